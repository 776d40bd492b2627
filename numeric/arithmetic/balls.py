"""Ball arithmetic in Arb: every result is proved to lie in its ball."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, TypeAlias

import mpmath
import numpy as np
from flint import acb, acb_mat, arb, ctx, fmpq
from numpy.typing import NDArray

from . import Floats, ObjectArithmetic, PrecisionTooLow
from .doubles import ROUNDOFF, UNDERFLOW, Doubles
from .kinds import Kind
from .special import FUNCTIONS

Balls: TypeAlias = acb | NDArray[Any]
"""The `Number` of this arithmetic: a ball, or an array of them."""

PRECISION_LOCK = threading.RLock()
"""Held by whichever thread relies on the working precision of Arb or of mpmath."""
SAFE_FLOAT = 1e300
"""Sizes between this and its reciprocal convert to floats without overflow or loss of digits."""
LARGEST_EXPONENT = 2**60
"""Arb's exponents are unbounded. They are cut off here, so that sums of logarithms stay finite."""


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """A block with that precision. Arb has one for the whole program, so threads take turns, and each restores it."""
    with PRECISION_LOCK, ctx.workprec(bits):
        yield


def _log2(x: arb) -> float:
    """log2 of an exact number that is not negative, at any size; NaN if it is not finite."""
    if 1 / SAFE_FLOAT < (size := float(x)) < SAFE_FLOAT:
        return math.log2(size)
    if not x.is_finite():
        return math.nan
    mantissa, exponent = x.man_exp()
    return (
        math.log2(int(mantissa)) + max(min(int(exponent), LARGEST_EXPONENT), -LARGEST_EXPONENT)
        if mantissa
        else -math.inf
    )


def _log_size(z: acb) -> float:
    return _log2(z.mid().abs_upper())


def _widen(x: acb, *errors: acb) -> acb:
    """`x` with room for every value in the balls `errors`: along the real axis if it is real, and else both ways."""
    radius = sum(abs(error).upper() for error in errors)
    return x + acb(arb(0, radius), 0 if x.imag == 0 else arb(0, radius))


class BallArithmetic(ObjectArithmetic):
    """The `NumericArithmetic` of Arb's complex balls. Use it inside `working_precision(bits)`."""

    kind = Kind.BALLS
    estimated = False
    exponent_range = math.inf

    def __init__(self, bits: int) -> None:
        self.bits = bits

    @property
    def pi(self) -> acb:
        return acb.pi()

    def exact(self, values: np.ndarray) -> Balls:
        return np.frompyfunc(acb, 1, 1)(values)

    def rational(self, x: Fraction) -> acb:
        return acb(from_fraction(x))

    def floats(self, x: Balls, *, real: bool = True) -> np.ndarray:
        values = np.asarray(np.frompyfunc(complex, 1, 1)(x), complex)
        return values.real if real else values

    def real(self, x: Balls) -> Balls:
        return self.function("re", x)

    def midpoint(self, x: Balls) -> Balls:
        return np.frompyfunc(acb.mid, 1, 1)(x)

    def function(self, name: str, *arguments: Balls) -> Balls:
        return np.frompyfunc(FUNCTIONS[name][1], len(arguments), 1)(*arguments)

    def matmul(self, first: Balls, second: Balls) -> Balls:
        return np.array((acb_mat(first.tolist()) * acb_mat(second.tolist())).tolist(), dtype=object)

    def fourier(self, t: Balls, line: Balls, spacing: float, weights: Balls) -> Balls:
        count, columns = weights.shape
        width = math.isqrt(count) + 1
        blocks = np.concatenate([weights, np.full((-count % width, columns), acb(0))]).reshape(-1, width, columns)
        steps = (np.arange(0, count, width) + 0.5, np.arange(width))
        coarse, fine = (np.exp(np.outer(t, self.exact(1j * spacing * n))) for n in steps)
        partial = self.matmul(fine, blocks.transpose(1, 0, 2).reshape(width, -1)).reshape(len(t), -1, columns)
        return self.real((partial * coarse[:, :, None]).sum(1)) * np.exp(t * line)[:, None]

    def log_size(self, x: Balls) -> Floats:
        return np.asarray(np.frompyfunc(_log_size, 1, 1)(x), float)

    def log_error(self, x: Balls) -> Floats:
        return np.asarray(np.frompyfunc(lambda z: _log2(z.rad()), 1, 1)(x), float)

    def widen(self, x: Balls, *errors: Balls) -> Balls:
        self.estimated = True
        return self.widen_by_bound(x, *map(self.midpoint, errors))

    def widen_by_bound(self, x: Balls, *errors: Balls) -> Balls:
        return np.frompyfunc(_widen, 1 + len(errors), 1)(x, *errors)

    def scalar(self, x: Any) -> acb:
        return x if isinstance(x, acb) else acb(x)

    def exp(self, x: Balls) -> Balls:
        return np.exp(x)

    def solve(self, matrix: Balls, columns: Balls) -> Balls:
        # Plain elimination keeps the relative accuracy of tiny unknowns; preconditioning would not.
        try:
            solution = acb_mat(matrix.tolist()).solve(acb_mat(columns.tolist()), algorithm="lu")
        except ZeroDivisionError as error:
            raise PrecisionTooLow from error
        return np.array(solution.tolist(), dtype=object)


def from_fraction(x: Fraction) -> arb:
    """A ball round the fraction, at the working precision."""
    return arb(fmpq(x.numerator, x.denominator))


def to_fraction(x: arb) -> Fraction:
    """The midpoint, exactly."""
    mantissa, exponent = x.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def to_mpf(x: arb) -> mpmath.mpf:
    """The midpoint, exactly, whatever mpmath's precision is."""
    mantissa, exponent = x.mid().man_exp()
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent)))


def to_doubles(balls: Balls) -> Doubles:
    """The balls as `Doubles`, which are real if all the midpoints are."""
    balls = np.asarray(balls, dtype=object)
    mid = np.array([complex(acb(ball).mid()) for ball in balls.flat]).reshape(balls.shape)
    rad = np.array([float(ball.rad()) for ball in balls.flat]).reshape(balls.shape)
    inexact = np.array([not ball.is_zero() for ball in balls.flat], dtype=bool).reshape(balls.shape)
    return Doubles(mid if mid.imag.any() else mid.real, rad + ROUNDOFF * abs(mid) + UNDERFLOW * inexact)


def from_double(x: Doubles) -> arb:
    """The real part of a scalar, as a ball."""
    mid, rad = float(np.real(x.mid)), float(x.rad)
    return arb(mid, rad) if np.isfinite(mid) and np.isfinite(rad) else arb.nan()
