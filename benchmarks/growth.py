"""Time and memory at ten times the size."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from timing import duration, header, premium, row, seconds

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
            "certified digits": (100, lambda n: ruin(lb.Erlang(10, 10), 10).reference(n)),
            "digits by inversion": (25, lambda n: ruin(lb.Gamma(0.5, 0.5), 10).reference(n)),
            "paths": (10**5, lambda n: walk.simulate(n, seed=1)),
            "rows of a claims file": (10**5, partial(rows, Path(folder))),
        }
        header("size", "n", "time", "at 10 n", "peak memory", "at 10 n")
        for name, (n, job) in jobs.items():
            works = [partial(job, size) for size in (n, 10 * n)]
            row(name, f"{n:,}", *(duration(seconds(work, 0.5)) for work in works), *map(peak, works))
