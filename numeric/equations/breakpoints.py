"""Cut [0, 1] into pieces on which a function is a polynomial, to within a tolerance.

Pieces are halved until the Chebyshev interpolant on each matches the function at all sampled points in it, and then
neighbours are joined again where they can be. Halving closes in on each step or kink. A feature that lies wholly
between two samples is not seen.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..arithmetic import BeyondReach, Floats

DEGREE = 20
"""Of the interpolant. The collocation that follows can reach it, and its lower degrees see what this one resolves."""
TOLERANCES = (1e-13, 1e-10, 1e-7)
"""On the error of a piece times its width, over the integral of |f|. The later ones are for a function with noise."""
MOST_PIECES = 1500
"""Before they are joined. A step takes about forty."""
NARROWEST = 2.0**-48
"""A piece that is a few floats wide is not halved again."""
ROUNDING = 1e-14
"""A piece whose interpolant is within this share of the function cannot be improved."""
NARROW, SMOOTH = 2.0**-16, 1e-9
"""A narrower piece holds a step or a kink if its interpolant misses by more than that share of the function."""

_NODES = chebyshev.chebpts1(DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_PROBES = (_NODES[1:] + _NODES[:-1]) / 2


class Breakpoints(NamedTuple):
    """The ends of the pieces, apart from those that were known."""

    singular: list[float]
    """Where the function has a step or a kink."""
    smooth: list[float]
    """Where it is cut only because it varies too fast for one polynomial."""
    error: float
    """About that of its integral over these pieces, relative to the integral of its size."""


class _Piece(NamedTuple):
    low: float
    high: float
    error: float
    size: float


def breakpoints(f: Callable[[Floats], Floats], known: list[float], samples: Floats, slack: float = 1.0) -> Breakpoints:
    """Those of f between the `known` ones, judged at the `samples` too. `slack` multiplies the tolerance."""
    ends = sorted({0.0, 1.0, *(x for x in known if 0 < x < 1)})
    between_ends = (low + (high - low) * (_NODES + 1) / 2 for low, high in pairwise(ends))
    points = np.setdiff1d(np.concatenate([samples[(samples > 0) & (samples < 1)], *between_ends]), ends)
    values = f(points)
    stretches = np.split(np.array([points, np.nan_to_num(abs(values))]), np.searchsorted(points, ends[1:-1]), axis=1)
    integral = sum(float(np.trapezoid(y, x)) for x, y in stretches)
    for tolerance in TOLERANCES:
        try:
            pieces = _Search(f, points, values, slack * tolerance * integral).pieces(ends)
        except BeyondReach:
            continue
        singular = [p for p in pieces if p.high - p.low < NARROW and not p.error <= SMOOTH * p.size]
        inside = [p for p in singular if p.low not in ends and p.high not in ends]
        smooth = {p.low for p in pieces} - {*ends, *(x for p in inside for x in (p.low, p.high))}
        error = tolerance * len(pieces) if singular or tolerance > TOLERANCES[0] else 0.0
        return Breakpoints([(p.low + p.high) / 2 for p in inside], sorted(smooth), error)
    raise BeyondReach("the cost has too many steps or oscillations to find them all; list its steps in breaks=")


class _Search:
    """The pieces of f at one tolerance."""

    def __init__(self, f: Callable[[Floats], Floats], points: Floats, values: Floats, tolerance: float) -> None:
        self.f, self.points, self.values, self.tolerance = f, points, values, tolerance

    def _fitted(self, low: float, high: float, more: list[float]) -> _Piece:
        """The piece with the error of its interpolant: at the samples, between the nodes, by the ends and at `more`."""
        centre, radius = (low + high) / 2, (high - low) / 2
        margin = min(NARROWEST, radius / 4)
        probes = np.concatenate([centre + radius * _PROBES, [low + margin, high - margin], more])
        own = self.f(np.concatenate([centre + radius * _NODES, probes]))
        sampled = slice(*np.searchsorted(self.points, [low + margin, high - margin]))
        x, y = np.append(probes, self.points[sampled]), np.append(own[_NODES.size :], self.values[sampled])
        fit = chebyshev.chebval((x - centre) / radius, _TO_COEFFICIENTS @ own[: _NODES.size])
        return _Piece(low, high, float(abs(fit - y).max()), float(abs(y).max()))

    def _fits(self, piece: _Piece) -> bool:
        return piece.error * (piece.high - piece.low) <= self.tolerance or piece.error <= ROUNDING * piece.size

    def pieces(self, ends: list[float]) -> list[_Piece]:
        """From left to right."""
        pending, halved = list(zip(ends[-2::-1], ends[:0:-1], strict=True)), []
        while pending:
            low, high = pending.pop()
            if self._fits(piece := self._fitted(low, high, [])) or high - low <= NARROWEST:
                halved.append(piece)
            else:
                pending += [((low + high) / 2, high), (low, (low + high) / 2)]
            if len(halved) > MOST_PIECES:
                raise BeyondReach
        joined, centres = [halved[0]], [(halved[0].low + halved[0].high) / 2]
        for piece in halved[1:]:
            centres.append((piece.low + piece.high) / 2)
            if piece.low not in ends and self._fits(both := self._fitted(joined[-1].low, piece.high, centres)):
                joined[-1] = both
            else:
                joined, centres = [*joined, piece], centres[-1:]
        return joined
