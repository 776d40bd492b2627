"""Two counters, as two sums over the pulses of their common arrivals."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from numpy.random import Generator

from ..contexts.precisions import DoubleContext
from ..errors import Unsupported
from ..numeric.arithmetic import Floats
from ..numeric.arithmetic.doubles import lift
from ..numeric.simulation.paths import StepCounter
from ..numeric.simulation.pulses import AgeBand, PulseStream
from ..numeric.simulation.strata import Weighted, WeightedSampler
from ..results import Estimate
from ..routes.simulate import Simulation
from ..solvers.laws.tails import density
from ..symbolic.counters import PairedShotNoise
from ..symbolic.joint import Joint
from . import shot_noise
from .draws import Statistic, refuse_tilt, require_moment
from .joint import joint_sampler, weighted_joint_sampler
from .techniques import rare_values
from .techniques.delta_method import delta_method, exponential_of
from .techniques.poisson_sums import PoissonSum
from .techniques.rare_values import Pilot, weighted_sampler
from .techniques.samplers import as_float, sampler

BIN_FACTOR, BIN_POWER = 1.5, -1 / 4
"""Half the width of the bin that counts faded pulses is this multiple of the spread of their logarithm, times this
power of the number n of paths. The bias, of the order n^(-1/2), then stays below the noise, of the order n^(-3/8)."""


def pairs(
    model: PairedShotNoise, u: tuple[float, ...] = (math.inf,) * 2
) -> Callable[[Generator, int, StepCounter], Floats]:
    """Draws of the two levels, as two rows. Pulses are drawn as far back as they matter to the levels u."""
    together = joint_sampler(model.pulses) if isinstance(model.pulses, Joint) else None
    oldest = max(shot_noise.memory(*asked) for asked in zip(model.marginals, u, strict=True))
    (first, second), shared = map(as_float, model.decays), model.shared
    if together is not None:
        arrivals = PulseStream(as_float(model.rate), [AgeBand(0.0, oldest, lambda _, size: np.zeros(size))])

        def faded(rng: Generator, ages: Floats, _: Floats) -> list[Floats]:
            return list(together(rng, ages.size) * np.exp(-np.outer([first, second], ages)))

        return lambda *run: arrivals.sums(faded, *run).total
    pulses, other = shot_noise.stream(model.marginals[0], oldest), sampler(model.laws[1], 0.0)

    def terms(rng: Generator, ages: Floats, sizes: Floats) -> list[Floats]:
        return [sizes * np.exp(-first * ages), (sizes if shared else other(rng, ages.size)) * np.exp(-second * ages)]

    return lambda *run: pulses.sums(terms, *run).total


def _weighted_pulses(model: PairedShotNoise) -> WeightedSampler:
    """Weighted draws of the two pulses of an arrival, as two rows."""
    if isinstance(model.pulses, Joint):
        return weighted_joint_sampler(model.pulses)
    draws = [weighted_sampler(law) for law in model.laws[: 1 if model.shared else 2]]

    def pulses(rng: Generator, size: int) -> Weighted:
        values, log_weights = zip(*(draw(rng, size) for draw in draws), strict=True)
        return Weighted(np.array([values[0], values[-1]]), np.sum(log_weights, axis=0))

    return pulses


def _poisson_sum(model: PairedShotNoise, term: Callable[[Floats, Floats], Floats]) -> PoissonSum:
    """The sum over the arrivals of `term`, a function of what is left of their two pulses."""
    decays, pulses = [as_float(decay) for decay in model.decays], _weighted_pulses(model)
    ages = shot_noise.weighted_ages(max(decays), max(map(shot_noise.memory, model.marginals)), as_float(model.rate))

    def points(rng: Generator, size: int) -> Weighted:
        age, (sizes, log_weights) = ages(rng, size), pulses(rng, size)
        return Weighted(term(*(sizes * np.exp(-np.outer(decays, age.values)))), age.log_weights + log_weights)

    return PoissonSum(points)


def _average(simulation: Simulation, model: PairedShotNoise, statistic: Statistic, *u: float) -> Estimate:
    """The mean of a statistic of plain pairs of levels."""
    if simulation.tilt:
        raise Unsupported("A pair of counters is simulated without a change of measure. Leave out tilt.")
    draw = pairs(model, u or (math.inf,) * 2)
    return simulation.run(lambda *run: statistic(lambda: draw(*run)), shot_noise.method(0))


def laplace(simulation: Simulation, model: PairedShotNoise, s1: sp.Expr, s2: sp.Expr) -> Estimate:
    """E exp(-s1 X1 - s2 X2)."""
    rates = np.array([as_float(s1), as_float(s2)])
    combined = _poisson_sum(model, lambda first, second: rates[0] * first + rates[1] * second)
    if simulation.tilt is None and not combined.mgf_is_normal(simulation.planned_paths, -1):
        return exponential_of(combined.cgf(simulation, -1))
    return _average(simulation, model, lambda draw: np.exp(-rates @ draw()))


def cdf(simulation: Simulation, model: PairedShotNoise, u1: sp.Expr, u2: sp.Expr) -> Estimate:
    """P(X1 <= u1, X2 <= u2)."""
    if (bounds := np.array([as_float(u1), as_float(u2)])).min() <= 0:
        return simulation.certain(0, "the levels are positive")
    return _average(simulation, model, lambda draw: np.where((bounds >= draw().T).all(1), 1.0, 0.0), *bounds)


def covariance(simulation: Simulation, model: PairedShotNoise) -> Estimate:
    """The covariance of the two levels, which by Campbell's theorem is the mean sum of the products of their pulses."""
    for law in model.laws:
        require_moment(law, 2 if model.independent else 4)
    products, paths = _poisson_sum(model, np.multiply), simulation.planned_paths
    sums = products, *(shot_noise.poisson_sum(one, shot_noise.memory(one)) for one in model.marginals)
    if simulation.tilt is None and not all(total.mean_is_normal(paths) for total in sums):
        return products.cumulant(simulation, 1)
    return _average(simulation, model, lambda draw: (draw() - draw()).prod(0) / 2)


