"""Reinsurance, the best treaty, and the approximations of the ruin probability."""

import math
import pickle

import numpy as np
import pytest
import scipy.stats
import sympy as sp
from scipy.integrate import fixed_quad, quad
from scipy.optimize import brentq, minimize_scalar
from scipy.special import gammaincc

import lundberg as lb

from ..support import assert_simulated

c, lam, beta, u, theta, M = sp.symbols("c lambda beta u theta M", positive=True)
EXPONENTIAL = lb.RiskModel(1.3, lb.Exponential(1), 1)
CYCLIC = lb.PhaseType([0.5, 0.5, 0], [[-3, 3, 0], [0, -3, 3], [1, 0, -3]])
CONTINUOUS = {
    "exponential": lb.Exponential(1),
    "gamma": lb.Gamma(3.5, 3),
    "lognormal": lb.LogNormal(-0.5, 1),
    "lomax": lb.Lomax(1.5, 0.5),
    "pareto": lb.Pareto(2, 0.5),
    "weibull": lb.Weibull(2, 1.25),
    "uniform": lb.Uniform(0, 2.5),
    "inverse gaussian": lb.InverseGaussian(1, 2),
    "cyclic": CYCLIC * 0.75,
    "erlangs": lb.PhaseType([0.5, 0, 0.5], [[-2, 2, 0], [0, -2, 0], [0, 0, -1]]),
    "shifted": scipy.stats.lognorm(0.5, 0.25, 0.75),
    "burr": scipy.stats.burr12(2, 1.5),
}


def ruin_by_trapezoids(tail, premium, retention, levels):
    """The renewal equation for claims min(Y, retention) at rate 1, on three grids with the kinks on them."""

    def solve(per_unit):
        h, top = 1 / per_unit, round(retention * per_unit)
        cells = np.zeros(round(max(levels) * per_unit) + top)
        cells[:top] = tail((np.arange(top) + 0.5) * h) * h / premium
        forcing = np.cumsum(cells[::-1])[::-1]
        psi = [forcing[0]]
        for n in range(1, round(max(levels) * per_unit) + 1):
            past = np.array(psi[::-1])
            psi.append((forcing[n] + (cells[:n] @ past + cells[1:n] @ past[:-1]) / 2) / (1 - cells[0] / 2))
        return np.array(psi)[np.round(np.array(levels) * per_unit).astype(int)]

    coarse, middle, fine = map(solve, (32, 64, 128))
    return (64 * fine - 20 * middle + coarse) / 45


@pytest.mark.slow
@pytest.mark.parametrize("claims", CONTINUOUS.values(), ids=CONTINUOUS)
def test_ruin_net_of_an_excess_of_loss_treaty_solves_the_renewal_equation(claims):
    gross = lb.RiskModel(1.6, claims, 1)
    net, levels = gross.reinsured(0.4, retention=2), [1, 2, 3, 4, 8]
    mean = sum(fixed_quad(lambda y: gross.claims.sf(y).value(), a, a + 0.25, n=20)[0] for a in np.arange(8) / 4)
    premium = 1.6 - 1.4 * (gross.claims.mean().value() - mean)
    assert float(net.premium) == pytest.approx(premium, rel=1e-9)
    want = ruin_by_trapezoids(lambda y: gross.claims.sf(y).value(), premium, 2, levels)
    np.testing.assert_allclose(net.ruin_probability(levels).value(), want, rtol=1e-7)


@pytest.mark.parametrize("retention", [1, 20, 1000])
def test_below_the_retention_exponential_claims_keep_their_scale_function(retention):
    net, level = EXPONENTIAL.reinsured(0.35, retention=retention), 0.75 * min(retention, 20)
    premium, mean = 1.3 - 1.35 * math.exp(-retention), -math.expm1(-retention)
    scale = (premium - math.exp(-(1 - 1 / premium) * level)) / (premium * (premium - 1))
    assert net.ruin_probability(level).value() == pytest.approx(1 - (premium - mean) * scale, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "gross",
    [
        lb.RiskModel(1.3, lb.Lomax(2.5, 1.5), 1, sigma=0.5),
        lb.RiskModel(1.3, lb.Exponential(1), waits=lb.Erlang(2, 2)),
        lb.RiskModel(1.6, scipy.stats.poisson(1.2), 1),
        lb.RiskModel(2, lb.Mixture([0.5, 0.5], [lb.Discrete([1, 3], [0.5, 0.5]), lb.Weibull(0.5, 0.5)]), 1),
    ],
    ids=["diffusion", "renewal", "counts", "mixture"],
)
def test_net_models_agree_with_simulation(gross):
    assert_simulated(gross.reinsured(0.4, quota=0.9, retention=2).ruin_probability(4))


