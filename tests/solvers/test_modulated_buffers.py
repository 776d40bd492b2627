"""The overflow time, the loss process and the functionals of a reflected Markov additive process."""

import pickle

import pytest
import sympy as sp

import lundberg as lb

from ..support import assert_close, assert_simulated

Q = [[-1, 1], [2, -2]]
FLUID = lb.MarkovAdditive(Q, [lb.Drift(-1), lb.Drift(1.5)])
PACKETS = lb.MMPP(Q, [1, 4]) - lb.Drift(3)
MIXED = lb.MarkovAdditive(
    [[-3, 3, 0], [0, -2, 2], [1, 0, -1]],
    [lb.Brownian(-1, 1), lb.CompoundPoisson(2, lb.Exponential(4)), lb.Drift(-1.5)],
    {(0, 1): lb.Mixture([0.5, 0.5], [lb.Deterministic(0), lb.Exponential(2)]), (2, 0): -1 * lb.Exponential(3)},
)
V = MIXED.reflected(2)
COSTS = V.functional(running=[lambda v: v, 1, 0], lower=2, upper=1)
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("quantity", "first"),
    [
        (FLUID.reflected(2).loss_cgf(-2), "boundary determinant"),
        (FLUID.reflected(2).loss_rate_function(0), "boundary determinant"),
        (V.mean_overflow_time(0.5, state=2), "matrix exponential"),
        pytest.param(V.overflow_transform(0.5, 1), "matrix exponential", marks=slow),
        pytest.param(V.overflow_probability(2.5, 1, state=1), "eigenmodes and inversion in time", marks=slow),
        pytest.param(V.loss_rate_function(0.3), "boundary determinant", marks=slow),
        pytest.param(V.functional(running=[0, 1, 2], lower=1).cgf(0.5), "boundary determinant", marks=slow),
        pytest.param(COSTS.variance(), "matrix exponential", marks=slow),
        pytest.param(COSTS.discounted(0.5, 2, state=1), "matrix exponential", marks=slow),
        pytest.param(FLUID.reflected(150).mean_overflow_time(), "matrix exponential", marks=slow),
        pytest.param(FLUID.reflected(40).loss_rate_function(0), "boundary determinant", marks=slow),
    ],
    ids=range(11),
)
def test_the_integral_equation_agrees(quantity, first):
    assert_close(quantity.value(method="integral equation"), quantity.value(method=first), 1e-8)


@pytest.mark.parametrize(
    "X",
    [
        pytest.param(lb.Brownian(-1, 1), marks=slow),
        pytest.param(lb.CompoundPoisson(2, lb.Deterministic(1)) - lb.Drift(3), marks=slow),
        pytest.param(lb.Drift(1) - lb.CompoundPoisson(2, lb.Deterministic(1)), marks=slow),
        pytest.param(lb.CompoundPoisson(1, lb.Discrete([-1, 1], [0.6, 0.4])), marks=slow),
    ],
    ids=repr,
)
def test_equal_regimes_are_a_levy_process(X):
    for ask in (
        lambda W: W.mean_overflow_time(0.5),
        lambda W: W.overflow_probability(2.7, 0.5),
        lambda W: W.loss_variance(),
        lambda W: W.loss_cgf(0.5),
        lambda W: W.discounted_loss(0.5, 1),
    ):
        assert_close(ask(lb.MarkovAdditive(Q, [X, X]).reflected(2.5)).value(), ask(X.reflected(2.5)).value(), 1e-8)


def test_the_telegraph_process_in_closed_form():
    a, b = sp.symbols("a b", positive=True)
    W = lb.MarkovAdditive([[-a, a], [a, -a]], [lb.Drift(1), lb.Drift(-1)]).reflected(b)
    # u0' = a (u0 - u1) - 1 and u1' = a (u0 - u1) + 1, with u1'(0) = 0 and u0(b) = 0.
    assert sp.expand(W.mean_overflow_time(state=0).exact()) == a * b**2 + 2 * b
    assert W.functional(running=[0, 1]).variance().exact() == 1 / (4 * a)


def test_costs_by_state_are_those_of_the_stationary_law():
    expected = V.mean(state=0) + MIXED.stationary_law().value()[1] + 2 * V.underflow_rate() + V.loss_rate()
    assert_close(COSTS.mean().value(), expected.value(), 1e-10)
    assert pickle.loads(pickle.dumps(COSTS.mean())).value() == COSTS.mean().value()


def test_thirty_digits_are_certified():
    assert V.loss_variance().reference(30).certified
    assert FLUID.reflected(2).loss_cgf(0.5).reference(30).certified


def test_cases_that_need_no_method():
    W = FLUID.reflected(3)
    assert W.mean_overflow_time(start=3).exact() == 0
    assert W.overflow_probability(2, state=1).exact() == sp.exp(-4)
    assert W.loss_rate_function(1.5).value() == pytest.approx(2)
    assert V.loss_cgf(2).exact() == FLUID.reflected().mean_overflow_time().exact() == sp.oo
    with pytest.raises(lb.ParameterError, match="each of the 2 states"):
        W.functional(running=[1, 2, 3])


@slow
@pytest.mark.parametrize(
    "quantity",
    [
        V.mean_overflow_time(1.5, state=1),
        FLUID.reflected(12).mean_overflow_time(1, state=1),
        MIXED.reflected(5).overflow_probability(6, 1, state=0),
        PACKETS.reflected(2.5).overflow_probability(3, 0.5, state=1),
        PACKETS.reflected(2.5).discounted_loss(0.5, 1, state=1),
        FLUID.reflected(1).loss_cgf(-0.2),
        V.functional(running=[lambda v: v > 1, 0, 0], jump=[1, lambda v, y: y, 0]).mean(),
    ],
    ids=range(7),
)
def test_paths_agree(quantity):
    assert_simulated(quantity, quantity.value(), n=8000)


@slow
def test_cycles_agree_on_a_variance():
    assert_simulated(FLUID.reflected(2).functional(running=[0, lambda v: v]).variance(), n=60_000)
