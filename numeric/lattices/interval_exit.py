"""Exit from an interval within a time, for jumps on a lattice and a drift.

The drift carries the lattice along. Until one of its points crosses a barrier, the path is a Markov chain on the points
inside, with one more state for having left at the top. So the chance is a product of matrix exponentials and shifts,
which repeats with each span that the drift covers. Nothing is inverted, and kinks in time do no harm.

Other jumps are moved to an even grid. The chance is then known at the centres of its cells, to the square of the step,
and is interpolated between the lines along which it has kinks.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import Floats
from ..arithmetic.midpoints import Enclosures, Midpoints, Plain

TAYLOR_NORM = 1 / 8
"""The largest number of expected jumps in the time of one Taylor series. The norm of its matrix is twice that."""
DEGREE, FITTED_POINTS, FITTED_REACH = 7, 70, 14
"""The interpolant is a polynomial of that total degree, with 36 coefficients. It is fitted to so many of the nearest
points, which lie within that many cells even in a corner."""


class Stage(NamedTuple):
    """A stretch of time in which the same lattice points are inside the interval."""

    points: int
    duration: Plain
    shift: int = 0
    """At its end, the point number j gets the number j + shift."""


@dataclass(frozen=True)
class Jumps:
    """The rates of the jumps of a process, by the number of spans, as far as they matter for `most` points."""

    rates: NDArray
    """Those by `1 - most`, ..., `most - 1` spans. That by 0 is left out, as 0."""
    at_least: NDArray
    """Those by at least 1, ..., `most` spans."""
    total: Plain
    """That of all jumps other than 0, plus the discount rate."""

    def generator(self, points: int) -> NDArray:
        """That of the chain on so many points, with a last state for the paths that have left at the top."""
        places, matrix = np.arange(points), np.full((points + 1, points + 1), 0 * self.total)
        matrix[:-1, :-1] = self.rates[self.at_least.size - 1 + places - places[:, None]]
        matrix[:-1, -1] = self.at_least[:points][::-1]
        matrix[places, places] -= self.total
        return matrix


def _renumbered(values: NDArray, points: int, shift: int) -> NDArray:
    """Values by state just before a shift, from those just after it. Below the first point they are 0."""
    last = len(values) - 1
    return np.concatenate([values, 0 * values[:1]])[np.append(np.minimum(np.arange(points) + shift, last), last)]


def on_a_lattice(
    plain: Enclosures, jumps: Jumps, first: Stage, cycle: list[Stage], stages: int, last: Stage
) -> tuple[NDArray, int]:
    """The chance of leaving at the top from each point, and the number of products whose roundings it has.

    Time runs through `first`, then so many `stages` that repeat the `cycle`, and then `last`.
    """
    products = 0

    def through(stage: Stage, values: NDArray) -> NDArray:
        """The values at the start of the stage, from those after its end."""
        nonlocal products
        # With a step for each point, no Taylor series has to carry a rare path over many jumps.
        steps = max(float(jumps.total * stage.duration) / TAYLOR_NORM, stage.points, 1)
        squarings = math.ceil(math.log2(steps))
        products = max(products, 2**squarings)
        matrix = plain.exponential(jumps.generator(stage.points) * (stage.duration / 2**squarings))
        for _ in range(squarings):
            matrix = plain.matmul(matrix, matrix)
        return plain.matmul(matrix, _renumbered(values, stage.points, stage.shift))

    values = through(last, np.append(plain.zeros(last.points), plain.zeros(1) + 1))
    cycles, rest = divmod(stages, len(cycle))
    for stage in reversed(cycle[:rest]):
        values = through(stage, values)
    if cycles:
        period = plain.zeros(len(values), len(values)) + np.eye(len(values), dtype=int)
        for stage in reversed(cycle):
            period = through(stage, period)
        values = plain.power(period, cycles, values)
    return through(first, values)[:-1], products * (stages + 2)


def on_a_grid(plain: Midpoints, jumps: Jumps, speed: float, start: Fraction, travel: Fraction, unit: int) -> float:
    """The chance of leaving at the top, with all lengths in cells. The drift is `speed`, and covers `travel` in time.

    The chance is smooth in the triangles between the lines on which the start, the travel or the end of the path
    without jumps is a multiple of `unit`. On such a line it is the limit from later times.
    """
    from scipy.linalg import expm

    cells, direction = jumps.at_least.size, 1 if speed > 0 else -1
    half = expm(jumps.generator(cells) / (2 * abs(speed)))
    step = half @ _renumbered(half, cells, direction)
    times = np.arange(max(math.floor(travel) - FITTED_REACH, 0), math.ceil(travel) + FITTED_REACH + 1)
    rows = [plain.power(step, int(times[0]), np.arange(cells + 1) // cells * 1.0)]
    for _ in times[1:]:
        rows.append(step @ rows[-1])

    t, x = np.meshgrid(times, np.arange(cells) + 0.5, indexing="ij")
    # Against a downward drift, a start on a line belongs to the triangle above it, and so does its end.
    alike = (t % unit != 0) & (t // unit == travel // unit) & (x // unit == start // unit)
    alike &= (x + direction * t) // unit == _end_of_path(start, travel, direction, unit)
    return _fitted(x[alike] - float(start), t[alike] - float(travel), np.array(rows)[:, :-1][alike])


def _end_of_path(start: Fraction, travel: Fraction, direction: int, unit: int) -> int:
    """The number of the unit in which the path without jumps is just after the horizon."""
    return (start + travel) // unit if direction > 0 else math.ceil((start - travel) / unit) - 1


def _fitted(x: Floats, y: Floats, values: Floats) -> float:
    """The value at the origin of the polynomial that fits the nearest of those points, by least squares."""
    nearest = np.argsort(x**2 + y**2, kind="stable")[:FITTED_POINTS]
    x, y = (z[nearest] / FITTED_REACH for z in (x, y))
    powers = np.array([x**i * y**j for i in range(DEGREE + 1) for j in range(DEGREE + 1 - i)])
    return float(np.linalg.lstsq(powers.T, values[nearest])[0][0])
