"""The cycles of a reflected process, and the equivalents of its far tail and of its overflow time."""

import math

import pytest
import sympy as sp

import lundberg as lb

PHASE_TYPE = lb.Brownian(-1, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 2)) - lb.CompoundPoisson(1, lb.Exponential(1))
FIXED_JUMPS = lb.CompoundPoisson(0.5, lb.Deterministic(1)) - lb.Drift(1)
SIMPLE_WALK = lb.RandomWalk(lb.Discrete([-1, 1], [0.6, 0.4]))
LIGHT = [
    PHASE_TYPE,
    FIXED_JUMPS,
    lb.Drift(1) - lb.CompoundPoisson(3, lb.Uniform(0, 1)),
    lb.Drift(0.3) + lb.CompoundPoisson(1, lb.Exponential(2)) - lb.CompoundPoisson(2, lb.Exponential(1)),
    lb.RandomWalk(lb.Normal(-0.5, 1)),
    lb.RandomWalk(lb.Discrete([-0.4, -0.2, 0, 0.6], [0.4, 0.3, 0.1, 0.2])),
]


def test_a_brownian_cycle_is_the_way_up_and_the_way_down():
    mu, level, z = sp.symbols("mu l z", positive=True)
    V = lb.Brownian(-mu, 1).reflected()
    up = (sp.exp(2 * mu * level) - 1) / (2 * mu**2) - level / mu
    assert sp.simplify(V.mean_cycle_length(level).exact() - up - level / mu) == 0
    chance = V.cycle_exceedance(z, level).exact(assume=z > level)
    assert sp.simplify(chance - (sp.exp(2 * mu * level) - 1) / (sp.exp(2 * mu * z) - 1)) == 0


def test_the_stationary_tail_neither_bounds_nor_equals_the_chance_of_a_cycle():
    """The sketch of Proposition 13.3 has P(V > z) = a(z)/m_T and a(z) <= P(V > z)."""
    V, chance, tail = lb.Brownian(-1, 1).reflected(), math.expm1(2) / math.expm1(6), math.exp(-6)
    assert V.cycle_exceedance(3).value() == pytest.approx(chance)
    assert chance / V.mean_cycle_length().value() > 2 * tail
    assert chance > 6 * tail


def test_the_cycle_of_a_simple_walk_is_the_gamblers_ruin():
    V = SIMPLE_WALK.reflected()
    assert V.cycle_exceedance(4).exact() == (sp.Rational(3, 2) - 1) / (sp.Rational(3, 2) ** 4 - 1)
    assert V.mean_cycle_length().exact() == sp.Rational(5, 2) + 5


def test_a_jump_that_lands_on_the_level_reaches_it():
    # The first jump does, so a cycle is an idle period and a busy period.
    assert FIXED_JUMPS.reflected().mean_cycle_length(1).value() == pytest.approx(2 + 2, rel=1e-8)
    # Below b = 1, P(V <= x) = exp((x - 1)/2).
    assert FIXED_JUMPS.reflected(1).pdf([0.5, 1]).value() == pytest.approx([math.exp(-0.25) / 2, 0.5], rel=1e-8)


def test_cycles_that_do_not_end_or_do_not_reach():
    assert lb.Brownian(1, 1).reflected().mean_cycle_length().value() == math.inf
    assert list(lb.Brownian(0, 1).reflected(2).cycle_exceedance([0.5, 2, 3]).value()) == [1, 0.5, 0]


def test_a_cycle_up_to_the_barrier_is_two_overflow_times():
    there, back = (X.reflected(2).mean_overflow_time().value() for X in (PHASE_TYPE, -PHASE_TYPE))
    assert PHASE_TYPE.reflected(2).mean_cycle_length(2).value() == pytest.approx(there + back, rel=1e-10)


def test_stable_cycles_are_the_limit_of_exits_from_near_zero():
    X, near = lb.Stable(1.5, 2, 0.5), 1e-9
    high, low = (X.exit_probability(-near, z).value() for z in (3, 1))
    assert X.reflected().cycle_exceedance(3).value() == pytest.approx(high / low, rel=1e-7)


