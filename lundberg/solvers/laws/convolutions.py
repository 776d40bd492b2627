"""The convolution integral for a sum of independent laws.

For Y + R at the level x, it is the integral over y of the density of Y times the tail, density or stop-loss function
of R at x - y. It is cut wherever either factor has a kink or a narrow peak.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp

from ...contexts.base import Level
from ...contexts.integrals import verified_peaks
from ...contexts.numeric import NumericContext
from ...contexts.peaks import Scratch, as_float
from ...numeric.arithmetic import Integers, Number, on_vector
from ...numeric.integrals.peaks import Peak, peaks_to_cut
from ...numeric.integrals.quadrature import integrate_pieces
from ...symbolic import forms
from ...symbolic.laws.base import Law
from ...symbolic.laws.bumps import Bump
from ...symbolic.laws.density import Continuous


@dataclass(frozen=True, repr=False)
class _Bumps(Law):
    """Stands for a law of which only the bumps are asked."""

    found: tuple[Bump, ...]

    def bumps(self) -> tuple[Bump, ...]:
        return self.found


def peaks_of_law(law: Law, scratch: Scratch) -> list[Peak]:
    """The bumps of a law as floats. Those of a density that is not a named law are searched for, and checked."""

    def searched(part: object) -> Law | None:
        if not (isinstance(part, Continuous) and part.needs_mass_check()):
            return None
        found = verified_peaks(part.profile, scratch)
        return _Bumps(tuple(Bump(part.support()[0] + sp.Float(c), sp.Float(w)) for c, w in found) or part.bumps())

    peaks = (Peak(*(as_float(x, scratch) for x in bump)) for bump in forms.rebuilt(law, searched).bumps())
    return [peak for peak in peaks if math.isfinite(peak.centre + peak.width)]


def convolution(
    ctx: NumericContext,
    term: Law,
    rest: Law,
    x: Level,
    density: Callable[[Level], Number],
    of_rest: Callable[[Level], Number],
) -> Number:
    """The mean of `of_rest(x - Y)`, for a `term` Y that has this `density` and no atoms."""
    ctx.record("quadrature")
    arithmetic, (low, high) = ctx.arithmetic, (as_float(end, ctx.scratch) for end in term.support())
    own_peaks, other_peaks = (ctx.cached_for(y, "peaks", partial(peaks_of_law, y, ctx.scratch)) for y in (term, rest))
    own_kinks, other_kinks = ([ctx.number(kink) for kink in law.kinks()] for law in (term, rest))
    widths = np.array([peak.width for peak in (*own_peaks, *other_peaks)])
    unit = max((peak.width for peak in own_peaks), default=0.0) or 1.0
    # Each cut is a value of Y or of the rest, in this order: the kinks of both, then the peaks of both.
    marks = [
        *((True, kink) for kink in own_kinks),
        *((False, kink) for kink in other_kinks),
        *((True, ctx.number(peak.centre)) for peak in own_peaks),
        *((False, ctx.number(peak.centre)) for peak in other_peaks),
    ]
    kinks = len(own_kinks) + len(other_kinks)

    def at_levels(levels: Number) -> Number:
        # Each factor gets its own argument, so that neither loses digits near its own kinks and peaks.
        zeros = arithmetic.exact(np.zeros(levels.shape))
        ys = arithmetic.array([mark + zeros if own else levels - mark for own, mark in marks])
        remainders = arithmetic.array([levels - mark if own else mark + zeros for own, mark in marks])
        places = arithmetic.floats(ys)
        used = (low < places) & (places < high)
        used[: len(own_kinks)] = True
        places = np.where(used, places, np.nan)
        used[kinks:] = peaks_to_cut(places[:kinks], places[kinks:], widths, unit)

        def integrand(index: tuple[Integers, Integers], offset: Number) -> Number:
            y, remainder = ys[index] + offset, remainders[index] - offset
            values = ctx.pointwise(density, y.reshape((-1,))) * ctx.pointwise(of_rest, remainder.reshape((-1,)))
            return values.reshape(y.shape)

        return integrate_pieces(arithmetic, integrand, ys, used, ctx.number(unit), (low == -np.inf, high == np.inf))

    return on_vector(arithmetic, at_levels, ctx.number(x))
