"""Matrices with no negative entry off the diagonal: stationary laws, and the dominant eigenvalue with its vectors.

For any positive vector h, the eigenvalue of largest real part lies between the least and the largest entry of
`(K h)/h`: the bounds of Collatz and Wielandt. Noda's iteration, an inverse iteration shifted by the upper bound, brings
the two together.
"""

from copy import copy
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import Number, NumericArithmetic
from ..arithmetic.doubles import ROUNDOFF, Doubles, double_arithmetic
from ..arithmetic.midpoints import Enclosures, Midpoints

MOST_ROUNDS = 300
"""Noda's iteration converges quadratically in the end, but first has to find the orders of magnitude of the vector."""
ROUNDINGS_A_STATE = 8
"""A bound on the roundings that the elimination of one state adds to each stationary probability."""
LEAST_WEIGHT = 1e-300
"""A stationary probability below this may have underflowed on the way."""


def stationary(rates: NDArray) -> NDArray:
    """The stationary law up to a factor, by the state reduction of Grassmann, Taksar and Heyman.

    It never subtracts, so tiny entries keep their digits. The diagonal of `rates` is not read.
    """
    rates, size = rates.copy(), len(rates)
    for k in range(size - 1, 0, -1):
        sources = np.flatnonzero(~(rates[:k, k] == 0))
        rates[sources, k] /= rates[k, :k].sum()
        rates[sources, :k] += np.outer(rates[sources, k], rates[k, :k])
    weights = 0 * rates[0] + 1
    for k in range(1, size):
        weights[k] = weights[:k] @ rates[:k, k]
    return weights


def stationary_with_error(arithmetic: NumericArithmetic, rates: Number) -> Number:
    """The stationary law, in numbers that carry their error."""
    plain = Enclosures(arithmetic)
    weights = stationary(plain.of(rates))
    pi = weights / weights.sum()
    return Doubles(pi, pi * ROUNDINGS_A_STATE * pi.size * ROUNDOFF + LEAST_WEIGHT) if plain.double else plain.wrap(pi)


@dataclass(frozen=True)
class Scaling:
    """The positive vector `mantissas 2^exponents`, whose entries may lie far beyond the range of a float."""

    mantissas: NDArray
    exponents: NDArray

    def ratios(self, plain: Midpoints, needed: NDArray) -> NDArray:
        """The matrix of entry j over entry i. It is right only where `needed`, so that the rest cannot overflow."""
        gaps, ratios = (self.exponents - self.exponents[:, None]) * needed, self.mantissas / self.mantissas[:, None]
        return np.ldexp(ratios, gaps) if plain.double else ratios * (plain.zeros(1) + 2) ** gaps.astype(object)

    def times(self, plain: Midpoints, factors: NDArray) -> "Scaling":
        """The product, entry by entry."""
        product = self.mantissas * factors
        shifts = np.floor(plain.arithmetic.log_size(plain.wrap(product))).astype(int)
        mantissas = (
            np.ldexp(product, -shifts) if plain.double else product / (plain.zeros(1) + 2) ** shifts.astype(object)
        )
        return Scaling(plain.of(plain.wrap(mantissas)), self.exponents + shifts)

    def logs(self) -> NDArray:
        """The natural logarithms of the entries."""
        return np.log(self.mantissas.astype(float)) + self.exponents * np.log(2)


def perron_vector(plain: Midpoints, matrix: NDArray, h: Scaling | None = None) -> Scaling:
    """The positive right eigenvector, by Noda's iteration on the matrix as that vector scales it."""
    size, unit = len(matrix), plain.numbers([Fraction(1, 2**plain.arithmetic.bits)])[0]
    h, needed = h or Scaling(plain.zeros(size) + 1, np.zeros(size, int)), ~(matrix == 0)
    for _ in range(MOST_ROUNDS):
        scaled = matrix * h.ratios(plain, needed)
        sums, noise = plain.of(plain.wrap(scaled.sum(1))), 4 * unit * (abs(scaled).sum(1).max() + unit)
        if not sums.max() - sums.min() > noise:
            break
        step = plain.solve(np.diag(0 * sums + sums.max() + noise) - scaled, plain.zeros(size) + 1)
        if not (step > 0).all():
            break
        h = h.times(plain, step / step.max())
    return h


class DominantEigenvalue:
    """The eigenvalue of largest real part, as `value`, between the bounds of Collatz and Wielandt."""

    def __init__(self, arithmetic: NumericArithmetic, matrix: Number) -> None:
        # The bounds hold for any positive h, so the search for it has an arithmetic of its own and is no evidence.
        plain, self.arithmetic = Midpoints(copy(arithmetic)), arithmetic
        h = perron_vector(Midpoints(double_arithmetic()), arithmetic.floats(matrix))
        if not plain.double:
            h = perron_vector(plain, plain.of(matrix), Scaling(plain.of(arithmetic.exact(h.mantissas)), h.exponents))
        self.h, needed = h, ~(plain.of(matrix) == 0)
        self.ratios = Enclosures(arithmetic).wrap(h.ratios(plain, needed))
        self.scaled = matrix * self.ratios
        sums = self.scaled.sum(1)
        sizes, widest = plain.of(sums), sums[int(np.argmax(arithmetic.log_error(sums)))]
        low, high = sums[int(np.argmin(sizes))], sums[int(np.argmax(sizes))]
        self.value = arithmetic.widen_by_bound(low + (widest - arithmetic.midpoint(widest)), high - low)

    @cached_property
    def _vectors(self) -> tuple[Number, Number]:
        """The left and right eigenvectors of the scaled matrix, each 1 in the state where that is best conditioned."""
        arithmetic, size = self.arithmetic, self.scaled.shape[0]
        singular = self.scaled - self.value * np.eye(size, dtype=int)
        pivot = int(np.nanargmax(stationary(arithmetic.floats(singular).clip(0))))
        rest, one = np.delete(np.arange(size), pivot), arithmetic.exact(np.ones(1))
        order = np.argsort(np.append(pivot, rest))
        left, right = (
            arithmetic.concatenate([one, arithmetic.solve(-m[rest][:, rest], m[rest][:, [pivot]])[:, 0]])[order]
            if rest.size
            else one
            for m in (singular.T, singular)
        )
        return left, right

    def slope(self, derivative: Number) -> Number:
        """The derivative of the eigenvalue, from that of the matrix."""
        left, right = self._vectors
        return ((derivative * self.ratios * right).sum(1) * left).sum(0) / (left * right).sum(0)

    def vectors(self) -> tuple[Number, Number]:
        """The left and right eigenvectors."""
        arithmetic, (left, right) = self.arithmetic, self._vectors
        h = Enclosures(arithmetic).wrap(self.h.mantissas) * arithmetic.power(
            arithmetic.exact(np.full(self.h.exponents.size, 2.0)), self.h.exponents
        )
        return left / h, right * h
