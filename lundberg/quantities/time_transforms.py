"""The transforms in time that the theory gives.

The transform at s of a function of time is 1/s times its mean at an independent exponential time of rate s. The chance
that an event has come by such a time is its transform, so a horizon turns into a discount.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from ..contexts.base import Context, Level
from ..estimators import passages
from ..estimators.techniques.ladders import Overshoot
from ..numeric.arithmetic import Number
from ..results import Estimate
from ..routes.question import Definition
from ..routes.simulate import Simulation
from ..solvers.levy.path_properties import creeps_up
from ..solvers.transforms import ruin
from ..symbolic.risk import Risk
from . import functionals, modulated, overflow, processes, renewal, risk, transient, walks

ZERO = sp.S.Zero


def _by_cause(ctx: Context, model: Risk, u: Level, q: sp.Expr, cause: str) -> Number:
    """E exp(-q tau) on the event that the ruin at tau has that cause."""
    X = model.surplus
    if u is sp.oo or not ctx.positive(u) or not (creeps_up(ctx, X) and X.jumps_up):
        possible = risk.ruin_probability(ctx, model, u, sp.oo, cause)
        return possible if possible is ZERO else risk.ruin_time_transform(ctx, model, u, q)
    return ruin.discounted(ctx, X, u, ZERO if cause == "claim" else None, q)


def _simulated_by_cause(simulation: Simulation, model: Risk, u: sp.Expr, q: sp.Expr, cause: str) -> Estimate:
    return passages.passage(simulation, model.surplus, u, q=q, overshoot=Overshoot(0.0, cause == "claim"))


RUIN_BY_CAUSE = replace(risk.RUIN_TIME_TRANSFORM, formula=_by_cause, estimator=_simulated_by_cause)

KNOWN: list[tuple[Definition, str, Definition]] = [
    *((family.CROSSING, "horizon", family.CROSSING) for family in (processes, walks, modulated)),
    *((family.EXIT, "horizon", family.EXIT) for family in (processes, walks, modulated)),
    *((family.RUIN, "horizon", family.RUIN_TIME_TRANSFORM) for family in (risk, renewal)),
    (risk.RUIN, "horizon", RUIN_BY_CAUSE),
    (overflow.PROBABILITY, "t", overflow.TRANSFORM),
    (transient.MEAN_LOSS, "t", functionals.DISCOUNTED_LOSS),
]
"""A quantity that grows with time, the name of that time, and the quantity with a discount q that is its mean at an
exponential time of rate q. A discount that it already has is added to that."""


def discounted_arguments(
    definition: Definition, arguments: Mapping[str, Level], time: str, rate: sp.Expr
) -> dict[str, Level] | None:
    """The arguments for one of those discounted quantities, or None if it is not the one for this cause of ruin."""
    if (arguments.get("cause") is None) == (definition is RUIN_BY_CAUSE):
        return None
    kept = {name: x for name, x in arguments.items() if name != time and (name != "cause" or x is not None)}
    return {**kept, "q": kept.get("q", ZERO) + rate, **({time: sp.oo} if time in definition.rules else {})}
