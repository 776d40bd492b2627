"""The ladder heights of a process on the whole numbers, and the law of its maximum, for jumps of any length.

Let the jumps by k have the rate r_k, and let q be a rate of killing. The Wiener-Hopf factorisation is

    q + sum of r_k (1 - z^k) = c (1 - A(z)) (1 - D(1/z)),

where A and D are the generating functions of the strict ascending and descending ladder heights. The two positive zeros
are divided out, which leaves a Laurent polynomial with positive coefficients and no zero near them. The Fourier series
of its logarithm splits into the two factors. That is done only for the side with the shorter jumps. Dividing the
identity by one factor gives the other as a sum of positive terms, in which small masses keep their relative accuracy.

Each side is tilted by its own zero, so that its heights have a proper law and its renewal sequence tends to a constant.
All is in plain floats, with no estimate of the error.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arithmetic import BeyondReach, Floats, Integers
from .fft_lengths import fast_length

LONGEST_FFT = 2**23
"""A few transforms of this length take a second."""
MOST_PRODUCTS = 3e8
"""Up to so many, a convolution is summed directly, which keeps the relative accuracy of its small terms."""
BLOCK = 256
"""The terms of a renewal sequence that are found at once: enough to hide the cost of a call."""
SPLIT_TOLERANCE = 1e-8
"""The change in a factor at which the FFT is long enough. Doubling the length has then squared the error."""
SETTLED, FFT_NOISE = 1e-11, 1e-15
"""A renewal sequence has reached its limit once it varies by this share of it, plus the rounding of the FFT."""
PADDING, DAMPING = 8, 32.0
"""A damped FFT is so many times longer than the terms that are kept. Its aliasing is e^-32, and rounding grows e^4."""
NEGLIGIBLE = 1e-22
"""The longest jumps are left out while they have less than this share of the tilted rate of their side."""
MOST_NEWTON_STEPS = 200
"""Near a mean of zero each step only halves the root."""
_EXP_SERIES = [1 / math.factorial(n) for n in range(17, 1, -1)]
"""Of (e^x - 1 - x)/x^2, to double precision for |x| < 1/2."""


def convolve(first: Floats, second: Floats) -> Floats:
    """The full convolution: by direct sums if they are few, and else by FFT."""
    if first.size * second.size <= MOST_PRODUCTS:
        return np.convolve(first, second)
    size = fast_length(count := first.size + second.size - 1)
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size), size)[:count]


class Ladder:
    """The ladder heights of one side. That of k has the chance `heights[k - 1] exp(-root k)`."""

    def __init__(self, weights: Floats, root: float) -> None:
        self.scale = float(weights.sum())
        self.heights, self.root = weights / self.scale, root
        self._renewal: Floats = np.ones(1)
        self._settled = weights.size == 1

    def renewal(self, levels: Integers) -> Floats:
        """The chance that a ladder point lies at each level, times `exp(root level)`."""
        self._reach(int(levels.max()))
        return self._renewal[np.minimum(levels, self._renewal.size - 1)]

    def _reach(self, level: int) -> None:
        """Extends the renewal sequence to that level, unless it settles before."""
        if level >= self._renewal.size and not self._settled:
            count = 1 << level.bit_length()
            if count * (min(self.heights.size, count) + BLOCK) <= MOST_PRODUCTS:
                self._renewal = _renewal_by_sums(self.heights, count)
            else:
                self._renewal, self._settled = _renewal_by_fft(self.heights, count)

    @cached_property
    def _lengths(self) -> Floats:
        return np.arange(1.0, self.heights.size + 1)

    @cached_property
    def _untilted(self) -> Floats:
        return self.heights * np.exp(-self.root * self._lengths)

    @cached_property
    def _beyond(self) -> Floats:
        """The chance of a height above j, times `exp(root j)`."""
        return np.cumsum(self._untilted[::-1])[::-1] * np.exp(self.root * (self._lengths - 1))

    def tail(self, level: int) -> float:
        """P(M > level) for the maximum M, by the last ladder point that is not above the level."""
        beyond = self._beyond[: level + 1]
        return float(beyond @ self.renewal(level - np.arange(beyond.size))) * math.exp(-self.root * level)

    def tails(self, count: int) -> Floats:
        """`tail` at the levels below `count`."""
        if self.root == 0:
            return np.ones(count)
        levels = np.arange(count)
        return convolve(self._beyond[:count], self.renewal(levels))[:count] * np.exp(-self.root * levels)

    @property
    def mean_height(self) -> float:
        """Under the tilt."""
        return float(self.heights @ self._lengths)

    def cramer_constant(self) -> float:
        """The limit of `exp(root level) tail(level)`, by the renewal theorem."""
        return float(self._beyond.sum()) / self.mean_height

    def moment(self, k: int) -> float:
        """E M^k. M is 0, or else a ladder height plus an independent copy of M."""
        defect = -self.heights @ np.expm1(-self.root * self._lengths)
        of_height, moments = [self._untilted @ self._lengths**n for n in range(k + 1)], [1.0]
        for n in range(1, k + 1):
            moments.append(sum(math.comb(n, j) * of_height[n - j] * moments[j] for j in range(n)) / defect)
        return float(moments[k])

    def mean_first_above(self, level: int) -> float:
        """The mean of the first ladder point above the level, by Wald's identity. The root must be 0."""
        self._reach(level)
        known = self._renewal[: level + 1]
        return float(known.sum() + (level + 1 - known.size) * known[-1]) * self.mean_height


