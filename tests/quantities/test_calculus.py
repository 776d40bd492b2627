"""`.subs`, `.diff` and `.solve`, against formulas that are differentiated and solved by hand or by mpmath."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import lundberg as lb

b, c, lam, p, q, u = sp.symbols("b c lam p q u", positive=True)
m = sp.Symbol("m", real=True)
RUIN = lb.RiskModel(c, lb.Exponential(1), rate=lam).ruin_probability(u)
RUIN_FORMULA = lam / c * sp.exp(-(1 - lam / c) * u)
FIXED = lb.RiskModel(2, lb.Deterministic(1), rate=1).ruin_probability(u)
WALK = lb.RandomWalk(lb.Discrete([-1, 1], [0.6, 0.4])).crossing_probability(u)


def is_within_its_error(reference, want):
    with mp.workdps(80):
        return abs(reference.value - mp.mpf(str(sp.N(want, 70)))) <= reference.error


def test_subs_is_right_where_the_closed_form_is_0_over_0():
    loss = lb.Brownian(m, 1).reflected(b).loss_rate()
    assert loss.subs({m: 0, b: 4}).exact() == sp.Rational(1, 8)
    assert loss.subs(m, 0).exact() == 1 / (2 * b)
    assert loss.subs({m: 0, b: 4}).reference().certified


@pytest.mark.slow
def test_subs_puts_all_values_in_at_once():
    assert RUIN.subs({c: lam, lam: c}).exact(assume=lam > c).equals(c / lam * sp.exp(-(1 - c / lam) * u))


def test_subs_takes_arrays_for_arguments_and_for_parameters():
    premiums, levels = np.array([[2.0], [3.0]]), np.array([0.0, 1.0, 5.0])
    grid = RUIN.subs({c: premiums, lam: 1, u: levels})
    np.testing.assert_allclose(grid.value(), np.exp(-(1 - 1 / premiums) * levels) / premiums, rtol=1e-10)
    estimate = RUIN.subs({c: [2, 3], lam: 1, u: 1}).simulate(n=4000, seed=1)
    assert (abs(estimate.mean - grid.value()[:, 1]) < 5 * estimate.stderr).all()


def test_subs_reaches_symbols_within_an_array():
    assert lb.Exponential(1).sf([u, 2 * u]).subs(u, 1).value() == pytest.approx([math.exp(-1), math.exp(-2)])


def test_only_a_barrier_or_a_horizon_may_be_infinite():
    tail = lb.Brownian(m, 1).reflected(b).sf(1)
    assert tail.subs({m: -1, b: math.inf}).exact() == sp.exp(-2)
    with pytest.raises(lb.ParameterError, match="finite"):
        tail.subs({m: math.inf})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: RUIN.subs({lam: -1}), "rate"),
        (lambda: RUIN.subs({sp.Symbol("c"): 2}), "other assumptions"),
        (lambda: RUIN.subs({"c": 2}), "SymPy symbol"),
        (lambda: RUIN.subs([(c, 2)]), "dict"),
        (lambda: RUIN.diff(c, order=-1), "order"),
        (lambda: RUIN.diff(sp.Symbol("n", integer=True)), "continuously"),
        (lambda: RUIN.diff(lam).subs({c: 2, lam: -1, u: 1}).value(), "rate"),
        (lambda: RUIN.solve(b, 0.1), "does not depend"),
        (lambda: RUIN.solve(c, c), "must not depend"),
        (lambda: RUIN.solve(c, 0.1, between=(3, 2)), "lower end first"),
        (lambda: RUIN.solve(c, 0.1, between=3), "pair"),
    ],
)
def test_bad_arguments_are_refused(call, words):
    with pytest.raises(lb.ParameterError, match=words):
        call()


@pytest.mark.parametrize(("symbol", "order"), [(c, 1), (lam, 2), (u, 3)])
@pytest.mark.parametrize("point", [{c: 2, lam: 1, u: 1}, {c: sp.Rational(10001, 10000), lam: 1, u: 300}])
def test_derivatives_keep_their_promises(symbol, order, point):
    want, slope = RUIN_FORMULA.diff(symbol, order).subs(point), RUIN.diff(symbol, order).subs(point)
    assert slope.value() == pytest.approx(float(want), rel=1e-10, abs=0)
    assert is_within_its_error(found := slope.reference(30), want)
    assert not found.certified
    assert not any(row.proves for row in slope.methods())


def test_the_closed_form_of_a_derivative_has_no_value_at_a_kink():
    slope = RUIN.subs(lam, 1).diff(c).exact()
    assert slope.subs(c, 2).equals(RUIN_FORMULA.diff(c).subs({c: 2, lam: 1}))
    assert slope.subs(c, sp.S.Half) == 0
    assert slope.subs(c, 1) is sp.nan


@pytest.mark.slow
def test_a_mixed_derivative_can_be_pickled_and_made_a_function():
    mixed = pickle.loads(pickle.dumps(RUIN.diff(c).diff(u)))
    want = float(RUIN_FORMULA.diff(c, u).subs({c: 2, lam: 1, u: 1}))
    assert mixed.lambdify(c, lam, u)([2, 3], 1, 1)[0] == pytest.approx(want, rel=1e-9)


@pytest.mark.slow
def test_a_derivative_where_the_closed_form_is_0_over_0():
    slope = lb.Brownian(m, 1).reflected(2).loss_rate().diff(m).subs(m, 0)  # The rate is m / (1 - exp(-2 m b)).
    assert slope.value() == pytest.approx(0.5, rel=1e-10)
    assert slope.exact() == sp.S.Half


@pytest.mark.parametrize("route", ["value", "reference", "exact"])
@pytest.mark.parametrize("slope", [FIXED.diff(u).subs(u, 1), RUIN.diff(c).subs({c: 1, lam: 1, u: 1})], ids=["u", "c"])
def test_a_kink_is_an_error(slope, route):
    with pytest.raises(lb.ParameterError, match="from the left"):
        getattr(slope, route)()


@pytest.mark.slow
def test_a_kink_of_higher_order_leaves_the_slope():
    # From 1 to 2, psi = 1 - (exp(u/2) - (u - 1) exp((u - 1)/2)/2)/2. The slope is continuous at 2, but not smooth.
    want = (-(sp.exp(u / 2) - (u - 1) * sp.exp((u - 1) / 2) / 2) / 2).diff(u).subs(u, 2)
    assert FIXED.diff(u).subs(u, 2).exact().equals(want)
    assert is_within_its_error(FIXED.diff(u).subs(u, 2).reference(20), want)
    with pytest.raises(lb.ParameterError, match="order 2"):
        FIXED.diff(u, 2).subs(u, 2).value()


@pytest.mark.slow
def test_a_staircase_is_flat_between_its_steps_and_has_no_slope_at_one():
    assert WALK.diff(u).subs(u, 100.5).value() == 0
    with pytest.raises(lb.LundbergError):
        WALK.diff(u).subs(u, 3).value()


@pytest.mark.slow
def test_at_an_end_of_the_range_the_derivative_is_one_sided():
    ruin = lb.RiskModel(2, lb.Gamma(0.5, 0.5), rate=1).ruin_probability(u)
    assert ruin.diff(u).subs(u, 0).value() == pytest.approx(-1 / 4, rel=1e-8)  # -(lam/c) (1 - rho)
    with pytest.raises(lb.AccuracyError, match="infinite"):
        ruin.diff(u, 2).subs(u, 0).value()


@pytest.mark.slow
def test_a_derivative_of_zero_comes_from_the_closed_form():
    assert lb.Normal(m, 1).pdf(0).diff(m).subs(m, 0).value() == 0


def test_the_derivative_of_shot_noise_is_its_sensitivity():
    slope = lb.ShotNoise(1, q, lb.Erlang(2, 2)).sf(1.5).diff(q).subs(q, 0.5)
    assert slope.value() == pytest.approx(lb.ShotNoise(1, 0.5, lb.Erlang(2, 2)).sensitivity(1.5).value(), rel=1e-8)


@pytest.mark.slow
def test_a_solution_in_closed_form_and_in_digits():
    capital = RUIN.subs({c: 2, lam: 1}).solve(u, 0.01)
    assert capital.exact().equals(2 * sp.log(50))
    assert is_within_its_error(capital.reference(30), 2 * sp.log(50))
    general = RUIN.subs(lam, 1).solve(u, p).exact(assume=c > 1)
    assert general.subs({c: 2, p: sp.Rational(1, 100)}).equals(2 * sp.log(50))


@pytest.mark.slow
def test_a_solution_and_its_derivative():
    premium = RUIN.subs(u, 10).solve(c, 0.01, between=(1, 5))
    ratio = mp.findroot(lambda x: mp.exp(-10 * (1 - 1 / x)) / x - mp.mpf(1) / 100, 1.7)
    assert premium.subs(lam, 1).value() == pytest.approx(float(ratio), rel=1e-10)
    assert premium.diff(lam).subs(lam, 1).value() == pytest.approx(float(ratio), rel=1e-8)


def test_a_solution_close_to_where_the_quantity_ends():
    root = lb.RiskModel(c, lb.Exponential(1), rate=1).adjustment_coefficient()
    assert root.solve(c, [0.001, 0.5], between=(0, 5)).value() == pytest.approx([1 / 0.999, 2], rel=1e-10)


def test_a_solution_may_be_negative_or_zero():
    density = lb.Normal(m, 1).pdf(0)
    want = -math.sqrt(-2 * math.log(0.1 * math.sqrt(2 * math.pi)))
    assert density.solve(m, 0.1, between=(-9, 0)).value() == pytest.approx(want, rel=1e-10)
    assert lb.Normal(m, 1).sf(0).solve(m, 0.5).value() == 0


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        (WALK.solve(u, 0.1, between=(0, 20)), "jumps"),
        (lb.Normal(m, 1).pdf(0).solve(m, 0.1), "more than once"),
        (lb.Normal(m, 1).pdf(0).solve(m, 1, between=(-3, 3)), "does not pass"),
    ],
)
def test_an_equation_without_one_solution_is_an_error(equation, words):
    with pytest.raises(lb.ParameterError, match=words):
        equation.value()
