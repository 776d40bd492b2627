"""The tail of a sum of copies of a law, and the tables of methods for laws."""

import math

import numpy as np
import pytest
import scipy.stats
import sympy as sp

import lundberg as lb

from ..support import assert_close, assert_digits

HALVES = [0.5, 0.5]
COMB = lb.Mixture(HALVES, [lb.Normal(0, 0.01), lb.Normal(1, 0.01)])


def binomial_tail(n, p, k):
    """P(N > k), exactly."""
    top, bottom = sp.fraction(sp.Rational(p))
    term, total = int(top) ** n, 0
    for j in range(n, k, -1):
        total, term = total + term, term * j * int(bottom - top) // ((n - j + 1) * int(top))
    return sp.Rational(total, int(bottom) ** n)


@pytest.mark.parametrize(
    ("n", "level", "method"),
    [
        (100, 50.25, "multinomial expansion"),
        (100, 50.25, "Laplace inversion"),
        (100, 70.1, "Laplace inversion"),
        (8000, 4010.25, None),
    ],
)
def test_a_sum_of_narrow_normal_bumps(n, level, method):
    k = np.arange(n + 1)
    want = scipy.stats.binom(n, 0.5).pmf(k) @ scipy.stats.norm(k, 0.01 * math.sqrt(n)).sf(level)
    assert_close(COMB.sum_sf(n, level).value(method=method), want, 1e-8)


@pytest.mark.parametrize("width", [0.001, 0.0005])
def test_a_sum_of_narrow_uniform_bumps(width):
    """The bumps are symmetric, and do not reach a quarter from their centres."""
    law = lb.Mixture(HALVES, [lb.Uniform(-0.001, 0.001), 1 + lb.Uniform(-width, width)])
    assert assert_digits(law.sum_sf(60, 30.25), binomial_tail(60, "1/2", 30)).certified
    assert law.sum_sf(60, 30).exact() == sp.S.Half


def test_a_sum_of_narrow_bumps_without_a_formula():
    law = lb.Mixture(HALVES, [lb.LogNormal(0, 0.004), 2 * lb.LogNormal(0, 0.002)])
    assert_close(law.sum_sf(100, 150.5).value(), binomial_tail(100, "1/2", 50), 1e-8)


def test_a_sum_too_close_to_a_lattice_is_refused():
    law = lb.Mixture(HALVES, [lb.Uniform(0, 1e-9), lb.Normal(1, 1e-9)])
    with pytest.raises(lb.AccuracyError, match="oscillates too fast"):
        law.sum_sf(100, 50.25).value()


@pytest.mark.parametrize(("n", "k"), [(10, 0), (1000, 900), (3200, 900), (3200, 3100), (3200, 3199)])
def test_a_lattice_sum_keeps_the_digits_of_a_tiny_tail(n, k):
    reference = lb.Discrete([0, 1], [0.7, 0.3]).sum_sf(n, k).reference(25)
    assert reference.certified
    assert_close(reference.value, binomial_tail(n, "3/10", k), 1e-25)


def test_a_long_lattice_sum():
    want = scipy.stats.binom(10**6, 0.3).sf(303_000)
    assert_close(lb.Discrete([-1, 2], [0.7, 0.3]).sum_sf(10**6, 3 * 303_000 - 10**6).value(), want, 1e-9)


@pytest.mark.parametrize(
    ("quantity", "methods"),
    [
        (lb.LogNormal(0, 1).sf(2), ["formula"]),
        ((lb.Erlang(2, 3) - 1).cdf(2), ["formula"]),
        (lb.HypoExponential([1, 2]).sf(3), ["residues", "convolution"]),
        ((lb.Exponential(1) - lb.Erlang(2, 3)).pdf(-0.5), ["residues", "convolution"]),
        ((lb.LogNormal(0, 1) + lb.Exponential(1)).cdf(3), ["convolution"]),
        (lb.Lomax(3, 1).tilt(-1).sf(1), ["quadrature"]),
        (lb.Lomax(3, 1).tilt(-1).variance(), ["quadrature"]),
        (lb.Weibull(2, 1).mgf(1), ["quadrature"]),
        (lb.Gamma(0.5, 1).sum_sf(5, 6), ["law of the sum", "Laplace inversion"]),
        (lb.Discrete([0, 1, 3], [0.5, 0.3, 0.2]).sum_sf(5, 6), ["lattice convolution", "law of the sum"]),
        (lb.Uniform(0, 1).sum_sf(6, 4.5), ["Irwin-Hall", "Laplace inversion"]),
        (lb.Weibull(2, 1).sum_sf(2, 3), ["convolution", "Laplace inversion"]),
    ],
    ids=repr,
)
def test_each_method_that_applies_works_and_proves_what_it_says(quantity, methods):
    rows = [row for row in quantity.methods() if row.applies]
    assert [row.name for row in rows] == methods
    references = [quantity.reference(10, method=row.name) for row in rows]
    assert [reference.certified for reference in references] == [row.proves for row in rows]
    assert_close(references[-1].value, references[0].value, 1e-10)


@pytest.mark.parametrize(("sign", "sd"), [(1, 0.01), (1, 0.001), (-1, 0.02)])
def test_a_count_with_a_little_noise_keeps_its_lattice(sign, sd):
    law, counts = lb.Normal(0, sd) + sign * lb.Mixture([1], [scipy.stats.poisson(1)]), np.arange(200)
    want = scipy.stats.poisson.pmf(counts, 50) @ scipy.stats.norm.sf(sign * 50.01, sign * counts, sd * math.sqrt(50))
    assert_close(law.sum_sf(50, sign * 50.01).value(), want, 1e-8)


def test_a_shifted_count_with_very_little_noise():
    law = lb.Exponential(10**4) + scipy.stats.geom(0.5)
    assert_close(law.sum_sf(20, 40.25).value(), scipy.stats.nbinom.sf(20, 20, 0.5), 1e-8)


def test_a_histogram_of_narrow_bins_keeps_its_lattice():
    law = lb.Mixture([1], [scipy.stats.rv_histogram(([1, 0, 1], [-0.01, 0.01, 0.99, 1.01]), density=False)])
    for method in (None, "Laplace inversion"):
        assert_close(law.sum_sf(100, 50.5).value(method=method), scipy.stats.binom.sf(50, 100, 0.5), 1e-8)


def test_the_spike_of_a_skewed_law_is_not_smoothed_over():
    spike = lb.Gamma(0.001, 0.01)
    with pytest.raises(lb.AccuracyError, match="close to a lattice"):
        lb.Mixture(HALVES, [spike, lb.Deterministic(1) + spike]).sum_sf(100, 50.25).value()
