"""Time and memory at ten times the size. With words on the command line, only the rows that contain one are run."""

import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from peers import fluid_cdf
from timing import PREMIUM, duration, header, premium, row, seconds

import lundberg as lb

LEVELS = np.linspace(0, 50, 1000)


def ruin(claims: lb.Law, levels: object) -> lb.Quantity:
    return lb.RiskModel(premium(), claims, 1).ruin_probability(levels)


def states(n: int) -> object:
    """A fluid queue with n - 1 on-off sources."""
    on = np.arange(n)
    generator = np.diag(2 * (n - 1 - on[:-1]), 1) + np.diag(5 * on[1:], -1)
    drifts = [lb.Drift(3 * int(k) - round(premium() * n * 0.9, 5)) for k in on]
    return lb.MarkovAdditive(generator - np.diag(generator.sum(1)), drifts).reflected(5).loss_rate().value()


def sources(n: int) -> object:
    """The cdf of a buffer at 100 levels, with n on-off sources that are added one by one and lumped."""
    return fluid_cdf(n, premium())


def law_at_a_time(expected: int, claims: lb.Law) -> object:
    """The 99.5% quantile of the total of so many expected claims."""
    return lb.CompoundPoisson(expected, claims).at(round(premium() / PREMIUM, 9)).quantile(0.995).value()


def wiener_hopf(n: int) -> object:
    """The tail of the waiting time at n levels, in a queue where neither law is phase-type."""
    walk = lb.RandomWalk(lb.Gamma(0.5, 0.5) - lb.Gamma(1.5, round(1.5 / premium(), 9)))
    return walk.reflected().sf(np.linspace(0.5, 50, n)).value(method="Wiener-Hopf integral")


def queue(capacity: float = np.inf) -> lb.Queue:
    """M/G/1 with gamma services, at a load near 5/6."""
    return lb.Queue(lb.Gamma(0.5, 0.5), rate=round(1 / premium(), 9), capacity=capacity)


def rows(folder: Path, n: int) -> object:
    if not (path := folder / f"{n}.csv").exists():
        np.savetxt(path, np.random.default_rng(0).lognormal(8, 1, n), "%.2f", header="claim", comments="")
    return lb.read_claims(path)


def peak(work: Callable[[], object]) -> str:
    """Of Python and NumPy; Arb's own memory is not seen."""
    tracemalloc.start()
    work()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{size / 1e6:.3g} MB"


if __name__ == "__main__":
    walk = lb.RandomWalk(lb.Normal(-0.5, 1)).crossing_probability(30)
    with tempfile.TemporaryDirectory() as folder:
        jobs: dict[str, tuple[int, Callable[[int], object]]] = {
            "phases": (20, lambda n: ruin(lb.Erlang(n, n), LEVELS).value()),
            "states": (20, states),
            "levels, phase-type": (10**4, lambda n: ruin(lb.Erlang(10, 10), np.linspace(0, 50, n)).value()),
            "levels, by inversion": (10**4, lambda n: ruin(lb.Gamma(0.5, 0.5), np.linspace(0, 50, n)).value()),
            "proved digits, phase-type": (100, lambda n: ruin(lb.Erlang(10, 10), 10).reference(n)),
            "proved digits, gamma claims": (25, lambda n: ruin(lb.Gamma(0.5, 0.5), 10).reference(n)),
            "expected lognormal claims, quantile at a time": (100, partial(law_at_a_time, claims=lb.LogNormal(0, 1))),
            "levels, Wiener-Hopf integral": (100, wiener_hopf),
            "lumped on-off sources": (30, sources),
            "lengths of an M/G/1 queue": (20, lambda n: queue().length().sf(np.arange(n)).value()),
            "places of an M/G/1/K queue": (20, lambda n: queue(n).blocking_probability().value()),
            "paths": (10**5, lambda n: walk.simulate(n, seed=1)),
            "rows of a claims file": (10**5, partial(rows, Path(folder))),
        }
        header("size", "n", "time", "at 10 n", "peak memory", "at 10 n")
        for name, (n, job) in jobs.items():
            if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
                continue
            works = [partial(job, size) for size in (n, 10 * n)]
            row(name, f"{n:,}", *(duration(seconds(work, 0.1)) for work in works), *map(peak, works))
