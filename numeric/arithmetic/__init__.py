"""What an engine may ask of a number type.

Engines are written once against `Arithmetic` and run in doubles, in Arb balls and in SymPy. `Number`
says what they may do with the scalars and arrays of any of these.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from .kinds import Kind


class Number(Protocol):
    """A scalar or an array of some arithmetic: `Doubles`, Arb balls or SymPy expressions.

    The operators broadcast as NumPy's do. Their other side is of the same arithmetic, or an integer. There is no order
    and no conversion to `float`, since an error or a symbol may leave those open: ask the arithmetic or the context.

    Arrays of balls and of expressions are NumPy arrays of objects, and their scalars are bare. So the members from
    `shape` on are for arrays only, and `shape_of` serves where there may be a scalar.
    """

    def __add__(self, other: Any, /) -> Number: ...
    def __radd__(self, other: Any, /) -> Number: ...
    def __sub__(self, other: Any, /) -> Number: ...
    def __rsub__(self, other: Any, /) -> Number: ...
    def __mul__(self, other: Any, /) -> Number: ...
    def __rmul__(self, other: Any, /) -> Number: ...
    def __truediv__(self, other: Any, /) -> Number: ...
    def __rtruediv__(self, other: Any, /) -> Number: ...
    def __pow__(self, exponent: int, /) -> Number: ...
    def __neg__(self) -> Number: ...

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""

    @property
    def T(self) -> Number:
        """The transpose."""

    def __getitem__(self, index: Any, /) -> Number:
        """The entries at any index that NumPy takes."""

    def reshape(self, shape: tuple[int, ...], /) -> Number:
        """The same entries in another shape."""

    def sum(self, axis: int = ..., /) -> Number:
        """The sums along an axis, which may be left out for a vector."""


Operand: TypeAlias = Number | int
"""A number, or a plain integer, which is exact in every arithmetic."""
Floats: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Integers: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]


class PrecisionTooLow(ArithmeticError):
    """This working precision cannot decide the question; a higher one may."""


class BeyondReach(ArithmeticError):
    """This working precision, and any higher one, would take too much work. The message says why."""


class Arithmetic(Protocol):
    """What doubles, balls and closed forms can all do."""

    def array(self, items: Sequence[Operand]) -> Number:
        """Scalars, or arrays of one shape, stacked along a new first axis."""

    def concatenate(self, arrays: Sequence[Number]) -> Number:
        """The arrays joined along their first axis."""

    def where(self, mask: Mask, yes: Operand, no: Operand) -> Number:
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

    def scalar(self, x: object) -> Any:
        """`x` as a ball or an expression. Their libraries give them no types."""
        raise NotImplementedError

    def exp(self, x: Number) -> Number:
        raise NotImplementedError

    def array(self, items: Sequence[Operand]) -> Number:
        return np.frompyfunc(self.scalar, 1, 1)(np.array(items, dtype=object))

    def concatenate(self, arrays: Sequence[Number]) -> Number:
        return np.concatenate([np.asarray(array) for array in arrays])

    def where(self, mask: Mask, yes: Operand, no: Operand) -> Number:
        return np.frompyfunc(self.scalar, 1, 1)(np.where(mask, np.asarray(yes, object), np.asarray(no, object)))

    def power(self, base: Number, exponents: Integers) -> Number:
        return base ** exponents.astype(object)

    def power_product(self, bases: Number, exponents: Integers) -> Number:
        return np.asarray(self.power(bases, exponents)).prod(axis=1, initial=self.scalar(1))

    def exponential_sum(self, coefficients: Number, rates: Number, x: Number) -> Number:
        terms = np.asarray(self.exp(np.asarray(x, object)[..., None] * rates) * coefficients)
        return terms.sum(axis=-1, initial=self.scalar(0))


def shape_of(x: Number) -> tuple[int, ...]:
    """The shape of an array of any arithmetic; () for a scalar."""
    return getattr(x, "shape", ())


def add_up(terms: Iterable[Operand]) -> Number:
    """The sum of numbers of one arithmetic. If there may be none, the caller must allow for a plain 0."""
    return cast(Number, sum(terms))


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
