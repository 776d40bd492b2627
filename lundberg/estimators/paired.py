"""Two counters, from their common arrivals."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy as sp
from numpy.random import Generator

from ..contexts.precisions import DoubleContext
from ..errors import Unsupported
from ..numeric.arithmetic import Floats
from ..numeric.simulation.paths import Meter
from ..results import Estimate
from ..routes.simulate import Simulation
from ..solvers.laws.tails import density
from ..symbolic.counters import PairedShotNoise
from . import shot_noise
from .draws import require_moment
from .parts.samplers import as_float, sampler


def pairs(model: PairedShotNoise, u: tuple[float, ...] = (math.inf,) * 2) -> Callable[[Generator, int, Meter], Floats]:
    """Draws of the two levels, as two rows."""
    oldest = max(shot_noise.memory(*asked) for asked in zip(model.marginals, u, strict=True))
    pulses, other = shot_noise.stream(model.marginals[0], oldest), sampler(model.laws[1], 0.0)
    (first, second), shared = map(as_float, model.decays), model.shared

    def terms(rng: Generator, ages: Floats, sizes: Floats) -> list[Floats]:
        return [sizes * np.exp(-first * ages), (sizes if shared else other(rng, ages.size)) * np.exp(-second * ages)]

    return lambda *run: pulses.sums(terms, *run).total


def _average(
    simulation: Simulation, model: PairedShotNoise, f: Callable[[Callable[[], Floats]], Floats], *u: float
) -> Estimate:
    if simulation.tilt:
        raise Unsupported("A pair of counters is simulated without a change of measure. Leave out tilt.")
    draw = pairs(model, u or (math.inf,) * 2)
    return simulation.run(lambda *run: f(lambda: draw(*run)), shot_noise.method(0))


def laplace(simulation: Simulation, model: PairedShotNoise, s1: sp.Expr, s2: sp.Expr) -> Estimate:
    rates = np.array([as_float(s1), as_float(s2)])
    return _average(simulation, model, lambda draw: np.exp(-rates @ draw()))


def cdf(simulation: Simulation, model: PairedShotNoise, u1: sp.Expr, u2: sp.Expr) -> Estimate:
    if (bounds := np.array([as_float(u1), as_float(u2)])).min() <= 0:
        return simulation.certain(0, "the levels are positive")
    return _average(simulation, model, lambda draw: np.where((bounds >= draw().T).all(1), 1.0, 0.0), *bounds)


def covariance(simulation: Simulation, model: PairedShotNoise) -> Estimate:
    for law in model.laws:
        require_moment(law, 4 if model.shared else 2)
    return _average(simulation, model, lambda draw: (draw() - draw()).prod(0) / 2)


def correlation(simulation: Simulation, model: PairedShotNoise) -> Estimate:
    """By the delta method on three independent runs."""
    both = covariance(simulation.part(0), model)
    spreads = [shot_noise.variance(simulation.part(1 + k), one, sp.oo) for k, one in enumerate(model.marginals)]
    scale = math.sqrt(spreads[0].mean * spreads[1].mean)
    error = math.hypot(both.stderr, *(both.mean * spread.relative_error / 2 for spread in spreads))
    return replace(both, mean=both.mean / scale, stderr=error / scale).doubting(*spreads[0].doubts, *spreads[1].doubts)


def levy_density(simulation: Simulation, model: PairedShotNoise, v1: sp.Expr, v2: sp.Expr) -> Estimate:
    """Draw the first pulse; the age at which it has faded to its v then fixes the second."""
    sides = sorted(zip(model.laws, model.decays, (v1, v2), strict=True), key=lambda side: not side[0].atoms())
    (drawn, other), ((fast, at), (slow, v)) = (side[0] for side in sides), (map(as_float, side[1:]) for side in sides)
    if model.shared or other.atoms():
        raise Unsupported("With shared or discrete pulses the density is no average over them. Use .value().")
    if min(at, v) <= 0:
        return simulation.certain(0, "the pulses are positive")
    draw = sampler(drawn, 0.0)

    def trial(rng: Generator, size: int, _: Meter) -> Floats:
        ctx, sizes = DoubleContext(), draw(rng, size)
        with np.errstate(all="ignore"):
            growth = (np.maximum(sizes, at) / at) ** (slow / fast)
            values = ctx.pointwise(lambda y: density(ctx, other, y), ctx.arithmetic.exact(v * growth)).mid.real * growth
        return np.where(sizes > at, np.nan_to_num(values), 0.0)

    return simulation.run(trial, "independent pulses").affine(as_float(model.rate) / (fast * at))
