"""Truncated and spliced laws, layers, and models by loading or without claims, against SciPy and FFT."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.integrate import quad

import lundberg as lb

SIZES = np.round(np.random.default_rng(2).lognormal(0, 1, 300), 6)
SPLICED = lb.Spliced(lb.Empirical(SIZES), lb.Pareto(1.8, 5), threshold=5)
slow = pytest.mark.slow


def on_a_grid(generating_function, masses):
    """The compound law of a lattice law, by a damped FFT."""
    damping = np.exp(-16 * np.arange(masses.size) / masses.size)
    return np.fft.irfft(generating_function(np.fft.rfft(masses * damping))) / damping


def ruin_by_fft(limited_mean, outflow_per_premium, u, cells=2**14):
    """Pollaczek and Khinchine's formula with rounded ladder heights. `limited_mean(x)` is E min(Y, x)."""
    ladder = np.diff(limited_mean((np.arange(4 * cells) + 0.5) * u / cells), prepend=0) * outflow_per_premium
    load = outflow_per_premium * limited_mean(np.array([1e200]))[0]
    maximum = on_a_grid(lambda z: (1 - load) / (1 - z), ladder)
    return 1 - maximum[:cells].sum() - maximum[cells] / 2


def spliced_limited_mean(x):
    body = np.sort(SIZES[SIZES <= 5])
    below = np.searchsorted(body, x)
    of_body = np.append(0, np.cumsum(body))[below] + x * (body.size - below)
    of_tail = np.minimum(x, 5) + 5 / 0.8 * (1 - (5 / np.maximum(x, 5)) ** 0.8)
    return (of_body + (SIZES.size - body.size) * of_tail) / SIZES.size


@pytest.mark.parametrize(
    ("law", "same", "low", "high"),
    [
        (lb.LogNormal(0, 1), stats.lognorm(1), 1, 5),
        (lb.Lomax(0.8, 2), stats.lomax(0.8, scale=2), 1, 100),
        (lb.Exponential(1), stats.expon(), 50, 51),
        *(
            pytest.param(*case, marks=slow)
            for case in (
                (lb.Gamma(2.5, 1), stats.gamma(2.5), 60, math.inf),
                (lb.Normal(1, 2), stats.norm(1, 2), -math.inf, 0),
                (lb.Pareto(1.5, 2), stats.pareto(1.5, scale=2), 3, 50),
                (lb.Erlang(3, 2), stats.gamma(3, scale=0.5), 1, 2),
                (stats.fisk(3), stats.fisk(3), 1, 4),
            )
        ),
    ],
)
def test_truncated_laws(law, same, low, high):
    cut, mass = lb.Truncated(law, low, high), same.sf(low) - same.sf(high)
    mean = quad(lambda x: x * same.pdf(x), low, high, epsabs=0, epsrel=1e-11)[0] / mass
    assert cut.mean().value() == pytest.approx(mean, rel=1e-8)
    assert cut.sf(mean).value() == pytest.approx((same.sf(mean) - same.sf(high)) / mass, rel=1e-8)


def test_an_atom_at_the_lower_end_is_left_out_and_one_at_the_upper_is_kept():
    assert lb.Truncated(lb.Empirical([1, 2, 4, 8]), 1, 4).mean().exact() == 3


def test_claims_above_a_deductible():
    model = lb.RiskModel(loading=0.25, rate=1, claims=lb.Truncated(lb.Exponential(1), 2) - 2)
    assert model.ruin_probability(3).value() == pytest.approx(0.8 * math.exp(-0.6), rel=1e-10)


def test_a_spliced_law_has_the_given_tail_and_pickles():
    law = pickle.loads(pickle.dumps(lb.Spliced(lb.Uniform(0, 4), lb.Pareto(2, 1), 2, tail_probability=0.1)))
    assert (law.cdf(1).exact(), law.sf(4).exact()) == (sp.Rational(9, 20), sp.Rational(1, 40))
    assert repr(law).startswith("Spliced(body=Uniform(")


