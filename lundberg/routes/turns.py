"""Threads take turns, because mpmath, and so SymPy, has one precision for the whole program, as Arb has."""

from contextlib import AbstractContextManager

from ..numeric.balls import working_precision


def turn() -> AbstractContextManager[None]:
    """While it lasts, no route in another thread changes a precision. It shares Arb's lock, so the two nest freely."""
    return working_precision(53)
