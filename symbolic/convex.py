"""Convex functions, with what their Fenchel-Legendre transforms need: the domain, and the slopes at its ends.

The exponent of a law or a process is convex by Hölder's inequality, and its domain is the law's own strip, so nothing
here is assumed. A user's expression comes through `readers.convexity`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, singledispatch

import sympy as sp

from . import masks
from .closed_forms.conjugates import Conjugate, S, X, conjugate
from .forms import Strip
from .integrals import Node
from .laws.base import Law
from .levy import Levy
from .signs import sign_of
from .walks import Walk

ZERO = sp.S.Zero
MOST_OPERATIONS = 40
"""The slope of a longer function has no inverse in closed form, and SymPy would take seconds to say so."""


@dataclass(frozen=True)
class End:
    """An end of the domain, and the limit of the slope there."""

    place: sp.Expr
    slope: sp.Expr
    value: Callable[[], sp.Expr]
    """The function at a finite end; at an infinite one, the limit of `slope s - f(s)`."""


@dataclass(frozen=True)
class Convex:
    """`function`, an expression in `S`. Its slope at the point `centre` of the domain is `centre_slope`."""

    function: sp.Expr
    low: End
    high: End
    centre: sp.Expr
    centre_slope: sp.Expr
    centre_value: sp.Expr = ZERO
    """The function at the centre."""
    known: sp.Expr | None = None
    """The transform in `X`, where a formula is at hand."""

    @cached_property
    def slope(self) -> sp.Expr:
        """The derivative of the function."""
        return self.function.diff(S)

    @cached_property
    def closed_form(self) -> Conjugate | None:
        """The maximiser and the transform between the two end slopes, if they have a closed form."""
        if self.known is not None:
            return Conjugate(masks.factor(self.known.diff(X)), self.known)
        if self.function.has(Node) or sp.count_ops(self.function) > MOST_OPERATIONS:
            return None
        return conjugate(self.function, self.low.place, self.high.place, (self.low.slope, self.high.slope))


def _ends(function: sp.Expr, strip: Strip, mean: sp.Expr, far: Callable[[int], End]) -> tuple[End, End]:
    """The two ends of an exponent's strip. `far(sign)` is the end on a side where the strip is unbounded."""

    def end(sign: int, place: sp.Expr, bounds: tuple[tuple[sp.Expr, bool], ...]) -> End:
        if not bounds:
            return far(sign)
        slope = sign * sp.oo
        if place == 0:
            slope = mean
        elif all(closed for bound, closed in bounds if bound == place):
            slope = sp.powsimp(function.diff(S)).subs(S, place)
        return End(
            place,
            sign * sp.oo if slope.has(sp.zoo, sp.nan) else slope,
            lambda: function.subs(S, place) if place else ZERO,
        )

    return end(-1, strip.low, strip.lows), end(1, strip.high, strip.highs)


@singledispatch
def convex_of(model: object) -> Convex:
    """The exponent of a law or a process, as a convex function."""
    raise NotImplementedError


@convex_of.register
def _of_walk(walk: Walk) -> Convex:
    return convex_of(walk.increment)


@convex_of.register
def _of_law(law: Law) -> Convex:

    def far(sign: int) -> End:
        """The slope tends to the edge of the support, where the transform is minus the logarithm of the atom."""
        edge = law.support()[sign > 0]
        return End(sign * sp.oo, edge, lambda: -sp.log(law.atoms()[edge]) if edge in law.atoms() else sp.oo)

    function = law.cgf(S)
    return Convex(function, *_ends(function, law.strip(), law.moment(1), far), ZERO, law.moment(1))


@convex_of.register
def _of_process(process: Levy) -> Convex:

    def far(sign: int) -> End:
        """The slope is bounded only if nothing but the drift moves the process that way: then no jump may come."""
        side = process if sign > 0 else process.mirror
        if process.variance != 0 or side.jumps_up or sign_of(side.mirror.activity - 1) != -1:
            return End(sign * sp.oo, sign * sp.oo, lambda: sp.oo)
        return End(sign * sp.oo, process.drift, lambda: process.rate - process.atoms.get(ZERO, 0))

    function = process.exponent(S)
    return Convex(function, *_ends(function, process.strip(), process.mean, far), ZERO, process.mean)
