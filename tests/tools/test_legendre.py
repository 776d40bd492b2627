"""Fenchel-Legendre transforms: closed forms, the domain, and what is proved of convexity."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp

import lundberg as lb

from ..support import assert_close, assert_digits, beta, c, lam, mu, sigma, x

s = sp.Symbol("s")
half = sp.S.Half


@pytest.mark.parametrize(
    ("model", "want"),
    [
        (lb.Normal(mu, sigma), (x - mu) ** 2 / (2 * sigma**2)),
        (lb.CompoundPoisson(lam, lb.Deterministic(1)), x * sp.log(x / lam) - x + lam),
        (lb.Gamma(c, beta), beta * x - c - c * sp.log(beta * x / c)),
        (lb.InverseGaussianProcess(c, beta), beta * (x - c) ** 2 / (2 * c**2 * x)),
        (lb.CompoundPoisson(lam, lb.Exponential(beta)) - lb.Drift(c), (sp.sqrt(beta * (x + c)) - sp.sqrt(lam)) ** 2),
    ],
    ids=repr,
)
def test_rate_functions_in_closed_form(model, want):
    point = {mu: -1, sigma: 2, lam: 3, beta: 5, c: 7, x: 11}
    assert_close(model.rate_function(x).exact().subs(point), want.subs(point), 1e-50)


def test_legendre_finds_the_domain():
    assert lb.legendre(sp.exp(s) - 1, s, [-1, 0, 1]).value().tolist() == [math.inf, 1, 0]
    assert lb.legendre(sp.Piecewise((s**2, s < 1), (sp.oo, True)), s, 5).exact() == 4


@pytest.mark.parametrize(
    ("f", "point"),
    [
        (s**2 / 2, 3),
        (-sp.log(1 - s), half),
        (s**4 + sp.exp(s), 1),
        (s**4 + s**3 / 6 + s**2 / 2, -1),
        (sp.loggamma(1 - s), -2),
        ((s + 10) ** 4, -11),
        pytest.param(-sp.log(sp.cos(s)), -1, marks=pytest.mark.slow),
        pytest.param(s**2 + sp.cos(s), 2, marks=pytest.mark.slow),
        pytest.param(sp.log(sp.exp(s) + 2 * sp.exp(-s) + sp.exp(3 * s)), half, marks=pytest.mark.slow),
        pytest.param(sp.log((sp.exp(s) - 1) / s), -3, marks=pytest.mark.slow),
        pytest.param(sp.log(sp.sinh(s) / s), -2, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_proved_convexity_gives_a_certificate(f, point):
    """At the slope that f has at a point, the supremum is at that point."""
    slope = f.diff(s).subs(s, point)
    assert assert_digits(lb.legendre(f, s, slope), slope * point - f.subs(s, point)).certified


@pytest.mark.slow
def test_the_removable_point_can_be_the_maximiser():
    assert lb.legendre(sp.log((sp.exp(s) - 1) / s), s, [half, 2]).value().tolist() == [0, math.inf]


@pytest.mark.slow
def test_sampled_convexity_is_an_assumption():
    f = sp.log(sp.pi * s / sp.sin(sp.pi * s))
    reference = assert_digits(lb.legendre(f, s, 2), 1 - sp.log(sp.pi / 2))
    assert not reference.certified
    assert any("taken to be convex" in sentence for sentence in reference.assumptions)


@pytest.mark.parametrize(
    "f",
    [
        sp.sin(s),
        s**2 / 2 - 30 * sp.exp(-4 * (s - 6) ** 2),
        s**2 - s**4 / 10**5,
        s**2 / 2 + s**3 / 10**12,
        s**2 - sp.exp(-(10**8) * (s - 700) ** 2) / 1000,
    ],
    ids=str,
)
def test_a_far_or_narrow_dip_is_found(f):
    with pytest.raises(lb.ParameterError, match="must be convex"):
        lb.legendre(f, s, 1).value()


def test_convexity_that_depends_on_a_symbol_is_a_condition():
    quantity = lb.legendre((1 - c) * s**2, s, 1)
    assert quantity.exact().subs(c, half) == half
    assert quantity.exact().subs(c, 2) is sp.nan
    values = np.linspace(0.1, 0.9, 60)
    np.testing.assert_allclose(quantity.lambdify(c)(values), 1 / (4 * (1 - values)), rtol=1e-12)
    with pytest.raises(lb.ParameterError, match="must be convex"):
        quantity.lambdify(c)(values + 1)
    with pytest.raises(lb.NoClosedForm, match="depends on its symbols"):
        lb.legendre(s**2 + c * sp.cos(s), s, 1).exact()


def test_the_closed_form_and_bracketing_confirm_each_other():
    quantity = lb.Gamma(2, 1).rate_function(3)
    assert [row.name for row in quantity.methods() if row.applies and row.proves] == ["closed form", "bracketing"]
    assert_close(quantity.value(method="bracketing"), 1 + 2 * mpmath.log(2 / 3), 1e-12)
    assert quantity.check().confirmed >= 12


@pytest.mark.parametrize("power", [sp.Rational(5, 2), sp.pi])
@pytest.mark.parametrize("side", [1, -1])
def test_a_high_fractional_power_ends_the_domain(power, side):
    z = sp.Symbol("z")
    found = lb.legendre((2 + side * z) ** power, z, side * power)
    assert found.value() == pytest.approx(-float(power) - 1, rel=1e-10)
