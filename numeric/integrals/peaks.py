"""The peaks of an integrand, and which of them a quadrature must be cut at.

A rule whose nodes all miss a narrow peak agrees with its own refinement, so no comparison shows the loss. But the
logarithm of a peak slopes towards it from afar, and a search can follow that slope. Double-exponential rules crowd
their nodes at the ends of an interval, so one cut at the centre of a peak resolves it, however narrow it is.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..arithmetic import Floats, Mask

SEARCH_LOGS = np.arange(-90, 90, 1 / 4)
"""The search starts from points with these logarithms, or these log-odds within a finite interval."""
MOST_PEAKS = 8
"""Of one term. An oscillating term has any number, which a rule sees without help."""
ZOOM, MOST_ZOOMS = 16, 13
"""Each step of the search narrows its bracket so many times; so many steps exhaust a double."""
FLAT = 1 / 8
"""A peak is located once its logarithm falls by no more than this at the neighbouring points."""
DROP = 1 / 2
"""The logarithm falls by this much at one width from the centre, as for a normal density."""
OFFSETS = 2.0 ** np.arange(-52, 8, 1 / 2)
"""The widths that are tried, relative to the centre."""
SEEN_WIDTH = 1 / 32
"""A rule sees a peak that is this wide in its own variable: even its first nodes are within four widths of it."""


class Peak(NamedTuple):
    """Where a function has a local maximum or changes fast, and over what distance."""

    centre: float
    width: float


def peaks_at(marks: Iterable[float]) -> list[Peak]:
    """A peak at each landmark. Its width is half the harmonic mean of the gaps to its neighbours."""
    points = np.unique([mark for mark in marks if math.isfinite(mark)])
    if points.size < 2:
        return []
    closeness = 1 / np.diff(points, prepend=-np.inf, append=np.inf)
    return list(map(Peak, points.tolist(), (1 / (closeness[:-1] + closeness[1:])).tolist()))


def find_peaks(log_size: Callable[[Floats], Floats], length: float) -> list[Peak]:
    """The highest local maxima, inside (0, `length`), of a function that is given by the logarithm of its size."""

    def heights(points: Floats) -> Floats:
        logs = log_size(points.ravel()).reshape(points.shape)
        return np.where(np.isfinite(logs) & (points > 0) & (points < length), logs, -np.inf)

    grid = np.exp(SEARCH_LOGS) if length == math.inf else np.unique(length / (1 + np.exp(-SEARCH_LOGS)))[:-1]
    logs = heights(grid)
    tops = 1 + np.flatnonzero((logs[1:-1] > logs[:-2]) & (logs[1:-1] >= logs[2:]))
    tops = tops[np.argsort(-logs[tops])[:MOST_PEAKS]]
    if not tops.size:
        return []
    rows, around = np.arange(tops.size)[:, None], np.arange(-1, 2)
    brackets, logs = grid[tops[:, None] + around], logs[tops[:, None] + around]
    for _ in range(MOST_ZOOMS):
        if (logs[:, 1] - logs.min(1) <= FLAT).all():
            break
        points = np.linspace(brackets[:, 0], brackets[:, 2], 2 * ZOOM + 1, axis=1)
        logs = heights(points)
        best = 1 + logs[:, 1:-1].argmax(1)[:, None] + around
        brackets, logs = points[rows, best], logs[rows, best]
    centres = brackets[:, 1]
    flanks = centres[:, None] * (1 + np.array([-1, 1])[:, None, None] * OFFSETS)
    fallen = heights(flanks) < logs[:, 1:2] - DROP
    # A function that only falls where its interval ends, or where it overflows, has a plateau and not a peak.
    real = (fallen & (flanks > 0) & (flanks < length)).any(2).all(0)
    widths = centres * OFFSETS[fallen.any(0).argmax(1)]
    return list(map(Peak, centres[real].tolist(), widths[real].tolist()))


def peaks_to_cut(ends: Floats, centres: Floats, widths: Floats, unit: float | None) -> Mask:
    """Which peaks are too narrow for their distance from the nearest cut, taking the narrowest first.

    Each column is one integral: `ends` has a row for each place where it is cut anyway, and `centres` and the result
    have one for each peak. NaN stands for none. The rule is tanh-sinh, whose nodes thin out with the logarithm of
    that distance in `unit`s or in lengths of the piece; with None, its nodes are evenly spaced in the logarithm.
    """
    cuts, chosen = list(ends), np.zeros(centres.shape, bool)
    for k in np.argsort(widths, kind="stable"):
        distances = abs(np.reshape(cuts, (-1, centres.shape[1])) - centres[k])
        nearest = np.fmin.reduce(distances, initial=np.inf)
        spacing: Floats | float = 1.0
        if unit is not None:
            farthest = np.fmax.reduce(distances, initial=0)
            spacing = math.pi + np.fmax(abs(np.log(nearest / unit)), np.log(farthest / nearest))
        chosen[k] = (widths[k] < SEEN_WIDTH * spacing * nearest) & ~np.isnan(centres[k])
        if chosen[k].any():
            cuts.append(np.where(chosen[k], centres[k], np.nan))
    return chosen
