"""Passage within a horizon: each method against formulas that are written out here, and against the others."""

import itertools
import math
import warnings

import mpmath
import numpy as np
import pytest
import scipy.stats
import sympy as sp
import sympy.stats
from scipy.integrate import quad

import lundberg as lb

from ..support import assert_close, assert_digits, precise

CP, Fixed, R = lb.CompoundPoisson, lb.Deterministic, sp.Rational
GRID, CHAIN, STEPPING = "FFT on a grid", "Markov chain approximation", "time stepping"
TWO_SIZES = lb.Discrete([1, 2.5], [0.6, 0.4])
SAMPLE = np.random.default_rng(1).gamma(2, 0.5, 30)
slow = pytest.mark.slow


def kendall_sum(drift, rates, x, horizon, q=0):
    """Kendall's identity for a drift less jumps, with their rates by size."""
    total, room = 0, drift * horizon - x
    with mpmath.workdps(50):
        for counts in itertools.product(*(range(int(room / size) + 1) for size in rates)):
            if (fall := sum(n * size for n, size in zip(counts, rates, strict=True))) <= room:
                t = precise(sp.S(x + fall) / drift)
                means = [precise(sp.S(rate)) * t for rate in rates.values()]
                chance = mpmath.fprod(m**n / mpmath.factorial(n) for m, n in zip(means, counts, strict=True))
                total += chance * mpmath.exp(-sum(means) - precise(sp.S(q)) * t) * precise(sp.S(x) / drift) / t
        return total


def exponential_ruin(load, u, t):
    """Ruin by the time t for the premium 1 and claims of mean 1 at the rate `load` < 1: the integral over an angle."""
    root = math.sqrt(load)

    def integrand(angle):
        size = load * math.exp(2 * root * t * math.cos(angle) - (1 + load) * t + u * (root * math.cos(angle) - 1))
        phase = u * root * math.sin(angle)
        return size * (math.cos(phase) - math.cos(phase + 2 * angle)) / (1 + load - 2 * root * math.cos(angle))

    return load * math.exp(-(1 - load) * u) - quad(integrand, 0, math.pi, epsabs=1e-14, epsrel=1e-12)[0] / math.pi


