"""The exponential solutions of `variances u''/2 + drifts u' + (Q - p D) u = 0`, for many complex rates p.

Q is the generator of a chain, and D marks the states in which time passes. The states that do not move are eliminated,
and the rest are written as a system of the first order, whose eigenvalues are the exponents.
"""

from __future__ import annotations

import numpy as np
from flint import acb, acb_mat
from numpy.typing import NDArray

from ..arithmetic import BeyondReach, Integers, Number, NumericArithmetic
from ..arithmetic.doubles import Doubles, lift
from ..arithmetic.kinds import Kind

ROUNDINGS = 8
"""An eigenvalue is taken to be off by so many roundings of the largest, and an eigenvector of its largest entry."""


def solved(arithmetic: NumericArithmetic, matrices: Number, columns: Number) -> Number:
    """The solutions of a stack of linear systems, which may be empty."""
    if not (matrices.shape[1] and columns.shape[2]):
        return columns
    return arithmetic.array([arithmetic.solve(matrices[k], columns[k]) for k in range(matrices.shape[0])])


def product(first: Number, second: Number) -> Number:
    """The products of two stacks of matrices."""
    return (first[:, :, :, None] * second[:, None, :, :]).sum(2)


def _eigenpairs(arithmetic: NumericArithmetic, matrices: Number) -> tuple[Number, Number]:
    """The eigenvalues of each matrix in the order of their real parts, and the eigenvectors as columns."""
    values: NDArray
    if arithmetic.kind is Kind.DOUBLES:
        values, vectors = np.linalg.eig(lift(matrices).mid)
    else:
        pairs = [acb_mat(matrix.tolist()).mid().eig(right=True, algorithm="approx") for matrix in np.asarray(matrices)]
        values = np.array([own for own, _ in pairs], object)
        vectors = np.frompyfunc(acb.mid, 1, 1)(np.array([own.tolist() for _, own in pairs], object))
    order = np.argsort(values.astype(complex).real, 1)
    values, vectors = np.take_along_axis(values, order, 1), np.take_along_axis(vectors, order[:, None, :], 2)
    sizes = [abs(x.astype(complex)).max(1, keepdims=True) + np.zeros(x.shape) for x in (values, vectors)]
    if not all(np.isfinite(size).all() for size in sizes):
        raise BeyondReach("the exponents of the modes could not be told apart")
    unit = arithmetic.exact(np.array([2.0]))[0] ** -arithmetic.bits * ROUNDINGS
    found = (Doubles.rounded(x) if arithmetic.kind is Kind.DOUBLES else x for x in (values, vectors))
    roots, modes = (arithmetic.widen(x, arithmetic.exact(size) * unit) for x, size in zip(found, sizes, strict=True))
    return roots, modes


def modes(
    arithmetic: NumericArithmetic, killed: Number, drifts: Number, variances: Number, orders: Integers
) -> tuple[Number, Number]:
    """For each rate the exponents s in the order of their real parts, and the vectors r of the solutions r exp(s x).

    `killed` stacks the matrices `Q - p D`. `orders` has the order of the equation of each state: 0, 1 or 2.
    """
    moving, still, second = np.flatnonzero(orders), np.flatnonzero(orders == 0), np.flatnonzero(orders == 2)
    reduced = killed[:, moving][:, :, moving]
    if still.size:
        following = -solved(arithmetic, killed[:, still][:, :, still], killed[:, still][:, :, moving])
        reduced = reduced + product(killed[:, moving][:, :, still], following)
    # The unknowns are the values of the moving states, and then the slopes of those of the second order.
    rows, slopes, size = [], {k: moving.size + j for j, k in enumerate(second)}, moving.size + second.size
    unit = np.eye(size, dtype=int)
    forces = arithmetic.concatenate([reduced.T, 0 * reduced.T[: second.size]]).T
    for j, k in enumerate(moving):
        rows.append(0 * forces[:, j] + unit[slopes[k]] if k in slopes else -forces[:, j] / drifts[k])
    for k in second:
        rows.append(-2 * (forces[:, np.searchsorted(moving, k)] + unit[slopes[k]] * drifts[k : k + 1]) / variances[k])
    roots, vectors = _eigenpairs(arithmetic, stacked_rows(arithmetic, rows))
    of_moving = vectors[:, : moving.size]
    parts = [of_moving, product(following, of_moving)] if still.size else [of_moving]
    entries = [part[:, j] for part in parts for j in range(part.shape[1])]
    return roots, stacked_rows(arithmetic, [entries[j] for j in np.argsort(np.concatenate([moving, still]))])


def stacked_rows(arithmetic: NumericArithmetic, rows: list[Number]) -> Number:
    """A stack of matrices, from the stacks of their rows."""
    return arithmetic.array(rows)[np.arange(len(rows)), np.arange(rows[0].shape[0])[:, None]]
