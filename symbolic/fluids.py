"""Modulated Brownian motions. Phase-type jumps are laid out as extra states of slope 1 or -1 that take no time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from .masks import factor
from .phases import Phases, TwoSided, solve
from .rational import Factor, Field, S

Move = tuple[int, int, sp.Expr]
"""A transition of a chain: from which state, to which, and at what rate."""
ZERO, ONE = sp.S.Zero, sp.S.One


def stationary_law(size: int, moves: list[Move]) -> list[sp.Expr]:
    """The stationary measure of an irreducible chain, scaled to be 1 in the first state."""
    entries: dict[tuple[int, int], list[sp.Expr]] = {(0, 0): [ONE]}
    for i, j, rate in moves:
        for row, sign in ((j, 1), (i, -1)):
            if row:
                entries.setdefault((row, i), []).append(sign * rate)
    matrix = sp.SparseMatrix(size, size, {cell: sp.Add(*terms) for cell, terms in entries.items()})
    return solve(matrix, [ONE] + [ZERO] * (size - 1))


@dataclass(eq=False)
class Fluid:
    """A Brownian motion with a drift and a variance for each state of a chain.

    Only the first `real` states take real time. The others are the phases of jumps.
    """

    moves: list[Move]
    drifts: list[sp.Expr]
    variances: list[sp.Expr]
    real: int

    def lay_out(self, jumps: TwoSided, sources: dict[int, sp.Expr], targets: dict[int, sp.Expr]) -> None:
        """Adds jumps that start from `sources` with those weights, and end in `targets` with those chances."""
        for phases, slope in ((jumps.up, ONE), (jumps.down, -ONE)):
            self._add(phases, slope, sources, targets)

    def _add(self, phases: Phases, slope: sp.Expr, sources: dict[int, sp.Expr], targets: dict[int, sp.Expr]) -> None:
        n = len(self.drifts)
        moves = [(i, n + k, rate * w) for i, rate in sources.items() for k, w in enumerate(phases.weights)]
        moves += [(n + k, n + m, rate) for k, m, rate in phases.entries if k != m]
        moves += [(n + k, j, rate * p) for j, p in targets.items() for k, rate in enumerate(phases.exits)]
        self.moves += [move for move in moves if move[2] != 0]
        self.drifts += [slope] * len(phases)
        self.variances += [ZERO] * len(phases)

    @cached_property
    def mirror(self) -> Fluid:
        """The negative of the process."""
        return Fluid(self.moves, [-drift for drift in self.drifts], self.variances, self.real)

    @cached_property
    def stationary(self) -> list[sp.Expr]:
        """The stationary measure of the chain, scaled to sum to 1 over the states that take real time."""
        weights = stationary_law(len(self.drifts), self.moves)
        total = sp.Add(*weights[: self.real])
        return [_tidy(weight / total) for weight in weights]

    @cached_property
    def reversed(self) -> Fluid:
        """The process driven by the chain reversed in time."""
        pi = self.stationary
        moves = [(j, i, _tidy(rate * pi[i] / pi[j])) for i, j, rate in self.moves]
        return Fluid(moves, self.drifts, self.variances, self.real)

    @property
    def order(self) -> int:
        """The degree of `det K(s)`, which is the number of exponential solutions."""
        return sum(2 if v != 0 else int(d != 0) for d, v in zip(self.drifts, self.variances, strict=True))

    def modes(self, q: sp.Expr, *, irreducible: bool) -> tuple[int, list[tuple[Factor, list[tuple[sp.Expr, ...]]]]]:
        """The order of the root 0 of `det (K(s) - q)`; its other factors, each with a null vector of polynomials."""
        size = len(self.drifts)
        field = Field([q, *self.drifts, *self.variances, *(rate for _, _, rate in self.moves)])
        ring = field.domain[S]
        (s,) = ring.gens

        def element(x: sp.Expr) -> object:
            return ring.convert(field.element(x), field.domain)

        rows = [[ring.zero] * size for _ in range(size)]
        for i, (drift, variance) in enumerate(zip(self.drifts, self.variances, strict=True)):
            rows[i][i] = (element(variance / 2) * s + element(drift)) * s - element(q if i < self.real else ZERO)
        for i, j, rate in self.moves:
            rows[i][j], rows[i][i] = rows[i][j] + element(rate), rows[i][i] - element(rate)
        adjugate, determinant = DomainMatrix(rows, (size, size), ring).adj_det()

        def polynomial(x: object) -> sp.Poly:
            return sp.Poly.from_dict(dict(x), S, domain=field.domain)  # type: ignore[call-overload]

        columns = [[polynomial(x) for x in column] for column in adjugate.transpose().to_list()]
        (zeros,), rest = polynomial(determinant).terms_gcd()
        found = []
        for part in field.factors(rest, irreducible):
            modulus = field.polynomial(*part.coefficients)
            reduced = ([entry.rem(modulus) for entry in column] for column in columns)
            # A column of the adjugate is a null vector. It serves if an entry is non-zero at every root of the factor.
            nonzero = (column for column in reduced if any(entry.gcd(modulus).degree() == 0 for entry in column))
            found.append((part, [field.coefficients(entry) for entry in next(nonzero, [])]))
        return zeros, found


def _tidy(x: sp.Expr) -> sp.Expr:
    """`x` factored if it has symbols. Factoring a constant with long radicals can take minutes, and gains nothing."""
    return x if x.is_number else factor(x)
