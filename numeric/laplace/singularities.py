"""Search the right half plane for the singularities of a function that is known only by its values.

A difference of high order along a path all but removes a smooth function, and leaves a spike beside a singularity, even
a faint one. For a simple pole p, the ratio of two neighbouring differences of order n at even steps is
(s_0 - p)/(s_(n + 1) - p). That gives p, and nearly so for a branch point; shorter steps then close in on it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..arithmetic import Complexes, Floats, Integers

Sampler: TypeAlias = Callable[[Complexes], Complexes]
"""Complex values at complex points; NaN where there is none."""

ORDER = 8
"""Of the differences. At steps of a sixteenth of the distance to the other singularities, these are down to 1e-5."""
ROUNDING = 2**ORDER * 1e-15
"""A difference below this share of the values may be their rounding."""
NEIGHBOURS, PROMINENCE = 32, 30
"""A spike exceeds the median of so many differences on each side by this factor."""
MOST_SPIKES = 6
"""So many are followed at each end of a path."""
HIGHEST, FURTHEST = 1e8, 1e5
"""The search goes up the line, and out along the rays, until |s| t is this."""
LINE_STEP = 0.003
"""Between the logarithms of the heights on the line. It shows singularities up to 0.045 radians to either side."""
RAY_GAPS = math.pi / 2 * 0.7 ** np.arange(10)
"""The angles between the rays and the imaginary axis, down to where the line takes over."""
STEPS_PER_GAP = 16
"""A ray takes steps of this share of its angle to the axis, so every point is within three steps of some ray."""
ZOOM = 8
"""Beside a spike on a ray the steps are so many times shorter, which lets a faint singularity outweigh the rest."""
STANDOFF = 4
"""A singularity is approached from so many steps to its right, where no branch cut lies."""
AGREEMENT = 1.5
"""In steps: how far four estimates of one singularity may differ. Noise and delays spread them over three steps."""
FEWEST_ROUNDS, MOST_ROUNDS = 3, 60
UNRESOLVED = 1e-9
"""Far up the line, differences above this share of the values show a delay, or noise."""


@dataclass(frozen=True)
class Findings:
    """What the search found, in the upper half plane."""

    points: tuple[complex, ...]
    """Singularities, each to a fraction of 1/t; or more roughly, if it lies well to the left of the axis."""
    bumps: tuple[float, ...]
    """The heights of spikes on the line that are no singularity, as a staircase or nearly fixed delays make them."""
    delayed: bool
    """Whether the function keeps turning all the way up the line."""


def search(F: Sampler, earliest: float, latest: float) -> Findings:
    """The singularities that may matter for an inversion at times between those two."""
    finest = 1 / (4 * latest)
    line = STANDOFF / latest + 1j * _geometric(1 / latest, HIGHEST / earliest, LINE_STEP)
    values = F(line)
    on_line = {z.imag: _locate(F, z, LINE_STEP * z.imag, finest) for z in line[_spikes(values)]}
    points = [point for point in on_line.values() if point is not None]
    points += [point for point in _beside_rays(F, earliest, latest, finest) if point.real > 0]
    far = values[-4 * NEIGHBOURS :]
    delayed = not np.median(abs(np.diff(far, ORDER))) <= UNRESOLVED * np.median(abs(far))  # NaN counts as a delay.
    return Findings(tuple(points), tuple(height for height, point in on_line.items() if point is None), delayed)


def _geometric(start: float, end: float, step: float) -> Floats:
    return np.exp(np.arange(math.log(start), math.log(end), step))


def _beside_rays(F: Sampler, earliest: float, latest: float, finest: float) -> Iterator[complex]:
    for gap in RAY_GAPS:
        step = gap / STEPS_PER_GAP
        # The first ray runs a step above the real axis, which may be a branch cut.
        angle = max(math.pi / 2 - gap, step)
        ray = _geometric(1 / (4 * latest), FURTHEST / earliest, step) * np.exp(1j * angle)
        for z in ray[_spikes(F(ray))]:
            small = step * abs(z) / ZOOM
            if (point := _locate(F, _strongest_near(F, z, small), small, finest)) is not None:
                yield point


def _strongest_near(F: Sampler, point: complex, step: float) -> complex:
    """The rightmost place with a strong difference, on a fine grid that reaches three steps of a ray each way.

    The rightmost, because a branch cut makes strong differences all along its length.
    """
    across, up = np.arange(-3 * ZOOM, 3 * ZOOM + 1, STANDOFF), np.arange(-4 * ZOOM, 4 * ZOOM + 1) + 0.5
    grid = point + step * (across[:, None] + 1j * up)
    sizes = np.nan_to_num(abs(np.diff(F(grid.ravel()).reshape(grid.shape), ORDER)), posinf=0)
    column = np.flatnonzero(sizes.max(1) >= sizes.max() / PROMINENCE**2)[-1]
    return complex(grid[column, sizes[column].argmax() + ORDER // 2]) - STANDOFF * step


def _spikes(values: Complexes) -> Integers:
    """The places at which the differences stand out from their neighbours, and from rounding."""
    sizes = np.nan_to_num(abs(np.diff(values, ORDER)), posinf=0)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(sizes, NEIGHBOURS, "reflect"), 2 * NEIGHBOURS + 1)
    highest = sizes == windows[:, NEIGHBOURS - ORDER : NEIGHBOURS + ORDER + 1].max(1)
    peaks = np.flatnonzero(highest & (sizes > ROUNDING * abs(values[ORDER // 2 : -ORDER // 2])))
    peaks = peaks[sizes[peaks] > PROMINENCE * np.median(windows[peaks], axis=1)]
    peaks = peaks[(peaks > ORDER) & (peaks < sizes.size - ORDER)]
    return np.union1d(peaks[:MOST_SPIKES], peaks[-MOST_SPIKES:]) + ORDER // 2


def _locate(F: Sampler, point: complex, step: float, finest: float) -> complex | None:
    """The singularity near that point, or None if the estimates of it do not agree. F is called only right of 0."""
    for rounds in range(1, MOST_ROUNDS):
        s = max(point.real, 0) + STANDOFF * step + 1j * (point.imag + step * np.arange(-ORDER // 2 - 2, ORDER // 2 + 3))
        values = F(s)
        differences = np.diff(values, ORDER)
        ratios = differences[1:] / differences[:-1]
        estimates = (s[: ratios.size] - ratios * s[ORDER + 1 :]) / (1 - ratios)
        clear = abs(differences).min() > ROUNDING * abs(values).max()
        if not (clear and abs(estimates[-1] - estimates[0]) + abs(estimates[2] - estimates[1]) < AGREEMENT * step):
            return None
        moved, point = abs(estimates.mean() - point), complex(estimates.mean())
        if point.real < -2 * STANDOFF * step or (step <= finest and rounds >= FEWEST_ROUNDS):
            return complex(point.real, abs(point.imag))
        step = max(step / 2, moved / STANDOFF)
    return None
