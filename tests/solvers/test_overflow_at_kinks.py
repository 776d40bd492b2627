"""The law of the overflow time at the kinks that a drift gives it."""

import math

import pytest

import lundberg as lb
from tests.support import assert_close


@pytest.mark.slow
def test_delays_give_the_atom_of_the_path_without_jumps():
    V = (lb.Drift(1) + lb.CompoundPoisson(1, lb.Exponential(3)) - lb.CompoundPoisson(1, lb.Exponential(2))).reflected(2)
    before, at = (V.overflow_probability(t).value(method="roots and delays") for t in ("1.999999999", 2))
    assert_close(at - before, math.exp(-4), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("X", "t", "start"),
    [
        (lb.Drift(1) - lb.CompoundPoisson(1, lb.Exponential(2)), 4, 0),
        (lb.Drift(1) - lb.CompoundPoisson(1, lb.Exponential(2)), 4.013, 0),
        (lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1), 1, 1),
        (lb.Drift(1) + lb.CompoundPoisson(0.5, lb.Exponential(3)) - lb.CompoundPoisson(2, lb.Erlang(2, 2)), 3, 1),
    ],
)
def test_delays_and_grids_agree(X, t, start):
    chance = X.reflected(2).overflow_probability(t, start)
    assert_close(chance.value(method="roots and delays"), chance.value(method="grid along the drift"), 1e-9)


@pytest.mark.slow
def test_uniform_jumps_at_a_kink():
    chance = (lb.Drift(1) - lb.CompoundPoisson(3, lb.Uniform(0, 1))).reflected(2).overflow_probability(3)
    estimate = chance.simulate(seed=1)
    assert abs(chance.value() - estimate.mean) < 4 * estimate.stderr
