"""Modulated processes that land on a level, or rise only at switches; and the law of their maximum."""

import math

import pytest
import sympy as sp

import lundberg as lb

Q = [[-1, 1], [2, -2]]
UP_AND_BACK = {(0, 1): lb.Deterministic(2), (1, 0): lb.Deterministic(-2)}
CONFINED = lb.MarkovAdditive(Q, [lb.Drift(0)] * 2, UP_AND_BACK)
"""It is twice the present state less twice the first."""
SINKING = CONFINED - lb.Drift(1)


def paused(X):
    """X, stopped in state 1. From state 0, a discount rate of 1 acts on it as one of 4/3 acts on X."""
    return lb.MarkovAdditive(Q, [X, lb.Drift(0)])


def agrees(quantity, expected):
    estimate = quantity.simulate(n=4000, seed=1)
    assert abs(estimate.mean - expected) <= 5 * estimate.stderr + 1e-12
    assert quantity.value() == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("lower", [-math.inf, -1])
def test_landing_on_upper_is_an_exit(lower):
    counts = paused(lb.CompoundPoisson(1, lb.Deterministic(1)))
    agrees(counts.exit_probability(lower, 2, q=1, state=0), (3 / 7) ** 2)


def test_landing_on_upper_is_an_exit_with_steps_both_ways():
    steps = paused(lb.CompoundPoisson(1, lb.Discrete([-1, 1], [0.7, 0.3])))
    agrees(steps.exit_probability(-math.inf, 2, state=0), (3 / 7) ** 2)


def test_drifting_up_to_the_level_at_the_horizon_passes_it():
    X = lb.MarkovAdditive(Q, [lb.Drift(-1), lb.Drift(1)], {(1, 0): lb.Deterministic(-1)})
    agrees(X.crossing_probability(1, horizon=1, state=1), math.exp(-2))


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        (CONFINED.crossing_probability(5), 0),
        (CONFINED.crossing_probability(1), 2 / 3),
        (CONFINED.crossing_probability(1, q=1), 1 / 3),
        (CONFINED.exit_probability(-1, 2), 2 / 3),
        (CONFINED.mean_exit_time(-3, 3), math.inf),
        (CONFINED.maximum().mean(), 4 / 3),
        (CONFINED.reflected(3).overflow_probability(math.inf, start=1), 2 / 3),
        (CONFINED.reflected(3).mean_overflow_time(), math.inf),
        (CONFINED.reflected(1).loss_rate(), 2 / 3),
        (SINKING.crossing_probability(2), 0),
        (SINKING.reflected(3).loss_rate(), 0),
        (SINKING.reflected(3).overflow_transform(0, start=2, state=0), 1 - math.exp(-1)),
    ],
    ids=range(12),
)
def test_jumps_at_switches_that_cancel(quantity, expected):
    assert quantity.value() == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.slow
def test_process_with_a_ceiling():
    """From state 0 its maximum is 2 less the first holding time, if that is positive."""
    agrees(SINKING.crossing_probability(1, state=0), 1 - math.exp(-1))
    agrees(SINKING.maximum(state=0).mean(), 1 + math.exp(-2))
    agrees(SINKING.reflected().sf(1), (1 - math.exp(-2)) / 3)
    assert CONFINED.crossing_time_moment(1, state=0).value() == pytest.approx(1, rel=1e-8)
    assert CONFINED.reflected(3).mean_overflow_time(1, state=0).value() == pytest.approx(1, rel=1e-8)


def test_what_a_ceiling_rules_out_is_refused():
    with pytest.raises(lb.NoLundbergRoot, match="never rises by more than 2"):
        SINKING.lundberg_root().value()
    with pytest.raises(lb.ParameterError, match="depends on the start"):
        CONFINED.reflected().mean().value()
    with pytest.raises(lb.Unsupported, match="may never end"):
        CONFINED.crossing_probability(1).simulate(seed=1)


def test_maximum_of_many_sources_has_the_law_of_their_buffer():
    """The chain is reversible."""
    source = lb.MarkovAdditive([[-0.4, 0.4], [1, -1]], [lb.Drift(0), lb.Drift(1)])
    X = sum([source] * 9) - lb.Drift(3.5)
    assert X.maximum().mean().value() == pytest.approx(X.reflected().mean().value(), rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("X", [lb.Brownian(-1, 1), lb.CompoundPoisson(1, lb.Deterministic(1)) - lb.Drift(1.5)])
@pytest.mark.parametrize(("name", "argument"), [("moment", 2), ("stop_loss", 1), ("mgf", -1), ("pdf", 0.5)])
def test_pauses_do_not_change_the_maximum(X, name, argument):
    found, expected = paused(X).maximum(q=1, state=0), X.maximum(q=sp.Rational(4, 3))
    assert getattr(found, name)(argument).value() == pytest.approx(getattr(expected, name)(argument).value(), rel=1e-8)


def test_density_of_a_fluids_maximum_at_the_top():
    """The path leaves the rising state at the very end, or is in the other for a moment, which costs twice as much."""
    fluid = lb.MarkovAdditive(Q, [lb.Drift(-1), lb.Drift(1)])
    expected = math.exp(-4) * (2 + 2 * 2 * 1 / 2)
    assert fluid.maximum(2, state=1).pdf([2 - 1e-10, 2]).value() == pytest.approx([expected, 0], rel=1e-8)


@pytest.mark.parametrize("lower", [-math.inf, -1, 0])
def test_mean_time_to_land_on_upper(lower):
    """Two arrivals take the time 2, and the pauses add half as much."""
    counts = paused(lb.CompoundPoisson(1, lb.Deterministic(1)))
    assert counts.mean_exit_time(lower, 2, state=0).value() == pytest.approx(3, rel=1e-8)


@pytest.mark.slow
def test_landing_on_lower_is_no_exit():
    X = lb.CompoundPoisson(1, lb.Exponential(2)) - lb.CompoundPoisson(1, lb.Deterministic(1))
    assert paused(X).mean_exit_time(-1, 2, state=0).value() == pytest.approx(1.5 * X.mean_exit_time(-1, 2).value())
    # The discount leaves exp(-27) to the paths that exit after the horizon, and acts on X as the rate 3 + 3/5.
    within = paused(X).exit_probability(-1, 2, q=3, state=0, horizon=9).value()
    assert within == pytest.approx(X.exit_probability(-1, 2, q=sp.Rational(18, 5)).value(), rel=1e-8)


def test_quantile_on_a_lattice_is_one_of_its_points():
    """The stationary law is uniform on 0, 1, 2 and 3."""
    V = paused(lb.CompoundPoisson(1, lb.Discrete([-1, 1], [0.5, 0.5]))).reflected(3)
    assert V.quantile([0.3, 0.6, 0.8]).value().tolist() == [1, 2, 3]


@pytest.mark.parametrize("modulated", [False, True])
def test_jump_that_ends_on_the_top_loses_nothing(modulated):
    """A jump from 0 fills the buffer, which takes 2/3 to drain. So the rate r solves 1 - r = exp(-2 (1 - r)/3)."""
    poisson = lb.MAP([[-2, 1], [2, -3]], [[0.25, 0.75], [0.5, 0.5]], sizes=2)
    X = (poisson if modulated else lb.CompoundPoisson(1, lb.Deterministic(2))) - lb.Drift(3)
    expected = 1 - 1.5 * float(sp.LambertW(sp.Rational(2, 3)))
    assert X.reflected(2).loss_rate_function(0).value() == pytest.approx(expected, rel=1e-10)
