"""Text, LaTeX and HTML. They show only the digits that are worth printing, and a caption."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from html import escape
from typing import Any

import sympy as sp
from sympy.printing.latex import greek_letters_set

from ..results.printing import LATEX_TEXT, scientific
from .rows import NUMBER, Row, label, one_line, parameters

_ESCAPES = LATEX_TEXT | str.maketrans(
    {"~": r"\textasciitilde{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}", "-": "-{}", "`": r"\`{}"}
)


def _cells(rows: Sequence[Row]) -> list[list[Any]]:
    """The header, then the rows."""
    columns = {name: [row.point.get(name, "") for row in rows] for name in parameters(rows)}
    columns["value"] = [(row.shown or row.value or "-") if row.formula is None else row.formula for row in rows]
    columns["error"] = [row.error or "-" for row in rows]
    columns["certified"] = ["yes" if row.certified else "no" for row in rows]
    columns["method"] = [row.method for row in rows]
    for name in ("seed", "note"):
        if any(row[name] not in (None, "") for row in rows):
            columns[name] = ["" if row[name] is None else row[name] for row in rows]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _words(rows: Sequence[Row]) -> list[list[str]]:
    return [[one_line(label(cell)) for cell in line] for line in _cells(rows)]


def _caption(rows: Sequence[Row]) -> tuple[str, str]:
    first = rows[0]
    scope = "" if all(row.expression == first.expression for row in rows) else ", first row"
    return f"lundberg {first.version}{scope}:", one_line(first.expression)


def text(rows: Sequence[Row]) -> str:
    lines = _words(rows)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    body = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return "\n".join([*body, "# {} {}".format(*_caption(rows)), ""])


def html(rows: Sequence[Row]) -> str:
    lines = (
        "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in line)
        for k, line in enumerate(_words(rows))
        for tag in ["td" if k else "th"]
    )
    caption = '<caption style="caption-side:bottom">{} <code>{}</code></caption>'.format(*map(escape, _caption(rows)))
    return f"<table>{caption}{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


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


def _latex_cell(cell: Any) -> str:
    if NUMBER.fullmatch(words := label(cell)):
        return f"${latex_number(words)}$"
    return f"${latex_formula(cell)}$" if isinstance(cell, sp.Basic) else latex_text(words)


def latex(rows: Sequence[Row]) -> str:
    cells = _cells(rows)
    head, *body = (" & ".join(map(_latex_cell, line)) + r" \\" for line in cells)
    maker, expression = _caption(rows)
    lines = [
        f"% {maker} {expression}",
        rf"\begin{{tabular}}{{{'l' * len(cells[0])}}}",
        *(r"\hline", head, r"\hline", *body, r"\hline"),
        r"\end{tabular}",
        rf"\par{{\footnotesize\raggedright {maker} \texttt{{{latex_text(expression)}}}\par}}",
    ]
    return "\n".join([*lines, ""])
