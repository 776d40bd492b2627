"""Where a law has its mass, so that a quadrature can cut its range there and not step over it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import sympy as sp

DEVIATIONS = (-8, -2, 0, 2, 8)
"""The landmarks of a bump, in widths from its centre. A normal law has 1e-15 of its mass beyond the last."""


class Bump(NamedTuple):
    """Mass that lies within a few `width`s of `centre`. The width of an atom is 0."""

    centre: sp.Expr
    width: sp.Expr

    def landmarks(self) -> tuple[sp.Expr, ...]:
        """The centre, and points on both flanks."""
        return tuple(dict.fromkeys(self.centre + k * self.width for k in DEVIATIONS))

    def plus(self, other: Bump) -> Bump:
        """The bump of the sum of two independent variables."""
        return Bump(self.centre + other.centre, sp.sqrt(self.width**2 + other.width**2))


def bumps_at(marks: Iterable[sp.Expr]) -> tuple[Bump, ...]:
    """A bump at each mark that is a number, as wide as the distance to the nearest other mark."""
    points = sorted({mark for mark in marks if mark.is_number}, key=float)
    gaps = ([abs(point - other) for other in points if other is not point] for point in points)
    return tuple(Bump(point, min(gap, key=float, default=abs(point))) for point, gap in zip(points, gaps, strict=True))
