"""Infinite servers by Gauss panels on (14) and (15).

G is the distribution function of the longest service, and H(t) its integral over (0, t). The panels also give H at
each of their nodes, so one pass over them serves both integrals.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import sympy as sp

from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import BeyondReach, Floats, Number, PrecisionTooLow, on_vector
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import Midpoints, until_agreement
from ...numeric.integrals.panels import Panels
from ...numeric.integrals.quadrature import integrate_unit
from ...symbolic.counters import InfiniteServers
from ...symbolic.forms import walk
from ...symbolic.joint import JointFormula
from ...symbolic.laws.base import Law
from .landmarks import narrow_landmarks
from .longest_service import longest_tail

MOST_NODES = Tuning(doubles=2_000_000, balls=60_000)
"""Of one rule: a few seconds in each arithmetic."""
RULES = 7
"""Each has three more nodes on a panel than the last, and from the third on its panels are half as wide."""
BITS_PER_NODE = 4
"""What a Gauss node gains on a panel as wide as its distance from a singularity."""
SEARCHED_OCTAVES = 100
"""The median is looked for within so many octaves of the mean gap between arrivals."""
PANEL_E_FOLDS = 8
"""A panel spans at most so many e-folds of an exponential factor."""
RESOLVED = 1e-12
"""A smaller G cannot be told from the rounding of 1 - G."""
LOG_2 = math.log(2)


def _may_be_singular(model: InfiniteServers) -> bool:
    """Whether G may fail to be analytic up to its kinks."""
    parts = model.laws if model.dependent is None else walk(model.dependent)
    return any(isinstance(part, JointFormula) or (isinstance(part, Law) and not part.smooth) for part in parts)


class ServerQuadrature:
    """The integrals of one model. G is 0 up to `start`, the least value of the longest service."""

    def __init__(self, ctx: NumericContext, model: InfiniteServers) -> None:
        self.ctx, self.model, self.rate = ctx, model, ctx.number(model.rate)
        self.start = max(law.support()[0] for law in model.laws)
        kinks = {kink for law in model.laws for kink in law.kinks() if kink > self.start}
        self.kinks = [self.start, *sorted(kinks)]
        self.singular = _may_be_singular(model)
        self.landmarks = np.array([y for law in model.laws for y in narrow_landmarks(law)])

    def _tail(self, t: Number) -> Number:
        tail = partial(longest_tail, self.ctx, self.model)
        return on_vector(self.ctx.arithmetic, partial(self.ctx.pointwise, tail), t)

    @cached_property
    def _survey(self) -> tuple[Floats, Floats]:
        """Distances from `start` that double each time, and 1 - G there. It is in doubles, if they can compute it."""
        gaps = 2.0 ** np.arange(-SEARCHED_OCTAVES, SEARCHED_OCTAVES) / self.ctx.to_float(self.rate)
        for ctx in (self.ctx.scratch(), self.ctx):
            points = ctx.arithmetic.exact(gaps + float(self.start))
            with suppress(PrecisionTooLow):
                tail = ctx.arithmetic.floats(ctx.pointwise(partial(longest_tail, ctx, self.model), points))
                if not np.isnan(tail[SEARCHED_OCTAVES]):
                    return gaps, tail
        raise PrecisionTooLow

    @cached_property
    def _median(self) -> float:
        """That of the longest service beyond `start`, to within a factor of two and from above."""
        gaps, tail = self._survey
        if not (below := np.flatnonzero((tail <= np.nanmax(tail) / 2) & (tail <= 0.5))).size:
            raise BeyondReach("the services are too long for the quadrature")
        return max(gaps[below[0]], 1e-6 * float(self.start))  # A smaller gap is lost in the rounding of `start`.

    def mean_longest(self) -> Number:
        """The integral of 1 - G: by panels past the kinks and the median, and then in one piece, as it may be heavy."""
        ctx = self.ctx
        end = max(self.kinks[-1], self.start + sp.Rational(self._median), sp.Rational(self.landmarks.max(initial=0)))
        near = self._refined(lambda panels: panels.integral(self._tail(panels.nodes)), end, lambda t: math.inf)
        if all(law.support()[1] <= end for law in self.model.laws):
            return near + ctx.number(self.start)
        unit = ctx.number(end - self.start)
        far = integrate_unit(
            ctx.arithmetic, lambda x, rest: self._tail(x / rest * unit + ctx.number(end)) / rest / rest
        )
        return near + far * unit + ctx.number(self.start)

    def idle(self, first: int, last: int) -> Number:
        """The chances p_i that arrival i finds all idle, for i from `first`, at least 2, to `last`."""
        ctx, n, e_folds, rate = self.ctx, first - 1, LOG_2 * self.ctx.bits, self.ctx.to_float(self.rate)
        # Twice Bernstein's bound on the time of the last arrival, after the median, where G is at least 1/2.
        end = self.start + sp.Rational(self._median + 2 * (last + math.sqrt(2 * last * e_folds) + e_folds) / rate)
        # Stirling's formula is taken out of the power, so that this stays in range.
        stirling = sp.exp(n * sp.log(n) - n - sp.loggamma(n + 1, evaluate=False), evaluate=False)
        factor = self.rate * ctx.delicately(lambda precise: precise.number(stirling))

        def integrals(panels: Panels) -> Number:
            load = panels.running(1 - self._tail(panels.nodes)) * self.rate
            term = (load * ctx.exp(1 - panels.nodes * self.rate / n) / n) ** n * factor
            found = []
            for i in range(first, last + 1):
                found.append(panels.integral(term))
                term = term * load / i
            return ctx.arithmetic.array(found)

        # A panel spans at most three deviations of the time of an arrival.
        return self._refined(integrals, end, lambda t: (PANEL_E_FOLDS + 3 * math.sqrt(rate * t)) / rate)

    def renewal_function(self, z: sp.Expr) -> Number:
        """The sum of `p_i z^(i - 1)`, less 1."""
        ctx, speed = self.ctx, self.ctx.to_float(self.model.rate * (1 - sp.Max(z, 0)))
        # The integrand falls at least like G(t) exp(-speed t), which may peak late if the services are nearly fixed.
        gaps, tail = self._survey
        seen = tail < 1 - RESOLVED
        peak = (np.log(1 - tail[seen]) - speed * gaps[seen]).max(initial=-speed * self._median - LOG_2)
        end = self.start + sp.Rational((LOG_2 * ctx.bits + 3 - peak) / speed)

        def integral(panels: Panels) -> Number:
            """By parts, with t - H in place of H, which keeps its digits for z near 1."""
            tail = self._tail(panels.nodes)
            in_service = panels.running(tail) + ctx.number(self.start)
            exponent = (in_service * ctx.number(z) + panels.nodes * ctx.number(1 - z)) * self.rate
            return panels.integral((1 - tail) * ctx.exp(-exponent)) * self.rate * ctx.number(z)

        return self._refined(integral, end, lambda t: PANEL_E_FOLDS / speed)

    def _refined(self, integral: Callable[[Panels], Number], end: sp.Expr, widest: Callable[[float], float]) -> Number:
        """The integral over (`start`, `end`) by ever finer rules. A panel at t is no wider than `widest(t)`."""
        return until_agreement(self.ctx.arithmetic, lambda k: integral(self._panels(end, widest, k)), range(RULES))

    def _panels(self, end: sp.Expr, widest: Callable[[float], float], rule: int) -> Panels:
        """Panels that double in width away from each kink, where G may be singular, and are cut at each landmark."""
        ctx, laws = self.ctx, self.model.laws
        count, singular = ctx.bits // BITS_PER_NODE + 2 + 3 * rule, self.singular
        scales = [1 / ctx.to_float(self.rate), self._median, *(ctx.to_float(law.moment(1)) for law in laws)]
        # Beside a singularity, the first panel is so short that all that it holds is lost in the rounding.
        least = min(scales) * 2.0 ** -(ctx.bits * singular * (0.8 + 0.1 * rule) + rule)
        starts: list[Number] = []
        widths: list[Number] = []
        for low, high in pairwise([*(kink for kink in self.kinks if kink < end), end]):
            origin, length = ctx.to_float(low), ctx.to_float(high - low)
            middle, cuts = length / 2 if singular and high != end else length, [0.0]
            while cuts[-1] < middle:
                width = min(cuts[-1], widest(origin + cuts[-1])) / 2 ** max(rule - 1, 0)
                cuts.append(min(cuts[-1] + max(width, least), middle))
                if (len(starts) + len(cuts)) * count > ctx.tuned(MOST_NODES):
                    raise BeyondReach("the quadrature needs too many nodes")
            # The second half is measured back from its own end, where the panels are short again.
            halves = [(low, 1, self.landmarks - origin), (high, -1, origin + length - self.landmarks)]
            for kink, side, marks in halves[: 1 + (middle < length)]:
                shares = np.union1d(cuts, marks[(marks > 0) & (marks < middle)]) / length
                distances = ctx.arithmetic.exact(shares) * ctx.number(high - low)
                places = range(shares.size - 1)[::side]
                starts += [ctx.number(kink) + side * distances[k + (side < 0)] for k in places]
                widths += [distances[k + 1] - distances[k] for k in places]
        return Panels(Midpoints(ctx.arithmetic), count, starts, widths)