def _renewal_by_sums(heights: Floats, count: int) -> Floats:
    """The first terms of the renewal sequence, a block at a time, by the first ladder point in the block."""
    renewal, done = np.ones(count), 1
    padded = np.append(heights, np.zeros(BLOCK))
    while done < count:
        block, past = min(done, BLOCK, count - done), renewal[max(done - heights.size, 0) : done]
        first = np.convolve(padded[: past.size + block - 1], past, "valid")
        renewal[done : done + block] = np.convolve(first, renewal[:block])[:block]
        done += block
    return renewal


def _renewal_by_fft(heights: Floats, count: int) -> tuple[Floats, bool]:
    """The first terms, or fewer if they have settled; and whether they have.

    The generating function of their differences is the reciprocal of that of the tail of the heights.
    """
    tails = np.cumsum(heights[::-1])[::-1]

    def reciprocal(series: Floats, size: int) -> Floats:
        if size > LONGEST_FFT:
            raise BeyondReach("the renewal sequence of the ladder heights is too long")
        return np.fft.irfft(1 / np.fft.rfft(series, size), size)

    size = fast_length(2 * PADDING * tails.size)
    while size < PADDING * count:
        renewal = np.cumsum(reciprocal(tails, size))
        if np.ptp(renewal[-tails.size :]) <= SETTLED * renewal[-1] + FFT_NOISE:
            return renewal, True
        size *= 2
    damping = np.exp(-DAMPING / (PADDING * count) * np.arange(count))
    differences = reciprocal(tails[:count] * damping[: tails.size], PADDING * count)[:count] / damping
    return np.cumsum(differences), False


class _Jumps(NamedTuple):
    """The jumps one way: their lengths in rising order, and their rates times `exp(root length)`."""

    lengths: Integers
    weights: Floats
    root: float

    @classmethod
    def upward(cls, steps: Integers, rates: Floats, mean: float, q: float) -> _Jumps:
        root, places = _root(steps, rates, mean, q), np.argsort(steps)[np.count_nonzero(steps <= 0) :]
        weights = np.exp(np.log(rates[places]) + root * steps[places])
        count = np.flatnonzero(weights > NEGLIGIBLE * weights.sum())[-1] + 1
        return cls(steps[places[:count]], weights[:count], root)

    @property
    def longest(self) -> int:
        return int(self.lengths[-1])

    def spread(self, kernel: Floats) -> Floats:
        """For each n below the longest jump, the sum over the longer jumps k of their weight times `kernel[k-1-n]`."""
        if self.lengths.size * PADDING > self.longest:
            dense = np.bincount(self.longest - self.lengths, self.weights)
            return np.convolve(dense, kernel)[: self.longest][::-1]
        sums = np.zeros(self.longest)
        for length, weight in zip(self.lengths, self.weights, strict=True):
            sums[:length] += weight * kernel[length - 1 :: -1]
        return sums


