"""Passage by creeping and by phase, and the law of the overshoot."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp

import lundberg as lb

PHASE_TYPE = lb.Brownian(-1, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 2)) - lb.CompoundPoisson(1, lb.Exponential(1))
SHARED_RATE = lb.CompoundPoisson(1, lb.Exponential(2)) + lb.CompoundPoisson(1, lb.Erlang(2, 2)) - lb.Drift(2)
LATTICE = lb.RandomWalk(lb.Discrete([-2, -1, 1, 3], [0.4, 0.3, 0.2, 0.1]))
FIXED_JUMPS = lb.CompoundPoisson(0.5, lb.Deterministic(1)) - lb.Drift(1)


def test_the_unknowns_solve_the_equations_as_printed():
    """Andersen et al., (111), with the roots from NumPy."""
    roots = np.append(0, np.roots([1, -5, 2, 18, -8]))
    top, bottom = np.exp(2 * roots), np.exp(-roots)
    matrix = np.array([top, top * (2 / (2 - roots)) ** 2, top * 2 / (2 - roots), bottom, bottom / (1 + roots)]).T
    found = [
        np.append(PHASE_TYPE.exit_by_creeping(-1, 2, side=side), PHASE_TYPE.exit_by_phase(-1, 2, side=side))
        for side in ("upper", "lower")
    ]
    assert np.concatenate(found) == pytest.approx(np.linalg.solve(matrix, np.ones(5)).real, rel=1e-10)


def test_exponential_jumps_leave_an_exponential_overshoot():
    beta, x, y = sp.symbols("beta x y", positive=True)
    X = lb.CompoundPoisson(1, lb.Exponential(beta)) - lb.Drift(2 / beta)
    assert X.overshoot(x).sf(y).exact() == sp.exp(-beta * y)


def test_a_closed_form_with_creeping_is_a_number():
    X = lb.Drift(1) + lb.CompoundPoisson(1, lb.Exponential(1))
    # The level is covered by the drift or by a jump, as a two-state chain in the level says.
    assert sp.simplify(X.overshoot(1).mean().exact() - (1 - sp.exp(-2)) / 2) == 0


def test_phases_that_share_a_rate_are_told_apart():
    # From the level 0 the phases have the weights alpha (-T)^-1 over the premium.
    assert SHARED_RATE.crossing_by_phase(0).value() == pytest.approx([0.25, 0.25, 0.25])


def test_far_levels_keep_their_digits_and_are_certified():
    total = PHASE_TYPE.exit_by_creeping(-300, 400).value() + PHASE_TYPE.exit_by_phase(-300, 400).value().sum()
    assert total == pytest.approx(PHASE_TYPE.exit_probability(-300, 400).value(), rel=1e-10, abs=0)
    assert PHASE_TYPE.exit_overshoot(-1, 2).mean().reference(30).certified


def test_walks_on_a_lattice():
    walk = lb.RandomWalk(lb.Discrete([-1, 2], [0.5, 0.5]))
    # Conditioning on the first step gives the chances of landing on 3 from 0, 1 and 2.
    p = sp.symbols("p:3")
    on_top = sp.solve([2 * p[0] - p[2], 2 * p[1] - p[0] - 1, 2 * p[2] - p[1]], p)[p[0]]
    assert walk.exit_by_creeping(0, 3).exact() == on_top
    assert walk.exit_overshoot(0, 3, side="lower").mean().exact() == 1
    # With steps down of one and the mean 0, a ladder height has the chances P(step >= k) over P(step = -1).
    fair = lb.RandomWalk(lb.Discrete([-1, 2], ["2/3", "1/3"]))
    assert fair.overshoot(0).cdf([1, 2]).value() == pytest.approx([0.5, 1])


def test_the_stable_overshoot_is_the_arcsine_law():
    assert lb.Stable(1, 1, 1).overshoot(1).sf(3).value() == pytest.approx(2 / math.pi * math.asin(0.5))
    assert lb.Stable(1.5, 1, 1).overshoot(1).mean().value() == math.inf


def test_bad_input_is_refused():
    with pytest.raises(lb.ParameterError, match="never passes"):
        lb.Drift(-1).overshoot(1)
    with pytest.raises(lb.ParameterError, match="phase"):
        PHASE_TYPE.crossing_by_phase(1, phase=2)
    with pytest.raises(lb.Unsupported, match="not phase-type"):
        FIXED_JUMPS.crossing_by_phase(1)


def test_it_pickles_and_prints_as_the_call():
    mean = PHASE_TYPE.exit_overshoot(-1, 2, side="lower").mean()
    assert repr(pickle.loads(pickle.dumps(mean))).endswith(".exit_overshoot(lower=-1, upper=2, side='lower').mean()")


@pytest.mark.slow
def test_normal_steps_have_spitzers_ladder_height():
    assert lb.RandomWalk(lb.Normal(0, 1)).overshoot(0).mean().value() == pytest.approx(math.sqrt(0.5), rel=1e-8)


@pytest.mark.slow
def test_the_first_ladder_height_has_the_integrated_tail():
    assert FIXED_JUMPS.overshoot(0).pdf(0.3).value() == pytest.approx(1, rel=1e-8)
    heavy = (lb.CompoundPoisson(1, lb.Lomax(5, 2)) - lb.Drift(1)).overshoot(0)
    assert [heavy.moment(k).value() for k in (1, 3, 4)] == pytest.approx([2 / 3, 8, math.inf], rel=1e-8)
    gamma = (lb.GammaProcess(1, 2) - lb.Drift(1)).overshoot(0)
    assert gamma.sf(0.5).value() == pytest.approx(float(mpmath.expint(2, 1)), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "quantity",
    [
        PHASE_TYPE.exit_by_creeping(-1, 2, q=0.3),
        PHASE_TYPE.exit_by_phase(-1, 2, 1, q=0.5),
        PHASE_TYPE.overshoot(2).pdf(0.5),
        PHASE_TYPE.exit_overshoot(-1, 2).mgf(0.7),
        SHARED_RATE.exit_overshoot(-1, 2).moment(2),
        FIXED_JUMPS.exit_overshoot(-1, 1.5).pdf(0.3),
        (FIXED_JUMPS + lb.Drift(0.6)).overshoot(1.5).moment(2),
        (lb.CompoundPoisson(2, lb.Erlang(2, 2)) - lb.Drift(1)).overshoot(1).stop_loss(0.5),
        (lb.CompoundPoisson(1, lb.Uniform(0, 1)) - lb.Drift(1)).exit_overshoot(-1, 1).sf(0.3),
        lb.RandomWalk(lb.Exponential(3) - 1).crossing_by_phase(1, 0),
    ],
    ids=repr,
)
def test_the_methods_agree(quantity):
    values = [quantity.value(method=row.name) for row in quantity.methods() if row.applies]
    assert len(values) > 1
    assert values == pytest.approx([values[0]] * len(values), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "quantity",
    [
        PHASE_TYPE.crossing_by_creeping(10),
        PHASE_TYPE.exit_by_phase(-1, 2, 0, side="lower"),
        PHASE_TYPE.overshoot(2).quantile(0.9),
        SHARED_RATE.crossing_by_phase(1, 2, q=0.2),
        lb.RandomWalk(lb.Erlang(2, 3) - 1).exit_by_phase(-1, 1, 1),
        LATTICE.overshoot(2.5).mean(),
        lb.CompoundPoisson(1, lb.Uniform(0, 1)).overshoot(3).sf(0.2),
        lb.RandomWalk(lb.Discrete([-1, sp.sqrt(2)], [0.7, 0.3])).exit_overshoot(-1, 1).mean(),
        LATTICE.exit_by_creeping(-2, 3, q=0.1),
        LATTICE.exit_overshoot(-2, 3, side="lower").sf(1),
        lb.RandomWalk(lb.Mixture([0.5, 0.5], [lb.Discrete([-1, 1], [0.5, 0.5]), lb.Uniform(-1, 1)])).exit_by_creeping(
            -1, 2
        ),
        (lb.CompoundPoisson(1, lb.Lomax(7, 3)) - lb.Drift(1)).overshoot(3).mean(),
        (lb.CompoundPoisson(1, lb.Lomax(5, 2)) - lb.Drift(1)).overshoot(10).sf(3),
        (lb.Brownian(-1, 1) + lb.CompoundPoisson(1, lb.Normal(0, 1))).crossing_by_creeping(1.5),
    ],
    ids=repr,
)
def test_simulation_agrees(quantity):
    estimate = quantity.simulate(n=6000, seed=3)
    assert abs(estimate.mean - quantity.value()) < 4.5 * estimate.stderr
