"""Brownian motion with the drift m. With `v = sqrt(m^2 + 2 q sigma^2)`, E[exp(-q tau); tau <= T] is

exp((m - v) x/sigma^2) P(v T + sigma B(T) > x) + exp((m + v) x/sigma^2) P(-v T + sigma B(T) > x).
"""

import sympy as sp

from ...contexts.base import Context
from ...methods import EVERY_ARITHMETIC, Engine, Method
from ...numeric.arithmetic import Number
from ...symbolic.laws.continuous import Normal
from .problems import LevyPassage


def _solve(ctx: Context, problem: LevyPassage) -> Number:
    X, x, horizon, q, _ = problem
    speed = X.drift if q == 0 else sp.sqrt(X.drift**2 + 2 * q * X.variance)
    ctx.note("For Brownian motion the reflection principle and a change of drift give two normal tails.")

    def formula(y: sp.Expr) -> sp.Expr:
        tails = (
            Normal(v * horizon, sp.sqrt(X.variance * horizon)).sf(y) * sp.exp((X.drift - v) * y / X.variance)
            for v in (speed, -speed)
        )
        return sp.Add(*tails)

    return ctx.apply(formula, x)


def _no_jumps(ctx: Context, problem: LevyPassage) -> str | None:
    return "there are jumps" if problem.X.jumps else None


REFLECTION_PRINCIPLE = Method(
    "reflection principle",
    _solve,
    "Brownian motion with a drift. The answer is a sum of two normal tails.",
    (Engine.FORMULA,),
    EVERY_ARITHMETIC,
    needs=(_no_jumps,),
    proves=True,
)
