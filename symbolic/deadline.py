"""A limit on the processor time of a piece of work.

A second thread sleeps until the time is up, and then raises an exception in the working one, as Ctrl-C would. Unlike a
signal this serves any thread, and unlike a trace function it costs the work nothing and leaves debuggers alone. It
cannot stop one long call into C, so `powers` and `masks` keep SymPy from making those.
"""

from __future__ import annotations

import ctypes
import math
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

import mpmath

T = TypeVar("T")

GRACE = 0.25
"""Seconds that interrupted work has to clean up, before it is interrupted again."""
SHORTEST_SLEEP, LONGEST_SLEEP = 0.01, 3600
"""Seconds between two looks at the clock. Shorter sleeps would slow the work, and a lock cannot wait for ever."""
SEARCH_SECONDS = 3.0
"""For an optional search, by default. What SymPy has not found by then, it seldom finds."""


class OutOfTime(Exception):
    """The work was given up."""


class _Interruption(BaseException):
    """Raised in the working thread. It is not an `Exception`, so that SymPy does not swallow it."""


_END: ContextVar[tuple[int, float]] = ContextVar("end", default=(0, math.inf))
"""The thread that is being watched, and the reading of its clock at which it is interrupted."""


def within(seconds: float, work: Callable[[], T], *, elsewhere: bool = False) -> T:
    """The result, or `OutOfTime` after that much processor time. Limits nest, and the one that ends first holds.

    Work that is done `elsewhere`, by other processes, costs this thread nothing; then the time that passes counts.
    """
    thread, clock = threading.get_ident(), time.monotonic if elsewhere else _clock()
    watched, enclosing = outer = _END.get()
    end = clock() + seconds
    if not elsewhere and watched == thread and enclosing <= end:
        return work()
    watchdog, precision = _Watchdog(thread, clock, end), mpmath.mp.prec
    try:
        try:
            _END.set(outer if elsewhere else (thread, end))
            watchdog.start()
            return work()
        finally:
            watchdog.armed = False  # No call comes before this line, so no interruption can.
            watchdog.dismissed.release()
            watchdog.settle()
    except _Interruption:
        mpmath.mp.prec = precision
        if not watchdog.fired:
            raise  # It belongs to an enclosing limit.
        raise OutOfTime from None
    finally:
        _END.set(outer)


def attempt(search: Callable[[], T], seconds: float = SEARCH_SECONDS) -> T | None:
    """The result, or None if SymPy fails or runs out of time."""
    try:
        return within(seconds, search)
    except Exception:
        return None


def _clock() -> Callable[[], float]:
    """A clock of this thread's processor time that another thread can read; failing that, the program's."""
    if hasattr(time, "pthread_getcpuclockid"):
        return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))
    return time.process_time


class _Watchdog(threading.Thread):
    """The thread that interrupts. It uses bare locks, since an interruption can leave an `Event` half set."""

    def __init__(self, thread: int, clock: Callable[[], float], end: float) -> None:
        super().__init__(name="lundberg deadline", daemon=True)
        self.thread, self.clock, self.end, self.armed = thread, clock, end, True
        self.fired = False
        self.dismissed, self.firing = threading.Lock(), threading.Lock()
        self.dismissed.acquire()

    def run(self) -> None:
        left = 0.0
        while not self.dismissed.acquire(timeout=min(max(left, SHORTEST_SLEEP), LONGEST_SLEEP)):
            with self.firing:
                if self.armed and (left := self.end - self.clock()) <= 0:
                    self.end, left, self.fired = self.clock() + GRACE, GRACE, True
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        ctypes.c_ulong(self.thread), ctypes.py_object(_Interruption)
                    )

    def settle(self) -> None:
        """Waits for an interruption that is on its way. It arrives here, as Python looks for one after each call."""
        with self.firing:
            pass
        self.clock()
