"""Laws from scipy.stats: exact where a family is known, and honest about what is rounded or sampled."""

import math
import pickle
import subprocess
import sys
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

import lundberg as lb

from ..support import assert_close, assert_digits, assert_simulated

R = sp.Rational
INFINITE_TABLES = ("betanbinom", "logser", "yulesimon", "zipf")
SMALLER = {"ksone": (6,), "kstwo": (3,), "irwinhall": (4,)}
"""Shapes at which SciPy's own density is quick, or the package has formulas."""
COSTLY = ("levy_stable", "studentized_range")
"""SciPy takes a quadrature for each value of these densities, so only the density is compared."""


def law(scipy_law):
    return lb.Mixture([1], [scipy_law])


def subclass(base=stats.rv_continuous, a=0, b=math.inf, name="own", **methods):
    return type("Own", (base,), methods)(a=a, b=b, name=name)


def shapes_of(listing):
    return [pytest.param(n, SMALLER.get(n, shapes), id=n) for n, shapes in listing if isinstance(n, str)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize(("name", "shapes"), shapes_of(distcont))
def test_every_continuous_family_agrees_with_scipy(name, shapes):
    theirs = getattr(stats, name)(*shapes, loc=0.5, scale=2.4)
    ours = law(theirs)
    points = np.array([1.0, 7.0]) if name in COSTLY else np.round(theirs.ppf([0.2, 0.9]), 4)
    if name in ("levy_stable", "kstwo"):
        with pytest.warns(lb.AccuracyWarning):  # SciPy's own density is right to 1e-7 at best.
            assert ours.pdf(points).value() == pytest.approx(theirs.pdf(points), rel=1e-7)
        return
    assert ours.pdf(points).value() == pytest.approx(theirs.pdf(points), rel=1e-9)
    if name in COSTLY:
        return
    assert ours.sf(points).value() == pytest.approx(theirs.sf(points), rel=1e-7)
    assert ours.cdf(points[0]).value() == pytest.approx(theirs.cdf(points[0]), rel=1e-7)
    if math.isfinite(mean := theirs.mean()):
        assert ours.mean().value() == pytest.approx(mean, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "shapes"), shapes_of(distdiscrete))
def test_every_discrete_family_agrees_with_scipy(name, shapes):
    theirs = getattr(stats, name)(*shapes, loc=2)
    if name in INFINITE_TABLES:
        with pytest.raises(lb.Unsupported, match="infinitely many"):
            law(theirs)
        return
    ours, level = law(theirs), theirs.median()
    assert ours.mean().value() == pytest.approx(theirs.mean(), rel=1e-9)
    assert ours.variance().value() == pytest.approx(theirs.var(), rel=1e-7)
    assert ours.sf(level).value() == pytest.approx(theirs.sf(level), rel=1e-9)


@pytest.mark.parametrize(
    ("quantity", "want"),
    [
        (lambda: law(stats.binom(100, 0.5)).mean(), 50),
        (lambda: law(stats.binom(3000, 0.3)).variance(), 630),
        (lambda: law(stats.hypergeom(20, 7, 12)).variance(), R(546, 475)),
        (lambda: law(stats.betabinom(10, 0.5, 1.5)).mean(), R(5, 2)),
        (lambda: law(stats.nhypergeom(20, 7, 3)).mean(), R(3 * 7, 14)),
        (lambda: law(stats.planck(0.5)).sf(100), sp.exp(-R(101, 2))),
        (lambda: law(stats.boltzmann(1, 3)).sf(1), 1 / (1 + sp.E + sp.E**2)),
        (lambda: law(stats.skellam(3, 1.5)).variance(), R(9, 2)),
        (lambda: law(stats.rv_discrete(values=([1, 2.5], [0.3, 0.7]))).mean(), R(41, 20)),
        (lambda: lb.RiskModel(4, stats.binom(10, 0.3), rate=1).ruin_probability(0), R(3, 4)),
        (lambda: law(stats.skewnorm(3)).cdf(0), sp.atan(R(1, 3)) / sp.pi),
        (lambda: law(stats.arcsine()).mean(), R(1, 2)),
        (lambda: law(stats.t(4.00002)).moment(4), 3 * R("4.00002") ** 2 / (R("2.00002") * R("0.00002"))),
        (lambda: law(stats.gumbel_r()).sf(50), 1 - sp.exp(-sp.exp(-50))),
        (lambda: law(stats.truncate(stats.Normal(), 1)).sf(2), sp.erfc(sp.sqrt(2)) / sp.erfc(1 / sp.sqrt(2))),
        (lambda: law(stats.Mixture([stats.Normal(), 2 * stats.Normal() + 3], weights=[0.3, 0.7])).mean(), R(21, 10)),
    ],
)
def test_known_families_are_exact(quantity, want):
    reference = assert_digits(quantity(), want)
    assert reference.certified
    assert not reference.assumptions


