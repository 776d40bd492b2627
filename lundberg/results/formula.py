"""A closed form as a book prints it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.printer import Printer

from ..symbolic.closed_forms.root_phrases import Line
from .printing import LATEX_TEXT

WHERE = "where "


@dataclass(frozen=True, repr=False)
class Formula:
    """A closed form in named roots and constants. `Quantity.formula` returns one.

    It prints as text in a terminal, and is typeset in Jupyter.

    Attributes:
        expr: The formula, or an array of them, in the user's symbols and the names.
        where: The exact value of each name. Later ones may use earlier names.
        lines: What is printed: the formula, and then the lines that define its names. Each is words and SymPy objects.

    Examples:
        >>> lam, beta, c, u = sympy.symbols("lam beta c u", positive=True)
        >>> model = lb.RiskModel(premium=c, rate=lam, claims=lb.Exponential(beta))
        >>> formula = model.ruin_probability(u).formula(assume=c * beta > lam)
        >>> formula.expr, formula.where
        (rho*exp(-gamma*u), {gamma: beta - lam/c, rho: lam/(beta*c)})
    """

    expr: sp.Basic
    where: dict[sp.Symbol, sp.Expr] = field(hash=False)
    lines: tuple[Line, ...] = field(compare=False)

    def exact(self) -> sp.Basic:
        """The formula with the value of each name put in.

        Returns:
            A SymPy expression in the user's symbols alone.

        Examples:
            >>> u = sympy.Symbol("u", positive=True)
            >>> lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).ruin_probability(u).formula().exact()
            exp(-u/2)/2
        """
        values: dict[sp.Symbol, sp.Expr] = {}
        for name, definition in self.where.items():
            values[name] = definition.xreplace(values)
        return self.expr.xreplace(values)

    def latex(self) -> str:
        r"""The formula and the definitions of its names, as LaTeX source.

        Returns:
            Text without dollar signs, for display mathematics in a document that loads amsmath.

        Examples:
            >>> print(lb.Exponential(2).mean().formula().latex())
            \text{mean} = {\frac{1}{2}}
        """
        first, *others = ("".join(map(_typeset, line)) for line in self.lines)
        if not others:
            return first
        rows = [rf"& {first}", rf"& \text{{{WHERE}}} {others[0]}", *(rf"& \qquad {line}" for line in others[1:])]
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def __repr__(self) -> str:
        margins = ["", WHERE, *[" " * len(WHERE)] * len(self.lines)]
        return "\n".join(_plain(margin, line) for margin, line in zip(margins, self.lines, strict=False))

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex()}$"

    def _sympy_(self) -> sp.Basic:
        return self.exact()


class _PositiveFirst(Printer):
    """Starts each sum with a positive term, if it has one: `b - x`, never `-x + b`."""

    def _as_ordered_terms(self, total: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        # To put constants in order SymPy evaluates them, which takes long for an integral or a series.
        terms: list[sp.Expr] = super()._as_ordered_terms(total, "none" if total.has(sp.Integral, sp.Sum) else order)
        first = next((k for k, term in enumerate(terms) if not term.as_coeff_Mul()[0].is_negative), 0)
        return [terms[first], *terms[:first], *terms[first + 1 :]]


class _LatexPrinter(_PositiveFirst, LatexPrinter):
    pass


class _PlainPrinter(_PositiveFirst, sp.StrPrinter):
    def _print_Dummy(self, symbol: sp.Dummy) -> str:
        return symbol.name

    def _print_Determinant(self, node: sp.Determinant) -> str:
        return f"det({self._print(node.arg.tolist())})"


def _plain(margin: str, line: Line) -> str:
    """A line as text. A determinant on its own is set out in rows."""
    text, printer = margin, _PlainPrinter()
    for part in line:
        if isinstance(part, sp.Determinant):
            text += "det "
            text += part.arg.table(printer, rowsep="\n" + " " * len(text))
        else:
            text += part if isinstance(part, str) else printer.doprint(part)
    return text


def _typeset(part: str | sp.Basic) -> str:
    """Words or mathematics, in LaTeX's mathematical mode."""
    if not isinstance(part, str):
        return f"{{{_LatexPrinter().doprint(part)}}}"
    return rf"\text{{{part.translate(LATEX_TEXT)}}}" if re.search(r"\w", part) else part.replace("...", r"\dots")
