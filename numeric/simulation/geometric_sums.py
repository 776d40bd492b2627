"""The chance that a geometric sum exceeds a level, by conditional Monte Carlo, which suits heavy tails."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .batches import Draws
from .paths import Meter, Sampler

LONG_SHARE = 0.25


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
    long_load: float = 0.0
    """If many small terms may reach the level as easily as one large one, some paths are drawn with this load."""

    @property
    def _stretch(self) -> float:
        """Of each E by the tilt, which is also its mgf."""
        return 1 / (1 - self.theta * self.creep)

    @property
    def _tilted_load(self) -> float:
        return self.load * self.mgf * self._stretch

    def _creeps_over(self, room: Floats) -> Floats:
        return np.exp(-room / self.creep) if self.creep else 0 * room

    @property
    def without_jumps(self) -> float:
        """The part of the chance in which N is 0. `by_largest_term` leaves it out."""
        return float((1 - self.load) * self._creeps_over(np.array(self.level)))

    def _loads(self, rng: Generator, size: int) -> Floats:
        """The chance that each path goes on after a term."""
        long = rng.random(size) < LONG_SHARE if self.long_load else np.zeros(size, bool)
        return np.where(long, self.long_load, self._tilted_load)

    def _against_long(self, steps: Floats | int, odds: float = 1.0) -> Floats | float:
        """The weight of a path that went on so many times. What else it did is `odds` times as likely if it is long."""
        if not self.long_load:
            return 1.0
        with np.errstate(over="ignore"):
            return 1 / (1 - LONG_SHARE + LONG_SHARE * odds * np.power(self.long_load / self._tilted_load, steps))

    def by_largest_term(self, rng: Generator, size: int, meter: Meter) -> Draws:
        """Asmussen and Kroese: by symmetry the last H is the largest, and its chance to be large enough is known."""
        counts = rng.geometric(1 - self._loads(rng, size))
        total, largest = self.creep * self._stretch * rng.gamma(counts + 1), np.zeros(size)
        more = np.arange(size)
        for drawn in range(1, counts.max()):
            more = more[counts[more] > drawn]
            meter.count(more.size)
            heights = self.heights(rng, more.size)
            total[more] += heights
            largest[more] = np.maximum(largest[more], heights)
        weights = self._stretch**2 * (1 - self.load) / (1 - self._tilted_load) * np.exp(-self.theta * total)
        weights = weights * self._against_long(counts - 1, (1 - self.long_load) / (1 - self._tilted_load))
        chances = self.load * counts * weights * self.tail(np.maximum(largest, self.level - total))
        return Draws(chances, crude=chances)

    def by_last_term(self, deficit: float | None, rng: Generator, size: int, meter: Meter) -> Draws:
        """Passage with an overshoot above `deficit`, or for None within an E: add up the chance of it at each term."""
        chances, path, room, loads = np.zeros(size), np.arange(size), np.full(size, self.level), self._loads(rng, size)
        for steps in count():
            if not path.size:
                break
            meter.count(path.size)
            weight = self._against_long(steps)
            if deficit is None:
                chances[path] += weight * self._creeps_over(room) * np.exp(self.theta * (room - self.level))
            room = room - self.creep * self._stretch * rng.standard_exponential(path.size)
            path, room = path[room >= 0], room[room >= 0]
            if deficit is not None:
                weights = weight * self._stretch * np.exp(self.theta * (room - self.level))
                chances[path] += self.load * weights * self.tail(room + deficit)
            room = room - self.heights(rng, path.size)
            going = (room >= 0) & (rng.random(path.size) < loads[path])
            path, room = path[going], room[going]
        return Draws(chances, crude=chances)
