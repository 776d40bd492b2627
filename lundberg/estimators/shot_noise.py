"""Shot noise, as the sum of its pulses back to an age at which they have faded.

For a rare level each young pulse is tilted, by theta times the share of it that is left. A moment or transform that
rare pulses would skew comes from single weighted pulses instead.
"""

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
from ..numeric.simulation.batches import BATCH, PILOT_ROUNDS, Draws
from ..numeric.simulation.paths import StepCounter, TooManySteps
from ..numeric.simulation.pulses import AgeBand, PulseStream
from ..numeric.simulation.strata import Weighted, WeightedSampler
from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.counters import ShotNoise
from .draws import Statistic, half_squared_difference, refuse_tilt, require_moment
from .techniques.delta_method import exponential_of
from .techniques.poisson_sums import PoissonSum
from .techniques.rare_values import smallest_rise, weighted_sampler
from .techniques.root_finding import solve_decreasing
from .techniques.samplers import as_float, mgf, sampler
from .techniques.tilts import DOUBLES, require_inside

FADED_EXPONENT = 22.0
"""A pulse is left out once it has faded by exp(-22), below 1e-9, against the level that is asked about."""
RARE_DEVIATIONS = 2.5
"""Pulses are tilted if the level is about this many standard deviations out."""
LARGE_QUANTILE, QUANTILE_DRAWS = 0.99, 400
"""A large pulse is at this quantile of so many draws."""
LEAST_TILT = 0.1
"""In units of 1/u. A smaller tilt gains nothing."""
TILT_STEPS, TILT_RATIO, TILT_TOLERANCE = 30, 1.5, 1e-4
"""The search for the tilt steps outwards by this ratio, and ends at this relative error. Any tilt is unbiased."""
MOST_RATIO = 1e6
"""Of the mean to a low level, in the measure of its rarity."""
NEGLIGIBLE_TILT = 0.02
"""Pulses are not tilted once all of them together would change the logarithm of a weight by less than this."""
FIRST_BAND, BAND_GROWTH, BAND_POWER = 0.25, 0.25, 0.75
"""A band of ages under an upward tilt is `FIRST_BAND/(tilt u)^BAND_POWER + BAND_GROWTH age` wide, in units of 1/decay.

The young pulses that make a high level must have nearly their own tilt, and old ones need not.
"""
DOWNWARD_BAND = 0.4
"""The width of every band under a downward tilt, which only thins the pulses."""


def large_pulse(model: ShotNoise) -> float:
    """The size of a pulse that is large, but not rare."""
    draws = sampler(model.pulses, 0.0)(np.random.default_rng(0), QUANTILE_DRAWS)
    return float(np.quantile(draws, LARGE_QUANTILE)) or 1.0


def memory(model: ShotNoise, u: float = math.inf) -> float:
    """The age beyond which pulses do not matter to the level u. Pulses that have no mean take longer to fade."""
    tail = min(float(model.pulses.tail_index()), 1.0)
    return (FADED_EXPONENT / tail + math.log1p(large_pulse(model) / u)) / as_float(model.decay)


def tilt_towards(simulation: Simulation, model: ShotNoise, u: float, oldest: float) -> float:
    """The tilt under which the mean level is u, if u is rare and the pulses allow it; otherwise 0."""
    from scipy.optimize import brentq

    if simulation.tilt is not None:
        require_inside(model.pulses.strip(), simulation.tilt)
        return simulation.tilt
    theta, fading = as_float(model.theta), math.exp(-as_float(model.decay) * oldest)
    mean, edge = as_float(model.cumulant(1)) * (1 - fading), float(model.pulses.strip().high)

    def gap(s: float) -> float:
        """The mean level under the tilt s, less u."""
        return theta * (mgf(model.pulses, s) - mgf(model.pulses, s * fading)) / s - u

    if u > mean and not edge:
        return 0.0
    inner = min(LEAST_TILT / u, edge / 4) if u > mean else -LEAST_TILT / u
    if (gap(inner) > 0) == (u > mean):
        return 0.0
    for _ in range(TILT_STEPS):
        outer = min(TILT_RATIO * inner, (inner + edge) / 2) if u > mean else 2 * inner
        if (gap(outer) > 0) == (u > mean):
            inner = brentq(gap, inner, outer, xtol=TILT_TOLERANCE * abs(inner))
            break
        inner = outer
    rarity = inner * (u - mean) if u > mean else -inner * u * math.log(min(mean / u, MOST_RATIO))
    return inner if rarity > RARE_DEVIATIONS**2 else 0.0


