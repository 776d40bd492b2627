"""Counters with narrow, lattice or very many pulses and services; and their methods, each against the others."""

import math

import numpy as np
import pytest
from scipy import stats

import lundberg as lb

from ..support import assert_close

Shot, Pair, Servers, Exp, Fixed = lb.ShotNoise, lb.PairedShotNoise, lb.InfiniteServers, lb.Exponential, lb.Deterministic
THINNED = lb.Mixture([0.5, 0.5], [Exp(1), Fixed(0)])
"""Pulses that give the gamma law at half the rate, though no method knows that."""


def test_pulses_that_hardly_fade_are_counted():
    got = Shot(100, 0.001, Fixed(1)).cdf([99.5, 100.5, 130.2], horizon=1).value()
    np.testing.assert_allclose(got, stats.poisson.cdf([99, 100, 130], 100), rtol=1e-10)


def test_inversion_passes_the_frequencies_of_a_near_lattice():
    """A hundred pulses add up to at most 100, and one more to 100.45 with a deviation of 0.03."""
    got = Shot(100, 0.011, Fixed(1)).cdf(100.2, horizon=1).value(method="Laplace inversion")
    assert_close(got, stats.poisson.cdf(100, 100), 1e-8)


@pytest.mark.slow
def test_a_lattice_beyond_the_series_is_warned_of():
    with pytest.warns(lb.AccuracyWarning):
        got = Shot(100, 1e-12, lb.Discrete([1, 2], [0.5, 0.5])).cdf(150.5, horizon=1).value()
    twos = np.arange(76)
    assert_close(got, stats.poisson.pmf(twos, 50) @ stats.poisson.cdf(150 - 2 * twos, 50), 1e-2)


@pytest.mark.parametrize(
    ("name", "shape", "u"), [("cdf", 10**10, 10**10), ("sf", 10**6, 1_008_000), ("pdf", 10**6, 996_000)]
)
def test_very_many_pulses(name, shape, u):
    assert_close(getattr(Shot(2 * shape, 1, THINNED), name)(u).value(), getattr(stats.gamma(shape), name)(u), 1e-8)


def test_the_second_arrival_finds_a_narrow_service_done():
    """That chance is the transform of the service at the rate."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    want = weights @ np.exp(-np.exp(nodes / 1000)) / math.sqrt(2 * math.pi)
    assert_close(Servers(1, [lb.LogNormal(0, 0.001)]).idle_probability(2).value(), want, 1e-10)


@pytest.mark.slow
def test_a_narrow_service_inside_a_mixture():
    shape, rate = 1e8 + 0.5, 2.5e7
    servers = Servers(1, [lb.Mixture([0.5, 0.5], [Exp(1), lb.Gamma(shape, rate)])])
    assert_close(servers.busy_count_pmf(1).value(), 0.25 + math.exp(-shape * math.log1p(1 / rate)) / 2, 1e-8)


@pytest.mark.slow
def test_the_generating_function_in_heavy_traffic():
    """Nearly all of it is the chance of a single arrival, which a late and rare short service decides."""
    assert_close(Servers(300, [lb.Gamma(50.5, 50)]).busy_count_pgf(1e-12).value(), 1e-12 * 7**-50.5, 1e-8)


def test_the_levy_density_of_a_narrow_pulse():
    """It is nearly that of a fixed pulse, by the delta method."""
    got = Pair(1, (1, 1), (lb.LogNormal(0, 0.001), Exp(1))).levy_density(0.5, 0.3).value()
    assert_close(got, 4 * math.exp(-0.6) * (1 - 0.22e-6), 1e-9)


@pytest.mark.parametrize(
    "quantity",
    [
        Shot(1, 0.5, lb.Uniform(1, 2)).laplace(0.001, horizon=2),
        Shot(1, 0.5, Exp(2)).cdf(1),
        Shot(1, 0.5, Exp(2)).pdf(1, horizon=2),
        Shot(1, 0.5, Exp(2)).sf(1, horizon=2),
        Shot(1, 0.5, Exp(2)).sensitivity(1),
        Shot(1, 1, Exp(2)).pdf(0),
        Shot(1, 0.5, Fixed(1)).sensitivity(0.5, "rate"),
        Shot(2, 0.05, Fixed(1)).sensitivity(1.5, "rate", horizon=1),
        Pair(1, (1, 1), (Exp(1), Exp(2))).laplace(1, 3),
        Pair(1, (1, 1), (Exp(1), lb.Erlang(2, 2))).levy_density(1, 2),
        Servers(1, [Exp(1), Exp(2)]).idle_probability(3),
        Servers(1, [Exp(1), Exp(2)]).busy_count_pmf(3),
        Servers(1, [Exp(1), Exp(2)]).mean_busy_count(),
    ],
    ids=repr,
)
def test_two_methods_agree_and_prove_what_they_say(quantity):
    first, second, *others = rows = [row for row in quantity.methods() if row.applies]
    for row in (second, *others):
        assert_close(quantity.value(method=first.name), quantity.value(method=row.name), 1e-8)
    assert [quantity.reference(10, method=row.name).certified for row in rows] == [row.proves for row in rows]
