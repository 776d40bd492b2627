"""A second way to compute a function, for only those points at which the first has left too few digits."""

from collections.abc import Callable

import numpy as np

from . import Number, NumericArithmetic, gather


def mended(
    arithmetic: NumericArithmetic, found: Number, points: Number, other: Callable[[Number], Number], bits: float
) -> Number:
    """The values `found` at a vector of points; those with fewer right `bits` come from `other`, if it has more."""
    poor = arithmetic.log_error(found) > arithmetic.log_size(found) - bits
    if not poor.any():
        return found
    again = other(points[poor])
    best = arithmetic.where(arithmetic.log_error(again) < arithmetic.log_error(found[poor]), again, found[poor])
    return gather(arithmetic, [(np.flatnonzero(poor), best), (np.flatnonzero(~poor), found[~poor])])
