"""Ruin, as the first passage of the claim surplus."""

from __future__ import annotations

import sympy as sp

from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.risk import Risk
from .inverses import inverse
from .ladders import Overshoot
from .passages import crossing, passage
from .samplers import as_float
from .tilts import FACTS


def probability(simulation: Simulation, model: Risk, u: sp.Expr, horizon: sp.Expr, cause: str | None) -> Estimate:
    if cause is None:
        return crossing(simulation, model.surplus, u, horizon)
    return passage(simulation, model.surplus, u, horizon=horizon, overshoot=Overshoot(0.0, cause == "claim"))


def time_transform(simulation: Simulation, model: Risk, u: sp.Expr, q: sp.Expr) -> Estimate:
    return crossing(simulation, model.surplus, u, q=q)


def deficit(simulation: Simulation, model: Risk, u: sp.Expr, y: sp.Expr) -> Estimate:
    return passage(simulation, model.surplus, u, overshoot=Overshoot(float(y), True))


def capital(simulation: Simulation, model: Risk, probability: sp.Expr) -> Estimate:
    X = model.surplus
    if not FACTS.negative(X.mean):
        return simulation.certain(float("inf"), "ruin is certain")
    return inverse(
        simulation, lambda run, u: crossing(run, X, u), float(probability), as_float(model.claims.moment(1)), 1.0
    )
