"""The problems of fluctuation theory for a Lévy process X, as the operations of a solver.

A method for these problems is a subclass of `Solver` with the operations that it has, and a `Method` that says when it
applies. Throughout, tau is the first time that X exceeds x, M is the supremum of X, and T is the first exit from an
interval.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.integrals import Applied, Transform
from ...symbolic.levy import Levy
from ..lundberg_root import positive_root


class Solver:
    """The operations. Trivial cases do not come here: levels are in range, X rises, and with two barriers it falls."""

    def __init__(self, ctx: Context, X: Levy) -> None:
        self.ctx, self.X = ctx, X

    def positive_root(self, q: sp.Expr) -> Number:
        """The s > 0 with kappa(s) = q; for q = 0 the mean is negative, and this is the Lundberg root."""
        return self.ctx.cached_for(self.X, ("root", q), lambda: positive_root(self.ctx, self.X, q))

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
        """The limit of exp(gamma x) P(M > x), for the Lundberg root gamma."""
        raise NotImplementedError

    def maximum_density(self, x: Level) -> Number:
        """The density of M apart from its atom at 0."""
        raise NotImplementedError

    def maximum_moment(self, k: int) -> Number:
        """E M^k."""
        raise NotImplementedError

    def scale_function(self, x: Level, q: sp.Expr, integrals: int) -> Number:
        """W or a repeated integral of it from 0, for no upward jumps; with -1 `integrals`, W' from the right."""
        raise NotImplementedError

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        """E[exp(-q T); X leaves [0, b) at the top], from `start`; if `strict` or at b, the limit from below."""
        raise NotImplementedError

    def exit_within_steps(self, start: Level, b: sp.Expr, n: int, q: sp.Expr, growth: float) -> Number:
        """`exit_top` on the event that it takes at most n jumps, at rate 1. It grows like exp(`growth` start)."""
        raise NotImplementedError

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        """`1 - exit_top(start, b, 0)`, with its own relative accuracy."""
        raise NotImplementedError

    def exit_slope(self, start: Level, b: sp.Expr) -> Number:
        """The derivative of `exit_top(start, b, 0)` in `start`."""
        raise NotImplementedError

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        """E V^k, for the stationary reflection V of X on [0, b]."""
        raise NotImplementedError

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        """The mean push in unit time on V at the top, which is the loss rate, or at the bottom."""
        raise NotImplementedError


class NumericSolver(Solver):
    """A solver that has no closed forms."""

    ctx: NumericContext


class LevyProblem(NamedTuple):
    """One operation on one process, with those of its arguments that a method may have needs of."""

    X: Levy
    put_to: Callable[[Solver], Number]
    """Calls the operation on a solver for X."""
    q: sp.Expr = sp.S.Zero
    level: Level | None = None
    """That of a passage or of a scale function, or with two barriers the width b."""


def by_solver(build: Callable[..., Solver]) -> Callable[[Context, LevyProblem], Number]:
    """The `solve` of a method whose solver is `build(ctx, X)`. One solver serves all problems of a process."""

    def solve(ctx: Context, problem: LevyProblem) -> Number:
        return problem.put_to(ctx.cached_for(problem.X, build, lambda: build(ctx, problem.X)))

    return solve


def explicit_exponent(ctx: Context, problem: LevyProblem) -> bool:
    """`has_explicit_exponent`, for the process of a problem."""
    return has_explicit_exponent(ctx, problem.X)


def has_explicit_exponent(ctx: Context, X: Levy) -> bool:
    """Whether kappa is a formula that balls can enclose, and takes no quadrature."""
    return ctx.cached_for(X, "explicit", lambda: not X.exponent(S).has(Transform, Applied, sp.Integral))


def at_level_zero(ctx: Context, problem: LevyProblem) -> bool:
    """Whether the level is exactly 0, where the initial value theorem gives the answer without an inversion."""
    return isinstance(problem.level, sp.Basic) and problem.level == 0


def undiscounted(ctx: Context, problem: LevyProblem) -> str | None:
    """A need: q is 0."""
    return None if problem.q == 0 else "there is a discount"
