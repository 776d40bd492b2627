"""Moments of the time of a crossing or of ruin, against closed forms, second methods and paths."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import lundberg as lb

lam, beta, c, u = sp.symbols("lambda beta c u", positive=True)
TWO_SIDED = lb.Brownian(-0.5, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 3)) - lb.CompoundPoisson(1, lb.Exponential(2))


def test_exponential_claims_have_the_closed_form_of_the_books():
    found = lb.RiskModel(c, lb.Exponential(beta), rate=lam).ruin_time_moment(u).exact(assume=beta * c > lam)
    assert sp.cancel(found - (c + lam * u) / (c * (beta * c - lam))) == 0


@pytest.mark.parametrize("drift", [-2, 2])
def test_brownian_crossing_time_is_inverse_gaussian_either_way(drift):
    mean, shape = sp.Rational(3, 2), 9
    third = mean**3 + 3 * mean**4 / shape + 3 * mean**5 / shape**2
    assert lb.Brownian(drift, 1).crossing_time_moment(3, k=3).exact() == third


def test_far_levels_keep_their_digits():
    levels = np.array([0.0, 1e3, 1e6])
    claims = lb.HyperExponential([0.5, 0.5], [1, 1.0000001])  # exponential to 1e-7, but with two roots
    found = lb.RiskModel(2, claims, rate=1).ruin_time_moment(levels).value()
    np.testing.assert_allclose(found, (2 + levels) / 2, rtol=1e-6)


def test_phase_type_jumps_are_certified_and_confirmed_by_inversion():
    moment = TWO_SIDED.crossing_time_moment(2, k=3)
    assert (reference := moment.reference(30)).certified
    assert moment.value(method="Laplace inversion") == pytest.approx(float(reference.value), rel=1e-9)


def test_renewal_arrivals_against_the_root_of_lundbergs_equation():
    """With exponential claims the transform is (1 - r) exp(-r u), for the root r."""

    def transform(q):
        r = mp.findroot(lambda r: (1 + (2 * r + q) / 1.5) ** -1.5 - (1 - r), 0.6)
        return (1 - r) * mp.exp(-3 * r)

    with mp.workdps(30):
        expected = float(mp.diff(transform, 0, 2) / transform(0))
    model = lb.RiskModel(2, lb.Exponential(1), waits=lb.Gamma(1.5, 1.5))
    assert model.ruin_time_moment(3, k=2).value() == pytest.approx(expected, rel=1e-10)


def test_a_repeated_root_is_left_to_another_method():
    X = lb.Brownian(0.5, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 1)) - lb.CompoundPoisson(4.5, lb.Exponential(1))
    moment = X.crossing_time_moment(1)
    assert "repeated" in next(iter(moment.methods())).reason
    assert moment.value() == pytest.approx((X + lb.Drift(1e-9)).crossing_time_moment(1).value(), rel=1e-7)


def test_no_capital_needs_only_two_moments_of_the_claims():
    """The mean is E Y^2/(2 E Y (c - rate E Y))."""
    assert lb.RiskModel(2, lb.Lomax(3, 2), rate=1).ruin_time_moment(0).exact() == 2


def test_a_counting_process_needs_a_gamma_time():
    assert lb.CompoundPoisson(2, lb.Deterministic(1)).crossing_time_moment(3, k=2).exact() == 5


def test_simple_walk_counts_steps():
    """Given that it rises by 3, its chances are exchanged. Each level then takes 5/2 steps, with the variance 105/8."""
    walk = lb.RandomWalk(lb.Discrete([-1, 1], [0.7, 0.3]))
    assert walk.crossing_time_moment(2, k=2).exact() == sp.Rational(15, 2) ** 2 + 3 * sp.Rational(105, 8)


def test_steps_on_no_lattice_that_end_on_the_level_have_not_passed_it():
    """Three steps pass 3, unless all are 1. They pass 1 + 2 sqrt(2) only if none is."""
    walk = lb.RandomWalk(lb.Discrete([1, sp.sqrt(2)], [0.5, 0.5]))
    assert walk.crossing_time_moment(3).value() == pytest.approx(3 + 1 / 8)
    assert walk.crossing_time_moment(1 + 2 * sp.sqrt(2)).value() == pytest.approx(4 - 1 / 8)
    assert walk.mean_exit_time(-1, 1 + 2 * sp.sqrt(2)).value() == pytest.approx(4 - 4 / 8)


def test_stable_subordinator_takes_its_potential():
    """With the Laplace exponent 2 sqrt(pi s), the mean is sqrt(x)/(2 sqrt(pi) Gamma(3/2))."""
    assert lb.Stable(0.5, 1, 0).crossing_time_moment(3).value() == pytest.approx(math.sqrt(3) / math.pi, rel=1e-9)


@pytest.mark.parametrize(
    "moment",
    [
        lb.Brownian(0, 1).crossing_time_moment(1),
        lb.RandomWalk(lb.Normal(0, 1)).crossing_time_moment(0),
        lb.RiskModel(2, lb.Lomax(3, 2), rate=1).ruin_time_moment(1, k=2),
        lb.RiskModel(2, lb.Lomax(2, 1), waits=lb.Erlang(2, 2)).ruin_time_moment(1),
        lb.RiskModel(0.5, lb.Exponential(1), waits=lb.Lomax(2, 1)).ruin_time_moment(1, k=2),
        (lb.Drift(2) - lb.CompoundPoisson(1, lb.Lomax(2, 1))).crossing_time_moment(1, k=2),
    ],
    ids=repr,
)
def test_moments_that_diverge(moment):
    assert moment.value() == math.inf


def test_heavy_downward_jumps_leave_the_mean_to_walds_identity():
    assert (lb.Drift(2) - lb.CompoundPoisson(1, lb.Lomax(2, 1))).crossing_time_moment(3).exact() == 3


def test_a_level_that_is_never_passed_has_no_time():
    with pytest.raises(lb.ParameterError, match="never passed"):
        lb.Drift(-1).crossing_time_moment(1).value()


def test_it_pickles_and_explains_itself():
    moment = pickle.loads(pickle.dumps(lb.Brownian(-1, 2).crossing_time_moment(3, k=2)))
    assert moment.value() == pytest.approx(21)
    assert "martingale" in str(moment.explain())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("moment", "second_method"),
    [
        (lb.RiskModel(1.5, lb.Deterministic(1), rate=1).ruin_time_moment(2, k=2), "integral equation"),
        (lb.RiskModel(0.8, lb.Gamma(0.5, 0.5), rate=1).ruin_time_moment(4, k=3), "differences in the discount"),
        (lb.RandomWalk(lb.Discrete([-2, 1, 2], [0.6, 0.2, 0.2])).crossing_time_moment(3, k=2), "integral equation"),
        (lb.RandomWalk(lb.Discrete([-1, 1, 3], [0.5, 0.3, 0.2])).crossing_time_moment(3, k=2), "integral equation"),
    ],
    ids=str,
)
def test_two_methods_agree(moment, second_method):
    assert moment.value() == pytest.approx(moment.value(method=second_method), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "moment",
    [
        TWO_SIDED.crossing_time_moment(15, k=2),
        lb.RiskModel(2, lb.Lomax(3.5, 2.5), rate=1, sigma=0.5).ruin_time_moment(50, k=2),
        lb.RiskModel(1.2, lb.Deterministic(1), waits=lb.Erlang(2, 2)).ruin_time_moment(1.5),
        lb.RiskModel(2, lb.Exponential(1), waits=lb.Erlang(2, 2), sigma=1).ruin_time_moment(2),
        lb.RiskModel(2, lb.Exponential(1), waits=lb.Deterministic(0.75)).ruin_time_moment(2, k=2),
        lb.RandomWalk(lb.Normal(0.5, 1)).crossing_time_moment(3, k=2),
        (lb.MMPP([[-1, 1], [2, -2]], [1, 4]) - lb.Drift(3)).crossing_time_moment(2),
    ],
    ids=repr,
)
def test_paths_agree(moment):
    estimate = moment.simulate(n=20_000, seed=3)
    assert abs(estimate.mean - moment.value()) < 4 * estimate.stderr < 0.2 * estimate.mean
