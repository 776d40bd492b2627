"""Matrices with no negative entry off the diagonal: stationary laws, and the dominant eigenvalue with its vectors."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from .arithmetic import Number, NumericArithmetic, PrecisionTooLow
from .doubles import DoubleArithmetic
from .midpoints import Midpoints

ROUNDS = 300


def stationary(rates: NDArray) -> NDArray:
    """Up to a factor, by Grassmann, Taksar and Heyman: it never subtracts, so tiny entries keep their digits."""
    rates, size = rates.copy(), len(rates)
    for k in range(size - 1, 0, -1):
        sources = np.flatnonzero(~(rates[:k, k] == 0))
        rates[sources, k] /= rates[k, :k].sum()
        rates[sources, :k] += np.outer(rates[sources, k], rates[k, :k])
    weights = 0 * rates[0] + 1
    for k in range(1, size):
        weights[k] = weights[:k] @ rates[:k, k]
    return weights


def perron_vector(plain: Midpoints, matrix: NDArray, h: NDArray | None = None) -> NDArray:
    """The positive right eigenvector, by Noda's iteration on the matrix as that vector scales it."""
    size, unit = len(matrix), plain.numbers([Fraction(1, 2**plain.arithmetic.bits)])[0]
    h = plain.zeros(size) + 1 if h is None else h
    for _ in range(ROUNDS):
        scaled = matrix * h / h[:, None]
        sums, noise = plain.of(plain.wrap(scaled.sum(1))), 8 * unit * (abs(scaled).sum(1) + unit)
        if not (sums.max() - sums.min() > noise.max()):
            break
        h = h * plain.solve(np.diag(sums.max() + noise) - scaled, plain.zeros(size) + 1)
        h = plain.of(plain.wrap(h / h.max()))
    return h


def dominant(arithmetic: NumericArithmetic, matrix: Number) -> tuple[Number, Number]:
    """The eigenvalue lies between the least and the largest of `(K h)/h`, for any positive h. That h comes with it."""
    plain = Midpoints(arithmetic)
    h = perron_vector(Midpoints(DoubleArithmetic()), arithmetic.floats(matrix))
    if not plain.double:
        h = perron_vector(plain, plain.of(matrix), plain.of(arithmetic.exact(h)) if (h > 0).all() else None)
    if not (h > 0).all():
        raise PrecisionTooLow
    vector = plain.wrap(h)
    ratios = (matrix * vector).sum(1) / vector
    sizes = plain.of(ratios)
    low, high = ratios[int(np.argmin(sizes))], ratios[int(np.argmax(sizes))]
    widest = int(np.argmax(arithmetic.log_error(ratios)))
    error = ratios[widest] - arithmetic.midpoint(ratios[widest])
    return arithmetic.widen(low + error, 2 * (high - low)), vector


def null_vectors(arithmetic: NumericArithmetic, matrix: Number, rough: Number) -> tuple[Number, Number]:
    """Left and right, of a matrix whose dominant eigenvalue is 0. `rough` is about the right one."""
    scaled = matrix * rough[None, :] / rough[:, None]
    pivot = int(np.argmax(stationary(arithmetic.floats(scaled).clip(1e-300))))
    rest = np.delete(np.arange(matrix.shape[0]), pivot)
    order, one = np.argsort(np.append(pivot, rest)), arithmetic.exact(np.ones(1))
    left, right = (
        arithmetic.concatenate([one, arithmetic.solve(-m[rest][:, rest], m[rest][:, [pivot]])[:, 0]])[order]
        if rest.size
        else one
        for m in (scaled.T, scaled)
    )
    return left / rough, right * rough
