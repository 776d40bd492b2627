"""The change of measure, what an estimate says about it, and delayed claims."""

import math

import numpy as np
import pytest
import sympy as sp

import lundberg as lb

from ..support import MODEL_A, assert_close, assert_simulated, beta, c, lam, q, u

pytestmark = pytest.mark.slow

NORMAL = lb.RandomWalk(lb.Normal(-0.5, 1))
MACCI = lb.MMPP([[-1, 1], [2, -2]], [1, 4]) - lb.Drift(3)
TORRISI = lb.DelayedClaims(1, 2, lb.Exponential(3), lb.UnitRate())
t, z = sp.symbols("t z")


@pytest.mark.parametrize(
    "quantity",
    [
        NORMAL.crossing_probability(69),
        pytest.param(NORMAL.reflected(67).loss_rate(), marks=pytest.mark.slow),
        pytest.param(MODEL_A.crossing_probability(160), marks=pytest.mark.slow),
        pytest.param(MACCI.crossing_probability(160), marks=pytest.mark.slow),
        pytest.param(MODEL_A.reflected(160).loss_rate(), marks=pytest.mark.slow),
        pytest.param(lb.Brownian(-1, 1).reflected().sf(35), marks=pytest.mark.slow),
    ],
    ids=repr,
)
def test_one_per_cent_at_1e_minus_30(quantity):
    estimate = assert_simulated(quantity, n=400_000, rtol=0.01)
    assert estimate.mean < 1e-29
    assert estimate.relative_error <= 0.01
    assert estimate.gain > 1e25


def test_a_continuous_push_under_a_tilt_is_unbiased():
    X = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)])
    assert_simulated(X.reflected(2).loss_rate(), 0.0241929611652513, n=400_000, tilt=1)
    assert_simulated((lb.Drift(1) - lb.CompoundPoisson(3, lb.Exponential(1))).reflected(2).loss_rate(), n=400_000)


def test_diagnostics_of_crude_and_tilted_sampling():
    quantity, chance = NORMAL.crossing_probability(3), NORMAL.crossing_probability(3).value()
    crude, tilted = quantity.simulate(seed=1, tilt=0), quantity.simulate(seed=1)
    assert crude.variance == pytest.approx(chance * (1 - chance), rel=0.08)
    assert crude.effective_size == pytest.approx(crude.mean * crude.n)
    assert crude.gain == pytest.approx(1)
    assert tilted.gain == pytest.approx(chance * (1 - chance) / tilted.variance, rel=0.01)
    assert tilted.relative_error == tilted.stderr / tilted.mean


@pytest.mark.parametrize(
    ("quantity", "tilts"),
    [
        (NORMAL.crossing_probability(3), (None, 0.3, 1.4, 0.8)),
        (lb.RiskModel(1, lb.Exponential(3), rate=2).ruin_probability(3), (3, 0.3, 1.2, 0.9)),
        pytest.param(
            lb.RiskModel(1.5, lb.Erlang(2, 2), waits=lb.Erlang(2, 2)).ruin_probability(3),
            (2.5, 0.1, 0.9, 0.6),
            marks=pytest.mark.slow,
        ),
        pytest.param(MACCI.crossing_probability(3), (None, 0.1, 0.8, 0.4), marks=pytest.mark.slow),
        (TORRISI.ruin_probability(3), (3, 0.3, 1.2, 0.9)),
    ],
    ids=["walk", "risk", "renewal", "modulated", "delayed"],
)
def test_a_users_tilt_is_refused_or_doubted_or_used(quantity, tilts):
    outside, endless, wild, sound = tilts
    for tilt, reason in ((outside, "outside the domain"), (endless, "never end")):
        if tilt:
            with pytest.raises(lb.ParameterError, match=reason):
                quantity.simulate(tilt=tilt)
    with pytest.warns(lb.AccuracyWarning, match="infinite variance"):
        quantity.simulate(seed=1, n=1000, tilt=wild)
    assert str(sound) in assert_simulated(quantity, tilt=sound).method


def test_the_second_moment_exponent():
    exponents = NORMAL.second_moment_exponent([0, 0.6, 1, 1.2, 1.3]).value()
    np.testing.assert_allclose(exponents, [-1, -1.8, -2, -1.8, math.inf], rtol=1e-10)
    near, far = (NORMAL.crossing_probability(x).simulate(seed=1, tilt=0.9) for x in (10, 20))
    slope = math.log((far.variance + far.mean**2) / (near.variance + near.mean**2)) / 10
    assert slope == pytest.approx(NORMAL.second_moment_exponent(0.9).value(), abs=0.005)


