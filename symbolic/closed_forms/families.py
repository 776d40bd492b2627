"""The roots of one irreducible polynomial, by name during a derivation and by value at its end."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import sympy as sp

from ..algebraic import VARIABLE, indexed_root, ordered_roots
from ..signs import NEGATIVE, Facts


class Family:
    """`names` stand for the roots in order of real part, then of imaginary part."""

    def __init__(self, coefficients: Sequence[sp.Expr], first_number: int, facts: Facts) -> None:
        self.coefficients, self.facts = tuple(coefficients), facts
        self.degree = len(coefficients) - 1
        self.names = [sp.Dummy(f"r_{first_number + k}") for k in range(self.degree)]
        self.numeric = all(c.is_number for c in coefficients)

    def polynomial(self, z: sp.Expr) -> sp.Expr:
        return sp.Add(*(c * z**n for n, c in enumerate(reversed(self.coefficients))))

    @cached_property
    def approximations(self) -> list[complex]:
        return [complex(root) for root in ordered_roots(self.coefficients, 64)]

    @cached_property
    def square(self) -> sp.Expr:
        """Of a quadratic: the square of half the distance between the roots."""
        a, b, c = self.coefficients
        return sp.factor((b**2 - 4 * a * c) / (4 * a**2))

    @cached_property
    def centre(self) -> sp.Expr:
        return sp.factor(-self.coefficients[1] / (2 * self.coefficients[0]))

    @cached_property
    def half_gap(self) -> sp.Expr:
        """Of a quadratic: the square root of `square`, with squares of known sign taken out."""
        turn = sp.I if self.conjugates else sp.S.One
        outside, inside = sp.S.One, sp.S.One
        for factor in sp.Mul.make_args(sp.factor(self.square / turn**2)):
            base, power = factor.as_base_exp()
            signs = self.facts.signs(base)
            if factor.is_Rational:
                outside, inside = outside * sp.sqrt(abs(factor)), inside * sp.sign(factor)
            elif power.is_Integer and len(signs) == 1:
                outside, inside = outside * (min(signs) * base) ** (power // 2), inside * base ** (power % 2)
            else:
                inside *= factor
        return turn * outside * sp.sqrt(inside)

    @cached_property
    def conjugates(self) -> dict[sp.Dummy, sp.Dummy]:
        """For each root that is known to lie above the real axis, the one below it."""
        if self.degree == 2:
            return {self.names[1]: self.names[0]} if self.facts.signs(self.square) == NEGATIVE else {}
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
        if self.degree == 2:
            return dict(zip(self.names, (self.centre - self.half_gap, self.centre + self.half_gap), strict=True))
        return {
            name: indexed_root(self.coefficients, k, real=self.numeric and not self.approximations[k].imag)
            for k, name in enumerate(self.names)
        }

    def collapse(self, factors: dict[sp.Expr, int]) -> dict[sp.Expr, int]:
        """In a product of powers, write the distances from a point to all the roots as the polynomial there."""
        groups = defaultdict(list)
        for base, power in factors.items():
            for name in base.free_symbols.intersection(self.names):
                if base.coeff(name) == -1:
                    groups[base + name, power].append(base)
        result = dict(factors)
        for (point, power), bases in groups.items():
            own = point in self.names
            if len(bases) == self.degree - own:
                value = self.polynomial(VARIABLE).diff(VARIABLE, int(own)).subs(VARIABLE, point) / self.coefficients[0]
                result = {base: n for base, n in result.items() if base not in bases}
                result[value] = result.get(value, 0) + power
        return result

    def linearised(self, expression: sp.Expr) -> sp.Expr:
        """Of a quadratic: a rational function of the roots as `A + B half_gap`."""
        gap = sp.Dummy()
        placed = expression.xreplace(dict(zip(self.names, (self.centre - gap, self.centre + gap), strict=True)))
        (a, b), (c, d) = (self._parts(part, gap) for part in sp.together(placed).as_numer_denom())
        norm = c**2 - d**2 * self.square
        even, odd = sp.factor((a * c - b * d * self.square) / norm), sp.factor((b * c - a * d) / norm)
        return even + min(odd * self.half_gap, sp.factor(odd * self.square) / self.half_gap, key=sp.count_ops)

    def _parts(self, polynomial: sp.Expr, gap: sp.Dummy) -> list[sp.Expr]:
        coefficients = sp.Poly(polynomial, gap).all_coeffs()[::-1]
        return [sp.factor(sum(c * self.square**n for n, c in enumerate(coefficients[odd::2]))) for odd in (0, 1)]
