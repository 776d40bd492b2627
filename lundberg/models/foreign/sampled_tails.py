"""The tail of a density that can only be sampled.

Far out, most densities have `log f(z) = c - b log z - a z^p`. On a grid that doubles, the second differences of this
are free of c and b, and grow by the factor 2^p. They vanish for a power tail, p = 1 is an exponential tail, and a
lognormal one counts as p = 0. Two neighbouring windows are compared, to see how far the estimates can be trusted.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import sympy as sp

from ...numeric.arithmetic import Floats
from ...symbolic.readers.formulas import BOUNDED, SUBEXPONENTIAL, Tail

WINDOW = 5
"""Points of the grid that one estimate and its check take."""
NOISE = 1e-13
"""The relative error of a sampled logarithm, after its differences are taken."""
SAFETY = 4
"""An estimate is trusted to so many times the gap between two windows, as what remains of its drift adds up."""
LEAST_POWER = 0.03
"""Second differences that grow or shrink by less than 2 to this power count as constant."""


@dataclass(frozen=True)
class Guess:
    """A tail, and by how much its index may be off."""

    tail: Tail
    doubt: float = 0.0

    def __str__(self) -> str:
        decay, index = self.tail
        if decay != 0:
            return "lighter than any exponential" if decay is sp.oo else f"exponential with the rate {float(decay):.9g}"
        return (
            "lighter than any power, but not exponential" if index is sp.oo else f"a power of index {float(index):.9g}"
        )


def guess(z: Floats, logs: Floats) -> Guess:
    """The tail that fits the logarithms of a density at `WINDOW` points z, each twice the last."""
    bends, noise = np.diff(logs, 2), NOISE * (1 + abs(logs).max())
    if (abs(bends[1:]) <= noise).any() or (bends[1:] > 0).any() or bends[0] >= 0:
        return _power_tail(logs, noise)
    earlier, power = np.log2(bends[1:] / bends[:-1])
    if power < -LEAST_POWER:
        return _power_tail(logs, noise)
    if abs(power - 1) > min(SAFETY * (abs(power - earlier) + noise / abs(bends[0])), 0.1):
        return Guess(BOUNDED if power > 1 else SUBEXPONENTIAL)
    rates = -bends / z[:-2]
    decay = _simplest(rates[-1], abs(rates[-1] - rates[-2]) + noise / z[-3])
    return Guess(Tail(decay, _power_tail(logs + float(decay) * z, noise).tail.index))


def _power_tail(logs: Floats, noise: float) -> Guess:
    """The tail whose index is the last slope. A drift like that of a logarithmic factor could last for long."""
    indices = -np.diff(logs) / math.log(2) - 1
    drifts = abs(np.diff(indices)) + noise
    settling = drifts[-1] < 0.8 * drifts[-2] or drifts[-1] < 2 * noise
    doubt = SAFETY * drifts[-1] if settling else min(math.sqrt(SAFETY * drifts[-1]), 0.5)
    return Guess(Tail(sp.S.Zero, _simplest(indices[-1], min(doubt, 1e-3))), 0.0 if doubt < 1e-8 else doubt)


def _simplest(x: float, error: float) -> sp.Rational:
    """A fraction with a short denominator within that error of x."""
    near = (Fraction(x).limit_denominator(10**digits) for digits in range(17))
    return sp.Rational(next((fraction for fraction in near if abs(fraction - x) <= error), Fraction(x)))
