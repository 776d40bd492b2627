"""Each family beyond phase-type, by two independent routes."""

import math
from itertools import pairwise

import numpy as np
import pytest
import scipy.integrate
import scipy.stats
import sympy as sp
import sympy.stats
from scipy.linalg import expm

import lundberg as lb

from ..support import MODEL_A, assert_close, assert_digits, assert_simulated, beta, c, lam, u, y

CP = lb.CompoundPoisson
NORMAL_JUMPS = lb.Brownian(-0.3, 0.5) + CP(1, lb.Normal(-0.2, 0.8))
CLAIMS = [
    lb.Gamma(2.5, 2),
    lb.InverseGaussian(1, 2),
    lb.LogNormal(0, 0.7),
    lb.Weibull(0.7, 1),
    lb.Weibull(2, 1),
    lb.Lomax(2.5, 1),
    lb.Pareto(3, 1),
    lb.Uniform(1, 2),
    lb.Deterministic(1),
    lb.Discrete([0.5, 1, 2.5], [0.5, 0.3, 0.2]),
    lb.Empirical(np.arange(1, 21) / 8),
    lb.Gamma(0.5, 1) + 1,
]


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [0, 0.5])
@pytest.mark.parametrize("claims", CLAIMS, ids=repr)
def test_jumps_one_way_agree_with_simulation(claims, sigma):
    model = lb.RiskModel(premium=2, rate=1, claims=claims, sigma=sigma)
    X = model.claim_surplus()
    for quantity in (
        model.ruin_probability(2),
        model.deficit_sf(2, 0.25),
        X.exit_probability(-1, 2, q=0.25),
        X.reflected(3).loss_rate(),
        (-X).reflected(3).mean(),
    ):
        assert_simulated(quantity)


@pytest.mark.parametrize(
    "quantity",
    [
        (lb.GammaProcess(2, 3) - lb.Drift(1)).crossing_probability(5),
        (lb.InverseGaussianProcess(1, 2) - lb.Drift(1.5)).reflected(3).prob_empty(),
        (lb.InverseGaussianProcess(1, 2) + lb.Brownian(-1.5, 0.5)).exit_probability(-1, 2, q=0.3),
        (lb.TemperedStable(0.7, 1, 2) - lb.Drift(0.3)).crossing_probability(5),
        lb.Levy(-1, 0, sp.exp(-(y**2)) / y ** sp.Rational(3, 2), y).crossing_probability(2),
        lb.RiskModel(premium=3, rate=1, claims=lb.LogNormal(0, 1)).ruin_probability(1000),
        lb.RiskModel(premium=0.6, rate=1, claims=lb.Gamma(0.5, 1)).ruin_probability(2, horizon=5),
        lb.RiskModel(premium=1.25, rate=1, claims=lb.Deterministic(1)).ruin_probability(2, horizon=5),
        lb.RiskModel(premium=1.25, rate=1, claims=lb.Exponential(1)).ruin_probability(30, horizon=0.01),
        MODEL_A.crossing_probability(2, horizon=3, q=0.2),
        (lb.Drift(1) - lb.GammaProcess(1, 2)).crossing_probability(2, horizon=3),
        NORMAL_JUMPS.crossing_probability(3, q=0.1),
        NORMAL_JUMPS.reflected(2).underflow_rate(),
        (CP(1, lb.LogNormal(0, 1)) - CP(1, lb.Weibull(0.5, 1)) - lb.Drift(0.3)).reflected(2).loss_rate(),
    ],
    ids=repr,
)
def test_other_families_agree_with_simulation(quantity):
    assert_simulated(quantity)


def test_a_phase_type_law_down_the_general_routes():
    """Weibull(1, 1) is Exponential(1), but is not taken for it."""

    def quantities(law):
        X, model = lb.Brownian(-1, 1) + CP(1, law) - CP(2, law), lb.RiskModel(1.25, law, 1)
        one_way = [model.ruin_probability(300), model.deficit_sf(1, 1), model.ruin_probability(2, horizon=3)]
        return [*one_way, X.reflected(2).loss_rate(), X.exit_probability(-1, 1, q=0.5), X.reflected(2).pdf(1)]

    for general, rational in zip(quantities(lb.Weibull(1, 1)), quantities(lb.Exponential(1)), strict=True):
        assert_close(general.value(), rational.value(), 1e-8)


