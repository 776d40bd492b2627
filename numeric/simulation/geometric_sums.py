"""The chance that a geometric sum exceeds a level, by conditional Monte Carlo, which suits heavy tails.

One term is not drawn: a path scores the chance that this term is large enough, given all the others.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers
from .batches import Draws
from .paths import Sampler, StepCounter

LONG_SHARE = 0.25
"""Of the paths, drawn with `long_load`. The others then weigh at most 4/3."""


@dataclass(frozen=True)
class GeometricSum:
    """`E_0 + (H_1 + E_1) + ... + (H_N + E_N)`, where P(N >= n) = load^n and the E are exponential with mean `creep`.

    The H are the ladder heights of the jumps, and the E those of a Brownian term. A tail with an exponential factor
    needs the tilt `theta`. `heights` draws under it, and `mgf` is E exp(theta H).
    """

    load: float
    heights: Sampler
    tail: Callable[[Floats], Floats]
    """P(H > x)."""
    creep: float
    level: float
    theta: float = 0.0
    mgf: float = 1.0
    long_load: float = 0.0
    """If many small terms may reach the level as easily as one large one, some paths are drawn with this load."""

    @property
    def _creep_mgf(self) -> float:
        """E exp(theta E), which is also the factor by which the tilt stretches each E."""
        return 1 / (1 - self.theta * self.creep)

    @property
    def _tilted_load(self) -> float:
        return self.load * self.mgf * self._creep_mgf

    def _creep_tail(self, x: Floats) -> Floats:
        """P(E > x)."""
        return np.exp(-x / self.creep) if self.creep else 0 * x

    @property
    def without_jumps(self) -> float:
        """The part of the chance in which N is 0. `by_largest_term` leaves it out."""
        return float((1 - self.load) * self._creep_tail(np.array(self.level)))

    def _loads(self, rng: Generator, size: int) -> Floats:
        """The chance that each path goes on after a term."""
        long = rng.random(size) < LONG_SHARE if self.long_load else np.zeros(size, bool)
        return np.where(long, self.long_load, self._tilted_load)

    def _length_weight(self, steps: Integers | int, odds: float = 1.0) -> Floats | float:
        """The likelihood ratio of going on so many times, against the mixture of the two loads.

        What else the path did is `odds` times as likely under `long_load`.
        """
        if not self.long_load:
            return 1.0
        with np.errstate(over="ignore"):
            return 1 / (1 - LONG_SHARE + LONG_SHARE * odds * np.power(self.long_load / self._tilted_load, steps))

    def by_largest_term(self, rng: Generator, size: int, counter: StepCounter) -> Draws:
        """The Asmussen-Kroese scores: N times the chance that the last H is the largest, and large enough."""
        counts = rng.geometric(1 - self._loads(rng, size))
        total, largest = self.creep * self._creep_mgf * rng.gamma(counts + 1), np.zeros(size)
        unfinished = np.arange(size)
        for drawn in range(1, counts.max()):
            unfinished = unfinished[counts[unfinished] > drawn]
            counter.count(unfinished.size)
            heights = self.heights(rng, unfinished.size)
            total[unfinished] += heights
            largest[unfinished] = np.maximum(largest[unfinished], heights)
        weights = self._creep_mgf**2 * (1 - self.load) / (1 - self._tilted_load) * np.exp(-self.theta * total)
        weights = weights * self._length_weight(counts - 1, (1 - self.long_load) / (1 - self._tilted_load))
        chances = self.load * counts * weights * self.tail(np.maximum(largest, self.level - total))
        return Draws(chances, crude_squares=chances)

    def by_last_term(self, deficit: float | None, rng: Generator, size: int, counter: StepCounter) -> Draws:
        """The sum over the terms of the chance of passing there: by more than `deficit`, or for None by creeping."""
        chances, path, loads = np.zeros(size), np.arange(size), self._loads(rng, size)
        distance = np.full(size, self.level)
        for steps in count():
            if not path.size:
                break
            counter.count(path.size)
            weight = self._length_weight(steps)
            if deficit is None:
                chances[path] += weight * self._creep_tail(distance) * np.exp(self.theta * (distance - self.level))
            distance = distance - self.creep * self._creep_mgf * rng.standard_exponential(path.size)
            path, distance = path[distance >= 0], distance[distance >= 0]
            if deficit is not None:
                weights = weight * self._creep_mgf * np.exp(self.theta * (distance - self.level))
                chances[path] += self.load * weights * self.tail(distance + deficit)
            distance = distance - self.heights(rng, path.size)
            going = (distance >= 0) & (rng.random(path.size) < loads[path])
            path, distance = path[going], distance[going]
        return Draws(chances, crude_squares=chances)
