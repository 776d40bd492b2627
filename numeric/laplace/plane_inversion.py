"""A joint distribution function from its Laplace transform: the windowed Fourier series of `inversion`, twice."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arithmetic import Number, NumericArithmetic

Table = Callable[[Number, Number], Number]
"""The transform of the law at each pair of a first and a second node."""


@dataclass(frozen=True)
class Series:
    """For one axis, at levels between `least` and `most`.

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
        """Nodes above the real axis, and a row of their weights for each level."""
        mantissa, exponent = math.frexp(2 * math.pi / (self.periods * self.most))
        spacing = math.ldexp(round(mantissa * 2**12), exponent - 12)
        line = self.shift + self.damping * spacing / (2 * math.pi)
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
    """At pairs of levels. The error is that of rounding; a wider window shows that of the truncation."""
    (rows, left), (columns, right) = (one.rule(arithmetic, u, widening) for one, u in zip(series, levels, strict=True))
    columns, right = (arithmetic.concatenate([x, 2 * arithmetic.real(x) - x]) for x in (columns, right.T))
    return arithmetic.real((arithmetic.matmul(left, table(rows, columns)) * right.T).sum(1)) / 2
