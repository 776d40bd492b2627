"""Ruin, as the first passage of the claim surplus."""

from __future__ import annotations

import sympy as sp

from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.risk import Risk
from .inverses import inverse
from .passages import crossing, passage
from .tilts import FACTS


def probability(simulation: Simulation, model: Risk, u: sp.Expr, horizon: sp.Expr, cause: str | None) -> Estimate:
    if cause is None:
        return crossing(simulation, model.surplus, u, horizon)
    by_claim = cause == "claim"
    return passage(
        simulation, model.surplus, u, horizon=horizon, payoff=lambda deficit: 1.0 * ((deficit > 0) == by_claim)
    )


def time_transform(simulation: Simulation, model: Risk, u: sp.Expr, q: sp.Expr) -> Estimate:
    return crossing(simulation, model.surplus, u, q=q)


def deficit(simulation: Simulation, model: Risk, u: sp.Expr, y: sp.Expr) -> Estimate:
    size = float(y)
    return passage(simulation, model.surplus, u, payoff=lambda deficit: 1.0 * (deficit > size))


def capital(simulation: Simulation, model: Risk, probability: sp.Expr) -> Estimate:
    X = model.surplus
    if not FACTS.negative(X.mean):
        return simulation.certain(float("inf"), "ruin is certain")
    return inverse(
        simulation, lambda run, u: crossing(run, X, u), float(probability), float(model.claims.moment(1)), 1.0
    )
