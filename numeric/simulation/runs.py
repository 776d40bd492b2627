"""Paths of a reflected process, and what they earn. Events are jumps, and inspections by a Poisson clock."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers, Mask
from .modulation import Paths
from .paths import JumpDiffusion, Meter


@dataclass(frozen=True)
class Reward:
    """What a path earns: `running(V)` per unit time, `jump(before, after)`, and prices for each push."""

    running: Callable[[Floats], Floats] | None = None
    jump: Callable[[Floats, Floats], Floats] | None = None
    top: tuple[float, float] = (0.0, 0.0)
    """The prices of a continuous push and of a push in a jump, at the upper barrier."""
    bottom: tuple[float, float] = (0.0, 0.0)
    state: int | None = None
    """The only state in which `running` is earned."""
    cost: Callable[[Floats, Floats], Floats] | None = None
    """Of the level before a jump, and the jump of the free process."""
    tally: Callable[[Floats], Floats] | None = None
    """Summed apart, over the levels at which `running` is earned."""

    def mirrored(self, b: float) -> Reward:
        """The same reward in terms of b - V."""
        running, jump, cost = self.running, self.jump, self.cost
        return Reward(
            None if running is None else lambda v: running(b - v),
            None if jump is None else lambda before, after: jump(b - before, b - after),
            self.bottom,
            self.top,
            self.state,
            None if cost is None else lambda v, y: cost(b - v, -y),
        )


@dataclass(frozen=True)
class Tilt:
    """Run `process`, which is tilted by `theta`, until the path reaches `level`."""

    process: Paths
    theta: float = 0.0
    exponent: float = 0.0
    level: float = np.inf


@dataclass(frozen=True)
class Buffer:
    b: float
    inspection_rate: float
    reward: Reward
    inspections_only: bool = False
    """Whether they alone measure time and running rewards, and not the jumps too."""


class Run:
    """Paths under one measure, each until it reaches the level of the tilt, or has no time `left`.

    If it `stops`, a path also ends with its cycle: at 0, once it is `armed` by an event. If not, one of the cycles
    that it begins is drawn, each in proportion to its promise under the tilt `watch`.
    """

    def __init__(
        self,
        buffer: Buffer,
        tilt: Tilt,
        start: Floats,
        armed: Mask | None = None,
        state: Integers | None = None,
        *,
        left: Floats | None = None,
        stops: bool = True,
        watch: Tilt | None = None,
    ) -> None:
        self.buffer, self.tilt, self.stops, self.watch, size = buffer, tilt, stops, watch, start.size
        self.path, self.v, self.left = np.arange(size), start, left
        self.armed = start > 0 if armed is None else armed
        self.state = np.zeros(size, np.int8) if state is None else state.copy()
        self.log_weight = np.full(size, tilt.theta * tilt.level if tilt.theta else 0.0)
        self.log_weight += tilt.process.log_eigenvector(self.state)
        self.earned, self.lengths, self.tallies, self.arrival_weight, self.arrival_level = np.zeros((5, size))
        self.arrival_armed, self.last_state = np.zeros(size, bool), self.state.copy()
        if watch is not None and left is not None:
            self.chosen_level, self.chosen_left = start.copy(), left.copy()
            self._promises = watch.theta * start + watch.exponent * left

    @property
    def chosen_log_weight(self) -> Floats:
        """Less the logarithm of the chance with which the cycle was drawn."""
        assert self.watch is not None
        return self._promises - self.watch.theta * self.chosen_level - self.watch.exponent * self.chosen_left

    def _begin_again(self, rng: Generator, who: np.ndarray) -> None:
        self.armed[who] = False
        if self.watch is not None and self.left is not None:
            who = who[self.left[who] > 0]
            paths, promise = self.path[who], self.watch.exponent * self.left[who]
            self._promises[paths] = np.logaddexp(self._promises[paths], promise)
            drawn = rng.standard_exponential(who.size) > self._promises[paths] - promise
            self.chosen_level[paths[drawn]], self.chosen_left[paths[drawn]] = 0, self.left[who[drawn]]

    def _weight(self, who: np.ndarray) -> Floats:
        return np.exp(self.log_weight[who] - self.tilt.process.log_eigenvector(self.state[who]))

    def finish(self, rng: Generator, meter: Meter) -> tuple[Floats, Floats]:
        while self.path.size:
            meter.count(self.path.size)
            ended, at_event, peak, pushes = self._diffuse(rng)
            stopped = peak >= self.tilt.level if not self.tilt.theta else False
            self._event(rng, np.flatnonzero(at_event & ~(ended | stopped)))
            # The length of a step depends on the event that ends it, so its pushes take the weight after that.
            self._earn(paid := np.flatnonzero(pushes), pushes[paid])
            if self.stops:
                ended |= self.armed & (self.v <= 0)
            else:
                self._begin_again(rng, np.flatnonzero(self.armed & (self.v <= 0) & (peak < self.tilt.level)))
            arrived = np.flatnonzero((np.maximum(peak, self.v) >= self.tilt.level) & ~ended)
            paths = self.path[arrived]
            self.arrival_weight[paths] = self._weight(arrived)
            self.arrival_level[paths], self.arrival_armed[paths] = self.v[arrived], self.armed[arrived]
            ended[arrived] = True
            if self.left is not None:
                ended |= self.left <= 0
                self.left = self.left[~ended]
            self.last_state[self.path[ended]], going = self.state[ended], ~ended
            self.path, self.v, self.armed = self.path[going], self.v[going], self.armed[going]
            self.log_weight, self.state = self.log_weight[going], self.state[going]
        return self.earned, self.lengths

    def _diffuse(self, rng: Generator) -> tuple[Mask, Mask, Floats, Floats]:
        """One step without jumps: whose cycle it ended, who met an event, a level each attained, and its pushes."""
        here, reward, v = self.tilt.process.at(self.state), self.buffer.reward, self.v
        climbing = bool(self.tilt.theta) and 0 < self.tilt.level <= self.buffer.b
        b = self.tilt.level if climbing else self.buffer.b
        duration = wait = here.waits(rng, v.size, self.buffer.inspection_rate)
        if np.any(here.sigma) and np.isfinite(b):
            duration = np.minimum(wait, here.safe_duration(np.maximum(v, b - v)))
        if self.left is not None:
            duration = np.minimum(duration, self.left)
        step = here.step(rng, duration, b - v, v)
        pushed = step.excess > 0
        ended = pushed & ~step.upwards & self.armed & (self.stops or self.watch is not None)
        self.v = np.clip(v + step.increment + np.where(step.upwards, -step.excess, step.excess), 0, b)
        if not np.all(here.sigma):
            resting = pushed & (here.sigma == 0)
            self.v[resting] = np.where(step.upwards[resting], b, 0)
        at_event = wait <= duration
        if self.watch is not None:
            # The next cycle begins at the moment of the return, and the rest of the step is drawn afresh.
            back, falling = np.flatnonzero(ended), JumpDiffusion(-here.drift, here.sigma, 0.0, here.jumps)
            duration = duration.copy()
            duration[back] = falling.passage_time(rng, duration[back], v[back], -step.increment[back])
            self.v[back], at_event, ended = 0, at_event & ~ended, np.zeros(v.size, bool)
        increment, pushes = (
            step.increment,
            step.excess * np.where(step.upwards, reward.top[0], reward.bottom[0]) * ~ended,
        )
        if climbing and (crept := np.flatnonzero(pushed & step.upwards)).size:
            # The tilt must end at the level itself. After it, a jump down that the tilt made rare would weigh too much.
            duration, increment, room = duration.copy(), increment.copy(), b - v[crept]
            own = self.tilt.process.at(self.state[crept])
            duration[crept] = own.passage_time(rng, duration[crept], room, increment[crept])
            increment[crept], self.v[crept], at_event[crept], pushes[crept] = room, b, False, 0
        if self.left is not None:
            self.left = self.left - duration
        if self.tilt.theta:
            self.log_weight += self.tilt.exponent * duration - self.tilt.theta * increment
        return ended, at_event, np.where(pushed & step.upwards, b, self.v), pushes

    def _event(self, rng: Generator, who: np.ndarray) -> None:
        process, b, reward = self.tilt.process, self.buffer.b, self.buffer.reward
        rate = process.at(self.state[who]).rate
        interval = 1 / (rate + self.buffer.inspection_rate)
        self.armed[who] = True
        jumping, seen = rng.random(who.size) < rate * interval, who
        if self.buffer.inspections_only:
            seen, interval = who[~jumping], 1 / self.buffer.inspection_rate
        self.lengths[self.path[seen]] += interval
        if reward.running is not None and seen.size:
            counted = reward.state is None or self.state[seen] == reward.state
            self._earn(seen, reward.running(self.v[seen]) * interval * counted)
            if reward.tally is not None:
                self.tallies[self.path[seen]] += reward.tally(self.v[seen])
        who = who[jumping]
        before, (jumps, self.state[who]) = self.v[who], process.jump(rng, self.state[who])
        free = before + jumps
        self.v[who] = after = np.clip(free, 0, b)
        if self.tilt.theta:
            self.log_weight[who] -= self.tilt.theta * jumps
        if reward.top[1] or reward.bottom[1]:
            self._earn(who, np.where(free > after, reward.top[1], -reward.bottom[1]) * (free - after))
        if reward.cost is not None and who.size:
            self._earn(who, reward.cost(before, jumps))
        if reward.jump is not None:
            self._earn(who, reward.jump(before, after))

    def _earn(self, who: np.ndarray, amounts: Floats) -> None:
        paid = amounts != 0
        who = who[paid]
        self.earned[self.path[who]] += amounts[paid] * self._weight(who)
