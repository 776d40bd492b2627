"""The tail of a sum of n copies of a law, by Laplace inversion of the n-th power of its transform.

The line of the inversion passes near the saddle point, so that a far tail keeps its digits. If the law has separate
bumps, the sum has a comb of them, and its transform along the line dies down and revives. A Fourier series that ended
in such a gap would converge on a wrong value, so the transform is scanned for its last revival.
"""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...contexts.peaks import as_float, rough_floats
from ...numeric.arithmetic import BeyondReach, Floats, Number, PrecisionTooLow
from ...numeric.laplace.inversion import Inverter
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.convex import convex_of
from ...symbolic.forms import walk
from ...symbolic.integrals import AtomSum, Transform
from ...symbolic.laws.base import Law, Mixture, Negative, Sum
from ...symbolic.laws.continuous import InverseGaussian
from ...symbolic.laws.counting import Counting
from ...symbolic.laws.discrete import Discrete
from ...symbolic.laws.histogram import Histogram
from ...symbolic.laws.phase_type import Gamma
from ..legendre import maximiser
from .convolutions import peaks_of_law

CHERNOFF_DEVIATIONS = 10
"""The tilt of the bound on the lower tail moves the sum by so many standard deviations, which is near the best."""
LEAST_DEVIATIONS = 4
"""The level lies at least so many standard deviations above the start, which keeps the series short."""
ROUGH_BITS = 10
"""The accuracy of the constants from which the start is chosen."""
WIDTHS = 10
"""The transform of a normal bump has fallen to exp(-50) at the frequency WIDTHS/width."""
GAP = 100
"""A rise of the transform by this factor, from its lowest octave so far, is a revival."""
SCAN_LOSS = 4
"""Between two points of the scan, the transform of the sum may be up to exp(SCAN_LOSS) times what they show."""
MOST_SCANNED = 2**18
"""Frequencies. A series that had to pass more would be longer than the inversion allows."""
LOW_FREQUENCY = 1e-3
"""Over the range of the sum. Its transform has hardly fallen there."""
SKEWED = 4
"""A positive law whose variance is over so many times its squared mean has a spike at 0, and a thin tail."""


def tail_by_inversion(ctx: NumericContext, law: Law, n: sp.Expr, x: sp.Expr) -> Number:
    """P(S > x), from the transform of S less a start that it is all but sure to exceed."""
    theta = _saddle_point(ctx, law, x / n)
    start = _start(ctx, law, n, x, theta)
    ctx.note(f"Invert the n-th power of the transform on a line by the saddle point, s = {theta:.6g}.")

    def transform(s: Number) -> Number:
        return (1 - (ctx.evaluate(law.mgf(S), {S: -s}) * ctx.exp(s * ctx.number(start / n))) ** int(n)) / s

    frequency = ctx.cached_for(law, ("revival", n, theta), lambda: last_revival(ctx, law, int(n), theta))
    return Inverter(ctx.arithmetic, transform, -theta, frequency=frequency)(ctx.number(x - start))


def is_tilted(ctx: Context, law: Law, share: sp.Expr) -> bool:
    """Whether the saddle point for the level `n share` is positive: that is above the mean, in a light tail."""
    return law.strip().high != 0 and ctx.positive(share - law.moment(1))


def _saddle_point(ctx: NumericContext, law: Law, share: sp.Expr) -> float:
    """The tilt that moves the mean to `share`, or as far towards it as there is one; 0 at or below the mean."""
    if not is_tilted(ctx, law, share):
        return 0.0
    f = convex_of(law)
    return ctx.to_float(maximiser(ctx, f, share) if ctx.positive(f.high.slope - share) else law.strip().high)


def _start(ctx: NumericContext, law: Law, n: sp.Expr, x: sp.Expr, theta: float) -> sp.Expr:
    """A level below x, under which the sum has too little mass to matter against the damping of the inversion."""
    low, strip = law.support()[0], law.strip()
    starts = [n * low] if low is not -sp.oo else []
    if strip.low != 0:
        # By Chernoff's bound, P(S < y) <= exp(n K(s) - s y) for s < 0.
        variance = n * (law.moment(2) - law.moment(1) ** 2) if law.tail_index() > 2 else n**2
        spread = _to_float(ctx, sp.sqrt(variance))
        s = -min(CHERNOFF_DEVIATIONS / spread, -float(strip.low) / 2)
        least = (2 * ctx.bits + _to_float(ctx, n * law.cgf(S).subs(S, sp.Rational(s)))) / s
        starts.append(sp.Rational(min(least, float(x) - max(LEAST_DEVIATIONS * spread, -ctx.bits / s))))
    elif theta:
        starts.append(x - sp.Rational(ctx.bits / theta))
    return max(starts)


def _to_float(ctx: NumericContext, x: sp.Expr) -> float:
    """A constant to a few digits, even if it cancels or overflows in doubles."""

    def compute(own: NumericContext) -> Number:
        value, arithmetic = own.number(x), own.arithmetic
        if not arithmetic.log_error(value) < arithmetic.log_size(value) - ROUGH_BITS and x != 0:
            raise PrecisionTooLow
        return value

    return float(rough_floats(ctx, compute))


