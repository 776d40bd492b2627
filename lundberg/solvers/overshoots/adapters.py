"""Rows for the overshoot that take their name, engines and needs from a row of the tables of a Lévy process."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import sympy as sp

from ...contexts.base import Context
from ...methods import Method
from ...numeric.arithmetic import Number
from ..levy.solver import LevyProblem
from .problem import OvershootProblem

T = TypeVar("T")
Need = Callable[[Context, OvershootProblem], str | None]


def _asked(question: Callable[[Context, LevyProblem], T], ctx: Context, problem: OvershootProblem) -> T:
    """The answer for the passage of the same process. With two barriers the level is their distance."""
    X, above, below, _ = problem.interval
    level = above if below is sp.oo else above + below
    return question(ctx, LevyProblem(X, lambda solver: solver.crossing(level, problem.q), problem.q, level))


def of_the_process(
    row: Method[LevyProblem], solve: Callable[..., Number], *more_needs: Need
) -> Method[OvershootProblem]:
    """That row, with this `solve` and further needs."""
    needs: tuple[Need, ...] = (*more_needs, *(partial(_asked, need) for need in row.needs))
    proves = row.proves if isinstance(row.proves, bool) else partial(_asked, row.proves)
    return Method(row.name, solve, row.summary, row.engines, row.arithmetics, needs, proves)


def one_barrier(ctx: Context, problem: OvershootProblem) -> str | None:
    """A need."""
    return None if problem.interval.below is sp.oo else "there is a lower barrier"
