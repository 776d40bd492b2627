"""Quantities of a risk model with delayed claims. Delay changes neither the adjustment coefficient nor the bound."""

import math
from dataclasses import replace
from functools import partial
from heapq import heappop, heappush
from typing import Any

import numpy as np
import sympy as sp

from ..contexts.base import Context, Level, equation
from ..contexts.numeric import NumericContext
from ..errors import NoClosedForm, Unsupported
from ..estimators import delayed
from ..numeric.arithmetic import BeyondReach, Number
from ..numeric.arithmetic.midpoints import until_agreement
from ..routes.question import Definition, Formula
from ..solvers.modulated.fluids import MOST_VARIABLES, FluidSolver
from ..solvers.residues import float_matrix
from ..symbolic.delayed import Delayed, UnitRate
from ..symbolic.phases import Phases
from . import risk


def _undelayed(formula: Formula, ctx: Context, model: Delayed, /, **arguments: Any) -> Number:
    ctx.note(
        "No more is ever paid than is incurred, so a bound for the model without delay holds here too. In the end all "
        "of it is paid, so the rate of decay is the same (Torrisi, (1.4) and (1.5))."
    )
    return formula(ctx, model.classical, **arguments)


def _as_classical(definition: Definition) -> Definition:
    return replace(definition, formula=partial(_undelayed, definition.formula))


def _likely_counts(
    ctx: NumericContext, model: Delayed, phases: Phases, gamma: float, cost: float
) -> list[tuple[int, ...]]:
    """The counts of open claims whose Poisson chance under the Lundberg tilt is above about exp(-cost)."""
    T = float_matrix(phases) + gamma * np.eye(len(phases))
    means = np.linalg.solve(-T.T, np.array(phases.weights, float)) * np.linalg.solve(-T, np.array(phases.exits, float))
    means *= ctx.to_float(model.rate)
    # Ruin needs more open claims than the premium, however unlikely that is.
    means *= max(1, (ctx.to_float(model.premium) + 1) / means.sum())

    def surprise(count: tuple[int, ...]) -> float:
        return sum(math.lgamma(n + 1) - n * math.log(m) + m for n, m in zip(count, means, strict=True) if n > m)

    empty = (0,) * len(phases)
    counts, frontier, seen = [], [(0.0, empty)], {empty}
    while frontier and frontier[0][0] < cost:
        counts.append(count := heappop(frontier)[1])
        if len(counts) > MOST_VARIABLES[ctx.bits == 53]:
            raise BeyondReach(f"the chain of open claims needs more than {len(counts) - 1} states")
        for more in {(*count[:k], n + 1, *count[k + 1 :]) for k, n in enumerate(count)} - seen:
            seen.add(more)
            heappush(frontier, (surprise(more), more))
    return counts


def ruin_probability(ctx: Context, model: Delayed, u: Level, horizon: sp.Expr) -> Number:
    X, phases = model.surplus, model.claims.phases()
    if u is sp.oo or ctx.negative(u) or not X.jumps_up or horizon == 0:
        return sp.Integer(u is not sp.oo and ctx.negative(u))
    if horizon is sp.oo and not ctx.negative(X.mean):
        ctx.note("The premium does not exceed the mean claims, so ruin is certain.")
        return sp.S.One
    if not isinstance(model.settlement, UnitRate) or phases is None or horizon is not sp.oo:
        raise Unsupported(
            "Here there is only simulation: digits need UnitRate settlement, phase-type claims and no horizon. "
            "Use .simulate(), or lundberg_bound."
        )
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("The chain of open claims has infinitely many states")
    ctx.record("a truncated chain of open claims")
    ctx.note(
        "The open claims, counted by phase, are an infinite-server queue, and the outflow is their number less the "
        "premium: a fluid model, with no claim open at the start. The counts that are unlikely even on the way to "
        "ruin are left out. On that way the claims are tilted by the Lundberg root."
    )
    gamma = ctx.to_float(risk.adjustment_coefficient(ctx, model.classical))

    found: dict[int, Number] = {}

    def at(cost: float) -> Number:
        def build() -> FluidSolver:
            return FluidSolver(
                ctx, model.fluid(phases.up, _likely_counts(ctx, model, phases.up, gamma, cost)), False, twice=False
            )

        paths = ctx.cached_for(model, cost, build)
        found[paths.kinds.size] = paths.exit({0: sp.S.One}, u, sp.oo)
        return found[paths.kinds.size]

    costs = (10, 15, 20, 24, 28, 34, 50) if ctx.bits == 53 else [0.62 * ctx.bits * share for share in (1, 1.15, 1.5)]
    answer = until_agreement(ctx.arithmetic, at, costs)
    ctx.note(
        "Keep more counts until the answer settles. With n of them it is psi_n:",
        lambda: [equation(f"psi_{n}", ctx.show(value)) for n, value in found.items()],
    )
    return answer


RUIN = replace(risk.RUIN, formula=ruin_probability, estimator=delayed.ruin)
ADJUSTMENT_COEFFICIENT = _as_classical(risk.ADJUSTMENT_COEFFICIENT)
LUNDBERG_BOUND = _as_classical(risk.LUNDBERG_BOUND)
SECOND_MOMENT_EXPONENT = _as_classical(risk.SECOND_MOMENT_EXPONENT)