def test_a_subordinator_passes_a_level_when_it_is_above_it():
    assert_close(lb.GammaProcess(1, 2).crossing_probability(2, horizon=3).value(), 13 * math.exp(-4), 1e-8)


def test_gamblers_ruin_in_continuous_time():
    X = CP(1, lb.Discrete([-1, 1], [0.7, 0.3]))
    assert_close(X.crossing_probability(3).value(), (3 / 7) ** 4, 1e-8)
    assert assert_digits(X.reflected(5).sf(2), sp.Rational(27, 370)).certified


@pytest.mark.slow
def test_the_integral_equation_gives_the_stable_closed_form():
    stable = lb.Stable(1.3, 2, 0.5)
    assert_close((stable + lb.Drift(1e-30)).reflected(3).loss_rate().value(), 4.522487569729923, 1e-8)


def test_md1_has_a_closed_form_and_is_certified():
    crossing = (CP(lam, lb.Deterministic(1)) - lb.Drift(1)).crossing_probability(1).exact(assume=lam < 1)
    assert sp.expand(crossing - 1 + (1 - lam) * sp.exp(lam)) == 0
    assert (CP(0.8, lb.Deterministic(1)) - lb.Drift(1)).crossing_probability(30).reference().certified


@pytest.mark.parametrize(
    ("X", "b", "rtol"),
    [
        (CP(1, lb.Gamma(2.5, 2)) - lb.Drift(2), 60, 1e-7),
        (NORMAL_JUMPS, 40, 1e-7),
        (CP(2, lb.Pareto(2.5, 1)) - lb.Drift(4), 1e6, 1e-3),
        (lb.GammaProcess(2, 4) - lb.Drift(0.5), 1e4, 1e-3),
        (CP(1, lb.Pareto(1.5, 1)) - lb.Drift(3), 1e8, 1e-3),
        (CP(2, lb.Gamma(1.5, 2)) - lb.Drift(1), 60, 1e-7),
    ],
    ids=repr,
)
def test_exact_over_asymptotic_tends_to_one(X, b, rtol):
    V = X.reflected(b)
    assert_close(V.loss_rate().value(), V.loss_rate_asymptotic().value(), rtol)
    assert "The mean is" in str(V.loss_rate_asymptotic().explain())


def test_what_does_not_exist():
    model = lb.RiskModel(premium=2, rate=1, claims=lb.Lomax(2.5, 1))
    with pytest.raises(lb.NoLundbergRoot, match="heavy"):
        model.adjustment_coefficient().value()
    assert_close(model.ruin_probability(1e6).value(), model.ruin_asymptotic(1e6).value(), 1e-4)
    with pytest.raises(lb.Unsupported, match="No equivalent"):
        lb.RiskModel(premium=10, rate=1, claims=lb.InverseGaussian(1, 0.2)).ruin_asymptotic(5).value()
    assert lb.Lomax(0.5, 1).mean().value() == math.inf
    assert (CP(1, lb.Lomax(0.5, 1)) - lb.Drift(1)).reflected(1).loss_rate().value() == math.inf


@pytest.mark.slow
def test_a_heavy_loss_rate_is_simulated_with_the_large_jumps_that_plain_paths_miss():
    estimate = assert_simulated((CP(1, lb.Lomax(2.5, 1)) - lb.Drift(1)).reflected(300).loss_rate(), n=30_000)
    assert "large jumps oversampled" in estimate.method


def test_laws_from_other_libraries():
    def ruin(claims):
        return lb.RiskModel(premium=2, rate=1, claims=claims).ruin_probability(5).value()

    assert CP(1, scipy.stats.lognorm(1)) == CP(1, lb.LogNormal(0, 1))
    assert_close(ruin(sympy.stats.Rayleigh("R", 1)), ruin(lb.Weibull(2, sp.sqrt(2))), 1e-8)
    assert_close(ruin(scipy.stats.gengamma(1, 1.5)), ruin(lb.Weibull(1.5, 1)), 1e-8)
    model = lb.RiskModel(c, sympy.stats.Exponential("E", beta), lam)
    assert model.ruin_probability(u).exact() == lb.RiskModel(c, lb.Exponential(beta), lam).ruin_probability(u).exact()


