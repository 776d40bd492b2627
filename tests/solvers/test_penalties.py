"""Penalties with curved steps or no mean, and dividends and penalties where the claims are a sample."""

import math

import numpy as np
import pytest
import sympy as sp

import lundberg as lb

EXPONENTIAL = lb.RiskModel(1.5, lb.Exponential(1), rate=1)
RUIN = 2 / 3 * math.exp(-2 / 3)
"""From the capital 2. The deficit is then exponential."""
SIZES = np.round(np.random.default_rng(1).lognormal(0, 0.8, 400), 6)
SAMPLE = lb.RiskModel(2, lb.Empirical(SIZES), rate=1)
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("penalty", "mean"),
    [
        (lambda x, y: (y - 7) ** 2 < 1e-4, math.exp(-6.99) - math.exp(-7.01)),
        (lambda x, y: y * y > 4, math.exp(-2)),
        (lambda x, y: sp.exp(y) if y < 1 else 0, 1),
        (lambda x, y: 1 / y, math.inf),
    ],
)
def test_penalties_on_an_exponential_deficit(penalty, mean):
    assert EXPONENTIAL.gerber_shiu(2, penalty).value() == pytest.approx(mean * RUIN, rel=1e-8)


def test_a_curved_step_in_the_claim():
    """From 0, the claim that ruins has the density z exp(-z)/c."""
    found = EXPONENTIAL.gerber_shiu(0, lambda x, y: (x + y) ** 2 > 9).value()
    assert found == pytest.approx(4 * math.exp(-3) / 1.5, rel=1e-10)


@slow
def test_a_small_disc_is_not_missed_in_silence():
    with pytest.raises(lb.AccuracyError, match="curved"):
        EXPONENTIAL.gerber_shiu(2, lambda x, y: (x - 1) ** 2 + (y - 7) ** 2 < 1e-10).value()


def test_a_fractional_power_may_have_no_mean():
    assert lb.RiskModel(3, lb.Lomax(2.5, 1), rate=1).gerber_shiu(0, lambda x, y: y**1.5).value() == math.inf


@slow
@pytest.mark.filterwarnings("ignore:The relative error may be .e-08")
def test_penalties_for_a_sample():
    assert SAMPLE.gerber_shiu(0, lambda x, y: x * y).value() == pytest.approx(np.mean(SIZES**3) / 12, rel=1e-8)
    assert SAMPLE.gerber_shiu(4, lambda x, y: y > 1).value() == pytest.approx(SAMPLE.deficit_sf(4, 1).value(), rel=1e-8)
    discount = np.mean(np.exp(SIZES / 3)) - 5 / 3  # The exponent at 1/3, so exp(X/3 - discount t) is a martingale.
    assert SAMPLE.gerber_shiu(3, lambda x, y: sp.exp(y / 3), q=discount).value() == pytest.approx(math.exp(-1), 1e-8)


@slow
def test_dividends_for_a_sample():
    """Below twice the smallest size, W is the sum of two terms of its expansion in the delays."""
    sizes = 1 + SIZES / 10
    late = np.maximum(1.5 - sizes, 0)
    growth = 1.1 / 2
    slope = growth * math.exp(1.5 * growth) - np.mean((late > 0) * (1 + growth * late) * np.exp(growth * late)) / 2
    found = lb.RiskModel(2, lb.Empirical(sizes), rate=1).dividends(0.5, 1.5, 0.1).value()
    assert found == pytest.approx(math.exp(0.5 * growth) / slope, rel=1e-8)


@slow
@pytest.mark.filterwarnings("ignore::lundberg.AccuracyWarning")
def test_no_barrier_is_better_than_the_best_for_a_sample():
    best = SAMPLE.optimal_barrier(0.05).value()
    values = [SAMPLE.dividends(0, b, 0.05).value() for b in (best, 0, best / 2, best - 0.02, best + 0.02, 2 * best)]
    assert values[0] == max(values)
    assert SAMPLE.optimal_barrier(3).value() == 0
