"""The roots of one irreducible polynomial, by name during a derivation and by value at its end."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from ..algebraic import WORD, indexed_root, ordered_roots, polynomial_at
from ..masks import factor
from ..signs import NEGATIVE, Facts


class Source(NamedTuple):
    """The equation `left = right` from which a polynomial came. It has the same roots, and 0 too if it `has_zero`."""

    left: sp.Expr
    right: sp.Expr
    variable: sp.Symbol
    has_zero: bool
    real: bool
    """Whether all the roots are known to be real. The first on the right of the imaginary axis always is."""


class NamedRoots:
    """The roots of the polynomial with those coefficients, highest power first.

    `names` stand for them in order of real part, then of imaginary part.
    """

    def __init__(self, coefficients: Sequence[sp.Expr], first_number: int, facts: Facts) -> None:
        self.coefficients, self.facts = tuple(coefficients), facts
        self.degree = len(coefficients) - 1
        self.names = [sp.Dummy(f"r_{first_number + k}") for k in range(self.degree)]
        self.numeric = all(c.is_number for c in coefficients)
        self.source: Source | None = None
        self.first_on_right: int | None = None
        """The place of the first root with a positive real part, if that is known."""

    def polynomial(self, z: sp.Expr) -> sp.Expr:
        """The value of the polynomial at z."""
        return polynomial_at(self.coefficients, z)

    @cached_property
    def approximations(self) -> list[complex]:
        """The roots as floats, for a polynomial without symbols."""
        return [complex(root) for root in ordered_roots(self.coefficients, WORD)]

    @cached_property
    def half_gap_squared(self) -> sp.Expr:
        """The square of half the distance between the roots of a quadratic."""
        a, b, c = self.coefficients
        return factor((b**2 - 4 * a * c) / (4 * a**2))

    @cached_property
    def centre(self) -> sp.Expr:
        """The mean of the roots of a quadratic."""
        return factor(-self.coefficients[1] / (2 * self.coefficients[0]))

    @cached_property
    def half_gap(self) -> sp.Expr:
        """Half the difference of the roots of a quadratic, with squares of known sign taken out of the radical."""
        direction = sp.I if self.conjugates else sp.S.One
        outside, inside = sp.S.One, sp.S.One
        for part in sp.Mul.make_args(factor(self.half_gap_squared / direction**2)):
            base, power = part.as_base_exp()
            signs = self.facts.signs(base)
            if part.is_Rational:
                outside, inside = outside * sp.sqrt(abs(part)), inside * sp.sign(part)
            elif power.is_Integer and len(signs) == 1:
                outside, inside = outside * (min(signs) * base) ** (power // 2), inside * base ** (power % 2)
            else:
                inside *= part
        return direction * outside * sp.sqrt(inside)

    @cached_property
    def conjugates(self) -> dict[sp.Dummy, sp.Dummy]:
        """For each root that is known to lie above the real axis, the one below it."""
        if self.degree == 2:
            return {self.names[1]: self.names[0]} if self.facts.signs(self.half_gap_squared) == NEGATIVE else {}
        if not self.numeric:
            return {}
        roots = self.approximations
        return {
            name: min(zip(roots, self.names, strict=True), key=lambda other: abs(other[0] - root.conjugate()))[1]
            for root, name in zip(roots, self.names, strict=True)
            if root.imag > 0
        }

    @cached_property
    def values(self) -> dict[sp.Dummy, sp.Expr]:
        """The exact value for each name: in radicals for a quadratic, and else as an indexed root."""
        if self.degree == 2:
            return dict(zip(self.names, (self.centre - self.half_gap, self.centre + self.half_gap), strict=True))
        return {
            name: indexed_root(self.coefficients, k, real=self.numeric and not self.approximations[k].imag)
            for k, name in enumerate(self.names)
        }

    def collapse(self, factors: dict[sp.Expr, int]) -> dict[sp.Expr, int]:
        """The same product of powers, with the distances from a point to all roots written as the polynomial there.

        From a root, the distances to the others give the derivative.
        """
        groups = defaultdict(list)
        for base, power in factors.items():
            for name in base.free_symbols.intersection(self.names):
                if base.coeff(name) == -1:
                    groups[base + name, power].append(base)
        result = dict(factors)
        for (point, power), bases in groups.items():
            own = point in self.names
            if len(bases) == self.degree - own:
                value = (self._slope(point) if own else self.polynomial(point)) / self.coefficients[0]
                result = {base: n for base, n in result.items() if base not in bases}
                result[value] = result.get(value, 0) + power
        return result

    @cached_property
    def _slope(self) -> sp.Lambda:
        """The derivative of the polynomial at a root: as a multiple of that of its source, if that is shorter."""
        z = sp.Dummy()
        slope = self.polynomial(z).diff(z)
        if self.source is not None:
            gap = (self.source.left - self.source.right).xreplace({self.source.variable: z})
            slope = min(factor(self.polynomial(z) / gap) * gap.diff(z), slope, key=sp.count_ops)
        return sp.Lambda(z, slope)

    def linearised(self, expression: sp.Expr) -> sp.Expr:
        """A rational function of the roots of a quadratic, written as `A + B half_gap`."""
        gap = sp.Dummy()
        placed = expression.xreplace(dict(zip(self.names, (self.centre - gap, self.centre + gap), strict=True)))
        (a, b), (c, d) = (self._parts(part, gap) for part in sp.together(placed).as_numer_denom())
        norm = c**2 - d**2 * self.half_gap_squared
        even, odd = factor((a * c - b * d * self.half_gap_squared) / norm), factor((b * c - a * d) / norm)
        return even + min(odd * self.half_gap, factor(odd * self.half_gap_squared) / self.half_gap, key=sp.count_ops)

    def _parts(self, polynomial: sp.Expr, gap: sp.Dummy) -> list[sp.Expr]:
        """A and B in `polynomial = A + B gap`, where the square of `gap` is `half_gap_squared`."""
        coefficients = sp.Poly(polynomial, gap).all_coeffs()[::-1]
        return [factor(sum(c * self.half_gap_squared**n for n, c in enumerate(coefficients[odd::2]))) for odd in (0, 1)]