def _root(steps: Integers, rates: Floats, mean: float, q: float) -> float:
    """The largest s with kappa(s) = q, by Newton's method from the right. The mean is kept apart, as it may cancel."""
    if q == 0 and mean >= 0:
        return 0.0
    s = float(((math.log(rates.sum() + q) - np.log(rates[steps > 0])) / steps[steps > 0]).min())
    for _ in range(MOST_NEWTON_STEPS):
        growth = np.expm1(x := s * steps)
        curved = np.where(abs(x) < 1 / 2, x * x * np.polyval(_EXP_SERIES, x), growth - x)
        following = s - (mean * s + rates @ curved - q) / (mean + rates @ (steps * growth))
        if not 0 < following < s:
            break
        s = float(following)
    return s


class Ladders:
    """Both ladders, for jumps both ways by distinct `steps` with no common factor. `mean` is that of the process.

    The lengths of the FFTs are multiples of `stretch`, so that a second run can have other errors of aliasing.
    """

    def __init__(self, steps: Integers, rates: Floats, mean: float, q: float, stretch: int) -> None:
        rises, falls = _Jumps.upward(steps, rates, mean, q), _Jumps.upward(-steps, rates, -mean, q)
        self.longest_rise, self.rises_are_shorter = rises.longest, rises.longest <= falls.longest
        self._short, self._long = (rises, falls) if self.rises_are_shorter else (falls, rises)
        self.shorter_side = self._short.longest
        self._gap, self._stretch = rises.root + falls.root, stretch

    @property
    def ascending(self) -> Ladder:
        return self.short if self.rises_are_shorter else self.long

    @cached_property
    def long(self) -> Ladder:
        """That of the side with the longest jump. Its `scale` is the constant c of the factorisation."""
        return self._from_opposite(self._long, self.short if self._short.longest == 1 else self._split())

    @cached_property
    def short(self) -> Ladder:
        """That of the other side."""
        if self._short.longest == 1:
            return Ladder(self._short.weights, self._short.root)
        return self._from_opposite(self._short, self.long)

    def _from_opposite(self, jumps: _Jumps, opposite: Ladder) -> Ladder:
        """The ladder of those jumps, from c A(z) = the positive powers in (sum of r_k z^k)/(1 - D(1/z))."""
        if jumps.longest > LONGEST_FFT:
            raise BeyondReach("the longest jump has too many spans")
        depths = np.arange(jumps.longest)
        return Ladder(jumps.spread(opposite.renewal(depths) * np.exp(-self._gap * depths)), jumps.root)

    def _deflated(self, jumps: _Jumps) -> Floats:
        """The coefficients on that side, under its tilt, of the Laurent polynomial without its two positive zeros."""
        counts = np.arange(1.0, jumps.longest + 1)
        return jumps.spread(np.expm1(-self._gap * counts) / math.expm1(-self._gap) if self._gap else counts)

    def _split(self) -> Ladder:
        """The short ladder, to an absolute accuracy, from the positive powers in the logarithm of that polynomial."""
        size = self._stretch << (self._short.longest + self._long.longest).bit_length()
        last: Floats | float = np.inf
        if 2 * size > LONGEST_FFT:
            raise BeyondReach("the longest jump has too many spans")
        ahead = self._deflated(self._short)
        behind = (self._deflated(self._long) * np.exp(-self._gap * np.arange(self._long.longest)))[:0:-1]
        while size <= LONGEST_FFT:
            series = np.concatenate([ahead, np.zeros(size - ahead.size - behind.size), behind])
            logarithm = np.fft.irfft(np.log(np.fft.rfft(series)), size)  # Its argument stays within (-pi, pi).
            logarithm[0] = logarithm[size // 2 :] = 0
            tails = np.fft.irfft(np.exp(np.fft.rfft(logarithm)), size)[: ahead.size]
            if abs(tails - last).max() < SPLIT_TOLERANCE:
                return Ladder(-np.diff(tails, append=0), self._short.root)
            size, last = 2 * size, tails
        raise BeyondReach("the jumps lie too nearly on a coarser lattice")
