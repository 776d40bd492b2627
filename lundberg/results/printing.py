"""How results print: entry by entry, in LaTeX, and as small tables."""

from __future__ import annotations

import html
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import ParameterError


def entrywise(text: Callable[..., str], *arrays: Any) -> str:
    """The text of scalars, or of arrays entry by entry."""
    texts = np.frompyfunc(text, len(arrays), 1)(*arrays)
    return np.array2string(texts, separator=", ", formatter={"all": str}) if isinstance(texts, np.ndarray) else texts


def as_float(x: Any, attribute: str) -> float:
    """The number in a result that is no array; `attribute` is where an array's numbers are."""
    if np.shape(x):
        raise ParameterError(f"This is an array of shape {np.shape(x)}. Use .{attribute}.")
    return float(x)


def scientific(text: str) -> str:
    """The LaTeX for a printed float."""
    mantissa, _, exponent = text.replace("+inf", r"\infty").replace("-inf", r"-\infty").partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def text_table(table: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table whose columns are aligned on the left."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in table]


def html_table(table: Sequence[Sequence[str]]) -> str:
    """A table for Jupyter, whose first row is the heading."""
    rows = (
        "".join(f'<{tag} style="text-align:left">{html.escape(cell)}</{tag}>' for cell in cells)
        for n, cells in enumerate(table)
        for tag in ["td" if n else "th"]
    )
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


LATEX_TEXT = str.maketrans(
    {c: f"\\{c}" for c in "%&#_{}$"} | {"^": r"\^{}", "<": "$<$", ">": "$>$", "\\": r"\textbackslash{}"}
)
"""For `str.translate`: escapes a sentence for LaTeX."""
