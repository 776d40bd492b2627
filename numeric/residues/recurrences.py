"""A far term of a linear recurrence with constant coefficients, by repeated squaring."""

from collections.abc import Sequence

from ..arithmetic import Number, Operand, add_up


def far_term(roots: Sequence[Number], first: Sequence[Number], n: int) -> Number:
    """The term n of the sequence with those characteristic roots, repeats included, and as many first terms.

    If x^n leaves the remainder r(x) on division by the characteristic polynomial, it is the sum of `r[k] first[k]`.
    """
    polynomial: list[Operand] = [1]
    for root in roots:
        polynomial = _product(polynomial, [-root, 1])
    remainder: list[Operand] = [1]
    for bit in f"{n:b}":
        remainder = [0] * int(bit) + _product(remainder, remainder)
        while len(remainder) > len(roots):
            leading = remainder.pop()
            for k in range(1, len(roots) + 1):
                remainder[-k] = remainder[-k] - leading * polynomial[-k - 1]
    return add_up(term * weight for term, weight in zip(first, remainder, strict=False))


def _product(first: Sequence[Operand], second: Sequence[Operand]) -> list[Operand]:
    """Of two polynomials, each with its constant term first."""
    product: list[Operand] = [0] * (len(first) + len(second) - 1)
    for i, x in enumerate(first):
        for j, y in enumerate(second):
            product[i + j] = product[i + j] + x * y
    return product
