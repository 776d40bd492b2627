"""Phase-type representations with exact entries, and their closure under sums, mixtures and multiples."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from lundberg.errors import Unsupported

from .signs import sign_of

DENSE_ROW = 8
"""With more entries in a row on average, elimination fills the matrix in, and a dense solver is faster."""

MOST_PHASES = 2000
"""Of one law. Its roots are the eigenvalues of a dense matrix of that size, which takes several seconds."""


@dataclass(frozen=True)
class Phases:
    """The measure on (0, inf) with tail `weights exp(T x) 1`. Its mass need not be 1."""

    weights: tuple[sp.Expr, ...] = ()
    entries: tuple[tuple[int, int, sp.Expr], ...] = ()
    """The non-zero entries of T."""

    def __post_init__(self) -> None:
        if len(self.weights) > MOST_PHASES:
            raise Unsupported(
                f"The law has {len(self):,} phases, and the limit is {MOST_PHASES:,}. Use fewer, or fit_phase_type."
            )

    @classmethod
    def chain(cls, rates: Iterable[sp.Expr]) -> Phases:
        """The sum of exponentials with these rates."""
        rates = list(rates)
        negated = [-rates[0]] * len(rates) if rates.count(rates[0]) == len(rates) else [-rate for rate in rates]
        diagonal = [(i, i, x) for i, x in enumerate(negated)]
        onwards = [(i, i + 1, rate) for i, rate in enumerate(rates[:-1])]
        return cls((sp.S.One, *[sp.S.Zero] * (len(rates) - 1)), (*diagonal, *onwards))

    def __len__(self) -> int:
        return len(self.weights)

    def __add__(self, other: Phases) -> Phases:
        """The sum of the two measures, with their phases side by side."""
        if not other.weights:
            return self
        n = len(self)
        return Phases(
            self.weights + other.weights, self.entries + tuple((i + n, j + n, x) for i, j, x in other.entries)
        )

    def weighted(self, factor: sp.Expr) -> Phases:
        """The measure times a number."""
        if factor is sp.S.One or not self.weights:
            return self
        return Phases(tuple(w if w is sp.S.Zero else factor * w for w in self.weights), self.entries)

    def stretched(self, factor: sp.Expr) -> Phases:
        """The measure of `factor` times the variable, for a positive factor."""
        return Phases(self.weights, tuple((i, j, x / factor) for i, j, x in self.entries))

    @cached_property
    def exits(self) -> list[sp.Expr]:
        """The rate of absorption from each phase, `-T 1`."""
        rates = [sp.S.Zero] * len(self)
        for i, _, x in self.entries:
            rates[i] -= x
        return rates

    @cached_property
    def matrix(self) -> sp.SparseMatrix:
        """The subgenerator T."""
        return sp.SparseMatrix(len(self), len(self), {(i, j): x for i, j, x in self.entries})

    @property
    def triangular(self) -> bool:
        """Whether T is triangular, so that its eigenvalues are on its diagonal."""
        return all(i <= j for i, j, _ in self.entries) or all(i >= j for i, j, _ in self.entries)

    @property
    def diagonal(self) -> list[sp.Expr]:
        """The diagonal of T."""
        return [x for i, j, x in self.entries if i == j]

    def moment(self, k: int) -> sp.Expr:
        """The k-th moment, `k! weights (-T)^-k 1`."""
        column = [sp.S.One] * len(self)
        for _ in range(k if self else 0):
            column = solve(-self.matrix, column)
        return sp.factorial(k) * sp.Add(*(w * x for w, x in zip(self.weights, column, strict=True)))

    def reachable(self) -> Phases:
        """The same measure without the phases that are never visited."""
        seen = closure({i for i, w in enumerate(self.weights) if w != 0}, [(i, j) for i, j, _ in self.entries])
        place = {old: new for new, old in enumerate(sorted(seen))}
        entries = tuple((place[i], place[j], x) for i, j, x in self.entries if i in seen)
        return Phases(tuple(self.weights[i] for i in place), entries)

    def convolved(self, other: Phases) -> Phases:
        """The measure of the sum: the other chain starts when this one ends."""
        if not self or not other:
            return Phases()
        n, both = len(self), self + other.weighted(sp.S.Zero)
        mass = sp.Add(*other.weights)
        links = tuple(
            (i, n + j, rate * w / mass)
            for i, rate in enumerate(self.exits)
            for j, w in enumerate(other.weights)
            if rate != 0 and w != 0
        )
        return Phases(both.weights, both.entries + links).weighted(mass)

    def minus(self, other: Phases) -> TwoSided:
        """The measure of the difference: both chains run until one ends, and the rest of the other is left."""
        if not self or not other:
            return TwoSided()
        n, m = len(self), len(other)
        kronecker: dict[tuple[int, int], sp.Expr] = {}
        cells = [((j * m + k, i * m + k), x) for i, j, x in self.entries for k in range(m)]
        cells += [((k * m + j, k * m + i), x) for i, j, x in other.entries for k in range(n)]
        for cell, x in cells:
            kronecker[cell] = kronecker.get(cell, 0) - x
        start = [a * b for a in self.weights for b in other.weights]
        time_spent = sp.Matrix(n, m, solve(sp.SparseMatrix(n * m, n * m, kronecker), start))
        return TwoSided(
            Phases(tuple(time_spent * sp.Matrix(other.exits)), self.entries),
            Phases(tuple(time_spent.T * sp.Matrix(self.exits)), other.entries),
        )


@dataclass(frozen=True)
class TwoSided:
    """A measure that is phase-type on each half line."""

    up: Phases = Phases()
    down: Phases = Phases()

    def __add__(self, other: TwoSided) -> TwoSided:
        return TwoSided(self.up + other.up, self.down + other.down)

    def weighted(self, factor: sp.Expr) -> TwoSided:
        """The measure times a number."""
        return TwoSided(self.up.weighted(factor), self.down.weighted(factor))

    def scaled(self, factor: sp.Expr) -> TwoSided:
        """The measure of `factor` times the variable, for a factor of known sign."""
        if sign_of(factor) == -1:
            return TwoSided(self.down.stretched(-factor), self.up.stretched(-factor))
        return TwoSided(self.up.stretched(factor), self.down.stretched(factor))

    def convolved(self, other: TwoSided) -> TwoSided:
        """The measure of the sum of two independent variables."""
        alike = TwoSided(self.up.convolved(other.up), self.down.convolved(other.down))
        return alike + self.up.minus(other.down) + other.up.minus(self.down)


def closure(start: set[int], edges: Iterable[tuple[int, int]]) -> set[int]:
    """The nodes that can be reached from `start`."""
    successors: dict[int, list[int]] = {}
    for i, j in edges:
        successors.setdefault(i, []).append(j)
    seen, frontier = set(start), list(start)
    while frontier:
        fresh = set(successors.get(frontier.pop(), ())) - seen
        seen |= fresh
        frontier += fresh
    return seen


def communicating_classes(nodes: set[int], edges: list[tuple[int, int]]) -> list[set[int]]:
    """The largest sets of the nodes within which each can be reached from each. All edges must join such nodes."""
    classes, left, backwards = [], set(nodes), [(j, i) for i, j in edges]
    while left:
        classes.append(closure({min(left)}, edges) & closure({min(left)}, backwards))
        left -= classes[-1]
    return classes


def solve(matrix: sp.MatrixBase, column: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The exact solution of a regular system, by sparse elimination unless it is dense and rational."""
    augmented = DomainMatrix.from_Matrix(matrix.row_join(sp.SparseMatrix(list(column))), fmt="sparse")
    augmented = augmented.to_field()
    if augmented.domain.is_QQ and augmented.nnz() > DENSE_ROW * matrix.rows:
        dense = augmented.to_dfm_or_ddm()
        everything = list(range(matrix.rows))
        solution = dense.extract(everything, everything).lu_solve(dense.extract(everything, [matrix.rows]))
        return [augmented.domain.to_sympy(x) for x in solution.to_list_flat()]
    reduced, _ = augmented.rref()
    return list(reduced[:, -1].to_Matrix())
