"""The capital at which the chance of ruin, within a horizon or ever, meets a target.

Each value of that chance is costly, so the secant method runs on the logarithms of the chance and the capital, from a
good guess. The capital that it finds is confirmed by the chance on either side, so the answer is as sure as those two
values are. If that fails, as at a jump, bracketing takes over.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

import sympy as sp
from flint import arb

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import BeyondReach, Number, PrecisionTooLow
from ...numeric.arithmetic.balls import to_fraction, working_precision
from ...numeric.arithmetic.kinds import Tuning
from ...symbolic.forms import free_symbols
from ...symbolic.risk import Renewal, Risk
from ..levy.lattices import lattice_span
from ..ties import least_step

Tail = Callable[[Context, sp.Expr], Number]

MOST_STEPS = 20
"""The secant method needs about six. Beyond this it has met a jump or a flat stretch."""
LONGEST_STEP = 1.5
"""In the logarithm of the level. A longer step could end where the tail has no digits."""
ROUGH_STEP, FINE_STEP = 2.0**-4, 2.0**-16
"""The first step from the guess, and that from the rough level, which is right to about so much."""
ROUGH_CONTEXT: Tuning[Callable[[NumericContext], NumericContext]] = Tuning(
    doubles=lambda ctx: ctx, balls=lambda ctx: ctx.scratch()
)
"""Where the rough level is sought. Doubles stay in their own context, so that its transforms serve again."""
NARROW_MARGIN, MARGIN = 1.5, 3
"""The two levels that confirm the answer lie so many times its likely error away: the first if that suffices."""
GUARD_BITS = 20
"""The levels carry these more than the tail, so that their own rounding plays no part."""


def _level(logarithm: arb) -> sp.Expr:
    return sp.Rational(to_fraction(logarithm.exp()))


def _by_secants(ctx: NumericContext, tail: Tail, target: sp.Expr, guess: float, first_step: float) -> Number | None:
    """The level, or None if the secant method does not settle. A rough search stops early, and confirms nothing."""

    def gap(y: arb) -> arb:
        """log(tail/target) at the level exp(y); not finite where the tail has no digits."""
        return ctx.ball(ctx.number(tail(ctx, _level(y))) / ctx.number(target)).log()

    y = arb(guess).log().mid()
    for _ in range(MOST_STEPS):
        if (value := gap(y)).is_finite():
            break
        y -= LONGEST_STEP
    step, slope = arb(first_step * (1 if value.mid() > 0 else -1)), None
    for _ in range(MOST_STEPS):
        if not (following := gap(y + step)).is_finite():
            step /= 4
            continue
        change, y, value = following - value, (y + step).mid(), following
        if abs(change.mid()) > MARGIN * change.rad():
            slope = (change / step).mid()
        if slope is None or not slope < 0:
            step = arb(LONGEST_STEP * (1 if value.mid() > 0 else -1))
            continue
        last, step = step, (-value / slope).mid()
        noise = (value.rad() / -slope).max(arb(2) ** (4 - ctx.bits))
        # The error after a step is about its product with the step before.
        if ctx.selection.rough and (abs(step) < noise or abs(step * last) < FINE_STEP**2):
            return ctx.number(_level(y + step))
        if abs(step) < noise or abs(step * last) < noise / MARGIN:
            for margin in (NARROW_MARGIN, MARGIN):
                low, high = (y + step + sign * margin * noise for sign in (-1, 1))
                if gap(low) > 0 > gap(high):
                    ctx.record("bracketing", proved=True)
                    centre, radius = (_level(high) + _level(low)) / 2, (_level(high) - _level(low)) / 2
                    return ctx.arithmetic.widen_by_bound(ctx.number(centre), ctx.number(radius))
            if abs(step) < noise:
                break
        step = step.max(arb(-LONGEST_STEP)).min(arb(LONGEST_STEP)).mid()
    return None


def _rough_level(ctx: NumericContext, tail: Tail, target: sp.Expr, guess: float) -> float:
    """A better guess, from doubles and the first method that applies. Trial levels are not worth a second method."""
    if ctx.selection.surveying:
        return guess
    doubles, before = ctx.tuned(ROUGH_CONTEXT)(ctx), ctx.selection.rough
    doubles.selection.rough = True
    try:
        with suppress(PrecisionTooLow, BeyondReach):
            if (level := _by_secants(doubles, tail, target, guess, ROUGH_STEP)) is not None:
                return doubles.to_float(level)
        return guess
    finally:
        ctx.selection.rough = before


def _level_of_tail(ctx: NumericContext, tail: Tail, target: sp.Expr, guess: float) -> Number:
    """The least positive level at which the tail is at most `target`. It must be above that at 0."""
    with working_precision(ctx.bits + GUARD_BITS):
        found = _by_secants(ctx, tail, target, _rough_level(ctx, tail, target, guess), FINE_STEP)
    if found is not None:
        return found
    return ctx.solve_decreasing(lambda x: tail(ctx, x), target, sp.Rational(guess), sp.oo)


def _guess(ctx: NumericContext, model: Risk | Renewal, target: sp.Expr, horizon: sp.Expr) -> float:
    """The capital at which Chernoff's bound for a Brownian motion like the surplus is the target; else a mean claim."""
    first, second = model.claims.moment(1), model.claims.moment(2)
    if second is sp.oo or model.frequency == 0:
        return 1.0 if first is sp.oo else ctx.to_float(first)
    mean, variance = map(
        ctx.to_float, (model.frequency * first - model.premium, model.frequency * second + model.sigma**2)
    )
    rarity, time = -ctx.to_float(sp.log(target)), ctx.to_float(horizon)
    if mean < 0 and 2 * time * mean**2 > variance * rarity:
        return variance * rarity / (-2 * mean)
    return max(math.sqrt(2 * variance * time * rarity) + mean * time, ctx.to_float(first))


def least_capital(ctx: Context, model: Risk | Renewal, psi: Tail, target: sp.Expr, horizon: sp.Expr) -> Number:
    """The least u at which the chance `psi` of ruin by the horizon is at most `target`, which it exceeds at 0."""
    span = None if model.sigma != 0 else lattice_span(ctx, model.surplus)
    if span is not None and not free_symbols((model, target, horizon)):
        ctx.note(
            rf"The chance changes only at the multiples of ${sp.latex(span)}$, so search among those by bisection."
        )
        return _explained_once(ctx, psi, lambda: least_step(ctx, psi, target, span, sp.oo))
    numeric = ctx.numeric("The capital is the root of a transcendental equation")
    ctx.note("Find that capital by the secant method, and confirm it by the chance just below and just above it.")
    return _explained_once(
        ctx, psi, lambda: _level_of_tail(numeric, psi, target, _guess(numeric, model, target, horizon))
    )


def _explained_once(ctx: Context, psi: Tail, search: Callable[[], Number]) -> Number:
    """The capital that `search` finds. An explanation shows how the chance is computed there, and at no other trial."""
    steps, ctx.steps = ctx.steps, None
    try:
        capital = search()
    finally:
        ctx.steps = steps
    if steps is not None:
        psi(ctx, capital if isinstance(capital, sp.Basic) else sp.Rational(f"{ctx.numeric().to_float(capital):.8g}"))
    return capital
