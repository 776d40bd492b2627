"""A walk that is reflected at 0, run until it reaches b or has no steps left."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .batches import Draws
from .paths import Sampler, StepCounter


@dataclass(frozen=True)
class WalkOverflow:
    """Draws the chance of reaching b within `horizon` steps, as the indicator of that event."""

    steps: Sampler
    b: float
    start: float
    horizon: int

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats:
        path, v, scores = np.arange(size), np.full(size, self.start), np.zeros(size)
        for _ in range(self.horizon):
            counter.count(path.size)
            v = np.maximum(v + self.steps(rng, path.size), 0)
            if (over := v >= self.b).any():
                scores[path[over]] = 1
                path, v = path[~over], v[~over]
            if not path.size:
                break
        return scores


@dataclass(frozen=True)
class OverflowByLargestStep:
    """Draws the same chance for heavy-tailed steps without atoms, by the conditioning of Asmussen and Kroese.

    One step is left out at random. The score is the number of steps, times the chance that this one is the largest and
    is large enough. `tail` is that of a step, for positive sizes.
    """

    crude: WalkOverflow
    tail: Callable[[Floats], Floats]

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats:
        walk = self.crude
        left_out, v, anyway = rng.integers(walk.horizon, size=size), np.full(size, walk.start), np.zeros(size, bool)
        before, since, rise, largest = np.zeros((4, size))
        for taken in range(walk.horizon):
            counter.count(size)
            now = left_out == taken
            steps, before[now] = np.where(now, 0, walk.steps(rng, size)), v[now]
            # From here on v is the level that would follow if the step that is left out led to 0.
            v, since = np.where(now, 0, np.maximum(v + steps, 0)), since + steps * (left_out < taken)
            anyway, rise, largest = anyway | (v >= walk.b), np.maximum(rise, since), np.maximum(largest, steps)
        needed = np.where(anyway, 0, walk.b - before - rise)
        return walk.horizon * self.tail(np.maximum(needed, largest))


@dataclass(frozen=True)
class TiltedWalkOverflow:
    """Draws the same chance in units of `exp(-theta (b - start) + max(exponent, 0) horizon)`, where it is small.

    It is a sum over the cycles, from the start or from 0, that a path begins in time. One is drawn in proportion
    to Lundberg's bound on its chance, and is run again with `tilted` steps, whose cumulant function is `exponent`.
    """

    crude: WalkOverflow
    tilted: Sampler
    theta: float
    exponent: float

    def _cycles(self, rng: Generator, size: int, counter: StepCounter) -> tuple[Floats, Floats, Floats]:
        """For the cycle that is drawn: its start, the steps that it has left, and the logarithm of all the bounds."""
        walk, growth = self.crude, max(self.exponent, 0)
        path, v, starts = np.arange(size), np.full(size, walk.start), np.full(size, walk.start)
        left, totals = np.full(size, float(walk.horizon)), np.ones(size)
        for taken in range(1, walk.horizon):
            counter.count(path.size)
            v = np.maximum(v + walk.steps(rng, path.size), 0)
            path, v = path[v < walk.b], v[v < walk.b]
            fresh, bound = path[v == 0], np.exp(-self.theta * walk.start - growth * taken)
            totals[fresh] += bound
            drawn = fresh[rng.random(fresh.size) * totals[fresh] < bound]
            starts[drawn], left[drawn] = 0, walk.horizon - taken
        return starts, left, np.log(totals)

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Draws:
        (v, left, log_totals), b = self._cycles(rng, size, counter), self.crude.b
        log_weights = log_totals - max(self.exponent, 0) * left
        path, scores, taken = np.arange(size), np.zeros(size), 0
        while path.size:
            counter.count(path.size)
            v, taken = v + self.tilted(rng, path.size), taken + 1
            over = v >= b
            scores[path[over]] = np.exp(log_weights[path[over]] + self.exponent * taken - self.theta * (v[over] - b))
            going = ~over & (v > 0) & (left[path] > taken)
            path, v = path[going], v[going]
        return Draws(scores, crude_squares=scores)
