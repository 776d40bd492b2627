"""Special functions in doubles and in Arb, under SymPy's names for them."""

from collections.abc import Callable
from functools import reduce
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from flint import acb

from . import PrecisionTooLow, expint

HIGHEST_BESSEL_ORDER = 10
"""Of I in doubles."""


class SpecialFunction(NamedTuple):
    """One function in both arithmetics."""

    in_doubles: Callable[..., Any]
    in_balls: Callable[..., acb]
    roundings: float
    """The relative error of `in_doubles`, in units of the roundoff."""


def _scipy(name: str) -> Callable[..., Any]:
    """That function of `scipy.special`, which is imported only when it is called."""

    def call(*arguments: Any) -> Any:
        try:
            return getattr(import_module("scipy.special"), name)(*arguments)
        except TypeError as error:  # SciPy has this function for real arguments only
            raise PrecisionTooLow from error

    return call


def _arb_only(*_: Any) -> Any:
    """Stands for a function that doubles lack, and sends the computation to Arb."""
    raise PrecisionTooLow


def _upper_gamma(a: Any, x: Any) -> Any:
    """The upper incomplete gamma function. SciPy has it for a > 0, and the recurrence in a gives the rest."""
    if np.all(a > 0):
        return _scipy("gammaincc")(a, x) * _scipy("gamma")(a)
    return _scipy("exp1")(x) if np.all(a == 0) else (_upper_gamma(a + 1, x) - x**a * np.exp(-x)) / a


def _sech(z: Any) -> Any:
    """1/cosh(z), without overflow."""
    decay = np.exp(np.where(np.real(z) < 0, z, -z))
    return 2 * decay / (1 + decay**2)


def _csch(z: Any) -> Any:
    """1/sinh(z), without overflow."""
    return _sech(z) / np.tanh(z)


def _bessel_i(order: Any, z: Any) -> Any:
    """I(order, z) on an array of complex points, as in an inversion. High orders lose digits, and are left to Arb."""
    if not (np.ndim(z) and np.iscomplexobj(z) and np.all(abs(order) <= HIGHEST_BESSEL_ORDER)):
        raise PrecisionTooLow
    return _scipy("iv")(order, z)


def _power(z: acb, w: acb) -> acb:
    """z^w, which is 0 at z = 0 if Re w > 0."""
    return acb(0) if z.is_zero() and w.real > 0 else z**w


def _ball_betainc(a: acb, b: acb, low: acb, high: acb) -> acb:
    """The mass of the beta law between `low` and `high`."""
    below = 0 if low.is_zero() else low.beta_lower(a, b, regularized=1)
    return high.beta_lower(a, b, regularized=1) - below


_ELEMENTARY = ("log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "asinh", "acosh", "atanh")
_ROWS: dict[str, tuple[Callable[..., Any], Callable[..., acb], float]] = {
    **{name: (getattr(np, name), getattr(acb, name), 4) for name in _ELEMENTARY},
    **{name: (_arb_only, getattr(acb, name), 0) for name in ("cot", "erfi", "zeta")},
    "coth": (lambda z: 1 / np.tanh(z), acb.coth, 8),
    "sech": (_sech, acb.sech, 12),
    "csch": (_csch, acb.csch, 12),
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
    "LongPower": (np.power, _power, 8),
    "erf": (_scipy("erf"), acb.erf, 50),
    "erfc": (_scipy("erfc"), acb.erfc, 20),
    "erfinv": (_scipy("erfinv"), lambda z: acb(z.real.erfinv()), 50),
    "gamma": (_scipy("gamma"), acb.gamma, 50),
    "uppergamma": (_upper_gamma, lambda a, x: x.gamma_upper(a), 5000),
    "lowergamma": (lambda a, x: _scipy("gammainc")(a, x) * _scipy("gamma")(a), lambda a, x: x.gamma_lower(a), 5000),
    "UpperGammaRatio": (_scipy("gammaincc"), lambda a, x: x.gamma_upper(a, regularized=1), 5000),
    "LowerGammaRatio": (_scipy("gammainc"), lambda a, x: x.gamma_lower(a, regularized=1), 5000),
    "RealLogGamma": (_scipy("gammaln"), acb.lgamma, 8),
    "beta": (_scipy("beta"), lambda a, b: a.gamma() * b.gamma() / (a + b).gamma(), 500),
    "betainc_regularized": (
        lambda a, b, low, high: _scipy("betainc")(a, b, high) - _scipy("betainc")(a, b, low),
        _ball_betainc,
        5000,
    ),
    "LambertW": (_arb_only, lambda z, k=None: z.lambertw(int(k.real.unique_fmpz()) if k is not None else 0), 0),
    "loggamma": (_arb_only, acb.lgamma, 0),
    "polygamma": (_arb_only, lambda n, z: z.polygamma(n), 0),
    "expint": (_arb_only, lambda n, z: z.expint(n), 0),
    "Ei": (_scipy("expi"), acb.ei, 50),
    "Ein": (expint.ein, expint.ball_ein, 20),
    "ScaledExpint": (expint.scaled_expint, expint.ball_scaled_expint, 100),
    "besseli": (_bessel_i, lambda n, z: z.bessel_i(n), 200),
    "besselj": (_arb_only, lambda n, z: z.bessel_j(n), 0),
    "besselk": (_scipy("kv"), lambda n, z: z.bessel_k(n), 50),
}
FUNCTIONS = {name: SpecialFunction(*row) for name, row in _ROWS.items()}
"""By the name of the SymPy class."""
