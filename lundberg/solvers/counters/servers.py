"""Infinite servers by quadrature: (14) and (15) of Roumelioti and Zazanis.

G is the distribution function of the longest service, and H(t) its integral over (0, t).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...contexts.precisions import DoubleContext
from ...numeric.arithmetic import BeyondReach, Number, on_vector
from ...numeric.arithmetic.midpoints import Midpoints, until_agreement
from ...numeric.integrals.panels import Panels
from ...numeric.integrals.quadrature import integrate_unit
from ...symbolic.counters import InfiniteServers
from ..laws.tails import probability

MOST_NODES = {True: 2_000_000, False: 60_000}


def longest_tail(ctx: Context, model: InfiniteServers, t: Level) -> Number:
    """1 - G, summed so that nothing cancels."""
    total = ctx.number(0)
    for law in model.services:
        total = total + (1 - total) * ctx.number(probability(ctx, law, t, above=True))
    return total


class ServerSolver:
    def __init__(self, ctx: NumericContext, model: InfiniteServers) -> None:
        self.ctx, self.model, self.rate = ctx, model, ctx.number(model.rate)
        self.start = max(law.support()[0] for law in model.services)
        kinks = {kink for law in model.services for kink in law.kinks() if kink > self.start}
        self.kinks = [self.start, *sorted(kinks)]
        ctx.record("quadrature")

    def _tail(self, t: Number) -> Number:
        return on_vector(
            self.ctx.arithmetic, partial(self.ctx.pointwise, partial(longest_tail, self.ctx, self.model)), t
        )

    @cached_property
    def _median(self) -> float:
        """Of the longest service beyond its least value, roughly and from above."""
        doubles, gaps = DoubleContext(), 2.0 ** np.arange(-100, 100)
        points = doubles.arithmetic.exact(gaps * (unit := 1 / self.ctx.to_float(self.rate)) + float(self.start))
        tail = doubles.pointwise(partial(longest_tail, doubles, self.model), points).mid.real
        if not (below := np.flatnonzero((tail <= np.nanmax(tail) / 2) & (tail <= 0.5))).size:
            raise BeyondReach("the services are too long for the quadrature")
        return max(gaps[below[0]] * unit, 1e-6 * float(self.start))

    def mean_longest(self) -> Number:
        """Panels up to the last kink or beyond the median, and the rest in one piece, since it may be heavy."""
        ctx, end = self.ctx, max(self.kinks[-1], self.start + sp.Rational(self._median))
        unit = ctx.number(end - self.start)
        near = self._refined(end, math.inf, lambda panels: panels.integral(self._tail(panels.nodes)))
        if all(law.support()[1] <= end for law in self.model.services):
            return near + ctx.number(self.start)
        far = integrate_unit(
            ctx.arithmetic, lambda x, rest: self._tail(x / rest * unit + ctx.number(end)) / rest / rest
        )
        return near + far * unit + ctx.number(self.start)

    def idle(self, first: int, last: int) -> Number:
        """p_i for i from `first`, at least 2, to `last`."""
        ctx, arithmetic, n = self.ctx, self.ctx.arithmetic, first - 1
        depth, rate = 0.7 * ctx.bits, ctx.to_float(self.rate)
        end = self.start + sp.Rational(self._median + 2 * (last + math.sqrt(2 * last * depth) + depth) / rate)

        def integrals(panels: Panels) -> Number:
            load = panels.running(1 - self._tail(panels.nodes)) * self.rate
            # Scaled by Stirling's formula, so that the power stays in range.
            term = (load * ctx.exp(1 - panels.nodes * self.rate / n) / n) ** n
            term = term * (
                self.rate * ctx.number(sp.exp(n * sp.log(n) - n - sp.loggamma(n + 1, evaluate=False), evaluate=False))
            )
            found = []
            for i in range(first, last + 1):
                found.append(panels.integral(term))
                term = term * load / i
            return arithmetic.array(found)

        return self._refined(end, 0.0, integrals)

    def renewal_function(self, z: sp.Expr) -> Number:
        """The sum of `p_i z^(i - 1)`, less 1."""
        ctx, speed = self.ctx, self.ctx.to_float(self.model.rate * (1 - sp.Max(z, 0)))
        end = self.start + sp.Rational((0.7 * ctx.bits + 3) / speed)

        def integral(panels: Panels) -> Number:
            """By parts, with t - H in place of H, which keeps its digits for z near 1."""
            tail, rate = self._tail(panels.nodes), self.rate
            exponent = (panels.running(tail) + ctx.number(self.start)) * ctx.number(z) + panels.nodes * ctx.number(
                1 - z
            )
            return panels.integral((1 - tail) * ctx.exp(-exponent * rate)) * rate * ctx.number(z)

        return self._refined(end, math.inf, integral, 1 / speed)

    def _refined(self, end: sp.Expr, spread: float, f: Callable[[Panels], Number], reach: float = math.inf) -> Number:
        return until_agreement(self.ctx.arithmetic, lambda k: f(self._panels(end, spread, reach, k)), range(7))

    def _panels(self, end: sp.Expr, spread: float, reach: float, level: int) -> Panels:
        """They double in width away from each kink, where G may be singular.

        None is wider than a few times `reach`, nor, unless `spread` is infinite, than the scatter of an arrival time.
        """
        ctx, rate, laws = self.ctx, self.ctx.to_float(self.rate), self.model.services
        count, singular = ctx.bits // 4 + 2 + 3 * level, not all(law.smooth for law in laws)
        scales = [1 / rate, self._median, *(ctx.to_float(law.moment(1)) for law in laws)]
        least = min(scales) * 2.0 ** -(ctx.bits * singular * (0.8 + 0.1 * level) + level)
        starts: list[Number] = []
        widths: list[Number] = []
        for low, high in pairwise([*(kink for kink in self.kinks if kink < end), end]):
            origin, length = ctx.to_float(low), ctx.to_float(high - low)
            middle, cuts = length / 2 if singular and high != end else length, [0.0]
            while cuts[-1] < middle:
                widest = min(8 * reach, spread + (8 + 3 * math.sqrt(rate * (origin + cuts[-1]))) / rate)
                cuts.append(min(cuts[-1] + max(min(cuts[-1], widest) / 2 ** max(level - 1, 0), least), middle))
                if (len(starts) + len(cuts)) * count > MOST_NODES[ctx.bits == 53]:
                    raise BeyondReach("the quadrature needs too many nodes")
            shares = ctx.arithmetic.exact(np.array(cuts) / length) * ctx.number(high - low)
            steps = [shares[k + 1] - shares[k] for k in range(len(cuts) - 1)]
            starts += [ctx.number(low) + shares[k] for k in range(len(steps))]
            if middle < length:
                starts += [ctx.number(high) - shares[k] for k in range(len(steps), 0, -1)]
            widths += steps + steps[::-1] * (middle < length)
        return Panels(Midpoints(ctx.arithmetic), count, starts, widths)
