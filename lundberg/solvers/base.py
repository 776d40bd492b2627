"""What a solver provides, and the path properties that all of them use."""

from __future__ import annotations

from abc import ABC, abstractmethod

import sympy as sp

from ..contexts.base import Context, Level
from ..errors import ParameterError
from ..numeric.arithmetic import Number
from ..symbolic.levy import Levy, Reflection


def creeps_up(ctx: Context, X: Levy) -> bool:
    """Whether X can pass a level from below without a jump."""
    return ctx.positive(X.variance) or ctx.positive(X.drift)


def creeps_down(ctx: Context, X: Levy) -> bool:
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


class Solver(ABC):
    """The quantities have dealt with the trivial cases: levels are in range, and X rises.

    With two barriers X also falls. `tau` is the first passage above x, and V the reflection on [0, b].
    """

    def __init__(self, ctx: Context, X: Levy) -> None:
        self.ctx, self.X = ctx, X

    @abstractmethod
    def positive_root(self, q: sp.Expr) -> Number:
        """The s > 0 with kappa(s) = q; for q = 0 the mean is negative."""

    @abstractmethod
    def upward_jump_mean(self) -> Number:
        """The sum of the upward jumps per unit time."""

    @abstractmethod
    def crossing(self, x: Level, q: sp.Expr) -> Number:
        """E exp(-q tau), where that is not 1."""

    @abstractmethod
    def creeping(self, x: Level, q: sp.Expr) -> Number:
        """E[exp(-q tau); X(tau) = x], for a process that creeps up."""

    @abstractmethod
    def overshoot(self, x: Level, y: sp.Expr, q: sp.Expr) -> Number:
        """E[exp(-q tau); X(tau) > x + y], for a process that jumps up."""

    @abstractmethod
    def cramer_constant(self) -> Number: ...

    @abstractmethod
    def maximum_density(self, x: Level) -> Number: ...

    @abstractmethod
    def maximum_moment(self, k: int) -> Number: ...

    @abstractmethod
    def scale_function(self, x: Level, q: sp.Expr, integrals: int) -> Number:
        """W, or its integral from 0, for a process with no upward jumps."""

    @abstractmethod
    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr) -> Number:
        """E[exp(-q T); X leaves [0, b) at the top], from `start`; at `start = b`, the limit from below."""

    @abstractmethod
    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        """`1 - exit_top(start, b, 0)`, with its own relative accuracy."""

    @abstractmethod
    def exit_slope(self, start: Level, b: sp.Expr) -> Number:
        """The derivative of `exit_top(start, b, 0)` in `start`."""

    @abstractmethod
    def reflected_moment(self, k: int, b: sp.Expr) -> Number: ...

    @abstractmethod
    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        """The loss rate, or the underflow rate."""
