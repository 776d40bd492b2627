"""Draws of the maximum of a path, with no time grid.

Between jumps the path is a Brownian bridge, whose maximum is drawn exactly. A path with no end in time is given up once
it is so far below its maximum that it is most unlikely to return. Under a tilt a path runs until it has passed a level,
and then goes on without the tilt, so that its weight is that of a first passage.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers
from .modulation import Process
from .paths import Sampler
from .strata import Weighted


@dataclass
class _Paths:
    """The position, maximum, time left and state of each path."""

    x: Floats
    top: Floats
    left: Floats
    state: Integers


@dataclass(frozen=True)
class Maxima:
    """The maximum up to the earlier of `horizon` and an exponential time of rate `q`."""

    process: Process
    horizon: float
    q: float
    in_steps: bool
    """Whether the jumps come at the whole times, as the steps of a walk."""
    depth: float = math.inf
    """A path that is so far below its maximum is given up."""
    longest: float = math.inf
    """The longest time between two looks at a path."""

    def __call__(self, rng: Generator, size: int) -> Floats:
        paths = self._start(rng, size)
        self._run(rng, self.process, paths, math.inf)
        return paths.top

    def tilted(
        self, process: Process, theta: float, growth: float, level: float, rng: Generator, size: int
    ) -> Weighted:
        """Draws that follow `process`, the tilt by theta, until they pass the level. `growth` is kappa(theta)."""
        paths = self._start(rng, size)
        times = self._run(rng, process, paths, level)
        log_weights = growth * times - theta * paths.x
        self._run(rng, self.process, paths, math.inf)
        return Weighted(paths.top, log_weights)

    def _start(self, rng: Generator, size: int) -> _Paths:
        ends = np.minimum(rng.standard_exponential(size) / self.q if self.q else np.full(size, np.inf), self.horizon)
        left = np.floor(ends) if self.in_steps else ends
        return _Paths(np.zeros(size), np.zeros(size), left, self.process.start(rng, size))

    def _run(self, rng: Generator, process: Process, paths: _Paths, level: float) -> Floats:
        """Moves each path on until it ends or has passed the level, and returns the times that this took.

        A path that creeps over the level stops there. A later jump downwards would give its weight a heavy tail.
        """
        times, k = np.zeros(paths.x.size), np.arange(paths.x.size)
        while (k := k[(paths.left[k] > 0) & (paths.top[k] <= level) & (paths.top[k] - paths.x[k] < self.depth)]).size:
            regime = process.at(paths.state[k])
            waits = np.ones(k.size) if self.in_steps else regime.waits(rng, k.size)
            duration = np.minimum(np.minimum(waits, paths.left[k]), self.longest)
            step = regime.step(rng, duration, np.zeros(k.size), np.full(k.size, np.inf))
            top, x = np.maximum(paths.top[k], paths.x[k] + step.excess), paths.x[k] + step.increment
            crept = top > level
            if crept.any():
                own_regime, distance = process.at(paths.state[k[crept]]), level - paths.x[k[crept]]
                duration[crept] = own_regime.passage_time(rng, duration[crept], distance, step.increment[crept])
                top[crept] = x[crept] = np.nextafter(level, math.inf)
            jumping = np.flatnonzero((waits <= duration) & ~crept)
            sizes, paths.state[k[jumping]] = process.jump(rng, paths.state[k[jumping]])
            x[jumping] += sizes
            paths.x[k], paths.top[k] = x, np.maximum(top, x)
            paths.left[k] -= duration
            times[k] += duration
        return times


def geometric_sums(load: float, heights: Sampler, creep: float, rng: Generator, size: int) -> Floats:
    """Sums of N ladder heights and of N + 1 exponential terms with the mean `creep`, where P(N >= n) = load^n."""
    counts = rng.geometric(1 - load, size) - 1
    totals = creep * rng.standard_gamma(counts + 1)
    for already in range(counts.max(initial=0)):
        more = np.flatnonzero(counts > already)
        totals[more] += heights(rng, more.size)
    return totals