def stream(model: ShotNoise, oldest: float, tilt: float = 0.0, u: float = 0.0) -> PulseStream:
    """The pulses up to that age, tilted towards the level u.

    The tilt falls with the age in steps, and the likelihood ratio is exact for those steps.
    """
    rate, decay, edges, bands = as_float(model.rate), as_float(model.decay), [0.0], []
    size = abs(tilt) * large_pulse(model)
    while size * math.exp(-decay * edges[-1]) > NEGLIGIBLE_TILT / (1 + rate / decay) and edges[-1] < oldest:
        upward = FIRST_BAND / max(tilt * u, 1) ** BAND_POWER + BAND_GROWTH * decay * edges[-1]
        step = upward if tilt > 0 else DOWNWARD_BAND
        edges.append(min(edges[-1] + min(step, 1) / decay, oldest))
    log_scale = -tilt * u
    for start, end in pairwise(edges):
        own = tilt * math.exp(-decay * (start + end) / 2)
        bands.append(AgeBand(start, end, sampler(model.pulses, own), own, mgf(model.pulses, own)))
        log_scale += rate * (end - start) * (bands[-1].mgf - 1)
    return PulseStream(rate, [*bands, AgeBand(edges[-1], oldest, sampler(model.pulses, 0.0))], log_scale)


def method(tilt: float) -> str:
    """The name of the estimator."""
    return f"pulses tilted by {tilt:.4g} times what is left of them" if tilt else "independent streams of pulses"


def levels(model: ShotNoise, pulses: PulseStream) -> Callable[[Generator, int, StepCounter], tuple[Floats, Floats]]:
    """Draws of the level, with their weights."""
    decay = as_float(model.decay)

    def draw(rng: Generator, size: int, counter: StepCounter) -> tuple[Floats, Floats]:
        sums = pulses.sums(lambda _, ages, sizes: [sizes * np.exp(-decay * ages)], rng, size, counter)
        return sums.total[0], sums.weight

    return draw


def plain_levels(model: ShotNoise, horizon: sp.Expr) -> Callable[[Generator, int, StepCounter], Floats]:
    """Draws of the level at the horizon, with no tilt."""
    draw = levels(model, stream(model, min(float(horizon), 2 * memory(model))))
    return lambda rng, size, counter: draw(rng, size, counter)[0]


def in_batches(draw: Callable[[Generator, int, StepCounter], Floats], rng: Generator, count: int) -> Floats:
    """So many draws, made in batches so that the pulses of only one batch are in memory."""
    sizes = [min(BATCH, count - done) for done in range(0, count or 1, BATCH)]
    try:
        return np.concatenate([draw(rng, size, StepCounter(PILOT_ROUNDS)) for size in sizes])
    except TooManySteps:
        raise Unsupported("Too many pulses make up one level to draw them all. Lower rate/decay.") from None


def weighted_ages(decay: float, oldest: float, rate: float) -> WeightedSampler:
    """Weighted draws of the ages of pulses that come at that rate. The mean weight is the mean number up to `oldest`.

    Half are uniform, and half follow the square of what is left of a pulse, so that the young ones are seen well.
    """
    young_share = -math.expm1(-2 * decay * oldest)

    def draw(rng: Generator, size: int) -> Weighted:
        uniform, young = rng.random(size), rng.random(size) < 0.5
        ages = np.where(young, -np.log1p(-young_share * uniform) / (2 * decay), oldest * uniform)
        density = (1 / oldest + 2 * decay * np.exp(-2 * decay * ages) / young_share) / 2
        return Weighted(ages, np.log(rate / density))

    return draw


def poisson_sum(model: ShotNoise, oldest: float) -> PoissonSum:
    """The level, as the sum of what is left of each pulse up to that age."""
    decay, pulses = as_float(model.decay), weighted_sampler(model.pulses)
    ages = weighted_ages(decay, oldest, as_float(model.rate))

    def points(rng: Generator, size: int) -> Weighted:
        age, pulse = ages(rng, size), pulses(rng, size)
        return Weighted(pulse.values * np.exp(-decay * age.values), age.log_weights + pulse.log_weights)

    return PoissonSum(points)


def _average(
    simulation: Simulation,
    model: ShotNoise,
    horizon: sp.Expr,
    statistic: Statistic,
    is_normal: Callable[[PoissonSum, int], bool],
    from_pulses: Callable[[PoissonSum], Estimate],
) -> Estimate:
    """The mean of the statistic of plain levels if that `is_normal` for so many paths, and otherwise `from_pulses`."""
    refuse_tilt(simulation)
    oldest = min(float(horizon), memory(model))
    if (
        oldest
        and simulation.tilt is None
        and not is_normal(level := poisson_sum(model, oldest), simulation.planned_paths)
    ):
        return from_pulses(level)
    draw = levels(model, stream(model, oldest))
    return simulation.run(lambda *run: statistic(lambda: draw(*run)[0]), method(0))


