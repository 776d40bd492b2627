"""The time of the first passage of a process with upward jumps and a negative mean, without following a path in time.

The maximum rises by a geometric number of ladder heights. If a ladder jump starts at the depth z below the last
maximum, then by time reversal it comes after as long as the process needs to fall by z, and so does a rise of z by
creeping. The times of falling add up like a subordinator, so given the total depth, the time has moments that are
polynomials in it.

Each path is conditioned on the height that passes, so it scores before every one. Depths have heavy tails, and are
drawn from a heavier one with weights. So are some of the heights, to stand in for the rare ones that nearly pass. A
path whose score outweighs the mean so far is split into copies that share its weight, so that none of them dominates.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers
from .batches import Draws
from .paths import Sampler, StepCounter

LONGEST_DEPTH = 1e100
"""In units of the scale of the draw. Longer depths are cut to this, so that their powers stay floats."""
SPLITTING, MOST_COPIES = 2, 64
"""A path whose latest score is the mean total so far goes on as SPLITTING copies. So a round adds at most that many
paths for each one that started."""


def _product(first: Floats, second: Floats) -> Floats:
    """That of two power series whose terms are the rows."""
    return np.array([(first[: n + 1] * second[n::-1]).sum(0) for n in range(len(first))])


@dataclass(frozen=True)
class LadderTimes:
    """Draws `tau^k` and 1, each times the chance that the path passes the level in that way."""

    load: float
    """The chance of one more ladder jump."""
    heights: Sampler
    density: Callable[[Floats], Floats]
    """That of a height, times the load. At h + z it is also the rate of the heights above h from the depth z."""
    tail: Callable[[Floats], Floats]
    """The integral of that from its argument on."""
    creep: float
    """The mean rise by creeping between two ladder jumps."""
    level: float
    scale: float
    """A typical depth."""
    index: float
    """That of the tail from which depths are drawn."""
    polynomial: Floats
    """E[tau^k | the total depth is z] is the sum of its entries times `z^j/j!`."""

    def _powers(self, z: Floats) -> Floats:
        """`z^j/j!`, in a row for each j."""
        return np.array([z**j / factorial(j) for j in range(self.polynomial.size)])

    def _depths(self, rng: Generator, beyond: Floats) -> tuple[Floats, Floats]:
        """Depths, with weights that make their mean an integral against `density(beyond + z)`."""
        with np.errstate(all="ignore"):  # The mean excess there; under a power tail that is about `beyond` itself.
            scale = self.scale + np.fmin(beyond, self.polynomial.size * self.tail(beyond) / self.density(beyond))
        stretch = np.exp(
            np.minimum(rng.standard_exponential(beyond.size) / self.index, np.log(LONGEST_DEPTH) / self.polynomial.size)
        )
        z = scale * (stretch - 1)
        return z, self.density(beyond + z) * scale * stretch ** (1 + self.index) / self.index

    def _long_heights(self, rng: Generator, room: Floats) -> Floats:
        """Heights within the room, whose distance from one end or the other is even on the logarithmic scale."""
        distance = self.scale * np.expm1(rng.random(room.size) * np.log1p(room / self.scale))
        return np.where(rng.random(room.size) < 1 / 2, distance, room - distance)

    def _long_density(self, height: Floats, room: Floats) -> Floats:
        """The density of those."""
        return (1 / (self.scale + height) + 1 / (self.scale + room - height)) / (2 * np.log1p(room / self.scale))

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Draws:
        path, room, scores = np.arange(size), np.full(size, self.level), np.zeros((2, size))
        moments, extra = self._powers(np.zeros(size)), (1 - self.load) / 2

        def score(who: Integers, series: Floats) -> None:
            for row, values in zip(scores, (self.polynomial @ series, series[0]), strict=True):
                row += np.bincount(who, values, size)

        while path.size:
            counter.count(path.size)
            if self.creep:
                score(path, _product(moments, self._powers(room)) * np.exp(-room / self.creep))
                rise = self.creep * rng.standard_exponential(path.size)
                going = rise < room
                path, room, moments = path[going], (room - rise)[going], _product(moments, self._powers(rise))[:, going]
            z, weight = self._depths(rng, room)
            passing = _product(moments, np.vstack([self.tail(room), self._powers(z)[1:] * weight]))
            score(path, passing)

            copies = np.clip(SPLITTING * passing[0] / (scores[1].mean() or 1), 1, MOST_COPIES).astype(int)
            path, room, moments = (np.repeat(x, copies, axis=-1) for x in (path, room, moments / copies))
            choice = rng.random(path.size)
            height = np.where(choice < self.load, self.heights(rng, path.size), self._long_heights(rng, room))
            going = (choice < self.load + extra) & (height < room)
            path, room, height, moments = path[going], room[going], height[going], moments[:, going]
            # By parts, the mean of z^j/j! at a given height is an integral of z^(j - 1)/(j - 1)! against the density.
            z, weight = self._depths(rng, height)
            density = self.density(height)
            moments = _product(
                moments,
                np.vstack([density, self._powers(z)[:-1] * weight])
                / (density + extra * self._long_density(height, room)),
            )
            room = room - height
        return Draws(scores[0], lengths=scores[1])


def falling_time_polynomial(cumulants: list[float], k: int) -> Floats:
    """`LadderTimes.polynomial`, from the first k cumulants of a process with no downward jumps and a negative mean.

    By Kendall's identity and Lagrange's inversion, the time to fall by 1 has as its n-th cumulant (n - 1)! times the
    coefficient of `s^(n - 1)` in `(-s/kappa(s))^n`.
    """
    slope = np.array([-cumulant / factorial(n) for n, cumulant in enumerate(cumulants, start=1)])
    inverse = np.zeros(k)
    for n in range(k):
        inverse[n] = ((n == 0) - inverse[:n] @ slope[n:0:-1]) / slope[0]
    power, exponent = np.eye(1, k)[0], np.zeros(k + 1)
    for n in range(1, k + 1):
        power = np.convolve(power, inverse)[:k]
        exponent[n] = power[n - 1] / n
    power, polynomial = np.eye(1, k + 1)[0], np.zeros(k + 1)
    for j in range(k + 1):
        polynomial[j], power = factorial(k) * power[k], np.convolve(power, exponent)[: k + 1]
    return polynomial
