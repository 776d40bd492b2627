"""Infinite servers, by whole busy periods or by forced arrivals."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from ..errors import Unsupported
from ..numeric.arithmetic import Floats
from ..numeric.simulation import batches, servers
from ..numeric.simulation.paths import Meter, Sampler, TooManySteps
from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.counters import InfiniteServers
from .draws import require_moment
from .parts.samplers import as_float, sampler

LONG_BUSY_PERIOD = 6.0
"""The logarithm of the mean count beyond which busy periods are not run to their end."""
LINEAR_ERROR = 0.25
"""The standard error of that logarithm up to which its exponential is about linear."""


def _longest(simulation: Simulation, model: InfiniteServers) -> Sampler:
    if simulation.tilt:
        raise Unsupported("Infinite servers are simulated without a tilt. Leave it out.")
    return partial(servers.longest, [sampler(law, 0.0) for law in model.services])


def _forced(simulation: Simulation, model: InfiniteServers, logs: Callable[..., Floats], count: sp.Expr) -> Estimate:
    run = partial(logs, as_float(model.rate), _longest(simulation, model), int(count))
    try:
        scale = float(run(np.random.default_rng(0), 20, Meter(batches.PILOT_ROUNDS)).max())
    except TooManySteps:
        raise Unsupported(f"Simulation is out of reach for {count} arrivals. Use .value().") from None
    return simulation.run(lambda *args: np.exp(run(*args) - scale), "forced arrivals, in resampled groups", scale)


def mean_busy_count(simulation: Simulation, model: InfiniteServers) -> Estimate:
    for law in model.services:
        require_moment(law, 2)
    rate, draw = as_float(model.rate), _longest(simulation, model)
    if rate * draw(np.random.default_rng(0), 1000).mean() < LONG_BUSY_PERIOD:
        return simulation.run(partial(servers.busy_counts, rate, draw), "independent busy periods")
    load = simulation.run(lambda rng, size, _: rate * draw(rng, size), "exp(rate times the average longest service)")
    if load.mean > 700:
        raise Unsupported("The mean count is beyond the range of a float. Use .reference().")
    if load.stderr > LINEAR_ERROR:
        load = load.doubting("The count is the exponential of a noisy mean, so its error is only a guess. Raise n.")
    return replace(load, mean=math.exp(load.mean), stderr=math.exp(load.mean) * load.stderr)


def idle(simulation: Simulation, model: InfiniteServers, i: sp.Expr) -> Estimate:
    if i is sp.oo:
        count = mean_busy_count(simulation, model)
        return replace(count, mean=1 / count.mean, stderr=count.relative_error / count.mean)
    return simulation.certain(1, "nobody came before") if i == 1 else _forced(simulation, model, servers.log_idle, i)


def pmf(simulation: Simulation, model: InfiniteServers, k: sp.Expr) -> Estimate:
    return _forced(simulation, model, servers.log_busy_count, k) if k else simulation.certain(0, "one is always served")


def pgf(simulation: Simulation, model: InfiniteServers, z: sp.Expr) -> Estimate:
    counts, base = partial(servers.busy_counts, as_float(model.rate), _longest(simulation, model)), as_float(z)
    if base in (0, 1):
        return simulation.certain(base, "every busy period gives that")
    most = 40 / -math.log(abs(base)) if abs(base) < 1 else math.inf
    return simulation.run(lambda rng, size, meter: base ** counts(rng, size, meter, most), "independent busy periods")
