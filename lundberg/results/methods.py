"""The methods that a quantity has, as a user sees them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import overload

from .printing import html_table, text_table


@dataclass(frozen=True)
class MethodRow:
    """One method, and how it stands to one quantity."""

    name: str
    """What `method=` takes."""
    applies: bool
    proves: bool
    """Whether it bounds its error for this quantity, and nothing was assumed before it: its digits are certified."""
    reason: str | None
    """Why it does not apply; None if it does."""
    arithmetics: tuple[str, ...]
    """Where it runs: "closed form", "doubles" or "any precision"."""

    def cells(self) -> tuple[str, ...]:
        """The row as it is printed."""
        yes_or_no = ("yes" if flag else "no" for flag in (self.applies, self.proves))
        return self.name, *yes_or_no, ", ".join(self.arithmetics), self.reason or ""


@dataclass(frozen=True, repr=False)
class Methods(Sequence[MethodRow]):
    """The methods for a quantity, in the order in which they are tried. It is a sequence of its `rows`."""

    title: str
    rows: tuple[MethodRow, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[MethodRow]:
        return iter(self.rows)

    @overload
    def __getitem__(self, index: int) -> MethodRow: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[MethodRow, ...]: ...

    def __getitem__(self, index: int | slice) -> MethodRow | tuple[MethodRow, ...]:
        return self.rows[index]

    def _table(self) -> list[tuple[str, ...]]:
        return [("method", "applies", "proves", "runs in", "why not"), *(row.cells() for row in self.rows)]

    def __repr__(self) -> str:
        return "\n".join([self.title, *text_table(self._table())])

    def _repr_html_(self) -> str:
        return html_table(self._table())
