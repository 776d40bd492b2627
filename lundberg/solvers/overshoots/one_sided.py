"""No downward jumps: the tail of the overshoot, and creeping, from their transforms in the level.

A path cannot jump over the bottom. So one that passes the top does so before it meets the bottom, or afresh from there,
and the problem with two barriers is a difference of two with one.
"""

from __future__ import annotations

from functools import partial
from typing import cast

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import exact_level
from ...methods import Method
from ...numeric.arithmetic import Number
from ..levy import inversion_in_closed_form, laplace_inversion
from ..levy.one_sided_transforms import TransformSolver
from ..levy.path_properties import falls
from ..levy.solver import LevyProblem, Solver
from .adapters import of_the_process
from .problem import TAIL, Event, Excess, OvershootProblem


def _by_transforms(ctx: Context, problem: OvershootProblem, any_solver: Solver) -> Number:
    solver = cast(TransformSolver, any_solver)
    (_, above, below, _), payoff, q, given = problem

    def passing(x: sp.Expr) -> Number:
        found = (
            solver.overshoot(x, exact_level(payoff.level), q) if isinstance(payoff, Excess) else solver.creeping(x, q)
        )
        return ctx.number(found)

    if below is sp.oo:
        return passing(above) / ctx.number(solver.crossing(above, q)) if given else passing(above)
    ctx.note(
        r"Let $b$ be the width of the interval and $x$ the distance of the start from its top. The process cannot "
        r"jump over the bottom, and meets it first with the chance $W(x)/W(b)$, for the scale function $W$. From "
        "there it starts afresh. So subtract that multiple of the answer with one barrier for the level $b$ from the "
        "answer for the level $x$."
    )
    b = above + below
    mean = passing(above) - passing(b) * solver.scale(above, q) / solver.scale(b, q)
    return mean / solver.exit_top(below, b, q) if given else mean


def _tail_or_creeping(ctx: Context, problem: OvershootProblem) -> str | None:
    payoff = problem.payoff
    if isinstance(payoff, Event):
        return None if ctx.positive(problem.X.variance) else "the process creeps by its drift"
    if not (isinstance(payoff, Excess) and payoff.terms == ((TAIL, 1),)):
        return "it gives only the tail of the overshoot"
    return None if falls(ctx, problem.X) else "the process never falls"


def _adapted(row: Method[LevyProblem]) -> Method[OvershootProblem]:
    def solve(ctx: Context, problem: OvershootProblem) -> Number:
        return cast(Number, row.solve(ctx, LevyProblem(problem.X, partial(_by_transforms, ctx, problem))))

    return of_the_process(row, solve, _tail_or_creeping)


INVERSION = _adapted(laplace_inversion.ONE_BARRIER)
IN_CLOSED_FORM = tuple(map(_adapted, inversion_in_closed_form.ONE_BARRIER))
