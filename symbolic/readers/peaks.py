"""Where a density has its mass: its peaks, with their widths.

A narrow peak is invisible on a coarse grid, but its logarithm is a broad parabola. So each local maximum of the
logarithm on such a grid is closed in on, until its neighbours are nearly as high. The peak of one term may be hidden
under another term, so the parts of an expression are searched as well.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import sympy as sp

from ..integrals import Z
from ..laws.bumps import Bump
from .sampling import Axis, sampled_logarithm

REACH, STEP = 48, 0.75
"""The first grid, in the coordinate of an `Axis`: distances from 1e-21 to 1e21, each about twice the last."""
MOST_PEAKS = 6
"""Only the highest local maxima are followed, as a density that oscillates has them without end."""
FLAT = 0.5
"""A peak is resolved once the logarithm falls by less than this to both neighbours."""
MOST_HALVINGS = 48
"""Of the grid around a peak. After so many, doubles cannot tell the points apart."""
NARROW = 0.25
"""A peak below this width, in the coordinate of an `Axis`, can fall between the first nodes of a quadrature."""
MOST_PARTS = 12
"""Of an expression, that are searched for peaks of their own. Each takes about 10 ms."""
STEPS = (sp.tanh, sp.erf, sp.erfc, sp.atan)
"""Functions that pass from one level to another, so that their derivative has a peak."""

LogDensity = Callable[[Sequence[float]], Sequence[float]]


class Peak(NamedTuple):
    """A local maximum of the mass per unit of an axis's coordinate. Its width is that of a normal law as curved."""

    centre: float
    width: float
    narrow: bool

    def marks(self) -> tuple[sp.Expr, ...]:
        """Its landmarks, as short decimals. A broad peak needs only its centre."""
        unit = sp.Integer(10) ** (math.floor(math.log10(self.width)) - 1)
        bump = Bump(*(unit * round(x / float(unit)) for x in (self.centre, self.width)))
        return bump.landmarks() if self.narrow else (bump.centre,)


def peaks(log_density: LogDensity, axis: Axis, hints: Iterable[float] = ()) -> list[Peak]:
    """The peaks, highest first. `hints` are points to look at, for a density whose logarithm underflows."""

    def heights(coordinates: Sequence[float]) -> list[float]:
        logs = log_density([axis.place(u) for u in coordinates])
        return [x + axis.log_slope(u) if x < math.inf else -math.inf for u, x in zip(coordinates, logs, strict=True)]

    grid = sorted({*axis.grid(REACH, STEP), *(axis.coordinate(z) for z in hints if axis.start < z < axis.end)})
    points = list(zip(grid, heights(grid), strict=True))
    tops = [
        points[k - 1 : k + 2] for k in range(1, len(grid) - 1) if points[k - 1][1] < points[k][1] >= points[k + 1][1]
    ]
    found = []
    for top in sorted(tops, key=lambda top: -top[1][1])[:MOST_PEAKS]:
        u, height, width = _resolved(heights, top)
        found.append((height, Peak(axis.place(u), width * math.exp(axis.log_slope(u)), width < NARROW)))
    return [peak for _, peak in sorted(found, reverse=True) if peak.width > 0]


def _resolved(heights: LogDensity, top: list[tuple[float, float]]) -> tuple[float, float, float]:
    """The coordinate, height and width of the maximum that three points bracket."""
    for _ in range(MOST_HALVINGS):
        if top[1][1] - min(top[0][1], top[2][1]) < FLAT:
            break
        middles = [(top[0][0] + top[1][0]) / 2, (top[1][0] + top[2][0]) / 2]
        left, right = zip(middles, heights(middles), strict=True)
        points = [top[0], left, top[1], right, top[2]]
        best = max((2, 1, 3), key=lambda k: points[k][1])
        top = points[best - 1 : best + 2]
    step, fall = (top[2][0] - top[0][0]) / 2, 2 * top[1][1] - top[0][1] - top[2][1]
    return *top[1], min(step / math.sqrt(fall), 1.0) if 0 < fall < math.inf else step


def hidden_peaks(f: sp.Expr, axis: Axis) -> list[Peak]:
    """The narrow peaks, dips and steps of the parts of an expression in `Z`."""
    parts: dict[sp.Expr, None] = {}
    for node in sp.preorder_traversal(f):
        if node.is_Add:
            parts.update(dict.fromkeys(term for term in node.args if not term.is_polynomial(Z)))
        elif isinstance(node, STEPS) or (node.is_Pow and node.exp.is_negative and node.base.has(sp.exp)):
            parts[node.diff(Z)] = None
    searched = [part for part in parts if part.free_symbols == {Z}][:MOST_PARTS]
    return [peak for part in searched for peak in peaks(sampled_logarithm(part), axis) if peak.narrow]


def marks_of(found: Iterable[Peak], axis: Axis) -> tuple[sp.Expr, ...]:
    """The landmarks of those peaks that lie inside the interval, in ascending order."""
    return tuple(sorted({mark for peak in found for mark in peak.marks() if axis.start < mark < axis.end}))


def scale_of(found: Sequence[Peak], axis: Axis) -> sp.Expr:
    """The distance from the start to the highest peak, to two digits; 1 if there is none."""
    return sp.Rational(f"{found[0].centre - axis.start:.2g}") if found else sp.S.One
