"""One barrier and finite horizons with jumps both ways, each by two routes that share no solver."""

import math

import numpy as np
import pytest
import scipy.stats
import sympy as sp

import lundberg as lb

from ..support import MODEL_A, assert_close, assert_digits, assert_simulated, disguised, y

CP = lb.CompoundPoisson


@pytest.mark.parametrize("motion", [lb.Drift(0), lb.Drift(-0.5), lb.Brownian(0.1, 1)], ids=repr)
@pytest.mark.parametrize("hidden", ["up", *(pytest.param(side, marks=pytest.mark.slow) for side in ("down", "both"))])
def test_each_general_solver_gives_the_phase_type_answer(motion, hidden):
    up, down = (disguised if hidden in (side, "both") else lb.Exponential for side in ("up", "down"))
    X, rational = (motion + CP(1, a(2)) - CP(1, b(1)) for a, b in ((up, down), (lb.Exponential, lb.Exponential)))
    for ask in (
        lambda X: X.crossing_probability([0.5, 3, 200]),
        lambda X: X.crossing_probability(2, q=0.3),
        lambda X: X.cramer_constant(),
        lambda X: X.reflected().pdf(1),
        lambda X: X.reflected().mean(),
    ):
        np.testing.assert_allclose(ask(X).value(), ask(rational).value(), rtol=1e-8)


@pytest.mark.parametrize("motion", [lb.Drift(0), lb.Brownian(0, 1)], ids=repr)
@pytest.mark.slow
def test_heavy_tails_by_the_integral_equation_and_by_inversion(motion):
    general, rational_down = (motion + CP(1, lb.Lomax(3.5, 1)) - CP(1, down(1)) for down in (disguised, lb.Exponential))
    assert_close(general.crossing_probability(30).value(), rational_down.crossing_probability(30).value(), 1e-8)
    assert_simulated(general.crossing_probability(1), rational_down.crossing_probability(1))


@pytest.mark.parametrize("motion", [lb.Drift(0), lb.Drift(-0.5), lb.Brownian(0.1, 1)], ids=repr)
@pytest.mark.slow
def test_finite_horizon_by_collocation_and_by_roots(motion):
    general, rational = (motion + CP(1, law(2)) - CP(1, law(1)) for law in (disguised, lb.Exponential))
    want = rational.crossing_probability(2, horizon=3, q=0.1)
    assert_close(general.crossing_probability(2, horizon=3, q=0.1).value(), want.value(), 1e-8)
    assert_simulated(want)


def test_finite_horizon_with_phase_type_jumps_up_and_any_down():
    assert_simulated((MODEL_A - CP(1, lb.Uniform(0, 1))).crossing_probability(2, horizon=3))


@pytest.mark.parametrize("u", [1, 2])
@pytest.mark.slow
def test_finite_horizon_at_the_kinks_of_uniform_claims(u):
    assert_simulated(lb.RiskModel(1.25, lb.Uniform(0, 2), rate=1).ruin_probability(u, horizon=5), n=400_000)


@pytest.mark.parametrize("cause", ["claim", "diffusion"])
@pytest.mark.slow
def test_cause_within_a_horizon(cause):
    general, rational = (
        lb.RiskModel(1, law(2), rate=1, sigma=1).ruin_probability(2, 3, cause) for law in (disguised, lb.Exponential)
    )
    assert_close(general.value(), rational.value(), 1e-8)
    assert_simulated(rational)


def test_a_far_barrier_leaves_the_brownian_loss_rate():
    V = CP(1, lb.Erlang(2, 2) - 1).reflected(1000)
    assert V.loss_rate().value() == pytest.approx(0.5 / 2000, rel=2e-3)


@pytest.mark.slow
def test_a_case_beyond_the_integral_equation_is_refused_there_and_solved_by_wiener_hopf():
    general, rational = (
        (lb.Drift(0.1) + CP(1, lb.Lomax(2.5, 1)) - CP(1, law(1))).crossing_probability(30)
        for law in (disguised, lb.Exponential)
    )
    with pytest.raises(lb.AccuracyError, match="drift against the mean"):
        general.value(method="integral equation")
    assert rational.reference(10).method != "Wiener-Hopf integral"
    assert_close(general.value(), rational.reference(10).value, 1e-8)


@pytest.mark.slow
def test_deficit_for_a_sum_of_continuous_laws():
    general, rational = (
        lb.RiskModel(2, law(2) + lb.Exponential(3), rate=1).deficit_sf(2, 0.5) for law in (disguised, lb.Exponential)
    )
    assert_close(general.value(), rational.value(), 1e-8)


@pytest.mark.parametrize("law", [scipy.stats.poisson(3), scipy.stats.geom(0.4), scipy.stats.nbinom(2.5, 0.5, loc=1)])
def test_counting_laws(law):
    mine, levels = lb.Mixture([1], [law]), [-1, 0, 1, 2.5, 7, 60]
    np.testing.assert_allclose(mine.sf(levels).value(), law.sf(levels), rtol=1e-10)
    np.testing.assert_allclose(mine.cdf(levels).value(), law.cdf(levels), rtol=1e-10)
    assert_close(mine.moment(3).value(), law.moment(3), 1e-10)
    assert_simulated(lb.RiskModel(5, law, rate=1).ruin_probability(5))
    assert_simulated(CP(1, mine - 4).reflected(5).loss_rate())


@pytest.mark.slow
def test_geometric_jumps_up_leave_a_geometric_maximum():
    X = CP(1, lb.Mixture([1], [scipy.stats.geom(0.5)])) - CP(3, lb.Deterministic(1))
    # kappa(log z) = z/(2 - z) - 1 + 3 (1/z - 1) vanishes at z = 6/5, and the overshoot has the mgf z/(2 - z) = 3/2.
    assert_digits(X.crossing_probability(4), sp.Rational(5, 6) ** 4 * sp.Rational(2, 3), digits=20, rtol=1e-8)


def test_incommensurable_jumps_warn_with_an_error_that_holds():
    loss = CP(1, lb.Discrete([-1, sp.sqrt(2)], [0.7, 0.3])).reflected(5).loss_rate()
    with pytest.warns(lb.AccuracyWarning, match="levels"):
        value = loss.value()
    assert_simulated(loss, value)


def test_triplets_of_named_processes():
    gamma = lb.Levy(-2 + 3 * (1 - sp.exp(-2)) / 2, 0.5, 3 * sp.exp(-2 * y) / y, y)
    named = lb.GammaProcess(3, 2) + lb.Brownian(-2, 0.5)
    assert_close(gamma.crossing_probability(2).value(), named.crossing_probability(2).value(), 1e-8)
    z = sp.Symbol("z", real=True)
    laplace = lb.Levy(-0.25, 0, sp.exp(-abs(z)), z)
    named = lb.Drift(-0.25) + CP(1, lb.Exponential(1)) - CP(1, lb.Exponential(1))
    assert_close(laplace.reflected(3).loss_rate().value(), named.reflected(3).loss_rate().value(), 1e-10)
    assert_close(lb.Levy(0, 0, 1 / (1 + y) ** 4, y).exponent(-1).value(), _lomax_exponent(), 1e-8)


def _lomax_exponent():
    from scipy.integrate import quad

    return sum(
        quad(lambda t: (math.exp(-t) - 1 + t * (t < 1)) / (1 + t) ** 4, *ends)[0] for ends in ((0, 1), (1, np.inf))
    )
