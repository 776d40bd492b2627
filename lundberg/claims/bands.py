"""Claims in bands, such as "(40, 100]" or "40 - 100"."""

from __future__ import annotations

import re

from ..errors import ParameterError
from .amounts import amounts, is_amount, suffix_factor
from .table import quoted

_INTERVAL = re.compile(r"[(\[\]]\s*(?P<low>.+?)\s*(?:;|,\s)\s*(?P<high>.+?)\s*[)\]\[]")
_TIGHT_INTERVAL = re.compile(r"[(\[\]](?P<low>[^,]+),(?P<high>[^,]+)[)\]\[]")
_RANGE = re.compile(r"(?P<low>.+?)\s*(?:[-\u2013\u2014]|\.\.|\bto\b|\bbis\b|\bà\b)\s*<?\s*(?P<high>.+)", re.IGNORECASE)
_OPEN = re.compile(
    r"(?:[<>≤≥]=?|under|over|below|above|up to|(?:less|more) than|bis|über)\s*(.+)|(.+?)\s*(?:\+|(?:and|or) \w+)",
    re.IGNORECASE,
)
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


def is_open_band(cell: str) -> bool:
    """Such as "under 100" or "500+"."""
    return bool((match := _OPEN.fullmatch(cell)) and is_amount(match[1] or match[2]))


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
    for (low, high, _, row), start, end in zip(bands, texts[::2], texts[1::2], strict=True):
        if suffix_factor(start) == 1 < suffix_factor(end) and 0 < low * suffix_factor(end) < high:
            raise ParameterError(
                f"In row {row + 1} the band may begin at {start}, or at {suffix_factor(end):,.0f} times as much. "
                "Write the suffix at both ends, or at neither."
            )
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
