"""A passage exactly at the horizon counts, also where floats round the time or the level."""

import math

import pytest

import lundberg as lb

from ..support import assert_simulated


def falling_by(size, rate, drift):
    return lb.Drift(drift) - lb.CompoundPoisson(rate, lb.Deterministic(size))


def kendall(level, size, rate, jumps):
    """The chance that a unit drift less those jumps first reaches the level after at most so many of them."""
    times = (level + k * size for k in range(jumps + 1))
    return sum(level / t * math.exp(-rate * t) * (rate * t) ** k / math.factorial(k) for k, t in enumerate(times))


def switching(first):
    return lb.MarkovAdditive([[-1, 1], [2, -2]], [first, lb.Drift(-1)])


@pytest.mark.parametrize(
    ("quantity", "want"),
    [
        (lb.Drift(1).crossing_probability(2, horizon=2), 1),
        (lb.Drift(0.7).crossing_probability(2.1, horizon=3), 1),
        (falling_by(5, 0.25, 1).crossing_probability(10, horizon=20), kendall(10, 5, 0.25, 2)),
        (falling_by(0.1, 0.8, 0.1).crossing_probability(0.3, horizon=5), kendall(3, 1, 0.8, 2)),
        (falling_by(0.1, 0.8, 0.1).crossing_probability(0.3, horizon=4.999), kendall(3, 1, 0.8, 1)),
        (lb.Drift(0.7).reflected(2.1).overflow_probability(3), 1),
        (falling_by(0.5, 0.2, 0.1).reflected(0.3).overflow_probability(3), math.exp(-0.6)),
        (falling_by(0.5, 3, 0.1).reflected(0.3).overflow_probability(3), math.exp(-9)),
        (switching(lb.Drift(0.1)).crossing_probability(0.3, horizon=3, state=0), math.exp(-3)),
        (switching(lb.Brownian()).crossing_probability(0, horizon=0, state=0), 1),
    ],
    ids=repr,
)
def test_passage_at_the_horizon_counts(quantity, want):
    assert_simulated(quantity, want)
