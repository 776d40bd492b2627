"""A reflection with any regimes at a time: its backward equation by collocation at complex rates, inverted in time.

With only one barrier, a second is put so far off that Chernoff's inequality makes it negligible.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, Engine, Method
from ...numeric.arithmetic import Number
from ...symbolic.functionals import LEVEL
from ...symbolic.modulated import ModulatedReflection
from ...symbolic.modulated_functionals import ModulatedFunctional
from ..modulated.chain import starting_weights
from ..modulated_buffers.collocation import REFLECTING, Collocation
from ..transient.far_barrier import is_linear, through_two_barriers, with_a_barrier
from ..transient.problem import AT_A_LEVEL, CHANCES, ZERO, Statistic, Transient
from ..transient.time_inversion import inverted

BARRIER_BITS = 36
"""A barrier that is added may change a chance by 2^-36, which is below the error of the equation."""
DOUBLINGS = 2
"""Of the series in time. The mesh does not resolve higher frequencies."""


def collocated(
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
        return collocated(ctx, problem, costs, REFLECTING, moving_kinks=True)

    if problem.last_state is None:
        return through_two_barriers(ctx, problem, with_a_barrier(ctx, problem, BARRIER_BITS), solve)
    # The loss is not known by the last state, and cannot be added back. So the barrier is put as for a higher moment.
    higher = problem.asking(Statistic.MOMENT, sp.Integer(2)) if is_linear(problem) else problem
    return solve(problem._replace(b=with_a_barrier(ctx, higher, BARRIER_BITS).b + problem.level))


def _no_density(ctx: Context, problem: Transient) -> str | None:
    return "it does not give a density" if problem.statistic is Statistic.DENSITY else None


AT_A_TIME = Method(
    "integral equation",
    _at_a_time,
    "Any regimes. The backward equation is solved by collocation at complex rates, and inverted in time. With one "
    "barrier, a second is put out of reach.",
    (Engine.INTEGRAL_EQUATION, Engine.INVERSION),
    DOUBLES,
    needs=(_no_density,),
)
