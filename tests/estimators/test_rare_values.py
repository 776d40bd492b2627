"""Intervals cover, or warn, for models whose rare large values a plain sample misses."""

import math
import warnings
from typing import NamedTuple

import pytest
from scipy.stats import binom, gamma

import lundberg as lb

from ..support import MM1, assert_simulated

HUGE = lb.HyperExponential([0.999999, 1e-6], [1, 1e-6])
HUGE_MEAN, HUGE_SQUARE = 1.999999, 2 * (0.999999 + 1e6)
LARGE = lb.HyperExponential([0.9999, 1e-4], [1, 1e-3])
RARE_ATOM = lb.Discrete([1, 1000], ["999999999/1000000000", "1/1000000000"])
RARE_STATE = lb.MarkovAdditive([[-1e-5, 1e-5], [1, -1]], [MM1, lb.Drift(1000)])
SLOW_CHAIN = lb.MarkovAdditive([[-1e-6, 1e-6], [2e-6, -2e-6]], [MM1, MM1 + lb.Drift(0.25)])


def queue(rate, services):
    return lb.CompoundPoisson(rate, services) - lb.Drift(1)


class Case(NamedTuple):
    quantity: lb.Quantity
    want: float | None
    """A closed form; or None for `.value()`, which shares nothing with the estimator."""
    n: int = 5000
    runs: int = 100


CASES = {
    "lognormal moment": Case(lb.LogNormal(0, 2).moment(2), math.exp(8)),
    "lognormal variance": Case(lb.LogNormal(0, 2).variance(), math.exp(8) - math.exp(4)),
    "rare component": Case(HUGE.mean(), HUGE_MEAN),
    "rare atom": Case(lb.Discrete([0, 10**6], [0.999999, 1e-6]).mean(), 1),
    "rare phase": Case(lb.PhaseType([1, 0], [[-1, 1e-6], [0, -1e-6]]).mean(), 2),
    "no third moment": Case(lb.Lomax(2.1, 1).mean(), 1 / 1.1),
    "high moment": Case(lb.Exponential(1).moment(6), 720),
    "mgf near the edge": Case(lb.Exponential(1).mgf(0.49), 1 / 0.51),
    "mgf of a sum": Case(lb.HypoExponential([1, 1.01]).mgf(0.49), 1.01 / 0.51 / 0.52),
    "normal mgf": Case(lb.Normal(0, 1).mgf(6), math.exp(18)),
    "process mean": Case(lb.CompoundPoisson(1, HUGE).mean(), HUGE_MEAN),
    "process variance": Case(
        (lb.CompoundPoisson(1, lb.LogNormal(0, 1.5)) + lb.Brownian()).variance(), 1 + math.exp(4.5)
    ),
    "process exponent": Case(lb.CompoundPoisson(1, lb.Exponential(1)).exponent(0.45), 0.45 / 0.55),
    "gamma process": Case(lb.GammaProcess(1e-4, 1).mean(), 1e-4),
    "rare state": Case(RARE_STATE.mean(), (-0.5 + 1e-2) / (1 + 1e-5)),
    "shot noise mean": Case(lb.ShotNoise(1, 1, HUGE).mean(), HUGE_MEAN),
    "shot noise transform": Case(lb.ShotNoise(1, 1, lb.Exponential(1)).laplace(-0.45), 1 / 0.55),
    "two counters": Case(lb.PairedShotNoise(1, [1, 2], HUGE).covariance(), HUGE_SQUARE / 3),
    "servers": Case(lb.InfiniteServers(1, [HUGE]).mean_busy_count(), math.exp(HUGE_MEAN)),
    "Weibull sum": Case(lb.Weibull(0.7, 1).sum_sf(20, 150), None, 2000, 60),
    "Lomax sum": Case(lb.Lomax(1.5, 1).sum_sf(3, 10_000), None, 2000, 60),
    "Weibull ruin": Case(lb.RiskModel(2, lb.Weibull(0.7, 1), 1).ruin_probability(150), None, 5000, 40),
    "deficit": Case(lb.RiskModel(2, lb.LogNormal(0, 0.5), 1).deficit_sf(25, 1), None, 5000, 40),
    "ruin with a rare atom": Case(lb.RiskModel(2, RARE_ATOM, 1).ruin_probability(12), None, 2000, 30),
    "loss by a rare component": Case(queue(0.5, LARGE).reflected(20).loss_rate(), None, 8000, 50),
    "stationary moment": Case(queue(0.5, lb.Exponential(2)).reflected().moment(2), 2 / 9, 2000, 40),
    "heavy stationary mean": Case(
        queue(0.3, lb.LogNormal(0, 1)).reflected().mean(), 0.15 * math.exp(2) / (1 - 0.3 * math.exp(0.5)), 4000, 50
    ),
}
SLOW = ("Weibull sum", "Weibull ruin", "deficit", "ruin with a rare atom")
QUICK = [name for name in CASES if name not in SLOW]