def assert_error_holds(quantity, want, method=None):
    """The value has eight digits; or it warns, and is within the error that the warning states."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = quantity.value(method=method)
    stated = [float(str(w.message).split()[5].rstrip(",")) for w in caught if w.category is lb.AccuracyWarning]
    assert_close(value, want, 1.5 * stated[0] if stated else 1e-8)  # the warning rounds to one digit


@pytest.mark.parametrize("method", ["roots and inversion in time", "double inversion", GRID])
def test_exponential_claims_by_each_method(method):
    ruin = lb.RiskModel(1, lb.Exponential(1), rate=0.8).ruin_probability([0, 0.7, 3], 5).value(method=method)
    np.testing.assert_allclose(ruin, [exponential_ruin(0.8, u, 5) for u in (0, 0.7, 3)], rtol=1e-8)


@slow
def test_the_chain_serves_long_horizons_without_a_brownian_term():
    ruin = lb.RiskModel(1, lb.Exponential(1), rate=0.9).ruin_probability(5, 100)
    assert_close(ruin.value(method=CHAIN), exponential_ruin(0.9, 5, 100), 1e-8)


@pytest.mark.parametrize(
    ("X", "method"),
    [
        (CP(1, lb.Gamma(0.5, 0.5)) - lb.Drift(1.2), GRID),
        pytest.param(lb.Drift(2) - CP(1, lb.Pareto(2.5, 1)), GRID, marks=slow),
        (CP(1, lb.Exponential(1)) + lb.Drift(0.2), GRID),
        (lb.GammaProcess(2, 2), GRID),
        (lb.Drift(1.5) - lb.GammaProcess(2, 2), GRID),
        pytest.param(lb.InverseGaussianProcess(1, 1) - lb.Drift(1.2), GRID, marks=slow),
        (CP(1, lb.Lomax(2.5, 1.5)) + lb.Brownian(-1.2, 1), CHAIN),
        (lb.Brownian(1.2, 1) - CP(1, lb.Uniform(0, 2)), CHAIN),
        (lb.Brownian(1.5, 1) - lb.InverseGaussianProcess(1, 1), CHAIN),
    ],
    ids=repr,
)
def test_time_itself_agrees_with_inversion(X, method):
    passage = X.crossing_probability(2, 5, q=0.1)
    first = next(row.name for row in passage.methods() if row.applies)
    assert "inversion" in first
    assert_close(passage.value(method=method), passage.value(method=first), 1e-8)


@slow
@pytest.mark.parametrize(
    "claims", [lb.Erlang(2, 2), lb.Uniform(0, 2), TWO_SIZES, lb.Empirical(SAMPLE)], ids=lambda law: type(law).__name__
)
def test_a_check_confirms_six_digits(claims):
    check = lb.RiskModel(2, claims, rate=1).ruin_probability(1.7, 3).check(seed=1)
    assert check.ok and check.confirmed >= 6


@pytest.mark.parametrize("method", ["Kendall's identity", "Kendall's identity by counts", STEPPING, GRID])
@pytest.mark.parametrize("horizon", [R(81, 2), 40])
def test_a_drift_less_fixed_jumps(horizon, method):
    passage = (lb.Drift(1) - CP(1.2, Fixed(1))).crossing_probability(5, horizon, q=0.01)
    want = kendall_sum(1, {1: R(6, 5)}, 5, horizon, R(1, 100))
    assert_close(passage.value(method=method), want, 1e-9)
    if method != GRID:
        reference = passage.reference(20, method=method)
        assert_close(reference.value, want, 1e-20)
        assert reference.certified


@slow
def test_kendall_for_incommensurable_jumps_with_a_tie():
    X, horizon = lb.Drift(1) - CP(1, lb.Discrete([1, sp.sqrt(2)], [0.5, 0.5])), 4 + sp.sqrt(2)
    want = kendall_sum(1, {1: R(1, 2), sp.sqrt(2): R(1, 2)}, 2, horizon)
    assert assert_digits(X.crossing_probability(2, horizon), want).certified


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [15, 10, R(201, 2), R(10001, 1000)])
def test_inversion_states_an_error_that_holds_on_a_staircase(horizon):
    passage = (lb.Drift(1) - CP(1.2, Fixed(1))).crossing_probability(4, horizon)
    assert_error_holds(passage, kendall_sum(1, {1: R(6, 5)}, 4, horizon), "inversion in time")


def test_the_grid_counts_a_lattice_that_it_blurs_as_error():
    X = lb.Drift(1) - CP(1, lb.Discrete([0.731, 1.279], [0.5, 0.5]))
    want = kendall_sum(1, {R(731, 1000): R(1, 2), R(1279, 1000): R(1, 2)}, 1, 30)
    assert_error_holds(X.crossing_probability(1, 30), want, GRID)


@pytest.mark.parametrize("drift", [-1.5, 0, 0.5])
@pytest.mark.parametrize("q", [0, 0.3])
def test_seal_agrees_with_time_stepping(drift, q):
    passage = (CP(1, TWO_SIZES) + lb.Drift(drift)).crossing_probability(5, 3, q=q)
    seal, stepping = (passage.reference(25, method=name) for name in ("Seal's formula", STEPPING))
    assert seal.certified and stepping.certified
    assert_close(seal.value, stepping.value, 1e-24)
    assert_close(passage.value(), stepping.value, 1e-10)
    assert_close(passage.value(method=GRID), stepping.value, 1e-9)


def test_seal_with_more_claims_than_a_float_has_range_for():
    passage = CP(1, Fixed(1)).crossing_probability(2050, 2000)
    assert_close(passage.value(method="Seal's formula"), scipy.stats.poisson.sf(2050, 2000), 1e-10)


def test_passage_at_the_horizon_counts():
    assert lb.Drift(1).crossing_probability([1, 2, 2.5], 2).value().tolist() == [1, 1, 0]
    assert lb.Drift(1).crossing_probability(2, 2, q=1).exact() == sp.exp(-2)
    assert (lb.Drift(1) - CP(3, lb.Exponential(1))).crossing_probability(2, 2).exact() == sp.exp(-6)
    assert (lb.Drift(1) - lb.GammaProcess(1, 1)).crossing_probability(2, 2).value() == 0
    assert (lb.Drift(1) + CP(3, lb.Exponential(1))).crossing_probability(2, 2).value() == 1
    # One jump and the drift reach 3 at the time 2; without the drift, a path that stays at the level has not passed.
    assert_digits((lb.Drift(1) + CP(1, Fixed(1))).crossing_probability(3, 2), 1 - sp.exp(-2))
    assert_digits(CP(1, Fixed(1)).crossing_probability(1, 2), 1 - 3 * sp.exp(-2))


def test_an_atom_at_the_horizon_with_jumps_both_ways():
    X = lb.Drift(1) + CP(1, lb.Discrete([-5, 5], [0.5, 0.5]))
    at, before = (X.crossing_probability(2, horizon).reference(20).value for horizon in (2, 2 - R(1, 10**15)))
    # The atom holds the path without jumps, and others with a fall first that return to the same lattice point.
    returns = sum(math.comb(2 * n, n) / (n + 1) / math.factorial(2 * n) for n in range(20))
    assert_close(at - before, math.exp(-2) * returns, 1e-12)


@slow
def test_an_atom_at_the_horizon_among_continuous_jumps():
    X = lb.Drift(1) - CP(1, lb.Mixture([0.7, 0.3], [Fixed(1), lb.Exponential(1)]))

    def density(t, n):
        """Kendall's, with n fixed jumps and at least one other."""
        rest, k = t - 2 - n, np.arange(1, 30)
        others = scipy.stats.poisson.pmf(k, 0.3 * t) @ scipy.stats.gamma.pdf(rest, k)
        return 2 / t * scipy.stats.poisson.pmf(n, 0.7 * t) * others

    spread = sum(quad(lambda t, n=n: float(density(t, n)), 2 + n, 5, epsabs=1e-13)[0] for n in range(3))
    want = spread + kendall_sum(1, {1: R(7, 10)}, 2, 5, R(3, 10))
    assert_close(X.crossing_probability(2, 5).value(), want, 1e-8)


