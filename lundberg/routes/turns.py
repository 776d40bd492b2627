"""Threads take turns, because mpmath, and so SymPy, has one precision for the whole program, as Arb has."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

from ..numeric.arithmetic.balls import PRECISION_LOCK, working_precision

DOUBLE_BITS = 53

P = ParamSpec("P")
T = TypeVar("T")


class _Held(threading.local):
    turn: ExitStack | None = None


_HELD = _Held()


@contextmanager
def turn() -> Iterator[None]:
    """While it lasts, no route in another thread changes a precision. It shares Arb's lock, so the two nest freely."""
    outer = _HELD.turn
    with ExitStack() as held:
        held.enter_context(working_precision(DOUBLE_BITS))
        try:
            _HELD.turn = held
            yield
        finally:
            _HELD.turn = outer


@contextmanager
def pause() -> Iterator[None]:
    """Lets other threads in, during long work of this turn that needs only NumPy."""
    if (held := _HELD.turn) is not None:
        held.close()
    try:
        yield
    finally:
        if held is not None:
            held.enter_context(working_precision(DOUBLE_BITS))


def in_turn(function: Callable[P, T]) -> Callable[P, T]:
    """The same function, which waits for the routes of other threads to end."""

    @wraps(function)
    def waiting(*arguments: P.args, **keywords: P.kwargs) -> T:
        with PRECISION_LOCK:
            return function(*arguments, **keywords)

    return waiting
