"""Paths of a jump diffusion, run to their first passage above a level, or to their exit from an interval."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers, Mask
from .batches import Draws
from .modulation import Process
from .paths import INSTANT, JumpDiffusion, StepCounter, inclusive_horizon


class _Ends(NamedTuple):
    """How each path ended."""

    passed: Mask
    """Whether that was above the upper level."""
    time: Floats
    overshoot: Floats
    state: Integers
    undershoot: Floats
    """How far below the upper level the jump that passed it began."""


@dataclass(frozen=True)
class Paths:
    """Paths that end above `upper` or below `lower`."""

    process: Process
    upper: float
    lower: float

    def _run(self, rng: Generator, size: int, counter: StepCounter, horizon: float, *, time_below: bool) -> _Ends:
        """The ends of so many paths, none later than the horizon. Those below have their times only if `time_below`."""
        state = self.process.start(rng, size)
        ends = _Ends(np.zeros(size, bool), np.zeros(size), np.zeros(size), state.copy(), np.zeros(size))
        path, x, t, end = np.arange(size), np.zeros(size), np.zeros(size), inclusive_horizon(horizon)
        while path.size:
            counter.count(path.size)
            above, below, regime = self.upper - x, x - self.lower, self.process.at(state)
            wait = regime.waits(rng, path.size)
            duration = np.minimum(np.minimum(wait, end - t), self._longest_step(regime, above, below))
            step = regime.step(rng, duration, above, below)
            touched = step.excess > 0
            if (crept := np.flatnonzero(touched & step.upwards)).size:
                own_regime = self.process.at(state[crept])
                time = own_regime.passage_time(rng, duration[crept], above[crept], step.increment[crept])
                ends.passed[path[crept]], ends.time[path[crept]] = True, t[crept] + time
                ends.state[path[crept]] = state[crept]
            if time_below and (sunk := np.flatnonzero(touched & ~step.upwards)).size:
                own_regime = self.process.at(state[sunk])
                time = own_regime.passage_time(rng, duration[sunk], below[sunk], -step.increment[sunk])
                ends.time[path[sunk]] = t[sunk] + abs(time)  # a drift alone gives it with the sign of the drift
            expired = duration >= end - t
            x += step.increment
            t += duration
            jumping = np.flatnonzero((wait <= duration) & ~touched)
            sizes, state[jumping] = self.process.jump(rng, state[jumping])
            ends.undershoot[path[jumping]] = self.upper - x[jumping]
            x[jumping] += sizes
            over = np.flatnonzero((x > self.upper) & ~touched)
            ends.passed[path[over]], ends.time[path[over]] = True, t[over]
            ends.overshoot[path[over]], ends.state[path[over]] = x[over] - self.upper, state[over]
            if time_below:
                under = (x < self.lower) & ~touched
                ends.time[path[under]] = t[under]
            going = ~(touched | expired) & (x >= self.lower) & (x <= self.upper)
            path, x, t, state = path[going], x[going], t[going], state[going]
        return ends

    def _longest_step(self, regime: JumpDiffusion, above: Floats, below: Floats) -> Floats | float:
        """A time in which the farther barrier is out of reach; or, where no jump ends a step, one that may cross."""
        if np.any(regime.sigma) and np.isfinite(self.lower - self.upper):
            return regime.safe_duration(np.maximum(above, below))
        if np.all(regime.rate):
            return np.inf
        distance = above if np.isfinite(self.upper) else below
        by_diffusion = (distance / regime.sigma) ** 2 if regime.sigma else 0
        by_drift = 2 * distance / abs(regime.drift) if regime.drift else 0
        return by_diffusion + by_drift + INSTANT


@dataclass(frozen=True)
class ExitTime(Paths):
    """Draws the time at which a path leaves the interval."""

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats:
        return self._run(rng, size, counter, np.inf, time_below=True).time


@dataclass(frozen=True)
class Passage(Paths):
    """Draws `payoff(overshoot) exp(growth tau - theta overshoot)`, or 0 if `lower` or `horizon` comes first.

    With `process` tilted by `theta` and `growth = kappa(theta) - q`, the mean times `exp(-theta upper)` is
    E[exp(-q tau) payoff; tau <= horizon]. The overshoot is exactly 0 when the path creeps over the level. Under
    modulation the draw is divided by the eigenvector, which must have the mean 1 under the starting law without the
    tilt.
    """

    horizon: float
    theta: float
    growth: float
    payoff: Callable[[Floats], Floats]
    q: float = 0.0
    power: int = 0
    """If not 0, the draws are weights, with which that power of tau is averaged."""
    log_unit: float = 0.0
    """The draws are divided by the exponential of this, so that they stay floats."""

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Draws:
        passed, times, overshoots, states, _ = self._run(rng, size, counter, self.horizon, time_below=False)
        tau, overshoot, values = times[passed], overshoots[passed], np.zeros(size)
        logs = self.growth * tau - self.theta * overshoot - self.process.log_eigenvector(states[passed])
        values[passed] = self.payoff(overshoot) * np.exp(logs - self.log_unit)
        if self.power:
            return Draws(values * times**self.power, lengths=values)
        return Draws(values, crude_squares=values[passed] * np.exp(-self.q * tau))
