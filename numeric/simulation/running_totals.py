"""Paths of a reflected process that end by what they have paid: at the passage of a cost, or by a discount.

A path moves in exact steps between events, which are its jumps and the inspections of an independent Poisson clock.
Events see time averages, so each stands for the mean time between two. A discount is the chance that a path lives on.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Mask
from .paths import JumpDiffusion, StepCounter
from .reflected_paths import Reward


class _Move(NamedTuple):
    """A step of each path without a jump: where it ends, how long it took, and whether an event comes then."""

    level: Floats
    duration: Floats
    push: Floats
    at_the_top: Mask
    at_event: Mask

    def paid(self, reward: Reward) -> Floats:
        """What the push earns."""
        return self.push * np.where(self.at_the_top, reward.top.continuous, reward.bottom.continuous)


def _running(reward: Reward, levels: Floats) -> Floats:
    return np.zeros(levels.size) if reward.running is None or not levels.size else reward.running(levels)


@dataclass(frozen=True)
class InspectedPath:
    """The process on [0, b] from `start`, with its inspections and its cost."""

    process: JumpDiffusion
    b: float
    start: float
    inspection_rate: float
    reward: Reward

    @property
    def interval(self) -> float:
        """The mean time between events."""
        return float(1 / (self.process.rate + self.inspection_rate))

    def move(self, rng: Generator, v: Floats) -> _Move:
        """To the next event, or less far if both barriers would be in reach."""
        process, b = self.process, self.b
        duration = wait = process.waits(rng, v.size, self.inspection_rate)
        if process.sigma:
            duration = np.minimum(wait, process.safe_duration(np.maximum(v, b - v)))
        step = process.step(rng, duration, b - v, v)
        level = np.clip(v + step.increment + np.where(step.upwards, -step.excess, step.excess), 0, b)
        if not process.sigma:
            level = np.where(step.excess > 0, b * step.upwards, level)
        return _Move(level, duration, step.excess, step.upwards, wait <= duration)

    def jumps(self, rng: Generator, at_event: Mask) -> tuple[Mask, Floats]:
        """Which of the events are jumps, and their sizes."""
        jumping = at_event & (rng.random(at_event.size) < self.process.rate * self.interval)
        return jumping, self.process.jumps(rng, int(jumping.sum())) if jumping.any() else np.zeros(0)


@dataclass(frozen=True)
class CostPassage:
    """Draws the time at which a cost that never falls passes the `level`, or for q > 0 its discount factor.

    The number of inspections until then is Poisson, with a mean in proportion to that time, which gives both.
    A running cost is integrated by the trapezoid rule between events. All else is exact.
    """

    path: InspectedPath
    level: float
    q: float

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats:
        path, reward = self.path, self.path.reward
        who, v, paid, seen = np.arange(size), np.full(size, path.start), np.zeros(size), np.zeros(size)
        while who.size:
            counter.count(who.size)
            move = path.move(rng, v)
            paid += move.paid(reward) + move.duration * (_running(reward, v) + _running(reward, move.level)) / 2
            v, (jumping, sizes) = move.level, path.jumps(rng, move.at_event)
            seen[who] += move.at_event & ~jumping & (paid <= self.level)
            paid[jumping] += reward.of_jumps(v[jumping], sizes, path.b)
            v[jumping] = np.clip(v[jumping] + sizes, 0, path.b)
            going = paid <= self.level
            who, v, paid = who[going], v[going], paid[going]
        return (1 - self.q / path.inspection_rate) ** seen if self.q else seen / path.inspection_rate


@dataclass(frozen=True)
class DiscountedTotal:
    """Draws the cost until the `discount` ends the path. Its rate must be below that of inspection."""

    path: InspectedPath
    discount: Reward

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats:
        path, reward, discount = self.path, self.path.reward, self.discount
        who, v, totals = np.arange(size), np.full(size, path.start), np.zeros(size)
        while who.size:
            counter.count(who.size)
            move = path.move(rng, v)
            v, spent, life = move.level, move.paid(discount), rng.standard_exponential(who.size)
            alive = spent <= life
            totals[who] += move.paid(reward) * np.divide(life, spent, out=np.ones(who.size), where=~alive)
            event = move.at_event & alive
            totals[who[event]] += _running(reward, v[event]) * path.interval
            jumping, sizes = path.jumps(rng, event)
            inspected = event & ~jumping
            alive[inspected] = rng.random(inspected.sum()) * path.inspection_rate >= _running(discount, v[inspected])
            totals[who[jumping]] += reward.of_jumps(v[jumping], sizes, path.b)
            alive[jumping] = discount.of_jumps(v[jumping], sizes, path.b) <= rng.standard_exponential(sizes.size)
            v[jumping] = np.clip(v[jumping] + sizes, 0, path.b)
            who, v = who[alive], v[alive]
        return totals