def test_far_tails_do_not_underflow():
    assert_close(law(stats.binom(400, 0.01)).sf(399).reference(30).value, R(1, 100) ** 400, 1e-30)
    want = sp.erfc(40 / sp.sqrt(2)) + 40 * sp.sqrt(2 / sp.pi) * sp.exp(-800)
    assert_close(law(stats.maxwell()).sf(40).reference(30).value, want, 1e-30)


def test_a_fitted_shape_with_a_scale():
    c = 3.0857548622253179
    assert_close(law(stats.fisk(c, scale=24)).sf(40).value(), 1 / (1 + (40 / 24) ** c), 1e-12)


@pytest.mark.parametrize("theirs", [stats.t(1000), stats.chi(400), stats.f(500, 600), stats.ncx2(3, 1e6)])
def test_large_shapes(theirs):
    level = round(theirs.ppf(0.9), 3)
    assert_close(law(theirs).sf(level).value(), theirs.sf(level), 1e-8)


def test_rounded_masses_give_only_the_digits_that_they_have():
    with mpmath.workdps(40):
        weights = [mpmath.mpf(k) ** -1.25 for k in range(1, 16)]
        want = sum(k * w for k, w in enumerate(weights, 1)) / sum(weights)
    mean = law(stats.zipfian(1.25, 15)).mean()
    reference = assert_digits(mean, want, digits=12)
    assert not reference.certified
    assert any("rounded" in sentence for sentence in reference.assumptions)
    with pytest.raises(lb.AccuracyError, match="double precision"):
        mean.reference(30)


@pytest.mark.slow
def test_masses_that_are_too_long_are_rounded_and_the_far_ones_bounded():
    theirs = stats.binom(3000, 1 / 3)
    assert_close(law(theirs).sf(1100).value(), theirs.sf(1100), 1e-11)
    with pytest.raises(lb.AccuracyError):
        law(theirs).sf(2900).reference(5)


def test_a_users_masses():
    die = subclass(stats.rv_discrete, 1, 6, _pmf=lambda self, k: 0 * k + 1 / 6)
    assert not assert_digits(law(die).mean(), R(7, 2)).certified
    assert law(stats.binom(2, Fraction(1, 3))).sf(1).exact() == R(1, 9)


def test_moments_and_exponential_moments_come_from_the_family():
    assert law(stats.t(4)).moment(4).value() == math.inf
    assert law(stats.nct(1.5, 1)).moment(2).value() == math.inf
    assert law(stats.gengamma(1, 0.997)).mgf(0.5).value() == math.inf
    assert_close(law(stats.ncx2(3, 2)).mgf(0.49).value(), math.exp(49) / 0.02**1.5, 1e-9)


def test_sampled_tails_are_sharp_and_are_listed():
    heavy = law(subclass(_pdf=lambda self, x: 3 / (1 + x) ** 4))
    assert heavy.moment(3).value() == math.inf
    assert any("power of index 3" in s for s in assert_digits(heavy.moment(2), 1, digits=10).assumptions)
    assert law(subclass(_pdf=lambda self, x: 0.997 * x**-0.003 * np.exp(-(x**0.997)))).mgf(0.5).value() == math.inf


