"""Draws from laws that are known by their density, and the state of other libraries."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import lundberg as lb
from lundberg.estimators.techniques.samplers import sampler
from lundberg.models.laws import as_law
from lundberg.numeric.simulation.densities import Coordinate, TabulatedDensity
from lundberg.symbolic.integrals import Z
from lundberg.symbolic.laws.density import Density

from ..support import MM1, assert_simulated

SHARES = np.array([1e-12, 1e-9, 1e-5, 0.01, 0.3, 0.5, 0.9, 1 - 1e-5, 1 - 1e-9])


def assert_quantiles(table, reference):
    """The distribution function is right to 1e-7, and either tail to a thousandth of itself."""
    points = table.quantiles(SHARES)
    np.testing.assert_allclose(reference.cdf(points), SHARES, rtol=0, atol=1e-7)
    np.testing.assert_allclose(reference.cdf(points), SHARES, rtol=1e-3)
    np.testing.assert_allclose(reference.sf(points), 1 - SHARES, rtol=1e-3)


@pytest.mark.parametrize(
    "reference",
    [stats.beta(0.1, 3), stats.fisk(0.3), stats.f(3, 5), stats.chi(5000), stats.ncx2(3, 1e6)],
    ids=["singular", "no mean", "power tail", "narrow", "far"],
)
def test_a_density_is_inverted_far_into_its_tails(reference):
    assert_quantiles(sampler(as_law("law", reference), 0.0), reference)


@pytest.mark.parametrize(
    ("law", "theta", "reference"),
    [
        (lb.Uniform(0, 1), -50.0, stats.truncexpon(50, scale=1 / 50)),
        (lb.Weibull(1, 1e-30), 5e29, stats.expon(scale=2e-30)),
        (lb.InverseGaussian(1, 0.5), 0.25 * (1 - 1 / 2500), stats.invgauss(100, scale=0.5)),
        (lb.LogNormal(0, 0.001), -1e-9, stats.lognorm(0.001)),
    ],
    ids=["bounded", "tiny", "where the density underflows", "narrow"],
)
def test_a_tilted_density_is_inverted(law, theta, reference):
    assert_quantiles(sampler(as_law("law", law), theta), reference)


def test_a_density_that_is_singular_at_its_upper_end_keeps_its_mass():
    draws = sampler(as_law("law", stats.beta(2, 0.1)), 0.0)(np.random.default_rng(1), 200_000)
    assert abs(draws.mean() - 2 / 2.1) < 5 * draws.std() / math.sqrt(draws.size)


def test_a_far_spike_is_drawn_or_refused():
    spike = 50 * sp.exp(-5000 * (Z - 1000) ** 2) / sp.sqrt(2 * sp.pi)
    fields = sp.Lambda(Z, sp.exp(-Z) / 2 + spike), sp.S.Zero, sp.oo, sp.S.One, sp.S.One, sp.S.Zero
    with pytest.raises(lb.Unsupported, match=r"mass 0\.5, not 1"):
        sampler(Density(*fields), 0.0)
    draws = sampler(Density(*fields, (sp.Integer(1000),)), 0.0)(np.random.default_rng(1), 10_000)
    assert stats.binomtest(int(np.sum(abs(draws - 1000) < 0.1)), draws.size).pvalue > 1e-6


def test_a_density_with_zeros_and_a_step():
    """sin^2 on (0, 2 pi), doubled beyond pi/2."""

    def log_density(u):
        y = coordinate.point(u)
        return np.log(np.sin(y) ** 2 * np.where(y > np.pi / 2, 2, 1))

    coordinate, shares = Coordinate(0.0, 2 * np.pi), np.linspace(0.001, 0.999, 999)
    points = TabulatedDensity(log_density, coordinate).quantiles(shares)
    plain = points / 2 - np.sin(2 * points) / 4
    np.testing.assert_allclose(np.maximum(plain, 2 * plain - np.pi / 4) / (7 * np.pi / 4), shares, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "reference",
    [stats.gumbel_r(1, 2), stats.rv_histogram(([1, 0, 3], [0, 1, 2, 4]), density=False).freeze(), stats.binom(10, 0.3)],
    ids=["Gumbel", "histogram", "binomial"],
)
def test_scipys_laws_are_sampled_and_simulated(reference):
    law, level = lb.Mixture([1], [reference]), reference.ppf(0.9)
    draws = law.sample(20_000, seed=1)
    assert stats.binomtest(int(np.sum(draws > level)), draws.size, reference.sf(level)).pvalue > 1e-6
    assert_simulated(law.mean(), reference.mean())
    assert_simulated(law.sf(level), reference.sf(level))


def test_a_likelihood_ratio_beyond_floats_is_refused():
    with pytest.raises(lb.Unsupported, match="range of a float"):
        lb.Mixture([1], [stats.maxwell()]).sf(40).simulate(1000, seed=1)


def test_a_pickled_sampler_gives_the_same_draws():
    draw = sampler(as_law("law", lb.Weibull(2, 1)), 1.0)
    first, second = (f(np.random.default_rng(1), 1000) for f in (draw, pickle.loads(pickle.dumps(draw))))
    np.testing.assert_array_equal(first, second)


def test_scipys_stable_parameterization_changes_no_path(monkeypatch):
    before = lb.Stable(1.5, 1, 0).sample_path(1, steps=50, seed=1).X
    monkeypatch.setattr(stats.levy_stable, "parameterization", "S0")
    np.testing.assert_array_equal(lb.Stable(1.5, 1, 0).sample_path(1, steps=50, seed=1).X, before)
    assert stats.levy_stable.parameterization == "S0"


def test_numpys_global_state_is_neither_read_nor_changed():
    quantities = lb.LogNormal(0, 2).moment(2), lb.Weibull(3, 1).sum_sf(5, 7), MM1.reflected(9).loss_rate()
    before = np.random.get_state()[1].copy(), np.random.get_state()[2]
    with np.errstate(all="raise"):
        strict = [quantity.simulate(2000, seed=1) for quantity in quantities]
        assert set(np.geterr().values()) == {"raise"}
    assert strict == [quantity.simulate(2000, seed=1) for quantity in quantities]
    np.testing.assert_equal(np.random.get_state()[1:3], before)


def test_ladder_heights_of_a_narrow_law():
    """From no capital, ruin with a deficit above y has the chance rate times E max(Y - y, 0), over the premium."""
    model = lb.RiskModel(2, lb.LogNormal(0, 0.001), 1)
    assert_simulated(model.deficit_sf(0, 0.5), (math.exp(5e-7) - 0.5) / 2)
