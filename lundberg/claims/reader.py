"""`read_claims`: from a source to a table, to a column, to amounts, to a law."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..inputs.parameters import choice, flag, whole
from ..models.observed import Banded, Empirical, Source
from ..numeric.arithmetic import Floats, Mask
from .amounts import amounts, is_amount, stripped
from .bands import edges_and_counts
from .columns import Columns
from .dates import days, observed_period, years
from .layout import Layout, Wishes, check_widths, find_layout
from .sources import array_table, file_table, is_file
from .table import ClaimsWarning, Stored, Table, named_rows, quoted
from .totals import find_totals
from .words import TOTALS, words_of


def read_claims(
    path: Any,
    column: str | int | None = None,
    *,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: int | bool | None = None,
    skip: Iterable[int] = (),
    totals: bool = True,
    drop_invalid: bool = False,
    counts: str | int | bool | None = None,
    negative: bool | None = None,
    dates: str | int | bool = False,
    dayfirst: bool | None = None,
    period: tuple[object, object] | None = None,
) -> Empirical | Banded:
    """The empirical law of the claims in a CSV, TSV, text or xlsx file of up to 200 MB.

    `path` may also be an open file, a list, an array, or a pandas column or frame. Whatever is not given is found
    from the contents. Where they leave a doubt, a `ParameterError` names the row and the argument that settles it.
    A row that is left out unasked, other than an empty one or a title, is named in a `ClaimsWarning`.

    Args:
        path: The file, or the amounts themselves.
        column: Its name, in any letter case, or its place, counted from 0. It may hold bands such as "40-100".
        decimal: "." or ",". The other one, spaces and apostrophes may then mark thousands.
        delimiter: The character between cells; " " means any run of blanks.
        encoding: Such as "cp1250".
        sheet: In a workbook, its name or its place, counted from 0.
        header: The row of the names, or False if there is none. Rows are counted from 1, as in a spreadsheet.
        skip: Rows to leave out.
        totals: Whether to look for total rows. With False, every row is a claim.
        drop_invalid: Leave out the rows whose amount is missing, negative or unreadable, with a warning.
        counts: The column that says how many claims each row stands for; False to take each row once.
        negative: Whether claims are written as negative amounts, as in a ledger. By default, if none is positive.
        dates: The column of dates, or True to find it. The law's `.source.rate` is then the claims per year.
        dayfirst: Whether 03/04/2024 is in April. It is needed if no date settles that.
        period: The first and the last day of observation. By default, the months from the first claim to the last.

    Returns:
        An `Empirical` law, or for bands a `Banded` one. Its `.source` says where the claims came from.

    Examples:
        >>> import io
        >>> lb.read_claims(io.StringIO("Date;Amount\\n03.01.2024;1.250,50 €\\n09.01.2024;980 €"))
        Empirical(data=[2501/2, 980]) from column 'Amount', rows 2 to 3
    """
    column, sheet = _name_or_place("column", column), _name_or_place("sheet", sheet)
    decimal = choice("decimal", decimal, None, ".", ",")
    totals, drop_invalid = flag("totals", totals), flag("drop_invalid", drop_invalid)
    negative, dayfirst = (
        x if x is None else flag(name, x) for name, x in (("negative", negative), ("dayfirst", dayfirst))
    )
    counts = False if counts is False else _name_or_place("counts", counts)
    dates = dates if isinstance(dates, bool) else _name_or_place("dates", dates)  # type: ignore[assignment]
    if header is not None and not isinstance(header, bool):
        header = whole("header (a row, counted from 1, or False)", header, 1)
    if delimiter is not None and not (isinstance(delimiter, str) and len(delimiter) == 1 and delimiter not in '"\r\n'):
        raise ParameterError(f"delimiter must be one character, such as ';' or '\\t', but got {delimiter!r}.")
    if not isinstance(encoding, str | None):
        raise ParameterError(f"encoding must be a name, such as 'cp1252', but got {encoding!r}.")
    if dates is None or (dates is False and not (period is None and dayfirst is None)):
        raise ParameterError("period and dayfirst are for a column of dates. Name it in dates=, or pass dates=True.")

    if is_file(path):
        table = file_table(path, column, decimal, delimiter, encoding, sheet)
    else:
        table, named = array_table(path)
        header = named if header is None else header
    used = _used_rows(table, skip)
    if column is None and not header and len(used) == 1 and _is_list(table, used[0]):
        layout = Layout(Columns(table, (), used * len(table.rows[used[0]])), 0)
        cells, totals = list(table.rows[used[0]]), False
    else:
        layout = find_layout(table, used, Wishes(column, header, counts, dates))
        cells = _column(table, layout.rows, layout.column)
    cells = [cell if type(cell) is Stored else stripped(cell) for cell in cells]

    if layout.columns.holds_bands(layout.column):
        law: Empirical | Banded = _banded(path, table, layout, cells, decimal)
    else:
        values = amounts(cells, layout.rows, decimal, table.delimiter)
        if negative is None:
            negative = len(values) > 1 and bool((values < 0).any()) and not (values > 0).any()
        values = 0.0 - values if negative else values
        kept = _rows_of_claims(table, layout, cells, values, totals=totals, drop_invalid=drop_invalid)
        rows = np.array(layout.rows)[kept].tolist()
        times = None if layout.counts is None else _counts(table, rows, layout.counts, decimal)
        source = replace(_source(path, layout, rows), negated=negative)
        if layout.dates is not None:
            seen = days([table.cell(k, layout.dates) for k in rows], rows, dayfirst)
            start, end = observed_period(seen, period)
            rate = (len(rows) if times is None else sum(times)) / years(start, end)
            source = replace(source, rate=rate, period=(str(start), str(end)))
        law = Empirical(values[kept], times, source=source)
    for remark in table.remarks:
        warnings.warn(remark, ClaimsWarning, stacklevel=2)
    return law


def _column(table: Table, rows: list[int], place: int) -> list[str]:
    return [row[place] if place < len(row) else "" for row in map(table.rows.__getitem__, rows)]


def _source(path: object, layout: Layout, rows: list[int]) -> Source:
    """Where the claims in those rows came from."""
    name = path if isinstance(path, str | os.PathLike) else getattr(path, "name", "") if is_file(path) else ""
    left_out = sorted(k + 1 for k in set(layout.rows).difference(rows) if rows[0] < k < rows[-1])
    return Source(
        Path(name).name if isinstance(name, str | os.PathLike) else "",
        layout.columns.key(layout.column),
        (rows[0] + 1, rows[-1] + 1),
        tuple(left_out),
        None if layout.counts is None else layout.columns.key(layout.counts),
    )


def _counts(table: Table, rows: list[int], place: int, decimal: str | None) -> list[int]:
    """The number of claims in each of those rows."""
    cells = [cell if type(cell) is Stored else stripped(cell) for cell in _column(table, rows, place)]
    values = amounts(cells, rows, decimal, None)
    if (invalid := np.flatnonzero(~(values >= 0) | (values != np.floor(values)))).size:
        row = rows[invalid[0]] + 1
        raise ParameterError(
            f"In the column of counts, row {row} has {quoted(cells[invalid[0]])}, which is no whole number. "
            f"Correct it, or leave it out with skip=[{row}]."
        )
    return list(map(int, values))


def _banded(path: object, table: Table, layout: Layout, cells: list[str], decimal: str | None) -> Banded:
    """The law of a column of bands. Without counts, each row is one claim."""
    if layout.dates is not None:
        raise ParameterError("Bands have no dates from which to take a rate. Leave out dates.")
    summaries = [k for k, cell in zip(layout.rows, cells, strict=True) if words_of(cell) and words_of(cell) <= TOTALS]
    if summaries:
        table.remarks.append(f"Left out {named_rows(summaries)}: a total, and no band.")
    rows, bands = zip(
        *((k, cell) for k, cell in zip(layout.rows, cells, strict=True) if k not in summaries), strict=True
    )
    check_widths(table, layout, list(rows))
    counts = [1] * len(rows) if layout.counts is None else _counts(table, list(rows), layout.counts, decimal)
    edges, weights = edges_and_counts(list(bands), counts, list(rows), decimal)
    return Banded(edges, weights, source=_source(path, layout, list(rows)))


def _name_or_place(name: str, x: Any) -> str | int | None:
    return x if isinstance(x, str | None) else whole(f"{name}, if it is no name,", x, 0)


def _used_rows(table: Table, skip: Any) -> list[int]:
    listed = isinstance(skip, Iterable) and not isinstance(skip, str) and getattr(skip, "ndim", 1) > 0
    skipped = {whole("each row in skip", row, 1, len(table.rows)) - 1 for row in (skip if listed else [skip])}
    used = [k for k, row in enumerate(table.rows) if "".join(row).strip() and k not in skipped]
    if not used:
        raise ParameterError("There are no claims: every row is empty or skipped. Check the file.")
    return used


def _is_list(table: Table, k: int) -> bool:
    """Whether the only row is a list of amounts."""
    return len(table.rows[k]) > 2 and all(map(is_amount, table.rows[k]))


def _rows_of_claims(
    table: Table, layout: Layout, cells: list[str], values: Floats, *, totals: bool, drop_invalid: bool
) -> Mask:
    """Which of the rows are claims: neither totals nor, with `drop_invalid`, without an amount."""
    rows, kept = np.array(layout.rows), np.ones(len(cells), bool)
    if totals and (found := find_totals(table, layout, values)):
        kept[found] = False
        table.remarks.append(f"Left out {named_rows(rows[found].tolist())}: the total of other rows, and no claim.")
    invalid = np.flatnonzero(kept & ~(values >= 0))
    kept[invalid] = False
    check_widths(table, layout, rows[kept].tolist())
    if invalid.size and not (drop_invalid and kept.any()):
        raise _invalid(cells[invalid[0]], values[invalid[0]], rows[invalid].tolist())
    if invalid.size:
        table.remarks.append(f"Left out {named_rows(rows[invalid].tolist())}: no amount, or a negative one.")
    return kept


def _invalid(cell: str, value: float, rows: list[int]) -> ParameterError:
    if value < 0:
        cause = f"has {quoted(cell)}, which has the wrong sign for a claim (in a ledger, pass negative=True)"
    elif cell.startswith("="):
        cause = f"has the formula {quoted(cell)}, but not its value, which a spreadsheet program would save"
    elif is_amount(cell):
        cause = f"has {quoted(cell)}, which is too large or does not fit the decimal mark"
    else:
        cause = f"has {quoted(cell)}, which is no amount" if cell else "has no amount"
    others = f" The same or a like fault is in {named_rows(rows[1:])}." if rows[1:] else ""
    return ParameterError(
        f"In the column of claims, row {rows[0] + 1} {cause}.{others} "
        f"Correct it, leave it out with skip=[{rows[0] + 1}], or pass drop_invalid=True."
    )
