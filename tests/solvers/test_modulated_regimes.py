"""Markov additive processes whose jumps are not phase-type."""

import math

import pytest
import sympy as sp

import lundberg as lb
from tests.support import assert_close

CP, MAP, Drift = lb.CompoundPoisson, lb.MarkovAdditive, lb.Drift
TWO, CYCLE = [[-1, 1], [2, -2]], [[-3, 3, 0], [0, -2, 2], [1, 0, -1]]
COLLOCATION, ROOTS, INVERSION, SCALE = (
    "integral equation",
    "roots of the determinant",
    "Laplace inversion",
    "scale matrix",
)
PHASES = "matrix boundary equations"

REGIMES = [lb.Brownian(-1, 1) + CP(1, lb.Erlang(2, 3)), CP(2, lb.Exponential(4)), Drift(-1.5)]
UPWARD = MAP(CYCLE, REGIMES, {(0, 1): lb.Exponential(2)})
BOTH_WAYS = MAP(CYCLE, REGIMES, {(0, 1): lb.Exponential(2), (2, 0): -1 * lb.Exponential(3)})
DOWNWARD = -UPWARD - Drift(1)
QUEUE = lb.MMPP(TWO, [1, 4]) - Drift(3)
HEAVY = MAP(TWO, [CP(1, lb.Lomax(2.5, 1)) - Drift(2), CP(2, lb.Lomax(3, 2)) - Drift(1)])
LATTICE = MAP(TWO, [CP(1, lb.Discrete([-1, 2], [0.8, 0.2])), CP(2, lb.Discrete([-2, 1], [0.5, 0.5]))])


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("quantity", "method"),
    [
        (BOTH_WAYS.reflected(2).loss_rate(), COLLOCATION),
        slow(BOTH_WAYS.reflected(40).loss_rate(), COLLOCATION),
        slow(BOTH_WAYS.reflected(2).pdf(0.7, state=1), COLLOCATION),
        slow(BOTH_WAYS.reflected(2).prob_full(), COLLOCATION),
        slow(BOTH_WAYS.reflected().moment(2, state=2), COLLOCATION),
        slow(BOTH_WAYS.exit_probability(0, 1, q=0.3, state=1), COLLOCATION),
        (UPWARD.reflected().moment(3, state=1), ROOTS),
        (UPWARD.cramer_constant(state=1), ROOTS),
        (UPWARD.reflected().pdf(3, state=1), INVERSION),
        (UPWARD.reflected().sf(0, state=1), INVERSION),
        (UPWARD.crossing_probability(30, q=0.2, state=1), INVERSION),
        (DOWNWARD.reflected().sf(1, state=1), ROOTS),
        slow(UPWARD.reflected(2).moment(2, state=1), SCALE),
        slow(UPWARD.reflected(2).underflow_rate(), SCALE),
        slow(DOWNWARD.exit_probability(-1, 1, q=0.2, state=1), SCALE),
    ],
)
def test_the_general_methods_agree_with_that_for_phase_type_jumps(quantity, method):
    assert_close(quantity.value(method=method), quantity.value(method=PHASES), 1e-9)


@pytest.mark.parametrize(
    ("X", "ask"),
    [
        (CP(1, lb.Discrete([-1, 2], [0.8, 0.2])), lambda X: X.reflected(4.5).cdf(2)),
        (CP(1, lb.Discrete([-1, 2], [0.8, 0.2])), lambda X: X.crossing_probability(2)),
        (CP(1, lb.Discrete([-1, 2], [0.8, 0.2])), lambda X: X.exit_probability(-2, 3)),
        slow(CP(1, lb.Normal(-0.3, 1)), lambda X: X.reflected(3).prob_empty()),
        slow(CP(1, lb.Uniform(-2, 1)), lambda X: X.reflected().mean()),
        slow(CP(1, lb.Lomax(2.5, 1)) - CP(1, lb.Uniform(0, 1)) - Drift(1), lambda X: X.crossing_probability(3)),
    ],
)
def test_equal_regimes_are_one_levy_process(X, ask):
    assert_close(ask(MAP(TWO, [X, X])).value(), ask(X).value(), 1e-8)


def test_the_mean_workload_of_poisson_arrivals_is_pollaczek_and_khinchines():
    assert_close((lb.MMPP(TWO, [2, 2]) - Drift(3)).reflected().mean().value(), 1, 1e-12)


def test_arrivals_at_switches_make_a_renewal_queue():
    """Two exponential stages between unit jobs: the wait is that of a walk, and Brumelle's formula gives the work."""
    X = MAP([[-1, 1], [1, -1]], [Drift(-1)] * 2, {(1, 0): lb.Deterministic(1)})
    wait = lb.RandomWalk(lb.Deterministic(1) - lb.Erlang(2, 1)).reflected().mean().value()
    assert_close(X.reflected().mean().value(), wait / 2 + 1 / 4, 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "quantity",
    [
        QUEUE.reflected(4).loss_rate(),
        QUEUE.reflected(3).sf(1),
        MAP(TWO, [CP(1, lb.Gamma(0.5, 1)) - Drift(2), CP(2, lb.Uniform(0, 1))]).reflected(1.5).cdf(0.75, state=1),
        HEAVY.crossing_probability(10),
        HEAVY.reflected().mean(),
    ],
)
def test_collocation_agrees_with_the_transform(quantity):
    reference = quantity.reference(12)
    assert COLLOCATION not in reference.method
    assert_close(quantity.value(method=COLLOCATION), float(reference.value), 1e-9)


def test_a_heavy_tail_takes_a_moment_from_the_workload():
    assert HEAVY.reflected().variance().value() == math.inf


def test_the_equivalent_of_the_loss_rate_of_a_fluid():
    b = sp.Symbol("b", positive=True)
    V = MAP(TWO, [Drift(-1), Drift(1)]).reflected(b)
    assert sp.limit(V.loss_rate().exact() / V.loss_rate_asymptotic().exact(), b, sp.oo) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("V", "tolerance"),
    [
        (BOTH_WAYS.reflected(30), 1e-10),
        (QUEUE.reflected(30), 1e-5),
        (LATTICE.reflected(30.5), 1e-5),
        (HEAVY.reflected(3000), 1e-2),
        ((QUEUE + Drift(1)).reflected(60), 2e-2),
        ((QUEUE + Drift(2)).reflected(20), 1e-4),
    ],
)
def test_the_loss_rate_approaches_its_equivalent(V, tolerance):
    assert_close(V.loss_rate_asymptotic().value(), V.loss_rate().value(), tolerance)


@pytest.mark.parametrize("X", [UPWARD, DOWNWARD])
def test_the_stationary_mgf_from_the_roots(X):
    mgf = X.reflected().mgf(-3, state=1)
    assert_close(mgf.value(method=ROOTS), mgf.value(), 1e-9)


def test_equal_sources_make_multiple_roots():
    source = MAP(TWO, [CP(1, lb.Exponential(1)), CP(4, lb.Exponential(1))])
    mean = (source + source + source - Drift(8)).reflected().mean(state=3)
    assert_close(mean.value(method=ROOTS), mean.value(method=PHASES), 1e-9)
