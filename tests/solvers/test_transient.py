"""The law of a reflected process at a time, against closed forms and between methods that share no engine."""

import itertools
import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import linalg, special, stats

import lundberg as lb

MM1 = lb.CompoundPoisson(0.8, lb.Exponential(1)) - lb.Drift(1)
MD1 = lb.CompoundPoisson(0.9, lb.Deterministic(1)) - lb.Drift(1)
BOTH_WAYS = lb.Drift(1) - lb.CompoundPoisson(1.8, lb.Erlang(2, 2)) + lb.CompoundPoisson(0.5, lb.Exponential(1))
SWITCHES = [[-1, 1], [2, -2]]
ROOTS, GRID, EQUATION = "roots and inversion in time", "grid along the drift", "integral equation"

STATISTICS = {
    "sf": lambda V, *when: V.at(*when).sf(1.25),
    "cdf": lambda V, *when: V.at(*when).cdf(1.25),
    "pdf": lambda V, *when: V.at(*when).pdf(1.25),
    "stop_loss": lambda V, *when: V.at(*when).stop_loss(1.25),
    "mean": lambda V, *when: V.at(*when).mean(),
    "moment": lambda V, *when: V.at(*when).moment(3),
    "mgf": lambda V, *when: V.at(*when).mgf(0.3),
    "mean_loss": lambda V, *when: V.mean_loss(*when),
}
every_statistic = pytest.mark.parametrize("statistic", STATISTICS.values(), ids=STATISTICS)


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def test_driftless_brownian_motion_is_an_absolute_value():
    t, x = sp.symbols("t x", positive=True)
    level = lb.Brownian(0, 1).reflected().at(t)
    assert sp.simplify(level.sf(x).exact() - sp.erfc(x / sp.sqrt(2 * t))) == 0
    assert sp.simplify(level.mean().exact() - sp.sqrt(2 * t / sp.pi)) == 0
    assert level.moment(4).exact() == 3 * t**2


def test_the_series_for_two_barriers_is_a_folded_normal_law():
    with mpmath.workdps(40):
        folds = (mpmath.ncdf(4 * k + 3, 0.5, 1) - mpmath.ncdf(4 * k + 1, 0.5, 1) for k in range(-6, 7))
        found = lb.Brownian(0, 1).reflected(2).at(1, start=0.5).sf(1).reference(30)
        assert found.certified and abs(found.value - mpmath.fsum(folds)) < 1e-30


@every_statistic
@pytest.mark.parametrize("b", [2, pytest.param(math.inf, marks=pytest.mark.slow)])
def test_brownian_formulas_agree_with_the_roots(statistic, b):
    quantity = statistic(lb.Brownian(0.5, 1.5).reflected(b), 0.5, 1)
    assert quantity.value() == close(quantity.value(method=ROOTS) if quantity.value() else 0)


def test_an_empty_mm1_queue_by_takacs_formula():
    """From empty, P(V(t) = 0) is the mean of max(1 - S/t, 0), for the work S that has come."""
    n, t = np.arange(1, 60), 3
    spare = special.gammainc(n, t) - n * special.gammainc(n + 1, t) / t
    expected = math.exp(-0.8 * t) + stats.poisson.pmf(n, 0.8 * t) @ spare
    assert MM1.reflected().at(t).prob_empty().value() == close(expected)


@pytest.mark.parametrize("t", [1.5, 2.5, 4, 4.2])
def test_an_empty_md1_queue_by_the_ballot_theorem(t):
    counts = np.arange(math.floor(t - 1.5) + 1)
    expected = ((1 - counts / t) * stats.poisson.pmf(counts, 0.9 * t)).sum()
    assert MD1.reflected().at(t, start=1.5).prob_empty().value() == close(expected)


@pytest.mark.slow
def test_the_path_without_jumps_is_an_atom():
    level = MM1.reflected(3).at(0.5, start=2)
    assert level.cdf(1.5).exact() == sp.exp(-sp.Rational(2, 5)) and level.quantile(0.5).value() == 1.5
    both = BOTH_WAYS.reflected(3).at(0.5, start=2)
    assert both.sf(2.5 - 1e-3).value() - both.sf(2.5).value() == pytest.approx(math.exp(-1.15), abs=1e-3)


@pytest.mark.slow
@every_statistic
@pytest.mark.parametrize(("X", "t"), [(MM1, 2), (BOTH_WAYS, 1), (-BOTH_WAYS, 1.37)], ids=["up", "both", "odd time"])
def test_the_roots_agree_with_the_grid_at_a_kink_in_time(statistic, X, t):
    quantity = statistic(X.reflected(3), t, 2)
    assert quantity.value(method=ROOTS) == close(quantity.value(method=GRID), 1e-8)