@pytest.mark.parametrize("name", ["exponential", "gamma", "lognormal", "lomax", "pareto", "weibull", "burr"])
def test_the_retained_claim_has_the_moments_and_tail_of_the_minimum(name):
    gross = lb.RiskModel(2, CONTINUOUS[name], 1)
    kept = gross.reinsured(0, retention=2).claims
    for k in (1, 2, 3):
        want = quad(lambda y, k=k: k * y ** (k - 1) * gross.claims.sf(y).value(), 0, 2, points=[0.5])[0]
        assert kept.moment(k).value() == pytest.approx(want, rel=1e-8)
    assert kept.sf([1.5, 2]).value() == pytest.approx([gross.claims.sf(1.5).value(), 0], rel=1e-8)
    assert pickle.loads(pickle.dumps(kept)) == kept


def test_treaties_on_a_sample():
    net = lb.RiskModel(12, lb.Empirical([1, 2, 9]), 2).reinsured(0.5, quota="1/2", retention=3)
    assert net == lb.RiskModel(4.5, lb.Empirical([0.5, 1, 3]), 2)


def test_a_quota_share_of_exponential_claims():
    net = lb.RiskModel(c, lb.Exponential(beta), lam).reinsured(theta, quota="1/4")
    assert sp.expand(net.premium - c + 3 * (1 + theta) * lam / (4 * beta)) == 0
    assert (net.claims, net.rate) == (lb.Exponential(4 * beta), lam)


def test_a_retention_may_be_a_symbol_or_infinite():
    net = EXPONENTIAL.reinsured(0.4, retention=M)
    assert sp.simplify(net.premium - (13 - 14 * sp.exp(-M)) / 10) == 0
    assert net.subs({M: 2}).capital(0.01).value() == pytest.approx(
        EXPONENTIAL.reinsured(0.4, retention=2).capital(0.01).value(), rel=1e-8
    )
    assert EXPONENTIAL.reinsured(0.4, retention=math.inf) == EXPONENTIAL


def test_a_treaty_that_leaves_no_profit_says_so():
    with pytest.warns(UserWarning, match="no profit.*0.3 does not exceed.*0.5"):
        assert EXPONENTIAL.reinsured(1, quota=0.5).ruin_probability(100).value() == 1
    with pytest.raises(lb.ParameterError, match="no premium"):
        EXPONENTIAL.reinsured(1, quota=0.1)


def coefficient_by_quadrature(tail, premium, loading, retention):
    net = premium - (1 + loading) * quad(tail, retention, np.inf)[0]
    return brentq(lambda r: quad(lambda y: math.exp(r * y) * tail(y), 0, retention)[0] - net, -5, 5)


@pytest.mark.parametrize(
    ("claims", "tail"),
    [(lb.Exponential(1), lambda y: math.exp(-y)), (lb.Lomax(3, 2), lambda y: (1 + y / 2) ** -3)],
    ids=["exponential", "lomax"],
)
def test_the_optimal_retention_is_that_of_a_direct_search(claims, tail):
    model = lb.RiskModel(1.3, claims, 1)
    best = minimize_scalar(
        lambda x: -coefficient_by_quadrature(tail, 1.3, 0.5, x), bounds=(0.5, 5), options={"xatol": 1e-9}
    )
    retention = model.optimal_retention(0.5).value()
    assert retention == pytest.approx(best.x, rel=1e-5)  # the maximum is flat
    assert model.reinsured(0.5, retention=retention).adjustment_coefficient().value() == pytest.approx(-best.fun, 1e-8)
    assert retention == pytest.approx(math.log(1.5) / -best.fun, rel=1e-8)


@pytest.mark.parametrize("kind", ["quota", "retention"])
@pytest.mark.parametrize(
    "model",
    [
        lb.RiskModel(1.3, lb.Exponential(1), 1, sigma=0.5),
        lb.RiskModel(1.3, lb.Exponential(1), waits=lb.Erlang(2, 2)),
        lb.RiskModel(2.6, lb.Empirical([0.5, 0.5, 1, 6]), 1),
    ],
    ids=["diffusion", "renewal", "sample"],
)
def test_no_neighbouring_treaty_is_better(model, kind):
    best = getattr(model, f"optimal_{kind}")(0.4).value()
    below, at, above = (
        model.reinsured(0.4, **{kind: best * factor}).adjustment_coefficient().value() for factor in (0.999, 1, 1.001)
    )
    assert below < at > above


