"""lundberg beside other tools. Each side builds its model anew, with new numbers, at every repeat."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import mpmath
import numpy as np
import sympy as sp
from timing import duration, header, premium, row, seconds

import lundberg as lb

HERE = Path(__file__).parent
LEVELS = np.linspace(0, 50, 1000)


def compare(work: str, ours: float, peer: str, theirs: float | None, target: float | None) -> None:
    if theirs is None:
        row(work, duration(ours), peer, "not installed: skipped", "", "")
    else:
        verdict = "" if target is None else f"{target:g}{'' if theirs / ours >= target else ', missed'}"
        row(work, duration(ours), peer, duration(theirs), f"{theirs / ours:.3g}", verdict)


def outside(command: list[str], claims: lb.Law, rtol: float) -> float | None:
    """The time that a peer reports. Its value at 50 must be ours, or it did other work."""
    if not shutil.which(command[0]):
        return None
    result = subprocess.run(command, capture_output=True, text=True, cwd=HERE)
    if "no package called" in result.stderr or "No module named" in result.stderr:
        return None
    if result.returncode:
        sys.exit(result.stderr)
    time, value = map(float, result.stdout.split()[-2:])
    np.testing.assert_allclose(value, lb.RiskModel(1.2, claims, 1).ruin_probability(50).value(), rtol)
    return time


def curve(claims: Callable[[], lb.Law]) -> float:
    return seconds(lambda: lb.RiskModel(premium(), claims(), 1).ruin_probability(LEVELS).value())


def bare_curve(n: int) -> np.ndarray:
    """One eigendecomposition and a sum, with no error control."""
    ladder = np.full(n, 1 / (n * premium()))
    matrix = n * (np.eye(n, k=1) - np.eye(n))
    matrix[-1] += n * ladder
    roots, vectors = np.linalg.eig(matrix)
    return (np.exp(np.outer(LEVELS, roots)) @ (ladder @ vectors * np.linalg.solve(vectors, np.ones(n)))).real


def phase_type() -> None:
    for n, target in ((2, 2), (10, 15), (50, 80), (100, 100)):
        ours = curve(lambda n=n: lb.Erlang(n, n))
        theirs = outside(["Rscript", "actuar.R", str(n)], lb.Erlang(n, n), 1e-6)
        compare(f"1,000 levels, Erlang({n}, {n})", ours, "actuar", theirs, target)
        compare("the same", ours, "a bare eigendecomposition", seconds(lambda n=n: bare_curve(n)), None)


def invert(levels: list[float], method: str, digits: int) -> list[mpmath.mpf]:
    with mpmath.workdps(digits):
        income = mpmath.mpf(premium())

        def transform(s: mpmath.mpc) -> mpmath.mpc:
            return 1 / s - (income - 1) / (income * s - 1 + 1 / mpmath.sqrt(1 + 2 * s))

        return [mpmath.invertlaplace(transform, level, method=method) for level in levels]


def inversion() -> None:
    def fastest(digits: int) -> str:
        return min(("talbot", "stehfest", "dehoog", "cohen"), key=lambda m: seconds(lambda: invert([10], m, digits), 0))

    method = fastest(15)
    theirs = seconds(lambda: invert(LEVELS[1:].tolist(), method, 15))
    compare("1,000 levels, Gamma(1/2, 1/2)", curve(lambda: lb.Gamma(0.5, 0.5)), f"mpmath, {method}", theirs, 100)
    method = fastest(50)
    ours = seconds(lambda: lb.RiskModel(premium(), lb.Gamma(0.5, 0.5), 1).ruin_probability(10).reference(50))
    compare("one level, 50 digits", ours, f"mpmath, {method}", seconds(lambda: invert([10], method, 50)), 0.5)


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
    compare("loss rate, 10 phases, 50 certified digits", ours, "`polyroots` alone", theirs, 5)


def heavy_tail() -> None:
    command = [os.environ.get("AGGREGATE_PYTHON", sys.executable), "aggregate_curve.py"]
    theirs = outside(command, lb.LogNormal(-0.5, 1), 0.05)
    compare("1,000 levels, LogNormal(-1/2, 1)", curve(lambda: lb.LogNormal(-0.5, 1)), "aggregate", theirs, 1)


def tilted_walk() -> None:
    """Under its tilt the walk rises 1/2 a step, and by Wald's identity takes about 61.4 steps to pass 30."""
    rng, paths = np.random.default_rng(0), 100_000
    ours = seconds(lambda: lb.RandomWalk(lb.Normal(0.7 - premium(), 1)).crossing_probability(30).simulate(paths, 1))
    theirs = seconds(lambda: [rng.standard_normal(paths) for _ in range(61)])
    compare("a tilted walk, 100,000 paths", ours, "its random numbers alone", theirs, 0.5)


def importing() -> None:
    def time(modules: str) -> float:
        command = [sys.executable, "-c", f"import {modules}, time; print(time.process_time())"]
        with tempfile.TemporaryDirectory() as compiled:
            env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": compiled}
            return float(np.median([float(subprocess.check_output(command, env=env)) for _ in range(7)]))

    compare("`import lundberg`", time("lundberg"), "SymPy and NumPy", time("sympy, numpy"), None)


if __name__ == "__main__":
    header("work", "lundberg", "against", "its time", "times faster", "target")
    for benchmark in (phase_type, inversion, loss_rate, heavy_tail, tilted_walk, importing):
        if len(sys.argv) == 1 or benchmark.__name__ in sys.argv:
            benchmark()
