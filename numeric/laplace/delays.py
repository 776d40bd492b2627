"""Laplace inversion of a transform with delays, term by term, so that no term has a kink."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from heapq import heappop, heappush

import numpy as np

from ..arithmetic import Number, NumericArithmetic
from .inversion import Inverter, gather


def delay_sums(
    starts: list[Fraction], steps: list[Fraction], limit: Fraction, most: int
) -> tuple[list[Fraction], Fraction]:
    """In order, the first `most` of a start plus any number of steps, up to `limit`; and where that
    list is complete.
    """
    found: list[Fraction] = []
    heap, seen = sorted(set(starts)), set(starts)
    while heap and heap[0] <= limit:
        if len(found) == most:
            return found, (found[-1] + heap[0]) / 2
        found.append(heappop(heap))
        for later in {found[-1] + step for step in steps[:most]} - seen:
            seen.add(later)
            heappush(heap, later)
    return found, limit


Delayed = dict[Fraction, Number]


class DelayedInverter:
    """Invert a ratio of two sums of `exp(-delay s) g(s)` term by term, each at t less its delay.

    No term then has a kink. `ratio` maps nodes to the two dictionaries of g; `delays` lists every delay of the
    quotient that is needed, in order. At a jump the result is the limit from the right.
    """

    def __init__(
        self,
        arithmetic: NumericArithmetic,
        ratio: Callable[[Number], tuple[Delayed, Delayed]],
        delays: list[Fraction],
        shift: float,
        frequency: float = 0.0,
    ) -> None:
        self.arithmetic, self.ratio, self.delays = arithmetic, ratio, delays
        self._terms: dict[tuple[float, ...], tuple[Delayed, Delayed, Delayed]] = {}
        self._inverters = [
            Inverter(arithmetic, partial(self._term, delay), shift, frequency=frequency, doublings=1)
            for delay in delays
        ]

    def _term(self, delay: Fraction, nodes: Number) -> Number:
        key = (nodes.shape[0], *self.arithmetic.log_size(nodes[:2]).tolist())
        top, bottom, terms = self._terms.get(key) or (*self.ratio(nodes), {})
        self._terms[key] = top, bottom, terms
        for next_delay in self.delays[len(terms) : self.delays.index(delay) + 1]:
            earlier = (
                g * terms[next_delay - step] for step, g in bottom.items() if step and next_delay - step in terms
            )
            terms[next_delay] = (top.get(next_delay, 0) - sum(earlier)) / bottom[Fraction(0)]
        return terms[delay]

    def __call__(self, t: Number) -> Number:
        """At a vector of positive times."""
        arithmetic, total = self.arithmetic, 0 * t
        for delay, inverter in zip(self.delays, self._inverters, strict=True):
            rest = t - arithmetic.rational(delay)
            touching = arithmetic.log_size(rest) <= arithmetic.log_error(rest) + 1
            active = np.flatnonzero(touching | (arithmetic.floats(rest) > 0))
            if active.size:
                instant = arithmetic.rational(delay / 2**arithmetic.bits)
                values = inverter(arithmetic.where(touching, instant, rest)[active])
                idle = np.setdiff1d(np.arange(t.shape[0]), active)
                total = total + gather(arithmetic, [(active, values), (idle, arithmetic.exact(np.zeros(idle.size)))])
        return total
