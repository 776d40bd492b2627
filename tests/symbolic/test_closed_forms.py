"""Closed forms against the textbook's: equal, exact, real and about as short."""

import numpy as np
import pytest
import sympy as sp

import lundberg as lb
from lundberg.routes.function import Function
from lundberg.routes.question import Definition, Question
from lundberg.symbolic.evidence import Fact

from ..support import MM1, MODEL_A, assert_close, b, beta, c, lam, mu, p, q, sigma, u, x, y

GAMMA = -2 * mu / sigma**2
ROOT = sp.sqrt(mu**2 + 2 * q * sigma**2) / sigma**2
DECAY = sp.exp(-(beta - lam) * b)
DAM = (lb.CompoundPoisson(lam, lb.Exponential(beta)) - lb.Drift(1)).reflected(b)
CLASSICAL = lb.RiskModel(premium=c, rate=lam, claims=lb.Exponential(beta))
RUIN = lam / (c * beta) * sp.exp(-(beta - lam / c) * u)
POINT = dict(
    zip(
        (lam, beta, c, u, b, x, y, q, sigma, p, mu),
        np.array([2, 7, 3, 4, 11, 6, 1, 8, 9, 1, -3]) / sp.Integer(5),
        strict=True,
    )
)

TEXTBOOK = {
    "exponential ruin": (CLASSICAL.ruin_probability(u), c * beta > lam, RUIN),
    "exponential deficit": (CLASSICAL.deficit_sf(u, y), c * beta > lam, RUIN * sp.exp(-beta * y)),
    "adjustment coefficient": (CLASSICAL.adjustment_coefficient(), c * beta > lam, beta - lam / c),
    "capital": (
        CLASSICAL.capital(p),
        [c * beta > lam, lam > c * beta * p],
        sp.log(lam / (c * beta * p)) / (beta - lam / c),
    ),
    "hyperexponential ruin": (
        lb.RiskModel(premium=1, rate=3, claims=lb.HyperExponential([0.5, 0.5], [3, 7])).ruin_probability(u),
        None,
        24 * sp.exp(-u) / 35 + sp.exp(-6 * u) / 35,
    ),
    "Example 8.7": (lb.Brownian(mu, sigma).reflected(b).loss_rate(), mu < 0, -mu / (sp.exp(GAMMA * b) - 1)),
    "Example 8.7 without drift": (lb.Brownian(mu, sigma).reflected(b).loss_rate(), sp.Eq(mu, 0), sigma**2 / (2 * b)),
    "Example 7.2": (
        lb.Brownian(mu, sigma).reflected(b).sf(x),
        [mu < 0, x < b],
        (sp.exp(-GAMMA * x) - sp.exp(-GAMMA * b)) / (1 - sp.exp(-GAMMA * b)),
    ),
    "Example 7.3": (
        lb.Brownian(mu, sigma).exit_probability(-u, x, q),
        None,
        sp.exp(mu * x / sigma**2) * sp.sinh(ROOT * u) / sp.sinh(ROOT * (u + x)),
    ),
    "dam loss": (DAM.loss_rate(), lam < beta, (1 - lam / beta) * lam * DECAY / (beta - lam * DECAY)),
    "dam empty": (DAM.prob_empty(), lam < beta, (beta - lam) / (beta - lam * DECAY)),
    "critical dam": (DAM.prob_empty(), sp.Eq(lam, beta), 1 / (1 + lam * b)),
    "Pollaczek-Khinchine mean": (DAM.process.reflected().mean(), lam < beta, lam / (beta * (beta - lam))),
}


def assert_exact_and_real(expression):
    assert not expression.has(sp.Float, sp.I)
    assert not any(symbol.is_Dummy for symbol in expression.free_symbols)


