"""Laws from sympy.stats."""

import pytest
import sympy as sp
from sympy import stats

import lundberg as lb

from ..support import assert_close, assert_digits, y

R = sp.Rational
N, DIE, POISSON = stats.Normal("N", 0, 1), stats.Die("D"), stats.Poisson("P", 2)
HALF_LINE = sp.Interval(0, sp.oo)


def law(variable):
    return lb.Mixture([1], [variable])


@pytest.mark.parametrize(
    ("variable", "mean"),
    [
        (stats.Binomial("B", 10, 0.3), 3),
        (stats.Bernoulli("B", 0.3), R(3, 10)),
        (stats.Beta("B", 2.5, 1.5), R(5, 8)),
        (stats.Hypergeometric("H", 20, 7, 12), R(21, 5)),
        (stats.Skellam("S", 3, 1), 2),
        (stats.given(DIE, DIE > 2), R(9, 2)),
        (stats.given(POISSON, POISSON < 3), R(6, 5)),
        (2 * N + DIE - 1, R(5, 2)),
    ],
)
def test_floats_are_decimals_and_nothing_is_rounded(variable, mean):
    assert assert_digits(law(variable).mean(), mean).certified


@pytest.mark.parametrize(
    "variable",
    [
        stats.BetaPrime("X", 2, 3),
        stats.Cauchy("X", 1, 2),
        stats.Chi("X", 3),
        stats.Dagum("X", 2, 3, 4),
        stats.FDistribution("X", 3, 5),
        stats.Frechet("X", 3, 2, R(1, 2)),
        stats.GammaInverse("X", 3, 2),
        stats.Kumaraswamy("X", 2, 3),
        stats.Logistic("X", 1, 2),
        stats.LogLogistic("X", 2, 3),
        stats.Maxwell("X", 2),
        stats.StudentT("X", R(7, 2)),
        stats.UniformSum("X", 3),
    ],
    ids=lambda variable: type(variable.pspace.distribution).__name__,
)
def test_families_keep_sympys_parameters(variable):
    assert_close(law(variable).pdf(R(3, 4)).value(), stats.density(variable)(R(3, 4)).doit(), 1e-12)


def test_the_negative_binomial_law_is_sympys():
    variable = stats.NegativeBinomial("B", 2, R(1, 4))
    assert_close(law(variable).cdf(0).value(), stats.density(variable)(0), 1e-12)


@pytest.mark.slow
def test_a_conditional_law():
    want = sp.sqrt(2 / sp.pi) * sp.exp(-R(1, 2)) / sp.erfc(1 / sp.sqrt(2))
    assert_digits(law(stats.given(N, N > 1)).mean(), want, digits=20)


@pytest.mark.slow
def test_a_narrow_peak_beside_a_broad_one():
    density = sp.exp(-y) / 2 + 50 * sp.exp(-(10**4) * (y - 20) ** 2) / sp.sqrt(sp.pi)
    assert_close(law(stats.ContinuousRV(y, density, HALF_LINE)).sf(10).value(), (1 + sp.exp(-10)) / 2, 1e-9)


def test_a_density_must_integrate_to_one():
    with pytest.raises(lb.ParameterError, match="integrate to 1"):
        law(stats.ContinuousRV(y, 2 * sp.exp(-y), HALF_LINE))
    reference = law(stats.ContinuousRV(y, 0.999999 * sp.exp(-y), HALF_LINE)).mean().reference()
    assert not reference.certified
    assert "divided by its integral" in reference.assumptions[0]
    assert law(stats.ContinuousRV(y, sp.exp(-y), HALF_LINE)).mean().reference().certified


@pytest.mark.parametrize(
    "variable",
    [N**2, stats.Normal("M", N, 1), stats.Zeta("Z", 3), stats.Binomial("B", y, R(1, 2)), N + stats.given(N, N > 0)],
)
def test_what_cannot_be_read_is_refused(variable):
    with pytest.raises(lb.Unsupported):
        law(variable)
