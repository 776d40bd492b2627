"""Passage within one unit of time for a drift and jumps one way on a fine grid, with the law of their sum by FFT.

These are the integrals of Seal and of Kendall, which `seal.py` and `kendall.py` state for a lattice. Here the lattice
stands in for a continuous law, so the results are right up to the square of the step. Lengths are in steps. The law of
the sum S(t) is the Poisson mixture of the convolution powers of a jump, and all errors are absolute.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.fft import irfft, rfft

from ..arithmetic import Complexes, Floats
from .fft_lengths import fast_length
from .time_stepping import enough_jumps

NEGLIGIBLE_BITS = 56
"""Counts of jumps, and laws on the grid, with a chance below 2^-56 are left out."""


@dataclass(frozen=True)
class GridJumps:
    """The rates of the jumps by 0, 1, ... steps, the rate of all jumps, and the discount."""

    rates: Floats
    rate: float
    discount: float

    def powers(self, top: int) -> Iterator[tuple[int, Floats, Complexes]]:
        """For each count k of jumps, the law of their sum up to `top`, and its FFT of the length `padded(top)`."""
        size, law = padded(top), np.append(1.0, np.zeros(top))
        jump = rfft(self.rates[: top + 1] / self.rate, size)
        for k in range(enough_jumps(self.rate, NEGLIGIBLE_BITS)):
            yield k, law, (spectrum := rfft(law, size))
            if abs((law := irfft(spectrum * jump, size)[: top + 1]).sum()) < 2.0**-NEGLIGIBLE_BITS:
                break

    def poisson(self, k: int, times: Floats) -> Floats:
        """The chance of k jumps by each time."""
        means = self.rate * times
        return np.exp(k * np.log(means) - means - math.lgamma(k + 1)) if k else np.exp(-means)


def padded(top: int) -> int:
    """A length of FFT at which two sequences on 0, ..., `top` do not wrap around."""
    return fast_length(2 * top + 2)


def against_drift(claims: GridJumps, top_level: int, premium: float) -> Floats:
    """The chance that `S(t) - premium t` exceeds each of the levels 0, ..., `top_level`, by Seal's formula."""
    q, steps = claims.discount, math.floor(premium)
    size, edges = padded(top_level + steps), np.append(np.arange(steps + 1) / premium, 1.0)
    times, stops = edges[:-1], -np.diff(np.exp(-q * edges))
    survival = np.exp(-q * times) * _survival_from_zero(claims, premium)[::-1]
    survival[0] = 0  # a path that starts at the level has not come back to it
    at_horizon, (returns, stopped) = np.zeros(top_level + steps + 1), np.zeros((2, size // 2 + 1), complex)
    for k, law, spectrum in claims.powers(top_level + steps):
        at_horizon += law * claims.poisson(k, edges[-1:]) * math.exp(-q)
        returns = returns + spectrum * rfft(claims.poisson(k, times) * survival, size).conj()
        if q:
            stopped = stopped + spectrum * rfft(claims.poisson(k, (edges[1:] + times) / 2) * stops, size).conj()
    ends_below = np.cumsum(at_horizon)[steps:]
    if q:
        ends_below += np.cumsum(np.roll(irfft(stopped, size), steps))[steps : steps + top_level + 1]
    return 1 - ends_below + irfft(returns, size)[: top_level + 1]


def _survival_from_zero(claims: GridJumps, premium: float) -> Floats:
    """By the ballot theorem, the chance of no ruin from zero before the stop, in each time that can be left."""
    steps, fraction = math.floor(premium), premium % 1
    left = np.arange(steps + 1) + fraction
    times, margins = left / premium, np.zeros(steps + 1)
    for k, law, _ in claims.powers(steps):
        below = np.cumsum(law)
        margins += claims.poisson(k, times) * (np.cumsum(below) - (1 - fraction) * below)
    survival = np.divide(margins, left, out=np.ones(steps + 1), where=left > 0)
    heights, unstopped = np.append(1.0, survival), np.exp(-claims.discount * np.append(0.0, times))
    return survival * unstopped[1:] - np.cumsum((heights[1:] + heights[:-1]) / 2 * np.diff(unstopped))


def passage_times(jumps: GridJumps, level: float, top: int, drift: float) -> Floats:
    """By Kendall's identity, the discounted chance that `drift t - S(t)` first reaches the level with S = 0, 1, ..."""
    heights = level + np.arange(top + 1)
    visits = sum(law * jumps.poisson(k, heights / drift) for k, law, _ in jumps.powers(top))
    return np.exp(-jumps.discount * heights / drift) * level / heights * visits


def final_law(jumps: GridJumps, level: float, top: int, drift: float) -> tuple[Floats, Floats]:
    """For S = 0, ..., `top` and a drift of 0 or more, two chances whose sums say that the level is not reached.

    They are those of S(1) with no stop before, and of S(e) with a stop e < 1 before the drift leads it to the level.
    """
    q, both = jumps.discount, jumps.rate + jumps.discount
    room = np.maximum(level - np.arange(top + 1), 0)
    times = np.append(0.0, np.minimum(room / drift, 1) if drift else np.ones(top + 1))
    at_horizon, stopped, stop_later = np.zeros(top + 1), np.zeros(top + 1), np.zeros(top + 2)
    for k, law, _ in jumps.powers(top):
        at_horizon += law * jumps.poisson(k, np.ones(1)) * math.exp(-q)
        if q:
            stop_later = (jumps.rate * stop_later + q * np.exp(-q * times) * jumps.poisson(k, times)) / both
            stopped += law * (stop_later[0] - stop_later[1:])
    return at_horizon, stopped
