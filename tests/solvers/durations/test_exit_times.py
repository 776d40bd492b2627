"""The mean time to leave an interval, and exit within a horizon."""

import itertools
import math

import pytest
import sympy as sp

import lundberg as lb

a, b, sigma = sp.symbols("a b sigma", positive=True)
RISK = lb.CompoundPoisson(1, lb.Exponential(1)) - lb.Drift(1.5)


def test_brownian_motion_without_a_drift():
    assert lb.Brownian(0, sigma).mean_exit_time(-a, b).exact() == a * b / sigma**2


def test_brownian_motion_with_a_drift():
    top = math.expm1(-1) / math.expm1(-3)
    assert lb.Brownian(0.5, 1).mean_exit_time(-1, 2).value() == pytest.approx((3 * top - 1) / 0.5, rel=1e-12)


def test_cauchy_process_has_getoors_time():
    assert lb.Stable(1, 1 / sp.pi, 1 / sp.pi).mean_exit_time(-1, 4).exact() == 2


def test_fair_game_lasts_the_product_of_the_stakes():
    """It is lost below -2, which is at -3."""
    assert lb.RandomWalk(lb.Discrete([-1, 1], [0.5, 0.5])).mean_exit_time(-2, 4).exact() == 12


def test_a_chain_against_its_linear_system():
    steps = {-2: sp.Rational(3, 10), 0: sp.Rational(1, 5), 1: sp.Rational(3, 10), 3: sp.Rational(1, 5)}
    moves = sp.Matrix(5, 5, lambda i, j: steps.get(j - i, 0))
    expected = (sp.eye(5) - moves).solve(sp.ones(5, 1))[2]
    assert lb.RandomWalk(lb.Discrete(list(steps), list(steps.values()))).mean_exit_time(-2, 3).exact() == expected


def test_one_barrier():
    assert lb.Brownian(-2, 1).mean_exit_time(-3, math.inf).exact() == sp.Rational(3, 2)
    assert lb.Brownian(-2, 1).mean_exit_time(-math.inf, 1).value() == math.inf
    assert lb.CompoundPoisson(2, lb.Deterministic(1)).mean_exit_time(-1, 3).exact() == sp.Rational(3, 2)


@pytest.mark.parametrize("X", [RISK, -RISK, RISK + lb.Drift(0.5), RISK + lb.Drift(1.2)], ids=repr)
def test_roots_and_scale_functions_agree(X):
    time = X.mean_exit_time(-9, 2)
    assert time.value() == pytest.approx(time.value(method="Laplace inversion"), rel=1e-9)


def test_the_two_brownian_series_agree_to_their_proved_digits():
    chance = lb.Brownian(0.3, 1).exit_probability(-1, 2, q=0.1, horizon=2)
    images, sines = (chance.reference(30, method=name) for name in ("method of images", "sine series"))
    assert images.certified
    assert sines.certified
    assert abs(images.value - sines.value) < 1e-29


def test_a_walk_against_all_its_paths():
    steps, expected = {-1: sp.Rational(1, 2), 0: sp.Rational(1, 5), 2: sp.Rational(3, 10)}, 0
    for path in itertools.product(steps, repeat=5):
        if next((x for x in itertools.accumulate(path) if not -1 <= x < 3), 0) >= 3:
            expected += math.prod(steps[step] for step in path)
    walk = lb.RandomWalk(lb.Discrete(list(steps), list(steps.values())))
    assert walk.exit_probability(-1, 3, horizon=5.5).exact() == expected


def test_the_path_without_jumps_counts_at_the_horizon_itself():
    X = lb.Drift(1.5) - lb.CompoundPoisson(1, lb.Exponential(1))
    assert X.exit_probability(-1, 3, horizon=[1.99, 2]).value() == pytest.approx([0, math.exp(-2)])


def test_a_kink_in_time_where_every_jump_leaves():
    """A jump leaves at the top, and without one the path leaves at the bottom at the time 2."""
    X = lb.CompoundPoisson(1, lb.Exponential(1) + 5) - lb.Drift(1)
    assert X.exit_probability(-2, 3, horizon=2.01).value() == pytest.approx(-math.expm1(-2), rel=1e-9)


@pytest.mark.parametrize(("drift", "horizon"), [(-1.5, 2), (1.5, 2), (1.5, 3.1)])
def test_lattice_and_grid_agree_on_kinks_and_off_them(drift, horizon):
    X = lb.Drift(drift) + lb.CompoundPoisson(1, lb.Discrete([-2, 1], [0.4, 0.6]))
    chance = X.exit_probability(-1, 3, q=0.1, horizon=horizon)
    assert chance.reference(20).certified
    assert chance.value() == pytest.approx(chance.value(method="moving grid"), rel=1e-8)


def test_a_long_horizon_is_none():
    X = lb.Drift(-0.7) + lb.CompoundPoisson(1, lb.Deterministic(1))
    assert X.exit_probability(-1.3, 2.4, horizon=500).value() == pytest.approx(X.exit_probability(-1.3, 2.4).value())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quantity", "second_method"),
    [
        (RISK.exit_probability(-2, 3, horizon=2.7), "roots and inversion in time"),
        ((RISK + lb.Brownian(0, 1)).exit_probability(-1, 2, horizon=1), "integral equation"),
        (
            lb.CompoundPoisson(2, lb.Discrete([-2, 1], [0.5, 0.5])).exit_probability(-2, 3, horizon=5),
            "integral equation",
        ),
        (
            (RISK - lb.CompoundPoisson(1, lb.Erlang(2, 3)) + lb.Brownian(1, 1)).mean_exit_time(-1, 2),
            "integral equation",
        ),
        ((lb.CompoundPoisson(1, lb.Deterministic(1)) - lb.Drift(2)).mean_exit_time(-2, 2), "renewal equation"),
    ],
    ids=str,
)
def test_two_methods_agree(quantity, second_method):
    assert quantity.value() == pytest.approx(quantity.value(method=second_method), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "quantity",
    [
        lb.Brownian(-1, 1).mean_exit_time(-2, math.inf),
        (RISK + lb.Brownian(0, 1)).mean_exit_time(-1, 2),
        lb.RandomWalk(lb.Normal(0.1, 1)).mean_exit_time(-4, 5),
        lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Brownian(1, 1)]).mean_exit_time(-1, 2),
        (lb.CompoundPoisson(1, lb.LogNormal(0, 0.5)) - lb.Drift(1.3)).exit_probability(-2, 3, horizon=7),
        lb.RandomWalk(lb.Exponential(1) - 1).exit_probability(-2, 3, horizon=10),
        lb.RandomWalk(lb.Discrete([-1, 2], [0.6, 0.4])).exit_probability(-2, 4, horizon=2),
    ],
    ids=repr,
)
def test_paths_agree(quantity):
    estimate = quantity.simulate(n=40_000, seed=3)
    assert abs(estimate.mean - quantity.value()) < 4 * estimate.stderr < 0.1 * estimate.mean


def test_modulation_between_equal_regimes_changes_nothing():
    X = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Brownian(0, 1), lb.Brownian(0, 1)])
    assert X.mean_exit_time(-1, 3, state=1).value() == pytest.approx(3, rel=1e-8)
    assert (X - lb.Drift(2)).crossing_time_moment(3, state=0).value() == pytest.approx(1.5, rel=1e-8)
    alone = lb.Brownian(0, 1).exit_probability(-1, 3, horizon=1).value()
    assert X.exit_probability(-1, 3, horizon=1).value() == pytest.approx(alone, rel=1e-8)
