"""The overshoot of a process with a rational exponent, from the equations of Andersen et al., (111).

Every step is an algebraic identity, so in balls the result is proved once the roots are enclosed.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import comb, factorial

import numpy as np

from ..arithmetic import Integers, Number, add_up
from .exponential_polynomials import ExponentialPolynomial
from .wiener_hopf import Factorisation


@dataclass(frozen=True)
class ErlangMixture:
    """The discounted law of the overshoot, on the paths that leave at the top."""

    creeping: Number
    """Its atom at 0."""
    density: ExponentialPolynomial
    total: Number
    matrix: Number
    column: Number
    """With `matrix`, the linear system that was solved, for an explanation."""


def _erlangs(roots: Integers, poles: Integers) -> tuple[Integers, Integers]:
    """The place of the pole and the shape of each way of passing one barrier. Creeping is first, with the shape 0."""
    ways = [(0, 0)] * int(roots.sum() - poles.sum())
    ways += [(int(k), shape) for k in np.flatnonzero(poles) for shape in range(1, poles[k] + 1)]
    places, shapes = np.array(ways, int).reshape(-1, 2).T
    return places, shapes


def overshoot_at_top(system: Factorisation, above: Number, below: Number | None) -> ErlangMixture:
    """The law on leaving through the top `above`, before the bottom `-below` if there is one.

    The row of a root r is a Taylor coefficient at r of `E exp(s (X(T) - a)) = exp(-s a)`. The end a is the top for a
    root on the right, and else the bottom, so that no entry grows with the width.
    """
    arithmetic, values = system.points.arithmetic, system.points.values
    top = _erlangs(system.right, system.up_poles)
    bottom = _erlangs(system.left, system.down_poles)
    counts = system.right if below is None else system.right + system.left

    def block(ways: tuple[Integers, Integers], root: Number, degree: int, offset: Number | None) -> Number:
        """That coefficient of `exp(s offset) (pole/(pole - s))^shape`, for each way."""
        places, shapes = ways
        poles, gaps = (arithmetic.where(shapes > 0, x, 1) for x in (values[places], values[places] - root))
        mgfs = arithmetic.power(poles / gaps, shapes)

        def coefficient(n: int) -> Number:
            binomials = np.array([comb(shape + n - 1, n) if n else 1 for shape in shapes.tolist()])
            return mgfs * binomials * arithmetic.power(gaps, np.full(shapes.size, -n)) if n else mgfs

        if offset is None:
            return coefficient(degree)
        return add_up(coefficient(degree - n) * exponential(root, offset, n) for n in range(degree + 1))

    def exponential(root: Number, offset: Number, n: int) -> Number:
        growth = arithmetic.exp(root * offset)
        return growth * offset**n / factorial(n) if n else growth

    rows, sides = [], []
    for k in np.flatnonzero(counts):
        for degree in range(counts[k]):
            root, from_top = values[k], below is None or bool(system.right[k])
            width = above if below is None else above + below
            blocks = [block(top, root, degree, None if from_top else width)]
            if below is not None and bottom[1].size:
                blocks.append(block(bottom, root, degree, -width if from_top else None))
            rows.append(arithmetic.concatenate(blocks))
            sides.append(exponential(root, -above if from_top or below is None else below, degree))
    matrix, column = arithmetic.array(rows), arithmetic.array(sides)
    weights = arithmetic.solve(matrix, column[:, None])[: top[1].size, 0]
    return ErlangMixture(weights[0] * int(not top[1][0]), _density(system, top, weights), weights.sum(), matrix, column)


def _density(system: Factorisation, ways: tuple[Integers, Integers], weights: Number) -> ExponentialPolynomial:
    """The mixture of the Erlang densities with those weights."""
    arithmetic, first = system.points.arithmetic, np.flatnonzero(ways[1] == 1)
    rates, orders = system.points.values[ways[0][first]], system.up_poles[ways[0][first]]
    layers = [
        weights[first + j * (orders > j)]
        * (orders > j).astype(int)
        * arithmetic.power(rates, np.full(first.size, j + 1))
        for j in range(orders.max())
    ]
    none = np.zeros(first.size, bool)
    return ExponentialPolynomial(arithmetic, -rates, layers, none, none)
