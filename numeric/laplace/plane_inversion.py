"""A joint distribution function from its Laplace transform: the windowed Fourier series of `inversion`, twice.

The trapezoid rule on a Bromwich line in each variable is a double Fourier series for the damped function. It is summed
under a product of two smooth windows, so one matrix product serves every pair of levels.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arithmetic import Number, NumericArithmetic

Table = Callable[[Number, Number], Number]
"""The transform of the law at each pair of a first and a second node."""
SPACING_BITS = 12
"""The spacing of the nodes is a binary fraction of this length, so that they are exact."""


@dataclass(frozen=True)
class Series:
    """The layout of the series on one axis, for levels between `least` and `most`.

    The period is `periods` times `most`, and what aliasing brings in from later periods is damped by
    `exp(-damping)`. The window is flat up to `frequency`.
    """

    least: float
    most: float
    shift: float
    frequency: float
    periods: float
    damping: float

    def rule(self, arithmetic: NumericArithmetic, u: Number, widening: float) -> tuple[Number, Number]:
        """Nodes above the real axis, and a row of their weights for each level.

        A `widening` of 1 lengthens the flat part of the window, and a larger one also makes its edge that much wider.
        """
        mantissa, exponent = math.frexp(2 * math.pi / (self.periods * self.most))
        spacing = math.ldexp(round(mantissa * 2**SPACING_BITS), exponent - SPACING_BITS)
        line = self.shift + self.damping * spacing / (2 * math.pi)
        # The edge of the window is an error function, steep enough to outweigh the damping at the largest level.
        sharpness = self.damping * (1 + 0.7 / self.periods)
        half = math.ceil(2 * sharpness / (spacing * self.least) * max(widening, 1))
        flat = math.ceil(self.frequency / spacing + half * min(widening, 1) / 4)
        nodes = arithmetic.exact(line + 1j * spacing * (np.arange(flat + 2 * half) + 0.5))
        steps = arithmetic.exact(np.arange(-half, half) * 1.0) * (math.sqrt(sharpness) / half)
        window = arithmetic.concatenate([arithmetic.exact(np.ones(flat)), arithmetic.function("erfc", steps) / 2])
        return nodes, arithmetic.exp(u[:, None] * nodes[None, :]) * (window / nodes * spacing / arithmetic.pi)[None, :]


def joint_cdf(
    arithmetic: NumericArithmetic, table: Table, series: list[Series], levels: list[Number], widening: float
) -> Number:
    """The joint distribution function at pairs of levels. Its error is that of rounding, not of truncation."""
    (rows, left), (columns, right) = (one.rule(arithmetic, u, widening) for one, u in zip(series, levels, strict=True))
    # The function is real, so one axis needs only the upper half of its line. The other takes the conjugates too.
    columns, right = (arithmetic.concatenate([x, 2 * arithmetic.real(x) - x]) for x in (columns, right.T))
    return arithmetic.real((arithmetic.matmul(left, table(rows, columns)) * right.T).sum(1)) / 2
