"""The function w(t) along which the Malliavin derivative shifts the pulses."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from ...errors import ParameterError
from ...inputs.parameters import exact
from ...numeric.arithmetic import Floats
from ...symbolic.closed_forms.malliavin import DIRECTIONS, TIME
from ...symbolic.deadline import attempt

Direction = Callable[[Floats], tuple[Floats, Floats]]
"""w and its derivative."""
FORMS = '"parabola", "sine", a SymPy expression in one symbol, or a function of t or of (t, T)'


def direction(weight: Any, end: float, *, cut: bool) -> tuple[str, Direction]:
    """Its name and its values on (0, `end`). `cut` says that the user does not know `end`."""
    if isinstance(weight, str) and weight in DIRECTIONS:
        return f"the {weight}", _from_expression(DIRECTIONS[weight](TIME, sp.Float(end)))
    if isinstance(weight, sp.Expr) and not isinstance(weight, sp.Lambda) and len(weight.free_symbols) <= 1:
        weight = sp.Lambda(next(iter(weight.free_symbols), TIME), weight)
    if (count := _parameters(weight)) not in (1, 2):
        raise ParameterError(f"weight must be {FORMS}, but got {weight!r}.")
    if count == 1 and cut:
        raise ParameterError("A weight w(t) needs a horizon of at most 200/decay. Give one, or a function of (t, T).")

    def w(t: Any) -> Any:
        return weight(*(t, end)[:count])

    body = attempt(lambda: exact("weight", w(TIME)))
    try:
        found = _by_differences(w, end) if body is None else _from_expression(body)
        with np.errstate(all="ignore"):
            values, slopes = (np.asarray(x, float) for x in found(np.linspace(0, end, 2001)))
    except (TypeError, ValueError, NameError, ArithmeticError, NotImplementedError) as error:
        raise ParameterError(f"weight must give a real number at each time, but it raised {error!r}.") from error
    if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
        raise ParameterError(f"weight and its derivative must be finite on [0, {end:g}]. Use {FORMS}.")
    if abs(values[[0, -1]]).max() > 1e-12 * abs(values).max():
        raise ParameterError(
            f"weight must vanish at both ends, but w(0) = {values[0]:g} and w({end:g}) = {values[-1]:g}. "
            "Multiply it by t (T - t)."
        )
    if not np.all(values[1:-1] * values[1000] > 0):
        raise ParameterError(
            "weight must not vanish or change sign between its ends, since the estimator divides by it."
        )
    if abs(np.diff(values)).max() > 3 * abs(slopes).max() * end / 2000:
        raise ParameterError("weight must be continuous. Smooth out its jump.")
    return "the given w", found


def _parameters(weight: Any) -> int:
    if isinstance(weight, sp.Lambda):
        return len(weight.variables)
    try:
        return sum(p.default is p.empty for p in inspect.signature(weight).parameters.values())
    except (TypeError, ValueError):
        return int(callable(weight))


def _from_expression(w: sp.Expr) -> Direction:
    w = w.rewrite([sp.Min, sp.Max], sp.Piecewise)
    both = sp.lambdify(TIME, [w, w.diff(TIME)], ["scipy", "numpy"], dummify=True)

    def at(t: Floats) -> tuple[Floats, Floats]:
        value, slope, _ = np.broadcast_arrays(*both(t), t)
        return value, slope

    return at


def _by_differences(w: Callable[[Any], Any], end: float) -> Direction:
    """For a function that takes no symbols."""

    def values(t: Floats) -> Floats:
        try:
            return w(t) + 0 * t
        except (TypeError, ValueError):
            return np.vectorize(w, [float])(t)

    def at(t: Floats) -> tuple[Floats, Floats]:
        low, high = np.maximum(t - 1e-6 * end, 0), np.minimum(t + 1e-6 * end, end)
        return values(t), (values(high) - values(low)) / (high - low)

    return at
