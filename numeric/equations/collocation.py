"""The exit problem on [0, 1], by collocation.

The unknown is the measure dh, where h is the chance of leaving at the top: a polynomial density on each panel, and
atoms where h can jump. The error falls exponentially with the degree, and the caller compares two to estimate it.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import BeyondReach
from ..arithmetic.kinds import Tuning
from ..arithmetic.midpoints import Midpoints, Plain
from .exit_problem import GRADING, MOST_KINKS, NARROW_JUMPS, Kind, Problem, mesh
from .shifted_rates import at_shifted_rates

MOST_UNKNOWNS = Tuning(doubles=2600, balls=520)
"""The matrix is dense, and takes some seconds to fill at that size."""
SMOOTHED_ORDER = 5
"""Next to a singularity of the kernel the variable is raised to a power that makes it vanish to about this order."""
FINEST_CUT = 1 / 100
"""Towards that singularity the integrals are cut down to this share of the scale that the degree can resolve."""
MOST_FEATURES_A_PANEL = 16
"""A panel wider than so many e-folds of h, or scales of the kernel, can be met only by its exact mean equation."""
JUST_INSIDE_BITS = 60
"""A flux through an edge is taken this many bits below the working precision inside the panel, clear of any atom."""
SEGMENTS_AT_ONCE = 1000
"""Of quadrature nodes. The polynomials at so many stay in the processor's cache."""
LEAST_EXPONENT = -600
"""Of the scale of an unknown, short of where floats underflow."""


def solve_scaled(plain: Midpoints, matrix: NDArray, columns: NDArray, sizes: NDArray) -> NDArray:
    """The solution of a linear system. The unknowns are scaled by their expected `sizes`, so tiny ones keep digits."""
    matrix = matrix * sizes
    rows = np.exp2(-np.round(np.log2(abs(matrix.astype(float)).max(1))))
    return (plain.solve(matrix * rows[:, None], (columns.T * rows).T).T * sizes).T


