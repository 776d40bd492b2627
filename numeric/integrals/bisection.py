"""Many integrals over one range at once, in floats, each by Gauss panels that are halved where it needs that."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from ..arithmetic import Complexes, Floats, Integers

NODES = 16
"""On a panel."""
MOST_HALVINGS = 30
MOST_PANELS = 40
"""At work at one time, for each integral. An integrand that needs more is noise."""
BLOCK = 2000
"""Panels that are evaluated at once, so that they stay in the cache."""
NOISE = 4e-15
"""Legendre coefficients below this are the rounding of an integrand that is computed from terms of size 1."""


def legendre_analysis(count: int) -> tuple[Floats, Floats]:
    """The Gauss nodes on (-1, 1), and the matrix that takes values there to Legendre coefficients."""
    nodes, weights = legendre.leggauss(count)
    return nodes, legendre.legvander(nodes, count - 1) * weights[:, None] * (np.arange(count) + 0.5)


def integrate_each(
    f: Callable[[Integers, Floats], Complexes], count: int, edges: Floats, tolerance: Callable[[Complexes], Floats]
) -> Complexes:
    """The integrals of `count` functions from the first of the `edges` to the last.

    `f(which, t)` gives the functions with those numbers, each at a row of points. `tolerance` gives the error that a
    panel of each may have, from the integrals as far as they are known. That error is foreseen from the decay of the
    Legendre coefficients, so a caller should compare two tolerances.
    """
    nodes, analysis = legendre_analysis(NODES)
    analysis = analysis[:, [0, NODES // 2 - 2, NODES // 2 - 1, -2, -1]].astype(complex)
    which = np.repeat(np.arange(count), edges.size - 1)
    centres, halves = np.tile((edges[1:] + edges[:-1]) / 2, count), np.tile(np.diff(edges) / 2, count)
    total = np.zeros(count, complex)

    def by_owner(owners: Integers, values: Complexes) -> Complexes:
        return np.bincount(owners, values.real, count) + 1j * np.bincount(owners, values.imag, count)

    for halvings in range(MOST_HALVINGS + 1):
        blocks = (slice(k, k + BLOCK) for k in range(0, which.size, BLOCK))
        series = np.concatenate([f(which[k], centres[k, None] + halves[k, None] * nodes) @ analysis for k in blocks])
        integrals, middle, last = 2 * halves * series[:, 0], abs(series[:, 1:3]).sum(1), abs(series[:, 3:]).sum(1)
        # Gauss's rule is exact to twice the degree. Three quarters of that further decay are believed.
        errors = 2 * halves * last * (last / np.maximum(middle, last + NOISE)) ** 1.5
        rough = (errors > tolerance(total + by_owner(which, integrals))[which]) & (last > NOISE * NODES)
        if halvings == MOST_HALVINGS or not 0 < rough.sum() <= MOST_PANELS * count:
            break
        total += by_owner(which[~rough], integrals[~rough])
        which, halves = np.repeat(which[rough], 2), np.repeat(halves[rough] / 2, 2)
        centres = np.repeat(centres[rough], 2) + halves * np.tile([-1, 1], which.size // 2)
    return total + by_owner(which, integrals)
