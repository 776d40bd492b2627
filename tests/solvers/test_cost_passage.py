"""Passage times of functionals, discounts that depend on the path, and the costs of infinitely many small jumps."""

import math
import pickle

import mpmath
import pytest
import sympy as sp

import lundberg as lb
from tests.solvers.test_reflected_walks import CHART, COIN, P, assert_simulates
from tests.support import assert_close

BROWNIAN = lb.Brownian(0, 1).reflected(2)
BOTH_WAYS = lb.Brownian(-1, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 2)) - lb.CompoundPoisson(1, lb.Exponential(1))


def test_passage_of_the_brownian_loss():
    transform = BROWNIAN.functional(upper=2).passage_transform(6, q=0.5, start=1)
    for method in ("inverse local time", "integral equation"):
        assert_close(transform.value(method=method), math.cosh(1) / math.cosh(2) * math.exp(-3 * math.tanh(2)), 1e-9)


def test_passage_of_a_count_is_negative_binomial():
    heads, z = COIN.functional(running=lambda v: v), math.exp(-0.3)
    time = heads.mean_passage_time(2).reference(30)
    assert time.certified
    assert_close(time.value, 1 + 3 / P, 1e-29)
    assert_close(heads.passage_transform(2, 0.3).value(), z * (P * z / (1 - (1 - P) * z)) ** 3, 1e-12)


@pytest.mark.slow
def test_passage_of_a_count_of_normal_steps():
    rises = CHART.functional(jump=lambda v, y: y > 0)
    assert_close(rises.mean_passage_time(2).value(), 3 / mpmath.ncdf(-0.5), 1e-8)


@pytest.mark.slow
def test_passage_of_the_total_of_exponential_jumps():
    V = (lb.CompoundPoisson(3, lb.Exponential(2)) - lb.Drift(1)).reflected(1)
    assert_close(V.functional(jump=lambda v, y: y).mean_passage_time(2).value(), (1 + 2 * 2) / 3, 1e-8)


def test_passage_needs_a_cost_of_one_sign():
    assert BROWNIAN.functional(upper=-1).mean_passage_time(1).exact() is sp.oo
    with pytest.raises(lb.Unsupported, match="both signs"):
        BROWNIAN.functional(running=lambda v: v - 1).mean_passage_time(1).value()


def test_discount_in_proportion_to_the_level_gives_airy_functions():
    c = 2 ** (1 / 3)

    def solution(x, order):
        return c**order * (
            mpmath.airyai(c * x, order) * mpmath.airybi(0, 1) - mpmath.airybi(c * x, order) * mpmath.airyai(0, 1)
        )

    total = BROWNIAN.functional(upper=1).discounted(lambda v: v, start=0.5)
    assert_close(pickle.loads(pickle.dumps(total)).value(), solution(0.5, 0) / solution(2, 1), 1e-10)
    assert "Theorem 14.5" in " ".join(str(total.explain()).split())


def test_cost_that_is_its_own_discount_totals_one():
    cost = BOTH_WAYS.reflected(2).functional(running=lambda v: v > 1)
    assert_close(cost.discounted(cost, start=0.3).value(), 1, 1e-9)
    pushes = BROWNIAN.functional(lower=2, upper=3)
    assert_close(pushes.discounted(pushes).value(), 1, 1e-9)


def test_jump_is_paid_before_it_discounts():
    V = lb.CompoundPoisson(1, lb.Discrete([-1, 1], [0.5, 0.5])).reflected(2)
    count = V.functional(jump=1)
    assert sp.simplify(count.discounted(count).exact() - 1 / (1 - sp.exp(-1))) == 0


def test_discount_of_a_walk_is_for_each_step():
    cost = COIN.functional(running=lambda v: v, upper=1)
    assert_close(cost.discounted(lambda v: 0.5).value(), cost.discounted(0.5).value(), 1e-12)


def test_bad_discounts_are_refused():
    loss = BROWNIAN.functional(upper=1)
    with pytest.raises(lb.ParameterError, match="nowhere be negative"):
        loss.discounted(lambda v: v - 1).value()
    with pytest.raises(lb.ParameterError, match="same reflected process"):
        loss.discounted(COIN.functional(running=1))


@pytest.mark.slow
@pytest.mark.parametrize("power", [2, sp.Rational(7, 4), 3])
def test_cost_of_jumps_with_unbounded_variation_is_its_integral(power):
    V = lb.Stable(1.5, 0, 1).reflected(2)
    cost = V.functional(jump=lambda v, y: min(abs(y) ** power, 1))
    assert_close(cost.mean().value(), 1 / (power - 1.5) + 1 / 1.5, 1e-8)


def test_cost_of_small_jumps_must_have_a_sum():
    with pytest.raises(lb.Unsupported, match="a power above 3/2"):
        lb.Stable(1.5, 0, 1).reflected(2).functional(jump=lambda v, y: abs(y)).mean().value()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["loss_rate", "underflow_rate"])
def test_ito_formula_gives_the_pushes(name):
    rows = {row.route: row for row in getattr(BOTH_WAYS.reflected(2), name)().check(seed=1).rows}
    assert rows["Equation (195)"].ok
    assert rows["Equation (196)"].ok


@pytest.mark.slow
def test_simulation_agrees():
    V = BOTH_WAYS.reflected(2)
    cost = V.functional(running=lambda v: v, upper=1)
    assert_simulates(cost.mean_passage_time(1.5), 5000)
    assert_simulates(cost.discounted(V.functional(running=lambda v: v > 1, jump=lambda v, y: abs(y), upper=2), 2))
    assert_simulates(CHART.functional(jump=lambda v, y: y * y).passage_transform(4, 0.2))
    assert_simulates(lb.Stable(1.5, 0, 1).reflected(2).functional(jump=lambda v, y: min(y * y, 1)).mean(), 300)