class Collocation:
    """The discretised equation, with `degree` collocation points on each panel.

    The unknowns are the Legendre coefficients of each panel's mass, then the atoms, then for `FLUX` the flux.
    What can be read from a solution is a row to multiply them by.
    """

    def __init__(
        self,
        plain: Midpoints,
        problem: Problem,
        degree: int,
        edges: list[Fraction] | None = None,
        acts_on: Problem | None = None,
    ) -> None:
        """In a system of equations the `edges` are shared, and a term may act on the unknowns of another problem."""
        self.plain, self.problem, self.edges = plain, problem, edges or mesh(problem, degree)
        self.acts_on = acts_on = acts_on or problem
        self.points = 1 if problem.lattice else degree
        self.terms = self.points - (acts_on.kind is Kind.JUMPS)
        last = len(self.edges) - 1
        upwards = acts_on.kind is Kind.DRIFT and acts_on.local > 0
        self.atoms = {Kind.FLUX: [], Kind.DRIFT: [0 if upwards else last], Kind.JUMPS: list(range(last + 1))}[
            acts_on.kind
        ]
        if last * self.points > MOST_UNKNOWNS.of(plain.arithmetic.kind):
            raise BeyondReach(f"the integral equation would need {last * self.points} unknowns")
        self.widths = self.plain.numbers([high - low for low, high in pairwise(self.edges)])
        self.places = self.plain.numbers(self.edges)
        self.nodes, self.weights = self.plain.gauss(self.points)
        self.size = last * self.points + 1
        self._just_inside = Fraction(1, 2 ** (plain.arithmetic.bits + JUST_INSIDE_BITS))

    def _integrals(
        self,
        offsets: list[NDArray],
        cuts: NDArray,
        kernel: Callable[[NDArray], NDArray],
        extra: int = 0,
        support: tuple[float, float] = (-math.inf, math.inf),
    ) -> NDArray:
        """The integral of `kernel(y - x)` against each unknown's measure: a row for each list of the edges less an x.

        The kernel is analytic between `cuts`, apart from its roughness at 0, and vanishes outside its `support`.
        """
        plain, edges = self.plain, np.array(offsets)
        point_masses = kernel(edges[:, self.atoms].ravel()).reshape(len(edges), -1) if self.atoms else edges[:, :0]
        if not self.terms:
            return point_masses
        ends = np.column_stack([edges, np.tile(cuts, (len(edges), 1))])
        order = np.argsort(ends.astype(float), axis=1, kind="stable")
        ends, is_edge = np.take_along_axis(ends, order, 1), order < edges.shape[1]
        floats, panels, whole = ends.astype(float), np.cumsum(is_edge, 1)[:, :-1] - 1, is_edge[:, :-1] & is_edge[:, 1:]
        # A whole panel far from x may be narrower than the rounding of z.
        kept = (panels >= 0) & (panels < self.widths.size) & (whole | (np.diff(floats) > 0))
        kept &= (floats[:, 1:] > support[0]) & (floats[:, :-1] < support[1])
        far = kept & whole & (floats[:, :-1] != 0) & (floats[:, 1:] != 0)
        nodes, weights = plain.gauss(self.points + 2 + extra)
        table = plain.zeros(len(edges), self.widths.size, self.terms)
        if far.any():
            rows, k = np.nonzero(far)
            z = ends[rows, k][:, None] + (ends[rows, k + 1] - ends[rows, k])[:, None] * nodes
            basis = (np.array(plain.legendre(nodes, self.terms)) * weights).T
            table[rows, panels[rows, k]] = plain.matmul(kernel(z.ravel()).reshape(z.shape), basis)
        near = np.transpose(np.nonzero(kept & ~far))
        for first in range(0, len(near), SEGMENTS_AT_ONCE):
            rows, k = near[first : first + SEGMENTS_AT_ONCE].T
            panel = panels[rows, k]
            z, masses, shares = self._segments(ends[rows, k], ends[rows, k + 1], nodes, weights)
            width, own = self.widths[panel][:, None], whole[rows, k][:, None]
            weighted = masses * np.where(own, 1, (ends[rows, k + 1] - ends[rows, k])[:, None] / width)
            weighted = weighted * kernel(z.ravel()).reshape(z.shape)
            places = np.where(own, shares, (z - edges[rows, panel][:, None]) / width)
            sums = np.array([(weighted * p).sum(1) for p in plain.legendre(places, self.terms)]).T
            np.add.at(table, (rows, panel), sums)
        return np.hstack([table.reshape(len(edges), -1), point_masses])

    def _segments(self, low: NDArray, high: NDArray, nodes: NDArray, weights: NDArray) -> tuple[NDArray, ...]:
        """The nodes on each segment, their weights, and their shares of its length. They crowd towards a rough 0."""
        roughness = self.problem.roughness
        power = 1 if roughness is None else math.ceil(SMOOTHED_ORDER / (1 + min(roughness, 1)))
        ends_at_zero = high.astype(float) == 0
        at_singularity = (((low.astype(float) == 0) | ends_at_zero) & (power > 1))[:, None]
        shares = np.where(at_singularity, nodes**power, nodes)
        start, length = np.where(ends_at_zero, high, low), np.where(ends_at_zero, low - high, high - low)
        masses = np.where(at_singularity, power * nodes ** (power - 1), 1) * weights
        return start[:, None] + length[:, None] * shares, masses, np.where(ends_at_zero[:, None], 1 - shares, shares)

    @cached_property
    def _cuts(self) -> NDArray:
        """Where integrals of the kernel are cut: at its kinks, and ever closer to 0 and to its singular kinks."""
        problem = self.problem
        finest = (
            problem.scale
            if problem.roughness is None
            else float(self.widths.astype(float).min()) * float(GRADING) ** -self.points * FINEST_CUT
        )
        ratio = 2 if problem.roughness is None else 3
        graded = [Fraction(ratio) ** k for k in range(math.floor(math.log(min(finest, 1), ratio)), 0)]
        kinks = problem.kinks if len(problem.kinks) <= 2 * MOST_KINKS else []
        steps = [Fraction(problem.scale) / GRADING**k for k in range(-1, self.points + 3)]
        near = (kink + sign * step for kink in problem.rough_kinks for sign in (-1, 1) for step in steps)
        return self.plain.numbers(sorted({Fraction(0), *graded, *(-z for z in graded), *kinks, *near}))

    @cached_property
    def _offsets(self) -> list[NDArray]:
        """The edges, seen from each collocation point."""
        return [
            start - self.widths[k] * node
            for k, low in enumerate(self.edges[:-1])
            for start in [self.plain.numbers([edge - low for edge in self.edges])]
            for node in self.nodes
        ]

    def _padded(self, rows: NDArray, flux: int = 0) -> NDArray:
        """The rows, with the coefficient of the flux added where that is an unknown."""
        return np.column_stack([rows, np.full(len(rows), flux)]) if self.acts_on.kind is Kind.FLUX else rows

    def _flux(self, z: NDArray) -> NDArray:
        """The kernel of the flux through a level."""
        assert self.problem.stop_loss is not None
        return self.problem.stop_loss(z) + np.where(z.astype(float) < 0, self.problem.mean, 0)

    @cached_property
    def _wide(self) -> NDArray:
        """The panels wider than a jump. Points miss their edges, so the first equation of each is its exact mean."""
        problem, widths = self.problem, self.widths.astype(float)
        if problem.kind is Kind.FLUX or problem.lattice:
            return np.zeros(0, int)
        coarse = (
            widths.max() * (abs(problem.growth) or 1 / problem.scale) > MOST_FEATURES_A_PANEL
            and problem.scale < NARROW_JUMPS
        )
        if coarse and (problem.stop_loss is None or problem.local * problem.mean < 0):
            raise BeyondReach("the barriers are too far apart, for jumps with no mean or a drift against the mean")
        return np.flatnonzero((widths > problem.scale) & (problem.stop_loss is not None))

    @cached_property
    def _generator(self) -> NDArray:
        """The matrix of the equation without a discount."""
        problem = self.problem
        if problem.kind is Kind.FLUX:
            matrix = self._integrals(self._offsets, self._cuts, self._flux, support=(-math.inf, problem.support[1]))
        else:
            matrix = self._integrals(self._offsets, self._cuts, problem.tail, support=problem.support)
        for k in range(self.widths.size * bool(self.terms)):
            block = np.array(self.plain.legendre(self.nodes, self.terms)).T * problem.local / self.widths[k]
            matrix[k * self.points : (k + 1) * self.points, k * self.terms : (k + 1) * self.terms] += block
        if wide := self._wide.tolist():
            inside = self._just_inside
            ends = sorted({*wide, *(k + 1 for k in wide)})
            levels = (min(self.edges[k] + inside, 1 - inside) for k in ends)
            offsets = [self.plain.numbers(edge - x for edge in self.edges) for x in levels]
            fluxes = dict(zip(ends, self._integrals(offsets, self._cuts, self._flux), strict=True))
            for k in wide:
                matrix[k * self.points] = (fluxes[k + 1] - fluxes[k]) / self.widths[k]
        return self._padded(matrix, -1 if self.acts_on is problem else 0)

    @cached_property
    def _identity(self) -> NDArray:
        """What the discount rate multiplies: h at each point, or for `FLUX` its integral."""
        panels, flux = self.widths.size, self.problem.kind is Kind.FLUX
        matrix = self.plain.zeros(panels * self.points, self.size)
        shares = self.nodes[:, None]
        factors = self.weights * shares * (shares * (1 - self.nodes) if flux else 1)
        own = np.array([(factors * p).sum(1) for p in self.plain.legendre(shares * self.nodes, self.terms)]).T
        for k in range(panels):
            rows, before = slice(k * self.points, (k + 1) * self.points), np.arange(k * bool(self.terms))
            if self.terms:
                matrix[rows, k * self.terms : (k + 1) * self.terms] = own * (self.widths[k] if flux else 1)
            if flux:
                edges = np.array(self._offsets[rows])
                matrix[rows, before * self.terms] = -(edges[:, :k] + edges[:, 1 : k + 1]) / 2
                matrix[rows, before * self.terms + 1] = -self.widths[:k] / 6
                passed = np.flatnonzero(np.array(self.atoms) <= k)
                matrix[rows, panels * self.terms + passed] = -edges[:, np.array(self.atoms, int)[passed]]
            else:
                matrix[rows, before * self.terms] += 1
                matrix[rows, panels * self.terms + np.flatnonzero(np.array(self.atoms) <= k)] += 1
        means = (self.weights[:, None] * matrix.reshape(panels, self.points, -1)).sum(1)
        matrix[self._wide * self.points] = means[self._wide]
        return matrix

    @property
    def _sizes(self) -> NDArray:
        """The expected size of each unknown, as a power of two."""
        growth, places = self.problem.growth, self.places.astype(float)
        where = [np.repeat((places[1:] + places[:-1]) / 2, self.terms), places[self.atoms], np.zeros(1)]
        exponents = np.maximum(growth * (np.concatenate(where)[: self.size] - (growth > 0)), LEAST_EXPONENT)
        return np.exp2(np.round(exponents / math.log(2)))

    def _solve(self, equations: NDArray, columns: NDArray) -> NDArray:
        """The unknowns for right-hand sides whose last entry is the total mass."""
        matrix = np.vstack([equations, self.mass(Fraction(1), below=True, closed=True)])
        return solve_scaled(self.plain, matrix, columns, self._sizes)

    def _discounted(self, q: Plain) -> NDArray:
        """The matrix of the equation with the discount rate q."""
        return self._generator - q * self._identity if q else self._generator

    def solution(self, q: Plain = 0) -> NDArray:
        """The unknowns of h, for the discount rate q."""
        return self._solve(self._discounted(q), self._at_top())

    def _at_top(self) -> NDArray:
        """The right-hand side for the payoff 1 at the top."""
        return self.plain.zeros(self.size) + np.arange(self.size) // (self.size - 1)

    def driven(
        self, source: Callable[[NDArray], NDArray], primitive: Callable[[NDArray], NDArray], q: Plain = 0
    ) -> NDArray:
        """The unknowns of the mean reward until leaving, if it is earned at the rate `source` and discounted by q.

        That and `primitive` are functions of 1 - x, and `primitive` has the derivative `source` in x.
        """
        flux = self.problem.kind is Kind.FLUX
        column = (primitive if flux else source)(np.array([edges[-1] for edges in self._offsets]))
        for k in self._wide:
            rooms = (max(1 - edge, self._just_inside) for edge in self.edges[k : k + 2])
            column[k * self.points] = np.diff(primitive(self.plain.numbers(rooms)))[0] / self.widths[k]
        return self._solve(self._discounted(q), np.append(-column, 0 * column[0]))

    def _unit_reward(self) -> NDArray:
        """The column for a running reward of 1."""
        flux = self.problem.kind is Kind.FLUX
        return np.append([edges[-1] if flux else 0 * edges[0] - 1 for edges in self._offsets], self.plain.zeros(1))

    def sojourn(self, q: Plain) -> NDArray:
        """The unknowns of the discounted time until leaving."""
        return self._solve(self._discounted(q), self._unit_reward())

    def time_moment(self, k: int) -> NDArray:
        """The unknowns of E[T^k; exit at the top], by Kac's recursion: the generator takes it to -k times the last."""
        moment = self.solution()
        for n in range(1, k + 1):
            source = self.plain.matmul(self._identity, moment)
            moment = self._solve(self._generator, np.append(-n * source, self.plain.zeros(1)))
        return moment

    def after_steps(self, n: int, q: Plain) -> NDArray:
        """For `JUMPS` at rate 1: the chance of leaving at the top within n of them, each weighted by 1/(1 + q)."""
        step = np.vstack(
            [(self._identity + self._generator) / (1 + q), self.mass(Fraction(1), below=True, closed=True)]
        )
        return self.plain.power(self._solve(self._identity, step), n, self._at_top())

    def reflected_step(self) -> NDArray:
        """For `JUMPS` at rate 1: the matrix of one more jump, if the function is constant below 0 in place of 0.

        The atom at 0 then stands for that constant, and a jump past it changes nothing.
        """
        change = self._generator.copy()
        change[:, self.widths.size * self.terms] *= 0
        step = np.vstack([self._identity + change, self.mass(Fraction(1), below=True, closed=True)])
        return self._solve(self._identity, step)

    def at_complex_rates(self, rows: NDArray, q: float, *, sojourn: bool = False) -> Callable[[NDArray], NDArray]:
        """What `rows` read from h, and from the `sojourn`, for many rates in doubles. One Schur form serves all."""
        step = self._solve(self._generator - q * self._identity, np.vstack([self._identity, np.zeros(self.size)]))
        solutions = np.column_stack([self.solution(q), self.sojourn(q)]) if sojourn else self.solution(q)
        return at_shifted_rates(step, rows, solutions, q)

    def integral(
        self, f: Callable[[NDArray], NDArray], x: Fraction, *, kernel: bool = False, degree: int = 0
    ) -> NDArray:
        """The row for the integral of `f(y - x)` dh(y). On each side f is of that `degree`, or is like the kernel."""
        offsets, cuts = self.plain.numbers([edge - x for edge in self.edges]), self.plain.numbers([Fraction(0)])
        return self._padded(self._integrals([offsets], self._cuts if kernel else cuts, f, degree // 2))[0]

    def _within(self, panel: int, x: Fraction) -> NDArray:
        """The share of that panel that lies below x."""
        return self.plain.numbers([(x - self.edges[panel]) / (self.edges[panel + 1] - self.edges[panel])])

    def sums(
        self, unknowns: NDArray, pieces: list[tuple[Fraction, Fraction]], shares: NDArray, *, below: bool
    ) -> NDArray:
        """The mass below or above many points: at those shares of pieces that each lie within a panel."""
        table = []
        for low, high in pieces:
            known = (self.mass(low if below else high, below=below, closed=below) * unknowns).sum() + 0 * shares
            if self.terms:
                panel = bisect_right(self.edges, low) - 1
                first, last = self._within(panel, low)[0], self._within(panel, high)[0]
                start, length = (first, (last - first) * shares) if below else (last, (first - last) * (1 - shares))
                values = self.plain.legendre(start + length[:, None] * self.nodes, self.terms)
                own = unknowns[panel * self.terms : (panel + 1) * self.terms]
                known = known + abs(length) * sum(
                    (p * self.weights).sum(1) * c for c, p in zip(own, values, strict=True)
                )
            table.append(known)
        return np.array(table)

    def density(self, x: Fraction) -> NDArray:
        """The row for h'(x), from the left except at 0."""
        panel, row = max(bisect_left(self.edges, x) - 1, 0), self.plain.zeros(self.size)
        row[panel * self.terms : (panel + 1) * self.terms] = np.ravel(
            self.plain.legendre(self._within(panel, x), self.terms)
        )
        return row / self.widths[panel]

    def mass(self, x: Fraction, *, below: bool, closed: bool) -> NDArray:
        """The row for the mass of dh below x, or above it. An atom at x counts as below if `closed`."""
        panels, terms, row = self.widths.size, self.terms, self.plain.zeros(self.size)
        panel = min(bisect_right(self.edges, x), panels) - 1
        first_above = (bisect_right if closed else bisect_left)(self.edges, x)
        row[panels * terms + np.flatnonzero((np.array(self.atoms) < first_above) == below)] += 1
        if terms:
            share = self._within(panel, x)[0]
            start, length = (0, share) if below else (share, 1 - share)
            values = self.plain.legendre(start + length * self.nodes, terms)
            row[panel * terms : (panel + 1) * terms] = [length * (p * self.weights).sum() for p in values]
            row[terms * (np.arange(panel) if below else np.arange(panel + 1, panels))] += 1
        return row
