"""Passage within one unit of time for jumps either way on the whole numbers and a drift, by stepping through time.

Let S be the sum of the jumps. The points that `S + drift t` may occupy without passing the level change only when the
drift has covered one more span. Between those times S is a Markov chain with a fixed absorbing set, whose law is
carried forward by uniformisation: a Poisson mixture of the powers of the jump matrix. Nothing is subtracted.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import Number
from ..arithmetic.midpoints import Plain
from .compound_poisson import Counts, LatticeJumps, Point

MOST_JUMPS_A_STEP = 200
"""Longer stretches of time are cut into steps with this many expected jumps, whose Poisson weights cannot underflow."""


def enough_jumps(mean: float, bits: float) -> int:
    """A count that a Poisson variable with this mean reaches with a chance below 2^-bits, by Chernoff's bound."""
    k = math.floor(mean) + 1
    while mean and k * math.log(k / mean) - k + mean < bits * math.log(2):
        k += 1 + k // 32
    return k


class _Chain:
    """The law of S on the paths that have not passed the level, from the point `-depth` up to the highest one."""

    def __init__(self, jumps: LatticeJumps, depth: int, highest: int) -> None:
        self.jumps, self.law = jumps, jumps.plain.zeros(depth + highest + 1)
        self.law[depth] += 1
        self.passed = self.neglected = 0 * jumps.rate
        """The chances of the paths that have passed, and a bound on that of the paths that are not followed."""
        self.rounds = 0

    def run(self, time: Plain) -> None:
        """Lets that much time go by."""
        jumps = self.jumps
        steps = math.ceil(float(jumps.stopping_rate * time) / MOST_JUMPS_A_STEP) or 1
        for _ in range(steps):
            self._step(jumps.stopping_rate * time / steps)

    def _step(self, mean: Plain) -> None:
        """One step of uniformisation, in which so many jumps or stops are expected."""
        terms = enough_jumps(float(mean), 2 * self.jumps.plain.arithmetic.bits)
        weights = Counts(LatticeJumps(self.jumps.plain, {}, mean, None), self.jumps.plain.zeros(1) + 1)
        law, passed, sunk = self.law, 0 * mean, 0 * mean
        self.law = 0 * law
        for _ in range(terms):
            weight = weights.now[0]
            self.law += law * weight
            self.passed, self.neglected = self.passed + weight * passed, self.neglected + weight * sunk
            law, above, below = self._after_a_jump(law)
            passed, sunk = passed + above, sunk + below
            weights.advance()
        self.neglected += weights.now[0] * (terms + 1) / (terms + 1 - mean)
        self.rounds += terms

    def _after_a_jump(self, law: NDArray) -> tuple[NDArray, Plain, Plain]:
        """The law after one more jump or stop, and the masses that leave at the top and at the bottom."""
        moved, above, below = 0 * law, 0, 0
        for size, share in self.jumps.shares.items():
            part, stay = law * (share * self.jumps.rate / self.jumps.stopping_rate), max(law.size - abs(size), 0)
            if size > 0:
                moved[size:] += part[:stay]
                above += part[stay:].sum()
            else:
                moved[:stay] += part[-size:]
                below += part[:-size].sum()
        return moved, above, below


def first_passage(jumps: LatticeJumps, level: Point, end: Point, speed: Plain, *, rising: bool, depth: int) -> Number:
    """The chance that `S(t) + drift t` exceeds the level.

    The drift has the size `speed`, and is positive if `rising`. `end` is the level less the drift. Paths that fall
    below `-depth` are not followed, and count as error.
    """
    plain = jumps.plain
    if rising:
        # Each point is absorbed at the moment when the drift brings it to the level, the horizon included.
        highest, changes = level.floor, level.floor - end.ceiling + 1
        first, last = plain.of(level.fraction), 0 * speed if end.whole else 1 - plain.of(end.fraction)
    else:
        highest, changes = level.floor, end.floor - level.floor
        first, last = 1 - plain.of(level.fraction), plain.of(end.fraction)
    chain = _Chain(jumps, max(depth, changes if rising else 0), highest)
    for change in range(changes):
        chain.run((1 if change else first) / speed)
        if rising:
            chain.passed, chain.law = chain.passed + chain.law[-1], chain.law[:-1]
        else:
            chain.law = np.append(chain.law, plain.zeros(1))
    chain.run(last / speed if changes else 1 + 0 * jumps.rate)
    return jumps.enclosed(chain.passed, chain.neglected, chain.rounds, chain.law.size + changes)
