"""Quantiles, stop-loss functions and tail means of named laws, and the base that laws of things share."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import lundberg as lb

STEPS = lb.Discrete([0, 1, 5], [0.7, 0.1, 0.2])
WITH_SCIPY = [
    (lb.Exponential(2) + 1, stats.expon(1, 0.5)),
    (lb.Uniform(-1, 3), stats.uniform(-1, 4)),
    (lb.Normal(1, 2), stats.norm(1, 2)),
    (lb.LogNormal(0, 0.5), stats.lognorm(0.5)),
    (lb.Weibull(0.7, 2), stats.weibull_min(0.7, scale=2)),
    (lb.Lomax(3, 2), stats.lomax(3, scale=2)),
    (lb.Gamma(2.5, 1), stats.gamma(2.5)),
    (lb.Gamma(1000, 1), stats.gamma(1000)),
    (lb.Exponential(1) - lb.Exponential(1), stats.laplace()),
]


@pytest.mark.parametrize(("law", "twin"), WITH_SCIPY, ids=lambda x: repr(x)[:12])
def test_quantiles_and_tail_means_are_scipys(law, twin):
    np.testing.assert_allclose(law.quantile([1e-12, 0.9]).value(), twin.ppf([1e-12, 0.9]), rtol=1e-10)
    assert law.tail_mean(0.9).value() == pytest.approx(integrate.quad(twin.isf, 0, 0.1)[0] / 0.1, rel=1e-7)


def test_a_far_quantile_is_certified():
    quantile = lb.Erlang(2, 1).quantile(1 - Fraction(1, 10**40)).reference()
    x = sp.Float(quantile.value, 40)
    assert quantile.certified
    assert abs((1 + x) * sp.exp(-x) * 10**40 - 1) < 1e-27


def test_steps_and_gaps_give_exact_levels():
    assert list(STEPS.quantile([0.7, 0.8, 0.81]).exact()) == [0, 1, 5]
    assert STEPS.tail_mean(0.75).exact() == sp.Rational(21, 5)
    assert STEPS.tail_mean(0.5).exact() == sp.Rational(11, 5)
    gap = lb.Mixture([0.5, 0.5], [lb.Uniform(0, 1), lb.Uniform(2, 3)])
    assert list(gap.quantile([0.25, 0.5, 0.6]).exact()) == [sp.S.Half, 1, sp.Rational(11, 5)]
    assert lb.Mixture([1], [stats.poisson(30)]).quantile(0.999).value() == stats.poisson(30).ppf(0.999)


def test_closed_forms_take_symbols():
    p, rate, shape = sp.symbols("p beta alpha", positive=True)
    assert sp.simplify(lb.Exponential(rate).tail_mean(p).exact() - (1 - sp.log(1 - p)) / rate) == 0
    assert lb.Pareto(shape, 1).tail_mean(0.75).exact().subs(shape, 2) == 4
    assert lb.Pareto(shape, 1).tail_mean(0.75).exact().subs(shape, 1) is sp.oo


def test_only_the_tail_that_is_asked_needs_a_mean():
    assert lb.Lomax(0.5, 1).stop_loss(3).value() == lb.Lomax(1, 1).tail_mean(0.5).value() == math.inf
    # E max(3 - Y, 0) is the integral of 1 - (1 + x)^(-1/2) over (0, 3).
    assert (-lb.Lomax(0.5, 1)).stop_loss(-3).value() == pytest.approx(1, rel=1e-9)


def test_a_large_sample_is_exact():
    data = np.round(np.random.default_rng(1).lognormal(size=8000), 6)
    ordered, law = np.sort(data), lb.Empirical(data)
    assert law.quantile(0.99).value() == ordered[7919]
    assert law.tail_mean(0.99).value() == pytest.approx(ordered[7920:].mean(), rel=1e-13)


@pytest.mark.parametrize("p", [0, 1, -0.1])
def test_a_probability_lies_strictly_inside(p):
    with pytest.raises(lb.ParameterError, match="strictly between"):
        lb.Exponential(1).quantile(p)


def test_simulation_reaches_far_levels():
    for quantity, truth in [
        (lb.Gamma(2.5, 1).quantile(1 - Fraction(1, 10**12)), stats.gamma(2.5).isf(1e-12)),
        (lb.Exponential(1).stop_loss(40), math.exp(-40)),
        (STEPS.quantile(0.75), 1),
        (lb.Exponential(1).tail_mean(0.99), 1 + math.log(100)),
    ]:
        estimate = quantity.simulate(n=20_000, seed=1)
        assert abs(estimate.mean - truth) < 4.5 * estimate.stderr < truth


def test_a_law_of_a_thing_is_shifted_scaled_and_pickled():
    total = lb.CompoundPoisson(2, lb.Exponential(1)).at(1)
    result = pickle.loads(pickle.dumps(3 - 2 * total))
    assert result.cdf(3).exact() == 1
    assert result.quantile(0.9).exact() == 3  # inside the atom, whose mass is exp(-2)
    assert (result.mean().exact(), result.variance().exact()) == (-1, 16)
    assert result.sf(1).value() == pytest.approx(stats.skellam(1, 2).sf(-1), rel=1e-10)
    with pytest.raises(lb.Unsupported, match="no named family"):
        lb.RandomWalk(total)
    with pytest.raises(lb.ParameterError, match="theta"):
        total.tilt(2)


@pytest.mark.slow
def test_plots_show_the_density_or_the_steps():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    x, y = lb.Gamma(2, 1).plot().lines[0].get_data()
    np.testing.assert_allclose(y, stats.gamma(2).pdf(x), atol=1e-12)
    steps = STEPS.plot()
    assert (steps.get_ylabel(), set(steps.lines[0].get_ydata())) == ("cdf", {0, 0.7, 0.8, 1})
    pyplot.close("all")