def test_a_finite_horizon_near_a_kink_refuses_more_digits():
    ruin = lb.RiskModel(premium=1.25, rate=1, claims=lb.Uniform(0, 2)).ruin_probability(1.5, horizon=5)
    assert_simulated(ruin, ruin.reference(5).value)
    with pytest.raises(lb.AccuracyError, match="near a kink"):
        ruin.reference(20)


def ruin_by_stepping(premium, rate, probs, u, horizon):
    """Whole claims: carry the law of the survivors from one whole level of the barrier to the next."""
    top = math.floor(u + premium * horizon)
    generator = rate * (sum(p * np.eye(top + 1, k=size) for size, p in probs.items()) - np.eye(top + 1))
    times = [0, *((k - u) / premium for k in range(math.floor(u) + 1, top + 1)), horizon]
    alive = np.eye(top + 1)[0]
    for k, (start, end) in enumerate(pairwise(times), math.floor(u)):
        alive = alive @ expm(generator * (end - start)) * (np.arange(top + 1) <= k)
    return 1 - alive.sum()


@pytest.mark.parametrize(("premium", "u", "horizon"), [(4, 0, 2), (4, 3, 2), (2.5, 1.25, 6.5), (9, 2.5, 0.01)])
def test_seals_formula_agrees_with_stepping_the_barrier(premium, u, horizon):
    probs = {0: 0.1, 1: 0.3, 2: 0.2, 3: 0.1, 4: 0.1, 5: 0.1, 11: 0.1}
    ruin = lb.RiskModel(premium, lb.Discrete(list(probs), list(probs.values())), 1.5).ruin_probability(u, horizon)
    want = ruin_by_stepping(premium, 1.5, probs, u, horizon)
    assert ruin.value() == pytest.approx(want, rel=1e-11)
    assert (digits := ruin.reference(25)).certified
    assert float(digits.value) == pytest.approx(want, rel=1e-11)


def test_claims_in_cents_within_a_horizon():
    ruin = lb.RiskModel(5, lb.Empirical([0.3, 2, 1.51]), 2.21).ruin_probability(5.17, 2.62)
    assert abs(ruin.value() - (estimate := ruin.simulate(400_000, seed=1)).mean) < 4 * estimate.stderr


@pytest.mark.slow
def test_newton_finds_the_root_of_an_oscillating_exponent():
    """Damped steps once crept to the imaginary axis here, and passed for converged."""
    claims = lb.Empirical([0.3, 2, 1.51])
    smooth = lb.RiskModel(5.024, claims, 2.21, sigma=0.3).ruin_probability(5.17, 2.62)
    assert abs(smooth.value() - (estimate := smooth.simulate(400_000, seed=1)).mean) < 4 * estimate.stderr
    rough = lb.RiskModel(5.024, claims, 2.21)
    with pytest.warns(lb.AccuracyWarning):
        inverted = rough.ruin_probability(sp.sqrt(27), 2.62).value(method="double inversion")
    assert inverted == pytest.approx(rough.ruin_probability(math.sqrt(27), 2.62).value(), rel=1e-3)


@pytest.mark.parametrize("digits", [1, 4, 5])
def test_few_digits_do_not_pass_arb_off_as_double_precision(digits):
    X = lb.Brownian(1, 2) - lb.CompoundPoisson(1, lb.Discrete([2, 4], [0.5, 0.5]))
    chance = X.reflected(1).overflow_probability(0.2)
    estimate = chance.simulate(100_000, seed=1)
    assert abs(float(chance.reference(digits).value) - estimate.mean) < 4 * estimate.stderr


@pytest.mark.parametrize("alpha", [sp.Rational(3, 10), sp.Rational(13, 10)])
def test_a_tempered_density_keeps_the_mean_of_its_jumps_above_one(alpha):
    size = sp.Symbol("size", positive=True)
    X = lb.Levy(0, 0, 2 * size ** (-1 - alpha) * sp.exp(-3 * size), size)
    want = scipy.integrate.quad(lambda x: 2 * x ** -float(alpha) * math.exp(-3 * x), 1, 30)[0]
    assert_close(X.mean().value(), want, 1e-10)
