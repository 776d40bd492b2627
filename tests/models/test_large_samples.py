"""Long samples, and the bootstrap."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import sympy as sp
from scipy.optimize import brentq

import lundberg as lb
from lundberg.numeric.compound_geometric import ruin_curve

from ..support import assert_simulated

DATA = np.random.default_rng(1).lognormal(0, 1, 60_000)
LARGE = lb.RiskModel(2, lb.Empirical(DATA), 1)
SMALL = lb.RiskModel(2.5, lb.Empirical(DATA[:200].round(2)), 1)


@pytest.mark.parametrize(
    "data",
    [DATA[:1200], DATA[:1200].round(2), DATA[:1200].astype(np.float32), DATA[:1200] * 1e-40, np.arange(-600, 600)],
    ids=["floats", "cents", "short floats", "tiny", "integers"],
)
def test_a_long_sample_is_the_law_of_its_decimals(data):
    law, fractions = lb.Empirical(data), [Fraction(str(x)) for x in data]
    plain = lb.Empirical(fractions)
    assert law == plain == pickle.loads(pickle.dumps(law)) == lb.Empirical(pd.Series(data))
    assert (hash(law), repr(law), law.data) == (hash(plain), repr(plain), plain.data)
    assert law.moment(3).exact() == sum(x**3 for x in fractions) / len(fractions)
    assert law / -3 == plain / -3
    assert law.sample(5, seed=1).tolist() == plain.sample(5, seed=1).tolist()


@pytest.mark.parametrize("bad", [math.nan, math.inf, None, True])
def test_a_long_sample_is_checked_too(bad):
    with pytest.raises(lb.ParameterError, match="data"):
        lb.Empirical([*DATA[:1200].tolist(), bad])


def test_the_quantities_of_a_large_law():
    law, levels = LARGE.claims, np.array([-1, DATA[0], 3, DATA.max(), math.inf])
    assert law.sf(levels).value() == pytest.approx([np.mean(x < DATA) for x in levels], rel=1e-14)
    assert law.cdf(DATA.min()).exact() == sp.Rational(1, DATA.size)
    assert law.mgf(0.1).value() == pytest.approx(np.exp(0.1 * DATA).mean(), rel=1e-8)
    assert np.isin(law.sample(10, seed=1), DATA).all()


@pytest.mark.slow
def test_a_large_sample_has_the_root_of_its_own_equation():
    want = brentq(lambda r: np.expm1(r * DATA).mean() / r - 2, 1e-3, 1, xtol=1e-15)
    assert LARGE.adjustment_coefficient().value() == pytest.approx(want, rel=1e-8)
    with pytest.raises(lb.AccuracyError, match="condensed"):
        LARGE.adjustment_coefficient().reference(30)


@pytest.mark.slow
def test_ruin_from_a_large_sample_is_that_of_a_fine_grid():
    curve, levels = ruin_curve(DATA, np.full(DATA.size, 0.5 / DATA.size), 0, 16, 2**19), np.array([0, 0.5, 2, 16])
    np.testing.assert_allclose(LARGE.ruin_probability(levels).value(), curve.probability(levels), rtol=1e-8)
    assert_simulated(LARGE.ruin_probability(5))


@pytest.mark.parametrize("limit", [3, math.inf])
def test_ruin_from_hundreds_of_claims_is_that_of_a_fine_grid(limit):
    data, levels = np.minimum(DATA[:500], limit), np.array([0.5, 3, 6])
    coarse, fine = (ruin_curve(data, np.full(500, 0.5 / 500), 0, 8, 2**k).probability(levels) for k in (17, 18))
    found = lb.RiskModel(2, lb.Empirical(data), 1).ruin_probability(levels).value()
    np.testing.assert_allclose(found, 2 * fine - coarse, rtol=1e-8)  # at a kink the grid's error is of first order


def test_a_result_says_that_the_sample_was_condensed():
    quantity = LARGE.claims.mgf(0.1)
    reference = quantity.reference(8)
    assert not reference.certified
    assert any("60000 distinct values was condensed" in sentence for sentence in reference.assumptions)
    rows = {row.name: row.applies for row in quantity.methods()}
    assert rows == {"condensed sample": True, "whole sample": False}


@pytest.mark.slow
def test_a_sample_that_is_not_too_large_is_also_taken_whole():
    quantity, want = lb.Empirical(DATA[:6000]).mgf(0.1), np.exp(0.1 * DATA[:6000]).mean()
    assert [row.proves for row in quantity.methods()] == [False, True]
    assert quantity.reference(20).certified
    for method in ("condensed sample", "whole sample"):
        assert quantity.value(method=method) == pytest.approx(want, rel=1e-9)


def test_a_large_sample_keeps_its_exact_mean():
    assert lb.RiskModel(LARGE.claims.mean(), LARGE.claims, 1).ruin_probability(50).value() == 1
    net = LARGE.reinsured(0.3, quota=0.5, retention=3)
    assert net.claims.mean().value() == pytest.approx(np.minimum(DATA / 2, 3).mean(), rel=1e-12)


@pytest.mark.slow
def test_fitted_laws_stand_beside_the_empirical_one():
    data = np.random.default_rng(2).gamma(2, 0.5, 20_000)
    fits = [
        lb.Empirical(data),
        lb.fit_phase_type(lb.Empirical(data), 2),
        scipy.stats.gamma(*scipy.stats.gamma.fit(data, floc=0)),
    ]
    low, high = lb.RiskModel(1.5, fits[0], 1).ruin_interval(5, 0.99, resamples=199, seed=1)
    for law in [*fits[1:], lb.Erlang(2, 2)]:
        assert low < lb.RiskModel(1.5, law, 1).ruin_probability(5).value() < high


@pytest.mark.parametrize("creep", [0, 0.3])
def test_the_grid_has_the_ruin_probability_of_claims_of_one_size(creep):
    model, levels = lb.RiskModel(1, lb.Deterministic(1), 0.5, sigma=math.sqrt(2 * creep)), np.array([0, 0.5, 3, 60])
    curve = ruin_curve(np.ones(1), np.array([0.5]), creep, 32, 2**15)
    np.testing.assert_allclose(curve.probability(levels), model.ruin_probability(levels).value(), rtol=1e-4)


@pytest.mark.parametrize("sigma", [0, 1])
@pytest.mark.slow
def test_replicates_are_the_values_of_resampled_models(sigma):
    """A resample of two claims is one of three laws, with chances 1/4, 1/2 and 1/4."""
    models = [lb.RiskModel(4, lb.Empirical(data), 1, sigma=sigma) for data in ([1, 1], [1, 3], [3, 3])]
    for found, values in (
        (models[1].ruin_interval(4.5, resamples=199, seed=1), [m.ruin_probability(4.5).value() for m in models]),
        (models[1].capital_interval(0.01, resamples=199, seed=1), [m.capital(0.01).value() for m in models]),
    ):
        assert [found.low, found.value, found.high] == pytest.approx(values, rel=1e-3)
        assert scipy.stats.binomtest(np.isclose(found.replicates, values[1], rtol=1e-3).sum(), 199).pvalue > 1e-6


@pytest.mark.parametrize("vary_rate", [False, True])
def test_at_no_capital_the_spread_is_that_of_the_mean(vary_rate):
    found, data = SMALL.ruin_interval(0, seed=1, vary_rate=vary_rate), DATA[:200].round(2)
    spread = math.sqrt((np.mean(data**2) if vary_rate else data.var()) / 200) / 2.5
    assert found.replicates.std() == pytest.approx(spread, rel=0.11)  # five standard errors of 999 resamples


def test_intervals_take_arrays_and_seeds():
    first, second = (SMALL.ruin_interval([5, 20], 0.9, resamples=99, seed=3) for _ in range(2))
    assert first.replicates.shape == (99, 2)
    assert (first.replicates == second.replicates).all()
    assert ((first.low < first.value) & (first.value < first.high)).all()
    assert "90% bootstrap interval" in repr(first)


@pytest.mark.parametrize(("premium", "finite"), [(2.1, True), (1.9, False)])
def test_capital_is_unbounded_if_the_premium_may_not_cover_the_claims(premium, finite):
    found = lb.RiskModel(premium, lb.Empirical([1, 3] * 10), 1).capital_interval(0.1, resamples=99, seed=1)
    assert (math.isfinite(found.low), math.isfinite(found.value), found.high) == (True, finite, math.inf)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: lb.RiskModel(2, lb.Exponential(1), 1).ruin_interval(1), lb.Unsupported, "Empirical"),
        (lambda: lb.RiskModel(2, SMALL.claims, waits=lb.Erlang(2, 1)).ruin_interval(1), lb.Unsupported, "Poisson"),
        (lambda: SMALL.ruin_interval(1, 95), lb.ParameterError, "0.95"),
        (lambda: SMALL.ruin_interval(1, resamples=10), lb.ParameterError, "more"),
        (lambda: SMALL.ruin_interval(math.inf), lb.ParameterError, "finite"),
        (lambda: SMALL.ruin_interval(sp.Symbol("u")), lb.ParameterError, "symbols"),
        (lambda: SMALL.capital_interval(2), lb.ParameterError, "probability"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(("size", "seed", "decimals", "u"), [(200, 1, 2, 20), (20, 21, 1, 12.3)])
def test_rounded_claims_keep_their_digits_at_a_capital_on_their_lattice(size, seed, decimals, u):
    claims = np.random.default_rng(seed).lognormal(0, 1, size).round(decimals)
    ruin = lb.RiskModel(round(2 * claims.mean(), 2), lb.Empirical(claims), 1).ruin_probability(u)
    second = ruin.reference(6, method="renewal equation")
    assert abs(ruin.value() - second.value) <= second.error
