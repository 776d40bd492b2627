"""The chance that a geometric sum exceeds a level, by conditional Monte Carlo, which suits heavy tails."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .batches import Draws
from .paths import Meter, Sampler


@dataclass(frozen=True)
class GeometricSum:
    """`E_0 + (H_1 + E_1) + ... + (H_N + E_N)`, where P(N >= n) = load^n and the E are exponential with mean `creep`."""

    load: float
    heights: Sampler
    tail: Callable[[Floats], Floats]
    """P(H > x)."""
    creep: float
    level: float

    def _creeps_over(self, room: Floats) -> Floats:
        return np.exp(-room / self.creep) if self.creep else 0 * room

    def by_largest_term(self, rng: Generator, size: int, meter: Meter) -> Draws:
        """Asmussen and Kroese: by symmetry the last H is the largest, and its chance to be large enough is known."""
        counts = rng.geometric(1 - self.load, size)
        total, largest = self.creep * rng.gamma(counts + 1), np.zeros(size)
        for drawn in range(1, counts.max()):
            more = np.flatnonzero(counts > drawn)
            meter.count(more.size)
            heights = self.heights(rng, more.size)
            total[more] += heights
            largest[more] = np.maximum(largest[more], heights)
        without_jumps = (1 - self.load) * self._creeps_over(np.array(self.level))
        chances = without_jumps + self.load * counts * self.tail(np.maximum(largest, self.level - total))
        return Draws(chances, crude=chances)

    def by_last_term(self, deficit: float | None, rng: Generator, size: int, meter: Meter) -> Draws:
        """Passage with an overshoot above `deficit`, or for None within an E: add up the chance of it at each term."""
        chances, path, room = np.zeros(size), np.arange(size), np.full(size, self.level)
        while path.size:
            meter.count(path.size)
            if deficit is None:
                chances[path] += self._creeps_over(room)
            room = room - self.creep * rng.standard_exponential(path.size)
            path, room = path[room >= 0], room[room >= 0]
            if deficit is not None:
                chances[path] += self.load * self.tail(room + deficit)
            room = room - self.heights(rng, path.size)
            going = (room >= 0) & (rng.random(path.size) < self.load)
            path, room = path[going], room[going]
        return Draws(chances, crude=chances)
