"""The routes to a quantity, side by side."""

from __future__ import annotations

from dataclasses import dataclass

from .printing import html_table, text_table


@dataclass(frozen=True)
class Row:
    """One route of a check. If the route does not exist, `ok` is None and `note` says why."""

    route: str
    value: str
    error: str
    ok: bool | None
    note: str = ""

    def cells(self) -> tuple[str, ...]:
        """The row as it is printed."""
        return self.route, self.value, self.error, {True: "ok", False: "FAILS", None: "-"}[self.ok], self.note


@dataclass(frozen=True, repr=False)
class Check:
    """Every route to a quantity, side by side."""

    title: str
    rows: tuple[Row, ...]
    confirmed: int = 0
    """The digits on which two routes agree that share no engine; for an array, the fewest. 0 if there is one route.

    A closed form, a float and a reference that come from one method count as one route.
    """

    @property
    def ok(self) -> bool:
        """Whether the routes that exist agree, each within its own error."""
        verdicts = {row.ok for row in self.rows}
        return True in verdicts and False not in verdicts

    def __bool__(self) -> bool:
        return self.ok

    def _table(self) -> list[tuple[str, ...]]:
        return [("route", "value", "error", "agrees", "how"), *(row.cells() for row in self.rows)]

    @property
    def _verdict(self) -> str:
        if self.confirmed:
            return f"Independent routes agree to {self.confirmed} digit{'s' * (self.confirmed > 1)}."
        if False in {row.ok for row in self.rows}:
            return "Nothing is confirmed: the routes disagree."
        return "Nothing is confirmed: no second, independent route gives a digit."

    def __repr__(self) -> str:
        return "\n".join([self.title, *text_table(self._table()), self._verdict])

    def _repr_html_(self) -> str:
        return f"{html_table(self._table())}<p>{self._verdict}</p>"