def test_the_tilted_model_is_derived():
    quantity = lb.RiskModel(1, lb.Exponential(3), rate=2).ruin_probability(3)
    for text in (str(quantity.explain(route="simulation")), str(quantity.simulate(seed=1, n=100).explain())):
        assert "Exponential(rate=2.0" in text
        assert "rate = 3.0" in text
        assert "dP/dP_theta" in text
    assert "beta*lambda/(beta - theta)" in str(
        lb.RiskModel(c, lb.Exponential(beta), rate=lam).ruin_probability(u).explain(route="simulation")
    )
    assert "h(J_0)" in str(MACCI.crossing_probability(3).explain(route="simulation"))


def test_delay_keeps_the_adjustment_coefficient():
    model = lb.DelayedClaims(c, lam, lb.Exponential(beta), lb.ExponentialPayout(q))
    assert sp.expand(model.adjustment_coefficient().exact(assume=c * beta > lam)) == beta - lam / c
    assert TORRISI.ruin_probability(5) < TORRISI.without_delay().ruin_probability(5) < TORRISI.lundberg_bound(5)


def test_the_variance_in_torrisis_table():
    estimate = assert_simulated(TORRISI.ruin_probability(10), 1.3153983141e-5)
    assert estimate.variance == pytest.approx(0.99e-10, rel=0.1)


def delayed(settlement):
    return lb.DelayedClaims(1, 2, lb.Exponential(3), settlement)


@pytest.mark.parametrize(
    ("paid", "equivalent"),
    [
        (z, TORRISI.without_delay().ruin_probability(3)),
        pytest.param(z * sp.Heaviside(t - 1), TORRISI.without_delay().ruin_probability(4), marks=pytest.mark.slow),
        (sp.Min(2 * t, z), lb.DelayedClaims(0.5, 1, lb.Exponential(3), lb.UnitRate()).ruin_probability(3)),
    ],
    ids=["at once", "a lump after one year", "at double rate"],
)
def test_a_users_settlement(paid, equivalent):
    assert_simulated(delayed(sp.Lambda((t, z), paid)).ruin_probability(3), equivalent, n=5000)


def test_exponential_payout_has_only_simulation():
    ruin = delayed(lb.ExponentialPayout(1)).ruin_probability(3)
    with pytest.raises(lb.Unsupported, match="only simulation"):
        ruin.value()
    own = delayed(sp.Lambda((t, z), z * (1 - sp.exp(-t)))).ruin_probability(3)
    assert_close(own.simulate(seed=1, n=2000).mean, ruin.simulate(seed=1, n=2000).mean, 1e-6)


def test_phase_type_claims_at_unit_rate():
    assert_close(lb.DelayedClaims(1, 2, lb.Gamma(2, 5), lb.UnitRate()).ruin_probability(10).value(), 5.682775e-4, 1e-7)
    assert_simulated(
        lb.DelayedClaims(2.5, 4, lb.HyperExponential([0.5, 0.5], [2, 8]), lb.UnitRate()).ruin_probability(1)
    )


@pytest.mark.parametrize(
    ("paid", "fault"), [(t * z, "tend to"), (z * sp.exp(-t), "never fall"), (z * (t - 1) / (t + 1), "zero or more")]
)
def test_a_settlement_must_pay_the_claim(paid, fault):
    with pytest.raises(lb.ParameterError, match=fault):
        delayed(sp.Lambda((t, z), paid))


@pytest.mark.parametrize(
    "quantity",
    [
        (lb.InverseGaussianProcess(0.3, 1.71) - lb.Drift(0.89)).crossing_probability(1.82),
        lb.RiskModel(4, lb.InverseGaussian(1, 0.5), 1).ruin_probability(80),
        lb.RiskModel(4, lb.InverseGaussian(1, 0.5), 1, sigma=2).ruin_probability(80),
        lb.RiskModel(4, lb.InverseGaussian(1, 0.5), 1, sigma=2).ruin_probability(40, cause="diffusion"),
        lb.RiskModel(4, lb.InverseGaussian(1, 0.5), 1, sigma=2).ruin_probability(40, cause="claim"),
        lb.RiskModel(4, lb.InverseGaussian(1, 0.5) + 0.25, 1).deficit_sf(30, 1),
    ],
    ids=repr,
)
def test_a_light_tail_without_a_lundberg_root_is_tilted_too(quantity):
    """Untilted ladder heights miss the sums of several middling ones, and give a low value with a small error."""
    estimate = quantity.simulate(100_000, seed=1)
    assert "under the tilt" in estimate.method
    assert abs(estimate.mean - quantity.value()) < 4 * estimate.stderr < 0.4 * estimate.mean


