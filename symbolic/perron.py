"""The dominant eigenvalue of a matrix function that has no negative entry off its diagonal.

By the Perron-Frobenius theorem the eigenvalue of largest real part is real and simple, with a positive eigenvector.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from uuid import uuid4

import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.printing.printer import Printer

from lundberg.errors import NoClosedForm

from .algebraic import Root, indexed_root
from .closed_forms.conjugates import S
from .integrals import Node, Opaque
from .masks import Masks

MOST_STATES = 8
"""In a closed form. A symbolic determinant of a higher order takes too long, and is too long to read."""


@dataclass(frozen=True, eq=False)
class Metzler:
    """An irreducible matrix, by its entries that are not zero: constants, and expressions in `S`."""

    size: int
    constants: list[tuple[int, int, sp.Expr]]
    functions: list[tuple[int, int, sp.Expr]]

    def at(self, s: sp.Expr) -> sp.Matrix:
        """The matrix at s, for a closed form."""
        if self.size > MOST_STATES:
            raise NoClosedForm(f"Closed forms stop at {MOST_STATES} states, and this model has {self.size}")
        matrix = sp.zeros(self.size)
        for i, j, x in self.constants + self.functions:
            matrix[i, j] += x.subs(S, s)
        return matrix

    @cached_property
    def slopes(self) -> list[tuple[int, int, sp.Expr]]:
        """The entries of the derivative in `S`."""
        return [(i, j, x.diff(S)) for i, j, x in self.functions]

    @cached_property
    def handle(self) -> Opaque:
        """The name under which the matrix stands in an expression."""
        return Opaque(f"K_{uuid4().hex}", self)

    def eigenvalue(self, s: sp.Expr) -> sp.Expr:
        """The dominant eigenvalue at s: written out for two states or with symbols, and else a `Perron` node."""
        symbols = any(x.free_symbols - {S} for _, _, x in self.constants + self.functions if not x.is_Number)
        return self.written_out(s) if self.size <= 2 or symbols else Perron(self.handle, 0, s)

    def written_out(self, s: sp.Expr) -> sp.Expr:
        """The dominant eigenvalue at s, in radicals or as the last root of the characteristic polynomial."""
        K = self.at(s)
        if self.size == 1:
            return K[0]
        if self.size == 2:
            return K.trace() / 2 + sp.sqrt((K[0, 0] - K[1, 1]) ** 2 + 4 * K[0, 1] * K[1, 0]) / 2
        masks = Masks(x for x in K if not x.is_Rational)
        masked = DomainMatrix.from_Matrix(K.applyfunc(masks.hide))
        coefficients = [masks.restore(masked.domain.to_sympy(c)) for c in masked.charpoly()]
        last = self.size - 1
        return Root(last, *coefficients) if masks.names else indexed_root(coefficients, last, real=True)

    def eigenvector(self, s: sp.Expr, j: int) -> sp.Expr:
        """Entry j of the right eigenvector at s, whose first entry is 1."""
        K = self.at(s)
        shifted = self.written_out(s) * sp.eye(self.size) - K
        if self.size == 2:
            return (sp.S.One, shifted[0, 0] / K[0, 1])[j]
        return shifted.cofactor(0, j, "berkowitz") / shifted.cofactor(0, 0, "berkowitz") if j else sp.S.One


class Perron(Node):
    """`Perron(handle, order, s)`: the dominant eigenvalue of `handle.function` at s, or for order 1 its slope."""

    def written_out(self) -> sp.Expr:
        handle, order, s = self.args
        return handle.function.written_out(S).diff(S, order).subs(S, s) if order else handle.function.written_out(s)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return super()._eval_evalf(prec) if self.args[0].function.size <= MOST_STATES else None

    def slope(self) -> sp.Expr:
        return Perron(self.args[0], self.args[1] + 1, self.args[2])

    def _sympystr(self, printer: Printer) -> str:
        return "kappa" + "'" * int(self.args[1]) + f"({self.args[2]})"

    def _latex(self, printer: Printer) -> str:
        return r"\kappa" + "'" * int(self.args[1]) + f"({sp.latex(self.args[2])})"
