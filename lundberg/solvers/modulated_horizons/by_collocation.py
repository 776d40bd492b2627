"""Passage within a time for any regimes: the equation of the generator by collocation, inverted in time.

With no lower barrier, one is put so far off that Chernoff's inequality makes it negligible. It reflects, which makes
a weaker kink than if it absorbed.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, Engine, Method
from ...numeric.arithmetic import Number
from ..levy.path_properties import bounded_variation
from ..modulated_buffers.collocation import ABSORBING, ABSORBING_TOP
from ..transient.far_barrier import with_a_barrier
from ..transient.problem import ZERO, Statistic, Transient, largest_gain
from .reflection import BARRIER_BITS, collocated

DEPTHS = 2
"""If only drifts lead down, the barrier is put so many times their reach away, as it sends a kink towards the start."""
JUST_BELOW = 1 - sp.S.Half**100
"""The top absorbs on being reached, so a passage above it is the limit from a start that is lower by such a share."""


def _passage(ctx: NumericContext, problem: Transient, *, absorbing: bool = False) -> Number:
    unbounded = problem.b is sp.oo
    below = "0 below 0" if absorbing else "constant below 0"
    if unbounded:
        depth = with_a_barrier(ctx, problem.asking(Statistic.TAIL), BARRIER_BITS).b
        if largest_gain(problem.upside_down()) is not sp.oo:
            depth *= DEPTHS
        ctx.note(
            f"By Chernoff's inequality, paths that first fall by ${sp.latex(depth)}$ are negligible. So reflect them "
            "there, and call that level 0."
        )
        problem = problem._replace(b=depth + problem.argument, start=depth * JUST_BELOW)
    ctx.note(
        r"Let $u_i(v)$ be the chance of reaching the top before an exponential time of rate $p$, from the level $v$ in "
        rf"the state $i$. With the generator $G$ of the pair $(X, J)$ it solves $G u = p u$, is 1 above the top, and "
        rf"{below}."
    )
    # A falling drift carries kinks only from a lower barrier that matters, as with heavy tails, or from the jump laws.
    sources = (
        not unbounded or problem.X.strip().high == 0 or any(y != 0 for part in problem.X.jumps for y in part.kinks())
    )
    drifts = [X.drift for X in problem.regimes if bounded_variation(ctx, X)]
    kinks = any(ctx.positive(c) or (sources and ctx.negative(c)) for c in drifts)
    barriers = ABSORBING if absorbing else ABSORBING_TOP
    return collocated(ctx, problem, [ZERO] * len(problem.regimes), barriers, moving_kinks=kinks)


def _chance_of_passage(ctx: Context, problem: Transient) -> str | None:
    is_chance = problem.b is not sp.oo or problem.statistic is Statistic.TAIL
    return None if is_chance else "it gives only the chance of passage"


PASSAGE = Method(
    "integral equation",
    _passage,
    "Any regimes. The discounted chance of passage solves the equation of the generator, which is solved by "
    "collocation at complex rates, and inverted in time.",
    (Engine.INTEGRAL_EQUATION, Engine.INVERSION),
    DOUBLES,
    needs=(_chance_of_passage,),
)
BETWEEN_ABSORBING_BARRIERS = replace(PASSAGE, solve=partial(_passage, absorbing=True))
