"""The mgf, the stop-loss function and the tail mean of a stationary reflection."""

import math

import numpy as np
import pytest
import sympy as sp

import lundberg as lb

b, c, s, sigma = sp.symbols("b c s sigma", positive=True)

TWO_SIDED = lb.Brownian(-1, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 2)) - lb.CompoundPoisson(1, lb.Exponential(1))
GAMMA = lb.CompoundPoisson(1, lb.Gamma(1.5, 2)) - lb.Drift(1.2)
FIXED = lb.CompoundPoisson(1, lb.Deterministic(0.8)) - lb.Drift(1)
FLUID = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-2), lb.Drift(1)])  # P(V > x) = exp(-3 x/2)/2
MANY_MODES = lb.MarkovAdditive([[-1, 1], [2, -2]], [TWO_SIDED, lb.Brownian(-1, 2)], {(0, 1): lb.Exponential(3)})
WALK = lb.RandomWalk(lb.Discrete([-2, 1, 3], [0.6, 0.3, 0.1]))


@pytest.mark.slow
def test_brownian_motion_between_barriers_has_a_truncated_exponential_law():
    gamma = 2 * c / sigma**2
    expected = gamma * (1 - sp.exp(-(gamma + s) * b)) / ((gamma + s) * (1 - sp.exp(-gamma * b)))
    assert sp.simplify(lb.Brownian(-c, sigma).reflected(b).mgf(-s).exact() - expected) == 0


def test_the_mgf_is_continuous_at_the_lundberg_root():
    mgf, expected = lb.Brownian(-1, 1).reflected(2).mgf(2), 4 / (1 - sp.exp(-4))
    assert sp.simplify(mgf.exact() - expected) == 0
    assert (found := mgf.reference(25)).certified and abs(found.value - expected.evalf(30)) < 1e-23


def test_one_barrier_gives_pollaczek_and_khinchine():
    found = GAMMA.reflected().mgf([-1, 0, 1, 3]).value()
    assert found == pytest.approx([0.45 / (0.2 + (2 / 3) ** 1.5), 1, math.inf, math.inf], rel=1e-10)


def test_a_process_that_comes_to_rest_has_the_mgf_of_a_constant():
    assert lb.Drift(1).reflected(2).mgf(1).exact() == sp.exp(2)
    assert lb.Drift(-1).reflected(2).mgf(1).exact() == 1
    assert lb.Brownian(0, 1).reflected().mgf([-1, 0, 1]).value().tolist() == [0, 1, math.inf]


def test_a_fluid_has_its_closed_forms():
    V = FLUID.reflected()
    assert sp.cancel(V.mgf(-s).exact() - (s + 3) / (2 * s + 3)) == 0
    assert V.mgf([1, 1.5]).value() == pytest.approx([2, math.inf])
    assert V.mgf(1, state=1).exact() == 1  # In the rising state, of chance 1/3, V is exponential.
    assert V.stop_loss(2).exact() == sp.exp(-3) / 3
    assert V.tail_mean(0.99).value() == pytest.approx(2 * (1 + math.log(50)) / 3, rel=1e-10)


def test_a_walk_agrees_with_its_markov_chain():
    moves = np.zeros((8, 8))
    for level in range(8):
        for step, chance in ((-2, 0.6), (1, 0.3), (3, 0.1)):
            moves[level, min(max(level + step, 0), 7)] += chance
    law, levels, V = np.linalg.matrix_power(moves, 500)[0], np.arange(8), WALK.reflected(7)
    assert V.mgf(0.3).value() == pytest.approx(law @ np.exp(0.3 * levels), rel=1e-10)
    assert V.stop_loss(2.2).value() == pytest.approx(law @ np.maximum(levels - 2.2, 0), rel=1e-10)
    shares = np.diff(np.maximum(np.cumsum([0, *law]), 0.9))
    assert V.tail_mean(0.9).value() == pytest.approx(shares @ levels / 0.1, rel=1e-10)


@pytest.mark.parametrize(
    "V",
    [TWO_SIDED.reflected(2), GAMMA.reflected(3), (-GAMMA).reflected(3), lb.Stable(1.5, 1, 2).reflected(2)],
    ids=["past the pole", "jumps up", "jumps down", "stable"],
)
@pytest.mark.slow
def test_two_barriers_agree_with_a_quadrature_of_the_tail(V):
    for quantity in (V.mgf(3), V.stop_loss(1)):
        assert quantity.value() == pytest.approx(quantity.value(method="quadrature"), rel=1e-9)


def test_a_tail_mean_within_an_atom():
    V = (lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)).reflected()
    assert V.tail_mean("1/4").exact() == sp.Rational(2, 3)  # The mean 1/2, over 3/4.
    assert V.stop_loss([-1, 0, math.inf]).value().tolist() == [1.5, 0.5, 0]


def test_a_tail_without_a_mean():
    V = (lb.CompoundPoisson(1, lb.Lomax(2, 1)) - lb.Drift(2)).reflected()
    assert V.stop_loss(3).value() == V.tail_mean(0.9).value() == V.mgf(0.01).value() == math.inf


@pytest.mark.slow
@pytest.mark.parametrize("V", [MANY_MODES.reflected(), MANY_MODES.reflected(2)], ids=["one barrier", "two"])
def test_many_modes_are_certified(V):
    for quantity in (V.mgf(-2), V.stop_loss(1)):
        found = quantity.reference(20)
        assert found.certified and float(found.value) == pytest.approx(quantity.value(method="quadrature"), rel=1e-9)


@pytest.mark.slow
def test_fixed_jumps_keep_their_digits_across_kinks():
    mgf = FIXED.reflected(1.6).mgf(-20)
    assert mgf.value() == pytest.approx(mgf.value(method="quadrature"), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "quantity",
    [
        GAMMA.reflected().mgf(-1),
        GAMMA.reflected().stop_loss(20),
        (-GAMMA).reflected(30).mgf(-0.3),
        WALK.reflected(7.5).tail_mean(0.9),
        FLUID.reflected(2).mgf(1, state=0),
    ],
    ids=["mgf", "far stop-loss", "from the top", "walk", "state"],
)
def test_simulation_agrees(quantity):
    estimate = quantity.simulate(n=20_000, seed=2)
    assert abs(estimate.mean - quantity.value()) < 4.5 * estimate.stderr < 0.3 * quantity.value()


def test_an_average_without_a_variance_is_refused():
    with pytest.raises(lb.Unsupported, match="infinite variance"):
        FLUID.reflected().mgf(1).simulate(seed=1)
