"""Passage within one unit of time for a Markov chain on the whole numbers that moves down by single steps.

Central differences turn a drift and a Brownian term into steps of one each way, and so a Lévy process with upward jumps
into such a chain Y. Its law at the time t has the generating function exp(t kappa(z)), which an FFT turns into chances.
By Kendall's identity, the first passage down to -n has the density `(n/t) P(Y(t) = -n)`: the coefficient of z^-n in
`-z kappa'(z) exp(t kappa(z))`. A path that has reached n > 0 ends there or above, or steps down from n for the last
time at some t. That has the density `P(Y(t) = n) g(1 - t)`, where g is the sum over n of Kendall's densities.
With a discount q, the path ends at min(1, e) for an exponential time e of that rate.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.fft import irfft, rfft

from ..arithmetic import Complexes, Floats, Integers
from ..arithmetic.doubles import ROUNDOFF, Doubles
from .fft_lengths import fast_length

PADDING, DAMPING = 4, 29
"""The FFT is so many times as long as the range of the chain, and is damped by exp(-DAMPING) over its length. That is
the mass which wraps around; and rounding errors grow by exp(DAMPING/PADDING), to about the same size."""
ROUNDING = 30 * ROUNDOFF * math.exp(DAMPING / PADDING)
"""The absolute error from both."""
NEGLIGIBLE_EXPONENT = -45
"""Frequencies at which the generating function has fallen below exp(-45) are left out."""
REACH, FIRST_SPACING, MOST_HALVINGS = 3.4, 1 / 4, 5
"""The tanh-sinh rule in time: its nodes come within 1e-20 of both ends, and their spacing halves until it settles."""


class SkipFreeChain:
    """The chain, on a circle of the z-plane. `depth` is a distance that it does not fall within the horizon."""

    def __init__(self, rates: Floats, rate: float, drift: float, variance: float, discount: float, depth: int) -> None:
        """`rates` are those of the jumps by 0, 1, ... steps, out to the depth plus the highest level."""
        self.discount, self.depth = discount, depth
        self.size = fast_length(PADDING * rates.size)
        self.decay = DAMPING / self.size
        log_z = -self.decay - 2j * math.pi * np.arange(self.size // 2 + 1) / self.size
        sizes = np.arange(rates.size)
        motion = 2 * variance * np.sinh(log_z / 2) ** 2 + drift * np.sinh(log_z)
        self.kappa = motion + self._transform(rates) - rate
        self.kendall = -variance * np.sinh(log_z) - drift * np.cosh(log_z) - self._transform(sizes * rates)
        """-z kappa'(z)."""
        self._envelope = -np.maximum.accumulate(self.kappa.real[::-1])[::-1]

    def _transform(self, coefficients: Floats) -> Complexes:
        return rfft(coefficients * np.exp(-self.decay * np.arange(coefficients.size)), self.size)

    def _coefficients(self, values: Complexes, powers: Integers) -> Floats:
        return irfft(values, self.size)[powers] * np.exp(self.decay * powers)

    def _law(self, t: float) -> Complexes:
        """exp(t kappa) at the first frequencies, beyond which it is negligible."""
        return np.exp(t * self.kappa[: 1 + np.searchsorted(self._envelope, -NEGLIGIBLE_EXPONENT / t)])

    def _occupation(self) -> Complexes:
        """The integral of exp(t (kappa - q)) over the horizon."""
        return np.expm1(self.kappa - self.discount) / (self.kappa - self.discount)

    def passage_down(self, top_level: int) -> Doubles:
        """The chance of reaching each of 0, -1, ..., `-top_level`."""
        chances = self._coefficients(self.kendall * self._occupation(), -np.arange(1, top_level + 1))
        return Doubles(np.append(1.0, chances), np.float64(ROUNDING))

    def passage_up(self, top_level: int) -> Doubles:
        """The chance of reaching or passing each of 0, 1, ..., `top_level`."""
        q, levels = self.discount, np.arange(top_level + 1)
        final = self._coefficients(1 + self.kappa * self._occupation(), np.arange(-self.depth, top_level))
        returns, error = self._returns(levels)
        amplified = ROUNDING * max(1, q / abs(self.kappa - q).min())
        return Doubles(1 - np.cumsum(final)[self.depth - 1 :] + returns, np.float64(error + amplified))

    def _returns(self, levels: Integers) -> tuple[Floats, float]:
        """The chance of stepping down from each level for the last time, and the error of its integral over time."""
        q = self.discount
        # g(t) is the mean over the circle of this times exp(t kappa); each frequency but the ends stands for two.
        weights = self.kendall * self._transform(np.append(0.0, np.ones(self.depth))) * 2 / self.size
        weights[0] /= 2
        weights[-1] /= 2 - self.size % 2
        transform, mass, found = np.zeros_like(self.kappa), 0.0, np.full(levels.size, np.inf)
        for halvings in range(MOST_HALVINGS + 1):
            spacing = FIRST_SPACING / 2**halvings
            places = np.arange(-int(REACH / spacing), int(REACH / spacing) + 1)
            for y in (spacing * (places[places % 2 == 1] if halvings else places)).tolist():
                t, rest = (1 / (1 + math.exp(sign * math.pi * math.sinh(y))) for sign in (-1, 1))
                first, second = self._law(t), self._law(rest)
                weight = math.pi * math.cosh(y) * t * rest * float((weights[: first.size] @ first).real)
                transform[: second.size] += weight * math.exp(-q) * second
                mass += weight * math.exp(-q * t)
            # The law at min(rest, e) has the generating function (kappa exp(rest (kappa - q)) - q)/(kappa - q).
            stopped = (self.kappa * transform - q * mass) / (self.kappa - q) if q else transform
            found, before = spacing * self._coefficients(stopped, levels), found
            if (error := float(abs(found - before).max())) < ROUNDING:
                break
        return found, error
