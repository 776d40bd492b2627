"""The inverse of a Laplace transform F(s1, s2), in floats, where the function f may have a kink on the diagonal.

A line that is parallel to the diagonal does not cross it, so f(x + d, x) is smooth in x for each d >= 0. Its
transform in x is, at r, the integral of `exp(s d) F(s, r - s)/(2 pi i)` over a vertical line in s. That is done on
panels by Filon's rule, which integrates the oscillation exactly, so one table of F serves every d. The windowed Fourier
series in r then converges geometrically.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ..arithmetic import Complexes, Floats
from ..arithmetic.doubles import double_arithmetic, lift
from ..integrals.bisection import legendre_analysis
from .plane_inversion import Series

Transform = Callable[[Complexes, Complexes, Floats], Complexes]
"""F at pairs of points. The third argument is the factor with which an error at each enters the inverse."""

PERIODS = 3
"""The period of the series over the largest level. Rounding grows by the exponential of the damping over this."""
DAMPING, MORE_DAMPING = 23.0, 3.0
"""In e-folds, of the later periods: under the first rule, and what each further rule adds."""
NODES, FILON_NODES, MORE_NODES = 13, 20, 2
"""On a panel, likewise. Where exp(s d) oscillates, F must be interpolated and not only integrated, which takes more."""
GROWTH, FAR_GROWTH = 2.5, 0.1
"""The ratio of the ends of a panel, measured from a singularity; and the power of the distance by which it grows."""
LONGEST, SHORTEST = 2.0**40, 2.0**6
"""Bounds for the length of the line, as a multiple of the span of its singularities."""
NEGLIGIBLE_END = 1e-12
"""The line ends where s F has fallen to this share of its value on the real axis."""
PHASE_PER_PANEL = 10.0
"""In radians: how far the transform of a narrow step may turn on a panel."""
ACROSS = 3.0
"""Across the diagonal a law of correlated variables is narrower, and F lasts this many times as long."""
MOST_GROWTH = 2.0
"""In e-folds, of exp(s d) on the line."""


class DiagonalSeries:
    """f(x + d, x), for x between `least` and `most`, and d from 0 to `gap`.

    `shifts` are the real parts at which `F exp(s1 (x + d) + s2 x)` is least, which keeps the digits of a small f. F
    may be singular to the left of 0 in s1, in s2, in their sum, and in `s1 + k s2` for each k among the `slopes`. If
    f rises in a narrow step, F oscillates up to a `frequency`. A higher `rule` is finer in every way.
    """

    def __init__(
        self,
        transform: Transform,
        levels: tuple[float, float],
        rule: int,
        gap: float = 0.0,
        shifts: Sequence[float] = (0.0, 0.0),
        slopes: Sequence[float] = (),
        frequency: float = 0.0,
    ) -> None:
        (least, most), damping = levels, DAMPING + MORE_DAMPING * rule
        self._series, self._widening = Series(least, most, sum(shifts), frequency, PERIODS, damping), rule / 2
        self._frequency, self._widest = frequency, PHASE_PER_PANEL / max(gap, most / 4)
        r, weights = self._weights(np.array([most]))
        spare = (r[0].real - sum(shifts)) / 2
        self._line = line = shifts[0] + (min(spare, MOST_GROWTH / gap) if gap else spare)
        length = self._length(transform, r[0], max(abs(r[-1]), 1 / least)) * 4**rule
        edges = [self._edges(point, slopes, length) for point in r]
        self._owners = np.repeat(np.arange(r.size), [each.size - 1 for each in edges])
        self._centres = np.concatenate([(each[1:] + each[:-1]) / 2 for each in edges])
        self._halves = np.concatenate([np.diff(each) / 2 for each in edges])
        nodes, analysis = legendre_analysis((FILON_NODES if gap else NODES) + MORE_NODES * rule)
        s = line + 1j * (self._centres[:, None] + self._halves[:, None] * nodes)
        factors = abs(weights[0, self._owners]) * self._halves * math.exp(line * gap) / math.pi
        values = transform(s.ravel(), (r[self._owners, None] - s).ravel(), np.repeat(factors, nodes.size))
        self._coefficients = values.reshape(s.shape) @ analysis

    def _weights(self, x: Floats) -> tuple[Complexes, Complexes]:
        """The nodes r, and for each level a row of the weights of the transform there."""
        arithmetic = double_arithmetic()
        r, weights = (lift(y).mid for y in self._series.rule(arithmetic, arithmetic.exact(x), self._widening))
        return r, weights * r

    def _length(self, transform: Transform, r: complex, span: float) -> float:
        """How far the line must go each way."""
        heights = np.append(0.0, span * np.geomspace(SHORTEST, LONGEST, 18))
        s = self._line + 1j * heights
        sizes = abs(s * transform(s, r - s, abs(s)))
        return float(heights[1:][min(int((~(sizes[1:] < NEGLIGIBLE_END * sizes[0])).sum()), heights.size - 2)])

    def _edges(self, r: complex, slopes: Sequence[float], length: float) -> Floats:
        """The ends of the panels, which grow away from each height at which the line passes a singularity."""
        passes = [(0.0, self._line), (r.imag, r.real - self._line)]
        passes += [(k * r.imag / (k - 1), (self._line + k * (r.real - self._line)) / abs(k - 1)) for k in slopes]
        passes.sort()
        bounds = [-length, *((a + b) / 2 for (a, _), (b, _) in pairwise(passes)), length]
        edges = list(bounds)
        for (height, distance), (low, high) in zip(passes, pairwise(bounds), strict=True):
            edges.append(height)
            offset = min(distance, self._line + abs(height), r.real - self._line + abs(height - r.imag))
            while height - offset > low or height + offset < high:
                edges += [y for y in (height - offset, height + offset) if low < y < high]
                offset *= GROWTH * max(offset / abs(r), 1) ** FAR_GROWTH
        if self._frequency:
            edges += np.arange(-(reach := ACROSS * self._frequency), r.imag + reach, self._widest).tolist()
        return np.unique(edges)

    def _along_line(self, d: float) -> Complexes:
        """The transform of f(x + d, x) in x, at each node r."""
        integrals: Complexes = self._coefficients[:, 0]
        if d:
            from scipy.special import spherical_jn

            orders = np.arange(self._coefficients.shape[1])
            moments = spherical_jn(orders, d * self._halves[:, None]) * 1j**orders
            integrals = (self._coefficients * moments).sum(1) * np.exp(d * (self._line + 1j * self._centres))
        starts = np.flatnonzero(np.diff(self._owners, prepend=-1))
        return np.asarray(np.add.reduceat(integrals * self._halves, starts) / math.pi, complex)

    def __call__(self, x: Floats, d: Floats) -> Floats:
        """f(x + d, x), entry by entry."""
        gaps, places = np.unique(d, return_inverse=True)
        transforms = np.array([self._along_line(gap) for gap in gaps])
        return (self._weights(x)[1] * transforms[places]).sum(1).real
