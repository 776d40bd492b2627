"""Tanh-sinh quadrature in either numeric arithmetic, for integrands that carry their own error."""

import math
from collections.abc import Callable

import numpy as np

from ..arithmetic import Number, NumericArithmetic, PrecisionTooLow


def integrate_unit(arithmetic: NumericArithmetic, f: Callable[[Number, Number], Number]) -> Number:
    """The integral over (0, 1) of `f(t, 1 - t)`, which may be singular at both ends but must be smooth between.

    `f` gets the nodes along its first axis and may add further axes. The step is halved until two results
    agree, and their difference joins the error: that part is an estimate, not a proof.
    """
    bits = arithmetic.bits
    reach = math.asinh(min(8 * bits, arithmetic.exponent_range) * math.log(2) / math.pi)

    def terms(steps: np.ndarray, per_unit: int) -> Number:
        growth = arithmetic.exp(arithmetic.exact(steps / per_unit))
        odds = arithmetic.exp(arithmetic.pi * (growth - 1 / growth) / 2)
        t, rest = odds / (1 + odds), 1 / (1 + odds)
        weights = arithmetic.pi * (growth + 1 / growth) / 2 * t * rest
        return (f(t, rest).T * weights).T

    per_unit = 4
    steps = np.arange(-int(reach * per_unit), int(reach * per_unit) + 1)
    first = terms(steps, per_unit)
    sizes = np.where(arithmetic.log_error(first) < np.inf, arithmetic.log_size(first), np.nan).reshape(steps.size, -1)
    sound = np.flatnonzero(~np.isnan(sizes).any(1))
    if not sound.size:
        raise PrecisionTooLow
    with np.errstate(invalid="ignore"):
        matters = np.flatnonzero((sizes > np.nanmax(sizes, axis=0, initial=-np.inf) - bits - 16).any(1))
    start, stop = (matters[0] - 1, matters[-1] + 1) if matters.size else (0, steps.size)
    start, stop = max(start, sound[0]), min(stop, sound[-1])
    total, low, high = first[start : stop + 1].sum(0), steps[start], steps[stop]
    while True:
        coarse = total / per_unit
        low, high, per_unit = 2 * low, 2 * high, 2 * per_unit
        total = total + terms(np.arange(low + 1, high, 2), per_unit).sum(0)
        result = total / per_unit
        change = result - coarse
        settled = arithmetic.log_size(change) <= np.maximum(
            arithmetic.log_size(result) - bits, arithmetic.log_error(change)
        )
        if (settled.all() and per_unit >= 16) or per_unit > 8 * bits or np.isnan(arithmetic.log_error(result)).all():
            return arithmetic.widen(result, change, first[start], first[stop])