def test_a_moment_at_a_doubtful_index_is_refused():
    def sf(x):
        return (math.e / x) ** 2 / np.log(x) ** 2

    slowly_varying = subclass(a=math.e, _pdf=lambda self, x: sf(x) * 2 * (1 + 1 / np.log(x)) / x)
    with pytest.raises(lb.Unsupported, match="sampled"):
        law(slowly_varying).moment(2).value()


def test_what_rests_on_an_underflow_says_so():
    erlang = law(subclass(_pdf=lambda self, x: x * np.exp(-x)))
    assert_close(erlang.mgf(0.5).value(), 4, 1e-10)
    with pytest.warns(lb.AccuracyWarning):
        erlang.mgf(0.99).value()
    with pytest.raises(lb.AccuracyError):
        erlang.sf(900).reference(5)


@pytest.mark.parametrize(
    ("theirs", "mean"),
    [
        (subclass(type(stats.expon), name="expon", _pdf=lambda self, x: 2 * np.exp(-2 * x)), 0.5),
        (subclass(name="expon", _pdf=lambda self, x: 2 * np.exp(-2 * x)), 0.5),
        (subclass(_pdf=lambda self, x, k: k * np.exp(-k * x))(2, loc=1, scale=3), 2.5),
        (subclass(_cdf=lambda self, x: 1 - np.exp(-x)), 1),
        (subclass(_pdf=lambda self, x: np.where(x < 1, 2 * x, 0)), 2 / 3),
        (subclass(a=-math.inf, _logpdf=lambda self, x: stats.norm.logpdf(x, 1)), 1),
        (stats.Normal() ** 2, 1),
        (stats.order_statistic(stats.Uniform(a=0, b=1), r=2, n=4), 0.4),
    ],
)
def test_a_subclass_or_namesake_is_its_own_law(theirs, mean):
    assert not assert_digits(law(theirs).mean(), mean, digits=9).certified


def test_laws_of_one_name_are_told_apart():
    def power_density(k):
        return lambda self, x: (k + 1) * x**k

    for k in range(1, 5):
        theirs = subclass(b=1, name="powerlaw", _pdf=power_density(k))
        assert_close(law(theirs).mean().value(), (k + 1) / (k + 2), 1e-10)
        assert law(stats.rv_histogram(([1, k], [0, 0.5, 1]), density=False)).pdf(0.25).exact() == R(2, k + 1)


def test_equal_laws_are_equal():
    first, second = law(stats.rice(1)), law(stats.rice(b=1.0))
    assert first == second == pickle.loads(pickle.dumps(first))
    assert hash(first) == hash(second)
    assert first != law(stats.rice(2))


@pytest.mark.slow
def test_a_black_box_is_the_same_law_in_another_process():
    script = (
        "import pickle, sys, scipy.stats, lundberg as lb\n"
        "print(pickle.load(sys.stdin.buffer) == lb.Mixture([1], [scipy.stats.rice(1)]))"
    )
    run = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(law(stats.rice(1))), capture_output=True)
    assert run.stdout.strip() == b"True", run.stderr


@pytest.mark.slow
def test_scipys_switches_do_not_reach_a_law_that_was_read(monkeypatch):
    theirs = stats.levy_stable(1.5, 0.5)
    ours, want = law(theirs), theirs.pdf(1)
    monkeypatch.setattr(stats.levy_stable, "parameterization", "S0")
    monkeypatch.setattr(type(stats.levy_stable), "pdf_default_method", "unknown")
    theirs.parameterization = "S0"
    assert_close(ours.pdf(1).reference(5).value, want, 1e-5)


