"""A smooth density on a rectangle, in floats: its nodes, its marginals, and the law of its larger variable.

Each side is the image of the whole line under an exponential or a logistic map. There the density falls off
exponentially at both ends, and the trapezoid rule converges geometrically.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..arithmetic import BeyondReach, Floats
from .interpolation import Interpolant

REACH, END_REACH = 170.0, 36.0
"""In e-folds: how far a side is followed from its lower end, and how near to a finite upper end floats can come."""
SURVEY_STEP = 0.5
"""Of the grid that finds where the mass lies."""
NEGLIGIBLE = 1e-18
"""A row of that grid with less than this share of the mass is left out."""
MOST_NODES = 2000
"""On one side."""
TOLERANCE = 1e-9
"""The step is halved until the mass changes by less. The finer rule then has about twice as many digits."""
ROUNDING = 1e-12
"""The relative error of a sum over the nodes, or of an interpolant of such sums."""
GAUSS_NODES = 10
"""On a gap of one step, for the tail of the larger variable."""
BLOCK = 200
"""Points at which an integral over the other variable is taken at once, which bounds the memory."""


@dataclass(frozen=True)
class Side:
    """The interval from `low` to `high`, which may be infinite."""

    low: float
    high: float

    def points(self, u: Floats) -> tuple[Floats, Floats]:
        """The images of points of the line, and the derivative of the map there."""
        growth = np.exp(u)
        if self.high == math.inf:
            return self.low + growth, growth
        offset = (self.high - self.low) * growth / (1 + growth)
        return self.low + offset, offset / (1 + growth)

    def line(self, step: float) -> Floats:
        """Even points of the line, as far as it is followed."""
        return np.arange(-REACH, REACH if self.high == math.inf else END_REACH, step)


class PlaneDensity:
    """The function `f(y1, y2)`, which takes arrays, on two `sides`. It raises `BeyondReach` if f is not smooth."""

    def __init__(self, f: Callable[[Floats, Floats], Floats], sides: tuple[Side, Side]) -> None:
        self._f, self.sides = f, sides
        survey = [side.line(SURVEY_STEP) for side in sides]
        sizes = abs(self.on_line(survey[0][:, None], survey[1]))
        if not sizes.any():
            raise BeyondReach("it is 0 or undefined wherever it was sampled")
        kept = [u[(rows := sizes.sum(1 - k)) > NEGLIGIBLE * rows.sum()] for k, u in enumerate(survey)]
        self.ranges = [(u[0] - SURVEY_STEP, u[-1] + SURVEY_STEP) for u in kept]
        """Where on the line each variable has its mass."""
        self.step, coarse = SURVEY_STEP, math.nan
        while True:
            self.lines = [np.arange(*ends, self.step) for ends in self.ranges]
            if max(u.size for u in self.lines) > MOST_NODES:
                raise BeyondReach("its integral does not settle, as with a jump, a kink or a very narrow ridge")
            self.masses = self.on_line(self.lines[0][:, None], self.lines[1]) * self.step**2
            if abs((mass := self.masses.sum()) - coarse) <= TOLERANCE * abs(mass):
                break
            self.step, coarse = self.step / 2, mass

    def __call__(self, y1: Floats, y2: Floats) -> Floats:
        """The density. Where floats overflow on the way to it, which is far out, it is 0."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._f(y1, y2) + 0 * (y1 + y2), posinf=0.0, neginf=0.0)

    def on_line(self, u1: Floats, u2: Floats) -> Floats:
        """The density of the two points of the line whose images are the variables."""
        (y1, slope1), (y2, slope2) = (side.points(u) for side, u in zip(self.sides, (u1, u2), strict=True))
        return self(y1, y2) * slope1 * slope2

    def _oriented(self, k: int, own: Floats, other: Floats) -> Floats:
        return self(other, own) if k else self(own, other)

    def marginal(self, k: int, y: Floats) -> Floats:
        """The density of the variable at the place k."""
        other, slopes = (side := self.sides[1 - k]).points(side.line(self.step))
        blocks = np.array_split(y.ravel(), 1 + y.size // BLOCK)
        sums = [self._oriented(k, block[:, None], other) @ slopes for block in blocks]
        return self.step * np.concatenate(sums).reshape(y.shape)

    def _of_maximum(self, y: Floats) -> Floats:
        """The density of the larger variable: one is at y, and the other below."""
        unit, total = Side(0.0, 1.0), np.zeros(y.size)
        shares, slopes = unit.points(unit.line(self.step))
        for k, (own, other) in enumerate((self.sides, self.sides[::-1])):
            inside = np.flatnonzero((y > max(own.low, other.low)) & (y < own.high))
            for block in np.array_split(inside, 1 + inside.size // BLOCK):
                widths = np.minimum(y[block], other.high) - other.low
                total[block] += (
                    self._oriented(k, y[block, None], other.low + widths[:, None] * shares) @ slopes * widths
                )
        return total * self.step

    @cached_property
    def _maximum(self) -> tuple[Interpolant, Floats]:
        """The density of the larger variable, and edges between which it is nearly a polynomial."""
        start = max(side.low for side in self.sides)
        kinks = sorted({start, *(side.high for side in self.sides if side.high > start)})
        nearest = min(low for low, _ in self.ranges) - END_REACH * (len(kinks) > 2)
        pieces = [Side(*ends) for ends in pairwise(kinks)]
        edges = [piece.points((u := piece.line(self.step))[u > min(nearest, -END_REACH)])[0] for piece in pieces]
        return Interpolant(self._of_maximum, kinks[:-1], ROUNDING / 10), np.unique(np.concatenate(edges))

    def tail_of_maximum(self, t: Floats) -> tuple[Floats, Floats]:
        """The chance that the larger variable exceeds t, and an estimate of its error."""
        density, fixed = self._maximum
        levels = np.clip(t, fixed[0], fixed[-1])
        edges, (nodes, weights) = np.union1d(fixed, levels), np.polynomial.legendre.leggauss(GAUSS_NODES)
        halves = np.diff(edges) / 2
        points = edges[:-1, None] + halves[:, None] * (nodes + 1)
        masses = density(points.ravel()).reshape(points.shape) @ weights * halves
        tails = np.append(np.cumsum(masses[::-1])[::-1], 0.0)
        found = tails[np.searchsorted(edges, levels)]
        # A power tail has more mass beyond the last edge, of the order of that in the e-folds before it.
        beyond = tails[np.searchsorted(edges, fixed[-1] / math.e**3)] * (max(s.high for s in self.sides) == math.inf)
        return found, found * (ROUNDING + abs(tails[0] - 1)) + beyond * (fixed[-1] / np.maximum(t, fixed[-1])) ** 2
