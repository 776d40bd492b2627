"""Ruin with phase-type claims that are paid at unit rate, as first passage of a fluid.

The open claims, counted by phase, form an infinite-server queue, and the outflow is their number less the premium.
That chain has infinitely many states. It is cut down to the counts that are likely on the way to ruin, where the
claims are tilted by the Lundberg root, and ever more counts are kept until the answer settles.
"""

import math
from collections.abc import Callable
from functools import cache
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level, equation
from ...contexts.numeric import NumericContext, exact_level
from ...methods import NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import BeyondReach, Number
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import until_agreement
from ...symbolic.delayed import Delayed, UnitRate
from ...symbolic.fluids import Fluid
from ...symbolic.levy import Levy
from ...symbolic.modulated import Modulated
from ...symbolic.phases import Phases
from ..modulated.matrix_equations import MOST_VARIABLES, LayerSolver
from ..residues import float_matrix
from ..transient.problem import Statistic, under_modulation
from .by_doubling import DOUBLING
from .problems import MAXIMUM
from .uniformisation import UNIFORMISATION

THRESHOLDS_IN_DOUBLES = (10, 15, 20, 24, 28, 34, 50)
"""Counts less likely than exp(-threshold) are left out. Ten digits need about 24, and each step adds many states."""
THRESHOLDS_WITHIN_A_HORIZON = (7, 10, 12, 15, 19, 24, 30, 40)
"""Few of the rare counts come within a horizon, and each state costs more there."""
THRESHOLDS_A_BIT = (0.62, 0.71, 0.93)
"""The same for each bit of a ball: about log 2, less for the guard bits."""


class DelayedRuin(NamedTuple):
    """Ruin from the capital u, where it is not certain. `gamma()` is the adjustment coefficient."""

    model: Delayed
    u: Level
    horizon: sp.Expr
    gamma: Callable[[], Number]


def _likely_counts(
    ctx: NumericContext, model: Delayed, phases: Phases, gamma: float, threshold: float, speed: float = 0.0
) -> list[tuple[int, ...]]:
    """The counts of open claims whose Poisson chance under the Lundberg tilt is above about exp(-threshold).

    Within a horizon, the reserve must fall at least at some `speed`.
    """
    T = float_matrix(phases) + gamma * np.eye(len(phases))
    means = np.linalg.solve(-T.T, np.array(phases.weights, float)) * np.linalg.solve(-T, np.array(phases.exits, float))
    means *= ctx.to_float(model.rate)
    # Ruin needs more open claims than the premium, however unlikely that is.
    means *= max(1, (ctx.to_float(model.premium) + speed + 1) / means.sum())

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


def _until_it_settles(
    ctx: NumericContext, chance_for: Callable[[float], tuple[int, Number]], in_doubles: tuple[float, ...]
) -> Number:
    """The limit of the chance of ruin, which `chance_for(threshold)` gives with the number of states."""
    ctx.note(
        "The open claims, counted by phase, are an infinite-server queue, and the outflow is their number less the "
        "premium: a fluid model, with no claim open at the start. The counts that are unlikely even on the way to "
        "ruin are left out. On that way the claims are tilted by the Lundberg root."
    )
    by_states: dict[int, Number] = {}

    def at(threshold: float) -> Number:
        states, chance = chance_for(threshold)
        by_states[states] = chance
        return chance

    in_balls = tuple(ctx.bits * share for share in THRESHOLDS_A_BIT)
    answer = until_agreement(ctx.arithmetic, at, ctx.tuned(Tuning[tuple[float, ...]](in_doubles, in_balls)))
    ctx.note(
        r"Keep more counts until the answer settles. With $n$ of them it is $\psi_n$:",
        lambda: [equation(f"psi_{n}", ctx.show(chance)) for n, chance in by_states.items()],
    )
    return answer


def _fluid(ctx: NumericContext, model: Delayed, gamma: float, threshold: float, speed: float = 0.0) -> Fluid:
    phases = model.claims.phases()
    assert phases is not None
    return model.fluid(phases.up, _likely_counts(ctx, model, phases.up, gamma, threshold, speed))


def _by_truncation(ctx: NumericContext, problem: DelayedRuin) -> Number:
    model, gamma = problem.model, cache(lambda: ctx.to_float(problem.gamma()))

    def chance_for(threshold: float) -> tuple[int, Number]:
        def build() -> LayerSolver:
            return LayerSolver(ctx, _fluid(ctx, model, gamma(), threshold), backwards=False, twice=False)

        solver = ctx.cached_for(model, threshold, build)
        return solver.kinds.size, solver.exit_top({0: sp.S.One}, problem.u, sp.oo, sp.S.Zero, slope=False, payoff=None)

    return _until_it_settles(ctx, chance_for, THRESHOLDS_IN_DOUBLES)


def _as_a_process(fluid: Fluid) -> Modulated:
    rows = [[sp.S.Zero] * fluid.real for _ in range(fluid.real)]
    for i, j, rate in fluid.moves:
        rows[i][j], rows[i][i] = rows[i][j] + rate, rows[i][i] - rate
    return Modulated(tuple(map(tuple, rows)), tuple(map(Levy, fluid.drifts)))


def _within_a_horizon(ctx: NumericContext, problem: DelayedRuin) -> Number:
    model, u, horizon = problem.model, exact_level(problem.u), problem.horizon
    with ctx.selection.auxiliary():
        gamma = ctx.to_float(problem.gamma()) if ctx.negative(model.surplus.mean) else 0.0

    def chance_for(threshold: float) -> tuple[int, Number]:
        X = _as_a_process(_fluid(ctx, model, gamma, threshold, ctx.to_float(u / horizon)))
        passage = under_modulation(X, sp.oo, sp.S.Zero, horizon, 0).asking(Statistic.TAIL, u)
        if all(method.unmet_need(ctx, passage) for method in (UNIFORMISATION, DOUBLING)):
            raise BeyondReach(f"the chain of open claims needs {len(X)} states, too many for so long a horizon")
        return len(X), ctx.number(MAXIMUM.solve(ctx, passage))

    return _until_it_settles(ctx, chance_for, THRESHOLDS_WITHIN_A_HORIZON)


def _is_a_fluid(ctx: Context, problem: DelayedRuin) -> str | None:
    if not isinstance(problem.model.settlement, UnitRate):
        return "the settlement is not UnitRate()"
    return "the claims are not phase-type" if problem.model.claims.phases() is None else None


def _no_horizon(ctx: Context, problem: DelayedRuin) -> str | None:
    return None if problem.horizon is sp.oo else "there is a horizon"


def _has_a_horizon(ctx: Context, problem: DelayedRuin) -> str | None:
    return "there is no horizon" if problem.horizon is sp.oo else None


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
            needs=(_is_a_fluid, _no_horizon),
        ),
        Method(
            "truncated chain within a horizon",
            _within_a_horizon,
            "Phase-type claims paid at unit rate. The same chain is cut off ever further out, and its fluid is "
            "followed in time by uniformisation, or for a long horizon by inversion.",
            (Engine.LATTICE, Engine.MATRICES, Engine.INVERSION),
            NUMERIC,
            needs=(_is_a_fluid, _has_a_horizon),
        ),
    ),
    "Here there is only simulation. Use .simulate(), or lundberg_bound.",
)
