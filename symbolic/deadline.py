"""Give up on a SymPy search that takes too long."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class _Expired(BaseException):
    """Not an `Exception`, so that SymPy does not swallow it."""


def attempt(search: Callable[[], T], seconds: float = 3.0) -> T | None:
    """The result, or None if SymPy fails or runs out of time. The hook belongs to this thread, and is put back."""
    end, previous = time.thread_time() + seconds, sys.gettrace()
    calls = 0

    def watch(*_: Any) -> None:
        nonlocal calls
        calls += 1
        if not calls % 1000 and time.thread_time() > end:
            raise _Expired

    sys.settrace(watch)
    try:
        return search()
    except (_Expired, Exception):
        return None
    finally:
        sys.settrace(previous)
