"""Text and HTML. They show only the digits that are worth printing, and a caption."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

from .rows import Row, label, one_line, parameters


def cells(rows: Sequence[Row]) -> list[list[Any]]:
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
    return [[one_line(label(cell)) for cell in line] for line in cells(rows)]


def caption(rows: Sequence[Row]) -> tuple[str, str]:
    first = rows[0]
    scope = "" if all(row.expression == first.expression for row in rows) else ", first row"
    return f"lundberg {first.version}{scope}:", one_line(first.expression)


def text(rows: Sequence[Row]) -> str:
    lines = _words(rows)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    body = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return "\n".join([*body, "# {} {}".format(*caption(rows)), ""])


def html(rows: Sequence[Row]) -> str:
    lines = (
        "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in line)
        for k, line in enumerate(_words(rows))
        for tag in ["td" if k else "th"]
    )
    below = '<caption style="caption-side:bottom">{} <code>{}</code></caption>'.format(*map(escape, caption(rows)))
    return f"<table>{below}{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
