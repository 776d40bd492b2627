"""A table from whatever holds the claims: a file, an open file, an array or a data frame."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from ..errors import ParameterError
from ..inputs.parameters import items
from .delimited import text_table
from .encodings import decoded
from .table import Table, cell_of
from .workbooks import workbook_table

MOST_BYTES = 200_000_000
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF document",
}


def is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or callable(getattr(type(source), "read", None))


def file_table(
    source: Any,
    column: str | int | None,
    decimal: str | None,
    delimiter: str | None,
    encoding: str | None,
    sheet: str | int | None,
) -> Table:
    """The kind of a file is told from its contents, not from its name."""
    data = _contents(source)
    if isinstance(data, str):
        data, encoding = data.encode(errors="replace"), "utf-8"
    if data.startswith(b"PK\x03\x04"):
        return workbook_table(data, sheet, column)
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ParameterError(f"The file is {kind}. Save it as CSV or as a plain xlsx workbook.")
    if sheet is not None:
        raise ParameterError("The file is text, and has no sheets. Leave out sheet.")
    return text_table(decoded(data, encoding, column if isinstance(column, str) else None), delimiter, decimal, column)


def _contents(source: Any) -> bytes | str:
    try:
        if isinstance(source, str | os.PathLike):
            with Path(os.path.expanduser(source)).open("rb") as file:
                data = file.read(MOST_BYTES + 1)
        else:
            data = source.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ParameterError(f"Cannot read {str(source)[:200]!r}: {reason}. Check the path.") from None
    if len(data) > MOST_BYTES:
        raise ParameterError(
            f"The file is larger than {MOST_BYTES // 10**6} MB. Save the column of claims alone, or pass an array."
        )
    return data


def array_table(source: Any) -> tuple[Table, bool]:
    """And whether its first row is a header, as it is for a data frame or a dict of columns."""
    if hasattr(source, "columns") or isinstance(source, dict):
        columns = (
            list(source.items()) if hasattr(source, "items") else [(name, source[name]) for name in source.columns]
        )
        cells = [[str(name), *map(_cell, _entries(values))] for name, values in columns]
        if len(set(map(len, cells))) > 1:
            raise ParameterError("The columns have different lengths. Pass the column of claims alone.")
        return Table(list(zip(*cells, strict=True))), True
    if str(getattr(source, "name", "")) in ("count", "proportion") and _has_labels(source):
        raise ParameterError(
            "The series seems to say how often each value in its index was seen, as value_counts() does. "
            "Use Empirical(series.index, counts=series), or pass series.values if those are the claims."
        )
    rows = [tuple(map(_cell, x)) if isinstance(x, list | tuple) else (_cell(x),) for x in _entries(source)]
    return Table(rows), False


def _has_labels(series: Any) -> bool:
    """Whether its index is anything but 0, 1, 2 and so on."""
    index: Any = getattr(series, "index", None)
    return hasattr(index, "tolist") and index.tolist() != list(range(len(series)))


def _entries(values: Any) -> list[Any]:
    """Short floats go through their text, as each means the decimal that it prints as."""
    if str(getattr(values, "dtype", "")).lower() in ("float16", "float32") and hasattr(values, "astype"):
        values = values.astype(str).astype(float)
    return items("the claims", values.tolist() if hasattr(values, "tolist") else values)


def _cell(value: Any) -> str:
    """A missing entry is no empty row."""
    if type(value) is not float and not isinstance(value, str | int) and hasattr(value, "__float__"):
        try:
            value = float(str(value)) if "/" not in str(value) else float(value)
        except (TypeError, ValueError, OverflowError):
            value = str(value)
    return cell_of(value) or "missing"
