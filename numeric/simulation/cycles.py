"""Long-run averages of a reflected process, from independent regeneration cycles.

A cycle starts at 0 and ends on the first return to 0 after the first event, which is a jump or an
inspection by an independent Poisson clock. Events see time averages, so counting them measures time
without a grid, and a ratio of means over cycles needs no burn-in.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Mask
from .paths import JumpDiffusion, Meter


@dataclass(frozen=True)
class Reward:
    """What a path earns: `running(V)` per unit time, `jump(before, after)`, and prices for each push."""

    running: Callable[[Floats], Floats] | None = None
    jump: Callable[[Floats, Floats], Floats] | None = None
    top: tuple[float, float] = (0.0, 0.0)
    """The prices of a continuous push and of a push in a jump, at the upper barrier."""
    bottom: tuple[float, float] = (0.0, 0.0)

    def mirrored(self, b: float) -> Reward:
        """The same reward in terms of b - V."""
        running, jump = self.running, self.jump
        return Reward(
            None if running is None else lambda v: running(b - v),
            None if jump is None else lambda before, after: jump(b - before, b - after),
            self.bottom,
            self.top,
        )


@dataclass(frozen=True)
class Tilt:
    """Run `process`, which is tilted by `theta`, until the path reaches `level`."""

    process: JumpDiffusion
    theta: float
    exponent: float
    level: float


@dataclass(frozen=True)
class Cycles:
    """Draws the reward and the length of a cycle. Under a tilt the reward is in units of `exp(-theta level)`."""

    process: JumpDiffusion
    b: float
    inspection_rate: float
    reward: Reward
    tilt: Tilt | None = None

    def __call__(self, rng: Generator, size: int, meter: Meter) -> Floats:
        plain = Tilt(self.process, 0.0, 0.0, np.inf)
        earned, lengths = _Run(self, plain, np.zeros(size), np.zeros(size, bool)).finish(rng, meter)
        if self.tilt is not None:
            climb = _Run(self, self.tilt, np.zeros(size), np.zeros(size, bool))
            earned, _ = climb.finish(rng, meter)
            arrived = np.flatnonzero(climb.arrival_weight)
            rest, _ = _Run(self, plain, climb.arrival_level[arrived], climb.arrival_armed[arrived]).finish(rng, meter)
            earned[arrived] += climb.arrival_weight[arrived] * rest
        return np.array([earned, lengths])


class _Run:
    """Paths under one measure, each until its cycle ends or it reaches the level of the tilt."""

    def __init__(self, cycles: Cycles, tilt: Tilt, start: Floats, armed: Mask) -> None:
        self.cycles, self.tilt, size = cycles, tilt, start.size
        self.event_rate = tilt.process.rate + cycles.inspection_rate
        self.path, self.v, self.armed = np.arange(size), start, armed
        self.log_weight = np.full(size, tilt.theta * tilt.level if tilt.theta else 0.0)
        self.earned, self.events = np.zeros(size), np.zeros(size)
        self.arrival_weight, self.arrival_level = np.zeros(size), np.zeros(size)
        self.arrival_armed = np.zeros(size, bool)

    def finish(self, rng: Generator, meter: Meter) -> tuple[Floats, Floats]:
        while self.path.size:
            meter.count(self.path.size)
            ended, at_event, peak = self._diffuse(rng)
            self._event(rng, np.flatnonzero(at_event & ~ended))
            ended |= self.armed & (self.v <= 0)
            arrived = (np.maximum(peak, self.v) >= self.tilt.level) & ~ended
            paths = self.path[arrived]
            self.arrival_weight[paths] = np.exp(self.log_weight[arrived])
            self.arrival_level[paths], self.arrival_armed[paths] = self.v[arrived], self.armed[arrived]
            going = ~(ended | arrived)
            self.path, self.v, self.armed = self.path[going], self.v[going], self.armed[going]
            self.log_weight = self.log_weight[going]
        return self.earned, self.events / self.event_rate

    def _diffuse(self, rng: Generator) -> tuple[Mask, Mask, Floats]:
        """One step without jumps: whose cycle it ended, who has come to an event, and a level each attained."""
        process, b, reward, v = self.tilt.process, self.cycles.b, self.cycles.reward, self.v
        duration = wait = process.waits(rng, v.size, self.cycles.inspection_rate)
        if process.sigma and np.isfinite(b):
            duration = np.minimum(wait, process.safe_duration(np.maximum(v, b - v)))
        step = process.step(rng, duration, b - v, v)
        pushed = step.excess > 0
        ended = pushed & ~step.upwards & self.armed
        self.v = np.clip(v + step.increment + np.where(step.upwards, -step.excess, step.excess), 0, b)
        if not process.sigma:
            self.v[pushed] = b if process.drift > 0 else 0
        if self.tilt.theta:
            self.log_weight += self.tilt.exponent * duration - self.tilt.theta * step.increment
        if reward.top[0] or reward.bottom[0]:
            paid = np.flatnonzero(pushed & ~ended)
            self._earn(paid, step.excess[paid] * np.where(step.upwards[paid], reward.top[0], reward.bottom[0]))
        return ended, wait <= duration, np.where(pushed & step.upwards, b, self.v)

    def _event(self, rng: Generator, who: np.ndarray) -> None:
        process, b, reward = self.tilt.process, self.cycles.b, self.cycles.reward
        self.armed[who] = True
        self.events[self.path[who]] += 1
        if reward.running is not None:
            self._earn(who, reward.running(self.v[who]) / self.event_rate)
        who = who[rng.random(who.size) * self.event_rate < process.rate]
        before, jumps = self.v[who], process.jumps(rng, who.size)
        free = before + jumps
        self.v[who] = after = np.clip(free, 0, b)
        if self.tilt.theta:
            self.log_weight[who] -= self.tilt.theta * jumps
        if reward.top[1] or reward.bottom[1]:
            self._earn(who, np.where(free > after, reward.top[1], -reward.bottom[1]) * (free - after))
        if reward.jump is not None:
            self._earn(who, reward.jump(before, after))

    def _earn(self, who: np.ndarray, amounts: Floats) -> None:
        paid = amounts != 0
        who = who[paid]
        self.earned[self.path[who]] += amounts[paid] * np.exp(self.log_weight[who])
