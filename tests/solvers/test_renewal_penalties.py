"""Penalties at ruin and dividends with phase-type waits, against martingales, other methods and paths."""

import math
import pickle

import pytest
import sympy as sp

import lundberg as lb

slow = pytest.mark.slow
ERLANG, MIXED = lb.Erlang(2, 2), lb.HyperExponential([0.5, 0.5], [2, "2/3"])
INVERSE_GAUSSIAN = lb.RiskModel(1.5, lb.InverseGaussian(1, 2), waits=ERLANG)


def assert_simulated(quantity):
    estimate = quantity.simulate(n=20_000, seed=1)
    assert abs(estimate.mean - quantity.value()) < 4 * estimate.stderr


@pytest.mark.parametrize(
    ("premium", "claims", "waits", "u"),
    [
        (1.1, lb.Gamma(1.5, 1.5), ERLANG, 1.5),
        pytest.param(1.1, lb.Gamma(1.5, 1.5), lb.Erlang(4, 4), 150, marks=slow),
        pytest.param(1.1, lb.Gamma(0.5, 0.5), MIXED, 0, marks=slow),
        pytest.param(0.8, lb.Discrete([0.5, 1.5], [0.5, 0.5]), ERLANG, 2, marks=slow),
    ],
    ids=repr,
)
def test_the_lundberg_martingale_at_ruin(premium, claims, waits, u):
    """If a step has E exp(gamma (claim - premium wait) - q wait) = 1, exp(gamma y) has the mean exp(-gamma u)."""
    gamma, q = sp.Rational(3, 10), sp.Symbol("q")
    step = claims.mgf(gamma).exact() * waits.mgf(-sp.Symbol("s", positive=True)).exact()
    rate = sp.nsolve(step.subs(sp.Symbol("s", positive=True), premium * gamma + q) - 1, q, 0.05, prec=30)
    model = lb.RiskModel(premium, claims, waits=waits)
    found = model.gerber_shiu(u, lambda x, y: sp.exp(gamma * y), q=float(rate)).value()
    assert found == pytest.approx(math.exp(-gamma * u), rel=1e-8, abs=0)


@slow
@pytest.mark.parametrize("premium", [0.8, 1])
def test_certain_ruin_has_a_deficit(premium):
    model = lb.RiskModel(premium, lb.Gamma(1.5, 1.5), waits=ERLANG)
    assert model.gerber_shiu(2, lambda x, y: y > 0).value() == pytest.approx(1, rel=1e-8)


@slow
def test_a_penalty_on_the_reserve_agrees_with_paths():
    assert_simulated(INVERSE_GAUSSIAN.gerber_shiu(1.5, lambda x, y: x * y, q=0.1))


def test_the_deficit_of_claims_that_are_exponential_in_disguise():
    """Exponential claims leave an exponential deficit, whatever the waits."""
    disguised = lb.RiskModel(1.5, lb.Gamma("1.000000000001", 1), waits=ERLANG)
    ruin = lb.RiskModel(1.5, lb.Exponential(1), waits=ERLANG).ruin_probability(3).value()
    assert disguised.deficit_sf(3, 2).value(method="quadrature") == pytest.approx(ruin * math.exp(-2), rel=1e-8)


@pytest.mark.parametrize(
    ("model", "u", "moment"),
    [
        (lb.RiskModel(1.5, ERLANG, waits=ERLANG), 1.5, 1),
        pytest.param(lb.RiskModel(1.5, ERLANG, waits=MIXED), 0, 2, marks=slow),
        pytest.param(lb.RiskModel(1.5, ERLANG, waits=lb.Erlang(3, 3), sigma=1), 4, 2, marks=slow),
    ],
    ids=repr,
)
def test_dividends_by_two_methods_and_by_paths(model, u, moment):
    quantity = pickle.loads(pickle.dumps(model.dividends(u, 3, 0.1, moment=moment)))
    assert quantity.reference(20).certified
    assert quantity.value(method="scale matrix") == pytest.approx(quantity.value(), rel=1e-8)
    assert_simulated(quantity)


@slow
@pytest.mark.parametrize(
    ("claims", "arguments"),
    [
        (lb.Discrete([1, 3], [0.9, 0.1]), {"barrier": 3}),
        (lb.Uniform(0, 2), {"barrier": 2.5, "moment": 2}),
        (ERLANG, {"barrier": 0}),
        (ERLANG, {"barrier": 3, "injection_cost": 2}),
        (ERLANG, {"barrier": 0, "injection_cost": 2}),
    ],
    ids=repr,
)
def test_poisson_arrivals_in_disguise(claims, arguments):
    """A first phase that ends the wait at rate 1, and leads to a second that does the same, is exponential."""
    waits = lb.PhaseType([1, 0], [[-2, 1], [0, -1]])
    found = lb.RiskModel(1.5, claims, waits=waits).dividends(1, q=0.1, **arguments).value()
    assert found == pytest.approx(lb.RiskModel(1.5, claims, rate=1).dividends(1, q=0.1, **arguments).value(), rel=1e-8)


def test_other_waits_have_only_paths():
    """With the barrier at 0 the premium is paid out until the first claim."""
    quantity = lb.RiskModel(2, ERLANG, waits=lb.Deterministic(1)).dividends(0, 0, 0.5)
    with pytest.raises(lb.Unsupported, match="phase-type waits"):
        quantity.value()
    estimate = quantity.simulate(n=5000, seed=1)
    assert abs(estimate.mean - 4 * (1 - math.exp(-0.5))) < 4 * estimate.stderr


@slow
def test_the_variance_of_a_linear_cost_in_closed_form():
    """Its linear system has the one mode of the fluid three times."""
    fluid = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)])
    variance = fluid.reflected(2).functional(running=lambda v: v, upper=1).variance()
    assert float(variance.exact()) == pytest.approx(variance.value(method="integral equation"), rel=1e-8)
