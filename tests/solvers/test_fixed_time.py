"""The law of a process and of the total claims at a fixed time, against formulas that share no code with it."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, linalg, special, stats

import lundberg as lb
from lundberg import CompoundPoisson

slow = pytest.mark.slow
COUNTS = np.arange(1, 400)
MMPP = lb.MMPP([[-1, 1], [2, -2]], [1, 4])


def agrees(quantity, truth, methods, rel=1e-8):
    """Whether each of those methods gives the truth."""
    return [quantity.value(method=name) for name in methods] == pytest.approx([truth] * len(methods), rel=rel, abs=0)


def poisson_mixture(mean, given):
    """The sum over n >= 1 of Poisson weights times `given(n)`."""
    return stats.poisson(mean).pmf(COUNTS) @ given(COUNTS)


def test_named_laws_come_in_closed_form_and_serve_as_laws():
    a, b, t, x = sp.symbols("a b t x", positive=True)
    assert lb.GammaProcess(a, b).at(t).cdf(x).exact() == lb.Gamma(a * t, b).cdf(x).exact()
    assert lb.Brownian(1, 2).at(4) + 0 == lb.Normal(4, 4)
    assert lb.RandomWalk(lb.InverseGaussianProcess(1, 2).at(3)).increment == lb.InverseGaussian(3, 18)
    bessel = sp.exp(-a - b * x) * sp.sqrt(a * b / x) * sp.besseli(1, 2 * sp.sqrt(a * b * x))
    assert sp.simplify(CompoundPoisson(a, lb.Exponential(b)).at(1).pdf(x).exact() - bessel) == 0
    two_sizes = CompoundPoisson(a, lb.Discrete([1, 2], [0.5, 0.5])).at(1)
    assert sp.simplify(two_sizes.cdf(2).exact() - sp.exp(-a) * (1 + a + a**2 / 8)) == 0
    assert CompoundPoisson(a, lb.Exponential(1)).at(t).moment(3).exact().subs({a: 1, t: 1}) == 13


def test_time_zero_and_bad_times():
    assert [X.at(0).quantile(0.3).value() for X in (lb.Brownian(1, 2), MMPP, lb.RandomWalk(lb.Normal(1, 1)))] == [0] * 3
    with pytest.raises(lb.ParameterError, match="t must be zero or positive"):
        lb.Brownian().at(-1)
    with pytest.raises(lb.ParameterError, match="state"):
        MMPP.at(1, state=2)


@pytest.mark.parametrize(("mean", "x"), [(0.1, 60), (20, 1), (20, 150)])
def test_gamma_jumps_keep_both_tails(mean, x):
    law, methods = CompoundPoisson(mean, lb.Gamma(1.5, 1)).at(1), ["contour integral", "Fourier series"]
    upper, lower = (poisson_mixture(mean, lambda n, f=f: f(1.5 * n, x)) for f in (special.gammaincc, special.gammainc))
    assert agrees(law.sf(x), upper, ["mixture over the count", *methods])
    assert agrees(law.cdf(x), lower + math.exp(-mean), methods)


def test_a_series_is_a_closed_form_that_evaluates():
    tail = CompoundPoisson(2, lb.Gamma(0.5, 1)).at(1).sf(3)
    assert float(tail.exact()) == pytest.approx(poisson_mixture(2, lambda n: special.gammaincc(n / 2, 3)), rel=1e-12)
    assert tail.reference().certified


def test_fifty_thousand_jumps():
    # With exponential jumps, the total exceeds x if a Poisson count with mean x is below the number of jumps.
    truth = stats.ncx2(2, 2 * 48_000).sf(2 * 50_000)
    assert CompoundPoisson(50_000, lb.Exponential(1)).at(1).cdf(48_000).value() == pytest.approx(truth, rel=1e-7)


def test_lattice_jumps_both_ways_have_skellams_law():
    law = (CompoundPoisson(30, lb.Deterministic(1)) - CompoundPoisson(20, lb.Deterministic(1)) + lb.Drift(0.5)).at(1)
    masses = stats.poisson(20).pmf(np.arange(200))
    truth = [masses @ stats.poisson(30).sf(k + np.arange(200)) for k in (9, 10, 80)]
    np.testing.assert_allclose(law.sf([10.4, 10.5, 80.5]).value(), truth, rtol=1e-9)
    assert law.quantile(0.01).value() == stats.skellam(30, 20).ppf(0.01) + 0.5
    assert law.sf(10.5).reference().certified


def test_stable_laws_have_their_formulas():
    assert agrees(
        lb.Stable(1, 1, 1).at(2).sf(3), stats.cauchy(0, 2 * math.pi).sf(3), ["contour integral", "Gil-Pelaez"]
    )
    levy = stats.levy(0, 2 * math.pi * 4)
    assert agrees(lb.Stable(0.5, 1, 0).at(2).cdf(0.2), levy.cdf(0.2), ["stable formula", "contour integral"])
    assert lb.Stable(1.5, 1, 0).at(1).sf(0).exact() == sp.Rational(1, 3)
    assert lb.Stable(1.5, 1, 1).at(1).quantile(0.5).value() == 0
    # Far out, one jump is all: the tail is t c x^-alpha/alpha.
    assert lb.Stable(1.5, 1, 0.5).at(2).sf(1e12).value() == pytest.approx(2e-18 / 1.5, rel=1e-9, abs=0)


def test_a_difference_of_gamma_processes_at_its_cusp():
    law = (lb.GammaProcess(0.3, 1) - lb.GammaProcess(0.2, 2)).at(1)
    assert law.sf(0).value() == pytest.approx(stats.beta(0.3, 0.2).sf(1 / 3), rel=1e-9)


def test_a_walk_keeps_an_atom_among_its_densities():
    step = lb.Mixture([0.4, 0.6], [lb.Deterministic(1), lb.Gamma(2.5, 2)]) - 1
    others = np.arange(1, 4)
    truth = 0.4**3 + stats.binom(3, 0.6).pmf(others) @ stats.gamma(2.5 * others, scale=0.5).cdf(others)
    assert agrees(lb.RandomWalk(step).at(3).cdf(0), truth, ["Fourier series"])
    simple = lb.RandomWalk(lb.Discrete([-1, 1], [0.6, 0.4])).at(1000)
    assert simple.sf(0).value() == pytest.approx(stats.binom(1000, 0.4).sf(500), rel=1e-9, abs=0)


def test_a_modulated_count_is_a_chain_of_counts_and_states():
    size, arrivals = 60, np.diag([1.0, 4.0])
    generator = np.kron(np.eye(size), [[-1, 1], [2, -2]] - arrivals) + np.kron(np.eye(size, k=1), arrivals)
    masses, counts = linalg.expm(2 * generator)[1].reshape(size, 2).sum(1), np.arange(size)
    law = pickle.loads(pickle.dumps((MMPP - lb.Drift(3)).at(2, state=1)))
    assert law.stop_loss(0.5).value() == pytest.approx(masses @ np.maximum(counts - 6.5, 0), rel=1e-9)
    assert law.quantile(0.999).value() == np.searchsorted(np.cumsum(masses), 0.999) - 6
    assert law.variance().value() == pytest.approx(masses @ counts**2 - (masses @ counts) ** 2, rel=1e-10)
    assert float(law.mgf(0.3).exact()) == pytest.approx(masses @ np.exp(0.3 * (counts - 6)), rel=1e-10)


def test_a_telegraph_process_has_a_bessel_density():
    law, x = lb.MarkovAdditive([[-2, 2], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).at(1), 0.3
    root = math.sqrt(1 - x**2)
    truth = math.exp(-2) * (special.i0(2 * root) + special.i1(2 * root) / root)
    assert agrees(law.pdf(x), truth, ["uniformisation", "Fourier series"])
    assert law.cdf(-1).exact() == sp.exp(-2) / 2
    assert law.pdf(1).value() == pytest.approx(2 * math.exp(-2), rel=1e-8)


@pytest.mark.parametrize("waits", [lb.Erlang(2, 2), pytest.param(lb.PhaseType([1, 0], [[-2, 2], [0, -2]]), marks=slow)])
def test_erlang_waits_count_every_second_poisson_point(waits):
    total = lb.RiskModel(premium=3, waits=waits, claims=lb.Exponential(1)).total_claims(10)
    masses = stats.poisson(20).pmf(2 * COUNTS) + stats.poisson(20).pmf(2 * COUNTS + 1)
    assert total.sf(100).value() == pytest.approx(masses @ special.gammaincc(COUNTS, 100), rel=1e-9, abs=0)
    assert total.mean().exact() == sp.Rational(39, 4) + sp.exp(-40) / 4


def test_equal_waits_bring_a_fixed_number_of_claims():
    total = lb.RiskModel(premium=9, waits=lb.Deterministic(1), claims=lb.Gamma(2, 1)).total_claims(5.5)
    assert total.quantile(0.99).value() == pytest.approx(stats.gamma(10).ppf(0.99), rel=1e-10)


@slow
def test_uniform_jumps_at_a_kink_and_in_a_gap():
    law = CompoundPoisson(3, lb.Uniform(0, 1)).at(1)
    truth = math.exp(-3) * special.i0(2 * math.sqrt(3))  # n jumps stay below 1 with chance 1/n!
    assert agrees(law.cdf(1), truth, ["convolution powers", "Fourier series", "FFT on a grid"])
    gaps = CompoundPoisson(3, lb.Uniform(1, 1.2)).at(1).pdf([0.5, 1.1, 1.5])
    np.testing.assert_allclose(gaps.value(), [0, 15 * math.exp(-3), 0], rtol=1e-10)


@slow
def test_narrow_jumps_leave_steps_that_are_not_smoothed_over():
    law = (lb.Brownian(0, 0.05) + CompoundPoisson(40, lb.Normal(1, 0.01))).at(1)
    truth = poisson_mixture(40, lambda n: stats.norm(n, np.sqrt(0.0025 + 1e-4 * n)).sf(40.03))
    assert agrees(law.sf(40.03), truth, ["mixture over the count", "Fourier series"])


@slow
def test_limited_claims_keep_their_atoms():
    model = lb.RiskModel(premium=9, rate=3, claims=lb.Exponential(1)).reinsured(0.2, retention=2)
    total = model.total_claims(1)
    # Below the limit no claim was cut, and at the limit one cut claim alone adds its atom.
    unlimited = math.exp(-3) + poisson_mixture(3, lambda n: special.gammainc(n, 2))
    assert total.cdf(2).value() == pytest.approx(unlimited + 3 * math.exp(-5), rel=1e-8)
    assert total.quantile(unlimited + math.exp(-5)).value() == 2


@slow
def test_a_sample_of_claims_agrees_with_its_exact_lattice():
    cents = np.random.default_rng(1).lognormal(9, 1, 300).astype(int) + 1
    masses = np.fft.irfft(np.exp(40 * (np.fft.rfft(np.bincount(cents, minlength=2**22) / 300) - 1)))
    law = CompoundPoisson(40, lb.Empirical(cents)).at(1)
    assert law.sf(800_000).value() == pytest.approx(masses[800_001:].sum(), rel=1e-8)
    assert law.quantile(0.99).value() == np.searchsorted(np.cumsum(masses), 0.99)


@slow
def test_heavy_jumps_by_two_methods_and_in_the_far_tail():
    law = CompoundPoisson(2, lb.Lomax(2.5, 1)).at(1)
    assert law.stop_loss(3).check(seed=1).confirmed >= 7
    # The next term after one large jump is the mean of the others times the density.
    x = 1e7
    assert law.sf(x).value() == pytest.approx(2 * (1 + x) ** -2.5 * (1 + 2.5 * (2 / 1.5) / x), rel=1e-9, abs=0)


@slow
def test_two_heavy_tails():
    # A sum of n Cauchy jumps is Cauchy with the scale n.
    truth = poisson_mixture(2, lambda n: stats.cauchy(0, n).sf(3))
    assert CompoundPoisson(2, stats.cauchy()).at(1).sf(3).value() == pytest.approx(truth, rel=1e-8)


@slow
def test_inversions_give_the_inverse_gaussian_law():
    twin = stats.invgauss(2 / 8, scale=8)
    law = lb.InverseGaussianProcess(1, 2).at(2)
    assert agrees(law.sf(30), twin.sf(30), ["contour integral", "Fourier series"])
    excess = integrate.quad(twin.sf, 3, np.inf, epsabs=1e-13)[0]
    assert agrees(law.stop_loss(3), excess, ["named law", "contour integral", "Fourier series"])


@slow
def test_a_fluid_at_its_inner_atom_by_two_methods():
    generator = [[-1, 1, 0], [1, -2, 1], [0, 2, -2]]
    law = lb.MarkovAdditive(generator, [lb.Drift(-1), lb.Drift(0), lb.Drift(2)]).at(1, state=1)
    check = law.sf(0).check(seed=1)
    assert check.ok
    assert check.confirmed >= 8
    with mpmath.workdps(30):
        jump = (-law).cdf(0).reference().value - law.sf(0).reference().value
        assert abs(jump - mpmath.exp(-2)) < 1e-25


@slow
@pytest.mark.parametrize(
    "quantity",
    [
        CompoundPoisson(5, lb.Gamma(2, 1)).at(1).quantile(1 - Fraction(1, 10**20)),
        CompoundPoisson(50_000, lb.Gamma(1.5, 1)).at(1).cdf(70_000),
        CompoundPoisson(10, lb.LogNormal(0, 1)).at(1).sf(2000),
        lb.RandomWalk(lb.Uniform(-1, 2)).at(30).stop_loss(40),
        lb.RiskModel(premium=3, waits=lb.Erlang(2, 2), claims=lb.Exponential(1)).total_claims(10).sf(100),
        lb.RiskModel(premium=3, waits=lb.LogNormal(0, 1), claims=lb.Gamma(2, 1)).total_claims(5).tail_mean(0.9),
        lb.MarkovAdditive(
            [[-1, 1], [2, -2]], [lb.Brownian(-1, 1), CompoundPoisson(1, lb.Exponential(2))], {(0, 1): lb.Normal(0, 1)}
        )
        .at(3, state=0)
        .sf(20),
    ],
    ids=range(7),
)
def test_simulation_agrees_far_in_the_tails(quantity):
    estimate, value = quantity.simulate(seed=1), quantity.value()
    assert abs(estimate.mean - value) < 4.5 * estimate.stderr < value / 2
