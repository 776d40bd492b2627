"""Long-run averages of a reflected process, from independent regeneration cycles.

A cycle starts at 0 and ends on the first return to 0 after the first event, which is a jump or an
inspection by an independent Poisson clock. Events see time averages, so counting them measures time
without a grid, and a ratio of means over cycles needs no burn-in.

Under modulation such pieces are joined until one ends in the home state. Only one of them, drawn by the eigenvector,
is run again under the tilt, as the weight of a tilted path would grow with the time that it spends at 0.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers, Mask
from .batches import Draws
from .modulation import Paths
from .paths import Meter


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

    def mirrored(self, b: float) -> Reward:
        """The same reward in terms of b - V."""
        running, jump = self.running, self.jump
        return Reward(
            None if running is None else lambda v: running(b - v),
            None if jump is None else lambda before, after: jump(b - before, b - after),
            self.bottom,
            self.top,
            self.state,
        )


@dataclass(frozen=True)
class Tilt:
    """Run `process`, which is tilted by `theta`, until the path reaches `level`."""

    process: Paths
    theta: float
    exponent: float
    level: float


@dataclass(frozen=True)
class Cycles:
    """Draws the reward and the length of a cycle. Under a tilt the reward is in units of `exp(-theta level)`."""

    process: Paths
    b: float
    inspection_rate: float
    reward: Reward
    tilt: Tilt | None = None

    def __call__(self, rng: Generator, size: int, meter: Meter) -> Draws:
        plain = Tilt(self.process, 0.0, 0.0, np.inf)
        earned, lengths, pieces = np.zeros((3, size))
        state = home = np.full(size, self.process.home)
        chosen, path, tilted = home.copy(), np.arange(size), (self.tilt or plain).process
        while path.size:
            pieces[path] += (promise := np.exp(tilted.log_eigenvector(state)))
            if state is not home:
                chosen[path] = np.where(rng.random(path.size) * pieces[path] < promise, state, chosen[path])
            run = _Run(self, plain, np.zeros(path.size), np.zeros(path.size, bool), state)
            more, longer = run.finish(rng, meter)
            earned[path] += more
            lengths[path] += longer
            away = run.last_state != self.process.home
            path, state = path[away], run.last_state[away]
        if self.tilt is None:
            return Draws(earned, lengths)
        climb = _Run(self, self.tilt, np.zeros(size), np.zeros(size, bool), chosen)
        earned, _ = climb.finish(rng, meter)
        arrived = np.flatnonzero(climb.arrival_weight)
        descent = _Run(
            self, plain, climb.arrival_level[arrived], climb.arrival_armed[arrived], climb.last_state[arrived]
        )
        earned[arrived] += climb.arrival_weight[arrived] * descent.finish(rng, meter)[0]
        pieces /= np.exp(tilted.log_eigenvector(chosen))
        return Draws(earned * pieces, lengths, (earned**2 * pieces)[arrived] / climb.arrival_weight[arrived])


class _Run:
    """Paths under one measure, each until it is back at 0 or reaches the level of the tilt."""

    def __init__(self, cycles: Cycles, tilt: Tilt, start: Floats, armed: Mask, state: Integers) -> None:
        self.cycles, self.tilt, size = cycles, tilt, start.size
        self.path, self.v, self.armed, self.state = np.arange(size), start, armed, state.copy()
        self.log_weight = np.full(size, tilt.theta * tilt.level if tilt.theta else 0.0)
        self.log_weight += tilt.process.log_eigenvector(state)
        self.earned, self.lengths = np.zeros(size), np.zeros(size)
        self.arrival_weight, self.arrival_level = np.zeros(size), np.zeros(size)
        self.arrival_armed, self.last_state = np.zeros(size, bool), state.copy()

    def _weight(self, who: np.ndarray) -> Floats:
        return np.exp(self.log_weight[who] - self.tilt.process.log_eigenvector(self.state[who]))

    def finish(self, rng: Generator, meter: Meter) -> tuple[Floats, Floats]:
        while self.path.size:
            meter.count(self.path.size)
            ended, at_event, peak, pushes = self._diffuse(rng)
            self._event(rng, np.flatnonzero(at_event & ~ended))
            # The length of a step depends on the event that ends it, so its pushes take the weight after that.
            self._earn(paid := np.flatnonzero(pushes), pushes[paid])
            ended |= self.armed & (self.v <= 0)
            arrived = np.flatnonzero((np.maximum(peak, self.v) >= self.tilt.level) & ~ended)
            paths = self.path[arrived]
            self.arrival_weight[paths] = self._weight(arrived)
            self.arrival_level[paths], self.arrival_armed[paths] = self.v[arrived], self.armed[arrived]
            ended[arrived] = True
            self.last_state[self.path[ended]], going = self.state[ended], ~ended
            self.path, self.v, self.armed = self.path[going], self.v[going], self.armed[going]
            self.log_weight, self.state = self.log_weight[going], self.state[going]
        return self.earned, self.lengths

    def _diffuse(self, rng: Generator) -> tuple[Mask, Mask, Floats, Floats]:
        """One step without jumps: whose cycle it ended, who met an event, a level each attained, and its pushes."""
        here, b, reward, v = self.tilt.process.at(self.state), self.cycles.b, self.cycles.reward, self.v
        duration = wait = here.waits(rng, v.size, self.cycles.inspection_rate)
        if np.any(here.sigma) and np.isfinite(b):
            duration = np.minimum(wait, here.safe_duration(np.maximum(v, b - v)))
        step = here.step(rng, duration, b - v, v)
        pushed = step.excess > 0
        ended = pushed & ~step.upwards & self.armed
        self.v = np.clip(v + step.increment + np.where(step.upwards, -step.excess, step.excess), 0, b)
        if not np.all(here.sigma):
            resting = pushed & (here.sigma == 0)
            self.v[resting] = np.where(step.upwards[resting], b, 0)
        if self.tilt.theta:
            self.log_weight += self.tilt.exponent * duration - self.tilt.theta * step.increment
        pushes = step.excess * np.where(step.upwards, reward.top[0], reward.bottom[0]) * ~ended
        return ended, wait <= duration, np.where(pushed & step.upwards, b, self.v), pushes

    def _event(self, rng: Generator, who: np.ndarray) -> None:
        process, b, reward = self.tilt.process, self.cycles.b, self.cycles.reward
        rate = process.at(self.state[who]).rate
        interval = 1 / (rate + self.cycles.inspection_rate)
        self.armed[who] = True
        self.lengths[self.path[who]] += interval
        if reward.running is not None:
            counted = reward.state is None or self.state[who] == reward.state
            self._earn(who, reward.running(self.v[who]) * interval * counted)
        who = who[rng.random(who.size) < rate * interval]
        before, (jumps, self.state[who]) = self.v[who], process.jump(rng, self.state[who])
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
        self.earned[self.path[who]] += amounts[paid] * self._weight(who)
