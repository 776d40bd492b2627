"""The cells of a file, before anything is known about their meaning."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

Row: TypeAlias = tuple[str, ...]

MOST_CELLS = 30_000_000
SAMPLE = 200
"""The layout of a file is judged from about this many rows."""


class ClaimsWarning(UserWarning):
    """A row was left out of the claims, or may not belong among them; the message says which.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=lb.ClaimsWarning):
        ...     lb.read_claims([120, -5, 75], drop_invalid=True)
        Traceback (most recent call last):
        lundberg...ClaimsWarning: Left out row 2: no amount, or a negative one.
    """


class Stored(str):
    """A cell that was stored as a number, so that no number format applies to it."""

    __slots__ = ()


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    """Empty rows too, so that `rows[k]` is what a spreadsheet shows as row k + 1."""
    delimiter: str | None = None
    """None if the cells were not cut from text."""
    remarks: list[str] = field(default_factory=list)
    """What the user is to be warned of."""
    missing: list[int] = field(default_factory=list)
    """The rows that look empty, but were written as a missing value."""

    def cell(self, k: int, column: int) -> str:
        return self.rows[k][column].strip() if column < len(self.rows[k]) else ""


def cell_of(value: object) -> str:
    """From a workbook or an array."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(value) if abs(value) < 1e308 else "nan" if value != value else "inf"
    return "" if value is None else str(value)


def filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def quoted(cell: str) -> str:
    return repr(str(cell) if len(cell) <= 40 else f"{cell[:37]}...")


def listed(texts: Sequence[str]) -> str:
    return ", ".join(texts[:8]) + (f" and {len(texts) - 8} more" if len(texts) > 8 else "")


def named_rows(indices: Sequence[int]) -> str:
    return f"row{'s' * (len(indices) > 1)} {listed([str(k + 1) for k in indices])}"
