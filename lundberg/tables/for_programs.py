"""CSV and JSON. Neither has a place for a caption, so each row names the expression and the version."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Sequence
from csv import writer
from decimal import Decimal
from json import dumps
from typing import Any

from .rows import NUMBER, Row, is_number, label, parameters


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
