"""Dividends, from paths of the reserve under its barrier."""

from __future__ import annotations

import math
from dataclasses import replace

import sympy as sp

from ..errors import Unsupported
from ..numeric.simulation.dividends import Dividends
from ..numeric.simulation.paths import JumpDiffusion
from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.risk import Renewal, Risk
from .techniques.lattices import TIE_MARGIN
from .techniques.samplers import as_float, paths, sampler

METHOD = "payments up to exponential times"


def _trial(simulation: Simulation, model: Risk | Renewal, u: sp.Expr, barrier: sp.Expr, q: sp.Expr) -> Dividends:
    if simulation.tilt:
        raise Unsupported("Dividends are simulated without a change of measure. Leave out tilt.")
    # The reserve rests on the barrier, so a claim of just that size leaves exactly 0.
    margin = TIE_MARGIN * as_float(barrier)
    if isinstance(model, Risk):
        reserve, waits = paths(model.surplus.mirror), None
    else:
        claims, waits = sampler(model.claims.scale(sp.S.NegativeOne), 0.0), sampler(model.waits, 0.0)
        reserve = JumpDiffusion(as_float(model.premium), as_float(model.sigma), 0.0, claims)
    return Dividends(reserve, as_float(u), as_float(barrier), as_float(q), margin=margin, waits=waits)


def until_ruin(
    simulation: Simulation, model: Risk | Renewal, u: sp.Expr, barrier: sp.Expr, q: sp.Expr, moment: int
) -> Estimate:
    """A moment of the present value of the dividends until ruin."""
    if not moment or u < 0 or (model.sigma != 0 and 0 in (u, barrier)):
        return simulation.certain(max(as_float(u), 0) ** moment, "ruin comes at once")
    return simulation.run(replace(_trial(simulation, model, u, barrier, q), power=moment), METHOD)


def with_injections(
    simulation: Simulation, model: Risk | Renewal, u: sp.Expr, barrier: sp.Expr, q: sp.Expr, injection_cost: sp.Expr
) -> Estimate:
    """The mean present value of the dividends, less the cost of the injections."""
    if model.surplus.mean is sp.oo:
        return simulation.certain(-math.inf, "the claims have an infinite mean")
    if model.sigma != 0 and barrier == 0:
        raise Unsupported("With a Brownian term, a path between two barriers at 0 has no end. Use .value().")
    trial = replace(_trial(simulation, model, u, barrier, q), injection_cost=as_float(injection_cost))
    found = simulation.run(trial, METHOD)
    if model.claims.moment(2) is not sp.oo:
        return found
    doubt = "The injections have infinite variance, so the standard error says little. Use .value()."
    return replace(found, doubts=(*found.doubts, doubt))
