"""The simulator against exact values: no bias, honest intervals, and no silent zeros."""

import math

import numpy as np
import pytest

import lundberg as lb
from lundberg.numeric.simulation.paths import JumpDiffusion

from ..support import MM1, MODEL_A, assert_simulated

PURE_JUMP = lb.CompoundPoisson(1, lb.Erlang(2, 3)) - lb.CompoundPoisson(2, lb.HyperExponential([0.25, 0.75], [1, 4]))
RISING = lb.Drift(0.5) + lb.CompoundPoisson(2, lb.Exponential(2)) - lb.CompoundPoisson(1, lb.Erlang(2, 2))
CYCLIC = lb.PhaseType([0.5, 0.5, 0], [[-3, 3, 0], [0, -3, 3], [1, 0, -3]])
RISK = lb.RiskModel(premium=2, rate=1, claims=CYCLIC, sigma=0.5)
SPECTRALLY_NEGATIVE = lb.Brownian(2, 1) - lb.CompoundPoisson(1, lb.Erlang(2, 2))


@pytest.mark.parametrize(
    "X", [*(pytest.param(X, marks=pytest.mark.slow) for X in (MODEL_A, -MODEL_A)), MM1, PURE_JUMP, RISING], ids=repr
)
def test_long_run_averages(X):
    V = X.reflected(2)
    rates = [rate(part) for rate in (V.loss_rate, V.underflow_rate) for part in (None, "jumps", "continuous")]
    for quantity in (V.sf(0.5), V.cdf(1.5), V.mean(), V.variance(), V.prob_empty(), V.prob_full(), *rates):
        assert_simulated(quantity)
    if X != PURE_JUMP:
        assert_simulated(V.pdf(0.75))


@pytest.mark.parametrize(
    "quantity",
    [
        MODEL_A.crossing_probability(3, q=0.5),
        MODEL_A.exit_probability(-1, 2, q=0.25),
        MODEL_A.reflected().moment(2),
        MODEL_A.reflected(2).quantile(0.7),
        MODEL_A.exponent(-0.25),
        MODEL_A.mean(),
        MODEL_A.variance(),
        lb.size_buffer(MM1, loss_rate=1e-3),
        pytest.param(RISK.ruin_probability(100), marks=pytest.mark.slow),
        RISK.deficit_sf(2, 0.5),
        RISK.ruin_time_transform(2, 0.1),
        pytest.param(RISK.capital(0.01), marks=pytest.mark.slow),
        SPECTRALLY_NEGATIVE.scale_function(1.5, q=0.5),
        SPECTRALLY_NEGATIVE.second_scale_function(1.5, q=0.5),
        1 - 2 * MM1.crossing_probability(1),
        MM1.crossing_probability(1) / MM1.reflected(1).mean(),
    ],
    ids=repr,
)
def test_other_estimators(quantity):
    assert_simulated(quantity)


def test_rare_events_are_seen_under_the_tilt():
    assert_simulated(MM1.crossing_probability(69), math.exp(-69) / 2)
    assert_simulated(MM1.reflected(60).loss_rate(), 1 / (4 * math.exp(60) - 2))
    assert_simulated((-MM1).reflected(30).cdf(5))


@pytest.mark.parametrize("tilt", [0, 1.8, 2.5])
def test_any_admissible_tilt_is_unbiased(tilt):
    """Away from the root the weight depends on the passage time, so this tests that it is drawn exactly."""
    want = math.exp(-(1 + math.sqrt(3)) * 0.5)
    assert_simulated(lb.Brownian(-1, 1).crossing_probability(0.5, q=1), want, tilt=tilt, n=200_000)


def test_bad_tilts():
    crossing = MODEL_A.crossing_probability(3)
    with pytest.raises(lb.ParameterError, match="outside the domain"):
        crossing.simulate(tilt=2)
    with pytest.raises(lb.ParameterError, match="never end"):
        crossing.simulate(tilt=0.1)
    with pytest.warns(lb.AccuracyWarning) as caught:
        crossing.simulate(tilt=1.5, n=1000, seed=1)
    assert "infinite variance" in str(caught[0].message)


