"""Properties of the paths of a Lévy process, read from its triplet."""

from __future__ import annotations

import sympy as sp

from ...contexts.base import Context
from ...errors import ParameterError
from ...symbolic.levy import Levy, Reflection


def bounded_variation(ctx: Context, X: Levy) -> bool:
    """Whether the paths have bounded variation: no Brownian term, and small jumps whose sizes have a finite sum."""
    unsummable = X.rate is sp.oo and not (ctx.negative(X.activity - 1) and ctx.negative(X.mirror.activity - 1))
    return not (unsummable or ctx.positive(X.variance))


def creeps_up(ctx: Context, X: Levy) -> bool:
    """Whether X goes above its starting point at once. With finitely many jumps, it can then pass a level without one.

    Without a drift, the side with more small jumps wins (Bertoin's test), and a tie goes to both.
    """
    if not bounded_variation(ctx, X) or ctx.positive(X.drift):
        return True
    return X.activity != -1 and ctx.zero(X.drift) and not ctx.negative(X.activity - X.mirror.activity)


def creeps_down(ctx: Context, X: Levy) -> bool:
    """Whether X goes below its starting point at once."""
    if X.rate is sp.oo:
        return creeps_up(ctx, X.mirror)
    return ctx.positive(X.variance) or ctx.negative(X.drift)


def rises(ctx: Context, X: Levy) -> bool:
    """Whether X can move up at all."""
    return X.jumps_up or creeps_up(ctx, X)


def falls(ctx: Context, X: Levy) -> bool:
    """Whether X can move down at all."""
    return X.jumps_down or creeps_down(ctx, X)


def resting_level(ctx: Context, V: Reflection) -> sp.Expr | None:
    """The level that V tends to, if it does: a barrier for a monotone process, or infinity."""
    X = V.process
    if not rises(ctx, X):
        if not falls(ctx, X):
            raise ParameterError("The process never moves, so it has no stationary law. Add a drift or jumps.")
        ctx.note("The process never rises, so it comes to rest at 0.")
        return sp.S.Zero
    if not falls(ctx, X) or (V.b is sp.oo and not ctx.negative(X.mean)):
        if V.b is sp.oo:
            ctx.note(
                "There is no upper barrier and the mean is not negative, so there is no stationary law: in the long "
                "run the level is above any given one with a chance that tends to 1."
            )
        else:
            ctx.note("The process never falls, so it comes to rest at the upper barrier.")
        return V.b
    return None
