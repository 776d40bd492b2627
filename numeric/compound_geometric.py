"""Ruin probabilities for many laws on the same points, quickly and to a few digits.

By Pollaczek and Khinchine the maximal loss is a geometric sum of ladder heights, with an exponential term before
each and after the last if there is a Brownian part. Every law is shared between the neighbouring points of a grid,
which keeps its mean, and the sum is taken by FFT. The error falls like the square of the step, away from kinks.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .arithmetic import Floats

DAMPING = 28.0
"""The series is damped by the exponential of this over the period of the FFT, against wrapping round."""
PADDING = 4
"""The period of the FFT over the length of the grid. Undoing the damping then costs only exp(28/4) in accuracy."""
FITTED_SHARE = 1 / 4
"""The last part of the grid, from which the decay beyond it is taken."""
LEAST_TAIL, LARGEST_TILT = 1e-280, 600
"""Limits on a tail, and on the exponent of the tilt over the whole grid, that keep both within the range of floats."""
MOST_NEWTON_STEPS, TILT_TOLERANCE = 50, 0.01
"""The tilt only conditions the FFT, so an error of 1% at the far end of the grid does no harm."""


@dataclass(frozen=True)
class RuinCurve:
    """The logarithm of the ruin probability on a grid. It is taken to be linear between the points and beyond them."""

    levels: Floats
    logs: Floats

    @property
    def _decay(self) -> float:
        """The rate at which the probability falls at the end of the grid."""
        k = int((1 - FITTED_SHARE) * self.levels.size)
        return (self.logs[k] - self.logs[-1]) / (self.levels[-1] - self.levels[k])

    def probability(self, u: Floats) -> Floats:
        """The ruin probability from each capital."""
        logs = np.interp(u, self.levels, self.logs) - self._decay * np.maximum(u - self.levels[-1], 0)
        return np.where(u < 0, 1.0, np.exp(logs))

    def capital(self, probability: Floats) -> Floats:
        """The least capital for each ruin probability."""
        depth = -np.log(probability)
        beyond = np.maximum(depth + self.logs[-1], 0)
        return np.interp(depth, -self.logs, self.levels) + (beyond / self._decay if self._decay else np.inf)


def ruin_curve(sizes: Floats, weights: Floats, creep: float, reach: float, cells: int) -> RuinCurve:
    """The ruin probability on a grid of so many `cells` over [0, `reach`].

    `weights` are the rates of claims of those `sizes`, and `creep` is sigma^2/2, each over the premium.
    """
    step, k = reach / cells, np.arange(cells + 1)
    load = float(weights @ sizes)
    if load >= 1:
        return RuinCurve(step * k, np.zeros(k.size))
    places = np.minimum(sizes / step, cells + 2)
    below = places.astype(int)
    masses = np.bincount(below, weights * (below + 1 - places), cells + 4)
    masses += np.bincount(below + 1, weights * (places - below), cells + 4)
    # The mass of the ladder height in each cell, which goes half to either end.
    shares = step * np.cumsum(masses[::-1])[::-1][1:]
    far = float(weights @ np.maximum(sizes - step * (cells + 2), 0))
    tail = (far + np.cumsum(shares[::-1])[::-1] - shares / 2)[: cells + 1]
    ladder = ((shares + np.append(0, shares[:-1])) / 2)[: cells + 1]
    # The exponential term has the mean `creep`, and is shared between the points in the same way.
    ratio = step / creep if creep else math.inf
    creep_tail = -math.expm1(-ratio) / ratio * math.exp(-ratio) ** k
    creeps = np.append(1 - creep_tail[0], -math.expm1(-ratio) * creep_tail[:-1])

    tilt = _tilt(ladder, creeps, np.maximum(tail, creep_tail)) - DAMPING / (PADDING * cells)
    # Generating functions: L of a ladder height and C of the exponential term, T and D of their tails.
    L, T, C, D = (np.fft.rfft(x * np.exp(tilt * k), PADDING * cells) for x in (ladder, tail, creeps, creep_tail))
    above = np.fft.irfft(D + C * (T + L * D) / (1 - L * C))[: cells + 1] * np.exp(-tilt * k)
    curve = np.append(1.0 if creep else load, (above[1:] + above[:-1]) / 2)
    return RuinCurve(step * k, np.log(np.maximum(curve, np.finfo(float).tiny)))


def _tilt(ladder: Floats, creeps: Floats, floor: Floats) -> float:
    """The decay per cell, which is taken out so that small probabilities keep their digits.

    It is the Lundberg root of the grid, or less if `floor`, a lower bound on the curve, decays more slowly.
    """
    k = np.arange(ladder.size)
    tilt = min(np.min(-np.log(np.maximum(floor[1:], LEAST_TAIL)) / k[1:]), LARGEST_TILT / k.size)
    for _ in range(MOST_NEWTON_STEPS):  # Newton's method on a convex function, from the right
        growth = np.exp(tilt * k)
        terms = ladder * growth, creeps * growth
        if (product := terms[0].sum() * terms[1].sum()) <= 1:
            break
        tilt -= (change := math.log(product) / sum(x @ k / x.sum() for x in terms))
        if change * k.size < TILT_TOLERANCE:
            break
    return tilt
