"""A plot that follows sliders, in Jupyter. ipywidgets and Matplotlib are imported only with this module."""

from __future__ import annotations

import html
import io
import warnings
from collections.abc import Callable, Mapping
from typing import NamedTuple

import sympy as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import LundbergError, ParameterError, Unsupported
from ..inputs.parameters import real

try:
    import ipywidgets
except ImportError as error:
    raise Unsupported("interact needs ipywidgets. Install it with pip install ipywidgets.") from error

STEPS = 100
"""Of a slider whose symbol is not a whole number."""
SIZE, DOTS_PER_INCH = (6.0, 3.6), 90


class Range(NamedTuple):
    """The values that a slider offers, and the one at which it starts."""

    low: float
    high: float
    start: float


def read_ranges(symbols: set[sp.Symbol], given: Mapping[str, object]) -> dict[sp.Symbol, Range]:
    """The range of each symbol, in the order in which they were given by name."""
    named = {symbol.name: symbol for symbol in symbols}
    if not named:
        raise ParameterError("The quantity has no symbol to slide. Put a SymPy symbol in place of a parameter.")
    if len(named) < len(symbols):
        raise ParameterError("Two symbols of the quantity have the same name. Rename one, or give it a value by subs.")
    if given.keys() != named.keys():
        raise ParameterError(
            f"interact needs a range for each symbol of the quantity, which are {', '.join(sorted(named))}, but got "
            f"{', '.join(given) or 'none'}. Write them as in {min(named)}=(1, 2), or fix some by subs."
        )
    return {named[name]: _read_range(name, ends) for name, ends in given.items()}


def _read_range(name: str, ends: object) -> Range:
    if not (isinstance(ends, tuple | list) and len(ends) in (2, 3)):
        raise ParameterError(f"{name} must be (low, high) or (low, high, start), but got {ends!r}.")
    low, high, *start = (real(name, end) for end in ends)
    found = Range(low, high, start[0] if start else (low + high) / 2)
    if not (low < high and low <= found.start <= high):
        raise ParameterError(f"{name} needs low < high, and its start between them, but got {ends!r}.")
    return found


def _slider(symbol: sp.Symbol, ends: Range) -> ipywidgets.Widget:
    shared = {"min": ends.low, "max": ends.high, "description": symbol.name, "continuous_update": False}
    if symbol.is_integer:
        return ipywidgets.IntSlider(value=round(ends.start), **shared)
    return ipywidgets.FloatSlider(value=ends.start, step=(ends.high - ends.low) / STEPS, readout_format=".4g", **shared)


def live_plot(
    ranges: Mapping[sp.Symbol, Range], draw: Callable[[Axes, dict[sp.Symbol, float]], None]
) -> ipywidgets.VBox:
    """Sliders, a picture that `draw` makes for their values, and a line for its warnings or its error.

    The vertical axis only ever widens, so that the curve moves and the scale stays.
    """
    sliders = {symbol: _slider(symbol, ends) for symbol, ends in ranges.items()}
    picture, remarks = ipywidgets.Image(format="png", layout={"width": "fit-content"}), ipywidgets.HTML()
    heights: dict[str, tuple[float, float]] = {}

    def redraw(_: object = None) -> None:
        figure = Figure(SIZE, DOTS_PER_INCH, layout="constrained")
        axes = figure.subplots()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                # A slider's steps leave rounding errors, which would make 0.3 a fraction of 17 digits.
                draw(axes, {symbol: float(f"{slider.value:.12g}") for symbol, slider in sliders.items()})
                said = [str(warning.message) for warning in caught]
            except LundbergError as error:
                said = [str(error)]
        if axes.lines:
            ends = (*axes.get_ylim(), *heights.get(scale := axes.get_yscale(), ()))
            heights[scale] = axes.set_ylim(min(ends), max(ends))
        figure.savefig(image := io.BytesIO(), format="png")
        picture.value, remarks.value = image.getvalue(), "<br>".join(map(html.escape, dict.fromkeys(said)))

    for slider in sliders.values():
        slider.observe(redraw, names="value")
    redraw()
    return ipywidgets.VBox([*sliders.values(), picture, remarks])
