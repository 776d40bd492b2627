"""The solutions of a linear system for many complex discount rates, from one Schur form."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray


def at_shifted_rates(step: NDArray, rows: NDArray, solutions: NDArray, q: float) -> Callable[[NDArray], NDArray]:
    """What `rows` read from the u with `u = solutions + (rate - q) step u`, as a function of an array of rates."""
    from scipy.linalg import rsf2csf, schur, solve_triangular

    triangle, basis = rsf2csf(*schur(step))
    left, right, diagonal = rows @ basis, basis.conj().T @ solutions, triangle.diagonal().copy()

    def at(rate: complex) -> NDArray:
        if rate == q:
            return rows @ solutions
        np.fill_diagonal(triangle, diagonal - 1 / (rate - q))
        return left @ solve_triangular(triangle, right, check_finite=False) / (q - rate)

    return lambda rates: np.array([at(rate) for rate in rates])
