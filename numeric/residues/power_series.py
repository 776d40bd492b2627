"""Power series that are cut off after a fixed order, with coefficients in any arithmetic.

A formula that is run on them gives its own derivatives. Each coefficient is an algebraic identity in the earlier ones,
so in balls it is proved.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ..arithmetic import Number, Operand, add_up
from .exponential_polynomials import series_product


@dataclass(frozen=True)
class PowerSeries:
    """The sum of `terms[n] q^n`. The terms may be arrays. A number that is no series goes on an operator's right."""

    terms: list[Number]

    @classmethod
    def line(cls, value: Number, slope: Operand, order: int) -> PowerSeries:
        """`value + slope q`, up to that order."""
        zero = 0 * value
        return cls([value, zero + slope, *[zero] * (order - 1)][: order + 1])

    def map(self, f: Callable[[Number], Number]) -> PowerSeries:
        """The series with f of each term, for a linear f such as an index or a sum over an axis."""
        return PowerSeries([f(term) for term in self.terms])

    @property
    def change(self) -> PowerSeries:
        """The series without its constant term."""
        return PowerSeries([0 * self.terms[0], *self.terms[1:]])

    def __add__(self, other: PowerSeries | Operand) -> PowerSeries:
        if isinstance(other, PowerSeries):
            return PowerSeries([a + b for a, b in zip(self.terms, other.terms, strict=False)])
        return PowerSeries([self.terms[0] + other, *self.terms[1:]])

    def __neg__(self) -> PowerSeries:
        return self.map(lambda term: -term)

    def __sub__(self, other: PowerSeries | Operand) -> PowerSeries:
        return self + -other

    def __mul__(self, other: PowerSeries | Operand) -> PowerSeries:
        if isinstance(other, PowerSeries):
            return PowerSeries(series_product(self.terms[: len(other.terms)], other.terms))
        return self.map(lambda term: term * other)

    def __truediv__(self, other: PowerSeries | Operand) -> PowerSeries:
        return self * other**-1 if isinstance(other, PowerSeries) else self.map(lambda term: term / other)

    def __pow__(self, exponent: int) -> PowerSeries:
        """A whole power. For a negative one the constant term must not vanish."""
        if exponent < 0:
            first, inverse = self.terms[0], [1 / self.terms[0]]
            for n in range(1, len(self.terms)):
                inverse.append(-add_up(self.terms[j] * inverse[n - j] for j in range(1, n + 1)) / first)
            return PowerSeries(inverse) ** -exponent
        if exponent < 2:
            return self if exponent else self * 0 + 1
        root = self ** (exponent // 2)
        return root * root * self if exponent % 2 else root * root

    def exp_of_change(self) -> PowerSeries:
        """The exponential of `change`, from the differential equation `f' = f change'`."""
        found = [0 * self.terms[0] + 1]
        for n in range(1, len(self.terms)):
            found.append(add_up(j * self.terms[j] * found[n - j] for j in range(1, n + 1)) / n)
        return PowerSeries(found)

    def log_of_change(self) -> PowerSeries:
        """The logarithm of the series over its constant term, from the same equation."""
        found = [0 * self.terms[0]]
        for n in range(1, len(self.terms)):
            earlier = sum(j * found[j] * self.terms[n - j] for j in range(1, n))
            found.append((n * self.terms[n] - earlier) / (n * self.terms[0]))
        return PowerSeries(found)

    def of(self, inner: PowerSeries) -> PowerSeries:
        """The composition with a series that has no constant term, by Horner's rule."""
        *lower, highest = self.terms[: len(inner.terms)]
        total = inner * 0 + highest
        for term in reversed(lower):
            total = total * inner + term
        return total


def implicit_series(residual: Callable[[PowerSeries], PowerSeries], slope: Number, order: int) -> PowerSeries:
    """The series d(q) with d(0) = 0 and `residual(d) = 0`, where `slope` is the derivative of the residual in d at 0.

    The n-th term of the residual is `slope` times that of d, plus what the earlier terms of d make of it.
    """
    terms = [0 * slope]
    for n in range(1, order + 1):
        terms.append(-residual(PowerSeries([*terms, terms[0]])).terms[n] / slope)
    return PowerSeries(terms)
