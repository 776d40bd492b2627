"""The integral from 0 to s of the Laplace transform of a phase-type tail, in balls, by partial fractions."""

from __future__ import annotations

import numpy as np
from flint import acb, acb_poly, fmpq_mat

from ..laplace.hyperbola import BallVector


def tail_integral(weights: fmpq_mat, generator: fmpq_mat, s: BallVector) -> BallVector:
    """The integral of `weights (v - T)^-1 1` along the straight line from 0 to each s, which must pass no pole.

    By the matrix determinant lemma, the integrand is `1 - det(v - T - 1 weights)/det(v - T)`.
    """
    n = generator.nrows()
    bottom = generator.charpoly()
    top = bottom - (generator + fmpq_mat(n, 1, [1] * n) * weights).charpoly()
    common = top.gcd(bottom)
    top, bottom, total = top // common, bottom // common, 0 * s
    for pole, order in bottom.complex_roots():
        # In x = 1 - v/pole, the integrand is a power series over x^order.
        above, below = (acb_poly(p)(acb_poly([pole, -pole])).coeffs() + [acb(0)] * 2 * order for p in (top, bottom))
        series: list[acb] = []
        for k in range(order):
            series.append((above[k] - sum(series[j] * below[order + k - j] for j in range(k))) / below[order])
        x = 1 - s / pole
        powers = acb_poly([0, *(series[order - 1 - j] / j for j in range(1, order))])
        total = total - (np.log(x) * series[-1] + powers(acb(1)) - np.frompyfunc(powers, 1, 1)(1 / x)) * pole
    return total
