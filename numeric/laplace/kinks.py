"""Laplace inversion exactly at a kink of the function.

There the error of a window is a series in whole powers of one over its width, and Richardson's extrapolation removes
the first terms. Beside a kink that does not hold, so the caller must know that the time is at one.
"""

from __future__ import annotations

import math
from itertools import pairwise

from ..arithmetic import Number
from .inversion import TRUNCATION_MARGIN, Inverter

JUDGED_ON = 3
"""An extrapolation is judged by its changes over so many windows."""


class KinkInverter(Inverter):
    """An `Inverter` that can also extrapolate."""

    def at_kink(self, t: Number) -> Number:
        """The function at a vector with one time, where it may have a kink."""
        arithmetic, windows, candidates = self.arithmetic, [], []
        octave = math.ceil(float(arithmetic.log_size(t)[0]))
        for doubling in range(self.doublings + 1):
            value, changes = self._sum(octave, doubling, t)
            windows.append(value)
            candidates.append(arithmetic.widen(value, *(TRUNCATION_MARGIN * change for change in changes)))
            column = windows
            for order in range(1, len(windows) - JUDGED_ON + 1):
                column = [fine + (fine - coarse) / (2**order - 1) for coarse, fine in pairwise(column)]
                last, before = column[-1] - column[-2], column[-2] - column[-3]
                candidates.append(arithmetic.widen(column[-1], TRUNCATION_MARGIN * last, before))
            best = min(candidates, key=lambda x: arithmetic.log_error(x)[0])
            allowed = max(arithmetic.log_size(value)[0] - self.goal, arithmetic.log_error(value)[0] + 4)
            if arithmetic.log_error(best)[0] <= allowed:
                break
        return best
