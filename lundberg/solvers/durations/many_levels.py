"""Mean times for a process that moves by atoms, among more levels than a finite chain or a polynomial can take."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

from ...contexts.base import Context
from ...methods import Method
from ...numeric.arithmetic import Number
from ..levy import forward_recursion, ladder_heights
from ..levy.forward_recursion import ExitProblem, OnShiftedLattice, VisitedLevels
from ..levy.ladder_heights import LadderHeights
from ..levy.solver import LevyProblem
from .solver import CrossingTime, ExitTime, is_levy, lattice_steps, of_the_process


def _exit_by_ladders(ctx: Context, problem: ExitTime) -> Number:
    solver = ctx.cached_for(problem.X, LadderHeights, partial(LadderHeights, ctx, problem.X))
    return solver.mean_exit_time(*lattice_steps(problem, solver.span))


def _exit_by_recursion(kind: type[VisitedLevels], ctx: Context, problem: ExitTime) -> Number:
    return ctx.cached_for(problem.X, kind.__name__, partial(kind, ctx, problem.X)).mean_exit_time(
        problem.start, problem.b
    )


def _crossing_by_ladders(ctx: Context, problem: CrossingTime) -> Number:
    solver = ctx.cached_for(problem.X, LadderHeights, partial(LadderHeights, ctx, problem.X))
    return solver.mean_crossing_time(problem.level)


def _for_the_exit_time(method: Method[LevyProblem], solve: Callable[..., Number]) -> Method[ExitTime]:
    """The row of a method for the chance of an exit, with the same needs."""

    def need(ctx: Context, problem: ExitTime) -> str | None:
        X, start, b = problem
        return method.unmet_need(ctx, ExitProblem(X, lambda solver: solver.exit_bottom(start, b), level=b))

    return Method(method.name, solve, method.summary, method.engines, method.arithmetics, (need,))


def _mean_of_a_certain_time(ctx: Context, problem: CrossingTime) -> str | None:
    return None if problem.k == 1 and ctx.positive(problem.X.mean) else "it is not the mean time of a certain crossing"


SHIFTED_LATTICE = _for_the_exit_time(forward_recursion.SHIFTED_LATTICE, partial(_exit_by_recursion, OnShiftedLattice))
VISITED_LEVELS = _for_the_exit_time(forward_recursion.VISITED_LEVELS, partial(_exit_by_recursion, VisitedLevels))
EXIT_BY_LADDERS = _for_the_exit_time(ladder_heights.TWO_BARRIERS, _exit_by_ladders)
CROSSING_BY_LADDERS = replace(
    cast(Method[CrossingTime], ladder_heights.ONE_BARRIER),
    solve=_crossing_by_ladders,
    needs=(is_levy, *map(of_the_process, ladder_heights.ONE_BARRIER.needs), _mean_of_a_certain_time),
)
