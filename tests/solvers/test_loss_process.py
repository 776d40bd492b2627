"""The overflow time, the loss process and additive functionals."""

import math

import numpy as np
import pytest
import sympy as sp

import lundberg as lb

from ..support import (
    MM1,
    MODEL_A,
    assert_close,
    assert_digits,
    assert_simulated,
    b,
    beta,
    c,
    disguised,
    lam,
    mu,
    q,
    sigma,
    x,
)

CP, Drift = lb.CompoundPoisson, lb.Drift
BROWNIAN, V = lb.Brownian(mu, sigma).reflected(b), MODEL_A.reflected(2)
POINT = {mu: -sp.Rational(7, 10), sigma: sp.Rational(3, 2), b: 2, x: sp.S.Half, q: sp.Rational(1, 3)}
ASKS = {
    "mean time": lambda V: V.mean_overflow_time(0.5),
    "transform": lambda V: V.overflow_transform(0.3, 0.5),
    "probability": lambda V: V.overflow_probability(2.7, 0.5),
    "variance": lambda V: V.loss_variance(),
    "discounted": lambda V: V.discounted_loss(0.3, 0.5),
    "cgf below 0": lambda V: V.loss_cgf(-0.4),
    "cgf above 0": lambda V: V.loss_cgf(0.5),
    "rate function": lambda V: V.loss_rate_function(0.7),
    "rate function at 0": lambda V: V.loss_rate_function(0),
}
SLOW = ("probability", "rate function")


@pytest.mark.slow
def test_brownian_motion_in_closed_form():
    gamma, k = -2 * mu / sigma**2, 2 * mu * b / sigma**2
    r, s = ((-mu + sign * sp.sqrt(mu**2 + 2 * q * sigma**2)) / sigma**2 for sign in (1, -1))
    for quantity, want in (
        (BROWNIAN.mean_overflow_time(x), (b - x) / mu - (sp.exp(gamma * b) - sp.exp(gamma * x)) / (gamma * mu)),
        (
            BROWNIAN.overflow_transform(q, x),
            (s * sp.exp(r * x) - r * sp.exp(s * x)) / (s * sp.exp(r * b) - r * sp.exp(s * b)),
        ),
        (BROWNIAN.discounted_loss(q, x), (sp.exp(r * x) / r - sp.exp(s * x) / s) / (sp.exp(r * b) - sp.exp(s * b))),
        (BROWNIAN.loss_variance(), 2 * sigma**2 * (sp.sinh(k) - k) / ((1 - sp.exp(-k)) ** 2 * (sp.exp(k) - 1))),
    ):
        assert_close(quantity.exact().subs(POINT), want.subs(POINT), 1e-50)
    assert sp.expand(BROWNIAN.mean_overflow_time(x).exact().subs(mu, 0) * sigma**2) == b**2 - x**2
    assert BROWNIAN.loss_variance().exact().subs(mu, 0) == sigma**2 / 3


@pytest.mark.slow
def test_exponential_jumps_in_closed_form():
    dam = (CP(lam, lb.Exponential(beta)) - Drift(c)).reflected(b)
    point = {lam: 1, beta: 2, c: 1, b: 2, x: sp.S.Half, q: sp.S.Half}
    assert_close(dam.overflow_transform(q, x).exact().subs(point), 0.0829061, 1e-6)
    assert_close(dam.mean_overflow_time(x).exact().subs({**point, b: 4, x: 3}), 175.221526286201, 1e-14)
    assert dam.mean_overflow_time(x).exact().subs(x, b) == 0


