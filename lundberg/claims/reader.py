"""`read_claims`: from a source to a table, to a column, to amounts, to a law."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..inputs.parameters import choice, flag, whole
from ..models.laws import Empirical
from ..numeric.arithmetic import Floats
from .amounts import amounts, is_amount
from .layout import Layout, check_widths, find_layout
from .sources import array_table, file_table, is_file
from .table import ClaimsWarning, Stored, Table, named_rows, quoted
from .totals import find_totals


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
) -> Empirical:
    """The empirical law of the claims in a CSV, TSV, text or xlsx file of up to 200 MB.

    `path` may also be an open file, a list, an array, or a pandas column or frame. Whatever is not given is found
    from the contents. Where they leave a doubt, a `ParameterError` names the row and the argument that settles it.
    A row that is left out unasked, other than an empty one or a title, is named in a `ClaimsWarning`.

    Args:
        path: The file, or the amounts themselves.
        column: Its name, in any letter case, or its place, counted from 0.
        decimal: "." or ",". The other one, spaces and apostrophes may then mark thousands.
        delimiter: The character between cells; " " means any run of blanks.
        encoding: Such as "cp1250".
        sheet: In a workbook, its name or its place, counted from 0.
        header: The row of the names, or False if there is none. Rows are counted from 1, as in a spreadsheet.
        skip: Rows to leave out.
        totals: Whether to look for total rows. With False, every row is a claim.
        drop_invalid: Leave out the rows whose amount is missing, negative or unreadable, with a warning.

    >>> import io
    >>> read_claims(io.StringIO("Date;Amount\\n03.01.2024;1.250,50 €\\n09.01.2024;980 €"))
    Empirical(data=[2501/2, 980])
    """
    column, sheet = _name_or_place("column", column), _name_or_place("sheet", sheet)
    decimal = choice("decimal", decimal, None, ".", ",")
    totals, drop_invalid = flag("totals", totals), flag("drop_invalid", drop_invalid)
    if header is not None and not isinstance(header, bool):
        header = whole("header (a row, counted from 1, or False)", header, 1)
    if delimiter is not None and not (isinstance(delimiter, str) and len(delimiter) == 1 and delimiter not in '"\r\n'):
        raise ParameterError(f"delimiter must be one character, such as ';' or '\\t', but got {delimiter!r}.")
    if not isinstance(encoding, str | None):
        raise ParameterError(f"encoding must be a name, such as 'cp1252', but got {encoding!r}.")

    if is_file(path):
        table = file_table(path, column, decimal, delimiter, encoding, sheet)
    else:
        table, named = array_table(path)
        header = named if header is None else header
    used = _used_rows(table, skip)
    if column is None and not header and len(used) == 1 and _is_list(table, used[0]):
        layout = Layout((), 0, used * len(table.rows[used[0]]))
        cells, totals = list(table.rows[used[0]]), False
    else:
        layout = find_layout(table, used, column, header)
        cells = [
            row[layout.column] if layout.column < len(row) else "" for row in map(table.rows.__getitem__, layout.rows)
        ]
    cells = [cell if type(cell) is Stored else cell.strip() for cell in cells]
    values = amounts(cells, layout.rows, decimal, table.delimiter)
    claims = _claims(table, layout, cells, values, totals=totals, drop_invalid=drop_invalid)
    for remark in table.remarks:
        warnings.warn(remark, ClaimsWarning, stacklevel=2)
    return Empirical(claims)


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


def _claims(
    table: Table, layout: Layout, cells: list[str], values: Floats, *, totals: bool, drop_invalid: bool
) -> Floats:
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
    return values[kept]


def _invalid(cell: str, value: float, rows: list[int]) -> ParameterError:
    if value < 0:
        cause = f"has {quoted(cell)}, and a claim cannot be negative"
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
