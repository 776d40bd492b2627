"""Exponential integrals in the forms that keep their digits: Ein(z), and exp(z) E_n(z) right of the imaginary axis."""

from collections.abc import Callable
from typing import Any

import numpy as np
from flint import acb, arb, ctx

SERIES_CANCELLATION = 2.5
"""The power series loses the factor `exp(|z| + Re z)` to cancellation. Up to this exponent, that is one digit."""
SERIES_RADIUS = 60
"""Beyond it the continued fraction serves even beside its cut, whose jump is of the relative order exp(-|z|)."""
FEWEST_TERMS, TERMS_PER_UNIT = 22, 3
"""Of the series: 22! is above 2^53, and the terms fall below the roundoff before the index reaches 3 |z|."""
FRACTION_WORK = 250
"""The continued fraction gains digits with its depth times `|z| + Re z`; this product gives full accuracy."""
LEAST_DEPTH, MOST_DEPTH = 10, 100
"""Levels that the continued fraction always has, and the most that are added to them."""
GUARD_BITS = 12
"""For the few operations that join Arb's functions."""
CANCELLED_BITS_PER_UNIT = 3
"""Arb's power series can lose the factor exp(2 |z|), which is under 3 |z| bits."""
ASYMPTOTIC_SHARE, ASYMPTOTIC_GUARD_BITS = 0.75, 20
"""The expansion at infinity is good to 1.44 |z| bits, so it serves from |z| = 0.75 (precision + 20) on."""


def _suits_series(z: np.ndarray) -> np.ndarray:
    """Where the power series does not cancel; elsewhere the continued fraction converges quickly."""
    return (abs(z) + z.real < SERIES_CANCELLATION) & (abs(z) < SERIES_RADIUS)


def _series(z: np.ndarray) -> np.ndarray:
    """Ein(z) by its power series."""
    total = np.zeros_like(z)
    for k in range(int(TERMS_PER_UNIT * abs(z).max(initial=0)) + FEWEST_TERMS, 0, -1):
        total = z / k * (1 / k - total)
    return total


def _continued_fraction(n: int, z: np.ndarray) -> np.ndarray:
    """exp(z) E_n(z) by its continued fraction, from the bottom up."""
    tail = np.zeros_like(z)
    depth = min(FRACTION_WORK / (abs(z) + z.real).min(initial=MOST_DEPTH), MOST_DEPTH)
    for k in range(int(depth) + LEAST_DEPTH + n, 0, -1):
        tail = k * (n + k - 1) / (z + n + 2 * k - tail)
    return 1 / (z + n - tail)


def _by_region(z: Any, near: Callable[[Any], Any], far: Callable[[Any], Any]) -> Any:
    """`near(z)` where the power series serves, and `far(z)` elsewhere; real if z is."""
    points = np.atleast_1d(z) + 0j
    values, mask = np.full(points.shape, np.nan + 0j), _suits_series(points)
    rest = ~mask & np.isfinite(points)
    values[mask], values[rest] = near(points[mask]), far(points[rest])
    return (values if np.iscomplexobj(z) else values.real).reshape(np.shape(z))[()]


def ein(z: Any) -> Any:
    """Ein(z), the integral of (1 - exp(-v))/v over (0, z), in doubles."""
    return _by_region(z, _series, lambda x: np.euler_gamma + np.log(x) + np.exp(-x) * _continued_fraction(1, x))


def scaled_expint(order: Any, z: Any) -> Any:
    """exp(z) E_n(z) for a whole order n of at least 1, in doubles."""

    def upwards(x: np.ndarray) -> np.ndarray:
        value = np.exp(x) * (_series(x) - np.euler_gamma - np.log(x))
        for k in range(1, n):
            value = (1 - x * value) / k
        return value

    n = round(float(order))
    return _by_region(z, upwards, lambda x: _continued_fraction(n, x))


def _from_midpoint(f: Callable[[acb], acb], z: acb, slope: arb) -> acb:
    """An enclosure of f on the ball z: its value at the midpoint, give or take `slope` times the radius.

    `slope` must bound |f'| on the ball. Arb would multiply the radius by the cancellation in its series.
    """
    if not z.is_finite():
        return acb(arb.nan())
    size = float(abs(z).mid())
    by_series = size < ASYMPTOTIC_SHARE * (ctx.prec + ASYMPTOTIC_GUARD_BITS)
    with ctx.workprec(ctx.prec + GUARD_BITS + (int(CANCELLED_BITS_PER_UNIT * size) if by_series else 0)):
        value = f(z.mid())
    error = arb(0, (slope * z.rad()).upper())
    return value + acb(error, 0 if z.imag == 0 else error)


def ball_ein(z: acb) -> acb:
    """An enclosure of Ein(z).

    Its derivative `(1 - exp(-z))/z` is the mean of exp(-z t) over 0 < t < 1. So with `M = max(1, exp(-Re z))` it is at
    most M in size, and also at most `2 M/|z|`.
    """

    def at(x: acb) -> acb:
        if abs(x) < 1 or (x.imag == 0 and x.real < 0):
            return x * (-x).hypgeom([1, 1], [2, 2])
        return arb.const_euler() + x.log() + x.expint(1)

    return _from_midpoint(at, z, (-z.real).exp().max(1) * (2 / z.abs_lower() if abs(z) > 2 else 1))


def ball_scaled_expint(n: acb, z: acb) -> acb:
    """An enclosure of exp(z) E_n(z), the integral of `exp(-z t) (1 + t)^-n` over t > 0.

    For n >= 1 and |arg z| <= 3 pi/4, turn the ray of t by at most a right angle, so that `Re(z t) >= |z t|/sqrt(2)` and
    `|1 + t| >= max(1, |t|)`. The derivative is then at most `min(sqrt(2)/|z|, 2/|z|^2) <= 4/(|z| (1 + |z|))` in size.
    Nearer the cut that bound fails, and Arb takes the whole ball.
    """
    if not (z.is_exact() or (n.real >= 1 and abs(z.imag) >= -z.real)):
        return z.exp() * z.expint(n)
    return _from_midpoint(lambda x: x.exp() * x.expint(n), z, 4 / (z.abs_lower() * (1 + z.abs_lower())))
