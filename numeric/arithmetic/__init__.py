"""What an engine may ask of a number type.

Engines are written once against `Arithmetic` and run in doubles, in Arb balls and in SymPy. Their
numbers and arrays support + - * /, broadcasting, indexing, `.sum(axis)`, and mixing with integers.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .kinds import Kind

Number: TypeAlias = Any
"""A scalar or an array of some arithmetic."""

Floats: TypeAlias = NDArray[Any]
Integers: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]


class PrecisionTooLow(ArithmeticError):
    """This working precision cannot decide the question; a higher one may."""


class BeyondReach(ArithmeticError):
    """This working precision, and any higher one, would take too much work. The message says why."""


class Arithmetic(Protocol):
    """What doubles, balls and closed forms can all do."""

    def array(self, items: Sequence[Number]) -> Number:
        """Scalars, or arrays of one shape, stacked along a new first axis."""

    def concatenate(self, arrays: Sequence[Number]) -> Number:
        """The arrays joined along their first axis."""

    def where(self, mask: Mask, yes: Number, no: Number) -> Number:
        """`yes` where the mask holds, and `no` elsewhere."""

    def exp(self, x: Number) -> Number:
        """The exponential of each entry."""

    def power(self, base: Number, exponents: Integers) -> Number:
        """Each entry to a whole power."""

    def power_product(self, bases: Number, exponents: Integers) -> Number:
        """The product of `bases ** exponents` along each row, without overflow on the way."""

    def exponential_sum(self, coefficients: Number, rates: Number, x: Number) -> Number:
        """The sum over k of `coefficients[k] exp(rates[k] x)`, for a scalar or an array `x`."""

    def solve(self, matrix: Number, columns: Number) -> Number:
        """The solution of `matrix x = columns`; `PrecisionTooLow` if the matrix may be singular."""


class NumericArithmetic(Arithmetic, Protocol):
    """An arithmetic whose numbers are a midpoint and an error."""

    kind: Kind
    bits: int
    estimated: bool
    """Whether an error that is only estimated has entered. Nothing computed here is certified after that."""
    exponent_range: float
    """Powers of two up to this size neither overflow nor underflow."""

    @property
    def pi(self) -> Number:
        """The number pi."""

    def exact(self, values: NDArray) -> Number:
        """Real or complex machine numbers, taken as they are."""

    def rational(self, x: Fraction) -> Number:
        """A fraction, with the error of its rounding."""

    def floats(self, x: Number, *, real: bool = True) -> NDArray:
        """The midpoints in double precision."""

    def real(self, x: Number) -> Number:
        """The real part."""

    def midpoint(self, x: Number) -> Number:
        """`x` without its error."""

    def function(self, name: str, *arguments: Number) -> Number:
        """One of `special.FUNCTIONS`."""

    def matmul(self, first: Number, second: Number) -> Number:
        """The matrix product."""

    def fourier(self, t: Number, line: Number, spacing: float, weights: Number) -> Number:
        """The real part of the sum over n of `weights[n] exp(t (line + i spacing (n + 1/2)))`, a row for each t.

        The table of exponentials is the product of a coarse and a fine one, so few of them are computed. `spacing` must
        have so few bits that its multiples are exact floats.
        """

    def log_size(self, x: Number) -> Floats:
        """log2 of the size of each midpoint."""

    def log_error(self, x: Number) -> Floats:
        """log2 of each error."""

    def widen(self, x: Number, *errors: Number) -> Number:
        """`x`, with the size of the midpoints of `errors` added to its error. They are taken to be estimates."""

    def widen_by_bound(self, x: Number, *errors: Number) -> Number:
        """`x`, with an upper bound on the size of `errors` added to its error. They must be proved bounds.

        An `x` that is exactly real stays so, here and in `widen`.
        """


class ObjectArithmetic:
    """The part of `Arithmetic` that is the same for all scalars kept in NumPy arrays of objects."""

    def scalar(self, x: Any) -> Number:
        raise NotImplementedError

    def exp(self, x: Number) -> Number:
        raise NotImplementedError

    def array(self, items: Sequence[Number]) -> Number:
        return np.frompyfunc(self.scalar, 1, 1)(np.array(items, dtype=object))

    def concatenate(self, arrays: Sequence[Number]) -> Number:
        return np.concatenate(arrays)

    def where(self, mask: Mask, yes: Number, no: Number) -> Number:
        return np.frompyfunc(self.scalar, 1, 1)(np.where(mask, np.asarray(yes, object), np.asarray(no, object)))

    def power(self, base: Number, exponents: Integers) -> Number:
        return base ** exponents.astype(object)

    def power_product(self, bases: Number, exponents: Integers) -> Number:
        return np.prod(self.power(bases, exponents), axis=1, initial=self.scalar(1))

    def exponential_sum(self, coefficients: Number, rates: Number, x: Number) -> Number:
        terms = self.exp(np.asarray(x, object)[..., None] * rates) * coefficients
        return terms.sum(axis=-1, initial=self.scalar(0))


def shape_of(x: Number) -> tuple[int, ...]:
    """The shape of an array of any arithmetic; () for a scalar."""
    return getattr(x, "shape", ())


def on_vector(arithmetic: Arithmetic, compute: Callable[[Number], Number], x: Number) -> Number:
    """`compute`, a function of vectors, at a scalar or an array of any shape. It may add axes at the end."""
    if not (shape := shape_of(x)):
        return compute(arithmetic.array([x]))[0]
    values = compute(x.reshape((-1,)))
    return values.reshape(shape + values.shape[1:])


def gather(arithmetic: NumericArithmetic, parts: list[tuple[Integers, Number]]) -> Number:
    """One array from pieces that each come with their places."""
    order = np.argsort(np.concatenate([places for places, _ in parts]))
    return arithmetic.concatenate([values for _, values in parts])[order]
