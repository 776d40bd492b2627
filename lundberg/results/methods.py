"""The methods that a quantity has, as a user sees them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import overload

from .printing import html_table, text_table


@dataclass(frozen=True)
class MethodRow:
    """One row of a `Methods` table: a method, and whether it can compute the quantity.

    Attributes:
        name: What `method=` takes.
        applies: Whether the method can be used for this quantity.
        proves: Whether it bounds its error here, and nothing was assumed before it, so that its digits are certified.
        reason: Why it does not apply; None if it does.
        arithmetics: Where it runs: "closed form", "doubles" or "any precision".

    Examples:
        >>> row = lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).ruin_probability(3).methods()[0]
        >>> row.applies, row.proves, row.reason
        (True, True, None)
    """

    name: str
    applies: bool
    proves: bool
    reason: str | None
    arithmetics: tuple[str, ...]

    def cells(self) -> tuple[str, ...]:
        """The row as it is printed.

        Returns:
            The texts of the name, `applies`, `proves`, the arithmetics and the reason.

        Examples:
            >>> lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).ruin_probability(3).methods()[0].cells()[1:3]
            ('yes', 'yes')
        """
        yes_or_no = ("yes" if flag else "no" for flag in (self.applies, self.proves))
        return self.name, *yes_or_no, ", ".join(self.arithmetics), self.reason or ""


@dataclass(frozen=True, repr=False)
class Methods(Sequence[MethodRow]):
    """The methods for a quantity, in the order in which they are tried. `Quantity.methods` returns one.

    It prints as a table, and is a sequence of its rows.

    Attributes:
        title: The call that made the quantity.
        rows: A `MethodRow` for each method.

    Examples:
        >>> ruin = lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).ruin_probability(2)
        >>> name = next(row.name for row in ruin.methods() if row.applies)
        >>> round(ruin.value(method=name), 6)
        0.18394
    """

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
