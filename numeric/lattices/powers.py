"""Tails of the sum S of n copies of a law on 0, 1, 2, ..., from the n-th power of its generating polynomial.

Arb multiplies polynomials in blocks of similar size, so even the least coefficient keeps its relative accuracy. That
takes long if they span millions of bits. So for a long sum the law is tilted until its mean is at the level, and each
product keeps only its bulk; the mass that is dropped bounds the error. Use them inside `working_precision`.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from flint import arb, arb_poly

BISECTIONS = 60
"""For the tilt, which only has to be good to a standard deviation of the sum."""


def all_tails(masses: Sequence[arb], n: int) -> list[arb]:
    """P(S >= k) for k = 0, 1, ..., up to the largest value of S."""
    coefficients = (arb_poly(list(masses)) ** n).coeffs()
    return list(accumulate(reversed(coefficients)))[::-1]


class _Bulk(NamedTuple):
    """The masses of a law from the value `first` on, short of at most `lost` in all."""

    first: int
    masses: arb_poly
    lost: arb

    def convolved(self, other: "_Bulk", negligible: arb) -> "_Bulk":
        """The law of the sum, without the masses at either end that are negligible."""
        masses = (self.masses * other.masses).coeffs()
        kept = [k for k, mass in enumerate(masses) if not mass < negligible]
        lost = sum((*masses[: kept[0]], *masses[kept[-1] + 1 :]), self.lost + other.lost)
        return _Bulk(self.first + other.first + kept[0], arb_poly(masses[kept[0] : kept[-1] + 1]), lost)


def tail(masses: Sequence[arb], n: int, level: int, bits: int) -> arb:
    """P(S >= level), for a level that S can reach. Tilted masses below 2^-bits are dropped."""
    theta = arb(_tilt(masses, min(level, n * (len(masses) - 1) - 1 / 2) / n))
    weights = [mass * (theta * k).exp() for k, mass in enumerate(masses)]
    total, negligible = sum(weights), arb(2) ** -bits
    power = one = _Bulk(0, arb_poly([weight / total for weight in weights]), arb(0))
    for digit in f"{n:b}"[1:]:
        power = power.convolved(power, negligible)
        power = power.convolved(one, negligible) if digit == "1" else power
    beyond = enumerate(power.masses.coeffs(), power.first - level)
    tilted = sum((mass * (-theta * k).exp() for k, mass in beyond if k >= 0), arb(0, power.lost.upper()))
    return tilted * total**n * (-theta * level).exp()


def _tilt(masses: Sequence[arb], mean: float) -> float:
    """The theta >= 0 at which the tilted law has that mean; 0 if its own mean is larger."""
    values = np.array([k for k, mass in enumerate(masses) if mass > 0])
    logs = np.array([float(masses[k].log()) for k in values])

    def falls_short(theta: float) -> bool:
        exponents = logs + theta * values
        return bool(np.average(values, weights=np.exp(exponents - exponents.max())) < mean)

    # At the upper end the largest value outweighs the others by exp(BISECTIONS).
    low, high = 0.0, float(np.ptp(logs)) + BISECTIONS
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if falls_short(middle) else (low, middle)
    return low