def test_an_unseen_event_is_not_reported_as_certainly_zero():
    with pytest.warns(lb.AccuracyWarning, match="0 of 1000 paths"):
        estimate = MM1.crossing_probability(30).simulate(n=1000, seed=1, tilt=0)
    assert estimate.mean == 0 < estimate.stderr


@pytest.mark.slow
def test_a_run_that_would_not_end_is_refused():
    with pytest.raises(lb.Unsupported, match="too many steps"):
        lb.RiskModel(premium=1 + 1e-9, rate=1, claims=lb.Exponential(1)).ruin_probability(1e6).simulate(seed=1)


@pytest.mark.slow
def test_a_seed_fixes_the_estimate_for_any_number_of_workers():
    loss = MM1.reflected(2).loss_rate()
    first = loss.simulate(n=50_000, seed=7)
    assert first == loss.simulate(n=50_000, seed=7, jobs=2)
    assert first != loss.simulate(n=50_000, seed=8)


def test_rtol_stops_at_the_target():
    estimate = MM1.reflected(2).loss_rate().simulate(rtol=0.01, seed=1)
    assert 0.005 < estimate.stderr / estimate.mean <= 0.01
    with pytest.warns(lb.AccuracyWarning, match="rtol"):
        MM1.reflected(2).loss_rate().simulate(rtol=1e-4, n=10_000, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quantity", "want"),
    [
        (MODEL_A.reflected(2).loss_rate(), 0.4023922768137142),
        (MODEL_A.reflected().mean(), 1.8388856645501623),
        (MODEL_A.crossing_probability(3, q=0.5), 0.08151800071171035),
        (MM1.reflected(12).loss_rate(), 1 / (4 * math.exp(12) - 2)),
        (lb.Brownian(0, 1).reflected(1).sf(0.25), 0.75),
        (MM1.reflected().quantile(0.9), math.log(5)),
    ],
    ids=repr,
)
def test_intervals_cover_at_their_stated_rate(quantity, want):
    """Of 400 intervals, 380 +- 4.4 should cover."""
    intervals = np.array([quantity.simulate(n=8000, seed=seed).interval() for seed in range(400)])
    assert 364 <= np.count_nonzero((intervals[:, 0] <= want) & (want <= intervals[:, 1])) <= 394


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quantity", "want"),
    [
        (lb.Brownian(-1, 1).reflected(1).loss_rate(), 1 / math.expm1(2)),
        (lb.Brownian(0, 1).exit_probability(-1, 3), 0.25),
    ],
    ids=repr,
)
def test_there_is_no_time_grid_bias(quantity, want):
    """With 25 million paths, a bias of the standard error at one million would stand out by five deviations."""
    estimate = quantity.simulate(n=25_000_000, seed=1, jobs=2)
    assert abs(estimate.mean - want) < 3 * estimate.stderr


def test_the_far_barrier_is_out_of_reach_within_a_step():
    """The only bias. Per path it is far below a tenth of the standard error of a million paths, about 1e-4."""
    for drift in (0, -3, 50):
        duration = JumpDiffusion(drift, 2, 0, None).safe_duration(np.ones(1))[0]
        deviations = (1 - abs(drift) * duration) / (2 * math.sqrt(duration))
        assert 4 * math.erfc(deviations / math.sqrt(2)) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(("p", "steps"), [(0.1, 0), (0.34, 1), (0.6, 2), pytest.param(0.9, 5, marks=pytest.mark.slow)])
def test_a_quantile_on_a_lattice_is_a_lattice_point(p, steps):
    """The law is geometric: P(V > 0.33 k) is (2/3)^(k + 1)."""
    V = lb.CompoundPoisson(1, lb.Discrete([-0.33, 0.33], [0.6, 0.4])).reflected()
    estimate = V.quantile(p).simulate(20_000, seed=1)
    low, high = estimate.interval()
    assert low <= 0.33 * steps <= high
    assert estimate.stderr < 0.2
