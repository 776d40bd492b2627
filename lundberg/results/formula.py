"""A closed form as a book prints it."""

from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Formula:
    """A closed form in named roots and constants."""

    expr: sp.Expr
    where: dict[sp.Symbol, sp.Expr]