@pytest.mark.parametrize("horizon", [1, 2, 2.5])
def test_waits_on_a_lattice(horizon):
    model = lb.RiskModel(1, lb.Exponential(1), waits=lb.Discrete([1, 2], [0.5, 0.5]))
    # Ruin at a first claim at the time 1 or 2; or at a second one at the time 2, after a first that was at most 2.
    want = sp.exp(-2) / 2 + (sp.exp(-3) / 2 + 2 * sp.exp(-3) / 4) * int(horizon >= 2)
    assert assert_digits(model.ruin_probability(1, horizon), want).certified


def test_an_atom_of_the_waits_at_the_horizon():
    model = lb.RiskModel(1, lb.Exponential(1), waits=lb.Mixture([0.25, 0.75], [Fixed(1), lb.Uniform(1, 3)]))
    assert_digits(model.ruin_probability(1, 1), sp.exp(-2) / 4)
    assert model.ruin_probability(1, 0.99).value() == 0


@pytest.mark.parametrize("waits", [lb.Uniform(1 - R(1, 10**9), 1 + R(1, 10**9)), 1 + lb.Exponential(10**11)], ids=repr)
def test_nearly_fixed_waits(waits):
    # With exponential claims and waits of 1, ruin at the n-th claim has the chance that this sum adds up.
    want = sum(math.exp((n - 1) * math.log(1 + n) - 1 - n - math.lgamma(n)) * 2 / (1 + n) for n in range(1, 61))
    assert_close(lb.RiskModel(1, lb.Exponential(1), waits=waits).ruin_probability(1, 60.1).value(), want, 1e-8)


