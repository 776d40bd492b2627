"""The exit problem on [0, 1] for any Lévy process, as an integral equation solved by collocation.

The unknown is the measure dh, where h is the chance of leaving at the top: a polynomial density on each
panel, and atoms where h can jump. Panels end at the kinks of h and shrink towards singular barriers, so the
error falls exponentially with the degree. The caller compares two degrees to estimate it.

This file works on plain midpoints (floats, or Arb numbers without their radii) for that reason.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np
from flint import acb, acb_mat, arb
from numpy.typing import NDArray

from .arithmetic import BeyondReach, NumericArithmetic
from .balls import from_fraction

MOST_UNKNOWNS = {True: 2600, False: 520}
"""In double precision, and beyond it."""
MOST_KINKS = 24
MOST_LATTICE_POINTS = 2000


class Kind(Enum):
    FLUX = "the flux through each level is the same"
    """Unbounded variation. The kernel is the stop-loss function of the jumps; h is continuous."""
    DRIFT = "the generator of h vanishes"
    """Bounded variation with a drift. The kernel is the signed tail; h jumps at the barrier that it cannot creep to."""
    JUMPS = "the jumps into and out of each level balance"
    """No drift. The kernel is the signed tail; h may jump at every kink."""


@dataclass(frozen=True)
class Problem:
    """`local h'(x) + (mean - q (x - y)) 1{y < x} + kernel(y - x)`, against dh(y), is constant in x for `FLUX`.

    For the other kinds the middle term is `-q 1{y < x}`, and the constant is 0.
    """

    kind: Kind
    local: object
    mean: object
    q: object
    kernel: Callable[[NDArray], NDArray]
    kinks: list[Fraction]
    """Of the kernel, apart from 0."""
    scale: float
    """The shortest length on which the kernel varies."""
    layer: float
    """The shortest length on which h varies."""
    growth: float
    """h is about exp(growth x)."""
    roughness: float | None
    """The kernel is about |z|^roughness at 0, plus something analytic; None if it is analytic on each side."""
    lattice: bool = False
    """Whether h is a step function."""


def _closure(kinks: list[Fraction], most: int) -> tuple[list[Fraction], bool]:
    """The levels from which a few jumps of those sizes end on a barrier; and whether that is all of them."""
    points, fresh = {Fraction(0), Fraction(1)}, {Fraction(0), Fraction(1)}
    while fresh := {x - kink for x in fresh for kink in kinks if 0 < x - kink < 1} - points:
        if len(points) + len(fresh) > most:
            return sorted(points), False
        points |= fresh
    return sorted(points), True


def mesh(problem: Problem, degree: int) -> list[Fraction]:
    points, complete = _closure(problem.kinks, MOST_LATTICE_POINTS if problem.lattice else MOST_KINKS)
    if problem.lattice:
        if not complete:
            raise BeyondReach(f"the process visits more than {MOST_LATTICE_POINTS} levels")
        return points
    widest = max(min(8 * problem.scale, 4 / abs(problem.growth) if problem.growth else 1, 1), 1 / 64)
    edges = set(points)
    for low, high in pairwise(points):
        for end, sign in ((low, 1), (high, -1)):
            width = Fraction(2) ** math.floor(math.log2(min(4 * problem.layer, 1)))
            singular = problem.roughness is not None and end in (0, 1)
            if singular:
                width = min(width, Fraction(2) ** math.floor(math.log2(high - low) - 1))
                edges |= {
                    end + sign * width / 4**k
                    for k in range(math.ceil(degree * (2 if (problem.roughness or 0) < 0.6 else 1)))
                }
            while width < min((high - low) / 3, widest):
                edges.add(end + sign * width)
                width *= 3
    pieces = ((low, high, math.ceil((high - low) / widest)) for low, high in pairwise(sorted(edges)))
    return [*(low + (high - low) * k / count for low, high, count in pieces for k in range(count)), Fraction(1)]


class Solution:
    """With `degree` collocation points on each panel."""

    def __init__(self, arithmetic: NumericArithmetic, problem: Problem, degree: int) -> None:
        self.double = arithmetic.bits == 53
        self.problem, self.edges = problem, mesh(problem, degree)
        self.points = 1 if problem.lattice else degree
        self.terms = self.points - (problem.kind is Kind.JUMPS)
        last = len(self.edges) - 1
        upwards = problem.kind is Kind.DRIFT and problem.local > 0  # type: ignore[operator]
        self.atoms = {Kind.FLUX: [], Kind.DRIFT: [0 if upwards else last], Kind.JUMPS: list(range(last + 1))}[
            problem.kind
        ]
        if last * self.points > MOST_UNKNOWNS[self.double]:
            raise BeyondReach(f"the integral equation would need {last * self.points} unknowns")
        self.widths = self._numbers([high - low for low, high in pairwise(self.edges)])
        self.places = self._numbers(self.edges)
        self.nodes, self.weights = self._gauss(self.points)

    def _numbers(self, values: list[Fraction]) -> NDArray:
        return (
            np.array([float(x) for x in values])
            if self.double
            else np.array([from_fraction(x).mid() for x in values], object)
        )

    def _gauss(self, n: int) -> tuple[NDArray, NDArray]:
        """On (0, 1)."""
        if self.double:
            nodes, weights = np.polynomial.legendre.leggauss(n)
        else:
            nodes, weights = np.array([arb.legendre_p_root(n, k, weight=True) for k in reversed(range(n))], object).T
        return (nodes + 1) / 2, weights / 2

    def _legendre(self, shares: NDArray, count: int) -> list[NDArray]:
        """The polynomials of (0, 1)."""
        x = 2 * shares - 1
        values = [0 * x + 1, x]
        for n in range(1, count - 1):
            following = ((2 * n + 1) * x * values[n] - n * values[n - 1]) / (n + 1)
            values.append(following if self.double or n % 4 else _midpoints(following))
            if not self.double and not n % 4:
                values[n] = _midpoints(values[n])
        return values[:count]

    def _integrals(
        self, offsets: list[NDArray], cuts: NDArray, kernel: Callable[[NDArray], NDArray], extra: int = 0
    ) -> NDArray:
        """For each list of the edges less some x: the integral of `kernel(y - x)` against each unknown's measure.

        The kernel is analytic between `cuts`, apart from its roughness at 0.
        """
        nodes, weights = self._gauss(self.points + 2 + extra)
        power = math.ceil(5 / (1 + min(self.problem.roughness, 1))) if self.problem.roughness is not None else 1
        rough_cuts, rows = cuts.astype(float), []
        for edges in offsets if self.terms else ():
            rough_edges = edges.astype(float)
            inner = cuts[(rough_cuts > rough_edges[0]) & (rough_cuts < rough_edges[-1])]
            ends = np.concatenate([edges, inner])
            order = np.argsort(ends.astype(float), kind="stable")
            panel = (np.cumsum(order < edges.size) - 1)[:-1]
            low, high = ends[order][:-1], ends[order][1:]
            turned = high.astype(float) == 0
            crowded = (((low.astype(float) == 0) | turned) & (power > 1))[:, None]
            shares = np.where(crowded, nodes**power, nodes)
            z = np.where(turned, high, low)[:, None] + np.where(turned, low - high, high - low)[:, None] * shares
            width, start = self.widths[panel][:, None], edges[panel][:, None]
            # A whole panel far from x may be narrower than the rounding of z, so it keeps its own coordinate.
            whole = ((order[:-1] < edges.size) & (order[1:] < edges.size))[:, None]
            masses = (
                np.where(crowded, power * nodes ** (power - 1), 1)
                * weights
                * np.where(whole, 1, (high - low)[:, None] / width)
            )
            rows.append(
                (z, masses, np.where(whole, np.where(turned[:, None], 1 - shares, shares), (z - start) / width), panel)
            )
        at_atoms = [edges[self.atoms] for edges in offsets]
        pieces = [z.ravel() for z, *_ in rows] + at_atoms
        values = np.split(kernel(np.concatenate(pieces)), np.cumsum([piece.size for piece in pieces])[:-1])
        table = []
        for (z, masses, shares, panel), value in zip(rows, values, strict=False):
            weighted = masses * value.reshape(z.shape)
            sums = np.array([(weighted * p).sum(1) for p in self._legendre(shares, self.terms)]).T
            table.append(np.add.reduceat(sums, np.searchsorted(panel, np.arange(self.widths.size))).ravel())
        point_masses = np.array(values[len(rows) :]).reshape(len(offsets), len(self.atoms))
        return np.hstack([np.array(table), point_masses]) if rows else point_masses

    @cached_property
    def _cuts(self) -> NDArray:
        problem = self.problem
        finest = (
            problem.scale
            if problem.roughness is None
            else float(self.widths.astype(float).min()) * 4.0**-self.points / 100
        )
        ratio = 2 if problem.roughness is None else 3
        graded = [Fraction(ratio) ** k for k in range(math.floor(math.log(min(finest, 1), ratio)), 0)]
        kinks = problem.kinks if len(problem.kinks) <= 2 * MOST_KINKS else []
        return self._numbers(sorted({Fraction(0), *graded, *(-z for z in graded), *kinks}))

    def _solve(self, matrix: NDArray, column: NDArray) -> NDArray:
        if self.double:
            try:
                return np.linalg.solve(matrix, column)
            except np.linalg.LinAlgError as error:
                raise BeyondReach("the integral equation is singular") from error
        rows = acb_mat([[acb(x).mid() for x in row] for row in matrix])
        solution = rows.solve(acb_mat([[x] for x in column.tolist()]), algorithm="approx")
        return np.array([x.real.mid() for x in solution.entries()], object)

    @cached_property
    def unknowns(self) -> NDArray:
        """The Legendre coefficients of each panel's mass, then the atoms, then for `FLUX` the flux."""
        problem, panels = self.problem, self.widths.size
        flux = problem.kind is Kind.FLUX
        offsets = [
            start - width * node
            for low, width in zip(self.edges, self.widths, strict=False)
            for start in [self._numbers([edge - low for edge in self.edges])]
            for node in self.nodes
        ]

        def kernel(z: NDArray) -> NDArray:
            behind = problem.mean + problem.q * z if flux else 0 * z - problem.q
            return problem.kernel(z) + np.where(z.astype(float) < 0, behind, 0)

        matrix = self._integrals(offsets, self._cuts, kernel)
        for k in range(panels * bool(self.terms)):
            block = np.array(self._legendre(self.nodes, self.terms)).T * problem.local / self.widths[k]
            matrix[k * self.points : (k + 1) * self.points, k * self.terms : (k + 1) * self.terms] += block
        mass = np.concatenate([np.tile(np.arange(self.terms) == 0, panels), np.ones(len(self.atoms))]).astype(int)
        matrix = np.vstack([matrix, mass])
        if flux:
            matrix = np.column_stack([matrix, np.append(-np.ones(len(offsets), int), 0)])

        # Scaling by the expected size of h lets tiny values keep their relative accuracy.
        def size(x: NDArray) -> NDArray:
            return np.exp2(np.round(np.maximum(problem.growth * (x - (problem.growth > 0)), -600) / math.log(2)))

        places = self.places.astype(float)
        centres = (places[1:] + places[:-1]) / 2
        columns = np.concatenate(
            [np.repeat(size(centres), self.terms), size(places[self.atoms]), size(np.zeros(int(flux)))]
        )
        matrix = matrix * columns
        rows = np.exp2(-np.round(np.log2(abs(matrix.astype(float)).max(1))))
        return self._solve(matrix * rows[:, None], np.append(np.zeros(len(offsets)), rows[-1])) * columns

    def integral(
        self, f: Callable[[NDArray], NDArray], x: Fraction, *, kernel: bool = False, degree: int = 0
    ) -> object:
        """Of `f(y - x)` against dh(y), for a polynomial f of that `degree` on each side of x, or one
        like the kernel.
        """
        offsets = self._numbers([edge - x for edge in self.edges])
        row = self._integrals([offsets], self._cuts if kernel else self._numbers([Fraction(0)]), f, degree // 2)[0]
        return (row * self.unknowns[: row.size]).sum()

    def density(self, x: Fraction) -> object:
        """h'(x), from the left except at 0."""
        panel = max(sum(edge < x for edge in self.edges) - 1, 0)
        share = self._numbers([(x - self.edges[panel]) / (self.edges[panel + 1] - self.edges[panel])])
        coefficients = self.unknowns[panel * self.terms : (panel + 1) * self.terms]
        return (
            sum(c * p[0] for c, p in zip(coefficients, self._legendre(share, self.terms), strict=True))
            / self.widths[panel]
        )

    def mass(self, x: Fraction, *, below: bool, closed: bool) -> object:
        """Of dh below x, or above it. An atom at x counts as below if `closed`."""
        panel = min(sum(edge <= x for edge in self.edges), self.widths.size) - 1
        atoms = self.unknowns[self.widths.size * self.terms :]
        total = sum(
            w
            for k, w in zip(self.atoms, atoms, strict=False)
            if (self.edges[k] < x or (closed and self.edges[k] == x)) == below
        )
        if not self.terms:
            return total
        table = self.unknowns[: self.widths.size * self.terms].reshape(-1, self.terms)
        share = self._numbers([(x - self.edges[panel]) / (self.edges[panel + 1] - self.edges[panel])])[0]
        start, length = (0, share) if below else (share, 1 - share)
        values = self._legendre(start + length * self.nodes, self.terms)
        part = length * sum(c * (p * self.weights).sum() for c, p in zip(table[panel], values, strict=True))
        return total + part + (table[:panel, 0] if below else table[panel + 1 :, 0]).sum()


_midpoints = np.frompyfunc(arb.mid, 1, 1)