def laplace(simulation: Simulation, model: ShotNoise, s: sp.Expr, horizon: sp.Expr) -> Estimate:
    """E exp(-s X) for the level X."""
    if not DOUBLES.inside(model.pulses.strip(), -2 * s):
        raise Unsupported(f"exp({-s} X) has infinite variance, so its average has no standard error. Use .value().")
    rate = as_float(s)
    return _average(
        simulation,
        model,
        horizon,
        lambda draw: np.exp(-rate * draw()),
        lambda level, n: level.mgf_is_normal(n, -rate),
        lambda level: exponential_of(level.cgf(simulation, -rate)),
    )


def moment(simulation: Simulation, model: ShotNoise, k: int, horizon: sp.Expr) -> Estimate:
    """E X^k for the level X."""
    require_moment(model.pulses, 2 * k)
    return _average(
        simulation,
        model,
        horizon,
        lambda draw: draw() ** k,
        lambda level, n: level.moment_is_normal(n, k),
        lambda level: level.moment(simulation, k),
    )


def variance(simulation: Simulation, model: ShotNoise, horizon: sp.Expr) -> Estimate:
    """The variance of the level."""
    require_moment(model.pulses, 4)
    return _average(
        simulation,
        model,
        horizon,
        half_squared_difference,
        PoissonSum.variance_is_normal,
        lambda level: level.cumulant(simulation, 2),
    )


def law(kind: str, simulation: Simulation, model: ShotNoise, u: sp.Expr, horizon: sp.Expr = sp.oo) -> Estimate:
    """The "cdf", "sf" or "pdf" of the level X at u.

    The density comes from level crossing (Roumelioti and Zazanis, (6)): `u f(u) = theta P(X + q pulse <= u < X +
    pulse)`, where q is what is left of a unit pulse after the horizon.
    """
    level = as_float(u)
    if abs(level) == math.inf or level < 0 or horizon == 0 or (not level and horizon is sp.oo and kind != "pdf"):
        below = level == math.inf or (level >= 0 and horizon == 0)
        return simulation.certain(kind == ("cdf" if below else "sf"), "the level cannot be on the other side")
    if not level and kind == "pdf":
        raise Unsupported("The density at 0 is only a limit. Simulate at a positive level.")
    oldest = min(float(horizon), memory(model, level) if level else math.inf)
    tilt = tilt_towards(simulation, model, level, oldest) if level else 0.0
    pulses, extra, fading = (
        stream(model, oldest, tilt, level),
        sampler(model.pulses, 0.0),
        float(model.decay_factor(horizon)),
    )
    draw, above = levels(model, pulses), tilt > 0 if tilt else kind == "sf"
    extra_tilt = max(tilt, 0.0)
    if extra_tilt and kind == "pdf":
        extra = sampler(model.pulses, extra_tilt)

    def trial(rng: Generator, size: int, counter: StepCounter) -> Draws:
        x, weight = draw(rng, size, counter)
        if kind == "pdf":
            pulse = extra(rng, size)
            hit, weight = (x + fading * pulse <= level) & (level - pulse <= x), weight * np.exp(-extra_tilt * pulse)
        else:
            hit = (x > level) == above
        return Draws(values := np.where(hit, weight, 0.0), crude_squares=values)

    if kind == "pdf":
        estimate = simulation.run(trial, f"level crossings of {method(tilt)}", pulses.log_scale)
        return estimate.affine(as_float(model.theta) * mgf(model.pulses, extra_tilt) / level)
    possible = math.exp(-tilt * smallest_rise(model.pulses)) if tilt > 0 and simulation.tilt is None else 0.0
    estimate = simulation.run(trial, method(tilt), pulses.log_scale, possible_score=possible)
    return estimate if above == (kind == "sf") else estimate.affine(-1, 1)


def registered_rate(simulation: Simulation, model: ShotNoise, u: sp.Expr, horizon: sp.Expr = sp.oo) -> Estimate:
    """The rate of the pulses that find the level at or below u."""
    return law("cdf", simulation, model, u, horizon).affine(as_float(model.rate))


def true_rate(
    simulation: Simulation, model: ShotNoise, observed: sp.Expr, u: sp.Expr, peak: sp.Expr, *, rising: bool
) -> Estimate:
    """The rate of pulses at which the registered rate is `observed`, on the `rising` side of its `peak` or the other.

    The search is in the distance x of its logarithm from that of the peak, with which the registered rate falls.
    """
    power = -1 if rising else 1

    def at(run: Simulation, x: sp.Expr) -> Estimate:
        return registered_rate(run, replace(model, rate=peak * sp.Rational(math.exp(power * x))), u)

    x = solve_decreasing(simulation, at, as_float(observed), 0.5, math.inf)
    rate = float(peak) * math.exp(power * x.mean)
    return replace(x, mean=rate, stderr=x.stderr * rate)
