"""Every stored case, by every route that it has. Each case names its source."""

import json
import math
from pathlib import Path

import mpmath
import pytest
import scipy.stats
import sympy as sp

import lundberg as lb

from .support import assert_close

SLOW_FILES = ("calculus", "time", "modulated_general", "dividends", "proof", "practice")
"""Their values take too long for the quick suite. The cases of "practice" are for `.value()` alone."""
CASES = [
    {**case, "phase_type": path.stem == "phase_type", "slow": path.stem in SLOW_FILES, "file": path.stem}
    for path in sorted((Path(__file__).parent / "data").glob("*.json"))
    for case in json.loads(path.read_text())
]


def cases(keep, slow=lambda case: False):
    chosen = [pytest.param(c, id=c["id"], marks=pytest.mark.slow if slow(c) else ()) for c in CASES if keep(c)]
    return pytest.mark.parametrize("case", chosen)


def quantity(case):
    return eval(case["call"], {"lb": lb, "sp": sp, "st": scipy.stats, "inf": math.inf})


@cases(lambda case: "digits" in case, slow=lambda case: case["slow"])
def test_value(case):
    rtol = max(1e-10 if case["phase_type"] else 1e-8, 10.0 ** (1 - case["digits"]))
    assert_close(quantity(case).value(), case["value"], rtol)


@cases(
    lambda case: case.get("digits", 0) >= 15 and case["file"] != "practice", slow=lambda case: not case["phase_type"]
)
def test_reference(case):
    digits = min(case["digits"], 40) - 1
    reference = quantity(case).reference(digits)
    assert_close(reference.value, case["value"], 10.0 ** (1 - digits))
    assert reference.certified or not (case["phase_type"] or "certify" in case)
    with mpmath.workdps(120):
        want = mpmath.mpf(case["value"])
        slack = abs(want) * mpmath.mpf(10) ** (1 - case["digits"])
        assert reference.value == want or abs(reference.value - want) <= reference.error + slack


NO_AVERAGE = (
    "_root(",
    "cramer_constant(",
    "_asymptotic(",
    "rate_function(",
    "invert_laplace(",
    "_bound(",
    ".diff(",
    "optimal_barrier(",
    "Drift(3)).exponent(",
    "}).exponent(",
)
OUT_OF_REACH = {
    "ph-scale-zero-mean",
    "variance-no-sigma-large-b",
    "cgf-brownian-oscillating",
    "cgf-two-sided",
    "cgf-large-b",
    "cgf-near-pole",
    "length-erlang-critical",
}
"""These must be refused: paths that do not end, too few cycles with a cost, or weights of infinite variance."""
TOO_RARE = {"blocking-gamma-rare"}
"""No path sees the event, and the estimate must say so."""


@pytest.mark.slow
@cases(lambda case: case["value"] != "inf" and case["file"] != "practice")
def test_simulation(case):
    if case["id"] in OUT_OF_REACH or any(name in case["call"] for name in NO_AVERAGE):
        with pytest.raises(lb.Unsupported):
            quantity(case).simulate(seed=1)
        return
    if case["id"] in TOO_RARE:
        with pytest.warns(lb.AccuracyWarning, match="saw the event"):
            quantity(case).simulate(seed=1)
        return
    estimate, want = quantity(case).simulate(seed=1), float(case["value"])
    allowed = 5 * math.hypot(estimate.stderr, float(case.get("stderr", 0)))
    assert abs(estimate.mean - want) <= allowed + abs(want) * 10.0 ** (1 - min(case.get("digits", 10), 10))
