"""Ruin within a horizon for claims on the whole numbers, by Seal's formula. No term of it is negative.

With S the sum of the claims, u the capital and c the premium, a ruined path ends below zero, or last rises through
zero at one of the times `t_j = (j - u)/c`. So the chance is `P(S(T) > u + c T)`, plus the sum over j of `P(S(t_j) = j)`
times the chance of surviving the rest from zero. By the ballot theorem that is `E max(1 - S(t)/(c t), 0)` for a time t.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import count

import numpy as np
from flint import arb_poly
from numpy.typing import NDArray

from ..arithmetic import Number, NumericArithmetic, PrecisionTooLow
from ..arithmetic.doubles import ROUNDOFF, UNDERFLOW, Doubles
from ..arithmetic.midpoints import Enclosures

MOST_CLAIMS_IN_DOUBLES = 600
"""With more expected, the chance of no claim is near the end of the range of a float."""


@dataclass(frozen=True)
class LatticeRuin:
    """Time is in units of the horizon."""

    shares: dict[int, Number]
    """The law of a claim, which is positive."""
    claims: Number
    """Their expected number."""
    capital: Fraction
    income: Fraction

    @property
    def top(self) -> int:
        return math.floor(self.capital + self.income)

    def work(self, arithmetic: NumericArithmetic) -> float:
        """In units of about a nanosecond."""
        expected = float(arithmetic.floats(self.claims))
        rounds = max(expected, self.top / max(self.shares)) + 10 * math.sqrt(expected) + arithmetic.bits / 4
        if arithmetic.bits == 53 and expected <= MOST_CLAIMS_IN_DOUBLES:
            return rounds * (self.top + 2000) * (20 + len(self.shares))
        return rounds * (self.top + 10) * 3000

    def probability(self, arithmetic: NumericArithmetic) -> Number:
        plain, top, first = Enclosures(arithmetic), self.top, math.floor(self.capital) + 1
        claims, shares = plain.of(self.claims), {size: plain.of(p) for size, p in self.shares.items()}
        if plain.double and claims > MOST_CLAIMS_IN_DOUBLES:
            raise PrecisionTooLow
        whole = np.arange(top + 1 - first)
        gaps = first - self.capital, self.capital + self.income - top, self.income or Fraction(1)
        before, after, income = (plain.of(arithmetic.rational(x)) for x in gaps)
        # At each t_j: the premium that is left, and the expected number of claims before and after.
        left = after + whole[::-1]
        early, late = (before + whole) * claims / income, left * claims / income
        beyond = plain.zeros(top + 1)
        for size, p in shares.items():
            beyond[max(top + 1 - size, 0) :] += p

        # For k claims: the law of their sum up to the top, its mass above, and the Poisson weights of k.
        law, above = plain.zeros(top + 1), 0 * claims
        law[0] += 1
        weight, early_weights, late_weights = np.exp(-claims), np.exp(-early), np.exp(-late)
        ends_below, rises, margins = 0 * claims, 0 * left, 0 * left
        for k in count(1):
            below = np.cumsum(law[: whole.size])
            margins = margins + late_weights * (after * below + np.cumsum(np.append(0, below)[:-1]))[::-1]
            rises = rises + early_weights * law[first:]
            ends_below = ends_below + weight * above
            weight, early_weights, late_weights = (
                weight * claims / k,
                early_weights * early / k,
                late_weights * late / k,
            )
            # Only paths with k claims or more are left out, and a geometric series bounds their chance.
            if k > claims and not (rest := weight * (k + 1) / (k + 1 - claims)) * 2**arithmetic.bits > ends_below:
                break
            law, above = _with_another(law, shares), above + (law * beyond).sum()
        if whole.size and self.capital + self.income == top:
            margins[-1] = left[-1] = 1 + 0 * claims  # no time is left in which to be ruined again
        total = ends_below + (rises * margins / left).sum()
        if not plain.double:
            return plain.wrap(plain.widened(total, rest))
        roundings = k * (len(shares) + 12) + 2 * whole.size + 6 * claims + 100
        return Doubles(total, roundings * ROUNDOFF * total + rest + k * (top + 1) * UNDERFLOW)


def _with_another(law: NDArray, shares: dict[int, Number]) -> NDArray:
    """The law after one more claim, cut to the same length."""
    sizes, result = [size for size in shares if size < law.size], 0 * law
    if law.dtype == object and len(sizes) > 4:
        product = (arb_poly(law.tolist()) * arb_poly([shares.get(size, 0) for size in range(max(sizes) + 1)])).coeffs()
        result[: len(product)] = product[: law.size]
        return result
    for size in sizes:
        result[size:] += shares[size] * law[:-size]
    return result