def test_the_optimal_quota_for_exponential_claims():
    """R(a) = 1/a - 1/(1.4 a - 0.1) is stationary there."""
    assert sp.simplify(EXPONENTIAL.optimal_quota(0.4).exact() - 1 / (14 - 2 * sp.sqrt(35))) == 0


def test_dear_reinsurance_is_not_bought():
    assert EXPONENTIAL.optimal_quota(2).value() == 1
    assert lb.RiskModel(1.3, lb.Uniform(0, 2), 1).optimal_retention(5).value() == 2


@pytest.mark.parametrize("method", ["de-vylder", "beekman-bowers"])
def test_two_approximations_are_exact_for_exponential_claims(method):
    found = lb.RiskModel(c, lb.Exponential(beta), lam).ruin_approximation(u, method).exact(assume=c * beta > lam)
    assert sp.simplify(found - lam / (beta * c) * sp.exp(-(beta - lam / c) * u)) == 0


def test_the_approximations_follow_their_textbook_forms():
    model, levels, loading = lb.RiskModel(3.6, lb.Uniform(0, 3), 2), np.array([0, 1, 10, 200]), 0.2
    m1, m2, m3 = 1.5, 3, 6.75
    adjusted = 2 * m1 * m3 * loading / (3 * m2**2)
    spread = 1 + (4 * m1 * m3 / (3 * m2**2) - 1) * loading
    want = {
        "diffusion": np.exp(-2 * loading * m1 * levels / m2),
        "de-vylder": np.exp(-3 * m2 / m3 * adjusted / (1 + adjusted) * levels) / (1 + adjusted),
        "beekman-bowers": gammaincc((1 + loading) / spread, 2 * m1 * loading / m2 / spread * levels) / (1 + loading),
    }
    for method, values in want.items():
        np.testing.assert_allclose(model.ruin_approximation(levels, method).value(), values, rtol=1e-10)
        assert model.ruin_approximation([-1, math.inf], method).value().tolist() == [1, 0]
        assert lb.RiskModel(3, lb.Uniform(0, 3), 2).ruin_approximation(5, method).value() == 1


@pytest.mark.parametrize("method", ["de-vylder", "beekman-bowers", "diffusion"])
def test_with_a_small_loading_and_a_brownian_term_each_nears_the_truth(method):
    model = lb.RiskModel(1.0001, lb.Erlang(2, 2), 1, sigma=1)
    assert model.ruin_approximation(10_000, method).value() == pytest.approx(
        model.ruin_probability(10_000).value(), 1e-4
    )


HEAVY = lb.RiskModel(2, lb.Lomax(2.5, 1), 1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: EXPONENTIAL.reinsured(0.4), lb.ParameterError, "quota.*retention"),
        (lambda: EXPONENTIAL.reinsured(0.4, quota=50), lb.ParameterError, "quota"),
        (lambda: EXPONENTIAL.reinsured(0.4, quota=0), lb.ParameterError, "quota"),
        (lambda: EXPONENTIAL.reinsured(0.4, retention=-1), lb.ParameterError, "retention"),
        (lambda: EXPONENTIAL.reinsured(-1, retention=1), lb.ParameterError, "loading"),
        (lambda: lb.RiskModel(9, lb.Lomax(1, 1), 1).reinsured(0, retention=1), lb.ParameterError, "infinite mean"),
        (lambda: EXPONENTIAL.optimal_retention(0.3).value(), lb.ParameterError, "cede every claim"),
        (lambda: lb.RiskModel(1, lb.Exponential(1), 1).optimal_quota(1).value(), lb.NoLundbergRoot, "premium"),
        (lambda: HEAVY.optimal_quota(3).value(), lb.NoLundbergRoot, "optimal_retention"),
        (
            lambda: lb.RiskModel(9, HEAVY.claims + lb.Gamma(0.5, 1), 1).reinsured(0, retention=1),
            lb.Unsupported,
            "fit_phase",
        ),
        (lambda: HEAVY.ruin_approximation(1).value(), lb.Unsupported, "moment 3"),
        (lambda: HEAVY.ruin_approximation(1, "cramer"), lb.ParameterError, "de-vylder"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_net_premium_whose_sign_sympy_cannot_tell():
    """Below the retention, the scale function is that of the gross claims at the same premium."""
    gross = lb.RiskModel(0.75, lb.Gamma(0.62, 2.38), 1)
    net = gross.reinsured(0.85, retention=0.78)
    pair = net, lb.RiskModel(net.premium.evalf(20), gross.claims, 1)
    first, second = ((1 - m.ruin_probability(0.26).value()) / (1 - m.ruin_probability(0).value()) for m in pair)
    assert first == pytest.approx(second, rel=1e-9)
