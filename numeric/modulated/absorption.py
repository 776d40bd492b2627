"""High powers of the transition matrix of a chain that is absorbed, by repeated squaring.

If absorption is rare, an eigenvalue lies very near 1, and each squaring would double its rounding error. Restoring the
conservation of mass after each squaring stops that, so that a small chance keeps its digits after any number of steps.
"""

from collections.abc import Callable

from numpy.typing import NDArray

from ..arithmetic.midpoints import Midpoints


def stochastic(matrix: NDArray) -> NDArray:
    """The matrix with each row divided by its sum."""
    return matrix / matrix.sum(1)[:, None]


class Powers:
    """The powers of one matrix, whose squares are kept. `conserved` restores what all of them must conserve."""

    def __init__(self, plain: Midpoints, matrix: NDArray, conserved: Callable[[NDArray], NDArray] = stochastic) -> None:
        self.plain, self.conserved, self.squares = plain, conserved, [conserved(matrix)]

    def times(self, n: int, vector: NDArray) -> NDArray:
        """`matrix^n vector`. Squaring stops once it would cost more than the products with the vector that are left."""
        plain, level = self.plain, 0
        while n > len(vector) or (n > 1 and level + 1 < len(self.squares)):
            square = self.squares[level]
            if level + 1 == len(self.squares):
                self.squares.append(self.conserved(plain.matmul(square, square)))
            vector, n, level = plain.matmul(square, vector) if n % 2 else vector, n // 2, level + 1
        return plain.power(self.squares[level], n, vector)

    def absorbed_within(self, n: int) -> NDArray:
        """By first state, the chance of being in the last state after n steps."""
        last = self.plain.zeros(len(self.squares[0]))
        last[-1] += 1
        return self.times(n, last)
