"""LaTeX that needs no package. A table is wrapped to the width of the page, and split where it is too long for one."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp
from sympy.printing.latex import greek_letters_set

from ..results.printing import LATEX_TEXT, scientific
from .for_people import caption, cells
from .rows import NUMBER, Row, label, one_line


class Type(NamedTuple):
    """A size of type, in a plain 10-point article."""

    commands: str
    line: int
    """The digits that fit the line, less three to spare."""
    gap: float
    """The space beside each column, in digits."""


TYPES = (
    Type("", 66, 2.4),
    Type(r"\footnotesize\setlength{\tabcolsep}{3pt}", 78, 1.45),
    Type(r"\tiny\setlength{\tabcolsep}{2pt}", 98, 1.2),
)
"""A table is set in the first of these in which it fits."""
NARROWEST = 9
"""Of a column that is wrapped: the word "certified" still fits."""
PAGE_LINES = 40
"""Of one `tabular`, which cannot break across pages. The page of that article has 45."""
DIGIT_GROUP = 5
"""A long number may break after each group of so many digits."""

_ESCAPES = LATEX_TEXT | str.maketrans(
    {"~": r"\textasciitilde{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}", "-": "-{}", "`": r"\`{}"}
)


def _greek(match: re.Match[str]) -> str:
    """Plain LaTeX has these letters only in mathematics."""
    name = unicodedata.name(match[0], "").split(" ")[-1].lower().replace("lamda", "lambda")
    if name not in greek_letters_set:
        return match[0]
    return f"${sp.latex(sp.Symbol(name.title() if match[0].isupper() else name))}$"


def latex_text(words: str) -> str:
    return re.sub("[\u0391-\u03c9]", _greek, re.sub(r"-\{\}(?!-)", "-", one_line(words).translate(_ESCAPES)))


def latex_number(digits: str) -> str:
    return scientific(digits.replace("inf", r"\infty"))


def latex_formula(formula: sp.Basic) -> str:
    """SymPy would copy a symbol's name as it is, whatever commands it holds."""
    odd = (x for x in formula.atoms(sp.Symbol) if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", x.name))
    return sp.latex(formula, symbol_names={x: rf"\mbox{{{latex_text(x.name)}}}" for x in odd})


def _cell(cell: object, *, wrapped: bool) -> str:
    if NUMBER.fullmatch(words := label(cell)):
        text = latex_number(words)
        text = f"${re.sub(rf'([0-9]{{{DIGIT_GROUP}}})(?=[0-9])', _breakable, text) if wrapped else text}$"
    else:
        text = f"${latex_formula(cell)}$" if isinstance(cell, sp.Basic) else latex_text(words)
    return rf"\raggedright {text}" if wrapped else text


def _breakable(digits: re.Match[str]) -> str:
    return rf"{digits[0]}\allowbreak"


def _length(cell: object) -> int:
    """Its width in digits. An exponent is typeset as a power of ten, which is longer."""
    words = label(cell)
    return len(words) + 3 * bool(NUMBER.fullmatch(words) and "e" in words)


def _widths(natural: list[int], size: Type = TYPES[0]) -> list[int]:
    """The width of each column: the widest are cut to one common width, so that all fit the line."""
    room = size.line - size.gap * len(natural)
    fitting = (cap for cap in range(max(natural), NARROWEST, -1) if sum(min(x, cap) for x in natural) <= room)
    cap = next(fitting, NARROWEST)
    return [min(x, cap) for x in natural]


def _fits(natural: list[int], size: Type) -> bool:
    return sum(_widths(natural, size)) + size.gap * len(natural) <= size.line


def _height(full: int, width: int) -> int:
    """The lines of a cell. One that is wrapped breaks only between groups of digits, and before its exponent."""
    return 1 if full <= width else 1 + -(-full // ((width - 1) // DIGIT_GROUP * DIGIT_GROUP))


def _moved_below(lines: list[list[object]], name: str, marks: str) -> list[str]:
    """Puts a mark in place of each text in that column, and returns what the marks stand for."""
    if name not in lines[0]:
        return []
    column = len(lines[0]) - 1 - lines[0][::-1].index(name)
    texts = list(dict.fromkeys(str(line[column]) for line in lines[1:] if line[column]))
    for line in lines[1:]:
        line[column] = line[column] and f"{marks}{texts.index(str(line[column])) + 1}"
    return [f"{marks}{k}: {latex_text(text)}" for k, text in enumerate(texts, 1)]


def latex(rows: Sequence[Row]) -> str:
    """One `tabular` for each page, and below them the notes and the expression."""
    lines = cells(rows)

    def natural() -> list[int]:
        return [max(map(_length, column)) for column in zip(*lines, strict=True)]

    notes = _moved_below(lines, "note", "N")
    if _widths(natural()) != natural():
        notes = _moved_below(lines, "method", "M") + notes
    size = next((size for size in TYPES if _fits(natural(), size)), TYPES[-1])
    widths = _widths(natural(), size)
    wrapped = [width < full for width, full in zip(widths, natural(), strict=True)]
    shape = "".join(
        rf"p{{{width / size.line:.2f}\linewidth}}" if cut else "l" for width, cut in zip(widths, wrapped, strict=True)
    )
    end = r" \tabularnewline" if any(wrapped) else r" \\"
    head, *body = (
        " & ".join(_cell(x, wrapped=cut) for x, cut in zip(line, wrapped, strict=True)) + end for line in lines
    )
    height = max(map(_height, natural(), widths))
    step = max(PAGE_LINES // height, 1)
    tabulars = (
        "\n".join(
            [
                rf"\begin{{tabular}}{{{shape}}}",
                r"\hline",
                head,
                r"\hline",
                *body[k : k + step],
                r"\hline",
                r"\end{tabular}",
            ]
        )
        for k in range(0, len(body), step)
    )
    maker, expression = caption(rows)
    footer = [*notes, rf"{maker} \texttt{{{latex_text(expression)}}}"]
    small = (rf"\par{{\footnotesize\raggedright {line}\par}}" for line in footer)
    pages = "\\noindent\n" + "\n\\par\\noindent\n".join(tabulars)
    sized = f"{{{size.commands}\n{pages}\n\\par}}" if size.commands else pages
    return "\n".join([f"% {maker} {expression}", sized, *small, ""])
