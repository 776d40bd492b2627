"""The function w(t) along which the Malliavin derivative shifts the times of the pulses.

It is the user's argument `weight`. Integration by parts leaves no boundary term only if w vanishes at both ends.
"""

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
TRIED_STEPS = 2000
"""A user's w is tried at the ends of so many even steps."""
ROUNDING = 1e-12
"""As a share of its largest value: what w may be at an end, from rounding alone."""
JUMP_RATIO = 3
"""A change in one step that is this many times what the steepest slope allows is a jump."""
DIFFERENCE_STEP = 1e-6
"""As a share of the horizon. A central difference then has about ten digits."""


def direction(weight: Any, end: float, *, cut: bool) -> tuple[str, Direction]:
    """The name of the weight, and its values on (0, `end`). `cut` says that `end` is not the user's own horizon."""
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
            values, slopes = (np.asarray(x, float) for x in found(np.linspace(0, end, TRIED_STEPS + 1)))
    except (TypeError, ValueError, NameError, ArithmeticError, NotImplementedError) as error:
        raise ParameterError(f"weight must give a real number at each time, but it raised {error!r}.") from error
    if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
        raise ParameterError(f"weight and its derivative must be finite on [0, {end:g}]. Use {FORMS}.")
    if abs(values[[0, -1]]).max() > ROUNDING * abs(values).max():
        raise ParameterError(
            f"weight must vanish at both ends, but w(0) = {values[0]:g} and w({end:g}) = {values[-1]:g}. "
            "Multiply it by t (T - t)."
        )
    if not np.all(values[1:-1] * values[TRIED_STEPS // 2] > 0):
        raise ParameterError(
            "weight must not vanish or change sign between its ends, since the estimator divides by it."
        )
    if abs(np.diff(values)).max() > JUMP_RATIO * abs(slopes).max() * end / TRIED_STEPS:
        raise ParameterError("weight must be continuous. Smooth out its jump.")
    return "the given w", found


def _parameters(weight: Any) -> int:
    """The number of arguments that it must be given; 0 if it cannot be called."""
    if isinstance(weight, sp.Lambda):
        return len(weight.variables)
    try:
        return sum(p.default is p.empty for p in inspect.signature(weight).parameters.values())
    except (TypeError, ValueError):
        return int(callable(weight))


def _from_expression(w: sp.Expr) -> Direction:
    """An expression in t, with its exact derivative."""
    w = w.rewrite([sp.Min, sp.Max], sp.Piecewise)
    both = sp.lambdify(TIME, [w, w.diff(TIME)], ["scipy", "numpy"], dummify=True)

    def at(t: Floats) -> tuple[Floats, Floats]:
        value, slope, _ = np.broadcast_arrays(*both(t), t)
        return value, slope

    return at


def _by_differences(w: Callable[[Any], Any], end: float) -> Direction:
    """A function that takes no symbols, with its central differences."""

    def values(t: Floats) -> Floats:
        try:
            return w(t) + 0 * t
        except (TypeError, ValueError):
            return np.vectorize(w, [float])(t)

    def at(t: Floats) -> tuple[Floats, Floats]:
        low, high = np.maximum(t - DIFFERENCE_STEP * end, 0), np.minimum(t + DIFFERENCE_STEP * end, end)
        return values(t), (values(high) - values(low)) / (high - low)

    return at
