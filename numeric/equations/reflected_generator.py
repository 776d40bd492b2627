"""The generator of a reflected process, tilted by an additive functional, by collocation on [0, 1].

The unknowns are the Legendre coefficients of a function u on each panel; then, for a process that only jumps and has
atoms, its values at the edges between panels; and last its values at the two barriers.
`A(theta) u = psi M u` is the eigenproblem of Andersen et al., Theorem 14.4; rows with no M join the panels.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ..arithmetic import BeyondReach
from ..arithmetic.kinds import Tuning
from ..arithmetic.midpoints import Midpoints, Plain

MOST_UNKNOWNS = Tuning(doubles=1500, balls=450)
"""The system is dense, and so many take a few seconds."""
SIGN_TOLERANCE = 1e-6
"""An eigenfunction counts as positive if it goes below 0 by no more than this share of its largest value."""
CANDIDATES = 12
"""So many of the largest real eigenvalues are tried for a positive eigenfunction, as a few may be spurious."""
MOST_ITERATIONS = 12
"""Of the Rayleigh quotient, which converges cubically."""
FINER = 1e-3
"""The iteration stops at a change this much below the offset of its shift."""
SMALL_EIGENVALUE = 1e-6
"""Below this share of the rates, the rounding of the untilted generator would take digits from an eigenvalue."""


@dataclass(frozen=True)
class Dynamics:
    """A Lévy process on [0, 1] with its costs. `prices` are those of the pushes at the bottom and at the top."""

    drift: Plain
    half_variance: Plain
    density: Callable[[NDArray], NDArray] | None
    """Of the jumps, analytic between the `cuts`, and negligible outside them."""
    cuts: list[Fraction]
    moving_cuts: list[Callable[[NDArray], NDArray]]
    """Further cuts, as functions of the level from which a jump starts."""
    atoms: list[tuple[Fraction, Plain]]
    running: Callable[[NDArray], NDArray]
    jump_cost: Callable[[NDArray, NDArray], NDArray] | None
    prices: tuple[Plain, Plain]


@dataclass(frozen=True)
class _Jumps:
    """Segments of quadrature nodes. Each starts from one point, and ends in one panel or at one point."""

    rows: NDArray
    columns: NDArray
    masses: NDArray
    costs: NDArray
    basis: NDArray | None
    """The polynomials of the panel at the nodes; None for jumps that end at a point."""


class ReflectedGenerator:
    """The generator on the panels between `edges`, with `degree` collocation points on each."""

    def __init__(self, plain: Midpoints, dynamics: Dynamics, edges: list[Fraction], degree: int) -> None:
        self.plain, self.dynamics, self.edges = plain, dynamics, edges
        self.order = 2 if dynamics.half_variance > 0 else int(dynamics.drift != 0)
        self.terms, self.widths = degree + self.order, plain.numbers(high - low for low, high in pairwise(edges))
        self.stops = edges[1:-1] if self.order == 0 and dynamics.atoms else []
        """The edges at which the process can rest, where u need not be the limit from either side."""
        self.coefficients = self.widths.size * self.terms
        self.size = self.coefficients + len(self.stops) + 2
        if self.size > MOST_UNKNOWNS.of(plain.arithmetic.kind):
            raise BeyondReach(f"the integral equation would need {self.size} unknowns")
        self.nodes, self.weights = plain.gauss(degree)
        self.resting = [side for side, sign in enumerate((-1, 1)) if self.order < 2 and sign * dynamics.drift >= 0]
        """The barriers at which the process stays for a while, and which so have an equation of their own."""
        self.inner = self.widths.size * degree
        self.timed = self.inner + len(self.resting) + len(self.stops)
        """The number of equations in which time passes: at the `inner` points, the resting barriers and the stops."""

    def _derivatives(self, shares: NDArray) -> list[NDArray]:
        """The polynomials at those places, and their first two derivatives."""
        tables = [np.array(self.plain.legendre(shares, self.terms)).T]
        step = np.rint(legendre.legder(np.eye(self.terms), scl=2)).astype(int)
        for _ in range(2):
            tables.append(self.plain.matmul(tables[-1][:, :-1], step + self.plain.zeros(1)))
        return tables

    @cached_property
    def _offsets(self) -> list[NDArray]:
        """The edges, seen from each point that has an equation."""
        seen = [self.plain.numbers(edge - low for edge in self.edges) for low in self.edges]
        inner = [seen[k] - width * node for k, width in enumerate(self.widths) for node in self.nodes]
        return inner + [seen[-side] for side in self.resting] + seen[1 : 1 + len(self.stops)]

    @cached_property
    def levels(self) -> NDArray:
        """The points that have an equation."""
        return -np.array([edges[0] for edges in self._offsets])

    @cached_property
    def _local(self) -> tuple[NDArray, NDArray, NDArray]:
        """M; the part of A without jumps or costs; and the part in proportion to theta."""
        M, A, B = (self.plain.zeros(self.size, self.size) for _ in range(3))
        dynamics, terms, points = self.dynamics, self.terms, self.nodes.size
        values, slopes, bends = self._derivatives(self.nodes)
        for k, width in enumerate(self.widths):
            cell = slice(k * points, (k + 1) * points), slice(k * terms, (k + 1) * terms)
            M[cell], A[cell] = values, (slopes * dynamics.drift + bends * (dynamics.half_variance / width)) / width
        for row, side in enumerate(self.resting, start=self.inner):
            M[row, side - 2] += 1
            B[row, side - 2] += abs(dynamics.drift) * dynamics.prices[side]
        for k in range(len(self.stops)):
            M[self.timed - len(self.stops) + k, self.coefficients + k] += 1
        B[: self.timed] += M[: self.timed] * dynamics.running(self.levels)[:, None]
        ends, rows = (
            self._derivatives(self.plain.numbers([Fraction(0), Fraction(1)])),
            iter(range(self.timed, self.size)),
        )
        for k, (left, right) in enumerate(pairwise(self.widths)):
            for n in range(self.order):
                A[next(rows), k * terms : (k + 2) * terms] = np.append(ends[n][1] / left**n, -ends[n][0] / right**n)
        for side, panel in enumerate((slice(0, terms), slice(-2 - terms, -2))):
            if self.order:
                A[row := next(rows), panel] = ends[0][side]
                A[row, side - 2] -= 1
            if self.order == 2:
                A[row := next(rows), panel] = ends[1][side] / self.widths[-side] * (1 - 2 * side)
                B[row, side - 2] += dynamics.prices[side]
        return M, A, B

    @cached_property
    def _jumps(self) -> list[_Jumps]:
        dynamics = self.dynamics
        return (self._by_density(dynamics.density) if dynamics.density else []) + (
            self._by_atoms() if dynamics.atoms else []
        )

    def _by_density(self, density: Callable[[NDArray], NDArray]) -> list[_Jumps]:
        """The jumps with a density: Gauss nodes on each segment between the cuts and the edges."""
        plain, offsets = self.plain, np.array(self._offsets)
        cuts, (nodes, weights) = plain.numbers(self.dynamics.cuts), plain.gauss(self.terms + 2)
        moving = (cut(self.levels) for cut in self.dynamics.moving_cuts)
        finite = (np.where(np.isfinite(y.astype(float)), y, cuts[0]) for y in moving)
        ends = np.column_stack([offsets, np.tile(cuts, (len(offsets), 1)), *finite])
        order = np.argsort(ends.astype(float), axis=1, kind="stable")
        ends, panels = np.take_along_axis(ends, order, 1), np.cumsum(order < len(self.edges), axis=1) - 1
        floats = ends.astype(float)
        within = (floats[:, :-1] >= float(cuts[0])) & (floats[:, 1:] <= float(cuts[-1]))
        rows, k = np.nonzero((np.diff(floats) > 0) & within)
        lengths = (ends[rows, k + 1] - ends[rows, k])[:, None]
        y = ends[rows, k][:, None] + lengths * nodes
        return self._landing(rows, panels[rows, k], y, lengths * weights * density(y.ravel()).reshape(y.shape))

    def _by_atoms(self) -> list[_Jumps]:
        """The jumps whose sizes are atoms. From a point of rest they may end exactly at a stop or a barrier."""
        atoms, offsets = self.dynamics.atoms, np.array(self._offsets).astype(float)
        sizes, rates = self.plain.numbers(y for y, _ in atoms), np.array([rate for _, rate in atoms])
        rows, k = np.indices((len(offsets), sizes.size)).reshape(2, -1)
        y = sizes.astype(float)[k]
        panels = np.where(y <= offsets[rows, 0], -1, (offsets[rows] <= y[:, None]).sum(1) - 1)
        stop_at, stops = {x: n for n, x in enumerate(self.stops)}, np.full(rows.size, -1)
        for row, x in enumerate([*map(Fraction, self.resting), *self.stops], start=self.inner):
            stops[row * sizes.size : (row + 1) * sizes.size] = [stop_at.get(x + size, -1) for size, _ in atoms]
        free, y, masses = stops < 0, sizes[k][:, None], rates[k][:, None]
        found = self._landing(rows[free], panels[free], y[free], masses[free])
        if not free.all():
            rows, y = rows[~free], y[~free]
            found.append(_Jumps(rows, self.coefficients + stops[~free], masses[~free], self._costs(rows, y), None))
        return found

    def _costs(self, rows: NDArray, y: NDArray) -> NDArray:
        """The cost of each jump, apart from the pushes that it causes."""
        cost = self.dynamics.jump_cost
        return 0 * y if cost is None else cost(np.repeat(self.levels[rows], y.shape[1]), y.ravel()).reshape(y.shape)

    def _landing(self, rows: NDArray, panels: NDArray, y: NDArray, masses: NDArray) -> list[_Jumps]:
        """The segments by where they end: beyond the bottom, beyond the top, or in a panel."""
        offsets, costs, found = np.array(self._offsets), self._costs(rows, y), []
        for side, beyond in enumerate((panels < 0, panels == self.widths.size)):
            pushes = (y[beyond] - offsets[rows[beyond], -side][:, None]) * (2 * side - 1) * self.dynamics.prices[side]
            found.append(
                _Jumps(rows[beyond], np.array(self.size - 2 + side), masses[beyond], costs[beyond] + pushes, None)
            )
        inside = (panels >= 0) & (panels < self.widths.size)
        rows, panels = rows[inside], panels[inside]
        shares = (y[inside] - offsets[rows, panels][:, None]) / self.widths[panels][:, None]
        columns = panels * self.terms + np.arange(self.terms)[:, None]
        return [
            *found,
            _Jumps(rows, columns, masses[inside], costs[inside], np.array(self.plain.legendre(shares, self.terms))),
        ]

    def _add(self, matrix: NDArray, jumps: _Jumps, factors: NDArray | int) -> None:
        """Adds the jumps to the matrix, each weighted by its factor."""
        weighted = np.where(jumps.masses == 0, jumps.masses, jumps.masses * factors)
        if weighted.size:
            np.add.at(
                matrix,
                (jumps.rows, jumps.columns),
                (weighted if jumps.basis is None else jumps.basis * weighted).sum(-1),
            )

    def _costly(self, jumps: _Jumps) -> bool:
        return jumps.basis is None or self.dynamics.jump_cost is not None

    @cached_property
    def _untilted(self) -> NDArray:
        """A(0)."""
        M, A, _ = self._local
        matrix, rates = A.copy(), self.plain.zeros(self.size)
        for jumps in self._jumps:
            self._add(matrix, jumps, 1)
            np.add.at(rates, jumps.rows, jumps.masses.sum(1))
        return matrix - M * rates[:, None]

    def _tilt(self, factor: Callable[[NDArray], NDArray]) -> NDArray:
        """The jumps' part of A, with each weighted by a function of its cost."""
        matrix = self.plain.zeros(self.size, self.size)
        for jumps in filter(self._costly, self._jumps):
            self._add(matrix, jumps, factor(jumps.costs))
        return matrix

    def _slope(self, theta: Plain) -> NDArray:
        """A'(theta)."""
        return self._local[2] + self._tilt(lambda cost: cost * np.exp(cost * theta))

    @cached_property
    def _one(self) -> NDArray:
        """The unknowns of the constant function 1."""
        places = np.arange(self.size)
        return self.plain.zeros(self.size) + ((places % self.terms == 0) | (places >= self.coefficients))

    def _solve(self, matrix: NDArray, column: NDArray) -> NDArray:
        """The solution, with the rows scaled to one size, since narrow panels make theirs large."""
        scales = np.exp2(-np.round(np.log2(abs(matrix.astype(float)).max(1))))
        return self.plain.solve(matrix * scales[:, None], (column.T * scales).T)

    def cumulants(self) -> tuple[Plain, Plain]:
        """The first two derivatives of psi at 0, by perturbation. They take the place of the first unknown."""
        M, slope, times = self._local[0], self._slope(0), self.plain.matmul
        bordered = np.column_stack([times(M, self._one), -self._untilted[:, 1:]])
        g = self._solve(bordered, times(slope, self._one))
        mean, g[0] = g[0], 0 * g[0]
        second = times(self._tilt(np.square), self._one) + 2 * times(slope - M * mean, g)
        return mean, self._solve(bordered, second)[0]

    def discounted(self, q: Plain, starts: list[Fraction]) -> NDArray:
        """The mean present value of the costs, from each start."""
        u = self._solve(self._local[0] * q - self._untilted, self.plain.matmul(self._slope(0), self._one))

        def at(x: Fraction) -> Plain:
            if x in (0, 1):
                return u[int(x) - 2]
            if x in self.stops:
                return u[self.coefficients + self.stops.index(x)]
            k = bisect_right(self.edges, x) - 1
            share = self.plain.numbers([(x - self.edges[k]) / (self.edges[k + 1] - self.edges[k])])
            return (np.ravel(self.plain.legendre(share, self.terms)) * u[k * self.terms : (k + 1) * self.terms]).sum()

        return np.array([at(x) for x in starts])

    def _positive(self, u: NDArray) -> bool:
        values = self._local[0][: self.timed].astype(float) @ u.real
        return bool(values.min() * values.max() > -SIGN_TOLERANCE * abs(values).max() ** 2)

    def _rough_eigenvalue(self, A: NDArray) -> float:
        """The largest real eigenvalue with a positive eigenfunction, in doubles."""
        from scipy.linalg import eig

        scales = abs(A).max(1)[:, None]
        values, vectors = eig(A / scales, self._local[0].astype(float) / scales)
        for k in np.argsort(-np.where(np.isfinite(values) & (values.imag == 0), values.real, -np.inf))[:CANDIDATES]:
            if np.isfinite(values[k]) and self._positive(vectors[:, k]):
                return float(values[k].real)
        raise BeyondReach("the integral equation shows no positive eigenfunction")

    def eigenvalue(self, theta: Plain, guess: float | None) -> tuple[Plain, Plain]:
        """psi and its slope, by inverse iteration from both sides."""
        plain, M = self.plain, self._local[0]
        costs = self._local[2] * theta + self._tilt(lambda cost: np.expm1(cost * theta))
        A = self._untilted + costs
        if not np.isfinite(A.astype(float)).all():
            raise BeyondReach("the costs are too large for the integral equation")
        psi = plain.zeros(1)[0] + (self._rough_eigenvalue(A.astype(float)) if guess is None else guess)
        right, left, offset = self._one, plain.matmul(M, self._one), 2.0 ** (-plain.arithmetic.bits // 2)
        for _ in range(MOST_ITERATIONS):
            # The shift is slightly off, so that the matrix is not exactly singular.
            shifted = A - M * (psi + offset * (abs(psi) + FINER * abs(A[0].astype(float)).min()))
            right, left = self._solve(shifted, plain.matmul(M, right)), plain.solve(shifted.T, plain.matmul(M.T, left))
            right, left = (x / abs(x.astype(float)).max() for x in (right, left))
            mass, before = (left * plain.matmul(M, right)).sum(), psi
            psi = (left * plain.matmul(A, right)).sum() / mass
            if abs(float(psi - before)) <= offset * FINER * abs(float(psi)):
                break
        if guess is not None and not self._positive(right.astype(float)):
            return self.eigenvalue(theta, None)
        if abs(float(psi)) < SMALL_EIGENVALUE * abs(A[0].astype(float)).max():
            # A(0) takes constants to 0, so the left eigenvector gives psi from the costs alone.
            psi = (left * plain.matmul(costs, self._one)).sum() / (left * plain.matmul(M, self._one)).sum()
        return psi, (left * plain.matmul(self._slope(theta), right)).sum() / mass
