"""The law of the overflow time for jumps on a lattice against a drift, by the method of steps.

Lengths are in units of the span, and the drift takes a unit of time to pass one. Let u(t, x) be the chance of overflow
within t from x. Between two lattice points a path stays in one of the open cells, which change as a Markov chain Q.
So u(t, .) on the lattice follows from u(t - 1, .), and from f(s) = u(s, 0) over the last unit of time, at which a path
that jumps below 0 starts again. These functions may jump or have a kink at whole times, and are analytic in between.
Each is kept at the Gauss nodes of one unit of time after another, where f solves a small Volterra equation.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import Number
from ..arithmetic.midpoints import Midpoints

TERMS_A_NODE = 2
"""The series of exp(Q s) has so many terms for each node, besides those for the jumps that overflow needs."""


@dataclass(frozen=True)
class LatticeBuffer:
    """A buffer of so many `cells`, whose jumps have `rates` by their number of spans. These sum to about 1 at most."""

    cells: int
    rates: Mapping[int, Number]
    drifts_up: bool

    def overflow_within(self, plain: Midpoints, start: int, time: Fraction, nodes: int) -> Number:
        """u(time, start), with that many nodes in each unit of time. Arrival at the top exactly then counts."""
        steps = math.floor(time)
        shares, weights = plain.gauss(nodes)
        points = np.concatenate([shares, plain.numbers([time - steps, Fraction(1)])])
        jumps_needed = math.ceil((self.cells - start) / max(*self.rates, 1) / max(steps, 1))
        unit = _UnitOfTime(self, plain, points, weights, TERMS_A_NODE * (nodes + jumps_needed))
        u, f = unit.first()
        for _ in range(steps):
            u, f = unit.following(u, f)
        return f[nodes] if start == 0 else u[start - (not self.drifts_up), nodes]


class _UnitOfTime:
    """The linear map from one unit of time to the next, at `points` in it, the first of which are the Gauss nodes.

    Row j of u is for the lattice point from which the drift enters cell j. One more row, all 1, is for overflow.
    """

    def __init__(self, buffer: LatticeBuffer, plain: Midpoints, points: NDArray, weights: NDArray, terms: int) -> None:
        self.buffer, self.plain, self.points, self.weights, self.terms = buffer, plain, points, weights, terms
        self.total, m = sum(buffer.rates.values()), buffer.cells
        falling_out = plain.zeros(m + 1)
        for k, rate in buffer.rates.items():
            falling_out[: min(max(-k, 0), m)] += rate
        self.to_bottom = np.array(self._series(falling_out)).T
        self.across = sum(self._series(plain.zeros(m + 1, m + 1) + np.eye(m + 1, dtype=int))) * np.exp(-self.total)
        zeros, self.to_top = 0 * points, np.array(self._series(plain.zeros(m + 1) + (np.arange(m + 1) == m))).T
        self.since, self.before = self._kernel(zeros, points, points), self._kernel(points, zeros + 1, points + 1)
        self.integral = self._quadrature(zeros, points)[1].sum(1)
        # The equation of f is linear: column by column, f less what f itself contributes.
        identity = plain.zeros(points.size, points.size) + np.eye(points.size, dtype=int)
        own = np.array([self._at_bottom(self._restarts(self.since, f), f) for f in identity]).T
        self.inverse = plain.solve(identity - own, identity)

    def _series(self, values: NDArray) -> list[NDArray]:
        """`J^n values/n!`, where J = Q + total has no negative entry. So the terms of exp(Q s) never cancel."""
        m, found = self.buffer.cells, [values]
        for n in range(1, self.terms):
            last, following = found[-1], 0 * values
            for k, rate in self.buffer.rates.items():
                sources = np.arange(max(-k, 0), m)
                following[sources] += last[np.minimum(sources + k, m)] * rate
            following[m] = last[m] * self.total
            found.append(following / n)
        return found

    def _powers(self, s: NDArray) -> NDArray:
        """`exp(-total s) s^n`, along a new first axis."""
        return np.array([np.exp(-s * self.total) * s**n for n in range(self.terms)])

    def _quadrature(self, low: NDArray, high: NDArray) -> tuple[NDArray, NDArray]:
        """For each interval its Gauss nodes r; and by r and node, the weight of the value of f at that node."""
        plain, count = self.plain, self.weights.size
        nodes = self.points[:count]
        r = low[:, None] + (high - low)[:, None] * nodes
        coefficients = np.array(plain.legendre(nodes, count)) * self.weights * (2 * np.arange(count)[:, None] + 1)
        lagrange = plain.matmul(np.array(plain.legendre(r.ravel(), count)).T, coefficients).reshape(*r.shape, count)
        return r, lagrange * ((high - low)[:, None] * self.weights)[:, :, None]

    def _kernel(self, low: NDArray, high: NDArray, now: NDArray) -> NDArray:
        """By term and point, the row that integrates `_powers(now - r) f(r)` over (low, high)."""
        r, weights = self._quadrature(low, high)
        powers = self._powers(now[:, None] - r)
        rows = np.array([self.plain.matmul(powers[:, i], weights[i]) for i in range(now.size)])
        return rows.transpose(1, 0, 2).reshape(-1, self.weights.size)

    def _restarts(self, kernel: NDArray, f: NDArray) -> NDArray:
        """What u gains from the paths that fall below 0 in the stretch of time of that kernel."""
        integrals = self.plain.matmul(kernel, f[: self.weights.size]).reshape(self.terms, -1)
        return self.plain.matmul(self.to_bottom, integrals)

    def _at_bottom(self, u: NDArray, f: NDArray, top: int = 0) -> NDArray:
        """f in terms of u, where overflow earns `top`. Against a downward drift, what f gains in this unit of time."""
        if self.buffer.drifts_up:
            return u[0]
        # The process waits at 0 for a jump up, which ends on a lattice point.
        rises = ((rate, u[k - 1] if k < self.buffer.cells else top) for k, rate in self.buffer.rates.items() if k > 0)
        slope = sum((value - f) * rate for rate, value in rises)
        return self.plain.matmul(self.integral, slope[: self.weights.size])

    def _solved(self, known: NDArray, f_so_far: Number) -> tuple[NDArray, NDArray]:
        """u and f, from the part of u that does not depend on f in this unit of time."""
        column = self._at_bottom(known, 0 * self.points, top=1)
        f = self.plain.matmul(self.inverse, column if self.buffer.drifts_up else column + f_so_far)
        return known + self._restarts(self.since, f), f

    def first(self) -> tuple[NDArray, NDArray]:
        """u and f in the first unit of time, in which only jumps can lead to overflow."""
        return self._solved(self.plain.matmul(self.to_top, self._powers(self.points)), 0)

    def following(self, u: NDArray, f: NDArray) -> tuple[NDArray, NDArray]:
        """u and f in the next unit of time."""
        ones = 0 * f + 1
        at_far_ends = np.vstack([u[1:-1], ones, ones] if self.buffer.drifts_up else [f, u[:-2], ones])
        return self._solved(self.plain.matmul(self.across, at_far_ends) + self._restarts(self.before, f), f[-1])
