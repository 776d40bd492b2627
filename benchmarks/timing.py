"""What the benchmarks share: a clock, and numbers that no cache has seen. It needs only the standard library."""

import time
from collections.abc import Callable, Iterable
from itertools import count

PREMIUM = 1.2
"""The premium at which answers are compared. Models without one take a rate from it."""
LEAST_RUNS = 3
"""The first run also pays for imports, and another may be disturbed by other work on the machine."""

_calls = count(1)


def premium() -> float:
    """Near `PREMIUM`, and new at every call."""
    return round(PREMIUM + next(_calls) * 1e-6, 6)


def seconds(work: Callable[[], object], budget: float = 0.3) -> float:
    """The least processor time of a few runs. Quick work is repeated until the later runs fill `budget` seconds."""
    times: list[float] = []
    while len(times) < LEAST_RUNS or sum(times[1:]) < budget:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def report(work: Callable[[float], Iterable[float]]) -> None:
    """Prints, for a peer in a process of its own, the time of `work` and then its answers at `PREMIUM`."""
    print(seconds(lambda: work(premium())), *work(PREMIUM))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def duration(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{value * 1e3:.3g} ms"