@pytest.mark.slow
@every_statistic
def test_the_roots_agree_with_the_integral_equation(statistic):
    quantity = statistic((BOTH_WAYS + lb.Brownian(-2, 1)).reflected(2), 0.75, 0.5)
    assert quantity.value(method=ROOTS) == close(quantity.value(method=EQUATION), 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sf", "pdf", "stop_loss", "mean"])
def test_the_transform_agrees_with_the_grid_for_heavy_tails(name):
    quantity = STATISTICS[name]((lb.CompoundPoisson(0.5, lb.Lomax(2.5, 1.5)) - lb.Drift(1)).reflected(), 3, 1)
    assert quantity.value(method="Takács's transform") == close(quantity.value(method=GRID), 1e-8)


@pytest.mark.parametrize("name", ["mean", "moment", "mgf"])
def test_the_lattice_recursion_agrees_with_the_transform(name):
    quantity = STATISTICS[name](MD1.reflected(), 4, 1.5)
    assert quantity.value(method="lattice recursion") == close(quantity.value(method="Takács's transform"), 1e-8)


def test_the_density_on_a_lattice_is_the_slope_of_the_tail():
    X = lb.CompoundPoisson(0.9, lb.Discrete([1, 2, -1], [0.5, 0.25, 0.25])) - lb.Drift(1.1)
    level = X.reflected(3.3).at(4, start=1.5)
    assert level.pdf(2.25).value() == close((level.sf(2.2499).value() - level.sf(2.2501).value()) / 2e-4, 1e-7)


def test_pushes_make_up_the_mean():
    """E V(t) = start + t E X(1) + E L(t) - E U(t), and L is the loss of the buffer turned upside down."""
    pushes = (-MD1).reflected(2.5).mean_loss(4, start=1.5).value() - MD1.reflected(2.5).mean_loss(4, start=1).value()
    assert MD1.reflected(2.5).at(4, start=1).mean().value() == close(1 - 0.4 + pushes)


def test_a_birth_and_death_process_by_its_generator():
    generator = np.diag([2.0] * 4, 1) + np.diag([3.0] * 4, -1)
    masses = linalg.expm(1.5 * (generator - np.diag(generator.sum(1))))[1]
    level = lb.CompoundPoisson(5, lb.Discrete([1, -1], [0.4, 0.6])).reflected(4).at(1.5, start=1)
    assert level.cdf(np.arange(4)).value() == close(masses.cumsum()[:4])
    assert level.prob_full().value() == close(masses[4]) and level.mean().reference().certified


@pytest.mark.parametrize("method", ["finite chain", "lattice recursion", EQUATION])
def test_a_walk_by_listing_its_paths(method):
    ends, loss = [], Fraction(0)
    for steps in itertools.product([-1, -1, 2], repeat=4):
        level = Fraction(1, 2)
        for step in steps:
            loss, level = loss + max(level + step - 3, 0), min(max(level + step, 0), 3)
        ends.append(level)
    V = lb.RandomWalk(lb.Discrete([-1, 2], ["2/3", "1/3"])).reflected(3)
    assert V.at(4, start=0.5).mean().value(method=method) == close(sum(ends) / 81)
    assert V.at(4, start=0.5).sf(1.5).value(method=method) == close(sum(end > 1.5 for end in ends) / 81)
    assert V.mean_loss(4, start=0.5).value(method=method) == close(loss / 81)


@pytest.mark.slow
@every_statistic
def test_phase_type_steps_by_two_methods(statistic):
    quantity = statistic(lb.RandomWalk(lb.Exponential(1.25) - lb.Erlang(2, 2)).reflected(3.5), 6, 1)
    assert quantity.value(method="Cauchy's integral") == close(quantity.value(method=EQUATION), 1e-8)


@pytest.mark.slow
def test_normal_steps_by_spitzers_identity():
    n = np.arange(1, 11)
    rises = -0.2 * n * stats.norm.cdf(-0.2 * np.sqrt(n)) + np.sqrt(n) * stats.norm.pdf(0.2 * np.sqrt(n))
    assert lb.RandomWalk(lb.Normal(-0.2, 1)).reflected().at(10).mean().value() == close((rises / n).sum(), 1e-8)


def test_a_long_time_gives_the_stationary_law():
    assert MM1.reflected().at(1e6, start=2).sf(3).value() == close(0.8 * math.exp(-0.6), 1e-8)


def test_a_far_tail_keeps_its_digits():
    """At time 1 the M/D/1 queue holds more than 40 if and only if more than 40 jobs have come."""
    found = MD1.reflected().at(1).sf(40).value()
    assert found == close(stats.poisson.sf(40, 0.9))
    brownian = lb.Brownian(-1, 1).reflected().at(2, start=1).sf(20)
    assert brownian.value(method=ROOTS) == close(brownian.value(), 1e-8)


@pytest.mark.slow
@every_statistic
@pytest.mark.parametrize("X", [BOTH_WAYS + lb.Brownian(-2, 1), MM1, MD1], ids=["Brownian", "M/M/1", "M/D/1"])
def test_equal_regimes_are_no_modulation(statistic, X):
    modulated = lb.MarkovAdditive(SWITCHES, [X, X]).reflected(3)
    assert statistic(modulated, 2, 1.5, 0).value() == close(statistic(X.reflected(3), 2, 1.5).value(), 1e-8)


@pytest.mark.slow
def test_modes_agree_with_the_grid_under_modulation():
    regimes = [MM1, lb.CompoundPoisson(2, lb.Erlang(2, 3)) - lb.Drift(1)]
    V = lb.MarkovAdditive(SWITCHES, regimes, {(0, 1): -1 * lb.Exponential(2)}).reflected(3)
    quantity = V.at(2, start=2, state=0).moment(2)
    assert quantity.value() == close(quantity.value(method=GRID), 1e-8)


@pytest.mark.slow
def test_a_fluid_at_its_first_arrival_and_in_the_long_run():
    """Only the path that keeps the drift -1 from the start is at 0 when that drift first gets there."""
    fluid = lb.MarkovAdditive(SWITCHES, [lb.Drift(-1), lb.Drift(1.5)]).reflected(2)
    assert fluid.at(1.5, start=1.5, state=0).prob_empty().exact() == sp.exp(-sp.Rational(3, 2))
    assert fluid.at(40, start=1.5).sf(1).value() == close(fluid.sf(1).value(), 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "quantity",
    [
        MM1.reflected().at(10, start=2).sf(60),
        lb.Brownian(1, 1).reflected().at(30).cdf(1),
        lb.Brownian(-0.5, 1).reflected(2).mean_loss(3, start=1.5),
        BOTH_WAYS.reflected(3).at(1, start=2).prob_full(),
        MD1.reflected(4).at(3, start=1.5).tail_mean(0.9),
        lb.RandomWalk(lb.Normal(-0.5, 1)).reflected().at(30).sf(12),
        lb.GammaProcess(1, 1).reflected(3).at(2, start=0.5).prob_full(),
        (lb.CompoundPoisson(0.7, lb.LogNormal(0, 1)) - lb.Drift(1)).reflected().at(1, start=2).sf(3),
        (lb.MMPP(SWITCHES, [1, 4]) - lb.Drift(3)).reflected(4).mean_loss(5, state=1),
        lb.MarkovAdditive(SWITCHES, [lb.Drift(-1), lb.Brownian(1, 1)]).reflected(2).at(1, 1, 0).stop_loss(1),
        lb.MarkovAdditive(SWITCHES, [lb.Drift(-1), lb.Brownian(1, 1)]).reflected(2).at(1, 1, 0).prob_empty(),
    ],
    ids=range(11),
)
def test_paths_agree(quantity):
    estimate = quantity.simulate(n=40_000, seed=2)
    assert abs(estimate.mean - quantity.value()) < 4 * estimate.stderr < estimate.mean / 2


def test_what_the_support_or_a_moment_decides():
    heavy = lb.CompoundPoisson(1, lb.Lomax(0.5, 1)) - lb.Drift(1)
    assert heavy.reflected().at(1).mean().value() == heavy.reflected(2).mean_loss(1).value() == math.inf
    assert MM1.reflected().at(1).mgf(1).value() == math.inf
    assert (-MM1).reflected(5).mean_loss(2, start=3).exact() == (-MM1).reflected().at(2, start=1).sf(3).exact() == 0
    assert lb.Drift(1).reflected(2).mean_loss(5, start=1).exact() == 4
    assert MM1.reflected().at(0, start=2).mean().exact() == 2


@pytest.mark.parametrize("arguments", [(-1, 0), (1, 4), (1, -1), (math.inf, 0)])
def test_bad_arguments_are_named(arguments):
    with pytest.raises(lb.ParameterError, match=r"^(t|start) must"):
        MM1.reflected(3).at(*arguments)


def test_the_law_pickles_and_takes_values_for_symbols():
    t = sp.Symbol("t", positive=True)
    level = (lb.MMPP(SWITCHES, [1, 4]) - lb.Drift(3)).reflected(4).at(t, state=1)
    assert pickle.loads(pickle.dumps(level)) == level
    assert repr(level.subs({t: 2})).endswith(".reflected(4).at(t=2, state=1)")


def test_the_density_on_a_lattice_has_gaps():
    """At time 1/2 from empty, one job leaves work that is uniform on (1/2, 1), and two leave more than 3/2."""
    level = MD1.reflected().at(0.5)
    assert level.pdf([0.2, 0.7, 1.2]).value() == close([0, 0.9 * math.exp(-0.45), 0])
    with mpmath.workdps(40):
        assert abs(level.pdf(0.7).reference(30).value - mpmath.mpf("0.9") * mpmath.exp("-0.45")) < 1e-30
