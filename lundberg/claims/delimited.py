"""From text to cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from ..errors import ParameterError
from .amounts import is_amount
from .table import MOST_CELLS, SAMPLE, Row, Table, quoted
from .words import LABELS, plain

SINGLE = "\x1f"
"""The delimiter of a file with one column."""
MOST_ROWS = 5_000_000
SAMPLED_CHARACTERS = 1_000_000
"""The delimiter is judged from lines within so many."""
_QUOTED = re.compile(r'(?:^|(?<=[,;\t| \r\n]))"(?:[^"]|"")*+"(?=[,;\t| \r\n]|$)')
"""A cell in quotation marks, which may hold line breaks."""


def text_table(text: str, delimiter: str | None, decimal: str | None, column: str | int | None) -> Table:
    if declared := re.match(r'"?sep=([^\r\n"])"?(?=[\r\n])', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    if max(text.count("\n"), text.count("\r")) > MOST_ROWS:
        raise ParameterError(f"The file has more than {MOST_ROWS:,} rows. Pass the amounts as an array.")
    if delimiter is None:
        top = _QUOTED.sub(lambda cell: " ".join(cell[0].splitlines()), text[:SAMPLED_CHARACTERS])
        lines = (line.strip("\r\n ") for line in io.StringIO(top, newline="") if line.strip())
        delimiter = _delimiter(list(islice(lines, SAMPLE)), decimal, column)
    if delimiter != " " and text.count(delimiter) > MOST_CELLS:
        raise ParameterError(f"The file has more than {MOST_CELLS:,} cells. Save the column of claims alone.")
    rows: list[Row] = []
    try:
        rows.extend(_rows(io.StringIO(text, newline=""), delimiter, strict=True))
    except csv.Error as error:
        raise ParameterError(
            f"Row {len(rows) + 1} cannot be split into cells ({error}). Check its quotation marks, or pass delimiter=."
        ) from None
    if _has_row_names(text, rows, delimiter):
        rows[0] = ("", *rows[0])
    table = Table(rows, delimiter)
    if delimiter == SINGLE and re.search(r'(?:^|[\r\n])""(?:$|[\r\n])', text):  # how programs write a missing value
        table.missing.extend(k for k, row in enumerate(rows) if row == ("",))
    return table


def _has_row_names(text: str, rows: list[Row], delimiter: str) -> bool:
    """Whether each row begins with a name that the header has no cell for, as R's `write.table` writes them.

    A comma or a blank within a number would lengthen the rows too, so with those delimiters the names must be quoted,
    or count the rows beside a column that cannot be the rest of such a number.
    """
    body = [row for row in rows[1:SAMPLE] if row]
    if not body or any(map(is_amount, rows[0])) or any(len(row) != len(rows[0]) + 1 or not row[-1] for row in body):
        return False
    if len({row[0] for row in body}) < len(body):
        return False
    if re.match(r'"[^\r\n]*"[\r\n]+"', text):
        return True
    counted = [row[0] for row in body] == [str(k + 1) for k in range(len(body))]
    split_number = all(any(re.match(r"\d{3}\b", cell) for cell in row[1:]) for row in body)
    return counted and (delimiter in "\t;|" or (delimiter == " " and not split_number))


def _rows(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \r\n") for line in lines)
    return map(tuple, csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict))


def _split(line: str, delimiter: str) -> Row:
    return next(_rows([line[:10_000]], delimiter), ())


def _delimiter(lines: list[str], decimal: str | None, column: str | int | None) -> str:
    """The first that leaves an amount in most rows. Commas and spaces come last, as numbers may hold them."""

    def votes(delimiter: str) -> int:
        rows = (_split(line, delimiter) for line in lines)
        return sum((len(row) > 1 or delimiter == SINGLE) and any(map(is_amount, row)) for row in rows)

    if len(lines) > 1 and re.fullmatch(r",0(?:,\d+)*", lines[0]):  # pandas' header, with no name for the index
        return ","
    if len(lines) > 1 and all(re.match(r'"[^"]*" [^ ,;|]', line) for line in lines[1:]):  # R's row names
        return " "
    counts = {delimiter: votes(delimiter) for delimiter in ("\t", ";", "|", SINGLE, ",", " ")}
    if not (most := max(counts.values())):
        return next((delimiter for delimiter in "\t;|," if lines and delimiter in lines[-1]), SINGLE)
    best = next(delimiter for delimiter, count in counts.items() if 2 * count + (delimiter in "\t;|") > most)
    if best == " " and counts[","]:
        return ","
    if best == SINGLE or (best == "," and counts[SINGLE]):
        return _one_column_or_more(lines, best, decimal, column)
    return best


def _one_column_or_more(lines: list[str], best: str, decimal: str | None, column: str | int | None) -> str:
    """A line such as `1,250` or `1 250` is one amount or two."""
    first = next(k for k, line in enumerate(lines) if is_amount(_split(line, SINGLE)[0]))
    body = [line for line in lines if is_amount(_split(line, SINGLE)[0])]
    head = next((line for line in reversed(lines[:first]) if not any(map(is_amount, _split(line, ",")))), "")
    for delimiter in ", ":
        if decimal is None and _may_be_lists(body, delimiter):
            raise ParameterError(
                f"{quoted(body[0])} may be one amount or several. For several, pass delimiter={delimiter!r}; for one, "
                'decimal=".".'
            )
        rows, names = [_split(line, delimiter) for line in body], _split(head, delimiter)
        widths = Counter(map(len, rows))
        if max(widths) == 1:
            if delimiter == "," and len(names) > 1 and ", " not in head:
                return ","
            continue
        wanted = column in range(1, max(widths)) or (len(names) > 1 and plain(str(column)) in map(plain, names))
        if delimiter == " ":
            counted = len(rows) > 2 and [row[0] for row in rows] == [str(k + 1) for k in range(len(rows))]
            labelled = len(names) in widths and plain(names[0]) in LABELS
            return (
                " " if len(widths) == 1 and all(map(is_amount, rows[0])) and (wanted or counted or labelled) else best
            )
        if len(names) > 1 and ", " not in head:
            return ","
        if len(names) == 1 or decimal == "," or any(re.fullmatch(r"0\d+", row[-1]) for row in rows):
            return SINGLE
        if best == ",":
            return best
        if len(widths) > 1 or not all(cell[:1].isdigit() and cell[-1:].isdigit() for cell in rows[0]):
            return SINGLE
        if wanted and not (names and plain(names[0]) == plain(str(column))):
            return ","
        if decimal is not None:
            return SINGLE
        raise ParameterError(
            f"The comma in {quoted(body[0])} may separate two columns or belong to one number. "
            'Pass delimiter="," for columns; for one number, decimal="," or (if it marks thousands) decimal=".".'
        )
    return SINGLE


def _may_be_lists(lines: list[str], delimiter: str) -> bool:
    """Whether lines such as `141 160 460 400` are as likely to be rows of amounts as one huge amount each."""
    lead = r"\d{1,3}" if len(lines) == 1 else r"\d{3}"
    pattern = re.compile(rf"{lead}(?:{delimiter}\d{{3}}){{2,}}(?:\.\d+)?")
    return all(map(pattern.fullmatch, lines[:-1] or lines)) and (len(lines) == 1 or lines[-1][:3].isdigit())
