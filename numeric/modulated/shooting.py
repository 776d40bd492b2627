"""The boundary problems of a modulated Brownian motion on [0, b], by one matrix exponential across the buffer.

Each is `variances u''/2 + drifts u' + K u + source = 0`, with one condition at each barrier for each state that pushes
against it. The source is a linear function of variables z that solve a linear system of their own, such as the powers
of the level. Together that is `y' = A y`, so the conditions are linear in y(0). Repeated or complex roots need no
cases. The growth of the modes cancels, which costs bits in proportion to b.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import Integers
from ..arithmetic.midpoints import Plain
from .layers import BROWNIAN


class Algebra(Protocol):
    """Linear algebra on arrays of balls, or of exact expressions."""

    def zeros(self, *shape: int) -> NDArray:
        """An array of zeros."""

    def matmul(self, first: NDArray, second: NDArray) -> NDArray:
        """The product of a matrix with a matrix or a vector."""

    def solve(self, matrix: NDArray, columns: NDArray) -> NDArray:
        """The solution of `matrix x = columns`."""

    def exponential(self, matrix: NDArray) -> NDArray:
        """The matrix exponential."""


class System(NamedTuple):
    """`y' = matrix y`. The first variables are the values and slopes of u, and the last are z."""

    matrix: NDArray
    values: NDArray
    """The rows that give u in each state from y."""


class Costs(NamedTuple):
    """Running costs that are polynomials, and the prices of the pushes."""

    coefficients: NDArray
    """By state and power of the level."""
    lower: Plain
    upper: Plain


@dataclass(frozen=True)
class Shooting:
    """The problems of one motion. `timed` is 1 in the states that take time, and 0 in the phases of jumps."""

    algebra: Algebra
    generator: NDArray
    drifts: NDArray
    variances: NDArray
    kinds: Integers
    timed: Integers
    b: Plain

    @property
    def rising(self) -> NDArray:
        """The states that push against the top."""
        return np.flatnonzero(self.kinds > 0)

    @property
    def falling(self) -> NDArray:
        """The states that push against the bottom."""
        return np.flatnonzero((self.kinds < 0) | (self.kinds == BROWNIAN))

    def killed(self, rates: NDArray | Plain) -> NDArray:
        """K, for killing at those rates in the states that take time."""
        return self.generator - np.diag(self.timed * (self.algebra.zeros(self.timed.size) + rates))

    def system(self, rates: NDArray | Plain, sources: NDArray | None = None, flow: NDArray | None = None) -> System:
        """The system for killing at those rates, and the source `sources z` in unit time, where `z' = flow z`."""
        algebra, K, kinds = self.algebra, self.killed(rates), self.kinds
        moving, still, second = np.flatnonzero(kinds), np.flatnonzero(kinds == 0), np.flatnonzero(kinds == BROWNIAN)
        own = moving.size + second.size
        size, slopes = own + (0 if flow is None else len(flow)), np.arange(moving.size, own)
        A, values, forces = algebra.zeros(size, size), algebra.zeros(kinds.size, size), algebra.zeros(kinds.size, size)
        if sources is not None:
            A[own:, own:], forces[:, own:] = flow, sources * self.timed[:, None]
        values[moving, np.arange(moving.size)] += 1
        if still.size:
            driving = algebra.matmul(K[still], values) + forces[still]
            values[still] = algebra.solve(-K[np.ix_(still, still)], driving)
        forces = forces + algebra.matmul(K, values)
        forces[second, slopes] += self.drifts[second]
        first = kinds[moving] != BROWNIAN
        A[np.flatnonzero(first)] = -forces[moving[first]] / self.drifts[moving[first], None]
        A[np.flatnonzero(~first), slopes] += 1
        A[slopes] = -2 * forces[second] / self.variances[second, None]
        return System(A, values)

    def _at(self, system: System, x: Plain) -> NDArray:
        """The rows that give u(x) from y(0)."""
        return self.algebra.matmul(system.values, self.algebra.exponential(system.matrix * x))

    def _barriers(self, system: System) -> tuple[NDArray, NDArray]:
        """The rows for u, and for its slope outwards: at the top in the rising states, then at the bottom."""
        values = np.concatenate([self._at(system, self.b)[self.rising], system.values[self.falling]])
        slopes = self.algebra.matmul(values, system.matrix)
        slopes[self.rising.size :] *= -1
        return values, slopes

    def _prices(self, costs: Costs) -> NDArray:
        """That of the push in each row of `_barriers`."""
        return np.array([costs.upper] * self.rising.size + [costs.lower] * self.falling.size, object)

    def _start(self, rows: NDArray, sides: NDArray, known: NDArray) -> NDArray:
        """y(0), if the rows read those values from it, and its last entries are known."""
        rest = self.algebra.matmul(rows[:, len(rows) :], known) if known.size else 0
        return np.concatenate([self.algebra.solve(rows[:, : len(rows)], sides - rest), known])

    def _powers(self, count: int) -> tuple[NDArray, NDArray]:
        """The flow of the first powers of the level, and their values at 0."""
        flow = self.algebra.zeros(count, count) + np.diag(np.arange(1, count), -1)
        return flow, self.algebra.zeros(count) + (np.arange(count) == 0).astype(int)

    def until_overflow(self, q: Plain, start: Plain, *, mean_time: bool) -> NDArray:
        """By state, E exp(-q w) for the first time w at the top; or the mean of the integral of exp(-q t) up to w."""
        flow, one = self._powers(1)
        system = self.system(q, self.algebra.zeros(self.timed.size, 1) + 1, flow) if mean_time else self.system(q)
        (values, slopes), up = self._barriers(system), self.rising.size
        sides = self.algebra.zeros(len(values))
        sides[:up] += int(not mean_time)
        y = self._start(np.concatenate([values[:up], slopes[up:]]), sides, one[: int(mean_time)])
        return self.algebra.matmul(self._at(system, start), y)

    def pushes_until_overflow(self, q: Plain, start: Plain, prices: NDArray) -> NDArray:
        """By state, the mean present value of the pushes at the bottom until overflow, at a price for each state."""
        system = self.system(q)
        (values, slopes), up, zeros = self._barriers(system), self.rising.size, self.algebra.zeros
        y = self._start(np.concatenate([values[:up], slopes[up:]]), np.concatenate([zeros(up), prices]), zeros(0))
        return self.algebra.matmul(self._at(system, start), y)

    def discounted(self, costs: Costs, q: Plain, start: Plain) -> NDArray:
        """By state, the mean present value of the costs."""
        flow, powers = self._powers(costs.coefficients.shape[1])
        system = self.system(q, costs.coefficients, flow)
        y = self._start(self._barriers(system)[1], self._prices(costs), powers)
        return self.algebra.matmul(self._at(system, start), y)

    def _poisson(
        self, sources: NDArray, flow: NDArray, known: NDArray, slopes: NDArray
    ) -> tuple[Plain, System, NDArray, NDArray]:
        """The constant that must be taken off a source for a solution with those slopes outwards to exist.

        With it come the system, y(0), and the values at the barriers. The constant is the first entry of z.
        """
        zeros = self.algebra.zeros
        wider = zeros(len(flow) + 1, len(flow) + 1)
        wider[1:, 1:] = flow
        system = self.system(0, np.column_stack([zeros(len(sources)) - 1, sources]), wider)
        values, rows = self._barriers(system)
        y = self._start(np.concatenate([rows, system.values[:1]]), np.concatenate([slopes, zeros(1)]), known)
        return y[len(rows)], system, y, self.algebra.matmul(values, y)

    def cumulant(self, costs: Costs, k: int) -> Plain:
        """The first or second derivative at 0 of the eigenvalue of `boundary_matrix`, by perturbation in theta."""
        count, prices = costs.coefficients.shape[1], self._prices(costs)
        flow, powers = self._powers(count)
        mean, first, y, at_barriers = self._poisson(costs.coefficients, flow, powers, prices)
        if k == 1:
            return mean
        # The second source is the centred cost times the first solution, so z is y times each power of the level.
        centred = costs.coefficients - powers * mean
        sources = np.column_stack([first.values * centred[:, n, None] for n in range(count)])
        flow = np.kron(np.eye(count, dtype=int), first.matrix) + np.kron(flow, np.eye(y.size, dtype=int))
        return 2 * self._poisson(sources, flow, np.kron(powers, y), prices * at_barriers)[0]

    def boundary_matrix(self, costs: Costs, theta: Plain | None, psi: Plain) -> tuple[NDArray, NDArray]:
        """The conditions on an eigenfunction for psi, for costs that are constant; and the rows of its barrier values.

        Its slope outwards is theta times the price times its value. With no theta it vanishes at the top instead.
        """
        values, slopes = self._barriers(self.system(psi - costs.coefficients[:, 0] * (theta or 0)))
        if theta is None:
            return np.concatenate([values[: self.rising.size], slopes[self.rising.size :]]), values
        return slopes - values * (self._prices(costs) * theta)[:, None], values
