"""Any jumps: the Wiener-Hopf factor by a contour integral at complex rates, inverted in time.

The factor gives any functional g(r) = E f(M) of the maximum up to an exponential time of rate r. Up to the earlier of a
horizon T and such a time of rate q, the functional has the Laplace transform `g(q + p)/p` in T. For a walk, with the
rate `exp(q + p) - 1` for its steps, that is a generating function in their number.
"""

from __future__ import annotations

from functools import partial

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import MixedCases, NumericContext
from ...methods import NUMERIC, Method
from ...numeric.arithmetic import Number
from ...symbolic.levy import Levy
from ...symbolic.walks import Walk
from ..levy.contour.exponent import RIGHT, Exponent, drifts_up
from ..levy.contour.factor import TAIL
from ..levy.contour.layout import positive_root
from ..levy.contour.one_barrier import (
    ENGINES,
    NAME,
    Functional,
    at_levels,
    by_rules,
    exponent_of,
    factor_at,
    has_a_contour,
    kinks_on,
    note_factor,
)
from ..levy.periodicity import ripples_in_time
from .generating_function import by_steps
from .problems import LevyPassage, WalkPassage, any_cause, note_embedding
from .time_inversion import Series, inverted, passage_in_time

DOUBLINGS, DOUBLINGS_UPHILL = 3, 1
"""Of the series in time. Under an upward drift the contour must rise with the rates, and each costs four times more."""
FIRST_SHIFT, MOST_SHIFTS, WORTHWHILE_NATS = 4, 10, 3.0
"""For a rare level the line of the inversion in time moves right, to FIRST_SHIFT/horizon times a power of 2, as long
as each move lowers Chernoff's bound by the factor exp(-WORTHWHILE_NATS)."""
LARGEST_DISCOUNT = 300
"""For one step of a walk. The square of its exponential is still a float."""


def _at_rates(kappa: Exponent, functional: Functional, goal: float, rates: Number) -> Number:
    """The functional at the complex rates of an inversion in time."""
    return functional(factor_at(kappa, rates, sp.Rational(float(kappa.ctx.arithmetic.floats(rates).min())), goal))


def _series(ctx: NumericContext, X: Levy, shift: float) -> Series:
    return Series(shift, DOUBLINGS_UPHILL if drifts_up(ctx, X) else DOUBLINGS)


def within_time(
    ctx: NumericContext, X: Levy, horizon: sp.Expr, q: sp.Expr, functional: Functional, growth: float = 0.0
) -> Number:
    """The functional up to the horizon or the exponential time. It grows at most like exp(`growth` horizon)."""
    kappa, ripples, series = exponent_of(ctx, X), ripples_in_time(ctx, X), _series(ctx, X, growth)

    def at(goal: float) -> Number:
        return inverted(ctx, lambda p: _at_rates(kappa, functional, goal, p + ctx.number(q)), horizon, ripples, series)

    return by_rules(ctx, at)


def within_steps(
    ctx: NumericContext, walk: Walk, steps: int, q: sp.Expr, functional: Functional, growth: float = 0.0
) -> Number:
    """The functional of a walk's maximum, up to so many steps or the exponential time."""
    kappa = exponent_of(ctx, walk.embedded)

    def at_discounts(goal: float, p: Number) -> Number:
        # A walk only jumps, so it is the size of 1 + r that must exceed the mgf of a step, and not its real part.
        least = float(np.expm1(ctx.arithmetic.floats(p).min()))
        return functional(factor_at(kappa, ctx.exp(p) - 1, sp.Rational(least), goal))

    return by_rules(ctx, lambda goal: by_steps(ctx, walk, steps, q, partial(at_discounts, goal), growth))


def _shift_for(ctx: NumericContext, X: Levy | Walk, x: Level, horizon: sp.Expr, q: sp.Expr) -> float:
    """The line of the inversion in time on which the level keeps its digits. An array that needs several is split.

    The chance of passing x in time is at most `exp(shift horizon - gamma x)`, with gamma the root of kappa = q + shift.
    """
    kappa, time = exponent_of(ctx, X.embedded if isinstance(X, Walk) else X), ctx.to_float(horizon)
    levels = ctx.arithmetic.floats(ctx.number(x))
    shifts, best = 0 * levels, 0 * levels + np.inf
    for shift in FIRST_SHIFT / time * 2.0 ** np.arange(MOST_SHIFTS):
        discount = ctx.to_float(q) + shift
        rate = np.expm1(min(discount, LARGEST_DISCOUNT)) if isinstance(X, Walk) else discount
        bounds = shift * time - positive_root(kappa, sp.Rational(rate)) * levels
        if not (better := bounds < best - WORTHWHILE_NATS).any():
            break
        # The series puts its line about FIRST_SHIFT/time right of the shift that it is given.
        shifts, best = np.where(better, shift - FIRST_SHIFT / time, shifts), np.where(better, bounds, best)
    if not (least := shifts == shifts.min()).all():
        raise MixedCases(least, ~least)
    return float(shifts.min())


def _passage_in_time(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, x, horizon, q, _ = problem
    kappa, series = exponent_of(ctx, X), _series(ctx, X, _shift_for(ctx, X, x, horizon, q))
    note_factor(ctx, X)
    tail = at_levels(ctx, x, TAIL)
    return by_rules(ctx, lambda goal: passage_in_time(ctx, problem, partial(_at_rates, kappa, tail, goal), series))


def _passage_in_steps(ctx: NumericContext, problem: WalkPassage) -> Number:
    walk, x, n, q = problem
    note_embedding(ctx, discounted=True)
    note_factor(ctx, walk.embedded)
    return within_steps(ctx, walk, n, q, at_levels(ctx, x, TAIL), _shift_for(ctx, walk, x, sp.Integer(n), q))


def smooth_tail(ctx: Context, X: Levy) -> str | None:
    """The reason that the tail of the maximum cannot be inverted on a contour bent to the right, if there is one."""
    return "the jump law has a kink above 0" if kinks_on(ctx, X, RIGHT) else has_a_contour(ctx, X)


def _general_jumps_both_ways(ctx: Context, problem: LevyPassage) -> str | None:
    X = problem.X
    if X.upper_phases is not None:
        return "the upward jumps are phase-type or absent, so the roots of the exponent serve"
    return smooth_tail(ctx, X) if X.jumps_down else "there are no downward jumps, so the factor is explicit"


LEVY: Method[LevyPassage] = Method(
    NAME,
    _passage_in_time,
    "Jumps both ways, with no kink above 0. The factor is a Cauchy integral at complex rates, and is inverted in the "
    "level and in time.",
    ENGINES,
    NUMERIC,
    needs=(any_cause, _general_jumps_both_ways),
)
WALK: Method[WalkPassage] = Method(
    NAME,
    _passage_in_steps,
    "Steps with no kink above 0. The factor is a Cauchy integral, and gives the generating function in their number.",
    ENGINES,
    NUMERIC,
    needs=(lambda ctx, problem: smooth_tail(ctx, problem.walk.embedded),),
)
