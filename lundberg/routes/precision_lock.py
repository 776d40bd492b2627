"""A lock on the working precision. mpmath, and so SymPy, has one for the whole program, as Arb has."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ..numeric.arithmetic.balls import working_precision

DOUBLE_BITS = 53


class _Held(threading.local):
    lock: ExitStack | None = None


_HELD = _Held()


@contextmanager
def precision_lock() -> Iterator[None]:
    """A block during which no other thread changes a precision. It shares Arb's lock, so the two nest freely."""
    outer = _HELD.lock
    with ExitStack() as held:
        held.enter_context(working_precision(DOUBLE_BITS))
        try:
            _HELD.lock = held
            yield
        finally:
            _HELD.lock = outer


@contextmanager
def precision_lock_released() -> Iterator[None]:
    """A block that lets other threads in, for long work that needs only NumPy."""
    if (held := _HELD.lock) is not None:
        held.close()
    try:
        yield
    finally:
        if held is not None:
            held.enter_context(working_precision(DOUBLE_BITS))
