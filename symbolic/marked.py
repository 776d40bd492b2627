"""A density inside an integrand, marked with what its quadrature needs to know of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from .dummies import dummy
from .integrals import Node

_DISTANCE = dummy("d", __name__, positive=True)


class Profile(NamedTuple):
    """A density on (0, `length`), in the distance from the lower end of its support."""

    density: sp.Lambda
    length: sp.Expr
    unit: sp.Expr
    """A length on its own scale."""
    marks: sp.Tuple
    """Its landmarks."""
    check_mass: sp.logic.boolalg.BooleanAtom
    """Whether a quadrature must show that it finds all the mass, which is 1."""

    @classmethod
    def of(
        cls,
        density: Callable[[sp.Expr], sp.Expr],
        support: tuple[sp.Expr, sp.Expr],
        unit: sp.Expr,
        landmarks: Iterable[sp.Expr],
        *,
        check_mass: bool,
    ) -> Profile:
        """The profile of a density whose support has a finite lower end."""
        low, high = support
        marks = sp.Tuple(*(mark - low for mark in landmarks))
        function = sp.Lambda(_DISTANCE, density(low + _DISTANCE))
        return cls(function, high - low, unit, marks, sp.true if check_mass else sp.false)

    def mark(self, value: sp.Expr, position: sp.Expr) -> sp.Expr:
        """`value`, which is the density at `position`, with this profile attached. Symbols leave it unmarked."""
        profile = sp.Tuple(*self)
        return value if profile.free_symbols else Marked(value, profile, position)


class Marked(Node):
    """`Marked(value, profile, position)` equals `value`, a density at a position that is linear in each variable.

    It travels through substitutions and derivatives, so the integral that it ends up in knows where to cut.
    """

    @property
    def profile(self) -> Profile:
        return Profile(*self.args[1])

    @property
    def position(self) -> sp.Expr:
        return self.args[2]

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return self.args[0].free_symbols | self.position.free_symbols

    def written_out(self) -> sp.Expr:
        return self.args[0]

    def _sympystr(self, printer: StrPrinter) -> str:
        return printer.parenthesize(self.written_out(), PRECEDENCE["Mul"], strict=True)

    def _latex(self, printer: LatexPrinter) -> str:
        return printer.parenthesize(self.written_out(), PRECEDENCE["Mul"], strict=True)

    def _eval_derivative(self, s: sp.Symbol) -> sp.Expr:
        slope = self.args[0].diff(s)
        return slope if slope == 0 else Marked(slope, *self.args[1:])

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr:
        return Marked(self.args[0]._subs(old, new), self.args[1], self.position._subs(old, new))


def unmarked(integrand: sp.Expr) -> tuple[sp.Expr, list[Marked]]:
    """The integrand without the marks of its own factors and terms, and those marks. Inner integrals keep theirs."""
    found, stack = [], [integrand]
    while stack:
        if isinstance(node := stack.pop(), Marked):
            found.append(node)
        elif node.is_Add or node.is_Mul:
            stack += node.args
    return integrand.xreplace({node: node.written_out() for node in found}), found
