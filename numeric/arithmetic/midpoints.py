"""Linear algebra and polynomials on numbers without an error, for methods that estimate theirs by comparison."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import TypeAlias, TypeVar

import numpy as np
from flint import arb, arb_mat
from numpy.typing import NDArray

from . import BeyondReach, Number, NumericArithmetic, PrecisionTooLow
from .balls import from_fraction
from .doubles import lift
from .kinds import Kind, Tuning

T = TypeVar("T")
Plain: TypeAlias = float | arb
"""An entry of an array of `Midpoints`. Unlike a `Number`, it is real and has an order."""

SPARE_BITS = Tuning(doubles=20, balls=34)
"""How far short of the working precision two results may agree. Doubles keep ten digits; balls have guard bits."""
ROUNDING_BITS = 12
"""Taken to be lost to rounding in a computation that carries no errors: that of a few thousand operations."""
STEPS_PER_MIDPOINT = 8
"""In a recurrence, radii grow exponentially and would take Arb's bits from the midpoints. So often they are dropped."""
TAYLOR_TERMS = 15
"""Of the exponential of a matrix of norm 1/4: the next term is below 1e-23."""

_mid = np.frompyfunc(lambda x: arb(x).mid(), 1, 1)


class Midpoints:
    """Arrays of floats, or beyond double precision of real Arb numbers whose radii mean nothing."""

    algorithm = "approx"
    """Arb's name for the way in which it solves linear systems."""

    def __init__(self, arithmetic: NumericArithmetic) -> None:
        self.arithmetic, self.double = arithmetic, arithmetic.kind is Kind.DOUBLES

    def of(self, x: Number) -> NDArray:
        """The real midpoints of numbers of the arithmetic."""
        return np.real(lift(x).mid) if self.double else np.frompyfunc(lambda z: z.real.mid(), 1, 1)(x)

    def wrap(self, x: object) -> Number:
        """`x` as numbers of the arithmetic. They have lost their errors, so what follows is only estimated."""
        self.arithmetic.estimated = True
        return self.arithmetic.exact(np.asarray(x, float) if self.double else _mid(np.asarray(x, object)))

    def numbers(self, values: Iterable[Fraction]) -> NDArray:
        """The fractions as a vector."""
        if self.double:
            return np.array([float(x) for x in values])
        return np.array([self._kept(from_fraction(x)) for x in values], object)

    def zeros(self, *shape: int) -> NDArray:
        """An array of zeros."""
        return np.zeros(shape) if self.double else np.full(shape, arb(0), object)

    def gauss(self, n: int) -> tuple[NDArray, NDArray]:
        """The nodes and weights of the n-point Gauss-Legendre rule on (0, 1)."""
        if self.double:
            from scipy.special import roots_legendre

            nodes, weights = roots_legendre(n)
        else:
            nodes, weights = np.array([arb.legendre_p_root(n, k, weight=True) for k in reversed(range(n))], object).T
        return (nodes + 1) / 2, weights / 2

    def legendre(self, shares: NDArray, count: int) -> list[NDArray]:
        """The values at `shares` of the first `count` Legendre polynomials, shifted to (0, 1)."""
        x = 2 * shares - 1
        values = [0 * x + 1, x]
        for n in range(1, count - 1):
            values.append(((2 * n + 1) * x * values[n] - n * values[n - 1]) / (n + 1))
            if not self.double and not n % STEPS_PER_MIDPOINT:
                values[n:] = map(np.frompyfunc(self._kept, 1, 1), values[n:])
        return values[:count]

    def matmul(self, first: NDArray, second: NDArray) -> NDArray:
        """The product of a matrix with a matrix or a vector."""
        if self.double:
            return first @ second
        product = self._matrix(first) * self._matrix(second.reshape(len(second), -1))
        return self._array(product).reshape(len(first), *second.shape[1:])

    def power(self, matrix: NDArray, n: int, vector: NDArray) -> NDArray:
        """`matrix^n vector`."""
        while n > len(matrix):
            vector = self.matmul(matrix, vector) if n % 2 else vector
            matrix, n = self.matmul(matrix, matrix), n // 2
        if self.double:
            for _ in range(n):
                vector = matrix @ vector
            return vector
        step, column = self._matrix(matrix), self._matrix(vector[:, None])
        for _ in range(n):
            column = self._kept(step * column)
        return np.array(column.entries(), object)

    def solve(self, matrix: NDArray, columns: NDArray) -> NDArray:
        """The solution of `matrix x = columns`. In doubles, one refinement lets small unknowns keep their digits."""
        try:
            if not self.double:
                found = self._matrix(matrix).solve(
                    self._matrix(columns.reshape(len(matrix), -1)), algorithm=self.algorithm
                )
                return self._array(found).reshape(columns.shape)
            x = np.linalg.solve(matrix, columns)
            return x + np.linalg.solve(matrix, columns - matrix @ x)
        except (np.linalg.LinAlgError, ZeroDivisionError) as error:
            raise self._failure("the discretised equation is singular") from error

    def _failure(self, reason: str) -> ArithmeticError:
        """The error for a singular matrix. Without radii, more precision would not help."""
        return BeyondReach(reason)

    def _kept(self, x: arb | arb_mat) -> arb | arb_mat:
        """What is kept of a result of Arb. Radii are dropped here and nowhere else, but for `of` and `wrap`."""
        return x.mid()

    def _matrix(self, array: NDArray) -> arb_mat:
        return self._kept(arb_mat(array.tolist()))

    def _array(self, matrix: arb_mat) -> NDArray:
        return np.array(self._kept(matrix).entries(), object)


