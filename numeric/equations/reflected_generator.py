"""The generator of a reflected process, tilted by an additive functional, by collocation on [0, 1].

The unknowns are the Legendre coefficients of a function u on each panel; then, for a process that only jumps and has
atoms, its values at the edges between panels; and last its values at the two barriers.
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
from .tilted_generator import Jumps, TiltedGenerator

MOST_UNKNOWNS = Tuning(doubles=1500, balls=450)
"""The system is dense, and so many take a few seconds."""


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
    absorbing: tuple[bool, bool] = (False, False)
    """Whether the process stops at the bottom, and at the top. The value of u there is then a payoff."""
    top_is_inside: bool = False
    """Whether a jump that ends exactly at a top that absorbs leaves the process running."""


class ReflectedGenerator(TiltedGenerator):
    """The generator on the panels between `edges`, with `degree` collocation points on each."""

    def __init__(
        self, plain: Midpoints, dynamics: Dynamics, edges: list[Fraction], degree: int, *, switching: bool = False
    ) -> None:
        """With `switching` it is one regime of several, whose jumps may also leave the process on an edge."""
        self.plain, self.dynamics, self.edges = plain, dynamics, edges
        self.order = 2 if dynamics.half_variance > 0 else int(dynamics.drift != 0)
        self.terms, self.widths = degree + self.order, plain.numbers(high - low for low, high in pairwise(edges))
        self.stops = edges[1:-1] if self.order == 0 and (dynamics.atoms or switching) else []
        """The edges at which the process can rest, where u need not be the limit from either side."""
        self.coefficients = self.widths.size * self.terms
        self.size = self.coefficients + len(self.stops) + 2
        if self.size > MOST_UNKNOWNS.of(plain.arithmetic.kind):
            raise BeyondReach(f"the integral equation would need {self.size} unknowns")
        self.nodes, self.weights = plain.gauss(degree)
        self.resting = [
            side
            for side, sign in enumerate((-1, 1))
            if self.order < 2 and sign * dynamics.drift >= 0 and not dynamics.absorbing[side]
        ]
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
            creeps = self.order == 2 or (2 * side - 1) * dynamics.drift > 0
            if creeps if dynamics.absorbing[side] else self.order:
                A[row := next(rows), panel] = ends[0][side]
                A[row, side - 2] -= 1
            if self.order == 2 and not dynamics.absorbing[side]:
                A[row := next(rows), panel] = ends[1][side] / self.widths[-side] * (1 - 2 * side)
                B[row, side - 2] += dynamics.prices[side]
        for side in (0, 1):
            A[:, side - 2] -= self.payoff(side)
        return M, A, B

    def payoff(self, side: int) -> NDArray:
        """The column for the payoff 1 at the bottom (0) or the top (1), if it absorbs. Those rows come last."""
        absorbing, column = self.dynamics.absorbing, self.plain.zeros(self.size)
        column[-1 - sum(absorbing[side + 1 :])] += int(absorbing[side])
        return column

    @cached_property
    def _jumps(self) -> list[Jumps]:
        return self.jumps_into(self, self.dynamics)

    def jumps_into(self, target: ReflectedGenerator, dynamics: Dynamics) -> list[Jumps]:
        """The jumps of `dynamics`, from the points of this regime to the unknowns of `target`."""
        spread = self._by_density(target, dynamics, dynamics.density) if dynamics.density else []
        return spread + (self._by_atoms(target, dynamics) if dynamics.atoms else [])

    def _by_density(
        self, target: ReflectedGenerator, dynamics: Dynamics, density: Callable[[NDArray], NDArray]
    ) -> list[Jumps]:
        """The jumps with a density: Gauss nodes on each segment between the cuts and the edges."""
        plain, offsets = self.plain, np.array(self._offsets)
        cuts, (nodes, weights) = plain.numbers(dynamics.cuts), plain.gauss(target.terms + 2)
        moving = (cut(self.levels) for cut in dynamics.moving_cuts)
        finite = (np.where(np.isfinite(y.astype(float)), y, cuts[0]) for y in moving)
        ends = np.column_stack([offsets, np.tile(cuts, (len(offsets), 1)), *finite])
        order = np.argsort(ends.astype(float), axis=1, kind="stable")
        ends, panels = np.take_along_axis(ends, order, 1), np.cumsum(order < len(self.edges), axis=1) - 1
        floats = ends.astype(float)
        within = (floats[:, :-1] >= float(cuts[0])) & (floats[:, 1:] <= float(cuts[-1]))
        rows, k = np.nonzero((np.diff(floats) > 0) & within)
        lengths = (ends[rows, k + 1] - ends[rows, k])[:, None]
        y = ends[rows, k][:, None] + lengths * nodes
        return self._landing(
            target, dynamics, rows, panels[rows, k], y, lengths * weights * density(y.ravel()).reshape(y.shape)
        )

    def _by_atoms(self, target: ReflectedGenerator, dynamics: Dynamics) -> list[Jumps]:
        """The jumps whose sizes are atoms. From a point of rest they may end exactly at a stop or a barrier."""
        atoms, offsets = dynamics.atoms, np.array(self._offsets).astype(float)
        sizes, rates = self.plain.numbers(y for y, _ in atoms), np.array([rate for _, rate in atoms])
        rows, k = np.indices((len(offsets), sizes.size)).reshape(2, -1)
        y = sizes.astype(float)[k]
        # A bottom that absorbs does so only once it is passed.
        at_the_bottom = (np.less if target.dynamics.absorbing[0] else np.less_equal)(y, offsets[rows, 0])
        panels = np.where(at_the_bottom, -1, (offsets[rows] <= y[:, None]).sum(1) - 1)
        if target.dynamics.top_is_inside:
            panels -= y == offsets[rows, -1]
        stop_at, stops = {x: n for n, x in enumerate(target.stops)}, np.full(rows.size, -1)
        for row, x in enumerate([*map(Fraction, self.resting), *self.stops], start=self.inner):
            stops[row * sizes.size : (row + 1) * sizes.size] = [stop_at.get(x + size, -1) for size, _ in atoms]
        free, y, masses = stops < 0, sizes[k][:, None], rates[k][:, None]
        found = self._landing(target, dynamics, rows[free], panels[free], y[free], masses[free])
        if not free.all():
            rows, y = rows[~free], y[~free]
            found.append(
                Jumps(
                    rows, target.coefficients + stops[~free], masses[~free], self._costs(dynamics, rows, y), None, True
                )
            )
        return found

    def _costs(self, dynamics: Dynamics, rows: NDArray, y: NDArray) -> NDArray:
        """The cost of each jump, apart from the pushes that it causes."""
        cost = dynamics.jump_cost
        return 0 * y if cost is None else cost(np.repeat(self.levels[rows], y.shape[1]), y.ravel()).reshape(y.shape)

    def _landing(
        self,
        target: ReflectedGenerator,
        dynamics: Dynamics,
        rows: NDArray,
        panels: NDArray,
        y: NDArray,
        masses: NDArray,
    ) -> list[Jumps]:
        """The segments by where they end: beyond the bottom, beyond the top, or in a panel."""
        offsets, costs, found = np.array(self._offsets), self._costs(dynamics, rows, y), []
        for side, beyond in enumerate((panels < 0, panels == self.widths.size)):
            pushes = (y[beyond] - offsets[rows[beyond], -side][:, None]) * (2 * side - 1) * dynamics.prices[side]
            found.append(
                Jumps(
                    rows[beyond], np.array(target.size - 2 + side), masses[beyond], costs[beyond] + pushes, None, True
                )
            )
        inside = (panels >= 0) & (panels < self.widths.size)
        rows, panels = rows[inside], panels[inside]
        shares = (y[inside] - offsets[rows, panels][:, None]) / self.widths[panels][:, None]
        columns = panels * target.terms + np.arange(target.terms)[:, None]
        return [
            *found,
            Jumps(
                rows,
                columns,
                masses[inside],
                costs[inside],
                np.array(self.plain.legendre(shares, target.terms)),
                dynamics.jump_cost is not None,
            ),
        ]

    @cached_property
    def _one(self) -> NDArray:
        places = np.arange(self.size)
        return self.plain.zeros(self.size) + ((places % self.terms == 0) | (places >= self.coefficients))

    def value_at(self, x: Fraction) -> NDArray:
        """The row that reads u(x). A bottom that absorbs does so only once it is passed."""
        row = self.plain.zeros(self.size)
        if x == 1 or (x == 0 and not self.dynamics.absorbing[0]):
            row[int(x) - 2] += 1
        elif x in self.stops:
            row[self.coefficients + self.stops.index(x)] += 1
        else:
            k = bisect_right(self.edges, x) - 1
            share = self.plain.numbers([(x - self.edges[k]) / (self.edges[k + 1] - self.edges[k])])
            row[k * self.terms : (k + 1) * self.terms] = np.ravel(self.plain.legendre(share, self.terms))
        return row

    def discounted(self, q: Plain, starts: list[Fraction]) -> NDArray:
        """The mean present value of the costs, from each start."""
        u = self.resolvent(q, self.cost_source)
        return np.array([(self.value_at(x) * u).sum() for x in starts])
