"""The law of the overflow time for jumps on a lattice against a drift, by the method of steps.

Lengths are in units of the span, and the drift takes a unit of time to pass one. Let u(t, x) be the chance of overflow
within t from x. Between two lattice points a path stays in one of the open cells, which change as a Markov chain Q.
So u(t, .) on the lattice follows from u(t - 1, .), and from f(s) = u(s, 0) over the last unit of time, at which a path
that jumps below 0 starts again. These functions may jump or have a kink at whole times, and are analytic in between.
Each is kept at the Gauss nodes of one unit of time after another, where f solves a small Volterra equation.

The jumps may be modulated by a Markov chain, for whose states u and f have an axis before that of the time.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.midpoints import Midpoints

TERMS_A_NODE = 2
"""The series of exp(Q s) has so many terms for each node, besides one for each of the jumps that overflow needs."""


@dataclass(frozen=True)
class LatticeBuffer:
    """A buffer of so many `cells`, whose jumps have `rates` by their number of spans.

    Each is a matrix, by the states before and after. All states have the same total rate, which is about 1 at most.
    """

    cells: int
    rates: Mapping[int, NDArray]
    drifts_up: bool

    def overflow_within(self, plain: Midpoints, start: Fraction, time: Fraction, nodes: int) -> NDArray:
        """u(time, start) by state, with that many nodes in a unit of time. Arrival at the top exactly then counts."""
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
            return f[:, nodes]
        chances = unit.carried(
            unit.at_far_ends(u, f)[:, :, nodes] if reached else unit.overflowed, plain.numbers([lead])
        )
        chances = chances + unit.restarts_between(f, phase, min(phase + lead, Fraction(1)), phase + lead)
        if (rest := phase + lead - 1) > 0:
            chances = chances + unit.restarts_between(unit.following(u, f)[1], Fraction(0), rest, rest)
        return chances[cell, :, 0]

    def at_whole_times(self, plain: Midpoints, start: int, count: int, nodes: int) -> NDArray:
        """u(k, start) by k = 0, ..., `count` and by state, from a lattice point below the top."""
        unit = _UnitOfTime(self, plain, nodes, Fraction(1), Fraction(0), TERMS_A_NODE * nodes + 1)
        (u, f), chances = unit.first(), []
        for _ in range(count + 1):
            chances.append((u[start] if self.drifts_up else u[start - 1] if start else f)[:, nodes])
            u, f = unit.following(u, f)
        return np.array(chances)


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
        together, m = np.sum(list(buffer.rates.values()), 0), buffer.cells
        self.total, self.states = together[0].sum(), len(together)
        falling_out = plain.zeros(m + 1, self.states, self.states)
        for k, rate in buffer.rates.items():
            falling_out[: min(max(-k, 0), m)] += rate
        self.overflowed = plain.zeros(m + 1, self.states) + (np.arange(m + 1) == m)[:, None]
        self.to_bottom, zeros = np.stack(list(self._series(falling_out)), -2), 0 * points
        """By cell and state, by the term of the series, and by the state in which the path restarts."""
        self.since, self.before = self._kernel(zeros, points, points), self._kernel(points, zeros + 1, points + 1)
        self.integral = self._quadrature(zeros, points)[1].sum(1)
        self.rises = {k: rate for k, rate in buffer.rates.items() if k > 0}
        self.waiting = together - sum(self.rises.values()) - np.eye(self.states, dtype=int) * self.total
        """The generator of the chain while the process waits at 0."""
        size = self.states * points.size
        identity = plain.zeros(size, size) + np.eye(size, dtype=int)
        self.inverse = plain.solve(identity - self._feedback(), identity)

    def _feedback(self) -> NDArray:
        """The matrix by which f enters its own equation."""
        plain, nodes, count, states = self.plain, self.weights.size, self.points.size, self.states
        first, since = self.to_bottom[0], self.since.reshape(self.terms, -1)
        if not self.buffer.drifts_up:
            inside = (k for k in self.rises if k < self.buffer.cells)
            first = sum((np.tensordot(self.rises[k], self.to_bottom[k - 1], 1) for k in inside), 0 * first)
        blocks = plain.matmul(first.transpose(0, 2, 1).reshape(-1, self.terms), since).reshape(
            states, states, count, -1
        )
        matrix = plain.zeros(states, count, states, count)
        for i, j in np.ndindex(states, states):
            slope = blocks[i, j, :nodes] + np.eye(nodes, dtype=int) * self.waiting[i, j]
            matrix[i, :, j, :nodes] = blocks[i, j] if self.buffer.drifts_up else plain.matmul(self.integral, slope)
        return matrix.reshape(states * count, -1)

    def _series(self, values: NDArray) -> Iterator[NDArray]:
        """`J^n values/n!`, where J = Q + total has no negative entry. So the terms of exp(Q s) never cancel."""
        m = self.buffer.cells
        moves = [(k, i, j, rate[i, j]) for k, rate in self.buffer.rates.items() for i, j in np.argwhere(rate != 0)]
        for n in range(1, self.terms + 1):
            yield values
            following = 0 * values
            for k, i, j, rate in moves:
                sources = np.arange(max(-k, 0), m)
                following[sources, i] += values[np.minimum(sources + k, m), j] * rate
            following[m] = values[m] * self.total
            values = following / n

    @cached_property
    def _across(self) -> NDArray:
        """exp(Q)."""
        size = self.overflowed.size
        identity = (self.plain.zeros(size, size) + np.eye(size, dtype=int)).reshape(-1, self.states, size)
        return reduce(np.add, self._series(identity)).reshape(size, size) * np.exp(-self.total)

    def _by_state(self, rows: NDArray) -> NDArray:
        """The matrix with its rows by cell and state."""
        return rows.reshape(*self.overflowed.shape, -1)

    def carried(self, values: NDArray, times: NDArray) -> NDArray:
        """`exp(Q s) values`, with a column for each time s."""
        series = np.stack(list(self._series(values)), -1).reshape(-1, self.terms)
        return self._by_state(self.plain.matmul(series, self._powers(times)))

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
        integrals = self.plain.matmul(kernel, f[:, : self.weights.size].T).reshape(self.terms, -1, self.states)
        by_restart = integrals.transpose(0, 2, 1).reshape(self.terms * self.states, -1)
        return self._by_state(self.plain.matmul(self.to_bottom.reshape(self.overflowed.size, -1), by_restart))

    def _solved(self, known: NDArray, f_so_far: NDArray | int) -> tuple[NDArray, NDArray]:
        """u and f, from the part of u that does not depend on f in this unit of time."""
        if self.buffer.drifts_up:
            column = known[0]
        else:
            # The process waits at 0 for a jump up, which ends on a lattice point or in overflow.
            cells = self.buffer.cells
            slope = np.sum([rate @ known[k - 1 if k < cells else -1] for k, rate in self.rises.items()], 0)
            column = self.plain.matmul(self.integral, slope[:, : self.weights.size].T).T + f_so_far
        f = self.plain.matmul(self.inverse, column.ravel()).reshape(column.shape)
        return known + self._restarts(self.since, f), f

    def restarts_between(self, f: NDArray, low: Fraction, high: Fraction, now: Fraction) -> NDArray:
        """`_restarts`, as one column, for the paths that fall below 0 with between `low` and `high` left to go."""
        return self._restarts(self._kernel(*self.plain.numbers([low, high, now])[:, None]), f)

    def first(self) -> tuple[NDArray, NDArray]:
        """u and f in the first unit of time, in which only jumps can lead to overflow."""
        return self._solved(self.carried(self.overflowed, self.points), 0)

    def at_far_ends(self, u: NDArray, f: NDArray) -> NDArray:
        """By cell, u at the lattice point by which the drift leaves it."""
        ones = 0 * f[None] + 1
        return np.vstack([u[1:-1], ones, ones] if self.buffer.drifts_up else [f[None], u[:-2], ones])

    def following(self, u: NDArray, f: NDArray) -> tuple[NDArray, NDArray]:
        """u and f in the next unit of time."""
        carried = self.plain.matmul(self._across, self.at_far_ends(u, f).reshape(self.overflowed.size, -1))
        return self._solved(self._by_state(carried) + self._restarts(self.before, f), f[:, -1:])
