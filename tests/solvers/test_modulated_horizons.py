"""Passage, exit and the maximum of a Markov additive process within a horizon; and ruin with delayed claims."""

import math

import numpy as np
import pytest
import sympy as sp

import lundberg as lb

from ..support import assert_close, assert_simulated

Q = [[-1, 1], [2, -2]]
FLUID = lb.MarkovAdditive(Q, [lb.Drift(-1), lb.Drift(1.5)])
SPEEDS = lb.MarkovAdditive(
    [[-3, 1, 1, 1], [1, -2, 1, 0], [0, 2, -3, 1], [1, 0, 1, -2]], [lb.Drift(c) for c in (-2, 0, 0.5, 2)]
)
PACKETS = lb.MMPP(Q, [1, 4]) - lb.Drift(3)
UNIFORM = lb.MarkovAdditive(Q, [lb.Brownian(-1.5, 1), lb.CompoundPoisson(1.5, lb.Uniform(0, 2)) - lb.Drift(1)])
DELAYED = lb.DelayedClaims(1, 2, lb.Exponential(3), lb.UnitRate())


def twice(X):
    """X as a modulated process whose two regimes are the same."""
    return lb.MarkovAdditive(Q, [X, X])


@pytest.mark.parametrize("state", [1, 3])
def test_uniformisation_agrees_with_inversion(state):
    chance = SPEEDS.crossing_probability(1, horizon=3, q=0.25, state=state)
    assert_close(chance.value(method="uniformisation"), chance.value(method="doubling and inversion in time"), 1e-8)


def test_the_fastest_path_of_a_fluid():
    assert FLUID.crossing_probability(3, horizon=2, q=0.5, state=1).exact() == sp.exp(-5)
    assert FLUID.crossing_probability(3.01, horizon=2).value() == 0
    assert FLUID.maximum(horizon=2).sf(3).value() == 0


@pytest.mark.slow
def test_arrival_exactly_at_the_horizon_counts():
    chance = SPEEDS.crossing_probability(0.5, horizon=1, state=2)
    assert_close(chance.value(method="eigenmodes and inversion in time"), chance.value(method="uniformisation"), 1e-8)


@pytest.mark.parametrize(
    "X",
    [
        lb.Brownian(-1, 1),
        lb.CompoundPoisson(2, lb.Deterministic(1)) - lb.Drift(3),
        pytest.param(lb.CompoundPoisson(1, lb.Discrete([-1, 2], [0.7, 0.3])), marks=pytest.mark.slow),
    ],
    ids=repr,
)
def test_equal_regimes_are_a_levy_process(X):
    for ask in (
        lambda Y, **state: Y.crossing_probability(2, horizon=2, q=0.5, **state),
        lambda Y, **state: Y.exit_probability(-1, 2, horizon=2, **state),
    ):
        assert_close(ask(twice(X), state=1).value(), ask(X).value(), 1e-8)


@pytest.mark.slow
def test_the_grid_agrees_with_the_modes():
    regimes = [lb.CompoundPoisson(rate, lb.Exponential(2)) - lb.Drift(2) for rate in (1, 4)]
    chance = lb.MarkovAdditive(Q, regimes).exit_probability(-1, 1, horizon=1, q=0.5, state=1)
    assert_close(
        chance.value(method="grid along the drift"), chance.value(method="eigenmodes and inversion in time"), 1e-8
    )


@pytest.mark.slow
def test_a_long_horizon_is_none():
    within = PACKETS.crossing_probability(2.5, horizon=40, q=1, state=1)
    assert_close(within.value(), PACKETS.crossing_probability(2.5, q=1, state=1).value(), 1e-8)


def test_moments_of_the_maximum_of_brownian_motion():
    M = twice(lb.Brownian(0, 1)).maximum(horizon=2, state=0)
    assert_close(M.mean().value(), math.sqrt(4 / math.pi), 1e-8)
    assert_close(M.pdf(1).value(), math.exp(-1 / 4) / math.sqrt(math.pi), 1e-8)
    assert_close(M.mgf(1).value(), math.e * (1 + math.erf(1)), 1e-8)


@pytest.mark.slow
def test_the_reversed_reflection_agrees_with_the_modes():
    mean = lb.MarkovAdditive(Q, [lb.Brownian(-1, 1), lb.Brownian(1, 2)]).maximum(horizon=1, q=0.2, state=0).mean()
    assert_close(mean.value(method="integral equation of the reflection"), mean.value(), 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "quantity",
    [
        PACKETS.exit_probability(-1, 2, horizon=2, q=0.5, state=1),
        UNIFORM.reflected(3).at(2, start=1, state=1).mean(),
        UNIFORM.reflected(3).mean_loss(2, start=1, state=1),
        DELAYED.ruin_probability(1, horizon=2),
    ],
    ids=range(4),
)
def test_paths_agree(quantity):
    assert_simulated(quantity, quantity.value(), n=20_000)


@pytest.mark.slow
def test_delayed_ruin_tends_to_that_without_a_horizon():
    assert_close(DELAYED.ruin_probability(2, horizon=400).value(), DELAYED.ruin_probability(2).value(), 1e-8)


def test_a_path_of_the_reserve_pays_each_claim_at_unit_rate():
    path = DELAYED.sample_path(5, steps=50, seed=1, start=2)
    ages = path.t[:, None] - path.arrivals
    assert path.claims.size
    np.testing.assert_allclose(path.reserve, 2 + path.t - np.clip(ages, 0, path.claims).sum(1))
    assert_close(path.without_delay[-1], 7 - path.claims.sum(), 1e-12)
    with pytest.raises(lb.ParameterError, match="shorter horizon"):
        DELAYED.sample_path(1e9)


@pytest.mark.slow
def test_a_path_of_the_reserve_plots():
    from matplotlib.figure import Figure

    ax = DELAYED.sample_path(5, seed=1).plot(Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["reserve", "without delay", "still owed"]
