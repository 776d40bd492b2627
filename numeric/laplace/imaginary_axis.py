"""The Fourier integral of a transform that is singular at the frequency 0, as that of a law with two heavy tails is.

The trapezoid rule runs in a variable u with `omega = unit log(1 + exp(u - exp(-u)))`. Its nodes crowd towards 0
double-exponentially and are evenly spaced further out, where a smooth window ends the integral. The error is the
change from twice the step, plus that from a window half as wide.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..arithmetic import BeyondReach, Number, NumericArithmetic
from .inversion import GOAL, TRUNCATION_MARGIN

FIRST_STEP = 1 / 4
"""In u. It resolves the run-off towards 0 to about ten digits."""
LINEAR_FROM = 30
"""Beyond this the softplus is written in exp(-v), which cannot overflow."""


def half_line_integral(
    arithmetic: NumericArithmetic, f: Callable[[Number], Number], unit: float, *, power: float, most_nodes: float
) -> Number:
    """The integral of f over omega > 0. f oscillates on no shorter scale than `unit`, and need not decay.

    Near 0 its real part may grow like omega^(power - 1).
    The answer is right if f is the transform of something that is smooth at the level which makes it oscillate.
    """
    depth = arithmetic.bits * math.log(2)
    first = -math.log(min(depth / power, arithmetic.exponent_range * math.log(2)))
    step, end, goal = FIRST_STEP, 2.0 ** math.ceil(math.log2(8 * depth)), GOAL.of(arithmetic.kind)(arithmetic.bits)
    if (end - first) / step > most_nodes:
        raise BeyondReach("the integral along the imaginary axis takes too many nodes at this precision")
    while True:
        places = np.arange(2 * math.floor(first / step / 2), math.ceil(end / step))
        terms = _terms(arithmetic, f, places * step, unit) * step
        wide, narrow = (terms * _window(arithmetic, places * step, reach, depth) for reach in (end, end / 2))
        total = wide.sum(0)
        by_step, by_window = total - 2 * wide[::2].sum(0), total - narrow.sum(0)
        value, allowed = arithmetic.real(total), max(arithmetic.log_size(total) - goal, arithmetic.log_error(total) + 2)
        coarse, short = (bool(arithmetic.log_size(x) > allowed) for x in (arithmetic.real(by_step), by_window))
        if not (coarse or short) or places.size * 2 ** (coarse + short) > most_nodes:
            return arithmetic.widen(value, arithmetic.real(by_step), TRUNCATION_MARGIN * by_window)
        step, end = step / 2**coarse, end * 2**short


def _terms(arithmetic: NumericArithmetic, f: Callable[[Number], Number], u: np.ndarray, unit: float) -> Number:
    """f times the derivative of omega, at those u."""
    run_off = arithmetic.exp(arithmetic.exact(-u))
    v, linear = arithmetic.exact(u) - run_off, u > LINEAR_FROM
    small = arithmetic.exp(arithmetic.where(linear, -v, v))
    # log(1 + e) as 2 atanh(e/(2 + e)) keeps its digits for a tiny e.
    softplus = arithmetic.where(
        u < 0, 2 * arithmetic.function("atanh", small / (2 + small)), arithmetic.function("log", 1 + small)
    )
    omega = arithmetic.where(linear, v + softplus, softplus) * unit
    return f(omega) * (arithmetic.where(linear, 1, small) / (1 + small) * (1 + run_off) * unit)


def _window(arithmetic: NumericArithmetic, u: np.ndarray, end: float, depth: float) -> Number:
    """A function of u that falls from 1 at a quarter of `end` to 0 at `end`, each within exp(-depth)."""
    return arithmetic.function("erfc", (arithmetic.exact(u) - 5 * end / 8) * (math.sqrt(depth) * 8 / (3 * end))) / 2
