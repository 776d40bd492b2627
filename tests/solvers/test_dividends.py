"""Dividends, the best barrier and the Gerber-Shiu function, each against a route that shares no code with it."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import minimize_scalar

import lundberg as lb

ERLANG = lb.RiskModel(1.5, lb.Erlang(2, 2), rate=1)
PERTURBED = lb.RiskModel(1.5, lb.HyperExponential([0.3, 0.7], [0.5, 1.75]), rate=1, sigma=0.7)
TWO_SIZES = lb.RiskModel(2, lb.Discrete([1, 2], [0.6, 0.4]), rate=1)
GAMMA = lb.RiskModel(1.4, lb.Gamma(0.5, 0.5), rate=1)
slow = pytest.mark.slow


def assert_simulated(quantity, n=20_000):
    estimate = quantity.simulate(n=n, seed=1)
    assert abs(estimate.mean - quantity.value()) < 4.5 * estimate.stderr


def test_at_the_barrier_0_the_premium_is_paid_out_until_the_first_claim():
    c, lam, q, u = sp.symbols("c lam q u", positive=True)
    assert lb.RiskModel(c, lb.Gamma(0.5, 1), rate=lam).dividends(u, 0, q).exact().equals(u + c / (lam + q))
    assert ERLANG.dividends(-1, 3, 0.1).value() == PERTURBED.dividends(0, 3, 0.1).value() == 0


def test_brownian_dividends_and_their_barrier():
    model, (r, s) = lb.RiskModel(1, sigma=2), np.roots([2, 1, -0.1])[::-1]
    want = (math.exp(r) - math.exp(s)) / (r * math.exp(3 * r) - s * math.exp(3 * s))
    assert model.dividends(1, 3, 0.1).value() == pytest.approx(want, rel=1e-10)
    assert model.optimal_barrier(0.1).value() == pytest.approx(2 * math.log(-s / r) / (r - s), rel=1e-10)


@slow
@pytest.mark.parametrize(
    "quantity",
    [
        PERTURBED.dividends(5, 3, 0.1, moment=3),
        PERTURBED.dividends(-1, 3, 0.1, injection_cost=1.5),
        TWO_SIZES.dividends(1.5, 2, 0.1),
        GAMMA.dividends(1, 2, 0, moment=2),
        ERLANG.dividends(4, 0, 0.2, injection_cost=2),
    ],
    ids=repr,
)
def test_dividends_are_those_of_simulated_paths(quantity):
    assert_simulated(quantity)


@pytest.mark.parametrize("model", [PERTURBED, pytest.param(TWO_SIZES, marks=slow)], ids=repr)
def test_with_injections_they_are_the_regulators_of_a_buffer(model):
    X = model.claim_surplus()
    want = (-X).reflected(3).discounted_loss(0.1, start=1) - 1.5 * X.reflected(3).discounted_loss(0.1, start=2)
    assert model.dividends(1, 3, 0.1, injection_cost=1.5).value() == pytest.approx(want.value(), rel=1e-8)


@slow
@pytest.mark.parametrize("cost", [None, 1.6])
@pytest.mark.parametrize("model", [lb.RiskModel(2, lb.Exponential(1), rate=1), PERTURBED, GAMMA], ids=repr)
def test_no_barrier_is_better_than_the_best(model, cost):
    def value(barrier):
        return model.dividends(0.01, float(barrier), 0.05, injection_cost=cost).value()

    best = model.optimal_barrier(0.05, injection_cost=cost).value()
    found = minimize_scalar(lambda b: -value(b), bounds=(best / 2, 2 * best), options={"xatol": 1e-4})
    assert found.x == pytest.approx(best, abs=5e-3)
    assert value(best) >= max(value(b) for b in np.linspace(0.05, 15, 30))


@slow
def test_the_best_barrier_may_be_a_kink_or_0():
    fixed = lb.RiskModel(3, lb.Deterministic(1), rate=1)
    for q, best in ((0.25, 2), (5, 0)):
        values = {b: fixed.dividends(0, b, q).value() for b in np.arange(0, 6, 0.125).tolist()}
        assert max(values, key=values.get) == best == fixed.optimal_barrier(q).value()
    assert ERLANG.optimal_barrier(0.5, injection_cost=1.5).value() == 0


@slow
def test_phase_type_claims_are_certified():
    for quantity in (
        PERTURBED.dividends(1, 3, 0.1, moment=2),
        PERTURBED.optimal_barrier(0.05),
        PERTURBED.optimal_barrier(0.05, injection_cost=2),
        PERTURBED.gerber_shiu(2, lambda x, y: min(x, y) + (y > 1), q=0.1),
    ):
        assert quantity.reference(25).certified


@pytest.mark.parametrize(
    "model",
    [
        ERLANG,
        PERTURBED,
        lb.RiskModel(1, lb.Erlang(2, 2), rate=1),
        lb.RiskModel(0.8, lb.Erlang(2, 2), rate=1),
        *(
            pytest.param(model, marks=slow)
            for model in (
                lb.RiskModel(1.3, lb.Erlang(3, 3), waits=lb.HyperExponential([0.5, 0.5], [2, "2/3"])),
                lb.RiskModel(1.3, lb.Erlang(2, 2), waits=lb.Deterministic(1)),
                lb.RiskModel(1.3, lb.Exponential(1), waits=lb.Gamma(2.5, 2.5)),
                GAMMA,
                TWO_SIZES,
                lb.RiskModel(2, lb.LogNormal(0, 1), rate=1),
                lb.RiskModel(0.9, lb.Uniform(0.5, 1.5), rate=1, sigma=0.5),
            )
        ),
    ],
    ids=repr,
)
def test_a_step_in_the_deficit_gives_its_tail(model):
    found = model.gerber_shiu(2.5, lambda x, y: y > 0.5).value()
    assert found == pytest.approx(model.deficit_sf(2.5, 0.5).value(), rel=1e-8)


@slow
@pytest.mark.parametrize(
    ("model", "u"),
    [(GAMMA, 3), (GAMMA, 120), (lb.RiskModel(1.5, lb.Uniform(0, 2), rate=1, sigma=1), 3), (TWO_SIZES, 0)],
)
def test_the_lundberg_martingale_at_ruin(model, u):
    """With gamma the root of kappa = q, the penalty exp(gamma y) has the mean exp(-gamma u)."""
    gamma = sp.Rational(1, 5) if model is GAMMA else sp.S.One
    q = model.claim_surplus().exponent(gamma).exact()
    assert model.gerber_shiu(u, lambda x, y: sp.exp(gamma * y), q=q).value() == pytest.approx(
        math.exp(-gamma * u), rel=1e-8, abs=0
    )


@slow
@pytest.mark.parametrize("model", [PERTURBED, lb.RiskModel(1.3, lb.Erlang(2, 2), waits=lb.Erlang(2, 2))], ids=repr)
def test_roots_quadrature_and_paths_agree(model):
    quantity = model.gerber_shiu(2, lambda x, y: x * abs(y - 1) + 2 * (x + y < 1.5) + sp.exp(-x), q=0.07)
    assert quantity.value(method="quadrature") == pytest.approx(quantity.value(), rel=1e-8)
    assert_simulated(pickle.loads(pickle.dumps(quantity)))
    assert_simulated(model.gerber_shiu(2, lambda x, y: sp.sqrt(y) / (1 + x), q=0.07))


def test_a_penalty_without_a_mean_is_infinite():
    assert ERLANG.gerber_shiu(1, lambda x, y: sp.exp(2 * y)).value() == math.inf
    assert lb.RiskModel(3, lb.Lomax(2.5, 1), rate=1).gerber_shiu(1, lambda x, y: y**2).value() == math.inf


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: ERLANG.dividends(1, -1, 0.1), lb.ParameterError),
        (lambda: ERLANG.dividends(1, 2, 0, injection_cost=2), lb.ParameterError),
        (lambda: ERLANG.dividends(1, 2, 0.1, moment=2, injection_cost=2), lb.Unsupported),
        (lambda: ERLANG.optimal_barrier(0.1, injection_cost=0.5), lb.ParameterError),
        (lambda: lb.RiskModel(2, lb.Exponential(1), waits=lb.Erlang(2, 2)).optimal_barrier(0.1), lb.Unsupported),
        (lambda: ERLANG.gerber_shiu(1, lambda y: y), lb.ParameterError),
        (lambda: ERLANG.gerber_shiu(1, "y"), lb.ParameterError),
        (lambda: PERTURBED.gerber_shiu(1, lambda x, y: 1 / y).value(), lb.ParameterError),
    ],
)
def test_bad_input(call, error):
    with pytest.raises(error):
        call()