def last_revival(ctx: NumericContext, law: Law, n: int, theta: float) -> float:
    """The highest frequency at which the transform of the sum counts again after a gap; 0 if it never does."""
    peaks = peaks_of_law(law, ctx.scratch)
    hidden = _hidden_widths(ctx, law)
    if not (peaks and hidden) and not any(
        abs(a.centre - b.centre) > a.width + b.width for a, b in combinations(peaks, 2)
    ):
        return 0.0
    scratch, negligible = ctx.scratch(), -ctx.bits * math.log(2) - SCAN_LOSS
    centres, widths = np.transpose(peaks)
    spread = float(np.ptp(centres) / 2 + widths.max())
    # Just left of the saddle point, as is the line of the inversion: a heavy tail has no transform further right.
    line = theta - 1 / (spread * n)

    def log_power(transform: sp.Expr, frequencies: Floats) -> Floats:
        """The logarithm of the size of the transform of the sum, relative to that at the frequency 0."""
        real = max(line, float(law.strip().low) / 2)
        # At s = 0 a formula may be 0/0, so a low frequency stands in for that point.
        points = np.concatenate([[0 if real else LOW_FREQUENCY / (spread * n)], frequencies]) * 1j + real
        logarithm = sp.log(sp.Abs(transform, evaluate=False), evaluate=False)

        def compute(own: NumericContext) -> Number:
            logs = own.evaluate(logarithm, {S: own.arithmetic.exact(points)})
            if not own.arithmetic.log_error(logs)[0] < 0:  # it overflows or underflows
                raise PrecisionTooLow
            return logs

        logs = rough_floats(scratch, compute)
        return n * np.nan_to_num(logs[1:] - logs[0], nan=-np.inf)

    # The centred transform bends by no more than the variance, which bounds what lies between two points.
    step = min(math.sqrt(8 * SCAN_LOSS / n), 1 / 2) / spread
    narrowest = min([*widths[widths > 0], *hidden], default=0.0)
    highest = WIDTHS / narrowest if narrowest else math.inf
    envelope, lowest, last, first = _envelope(law), 0.0, 0.0, 1
    while first * step < highest and log_power(envelope, step * first * np.linspace(1, 2, 5)).max() > negligible:
        if first >= MOST_SCANNED:
            if last > first * step / 2:
                raise BeyondReach("the law is so close to a lattice that the sum oscillates too fast for the inversion")
            break
        frequencies = step * np.arange(first, 2 * first)
        logs = log_power(law.mgf(S), frequencies)
        revived = frequencies[logs > max(negligible, lowest + math.log(GAP))]
        last, lowest, first = revived.max(initial=last), min(lowest, logs.max()), 2 * first
    return float(last)


def _hidden_widths(ctx: NumericContext, law: Law) -> list[float]:
    """The widths of the bumps that `law.bumps()` may lump together; 0 for a spike that has no width.

    They are the bins of a histogram, the terms that are added to a discrete law, and the spikes of skewed laws.
    """
    widths = []
    for part in walk(law):
        if isinstance(part, Histogram):
            widths.append(min(as_float(bin_.unit(), ctx.scratch) for bin_ in part.laws) / math.sqrt(12))
        elif isinstance(part, Sum) and any(map(_has_many_values, walk(part))):
            spread = (term for term in walk(part) if isinstance(term, Law) and not isinstance(term, _NOT_ONE_BUMP))
            widths += [peak.width for term in spread for peak in peaks_of_law(term, ctx.scratch) if peak.width > 0]
        elif isinstance(part, Gamma | InverseGaussian) and isinstance(law, Mixture | Sum):
            skewed = as_float(part.moment(2) / part.moment(1) ** 2 - 1, ctx.scratch) > SKEWED
            if skewed and not law.mgf(S).has(Transform) and len(law.kinks()) > 1:
                widths.append(0.0)
    return widths


_NOT_ONE_BUMP = Mixture | Sum | Negative | Discrete | Counting


def _has_many_values(part: object) -> bool:
    return isinstance(part, Counting) or (isinstance(part, Discrete) and len(part.values) > 1)


def _envelope(law: Law) -> sp.Expr:
    """A bound on the size of the mgf at `S` that does not depend on where the bumps lie."""
    line = sp.re(S, evaluate=False)
    if isinstance(law, Discrete | Counting) or (isinstance(law, Negative) and isinstance(law.law, Counting)):
        return law.mgf(line)
    if isinstance(law, Histogram):
        # The lesser of the mgf on the real axis, and the bound from partial integration.
        drops = AtomSum(sp.Tuple(*map(abs, law.drops.values())), sp.Tuple(*law.drops), line)
        first, second = law.mgf(line), drops / sp.Abs(S, evaluate=False)
        return (first + second - sp.Abs(first - second, evaluate=False)) / 2
    if isinstance(law, Mixture):
        return sp.Add(*(p * _envelope(part) for p, part in law.parts))
    if isinstance(law, Sum):
        return sp.Mul(*map(_envelope, law.terms))
    return sp.Abs(law.mgf(S), evaluate=False)
