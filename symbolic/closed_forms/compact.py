"""A derivation that stops where a book does: at the roots of a polynomial, and at a ratio of determinants.

Its results are exact expressions like any other, whose nodes carry their own definitions. So a formula may go on to
differentiate them or put numbers into them, and the nodes get their names only when it has finished.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from ..algebraic import HeldRoot, Root
from ..powers import exponential
from .derivation import Derivation
from .determinants import Determinant, held
from .exponential_sums import Terms

HIGHEST_EXPANDED_ORDER = 3
"""Of a determinant that is multiplied out if that is shorter. One of the next order has up to 24 terms."""


def width(expression: sp.Basic) -> int:
    """About how many characters the expression takes in print, once its roots have names."""
    if expression.is_Rational:
        return 1 + (abs(expression.p) * expression.q).bit_length() * 3 // 10 + 2 * (expression.q > 1)
    if expression.is_Atom or isinstance(expression, Root | sp.CRootOf):
        return 2
    inside = sum(map(width, expression.args))
    if expression.is_Add:
        return inside + 3 * len(expression.args) - 1
    if expression.is_Mul:
        return inside + len(expression.args) - 1 - (expression.args[0] is sp.S.NegativeOne)
    if expression.is_Pow:
        return inside - 1 if expression.exp is sp.S.NegativeOne else inside + 2
    return inside + 2 * len(expression.args) + 3


class CompactDerivation(Derivation):
    """A derivation whose results hold a `HeldRoot` for each root, and a `Determinant` for each large system."""

    most_listed = 5

    def values(self, expression: sp.Basic) -> sp.Basic:
        return expression.xreplace(
            {
                name: HeldRoot(k, *roots.coefficients)
                for roots in self.polynomials.values()
                for k, name in enumerate(roots.names)
            }
        )

    def product(self, bases: Sequence[sp.Expr], exponents: Sequence[int]) -> sp.Expr:
        """The product with each difference written one way round, so that those of a source cancel."""
        parts = sp.Mul.make_args(super().product(bases, exponents))
        return sp.Mul(*(sp.signsimp(sp.factor_terms(part)) for part in parts))

    def explicit(self, expression: sp.Expr) -> sp.Expr:
        values = {
            root: roots.values[roots.names[root.args[0]]]
            for root in expression.atoms(HeldRoot)
            if (roots := self.polynomials.get(root.args[1:]))
        }
        return expression.xreplace({node: node.doit() for node in expression.atoms(Determinant)}).xreplace(values)

    def _eliminate(
        self, expression: sp.Expr, matrix: list[list[Terms]], column: list[Terms], names: list[sp.Dummy]
    ) -> sp.Expr:
        constant = expression.xreplace(dict.fromkeys(names, sp.S.Zero))
        rows = [list(map(self._real_form, row)) for row in matrix]
        bordered = [[*row, self._real_form(entry)] for row, entry in zip(rows, column, strict=True)]
        weights = [self.finish(expression.diff(name)) for name in names]
        ratio = self.finish(constant) - held([*bordered, [*weights, sp.S.Zero]]) / held(rows)
        if len(matrix) > HIGHEST_EXPANDED_ORDER:
            return ratio
        return min(super()._eliminate(expression, matrix, column, names), ratio, key=width)

    def _conjugation(self, present: set[sp.Symbol]) -> Terms:
        return {}

    def _real_form(self, terms: Terms) -> sp.Expr:
        """The sum of the terms. Complex roots stay, as they do in a book."""
        return self.values(sp.Add(*(x * exponential(sp.factor_terms(exponent)) for exponent, x in terms.items())))
