"""Inputs that can fool a method: lattices, narrow peaks, ties, hidden singularities and rounded floats.

Each must give its known value, unless it is listed here with the error or warning that it must give.
"""

import json
from pathlib import Path

import mpmath
import numpy as np
import pytest
import scipy.stats
import sympy.stats

import lundberg as lb

from .support import assert_close

CASES = json.loads((Path(__file__).parent / "data" / "edges" / "cases.json").read_text())
REFUSED = {
    "legendre-not-convex-1": (lb.ParameterError, "must be convex"),
    "legendre-not-convex-3": (lb.ParameterError, "must be convex"),
    "legendre-not-convex-5": (lb.ParameterError, "must be convex"),
    "legendre-symbolic-convexity-1": (lb.ParameterError, "must be convex"),
    "density-cuts-unsolved-3": (lb.Unsupported, "more than 40 times"),
}
BELOW_FLOATS = {"scipy-discrete-rounded-7", "scipy-endpoint-5"}


def cases(keep):
    return pytest.mark.parametrize("case", list(filter(keep, CASES)), ids=lambda case: case["id"])


def result(case):
    return eval(case["call"], {"lb": lb, "sp": sympy, "np": np, "st": scipy.stats})


def value(case):
    found = result(case)
    return found.value() if isinstance(found, lb.Quantity) else float(found)


@cases(lambda case: case["id"] not in {*REFUSED, *BELOW_FLOATS})
def test_value(case):
    assert_close(value(case), case["value"], max(1e-8, 10.0 ** (1 - case["digits"])))


@pytest.mark.slow
@cases(lambda case: case["id"] not in REFUSED and case["digits"] >= 15)
def test_reference_and_its_error(case):
    digits = case["digits"] - 1
    reference = result(case).reference(digits)
    assert_close(reference.value, case["value"], 10.0 ** (1 - digits))
    with mpmath.workdps(120):
        want = mpmath.mpf(case["value"])
        slack = abs(want) * mpmath.mpf(10) ** -digits
        assert reference.value == want or abs(reference.value - want) <= reference.error + slack


@cases(lambda case: case["id"] in REFUSED)
def test_refusal_names_its_cause(case):
    error, cause = REFUSED[case["id"]]
    with pytest.raises(error, match=cause):
        value(case)


@cases(lambda case: case["id"] in BELOW_FLOATS)
def test_value_below_the_range_of_floats_warns(case):
    with pytest.warns(lb.AccuracyWarning, match="beyond the range of a float"):
        assert value(case) == 0
