"""Pictures. Matplotlib is imported only with this module."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D

from ..errors import ParameterError
from ..numeric.arithmetic import Floats

LOG_RANGE = 1e3
"""Positive values that span more than this get a logarithmic axis."""
MOST_BARS = 25
"""An estimate at more points than this gets a band instead of error bars."""


def _axes(ax: Axes | None) -> Axes:
    """The given Axes, or new ones."""
    if ax is not None and not isinstance(ax, Axes):
        raise ParameterError(f"ax must be Matplotlib Axes or None, but got {ax!r}.")
    return plt.subplots(layout="constrained")[1] if ax is None else ax


@contextmanager
def _styled() -> Iterator[None]:
    """A block in which Matplotlib's complaint about a style becomes a `ParameterError`."""
    try:
        yield
    except (AttributeError, TypeError, ValueError) as error:
        raise ParameterError(f"Matplotlib refuses the style: {error}. Change that keyword of plot.") from error


def _is_tail(values: Floats) -> bool:
    """Whether the values need a logarithmic axis. If it would hide zeros, a linear one must hide half the values."""
    finite = values[np.isfinite(values)]
    positive = finite[finite > 0]
    if not positive.size or finite.min() < 0 or positive.max() <= LOG_RANGE * positive.min():
        return False
    return bool(finite.min() > 0 or np.median(finite) < positive.max() / np.sqrt(LOG_RANGE))


def _arguments(grids: Mapping[str, Floats], shape: tuple[int, ...]) -> dict[str, Floats]:
    """The array arguments, broadcast, under the user's names: without the numbers that a sum of quantities adds."""
    return {re.sub(r"(_\d)+$", "", key): np.broadcast_to(grid, shape) for key, grid in grids.items()}


def _lines(
    ax: Axes | None, grids: Mapping[str, Floats], arrays: tuple[Floats, ...], name: str, draw: Callable[..., Any]
) -> Axes:
    """Calls `draw(ax, label, x, *arrays)` along the longest axis, once for each entry of a second one."""
    shape = arrays[0].shape
    if len(shape) not in (1, 2) or not arrays[0].size:
        raise ParameterError(f"plot takes one or two axes with entries, but the arguments have shape {shape}.")
    ax, along = _axes(ax), int(np.argmax(shape))

    def rows(array: Floats) -> Floats:
        return np.moveaxis(array, along, -1).reshape(-1, shape[along])

    arguments = {key: rows(grid) for key, grid in _arguments(grids, shape).items()}
    variable = max(arguments, key=lambda key: np.unique(arguments[key][0]).size)
    for k, line in enumerate(zip(arguments[variable], *map(rows, arrays), strict=True)):
        label = ", ".join(f"{key} = {x[k, 0]:g}" for key, x in arguments.items() if np.all(x[k] == x[k, 0]))
        with _styled():
            draw(ax, label or None, *line)
    if _is_tail(arrays[0]):
        ax.set_yscale("log")
    ax.set(xlabel=variable, ylabel=name)
    if ax.get_legend_handles_labels()[1]:
        ax.legend()
    return ax


def curve(ax: Axes | None, grids: Mapping[str, Floats], values: Floats, name: str, style: dict[str, Any]) -> Axes:
    """The values along their longest axis; a second axis gives one labelled line for each of its entries."""
    return _lines(ax, grids, (values,), name, lambda ax, label, x, y: ax.plot(x, y, **{"label": label, **style}))


def law_curve(ax: Axes | None, levels: Floats, values: Floats, name: str, style: dict[str, Any]) -> Axes:
    """One function of a law over its bulk, on linear axes."""
    ax = _axes(ax)
    with _styled():
        ax.plot(levels, values, **style)
    ax.set(xlabel="x", ylabel=name)
    if ax.get_legend_handles_labels()[1]:
        ax.legend()
    return ax


def fitted_tail(ax: Axes | None, target: tuple[Floats, Floats], fitted: tuple[Floats, Floats]) -> Axes:
    """The tail of a target as points and that of its fit as a line, on logarithmic axes."""
    ax = _axes(ax)
    with _styled():
        ax.loglog(*target, "o", markersize=3, label="target")
        ax.loglog(*fitted, label="fit")
    ax.set(xlabel="x", ylabel="tail", ylim=(target[1][target[1] > 0].min() / 10, 2))
    ax.legend()
    return ax