@pytest.mark.parametrize(
    "ask", [pytest.param(ask, id=name, marks=[pytest.mark.slow] * (name in SLOW)) for name, ask in ASKS.items()]
)
@pytest.mark.parametrize(
    "build",
    [
        lambda law: CP(1, law(2)) - Drift(1),
        lambda law: Drift(1) - CP(1, law(2)),
        lambda law: CP(1, law(1)) - CP(1, law(2)),
        lambda law: lb.Brownian(-1, 1) + CP(1, lb.Erlang(2, 2)) - CP(1, law(1)),
    ],
    ids=["jumps up", "jumps down", "pure jumps", "Brownian"],
)
def test_the_integral_equation_gives_the_phase_type_answer(build, ask):
    assert_close(*(ask(build(law).reflected(2)).value() for law in (disguised, lb.Exponential)), 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", list(ASKS)[:6])
@pytest.mark.parametrize(
    "X", [MODEL_A, Drift(1) - CP(1, lb.Exponential(2)), CP(1, lb.Discrete([-1, 1], [0.6, 0.4]))], ids=repr
)
def test_agreement_with_simulation(X, name):
    assert_simulated(ASKS[name](X.reflected(2)), n=80_000 if name == "variance" else 20_000)


def test_a_process_that_never_falls():
    assert_digits(CP(1, lb.Exponential(1)).reflected(2).mean_overflow_time(), 3)
    assert_simulated(Drift(1).reflected(2).mean_overflow_time(), 2)
    assert CP(1, lb.Exponential(1)).reflected(2).loss_variance().exact() == 2


@pytest.mark.slow
def test_rare_overflow_is_simulated_under_a_tilt():
    for quantity in (
        MM1.reflected(40).mean_overflow_time(5),
        MM1.reflected(40).overflow_transform(0.1),
        MM1.reflected(40).overflow_probability(60),
    ):
        assert "tilt" in assert_simulated(quantity).method


def test_edge_cases():
    assert V.overflow_probability([0, math.inf]).value().tolist() == [0, 1]
    assert V.mean_overflow_time(2).value() == 0
    assert MODEL_A.reflected().mean_overflow_time().value() == math.inf
    assert V.loss_rate_function(-1).value() == math.inf
    heavy = (CP(1, lb.Lomax(1.5, 1)) - Drift(3)).reflected(2)
    assert heavy.loss_variance().value() == heavy.loss_cgf(0.1).value() == math.inf
    assert heavy.functional(running=x, upper=1).variance().value() == math.inf


@pytest.mark.slow
def test_the_exponential_limit_is_named_an_approximation():
    large = MODEL_A.reflected(30)
    assert_close(large.overflow_approximation(1e6).value(), large.overflow_probability(1e6).value(), 1e-4)
    assert "approximation" in str(large.overflow_approximation(1e6).explain())


def test_the_cgf_has_the_loss_rate_and_variance_as_derivatives():
    above, below = (V.loss_cgf(theta).value() for theta in (1e-4, -1e-4))
    assert_close((above - below) / 2e-4, V.loss_rate().value(), 1e-7)
    assert_close((above + below) / 1e-8, V.loss_variance().value(), 1e-6)


@pytest.mark.parametrize("top", [True, False])
@pytest.mark.slow
def test_pushes_are_special_functionals(top):
    # A constant running cost sends the functional down the general route, and shifts each answer by a known amount.
    cost = V.functional(running=1, **{"upper" if top else "lower": 2})
    same = V if top else (-MODEL_A).reflected(2)
    assert_close(cost.variance().reference(25).value, (4 * same.loss_variance()).reference(30).value, 1e-25)
    assert_close(cost.cgf(0.25).value(), 0.25 + same.loss_cgf(0.5).value(), 1e-8)
    assert_close(
        cost.discounted(0.5, 0.5).value(), 2 + 2 * same.discounted_loss(0.5, 0.5 if top else 1.5).value(), 1e-8
    )


def test_the_sum_of_the_jumps_is_a_compound_poisson_process():
    total = CP(2, lb.Normal(0, 1)).reflected(2).functional(jump=lambda v, y: y**2)
    assert total.mean().exact() == 2
    assert_close(total.variance().value(), 6, 1e-8)
    assert_close(total.cgf(0.1).value(), 2 / math.sqrt(0.8) - 2, 1e-8)
    assert_close(total.discounted(0.5, 1).value(), 4, 1e-8)
    assert V.functional(jump=lambda v, y: y**2).cgf(0.1).value() == math.inf


def test_costs_that_change_their_formula():
    dam = MM1.reflected(2)
    for running, breaks in (
        (sp.Heaviside(x - 1), ()),
        (lambda v: 1.0 * (v > 1), [1]),
        (lambda v: 1 if v > 1 else 0, [1]),
    ):
        assert_close(dam.functional(running, breaks=breaks).mean().value(), dam.sf(1).value(), 1e-8)
    assert_close(dam.functional(lambda v: v == 0).mean().value(), dam.prob_empty().value(), 1e-8)


def test_the_mean_of_an_exponential_cost_in_closed_form():
    rate = 2 * mu / sigma**2
    want = rate * (sp.exp((rate - 1) * b) - 1) / ((rate - 1) * (sp.exp(rate * b) - 1))
    assert_close(BROWNIAN.functional(sp.exp(-x)).mean().exact().subs(POINT), want.subs(POINT), 1e-50)


@pytest.mark.parametrize("X", [MODEL_A, Drift(1) - CP(1, lb.Uniform(0, 1))], ids=repr)
@pytest.mark.slow
def test_functionals_agree_with_simulation(X):
    cost = X.reflected(2).functional(np.sin, lambda v, y: np.abs(y) * v / 10, lower=0.2, upper=-0.1)
    for quantity in (cost.mean(), cost.variance(), cost.cgf(-0.3), cost.discounted(0.3, 1)):
        assert_simulated(quantity)


def test_the_rate_function_of_general_jumps_has_no_closed_form():
    with pytest.raises(lb.NoClosedForm):
        (CP(1, lb.Uniform(0, 1)) - Drift(1)).reflected(2).loss_rate_function(0.5).exact()
