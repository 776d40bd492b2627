"""The law of shot noise on a hyperbola: its bounds at coarse targets, and its digits against closed forms."""

import mpmath
import numpy as np
import pytest

import lundberg as lb
from lundberg.contexts.precisions import BallContext
from lundberg.numeric.arithmetic.balls import working_precision
from lundberg.solvers.counters.level_proof import enclosure

PULSES = [
    lambda k: lb.Erlang(3, k),
    lambda k: lb.Deterministic(k),
    lambda k: lb.Gamma(k, 2),
    lambda k: lb.LogNormal(0, k / 2),
    lambda k: lb.Weibull(k, 1),
    lambda k: lb.Lomax(k, 1),
    lambda k: lb.InverseGaussian(1, k),
    lambda k: lb.PhaseType([0.5, 0.5, 0], [[-3, 2, 0], [0, -3, 2], [k, 0, -4]]),
    lambda k: lb.Mixture([0.25, 0.25, 0.5], [lb.Deterministic(0), lb.Deterministic(1), lb.HypoExponential([k, 5])]),
]


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 2 * len(PULSES)))])
def test_coarse_balls_hold_the_value_of_the_fourier_series(seed):
    rng = np.random.default_rng(seed)
    counter = lb.ShotNoise(rng.integers(1, 20) / 4, 1, PULSES[seed % len(PULSES)](rng.integers(5, 23) / 8))
    quantity = counter.cdf(rng.integers(4, 40) / 8, horizon=[np.inf, 0.75][seed % 2])
    expected, question = quantity.value(method="Laplace inversion"), quantity._question
    with working_precision(64):
        for bits in (1, 8):
            arguments = question.arguments
            ball = enclosure(BallContext(64), "cdf", question.model, arguments["horizon"], arguments["u"], bits)
            assert abs(float(ball) - expected) < float(ball.rad()) + 2e-8
            assert ball.rad() < 2.0**-bits


@pytest.mark.parametrize(("kind", "u"), [("cdf", 1e-9), ("sf", 60), ("pdf", 1)])
def test_both_tails_of_the_gamma_law(kind, u):
    quantity = getattr(lb.ShotNoise(2, 0.8, lb.Exponential(2)), kind)(u)
    found, expected = quantity.reference(25, method="hyperbola"), quantity.reference(50, method="gamma law")
    assert found.certified
    assert abs(found.value - expected.value) < found.error + expected.error < 1e-25 * expected.value


def test_one_size_gives_the_integral_of_the_dickman_function():
    found = lb.ShotNoise(1, 1, lb.Deterministic(1)).cdf(2).reference(40)
    with mpmath.workdps(60):
        assert abs(found.value - mpmath.exp(-mpmath.euler) * (3 - 2 * mpmath.log(2))) < found.error
    assert found.certified


@pytest.mark.slow
def test_a_long_proof_gives_way_to_an_estimate_and_says_so():
    found = lb.ShotNoise(100, 1, lb.Discrete([1, 1.01, 1.37], [0.5, 0.25, 0.25])).cdf(110).reference(8)
    assert not found.certified
    assert any(sentence.startswith("No proof was made") for sentence in found.assumptions)


def test_a_quantile_of_the_dickman_law_is_proved():
    found = lb.ShotNoise(1, 1, lb.Deterministic(1)).quantile(0.25).reference(15, method="hyperbola")
    with mpmath.workdps(40):
        assert abs(found.value - mpmath.exp(mpmath.euler) / 4) < found.error
    assert found.certified


@pytest.mark.slow
def test_quantiles_at_a_horizon_agree_with_simulation_and_keep_the_atom():
    counter = lb.ShotNoise(2, 0.8, lb.Erlang(2, 2))
    assert counter.quantile([0.1, 0.9], horizon=[[0], [1]]).value().tolist() == [[0, 0], [0, pytest.approx(3, abs=1)]]
    found, estimate = (quantity := counter.quantile(0.9, horizon=1)).reference(20), quantity.simulate(n=20_000, seed=1)
    assert found.certified
    assert abs(estimate.mean - float(found.value)) < 4.5 * estimate.stderr
