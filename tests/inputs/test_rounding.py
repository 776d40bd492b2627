"""Numbers are read in one way whatever the global settings, and nothing that is rounded on the way in is certified."""

import decimal
import math
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
import scipy.stats as st
import sympy as sp

import lundberg as lb

LONG = 0.1234567890123456
SETTINGS = {
    "legacy printing": lambda: np.printoptions(legacy="1.13"),
    "short printing": lambda: np.printoptions(precision=2, floatmode="fixed"),
    "float errors": lambda: np.errstate(all="raise"),
    "low precision": lambda: mpmath.workdps(3),
    "high precision": lambda: mpmath.workdps(80),
    "decimal context": lambda: decimal.localcontext(prec=2, traps=[decimal.Inexact, decimal.FloatOperation]),
}
NUMBERS = [
    (np.float64(LONG), "0.1234567890123456"),
    (np.array(LONG), "0.1234567890123456"),
    (np.float32(0.12345678), "0.12345678"),
    (np.float16(0.1235), "0.1235"),
    (mpmath.mpf(LONG), "0.1234567890123456"),
    (sp.Float(0.123456789), "0.123456789"),
    (decimal.Decimal("0.1234567890123456789"), "0.1234567890123456789"),
]


def levels(x):
    """The exact levels that an array argument stands for, through the identity function."""
    return list(sp.flatten((0 * lb.Deterministic(1).mean() + x).exact()))


@pytest.mark.parametrize("setting", SETTINGS)
def test_no_global_setting_changes_a_number(setting):
    for number, text in NUMBERS:
        with SETTINGS[setting]():
            law, read = lb.Exponential(number), levels([number, "1/3"])
        assert law.rate == read[0] == sp.Rational(text)
        assert law.mean().reference().certified


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("size", [2, 1001])
def test_no_global_setting_changes_a_sample(setting, size):
    with SETTINGS[setting]():
        laws = lb.Empirical([np.float64(LONG)] * size), lb.Empirical(np.full(size, 0.12345678, np.float32))
        grid, tiny = levels(np.array([LONG])), lb.Empirical([5e-324] * size)
    assert [law.mean().exact() for law in laws] == [sp.Rational("0.1234567890123456"), sp.Rational("0.12345678")]
    assert (grid, tiny.mean().exact()) == ([sp.Rational("0.1234567890123456")], sp.Rational(5, 10**324))


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ([np.float32(0.1), 0.2], ["1/10", "1/5"]),
        ([2**60 + 1, 0.5], [2**60 + 1, "1/2"]),
        ([[2**60 + 1], [0.5]], [2**60 + 1, "1/2"]),
        ([np.array([0.1], np.float32), np.array([0.2])], ["1/10", "1/5"]),
        ([[1, 2], range(2), (0.1, Fraction(1, 3))], [1, 2, 0, 1, "1/10", "1/3"]),
        ([lb.Exponential(3).mean(), 1], ["1/3", 1]),
        (pd.Series([0.1], dtype="float32"), ["1/10"]),
    ],
)
def test_a_mixed_list_keeps_each_number(given, meant):
    assert levels(given) == [sp.Rational(x) for x in meant]


def test_a_column_of_short_floats_means_what_it_prints():
    assert lb.HypoExponential(pd.Series([0.1, 0.2], dtype="float32")).mean().exact() == 15


def test_a_sympy_float_that_is_cut_is_an_assumption():
    mean = lb.Exponential(sp.Integer(1) / 3.0).mean()
    assert not mean.reference(10).certified
    with pytest.warns(lb.AccuracyWarning, match="0.333333333333333"):
        mean.reference(30)
    assert (
        lb.Exponential(sp.Symbol("a", positive=True) * 0.1)
        .subs({sp.Symbol("a", positive=True): 1})
        .mean()
        .reference()
        .certified
    )


def test_an_array_quantity_as_an_argument_is_an_assumption():
    tail = lb.Exponential(3).sf(lb.Uniform(0, 3).cdf([1, 2]))
    assert tail.value() == pytest.approx(np.exp([-1, -2]), rel=1e-14)
    assert not tail.reference(10).certified


def test_a_quantity_as_a_parameter_keeps_its_assumptions():
    rounded = lb.Exponential(sp.Integer(1) / 3.0).mean()
    for model in (lb.Exponential(rounded), lb.Exponential(1).tilt(-rounded), lb.Drift(1) * rounded):
        assert model.mean().reference(10).assumptions == rounded.reference(10).assumptions != ()


class Triangle(st.rv_continuous):
    """The density 2y on (0, 1), known only by its values."""

    def _pdf(self, y):
        return 2 * np.asarray(y, float)

    def _cdf(self, y):
        return np.asarray(y, float) ** 2

    def _ppf(self, p):
        return np.sqrt(p)


def test_an_integral_in_doubles_does_not_become_exact():
    premium = lb.RiskModel(2, Triangle(a=0, b=1)(), rate=1).reinsured(0.5, quota=0.5).premium
    tail = lb.Exponential(1).sf(premium)
    assert tail.value() == pytest.approx(math.exp(-1.5), rel=1e-10)
    assert not tail.reference(10).certified
    with pytest.warns(lb.AccuracyWarning, match="double precision"):
        tail.reference(30)
