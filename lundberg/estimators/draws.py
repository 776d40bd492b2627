"""Averages over independent draws of a law, or of X(1)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy as sp

from ..errors import Unsupported
from ..numeric.arithmetic import Floats
from ..numeric.simulation.paths import Sampler
from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.laws.base import Law
from ..symbolic.levy import Levy
from .samplers import paths, sampler
from .tilts import FACTS

METHOD = "independent draws"


def _sampler(model: Law | Levy) -> Sampler:
    return paths(model).increments if isinstance(model, Levy) else sampler(model, 0.0)


def _average(simulation: Simulation, model: Law | Levy, f: Callable[[Floats], Floats]) -> Estimate:
    if simulation.tilt:
        raise Unsupported("This average is taken without a change of measure. Leave out tilt.")
    draw = _sampler(model)
    return simulation.run(lambda rng, size, meter: f(draw(rng, size)), METHOD)


def moment(simulation: Simulation, model: Law | Levy, k: int = 1) -> Estimate:
    return _average(simulation, model, lambda y: y**k)


def variance(simulation: Simulation, model: Law | Levy) -> Estimate:
    draw = _sampler(model)
    return simulation.run(lambda rng, size, meter: (draw(rng, size) - draw(rng, size)) ** 2 / 2, METHOD)


def probability(simulation: Simulation, law: Law, x: sp.Expr, *, above: bool) -> Estimate:
    level = float(x)
    return _average(simulation, law, lambda y: 1.0 * ((y > level) == above))


def mgf(simulation: Simulation, model: Law | Levy, s: sp.Expr) -> Estimate:
    if not FACTS.inside(model.strip(), 2 * s):
        raise Unsupported(f"exp({s} Y) has infinite variance, so its average has no standard error. Use .value().")
    rate = float(s)
    return _average(simulation, model, lambda y: np.exp(rate * y))


def exponent(simulation: Simulation, X: Levy, s: sp.Expr) -> Estimate:
    estimate = mgf(simulation, X, s)
    return replace(estimate, mean=math.log(estimate.mean), stderr=estimate.stderr / estimate.mean)
