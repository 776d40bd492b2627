"""Infinite servers in parallel: by whole busy periods, or by arrivals that are forced to be of the wanted kind."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp
from numpy.random import Generator

from ..errors import Unsupported
from ..numeric.arithmetic import Floats
from ..numeric.simulation import batches, servers, strata
from ..numeric.simulation.paths import Sampler, StepCounter, TooManySteps
from ..numeric.simulation.strata import LargeJumps, Weighted, WeightedSampler
from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.counters import InfiniteServers
from ..symbolic.joint import Joint
from .draws import require_moment
from .joint import joint_sampler, weighted_joint_sampler
from .techniques import rare_values
from .techniques.delta_method import delta_method, exponential_of
from .techniques.rare_values import Pilot, power, weighted_sampler
from .techniques.samplers import as_float, sampler

LONG_BUSY_PERIOD = 6.0
"""The logarithm of the mean count beyond which busy periods are not run to their end."""
SCALE_GROUPS = 20
"""Groups of particles that are run first, for the unit in which the scores stay within the range of a float."""
NEGLIGIBLE_LOG = 40
"""A busy period is cut off once z^count is below exp(-40), which is lost in rounding."""
RARE_SERVICE = 1e-3
"""Services that come more seldom are too rare for a group of particles to hold one."""
LONG_SERVICE = 0.25
"""As a share of the time that the arrivals of the busy period take. One such service does much of that work alone."""
NOTICEABLE = 0.05
"""In standard errors: the least part of the chance, from one long service, for which a second run is made."""


def _longest(simulation: Simulation, model: InfiniteServers) -> Sampler:
    """Draws of the longest service of an arrival."""
    if simulation.tilt:
        raise Unsupported("Infinite servers are simulated without a tilt. Leave it out.")
    if isinstance(model.services, Joint):
        draw = joint_sampler(model.services)
        return lambda rng, size: draw(rng, size).max(0)
    return partial(servers.longest, [sampler(law, 0.0) for law in model.services])


def _weighted_longest(model: InfiniteServers) -> WeightedSampler:
    if isinstance(model.services, Joint):
        draw = weighted_joint_sampler(model.services)

        def longest(rng: Generator, size: int) -> Weighted:
            services, log_weights = draw(rng, size)
            return Weighted(services.max(0), log_weights)

        return longest
    return partial(strata.combined, np.maximum, [weighted_sampler(law) for law in model.services])


def _forced(simulation: Simulation, model: InfiniteServers, logs: Callable[..., Floats], count: sp.Expr) -> Estimate:
    """A chance that concerns `count` arrivals, from the sampler of the logarithms of its estimates."""
    run = partial(logs, as_float(model.rate), _longest(simulation, model), int(count))
    try:
        scale = float(run(np.random.default_rng(0), SCALE_GROUPS, StepCounter(batches.PILOT_ROUNDS)).max())
    except TooManySteps:
        raise Unsupported(f"Simulation is out of reach for {count} arrivals. Use .value().") from None
    return simulation.run(lambda *args: np.exp(run(*args) - scale), "forced arrivals, in resampled groups", scale)


def mean_busy_count(simulation: Simulation, model: InfiniteServers) -> Estimate:
    """The mean number of arrivals in a busy period, which is also exp(rate times the mean longest service)."""
    for law in model.laws:
        require_moment(law, 2)
    rate, draw, weighted = as_float(model.rate), _longest(simulation, model), _weighted_longest(model)
    pilot = Pilot.of(weighted)
    if rate * pilot.integral(power(1)) < LONG_BUSY_PERIOD and pilot.average_is_normal(
        simulation.planned_paths, power(1)
    ):
        return simulation.run(partial(servers.busy_counts, rate, draw), "independent busy periods")
    method = "exp(rate times the average longest service)"
    longest = rare_values.average(simulation, lambda rng, size, _: draw(rng, size), method, weighted, power(1))
    return exponential_of(longest.affine(rate))


def idle(simulation: Simulation, model: InfiniteServers, i: sp.Expr) -> Estimate:
    """The chance that arrival i finds every server idle."""
    if i is sp.oo:
        count = mean_busy_count(simulation, model)
        return replace(count, mean=1 / count.mean, stderr=count.relative_error / count.mean)
    return simulation.certain(1, "nobody came before") if i == 1 else _forced(simulation, model, servers.log_idle, i)


def pmf(simulation: Simulation, model: InfiniteServers, k: sp.Expr) -> Estimate:
    """The chance that a busy period holds k arrivals. Its part from rare long services is simulated apart."""
    if not k:
        return simulation.certain(0, "one is always served")
    forced, rate, count = _forced(simulation, model, servers.log_busy_count, k), as_float(model.rate), int(k)
    weighted = _weighted_longest(model)
    pilot = Pilot.of(weighted)
    long = max(LONG_SERVICE * count / rate, pilot.size_with_tail(RARE_SERVICE))

    def others_come_meanwhile(services: Floats, log_weights: Floats) -> Floats:
        """The Poisson chance of k - 1 arrivals during a long service."""
        means = rate * np.maximum(services, long)
        return (services > long) * np.exp(log_weights + (count - 1) * np.log(means) - means - math.lgamma(count))

    unit = pilot.integral(others_come_meanwhile)
    if simulation.tilt == 0 or unit <= NOTICEABLE * forced.stderr:
        return forced
    without = _forced(simulation.part(0), model, partial(servers.log_busy_count, longest_service=long), k)
    draw, oversampled = _longest(simulation, model), LargeJumps(weighted, long)

    def trial(rng: Generator, size: int, counter: StepCounter) -> Floats:
        return servers.busy_count_with_long_service(rate, draw, oversampled, count, rng, size, counter) / unit

    with_one = simulation.part(1).run(trial, f"{forced.method}, and long services oversampled", math.log(unit))
    # A part that is lost in the error of the other cannot spoil it.
    parts = [
        replace(part, doubts=()) if part.mean + part.stderr < NOTICEABLE * other.stderr else part
        for part, other in ((without, with_one), (with_one, without))
    ]
    return delta_method(lambda first, second: first + second, parts)


def pgf(simulation: Simulation, model: InfiniteServers, z: sp.Expr) -> Estimate:
    """E z^count for the number of arrivals in a busy period."""
    counts, base = partial(servers.busy_counts, as_float(model.rate), _longest(simulation, model)), as_float(z)
    if base in (0, 1):
        return simulation.certain(base, "every busy period gives that")
    most = NEGLIGIBLE_LOG / -math.log(abs(base)) if abs(base) < 1 else math.inf
    return simulation.run(
        lambda rng, size, counter: base ** counts(rng, size, counter, most), "independent busy periods"
    )
