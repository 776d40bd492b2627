"""A Lévy measure on a grid, and the limit of what is computed with it as the grid is refined.

Each jump is shared between the two nearest points of the grid, so that its mean stays the same. The rates that result
are second differences of the stop-loss function, which no narrow peak of the density can escape. The error in the
variance falls like the square of the step, and Richardson's extrapolation removes that term and the next ones.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..arithmetic import Floats
from ..arithmetic.doubles import Doubles

FEWEST_GRIDS = 4
"""One extrapolation, and two changes of it to judge its error by."""
GOAL = 5e-10
"""The relative error at which refinement stops."""
MARGIN = 4
"""A kink between the points of the grid leaves an erratic error of the order of the squared step, which no
extrapolation removes. So the error is taken to be this many times the last change, or the whole of the one before."""
LARGEST_ROUNDING = 1e-10
"""Refinement also stops at the level of rounding. A radius above this has another cause, and may yet shrink."""
STENCIL = 6
"""The points of the grid through which a level between them is interpolated."""


def lattice_rates(stop_loss: Callable[[Floats], Floats], step: float, top: int) -> tuple[Floats, float]:
    """The rates of the jumps by 0, 1, ..., `top` steps, the first being 0; and the rate of all, larger ones too."""
    tails = -np.diff(stop_loss(step * np.arange(top + 2))) / step
    return np.append(0.0, -np.diff(tails)), float(tails[0])


def interpolated(values: Floats, places: Floats) -> Floats:
    """A function that is known at 0, 1, ..., at other places, by Lagrange's formula on the nearest points."""
    starts = np.clip(np.floor(places).astype(int) - STENCIL // 2 + 1, 0, values.size - STENCIL)
    nodes = range(STENCIL)
    return sum(
        (values[starts + i] * np.prod([(places - starts - j) / (i - j) for j in nodes if j != i], 0) for i in nodes),
        start=np.zeros(places.size),
    )


def limit(approximations: Iterable[Doubles], orders: Sequence[float]) -> Doubles:
    """The limit of values from at least `FEWEST_GRIDS` grids, each with half the step of the last.

    Their errors are expected to be series in those powers of the step. The radius of each is an error that refinement
    does not show, such as rounding. Each entry comes from the number of extrapolations at which it has settled best.
    """
    values = []
    for approximation in approximations:
        values.append(approximation.mid)
        if len(values) < FEWEST_GRIDS:
            continue
        columns = [np.array(values)]
        for order in orders[: len(values) - 3]:
            columns.append(columns[-1][1:] + np.diff(columns[-1], axis=0) / (2**order - 1))
        changes = np.array([np.maximum(MARGIN * abs(c[-1] - c[-2]), abs(c[-2] - c[-3])) for c in columns])
        best = np.take_along_axis(np.array([c[-1] for c in columns]), changes.argmin(0)[None], 0)[0]
        result = Doubles(best, changes.min(0) + MARGIN * approximation.rad)
        rounding = 2 * MARGIN * np.minimum(approximation.rad, LARGEST_ROUNDING)
        if (result.rad <= np.maximum(GOAL * abs(best), rounding)).all():
            break
    return result