def test_the_newer_variables_are_the_packages_own_laws():
    assert law(stats.Normal(mu=1, sigma=2)) == law(lb.Normal(1, 2))
    assert law(2 * stats.Uniform(a=0, b=1) + 1) == law(lb.Uniform(1, 3))
    assert law(stats.exp(stats.Normal())) == law(lb.LogNormal(0, 1))
    assert law(stats.make_distribution(stats.gamma)(a=2.5)) == law(lb.Gamma(2.5, 1))
    assert_close(law(abs(stats.Normal())).mean().value(), math.sqrt(2 / math.pi), 1e-10)


@pytest.mark.parametrize(
    ("claims", "same"),
    [
        (stats.gengamma(2, 1), lb.Erlang(2, 1)),
        (subclass(_pdf=lambda self, x: x * np.exp(-x)), lb.Erlang(2, 1)),
        (stats.truncate(stats.make_distribution(stats.expon)(), 1) - 1, lb.Exponential(1)),
        (
            stats.rv_histogram(([1, 3], [0, 1, 3]), density=False),
            lb.Mixture([0.25, 0.75], [lb.Uniform(0, 1), lb.Uniform(1, 3)]),
        ),
    ],
)
def test_as_claims(claims, same):
    ours, want = (lb.RiskModel(3, x, rate=1).ruin_probability(5).value() for x in (claims, same))
    assert_close(ours, want, 1e-8)


@pytest.mark.slow
def test_a_histogram_of_a_thousand_bins():
    theirs = stats.rv_histogram(np.histogram(np.random.default_rng(1).gamma(2, 1, 100_000), 1000))
    assert_close(law(theirs).sf(3).value(), theirs.sf(3), 1e-10)
    ruin = lb.RiskModel(3, theirs, rate=1).ruin_probability
    assert_close(ruin(0).value(), theirs.mean() / 3, 1e-10)
    # The histogram is within its sampling error of the law that it was drawn from.
    assert_close(ruin(5).value(), lb.RiskModel(3, lb.Erlang(2, 1), rate=1).ruin_probability(5).value(), 0.05)


@pytest.mark.parametrize(
    ("theirs", "words"),
    [
        (stats.norm([1, 2]), "array"),
        (stats.Normal(mu=[1, 2]), "array"),
        (stats.gamma(math.nan), "real number"),
        (stats.gamma(-1), "not valid"),
        (stats.Normal(sigma=-1), "not valid"),
        (stats.gamma, "Freeze"),
        (stats.multivariate_normal([0, 0]), "must be a law"),
        (subclass(), "neither"),
        (subclass(_pdf=lambda self, x: 2 * np.exp(-x)), "integrate to 1"),
        (subclass(_pdf=lambda self, x: {}[0]), "KeyError"),
        (subclass(stats.rv_discrete, 1, 6, _pmf=lambda self, k: 0 * k + 0.5), "sum to 1"),
    ],
)
def test_bad_laws_raise_the_packages_error(theirs, words):
    with pytest.raises(lb.ParameterError, match=words):
        law(theirs)


@pytest.mark.parametrize(
    ("theirs", "x"),
    [(stats.t(3), 0), (stats.laplace(1), 1), (stats.gumbel_r(), 0), (stats.rv_histogram(([1, 3], [0, 1, 2])), 1)],
)
def test_the_density_counts_once_where_two_pieces_meet(theirs, x):
    assert_close(law(theirs).pdf(x).value(), theirs.pdf(x), 1e-12)


@pytest.mark.slow
def test_the_tail_of_a_long_exact_table():
    theirs = stats.binom(5000, 0.3)
    reference = law(theirs).sf(1600).reference(30)
    assert_close(reference.value, theirs.sf(1600), 1e-11)
    assert reference.certified


def test_a_histogram_is_simulated_under_a_tilt():
    claims = stats.rv_histogram(([30, 31, 57], [0, 0.5, 1, 3]), density=False)
    assert_simulated(lb.RiskModel(2, claims, rate=1).ruin_probability(5))
