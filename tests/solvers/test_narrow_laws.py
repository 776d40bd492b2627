"""Laws whose mass lies in narrow or far peaks, which a quadrature can step over."""

import math
from dataclasses import dataclass

import mpmath
import numpy as np
import pytest
import scipy.special
import scipy.stats
import sympy as sp

import lundberg as lb
from lundberg.symbolic.forms import Strip
from lundberg.symbolic.integrals import Applied, Opaque, Z
from lundberg.symbolic.laws.bumps import Bump
from lundberg.symbolic.laws.density import Continuous, Density

from ..support import assert_close, assert_digits

ZERO, ONE = sp.S.Zero, sp.S.One


def lognormal_mgf(mu, sigma, s, limit=mpmath.inf):
    """E exp(s min(Y, limit)), by an integral over the normal variable."""
    points = sorted([-12, -6, -3, 0, 3, 6, 12, min((mpmath.log(limit) - mu) / sigma, 13)])
    median = s * mpmath.exp(mu)  # taken out, as mpmath's tolerance is absolute
    return mpmath.exp(median) * mpmath.quad(
        lambda z: mpmath.npdf(z) * mpmath.exp(s * min(limit, mpmath.exp(mu + sigma * z)) - median), points
    )


def weibull_mgf(shape, s):
    return math.fsum(s**k / math.factorial(k) * math.gamma(1 + k / shape) for k in range(60))


def ruin_with_unit_claims(u, load=0.5):
    """Erlang's formula."""
    terms = ((load * (k - u)) ** k / math.factorial(k) * math.exp(load * (u - k)) for k in range(int(u) + 1))
    return 1 - (1 - load) * math.fsum(terms)


def from_density(f, marks=()):
    return lb.Law._wrap(Density(sp.Lambda(Z, f), ZERO, sp.oo, ONE, ONE, ZERO, marks))


def spiked(weight, centre, sd):
    """An exponential density with a normal spike of that weight."""
    weight, sd = sp.nsimplify(weight, rational=True), sp.nsimplify(sd, rational=True)
    spike = sp.exp(-(((Z - centre) / sd) ** 2) / 2) / (sd * sp.sqrt(2 * sp.pi))
    return from_density((1 - weight) * sp.exp(-Z) + weight * spike)


@pytest.mark.parametrize(
    ("law", "s", "want"),
    [
        (lb.LogNormal(0, 1e-4), -2, lambda: lognormal_mgf(0, 1e-4, -2)),
        (lb.LogNormal(0, 0.03), -100, lambda: lognormal_mgf(0, 0.03, -100)),
        (lb.LogNormal(20, 0.01), -1e-8, lambda: lognormal_mgf(20, 0.01, -1e-8)),
        (lb.LogNormal(100, 1), -sp.exp(-100), lambda: lognormal_mgf(0, 1, -1)),
        (lb.Weibull(500, 1), 3, lambda: weibull_mgf(500, 3)),
        (lb.Weibull(10**6, 1), 2, lambda: weibull_mgf(10**6, 2)),
        (lb.Pareto(1000, 1), -3, lambda: 1000 * mpmath.expint(1001, 3)),
    ],
)
def test_the_transform_of_a_narrow_law(law, s, want):
    assert_close(law.mgf(s).value(), want(), 1e-9)


def test_a_transform_whose_integrand_peaks_far_from_the_law():
    s = sp.Integer(10**4)
    assert_close(lb.Weibull(2, 1).mgf(s).reference(20).value, sp.sqrt(sp.pi) * s * sp.exp(s**2 / 4), 1e-20)


@pytest.mark.parametrize("limit", [0.9, 1.001, 1000])
def test_the_transform_of_a_narrow_law_under_a_retention(limit):
    claims = lb.RiskModel(2, lb.LogNormal(0, 1e-3), 1).reinsured(0.1, retention=limit).claims
    assert_close(claims.mgf(-3).value(), lognormal_mgf(0, 1e-3, -3, limit), 1e-9)


@pytest.mark.parametrize(
    "model",
    [
        lambda: lb.RiskModel(2, lb.LogNormal(0, 1e-6), 1),
        lambda: lb.RiskModel(2, lb.InverseGaussian(1, 1e12), 1),
        lambda: lb.RiskModel(2, lb.LogNormal(0, 1e-6), 1).reinsured(0, retention=1.5),
    ],
    ids=["lognormal", "inverse Gaussian", "reinsured"],
)
def test_ruin_with_narrow_claims_is_that_with_fixed_ones(model):
    assert_close(model().ruin_probability(1.5).value(), ruin_with_unit_claims(1.5), 1e-8)


@pytest.mark.slow
def test_a_gamma_law_with_a_huge_shape_can_be_reinsured():
    model = lb.RiskModel(2, lb.Gamma(1e6 + 0.5, 1e6 + 0.5), 1)
    net = model.reinsured(0, retention=1.5)
    assert "gamma(2000001/2" in repr(net)
    assert_close(net.ruin_probability(2.5).value(), model.ruin_probability(2.5).value(), 1e-8)


@pytest.mark.parametrize("level", [0.999, 1.001])
def test_sympy_can_evaluate_the_tail_of_a_gamma_law_with_a_huge_shape(level):
    want = scipy.special.gammaincc(1e6 + 0.5, 1e6 * level)
    assert_close(lb.Gamma(1e6 + 0.5, 10**6).sf(level).exact().evalf(), want, 1e-10)


def test_a_steep_weibull_law_has_its_stop_loss_where_its_hazard_underflows():
    stop_loss = sp.lambdify(Z, lb.Weibull(500, 1)._form.stop_loss(Z), "scipy")
    assert stop_loss(0.1) == pytest.approx(math.gamma(1.002) - 0.1, rel=1e-12)


