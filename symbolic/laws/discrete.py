"""Laws on finitely many values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from ..forms import Strip, Style
from ..integrals import AtomSum, Delays, delay_sum
from ..signs import Condition, sign_of
from .base import Law, normalised, probabilities
from .columns import Column
from .sectors import MOST_PIECES, Piece

FEW_ATOMS = 12
"""Up to so many, a sum over atoms is written out. SymPy slows down on longer ones, which stay an `AtomSum`."""


@dataclass(frozen=True, repr=False)
class Discrete(Law, proved=True):
    """`values[i]` with probability `probs[i]`. A value may come more than once."""

    values: Sequence[sp.Expr]
    probs: Sequence[sp.Expr]

    def conditions(self) -> list[Condition]:
        return probabilities("probs", tuple(self.probs))

    @cached_property
    def _atoms(self) -> dict[sp.Expr, sp.Expr]:
        return delay_sum(*({y: p} for y, p in zip(self.values, self.probs, strict=True) if p != 0))

    def atoms(self) -> dict[sp.Expr, sp.Expr]:
        return self._atoms

    @property
    def finitely_valued(self) -> bool:
        return True

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        if all(y.is_number for y in self._atoms):
            return min(self._atoms), max(self._atoms)
        return sp.Min(*self._atoms), sp.Max(*self._atoms)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._support

    def kinks(self) -> set[sp.Expr]:
        return set(self._atoms)

    def strip(self) -> Strip:
        return Strip()

    def mgf(self, s: sp.Expr) -> sp.Expr:
        total = AtomSum(sp.Tuple(*self._atoms.values()), sp.Tuple(*self._atoms), s)
        return total.written_out() if len(self._atoms) <= FEW_ATOMS else total

    def delays(self, s: sp.Expr) -> Delays | None:
        return None if sign_of(self.support()[0]) == -1 else self._atoms

    def pieces(self) -> list[Piece] | None:
        return [Piece(p, y) for y, p in self.atoms().items()] if len(self.values) <= MOST_PIECES else None

    def moment(self, k: int) -> sp.Expr:
        return sp.Add(*(p * y**k for y, p in self._atoms.items()))

    def tilt(self, theta: sp.Expr) -> Law:
        return Discrete(tuple(self._atoms), normalised([p * sp.exp(theta * y) for y, p in self._atoms.items()]))

    def scale(self, factor: sp.Expr) -> Law:
        return replace(self, values=tuple(factor * y for y in self.values))

    def limited(self, limit: sp.Expr) -> Law:
        """The law of min(Y, limit)."""
        least = min if limit.is_number and all(y.is_number for y in self.values) else sp.Min
        return replace(self, values=tuple(least(y, limit) for y in self.values))

    def beyond(self, y: sp.Expr) -> list[tuple[sp.Expr, Law]]:
        rest = {value - y: p for value, p in self._atoms.items() if sign_of(value - y) == 1}
        return [(sp.S.One, Discrete(tuple(rest), tuple(rest.values())))] if rest else []


@dataclass(frozen=True, repr=False)
class Deterministic(Discrete, proved=True):
    """The law with one value."""

    def arguments(self) -> dict[str, object]:
        return {"value": self.values[0]}

    def tilt(self, theta: sp.Expr) -> Law:
        return self


def constant(value: sp.Expr) -> Deterministic:
    """The law of that constant."""
    return Deterministic((value,), (sp.S.One,))


@dataclass(frozen=True, repr=False)
class Empirical(Discrete, proved=True):
    """Each value with the same probability. A long sample is a `Column`, and needs no SymPy number for each value."""

    def __hash__(self) -> int:
        """From the first values only, which a `Column` and the equal tuple share."""
        return hash((len(self.values), self.values[:FEW_ATOMS]))

    def conditions(self) -> list[Condition]:
        return []

    def arguments(self) -> dict[str, object]:
        return {"data": self._data}

    def show(self, style: Style) -> str:
        return style.call("Empirical", {"data": self.values})

    @cached_property
    def _data(self) -> tuple[sp.Expr, ...]:
        return tuple(self.values)

    @cached_property
    def _atoms(self) -> dict[sp.Expr, sp.Expr]:
        values = self.values
        counts = Counter(values.numerators if isinstance(values, Column) else values)
        shares = {count: sp.Rational(count, len(values)) for count in set(counts.values())}
        return {values.fraction(y) if isinstance(values, Column) else y: shares[k] for y, k in counts.items()}

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        if isinstance(values := self.values, Column):
            return values.fraction(values.ordered[0]), values.fraction(values.ordered[-1])
        return super().support()

    def moment(self, k: int) -> sp.Expr:
        return self.values.moment(k) if isinstance(self.values, Column) else super().moment(k)

    def scale(self, factor: sp.Expr) -> Law:
        if isinstance(self.values, Column) and factor.is_Rational:
            return replace(self, values=self.values.times(factor))
        return super().scale(factor)

    def limited(self, limit: sp.Expr) -> Law:
        if isinstance(self.values, Column) and limit.is_Rational:
            return replace(self, values=self.values.limited(limit))
        return super().limited(limit)


def empirical(values: Sequence[sp.Expr]) -> Empirical:
    """The empirical law of a sample."""
    n = len(values)
    return Empirical(values, Column((1,) * n, n) if isinstance(values, Column) else (sp.Rational(1, n),) * n)
