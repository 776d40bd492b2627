"""The problems of how long things take, and what the methods for them share.

Throughout, tau is the first time that a process exceeds a level, and T is its first exit from [0, b). Trivial cases do
not come here: the level can be passed but not at once, and the moment that is asked for is finite.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias, TypeVar

import sympy as sp

from ...contexts.base import Context, Level
from ...numeric.arithmetic import Number
from ...symbolic.levy import Levy
from ...symbolic.modulated import Modulated
from ...symbolic.risk import Renewal
from ..levy.solver import LevyProblem, Solver

Answer = TypeVar("Answer")
TimeTransform: TypeAlias = Callable[[Context, sp.Expr], Number]
"""From a context and a discount rate q to the mean of exp(-q t), over the paths on which the time t is finite."""


class TimeMoment(NamedTuple):
    """The k-th moment of a time, given that it is finite."""

    transform: TimeTransform
    k: int


class CrossingTime(NamedTuple):
    """E[tau^k | tau < inf], for a Lévy process, or for the claim surplus of a risk model with renewal arrivals."""

    model: Levy | Renewal
    level: Level
    k: int
    transform: TimeTransform | None = None
    """That of the time of ruin, for renewal arrivals. A Lévy process has its own table for it."""

    @property
    def X(self) -> Levy:
        """The process; with renewal arrivals, one that visits the same levels at the claims."""
        return self.model.surplus if isinstance(self.model, Renewal) else self.model


class ExitTime(NamedTuple):
    """E T, from `start`."""

    X: Levy
    start: sp.Expr
    b: sp.Expr


class ExitWithin(NamedTuple):
    """E[exp(-q T); T <= horizon, and the exit is at the top], from `start`.

    For a walk, X takes its steps at the rate 1, and the horizon is their number.
    """

    X: Levy
    start: sp.Expr
    b: sp.Expr
    horizon: sp.Expr
    q: sp.Expr


Duration: TypeAlias = CrossingTime | ExitTime | ExitWithin


def of_the_process(check: Callable[[Context, LevyProblem], Answer]) -> Callable[[Context, Duration], Answer]:
    """A need of a method for passages, or its claim of proof, that looks only at the process: here for a duration."""
    return lambda ctx, problem: check(ctx, LevyProblem(problem.X, Solver.cramer_constant))


def starting_regimes(X: Levy | Modulated, state: int | None) -> tuple[Levy, ...]:
    """The Lévy processes as which X may begin: itself, the regime of that state, or with no state any regime."""
    return (X,) if isinstance(X, Levy) else X.regimes if state is None else X.regimes[state : state + 1]


def has_a_walk(ctx: Context, problem: CrossingTime) -> str | None:
    """A need: with renewal arrivals, ruin comes only at a claim."""
    perturbed = isinstance(problem.model, Renewal) and ctx.positive(problem.model.sigma)
    return "there are waits and a Brownian term" if perturbed else None


def is_levy(ctx: Context, problem: CrossingTime) -> str | None:
    """A need."""
    return "the arrivals are not Poisson" if isinstance(problem.model, Renewal) else None


def phase_type_jumps(ctx: Context, problem: Duration) -> str | None:
    """A need."""
    return "the jumps are not phase-type" if problem.X.phases is None else None


def lattice_steps(problem: ExitTime | ExitWithin, span: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The fewest multiples of the span by which a path must fall to leave [0, b), and the fewest by which to rise."""
    return sp.floor(problem.start / span) + 1, sp.ceiling((problem.b - problem.start) / span)
