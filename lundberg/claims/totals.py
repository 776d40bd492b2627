"""Tell the rows that sum up other rows from the claims."""

from __future__ import annotations

import math
import re
from statistics import median_low

import numpy as np

from ..errors import ParameterError
from ..numeric.arithmetic import Floats
from .layout import Layout
from .table import SAMPLE, Table, filled, named_rows, quoted
from .words import AMOUNTS, CLAIMS, QUALIFIERS, SUMMARIES, TOTALS, WRITE_OFFS, words_of

NEAR_THE_SUM = 0.05
"""A total that has missed a few rows is still within this share of their sum."""


def find_totals(table: Table, layout: Layout, values: Floats) -> list[int]:
    """Their places in `layout.rows`. A total both adds up and looks like one; with one sign only, the user is asked."""
    rows, last = layout.rows, len(layout.rows) - 1
    labels = _labels(table, layout)
    usual = median_low(filled(table.rows[k]) for k in rows[:SAMPLE])
    bare = [n for n, k in enumerate(rows) if len(row := table.rows[k]) - row.count("") < usual] if usual > 1 else []
    sums = np.concatenate([[0], np.cumsum(np.nan_to_num(values) / len(rows))]).tolist()  # scaled against overflow
    step, left_out = _rounding_step(values), 0.0
    found: list[int] = []

    def adds_up(n: int, total: float, count: int) -> bool:
        """The claims may be shown rounded, and their total be that of the exact amounts."""
        value, total = float(values[n]), total * len(rows)
        slack = max(min(step * math.sqrt(count), 1e-3 * value), 1e-9 * value)
        return count > 0 and value > 0 and abs(total - value) <= slack

    subtotals = sum(sums[n + 1] - sums[n] for n in labels if n)
    doubtful = []
    for n in sorted({0, last, *labels, *bare}):
        start, label = found[-1] + 1 if found else 0, labels.get(n, "")
        groups = [(sums[n] - sums[start], n - start), (sums[n] - left_out, n - len(found))]
        if n == 0:
            groups = [(sums[-1] - sums[1], last), (sums[-1] - sums[1] - subtotals, last)]
        count = max((count for total, count in groups if adds_up(n, total, count)), default=0)
        if not (count or label) or math.isnan(values[n]):
            continue
        words, cells = words_of(label), filled(table.rows[rows[n]])
        says_total = bool(words & TOTALS) and (not words & WRITE_OFFS or (cells < usual and n in (0, last)))
        says_only_that = bool(label) and words <= SUMMARIES | QUALIFIERS | (AMOUNTS | CLAIMS) - WRITE_OFFS
        # A description may begin with the word. It counts only in a sparse row, or beside an amount near the sum.
        near = n and any(
            size > 1 and abs(total * len(rows) - values[n]) <= NEAR_THE_SUM * values[n] for total, size in groups
        )
        says_total = says_total and bool(count or near or cells < usual)
        if (count and says_total) or (count > 2 and (words & TOTALS or cells == 1 < usual)):
            found.append(n)
            left_out += sums[n + 1] - sums[n]
        elif says_only_that or (says_total and n == last):
            raise _doubt(rows[n], f"is labelled {quoted(label)}, but is not the sum of the claims above it")
        elif count > 2 and (n in (0, last) or cells < usual):
            raise _doubt(rows[n], f"has {quoted(table.cell(rows[n], layout.column))}, the sum of {count} other rows")
        elif says_total or (count == 2 and (n == last or cells < usual or label)):
            doubtful.append(rows[n])
    if doubtful:
        table.remarks.append(
            f"Kept {named_rows(doubtful)} among the claims, though the label or the amount suggests a total. "
            "Pass skip= to leave rows out, or totals=False to keep them all."
        )
    return found


def _doubt(k: int, reason: str) -> ParameterError:
    return ParameterError(
        f"Row {k + 1} may be a total and no claim: it {reason}. "
        f"Leave it out with skip=[{k + 1}], or keep every row with totals=False."
    )


def _labels(table: Table, layout: Layout) -> dict[int, str]:
    """The rows with a word such as "total" in a cell, and that cell."""
    rows, j = [table.rows[k] for k in layout.rows], layout.column
    cells = list({cell for row in rows for cell in row[:j] + row[j + 1 :] if not cell.isdigit()})
    text = "\n".join(cells).casefold()
    if not (present := "|".join(word for word in (*SUMMARIES, "i alt") if word in text)):
        return {}
    search = re.compile(present).search
    labels = {cell for cell in cells if len(cell) < 60 and search(cell.casefold()) and words_of(cell) & SUMMARIES}
    return {n: min(labels.intersection(row)) for n, row in enumerate(rows) if not labels.isdisjoint(row)}


def _rounding_step(values: Floats) -> float:
    """The unit of the last decimal that the amounts show."""
    sample = values[:SAMPLE][abs(values[:SAMPLE]) < 1e15]
    return next((10.0**-digits for digits in range(7) if (np.round(sample, digits) == sample).all()), 0.0)
