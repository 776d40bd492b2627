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
    """The values of a quantity over a grid, as a sequence of rows. `table` returns one.

    Every format says which expression and which version of lundberg made it.

    Attributes:
        rows: A `Row` for each point of the grid.

    Examples:
        >>> result = lb.table(lambda rate: lb.Exponential(rate).mean(), rate=[2, 4], digits=3)
        >>> len(result), result[1].value
        (2, '0.250')
    """

    rows: tuple[Row, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __getitem__(self, index: int) -> Row:
        return self.rows[index]

    @property
    def certified(self) -> bool:
        """Whether every error bound is proved.

        Examples:
            >>> lb.table(lambda rate: lb.Exponential(rate).mean(), rate=[2, 4], digits=3).certified
            True
        """
        return all(row.certified for row in self.rows)

    def records(self) -> list[dict[str, Any]]:
        """The rows as plain dicts, as they are in JSON.

        Returns:
            A dict for each row, with its parameters, `value`, `error`, `certified`, `method`, `expression` and
                `version`. The value and the error are strings.

        Examples:
            >>> result = lb.table(lambda rate: lb.Exponential(rate).mean(), rate=[2, 4], digits=3)
            >>> [(record["rate"], record["value"]) for record in result.records()]
            [(2, '0.500'), (4, '0.250')]
        """
        return for_programs.records(self.rows)

    def to_dataframe(self) -> DataFrame:
        """The table as a pandas data frame. It needs pandas.

        Returns:
            A frame in which the parameters, `value` and `error` are numbers. Digits beyond a float, and closed forms,
                are in the column `value_text`.

        Examples:
            >>> result = lb.table(lambda rate: lb.Exponential(rate).mean(), rate=[2, 4], digits=3)
            >>> result.to_dataframe()["value"].tolist()
            [0.5, 0.25]
        """
        return for_programs.data_frame(self.rows)

    def xlsx(self) -> bytes:
        """The table as an Excel workbook, with the columns of `to_dataframe`.

        Returns:
            The bytes of an xlsx file. `write` saves them under a name.

        Examples:
            >>> workbook = lb.table(lambda rate: lb.Exponential(rate).mean(), rate=[2, 4], digits=3).xlsx()
        """
        return for_programs.workbook(self.rows)

    def render(self, format: str = "table") -> str:
        """The table as text in one of four formats.

        Args:
            format: "table" for aligned columns, "csv", "json" or "latex".

        Returns:
            What `text`, `csv`, `json` or `latex` returns.

        Examples:
            >>> result = lb.table(lambda rate: lb.Exponential(rate).mean(), rate=[2, 4], digits=3)
            >>> result.render("csv") == result.csv()
            True
        """
        return FORMATS[choice("format", format, *FORMATS)](self.rows)

    def text(self) -> str:
        """The table in aligned columns, as it prints.

        Returns:
            A header, a line for each row, and a last line with the version and the expression.

        Examples:
            >>> print(lb.table(lambda rate: lb.Exponential(rate).mean(), rate=[2, 4], digits=3).text())
            rate  value  error  certified  method
            2     0.500  0      yes        ...
            4     0.250  0      yes        ...
            # lundberg ...
        """
        return self.render("table")

    def csv(self) -> str:
        """The table as comma-separated values.

        Returns:
            A header and a line for each row. Text that a spreadsheet would run as a formula starts with an apostrophe.

        Examples:
            >>> print(lb.table(lambda rate: lb.Exponential(rate).mean(), rate=[2, 4], digits=3).csv())
            rate,value,error,certified,method,digits,expression,version
            2,0.500,0,true,...
            4,0.250,0,true,...
        """
        return self.render("csv")

    def json(self) -> str:
        """The table as JSON.

        Returns:
            The text of a list with the `records`, in which digits are strings.

        Examples:
            >>> print(lb.table(lambda rate: lb.Exponential(rate).mean(), rate=[2, 4], digits=3).json())
            [
              {"rate": 2, "value": "0.500", "error": "0", "certified": true, ...},
              {"rate": 4, "value": "0.250", "error": "0", "certified": true, ...}
            ]...
        """
        return self.render("json")

    def latex(self) -> str:
        """The table as LaTeX source.

        Returns:
            One or more `tabular` environments that fit the page, and the notes below them.

        Examples:
            >>> "tabular" in lb.table(lambda rate: lb.Exponential(rate).mean(), rate=[2, 4], digits=3).latex()
            True
        """
        return self.render("latex")

    def write(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Saves the table in a file. Text is in UTF-8, and an existing file is replaced whole or not at all.

        Args:
            path: The name of the file. Its suffix .txt, .csv, .json, .tex or .xlsx chooses the format.
            format: "table", "csv", "json", "latex" or "xlsx", in place of the format that the suffix names.

        Examples:
            >>> lb.table(lambda rate: lb.Exponential(rate).mean(), rate=[2, 4], digits=3).write("means.csv")
        """
        target = writable(path)
        if (format := format_of(target) if format is None else format) is None:
            raise ParameterError(f"{target.name!r} names no format. End it in {', '.join(SUFFIXES)}, or pass format.")
        is_workbook = choice("format", format, *SUFFIXES.values()) == "xlsx"
        write_whole(target, self.xlsx() if is_workbook else self.render(format).encode(errors="backslashreplace"))

    def plot(self, ax: Axes | None = None) -> Axes:
        """A plot of the values against the parameter that has most of them, with a line for each value of the others.

        Args:
            ax: The Matplotlib Axes to draw on; by default new ones.

        Returns:
            The Axes.

        Examples:
            >>> lb.table(lambda rate: lb.Exponential(rate).mean(), rate=[1, 2, 4]).plot().get_xlabel()
            'rate'
        """
        from .plot import lines

        return lines(self.rows, ax)

    def __repr__(self) -> str:
        return self.text().rstrip()

    def _repr_html_(self) -> str:
        return for_people.html(self.rows)
