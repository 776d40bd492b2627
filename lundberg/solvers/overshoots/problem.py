"""The problem of an overshoot: the mean of a payoff of it, on the paths that leave an interval at the top.

Throughout, T is the time of leaving, and xi is the distance by which X(T) lies above the top.
"""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple, TypeAlias

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import exact_level
from ...numeric.arithmetic import Number
from ...symbolic.algebraic import Root
from ...symbolic.levy import Levy
from ..levy.path_properties import bounded_variation

ZERO, ONE = sp.S.Zero, sp.S.One
DENSITY, TAIL, STOP_LOSS = -1, 0, 1
"""Orders of an `Excess`."""


class Excess(NamedTuple):
    """The sum of `weight (xi - level)^order/order!` on `xi > level`. The order -1 gives the density at the level."""

    level: Level
    terms: tuple[tuple[int, sp.Expr], ...]
    """Each order with its weight."""

    @classmethod
    def of_order(cls, level: Level, order: int) -> Excess:
        """The payoff with that one term."""
        return cls(level, ((order, ONE),))


class Growth(NamedTuple):
    """`(exp(rate xi) - 1)/rate`, at a rate for which that has a finite mean."""

    rate: Level


class Event(Enum):
    """A payoff that is the indicator of an event."""

    CREEPING = "the overshoot is 0"


Payoff: TypeAlias = Excess | Growth | Event


class Interval(NamedTuple):
    """X starts at 0, and leaves at the top `above` or at the bottom `-below`, which may be infinite."""

    X: Levy
    above: sp.Expr
    below: sp.Expr
    strict: bool
    """Whether a path must exceed the top, and need only reach the bottom; otherwise the reverse."""

    @property
    def width(self) -> sp.Expr:
        """The distance between the two ends."""
        return self.above + self.below


class OvershootProblem(NamedTuple):
    """E[exp(-q T) payoff; X leaves at the top]. X jumps upwards, can leave there, and does not do so at once."""

    interval: Interval
    payoff: Payoff
    q: sp.Expr = ZERO
    given: bool = False
    """Whether the mean is taken given that X leaves at the top. Then q is 0."""

    @property
    def X(self) -> Levy:
        """The process."""
        return self.interval.X


def on_exact_levels(payoff: Excess | Growth) -> Excess | Growth:
    """The payoff with its level or rate as one exact number, for a method that takes no arrays."""
    return (
        Growth(exact_level(payoff.rate))
        if isinstance(payoff, Growth)
        else Excess(exact_level(payoff.level), payoff.terms)
    )


def real_sum(ctx: Context, x: Number) -> Number:
    """The real number that a sum over roots stands for, where a closed form has those roots written out."""
    found = ctx.resolved(x)
    return sp.re(found, evaluate=False) if isinstance(found, sp.Basic) and found.has(sp.I, Root) else found


def payoff_at(ctx: Context, payoff: Payoff, overshoot: sp.Expr) -> Number:
    """The payoff of one exact overshoot. An atom adds nothing to a density."""
    if isinstance(payoff, Event):
        return sp.Integer(ctx.zero(overshoot))
    if isinstance(payoff, Growth):
        return ctx.apply(lambda s: (sp.exp(s * overshoot) - 1) / s, payoff.rate)
    if not ctx.positive(gap := overshoot - exact_level(payoff.level)):
        return ZERO
    return sp.Add(*(weight * gap**k / sp.factorial(k) for k, weight in payoff.terms if k != DENSITY))


def creeps_over_levels(ctx: Context, X: Levy) -> bool:
    """Whether X can pass a level above its start without a jump.

    With unbounded variation and no Brownian term, that takes more small jumps down than up (Vigon's test).
    """
    if bounded_variation(ctx, X):
        return ctx.positive(X.drift)
    return ctx.positive(X.variance) or ctx.negative(X.activity - X.mirror.activity)


def rests_on_levels(X: Levy) -> bool:
    """Whether X can land exactly on a given level."""
    return bool(X.atoms) and X.variance == X.drift == 0 and X.rate is not sp.oo