def test_phase_type_cycles_are_certified():
    V = PHASE_TYPE.reflected()
    assert V.mean_cycle_length().reference(20).certified
    assert V.cycle_exceedance(3).reference(20).certified


@pytest.mark.slow
@pytest.mark.parametrize("X", LIGHT, ids=repr)
def test_cycles_agree_with_simulation(X):
    for quantity in (X.reflected(2).mean_cycle_length(), X.reflected().cycle_exceedance(5)):
        estimate = quantity.simulate(n=5000, seed=2)
        assert abs(estimate.mean - quantity.value()) < 4.5 * estimate.stderr


@pytest.mark.slow
@pytest.mark.parametrize("X", LIGHT, ids=repr)
def test_light_tailed_equivalents_are_the_limits(X):
    V, large = X.reflected(), X.reflected(24.1)
    assert V.sf_asymptotic(24.1).value() == pytest.approx(V.sf(24.1).value(), rel=1e-3, abs=0)
    assert V.cycle_exceedance_asymptotic(24.1).value() == pytest.approx(V.cycle_exceedance(24.1).value(), 1e-3, 0)
    assert large.mean_overflow_time_asymptotic().value() == pytest.approx(large.mean_overflow_time().value(), rel=1e-3)


@pytest.mark.slow
def test_heavy_tailed_equivalents_are_the_limits():
    X, far = lb.CompoundPoisson(1, lb.Lomax(2.5, 1)) - lb.CompoundPoisson(1, lb.Exponential(1)), 5000
    V = X.reflected()
    assert V.sf_asymptotic(far).value() == pytest.approx(V.sf(far).value(), rel=0.02, abs=0)
    assert V.cycle_exceedance_asymptotic(far).value() == pytest.approx(V.cycle_exceedance(far).value(), 0.02, 0)


def test_the_heavy_tail_is_the_integrated_tail_over_the_mean():
    x = sp.Symbol("x", positive=True)
    walk = lb.RandomWalk(lb.Lomax(3, 1) - 1)
    assert sp.simplify(walk.reflected().sf_asymptotic(x).exact() - (x + 2) ** -2) == 0
    heavy = lb.CompoundPoisson(1, lb.Lomax(3, 1))
    # A third of the time has the jumps, and the mean is 1/6 - 2/3.
    V = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), heavy]).reflected()
    assert V.sf_asymptotic(9).value() == pytest.approx(1 / 300)


def test_a_modulated_tail_takes_the_constant_of_the_reversed_chain():
    cyclic = [[-1, 1, 0], [0, -2, 2], [3, 0, -3]]
    V = lb.MarkovAdditive(cyclic, [lb.Drift(-2), lb.Drift(1), lb.Brownian(0.5, 1)]).reflected()
    assert V.sf_asymptotic(20).value() == pytest.approx(V.sf(20).value(), rel=1e-6, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "regimes",
    [
        [lb.Drift(-1), lb.Brownian(0, 1) + lb.CompoundPoisson(1, lb.Exponential(2))],
        [lb.CompoundPoisson(2, lb.Deterministic(-1)), lb.CompoundPoisson(1, lb.Discrete([1, 2], [0.5, 0.5]))],
    ],
    ids=["phase-type", "lattice"],
)
def test_modulated_equivalents_are_the_limits(regimes):
    X = lb.MarkovAdditive([[-1, 1], [2, -2]], regimes)
    large, V = X.reflected(24.5), X.reflected()
    assert large.mean_overflow_time_asymptotic().value() == pytest.approx(large.mean_overflow_time().value(), rel=1e-3)
    assert V.sf_asymptotic(24.5).value() == pytest.approx(V.sf(24.5).value(), rel=1e-3, abs=0)


def test_an_upper_barrier_leaves_no_far_tail():
    with pytest.raises(lb.Unsupported, match="upper barrier"):
        PHASE_TYPE.reflected(2).sf_asymptotic(1).value()
