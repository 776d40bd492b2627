"""Special functions in both numeric arithmetics, under SymPy's names for them."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from flint import acb

from .arithmetic import Number, PrecisionTooLow
from .doubles import ROUNDOFF, UNDERFLOW, Doubles, lift


def _scipy(name: str) -> Callable[..., Any]:
    return lambda *arguments: getattr(import_module("scipy.special"), name)(*arguments)


def _upper_gamma(a: Any, x: Any) -> Any:
    return _scipy("gammaincc")(a, x) * _scipy("gamma")(a)


FUNCTIONS: dict[str, tuple[Callable[..., Any] | None, Callable[..., acb], float]] = {
    # name: (in doubles, in Arb, the rounding error of the first in units of ROUNDOFF)
    "log": (np.log, acb.log, 4),
    "sin": (np.sin, acb.sin, 4),
    "cos": (np.cos, acb.cos, 4),
    "Abs": (np.abs, lambda z: acb(abs(z)), 2),
    "re": (np.real, lambda z: acb(z.real), 0),
    "im": (np.imag, lambda z: acb(z.imag), 0),
    "Pow": (np.power, acb.__pow__, 8),
    "gamma": (_scipy("gamma"), acb.gamma, 200),
    "uppergamma": (_upper_gamma, lambda a, x: x.gamma_upper(a), 5000),
}

_NUDGE = 2.0**-27


def in_doubles(name: str, *arguments: Any) -> Doubles:
    """The error is the function's own, plus its slope, from a difference, times that of each argument."""
    function, _, units = FUNCTIONS[name]
    if function is None:
        raise PrecisionTooLow
    lifted = [lift(argument) for argument in arguments]
    points = [x.mid for x in lifted]
    try:
        mid = function(*points)
    except TypeError as error:  # SciPy has this function for real arguments only
        raise PrecisionTooLow from error
    rad = units * ROUNDOFF * abs(mid) + UNDERFLOW
    for i, x in enumerate(lifted):
        if np.any(x.rad):
            step = np.maximum(_NUDGE * abs(x.mid), x.rad) + UNDERFLOW
            change = abs(function(*points[:i], x.mid + step, *points[i + 1 :]) - mid)
            rad = rad + 2 * change * (x.rad / step)
    return Doubles(mid, rad)


def in_balls(name: str, *arguments: Number) -> Number:
    return np.frompyfunc(FUNCTIONS[name][1], len(arguments), 1)(*arguments)
