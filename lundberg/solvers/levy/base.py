"""What a solver provides, and the path properties that all of them use."""

from __future__ import annotations

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...errors import NoClosedForm, ParameterError
from ...numeric.arithmetic import Number
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import Levy, Reflection
from ..convex import positive_root


def bounded_variation(ctx: Context, X: Levy) -> bool:
    rough = X.rate is sp.oo and not (ctx.negative(X.activity - 1) and ctx.negative(X.mirror.activity - 1))
    return not (rough or ctx.positive(X.variance))


def creeps_up(ctx: Context, X: Levy) -> bool:
    """Whether X goes above its starting point at once. With finitely many jumps, it can then pass a level without one.

    Without a drift, the side with more small jumps wins (Bertoin's test), and a tie goes to both.
    """
    if not bounded_variation(ctx, X) or ctx.positive(X.drift):
        return True
    return X.activity != -1 and ctx.zero(X.drift) and not ctx.negative(X.activity - X.mirror.activity)


def creeps_down(ctx: Context, X: Levy) -> bool:
    if X.rate is sp.oo:
        return creeps_up(ctx, X.mirror)
    return ctx.positive(X.variance) or ctx.negative(X.drift)


def rises(ctx: Context, X: Levy) -> bool:
    return X.jumps_up or creeps_up(ctx, X)


def falls(ctx: Context, X: Levy) -> bool:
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
        ctx.note("Nothing brings the process back down for good, so it tends to b.")
        return V.b
    return None


class Solver:
    """The quantities have dealt with the trivial cases: levels are in range, and X rises.

    With two barriers X also falls. `tau` is the first passage above x, and V the reflection on [0, b].
    """

    why_no_formula: str

    def __init__(self, ctx: Context, X: Levy) -> None:
        self.ctx, self.X = ctx, X

    @property
    def _numeric(self) -> NumericContext:
        """The context, for a step that only numbers can take."""
        if not isinstance(self.ctx, NumericContext):
            raise NoClosedForm(self.why_no_formula)
        return self.ctx

    @property
    def _mirror(self) -> Solver:
        from .. import solver

        return solver(self.ctx, self.X.mirror)

    def positive_root(self, q: sp.Expr) -> Number:
        """The s > 0 with kappa(s) = q; for q = 0 the mean is negative."""
        return self.ctx.about(self, ("root", q), lambda: positive_root(self.ctx, self.X, q))

    def root_slope(self) -> Number:
        """kappa' at the Lundberg root."""
        return self.ctx.evaluate(self.X.exponent(S).diff(S), {S: self.positive_root(sp.S.Zero)})

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        """E exp(-q tau), where that is not 1."""
        raise NotImplementedError

    def creeping(self, x: Level, q: sp.Expr) -> Number:
        """E[exp(-q tau); X(tau) = x], for a process that creeps up."""
        raise NotImplementedError

    def overshoot(self, x: Level, y: sp.Expr, q: sp.Expr) -> Number:
        """E[exp(-q tau); X(tau) > x + y], for a process that jumps up."""
        raise NotImplementedError

    def cramer_constant(self) -> Number:
        raise NotImplementedError

    def maximum_density(self, x: Level) -> Number:
        raise NotImplementedError

    def maximum_moment(self, k: int) -> Number:
        raise NotImplementedError

    def scale_function(self, x: Level, q: sp.Expr, integrals: int) -> Number:
        """W, or its integral from 0, for a process with no upward jumps."""
        raise NotImplementedError

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        """E[exp(-q T); X leaves [0, b) at the top], from `start`; if `strict` or at b, the limit from below."""
        raise NotImplementedError

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        """`1 - exit_top(start, b, 0)`, with its own relative accuracy."""
        raise NotImplementedError

    def exit_slope(self, start: Level, b: sp.Expr) -> Number:
        """The derivative of `exit_top(start, b, 0)` in `start`."""
        raise NotImplementedError

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        raise NotImplementedError

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        """The loss rate, or the underflow rate."""
        raise NotImplementedError
