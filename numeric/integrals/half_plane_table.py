"""A costly function that is analytic in the right half plane, such as a Laplace transform, as a table of polynomials.

The logarithm maps the upper quadrant to a strip, which is cut into cells. On each, a polynomial in log z is fitted to
the values on the boundary; by the maximum principle its error inside is no larger than there.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..arithmetic import BeyondReach, Complexes, Integers

ROWS = 4
"""Cells between the real and the imaginary axis. They are square."""
REACH = 256
"""Cells each way from |z| = 1. Beyond them, at about 1e43, the function is taken to have reached its limit."""
DEGREE, SIDE_POINTS = 15, 8
"""Of a polynomial; and the points on each side of a cell, which together are twice its unknowns."""
TOLERANCE = 2e-13
"""The absolute error of a fit beyond which the table is refused. The function is of the size 1."""
SIDE = math.pi / 2 / ROWS


class HalfPlaneTable:
    """`f(z)` for Re z > 0, where f is real on the real axis. Each cell is built when it is first needed."""

    def __init__(self, f: Callable[[Complexes], Complexes]) -> None:
        self._f, along = f, np.cos(np.pi * (np.arange(SIDE_POINTS) + 0.5) / SIDE_POINTS)
        # The last row stops just short of the imaginary axis.
        self._boundary = np.concatenate([(along + 0.999j) * 1j**k for k in range(4)])
        self._powers = np.vander(self._boundary, DEGREE + 1)
        self._coefficients = np.zeros((DEGREE + 1, 2 * REACH * ROWS), complex)
        self._built = np.zeros(2 * REACH * ROWS, bool)

    def _build(self, cells: Integers) -> None:
        centres = cells // ROWS - REACH + 0.5 + 1j * (cells % ROWS + 0.5)
        points = np.exp(SIDE * (centres + self._boundary[:, None] / 2))
        values = self._f(points.ravel()).reshape(points.shape)
        fit = np.linalg.lstsq(self._powers, np.nan_to_num(values), rcond=None)[0]
        if not abs(self._powers @ fit - values).max() <= TOLERANCE:
            raise BeyondReach("the transform of a pulse turns too fast to be tabulated")
        self._coefficients[:, cells], self._built[cells] = fit, True

    def __call__(self, z: Complexes) -> Complexes:
        x = np.clip(np.log(abs(z)) / SIDE + REACH, 0, 2 * REACH - 0.5)
        y = np.arctan2(abs(z.imag), z.real) / SIDE
        column, row = x.astype(int), np.minimum(y.astype(int), ROWS - 1)
        cells, local = column * ROWS + row, 2 * (x - column - 0.5) + 2j * (y - row - 0.5)
        if not (built := self._built[cells]).all():
            self._build(np.unique(cells[~built]))
        total = self._coefficients[0, cells]
        for coefficients in self._coefficients[1:]:
            total *= local
            total += coefficients[cells]
        return np.where(z.imag < 0, total.conj(), total)
