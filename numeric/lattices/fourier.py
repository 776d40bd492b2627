"""Fourier transforms, convolutions and running sums of vectors that carry their error, in doubles and in Arb."""

from __future__ import annotations

import math

import numpy as np
from flint import acb

from ..arithmetic import Integers, Number, NumericArithmetic
from ..arithmetic.doubles import DEVIATIONS, ROUNDOFF, Doubles


def dft(arithmetic: NumericArithmetic, x: Number) -> Number:
    """The sums over k of `x[k] exp(-2 pi i j k/n)`. In doubles the errors are added as if they were independent."""
    if not isinstance(x, Doubles):
        return np.array(acb.dft(np.asarray(x).tolist()), object)
    rounding = ROUNDOFF * math.sqrt(math.log2(x.mid.size + 1)) * np.linalg.norm(x.mid)
    error = np.full(x.shape, min(DEVIATIONS * np.linalg.norm(x.rad), x.rad.sum()) + DEVIATIONS * rounding)
    return arithmetic.widen(arithmetic.exact(np.fft.fft(x.mid)), arithmetic.exact(error))


def folded(arithmetic: NumericArithmetic, masses: Number, places: Integers, size: int) -> Number:
    """The vector of that size which has each mass at its place, modulo the size."""
    if isinstance(masses, Doubles):
        return Doubles(*(np.bincount(places % size, part, size) for part in (masses.mid, masses.rad)))
    vector = np.asarray(arithmetic.exact(np.zeros(size)))
    np.add.at(vector, places % size, np.asarray(masses))
    return vector


def running_sums(x: Number) -> Number:
    """The sums of the first 1, 2, ... entries."""
    if not isinstance(x, Doubles):
        return np.cumsum(np.asarray(x))
    sums = np.cumsum(x.mid)
    return Doubles(sums, np.cumsum(x.rad) + DEVIATIONS * ROUNDOFF * np.sqrt(np.arange(sums.size) + 1) * abs(sums))


def polynomial_of_measure(arithmetic: NumericArithmetic, weights: Number, masses: Number, steps: Integers) -> Number:
    """The sum of `weights[n]` times the n-th convolution power of the masses at those steps, by Horner's rule.

    The result starts at the least point that so many steps, or none, can reach.
    """
    low, high = min(int(steps.min()), 0), max(int(steps.max()), 0)

    def padded(x: Number, before: int, after: int) -> Number:
        return arithmetic.concatenate([arithmetic.exact(np.zeros(before)), x, arithmetic.exact(np.zeros(after))])

    total = weights[-1:]
    for done, n in enumerate(reversed(range(weights.shape[0] - 1)), 1):
        moved = (padded(total * masses[k], step - low, high - step) for k, step in enumerate(steps.tolist()))
        total = sum(moved, padded(weights[n : n + 1], -low * done, high * done))
    return total
