"""Gauss-Legendre rules on panels, which also give the running integral at each of their nodes.

The values on a panel are expanded in Legendre polynomials, whose integrals are differences of their neighbours.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arithmetic import Number
from ..arithmetic.midpoints import Midpoints


def gauss_rule(space: Midpoints, count: int, low: float, high: float) -> tuple[Number, Number]:
    """The nodes and weights of the rule with `count` nodes on (low, high)."""
    nodes, weights = map(space.wrap, space.gauss(count))
    ends = space.arithmetic.exact(np.array([low, high]))
    start, end = ends[0], ends[1]
    return nodes * (end - start) + start, weights * (end - start)


class Panels:
    """`count` nodes on each interval, given by its start and its width. Values have one row for each."""

    def __init__(self, space: Midpoints, count: int, starts: Sequence[Number], widths: Sequence[Number]) -> None:
        arithmetic = self.arithmetic = space.arithmetic
        nodes, weights = space.gauss(count)
        basis = space.legendre(nodes, count + 1)
        primitives = np.array([2 * nodes, *(basis[n + 1] - basis[n - 1] for n in range(1, count))]) / 2
        self._running = space.wrap(space.matmul((np.array(basis[:count]) * weights).T, primitives))
        self._widths = arithmetic.array(widths)[:, None]
        self.nodes = arithmetic.array(starts)[:, None] + self._widths * space.wrap(nodes)[None, :]
        self.weights = self._widths * space.wrap(weights)[None, :]

    def integral(self, values: Number) -> Number:
        """The integral over all the panels, of a function with those values at the nodes."""
        return (values * self.weights).sum(1).sum(0)

    def running(self, values: Number) -> Number:
        """The integral from the start of the first panel to each node."""
        totals = (values * self.weights).sum(1)
        before = [0 * totals[0]]
        for k in range(totals.shape[0] - 1):
            before.append(before[-1] + totals[k])
        return self.arithmetic.matmul(values, self._running) * self._widths + self.arithmetic.array(before)[:, None]
