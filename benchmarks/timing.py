"""What the benchmarks share: a clock, and numbers that no cache has seen."""

import statistics
import time
from collections.abc import Callable
from itertools import count

_calls = count(1)


def premium() -> float:
    """Near 1.2, and new at every call."""
    return round(1.2 + next(_calls) * 1e-6, 6)


def seconds(work: Callable[[], object], budget: float = 2.0) -> float:
    """The median CPU time of at least three runs, after one to warm up."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def duration(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{value * 1e3:.3g} ms"
