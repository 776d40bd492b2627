"""Long-run averages of a reflected process, over regeneration cycles (Andersen et al., section 5.1).

Cycles start at the barrier that the process drifts towards, so a process that drifts upwards is mirrored first. A
reward that is earned only far from that barrier is reached under the Lundberg tilt. A run that may have missed rare
large jumps is repeated with those oversampled.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy as sp

from ...errors import Unsupported
from ...numeric.simulation.cycles import Cycles
from ...numeric.simulation.modulation import Process
from ...numeric.simulation.paths import JumpDiffusion
from ...numeric.simulation.reflected_paths import Buffer, Reward, Tilt
from ...results import Estimate
from ...routes.simulate import OutOfReach, Simulation
from ...solvers.levy.path_properties import resting_level
from ...solvers.modulated import chain as modulated
from ...symbolic.levy import Levy, Reflection
from ...symbolic.modulated import Modulated
from .modulation import process_of
from .samplers import as_float
from .small_jumps import with_small_jumps
from .tilts import (
    DOUBLES,
    RARE_EXPONENT,
    lundberg_tilt,
    method_name,
    require_inside,
    smallest_jump_up,
    tilted_measure,
    variance_doubts,
)
from .unseen_events import UnseenEvents

METHOD = "regeneration cycles"
INSPECTIONS = 2
"""In the time that the continuous motion takes over the length of the problem. More would cost more than they gain."""
LONGEST_DRAIN = 5000
"""The events on the way down from b, beyond which large jumps are not oversampled: that would take too long."""
LEAST_IF_OVERSAMPLED = 50
"""The effective number of cycles. A large jump late in a cycle has a larger weight, which skews the scores."""
USUAL_JUMP_DRAWS = 100
"""Enough for a median."""


def drifts_to_top(V: Reflection) -> bool:
    """Whether the process spends its time near b, so that cycles should start there."""
    return DOUBLES.positive(V.process.mean)


def inspection_rate(process: Process, length: float) -> float:
    """The rate of the Poisson clock that samples a path whose rewards change over that length."""
    rate = INSPECTIONS * np.mean((process.sigma / length) ** 2 + abs(process.drift) / length)
    return float(rate or np.mean(process.rate) or 1.0)


def natural_length(X: Levy | Modulated) -> float:
    """A length on the scale of the process: its variance over its mean, or 1 if it has no variance."""
    if min(X.pooled.tail_index, X.pooled.mirror.tail_index) <= 2:
        return 1.0
    return as_float(X.cumulant(2)) / (abs(as_float(X.mean)) or 1) or 1.0


def decay_rate(V: Reflection) -> float:
    """The rate at which the stationary tail falls off away from the barrier where cycles start; 0 if it has none."""
    X = V.process.mirror if drifts_to_top(V) else V.process
    moving = resting_level(DOUBLES, V) is None if isinstance(X, Levy) else modulated.rises(DOUBLES, X)
    return lundberg_tilt(X) if moving else 0.0


def average(
    simulation: Simulation, V: Reflection, reward: Reward | Callable[[float], Reward], rare: float | None = None
) -> Estimate:
    """The long-run reward per unit time. The reward may be a function of the size below which jumps are not drawn.

    `rare` is a level that separates all of the reward from the barrier where the process spends its time.
    """
    X, b, users_tilt = V.process, float(V.b), simulation.tilt
    if V.b is sp.oo and not DOUBLES.negative(X.mean):
        raise Unsupported("The process drifts off to infinity, so it has no cycles. Use .value(), or a finite b.")
    if users_tilt:
        require_inside(X.strip(), users_tilt)
        if rare is None:
            raise Unsupported("This average is not over a rare event, so it is taken without a tilt. Leave out tilt.")
    gamma, sign = decay_rate(V), -1 if (mirrored := drifts_to_top(V)) else 1
    X, level = X.mirror if mirrored else X, 0.0 if rare is None else b - rare if mirrored else rare
    theta = sign * users_tilt if users_tilt is not None else gamma if gamma * level > RARE_EXPONENT else 0.0
    length = min(b, 1 / gamma if gamma else math.inf)
    length = length if math.isfinite(length) else natural_length(X)
    method, measure = method_name(METHOD, sign * theta) if theta else METHOD, tilted_measure(V, sign * theta)

    def estimate(run: Simulation, cut: float) -> Estimate:
        process, earned = process_of(X, 0.0, cut), reward if isinstance(reward, Reward) else reward(cut)
        buffer = Buffer(b, inspection_rate(process, length), earned.mirrored(b) if mirrored else earned)
        if not theta:
            return _without_tilt(run, Cycles(process, buffer), UnseenEvents(X, b, length, cut, buffer.reward))
        tilted = process_of(X, theta, cut)
        cycles = Cycles(process, buffer, Tilt(tilted, theta, process.exponent(tilted, theta), level))  # type: ignore[arg-type]
        moments = run.sample(cycles, measure)
        possible = _reward_at_level(X, cycles, theta, level) if users_tilt is None else 0.0
        found = run.estimate(moments, method, -theta * level, measure, possible)
        # The tilt brings out whatever earns the reward, but the lengths of the cycles are drawn without it.
        return UnseenEvents(X, b, length, cut, Reward()).reviewed(found, moments.total_length, found.mean)

    doubts = variance_doubts(X, theta, gamma) if users_tilt else ()
    return with_small_jumps(simulation, X.pooled, length, estimate).doubting(*doubts)


def _without_tilt(simulation: Simulation, cycles: Cycles, unseen: UnseenEvents) -> Estimate:
    """From plain cycles; or, if those are doubted, from cycles that oversample large jumps."""
    moments, X = simulation.sample(cycles), unseen.X
    plain = unseen.reviewed(simulation.estimate(moments, METHOD), moments.total_length, moments.mean)
    if not (plain.doubts and simulation.tilt is None and isinstance(X, Levy) and X.jumps):
        return plain
    if unseen.b / unseen.speed * (cycles.process.rate + cycles.buffer.inspection_rate) > LONGEST_DRAIN:
        return plain
    oversampled = replace(cycles, large_jumps=unseen.large_jumps(X, moments.total_length))
    settings = replace(simulation.part(0), least_effective_size=LEAST_IF_OVERSAMPLED)
    with suppress(OutOfReach):
        if not (second := settings.run(oversampled, f"{METHOD}, with large jumps oversampled")).doubts:
            return second
    return plain


def _reward_at_level(X: Levy | Modulated, cycles: Cycles, theta: float, level: float) -> float:
    """The score of a cycle that passes the level by a small jump and stays for one event; 0 under modulation."""
    process, buffer = cycles.process, cycles.buffer
    if not (isinstance(X, Levy) and isinstance(process, JumpDiffusion) and process.rate):
        return 0.0
    jumps, reward = process.jumps(np.random.default_rng(0), USUAL_JUMP_DRAWS), buffer.reward
    lost = reward.top.jumps * float(np.median(jumps[jumps > 0])) if (jumps > 0).any() else 0.0
    running = 0.0 if reward.running is None else abs(reward.running(np.nextafter([level], math.inf))[0])
    return math.exp(-theta * smallest_jump_up(X)) * (lost + running / (process.rate + buffer.inspection_rate))
