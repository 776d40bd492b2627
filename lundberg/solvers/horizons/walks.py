"""The table of methods for the passage of a random walk within a number of steps."""

import sympy as sp

from ...contexts.base import Context, Level
from ...methods import Table
from ...numeric.arithmetic import Number
from ...symbolic.walks import Walk
from ..laws.sums import sum_tail
from ..laws.tails import probability
from . import contour, far_barrier, first_step, generating_function
from .problems import WalkPassage

PASSAGE_WITHIN_STEPS = Table(
    "first passage of a walk within a number of steps",
    (
        generating_function.INVERSION,
        generating_function.CAUCHY,
        first_step.FIRST_STEP,
        far_barrier.NORMAL_WALK,
        contour.WALK,
        far_barrier.WALK,
    ),
)


def within_steps(ctx: Context, walk: Walk, x: Level, n: int, q: sp.Expr) -> Number:
    """E[exp(-q tau); tau <= n], for a walk that can rise, a level that is not negative, and n > 0."""
    X, high = walk.embedded, walk.increment.support()[1]
    if high is not sp.oo and not ctx.negative(ctx.minus(x, n * high)):
        return sp.S.Zero
    if q == 0 and not X.jumps_down and X.span is None:
        ctx.note(
            "The walk never falls, so it has passed the level in time if and only if its last position is above it."
        )
        return sum_tail(ctx, walk.increment, sp.Integer(n), x)
    if n == 1:
        return ctx.weighted_sum([(sp.exp(-q), probability(ctx, walk.increment, x, above=True))])
    return PASSAGE_WITHIN_STEPS.solve(ctx, WalkPassage(walk, x, n, q))