def correlation(simulation: Simulation, model: PairedShotNoise) -> Estimate:
    """The correlation of the two levels, from three independent runs."""
    both = covariance(simulation.part(0), model)
    spreads = [shot_noise.variance(simulation.part(1 + k), one, sp.oo) for k, one in enumerate(model.marginals)]
    if not all(spread.mean > spread.stderr for spread in spreads):
        raise Unsupported("Too few paths held a pulse to tell the variances. Raise n, or use .value().")
    return delta_method(lambda first, second, product: product / math.sqrt(first * second), [*spreads, both])


def _binned_levy_density(simulation: Simulation, model: PairedShotNoise, v1: float, v2: float) -> Estimate:
    """The Lévy density of dependent pulses, from no density at all.

    A pair of pulses is drawn, and fades until the first is v1, which it passes at the speed `decay v1`. It scores if
    the second is then within a narrow bin round v2. The bin stops at the diagonal, where the density may jump.
    """
    refuse_tilt(simulation)
    (first, second), draw = map(as_float, model.decays), _weighted_pulses(model)
    if all(law.atoms() for law in model.laws) or (model.proportion is not None and first == second):
        raise Unsupported("With these pulses the Lévy measure lies on curves, and has no density. Use laplace(s1, s2).")
    if min(v1, v2) <= 0:
        return simulation.certain(0, "the pulses are positive")
    if model.shared and (v1 - v2) * (second - first) < 0:
        return simulation.certain(0, "the pulse that fades faster is the smaller")
    if v1 == v2 and model.joint.on_diagonal():
        raise Unsupported("The density jumps on the diagonal, so no bin can tell its value there. Use .value().")

    def misses(rng: Generator, size: int) -> Weighted:
        """The logarithm of the second pulse over v2, when the first is v1."""
        (y1, y2), log_weights = draw(rng, size)
        with np.errstate(all="ignore"):
            logs = np.log(y2 / v2) - second / first * np.log(y1 / v1)
        return Weighted(np.where((y1 > v1) & (y2 > 0), logs, np.inf), log_weights)

    pilot = Pilot.of(misses)
    if not (seen := np.isfinite(pilot.values)).any():
        raise Unsupported(f"No pulse that was drawn is as large as {v1:g}. Use .value().")
    shares = np.exp(pilot.log_masses[seen] - pilot.log_masses[seen].max())
    spread = np.average(abs(pilot.values[seen] - np.average(pilot.values[seen], weights=shares)), weights=shares)
    half_width = BIN_FACTOR * min(spread, 1) * simulation.planned_paths**BIN_POWER
    if model.joint.on_diagonal():
        half_width = min(half_width, abs(math.log(v1 / v2)))

    def trial(rng: Generator, size: int, _: StepCounter) -> Floats:
        logs, log_weights = misses(rng, size)
        return np.where(abs(logs) < half_width, np.exp(log_weights), 0.0)

    estimate = simulation.run(trial, f"faded pulses in a bin of relative width {2 * half_width:.2g}, tails oversampled")
    return estimate.affine(as_float(model.rate) / (first * v1 * 2 * half_width * v2))


def levy_density(simulation: Simulation, model: PairedShotNoise, v1: sp.Expr, v2: sp.Expr) -> Estimate:
    """The density of the Lévy measure of the pair at (v1, v2).

    One pulse is drawn, the discrete one if there is such. The age at which it has faded to its v fixes the size of the
    other, whose density is scored.
    """
    if not model.independent:
        return _binned_levy_density(simulation, model, as_float(v1), as_float(v2))
    sides = sorted(zip(model.laws, model.decays, (v1, v2), strict=True), key=lambda side: not side[0].atoms())
    drawn, other = (law for law, _, _ in sides)
    (drawn_decay, drawn_v), (other_decay, other_v) = (map(as_float, side[1:]) for side in sides)
    if other.atoms():
        raise Unsupported("With discrete pulses the density is no average over them. Use .value().")
    if min(drawn_v, other_v) <= 0:
        return simulation.certain(0, "the pulses are positive")
    draw = sampler(drawn, 0.0)

    def score(sizes: Floats, log_weights: Floats | float) -> Floats:
        ctx = DoubleContext()
        with np.errstate(all="ignore"):
            growth = (np.maximum(sizes, drawn_v) / drawn_v) ** (other_decay / drawn_decay)
            values = (
                lift(ctx.pointwise(lambda y: density(ctx, other, y), ctx.arithmetic.exact(other_v * growth))).mid.real
                * growth
            )
        return np.where(sizes > drawn_v, np.nan_to_num(values), 0.0) * np.exp(log_weights)

    def plain(rng: Generator, size: int, _: StepCounter) -> Floats:
        return score(draw(rng, size), 0.0)

    estimate = rare_values.average(simulation, plain, "independent pulses", weighted_sampler(drawn), score)
    return estimate.affine(as_float(model.rate) / (drawn_decay * drawn_v))
