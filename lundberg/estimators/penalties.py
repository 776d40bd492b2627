"""The Gerber-Shiu function, from paths that are run to ruin."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import sympy as sp

from ..errors import Unsupported
from ..numeric.simulation.paths import JumpDiffusion
from ..numeric.simulation.penalties import PenaltyAtRuin
from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.laws.phase_type import Gamma
from ..symbolic.risk import Renewal, Risk
from . import ruin
from .buffers.functionals import on_floats
from .techniques.samplers import as_float, paths, sampler
from .techniques.tilts import DOUBLES, lundberg_tilt, method_name
from .walks import renewal_tilt


def gerber_shiu(simulation: Simulation, model: Risk | Renewal, u: sp.Expr, q: sp.Expr, penalty: sp.Lambda) -> Estimate:
    """The mean discounted penalty. Paths are tilted by the Lundberg root if there is one, so that all are ruined."""
    if simulation.tilt:
        raise Unsupported("A penalty is simulated under the Lundberg tilt, or with tilt=0 under none. Leave out tilt.")
    if model.frequency == 0 or (u == 0 and model.sigma != 0):
        chance, at_origin = ruin.time_transform(simulation, model, u, q), as_float(penalty(0, 0))
        return replace(chance, mean=chance.mean * at_origin, stderr=chance.stderr * abs(at_origin))
    c, sigma, crude = as_float(model.premium), as_float(model.sigma), simulation.tilt == 0
    if isinstance(model, Risk):
        theta = 0.0 if crude else lundberg_tilt(model.surplus, q)
        surplus = paths(model.surplus, theta)
        waits = sampler(Gamma(sp.S.One, sp.Rational(surplus.rate)), 0.0)
    else:
        theta = 0.0 if crude or sigma else renewal_tilt(model, float(q))
        surplus = JumpDiffusion(-c, sigma, 0.0, sampler(model.claims, theta))
        waits = sampler(model.waits, -(float(q) + c * theta) if theta else 0.0)
    if not theta and q == 0 and not DOUBLES.positive(model.surplus.mean):
        raise Unsupported("With no discount and no Lundberg tilt, a path that escapes ruin never ends. Give a q > 0.")
    trial = PenaltyAtRuin(surplus, waits, as_float(u), theta, 0.0 if theta else float(q), partial(on_floats, penalty))
    found = simulation.run(trial, method_name("penalties at ruin", theta), -theta * as_float(u))
    polynomial = penalty.expr.as_poly(*penalty.variables)
    if theta or polynomial is None or 2 * polynomial.total_degree() < model.claims.tail_index():
        return found
    doubt = "The penalty may have infinite variance under this tail, so the standard error says little. Use .value()."
    return replace(found, doubts=(*found.doubts, doubt))
