"""Laplace inversion of a function with kinks, which may come evenly spaced.

Evenly spaced kinks put the spectrum near the multiples of one frequency. The edge of a window is then made wider than
that, so that it cannot end unnoticed in a gap between two of them.

Exactly at a kink, the error of a window is a series in whole powers of one over its width, and Richardson's
extrapolation removes the first terms. Beside a kink that does not hold, so the caller must know where they are.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..arithmetic import Number, NumericArithmetic
from .inversion import MOST_TERMS, TRUNCATION_MARGIN, Inverter

JUDGED_ON = 3
"""An extrapolation is judged by its changes over so many windows."""
HARMONICS_IN_EDGE = 2
"""Half the edge of a window spans at least so many."""


class KinkInverter(Inverter):
    """An `Inverter` for kinks with the frequency `harmonic`, or 0. It takes up to `most_terms` terms, if it can."""

    def __init__(
        self,
        arithmetic: NumericArithmetic,
        transform: Callable[[Number], Number],
        *,
        frequency: float,
        harmonic: float,
        most_terms: float,
    ) -> None:
        super().__init__(arithmetic, transform, 0.0, frequency=frequency)
        self.harmonic, self.most_terms = harmonic, min(most_terms, MOST_TERMS.of(arithmetic.kind))

    def _layout(self, octave: int, doubling: int) -> tuple[float, int, int]:
        spacing, _, half = super()._layout(octave, 0)
        widening = math.ceil(math.log2(max(HARMONICS_IN_EDGE * self.harmonic / (half * spacing), 1)))
        return super()._layout(octave, doubling + widening)

    def _affordable_doublings(self, octave: int) -> int:
        _, flat, half = self._layout(octave, 0)
        return int(math.log2(max((self.most_terms - flat) / (8 * half / 3), 1)))

    def _octave(self, octave: int, t: Number) -> Number:
        self.doublings = self._affordable_doublings(octave)
        return super()._octave(octave, t)

    def at_kink(self, t: Number, *, may_jump: bool) -> Number:
        """The function at a vector with one time, where it may have a kink.

        At a jump the windows agree on its midpoint, but the imaginary part of their change does not tend to 0. Unless
        the function `may_jump`, and its midpoint will do, the limit of that part counts as an error.
        """
        arithmetic, windows, candidates = self.arithmetic, [], []
        octave = math.ceil(float(arithmetic.log_size(t)[0]))
        for doubling in range(self._affordable_doublings(octave) + 1):
            value, (real, imaginary) = self._sum(octave, doubling, t)
            windows.append(arithmetic.concatenate([value, imaginary * int(not may_jump)]))
            candidates.append(arithmetic.widen(value, TRUNCATION_MARGIN * real, TRUNCATION_MARGIN * imaginary))
            column = windows
            for order in range(1, len(windows) - JUDGED_ON + 1):
                column = [fine + (fine - coarse) / (2**order - 1) for coarse, fine in pairwise(column)]
                first, second, last = (entry[:1] for entry in column[-JUDGED_ON:])
                errors = TRUNCATION_MARGIN * (last - second), second - first, TRUNCATION_MARGIN * column[-1][1:]
                candidates.append(arithmetic.widen(last, *errors))
            best = candidates[int(np.argmin([arithmetic.log_error(x)[0] for x in candidates]))]
            allowed = max(arithmetic.log_size(value)[0] - self.goal, arithmetic.log_error(value)[0] + 4)
            if arithmetic.log_error(best)[0] <= allowed:
                break
        return best
