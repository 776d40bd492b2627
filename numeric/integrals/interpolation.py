"""A stand-in for a positive function that is too costly to call at every point."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from ..arithmetic import Floats

DEGREE = 14
SMOOTH_SPLITS = 6
MOST_SPLITS = 24
"""Next to a kink, where the function may be singular."""


class Interpolant:
    """Chebyshev pieces on the octaves of x > 0, cut at `kinks`. Each is built when first needed, and
    halved until it is right.
    """

    def __init__(self, f: Callable[[Floats], Floats], kinks: Iterable[float], tolerance: float) -> None:
        self.f, self.tolerance, self.kinks = f, tolerance, {kink for kink in kinks if kink > 0}
        self.edges = np.union1d(2.0 ** np.arange(-1000, 1000), list(self.kinks))
        self.pieces: dict[tuple[float, float], Chebyshev] = {}

    def __call__(self, x: Floats) -> Floats:
        x = np.clip(x, self.edges[0], self.edges[-2])
        values, cells = np.empty(x.size), np.searchsorted(self.edges, x, side="right")
        order = np.argsort(cells, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(cells[order])) + 1) if x.size else []
        pending = [((self.edges[cells[group[0]] - 1], self.edges[cells[group[0]]]), group) for group in groups]
        for splits in range(MOST_SPLITS + 1):
            self._build([ends for ends, _ in pending if ends not in self.pieces])
            finer = []
            for (low, high), group in pending:
                piece, middle = self.pieces[low, high], (low + high) / 2
                right = np.abs(piece.coef[-2:]).max() <= self.tolerance * np.abs(piece.coef).max()
                if right or splits >= (MOST_SPLITS if {low, high} & self.kinks else SMOOTH_SPLITS):
                    values[group] = piece(x[group])
                else:
                    finer += [((low, middle), group[x[group] < middle]), ((middle, high), group[x[group] >= middle])]
            pending = [(ends, group) for ends, group in finer if group.size]
        return values

    def _build(self, intervals: list[tuple[float, float]]) -> None:
        """All in one call of the function."""
        if intervals:
            low, high = np.array(intervals).T
            nodes = chebyshev.chebpts1(DEGREE + 1)
            values = self.f((low + np.outer(nodes + 1, high - low) / 2).ravel()).reshape(nodes.size, -1)
            coefficients = np.linalg.solve(chebyshev.chebvander(nodes, DEGREE), values)
            self.pieces |= {ends: Chebyshev(c, ends) for ends, c in zip(intervals, coefficients.T, strict=True)}
