"""Find the header, and the columns to read."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import ParameterError
from .amounts import is_amount
from .columns import Columns, numeric_columns
from .dates import date_column
from .table import SAMPLE, Table, filled, listed, named_rows, quoted
from .words import AMOUNTS, CURRENCY_COLUMNS, LABELS, MISSING, names_amount, plain


@dataclass(frozen=True)
class Layout:
    """Where the claims stand in a table."""

    columns: Columns
    column: int
    counts: int | None = None
    """The column that says how many claims each row stands for."""
    dates: int | None = None

    @property
    def rows(self) -> list[int]:
        """The places of the rows below the header that are not empty."""
        return self.columns.rows


class Wishes(NamedTuple):
    """The arguments of `read_claims` that name rows and columns."""

    column: str | int | None
    header: int | bool | None
    counts: str | int | bool | None
    dates: str | int | bool


def find_layout(table: Table, used: list[int], wishes: Wishes) -> Layout:
    """The header and the columns. `used` are the places of the rows that are neither empty nor skipped."""
    column, header = wishes.column, wishes.header
    if header is None:
        top = _named_header(table, used, column) if isinstance(column, str) else None
        top = _numbered_header(table, used) if top is None else top
        top = _header(table, used) if top is None else top
    else:
        top = None if header is False else used[0] if header is True else header - 1
        if top is not None and top not in used:
            raise ParameterError(f"header={header} is an empty row, or beyond the last. Rows are counted from 1.")
    start = used.index(top) + 1 if top is not None else 0 if header is False else _title_length(table, used)
    names, rows = () if top is None else table.rows[top], used[start:]
    if not rows:
        raise ParameterError(f"There are no claims below row {used[-1] + 1}. Check the file, or pass header=False.")
    layout = _roles(Columns(table, names, rows), wishes)
    above = [k for k in used[:start] if k != top and (top is None or _could_be_claim(table.cell(k, layout.column)))]
    if top is None and header is None:
        _refuse_dated_title(table, rows, layout.column)
    if above and header is None:
        table.remarks.append(f"Took {named_rows(above)} for a title, not for claims. Pass header= to say otherwise.")
    if missing := [k for k in table.missing if top is None or k > top]:
        table.remarks.append(f"Left out {named_rows(missing)}: no amount.")
    for j, name in enumerate(names):
        if plain(name) in CURRENCY_COLUMNS and len(kinds := {table.cell(k, j).upper() for k in rows} - {""}) > 1:
            table.remarks.append(f"The column {quoted(name)} holds {listed(sorted(kinds))}. Nothing was converted.")
    return layout


def _roles(columns: Columns, wishes: Wishes) -> Layout:
    """The columns of the claims, the counts and the dates. Counts are never passed over in silence."""
    counts = None if isinstance(wishes.counts, bool | None) else columns.given("counts", wishes.counts)
    if isinstance(wishes.dates, bool):
        dates = date_column(columns) if wishes.dates else None
    else:
        dates = columns.given("dates", wishes.dates)
    taken = {j for j in (counts, dates) if j is not None}
    if wishes.column is None:
        place = columns.of_claims(taken, counted=counts is not None)
    else:
        place = columns.given("column", wishes.column)
    if place in taken:
        raise ParameterError("The claims must be in another column than their counts or dates. Change column.")
    if wishes.counts is None and (unread := columns.of_counts({place, *taken})):
        doubt = (
            f"The column {columns.choices(unread[:1])} may say how many claims each row stands for. "
            f"Pass counts={columns.key(unread[0])!r} to weight the rows by it, or counts=False to take each row once."
        )
        if wishes.column is None:
            raise ParameterError(doubt)
        columns.table.remarks.append(doubt)
    if wishes.counts is None and (shares := columns.of_shares({place, *taken})):
        columns.table.remarks.append(
            f"The column {columns.choices(shares[:1])} may hold weights, but each row was taken once. "
            "Use Discrete(values, probs) to weight the rows, or pass counts=False."
        )
    return Layout(columns, place, counts, dates)


def _numbered_header(table: Table, used: list[int]) -> int | None:
    """The first row if it is 0, 1, 2 and so on, which pandas writes above columns that have no names."""
    first = [cell.strip() for cell in table.rows[used[0]]]
    numbers = first[1:] if not first[0] else first
    if len(used) < 2 or numbers != [str(j) for j in range(len(numbers))] or not numbers:
        return None
    below = [table.cell(k, len(first) - 1) for k in used[1:SAMPLE]]
    if (
        not first[0]
        or len(numbers) > 2
        or all(type(cell) is str and re.search(r"\d\.\d|e[-+]", cell) for cell in below)
    ):
        return used[0]
    raise ParameterError(
        f"Row {used[0] + 1} may hold a claim of {first[-1]}, or be the header that pandas writes for columns without "
        f"names. Pass header={used[0] + 1} to leave it out, or header=False to keep it."
    )


def _is_year(cell: str) -> bool:
    return bool(re.fullmatch(r"(?:19|20)\d\d", cell))


def _could_be_claim(cell: str) -> bool:
    return is_amount(cell) and not _is_year(cell)


def _refuse_dated_title(table: Table, rows: list[int], place: int) -> None:
    """A first row such as `Claims, 2020`, which stands apart or is unlike the next one."""
    if len(rows) < 2 or not _is_year(table.cell(rows[0], place)):
        return
    first, second = ([(_is_name(x), _is_year(x) and j != place) for j, x in enumerate(table.rows[k])] for k in rows[:2])
    if first != second or rows[1] > rows[0] + 1 or any(map(names_amount, table.rows[rows[0]])):
        raise ParameterError(
            f"Row {rows[0] + 1} may be a title or header with a year, or a claim of {table.cell(rows[0], place)}. "
            f"Pass header={rows[0] + 1} to leave it out, or header=False to keep it."
        )


def _named_header(table: Table, used: list[int], column: str) -> int | None:
    """A title may be the same word, but it has fewer cells."""
    found = [k for k in used[:SAMPLE] if plain(column) in map(plain, table.rows[k])]
    return max(found[:2], key=lambda k: filled(table.rows[k]), default=None)


def _is_name(cell: str) -> bool:
    """Rather than an amount that is missing or mistyped."""
    letters = sum(map(str.isalpha, cell))
    if is_amount(cell) or plain(cell) in MISSING or cell.startswith("=") or re.fullmatch(r"#[A-Z/0]+[!?]?", cell):
        return False
    return letters > 0 and (letters > 4 or letters > sum(map(str.isdigit, cell)) or bool(re.match(r"\D\d?$", cell)))


def _header(table: Table, used: list[int]) -> int | None:
    """The last row of names above the amounts, unless only another one has the words of a header."""
    numeric, top = numeric_columns(table, used, 0.5), used[:SAMPLE]
    first = next((k for k in top if any(is_amount(table.cell(k, j)) for j in numeric)), None)
    if first is None:
        return used[0] if all(_is_name(cell) for cell in table.rows[used[0]] if cell.strip()) else None

    def could_be(k: int) -> bool:
        names = [table.cell(k, j) for j in numeric]
        return any(map(_is_name, names)) and not any(map(is_amount, names))

    def sounds_so(k: int) -> bool:
        return any(names_amount(table.cell(k, j)) for j in numeric) and len(table.rows[k]) >= len(table.rows[top[-1]])

    rows = [k for k in top[:30] if could_be(k)] or [k for k in top if k < first and could_be(k)]
    above = [k for k in top if k < first and could_be(k)]
    if not any(map(sounds_so, above)) and (later := [k for k in rows if first < k < top[-1] and sounds_so(k)]):
        return later[0]
    if not above:
        known = LABELS | AMOUNTS
        return first if any(plain(cell) in known for cell in table.rows[first]) else None
    last = above[-1]
    if len(above) > 1 and not sounds_so(last):
        for k in reversed(above[:-1]):
            if any(plain(table.cell(k, j)) in AMOUNTS for j in numeric) or (sounds_so(k) and filled(table.rows[k]) > 1):
                return k
        if above[-2] == last - 1:
            table.remarks.append(f"Took row {last + 1} for the header, not for a claim. Pass header= to say otherwise.")
    return last


def _title_length(table: Table, used: list[int]) -> int:
    """In a file of several columns with no header: the lone texts at its top."""
    rows = (table.rows[k] for k in used[:SAMPLE])
    return next((n for n, row in enumerate(rows) if filled(row) > 1 or not _is_name("".join(row))), 0)


def check_widths(table: Table, layout: Layout, rows: list[int]) -> None:
    """A delimiter inside a number or a name moves the cells after it, so that the column holds something else."""
    widths = Counter(len(table.rows[k]) for k in rows)
    if table.delimiter is None or not widths:
        return
    width = len(header := layout.columns.names) or widths.most_common(1)[0][0]
    strict = table.delimiter == " " or (table.delimiter == "," and not header)
    for k in rows:
        row = table.rows[k]
        longer = len(row) > width and (filled(row[width:]) or (table.delimiter == "," and len(widths) > 1))
        if longer or (strict and len(row) != width):
            raise ParameterError(
                f"Row {k + 1} has {len(row)} cells, but {'the header has' if header else 'others have'} "
                f"{width}: {listed(list(map(quoted, row)))}. Put quotation marks round a cell that holds "
                f"{table.delimiter!r}, pass delimiter=, or leave the row out with skip=[{k + 1}]."
            )
