"""Laplace inversion by Euler summation, in doubles, for a transform that is costly or inaccurate at high frequencies.

The trapezoid rule on a Bromwich line gives a series whose terms, taken in pairs, alternate. Binomial averages of its
partial sums converge after some dozens of them, if the function is smooth near the time that is asked for.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.doubles import ROUNDOFF, Doubles

DAMPING = 26
"""Aliasing adds exp(-DAMPING) times the function at five times the time. Rounding grows by exp(DAMPING/4)."""
ALIASED_GROWTH = 10
"""The function is taken to grow by no more than this up to then."""
AVERAGED, PAIRS = 16, (16, 32, 64, 128)
"""The number of partial sums that are averaged, and the numbers of pairs of terms before them that are tried."""
ROUNDINGS = 16
"""Allowed for in each value of the transform."""
MARGIN = 3
"""On the last change. At a jump, that is log(2)/pi of its height, and the error is half of it."""
GOAL = 1e-9
"""The relative change at which the series is long enough."""


def coefficient(series: Callable[[complex], complex], n: int) -> Doubles:
    """The a_n of `series(s) = sum a_k exp(-s k)`. The same rule is then Cauchy's integral, and has an end."""
    count = 4 * n + 4
    nodes = (DAMPING + 1j * math.pi * np.arange(1, count, 2)) / count
    terms = np.array([series(s) for s in nodes]) * np.exp(nodes * n) * 2 / count
    return _estimate(terms.real.sum(), ROUNDINGS * ROUNDOFF * abs(terms).sum())


def _estimate(value: float, error: float) -> Doubles:
    return Doubles(np.array(value), np.array(error + ALIASED_GROWTH * math.exp(-DAMPING) * abs(value)))


def euler(transform: Callable[[complex], complex], t: float) -> Doubles:
    """The function at the time t. Its error is estimated from the changes as the series grows."""
    terms: list[complex] = []
    found = []
    weights = np.array([math.comb(AVERAGED, k) for k in range(AVERAGED + 1)]) / 2**AVERAGED
    scale = math.exp(DAMPING / 4) / (2 * t)
    for pairs in PAIRS:
        count = 2 * (pairs + AVERAGED) + 1
        terms += [transform((DAMPING / 4 + 0.5j * math.pi * k) / t) * 1j ** (k % 4) for k in range(len(terms), count)]
        sums = (np.cumsum(terms) - terms[0] / 2)[::2] * scale
        averages: NDArray = np.convolve(sums, weights, "valid")
        # At a jump the real parts converge to its middle, but the imaginary parts diverge, and so show it.
        value, change = averages[-1].real, abs(averages[pairs // 2 :] - averages[-1]).max()
        noise = ROUNDINGS * ROUNDOFF * scale * abs(np.array(terms)).sum()
        found.append((MARGIN * change + noise, value))
        if change <= max(GOAL * abs(value), noise):
            break
    # The longest series is not the best if the transform has lost its accuracy there.
    error, value = min(found)
    return _estimate(value, error)
