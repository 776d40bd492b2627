"""The laws of the maximum and the minimum."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import lundberg as lb

slow = pytest.mark.slow
KOU = lb.Brownian(0.1, 0.4) + lb.CompoundPoisson(1, lb.Exponential(4)) - lb.CompoundPoisson(2, lb.Exponential(3))
MERTON = lb.Brownian(-0.2, 0.5) + lb.CompoundPoisson(1, lb.Normal(-0.1, 0.4))
GAMMA = lb.GammaProcess(2, 2) - lb.Drift(1.25)
LATTICE = lb.RandomWalk(lb.Discrete([-2, 1, 3], [0.6, 0.3, 0.1]))
FLUID = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)])


@pytest.mark.parametrize(
    "X",
    [
        KOU,
        MERTON,
        GAMMA,
        lb.GammaProcess(5, 20) - lb.GammaProcess(5, 40),
        lb.TemperedStable(1.3, 1, 5) - lb.TemperedStable(0.6, 1, 3),
        lb.CompoundPoisson(1, lb.Uniform(-1, 0.8)),
        lb.CompoundPoisson(1, lb.Discrete([-2, 1, 3], [0.6, 0.3, 0.1])),
    ],
    ids=repr,
)
def test_the_factors_multiply_to_the_mgf_at_the_exponential_time(X):
    q, s = 0.7, 0.2
    product = X.maximum(q=q).mgf(s).value() * X.minimum(q=q).mgf(s).value()
    assert product == pytest.approx(q / (q - X.exponent(s).value()), rel=1e-9)


def test_a_walk_takes_the_whole_part_of_the_exponential_time():
    walk, q, s = lb.RandomWalk(lb.Normal(-0.5, 1)), 0.3, 0.4
    product = walk.maximum(q=q).mgf(s).value() * walk.minimum(q=q).mgf(s).value()
    assert product == pytest.approx(-math.expm1(-q) / -math.expm1(walk.exponent(s).value() - q), rel=1e-10)


def test_phase_type_factors_are_certified():
    assert KOU.maximum(q=0.5).mgf(0.8).reference().certified
    assert KOU.minimum(q=0.5).variance().reference().certified


def test_a_brownian_maximum_is_the_size_of_a_normal_variable():
    sigma, t, x = sp.symbols("sigma t x", positive=True)
    law = lb.Brownian(0, sigma).maximum(horizon=t)
    assert law.mean().exact() == sigma * sp.sqrt(2 * t / sp.pi)
    assert law.moment(4).exact() == 3 * sigma**4 * t**2
    assert (
        sp.simplify(law.pdf(x).exact() - 2 * sp.exp(-(x**2) / (2 * sigma**2 * t)) / sp.sqrt(2 * sp.pi * t) / sigma) == 0
    )


@pytest.mark.parametrize("q", [0, 0.3])
def test_the_brownian_formulas_are_integrals_of_the_reflection_principle(q):
    speed = math.sqrt(0.09 + 2 * q)

    def tail(x):
        return sum(math.exp((-0.3 - v) * x) * stats.norm.sf(x, 2 * v, math.sqrt(2)) for v in (speed, -speed))

    law = lb.Brownian(-0.3, 1).maximum(horizon=2, q=q)
    assert law.moment(3).value() == pytest.approx(integrate.quad(lambda x: 3 * x**2 * tail(x), 0, 20)[0])
    assert law.stop_loss(1).value() == pytest.approx(integrate.quad(tail, 1, 20)[0])
    assert law.mgf(0.6).value() == pytest.approx(
        1 + integrate.quad(lambda x: 0.6 * math.exp(0.6 * x) * tail(x), 0, 20)[0]
    )


def test_the_minimum_on_a_lattice_keeps_its_atoms_on_the_right_side():
    law, ratio = lb.RandomWalk(lb.Discrete([-1, 1], [0.4, 0.6])).minimum(), sp.Rational(2, 3)
    assert [law.cdf(x).exact() for x in (0, -0.5, -1, -2)] == [1, ratio, ratio, ratio**2]
    assert law.sf(-1).exact() == 1 - ratio
    assert law.quantile("4/9").exact() == -2


def test_a_short_walk_on_a_lattice_has_the_law_of_its_paths():
    steps, chances = np.array([-2, 1, 3]), np.array([0.6, 0.3, 0.1])
    picks = np.indices((3,) * 4).reshape(4, -1)
    maxima = np.maximum(np.maximum.accumulate(steps[picks].cumsum(0)), 0)
    weights, q = chances[picks].prod(0), 0.2
    assert LATTICE.maximum(4.5).moment(2).value() == pytest.approx(maxima[-1] ** 2 @ weights)
    lasting = np.exp(-q * np.arange(1, 5)) * [*[-math.expm1(-q)] * 3, 1]
    assert LATTICE.maximum(4, q).stop_loss(1.5).value() == pytest.approx(
        lasting @ np.maximum(maxima - 1.5, 0) @ weights
    )


def test_the_path_without_jumps_is_an_atom_at_the_horizon():
    X = lb.CompoundPoisson(1, lb.Exponential(0.8)) - lb.Drift(1)
    assert X.minimum(horizon=2).cdf(-2).value() == pytest.approx(math.exp(-2))
    assert (-X).maximum(horizon=2).quantile(0.95).value() == 2


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        (lb.Brownian(1, 1).maximum().mean(), math.inf),
        (lb.Brownian(-1, 1).minimum().mean(), -math.inf),
        (lb.Brownian(-1, 1).maximum().mgf(2), math.inf),
        (lb.GammaProcess(1, 1).minimum(horizon=3).variance(), 0),
        (MERTON.maximum(horizon=0).sf(0), 0),
        ((lb.CompoundPoisson(1, lb.Lomax(2, 1)) - lb.Drift(2)).maximum().mean(), math.inf),
        (lb.CompoundPoisson(1, lb.Lomax(2, 1)).maximum(q=1).mean(), 1),
        (lb.GammaProcess(1, 2).maximum(horizon=3).variance(), 0.75),
        (lb.RandomWalk(lb.Uniform(0, 1)).maximum(horizon=6).variance(), 0.5),
    ],
    ids=repr,
)
def test_constant_infinite_and_monotone_cases(quantity, expected):
    assert quantity.value() == pytest.approx(expected)


def test_a_fluid_has_an_exponential_maximum_from_each_state():
    # With gamma = 1 the chance of passing x is exp(-x) from the rising state, and half of that from the falling one.
    assert FLUID.maximum(state=1).mean().value() == pytest.approx(1)
    assert FLUID.maximum(state=0).mgf(0.5).value() == pytest.approx(1.5)
    assert (-FLUID).minimum(state=0).pdf(-1).value() == pytest.approx(math.exp(-1) / 2)


@slow
def test_a_symmetric_stable_maximum_has_spitzers_mean():
    alpha = 1.5
    scale = (-2 * math.gamma(-alpha) * math.cos(math.pi * alpha / 2)) ** (1 / alpha)
    expected = alpha * math.gamma(1 - 1 / alpha) * scale / math.pi
    assert lb.Stable(alpha, 1, 1).maximum(horizon=1).mean().value() == pytest.approx(expected, rel=1e-9)


@slow
@pytest.mark.parametrize(
    "quantity",
    [
        MERTON.maximum(horizon=1, q=0.5).mean(),
        MERTON.maximum().stop_loss(12),
        KOU.minimum(q=1).quantile(0.001),
        GAMMA.maximum().mean(),
        GAMMA.minimum(horizon=3).mgf(1),
        LATTICE.minimum(q=0.2).cdf(-4),
        lb.RandomWalk(lb.Normal(-0.5, 1)).maximum(horizon=10, q=0.1).stop_loss(7),
        FLUID.maximum(q=0.3, state=0).variance(),
    ],
    ids=repr,
)
def test_paths_agree_with_the_formulas(quantity):
    estimate, value = quantity.simulate(n=20_000, seed=1), quantity.value()
    assert abs(estimate.mean - value) < 5 * estimate.stderr < abs(value) / 2


def test_the_law_prints_and_pickles_as_its_call():
    law = lb.Brownian(-1, 1).minimum(horizon=2, q=3)
    assert repr(law) == "Brownian(drift=-1, sigma=1).minimum(horizon=2, q=3)"
    assert pickle.loads(pickle.dumps(law)) == law


@pytest.mark.parametrize("arguments", [{"horizon": -1}, {"q": -1}, {"q": math.inf}, {"horizon": [1, 2]}])
def test_bad_times_are_refused(arguments):
    with pytest.raises(lb.ParameterError):
        MERTON.maximum(**arguments)
