"""Which column holds the claims.

A column is passed over only on evidence: its heading calls it a date or an identifier, and its cells agree. If more
than one is left that could hold claims, the user is asked.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise

from ..errors import ParameterError
from .amounts import is_amount
from .bands import is_band
from .table import SAMPLE, Row, Table, listed, quoted
from .words import (
    AMOUNTS,
    CLAIMS,
    NUMBERS,
    TIME_RANGES,
    head_words,
    names_amount,
    names_count,
    names_label,
    plain,
    words_of,
)

SHORTEST_IDENTIFIER = 3
"""Digits. Under a heading such as "number", shorter numbers in no order may be counts."""


def numeric_columns(table: Table, rows: list[int], share: float) -> list[int]:
    """The columns with amounts in more than that share of the rows that have any."""
    sample = rows if len(rows) <= 2 * SAMPLE else rows[:SAMPLE] + rows[SAMPLE :: len(rows) // SAMPLE]
    found = [places for k in sample if (places := [j for j, cell in enumerate(table.rows[k]) if is_amount(cell)])]
    counts = Counter(j for places in found for j in places)
    return sorted(j for j, count in counts.items() if count > share * len(found))


@dataclass(frozen=True)
class Columns:
    """The columns of a table: their headings, and the rows below those."""

    table: Table
    names: Row
    rows: list[int]

    def name(self, j: int) -> str:
        """The heading, or "" if there is none."""
        return " ".join(self.names[j].split()) if j < len(self.names) else ""

    def key(self, j: int) -> str | int:
        """What a user would pass to mean this column."""
        return self.name(j) or j

    def choices(self, places: list[int]) -> str:
        return listed([quoted(self.name(j)) if self.name(j) else str(j) for j in places])

    @property
    def width(self) -> int:
        return max(len(self.table.rows[k]) for k in self.rows[:SAMPLE])

    def sample(self, j: int) -> list[str]:
        """The cells among its first that are not empty."""
        return [cell for k in self.rows[:SAMPLE] if (cell := self.table.cell(k, j))]

    def given(self, argument: str, column: str | int) -> int:
        """The place of the column that the user names in that argument."""
        if isinstance(column, int):
            if column >= (width := max(len(self.table.rows[k]) for k in self.rows)):
                raise ParameterError(
                    f"There is no column {column}: they are counted from 0 to {width - 1}. Change {argument}."
                )
            return column
        found = [j for j, name in enumerate(self.names) if plain(name) == plain(column)]
        if len(found) > 1:
            raise ParameterError(
                f"Several columns are named {column!r}. Pass as {argument}= one of their places, {found}."
            )
        if found:
            return found[0]
        if not self.names:
            raise ParameterError(
                f"There is no header with the name {column!r}. Pass as {argument}= its place, counted from 0."
            )
        known = {plain(name): name.strip() for name in self.names if name.strip()}
        names = listed(list(map(quoted, known.values())))
        hint = "".join(f" Did you mean {quoted(known[name])}?" for name in get_close_matches(plain(column), known, 1))
        raise ParameterError(f"There is no column {column!r}. Pass as {argument}= one of {names}.{hint}")

    def of_claims(self, taken: set[int]) -> int:
        """The one column that can hold the claims. Those that are `taken` hold the counts or the dates."""
        if self.width == 1:
            return 0
        numeric = [j for j in numeric_columns(self.table, self.rows, 0.1) if j not in taken]
        numeric = [j for j in numeric if j < len(self.names)] or numeric
        found = [j for j in numeric if not (self._is_label(j) or self.holds_counts(j))]
        found = [j for j in found if not self._numbers_the_rows(j, others=len(found) - 1)]
        # Amounts that cannot be read must not make another column look like the only one.
        unread = [j for j in range(self.width) if j not in {*numeric, *taken} and self._looks_like_amounts(j)]
        bands = [j for j in unread if self.holds_bands(j)]
        if not any(names_amount(self.name(j)) for j in found):
            found = sorted({*found, *unread})
        elif bands and self.of_counts(taken):
            found = sorted({*found, *bands})
        if len(found) == 1:
            return found[0]
        if not (found or numeric):
            raise ParameterError(
                f"No column holds amounts: row {self.rows[0] + 1} is "
                f"{listed(list(map(quoted, self.table.rows[self.rows[0]])))}. "
                "Check the file, or pass column=, delimiter= or encoding=."
            )
        cause = (
            "several columns may hold the claims"
            if found
            else "the only numbers seem to be counts, dates or identifiers"
        )
        raise ParameterError(
            f"The column is ambiguous: {cause}. Pass as column= one of {self.choices(found or numeric)}."
        )

    def of_counts(self, taken: set[int]) -> list[int]:
        """The columns that seem to say how many claims each row stands for."""
        return [j for j in range(len(self.names)) if j not in taken and self.holds_counts(j)]

    def holds_bands(self, j: int) -> bool:
        cells = self.sample(j)
        return 2 * sum(map(is_band, cells)) > len(cells) and not names_label(self.name(j))

    def holds_counts(self, j: int) -> bool:
        """Whether its heading says so; or says only "number", over cells that are unlike identifiers."""
        if not (numbers := self._whole_numbers(j)):
            return False
        if names_count(self.name(j)):
            return True
        ascending = all(a <= b for a, b in pairwise(numbers))
        is_short = min(numbers) < 10 ** (SHORTEST_IDENTIFIER - 1)
        return plain(self.name(j)).rstrip(".") in NUMBERS and is_short and not ascending

    def _whole_numbers(self, j: int) -> list[int]:
        """The cells that are amounts, if all of those are whole numbers with no unit; else nothing."""
        cells = [cell for cell in self.sample(j) if is_amount(cell)]
        plain_digits = [re.fullmatch(r"(\d+)(?:\.0)?|\d{1,3}(?:[ ,.']\d{3})+", cell) for cell in cells]
        return [int(x[1] or re.sub(r"\D", "", x[0])) for x in plain_digits if x] if all(plain_digits) else []

    def _is_label(self, j: int) -> bool:
        """Whether its heading calls it a date or an identifier, and its cells could be that."""
        if not names_label(self.name(j)):
            return False
        numbers, heads = self._whole_numbers(j), head_words(self.name(j))
        if ranges := [TIME_RANGES[word] for word in heads if word in TIME_RANGES]:
            return bool(numbers) and all(any(n in span for spans in ranges for span in spans) for n in numbers)
        # A date or a time may be stored as a number with a fraction.
        return bool(numbers) or bool(heads & {"date", "time", "datum", "fecha", "dato"})

    def _numbers_the_rows(self, j: int, others: int) -> bool:
        """Whether it is an index, as pandas and R write one beside the data."""
        numbers, name = self._whole_numbers(j), self.name(j)
        if not (self.names and numbers and others) or not words_of(name) <= CLAIMS | {"unnamed"}:
            return False
        if j == 0 and words_of(name) <= {"unnamed"} and not name.isdigit() and len(set(numbers)) == len(numbers):
            return True
        return len(numbers) > 2 and numbers[0] in (0, 1) and all(b - a == 1 for a, b in pairwise(numbers))

    def _looks_like_amounts(self, j: int) -> bool:
        """Whether a column that holds no readable amounts has their heading, or numbers with some unit or in bands."""
        name, cells = self.name(j), self.sample(j)
        if words_of(name) & AMOUNTS and names_amount(name):
            return True
        with_unit = sum(bool(re.fullmatch(r"\W?\d[\d.,' ]*[^\W\d]{1,8}\.?", cell)) for cell in cells)
        return not names_label(name) and (2 * with_unit > len(cells) or self.holds_bands(j))
