"""A compound Poisson process with upward jumps passes the level 0 at its first jump, an exponential time."""

import sympy as sp

from ...contexts.base import Context
from ...methods import EVERY_ARITHMETIC, Engine, Method
from ...numeric.arithmetic import Number
from ..levy.path_properties import falls
from .problems import LevyPassage, jumps_up_only


def _solve(ctx: Context, problem: LevyPassage) -> Number:
    X, _, horizon, q, _ = problem
    rate = X.rate - X.atoms.get(sp.S.Zero, 0)
    ctx.note("The level 0 is passed at the first jump.")
    return rate / (rate + q) * (1 - sp.exp(-(rate + q) * horizon))


def _rests_at_the_level(ctx: Context, problem: LevyPassage) -> str | None:
    resting = not falls(ctx, problem.X) and ctx.zero(problem.level)
    return None if resting else "the process does not rest at the level until it jumps"


FIRST_JUMP = Method(
    "first jump",
    _solve,
    "The level 0, for a process that moves by upward jumps alone.",
    (Engine.FORMULA,),
    EVERY_ARITHMETIC,
    needs=(jumps_up_only, _rests_at_the_level),
    proves=True,
)
