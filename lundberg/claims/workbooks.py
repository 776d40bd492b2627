"""The cells of an xlsx workbook."""

from __future__ import annotations

import io
import re
import threading
import warnings
import zipfile
from contextlib import closing
from itertools import zip_longest
from typing import Any

from ..errors import ParameterError
from .amounts import is_amount
from .table import MOST_CELLS, SAMPLE, Row, Table, cell_of, listed, quoted
from .words import plain

MOST_UNPACKED_BYTES = 1_000_000_000
MOST_ROWS = 2**20
_FILTER_LOCK = threading.Lock()
"""Python has one list of warning filters, which two threads would each restore to the other's."""


def workbook_table(data: bytes, sheet: str | int | None, column: str | int | None) -> Table:
    try:
        with _FILTER_LOCK, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
            return Table(_read(data, sheet, column))
    except ParameterError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged archive or its XML raises
        raise ParameterError(
            f"The file is no readable xlsx workbook ({type(error).__name__}). Save it again as xlsx or CSV."
        ) from error


def _read(data: bytes, sheet: str | int | None, column: str | int | None) -> list[Row]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise ParameterError(f"The workbook unpacks to more than {MOST_UNPACKED_BYTES:,} bytes. Save it as CSV.")
        parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        formulas = any(re.search(rb"<(?:\w+:)?f[ >]", part) for part in parts)
    with closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)) as book:
        chosen = _sheet(book.worksheets, sheet, column)
        rows = _rows(chosen)
    if not formulas:
        return rows
    # A formula that was never calculated has no value, and must not pass for an empty cell.
    with closing(load_workbook(io.BytesIO(data), read_only=True, keep_links=False)) as book:
        pairs = zip_longest(rows, _rows(book[chosen.title]), fillvalue=())
        return [tuple(value or formula for value, formula in zip_longest(*pair, fillvalue="")) for pair in pairs]


def _rows(sheet: Any, most: int | None = None) -> list[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut rows off
    rows: list[Row] = []
    cells = 0
    for values in sheet.iter_rows(values_only=True, max_row=most):
        rows.append(tuple(map(cell_of, values)))
        if (cells := cells + len(values)) > MOST_CELLS or len(rows) > MOST_ROWS:
            raise ParameterError(
                f"The sheet has more than {MOST_CELLS:,} cells or {MOST_ROWS:,} rows. Save the claims alone."
            )
    return rows


def _sheet(sheets: list[Any], wanted: str | int | None, column: str | int | None) -> Any:
    titles = listed([quoted(sheet.title) for sheet in sheets])
    if wanted is not None:
        for k, sheet in enumerate(sheets):
            if wanted == k or (isinstance(wanted, str) and plain(wanted) == plain(sheet.title)):
                return sheet
        raise ParameterError(f"There is no sheet {wanted!r}. Pass as sheet= one of {titles}, or its place from 0.")
    tops = [(sheet, [cell for row in _rows(sheet, SAMPLE) for cell in row if cell]) for sheet in sheets]
    used = [(sheet, cells) for sheet, cells in tops if any(map(is_amount, cells))]
    named = [sheet for sheet, cells in used if isinstance(column, str) and plain(column) in map(plain, cells)]
    found = named or [sheet for sheet, _ in used] or sheets[:1]
    if len(found) > 1:
        raise ParameterError(f"Several sheets hold numbers. Pass as sheet= one of {titles}.")
    return found[0]
