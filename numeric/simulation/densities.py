"""Random draws from a law that is known only by its density, by SciPy's `NumericalInversePolynomial`.

That routine calls the density at one point at a time, some ten thousand times, and wants it bounded and positive on one
interval. It cuts off tails below its resolution, and may lose a bump beyond a deep valley. So it is not handed the
density itself:

- The variable u is the logarithm of the distance from the lower end, or the log odds between two ends. Singular ends
  and heavy tails then become exponential tails.
- The density of u is found for all points at once, on cells so short that its logarithm is a parabola on each.
- Runs of cells of similar height are inverted apart, each when a draw first falls in it. So every tail and bump keeps
  its relative accuracy, and the distribution function is right to about 2e-8.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers

FINE_RANGE, FINE_STEP, COARSE_STEP = 48.0, 1 / 32, 1 / 2
"""The first scan of u is fine for sizes from about 1e-21 to 1e21, and coarse beyond. Landmarks find narrower bumps."""
WIDEST_RANGE = 690.0
"""exp(u) stays within the range of a float."""
SAMPLING_DEPTH = 37.0
"""Cells below exp(-37), about 1e-16, times the highest are left out: a uniform float cannot fall in them."""
MOST_BEND = 1e-4
"""How far the log density may lie from its chord in the middle of a cell. The parabola is then right to about 1e-7."""
MOST_RISE = 1.0
"""Of the log density across a cell, so that a short Gauss rule gives its mass and rejection within it is quick."""
MOST_HALVINGS = 30
"""A cell that still bends after these holds a step of the density. It has no mass to speak of, and is left out."""
MOST_CELLS = 60_000
"""Halving stops here, which only a density with noise in its values reaches."""
BAND = 11.0
"""The heights within one run of cells differ by at most exp(11). So a tail is right to 1e-3 of itself."""
U_RESOLUTION = 1e-8
"""The error of the inversion in probability, as a share of the mass of the run."""
GAUSS_POINTS = 4
"""They give the mass of a cell to about 1e-9."""


@dataclass(frozen=True)
class Coordinate:
    """The map from u, on the whole line, to (start, start + length)."""

    start: float
    length: float

    def offset(self, u: Floats) -> Floats:
        """The distance from the lower end. That from a finite upper end is `offset(-u)`."""
        return self.length / (1 + np.exp(-u)) if math.isfinite(self.length) else np.exp(u)

    def point(self, u: Floats) -> Floats:
        return self.start + self.offset(u)

    def log_slope(self, u: Floats) -> Floats:
        """The logarithm of the derivative of `point`."""
        return math.log(self.length) - np.logaddexp(0, u) - np.logaddexp(0, -u) if math.isfinite(self.length) else u

    def of(self, points: Sequence[float]) -> Floats:
        """The u of those points that lie inside the range."""
        z = np.array(points, float) - self.start
        z = z[(z > 0) & (z < self.length)]
        return np.log(z) - (np.log(self.length - z) if math.isfinite(self.length) else 0)


class TabulatedDensity:
    """A density on cells of u. Calling it draws from the law; `mass` is its integral, which need not be 1.

    `log_density` gives the logarithm of the density at `coordinate.point(u)`. Cells that are below `exp(-depth)` times
    the highest, or outside `window`, are left out. It holds only arrays, so it can be sent to a worker.
    """

    def __init__(
        self,
        log_density: Callable[[Floats], Floats],
        coordinate: Coordinate,
        landmarks: Sequence[float] = (),
        depth: float = SAMPLING_DEPTH,
        window: tuple[float, float] = (-WIDEST_RANGE, WIDEST_RANGE),
    ) -> None:
        def log_height(u: Floats) -> Floats:
            with np.errstate(all="ignore"):
                logs = log_density(u) + coordinate.log_slope(u)
            return np.nan_to_num(logs, nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

        self.coordinate = coordinate
        self.lefts, self.rights, first, middle, last = _cells(
            log_height, _scan(coordinate.of(landmarks), window), depth
        )
        top = middle.max(initial=-np.inf)
        self.parabolas = np.array([first - top, 4 * middle - 3 * first - last, 2 * (first + last - 2 * middle)])
        """The coefficients of 1, t and t^2 in the log height of each cell, for t from 0 to 1; the highest is near 0."""
        nodes, weights = np.polynomial.legendre.leggauss(GAUSS_POINTS)
        heights = np.exp(_parabola(self.parabolas, (nodes[:, None] + 1) / 2))
        areas = weights @ heights * (self.rights - self.lefts) / 2
        with np.errstate(over="ignore"):
            self.mass = float(areas.sum() * np.exp(top))
        self.shares = areas / areas.sum()
        """Of the mass, in each cell."""
        new_run = (np.diff((top - middle) // BAND) != 0) | (self.lefts[1:] != self.rights[:-1])
        self._run_edges = np.concatenate([[0], np.flatnonzero(new_run) + 1, [middle.size]])
        self._cumulative = np.append(0.0, np.cumsum(self.shares))[self._run_edges]

    @property
    def midpoints(self) -> Floats:
        """A point in the middle of each cell."""
        return self.coordinate.point((self.lefts + self.rights) / 2)

    def __call__(self, rng: Generator, size: int) -> Floats:
        return self.quantiles(rng.random(size))

    def quantiles(self, p: Floats) -> Floats:
        """The points below which those shares of the mass lie."""
        if not p.size:
            return p
        # Nearly all fall in the heaviest run, so only the others are sorted into theirs.
        heaviest = int(np.diff(self._cumulative).argmax())
        u = self._in_run(heaviest, p)
        others = np.flatnonzero((p < self._cumulative[heaviest]) | (p > self._cumulative[heaviest + 1]))
        runs = (
            np.searchsorted(self._cumulative, np.minimum(p[others], np.nextafter(self._cumulative[-1], 0)), "right") - 1
        )
        for run in np.unique(runs):
            u[others[runs == run]] = self._in_run(run, p[others[runs == run]])
        return self.coordinate.point(u)

    def _in_run(self, run: int, p: Floats) -> Floats:
        """The u of those shares of the whole mass, or the nearer end of the run."""
        cells, (before, after) = slice(*self._run_edges[run : run + 2]), self._cumulative[run : run + 2]
        rows = np.vstack([self.lefts[cells], self.rights[cells], self.parabolas[:, cells]])
        return _inverse(rows.tobytes())(np.clip((p - before) / (after - before), 0, 1))

    def within(self, rng: Generator, cells: Integers) -> Floats:
        """A draw from the law on each of those cells, by rejection.

        Inversion cannot serve here, as a cell may hold 1e-100 of the mass.
        """
        t, waiting = np.empty(cells.size), np.arange(cells.size)
        while waiting.size:
            parabolas = self.parabolas[:, cells[waiting]]
            constant, slope, bend = parabolas
            ceiling = constant + np.maximum(slope + bend, 0) + abs(bend) / 4
            t[waiting] = tried = rng.random(waiting.size)
            waiting = waiting[rng.standard_exponential(waiting.size) < ceiling - _parabola(parabolas, tried)]
        return self.coordinate.point(self.lefts[cells] + t * (self.rights[cells] - self.lefts[cells]))


def _parabola(coefficients: Floats, t: Floats) -> Floats:
    return coefficients[0] + t * (coefficients[1] + t * coefficients[2])


def _scan(landmarks: Floats, window: tuple[float, float]) -> Floats:
    """The edges of the first cells."""
    grids = np.arange(-WIDEST_RANGE, WIDEST_RANGE, COARSE_STEP), np.arange(-FINE_RANGE, FINE_RANGE, FINE_STEP)
    return np.unique(np.clip(np.concatenate([*grids, landmarks]), *window))


def _cells(log_height: Callable[[Floats], Floats], edges: Floats, depth: float) -> Floats:
    """A column for each cell, in order: its two ends, and the log heights at its start, middle and end."""
    at_edges = log_height(edges)
    top = at_edges.max()
    pending, finished = np.array([edges[:-1], edges[1:], at_edges[:-1], at_edges[1:]]), [np.zeros((5, 0))]
    for _ in range(MOST_HALVINGS):
        left, right, first, last = pending[:, pending[2:].max(0) > top - depth]
        if not left.size:
            break
        centre = (left + right) / 2
        middle = log_height(centre)
        top, cells = max(top, middle.max()), np.array([left, right, first, middle, last])
        with np.errstate(invalid="ignore"):
            smooth = (abs(middle - (first + last) / 2) <= MOST_BEND) & (abs(last - first) <= MOST_RISE)
            if left.size + sum(done.shape[1] for done in finished) > MOST_CELLS:
                finished.append(cells[:, np.ptp(cells[2:], axis=0) <= MOST_RISE])
                break
        finished.append(cells[:, smooth])
        halves = np.array([left, centre, first, middle]), np.array([centre, right, middle, last])
        pending = np.hstack([half[:, ~smooth] for half in halves])
    cells = np.hstack(finished)
    cells = cells[:, (cells[3] > top - depth) & (cells[1] > cells[0])]
    return cells[:, np.argsort(cells[0])]


class _Run:
    """The density on a run of cells, moved to (0, 1), in the form that SciPy takes: `pdf` of one float."""

    def __init__(self, rows: Floats) -> None:
        lefts, rights, constants, slopes, bends = rows
        self.start, self.width = lefts[0], rights[-1] - lefts[0]
        self.lefts, widths = ((lefts - self.start) / self.width).tolist(), (rights - lefts) / self.width
        self.mode = float(self.lefts[constants.argmax()] + widths[constants.argmax()] / 2)
        self.cells = np.column_stack([constants - constants.max(), slopes / widths, bends / widths**2]).tolist()

    def pdf(self, x: float) -> float:
        cell = max(bisect_right(self.lefts, x) - 1, 0)
        (constant, slope, bend), t = self.cells[cell], x - self.lefts[cell]
        return math.exp(constant + t * (slope + t * bend))


@lru_cache(maxsize=256)
def _inverse(rows: bytes) -> Callable[[Floats], Floats]:
    """The quantile function of u on a run of cells. It is cached by value, so a worker builds it only once."""
    from scipy.stats.sampling import NumericalInversePolynomial

    run = _Run(np.frombuffer(rows).reshape(5, -1))
    # It only inverts, but without a seed of its own it would take hold of NumPy's global generator.
    inverse = NumericalInversePolynomial(run, center=run.mode, domain=(0, 1), u_resolution=U_RESOLUTION, random_state=0)
    return lambda p: run.start + run.width * inverse.ppf(p)
