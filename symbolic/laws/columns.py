"""Long sequences of exact numbers, which make their SymPy objects only when asked for them."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import overload

import sympy as sp


@dataclass(frozen=True, eq=False, repr=False)
class Column(Sequence[sp.Expr]):
    """The fractions `numerator/denominator`, for each numerator. It equals the tuple of those SymPy numbers."""

    numerators: tuple[int, ...]
    denominator: int

    @classmethod
    def of(cls, numerators: Iterable[int], denominator: int) -> Column:
        """The column of those fractions, over their least common denominator."""
        tops = tuple(numerators)
        common = math.gcd(denominator, *tops)
        return cls(tops if common == 1 else tuple(n // common for n in tops), denominator // common)

    def __len__(self) -> int:
        return len(self.numerators)

    @overload
    def __getitem__(self, index: int) -> sp.Expr: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[sp.Expr, ...]: ...

    def __getitem__(self, index: int | slice) -> sp.Expr | tuple[sp.Expr, ...]:
        found = self.numerators[index]
        return tuple(map(self.fraction, found)) if isinstance(found, tuple) else self.fraction(found)

    def __iter__(self) -> Iterator[sp.Expr]:
        return map(self.fraction, self.numerators)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Column):
            return (self.denominator, self.numerators) == (other.denominator, other.numerators)
        return isinstance(other, tuple) and len(self) == len(other) and tuple(self) == other

    def fraction(self, numerator: int) -> sp.Expr:
        """The SymPy number that a numerator stands for."""
        return sp.Rational(numerator, self.denominator)

    @cached_property
    def ordered(self) -> list[int]:
        """The numerators in ascending order."""
        return sorted(self.numerators)

    @cached_property
    def floats(self) -> list[float]:
        """The fractions as doubles, in ascending order."""
        return [n / self.denominator for n in self.ordered]

    @cached_property
    def distinct(self) -> int:
        """The number of different values."""
        return len(set(self.numerators))

    @cached_property
    def _moments(self) -> dict[int, sp.Expr]:
        return {}

    def moment(self, k: int) -> sp.Expr:
        """The average of the k-th powers."""
        if k not in self._moments:
            self._moments[k] = sp.Rational(sum(n**k for n in self.numerators), len(self) * self.denominator**k)
        return self._moments[k]

    @cached_property
    def _running_sums(self) -> list[int]:
        return list(accumulate(self.ordered, initial=0))

    def mean_excess(self, level: sp.Rational, *, above: bool) -> sp.Expr:
        """The average of max(y - level, 0), or of max(level - y, 0)."""
        below, sums = bisect_right(self.ordered, level.p * self.denominator // level.q), self._running_sums
        count, total = (len(self) - below, sums[-1] - sums[below]) if above else (below, sums[below])
        return abs(self.fraction(total) - count * level) / len(self)

    def times(self, factor: sp.Rational) -> Column:
        """The column of the products with `factor`."""
        top = factor.p
        return Column.of((n * top for n in self.numerators), self.denominator * factor.q)

    def limited(self, limit: sp.Rational) -> Column:
        """The column with `limit` in place of each greater value."""
        top, bottom = limit.p * self.denominator, limit.q
        return Column.of((min(n * bottom, top) for n in self.numerators), self.denominator * bottom)


class Masses(Column):
    """Probabilities over one denominator. Their sums need no common factor to be sought, which is slow in long ones."""

    def mean_of(self, values: Iterable[int]) -> sp.Expr:
        """The sum of each mass times its value."""
        return self.fraction(sum(mass * value for mass, value in zip(self.numerators, values, strict=True)))