@pytest.mark.parametrize("name", TEXTBOOK)
def test_textbook_formulas(name):
    quantity, assumption, textbook = TEXTBOOK[name]
    formula = quantity.exact(assume=assumption)
    assert_exact_and_real(formula)
    assert not formula.has(sp.Piecewise)
    point = POINT | ({lam: POINT[beta]} if name == "critical dam" else {})
    assert_close(formula.subs(point), textbook.subs(point), 1e-60)
    assert formula.count_ops() <= 2 * textbook.count_ops() + 5


def test_open_cases_are_piecewise():
    formula = CLASSICAL.ruin_probability(u).exact()
    assert formula.subs({c: 1, beta: 1, lam: 1}) == formula.subs({c: 1, beta: 1, lam: 2}) == 1
    assert formula.subs({c: 1, beta: 2, lam: 1}) == sp.exp(-u) / 2


def test_plain_symbols_take_the_signs_that_the_model_needs():
    premium, rate, speed = sp.symbols("premium rate speed")
    model = lb.RiskModel(premium=premium, rate=rate, claims=lb.Exponential(speed))
    assert model.ruin_probability(0).exact(assume=premium > rate / speed) == rate / (premium * speed)


def test_a_repeated_root_gives_a_polynomial_factor():
    X = lb.Brownian(0.5, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 1)) - lb.CompoundPoisson(4.5, lb.Exponential(1))
    formula = X.crossing_probability(x).exact()
    assert sp.degree(formula.coeff(sp.exp(-2 * x)), x) == 1
    assert_close(formula.subs(x, 1), "0.590068364763626172652013537912847715018773894", 1e-40)


def test_complex_pairs_give_sines_and_cosines():
    formula = (lb.Drift(2) - lb.CompoundPoisson(2, lb.Erlang(3, 3))).scale_function(x).exact()
    assert_exact_and_real(formula)
    assert formula.has(sp.cos)
    s = sp.Integer(2)
    transform = sp.laplace_transform(sp.expand(formula), x, sp.Symbol("s"), noconds=True).subs("s", s)
    assert sp.simplify(transform - 1 / (2 * s + 2 * ((3 / (3 + s)) ** 3 - 1))) == 0


@pytest.mark.slow
def test_erlang_10_is_a_sum_over_exact_roots():
    ruin = lb.RiskModel(premium=1.2, rate=1, claims=lb.Erlang(10, 10)).ruin_probability(u)
    formula, want = ruin.exact(), "0.03637048350191636311159933404840520431785861230331"
    assert_exact_and_real(formula)
    assert formula.has(sp.RootSum)
    assert formula.subs(u, 0) == sp.Rational(5, 6)
    assert_close(formula.subs(u, 10).evalf(30), want, 1e-28)
    np.testing.assert_allclose(ruin.lambdify(u)([0, 10]), [5 / 6, float(want)], rtol=1e-10)


def test_example_9_1_with_a_symbolic_sigma():
    jumps = lb.CompoundPoisson(1, lb.Exponential(1))
    cdf = (lb.Brownian(-1, sigma) + jumps - jumps).reflected(2).cdf(x)
    wanted = [0.7698815460939202, 0.7199660727310158]
    assert_close(cdf.exact().subs({sigma: 1, x: 1}).evalf(20), wanted[1], 1e-15)
    np.testing.assert_allclose(cdf.lambdify(sigma, x)([0.5, 1], 1), wanted, rtol=1e-10)


