"""Find the header, and the column of the claims."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from difflib import get_close_matches

from ..errors import ParameterError
from .amounts import is_amount
from .table import SAMPLE, Row, Table, filled, listed, named_rows, quoted
from .words import AMOUNTS, CLAIMS, CURRENCY_COLUMNS, LABELS, MISSING, names_amount, names_label, plain, words_of


@dataclass(frozen=True)
class Layout:
    header: Row
    column: int
    rows: list[int]
    """The places of the rows below the header that are not empty."""


def find_layout(table: Table, used: list[int], column: str | int | None, header: int | bool | None) -> Layout:
    """`used` are the places of the rows that are neither empty nor skipped."""
    if header is None:
        top = _named_header(table, used, column) if isinstance(column, str) else None
        top = _header(table, used) if top is None else top
    else:
        top = None if header is False else used[0] if header is True else header - 1
        if top is not None and top not in used:
            raise ParameterError(f"header={header} is an empty row, or beyond the last. Rows are counted from 1.")
    start = used.index(top) + 1 if top is not None else 0 if header is False else _title_length(table, used)
    names, rows = () if top is None else table.rows[top], used[start:]
    if not rows:
        raise ParameterError(f"There are no claims below row {used[-1] + 1}. Check the file, or pass header=False.")
    place = _given_column(table, names, rows, column) if column is not None else _only_column(table, names, rows)
    above = [k for k in used[:start] if k != top and (top is None or _could_be_claim(table.cell(k, place)))]
    if top is None and header is None:
        _refuse_dated_title(table, rows, place)
    if above and header is None:
        table.remarks.append(f"Took {named_rows(above)} for a title, not for claims. Pass header= to say otherwise.")
    if missing := [k for k in table.missing if top is None or k > top]:
        table.remarks.append(f"Left out {named_rows(missing)}: no amount.")
    for j, name in enumerate(names):
        if plain(name) in CURRENCY_COLUMNS and len(kinds := {table.cell(k, j).upper() for k in rows} - {""}) > 1:
            table.remarks.append(f"The column {quoted(name)} holds {listed(sorted(kinds))}. Nothing was converted.")
    return Layout(names, place, rows)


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


def _numeric_columns(table: Table, rows: list[int], share: float) -> list[int]:
    """Those with amounts in more than that share of the rows that have any."""
    sample = rows if len(rows) <= 2 * SAMPLE else rows[:SAMPLE] + rows[SAMPLE :: len(rows) // SAMPLE]
    found = [places for k in sample if (places := [j for j, cell in enumerate(table.rows[k]) if is_amount(cell)])]
    counts = Counter(j for places in found for j in places)
    return sorted(j for j, count in counts.items() if count > share * len(found))


def _header(table: Table, used: list[int]) -> int | None:
    """The last row of names above the amounts, unless only another one has the words of a header."""
    numeric, top = _numeric_columns(table, used, 0.5), used[:SAMPLE]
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


def _given_column(table: Table, names: Row, rows: list[int], column: str | int) -> int:
    if isinstance(column, int):
        if column >= (width := max(len(table.rows[k]) for k in rows)):
            raise ParameterError(f"There is no column {column}: they are counted from 0 to {width - 1}. Change column.")
        return column
    found = [j for j, name in enumerate(names) if plain(name) == plain(column)]
    if len(found) > 1:
        raise ParameterError(f"Several columns are named {column!r}. Pass as column= one of their places, {found}.")
    if found:
        return found[0]
    if not names:
        raise ParameterError(f"There is no header with the name {column!r}. Pass as column= its place, counted from 0.")
    known = {plain(name): name.strip() for name in names if name.strip()}
    hint = "".join(f" Did you mean {quoted(known[name])}?" for name in get_close_matches(plain(column), known, 1))
    raise ParameterError(
        f"There is no column {column!r}. Pass as column= one of {listed(list(map(quoted, known.values())))}.{hint}"
    )


def _only_column(table: Table, names: Row, rows: list[int]) -> int:
    """The one column of numbers that are no dates, identifiers or row numbers."""
    if max(len(table.rows[k]) for k in rows[:SAMPLE]) == 1:
        return 0

    def name(j: int) -> str:
        return names[j].strip() if j < len(names) else ""

    def counts_rows(j: int) -> bool:
        cells = [table.cell(k, j) for k in rows[:SAMPLE]]
        anonymous = bool(names) and words_of(name(j)) <= CLAIMS | {"unnamed"} and len(cells) > 2
        return anonymous and any(cells == [str(n + start) for n in range(len(cells))] for start in (0, 1))

    numeric = _numeric_columns(table, rows, 0.1)
    numeric = [j for j in numeric if j < len(names)] or numeric
    found = [j for j in numeric if not names_label(name(j))]
    found = [j for j in found if not counts_rows(j)] or found
    promised = [j for j in range(len(names)) if words_of(name(j)) & AMOUNTS and names_amount(name(j))]
    if not any(names_amount(name(j)) for j in found):
        found = sorted({*found, *promised})
    if len(found) == 1:
        return found[0]
    choices = listed([quoted(name(j)) if name(j) else str(j) for j in found or numeric])
    if not choices:
        raise ParameterError(
            f"No column holds amounts: row {rows[0] + 1} is {listed(list(map(quoted, table.rows[rows[0]])))}. "
            "Check the file, or pass column=, delimiter= or encoding=."
        )
    cause = "several columns may hold the claims" if found else "the only numbers seem to be dates or identifiers"
    raise ParameterError(f"The column is ambiguous: {cause}. Pass as column= one of {choices}.")


def check_widths(table: Table, layout: Layout, rows: list[int]) -> None:
    """A delimiter inside a number or a name moves the cells after it, so that the column holds something else."""
    widths = Counter(len(table.rows[k]) for k in rows)
    if table.delimiter is None or not widths:
        return
    width = len(layout.header) or widths.most_common(1)[0][0]
    strict = table.delimiter == " " or (table.delimiter == "," and not layout.header)
    for k in rows:
        row = table.rows[k]
        longer = len(row) > width and (filled(row[width:]) or (table.delimiter == "," and len(widths) > 1))
        if longer or (strict and len(row) != width):
            raise ParameterError(
                f"Row {k + 1} has {len(row)} cells, but {'the header has' if layout.header else 'others have'} "
                f"{width}: {listed(list(map(quoted, row)))}. Put quotation marks round a cell that holds "
                f"{table.delimiter!r}, pass delimiter=, or leave the row out with skip=[{k + 1}]."
            )
