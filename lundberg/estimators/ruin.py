"""Ruin, as the first passage of the claim surplus."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.risk import Renewal, Risk
from .passages import crossing, passage
from .techniques.ladders import ANY, Overshoot
from .techniques.root_finding import least_level
from .techniques.samplers import as_float
from .techniques.tilts import DOUBLES
from .walks import renewal_ruin

SURE_DEVIATIONS = 4
"""No capital is needed if the chance of ruin from 0 is this many standard errors below its target."""
STREAM_AT_ZERO = 2**62
"""The run from 0 takes a random stream that the search for the capital never reaches."""


def _ruin(
    simulation: Simulation,
    model: Risk | Renewal,
    u: sp.Expr,
    horizon: sp.Expr = sp.oo,
    q: sp.Expr = sp.S.Zero,
    overshoot: Overshoot = ANY,
) -> Estimate:
    """E[exp(-q tau); tau <= horizon, and the deficit is such an overshoot], for the time of ruin tau."""
    if isinstance(model, Renewal):
        return renewal_ruin(simulation, model, u, horizon, q, overshoot)
    if overshoot == ANY:
        return crossing(simulation, model.surplus, u, horizon, q)
    return passage(simulation, model.surplus, u, horizon=horizon, overshoot=overshoot)


def probability(
    simulation: Simulation, model: Risk | Renewal, u: sp.Expr, horizon: sp.Expr, cause: str | None
) -> Estimate:
    """The chance of ruin by the horizon, from any cause or from the given one."""
    return _ruin(simulation, model, u, horizon, overshoot=ANY if cause is None else Overshoot(0.0, cause == "claim"))


def time_transform(simulation: Simulation, model: Risk | Renewal, u: sp.Expr, q: sp.Expr) -> Estimate:
    """E exp(-q tau) for the time of ruin tau."""
    return _ruin(simulation, model, u, q=q)


def deficit(simulation: Simulation, model: Risk | Renewal, u: sp.Expr, y: sp.Expr) -> Estimate:
    """The chance of ruin with a deficit above y."""
    return _ruin(simulation, model, u, overshoot=Overshoot(float(y), True))


def capital(simulation: Simulation, model: Risk | Renewal, probability: sp.Expr, horizon: sp.Expr = sp.oo) -> Estimate:
    """The least capital at which the chance of ruin by the horizon is at most `probability`."""
    if horizon is sp.oo and not DOUBLES.negative(model.surplus.mean):
        return simulation.certain(float("inf"), "ruin is certain")
    if horizon == 0:
        return simulation.certain(0, "there is no time for ruin")
    if not simulation.dry:
        at_zero = _ruin(simulation.part(STREAM_AT_ZERO), model, sp.S.Zero, horizon)
        if at_zero.mean + SURE_DEVIATIONS * at_zero.stderr <= probability:
            return replace(at_zero, mean=0.0, stderr=0.0, method=f"{at_zero.method}, which needs no capital")
    mean = model.claims.moment(1)
    guess, span = 1.0 if mean in (0, sp.oo) else as_float(mean), model.surplus.span if model.sigma == 0 else None
    return least_level(simulation, lambda run, u: _ruin(run, model, u, horizon), float(probability), guess, span)
