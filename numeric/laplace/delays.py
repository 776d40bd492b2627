"""Laplace inversion of a transform with delays, term by term, so that no term has a kink.

A ratio of two sums of `exp(-d s) g(s)` is divided out, like a power series, into one such sum. Each of its terms is the
transform of a function that is 0 up to its delay d and smooth after it, so g is inverted at t - d.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from heapq import heappop, heappush

import numpy as np

from ..arithmetic import Number, NumericArithmetic, gather
from .inversion import Inverter


def delay_sums(
    starts: list[Fraction], steps: list[Fraction], limit: Fraction, most: int
) -> tuple[list[Fraction], Fraction]:
    """The sums of a start and any number of steps, in order; and the time up to which none is missing.

    The list ends at `limit`, or when it has `most` entries.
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
"""The sum of `exp(-d s) g(s)`, as the values of each g at the nodes, by its delay d."""


class DelayedInverter:
    """The function whose transform is a ratio of two sums with delays. At a jump it is the limit from the right.

    `ratio` maps nodes to the numerator and the denominator; `delays` lists every delay of the quotient that is needed,
    in order. The series of each term may be doubled as often as `doublings`.
    """

    def __init__(
        self,
        arithmetic: NumericArithmetic,
        ratio: Callable[[Number], tuple[Delayed, Delayed]],
        delays: list[Fraction],
        shift: float,
        frequency: float = 0.0,
        doublings: int = 1,
    ) -> None:
        self.arithmetic, self.ratio, self.delays = arithmetic, ratio, delays
        self._terms: dict[tuple[float, ...], tuple[Delayed, Delayed, Delayed]] = {}
        self._inverters = [
            Inverter(arithmetic, partial(self._term, delay), shift, frequency=frequency, doublings=doublings)
            for delay in delays
        ]

    def _term(self, delay: Fraction, nodes: Number) -> Number:
        """The g of the quotient that has this delay, by long division."""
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
        """The function at a vector of positive times."""
        arithmetic, total = self.arithmetic, 0 * t
        for delay, inverter in zip(self.delays, self._inverters, strict=True):
            rest = t - arithmetic.rational(delay)
            at_delay = arithmetic.log_size(rest) <= arithmetic.log_error(rest) + 1
            active = np.flatnonzero(at_delay | (arithmetic.floats(rest) > 0))
            if active.size:
                just_after = arithmetic.rational(delay / 2**arithmetic.bits)
                values = inverter(arithmetic.where(at_delay, just_after, rest)[active])
                idle = np.setdiff1d(np.arange(t.shape[0]), active)
                total = total + gather(arithmetic, [(active, values), (idle, arithmetic.exact(np.zeros(idle.size)))])
        return total