@pytest.mark.parametrize("name", QUICK)
def test_the_estimate_is_right_and_does_not_warn(name):
    assert_simulated(CASES[name].quantity, CASES[name].want, n=10_000)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_intervals_cover_among_the_runs_that_do_not_warn(name):
    """Intervals that cover 94% of the time fail this for one set of seeds in a thousand. Few runs may warn."""
    quantity, want, n, runs = CASES[name]
    want = quantity.value() if want is None else want
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lb.AccuracyWarning)
        estimates = [quantity.simulate(n, seed) for seed in range(runs)]
    intervals = [estimate.interval() for estimate in estimates if not estimate.doubts]
    assert len(intervals) >= 0.8 * runs
    assert sum(low <= want <= high for low, high in intervals) >= binom.ppf(0.001, len(intervals), 0.94)


@pytest.mark.parametrize("name", ["lognormal moment", "rare component", "process mean"])
def test_a_check_does_not_fail_right_routes(name):
    assert CASES[name].quantity.check(seed=1)


@pytest.mark.parametrize(
    "quantity",
    [lb.Exponential(1).mean(), lb.Gamma(2, 1).variance(), MM1.mean(), MM1.exponent(0.2), MM1.reflected().mean()],
    ids=repr,
)
def test_an_ordinary_model_is_sampled_plainly(quantity):
    assert assert_simulated(quantity, n=100_000).method in ("independent draws", "regeneration cycles")


@pytest.mark.parametrize(
    ("quantity", "reason"),
    [
        (SLOW_CHAIN.reflected(5).mean(), "visited some state"),
        (RARE_STATE.reflected(50).mean(), "visited some state|only a guess"),
        (queue(0.25, HUGE).reflected(1).loss_variance(), "large jump"),
        (queue(0.25, HUGE).reflected(1).discounted_loss(1), "large jump"),
        (lb.Weibull(1.1, 1).mgf(2), "beyond the range of a float"),
    ],
    ids=repr,
)
def test_what_cannot_be_oversampled_warns(quantity, reason):
    with pytest.warns(lb.AccuracyWarning, match=reason):
        quantity.simulate(60_000, seed=1)


def test_a_tilt_that_favours_a_rare_atom_does_not_hide_the_other_terms():
    """The ten exponential terms alone exceed 35 with a chance of 1.8e-7, and an atom comes with one of 1e-8."""
    law = lb.Mixture(["999999999/1000000000", "1/1000000000"], [lb.Exponential(1), lb.Deterministic(1000)])
    with pytest.warns(lb.AccuracyWarning):
        low, high = law.sum_sf(10, 35).simulate(10_000, seed=1).interval()
    assert low < gamma.sf(35, 10) + 1e-8 < high


@pytest.mark.slow
def test_a_busy_period_that_one_rare_service_makes_long():
    assert_simulated(
        lb.InfiniteServers(1, [lb.HyperExponential([0.999999, 1e-6], [4, 0.1])]).busy_count_pmf(15), n=40_000
    )


@pytest.mark.slow
def test_a_running_cost_that_grows_like_a_moment_is_cut_into_bands():
    """Far below b, the work is 0 or exponential of rate 3/2, the latter for a quarter of the time."""
    cost = queue(0.5, lb.Exponential(2)).reflected(40).functional(running=lambda v: v**3).mean()
    assert "bands of levels" in assert_simulated(cost, 6 / 1.5**3 / 4, n=10_000).method
