"""A derivation, as text or as mathematics."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from ..contexts.base import Step, equation
from ..errors import ParameterError
from ..symbolic.measures import Measure
from .formula import Formula
from .sentences import as_latex, as_markdown, as_text

MOST_SHOWN = 6
"""An explanation leaves out a matrix with more rows."""


def measure_steps(measure: Measure) -> list[Step]:
    """The steps that derive a change of measure and its likelihood ratio."""
    return [Step(text, tuple(equation(*pair) for pair in formulas)) for text, formulas in measure.steps()]


class NoSuchObject(ParameterError, KeyError):
    """An explanation has no object under that key."""

    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True, repr=False)
class Explanation:
    """A derivation, step by step: text in a terminal, and typeset in Jupyter. `Quantity.explain` returns one.

    Its SymPy objects can be taken out by key, as in `explanation["exponent"]`; `keys()` lists those that it has.

    Attributes:
        title: What is derived.
        steps: The steps, each with its `text` and its `formulas`.
        formula: The closed form in which the last step ends, as `.formula()` gives it; None if there is none, or it is
            long.

    Examples:
        >>> lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).ruin_probability(3).explain()["roots"]
        (1/2,)
    """

    title: str
    steps: tuple[Step, ...]
    formula: Formula | None = None

    def keys(self) -> list[str]:
        """The keys under which its SymPy objects can be taken out.

        Returns:
            Names such as "exponent", "roots", "system" and "transform", in order of appearance.

        Examples:
            >>> ruin = lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).ruin_probability(3)
            >>> "roots" in ruin.explain().keys()
            True
        """
        return list(dict.fromkeys(key for step in self.steps for key, _ in step.objects))

    def __getitem__(self, key: str) -> sp.Basic:
        """The SymPy object under that key. If several cases have one, it is that of the first."""
        for step in self.steps:
            for name, found in step.objects:
                if name == key:
                    return found
        others = f"Its keys are {', '.join(map(repr, self.keys()))}." if self.keys() else "It has no objects."
        raise NoSuchObject(f"This explanation has no {key!r}. {others}")

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __repr__(self) -> str:
        blocks = [self.title]
        for number, step in enumerate(self.steps, start=1):
            formulas = (textwrap.indent(_plain(formula), "     ") for formula in step.formulas)
            blocks.append("\n".join([as_text(f"{number}. {step.text}", "   "), *formulas]))
        if self.formula is not None:
            blocks[-1] += "\n" + textwrap.indent(str(self.formula), "     ")
        return "\n\n".join(blocks)

    def latex(self) -> str:
        r"""The derivation as LaTeX source, for a handout.

        Returns:
            An `enumerate` environment, for a document that loads amsmath.

        Examples:
            >>> print(lb.Brownian(-1, 1).lundberg_root().explain().latex())
            \begin{enumerate}
            \item ...
            \end{enumerate}
        """
        items = (
            "\n".join([rf"\item {as_latex(step.text)}", *(rf"\[ {_typeset(f)} \]" for f in step.formulas)])
            for step in self.steps
        )
        return "\n".join(
            [r"\begin{enumerate}", *items, *(rf"\[ {result} \]" for result in self._result()), r"\end{enumerate}"]
        )

    def _repr_markdown_(self) -> str:
        blocks = []
        for number, step in enumerate(self.steps, start=1):
            blocks += [
                f"**{number}.** {as_markdown(step.text)}",
                *(f"$${_typeset(formula)}$$" for formula in step.formulas),
            ]
        return "\n\n".join([*blocks, *(f"$${result}$$" for result in self._result())])

    def _result(self) -> list[str]:
        """The LaTeX of the closed form, if there is one."""
        return [] if self.formula is None else [self.formula.latex()]


class _PlainPrinter(sp.StrPrinter):
    def _print_Dummy(self, symbol: sp.Dummy) -> str:
        return symbol.name


def _typeset(formula: sp.Basic) -> str:
    """The LaTeX of a formula, with words upright so that they do not read as products, and kappa'(gamma) in Greek."""
    symbols = formula.atoms(sp.Symbol)
    words = {x: rf"\text{{{x.name}}}" for x in symbols if x.name in ("drift", "rate", "ends", "support")}
    phrases = {x: _phrase(x.name) for x in symbols if re.search(r"[( /]", x.name)}
    return sp.latex(formula, symbol_names=words | phrases, full_prec=False)


def _phrase(name: str) -> str:
    """The LaTeX of a symbol whose name is a short formula, such as "E exp(-q omega)"."""
    greek = re.sub(r"(?<![a-z])(kappa|gamma|theta|psi|omega)(?![a-z])", r"\\\1", name)
    return re.sub(r"exp\((.*)\)", r"e^{\1}", greek)


def _plain(formula: sp.Basic) -> str:
    """The formula as text; a matrix is set out in rows."""
    printer = _PlainPrinter({"full_prec": False})
    if not isinstance(formula, sp.Eq):
        return printer.doprint(formula)
    if formula.rhs.is_Matrix:
        return printer.doprint(formula.lhs) + (" =\n" if formula.rhs.rows > 1 else " = ") + formula.rhs.table(printer)
    return f"{printer.doprint(formula.lhs)} = {printer.doprint(formula.rhs)}"
