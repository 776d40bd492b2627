"""Spread tasks over joblib's workers, whichever backend is active."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import takewhile
from typing import TypeVar

S = TypeVar("S")
T = TypeVar("T")


@contextmanager
def in_order(task: Callable[[S], T], items: Sequence[S], jobs: int) -> Iterator[Iterator[T]]:
    """The task of each item. Tasks are made only as workers come free, so memory does not grow with their number.

    Leaving early waits for the tasks in hand, and keeps the workers for the next run. Leaving by an exception, such
    as Ctrl-C, ends them at once.
    """
    if jobs == 1 or len(items) < 2:
        yield map(task, items)
        return
    import joblib

    wanted = True
    tasks = map(joblib.delayed(task), takewhile(lambda _: wanted, items))
    results = joblib.Parallel(min(joblib.effective_n_jobs(jobs), len(items)), return_as="generator")(tasks)
    try:
        yield results
    except BaseException as error:
        results.throw(error)
        raise
    wanted = False
    deque(results, maxlen=0)
