"""Laws in time at atoms, at the ends of their supports and at extreme sizes, against closed forms."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats

import lundberg as lb
from lundberg.solvers.levy.levy_measure import jump_tail_in_floats

UNIT, EXPONENTIAL = lb.CompoundPoisson(1, lb.Deterministic(1)), lb.CompoundPoisson(1, lb.Exponential(1))
SURPLUS = lb.Drift(1) - lb.CompoundPoisson(2, lb.Exponential(1))
E = math.e


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        # A jump before the time 4/3 leaves the level 2 as the most that can be reached.
        ((lb.Drift(1.5) - UNIT).maximum(2).sf(2), E ** (-4 / 3)),
        ((lb.Drift(1.5) - UNIT).maximum(2, q=0.5).sf(2), E ** (-2)),
        ((lb.Drift(1) + EXPONENTIAL).maximum(1).cdf(1), 1 / E),
        ((lb.Drift(1) + UNIT).maximum(1).sf(2), 1 - 2 / E),
        ((-lb.Drift(1) - EXPONENTIAL).minimum(1).cdf(-1), 1),
        ((-SURPLUS).minimum(2).cdf(-2), E**-4),
    ],
    ids=repr,
)
def test_a_maximum_that_ends_on_the_level_does_not_exceed_it(quantity, expected):
    assert quantity.value() == pytest.approx(expected, rel=1e-10)
    estimate = quantity.simulate(n=5000, seed=1)
    assert abs(estimate.mean - expected) <= 5 * estimate.stderr


def test_quantile_of_a_maximum_at_its_moving_atom():
    assert (lb.Drift(1.5) - UNIT).maximum(2).quantile(0.6).value() == 2


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        # One small jump at any time, or one jump or the exponential time just before the horizon.
        (SURPLUS.maximum(2).pdf(2), (4 + 2) * E**-4),
        (SURPLUS.maximum(2, q=0.5).pdf(2), (4 + 2.5) * E**-5),
        ((lb.Drift(1) - lb.CompoundPoisson(2, lb.Gamma(0.5, 1))).maximum(2).pdf(2), math.inf),
        (lb.RandomWalk(lb.Uniform(-1, 1)).maximum(1).pdf(1), 0.5),
    ],
    ids=repr,
)
def test_density_at_the_top_of_a_maximum(quantity, expected):
    assert quantity.value() == pytest.approx(expected, rel=1e-10)


def test_density_of_a_maximum_that_never_falls():
    expected = [0, math.exp(-1.5) * special.i1(2 * math.sqrt(0.5)) / math.sqrt(0.5)]
    assert (lb.Drift(1) + EXPONENTIAL).maximum(1).pdf([0.5, 1.5]).value() == pytest.approx(expected, rel=1e-10)


def test_a_buffer_that_no_barrier_has_reached():
    assert (UNIT - lb.Drift(1.5)).reflected().at(1, start=2).sf(1.5).value() == pytest.approx(1 - 2 / E)
    assert lb.RandomWalk(lb.Exponential(1)).reflected(5).at(2, start=1).sf(3).value() == pytest.approx(3 / E**2)


def test_jumps_that_are_nearly_equal():
    """Sums of 299, 300 and 301 jumps do not overlap, and each is symmetric."""
    law = lb.CompoundPoisson(300, lb.Uniform(0.999, 1.001)).at(1)
    expected = [stats.poisson.cdf(300, 300) - share * stats.poisson.pmf(300, 300) for share in (0.5, 0)]
    assert law.cdf([300, 300.5]).value() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        ((lb.GammaProcess(2, 1) - lb.GammaProcess(2, 3)).at(0.01).sf(0), stats.beta.sf(0.25, 0.02, 0.02)),
        (lb.CompoundPoisson(1, lb.Gamma(0.02, 1)).at(1).cdf(0), 1 / E),
        (SURPLUS.maximum(2, q=0.5).sf(2 - 1e-10), E**-5),
        (lb.RandomWalk(lb.Normal(20, 1)).maximum(100).sf(2050), stats.norm.sf(5)),
        (
            lb.Brownian(1000, 1).maximum(1).sf(1003),
            stats.norm.sf(3) + special.erfcx(2003 / math.sqrt(2)) * math.exp(-4.5) / 2,
        ),
    ],
    ids=repr,
)
def test_simulation_at_a_pole_and_under_a_large_tilt(quantity, expected):
    estimate = quantity.simulate(n=5000, seed=1)
    assert abs(estimate.mean - expected) <= 5 * estimate.stderr < expected


def test_simulation_warns_where_rounding_decides():
    with pytest.warns(lb.AccuracyWarning, match="within rounding"):
        (lb.Drift(1) + lb.CompoundPoisson(1, lb.Gamma(0.02, 1))).at(1).cdf(1).simulate(n=1000, seed=1)


@pytest.mark.slow
def test_simulated_stop_loss_of_a_maximum_that_creeps():
    """By Kendall's identity, with the Bessel density of the claims."""

    def passage_density(t, x):
        z = 2 * math.sqrt(2 * t * (t - x))
        return x * math.exp(x - 3 * t) * 4 * special.i1(z) / z

    later, _ = integrate.dblquad(passage_density, 1.99, 2, lambda x: x, 2)
    expected = (math.exp(-3.98) - math.exp(-4)) / 2 + later
    estimate = SURPLUS.maximum(2).stop_loss(1.99).simulate(seed=1)
    assert abs(estimate.mean - expected) <= 4 * estimate.stderr