SYMBOLIC = lb.Brownian(mu, sigma) + lb.CompoundPoisson(lam, lb.Exponential(beta))
REDUCIBLE = lb.Brownian(2, 1) - lb.CompoundPoisson(3, lb.Erlang(2, 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    "quantity",
    [
        pytest.param(SYMBOLIC.exit_probability(-u, x), marks=pytest.mark.slow),  # Example 7.4
        SYMBOLIC.crossing_probability(x, q=q),
        pytest.param(SYMBOLIC.reflected(b).loss_rate("jumps"), marks=pytest.mark.slow),
        lb.RiskModel(c, lb.HyperExponential([p, 1 - p], [beta, b]), lam).ruin_probability(u),
        lb.RiskModel(b, lb.Erlang(3, beta), lam).ruin_probability(u),
        lb.RiskModel(2, lb.Erlang(3, 3), 2).deficit_sf(u, y),
        lb.RiskModel(c, lb.Exponential(beta), lam, sigma=sigma).ruin_probability(u, cause="diffusion"),
        lb.Brownian(mu, sigma).reflected(b).variance(),
        pytest.param(MODEL_A.reflected(2).loss_rate(), marks=pytest.mark.slow),
        (lb.CompoundPoisson(2, lb.Erlang(3, 3)) - lb.Drift(2)).reflected(1).variance(),
        MODEL_A.cramer_constant(),
        MODEL_A.reflected().moment(2),
        REDUCIBLE.reflected(b).pdf(x),
        REDUCIBLE.second_scale_function(x, q=1),
        (-MM1).reflected(b).prob_full(),
        (lb.CompoundPoisson(1, lb.Erlang(4, 3)) - lb.Drift(1)).reflected(b).mean(),
    ],
    ids=repr,
)
def test_closed_forms_agree_with_ball_arithmetic(quantity):
    formula = quantity.exact()
    assert_exact_and_real(formula)
    symbols = sorted(quantity.free_symbols, key=str)
    want = quantity.lambdify(*symbols)(*(POINT[symbol] for symbol in symbols))
    assert complex(formula.subs(POINT).evalf(20)) == pytest.approx(want, rel=1e-10)


def test_lambdify_is_safe_at_removable_singularities():
    drifts = np.concatenate([[0, 1e-300, -1e-14], np.linspace(-1, 1, 100)])
    loss = lb.Brownian(mu, sigma).reflected(b).loss_rate().lambdify(mu, sigma, b)(drifts, 1, 2)
    np.testing.assert_allclose(loss, [0.25, *(-drifts[1:] / np.expm1(-4 * drifts[1:]))], rtol=1e-10)


def test_lambdify_checks_the_model():
    with pytest.raises(lb.ParameterError, match="rate must be positive"):
        lb.Exponential(beta).mean().lambdify(beta)(np.linspace(-1, 1, 100))


@pytest.mark.slow
def test_forms_that_are_of_no_use_name_the_other_routes():
    X = lb.Brownian(-1, 1) + lb.CompoundPoisson(1, lb.Erlang(8, 8)) - lb.CompoundPoisson(1, lb.Erlang(8, 9))
    for quantity in (X.reflected(1).loss_rate(), MODEL_A.reflected(2).quantile(0.5)):
        with pytest.raises(lb.NoClosedForm, match=r"\.reference\(\)"):
            quantity.exact()


def test_lambdify_does_not_take_a_closed_form_beyond_the_assumptions_on_its_symbols():
    drifts = np.linspace(-1, 1, 60)
    crossing = lb.Brownian(-beta, 1).crossing_probability(1).lambdify(beta)(drifts)
    np.testing.assert_allclose(crossing, np.exp(-2 * np.maximum(drifts, 0)), rtol=1e-10)


def test_lambdify_does_not_take_a_closed_form_that_rests_on_a_guess():
    def absolute_value(ctx, model):
        if model.free_symbols:
            return Fact.assumed(model, "It is taken to be positive.").accept()
        return abs(model)

    points = np.linspace(-1, 1, 60)
    function = Function(Question(Definition(absolute_value), mu, {}), (mu,))
    np.testing.assert_allclose(function(points), abs(points), rtol=1e-10)


def test_the_derivative_of_a_sum_over_roots_follows_the_roots():
    """Against a central difference of certified values, whose step leaves an error near 1e-20."""

    def ruin(premium):
        return lb.RiskModel(premium, lb.Erlang(3, 3), rate=1).ruin_probability(1)

    step = sp.Rational(1, 10**10)
    difference = ((ruin(2 + step) - ruin(2 - step)) / (2 * step)).reference(25).value
    assert_close(ruin(c).exact(assume=c > 1).diff(c).subs(c, 2), difference, 1e-18)
