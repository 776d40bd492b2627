"""Paths of a process that is reflected at 0 and b, and the rewards that they earn.

A path moves in exact steps from one event to the next. An event is a jump, or an inspection by an independent Poisson
clock. Poisson events see time averages, so each adds the mean time between events to the length of the path, and earns
the running reward for that time. There is thus no time grid, and no integral along the path.

A regeneration cycle starts at 0, and ends on the first return to 0 after its first event.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers, Mask
from .modulation import Process
from .paths import JumpDiffusion, StepCounter
from .strata import LargeJumps


class Prices(NamedTuple):
    """What a unit of push at a barrier earns, by how the push comes about."""

    continuous: float = 0.0
    jumps: float = 0.0


FREE = Prices()


@dataclass(frozen=True)
class Reward:
    """What a path earns."""

    running: Callable[..., Floats] | None = None
    """Per unit time, as a function of the level."""
    transition: Callable[[Floats, Floats], Floats] | None = None
    """At each jump, as a function of the levels before and after it."""
    top: Prices = FREE
    bottom: Prices = FREE
    state: int | None = None
    """The only state of the modulating chain in which `running` is earned."""
    jump: Callable[..., Floats] | None = None
    """At each jump, as a function of the level before it and the jump of the free process."""
    auxiliary: Callable[..., Floats] | None = None
    """A function of the level that is summed apart, over the events at which `running` is earned."""
    by_state: bool = False
    """Whether those three take the states of the chain as a last argument. Without it they give their mean."""

    def mirrored(self, b: float) -> Reward:
        """The same reward in terms of b - V."""
        running, transition, jump = self.running, self.transition, self.jump
        return Reward(
            running=None if running is None else lambda v, *state: running(b - v, *state),
            transition=None if transition is None else lambda before, after: transition(b - before, b - after),
            top=self.bottom,
            bottom=self.top,
            state=self.state,
            jump=None if jump is None else lambda v, y, *state: jump(b - v, -y, *state),
            by_state=self.by_state,
        )

    def of_jumps(self, before: Floats, jumps: Floats, b: float, *state: Integers) -> Floats:
        """All that is earned at the moment of each jump."""
        free = before + jumps
        after = np.clip(free, 0, b)
        earned = np.zeros(before.size)
        if self.top.jumps or self.bottom.jumps:
            earned += np.where(free > after, self.top.jumps, -self.bottom.jumps) * (free - after)
        if self.jump is not None and before.size:
            earned += self.jump(before, jumps, *state)
        if self.transition is not None:
            earned += self.transition(before, after)
        return earned


@dataclass(frozen=True)
class Tilt:
    """A measure to run paths under, until they reach `level`. With `theta = 0` it is the model's own."""

    process: Process
    """The process after the tilt."""
    theta: float = 0.0
    exponent: float = 0.0
    """kappa(theta), less any discount rate."""
    level: float = np.inf


@dataclass(frozen=True)
class Buffer:
    """The range [0, b], the rate at which the path in it is inspected, and what it earns."""

    b: float
    inspection_rate: float
    reward: Reward
    inspections_only: bool = False
    """Whether the inspections alone measure time and running rewards, and not the jumps too."""


class CycleChoice:
    """Draws one of the cycles that each path begins before its horizon, to be run again under a tilt.

    It is weighted reservoir sampling. The weight of a cycle is Lundberg's bound on its chance of overflow in the time
    that is left, `exp(theta start + exponent time_left)` times the eigenvector at its first state, up to a factor.
    """

    def __init__(self, tilt: Tilt, start: Floats, time_left: Floats, state: Integers) -> None:
        self.tilt, self.start, self.time_left, self.state = tilt, start.copy(), time_left.copy(), state.copy()
        self._log_total = self._log_bound(start, time_left, state)

    def _log_bound(self, start: Floats | float, time_left: Floats, state: Integers) -> Floats:
        return self.tilt.theta * start + self.tilt.exponent * time_left + self.tilt.process.log_eigenvector(state)

    def offer(self, rng: Generator, paths: Integers, time_left: Floats, state: Integers) -> None:
        """These paths begin a cycle at 0."""
        log_bound = self._log_bound(0.0, time_left, state)
        self._log_total[paths] = np.logaddexp(self._log_total[paths], log_bound)
        drawn = rng.standard_exponential(paths.size) > self._log_total[paths] - log_bound
        self.start[paths[drawn]], self.time_left[paths[drawn]] = 0, time_left[drawn]
        self.state[paths[drawn]] = state[drawn]

    @property
    def log_weight(self) -> Floats:
        """Minus the logarithm of the chance with which each cycle was drawn."""
        return self._log_total - self._log_bound(self.start, self.time_left, self.state)


