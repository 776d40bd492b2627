"""The frequencies at which a quantity ripples because jumps, or waits, lie on a lattice or near one.

If a law is concentrated near the multiples of a span, its characteristic function phi falls from 1 and comes back near
the frequency 2 pi/span. A sum of many such jumps keeps that ripple, damped by |phi| for each jump. A Fourier series
must reach it, or count it as error. The frequencies tried are the harmonics of the likeliest narrow peak, and
that of the span of its atoms. The strengths are estimates, from the mean and variance of each peak.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.numeric import NumericContext
from ...contexts.peaks import as_float
from ...numeric.arithmetic import BeyondReach, Floats, PrecisionTooLow
from ...numeric.laplace.inversion import Ripples
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.laws.base import Law, Mixture, Negative, Sum
from ...symbolic.laws.counting import Counting
from ...symbolic.laws.density import Density
from ...symbolic.laws.discrete import Discrete
from ...symbolic.levy import Levy, common_span
from ..laws.tails import density, probability

NARROW = 1 / 3
"""A peak is narrow if its standard deviation is below this share of its mean. A wider one leaves no gap in phi."""
HARMONICS = 128
"""The likeliest peak may lie so many spans from 0, in a lattice that the peaks only nearly keep to."""
MOST_PEAKS = 2000
"""Of more than this, the likeliest are kept; and of a counting law, so many values around its mean."""
GAP = 2.5
"""A series sees a ripple coming if another, at least half as strong, lies below it by less than this factor."""
TILTED_SHARE = 0.5
"""The paths that pass a level are not typical, so only this share of the expected jumps is counted on to damp."""
DECAY_RATES = 2.0 ** np.arange(-4, 9.3, 0.25)
"""In units of 1/level: the rates of decay of a ripple that are told apart."""
SKEWED = 2
"""A positive law whose variance is over so many times its squared mean has most of its mass well within that spread."""
BAND_EDGES = 4.0 ** np.arange(-40, 41)
"""Such a law is cut at these sizes, above its median."""
BAND_SPREAD = 0.4
"""The mean and the standard deviation of each band, as a share of its upper edge."""
LEAST_BAND = 1e-6
"""A band with less mass is left out."""
SHARP = 1 / 8
"""A landmark of a density may be a peak of its own if the next one is within this share of its size."""
MASS_OF_A_PEAK = 2
"""Times its height and the distance to the next landmark. It is 1.25 for a normal peak; too much is the safe side."""


class Peaks(NamedTuple):
    """A measure, as the masses, means and variances of its parts."""

    masses: Floats
    means: Floats
    variances: Floats

    def modulus(self, frequencies: Floats, tilt: float = 0.0) -> Floats:
        """About the size of its transform at `tilt + i frequency`. Each peak counts as a shifted exponential law."""
        spread = np.sqrt(1 + np.outer(frequencies**2, self.variances))
        return abs((np.exp(np.outer(tilt + 1j * frequencies, self.means)) / spread) @ self.masses)


def _mixed(parts: Iterable[tuple[float, Peaks]]) -> Peaks:
    rows = np.hstack([np.empty((3, 0)), *([weight * p.masses, p.means, p.variances] for weight, p in parts)])
    return Peaks(*rows[:, np.argsort(-rows[0], kind="stable")[:MOST_PEAKS]])


def _peaks(ctx: NumericContext, law: Law, *, alone: bool = False) -> Peaks:
    """The parts of a law: atoms, the terms of a mixture, and the sums of those. `alone`, it joins no other law."""
    if isinstance(law, Negative):
        peaks = _peaks(ctx, law.law, alone=alone)
        return peaks._replace(means=-peaks.means)
    if isinstance(law, Discrete):
        means, masses = np.array([(float(y), float(p)) for y, p in law.atoms().items()]).T
        return Peaks(masses, means, 0 * means)
    if isinstance(law, Mixture):
        return _mixed((ctx.to_float(p), _peaks(ctx, part)) for p, part in law.parts)
    if isinstance(law, Sum):
        total = _peaks(ctx, law.terms[0])
        for term in law.terms[1:]:
            (w, m, v), shifts = total, zip(*_peaks(ctx, term), strict=True)
            total = _mixed((mass, Peaks(w, m + mean, v + variance)) for mass, mean, variance in shifts)
        return total
    mean, variance = 0.0, math.inf
    if (square := law.moment(2)) is not sp.oo:
        mean = ctx.to_float(law.moment(1))
        variance = max(ctx.to_float(square) - mean * mean, 0.0)
    if not isinstance(law, Counting):
        whole = Peaks(np.ones(1), np.array([mean]), np.array([variance]))
        with suppress(BeyondReach, PrecisionTooLow), np.errstate(all="ignore"):
            if isinstance(law, Density) and variance > (SHARP * mean) ** 2 and (sharp := _sharp_peaks(ctx, law)):
                share = min(float(sharp.masses.sum()), 1.0)
                return _mixed([(share / sharp.masses.sum(), sharp), (1 - share, whole)])
            if not alone and variance > SKEWED * mean * mean and law.support()[0].is_nonnegative:
                return _bands(ctx, law)
        return whole
    step = float(law.step)
    values = step * (np.arange(MOST_PEAKS) + max(round(mean / step) - MOST_PEAKS // 2, 0))
    masses = np.exp(-abs(values - mean) / max(math.sqrt(variance), step))
    return Peaks(masses / masses.sum(), values, 0 * values)


def _sharp_peaks(ctx: NumericContext, law: Density) -> Peaks | None:
    """The narrow peaks of a density, which lie at those of its landmarks where it is higher than at both neighbours."""
    marks = np.unique([as_float(mark, ctx.scratch) for mark in law.marks])
    gaps = np.minimum(np.diff(marks)[:-1], np.diff(marks)[1:])
    if not (sharp := gaps < SHARP * abs(marks[1:-1])).any():
        return None
    heights = ctx.arithmetic.floats(ctx.pointwise(lambda y: density(ctx, law, y), ctx.arithmetic.exact(marks)))
    sharp &= (heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]) & np.isfinite(heights[1:-1])
    masses = MASS_OF_A_PEAK * heights[1:-1] * gaps
    return Peaks(masses[sharp], marks[1:-1][sharp], (gaps[sharp] / 2) ** 2) if sharp.any() else None


def _bands(ctx: NumericContext, law: Law) -> Peaks:
    """A skewed law, as its bulk and the bands of its tail. Added to an atom, the bulk may make a narrow peak."""
    tails = ctx.pointwise(lambda y: probability(ctx, law, y, above=True), ctx.arithmetic.exact(BAND_EDGES))
    below = 1 - np.nan_to_num(ctx.arithmetic.floats(tails))
    masses = np.diff(np.where(below < 1 / 2, 0, below), prepend=0)
    if not (kept := masses > LEAST_BAND).any():
        raise BeyondReach("the law lies beyond the last band")
    sizes = BAND_SPREAD * BAND_EDGES[kept]
    return Peaks(masses[kept], sizes, sizes**2)


def _spectrum(ctx: NumericContext, parts: list[tuple[sp.Expr, Law]]) -> tuple[Peaks, Floats]:
    """The peaks of a weighted sum of laws, and the frequencies at which it may ripple; none if no peak is narrow."""
    doubles = ctx.scratch()
    peaks = _mixed((doubles.to_float(weight), _peaks(doubles, law, alone=len(parts) == 1)) for weight, law in parts)
    narrow = peaks.means[peaks.variances < (NARROW * peaks.means) ** 2]
    if not narrow.size:
        return peaks, np.empty(0)
    frequencies = 2 * math.pi / abs(narrow[0]) * np.arange(1, HARMONICS + 1)
    span = common_span([y for _, law in parts for y in law.atoms()])
    if span is not None and 2 * math.pi / float(span) > frequencies[-1]:
        frequencies = np.append(frequencies, 2 * math.pi / float(span))
    return peaks, frequencies


def _of_jumps(ctx: NumericContext, X: Levy) -> tuple[Peaks, Floats]:
    streams = [(part.rate, part.jumps) for part in X.jumps if isinstance(part, CompoundPoisson)]
    return ctx.cached_for(X, "spectrum", lambda: _spectrum(ctx, streams))


def _ripples(frequencies: Floats, strengths: Callable[[float], Floats], *, monotone: bool = True) -> Ripples:
    """The ripples that no lower one announces."""
    just_below = (frequencies[:, None] > frequencies) & (frequencies[:, None] < GAP * frequencies)

    def near(place: float) -> tuple[Floats, Floats]:
        found = strengths(place)
        hidden = found > 2 * (just_below * found).max(1)
        return frequencies[hidden], found[hidden]

    return Ripples(near, monotone)


def _damping(ctx: NumericContext, X: Levy) -> tuple[Floats, Floats]:
    """The frequencies in the level, and the rate in time at which the law of X(t) loses its ripple at each."""
    peaks, frequencies = _of_jumps(ctx, X)
    by_jumps = np.maximum(peaks.masses.sum() - peaks.modulus(frequencies), 0)
    return frequencies, TILTED_SHARE * by_jumps + ctx.scratch().to_float(X.variance) * frequencies**2 / 2


def _share_of_a_step(ctx: NumericContext, X: Levy, frequencies: Floats) -> Floats:
    """Against a downward drift, passage has kinks and no steps. They ripple less, by the jumps expected in a period."""
    drift = ctx.scratch().to_float(X.drift)
    return np.minimum(_of_jumps(ctx, X)[0].masses.sum() / (-drift * frequencies), 1) if drift < 0 else frequencies**0


def ripples_in_time(ctx: NumericContext, X: Levy) -> Ripples | None:
    """Those of the chance of passage as a function of the horizon: the drift carries the lattice past the level."""
    frequencies, damping = _damping(ctx, X)
    if not frequencies.size or X.drift == 0:
        return None
    shares, speed = _share_of_a_step(ctx, X, frequencies), abs(ctx.scratch().to_float(X.drift))
    return _ripples(speed * frequencies, lambda t: shares * np.exp(-t * damping))


def ripples_of_position(ctx: NumericContext, X: Levy, horizon: sp.Expr) -> Ripples | None:
    """Those that the law of X at the horizon leaves in a chance of passage, as a function of the level."""
    frequencies, damping = _damping(ctx, X)
    if not frequencies.size:
        return None
    strengths = _share_of_a_step(ctx, X, frequencies) * np.exp(-ctx.scratch().to_float(horizon) * damping)
    return _ripples(frequencies, lambda _: strengths)


def ripples_at_horizon(ctx: NumericContext, X: Levy, horizon: sp.Expr) -> Ripples | None:
    """Those of the chance of passage within that horizon, in the level: from early paths and from late ones."""
    early, late = ripples_in_level(ctx, X, sp.S.Zero, 0.0, monotone=True), ripples_of_position(ctx, X, horizon)
    if early is None or late is None:
        return None
    return Ripples(lambda x: tuple(np.hstack([early.near(x), late.near(x)])), monotone=True)


def ripples_in_level(
    ctx: NumericContext, X: Levy, q: sp.Expr, shift: float, *, monotone: bool, less_single_jumps: bool = False
) -> Ripples | None:
    """Those of a function with `kappa(-s) - q` in the denominator of its transform, which grows like exp(`shift` x).

    Write that denominator as J - D, with J the transform of the Lévy measure. A ripple is a zero near a frequency. It
    decays faster than the function by the rate r at which `|J/D| E exp(r Y)` is 1, for a jump Y under the tilt.

    With `less_single_jumps`, the kinks that one jump makes have been subtracted. What remains is the sum over n >= 2 of
    `|J/D|^n` times the chance that n jumps reach the level, and Chernoff's inequality bounds that.
    """
    peaks, frequencies = _of_jumps(ctx, X)
    if not frequencies.size:
        return None
    drift, variance, discount = map(ctx.scratch().to_float, (X.drift, X.variance, q))
    z = -shift + 1j * frequencies
    ratios = peaks.modulus(frequencies, -shift) / abs(peaks.masses.sum() + discount - drift * z - variance * z**2 / 2)
    exponents = -shift * peaks.means
    tilted = peaks.masses * np.exp(exponents - exponents.max())

    def strengths(x: float) -> Floats:
        # A jump beyond the level has no part in the value there, and a downward one no part in the decay.
        growth = np.exp(np.outer(DECAY_RATES, np.clip(peaks.means / x, 0, 1))) @ (tilted / tilted.sum())
        slower = np.searchsorted(growth, 1 / np.nan_to_num(ratios))
        found = np.exp(-np.append(0.0, DECAY_RATES)[slower])
        if not less_single_jumps:
            return found
        factors = np.outer(np.nan_to_num(ratios), growth)
        from_two = np.where(factors < 1, factors**2 / (1 - factors) * np.exp(-DECAY_RATES), np.inf)
        return np.minimum(found, from_two.min(1))

    return _ripples(frequencies, strengths, monotone=monotone)


def ripples_of_sums(ctx: NumericContext, law: Law, count: Callable[[float], float]) -> Ripples | None:
    """Those of a monotone function that depends on a sum of `count(t)` copies of the law."""
    peaks, frequencies = ctx.cached_for(law, "spectrum", lambda: _spectrum(ctx, [(sp.S.One, law)]))
    if not frequencies.size:
        return None
    moduli = np.minimum(peaks.modulus(frequencies), 1)
    return _ripples(frequencies, lambda t: moduli ** (TILTED_SHARE * count(t)))
