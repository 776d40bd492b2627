"""A derivation, as text or as mathematics."""

from __future__ import annotations

import html
import re
import textwrap
from dataclasses import dataclass

import sympy as sp

from ..contexts.base import Step, equation
from ..symbolic.measures import Measure
from .printing import LATEX_TEXT

MOST_SHOWN = 6
"""An explanation leaves out a matrix with more rows."""


def measure_steps(measure: Measure) -> list[Step]:
    """The steps that derive a change of measure and its likelihood ratio."""
    return [Step(text, tuple(equation(*pair) for pair in formulas)) for text, formulas in measure.steps()]


@dataclass(frozen=True, repr=False)
class Explanation:
    """A derivation: text in a terminal, rendered mathematics in Jupyter."""

    title: str
    steps: tuple[Step, ...]

    def __repr__(self) -> str:
        blocks = [self.title]
        for number, step in enumerate(self.steps, start=1):
            formulas = (textwrap.indent(_plain(formula), "     ") for formula in step.formulas)
            blocks.append("\n".join([textwrap.fill(f"{number}. {step.text}", 100, subsequent_indent="   "), *formulas]))
        return "\n\n".join(blocks)

    def latex(self) -> str:
        """An `enumerate` environment, for a document that loads amsmath."""
        items = (
            "\n".join([rf"\item {step.text.translate(LATEX_TEXT)}", *(rf"\[ {_typeset(f)} \]" for f in step.formulas)])
            for step in self.steps
        )
        return "\n".join([r"\begin{enumerate}", *items, r"\end{enumerate}"])

    def _repr_markdown_(self) -> str:
        blocks = []
        for number, step in enumerate(self.steps, start=1):
            text = html.escape(step.text, quote=False).replace("*", r"\*")
            blocks += [f"**{number}.** {text}", *(f"$${_typeset(formula)}$$" for formula in step.formulas)]
        return "\n\n".join(blocks)


class _PlainPrinter(sp.StrPrinter):
    def _print_Dummy(self, symbol: sp.Dummy) -> str:
        return symbol.name


def _typeset(formula: sp.Basic) -> str:
    """The LaTeX of a formula, with words upright so that they do not read as products, and kappa'(gamma) in Greek."""
    symbols = formula.atoms(sp.Symbol)
    words = {x: rf"\text{{{x.name}}}" for x in symbols if x.name in ("drift", "rate")}
    calls = {x: re.sub(r"\b(kappa|gamma|theta|psi)\b", r"\\\1", x.name) for x in symbols if "(" in x.name}
    return sp.latex(formula, symbol_names=words | calls)


def _plain(formula: sp.Basic) -> str:
    """The formula as text; a matrix is set out in rows."""
    printer = _PlainPrinter({"full_prec": False})
    if not isinstance(formula, sp.Eq):
        return printer.doprint(formula)
    if formula.rhs.is_Matrix:
        return printer.doprint(formula.lhs) + (" =\n" if formula.rhs.rows > 1 else " = ") + formula.rhs.table(printer)
    return f"{printer.doprint(formula.lhs)} = {printer.doprint(formula.rhs)}"
