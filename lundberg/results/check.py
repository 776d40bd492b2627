"""The routes to a quantity, side by side."""

from __future__ import annotations

from dataclasses import dataclass

from .printing import html_table, text_table


@dataclass(frozen=True)
class Row:
    """One row of a `Check`: the result of one way to compute the quantity.

    Attributes:
        route: The name of that way.
        value: Its result, as text.
        error: Its error, as text.
        ok: Whether it agrees with the others; None if the quantity cannot be computed in that way.
        note: How it was computed, or why it could not be.

    Examples:
        >>> lb.Exponential(2).sf(1).check(seed=1).rows[0].ok
        True
    """

    route: str
    value: str
    error: str
    ok: bool | None
    note: str = ""

    def cells(self) -> tuple[str, ...]:
        """The row as it is printed.

        Returns:
            The texts of the route, the value, the error, the verdict and the note.

        Examples:
            >>> lb.Exponential(2).sf(1).check(seed=1).rows[0].cells()[3]
            'ok'
        """
        return self.route, self.value, self.error, {True: "ok", False: "FAILS", None: "-"}[self.ok], self.note


@dataclass(frozen=True, repr=False)
class Check:
    """The results of every way to compute a quantity, side by side. `Quantity.check` returns one.

    It prints as a table, and is true if it is `ok`.

    Attributes:
        title: The call that made the quantity.
        rows: A row for each route, such as the closed form or the simulation, and for each further method.
        confirmed: The digits on which two routes agree that share no engine; for an array, the fewest. It is 0 if there
            is one route. A closed form, a float and a reference that come from one method count as one route.

    Examples:
        >>> check = lb.Exponential(2).sf(1).check(seed=1)
        >>> check.title, bool(check)
        ('Exponential(rate=2).sf(x=1)', True)
    """

    title: str
    rows: tuple[Row, ...]
    confirmed: int = 0

    @property
    def ok(self) -> bool:
        """Whether the routes that exist agree, each within its own error.

        Examples:
            >>> lb.Exponential(2).mean().check(seed=1).ok
            True
        """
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
