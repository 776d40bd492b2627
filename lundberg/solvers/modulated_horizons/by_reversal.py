"""The maximum within a horizon as a reflected process at a time.

Reverse time. The maximum of X up to t, from the state i, is then the reflection from 0 at the time t of the process
with the reversed chain, given that this chain, which is stationary, ends in i. So the methods for a reflected
process serve for the maximum too.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import cast

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import Method
from ...numeric.arithmetic import Number
from ...symbolic.modulated import Modulated
from ..modulated.chain import may_rest_on_a_level, stationary_weights
from ..transient import grid, lattice
from ..transient.problem import POINTWISE, ZERO, Statistic, Transient
from . import reflection


def _time_reversed(X: Modulated) -> Modulated:
    """The process with the chain reversed in time. Each jump keeps its size."""
    pi, states = X.stationary, range(len(X))
    generator = tuple(tuple(X.generator[j][i] * pi[j] / pi[i] for j in states) for i in states)
    return Modulated(generator, X.regimes, tuple((j, i, law) for i, j, law in X.switches))


def _reflection(ctx: Context, problem: Transient) -> Transient:
    """The problem for the reflected process."""
    assert problem.chain is not None
    chain = ctx.cached_for(problem.chain, "reversed in time", partial(_time_reversed, problem.chain))
    return problem._replace(chain=chain, state=None, last_state=problem.state)


def _solve(method: Method[Transient], ctx: Context, problem: Transient) -> Number:
    ctx.note(
        r"Reverse time, so that the chain $J$ has the rates $\pi_j Q_{ji}/\pi_i$, where $\pi$ is its stationary law. "
        r"The maximum up to $t$ then has the law of $V(t)$, the new process reflected at 0 from $V(0) = 0$, with $J$ "
        r"stationary"
        + (f" and given $J(t) = {problem.state}$." if problem.state is not None else ".")
        + " The discount stops it at an independent exponential time of rate $q$." * (problem.q != 0)
    )
    joint = ctx.number(method.solve(ctx, _reflection(ctx, problem)))
    if problem.chain is None or problem.state is None:
        return joint
    at_zero = int(problem.statistic is Statistic.MGF)
    return at_zero + (joint - at_zero) / ctx.number(stationary_weights(ctx, problem.chain)[problem.state])


def _for_the_maximum(method: Method[Transient], summary: str) -> Method[Transient]:
    """That method for a reflection. Its needs are the same, as reversal changes no jump and no rate of leaving."""
    return replace(method, solve=partial(_solve, method), summary=summary)


LATTICE = _for_the_maximum(
    lattice.CHARACTERISTICS,
    "One drift, and jumps on a lattice, as for an MMPP less a drift. Reversing time makes the maximum a reflected "
    "process, whose tail is followed along the drift by uniformisation, without subtraction.",
)
GRID = _for_the_maximum(
    grid.GRID,
    "One drift, and jumps with a density and a mean. The same recursion runs on ever finer grids, and the step is "
    "extrapolated.",
)


def _mean_of_a_function(ctx: Context, problem: Transient) -> str | None:
    return None if problem.statistic not in POINTWISE else "it gives only moments, the mgf and the stop-loss function"


INTEGRAL_EQUATION = replace(
    _for_the_maximum(
        reflection.AT_A_TIME,
        "Any regimes; moments, the mgf and the stop-loss function. The equation of the reflected process is solved by "
        "collocation at complex rates, and inverted in time.",
    ),
    name="integral equation of the reflection",
    needs=(_mean_of_a_function,),
)


def _as_a_tail(ctx: NumericContext, problem: Transient, *, from_the_left: bool) -> Transient:
    """Exit at the top is the tail of the reflection between two barriers, at the distance to the top."""
    share = 1 - sp.S.Half ** (2 * ctx.bits) if from_the_left else 1
    return problem._replace(start=ZERO).asking(Statistic.TAIL, (problem.b - problem.start) * share)


def _never_lands(ctx: Context, problem: Transient) -> str | None:
    lands = problem.chain is not None and may_rest_on_a_level(problem.chain)
    return "the process may land exactly on a barrier" if lands else None


def _for_exit(method: Method[Transient], *, from_the_left: bool) -> Method[Transient]:
    """That method for the maximum. Reaching the top counts, so on a lattice the tail is a limit from the left."""

    def solve(ctx: NumericContext, problem: Transient) -> Number:
        ctx.note(
            r"With an upper barrier at the width of the interval, duality makes exit at the top the event $V(t) \ge "
            "x$, where $x$ is the distance to the top (Andersen et al., (199))."
        )
        return cast(Number, method.solve(ctx, _as_a_tail(ctx, problem, from_the_left=from_the_left)))

    return replace(method, solve=solve, proves=False, needs=method.needs + (_never_lands,) * (not from_the_left))


EXIT_ON_A_LATTICE, EXIT_ON_A_GRID = _for_exit(LATTICE, from_the_left=True), _for_exit(GRID, from_the_left=False)
