"""Exponential integrals in the forms that keep their digits: Ein(z), and exp(z) E_n(z) right of the imaginary axis."""

from collections.abc import Callable
from typing import Any

import numpy as np
from flint import acb, arb, ctx


def _near(z: np.ndarray) -> np.ndarray:
    """Where the power series does not cancel; elsewhere the continued fraction converges quickly."""
    return (abs(z) + z.real < 2.5) & (abs(z) < 60)


def _series(z: np.ndarray) -> np.ndarray:
    total = np.zeros_like(z)
    for k in range(int(3 * abs(z).max(initial=0)) + 22, 0, -1):
        total = z / k * (1 / k - total)
    return total


def _fraction(n: int, z: np.ndarray) -> np.ndarray:
    tail = np.zeros_like(z)
    for k in range(int(min(250 / (abs(z) + z.real).min(initial=100), 100)) + 10 + n, 0, -1):
        tail = k * (n + k - 1) / (z + n + 2 * k - tail)
    return 1 / (z + n - tail)


def _by_region(z: Any, near: Callable[[Any], Any], far: Callable[[Any], Any]) -> Any:
    points = np.atleast_1d(z) + 0j
    values, mask = np.full(points.shape, np.nan + 0j), _near(points)
    rest = ~mask & np.isfinite(points)
    values[mask], values[rest] = near(points[mask]), far(points[rest])
    return (values if np.iscomplexobj(z) else values.real).reshape(np.shape(z))[()]


def ein(z: Any) -> Any:
    return _by_region(z, _series, lambda x: np.euler_gamma + np.log(x) + np.exp(-x) * _fraction(1, x))


def scaled_expint(order: Any, z: Any) -> Any:
    def upwards(x: np.ndarray) -> np.ndarray:
        value = np.exp(x) * (_series(x) - np.euler_gamma - np.log(x))
        for k in range(1, n):
            value = (1 - x * value) / k
        return value

    n = round(float(order))
    return _by_region(z, upwards, lambda x: _fraction(n, x))


def _sharp(f: Callable[[acb], acb], z: acb, slope: arb) -> acb:
    """At the midpoint with bits to spare, short of where Arb's expansion at infinity takes over from a series that
    cancels. `slope` bounds the derivative on the ball."""
    if not z.is_finite():
        return acb(arb.nan())
    size = float(abs(z).mid())
    with ctx.workprec(ctx.prec + 12 + (int(3 * size) if size < 0.75 * (ctx.prec + 20) else 0)):
        value = f(z.mid())
    error = arb(0, (slope * z.rad()).upper())
    return value + acb(error, 0 if z.imag == 0 else error)


def ball_ein(z: acb) -> acb:
    def at(x: acb) -> acb:
        if abs(x) < 1 or (x.imag == 0 and x.real < 0):
            return x * (-x).hypgeom([1, 1], [2, 2])
        return arb.const_euler() + x.log() + x.expint(1)

    return _sharp(at, z, (-z.real).exp().max(1) * (2 / z.abs_lower() if abs(z) > 2 else 1))


def ball_scaled_expint(n: acb, z: acb) -> acb:
    return _sharp(lambda x: x.exp() * x.expint(n), z, 4 / (z.abs_lower() * (1 + z.abs_lower())))
