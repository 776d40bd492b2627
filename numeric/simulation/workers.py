"""Spread numbered tasks over joblib's workers, whichever backend is active."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from typing import TypeVar

T = TypeVar("T")


@contextmanager
def in_order(task: Callable[[int], T], count: int, jobs: int) -> Iterator[Iterator[T]]:
    """`task(0)`, `task(1)` and so on. Tasks are made only as workers come free, so memory does not grow with `count`.

    Leaving early waits for the tasks in hand, and keeps the workers for the next run. Leaving by an exception, such
    as Ctrl-C, ends them at once.
    """
    if jobs == 1 or count == 1:
        yield map(task, range(count))
        return
    import joblib

    wanted = True
    tasks = map(joblib.delayed(task), takewhile(lambda _: wanted, range(count)))
    results = joblib.Parallel(jobs, return_as="generator")(tasks)
    try:
        yield results
    except BaseException as error:
        results.throw(error)
        raise
    wanted = False
    deque(results, maxlen=0)
