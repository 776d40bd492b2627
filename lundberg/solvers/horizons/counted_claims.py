"""Nearly fixed waits. If n claims almost surely come by the horizon T, ruin is the passage of a walk within n steps.

The number of claims differs from n only if one of the first n waits is above T/n, or one of the first n + 1 is at most
T/(n + 1). The chance of that is added to the error.
"""

import math
from functools import partial

import sympy as sp

from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Number, PrecisionTooLow
from ..laws.tails import probability
from .problems import RenewalRuin, for_numbers, without_brownian_term
from .walks import within_steps

SPARE_BITS = 10
"""The chance of another number of claims must be negligible at the working precision, less these."""


def _count(problem: RenewalRuin) -> sp.Expr:
    return sp.floor(problem.horizon * problem.model.frequency)


def _chance_of_another_count(ctx: NumericContext, problem: RenewalRuin, n: int) -> Number:
    """A bound on it."""
    waits, horizon = problem.model.waits, problem.horizon
    fewer, more = (probability(ctx, waits, horizon / k, above=k == n) for k in (n, n + 1))
    chance = n * ctx.number(fewer) + (n + 1) * ctx.number(more)
    if math.isnan(ctx.to_float(chance)):  # the tails of a narrow law overflow easily
        raise PrecisionTooLow
    return chance


def _solve(ctx: NumericContext, problem: RenewalRuin) -> Number:
    n = int(_count(problem))
    ctx.note(f"The waits vary so little that {n} claims come by the horizon.")
    chance = ctx.number(within_steps(ctx, problem.model.walk(), problem.capital, n, sp.S.Zero))
    return ctx.arithmetic.widen(chance, _chance_of_another_count(ctx, problem, n))


@for_numbers
def _count_is_nearly_sure(ctx: NumericContext, problem: RenewalRuin) -> str | None:
    reason = "the number of claims by the horizon is not nearly sure"
    if not ((n := _count(problem)).is_Integer and n > 0):
        return reason
    doubles, bound = ctx.scratch(), partial(_chance_of_another_count, problem=problem, n=int(n))
    chance = doubles.to_float(doubles.delicately(bound))
    return None if chance <= 2.0 ** (SPARE_BITS - ctx.bits) else reason


COUNTED_CLAIMS: Method[RenewalRuin] = Method(
    "counted claims",
    _solve,
    "Waits that vary so little that the number of claims by the horizon is nearly sure. Ruin is then the passage of a "
    "walk within that many steps.",
    (Engine.RESIDUES, Engine.INTEGRAL_EQUATION),
    NUMERIC,
    needs=(without_brownian_term, _count_is_nearly_sure),
)
