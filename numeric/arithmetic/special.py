"""Special functions in doubles and in Arb, under SymPy's names for them."""

from collections.abc import Callable
from functools import reduce
from importlib import import_module
from typing import Any

import numpy as np
from flint import acb

from . import PrecisionTooLow, expint


def _scipy(name: str) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        try:
            return getattr(import_module("scipy.special"), name)(*arguments)
        except TypeError as error:  # SciPy has this function for real arguments only
            raise PrecisionTooLow from error

    return call


def _arb_only(*_: Any) -> Any:
    raise PrecisionTooLow


def _upper_gamma(a: Any, x: Any) -> Any:
    if np.all(a > 0):
        return _scipy("gammaincc")(a, x) * _scipy("gamma")(a)
    return _scipy("exp1")(x) if np.all(a == 0) else (_upper_gamma(a + 1, x) - x**a * np.exp(-x)) / a


def _power(z: acb, w: acb) -> acb:
    return acb(0) if z.is_zero() and w.real > 0 else z**w


FUNCTIONS: dict[str, tuple[Callable[..., Any], Callable[..., acb], float]] = {
    # name: (in doubles, in Arb, the relative error of the first in units of the roundoff)
    **{
        name: (getattr(np, name), getattr(acb, name), 4)
        for name in ("log", "sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    **{
        name: (getattr(np, name), getattr(acb, name), 4) for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")
    },
    **{name: (_arb_only, getattr(acb, name), 0) for name in ("cot", "coth", "sech", "csch", "erfi", "zeta")},
    "Abs": (np.abs, lambda z: acb(abs(z)), 2),
    "re": (np.real, lambda z: acb(z.real), 0),
    "im": (np.imag, lambda z: acb(z.imag), 0),
    "Max": (
        lambda *xs: reduce(np.maximum, xs),
        lambda *zs: acb(reduce(lambda x, y: x.max(y), (z.real for z in zs))),
        0,
    ),
    "Min": (
        lambda *xs: reduce(np.minimum, xs),
        lambda *zs: acb(reduce(lambda x, y: x.min(y), (z.real for z in zs))),
        0,
    ),
    "Pow": (np.power, _power, 8),
    "erf": (_scipy("erf"), acb.erf, 50),
    "erfc": (_scipy("erfc"), acb.erfc, 20),
    "gamma": (_scipy("gamma"), acb.gamma, 50),
    "uppergamma": (_upper_gamma, lambda a, x: x.gamma_upper(a), 5000),
    "lowergamma": (lambda a, x: _scipy("gammainc")(a, x) * _scipy("gamma")(a), lambda a, x: x.gamma_lower(a), 5000),
    "beta": (_scipy("beta"), lambda a, b: a.gamma() * b.gamma() / (a + b).gamma(), 500),
    "betainc_regularized": (
        lambda a, b, low, high: _scipy("betainc")(a, b, high) - _scipy("betainc")(a, b, low),
        lambda a, b, low, high: (
            high.beta_lower(a, b, regularized=1) - (low != 0 and low.beta_lower(a, b, regularized=1))
        ),
        5000,
    ),
    "LambertW": (_arb_only, lambda z, k=None: z.lambertw(int(k.real.unique_fmpz()) if k is not None else 0), 0),
    "loggamma": (_arb_only, acb.lgamma, 0),
    "polygamma": (_arb_only, lambda n, z: z.polygamma(n), 0),
    "expint": (_arb_only, lambda n, z: z.expint(n), 0),
    "Ei": (_scipy("expi"), acb.ei, 50),
    "Ein": (expint.ein, expint.ball_ein, 20),
    "ScaledExpint": (expint.scaled_expint, expint.ball_scaled_expint, 100),
    "besseli": (_arb_only, lambda n, z: z.bessel_i(n), 0),
    "besselj": (_arb_only, lambda n, z: z.bessel_j(n), 0),
    "besselk": (_arb_only, lambda n, z: z.bessel_k(n), 0),
}
