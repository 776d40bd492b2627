"""Linear algebra and polynomials on numbers without an error, for methods that estimate theirs by comparison."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import TypeVar

import numpy as np
from flint import arb, arb_mat
from numpy.typing import NDArray

from . import BeyondReach, Number, NumericArithmetic, PrecisionTooLow
from .balls import from_fraction
from .kinds import Kind

T = TypeVar("T")
_mid = np.frompyfunc(lambda x: arb(x).mid(), 1, 1)


class Midpoints:
    """Arrays of floats, or beyond double precision of real Arb numbers whose radii mean nothing."""

    algorithm = "approx"

    def __init__(self, arithmetic: NumericArithmetic) -> None:
        self.arithmetic, self.double = arithmetic, arithmetic.kind is Kind.DOUBLES

    def of(self, x: Number) -> NDArray:
        return np.real(x.mid) if self.double else np.frompyfunc(lambda z: z.real.mid(), 1, 1)(x)

    def wrap(self, x: object) -> Number:
        """`x` as numbers of the arithmetic. They have lost their errors, so what follows is only estimated."""
        self.arithmetic.estimated = True
        return self.arithmetic.exact(np.asarray(x, float) if self.double else _mid(np.asarray(x, object)))

    def numbers(self, values: Iterable[Fraction]) -> NDArray:
        if self.double:
            return np.array([float(x) for x in values])
        return np.array([from_fraction(x).mid() for x in values], object)

    def zeros(self, *shape: int) -> NDArray:
        return np.zeros(shape) if self.double else np.full(shape, arb(0), object)

    def gauss(self, n: int) -> tuple[NDArray, NDArray]:
        """Nodes and weights on (0, 1)."""
        if self.double:
            from scipy.special import roots_legendre

            nodes, weights = roots_legendre(n)
        else:
            nodes, weights = np.array([arb.legendre_p_root(n, k, weight=True) for k in reversed(range(n))], object).T
        return (nodes + 1) / 2, weights / 2

    def legendre(self, shares: NDArray, count: int) -> list[NDArray]:
        """The first `count` polynomials of (0, 1)."""
        x = 2 * shares - 1
        values = [0 * x + 1, x]
        for n in range(1, count - 1):
            values.append(((2 * n + 1) * x * values[n] - n * values[n - 1]) / (n + 1))
            if not self.double and not n % 8:
                values[n:] = map(_mid, values[n:])
        return values[:count]

    def matmul(self, first: NDArray, second: NDArray) -> NDArray:
        if self.double:
            return first @ second
        product = self._matrix(first) * self._matrix(second.reshape(len(second), -1))
        return self._array(product).reshape(len(first), *second.shape[1:])

    def power(self, matrix: NDArray, n: int, vector: NDArray) -> NDArray:
        """`matrix^n vector`."""
        while n > len(matrix):
            vector = self.matmul(matrix, vector) if n % 2 else vector
            matrix, n = self.matmul(matrix, matrix), n // 2
        column: Number
        step, column = (matrix, vector) if self.double else (self._matrix(matrix), self._matrix(vector[:, None]))
        for _ in range(n):
            column = step @ column if self.double else (step * column).mid()
        return column if self.double else np.array(column.entries(), object)

    def solve(self, matrix: NDArray, columns: NDArray) -> NDArray:
        """One step of refinement lets small unknowns keep their relative accuracy in doubles."""
        try:
            if not self.double:
                found = self._matrix(matrix).solve(
                    self._matrix(columns.reshape(len(matrix), -1)), algorithm=self.algorithm
                )
                return self._array(found).reshape(columns.shape)
            x = np.linalg.solve(matrix, columns)
            return x + np.linalg.solve(matrix, columns - matrix @ x)
        except (np.linalg.LinAlgError, ZeroDivisionError) as error:
            raise self.lost("the discretised equation is singular") from error

    def lost(self, reason: str) -> ArithmeticError:
        return BeyondReach(reason)

    def _matrix(self, array: NDArray) -> arb_mat:
        return arb_mat(array.tolist()).mid()

    def _array(self, matrix: arb_mat) -> NDArray:
        return np.array(matrix.mid().entries(), object)


class Enclosures(Midpoints):
    """The same, but Arb numbers keep their radii, so what is computed with them is proved."""

    algorithm = "lu"

    def of(self, x: Number) -> NDArray:
        return np.real(x.mid) if self.double else np.frompyfunc(lambda z: z.real, 1, 1)(x)

    def wrap(self, x: object) -> Number:
        return self.arithmetic.exact(np.asarray(x, float if self.double else object))

    def lost(self, reason: str) -> ArithmeticError:
        return PrecisionTooLow(reason)

    def _matrix(self, array: NDArray) -> arb_mat:
        return arb_mat(array.tolist())

    def _array(self, matrix: arb_mat) -> NDArray:
        return np.array(matrix.entries(), object)

    def largest(self, x: NDArray) -> Number:
        """An upper bound on the sizes."""
        return abs(x).max() if self.double else sum(abs(entry).upper() for entry in x)

    def widened(self, x: NDArray, error: Number) -> NDArray:
        return x if self.double else x + arb(0, abs(arb(error)).upper())

    def solve_dominant(self, matrix: NDArray, columns: NDArray) -> NDArray:
        """For dominant diagonals. The transpose is factored, which then needs no pivoting."""
        if not self.double:
            return self.solve(matrix, columns)
        try:
            return np.linalg.inv(matrix.T).T @ columns
        except np.linalg.LinAlgError as error:
            raise PrecisionTooLow from error

    def exponential(self, matrix: NDArray) -> NDArray:
        """In doubles for a norm of about 1/4, by Taylor's series, in which tiny entries keep their digits."""
        if not self.double:
            return self._array(self._matrix(matrix).exp()).reshape(matrix.shape)
        total = identity = np.eye(len(matrix))
        for n in range(15, 0, -1):
            total = identity + matrix @ total / n
        return total


def negligible(arithmetic: NumericArithmetic, error: Number, value: Number) -> bool:
    goal = 33 if arithmetic.bits == 53 else arithmetic.bits - 34
    return bool(
        np.all(arithmetic.log_size(error) <= np.maximum(arithmetic.log_size(value) - goal, arithmetic.log_error(value)))
    )


def until_agreement(
    arithmetic: NumericArithmetic, at: Callable[[T], Number], levels: Iterable[T], margin: int = 1
) -> Number:
    """Refine until two results agree, or no finer one is within reach. The last change joins the error."""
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
    noise = values[-1] * arithmetic.rational(Fraction(1, 2 ** (arithmetic.bits - 12)))
    return arithmetic.widen(values[-1], margin * (values[-1] - values[-2]), noise)


def first_accurate(arithmetic: NumericArithmetic, methods: Iterable[Callable[[], Number]]) -> Number:
    """Try each method while some entry has under nine digits, and keep the best of each entry."""
    best, failure = None, None
    for method in methods:
        try:
            found = method()
        except (BeyondReach, PrecisionTooLow) as error:
            failure = failure or error
            continue
        if best is not None:
            found = arithmetic.where(arithmetic.log_error(found) < arithmetic.log_error(best), found, best)[()]
        best = found
        if not hasattr(best, "rad") or np.all(arithmetic.log_error(best) < arithmetic.log_size(best) - 29):
            break
    if best is None:
        raise failure or PrecisionTooLow
    return best
