"""A stand-in for a positive function that is too costly to call at every point."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.polynomial import Chebyshev

from .arithmetic import Floats

DEGREE = 14
MOST_SPLITS = 8


class Interpolant:
    """Chebyshev pieces on the octaves of x > 0, cut at `kinks`. Each is built when first needed, and
    halved until it is right.
    """

    def __init__(self, f: Callable[[Floats], Floats], kinks: Iterable[float], tolerance: float) -> None:
        self.f, self.tolerance = f, tolerance
        self.edges = np.union1d(2.0 ** np.arange(-1000, 1000), [kink for kink in kinks if kink > 0])
        self.pieces: dict[tuple[float, float], Chebyshev] = {}

    def __call__(self, x: Floats) -> Floats:
        x = np.clip(x, self.edges[0], self.edges[-2])
        values, cells = np.empty(x.size), np.searchsorted(self.edges, x, side="right")
        order = np.argsort(cells, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1) if x.size else ():
            cell = cells[group[0]]
            values[group] = self._within(self.edges[cell - 1], self.edges[cell], x[group], MOST_SPLITS)
        return values

    def _within(self, low: float, high: float, x: Floats, splits: int) -> Floats:
        if not x.size or (x.size < DEGREE and (low, high) not in self.pieces):
            return self.f(x) if x.size else x
        if (low, high) not in self.pieces:
            self.pieces[low, high] = Chebyshev.interpolate(self.f, DEGREE, [low, high])
        piece = self.pieces[low, high]
        if not splits or abs(piece.coef[-2:]).max() <= self.tolerance * abs(piece.coef).max():
            return piece(x)
        middle, values = (low + high) / 2, np.empty(x.size)
        for side, ends in ((x < middle, (low, middle)), (x >= middle, (middle, high))):
            values[side] = self._within(*ends, x[side], splits - 1)
        return values
