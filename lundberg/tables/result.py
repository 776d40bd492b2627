"""A computed table."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import ParameterError
from ..inputs.parameters import choice
from . import for_latex, for_people, for_programs
from .files import writable, write_whole
from .rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

FORMATS = {"table": for_people.text, "csv": for_programs.csv, "json": for_programs.json, "latex": for_latex.latex}
SUFFIXES = {".txt": "table", ".csv": "csv", ".json": "json", ".tex": "latex", ".xlsx": "xlsx"}
OTHER_WORKBOOKS = (".xls", ".xlsm", ".xlsb", ".ods")
"""A spreadsheet program would take text under these names for a damaged workbook."""


def format_of(path: str | os.PathLike[str]) -> str | None:
    """The format that the suffix names, if any."""
    if (suffix := Path(path).suffix.lower()) in OTHER_WORKBOOKS:
        raise ParameterError(f"A {suffix} file cannot be written. End the name in .xlsx or .csv.")
    return SUFFIXES.get(suffix)


@dataclass(frozen=True, repr=False)
class Table:
    """A sequence of rows, which `table` makes. Every format says which expression and version made it."""

    rows: tuple[Row, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __getitem__(self, index: int) -> Row:
        return self.rows[index]

    @property
    def certified(self) -> bool:
        """Whether every error bound is proved."""
        return all(row.certified for row in self.rows)

    def records(self) -> list[dict[str, Any]]:
        """The rows as they are in JSON, for `pandas.DataFrame`."""
        return for_programs.records(self.rows)

    def to_dataframe(self) -> DataFrame:
        """A pandas frame in which the parameters, `value` and `error` are numbers. It needs pandas.

        Digits beyond a float, and closed forms, are in the column `value_text`.
        """
        return for_programs.data_frame(self.rows)

    def xlsx(self) -> bytes:
        """A workbook with the columns of `to_dataframe`."""
        return for_programs.workbook(self.rows)

    def render(self, format: str = "table") -> str:
        """In the format "table", "csv", "json" or "latex"."""
        return FORMATS[choice("format", format, *FORMATS)](self.rows)

    def text(self) -> str:
        """Aligned columns."""
        return self.render("table")

    def csv(self) -> str:
        """A header and the rows. Text that a spreadsheet would run as a formula starts with an apostrophe."""
        return self.render("csv")

    def json(self) -> str:
        """A list of rows, with digits as strings."""
        return self.render("json")

    def latex(self) -> str:
        """`tabular` environments that fit the page, and the notes below them."""
        return self.render("latex")

    def write(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """In the format that the suffix names; text in UTF-8. An existing file is replaced whole or not at all."""
        target = writable(path)
        if (format := format_of(target) if format is None else format) is None:
            raise ParameterError(f"{target.name!r} names no format. End it in {', '.join(SUFFIXES)}, or pass format.")
        is_workbook = choice("format", format, *SUFFIXES.values()) == "xlsx"
        write_whole(target, self.xlsx() if is_workbook else self.render(format).encode(errors="backslashreplace"))

    def plot(self, ax: Axes | None = None) -> Axes:
        """The values against the parameter that has most of them, with a line for each value of the others."""
        from .plot import lines

        return lines(self.rows, ax)

    def __repr__(self) -> str:
        return self.text().rstrip()

    def _repr_html_(self) -> str:
        return for_people.html(self.rows)
