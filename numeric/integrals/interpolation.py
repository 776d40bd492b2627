"""Piecewise Chebyshev interpolation of a positive function that is too costly to call at every point."""

from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from ..arithmetic import Floats

DEGREE = 14
"""A power of x has 11 digits on an octave at this degree."""
OCTAVES = 2.0 ** np.arange(-1000, 1000)
FREE_SPLITS = 6
"""A piece is halved so often whatever the reason that it is not right."""
FEW_PIECES = 16
"""After that, halving goes on while no more than so many pieces of an octave need it. A narrow step in the function
spoils only a few, however often they are halved; noise in its values spoils them all."""
MOST_SPLITS, MOST_SPLITS_AT_KINK = 44, 24
"""The first leaves a few hundred doubles in a piece. Next to a kink the function may be singular, and never right."""
INSET = 2.0**-46
"""A piece is tested this close to its ends, relative to their size, as a step there would escape its nodes."""
END_SLACK = 10
"""The error at the ends may be so many times what the last coefficients suggest."""
UNDERFLOW = 1e-290
"""Values below this have lost their relative accuracy."""

Ends = tuple[float, float]


class Interpolant:
    """Chebyshev pieces on the octaves of x > 0, cut at `kinks`.

    Each piece is built when first needed, and halved until it has the relative `tolerance`.
    """

    def __init__(self, f: Callable[[Floats], Floats], kinks: Iterable[float], tolerance: float) -> None:
        self.f, self.tolerance, self.kinks = f, tolerance, {kink for kink in kinks if kink > 0}
        self.edges = np.union1d(OCTAVES, list(self.kinks))
        self.pieces: dict[Ends, tuple[Chebyshev, bool]] = {}
        """Each with whether it is right."""

    def __call__(self, x: Floats) -> Floats:
        x = np.clip(x, self.edges[0], self.edges[-2])
        values, cells = np.empty(x.size), np.searchsorted(self.edges, x, side="right")
        order = np.argsort(cells, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(cells[order])) + 1) if x.size else []
        pending = [((self.edges[cells[group[0]] - 1], self.edges[cells[group[0]]]), group) for group in groups]
        for splits in range(MOST_SPLITS + 1):
            self._build([ends for ends, _ in pending if ends not in self.pieces])
            wrong = Counter(cells[group[0]] for ends, group in pending if not self.pieces[ends][1])
            finer = []
            for (low, high), group in pending:
                (piece, right), middle = self.pieces[low, high], (low + high) / 2
                if {low, high} & self.kinks:
                    last = splits >= MOST_SPLITS_AT_KINK
                else:
                    last = splits == MOST_SPLITS or (splits >= FREE_SPLITS and wrong[cells[group[0]]] > FEW_PIECES)
                if right or last:
                    values[group] = piece(x[group])
                else:
                    finer += [((low, middle), group[x[group] < middle]), ((middle, high), group[x[group] >= middle])]
            if not (pending := [(ends, group) for ends, group in finer if group.size]):
                break
        return values

    def _build(self, intervals: list[Ends]) -> None:
        """Adds a piece for each interval, all from one call of the function."""
        if not intervals:
            return
        low, high = np.array(intervals).T
        nodes = chebyshev.chebpts1(DEGREE + 1)
        points = np.vstack([low + np.outer(nodes + 1, high - low) / 2, low * (1 + INSET), high * (1 - INSET)])
        values = self.f(points.ravel()).reshape(points.shape)
        coefficients = np.linalg.solve(chebyshev.chebvander(nodes, DEGREE), values[:-2])
        misses = abs(chebyshev.chebval(2 * (points[-2:] - low) / (high - low) - 1, coefficients, False) - values[-2:])
        errors = np.fmax(abs(coefficients[-2:]).max(0), misses.max(0) / END_SLACK)
        right = errors <= self.tolerance * abs(coefficients).max(0) + UNDERFLOW
        for ends, series, is_right in zip(intervals, coefficients.T, right.tolist(), strict=True):
            self.pieces[ends] = Chebyshev(series, ends), is_right
