"""Double precision that carries its own error.

Every operation updates a running bound on the error, as ball arithmetic does, but without directed
rounding: the bound is a careful estimate, not a proof. It shows cancellation, overflow, underflow and
bad conditioning, so that the caller knows when to move to Arb. Use it under `numpy.errstate(all="ignore")`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, cast

import numpy as np

from . import Floats, Integers, Mask, NumericArithmetic, PrecisionTooLow
from .kinds import Kind
from .special import FUNCTIONS

LARGEST_BLOCK = 2_000_000
"""Tables of exponentials are built in blocks of about this many entries."""
ROUNDOFF = 2.0**-53
"""The relative error of one rounding. Its small multiples below count the roundings of an operation, if complex."""
UNDERFLOW = 1e-305
"""Added to the error of whatever may have underflowed."""
LEAST_FLOAT = 5e-324
"""The spacing of the subnormal floats."""
LOG_UNDERFLOW = -700
"""The exponential of less than this is of the order of `UNDERFLOW`."""
FEWEST_EVEN_POINTS = 100
"""With fewer, testing for even spacing costs more than the exponentials that it saves."""
SPACING_ROUNDINGS = 4
"""Points count as evenly spaced if they miss by at most so many roundings, as those of `numpy.linspace` do."""
NEGLIGIBLE_GROWTH = 1.01
"""A common factor on the errors of all terms that is not worth refining term by term."""
DIFFERENCE_STEP = 2.0**-27
"""The relative step for a slope: the square root of the roundoff, where truncation and rounding balance."""
SLOPE_MARGIN = 1.5
"""On a slope from a difference, for its change across the error of the argument."""
DEVIATIONS = 3
"""The margin on errors that are added as if independent, by the root of the sum of their squares."""
LARGEST_PERTURBATION = 1e-3
"""Of `|inverse| |error of the matrix|`. Below it, the terms beyond the second order in the error are negligible."""
_NO_ERROR = np.float64(0)


class Doubles:
    """Real or complex values `mid`, each within about `rad` of the truth."""

    __slots__ = ("mid", "rad")
    __array_ufunc__ = None

    def __init__(self, mid: Any, rad: Any) -> None:
        self.mid, self.rad = mid, rad

    @classmethod
    def rounded(cls, values: Any) -> Doubles:
        """Values that were rounded once."""
        size = abs(values)
        return cls(values, np.maximum(ROUNDOFF * size, np.minimum(size, LEAST_FLOAT)))

    @property
    def shape(self) -> tuple[int, ...]:
        return getattr(self.mid, "shape", ())

    @property
    def real(self) -> Doubles:
        return Doubles(self.mid.real, self.rad)

    @property
    def T(self) -> Doubles:
        return Doubles(self.mid.T, self.rad.T)

    def reshape(self, shape: tuple[int, ...]) -> Doubles:
        return Doubles(np.reshape(self.mid, shape), np.reshape(self.rad, shape))

    def __getitem__(self, index: Any) -> Doubles:
        return Doubles(self.mid[index], self.rad[index])

    def __neg__(self) -> Doubles:
        return Doubles(-self.mid, self.rad)

    def __add__(self, other: Any) -> Doubles:
        other = lift(other)
        mid = self.mid + other.mid
        return Doubles(mid, self.rad + other.rad + ROUNDOFF * abs(mid))

    __radd__ = __add__

    def __sub__(self, other: Any) -> Doubles:
        other = lift(other)
        mid = self.mid - other.mid
        return Doubles(mid, self.rad + other.rad + ROUNDOFF * abs(mid))

    def __rsub__(self, other: Any) -> Doubles:
        return -self + other

    def __mul__(self, other: Any) -> Doubles:
        other = lift(other)
        mine, theirs = abs(self.mid), abs(other.mid)
        rad = mine * (other.rad + 2 * ROUNDOFF * theirs) + self.rad * (theirs + other.rad) + UNDERFLOW
        return Doubles(self.mid * other.mid, rad)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Doubles:
        other = lift(other)
        mid = self.mid / other.mid
        size = abs(mid)
        least = np.maximum(abs(other.mid) - other.rad, 0)
        return Doubles(mid, (self.rad + size * other.rad) / least + 3 * ROUNDOFF * size + UNDERFLOW)

    def __rtruediv__(self, other: Any) -> Doubles:
        return lift(other) / self

    def __pow__(self, whole: Any) -> Doubles:
        mid = self.mid**whole
        if np.all(whole >= 0):
            spread = whole * (abs(self.mid) + self.rad) ** np.maximum(whole - 1, 0) * self.rad
        else:
            spread = abs(mid) * np.expm1(-abs(whole) * np.log1p(-self.rad / abs(self.mid)))
        return Doubles(mid, spread + 2 * abs(whole) * ROUNDOFF * abs(mid) + UNDERFLOW)

    def sum(self, axis: int = -1) -> Doubles:
        return Doubles(self.mid.sum(axis), (self.rad + 2 * ROUNDOFF * abs(self.mid)).sum(axis))


def lift(x: Any) -> Doubles:
    """`x` as `Doubles`. Machine numbers count as exact; anything else that converts to a float counts as rounded."""
    if isinstance(x, Doubles):
        return x
    if isinstance(x, int) and abs(x) < 2**53:
        return Doubles(np.float64(x), _NO_ERROR)
    if isinstance(x, np.ndarray | np.generic | float | complex):
        return Doubles(np.add(x, 0.0), np.zeros(np.shape(x)))
    try:
        value = np.float64(x)
    except OverflowError as error:
        raise PrecisionTooLow from error
    return Doubles(value, np.float64(2 * ROUNDOFF * abs(value) + (UNDERFLOW if x != 0 else 0)))


def _even_steps(x: Doubles, rates: Any) -> tuple[Doubles, np.ndarray | None]:
    """The points, and their offsets within a block if they are evenly spaced; else None for those.

    The table of exponentials of even points is the product of two short ones, provided that no factor grows much.
    The rounding of the spacing then joins the error of the points.
    """
    if len(x.shape) != 1 or (size := x.mid.size) < FEWEST_EVEN_POINTS:
        return x, None
    width = math.isqrt(size) + 1
    offsets = np.arange(width) * ((x.mid[-1] - x.mid[0]) / (size - 1))
    gaps, rounding = abs(x.mid - (x.mid[::width, None] + offsets).ravel()[:size]), ROUNDOFF * abs(x.mid)
    if np.count_nonzero(gaps <= SPACING_ROUNDINGS * rounding) == size and not np.count_nonzero(
        (offsets[-1] * rates).real > 1
    ):
        return Doubles(x.mid, x.rad + gaps if x.mid.dtype == complex else x.rad + gaps + rounding), offsets
    return x, None


def _block_count(x: Doubles, rates: Doubles) -> int:
    """Into how many blocks a vector of points is cut, so that each table of exponentials fits in memory."""
    return min(x.shape[0] * rates.shape[0] // LARGEST_BLOCK, x.shape[0]) if len(x.shape) == 1 else 1


def _exponential_sum(coefficients: Doubles, rates: Doubles, x: Doubles, offsets: Floats | None) -> Doubles:
    """The sum of `coefficients exp(rates x)` at each x, with the `offsets` of `_even_steps`.

    The error of a term `c exp(r x)` is at most `|exp(r x)| (dc + |c x| dr + |c r| dx)`, times the growth of the
    exponential across the error of its exponent.
    """
    weights, speeds, distance = abs(coefficients.mid) + coefficients.rad, abs(rates.mid), abs(x.mid)
    rate_errors = rates.rad + ROUNDOFF * speeds
    # Three matrix products give the error from the coefficients, from the rates and from x.
    errors = np.array([coefficients.rad + 6 * ROUNDOFF * weights, weights * rate_errors, weights * speeds])
    if offsets is None:
        terms = np.exp(np.multiply.outer(x.mid, rates.mid))
        total, (own, by_rate, by_x) = terms @ coefficients.mid, np.moveaxis(abs(terms) @ errors.T, -1, 0)
    else:
        width, size = offsets.size, x.mid.size
        table = np.exp(np.concatenate([offsets, x.mid[::width]])[:, None] * rates.mid)
        total, table = (table[width:] * coefficients.mid).dot(table[:width].T).ravel()[:size], abs(table)
        own, by_rate, by_x = ((table[width:] * errors[:, None]) @ table[:width].T).reshape(3, -1)[:, :size]
    growth = np.exp(_largest(rate_errors) * _largest(distance) + _largest(speeds) * _largest(x.rad))
    if not growth < NEGLIGIBLE_GROWTH:  # A term that has decayed to nothing may have any relative error.
        exponents = np.multiply.outer(x.mid, rates.mid).real
        exponent_errors = np.multiply.outer(distance, rate_errors) + np.multiply.outer(x.rad, speeds)
        growth = np.exp(np.where(exponents + exponent_errors > LOG_UNDERFLOW, exponent_errors, 0).max(-1, initial=0))
    return Doubles(total, growth * (own + by_rate * distance + by_x * x.rad + UNDERFLOW * (1 + weights.sum())))


def _largest(x: Any) -> float:
    """The largest entry, or 0."""
    return np.maximum.reduce(x, None, initial=0)


class DoubleArithmetic:
    """The `NumericArithmetic` of `Doubles`."""

    kind = Kind.DOUBLES
    bits = 53
    estimated = False
    exponent_range = 900.0  # short of 1023, to leave room for the other factors of a product

    @property
    def pi(self) -> Doubles:
        return Doubles.rounded(np.float64(np.pi))

    def exact(self, values: np.ndarray) -> Doubles:
        return lift(values)

    def rational(self, x: Fraction) -> Doubles:
        return lift(x)

    def floats(self, x: Doubles, *, real: bool = True) -> np.ndarray:
        return np.real(x.mid) if real else x.mid + 0j

    def real(self, x: Doubles) -> Doubles:
        return x.real

    def midpoint(self, x: Doubles) -> Doubles:
        return lift(x.mid)

    def function(self, name: str, *arguments: Any) -> Doubles:
        """The value, whose error is the function's own plus its slope times the error of each argument."""
        function, _, roundings = FUNCTIONS[name]
        lifted = [lift(argument) for argument in arguments]
        points = [x.mid for x in lifted]
        mid = function(*points)
        rad = roundings * ROUNDOFF * abs(mid) + UNDERFLOW
        for i, x in enumerate(lifted):
            if np.any(x.rad):
                step = np.maximum(DIFFERENCE_STEP * abs(x.mid), x.rad) + UNDERFLOW
                change = abs(function(*points[:i], x.mid + step, *points[i + 1 :]) - mid)
                rad = rad + SLOPE_MARGIN * change * (x.rad / step)
        return Doubles(mid, rad)

    def matmul(self, first: Doubles, second: Doubles) -> Doubles:
        """The product. Errors are added as if independent, since their plain sum is far too large for a long series."""
        size = abs(second.mid)
        scale = (size + second.rad).max(0) + UNDERFLOW
        squares = first.rad**2 @ ((size + second.rad) / scale) ** 2
        squares += abs(first.mid) ** 2 @ ((second.rad + 4 * ROUNDOFF * size) / scale) ** 2
        return Doubles(first.mid @ second.mid, DEVIATIONS * scale * np.sqrt(squares) + UNDERFLOW)

    def fourier(self, t: Doubles, line: Doubles, spacing: float, weights: Doubles) -> Doubles:
        count, columns = weights.shape
        width, frequencies = math.isqrt(count) + 1, spacing * (np.arange(count) + 0.5)
        blocks = np.pad(weights.mid, ((0, -count % width), (0, 0))).reshape(-1, width, columns)
        coarse, fine = (np.exp(1j * np.outer(t.mid, w)) for w in (frequencies[::width], spacing * np.arange(width)))
        partial = fine @ blocks.transpose(1, 0, 2).reshape(width, -1)
        total = (coarse[:, None, :] @ partial.reshape(t.mid.size, -1, columns))[:, 0].real
        # As in `matmul`, the errors of the weights and of the phases are added as if independent.
        size = abs(weights.mid)
        scale = (size + weights.rad).max(0) + UNDERFLOW
        own = (((weights.rad + 5 * ROUNDOFF * size) / scale) ** 2).sum(0)
        by_phase = frequencies**2 @ ((size + weights.rad) / scale) ** 2
        rad = DEVIATIONS * scale * np.sqrt(own + np.outer((t.rad + 2 * ROUNDOFF * abs(t.mid)) ** 2, by_phase))
        return Doubles(total, rad + UNDERFLOW) * self.exp(t * line)[:, None]

    def log_size(self, x: Doubles) -> Floats:
        return np.log2(abs(x.mid))

    def log_error(self, x: Doubles) -> Floats:
        return np.log2(x.rad)

    def widen(self, x: Doubles, *errors: Doubles) -> Doubles:
        self.estimated = True
        return Doubles(x.mid, x.rad + sum(abs(error.mid) for error in errors))

    def widen_by_bound(self, x: Doubles, *errors: Doubles) -> Doubles:
        return Doubles(x.mid, x.rad + sum(abs(error.mid) + error.rad for error in errors))

    def array(self, items: Sequence[Any]) -> Doubles:
        lifted = [lift(item) for item in items]
        return Doubles(np.array([item.mid for item in lifted]), np.array([item.rad for item in lifted]))

    def concatenate(self, arrays: Sequence[Doubles]) -> Doubles:
        return Doubles(np.concatenate([a.mid for a in arrays]), np.concatenate([a.rad for a in arrays]))

    def where(self, mask: Mask, yes: Any, no: Any) -> Doubles:
        yes, no = lift(yes), lift(no)
        return Doubles(np.where(mask, yes.mid, no.mid), np.where(mask, yes.rad, no.rad))

    def exp(self, x: Doubles) -> Doubles:
        mid = np.exp(x.mid)
        largest = np.exp(x.mid.real + x.rad)
        return Doubles(mid, largest * (np.minimum(x.rad, 1) + 2 * ROUNDOFF) + UNDERFLOW)

    def power(self, base: Doubles, exponents: Integers) -> Doubles:
        return base**exponents

    def power_product(self, bases: Doubles, exponents: Integers) -> Doubles:
        size = abs(bases.mid)
        logs = np.log(size)
        errors = ROUNDOFF * (3 + abs(logs)) - np.log1p(-bases.rad / size)
        modulus = self.exp(Doubles(np.vecdot(exponents, logs), np.vecdot(abs(exponents), errors)))
        return Doubles(modulus.mid * ((bases.mid / size) ** exponents).prod(1), modulus.rad)

    def exponential_sum(self, coefficients: Doubles, rates: Doubles, x: Any) -> Doubles:
        x, offsets = _even_steps(lift(x), rates.mid)
        if offsets is not None or (blocks := _block_count(x, rates)) < 2:
            return _exponential_sum(coefficients, rates, x, offsets)
        places = np.array_split(np.arange(x.shape[0]), blocks)
        return self.concatenate([_exponential_sum(coefficients, rates, *_even_steps(x[k], rates.mid)) for k in places])

    def solve(self, matrix: Doubles, columns: Doubles) -> Doubles:
        """The solution, with an error for each entry (Skeel's), so that tiny unknowns keep their relative accuracy."""
        try:
            inverse = np.linalg.inv(matrix.mid)
        except np.linalg.LinAlgError as error:
            raise PrecisionTooLow from error
        x = inverse @ columns.mid
        x += inverse @ (columns.mid - matrix.mid @ x)
        spread = abs(inverse) @ (matrix.rad + 4 * ROUNDOFF * abs(matrix.mid))
        rad = abs(inverse) @ (abs(columns.mid - matrix.mid @ x) + columns.rad) + spread @ abs(x)
        if not np.trace(spread) < LARGEST_PERTURBATION:
            raise PrecisionTooLow
        return Doubles(x, 2 * (rad + spread @ rad))


def double_arithmetic() -> NumericArithmetic:
    """A new `DoubleArithmetic` for an engine, which hands an arithmetic no numbers but its own."""
    return cast(NumericArithmetic, DoubleArithmetic())
