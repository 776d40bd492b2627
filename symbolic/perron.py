"""The dominant eigenvalue of a matrix function that has no negative entry off its diagonal."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from uuid import uuid4

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from lundberg.errors import NoClosedForm

from .algebraic import Root, indexed_root
from .closed_forms.conjugates import S
from .integrals import Node, Opaque

MOST_STATES = 8
"""In a closed form."""


@dataclass(frozen=True, eq=False)
class Metzler:
    """An irreducible matrix, by its entries that are not zero: constants, and expressions in `S`."""

    size: int
    constants: list[tuple[int, int, sp.Expr]]
    functions: list[tuple[int, int, sp.Expr]]

    def at(self, s: sp.Expr) -> sp.Matrix:
        if self.size > MOST_STATES:
            raise NoClosedForm(f"Closed forms stop at {MOST_STATES} states, and this model has {self.size}")
        matrix = sp.zeros(self.size)
        for i, j, x in self.constants + self.functions:
            matrix[i, j] += x.subs(S, s)
        return matrix

    @cached_property
    def slopes(self) -> list[tuple[int, int, sp.Expr]]:
        return [(i, j, x.diff(S)) for i, j, x in self.functions]

    @cached_property
    def handle(self) -> Opaque:
        return Opaque(f"K_{uuid4().hex}", self)

    def eigenvalue(self, s: sp.Expr) -> sp.Expr:
        """In closed form for one or two states."""
        symbols = any(x.free_symbols - {S} for _, _, x in self.constants + self.functions if not x.is_Number)
        return self.written_out(s) if self.size <= 2 or symbols else Perron(self.handle, 0, s)

    def written_out(self, s: sp.Expr) -> sp.Expr:
        K = self.at(s)
        if self.size <= 2:
            return (
                K[0]
                if self.size == 1
                else K.trace() / 2 + sp.sqrt((K[0, 0] - K[1, 1]) ** 2 + 4 * K[0, 1] * K[1, 0]) / 2
            )
        names = {x: sp.Dummy() for x in K if not x.is_Rational}
        masked = DomainMatrix.from_Matrix(K.applyfunc(lambda x: names.get(x, x)))
        coefficients = [masked.domain.to_sympy(c).xreplace({y: x for x, y in names.items()}) for c in masked.charpoly()]
        return Root(self.size - 1, *coefficients) if names else indexed_root(coefficients, self.size - 1, real=True)

    def eigenvector(self, s: sp.Expr, j: int) -> sp.Expr:
        """Entry j of the right one, whose first entry is 1."""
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

    def _sympystr(self, printer: object) -> str:
        return "kappa" + "'" * int(self.args[1]) + f"({self.args[2]})"

    def _latex(self, printer: object) -> str:
        return r"\kappa" + "'" * int(self.args[1]) + f"({sp.latex(self.args[2])})"
