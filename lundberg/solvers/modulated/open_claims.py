"""Ruin with phase-type claims that are paid at unit rate, as first passage of a fluid.

The open claims, counted by phase, form an infinite-server queue, and the outflow is their number less the premium.
That chain has infinitely many states. It is cut down to the counts that are likely on the way to ruin, where the
claims are tilted by the Lundberg root, and ever more counts are kept until the answer settles.
"""

import math
from collections.abc import Callable
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level, equation
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import BeyondReach, Number
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import until_agreement
from ...symbolic.delayed import Delayed, UnitRate
from ...symbolic.phases import Phases
from ..residues import float_matrix
from .matrix_equations import MOST_VARIABLES, LayerSolver

THRESHOLDS_IN_DOUBLES = (10, 15, 20, 24, 28, 34, 50)
"""Counts less likely than exp(-threshold) are left out. Ten digits need about 24, and each step adds many states."""
THRESHOLDS_A_BIT = (0.62, 0.71, 0.93)
"""The same for each bit of a ball: about log 2, less for the guard bits."""


class DelayedRuin(NamedTuple):
    """Ruin from the capital u, where it is not certain. `gamma()` is the adjustment coefficient."""

    model: Delayed
    u: Level
    horizon: sp.Expr
    gamma: Callable[[], Number]


def _likely_counts(
    ctx: NumericContext, model: Delayed, phases: Phases, gamma: float, threshold: float
) -> list[tuple[int, ...]]:
    """The counts of open claims whose Poisson chance under the Lundberg tilt is above about exp(-threshold)."""
    T = float_matrix(phases) + gamma * np.eye(len(phases))
    means = np.linalg.solve(-T.T, np.array(phases.weights, float)) * np.linalg.solve(-T, np.array(phases.exits, float))
    means *= ctx.to_float(model.rate)
    # Ruin needs more open claims than the premium, however unlikely that is.
    means *= max(1, (ctx.to_float(model.premium) + 1) / means.sum())

    def minus_log_chance(count: tuple[int, ...]) -> float:
        return sum(math.lgamma(n + 1) - n * math.log(m) + m for n, m in zip(count, means, strict=True) if n > m)

    empty = (0,) * len(phases)
    counts, frontier, seen = [], [(0.0, empty)], {empty}
    while frontier and frontier[0][0] < threshold:
        counts.append(count := heappop(frontier)[1])
        if len(counts) > ctx.tuned(MOST_VARIABLES):
            raise BeyondReach(f"the chain of open claims needs more than {len(counts) - 1} states")
        for more in {(*count[:k], n + 1, *count[k + 1 :]) for k, n in enumerate(count)} - seen:
            seen.add(more)
            heappush(frontier, (minus_log_chance(more), more))
    return counts


def _by_truncation(ctx: NumericContext, problem: DelayedRuin) -> Number:
    model, phases = problem.model, problem.model.claims.phases()
    assert phases is not None
    ctx.note(
        "The open claims, counted by phase, are an infinite-server queue, and the outflow is their number less the "
        "premium: a fluid model, with no claim open at the start. The counts that are unlikely even on the way to "
        "ruin are left out. On that way the claims are tilted by the Lundberg root."
    )
    gamma, by_states = ctx.to_float(problem.gamma()), {}

    def at(threshold: float) -> Number:
        def build() -> LayerSolver:
            counts = _likely_counts(ctx, model, phases.up, gamma, threshold)
            return LayerSolver(ctx, model.fluid(phases.up, counts), backwards=False, twice=False)

        solver = ctx.cached_for(model, threshold, build)
        chance = solver.exit_top({0: sp.S.One}, problem.u, sp.oo, sp.S.Zero, slope=False, payoff=None)
        by_states[solver.kinds.size] = chance
        return chance

    in_balls = tuple(ctx.bits * share for share in THRESHOLDS_A_BIT)
    answer = until_agreement(ctx.arithmetic, at, ctx.tuned(Tuning[tuple[float, ...]](THRESHOLDS_IN_DOUBLES, in_balls)))
    ctx.note(
        r"Keep more counts until the answer settles. With $n$ of them it is $\psi_n$:",
        lambda: [equation(f"psi_{n}", ctx.show(chance)) for n, chance in by_states.items()],
    )
    return answer


def _is_a_fluid(ctx: Context, problem: DelayedRuin) -> str | None:
    if not isinstance(problem.model.settlement, UnitRate):
        return "the settlement is not UnitRate()"
    if problem.model.claims.phases() is None:
        return "the claims are not phase-type"
    return None if problem.horizon is sp.oo else "there is a horizon"


DELAYED_RUIN = Table[DelayedRuin](
    "ruin with delayed claims",
    (
        Method(
            "truncated chain",
            _by_truncation,
            "Phase-type claims paid at unit rate, and no horizon. The chain of open claims is cut off ever further "
            "out, and solved as a fluid by the matrix boundary equations.",
            (Engine.MATRICES,),
            NUMERIC,
            needs=(_is_a_fluid,),
        ),
    ),
    "Here there is only simulation. Use .simulate(), or lundberg_bound.",
)
