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
    """`E_0 + (H_1 + E_1) + ... + (H_N + E_N)`, where P(N >= n) = load^n and the E are exponential with mean `creep`.

    A tail with an exponential factor needs the tilt `theta`. `heights` draws under it, and `mgf` is E exp(theta H).
    """

    load: float
    heights: Sampler
    tail: Callable[[Floats], Floats]
    """P(H > x)."""
    creep: float
    level: float
    theta: float = 0.0
    mgf: float = 1.0

    @property
    def _stretch(self) -> float:
        """Of each E by the tilt, which is also its mgf."""
        return 1 / (1 - self.theta * self.creep)

    @property
    def _tilted_load(self) -> float:
        return self.load * self.mgf * self._stretch

    def _creeps_over(self, room: Floats) -> Floats:
        return np.exp(-room / self.creep) if self.creep else 0 * room

    def by_largest_term(self, rng: Generator, size: int, meter: Meter) -> Draws:
        """Asmussen and Kroese: by symmetry the last H is the largest, and its chance to be large enough is known."""
        counts = rng.geometric(1 - self._tilted_load, size)
        total, largest = self.creep * self._stretch * rng.gamma(counts + 1), np.zeros(size)
        for drawn in range(1, counts.max()):
            more = np.flatnonzero(counts > drawn)
            meter.count(more.size)
            heights = self.heights(rng, more.size)
            total[more] += heights
            largest[more] = np.maximum(largest[more], heights)
        without_jumps = (1 - self.load) * self._creeps_over(np.array(self.level))
        weights = self._stretch**2 * (1 - self.load) / (1 - self._tilted_load) * np.exp(-self.theta * total)
        chances = without_jumps + self.load * counts * weights * self.tail(np.maximum(largest, self.level - total))
        return Draws(chances, crude=chances)

    def by_last_term(self, deficit: float | None, rng: Generator, size: int, meter: Meter) -> Draws:
        """Passage with an overshoot above `deficit`, or for None within an E: add up the chance of it at each term."""
        chances, path, room = np.zeros(size), np.arange(size), np.full(size, self.level)
        while path.size:
            meter.count(path.size)
            if deficit is None:
                chances[path] += self._creeps_over(room) * np.exp(self.theta * (room - self.level))
            room = room - self.creep * self._stretch * rng.standard_exponential(path.size)
            path, room = path[room >= 0], room[room >= 0]
            if deficit is not None:
                weights = self._stretch * np.exp(self.theta * (room - self.level))
                chances[path] += self.load * weights * self.tail(room + deficit)
            room = room - self.heights(rng, path.size)
            going = (room >= 0) & (rng.random(path.size) < self._tilted_load)
            path, room = path[going], room[going]
        return Draws(chances, crude=chances)