@pytest.mark.slow
def test_simulated_emptiness_with_infinitely_many_jumps():
    """By Takács's formula."""
    expected, _ = integrate.quad(lambda x: (1 - x / 3) * x * math.exp(-x), 0, 2)
    estimate = (lb.GammaProcess(1, 1) - lb.Drift(1.5)).reflected().at(2, 1).prob_empty().simulate(n=5000, seed=1)
    assert abs(estimate.mean - expected) <= 5 * estimate.stderr


@pytest.mark.slow
def test_far_tail_of_a_reflected_normal_walk():
    """After two steps from 0, the level is exceeded by the last step alone or by both."""
    both, _ = integrate.quad(lambda y: stats.norm.pdf(y + 0.2) * stats.norm.sf(14.2 - y), 0, 20, epsabs=0, epsrel=1e-12)
    expected = both + stats.norm.cdf(0.2) * stats.norm.sf(14.2)
    tail = lb.RandomWalk(lb.Normal(-0.2, 1)).reflected().at(2).sf(14)
    assert tail.value() == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.slow
def test_far_quantile_of_fifty_thousand_counts():
    quantile = lb.CompoundPoisson(50_000, lb.Deterministic(0.1)).at(1).quantile(1e-9)
    assert quantile.value() == stats.poisson.ppf(1e-9, 50_000) / 10


@pytest.mark.slow
def test_discounted_stop_loss_of_a_maximum_with_fixed_jumps():
    quantity = (UNIT - lb.Drift(1.5)).maximum(5, q=0.2).stop_loss(1)
    estimate = quantity.simulate(seed=1)
    assert abs(quantity.value() - estimate.mean) <= 5 * estimate.stderr


@pytest.mark.slow
def test_mean_crossing_time_without_a_variance():
    """Without upward jumps Wald's identity gives it. With them the overshoot adds to it."""
    one_way = (lb.Stable(1.5, 0, 1) + lb.Drift(2)).crossing_time_moment(1)
    with pytest.warns(lb.AccuracyWarning):
        assert one_way.value(method="extrapolation in the discount") == pytest.approx(0.5, rel=1e-6)
    X = lb.Stable(1.5, 1, 1) + lb.Drift(1)
    with pytest.warns(lb.AccuracyWarning):
        mean = X.crossing_time_moment(1).value()
    # The first correction is of the order sqrt(q).
    coarse, fine = ((1 - X.crossing_probability(1, q=q).value()) / q for q in (4e-4, 1e-4))
    assert mean == pytest.approx(2 * fine - coarse, rel=2e-3)


@pytest.mark.slow
def test_simulated_time_of_ruin_with_weibull_claims_covers():
    quantity = lb.RiskModel(3, lb.Weibull(0.5, 1), rate=1).ruin_time_moment(500, k=2)
    estimate = quantity.simulate(n=20_000, seed=1)
    assert abs(estimate.mean - quantity.value()) <= 3 * estimate.stderr


def test_jump_tail_of_a_normal_inverse_gaussian_process_in_doubles():
    y = sp.Symbol("y", real=True)
    X = lb.Levy(0, 0, sp.exp(y) * sp.besselk(1, 3 * sp.Abs(y)) / sp.Abs(y), y)
    expected, _ = integrate.quad(lambda z: math.exp(-2 * z) * special.k1e(3 * z) / z, 0.5, math.inf)
    assert jump_tail_in_floats(X._form, 0, 1e-10)(np.array([0.5])) == pytest.approx(expected, rel=1e-8)
