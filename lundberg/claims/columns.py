"""Which column holds the claims.

A column is passed over only on evidence: its heading calls it a date or an identifier, and its cells agree. If more
than one is left that could hold claims, the user is asked.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice, pairwise

from ..errors import ParameterError
from .amounts import is_amount
from .bands import is_band, is_open_band
from .table import SAMPLE, Row, Table, listed, quoted
from .words import (
    AMOUNTS,
    CLAIMS,
    DATES,
    NUMBERS,
    REPORTED,
    SHARES,
    TIME_RANGES,
    TOTALS,
    head_words,
    may_name_count,
    names_amount,
    names_count,
    names_label,
    plain,
    words_of,
)

SHORTEST_IDENTIFIER = 3
"""Digits. Under a heading such as "number", shorter numbers in no order may be counts."""
SPARSE_ROWS = 20_000
"""A column that is nearly empty is judged from so many rows."""
CALENDAR_YEARS, SERIAL_DATES = range(1900, 2100), range(10_000, 80_000)
"""The numbers that are surely years, or dates as a spreadsheet stores them, under a heading that suggests so."""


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

    def of_claims(self, taken: set[int], *, counted: bool) -> int:
        """The one column that can hold the claims. Those that are `taken` hold the dates, and if `counted` counts."""
        if self.width == 1:
            return 0
        numeric = sorted({*numeric_columns(self.table, self.rows, 0.1), *self._sparse()} - taken)
        numeric = [j for j in numeric if j < len(self.names)] or numeric
        found = [j for j in numeric if not (self._is_label(j) or self.holds_counts(j))]
        found = [j for j in found if not self._numbers_the_rows(j, others=len(found) - 1)]
        found = sorted({*found, *self._rivals(found, numeric, taken, counted=counted)})
        if len(found) == 1:
            self._refuse_summary(found[0], numeric, counted=counted)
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

    def _sparse(self) -> list[int]:
        """The named columns with nothing but amounts, however few: most policies have no claim."""
        rows = [k for k in self.rows[:SPARSE_ROWS] if len(self.table.rows[k]) <= len(self.names)]
        cells = ((self.table.cell(k, j) for k in rows) for j in range(len(self.names)))
        filled = (list(islice(filter(None, column), SAMPLE)) for column in cells)
        return [j for j, column in enumerate(filled) if self.name(j) and column and all(map(is_amount, column))]

    def _rivals(self, found: list[int], numeric: list[int], taken: set[int], *, counted: bool) -> list[int]:
        """The columns that were passed over on less evidence than there is for those that were `found`."""
        unread = [j for j in range(self.width) if j not in {*numeric, *taken} and self._looks_like_amounts(j)]
        if not any(names_amount(self.name(j)) for j in found):
            return unread + [j for j in numeric if found and self._is_doubtful_time(j)]
        is_grouped = counted or self.of_counts(taken) or any(map(self._may_count, found))
        named = [j for j in unread if words_of(self.name(j)) & AMOUNTS and _most(self.sample(j), _has_digit)]
        return named + [j for j in unread if is_grouped and self._holds_ranges(j)]

    def _refuse_summary(self, j: int, numeric: list[int], *, counted: bool) -> None:
        """Raises `ParameterError` if the one column that is left may count or add up claims, not list them."""
        numbers, others = self._whole_numbers(j), [k for k in numeric if k != j]
        periods = [self._whole_numbers(k) for k in others if head_words(self.name(k)) & set(TIME_RANGES)]
        index = self._whole_numbers(0) if 0 in others and not self.name(0) else []
        if counted and words_of(self.name(j)) & TOTALS:
            doubt = "the sum of each row's claims, not the size of one"
        elif plain(self.name(j)) == "claims" and numbers and any(1 < len(x) == len(set(x)) for x in periods):
            doubt = "the number of claims in each period, not their amounts"
        elif index != sorted(index) and numbers == sorted(numbers, reverse=True) and _are_short(numbers):
            doubt = "how often each value in column 0 was seen, as pandas' value_counts() writes it"
        else:
            return
        raise ParameterError(
            f"The column {self.choices([j])} may hold {doubt}. If it holds single claims, pass column={self.key(j)!r}; "
            "if not, name the claims in column= and their numbers in counts=."
        )

    def of_counts(self, taken: set[int]) -> list[int]:
        """The columns that seem to say how many claims each row stands for."""
        places = [j for j in range(len(self.names)) if j not in taken]
        if any(map(self.holds_bands, taken)):
            return [j for j in places if self.holds_counts(j) or self._may_count(j)]
        return [
            j for j in places if self.holds_counts(j) or (self._may_count(j) and _are_short(self._whole_numbers(j)))
        ]

    def of_shares(self, taken: set[int]) -> list[int]:
        """The columns of weights that are no whole numbers, such as probabilities."""
        named = (j for j in range(len(self.names)) if j not in taken and plain(self.name(j)) in SHARES)
        return [j for j in named if _most(self.sample(j), _has_digit) and not self._whole_numbers(j)]

    def _may_count(self, j: int) -> bool:
        """Whether it has whole numbers under a heading such as "Claims", which may mean their amounts or how many."""
        return may_name_count(self.name(j)) and bool(self._whole_numbers(j))

    def _holds_ranges(self, j: int) -> bool:
        """Whether it holds bands, of which some may be open."""
        return _most(self.sample(j), lambda cell: is_band(cell) or is_open_band(cell))

    def holds_bands(self, j: int) -> bool:
        return _most(self.sample(j), is_band) and not names_label(self.name(j))

    def holds_counts(self, j: int) -> bool:
        """Whether its heading says so; or says only "number", over cells that are unlike identifiers."""
        if not (numbers := self._whole_numbers(j)):
            return False
        if names_count(self.name(j)):
            return True
        ascending = all(a <= b for a, b in pairwise(numbers))
        # An identifier stands before the amount, and a count after it.
        after_amounts = j > 0 and names_amount(self.name(j - 1)) and not _are_consecutive(numbers)
        words = [word for word in plain(self.name(j)).replace(".", " ").split() if word not in REPORTED]
        return len(words) == 1 and words[0] in NUMBERS and (after_amounts or (_are_short(numbers) and not ascending))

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
        return bool(numbers) or bool(heads & DATES)

    def _is_doubtful_time(self, j: int) -> bool:
        """Whether only one word of its heading speaks of time, as in "Claim to date", and its cells do not."""
        name = self.name(j)
        if len(words_of(name)) < 2 or not (head_words(name) & {*TIME_RANGES, *DATES}):
            return False
        wholes = [re.fullmatch(r"(\d+)(\.\d+)?", cell) for cell in self.sample(j) if is_amount(cell)]
        if head_words(name) & DATES:
            return not all(x and (int(x[1]) in SERIAL_DATES or len(x[1]) >= len("yyyymmdd")) for x in wholes)
        spans = (range(13),) if head_words(name) & {"month", "monat"} else ()
        return not any(all(x and not x[2] and int(x[1]) in span for x in wholes) for span in (CALENDAR_YEARS, *spans))

    def _numbers_the_rows(self, j: int, others: int) -> bool:
        """Whether it is an index, as pandas and R write one beside the data."""
        numbers, name = self._whole_numbers(j), self.name(j)
        if not (self.names and numbers and others) or not words_of(name) <= CLAIMS | {"unnamed"}:
            return False
        if j == 0 and words_of(name) <= {"unnamed"} and not name.isdigit() and len(set(numbers)) == len(numbers):
            return True
        return len(numbers) > 2 and numbers[0] in (0, 1) and _are_consecutive(numbers)

    def _looks_like_amounts(self, j: int) -> bool:
        """Whether a column that holds no readable amounts has their heading, or numbers with some unit or in bands."""
        name, cells = self.name(j), self.sample(j)
        if words_of(name) & AMOUNTS and names_amount(name):
            return True
        with_unit = _most(cells, lambda cell: re.fullmatch(r"\W?\d[\d.,' ]*[^\W\d]{1,8}\.?", cell))
        return not names_label(name) and (with_unit or self._holds_ranges(j))


def _most(cells: list[str], test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _has_digit(cell: str) -> bool:
    """Among its first few characters, as an amount has, and a description has not."""
    return bool(re.match(r"\D{0,6}\d", cell))


def _are_short(numbers: list[int]) -> bool:
    return bool(numbers) and min(numbers) < 10 ** (SHORTEST_IDENTIFIER - 1)


def _are_consecutive(numbers: list[int]) -> bool:
    return all(b - a == 1 for a, b in pairwise(numbers))
