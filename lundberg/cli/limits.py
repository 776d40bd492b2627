"""What counts as an absurd size."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import sympy as sp

from ..errors import ParameterError
from ..inputs.parameters import exact
from ..symbolic.deadline import OutOfTime, within

T = TypeVar("T")

MOST_CHARACTERS = 100_000
MOST_DEPTH = 100
MOST_STEPS = 200_000
"""Each operation is a step, and so is each entry of a list."""
MOST_NUMBER_DIGITS = 1000
MOST_EXPONENT = 10_000
MOST_TERMS = 5000
ARITHMETIC_SECONDS = 2.0
"""Of processor time, for all of an expression's SymPy arithmetic. It stops what no other limit foresees."""
MOST_ARGUMENTS = {
    ("Erlang", "shape"): 1000,
    ("sample", "n"): 10**7,
    ("sample_path", "steps"): 10**7,
    ("simulate", "n"): 10**10,
    ("simulate", "jobs"): 256,
}

_LARGEST = 10**MOST_NUMBER_DIGITS
TOO_LONG = f"A number has more than {MOST_NUMBER_DIGITS} digits above or below its fraction bar. Use a shorter one."


class Budget:
    """What one evaluation of an expression may spend."""

    def __init__(self) -> None:
        self.steps = MOST_STEPS
        self.seconds = ARITHMETIC_SECONDS

    def spend(self, steps: int) -> None:
        self.steps -= steps
        if self.steps < 0:
            raise ParameterError(
                f"The expression takes more than {MOST_STEPS:,} steps or list entries. Shorten it, or use Python."
            )

    def arithmetic(self, work: Callable[[], T]) -> T:
        """`work()`, on the processor time that is left for SymPy's arithmetic."""

        def timed() -> T:
            start = time.thread_time()
            try:
                return work()
            finally:
                self.seconds -= time.thread_time() - start

        with suppress(OutOfTime):
            if self.seconds > 0:
                return within(self.seconds, timed)
        raise ParameterError(
            f"The arithmetic takes more than {ARITHMETIC_SECONDS:g} seconds. Use shorter numbers and exponents."
        )


def weight(x: Any) -> int:
    """The number of entries, at every depth."""
    if isinstance(x, dict):
        return weight([*x, *x.values()])
    return 1 + sum(map(weight, x)) if isinstance(x, list | tuple) else 1


def bounded(x: Any) -> Any:
    """`x`, if it is of a sensible size; a whole number as an `int`."""
    if isinstance(x, int | sp.Rational):
        if max(abs(x.numerator), x.denominator) > _LARGEST:
            raise ParameterError(TOO_LONG)
        return int(x) if isinstance(x, sp.Integer) else x
    if not isinstance(x, sp.Basic):
        return x
    parts = list(itertools.islice(sp.preorder_traversal(x), MOST_TERMS + 1))
    if len(parts) > MOST_TERMS:
        raise ParameterError(f"A formula has more than {MOST_TERMS} terms. Shorten it.")
    for part in parts:
        if part.is_Rational:
            bounded(part)
        elif part is sp.nan or part is sp.zoo or isinstance(part, sp.AccumBounds):
            raise ParameterError("The arithmetic is undefined, as are 1/0, log(0) and inf - inf. Change it.")
        elif part.is_Pow:
            require_power(*part.args)
    size = abs(x.evalf(5)) if isinstance(x, sp.Expr) and x.is_number else None
    if isinstance(size, sp.Float) and size > _LARGEST:
        raise ParameterError(f"A number exceeds 1e{MOST_NUMBER_DIGITS}. Use a smaller one.")
    return x


def require_power(base: Any, exponent: Any) -> None:
    """Before it is computed."""
    if not (isinstance(exponent, int | sp.Expr) and sp.S(exponent).is_comparable):
        return
    if abs(exponent) > MOST_EXPONENT:
        raise ParameterError(f"An exponent exceeds {MOST_EXPONENT:,}, so the power is too large. Use a smaller one.")
    if isinstance(base, int | sp.Rational):
        bits = max(abs(base.numerator), base.denominator).bit_length() - 1
        if bits * abs(exponent) > _LARGEST.bit_length():
            raise ParameterError(TOO_LONG)


def require_argument(function: str, name: str, x: Any) -> None:
    most = MOST_ARGUMENTS.get((function, name))
    if most is not None and x is not None and (exact(name, x) - most).is_positive:
        raise ParameterError(f"{name} of {function} may be {most:,} at most on the command line. Lower it.")
