"""`.solve` and `.diff` where a branch must be chosen, a solution is not alone, or a kink is near."""

import math

import mpmath as mp
import pytest
import sympy as sp

import lundberg as lb

beta, c, lam, mu, p, q, s, t, u, x = sp.symbols("beta c lam mu p q s t u x", positive=True)
w = sp.Symbol("w", real=True)
R = sp.Rational
RUIN = lb.RiskModel(c, lb.Exponential(1), rate=1).ruin_probability(u)


@pytest.mark.slow
def test_a_solution_on_the_lower_branch_of_lamberts_function():
    level = lb.Gamma(2, beta).sf(x).solve(x, p).exact(assume=p < 1)
    want = mp.findroot(lambda y: (1 + 2 * y) * mp.exp(-2 * y) - 0.1, 2)
    assert float(level.subs({beta: 2, p: R(1, 10)})) == pytest.approx(float(want), rel=1e-12)


@pytest.mark.slow
def test_the_premium_for_a_chance_of_ruin_has_a_closed_form():
    premium = RUIN.solve(c, p).exact(assume=p < 1)
    want = mp.findroot(lambda y: mp.exp(-10 * (1 - 1 / y)) / y - 0.01, 1.7)
    assert float(premium.subs({u: 10, p: R(1, 100)})) == pytest.approx(float(want), rel=1e-12)


@pytest.mark.slow
def test_a_root_that_comes_from_squaring_is_no_solution():
    discount = lb.Brownian(-1, 1).crossing_probability(1, q=q).solve(q, p).exact()  # It is exp(-1 - sqrt(1 + 2 q)).
    assert discount.subs(p, sp.exp(-4)) == 4
    assert discount.subs(p, 2) is sp.nan


@pytest.mark.slow
def test_a_solution_by_the_error_function_has_digits():
    level = lb.Normal(0, 1).sf(w).solve(w, p).exact(assume=p < 1)
    assert float(level.subs(p, R(1, 40))) == pytest.approx(1.959963984540054, rel=1e-12)


@pytest.mark.slow
def test_assume_decides_logarithms_and_multiples_of_what_it_says():
    assert RUIN.solve(u, p).exact(assume=[c > 1, p * c < 1]) == c * sp.log(1 / (c * p)) / (c - 1)
    transform = lb.RiskModel(c, lb.Exponential(1), rate=1).ruin_probability(2 * u).laplace(u, s).exact(assume=c > 1)
    assert sp.cancel(transform - 1 / (c * s + 2 * c - 2)) == 0


@pytest.mark.slow
def test_the_derivative_in_the_discount_at_0_is_the_mean_time_of_ruin():
    slope = lb.RiskModel(c, lb.Exponential(1), rate=1).ruin_time_transform(u, q).diff(q).subs(q, 0).exact(assume=c > 1)
    assert slope.equals(-(c + u) / (c * (c - 1)) * sp.exp(-(1 - 1 / c) * u) / c)


def test_a_point_just_beside_a_kink_has_a_derivative():
    assert RUIN.diff(c).subs({c: "0.999999999999", u: 3}).value() == 0


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        (lambda: RUIN.subs({c: 2, u: w}).solve(w, 0.75), "at w = 0 it jumps from 1 to 0.5"),
        (lambda: lb.Gamma(3, 1).pdf(x).solve(x, 0.25), "more than once"),
        (lambda: lb.Uniform(0, 1).cdf(x).solve(x, 1, between=(0, 3)), "whole stretch"),
    ],
)
def test_an_equation_without_one_solution_is_an_error(equation, words):
    with pytest.raises(lb.ParameterError, match=words):
        equation().value()


@pytest.mark.slow
def test_a_solution_very_close_to_0():
    assert lb.Exponential(1).cdf(x).solve(x, "1e-200").value() == pytest.approx(1e-200, rel=1e-10, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "want"),
    [
        (lambda: RUIN.subs(c, 2).solve(u, 0.01), 2 * math.log(50)),
        (lambda: lb.Exponential(1).cdf(x).solve(x, 0.25, between=(0, 2)), math.log(4 / 3)),
    ],
)
def test_a_solution_is_simulated(equation, want):
    estimate = equation().simulate(n=20_000, seed=1)
    assert abs(estimate.mean - want) < 4 * estimate.stderr < 0.08 * want


@pytest.mark.slow
def test_the_explanation_of_a_law_of_things_opens_with_its_model():
    X, plain = lb.Brownian(-mu, 1), sp.Symbol("s")
    for quantity in (X.at(t).sf(x), X.minimum(q=q).mean(), X.reflected().at(t).sf(x)):
        explanation = quantity.explain()
        assert explanation["exponent"] == plain**2 / 2 - mu * plain
        assert "We want the law of" in str(explanation)
        assert "t'" not in str(explanation)
