"""Any regimes within a time: the equation of the generator at an exponential time, by collocation, inverted in time.

It gives the passage of a level, and a statistic of the reflected process. Where there is only one barrier, a second is
put so far off that Chernoff's inequality makes it negligible.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import sympy as sp

from ....contexts.base import Context
from ....contexts.numeric import NumericContext
from ....methods import DOUBLES, Engine, Method
from ....numeric.arithmetic import Number
from ....symbolic.functionals import LEVEL
from ....symbolic.modulated import ModulatedReflection
from ....symbolic.modulated_functionals import ModulatedFunctional
from ...levy.path_properties import bounded_variation
from ...transient.far_barrier import is_linear, through_two_barriers, with_a_barrier
from ...transient.problem import AT_A_LEVEL, CHANCES, ZERO, Statistic, Transient
from ...transient.time_inversion import inverted
from ..buffers.collocation import ABSORBING, ABSORBING_TOP, REFLECTING, Collocation
from ..chain import starting_weights

BARRIER_BITS = 36
"""A barrier that is added may change a chance by 2^-36, which is below the error of the equation."""
JUST_BELOW = 1 - sp.S.Half**100
"""The top absorbs on being reached, so a passage above it is the limit from a start that is lower by such a share."""
DOUBLINGS = 2
"""Of the series in time. The mesh does not resolve higher frequencies."""


def _inverted(
    ctx: NumericContext, problem: Transient, costs: list[sp.Expr], absorbing: tuple[bool, bool], *, moving_kinks: bool
) -> Number:
    """The chance of absorption at the top; or else the mean of the costs at the time t; or with none, the loss."""
    assert problem.chain is not None
    loss, q = not any(absorbing) and problem.statistic is Statistic.LOSS, ctx.number(problem.q)
    functional = ModulatedFunctional.of_levels(ModulatedReflection(problem.chain, problem.b), costs, sp.Integer(loss))

    def invert(discounted: Callable[[Number], Number]) -> Number:
        def transform(_: sp.Expr, p: Number) -> Number:
            return discounted(p + q) * (1 if any(absorbing) or loss else p + q) / p

        return inverted(ctx, problem, transform, DOUBLINGS)

    weights = starting_weights(ctx, problem.chain, problem.state)
    solver = Collocation(ctx, functional)
    return solver.in_time(weights, problem.start, problem.t, absorbing, invert, moving_kinks=moving_kinks)


def _passage(ctx: NumericContext, problem: Transient, *, absorbing: bool = False) -> Number:
    unbounded = problem.b is sp.oo
    below = "0 below 0" if absorbing or unbounded else "constant below 0"
    if unbounded:
        depth = with_a_barrier(ctx, problem.asking(Statistic.TAIL), BARRIER_BITS).b
        ctx.note(
            f"By Chernoff's inequality, paths that first fall by ${sp.latex(depth)}$ are negligible. So stop them "
            "there, and call that level 0."
        )
        problem = problem._replace(b=depth + problem.argument, start=depth * JUST_BELOW)
    ctx.note(
        r"Let $u_i(v)$ be the chance of reaching the top before an exponential time of rate $p$, from the level $v$ in "
        rf"the state $i$. With the generator $G$ of the pair $(X, J)$ it solves $G u = p u$, is 1 above the top, and "
        rf"{below}."
    )
    # A falling drift carries kinks only from a lower barrier that matters, or from those of the jump laws.
    sources = not unbounded or any(y != 0 for part in problem.X.jumps for y in part.kinks())
    drifts = [X.drift for X in problem.regimes if bounded_variation(ctx, X)]
    kinks = any(ctx.positive(c) or (sources and ctx.negative(c)) for c in drifts)
    barriers = ABSORBING if absorbing or unbounded else ABSORBING_TOP
    return _inverted(ctx, problem, [ZERO] * len(problem.regimes), barriers, moving_kinks=kinks)


def _payoff(problem: Transient) -> sp.Expr:
    """The f for which the statistic is E f(V(t)); 0 for the loss."""
    statistic, above = problem.statistic, problem.argument < LEVEL
    if statistic in CHANCES:
        return sp.Piecewise((int(statistic is Statistic.TAIL), above), (int(statistic is Statistic.CDF), True))
    if statistic is Statistic.LOSS:
        return ZERO
    return sp.Piecewise((problem.payoff(LEVEL), above), (0, True)) if statistic in AT_A_LEVEL else problem.payoff(LEVEL)


def _at_a_time(ctx: NumericContext, problem: Transient) -> Number:
    ctx.note(
        r"At an exponential time of rate $p$, the means $u_i(v)$ of $f(V)$ from the level $v$ in the state $i$ solve "
        r"$G u = p (u - f)$, where $G$ is the generator of the pair $(V, J)$. For the loss, $f = 0$ and $u$ has the "
        "slope 1 above $b$."
    )

    def solve(problem: Transient) -> Number:
        f = _payoff(problem)
        costs = [f if problem.last_state in (None, i) else f.subs(LEVEL, 0) for i in range(len(problem.regimes))]
        return _inverted(ctx, problem, costs, REFLECTING, moving_kinks=True)

    if problem.last_state is None:
        return through_two_barriers(ctx, problem, with_a_barrier(ctx, problem, BARRIER_BITS), solve)
    # The loss is not known by the last state, and cannot be added back. So the barrier is put as for a higher moment.
    higher = problem.asking(Statistic.MOMENT, sp.Integer(2)) if is_linear(problem) else problem
    return solve(problem._replace(b=with_a_barrier(ctx, higher, BARRIER_BITS).b + problem.level))


def _chance_of_passage(ctx: Context, problem: Transient) -> str | None:
    is_chance = problem.b is not sp.oo or problem.statistic is Statistic.TAIL
    return None if is_chance else "it gives only the chance of passage"


def _no_density(ctx: Context, problem: Transient) -> str | None:
    return "it does not give a density" if problem.statistic is Statistic.DENSITY else None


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
AT_A_TIME = replace(
    PASSAGE,
    solve=_at_a_time,
    summary="Any regimes. The backward equation is solved by collocation at complex rates, and inverted in time. With "
    "one barrier, a second is put out of reach.",
    needs=(_no_density,),
)
