"""Inversion, Fenchel-Legendre transforms, paths and fitting, against known answers."""

import cmath
import math

import mpmath
import numpy as np
import pytest
import sympy as sp

import lundberg as lb

from ..support import MM1, assert_close, assert_digits, beta, c, lam, mu, sigma, x

s = sp.Symbol("s")


@pytest.mark.parametrize(
    ("F", "t", "want"),
    [
        (1 / sp.sqrt(s**2 + 1), 200, mpmath.besselj(0, 200)),
        (1 / sp.sqrt(s**2 + 1), 0, 1),
        (1 / sp.sqrt(s - 3), 100, math.exp(300) / math.sqrt(100 * math.pi)),
        (sp.exp(-sp.sqrt(s)) / s, 0.001, math.erfc(0.5 / math.sqrt(0.001))),
        (sp.tanh(s) / s, 3, -1),
        (lambda z: 1 / (z - 2) + 1 / z, 30, math.exp(60) + 1),
        (lambda z: 1 / (z + 1) + 1 / (z**2 + 1e4), 10, math.exp(-10) + math.sin(1000) / 100),
        (lambda z: np.exp(-z) / z, 7, 1),
    ],
)
def test_inversion(F, t, want):
    assert_close(lb.invert_laplace(F, t).value(), want, 1e-8)


def test_inversion_says_what_it_knows():
    assert lb.invert_laplace(1 / (s**2 + c**2), x, s).exact() == sp.sin(c * x) / c
    assert not assert_digits(lb.invert_laplace(1 / sp.sqrt(s), 2), 1 / sp.sqrt(2 * sp.pi), rtol=1e-8).certified
    with pytest.warns(lb.AccuracyWarning, match="double precision only"):
        lb.invert_laplace(lambda z: 1 / cmath.sqrt(z + 1), 20).value()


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
    assert_digits(lb.legendre(s**4 + sp.exp(s), s, 4 + sp.E), 3)
    with pytest.raises(lb.ParameterError, match="convex"):
        lb.legendre(sp.sin(s), s, 3).value()


def test_paths_are_reflected():
    V, L, U = lb.skorokhod([0, 3, 1, -2, -1], b=2, start=1)
    assert (V.tolist(), L.tolist(), U.tolist()) == ([1, 2, 0, 0, 1], [0, 0, 0, 3, 3], [0, 2, 2, 2, 2])
    path = MM1.reflected(1).sample_path(20, seed=1)
    np.testing.assert_allclose(path.V, path.X + path.L - path.U, atol=1e-12)
    assert [line.get_label() for line in path.plot().lines] == ["X", "V", "L", "U"]


def test_fitting():
    fitted = lb.fit_phase_type(lb.Lomax(4, 3), 4)
    assert fitted.mean().exact() == 1
    levels = np.linspace(0, 5, 51)
    assert abs(fitted.sf(levels).value() - (1 + levels / 3) ** -4).max() <= fitted.fit.distance * 1.01 < 0.01
    from_data = lb.fit_phase_type(np.random.default_rng(1).gamma(3, 1, 20_000), 3)
    assert from_data.variance().value() == pytest.approx(3, rel=0.05)
