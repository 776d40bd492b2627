"""Draws from a joint law, with one row for each variable; and its covariances."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from ..errors import Unsupported
from ..numeric.arithmetic import Floats, Integers
from ..numeric.integrals.plane_density import PlaneDensity
from ..numeric.simulation.paths import Sampler
from ..numeric.simulation.strata import Weighted, WeightedSampler
from ..numeric.simulation.variates import pick
from ..results import Estimate
from ..routes.simulate import Simulation
from ..solvers.counters.joint_formulas import plane_density
from ..symbolic.joint import AddedShocks, FatalShocks, Joint, JointDensity, JointTable
from .draws import METHOD, refuse_tilt, require_moment
from .techniques import rare_values
from .techniques.delta_method import delta_method
from .techniques.rare_values import power, weighted_sampler
from .techniques.samplers import as_float, sampler

ENVELOPE = 1.1
"""On a cell, the density is taken to be below this multiple of its largest value at the nodes around."""


def _operation(joint: AddedShocks | FatalShocks) -> np.ufunc:
    return np.minimum if isinstance(joint, FatalShocks) else np.add


def _table(joint: JointTable) -> tuple[Floats, Floats]:
    """The outcomes, one in each column, and their probabilities."""
    probs, rows = zip(*joint.rows, strict=True)
    return np.array([list(map(as_float, row)) for row in rows]).T, np.array(list(map(as_float, probs)))


def _plane(joint: Joint) -> PlaneDensity:
    if not isinstance(joint, JointDensity):
        raise Unsupported(
            "A joint law that is given by its transform cannot be drawn from. Give it by its density, a table or "
            "common shocks, or use .value()."
        )
    return plane_density(joint.function, joint.box)


def _in_cells(plane: PlaneDensity, cells: Integers, rng: Generator) -> tuple[Floats, Floats]:
    """A uniform point of each of those cells of the grid, and the density there times the size of the cell."""
    places = np.unravel_index(cells, plane.masses.shape)
    u = [line[k] + plane.step * (rng.random(cells.size) - 0.5) for line, k in zip(plane.lines, places, strict=True)]
    points = np.array([side.points(x)[0] for side, x in zip(plane.sides, u, strict=True)])
    return points, np.maximum(plane.on_line(*u), 0) * plane.step**2


def _by_rejection(plane: PlaneDensity, envelope: Floats, rng: Generator, size: int) -> Floats:
    draws = np.zeros((2, 0))
    while (missing := size - draws.shape[1]) > 0:
        cells = pick(envelope, rng, math.ceil(missing * envelope.sum()))
        points, masses = _in_cells(plane, cells, rng)
        draws = np.hstack([draws, points[:, rng.random(cells.size) * envelope[cells] < masses]])
    return draws[:, :size]


def joint_sampler(joint: Joint) -> Sampler:
    """Independent draws. A density is drawn by rejection, under a step function on its grid."""
    if isinstance(joint, JointTable):
        outcomes, probs = _table(joint)
        return lambda rng, size: outcomes[:, pick(probs, rng, size)]
    if isinstance(joint, AddedShocks | FatalShocks):
        (common, *own), operation = (sampler(law, 0.0) for law in (joint.common, *joint.own)), _operation(joint)
        return lambda rng, size: operation(common(rng, size), [draw(rng, size) for draw in own])
    plane = _plane(joint)
    around = sliding_window_view(np.pad(plane.masses, 1), (3, 3))
    return partial(_by_rejection, plane, ENVELOPE * around.max((2, 3)).ravel())


def _half_evenly(probs: Floats) -> Floats:
    """A law that gives each possible outcome a fair share, and at least half its own probability."""
    return (np.maximum(probs, 0) + (probs > 0) / np.count_nonzero(probs > 0)) / 2


def weighted_joint_sampler(joint: Joint) -> WeightedSampler:
    """Weighted draws that oversample the rare outcomes."""
    if isinstance(joint, JointTable):
        outcomes, probs = _table(joint)
        shares = _half_evenly(probs)

        def rows(rng: Generator, size: int) -> Weighted:
            which = pick(shares, rng, size)
            return Weighted(outcomes[:, which], np.log(probs / shares)[which])

        return rows
    if isinstance(joint, AddedShocks | FatalShocks):
        draws, operation = [weighted_sampler(law) for law in (joint.common, *joint.own)], _operation(joint)

        def shocks(rng: Generator, size: int) -> Weighted:
            values, log_weights = zip(*(draw(rng, size) for draw in draws), strict=True)
            return Weighted(operation(values[0], values[1:]), np.sum(log_weights, axis=0))

        return shocks
    plane = _plane(joint)
    shares = _half_evenly(plane.masses.ravel())

    def cells(rng: Generator, size: int) -> Weighted:
        which = pick(shares, rng, size)
        points, masses = _in_cells(plane, which, rng)
        with np.errstate(divide="ignore"):
            return Weighted(points, np.log(masses / shares[which]))

    return cells


def covariance(simulation: Simulation, joint: Joint, i: int, j: int) -> Estimate:
    """Cov(Y_i, Y_j): the mean of half the product of the differences between two independent draws."""
    refuse_tilt(simulation)
    draw, weighted = joint_sampler(joint), weighted_joint_sampler(joint)
    for k in (i, j):
        require_moment(joint.marginals[k], 4)

    def half_product(differences: Floats) -> Floats:
        return differences[i] * differences[j] / 2

    def products(rng: Generator, size: int) -> Weighted:
        one, other = weighted(rng, size), weighted(rng, size)
        return Weighted(half_product(one.values - other.values), one.log_weights + other.log_weights)

    return rare_values.average(
        simulation, lambda rng, size, _: half_product(draw(rng, size) - draw(rng, size)), METHOD, products, power(1)
    )


def correlation(simulation: Simulation, joint: Joint, i: int, j: int) -> Estimate:
    """The correlation of Y_i and Y_j, from three independent runs."""
    parts = [covariance(simulation.part(k), joint, *pair) for k, pair in enumerate(((i, i), (j, j), (i, j)))]
    if not all(spread.mean > spread.stderr for spread in parts[:2]):
        raise Unsupported("Too few draws differed to tell the variances. Raise n, or use .value().")
    return delta_method(lambda first, second, product: product / math.sqrt(first * second), parts)
