"""A computed table."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import ParameterError
from ..inputs.parameters import choice
from . import for_people, for_programs
from .files import writable, write_whole
from .rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = {"table": for_people.text, "csv": for_programs.csv, "json": for_programs.json, "latex": for_people.latex}
SUFFIXES = {".txt": "table", ".csv": "csv", ".json": "json", ".tex": "latex"}


def format_of(path: str | os.PathLike[str]) -> str | None:
    return SUFFIXES.get(Path(path).suffix.lower())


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
        """A `tabular` environment and a line below it."""
        return self.render("latex")

    def write(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """In UTF-8, in the format that the suffix names. An existing file is replaced whole or not at all."""
        target = writable(path)
        if (format := format_of(target) if format is None else format) is None:
            raise ParameterError(f"{target.name!r} names no format. End it in {', '.join(SUFFIXES)}, or pass format.")
        write_whole(target, self.render(format).encode(errors="backslashreplace"))

    def plot(self, ax: Axes | None = None) -> Axes:
        """The values against the parameter that has most of them, with a line for each value of the others."""
        from .plot import lines

        return lines(self.rows, ax)

    def __repr__(self) -> str:
        return self.text().rstrip()

    def _repr_html_(self) -> str:
        return for_people.html(self.rows)
