"""Claims in bands, such as "(40, 100]" or "40 - 100"."""

from __future__ import annotations

import re

from ..errors import ParameterError
from .amounts import amounts, is_amount
from .table import quoted

_INTERVAL = re.compile(r"[(\[\]]\s*(?P<low>.+?)\s*(?:;|,\s)\s*(?P<high>.+?)\s*[)\]\[]")
_TIGHT_INTERVAL = re.compile(r"[(\[\]](?P<low>[^,]+),(?P<high>[^,]+)[)\]\[]")
_RANGE = re.compile(r"(?P<low>.+?)\s*(?:[-\u2013\u2014]|\.\.|\bto\b|\bbis\b|\bà\b)\s*<?\s*(?P<high>.+)", re.IGNORECASE)
_MONTH = re.compile(r"(?:19|20)\d\d-\d\d|\d\d?-(?:19|20)\d\d|(?:19|20)\d\d-(?:19|20)\d\d")


def ends(cell: str) -> tuple[str, str] | None:
    """The two amounts at which a band begins and ends; None if the cell is no band."""
    if _MONTH.fullmatch(cell):
        return None
    for pattern in (_INTERVAL, _TIGHT_INTERVAL, _RANGE):
        if (match := pattern.fullmatch(cell)) and is_amount(match["low"]) and is_amount(match["high"]):
            return match["low"].strip(), match["high"].strip()
    return None


def is_band(cell: str) -> bool:
    return ends(cell) is not None


def edges_and_counts(
    cells: list[str], counts: list[int], rows: list[int], decimal: str | None
) -> tuple[list[float], list[int]]:
    """The arguments of `Banded`. Rows of one band are added up, and a gap becomes a band without claims."""
    texts: list[str] = []
    for cell, row in zip(cells, rows, strict=True):
        if (pair := ends(cell)) is None:
            raise ParameterError(
                f"Row {row + 1} has {quoted(cell)}, which is no band with two ends. Give an open band its other end, "
                f"or leave the row out with skip=[{row + 1}]."
            )
        texts += pair
    values = amounts(texts, [row for row in rows for _ in range(2)], decimal, None).tolist()
    bands = list(zip(values[::2], values[1::2], counts, rows, strict=True))
    for low, high, _, row in bands:
        if not 0 <= low < high:
            raise ParameterError(
                f"The band in row {row + 1} does not run from one amount up to a larger one. Correct it, or leave it "
                f"out with skip=[{row + 1}]."
            )
    edges = [min(bands)[0]]
    weights: list[int] = []
    for low, high, count, row in sorted(bands):
        if [low, high] == edges[-2:]:
            weights[-1] += count
            continue
        if low < edges[-1]:
            raise ParameterError(f"The band in row {row + 1} overlaps another. Correct it, or use skip=[{row + 1}].")
        if low > edges[-1]:
            edges, weights = [*edges, low], [*weights, 0]
        edges, weights = [*edges, high], [*weights, count]
    return edges, weights
