"""Averages over independent draws of a law, or of X(1)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy as sp

from ..errors import Unsupported
from ..numeric.arithmetic import Floats
from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.laws.base import Law
from ..symbolic.levy import Levy
from .parts.samplers import increments, sampler
from .parts.tilts import FACTS


def _average(simulation: Simulation, model: Law | Levy, f: Callable[[Callable[[], Floats]], Floats]) -> Estimate:
    """`f` gets a function that draws one batch."""
    if simulation.tilt:
        raise Unsupported("This average is taken without a change of measure. Leave out tilt.")
    draw, approximation = increments(model, 1.0) if isinstance(model, Levy) else (sampler(model, 0.0), "")
    return simulation.run(lambda rng, size, meter: f(lambda: draw(rng, size)), f"independent draws{approximation}")


def require_moment(model: Law | Levy, k: int) -> None:
    indices = (
        (model.tail_index, model.mirror.tail_index)
        if isinstance(model, Levy)
        else (model.tail_index(), model.scale(-sp.S.One).tail_index())
    )
    if min(indices) <= k:
        raise Unsupported(f"Moment {k} is infinite, so the average has no standard error. Use .value().")


def moment(simulation: Simulation, model: Law | Levy, k: int = 1) -> Estimate:
    require_moment(model, 2 * k)
    return _average(simulation, model, lambda draw: draw() ** k)


def variance(simulation: Simulation, model: Law | Levy) -> Estimate:
    require_moment(model, 4)
    return _average(simulation, model, lambda draw: (draw() - draw()) ** 2 / 2)


def mgf(simulation: Simulation, model: Law | Levy, s: sp.Expr) -> Estimate:
    if not FACTS.inside(model.strip(), 2 * s):
        raise Unsupported(f"exp({s} Y) has infinite variance, so its average has no standard error. Use .value().")
    rate = float(s)
    return _average(simulation, model, lambda draw: np.exp(rate * draw()))


def exponent(simulation: Simulation, X: Levy, s: sp.Expr) -> Estimate:
    estimate = mgf(simulation, X, s)
    if not estimate.mean:
        raise Unsupported(f"exp({s} X) is below the range of a float on every path. Use .value().")
    return replace(estimate, mean=math.log(estimate.mean), stderr=estimate.stderr / estimate.mean)
