"""The problems of passage within a horizon, and the needs that several of their methods have.

Throughout, tau is the first time that the process exceeds the level: `inf{t: X(t) > x}`. Passage at the horizon itself
counts. Trivial cases do not come here: the process can rise, and the level is not passed at once.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...errors import NoClosedForm
from ...symbolic.levy import Levy
from ...symbolic.risk import Renewal
from ...symbolic.walks import Walk

P = TypeVar("P")


class LevyPassage(NamedTuple):
    """E[exp(-q tau); tau <= horizon] for a Lévy process."""

    X: Levy
    level: Level
    horizon: sp.Expr
    q: sp.Expr
    overshoot: bool | None = None
    """For a Brownian term and upward jumps: count only passage by a jump, or only passage without one."""


class WalkPassage(NamedTuple):
    """E[exp(-q tau); tau <= steps] for a random walk."""

    walk: Walk
    level: Level
    steps: int
    q: sp.Expr


class RenewalRuin(NamedTuple):
    """The chance of ruin by the horizon, for renewal arrivals."""

    model: Renewal
    capital: Level
    horizon: sp.Expr


def note_embedding(ctx: Context, *, discounted: bool = False) -> None:
    """Tells, in an explanation, how the walk becomes a Lévy process."""
    ctx.note(
        r"Let the steps $Y$ come at the times of a Poisson process with rate 1. The levels that are visited stay the "
        r"same, and $X$ becomes a Lévy process, with the exponent $\kappa(s) = E e^{s Y} - 1$."
        + r" A wait discounted at the rate $r$ is worth $1/(1 + r)$, so a discount $q$ for each step is $r = e^q - 1$."
        * discounted
    )


def highest(ctx: NumericContext, level: Level) -> float:
    """The level, or the highest of an array of them."""
    return float(ctx.arithmetic.floats(ctx.number(level)).max())


def for_numbers(need: Callable[[NumericContext, P], str | None]) -> Callable[[Context, P], str | None]:
    """The need of a numerical method that only numbers can decide, such as a limit on its work. Symbols meet it."""

    def decided(ctx: Context, problem: P) -> str | None:
        try:
            return need(ctx.numeric(), problem)
        except NoClosedForm:
            return None

    return decided


def jumps_up_only(ctx: Context, problem: LevyPassage) -> str | None:
    """A need."""
    if problem.X.jumps_down:
        return "there are downward jumps"
    return None if problem.X.jumps_up else "there are no upward jumps"


def jumps_down_only(ctx: Context, problem: LevyPassage) -> str | None:
    """A need. Jumps of the size 0 will do."""
    if problem.X.jumps_up:
        return "there are upward jumps"
    return None if problem.X.jumps else "there are no jumps"


def no_brownian_term(ctx: Context, problem: LevyPassage) -> str | None:
    """A need."""
    return None if problem.X.variance == 0 else "there is a Brownian term"


def any_cause(ctx: Context, problem: LevyPassage) -> str | None:
    """A need."""
    return None if problem.overshoot is None else "it does not tell the causes of ruin apart"


def without_brownian_term(ctx: Context, problem: RenewalRuin) -> str | None:
    """A need."""
    return "there is a Brownian term" if ctx.positive(problem.model.sigma) else None


def phase_type_claims(ctx: Context, problem: RenewalRuin) -> str | None:
    """A need."""
    return None if problem.model.claims.upper_phases() is not None else "the claims are not phase-type"