def intervals(
    ax: Axes | None,
    grids: Mapping[str, Floats],
    estimates: tuple[Floats, Floats, Floats],
    name: str,
    band: bool | None,
    style: dict[str, Any],
) -> Axes:
    """Like `curve`, for means with their lower and upper limits: as bars, or for many points as a band."""

    def draw(ax: Axes, label: str | None, x: Floats, mean: Floats, low: Floats, high: Floats) -> None:
        if x.size > MOST_BARS if band is None else band:
            order = np.argsort(x)
            (line,) = ax.plot(x[order], mean[order], **{"label": label, **style})
            ax.fill_between(x[order], low[order], high[order], color=line.get_color(), alpha=0.25, linewidth=0)
        else:
            with np.errstate(invalid="ignore"):
                widths = mean - low, high - mean
            defaults: dict[str, Any] = {"label": label, "fmt": "o", "markersize": 4, "capsize": 3}
            ax.errorbar(x, mean, widths, **defaults | normalize_kwargs(style, Line2D))

    return _lines(ax, grids, estimates, name, draw)


def contours(ax: Axes | None, grids: Mapping[str, Floats], values: Floats, name: str, style: dict[str, Any]) -> Axes:
    """Labelled level lines over two arguments that span a grid, the first across. A tail gets powers of ten."""
    arguments = _arguments(grids, values.shape)
    if values.ndim != 2 or min(values.shape) < 2 or not _span_a_grid(list(arguments.values())):
        shapes = {key: np.shape(grid) for key, grid in grids.items()}
        raise ParameterError(
            f"Contours need two arguments that span a grid of at least 2 by 2 finite points, but got the shapes "
            f"{shapes}. Pass them as x[:, None] and y."
        )
    ax, ((across, x), (up, y)) = _axes(ax), arguments.items()
    order = np.ix_(*(np.argsort(a[:, 0] + b[:, 0], kind="stable") for a, b in ((x, y), (x.T, y.T))))
    heights = np.ma.masked_invalid(values[order])
    options = dict(style)
    if _is_tail(values):
        heights, options = np.ma.masked_less_equal(heights, 0), {"norm": LogNorm(), **style}
    title = options.pop("label", name)
    if heights.count() and heights.min() < heights.max():
        with _styled():
            ax.clabel(ax.contour(x[order], y[order], heights, **options), fmt="%g")
    else:
        ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
        ax.text(0.5, 0.5, " or ".join(f"{z:g}" for z in np.unique(values)), ha="center", transform=ax.transAxes)
    ax.set(xlabel=across, ylabel=up, title=title)
    return ax


def _span_a_grid(arguments: list[Floats]) -> bool:
    """Whether there are two, of which one changes only from row to row and the other only within a row."""
    changes = [(bool(np.any(x != x[:1])), bool(np.any(x != x[:, :1]))) for x in arguments]
    return sorted(changes) == [(False, True), (True, False)] and bool(np.isfinite(arguments).all())


def complex_plane(ax: Axes | None, roots: Mapping[complex, int], poles: Mapping[complex, int]) -> Axes:
    """Roots as circles and poles as crosses, each marked with its multiplicity if that is above 1."""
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
    """A labelled step function of t for each curve."""
    ax = _axes(ax)
    for name, values in curves.items():
        ax.plot(t, values, label=name, drawstyle="steps-post", linewidth=1)
    ax.set(xlabel="t", ylabel="level")
    ax.legend()
    return ax


def curves_with_a_gap(ax: Axes | None, t: Floats, curves: Mapping[str, Floats], gap: str) -> Axes:
    """Two labelled functions of t and the level 0. The area between the two is shaded, and has the label `gap`."""
    ax = _axes(ax)
    for (name, values), width in zip(curves.items(), (1.8, 0.8), strict=True):
        ax.plot(t, values, label=name, linewidth=width)
    first, second = curves.values()
    ax.fill_between(t, first, second, label=gap, color="grey", alpha=0.2, linewidth=0)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set(xlabel="t", ylabel="level")
    ax.legend()
    return ax
