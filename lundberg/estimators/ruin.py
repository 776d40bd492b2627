"""Ruin, as the first passage of the claim surplus."""

from __future__ import annotations

import sympy as sp

from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.risk import Renewal, Risk
from .parts.inverses import least_level
from .parts.ladders import ANY, Overshoot
from .parts.samplers import as_float
from .parts.tilts import FACTS
from .passages import crossing, passage
from .walks import renewal_ruin


def _ruin(
    simulation: Simulation,
    model: Risk | Renewal,
    u: sp.Expr,
    horizon: sp.Expr = sp.oo,
    q: sp.Expr = sp.S.Zero,
    overshoot: Overshoot = ANY,
) -> Estimate:
    if isinstance(model, Renewal):
        return renewal_ruin(simulation, model, u, horizon, q, overshoot)
    if overshoot == ANY:
        return crossing(simulation, model.surplus, u, horizon, q)
    return passage(simulation, model.surplus, u, horizon=horizon, overshoot=overshoot)


def probability(
    simulation: Simulation, model: Risk | Renewal, u: sp.Expr, horizon: sp.Expr, cause: str | None
) -> Estimate:
    return _ruin(simulation, model, u, horizon, overshoot=ANY if cause is None else Overshoot(0.0, cause == "claim"))


def time_transform(simulation: Simulation, model: Risk | Renewal, u: sp.Expr, q: sp.Expr) -> Estimate:
    return _ruin(simulation, model, u, q=q)


def deficit(simulation: Simulation, model: Risk | Renewal, u: sp.Expr, y: sp.Expr) -> Estimate:
    return _ruin(simulation, model, u, overshoot=Overshoot(float(y), True))


def capital(simulation: Simulation, model: Risk | Renewal, probability: sp.Expr) -> Estimate:
    if not FACTS.negative(model.surplus.mean):
        return simulation.certain(float("inf"), "ruin is certain")
    guess, span = as_float(model.claims.moment(1)), model.surplus.span if model.sigma == 0 else None
    return least_level(simulation, lambda run, u: _ruin(run, model, u), float(probability), guess, span)
