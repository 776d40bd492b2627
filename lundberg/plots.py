"""Pictures. Matplotlib is imported only with this module."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .errors import ParameterError
from .numeric.arithmetic import Floats

LOG_RANGE = 1e3
"""Positive values that span more than this get a logarithmic axis."""


def _axes(ax: Axes | None) -> Axes:
    if ax is not None and not isinstance(ax, Axes):
        raise ParameterError(f"ax must be Matplotlib Axes or None, but got {ax!r}.")
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def curve(ax: Axes | None, grids: Mapping[str, Floats], values: Floats, name: str, style: dict[str, Any]) -> Axes:
    """Along the longest axis; a second axis gives one labelled line for each of its entries."""
    if values.ndim > 2 or not values.size:
        raise ParameterError(f"plot takes one or two axes with entries, but the arguments have shape {values.shape}.")
    ax, along = _axes(ax), int(np.argmax(values.shape))

    def lines(array: Floats) -> Floats:
        return np.moveaxis(np.broadcast_to(array, values.shape), along, -1).reshape(-1, values.shape[along])

    arguments = {re.sub(r"(_\d)+$", "", key): lines(grid) for key, grid in grids.items()}
    variable = max(arguments, key=lambda key: np.unique(arguments[key][0]).size)
    for k, line in enumerate(lines(values)):
        label = ", ".join(f"{key} = {x[k, 0]:g}" for key, x in arguments.items() if np.ptp(x[k]) == 0)
        ax.plot(arguments[variable][k], line, **{"label": label or None, **style})
    if values.min() > 0 and values.max() > LOG_RANGE * values.min():
        ax.set_yscale("log")
    ax.set(xlabel=variable, ylabel=name)
    if ax.get_legend_handles_labels()[1]:
        ax.legend()
    return ax


def complex_plane(ax: Axes | None, roots: Mapping[complex, int], poles: Mapping[complex, int]) -> Axes:
    ax = _axes(ax)
    ax.axhline(0, color="0.8", linewidth=1, zorder=0)
    ax.axvline(0, color="0.8", linewidth=1, zorder=0)
    for points, marker, label in ((roots, "o", "roots"), (poles, "x", "poles")):
        if points:
            ax.scatter(np.real(list(points)), np.imag(list(points)), marker=marker, label=label)
        for point, count in points.items():
            if count > 1:
                ax.annotate(f"×{count}", (point.real, point.imag), xytext=(5, 5), textcoords="offset points")
    ax.set(xlabel="Re s", ylabel="Im s")
    ax.legend()
    return ax


def step_curves(ax: Axes | None, t: Floats, curves: Mapping[str, Floats]) -> Axes:
    ax = _axes(ax)
    for name, values in curves.items():
        ax.plot(t, values, label=name, drawstyle="steps-post", linewidth=1)
    ax.set(xlabel="t", ylabel="level")
    ax.legend()
    return ax
