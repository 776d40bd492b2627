"""The claim rate, from a column of dates. One order of day and month must serve the whole column."""

from __future__ import annotations

import calendar
import datetime
import re
from itertools import pairwise

from ..errors import ParameterError
from .columns import Columns
from .table import quoted

_TIME = r"(?:[T ]\s*\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d)){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{{4}}|\d\d){_TIME}")
_WITH_NAME = re.compile(rf"(?:(\d\d?)[-. ]+([a-z]{{3,9}})|([a-z]{{3,9}})\.? (\d\d?))[-.,]? ?(\d{{4}}|\d\d){_TIME}")
_NAMES = "january february march april may june july august september october november december"
_MONTHS = _NAMES.split()
PIVOT_YEAR = 69
"""A year of two digits is in the 1900s from here on, as in POSIX."""
LONGEST_GAP, UNLIKELY = 20, 1e-6
"""So many years without a claim point to a mistyped date or a placeholder. So does a gap of over a year that evenly
spread claims would leave with less than this chance."""

Day = datetime.date


def _day(year: str, month: str | int, day: str) -> Day | None:
    number = int(year)
    try:
        return Day(number if len(year) > 2 else number + (1900 if number >= PIVOT_YEAR else 2000), int(month), int(day))
    except ValueError:
        return None


def readings(cell: str) -> tuple[Day | None, Day | None]:
    """The date if the day comes first, and if the month does. They are the same where the cell itself settles that."""
    if match := _YEAR_FIRST.fullmatch(cell):
        day = _day(*filter(None, match.groups()))
    elif match := _YEAR_LAST.fullmatch(cell):
        return _day(match[3], match[2], match[1]), _day(match[3], match[1], match[2])
    elif match := _WITH_NAME.fullmatch(cell.lower()):
        month = next((k for k, name in enumerate(_MONTHS, 1) if name.startswith(match[2] or match[3])), 0)
        day = _day(match[5], month, match[1] or match[4])
    else:
        day = None
    return day, day


def date_column(columns: Columns) -> int:
    """The one column that holds dates."""
    samples = {j: columns.sample(j) for j in range(columns.width)}
    found = [j for j, cells in samples.items() if 2 * sum(any(readings(cell)) for cell in cells) > len(cells)]
    if len(found) != 1:
        cause = "Several columns hold dates" if found else "No column holds dates such as 2024-01-31 or 31.01.2024"
        raise ParameterError(f"{cause}. Pass as dates= one of {columns.choices(found or list(samples))}.")
    return found[0]


def days(cells: list[str], rows: list[int], dayfirst: bool | None) -> set[Day]:
    """The dates in the cells. If both orders fit all of them and `dayfirst` is None, it raises `ParameterError`."""
    row_of = dict(zip(reversed(cells), reversed(rows), strict=True))
    found = {cell: readings(cell) for cell in sorted(row_of, key=row_of.__getitem__)}

    def place(cell: str) -> str:
        return f"row {row_of[cell] + 1} has {quoted(cell)}"

    if (cell := next((cell for cell, both in found.items() if not any(both)), None)) is not None:
        raise ParameterError(
            f"In the column of dates, {place(cell)}, which is no date. Correct it, or use skip=[{row_of[cell] + 1}]."
        )
    against = [next((cell for cell, both in found.items() if both[order] is None), None) for order in (0, 1)]
    if against[0] and against[1]:
        raise ParameterError(
            f"The dates are written in two ways: {place(against[1])}, with the day first, but {place(against[0])}, "
            "with the month first. Write them one way."
        )
    doubtful = next((cell for cell, both in found.items() if both[0] != both[1]), None)
    if doubtful and dayfirst is None and not any(against):
        raise ParameterError(
            f"The dates are ambiguous: {place(doubtful)}, and no other row says whether the day or the month comes "
            "first. Pass dayfirst=True or dayfirst=False."
        )
    order = int(bool(against[0]) if dayfirst is None else not dayfirst)
    if cell := against[order]:
        raise ParameterError(f"dayfirst={dayfirst} does not fit the dates: {place(cell)}. Change dayfirst.")
    seen = {day for both in found.values() if (day := both[order])}
    if dayfirst is None and _may_begin_with_the_year(list(found), seen):
        raise ParameterError(
            f"The dates are ambiguous: {place(next(iter(found)))}, which may begin or end with the year. Write years "
            f"with four digits, or pass dayfirst={not order} if the year comes last."
        )
    return seen


def _may_begin_with_the_year(cells: list[str], seen: set[Day]) -> bool:
    """Whether all are like 24-01-15, and lie closer together if the year comes first than they do as `seen`."""
    matches = [re.fullmatch(rf"(\d\d)-(\d\d)-(\d\d){_TIME}", cell) for cell in cells]
    other = [day for match in matches if match and (day := _day(*match.groups()))]
    return len(other) == len(cells) and max(other) - min(other) < max(seen) - min(seen)


def _refuse_stray_dates(seen: set[Day]) -> None:
    """One date such as 1900-01-01 would set the period, and with it the rate."""
    if len(seen) < 2:
        return
    before, after = max(pairwise(sorted(seen)), key=lambda pair: pair[1] - pair[0])
    gap = years(before, after)
    chance = (len(seen) - 1) * (1 - gap / years(min(seen), max(seen))) ** (len(seen) - 2)
    if gap > LONGEST_GAP or (gap > 1 and chance < UNLIKELY):
        raise ParameterError(
            f"There is no claim between {before} and {after}, so a date may be wrong, or years may be missing. "
            "Correct the dates, or pass period= if all that time was observed."
        )


def observed_period(seen: set[Day], period: object) -> tuple[Day, Day]:
    """The first and the last day of observation: the user's, or those of the months of the first and last claim."""
    first, last = min(seen), max(seen)
    if period is None:
        _refuse_stray_dates(seen)
        return first.replace(day=1), last.replace(day=calendar.monthrange(last.year, last.month)[1])
    ends = [readings(str(end)) for end in period] if isinstance(period, tuple | list) else []
    start, end = (both[0] if both[0] == both[1] else None for both in ends) if len(ends) == 2 else (None, None)
    if start is None or end is None:
        raise ParameterError(f'period must be two dates, such as ("2020-01-01", "2024-12-31"), but got {period!r}.')
    if not start <= first <= last <= end:
        raise ParameterError(f"The claims run from {first} to {last}, which is not within the period. Change period.")
    return start, end


def years(start: Day, end: Day) -> float:
    """The length of the period, both ends included. Each month is a twelfth of a year."""

    def months(day: Day, done: int) -> float:
        return 12 * (day.year - start.year) + day.month + done / calendar.monthrange(day.year, day.month)[1]

    return (months(end, end.day) - months(start, start.day - 1)) / 12
