"""The run length, the loss process and the additive functionals of reflected walks."""

import itertools
import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp

import lundberg as lb
from tests.support import assert_close

P = sp.Rational(2, 5)
COIN = lb.RandomWalk(lb.Discrete([-1, 1], [1 - P, P])).reflected(1)
"""Its levels are independent: each is 1 with the chance P."""
CHART = lb.RandomWalk(lb.Normal(-0.5, 1)).reflected(3)


def assert_simulates(quantity, n=20_000):
    estimate = quantity.simulate(n=n, seed=1)
    assert abs(estimate.mean - quantity.value()) < 4 * estimate.stderr < abs(quantity.value())


def test_run_length_counts_the_paths_that_reach_b():
    chances = {-1: sp.Rational(1, 2), 0: sp.Rational(1, 6), sp.Rational(3, 2): sp.Rational(1, 3)}
    total = sum(
        math.prod(chances[y] for y in steps)
        for steps in itertools.product(chances, repeat=5)
        if max(itertools.accumulate(steps, lambda v, y: max(v + y, 0), initial=1)) >= 3
    )
    chance = lb.RandomWalk(lb.Discrete(list(chances), list(chances.values()))).reflected(3).overflow_probability(5.5, 1)
    assert chance.exact() == total
    assert chance.reference(30).certified
    for method in ("matrix power", "finite chain", "integral equation"):
        assert_close(chance.value(method=method), total, 1e-12)


def test_run_length_with_a_symbolic_chance_is_geometric():
    p = sp.Symbol("p", positive=True)
    chance = lb.RandomWalk(lb.Discrete([-1, 1], [1 - p, p])).reflected(1).overflow_probability(4).exact()
    assert sp.expand(chance - 1 + (1 - p) ** 4) == 0


def test_rare_overflow_keeps_its_digits_after_very_many_steps():
    p = sp.Rational(1, 10**15)
    chance = lb.RandomWalk(lb.Discrete([-1, 1], [1 - p, p])).reflected(1).overflow_probability(10**15)
    assert_close(chance.value(), -math.expm1(-1), 1e-10)


def test_run_length_at_the_ends_of_its_range():
    V = lb.RandomWalk(lb.Discrete([-1, 2], [0.75, 0.25])).reflected(6)
    assert V.overflow_probability([0, 2, 3, math.inf]).value().tolist() == [0, 0, 1 / 64, 1]
    assert V.overflow_probability(0, start=6).exact() == 1


@pytest.mark.slow
def test_tiny_chance_in_two_normal_steps():
    def tail(x):
        return mpmath.ncdf(-x - 0.5)

    inside = mpmath.quad(lambda v: mpmath.npdf(v + 0.5) * tail(20 - v) * 1e50, np.linspace(4, 16, 7)) / 1e50
    assert_close(lb.RandomWalk(lb.Normal(-0.5, 1)).reflected(20).overflow_probability(2).value(), inside, 1e-9)


def test_rising_walk_overflows_when_its_sum_does():
    chance = lb.RandomWalk(lb.Exponential(1)).reflected(9).overflow_probability(4, start=1)
    assert_close(chance.value(), mpmath.gammainc(4, 8, regularized=True), 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("step", [lb.Uniform(-1, 1), lb.Erlang(2, 2) - 1, lb.Lomax(3, 2) - 1], ids=repr)
def test_run_length_sums_to_its_mean(step):
    V = lb.RandomWalk(step).reflected(1)
    total = (1 - V.overflow_probability(np.arange(300), start=0.25).value()).sum()
    assert_close(total, V.mean_overflow_time(0.25).value(), 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("steps", [3, 5000])
def test_collocation_and_roots_agree_on_a_small_chance(steps):
    chance = lb.RandomWalk(lb.Exponential(2) - lb.Exponential(1)).reflected(20).overflow_probability(steps)
    assert_close(chance.value(method="integral equation"), chance.value(method="roots and generating function"), 1e-8)


def test_loss_of_a_coin_counts_its_pairs_of_heads():
    q, weight = 1 - P, P * sp.exp(sp.Rational(1, 2))
    assert COIN.loss_variance().exact() == P**2 * (1 - P**2) + 2 * (P**3 - P**4)
    root = (q + weight + sp.sqrt((q - weight) ** 2 + 4 * P * q)) / 2
    cgf = COIN.loss_cgf(0.5).reference(30)
    assert cgf.certified
    assert_close(cgf.value, sp.log(root).evalf(40), 1e-29)
    assert_close(COIN.loss_rate_function(0).value(), -math.log((q + math.sqrt(q**2 + 4 * P * q)) / 2), 1e-12)
    assert COIN.loss_rate_function([1, 2]).value().tolist() == [pytest.approx(-math.log(P)), math.inf]


def test_jump_that_ends_at_b_loses_nothing():
    V = lb.CompoundPoisson(1, lb.Discrete([-1, 1], [1 - P, P])).reflected(1)
    assert_close(V.loss_rate_function(0).value(), -V.loss_cgf(-60).value(), 1e-10)


def test_rate_function_of_a_coin_is_the_legendre_transform():
    weights, q = float(P) * np.exp(theta := np.linspace(0, 2, 200_001)), float(1 - P)
    cgf = np.log((q + weights + np.sqrt((q - weights) ** 2 + 4 * float(P) * q)) / 2)
    assert_close(COIN.loss_rate_function(0.5).value(), (theta / 2 - cgf).max(), 1e-8)


def test_functional_of_independent_levels():
    heads = COIN.functional(running=lambda v: v + 7)
    assert (heads.mean().exact(), heads.variance().exact()) == (P + 7, P * (1 - P))
    assert_close(heads.cgf(2).value(), 14 + math.log(1 - P + P * math.exp(2)), 1e-12)
    assert_close(heads.discounted(1).value(), 7 / (math.e - 1) + P / (math.e - 1) / math.e, 1e-12)


def test_functional_of_the_steps_is_that_of_the_free_walk():
    net = CHART.functional(lower=-1, upper=1)
    assert_close(net.variance().value(), 1, 1e-8)
    assert_close(net.cgf(0.4).value(), -0.2 + 0.08, 1e-8)


def test_quantities_pickle_and_explain():
    for quantity in (COIN.overflow_probability(3), COIN.loss_variance(), COIN.functional(lambda v: v).cgf(1)):
        assert pickle.loads(pickle.dumps(quantity)).value() == quantity.value()
        assert "one step" in str(quantity.explain()) or "first step" in str(quantity.explain())


@pytest.mark.slow
@pytest.mark.parametrize(
    "quantity",
    [
        CHART.overflow_probability(30, 1),
        CHART.loss_variance(),
        CHART.loss_cgf(-0.5),
        CHART.functional(running=lambda v: v, upper=1).cgf(-0.1),
        lb.RandomWalk(lb.Normal(-0.5, 1)).reflected(30).overflow_probability(3),
        lb.RandomWalk(lb.Normal(-0.5, 1)).reflected(30).overflow_probability(200, 2),
        lb.RandomWalk(lb.Lomax(3, 2) - 2).reflected(100).overflow_probability(20),
        (lb.CompoundPoisson(1, lb.Uniform(0, 1)) - lb.Drift(1)).reflected(2).loss_variance(),
    ],
    ids=repr,
)
def test_simulation_agrees(quantity):
    assert_simulates(quantity, 100_000)