class _Motion(NamedTuple):
    """What came of one step between events, for each path that is still running."""

    regenerated: Mask
    at_event: Mask
    peak: Floats
    """The upper barrier if it was touched, and otherwise the level at the end."""
    push_reward: Floats


class ReflectedPaths:
    """A batch of paths under one measure. `finish` runs each until it reaches the tilt's level or has no time left.

    With `one_cycle` a path also ends with its cycle. `past_event` says which of them have had the first event of that
    cycle; by default those that start above 0. Otherwise each new cycle is offered to `choice`, if there is one.

    The results have an entry for each path. Rewards are weighted by the likelihood ratio, in units of
    `exp(-theta level)`. The working arrays hold only the paths that are still running, and `who` indexes those.
    """

    def __init__(
        self,
        buffer: Buffer,
        tilt: Tilt,
        start: Floats,
        past_event: Mask | None = None,
        state: Integers | None = None,
        *,
        time_left: Floats | None = None,
        one_cycle: bool = True,
        choice: CycleChoice | None = None,
        large_jumps: LargeJumps | None = None,
    ) -> None:
        self.buffer, self.tilt, self.one_cycle = buffer, tilt, one_cycle
        self.choice, self.large_jumps = choice, large_jumps
        size = start.size

        self.path, self.v, self.time_left = np.arange(size), start, time_left
        self.past_event = start > 0 if past_event is None else past_event
        self.state = np.zeros(size, np.int8) if state is None else state.copy()
        self.log_weight = np.full(size, tilt.theta * tilt.level if tilt.theta else 0.0)
        self.log_weight += tilt.process.log_eigenvector(self.state)

        self.earned, self.lengths, self.auxiliary, self._jump_counts = np.zeros((4, size))
        self.last_state, self.last_level = self.state.copy(), np.zeros(size)
        # On arrival at the level of the tilt. The weight of a path that never arrives is 0.
        self.arrival_weight, self.arrival_level = np.zeros((2, size))
        self.arrival_past_event = np.zeros(size, bool)

    def finish(self, rng: Generator, counter: StepCounter) -> ReflectedPaths:
        """Runs every path to its end, and returns the batch with its results."""
        while self.path.size:
            counter.count(self.path.size)
            ended, at_event, peak, push_reward = self._move(rng)
            stopped = peak >= self.tilt.level if not self.tilt.theta else False
            self._event(rng, np.flatnonzero(at_event & ~(ended | stopped)))
            # The length of a step depends on the event that ends it, so its pushes take the weight after that.
            self._earn(paid := np.flatnonzero(push_reward), push_reward[paid])
            if self.one_cycle:
                ended |= self.past_event & (self.v <= 0)
            else:
                self._begin_cycles(rng, np.flatnonzero(self.past_event & (self.v <= 0) & (peak < self.tilt.level)))
            arrived = np.flatnonzero((np.maximum(peak, self.v) >= self.tilt.level) & ~ended)
            self._record_arrival(arrived)
            ended[arrived] = True
            if self.time_left is not None:
                ended |= self.time_left <= 0
            self._remove(ended)
        return self

    def _begin_cycles(self, rng: Generator, who: Integers) -> None:
        self.past_event[who] = False
        if self.choice is not None and self.time_left is not None:
            who = who[self.time_left[who] > 0]
            self.choice.offer(rng, self.path[who], self.time_left[who], self.state[who])

    def _record_arrival(self, who: Integers) -> None:
        paths = self.path[who]
        self.arrival_weight[paths] = self._weight(who)
        self.arrival_level[paths], self.arrival_past_event[paths] = self.v[who], self.past_event[who]

    def _remove(self, ended: Mask) -> None:
        self.last_state[self.path[ended]], going = self.state[ended], ~ended
        self.last_level[self.path[ended]] = self.v[ended]
        self.path, self.v, self.past_event = self.path[going], self.v[going], self.past_event[going]
        self.log_weight, self.state = self.log_weight[going], self.state[going]
        if self.time_left is not None:
            self.time_left = self.time_left[going]

    def _weight(self, who: Integers) -> Floats:
        return np.exp(self.log_weight[who] - self.tilt.process.log_eigenvector(self.state[who]))

    def _move(self, rng: Generator) -> _Motion:
        """Takes one step without jumps: to the next event, or less far if a barrier or the horizon is near."""
        regime, reward, v = self.tilt.process.at(self.state), self.buffer.reward, self.v
        below_tilt_level = bool(self.tilt.theta) and 0 < self.tilt.level <= self.buffer.b
        top = self.tilt.level if below_tilt_level else self.buffer.b
        duration = wait = regime.waits(rng, v.size, self.buffer.inspection_rate)
        if np.any(regime.sigma) and np.isfinite(top):
            duration = np.minimum(wait, regime.safe_duration(np.maximum(v, top - v)))
        if self.time_left is not None:
            duration = np.minimum(duration, self.time_left)
        step = regime.step(rng, duration, top - v, v)
        pushed, increment, at_event = step.excess > 0, step.increment, wait <= duration
        regenerated = pushed & ~step.upwards & self.past_event & (self.one_cycle or self.choice is not None)
        self.v = np.clip(v + increment + np.where(step.upwards, -step.excess, step.excess), 0, top)
        if not np.all(regime.sigma):
            resting = pushed & (regime.sigma == 0)
            self.v[resting] = np.where(step.upwards[resting], top, 0)
        if self.choice is not None:
            # The next cycle begins at the moment of the return, and the rest of the step is drawn afresh.
            own = self.tilt.process.at(self.state[back := np.flatnonzero(regenerated)])
            duration, mirror = duration.copy(), JumpDiffusion(-own.drift, own.sigma, 0.0, own.jumps)
            duration[back] = mirror.passage_time(rng, duration[back], v[back], -increment[back])
            self.v[back], at_event, regenerated = 0, at_event & ~regenerated, np.zeros(v.size, bool)
        prices = np.where(step.upwards, reward.top.continuous, reward.bottom.continuous)
        push_reward = step.excess * prices * ~regenerated
        if below_tilt_level and (crept := np.flatnonzero(pushed & step.upwards)).size:
            # The tilt must end at the level itself. After it, a jump down that the tilt made rare would weigh too much.
            duration, increment, distance = duration.copy(), increment.copy(), top - v[crept]
            own_regime = self.tilt.process.at(self.state[crept])
            duration[crept] = own_regime.passage_time(rng, duration[crept], distance, increment[crept])
            increment[crept], self.v[crept], at_event[crept], push_reward[crept] = distance, top, False, 0
        if self.time_left is not None:
            self.time_left = self.time_left - duration
        if self.tilt.theta:
            self.log_weight += self.tilt.exponent * duration - self.tilt.theta * increment
        return _Motion(regenerated, at_event, np.where(pushed & step.upwards, top, self.v), push_reward)

    def _event(self, rng: Generator, who: Integers) -> None:
        """Decides whether each event is a jump or an inspection, and carries it out."""
        rate = self.tilt.process.at(self.state[who]).rate
        interval = 1 / (rate + self.buffer.inspection_rate)
        self.past_event[who] = True
        jumping = rng.random(who.size) < rate * interval
        if self.buffer.inspections_only:
            self._inspect(who[~jumping], 1 / self.buffer.inspection_rate)
        else:
            self._inspect(who, interval)
        self._jump(rng, who[jumping])

    def _states_for_rewards(self, who: Integers) -> list[Integers]:
        return [self.state[who]] if self.buffer.reward.by_state else []

    def _inspect(self, who: Integers, interval: Floats | float) -> None:
        """Credits these paths with that time at their present level."""
        reward, paths = self.buffer.reward, self.path[who]
        self.lengths[paths] += interval if self.large_jumps is None else interval * self._weight(who)
        if reward.running is not None and who.size:
            counted = reward.state is None or self.state[who] == reward.state
            self._earn(who, reward.running(self.v[who], *self._states_for_rewards(who)) * interval * counted)
            if reward.auxiliary is not None:
                self.auxiliary[paths] += reward.auxiliary(self.v[who], *self._states_for_rewards(who))

    def _jump(self, rng: Generator, who: Integers) -> None:
        state = self._states_for_rewards(who)
        before, (jumps, self.state[who]) = self.v[who], self.tilt.process.jump(rng, self.state[who])
        if self.large_jumps is not None:
            paths = self.path[who]
            jumps, log_weights, self._jump_counts[paths] = self.large_jumps.mixed_in(
                rng, jumps, self._jump_counts[paths]
            )
            self.log_weight[who] += log_weights
        self.v[who] = np.clip(before + jumps, 0, self.buffer.b)
        if self.tilt.theta:
            self.log_weight[who] -= self.tilt.theta * jumps
        self._earn(who, self.buffer.reward.of_jumps(before, jumps, self.buffer.b, *state))

    def _earn(self, who: Integers, amounts: Floats) -> None:
        paid = amounts != 0
        who = who[paid]
        self.earned[self.path[who]] += amounts[paid] * self._weight(who)
