"""Simulation at scale: workers, a cluster, memory and Ctrl-C."""

import os
import signal
import sys
import tracemalloc
from contextlib import suppress

import joblib
import psutil
import pytest
from numpy.random import SeedSequence

import lundberg as lb
from lundberg.inputs.limits import MOST_PATHS
from lundberg.numeric.simulation import batches

from .. import scripts
from ..support import MM1, u
from .cases import KINDS, WITH_FORMULAS

LOSS = MM1.reflected(2).loss_rate()
EVERY_KIND = KINDS | WITH_FORMULAS


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(batches, "BATCH", 700)


@pytest.mark.slow
@pytest.mark.parametrize("kind", EVERY_KIND)
def test_workers_do_not_change_an_estimate(kind, small_batches):
    quantity, settings = EVERY_KIND[kind]
    settings = {"n": 2000, "seed": 1} | settings
    alone = quantity.simulate(**settings)
    assert alone.n == settings["n"]
    assert quantity.simulate(jobs=2, **settings) == alone


def test_threads_do_not_change_an_estimate(small_batches):
    with joblib.parallel_config(backend="threading"):
        assert LOSS.simulate(n=2000, seed=1, jobs=2) == LOSS.simulate(n=2000, seed=1)


@pytest.mark.slow
def test_workers_stop_at_the_same_batch(small_batches):
    alone = LOSS.simulate(n=MOST_PATHS, rtol=0.05, seed=1)
    assert 700 < alone.n < 100_000
    assert LOSS.simulate(n=MOST_PATHS, rtol=0.05, seed=1, jobs=2) == alone
    with joblib.parallel_config(backend="threading"):
        assert LOSS.simulate(n=MOST_PATHS, rtol=0.05, seed=1, jobs=5) == alone


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_memory_is_flat_in_the_number_of_paths(jobs, small_batches):
    def peak(count):
        tracemalloc.start()
        try:
            with joblib.parallel_config(backend="threading"):
                batches.run(lambda rng, size, _: rng.random(size), MOST_PATHS, SeedSequence(1), jobs, enough(count))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    def enough(count):
        return lambda moments: moments.n >= count * batches.BATCH

    peak(5)
    assert peak(3000) < peak(300) + 500_000


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results(small_batches):
    from distributed import Client, LocalCluster

    def results(jobs):
        return (
            LOSS.simulate(n=5000, seed=1, jobs=jobs),
            LOSS.simulate(rtol=0.05, seed=1, jobs=jobs),
            lb.table(MM1.crossing_probability(u), u=[1, 2, 3], digits=25, jobs=jobs).records(),
            lb.table(MM1.crossing_probability(u), u=[1, 2], simulate={"n": 500, "seed": 1}, jobs=jobs).records(),
        )

    # Without a dashboard the scheduler still serves its status, on every interface unless it is told otherwise.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        assert not any(client.run(lambda: "lundberg" in sys.modules).values())
        with joblib.parallel_config(backend="dask"):
            LOSS.simulate(n=20_000, jobs=2)
        assert any(client.run(lambda: "lundberg" in sys.modules).values())
        with joblib.parallel_config(backend="dask"):
            assert results(-1) == results(1)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize(("jobs", "send"), [(1, "kill"), (2, "kill"), (2, "killpg")])
def test_ctrl_c_stops_a_run_and_its_workers(jobs, send):
    """A terminal signals the whole group, and a notebook may signal the parent alone."""
    script = f"""
        import multiprocessing, signal
        from lundberg.routes.progress import Progress

        signal.signal(signal.SIGINT, signal.default_int_handler)
        Progress.advance = lambda self, *_: self.total == 10**12 and print("running", flush=True)
        try:
            lb.Brownian(-1, 1).reflected(1).loss_rate().simulate(n=10**12, jobs={jobs})
        except KeyboardInterrupt:
            print("workers left:", len(multiprocessing.active_children()))
    """
    with scripts.start(script, start_new_session=True) as process:
        try:
            assert process.stdout.readline() == "running\n"
            children = psutil.Process(process.pid).children(recursive=True)
            assert len(children) >= jobs or jobs == 1
            getattr(os, send)(process.pid, signal.SIGINT)
            printed, _ = process.communicate(timeout=30)
            assert printed.endswith("workers left: 0\n")
            assert not any(map(_running, psutil.wait_procs(children, timeout=2)[1]))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def _running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
