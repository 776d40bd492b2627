"""All roots of a rational exponent: as eigenvalues in double precision, and certified in Arb."""

from collections.abc import Sequence

import numpy as np
from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_poly
from numpy.typing import NDArray

from .arithmetic import Floats, PrecisionTooLow
from .doubles import ROUNDOFF, Doubles


def eigenvalues(matrix: NDArray, magnitudes: Floats) -> Doubles:
    """The eigenvalues after one Newton step, for a matrix rounded at the size `magnitudes` in each entry."""
    if not matrix.size:
        return Doubles(np.zeros(0), np.zeros(0))
    try:
        values, right = np.linalg.eig(matrix)
        left = np.linalg.inv(right)
    except np.linalg.LinAlgError as error:
        raise PrecisionTooLow from error
    coupling = left @ (matrix @ right - right * values)
    noise = 4 * ROUNDOFF * (abs(left) @ (magnitudes @ abs(right)))
    gaps = abs(values[:, None] - values)
    np.fill_diagonal(gaps, np.inf)
    size = abs(coupling) + noise
    second_order = (size * size.T / gaps).sum(1)
    return Doubles(values + coupling.diagonal(), noise.diagonal() + 2 * second_order + ROUNDOFF * abs(values))


def exponent_roots(drift: float, variance: float, weights: Floats, poles: Floats, q: float) -> Doubles:
    """The roots of `s (drift + variance s/2 + weights (poles - s)^-1 1) = q`, for a matrix `poles`.

    They are the eigenvalues of the backward equation written as a first-order system. The root 0 of
    `q = 0` is divided out, except for a pure jump process, where it stays as a rounded value.
    """
    if not variance and not drift:
        total = weights.sum() + q
        return eigenvalues(poles - weights @ poles / total, abs(poles) + weights @ abs(poles) / abs(total))
    if q:
        weights, poles = np.append(weights, q), np.pad(poles, (0, 1))
    if not variance:
        return eigenvalues(poles + weights / drift, abs(poles) + abs(weights / drift))
    matrix = np.pad(poles, (0, 1))
    matrix[:-1, -1] = -1
    matrix[-1] = -2 / variance * np.append(weights, drift)
    return eigenvalues(matrix, abs(matrix))


def polynomial_roots(coefficients: Sequence[fmpq] | Sequence[acb]) -> list[acb]:
    """Disjoint balls round the roots of a square-free polynomial, lowest power first."""
    if len(coefficients) == 2:
        return [acb(-coefficients[0] / coefficients[1])]
    if all(isinstance(c, fmpq) for c in coefficients):
        return [root for root, _ in fmpq_poly(list(coefficients)).complex_roots()]
    polynomial = acb_poly(list(coefficients))
    try:
        rough = polynomial.roots(maxprec=2 * ctx.prec)
    except ValueError as error:
        raise PrecisionTooLow from error
    return [_contract(polynomial, root) for root in rough]


def _contract(polynomial: acb_poly, root: acb) -> acb:
    """Shrink an isolating ball. A disc of radius `n |p/p'|` round any point holds a root."""
    derivative, centre = polynomial.derivative(), root.mid()
    for _ in range(ctx.prec.bit_length() + 2):
        centre = (centre - polynomial(centre) / derivative(centre)).mid()
    radius = (polynomial.degree() * abs(polynomial(centre) / derivative(centre))).upper()
    small = centre + acb(arb(0, radius), arb(0, radius))
    return small if root.contains(small) else root
