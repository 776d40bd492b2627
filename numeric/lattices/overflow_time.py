"""The law of the overflow time for jumps on a lattice against a drift, by the method of steps.

Lengths are in units of the span, and the drift takes a unit of time to pass one. Let u(t, x) be the chance of overflow
within t from x. Between two lattice points a path stays in one of the open cells, which change as a Markov chain Q.
So u(t, .) on the lattice follows from u(t - 1, .), and from f(s) = u(s, 0) over the last unit of time, at which a path
that jumps below 0 starts again. These functions may jump or have a kink at whole times, and are analytic in between.
Each is kept at the Gauss nodes of one unit of time after another, where f solves a small Volterra equation.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import Number
from ..arithmetic.midpoints import Midpoints, Plain

TERMS_A_NODE = 2
"""The series of exp(Q s) has so many terms for each node, besides one for each of the jumps that overflow needs."""


@dataclass(frozen=True)
class LatticeBuffer:
    """A buffer of so many `cells`, whose jumps have `rates` by their number of spans. These sum to about 1 at most."""

    cells: int
    rates: Mapping[int, Plain]
    drifts_up: bool

    def overflow_within(self, plain: Midpoints, start: Fraction, time: Fraction, nodes: int) -> Number:
        """u(time, start), with that many nodes in each unit of time. Arrival at the top exactly then counts."""
        cell = math.floor(start) if self.drifts_up else math.ceil(start) - 1
        lead = cell + 1 - start if self.drifts_up else start - max(cell, 0)
        # The drift first takes the time `lead` to reach the lattice, if there is that much.
        reached, lead = lead <= time, min(lead, time)
        steps, phase = divmod(time - lead, 1)
        # A chance that needs n jumps in one unit of time grows like t^n there, and takes n/2 more nodes.
        jumps_needed = math.ceil((self.cells - start) / max(*self.rates, 1) / max(steps, 1))
        nodes += jumps_needed // 2
        unit = _UnitOfTime(self, plain, nodes, min(time, Fraction(1)), phase, TERMS_A_NODE * nodes + jumps_needed)
        u, f = unit.first()
        for _ in range(steps):
            u, f = unit.following(u, f)
        if cell < 0:
            return f[nodes]
        chances = unit.carried(unit.at_far_ends(u, f)[:, nodes] if reached else unit.overflowed, plain.numbers([lead]))
        chances = chances + unit.restarts_between(f, phase, min(phase + lead, Fraction(1)), phase + lead)
        if (rest := phase + lead - 1) > 0:
            chances = chances + unit.restarts_between(unit.following(u, f)[1], Fraction(0), rest, rest)
        return chances[cell, 0]


class _UnitOfTime:
    """The linear map from one unit of time to the next, at its `points`: the Gauss nodes, a `phase`, and its end.

    If all time is shorter than a unit, that `length` takes its place. Row j of u is for the lattice point from which
    the drift enters cell j. One more row, all 1, is for overflow.
    """

    def __init__(
        self, buffer: LatticeBuffer, plain: Midpoints, nodes: int, length: Fraction, phase: Fraction, terms: int
    ) -> None:
        self.buffer, self.plain, self.terms, (self.shares, self.weights) = buffer, plain, terms, plain.gauss(nodes)
        last = plain.numbers([phase, length])
        self.points = points = np.concatenate([self.shares * last[1], last])
        self.total, m = sum(buffer.rates.values()), buffer.cells
        falling_out = plain.zeros(m + 1)
        for k, rate in buffer.rates.items():
            falling_out[: min(max(-k, 0), m)] += rate
        self.overflowed = plain.zeros(m + 1) + (np.arange(m + 1) == m)
        self.to_bottom, zeros = np.array(list(self._series(falling_out))).T, 0 * points
        self.since, self.before = self._kernel(zeros, points, points), self._kernel(points, zeros + 1, points + 1)
        self.integral = self._quadrature(zeros, points)[1].sum(1)
        self.rises = {k: rate for k, rate in buffer.rates.items() if k > 0}
        identity = plain.zeros(points.size, points.size) + np.eye(points.size, dtype=int)
        own = np.column_stack([self._feedback(identity[:nodes, :nodes]), plain.zeros(points.size, 2)])
        self.inverse = plain.solve(identity - own, identity)

    def _feedback(self, identity: NDArray) -> NDArray:
        """The matrix by which f at the nodes enters its own equation."""
        plain, nodes = self.plain, len(identity)
        if self.buffer.drifts_up:
            return plain.matmul(self.to_bottom[:1], self.since.reshape(self.terms, -1)).reshape(-1, nodes)
        falls = sum(self.to_bottom[k - 1] * rate for k, rate in self.rises.items() if k < self.buffer.cells)
        slope = plain.matmul(plain.zeros(1, self.terms) + falls, self.since.reshape(self.terms, -1)).reshape(-1, nodes)
        return plain.matmul(self.integral, slope[:nodes] - identity * sum(self.rises.values()))

    def _series(self, values: NDArray) -> Iterator[NDArray]:
        """`J^n values/n!`, where J = Q + total has no negative entry. So the terms of exp(Q s) never cancel."""
        m = self.buffer.cells
        for n in range(1, self.terms + 1):
            yield values
            following = 0 * values
            for k, rate in self.buffer.rates.items():
                sources = np.arange(max(-k, 0), m)
                following[sources] += values[np.minimum(sources + k, m)] * rate
            following[m] = values[m] * self.total
            values = following / n

    @cached_property
    def _across(self) -> NDArray:
        """exp(Q)."""
        size = self.buffer.cells + 1
        return sum(self._series(self.plain.zeros(size, size) + np.eye(size, dtype=int))) * np.exp(-self.total)

    def carried(self, values: NDArray, times: NDArray) -> NDArray:
        """`exp(Q s) values`, with a column for each time s."""
        return self.plain.matmul(np.array(list(self._series(values))).T, self._powers(times))

    def _powers(self, s: NDArray) -> NDArray:
        """`exp(-total s) s^n`, along a new first axis."""
        return np.array([np.exp(-s * self.total) * s**n for n in range(self.terms)])

    def _quadrature(self, low: NDArray, high: NDArray) -> tuple[NDArray, NDArray]:
        """For each interval its Gauss nodes r; and by r and node, the weight of the value of f at that node."""
        plain, count = self.plain, self.weights.size
        nodes, length = self.shares, self.points[-1]
        r = low[:, None] + (high - low)[:, None] * nodes
        coefficients = np.array(plain.legendre(nodes, count)) * self.weights * (2 * np.arange(count)[:, None] + 1)
        lagrange = plain.matmul(np.array(plain.legendre(r.ravel() / length, count)).T, coefficients).reshape(
            *r.shape, count
        )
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

    def _solved(self, known: NDArray, f_so_far: NDArray | int) -> tuple[NDArray, NDArray]:
        """u and f, from the part of u that does not depend on f in this unit of time."""
        if self.buffer.drifts_up:
            column = known[0]
        else:
            # The process waits at 0 for a jump up, which ends on a lattice point or in overflow.
            slope = np.asarray(
                sum(known[k - 1 if k < self.buffer.cells else -1] * rate for k, rate in self.rises.items())
            )
            column = self.plain.matmul(self.integral, slope[: self.weights.size]) + f_so_far
        f = self.plain.matmul(self.inverse, column)
        return known + self._restarts(self.since, f), f

    def restarts_between(self, f: NDArray, low: Fraction, high: Fraction, now: Fraction) -> NDArray:
        """`_restarts`, as one column, for the paths that fall below 0 with between `low` and `high` left to go."""
        return self._restarts(self._kernel(*self.plain.numbers([low, high, now])[:, None]), f)

    def first(self) -> tuple[NDArray, NDArray]:
        """u and f in the first unit of time, in which only jumps can lead to overflow."""
        return self._solved(self.carried(self.overflowed, self.points), 0)

    def at_far_ends(self, u: NDArray, f: NDArray) -> NDArray:
        """By cell, u at the lattice point by which the drift leaves it."""
        ones = 0 * f + 1
        return np.vstack([u[1:-1], ones, ones] if self.buffer.drifts_up else [f, u[:-2], ones])

    def following(self, u: NDArray, f: NDArray) -> tuple[NDArray, NDArray]:
        """u and f in the next unit of time."""
        return self._solved(
            self.plain.matmul(self._across, self.at_far_ends(u, f)) + self._restarts(self.before, f), f[-1]
        )