@pytest.mark.parametrize("level", [R(1003, 10), R(30003, 10)])
def test_inversion_in_the_level_sees_a_lattice(level):
    X, q = CP(1, Fixed(1)) + lb.Brownian(0, R(1, 10**5)), R(1, 1000)
    assert_error_holds(X.crossing_probability(level, q=q), (1 + q) ** -sp.ceiling(level), "Laplace inversion")


def test_a_very_long_horizon_is_as_good_as_none():
    X = lb.Drift(1.2) - CP(1, lb.Gamma(2.5, 2.5))
    assert_close(X.crossing_probability(2, 10**10).value(), 1, 1e-8)


def test_a_refusal_names_the_reasons():
    ruin = lb.RiskModel(1.5, lb.Gamma(2.5, 2), waits=lb.Uniform(0, 2)).ruin_probability(1, 5)
    assert not any(row.applies for row in ruin.methods())
    with pytest.raises(lb.Unsupported, match="waits are not phase-type"):
        ruin.value()


@pytest.mark.parametrize(
    "quantity",
    [
        lb.Brownian(-1, 1).crossing_probability(1, 2),
        CP(1, lb.Exponential(1)).crossing_probability(0, 2),
        lb.RandomWalk(lb.Exponential(2) - 1).crossing_probability(1, 5),
        lb.RandomWalk(lb.Discrete([-1, 1], [0.5, 0.5])).crossing_probability(1, 5),
        lb.RiskModel(1.5, lb.Exponential(1), waits=lb.Erlang(2, 2), sigma=1).ruin_probability(1),
        lb.RiskModel(1.5, lb.Exponential(1), waits=lb.Erlang(2, 2)).ruin_probability(1, 2),
    ],
    ids=repr,
)
def test_the_first_method_proves_what_it_says(quantity):
    first = next(row for row in quantity.methods() if row.applies)
    assert first.proves == quantity.reference(12).certified


@slow
@pytest.mark.parametrize("family", [scipy.stats.pareto, scipy.stats.invgamma])
def test_nearly_fixed_jumps_with_an_infinite_variance(family):
    X = CP(1, family(1.5, loc=1, scale=1e-10))
    assert_close(X.crossing_probability(100.3, 100).value(), scipy.stats.poisson.sf(100, 100), 1e-8)


@slow
def test_nearly_fixed_jumps_with_a_large_variance():
    n = np.arange(1, 200)
    want = scipy.stats.poisson.pmf(n, 50) @ scipy.stats.gamma.sf(60.3 - n, n / 1000, scale=100)
    assert_error_holds(CP(1, Fixed(1) + lb.Gamma(0.001, 0.01)).crossing_probability(60.3, 50), want)


@slow
def test_two_narrow_peaks_in_one_density_make_a_lattice():
    y, n = sp.Symbol("y", positive=True), np.arange(1, 120)
    density = sum(sp.exp(-(10**4) * (y - k) ** 2) for k in (1, 2)) * 50 / sp.sqrt(sp.pi)
    X = CP(1, sympy.stats.ContinuousRV(y, density, sp.Interval(0, sp.oo)))
    ones, twos = np.meshgrid(n - 1, n - 1)
    tails = scipy.stats.norm.sf(60.3, ones + 2 * twos, np.sqrt(np.maximum(ones + twos, 1) / 2e4))
    weights = scipy.stats.poisson.pmf(n - 1, 20)
    assert_close(X.crossing_probability(60.3, 40).value(), weights @ tails @ weights, 1e-8)


@pytest.mark.parametrize("shape", [400, 10**5])
def test_gamma_claims_with_a_large_shape(shape):
    """From the capital 0, the ballot theorem gives the chance of survival E max(1 - S/(c T), 0)."""
    n, income, below = np.arange(1, 150), 1.1 * 30.3, scipy.stats.gamma.cdf
    shares = below(income * shape, n * shape) - n / income * below(income * shape, n * shape + 1)
    want = 1 - math.exp(-30.3) - scipy.stats.poisson.pmf(n, 30.3) @ shares
    assert_close(lb.RiskModel(1.1, lb.Gamma(shape, shape), rate=1).ruin_probability(0, 30.3).value(), want, 1e-8)
