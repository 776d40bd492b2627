"""Shot noise from its pulses. For a tail the young pulses are tilted, each by what is left of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import sympy as sp
from numpy.random import Generator

from ..errors import Unsupported
from ..numeric.arithmetic import Floats
from ..numeric.simulation.batches import Draws
from ..numeric.simulation.paths import Meter
from ..numeric.simulation.pulses import Ages, Stream
from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.counters import ShotNoise
from .draws import require_moment
from .parts.inverses import inverse
from .parts.samplers import as_float, mgf, sampler
from .parts.tilts import FACTS, require_inside

FORGOTTEN = 22.0
"""A pulse is left out once it has faded by exp(-FORGOTTEN), below 1e-9, against the level that is asked about."""
RARE = 2.5
"""Pulses are tilted if the level is about this many standard deviations out."""


def typical_pulse(model: ShotNoise) -> float:
    """A large one, but not a rare one."""
    return float(np.quantile(sampler(model.pulses, 0.0)(np.random.default_rng(0), 400), 0.99)) or 1.0


def memory(model: ShotNoise, u: float = math.inf) -> float:
    """The age beyond which pulses do not matter."""
    tail = min(float(model.pulses.tail_index()), 1.0)
    return (FORGOTTEN / tail + math.log1p(typical_pulse(model) / u)) / as_float(model.decay)


def tilt_towards(simulation: Simulation, model: ShotNoise, u: float, oldest: float) -> float:
    """The tilt under which the mean level is u, if u is rare and the pulses allow it."""
    from scipy.optimize import brentq

    if simulation.tilt is not None:
        require_inside(model.pulses.strip(), simulation.tilt)
        return simulation.tilt
    theta, fading = as_float(model.theta), math.exp(-as_float(model.decay) * oldest)
    mean, edge = as_float(model.cumulant(1)) * (1 - fading), float(model.pulses.strip().high)

    def gap(s: float) -> float:
        return theta * (mgf(model.pulses, s) - mgf(model.pulses, s * fading)) / s - u

    if u > mean and not edge:
        return 0.0
    inner = min(0.1 / u, edge / 4) if u > mean else -0.1 / u
    if (gap(inner) > 0) == (u > mean):
        return 0.0
    for _ in range(30):
        outer = min(1.5 * inner, (inner + edge) / 2) if u > mean else 2 * inner
        if (gap(outer) > 0) == (u > mean):
            inner = brentq(gap, inner, outer, xtol=1e-4 * abs(inner))
            break
        inner = outer
    rarity = inner * (u - mean) if u > mean else -inner * u * math.log(min(mean / u, 1e6))
    return inner if rarity > RARE**2 else 0.0


def stream(model: ShotNoise, oldest: float, tilt: float = 0.0, u: float = 0.0) -> Stream:
    """The tilt falls with the age in steps, and the likelihood ratio is exact for those steps."""
    rate, decay, edges, ages = as_float(model.rate), as_float(model.decay), [0.0], []
    size, reach = abs(tilt) * typical_pulse(model), mgf(model.pulses, tilt)
    while size * math.exp(-decay * edges[-1]) > 0.02 / (1 + rate / decay) and edges[-1] < oldest:
        step = 0.25 / max(tilt * u, 1) ** 0.75 + 0.25 * decay * edges[-1] if reach > 1 else 0.4
        edges.append(min(edges[-1] + min(step, 1) / decay, oldest))
    log_scale = -tilt * u
    for start, end in pairwise(edges):
        own = tilt * math.exp(-decay * (start + end) / 2)
        ages.append(Ages(start, end, sampler(model.pulses, own), own, mgf(model.pulses, own)))
        log_scale += rate * (end - start) * (ages[-1].mgf - 1)
    return Stream(rate, [*ages, Ages(edges[-1], oldest, sampler(model.pulses, 0.0))], log_scale)


def method(tilt: float) -> str:
    return f"pulses tilted by {tilt:.4g} times what is left of them" if tilt else "independent streams of pulses"


def levels(model: ShotNoise, pulses: Stream) -> Callable[[Generator, int, Meter], tuple[Floats, Floats]]:
    """Draws of the level, with their weights."""
    decay = as_float(model.decay)

    def draw(rng: Generator, size: int, meter: Meter) -> tuple[Floats, Floats]:
        sums = pulses.sums(lambda _, ages, sizes: [sizes * np.exp(-decay * ages)], rng, size, meter)
        return sums.total[0], sums.weight

    return draw


def _average(
    simulation: Simulation, model: ShotNoise, horizon: sp.Expr, f: Callable[[Callable[[], Floats]], Floats]
) -> Estimate:
    if simulation.tilt:
        raise Unsupported("This average is taken without a change of measure. Leave out tilt.")
    draw = levels(model, stream(model, min(float(horizon), memory(model))))
    return simulation.run(lambda *run: f(lambda: draw(*run)[0]), method(0))


def laplace(simulation: Simulation, model: ShotNoise, s: sp.Expr, horizon: sp.Expr) -> Estimate:
    if not FACTS.inside(model.pulses.strip(), -2 * s):
        raise Unsupported(f"exp({-s} X) has infinite variance, so its average has no standard error. Use .value().")
    rate = as_float(s)
    return _average(simulation, model, horizon, lambda draw: np.exp(-rate * draw()))


def moment(simulation: Simulation, model: ShotNoise, k: int, horizon: sp.Expr) -> Estimate:
    require_moment(model.pulses, 2 * k)
    return _average(simulation, model, horizon, lambda draw: draw() ** k)


def variance(simulation: Simulation, model: ShotNoise, horizon: sp.Expr) -> Estimate:
    require_moment(model.pulses, 4)
    return _average(simulation, model, horizon, lambda draw: (draw() - draw()) ** 2 / 2)


def law(kind: str, simulation: Simulation, model: ShotNoise, u: sp.Expr, horizon: sp.Expr = sp.oo) -> Estimate:
    """The density comes from level crossing, (6): `u f(u) = theta P(X + q pulse <= u < X + pulse)`."""
    level = as_float(u)
    if abs(level) == math.inf or level < 0 or horizon == 0 or (not level and horizon is sp.oo and kind != "pdf"):
        below = level == math.inf or (level >= 0 and horizon == 0)
        return simulation.certain(kind == ("cdf" if below else "sf"), "the level cannot be on the other side")
    if not level and kind == "pdf":
        raise Unsupported("The density at 0 is only a limit. Simulate at a positive level.")
    oldest = min(float(horizon), memory(model, level) if level else math.inf)
    tilt = tilt_towards(simulation, model, level, oldest) if level else 0.0
    pulses, extra, fading = stream(model, oldest, tilt, level), sampler(model.pulses, 0.0), float(model.fading(horizon))
    draw, above = levels(model, pulses), tilt > 0 if tilt else kind == "sf"
    push = max(tilt, 0.0)
    if push and kind == "pdf":
        extra = sampler(model.pulses, push)

    def trial(rng: Generator, size: int, meter: Meter) -> Draws:
        x, weight = draw(rng, size, meter)
        if kind == "pdf":
            pulse = extra(rng, size)
            hit, weight = (x + fading * pulse <= level) & (level - pulse <= x), weight * np.exp(-push * pulse)
        else:
            hit = (x > level) == above
        return Draws(values := np.where(hit, weight, 0.0), crude=values)

    if kind == "pdf":
        estimate = simulation.run(trial, f"level crossings of {method(tilt)}", pulses.log_scale)
        return estimate.affine(as_float(model.theta) * mgf(model.pulses, push) / level)
    estimate = simulation.run(trial, method(tilt), pulses.log_scale)
    return estimate if above == (kind == "sf") else estimate.affine(-1, 1)


def registered_rate(simulation: Simulation, model: ShotNoise, u: sp.Expr, horizon: sp.Expr = sp.oo) -> Estimate:
    return law("cdf", simulation, model, u, horizon).affine(as_float(model.rate))


def true_rate(
    simulation: Simulation, model: ShotNoise, observed: sp.Expr, u: sp.Expr, peak: sp.Expr, *, rising: bool
) -> Estimate:
    """The registered rate falls with x at the true rate `peak exp(x)`, and at `peak exp(-x)`."""
    power = -1 if rising else 1

    def at(run: Simulation, x: sp.Expr) -> Estimate:
        return registered_rate(run, replace(model, rate=peak * sp.Rational(math.exp(power * x))), u)

    x = inverse(simulation, at, as_float(observed), 0.5, math.inf)
    rate = float(peak) * math.exp(power * x.mean)
    return replace(x, mean=rate, stderr=x.stderr * rate)