def test_a_moment_that_would_rest_on_a_few_long_cycles_is_tilted_or_warns():
    """The mean work in the M/M/1 queue is load/(1 - load) mean services."""
    mean = (lb.CompoundPoisson(0.8, lb.Exponential(1)) - lb.Drift(1)).reflected().mean()
    assert "bands of levels" in assert_simulated(mean, 4, n=3000).method
    with pytest.warns(lb.AccuracyWarning, match="only a guess"):
        mean.simulate(3000, seed=1, tilt=0)


def test_the_cut_of_small_jumps_follows_a_strong_tilt():
    chance = (-lb.TemperedStable(1.05, 1.43, 0.3) - lb.Drift(0.3)).crossing_probability(5.95, horizon=1.2)
    estimate = chance.simulate(4000, seed=1)
    assert abs(estimate.mean - chance.value()) < 4 * estimate.stderr


@pytest.mark.parametrize(
    "quantity",
    [
        lb.RiskModel(0.93, lb.LogNormal(-1.38, 0.05), 3, sigma=2.25).ruin_probability(136),
        pytest.param(
            lb.RiskModel(0.93, lb.LogNormal(-1.38, 0.05), 3, sigma=2.25).capital(0.005), marks=pytest.mark.slow
        ),
        lb.RiskModel(1.2, lb.Lomax(12, 11), 1).ruin_probability(80),
        lb.RiskModel(1.2, lb.Lomax(12, 11), 1).deficit_sf(80, 1),
    ],
    ids=repr,
)
def test_many_small_claims_are_seen_where_they_outweigh_one_large_one(quantity):
    estimate = quantity.simulate(20_000, seed=1)
    assert abs(estimate.mean - quantity.value()) < 4 * estimate.stderr < estimate.mean


def test_a_sum_warns_if_no_path_saw_its_likeliest_way_to_the_level():
    """A phase-type part is not tilted."""
    law = lb.Mixture([0.999999, 0.000001], [lb.PhaseType([1, 0], [[-2, 1], [1, -2]]), lb.Lomax(6, 5)])
    with pytest.warns(lb.AccuracyWarning, match="estimate is low"):
        law.sum_sf(400, 500).simulate(500, seed=1)


@pytest.mark.parametrize("jumps", [lb.Deterministic(1), lb.Exponential(1)], ids=repr)
@pytest.mark.parametrize(
    "ask",
    [
        lambda V: V.loss_rate(),
        lambda V: V.pdf(1.5),
        lambda V: V.mean_overflow_time(),
        lambda V: V.overflow_transform(1),
    ],
)
def test_a_tilt_that_all_but_removes_the_jumps_down_leaves_no_bias(jumps, ask):
    quantity = ask((lb.Drift(0.1) - lb.CompoundPoisson(2, jumps)).reflected(2))
    estimate = quantity.simulate(20_000, seed=1)
    assert abs(estimate.mean - quantity.value()) < 4 * estimate.stderr < 0.2 * estimate.mean


def test_overflow_in_time_needs_one_long_spell_without_jumps():
    """It lasts 20, and starts at time 0 or at a jump before time 10."""
    V = (lb.Drift(0.1) - lb.CompoundPoisson(2, lb.Deterministic(1))).reflected(2)
    estimate = V.overflow_probability(30).simulate(20_000, seed=1)
    assert abs(estimate.mean - np.exp(-40) * (1 + 2 * 10)) < 4 * estimate.stderr < 0.1 * estimate.mean


def test_the_exponential_of_a_noisy_load_warns():
    with pytest.warns(lb.AccuracyWarning, match="noisy mean"):
        lb.InfiniteServers(1, [lb.Exponential(0.005)]).mean_busy_count().simulate(4000, seed=1)


def test_a_variance_warns_if_few_cycles_left_zero():
    V = (lb.CompoundPoisson(0.001, lb.Exponential(1)) - lb.Drift(1)).reflected(5)
    with pytest.warns(lb.AccuracyWarning, match="Too few cycles"):
        V.variance().simulate(2000, seed=1)