@slow
@pytest.mark.filterwarnings("ignore:The relative error may be .e-07")
def test_ruin_and_capital_for_a_sample_with_a_pareto_tail():
    model = lb.RiskModel(loading=0.2, rate=100, claims=SPLICED)
    share = 1 / (1.2 * spliced_limited_mean(np.array([1e200]))[0])
    assert model.ruin_probability(20).value() == pytest.approx(ruin_by_fft(spliced_limited_mean, share, 20), rel=1e-6)
    assert ruin_by_fft(spliced_limited_mean, share, model.capital(0.1).value()) == pytest.approx(0.1, rel=1e-5)
    step, cells = 1 / 64, 2**18
    masses = -np.diff(np.diff(spliced_limited_mean(np.arange(cells + 1) * step)) / step, prepend=1)
    cdf = np.cumsum(on_a_grid(lambda z: np.exp(100 * (z - 1)), masses))[: cells // 4]
    year = model.total_claims(1)
    assert year.quantile(0.995).value() == pytest.approx(step * np.searchsorted(cdf, 0.995), abs=step)
    assert year.sf(300).value() == pytest.approx(1 - cdf[300 * 64 - 1 : 300 * 64 + 1].mean(), rel=1e-4)


@slow
@pytest.mark.filterwarnings("ignore::lundberg.AccuracyWarning")
def test_ruin_within_a_year_for_a_sample_with_a_pareto_tail():
    ruin = lb.RiskModel(loading=0.2, rate=100, claims=SPLICED).ruin_probability(40, horizon=1)
    assert ruin.value(method="expansion for many claims") == pytest.approx(ruin.value(method="FFT on a grid"), rel=1e-6)


@pytest.mark.parametrize(
    ("law", "limited"),
    [
        (lb.Exponential(1), lambda x: -np.expm1(-x)),
        pytest.param(lb.Lomax(3, 2), lambda x: 1 - (1 + x / 2) ** -2.0, marks=slow),
    ],
)
def test_a_layer_with_a_limit(law, limited):
    """Both laws have the mean 1. Of 80% of each claim, the layer from 2 to 5 is ceded."""

    def kept(x):
        return 0.8 * (limited(np.minimum(x, 2) / 0.8) + limited((np.maximum(x, 2) + 3) / 0.8) - limited(5 / 0.8))

    premium = 1.5 - 1.3 * (1 - kept(1e200))
    net = lb.RiskModel(loading=0.5, rate=1, claims=law).reinsured(0.3, quota=0.8, retention=2, limit=3)
    assert float(net.premium) == pytest.approx(premium, rel=1e-12)
    assert net.ruin_probability(4).value() == pytest.approx(ruin_by_fft(kept, 1 / premium, 4), rel=1e-7)


def test_the_premium_from_a_loading():
    theta = sp.Symbol("theta", positive=True)
    assert lb.RiskModel(loading=theta, rate=3, claims=lb.Exponential(2)).premium.equals(3 * (1 + theta) / 2)
    assert lb.RiskModel(loading=0.25, waits=lb.Erlang(2, 1), claims=lb.Exponential(1)).premium == sp.Rational(5, 8)


def test_without_claims_the_reserve_is_a_brownian_motion():
    model = lb.RiskModel(1, sigma=2)
    by_time_2 = stats.norm.cdf(-5 / 8**0.5) + math.exp(-1.5) * stats.norm.cdf(-1 / 8**0.5)
    assert model.ruin_probability(3, horizon=2).value() == pytest.approx(by_time_2, rel=1e-10)
    assert model.capital(0.01).value() == pytest.approx(2 * math.log(100), rel=1e-10)
    assert model.ruin_probability(3, cause="claim").value() == 0


@pytest.mark.parametrize(
    "call",
    [
        lambda: lb.Truncated(lb.Uniform(0, 1), 2),
        lambda: lb.Truncated(lb.Exponential(1), 2, 1),
        lambda: lb.Spliced(lb.Uniform(0, 1), lb.Pareto(2, 3), 3),
        lambda: lb.Spliced(lb.Uniform(0, 4), lb.Pareto(2, 3), 3, tail_probability=1),
        lambda: lb.RiskModel(2, lb.Exponential(1), rate=1, loading=0.1),
        lambda: lb.RiskModel(loading=0.1, rate=1, claims=lb.Pareto(1, 1)),
        lambda: lb.RiskModel(1),
        lambda: lb.RiskModel(2, lb.Exponential(1), rate=1).reinsured(0.1, quota=0.5, limit=3),
    ],
)
def test_bad_input(call):
    with pytest.raises(lb.ParameterError):
        call()