class Enclosures(Midpoints):
    """`Midpoints` whose Arb numbers keep their radii, so that what is computed with them in balls is proved."""

    algorithm = "lu"

    def of(self, x: Number) -> NDArray:
        """The real parts of numbers of the arithmetic; in Arb, with their radii."""
        return np.real(lift(x).mid) if self.double else np.frompyfunc(lambda z: z.real, 1, 1)(x)

    def wrap(self, x: object) -> Number:
        """`x` as numbers of the arithmetic. Floats carry no error, so in doubles the caller must add one."""
        return self.arithmetic.exact(np.asarray(x, float if self.double else object))

    def _failure(self, reason: str) -> ArithmeticError:
        return PrecisionTooLow(reason)

    def _kept(self, x: arb | arb_mat) -> arb | arb_mat:
        return x

    def largest(self, x: NDArray) -> Plain:
        """An upper bound on the sizes."""
        return abs(x).max() if self.double else sum(abs(entry).upper() for entry in x)

    def widened(self, x: NDArray | arb, error: Plain) -> NDArray:
        """`x` with a proved bound added to each radius. Floats have none, and stay as they are."""
        return x if self.double else x + arb(0, abs(arb(error)).upper())

    def solve_dominant(self, matrix: NDArray, columns: NDArray) -> NDArray:
        """`solve` for a diagonally dominant matrix. Its transpose is factored, which then needs no pivoting."""
        if not self.double:
            return self.solve(matrix, columns)
        try:
            return np.linalg.inv(matrix.T).T @ columns
        except np.linalg.LinAlgError as error:
            raise PrecisionTooLow from error

    def exponential(self, matrix: NDArray) -> NDArray:
        """The matrix exponential. In doubles the norm must be about 1/4: Taylor's series then keeps tiny entries."""
        if not self.double:
            return self._array(self._matrix(matrix).exp()).reshape(matrix.shape)
        total = identity = np.eye(len(matrix))
        for n in range(TAYLOR_TERMS, 0, -1):
            total = identity + matrix @ total / n
        return total


def negligible(arithmetic: NumericArithmetic, error: Number, value: Number) -> bool:
    """Whether each error is below the goal for its value, or below the error that the value has already."""
    goal = arithmetic.bits - SPARE_BITS.of(arithmetic.kind)
    return bool(
        np.all(arithmetic.log_size(error) <= np.maximum(arithmetic.log_size(value) - goal, arithmetic.log_error(value)))
    )


def until_agreement(
    arithmetic: NumericArithmetic, at: Callable[[T], Number], levels: Iterable[T], margin: int = 1
) -> Number:
    """`at(level)` for the first level that agrees with the one before, or else the finest within reach.

    `margin` times the last change joins the error, which is thus an estimate.
    """
    values: list[Number] = []
    for level in levels:
        try:
            values.append(at(level))
        except BeyondReach:
            if len(values) < 2:
                raise
            break
        if len(values) > 1 and negligible(arithmetic, values[-1] - values[-2], values[-1]):
            break
    noise = values[-1] * arithmetic.rational(Fraction(1, 2 ** (arithmetic.bits - ROUNDING_BITS)))
    return arithmetic.widen(values[-1], margin * (values[-1] - values[-2]), noise)
