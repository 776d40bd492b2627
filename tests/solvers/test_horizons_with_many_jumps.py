"""Passage within a horizon where very many jumps come, against routes that share nothing with the inversions."""

import numpy as np
import pytest

import lundberg as lb

pytestmark = pytest.mark.slow


def test_variance_gamma_under_an_upward_drift():
    X = lb.GammaProcess(5, 20) - lb.GammaProcess(5, 15) + lb.Drift(0.1)
    passage = X.crossing_probability(0.2, horizon=1)
    estimate = passage.simulate(n=20_000, seed=1)
    assert passage.value() == pytest.approx(estimate.mean, abs=4 * estimate.stderr)


def test_thousands_of_lognormal_claims():
    ruin = lb.RiskModel(loading=0.02, rate=2000, claims=lb.LogNormal(0, 0.5)).ruin_probability(60, horizon=1)
    estimate = ruin.simulate(n=5000, seed=1)
    assert ruin.value() == pytest.approx(estimate.mean, abs=4 * estimate.stderr)


def test_a_sample_in_cents_of_which_eighty_claims_are_expected():
    claims = lb.Empirical(np.random.default_rng(5).lognormal(7.2, 1, 240).round(2))
    ruin = lb.RiskModel(loading=0.2, rate=80, claims=claims).ruin_probability(50_000, horizon=1)
    with pytest.warns(lb.AccuracyWarning):
        on_a_grid = ruin.value(method="FFT on a grid")
    assert ruin.value() == pytest.approx(on_a_grid, rel=1e-5)
