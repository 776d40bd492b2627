"""CSV, JSON, workbooks and data frames. None has a caption, so each row names the expression and the version."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Sequence
from csv import writer
from decimal import Decimal
from json import dumps
from typing import TYPE_CHECKING, Any

from ..errors import Unsupported
from .rows import NUMBER, Row, is_number, label, one_line, parameters

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_CELL_CHARACTERS = 32_767
"""Excel's limit."""


def _plain(x: Any) -> tuple[Any, bool]:
    """A parameter as JSON can hold it, and whether that is exact."""
    text = label(x)
    if not is_number(x) or not math.isfinite(float(Decimal(x) if isinstance(x, int) else x)):
        return text, True
    if isinstance(x, int):
        return x, True
    return float(x), bool(NUMBER.fullmatch(text)) and Decimal(text) == Decimal(repr(float(x)))


def records(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """A parameter `b` that a float would round, such as 1/3, is repeated exactly as `b_exact`."""
    columns: dict[str, list[Any]] = {}
    names = parameters(rows)
    for name in names:
        given = [row.point.get(name, "") for row in rows]
        plain = list(map(_plain, given))
        columns[name] = [x for x, _ in plain]
        if not all(exact for _, exact in plain):
            twin = f"{name}_exact"
            while twin in names:
                twin += "'"
            columns[twin] = list(map(label, given))
    optional = [name for name in ("digits", "seed", "note") if any(row[name] not in (None, "") for row in rows)]
    for name in ("value", "error", "certified", "method", *optional, "expression", "version"):
        columns[name] = [row[name] for row in rows]
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def json(rows: Sequence[Row]) -> str:
    return "[\n" + ",\n".join(f"  {dumps(record, allow_nan=False)}" for record in records(rows)) + "\n]\n"


def _cell(x: Any) -> str:
    text = "" if x is None else dumps(x) if isinstance(x, bool) else re.sub("\r\n?", "\n", str(x))
    formula = re.match(r"\s*[=+\-@]|[\t\n]", text) and not NUMBER.fullmatch(text)
    return f"'{text}" if formula else text


def csv(rows: Sequence[Row]) -> str:
    found, out = records(rows), io.StringIO()
    lines = [list(found[0]), *(list(record.values()) for record in found)]
    writer(out, lineterminator="\n").writerows(map(_cell, line) for line in lines)
    return out.getvalue()


def _number(text: str | None) -> float:
    """The float nearest to a value or an error; NaN if the row has none."""
    return float(text) if text is not None and NUMBER.fullmatch(text) else math.nan


def _with_numbers(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """The records, with floats for the value and the error. Digits and closed forms stay whole as `value_text`."""
    found = records(rows)
    has_text = any(row.digits or row.formula is not None for row in rows)
    for record, row in zip(found, rows, strict=True):
        is_constant = row.formula is not None and row.formula.is_number and row.formula.is_extended_real
        value = float(row.formula) if row.formula is not None and is_constant else _number(row.value)
        record |= {"value": value, "error": _number(row.error)} | ({"value_text": row.value} if has_text else {})
    return found


def data_frame(rows: Sequence[Row]) -> DataFrame:
    """The rows, with numbers as floats."""
    try:
        from pandas import DataFrame
    except ImportError:
        raise Unsupported("A data frame needs pandas. Install it, or use .records().") from None
    infinite = {"inf": math.inf, "-inf": -math.inf}
    names = parameters(rows)
    return DataFrame(
        [record | {k: infinite.get(record[k], record[k]) for k in names} for record in _with_numbers(rows)]
    )


def workbook(rows: Sequence[Row]) -> bytes:
    """An xlsx file of one sheet. Text stays text: it is never taken for a formula, or rounded to a float."""
    from openpyxl import Workbook

    book, file, found = Workbook(), io.BytesIO(), _with_numbers(rows)
    for line, values in enumerate([list(found[0]), *(record.values() for record in found)], 1):
        for column, x in enumerate(values, 1):
            if isinstance(x, float) and not math.isfinite(x):
                x = None if math.isnan(x) else str(x)
            if isinstance(x, str) or (isinstance(x, int) and float(x) != x):
                if len(text := one_line(str(x))) > MOST_CELL_CHARACTERS:
                    raise Unsupported(f"A cell has {len(text):,} characters, more than a workbook holds. Write CSV.")
                book.active.cell(line, column, text).data_type = "s"
            else:
                book.active.cell(line, column, x)
    book.save(file)
    return file.getvalue()
