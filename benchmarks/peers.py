"""lundberg beside other tools. Each side builds its model anew, with new numbers, at every repeat.

The answers are compared too, and the run stops if they differ by more than the peer's own accuracy. Name some of the
functions in `BENCHMARKS` on the command line to run only those.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import mpmath
import numpy as np
import sympy as sp
import traffic
from numpy.typing import ArrayLike
from timing import PREMIUM, duration, header, premium, row, seconds

import lundberg as lb

HERE = Path(__file__).parent
LEVELS = np.linspace(0, 50, 1000)
ACTUAR = ["Rscript", "actuar.R"]
AGGREGATE = [os.environ.get("AGGREGATE_PYTHON", sys.executable), "aggregate_curve.py"]
LINE_SOLVER = [os.environ.get("LINE_SOLVER_PYTHON", sys.executable), "line_solver_queues.py"]
MPMATH_METHODS = ("talbot", "stehfest", "dehoog", "cohen")


class Run(NamedTuple):
    """The time of some work, and its answers at `PREMIUM` if it has any to compare."""

    time: float
    answers: ArrayLike | None = None


def run(work: Callable[[float], ArrayLike]) -> Run:
    """The run of a function of the premium, in this process."""
    return Run(seconds(lambda: work(premium())), work(PREMIUM))


def outside(*command: str) -> Run | None:
    """The run that a peer reports from a process of its own, or None if the peer is not installed."""
    if not shutil.which(command[0]):
        return None
    result = subprocess.run(command, capture_output=True, text=True, cwd=HERE)
    if "no package called" in result.stderr or "No module named" in result.stderr:
        return None
    if result.returncode:
        sys.exit(result.stderr)
    time, *answers = map(float, result.stdout.splitlines()[-1].split())
    return Run(time, answers)


def compare(work: str, ours: Run, peer: str, theirs: Run | None, rtol: float = 0) -> None:
    """Prints a row of the table. Answers must agree to `rtol`, or the two sides did different work."""
    if theirs is None:
        row(work, duration(ours.time), peer, "not installed: skipped", "", "")
        return
    difference = ""
    if theirs.answers is not None:
        gap = float(np.max(abs(np.asarray(theirs.answers) - ours.answers) / ours.answers))
        if not gap <= rtol:
            sys.exit(f"{work}: the answers of {peer} differ from ours by {gap:.1e}, where {rtol:g} is allowed.")
        difference = f"{gap:.0e}"
    row(work, duration(ours.time), peer, duration(theirs.time), f"{theirs.time / ours.time:.3g}", difference)


def curve(claims: Callable[[], lb.Law], levels: np.ndarray = LEVELS) -> Run:
    return run(lambda income: lb.RiskModel(income, claims(), 1).ruin_probability(levels).value())


def bare_curve(n: int, income: float) -> np.ndarray:
    """One eigendecomposition and a sum, with no error control."""
    ladder = np.full(n, 1 / (n * income))
    matrix = n * (np.eye(n, k=1) - np.eye(n))
    matrix[-1] += n * ladder
    roots, vectors = np.linalg.eig(matrix)
    return (np.exp(np.outer(LEVELS, roots)) @ (ladder @ vectors * np.linalg.solve(vectors, np.ones(n)))).real


def phase_type() -> None:
    for n in (2, 10, 50, 100):
        ours = curve(partial(lb.Erlang, n, n))
        compare(f"1,000 ruin levels, Erlang({n}, {n})", ours, "actuar", outside(*ACTUAR, "ruin", str(n)), 1e-6)
        compare("the same", ours, "a bare eigendecomposition", run(partial(bare_curve, n)), 1e-6)


def invert(levels: list[float], method: str, digits: int, income: float) -> list[mpmath.mpf]:
    """The ruin probabilities for Gamma(1/2, 1/2) claims, by mpmath."""
    with mpmath.workdps(digits):
        c = mpmath.mpf(str(income))

        def transform(s: mpmath.mpc) -> mpmath.mpc:
            return 1 / s - (c - 1) / (c * s - 1 + 1 / mpmath.sqrt(1 + 2 * s))

        return [mpmath.invertlaplace(transform, level, method=method) for level in levels]


def fastest_inversion(digits: int) -> str:
    return min(MPMATH_METHODS, key=lambda method: seconds(lambda: invert([10], method, digits, premium()), 0))


def inversion() -> None:
    method, levels = fastest_inversion(15), np.linspace(0.05, 50, 1000)
    ours, theirs = curve(lambda: lb.Gamma(0.5, 0.5), levels), run(partial(invert, levels.tolist(), method, 15))
    compare("1,000 ruin levels, Gamma(1/2, 1/2)", ours, f"mpmath, {method}", theirs, 1e-8)


def proof() -> None:
    def reference(income: float) -> lb.Reference:
        return lb.RiskModel(income, lb.Gamma(0.5, 0.5), 1).ruin_probability(10).reference(50)

    method, answer = fastest_inversion(50), reference(PREMIUM)
    with mpmath.workdps(60):
        ours = Run(seconds(lambda: reference(premium())), mpmath.mpf(str(answer)))
        work = f"one of those levels, 50 {'proved' if answer.certified else 'unproved'} digits"
        compare(work, ours, f"mpmath, {method}, unproved", run(partial(invert, [10], method, 50)), 1e-48)


def fluid_cdf(n: int, income: float) -> ArrayLike:
    """The stationary cdf of a buffer that n on-off sources feed."""
    on, off = traffic.TURNS_ON, traffic.TURNS_OFF
    source = lb.MarkovAdditive([[-on, on], [off, -off]], [lb.Drift(0), lb.Drift(1)])
    net_input = sum([source] * n) - lb.Drift(traffic.capacity(n, income))
    return net_input.reflected(traffic.BUFFER).cdf(traffic.BUFFER_LEVELS).value()


def fluid() -> None:
    for n in (20, 100):
        work, theirs = f"cdf at 100 levels, {n} on-off sources, buffer 5", outside(*LINE_SOLVER, "fluid", str(n))
        compare(work, run(partial(fluid_cdf, n)), "line-solver, fluid solver", theirs, 1e-8)


def workload() -> None:
    def mean(income: float) -> ArrayLike:
        arrivals = lb.MMPP(traffic.MMPP_GENERATOR, traffic.arrival_rates(income))
        return (arrivals - lb.Drift(1)).reflected().mean().value()

    compare("mean workload of MMPP/D/1", run(mean), "line-solver, 400 places", outside(*LINE_SOLVER, "workload"), 1e-8)


def total_claims() -> None:
    def quantile(income: float) -> ArrayLike:
        return lb.CompoundPoisson(round(98.8 + income, 6), lb.LogNormal(0, 1)).at(1).quantile(0.995).value()

    ours, work = run(quantile), "99.5% quantile of 100 expected LogNormal(0, 1) claims"
    compare(work, ours, "actuar, step 0.01", outside(*ACTUAR, "quantile", "1e-6"), 1e-4)
    compare("the same", ours, "actuar, stopped at 99.6%", outside(*ACTUAR, "quantile", "0.004"), 1e-4)


def loss_rate() -> None:
    def process() -> lb.Process:
        up, down = (lb.CompoundPoisson(1, lb.Erlang(5, rate)) for rate in (5, 10))
        return lb.Brownian(-premium(), 1) + up - down

    s = sp.Symbol("s")
    polynomial = sp.Poly(sp.cancel(process().exponent(s).exact(assume=[s < 5, s > -10]) / s).as_numer_denom()[0], s)
    coefficients = [int(c) for c in polynomial.clear_denoms()[1].all_coeffs()]
    with mpmath.workdps(50):
        theirs = seconds(lambda: mpmath.polyroots(coefficients, maxsteps=200, extraprec=30))
    ours = seconds(lambda: process().reflected(5).loss_rate().reference(50))
    compare("loss rate, 10 phases, 50 proved digits", Run(ours), "mpmath's `polyroots` alone", Run(theirs))


def heavy_tail() -> None:
    time, answers = curve(lambda: lb.LogNormal(-0.5, 1))
    at_50 = np.asarray(answers)[-1:]
    compare("1,000 ruin levels, LogNormal(-1/2, 1)", Run(time, at_50), "aggregate", outside(*AGGREGATE), 0.05)


def tilted_walk() -> None:
    """Under its tilt the walk rises 1/2 a step, and by Wald's identity takes about 61.4 steps to pass 30."""
    rng, paths = np.random.default_rng(0), 100_000
    ours = seconds(lambda: lb.RandomWalk(lb.Normal(0.7 - premium(), 1)).crossing_probability(30).simulate(paths, 1))
    theirs = seconds(lambda: [rng.standard_normal(paths) for _ in range(61)])
    compare("a tilted walk, 100,000 paths", Run(ours), "its random numbers alone", Run(theirs))


def importing() -> None:
    def time(modules: str, compiled: str) -> Run:
        command = [sys.executable, "-c", f"import {modules}, time; print(time.process_time())"]
        env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": compiled}
        return Run(min(float(subprocess.check_output(command, env=env)) for _ in range(4)))

    with tempfile.TemporaryDirectory() as compiled:
        compare("`import lundberg`", time("lundberg", compiled), "SymPy and NumPy", time("sympy, numpy", compiled))


BENCHMARKS = (
    phase_type,
    inversion,
    proof,
    heavy_tail,
    total_claims,
    fluid,
    workload,
    loss_rate,
    tilted_walk,
    importing,
)

if __name__ == "__main__":
    header("work", "lundberg", "against", "its time", "times faster", "answers differ by")
    for benchmark in BENCHMARKS:
        if len(sys.argv) == 1 or benchmark.__name__ in sys.argv:
            benchmark()