@pytest.mark.parametrize(("weight", "centre", "sd"), [(0.5, 20, 0.007), (1e-6, 3000, 1), (0.01, 2, 1e-6)])
def test_a_spike_in_a_density_is_found_from_its_expression(weight, centre, sd):
    law, levels = spiked(weight, centre, sd), np.array([centre / 2, centre, centre + 2 * sd])
    tails = (1 - weight) * np.exp(-levels) + weight * scipy.stats.norm(centre, sd).sf(levels)
    np.testing.assert_allclose(law.sf(levels).value(), tails, rtol=1e-8)
    assert_close(law.mean().value(), 1 - weight + weight * centre, 1e-9)
    s = -1 / centre
    assert_close(law.mgf(s).value(), (1 - weight) / (1 - s) + weight * math.exp(s * centre + (s * sd) ** 2 / 2), 1e-9)


def test_a_closed_form_with_an_integral_is_evaluated_with_its_spike():
    rows = spiked(0.5, 20, 0.007).sf(10).check(seed=1).rows
    assert float(next(row.value for row in rows if row.route == "exact")) == pytest.approx(0.5 + math.exp(-10) / 2)


@pytest.mark.slow
def test_a_far_bump_in_a_levy_density():
    y = sp.Symbol("y", positive=True)
    want = -math.log(1.01) + 0.01 * (1 - math.exp(-1)) + math.sqrt(math.pi) * math.expm1(-3 + 0.01**2 / 4)
    assert_close(lb.Levy(0, 0, sp.exp(-y) / y + sp.exp(-((y - 300) ** 2)), y).exponent(-0.01).value(), want, 1e-9)


def test_a_black_box_density_needs_landmarks_or_is_refused():
    def pdf(y):
        return (np.exp(-y) + scipy.stats.norm(500, 0.01).pdf(y)) / 2

    f = Applied(Opaque("exponential with a spike", pdf), Z)
    with pytest.raises(lb.AccuracyError, match=r"finds the mass 0\.5 "):
        from_density(f).mean().value()
    for marks in (Bump(sp.Integer(500), ONE / 100).landmarks(), (sp.Integer(500),)):
        assert_close(from_density(f, marks).mean().value(), 250.5, 1e-8)


@dataclass(frozen=True, repr=False)
class Unproved(Continuous):
    """An exponential law whose class does not call its formulas proved."""

    def pdf(self, x):
        return sp.exp(-x)

    def strip(self):
        return Strip.below(ONE)

    def moment(self, k):
        return sp.factorial(k)

    def mgf(self, s):
        return 1 / (1 - s)


def test_a_tilt_does_not_make_a_law_proved():
    reference = lb.Law._wrap(Unproved()).tilt(-1).pdf(1).reference(20)
    assert_close(reference.value, 2 * sp.exp(-2), 1e-20)
    assert any("Unproved" in sentence for sentence in reference.assumptions)


@pytest.mark.parametrize(
    ("term", "mgf_at_1"),
    [
        (lb.Weibull(500, 1), weibull_mgf(500, 1)),
        (lb.InverseGaussian(2, 1e9), math.exp(2 + 4e-9)),
        (lb.Gamma(1e6 + 0.5, 1e6), math.exp(-(1e6 + 0.5) * math.log1p(-1e-6))),
        (lb.Normal(1, 1e-7), math.e),
    ],
    ids=repr,
)
def test_a_narrow_term_in_a_sum(term, mgf_at_1):
    """Beyond the term, an exponential tail is only multiplied by its transform."""
    for law in (lb.Exponential(1) + term, term + lb.Exponential(1)):
        assert_close(law.sf(5).value(), math.exp(-5) * mgf_at_1, 1e-9)
        assert_close(law.pdf(5).value(), math.exp(-5) * mgf_at_1, 1e-9)


def test_a_far_tail_of_a_sum():
    """A standard normal term adds half the second derivative, an eighth of the fourth, and so on."""
    x = sp.Symbol("x")
    f = sp.Rational(5, 2) * (1 + x) ** sp.Rational(-7, 2)
    want = (f + f.diff(x, 2) / 2 + f.diff(x, 4) / 8).subs(x, 10**5)
    assert_digits((lb.Lomax(2.5, 1) + lb.Normal(0, 1)).pdf(10**5), want, 20, 1e-9)


def test_a_sum_whose_integrand_peaks_between_its_terms():
    """Far out, the integral is that of a normal density with the mean x/3 and the variance 1/3."""
    x = sp.Integer(1000)
    want = 2 * x / 3 / sp.sqrt(3) * sp.exp(-(x**2) / 3)
    assert_close((lb.Weibull(2, 1) + lb.Normal(0, 1)).pdf(x).reference(15).value, want, 1e-15)


def test_the_density_of_a_sum_counts_the_atoms_of_each_term():
    normal, k = scipy.stats.norm, np.arange(60)
    law = lb.Normal(0, 1) + lb.Mixture([0.5, 0.5], [lb.Deterministic(0), lb.Exponential(1)])
    assert_close(law.pdf(0).value(), (normal.pdf(0) + math.exp(0.5) * normal.sf(1)) / 2, 1e-9)
    law, masses = lb.Normal(0, 1) + scipy.stats.poisson(2), scipy.stats.poisson(2).pmf(k)
    assert_close(law.pdf(1).value(), masses @ normal.pdf(1 - k), 1e-9)
    assert_close(law.sf(1).value(), masses @ normal.sf(1 - k), 1e-9)


def test_a_difference_of_counts():
    law = lb.Mixture([1], [scipy.stats.poisson(3)]) - scipy.stats.poisson(2)
    assert_close(law.sf(1).value(), scipy.stats.skellam(3, 2).sf(1), 1e-9)
