"""The problems of a Lévy process reflected on [0, b], and what the methods for them share.

Throughout, w is the first time that V is at b, U is the loss, and h is the discounted chance that the free process
leaves [0, b) at the top. A method is a solver class, which has some of these operations:

    mean_overflow_time(start), overflow_transform(start, q), overflow_probability(start, t), overflow_decay();
    loss_variance(), discounted_loss(start, q);
    and for an additive functional, cumulant(k), discounted(start, q), cgf(theta) and cgf_slope(theta).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number
from ...symbolic.functionals import Functional
from ...symbolic.levy import Levy

ZERO = sp.S.Zero


class BufferProblem(NamedTuple):
    """One operation on one functional, with those of its arguments that a method may have needs of."""

    functional: Functional
    """For the overflow time, that of the loss."""
    put_to: Callable[..., Number]
    """Calls the operation on a solver for the functional."""
    start: Level = ZERO
    time: Level = ZERO
    theta: sp.Expr = ZERO

    @property
    def X(self) -> Levy:
        """The free process."""
        return self.functional.reflection.process


class CgfSolver(Protocol):
    """The scaled cumulant generating function psi of a functional."""

    ctx: NumericContext

    def cgf(self, theta: sp.Expr) -> Number:
        """psi(theta), the limit of log E exp(theta Lambda(t))/t."""

    def cgf_slope(self, theta: sp.Expr) -> Number:
        """psi'(theta), to at least half of the digits."""


def by_solver(kind: Callable[..., object]) -> Callable[[Context, BufferProblem], Number]:
    """The `solve` of a method whose solver is `kind(ctx, functional)`. One solver serves all its problems."""

    def solve(ctx: Context, problem: BufferProblem) -> Number:
        return problem.put_to(ctx.cached_for(problem.functional, kind, lambda: kind(ctx, problem.functional)))

    return solve


def phase_type_jumps(ctx: Context, problem: BufferProblem) -> str | None:
    """A need."""
    return "the jumps are not phase-type" if problem.X.phases is None else None


def rests_inside(X: Levy) -> bool:
    """Whether the reflection of X can spend time at single levels between the barriers."""
    return bool(X.atoms) and X.variance == X.drift == 0 and X.rate is not sp.oo


def note_loss_variance(ctx: Context) -> None:
    """Explains the formula for the variance of the loss, which two methods evaluate."""
    ctx.note(
        "Let h(x) be the chance that the free process leaves [0, b] at the top from x. Poisson's equation for the loss "
        "has a solution g with g' = h, and U(t) + g(V(t)) less the mean loss is a martingale. Its variance in unit "
        "time is twice the loss rate times the integral of h(x) (1 - h(b - x)), plus the mean square of the overshoots "
        "in unit time (Andersen et al., Theorem 14.3)."
    )
