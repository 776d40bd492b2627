"""Arithmetic on quantities at its edges: an answer, or the package's own error."""

import math

import pytest

import lundberg as lb


def test_an_infinite_power_depends_on_the_side_of_one():
    chance = lb.RiskModel(2, lb.Erlang(2, 2), rate=1).ruin_probability(1)
    assert (chance**math.inf).value() == 0
    assert ((1 + chance) ** math.inf).value() == math.inf


def test_an_estimate_without_a_slope_is_refused():
    with pytest.raises(lb.AccuracyError, match="no finite slope"):
        (lb.Deterministic(0).mean() ** lb.Exponential(1).mean()).simulate(n=1000, seed=1)


def test_a_simulated_divisor_near_zero_warns():
    with pytest.warns(lb.AccuracyWarning, match="divisor"):
        (1 / lb.Normal("1/1000000", 1).mean()).simulate(n=1000, seed=1)
