"""The picture of a table."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..errors import ParameterError
from ..results.plots import _axes, _is_tail
from ..routes.value import warn
from .rows import NUMBER, Row, is_number, label, one_line, parameters

MOST_LINES = 20
MOST_MARKERS = 25


def _literal(text: str) -> str:
    """Matplotlib reads mathematics between dollar signs."""
    return one_line(text).replace("$", r"\$")


def _height(row: Row) -> float:
    if row.formula is not None and not row.formula.is_number:
        raise ParameterError(f"A plot needs numbers, but {row.value} has free symbols. Add them to the grid.")
    if row.value is None or not NUMBER.fullmatch(row.value):
        return np.nan if row.formula is None else float(row.formula)
    vanished = not float(row.value) and re.match("[-0.]*[1-9]", row.value)
    return np.nan if vanished else float(row.value)


def lines(rows: Sequence[Row], ax: Axes | None) -> Axes:
    """Estimates get a band of two standard errors."""
    names = parameters(rows)
    counts = {
        name: len({row[name] for row in rows}) for name in names if all(is_number(r.point.get(name)) for r in rows)
    }
    if max(counts.values(), default=0) < 2:
        raise ParameterError("A plot needs a parameter that runs through several numbers. Add one to the grid.")
    variable = max(counts, key=counts.__getitem__)
    groups: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: row[variable]):
        legend = ", ".join(f"{name} = {label(x)}" for name, x in row.point.items() if name != variable)
        groups.setdefault(legend, []).append(row)
    if len(groups) > MOST_LINES:
        raise ParameterError(f"The plot would have {len(groups)} lines, and {MOST_LINES} fit. Take a coarser grid.")
    ax, drawn = _axes(ax), []
    for legend, line in groups.items():
        x, y = np.array([(float(row[variable]), _height(row)) for row in line]).T
        y[~np.isfinite(x + y)] = np.nan
        (curve,) = ax.plot(x, y, label=_literal(legend) or None, marker="." if len(line) <= MOST_MARKERS else None)
        if any(row.seed is not None for row in line):
            band = 2 * np.array([float(row.error or "nan") for row in line])
            ax.fill_between(x, y - band, y + band, color=curve.get_color(), alpha=0.25, linewidth=0)
        drawn += y[np.isfinite(y)].tolist()
    if len(drawn) < len(rows):
        warn(f"The plot leaves out {len(rows) - len(drawn)} of {len(rows)} rows: no finite float holds them.")
    if _is_tail(np.array(drawn)):
        ax.set_yscale("log")
    method = re.search(r"\.(\w+)\([^()]*\)$", rows[0].expression)
    ax.set(xlabel=_literal(variable), ylabel=method[1].replace("_", " ") if method else "value")
    if len({row.expression for row in rows}) == 1:
        ax.set_title(textwrap.fill(_literal(rows[0].expression), 90, max_lines=3), fontsize="small")
    if len(names) > 1:
        ax.legend()
    return ax
