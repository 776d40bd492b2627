"""A compound Poisson process S on the whole numbers, over one unit of time.

A discount q counts as an independent exponential time e of that rate, at which the process is stopped: then
`E[exp(-q tau); tau <= 1]` is the chance that tau comes by min(1, e).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import arb, arb_poly
from numpy.typing import NDArray

from ..arithmetic import Number
from ..arithmetic.doubles import ROUNDOFF, UNDERFLOW, Doubles
from ..arithmetic.midpoints import Enclosures, Plain

SAFE_EXPONENT = 600
"""Beyond it exp(-x) is near the end of the range of a float, so Poisson weights are taken from their logarithms."""
REFRESH_AFTER, LOST_WEIGHT = 32, 1e-140
"""That is done every so many counts. For a mean up to 10^5, a weight that had underflowed stays below this."""
FEW_SIZES = 4
"""With more sizes than this, Arb multiplies polynomials faster than Python adds shifted arrays."""


class Point(NamedTuple):
    """A real number, placed exactly on the lattice."""

    floor: int
    fraction: Number
    whole: bool

    @property
    def ceiling(self) -> int:
        return self.floor + (not self.whole)


@dataclass(frozen=True)
class LatticeJumps:
    """The process and its discount, in floats or in real balls."""

    plain: Enclosures
    shares: dict[int, Plain]
    """The law of a jump, which is never 0."""
    rate: Plain
    discount: Plain | None

    @property
    def stopping_rate(self) -> Plain:
        """The rate at which a jump or e comes."""
        return self.rate if self.discount is None else self.rate + self.discount

    def with_another(self, law: NDArray) -> NDArray:
        """The law on 0, 1, ... after one more jump, cut to the same length. The jumps must be positive."""
        sizes, result = [size for size in self.shares if size < law.size], 0 * law
        if law.dtype == object and len(sizes) > FEW_SIZES:
            jump = arb_poly([self.shares.get(size, 0) for size in range(max(sizes) + 1)])
            product = (arb_poly(law.tolist()) * jump).coeffs()
            result[: len(product)] = product[: law.size]
            return result
        for size in sizes:
            result[size:] += self.shares[size] * law[:-size]
        return result

    def none_yet(self, size: int) -> NDArray:
        """The law of S before its first jump, on so many points."""
        law = self.plain.zeros(size)
        law[0] += 1
        return law

    def rest(self, k: int, total: Plain) -> Plain | None:
        """A bound on the chance of k jumps or more, if that is negligible beside `total`; otherwise None."""
        if not k > self.rate:
            return None
        if self.plain.double:
            weight = np.exp(k * np.log(self.rate) - self.rate - math.lgamma(k + 1))
        else:
            weight = self.rate**k * arb.exp(-self.rate) / math.factorial(k)
        bound = weight * (k + 1) / (k + 1 - self.rate)  # a geometric series
        return None if bound * 2**self.plain.arithmetic.bits > abs(total) else bound

    def enclosed(self, total: Plain, rest: Plain, rounds: int, points: int, cancelled: Plain = 0) -> Number:
        """A sum over so many counts and points, with its error. `cancelled` is the size of its negative terms."""
        if not self.plain.double:
            return self.plain.wrap(self.plain.widened(total, rest))
        roundings = rounds * (len(self.shares) + 12) + 2 * points + 6 * self.stopping_rate + 100
        lost = UNDERFLOW
        if self.stopping_rate > SAFE_EXPONENT:
            roundings, lost = roundings + 8 * rounds * math.log(rounds + 1), LOST_WEIGHT
        return Doubles(total, roundings * ROUNDOFF * (abs(total) + 2 * cancelled) + rest + rounds * points * lost)


class Counts:
    """The law of the number N of jumps at an array of times t, for one count k after another, from k = 0."""

    def __init__(self, jumps: LatticeJumps, times: NDArray) -> None:
        self._jumps, self._k = jumps, 0
        self._means, self._exponents = times * jumps.rate, times * jumps.stopping_rate
        self.now = np.exp(-self._exponents)
        """P(N(t) = k, e > t)."""
        self.at_stop = self.now * (0 if jumps.discount is None else jumps.discount / jumps.stopping_rate)
        """P(N(e) = k, e > t)."""
        self.one_fewer_at_stop = 0 * self.at_stop
        """P(N(e) = k - 1, e > t)."""

    def advance(self) -> None:
        """Moves on to the next count."""
        jumps, self._k = self._jumps, self._k + 1
        if jumps.plain.double and jumps.stopping_rate > SAFE_EXPONENT and not self._k % REFRESH_AFTER:
            self.now = np.exp(self._k * np.log(self._means) - self._exponents - math.lgamma(self._k + 1))
        else:
            self.now = self.now * self._means / self._k
        if jumps.discount is not None:
            self.one_fewer_at_stop = self.at_stop
            self.at_stop = (self.at_stop * jumps.rate + self.now * jumps.discount) / jumps.stopping_rate
