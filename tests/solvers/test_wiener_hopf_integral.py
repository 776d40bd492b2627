"""The Wiener-Hopf factor as a contour integral, against closed forms and methods that share nothing with it."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats

import lundberg as lb

CONTOUR = "Wiener-Hopf integral"
KOU = lb.Brownian(-0.1, 0.4) + lb.CompoundPoisson(1, lb.Exponential(4)) - lb.CompoundPoisson(2, lb.Exponential(3))
slow = pytest.mark.slow


def queue(service, waits):
    return lb.RandomWalk(service - waits).reflected()


@pytest.mark.parametrize(
    "quantity",
    [
        KOU.crossing_probability([1e-3, 1, 30]),
        KOU.crossing_probability(2, q=0.5),
        KOU.cramer_constant(),
        KOU.reflected().pdf([0, 1]),
        KOU.maximum(q=1).mgf([-50, 1]),
        KOU.maximum(q=1).stop_loss(2),
    ],
    ids=lambda quantity: repr(quantity).rsplit("))).", 1)[-1],
)
def test_the_integral_gives_the_sum_over_the_roots(quantity):
    assert quantity.value(method=CONTOUR) == pytest.approx(quantity.value(), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "service",
    [
        lb.Gamma(0.5, 1),
        lb.Uniform(0.2, 0.9),
        pytest.param(lb.LogNormal(-1, 1), marks=slow),
        pytest.param(lb.Weibull(2, 0.7), marks=slow),
        pytest.param(lb.Lomax(3.5, 1), marks=slow),
    ],
    ids=repr,
)
def test_poisson_arrivals_give_the_formulas_of_pollaczek_and_khinchine(service):
    V, load, square = queue(service, lb.Exponential(1)), service.mean().value(), service.moment(2).value()
    assert V.prob_empty().value(method=CONTOUR) == pytest.approx(1 - load, rel=1e-9)
    assert V.mean().value(method=CONTOUR) == pytest.approx(square / (2 * (1 - load)), rel=1e-9)


@pytest.mark.parametrize("x", [1, pytest.param(2, marks=slow), pytest.param(2.0001, marks=slow)])
def test_fixed_service_gives_erlangs_formula_at_its_kinks(x):
    rate = 0.8
    terms = ((rate * (k - x)) ** k / math.factorial(k) * math.exp(rate * (x - k)) for k in range(int(x) + 1))
    found = queue(lb.Deterministic(1), lb.Exponential(rate)).sf(x).value(method=CONTOUR)
    assert found == pytest.approx(1 - (1 - rate) * sum(terms), rel=1e-9)


def test_gamma_service_and_fixed_waits_give_spitzers_series():
    shape, rate, n = 2.5, 4, np.arange(1, 400)
    excesses = shape * n / rate * special.gammaincc(shape * n + 1, rate * n) - n * special.gammaincc(
        shape * n, rate * n
    )
    V = lb.RandomWalk(lb.Gamma(shape, rate) - 1).reflected()
    assert V.mean().value() == pytest.approx((excesses / n).sum(), rel=1e-10)
    assert V.prob_empty().value() == pytest.approx(
        np.exp(-(special.gammaincc(shape * n, rate * n) / n).sum()), rel=1e-10
    )


def test_two_gamma_laws_give_spitzers_series_for_the_atom():
    # The sum of n services exceeds that of n waits if a beta variable exceeds the share of their rates.
    n = np.arange(1, 3000)
    exceeding = special.betaincc(0.5 * n, 1.5 * n, 0.9 / (0.9 + 1.5))
    found = queue(lb.Gamma(0.5, 0.9), lb.Gamma(1.5, 1.5)).prob_empty().value()
    assert found == pytest.approx(np.exp(-(exceeding / n).sum()), rel=1e-10)


def test_narrow_gamma_laws_do_not_overflow():
    n = np.arange(1, 400)
    exceeding = special.betaincc(100.5 * n, 200.5 * n, 110 / 310)
    found = queue(lb.Gamma(100.5, 110), lb.Gamma(200.5, 200)).prob_empty().value(method=CONTOUR)
    assert found == pytest.approx(np.exp(-(exceeding / n).sum()), rel=1e-10)


@slow
def test_two_lognormal_laws_satisfy_lindleys_equation_at_zero():
    # P(W = 0) = P(W <= A - S), by the trapezoid rule in the logarithm of that gap and a Gauss rule for the service S.
    V, step = queue(lb.LogNormal(0, 1), lb.LogNormal(0.7, 0.5)), 0.2
    gaps, (z, weights) = np.exp(np.arange(-25, 4, step)), special.roots_hermitenorm(200)
    density = stats.lognorm.pdf(gaps[:, None] + np.exp(z), 0.5, scale=math.exp(0.7)) @ weights / weights.sum()
    expected = step * (V.cdf(np.maximum(gaps, 1e-3)).value() * density * gaps).sum()
    assert V.prob_empty().value() == pytest.approx(expected, rel=1e-6)


@slow
def test_thirty_digits_agree_with_the_roots():
    quantity = queue(lb.Gamma(0.5, 1), lb.Exponential(1.5)).prob_empty()
    assert abs(quantity.reference(30, method=CONTOUR).value - 0.25) < 1e-30


@slow
def test_passage_within_a_horizon_agrees_with_the_roots_in_a_far_tail():
    law = KOU.maximum(horizon=2)
    for quantity in (law.stop_loss(0.5), law.mgf(2), law.moment(2)):
        assert quantity.value(method=CONTOUR) == pytest.approx(quantity.value(), rel=1e-9)
    far = lb.RandomWalk(lb.Exponential(2) - lb.Gamma(1.5, 2)).crossing_probability([0, 1, 40], horizon=15)
    assert far.value(method=CONTOUR) == pytest.approx(far.value(), rel=1e-9, abs=0)


@slow
@pytest.mark.parametrize("drift", [0, 0.1])
def test_the_mean_maximum_of_a_variance_gamma_process_is_spitzers_integral(drift):
    def mean_rise(t):
        def excess(u):
            level = stats.gamma.ppf(u, 5 * t, scale=1 / 40) - drift * t
            above = [special.gammaincc(5 * t + k, 20 * max(level, 0)) for k in (0, 1)]
            return t / 4 * above[1] - level * above[0]

        kink = stats.gamma.cdf(drift * t, 5 * t, scale=1 / 40)
        return sum(
            integrate.tanhsinh(np.vectorize(excess), *ends, maxlevel=4).integral for ends in ((0, kink), (kink, 1))
        )

    nodes, weights = special.roots_legendre(14)
    roots = (nodes + 1) / 2
    expected = sum(w * 1.5 * mean_rise(root**3) / root for root, w in zip(roots, weights, strict=True))
    X = lb.GammaProcess(5, 20) - lb.GammaProcess(5, 40) + lb.Drift(drift)
    assert X.maximum(horizon=1).mean().value() == pytest.approx(expected, rel=1e-6)


def test_normal_inverse_gaussian_jumps_have_their_known_exponent():
    y, (alpha, beta, delta) = sp.Symbol("y", real=True), (3, 1, 2)
    X = lb.Levy(0, 0, delta * alpha / sp.pi * sp.exp(beta * y) * sp.besselk(1, alpha * abs(y)) / abs(y), y)
    gamma, s = math.sqrt(alpha**2 - beta**2), np.array([-3.5, 1.5])
    curvature = delta * (gamma - np.sqrt(alpha**2 - (beta + s) ** 2) - s * beta / gamma)
    mean = integrate.quad(lambda x: 2 * delta * alpha / math.pi * math.sinh(beta * x) * special.k1(alpha * x), 1, 40)[0]
    assert X.exponent(s).value() == pytest.approx(curvature + mean * s, rel=1e-9)


def test_a_crossing_is_not_explained_by_a_loss_rate():
    assert "loss rate" not in str(lb.RandomWalk(lb.Normal(-0.5, 1)).crossing_probability(1).explain())
