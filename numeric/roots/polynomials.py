"""All roots of a rational exponent: as eigenvalues in double precision, and certified in Arb."""

from collections.abc import Sequence

import numpy as np
from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_poly
from numpy.typing import NDArray

from ..arithmetic import Floats, PrecisionTooLow
from ..arithmetic.doubles import ROUNDOFF, Doubles


def distances(points: NDArray) -> Floats:
    """The distance between each two of the points; infinite from one to itself."""
    gaps = abs(points[:, None] - points)
    gaps.flat[:: points.size + 1] = np.inf
    return gaps


def eigenvalues(matrix: NDArray, magnitudes: Floats) -> Doubles:
    """The eigenvalues after one Newton step, for a matrix rounded at the size `magnitudes` in each entry.

    Their errors come from perturbation theory, and are estimates, as all errors in doubles are.
    """
    if not matrix.size:
        return Doubles(np.zeros(0), np.zeros(0))
    try:
        values, right = np.linalg.eig(matrix)
        left = np.linalg.inv(right)
    except np.linalg.LinAlgError as error:
        raise PrecisionTooLow from error
    # In the basis of the eigenvectors the residual is a small perturbation: its diagonal is the correction of first
    # order, and the rest enters at second order, over the gaps between the eigenvalues.
    coupling = left.dot(matrix.dot(right) - right * values)
    noise = abs(left).dot((4 * ROUNDOFF * magnitudes).dot(abs(right)))
    size = abs(coupling) + noise
    second_order = np.vecdot(size, size.T / distances(values))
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
        weights, poles = np.append(weights, q), _bordered(poles)
    if not variance:
        ladder = weights / drift
        return eigenvalues(poles + ladder, abs(poles) + abs(ladder))
    matrix = _bordered(poles)
    matrix[:-1, -1] = -1
    matrix[-1] = -2 / variance * np.append(weights, drift)
    return eigenvalues(matrix, abs(matrix))


def _bordered(matrix: Floats) -> Floats:
    """The matrix with a last row and column of zeros."""
    larger = np.zeros((len(matrix) + 1,) * 2)
    larger[:-1, :-1] = matrix
    return larger


def polynomial_roots(coefficients: Sequence[fmpq] | Sequence[acb]) -> list[acb]:
    """Balls that Arb proves to hold one root each, for the coefficients from the lowest power on.

    With rational coefficients a root comes as often as its multiplicity. With balls it must be simple, or else
    `PrecisionTooLow` is raised.
    """
    if len(coefficients) == 2 and coefficients[1] != 0:
        return [acb(-coefficients[0] / coefficients[1])]
    if all(isinstance(c, fmpq) for c in coefficients):
        return [root for root, times in fmpq_poly(list(coefficients)).complex_roots() for _ in range(times)]
    polynomial = acb_poly(list(coefficients))
    try:
        isolated = polynomial.roots(maxprec=2 * ctx.prec)
    except ValueError as error:
        raise PrecisionTooLow from error
    return [_contract(polynomial, root) for root in isolated]


def _contract(polynomial: acb_poly, root: acb) -> acb:
    """A smaller ball round the one root in an isolating ball, or that ball itself.

    At any point z, `p'/p` is the sum of `1/(z - r)` over the n roots, so some root has `|z - r| <= n |p/p'|`. If that
    disc lies inside the isolating ball, the root in it is the one that was isolated.
    """
    derivative, centre = polynomial.derivative(), root.mid()
    for _ in range(ctx.prec.bit_length() + 2):  # Each Newton step doubles the right bits.
        centre = (centre - polynomial(centre) / derivative(centre)).mid()
    radius = (polynomial.degree() * abs(polynomial(centre) / derivative(centre))).upper()
    small = centre + acb(arb(0, radius), arb(0, radius))
    return small if root.contains(small) else root
