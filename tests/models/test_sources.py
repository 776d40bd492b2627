"""Markovian arrival processes, jumps with an atom at 0, and sums of sources."""

import math
import pickle
from functools import reduce

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm
from scipy.optimize import brentq

import lundberg as lb

D0 = [[-8, 1, 2], [0, -6, 4], [3, 0, -3]]
D1 = [[4, 1, 0], [0, 2, 0], [0, 0, 0]]
ON_OFF = lb.MarkovAdditive([["-2/5", "2/5"], [1, -1]], [lb.Drift(0), lb.Drift(1)])
THREE = lb.MarkovAdditive(
    [[-3, 3, 0], [0, -2, 2], [1, 0, -1]],
    [lb.Brownian(-1, 1), lb.CompoundPoisson(1, lb.Exponential(3)), lb.Drift(-1)],
    {(1, 2): lb.Exponential(4)},
)


def written_out(X):
    """The same chain as a plain model, which does not know that it is a sum."""
    return lb.MarkovAdditive(X.generator, X.regimes, X.switch_jumps)


def test_renewal_arrivals_give_the_workload_of_the_queue_with_exponential_services():
    # Waits that are Exponential(1) or Exponential(3), so that some switches bring an arrival and none is silent.
    work = lb.MAP([[-1, 0], [0, -3]], [[0.5, 0.5], [1.5, 1.5]], lb.Exponential(2))
    sigma = brentq(lambda z: 0.5 / (1 + 2 * (1 - z)) + 1.5 / (3 + 2 * (1 - z)) - z, 0, 0.999, xtol=1e-15)
    tail = (work - lb.Drift(1)).reflected().sf(2).value()
    assert tail == pytest.approx(0.75 * math.exp(-2 * (1 - sigma) * 2), rel=1e-10)


def test_a_switch_that_only_sometimes_brings_an_arrival_is_phase_type():
    # Every state has arrivals at the rate 1, so they are a Poisson process, and this is the M/E2/1 queue.
    work = lb.MarkovianArrivals([[-3, 2], [1, -2]], [["1/4", "3/4"], [1, 0]], lb.Erlang(2, 4)) - lb.Drift(1)
    assert work.reflected().mean().value() == pytest.approx(3 / 8, rel=1e-10)
    loss = work.reflected(2).loss_rate()
    plain = (lb.CompoundPoisson(1, lb.Erlang(2, 4)) - lb.Drift(1)).reflected(2).loss_rate()
    assert loss.reference(15).certified
    assert loss.value() == pytest.approx(plain.value(), rel=1e-10)


def test_atoms_at_zero_in_sums_differences_and_regimes():
    maybe = lb.Mixture([0.5, 0.5], [lb.Deterministic(0), lb.Exponential(2)])
    regime = lb.CompoundPoisson(1, maybe - maybe) - lb.Drift(1)
    X = lb.MarkovAdditive([[-1, 1], [1, -1]], [regime, regime], {(0, 1): maybe + maybe, (1, 0): maybe + maybe})
    # Of each two switches one jumps by one phase; of each four, one by two. A difference has the sign + in 3 of 8.
    up, down = lb.CompoundPoisson("7/8", lb.Exponential(2)), lb.CompoundPoisson("3/8", lb.Exponential(2))
    plain = up - down + lb.CompoundPoisson("1/4", lb.Erlang(2, 2)) - lb.Drift(1)
    assert X.crossing_probability(1.5).value() == pytest.approx(plain.crossing_probability(1.5).value(), rel=1e-10)


def test_the_count_has_the_matrix_generating_function():
    X = lb.MarkovianArrivals(np.array(D0, float), sp.Matrix(D1))
    expected = expm(2 * (np.array(D0) + math.exp(-0.3) * np.array(D1)))[1].sum()
    assert X.at(2, state=1).mgf(-0.3).value() == pytest.approx(expected, rel=1e-10)
    assert X.tilt(0.5).exponent(0.25).value() == pytest.approx(X.exponent(0.75).value() - X.exponent(0.5).value())


def test_arrivals_print_and_pickle_as_their_call():
    rate = sp.Symbol("rate", positive=True)
    X = lb.MAP([[-1 - rate, 1], [2, -2]], [[rate / 2, rate / 2], [0, 0]], lb.Exponential(3)).subs({rate: 2})
    assert repr(X) == "MarkovianArrivals(D0=[[-3, 1], [2, -2]], D1=[[1, 1], [0, 0]], sizes=Exponential(rate=3))"
    assert pickle.loads(pickle.dumps(X)) == X == lb.MAP(X.D0, X.D1, X.sizes)
    assert repr(lb.MAP([[-0.1 - 0.2]], [[0.3]])) == "MarkovianArrivals(D0=[[-3/10]], D1=[[3/10]])"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[-1, 1], [1, -1]], [[1, 0], [0, 1]]), r"D0 \+ D1 must have rows that sum to zero"),
        (([[-1, 0], [0, -1]], [[1, 0], [0, 1]]), r"D0 \+ D1 must be irreducible"),
        ((D1, D0), "D1 must have no negative rate"),
        (([[-1, -1], [1, -2]], [[0, 2], [1, 0]]), "D0 must have no negative rate off"),
        ((D0, [[1, 0], [0, 1]]), "of one size"),
        ((D0, D1, [1, 2, 3]), "one law or one number"),
        ((D0, D1, "large"), "sizes must be"),
    ],
)
def test_bad_arrivals_are_refused(arguments, message):
    with pytest.raises(lb.ParameterError, match=message):
        lb.MarkovianArrivals(*arguments)


def test_a_hundred_sources_follow_anick_mitra_and_sondhi():
    n, on, capacity, x = 100, 0.4, 33.5, 2

    def eigenvalues(z):
        root = math.sqrt((z - 1 + on) ** 2 + 4 * on)
        return np.array([z - 1 - on + root, z - 1 - on - root]) / 2

    counts = range(34, n + 1)
    roots = [brentq(lambda z, j=j: eigenvalues(z) @ [j, n - j] - capacity * z, 1e-9, 1e4, xtol=1e-14) for j in counts]
    expected = 0
    for j, z in zip(counts, roots, strict=True):
        g = (on / (on + eigenvalues(z)) + on) / (on + 1)
        expected += np.prod(g ** [j, n - j]) * math.exp(-z * x) * math.prod(y / (y - z) for y in roots if y != z)
    X = sum([ON_OFF] * n, lb.Drift(-capacity))
    assert len(X.generator) == n + 1
    assert X.reflected().sf(x).value() == pytest.approx(expected, rel=1e-7)


def test_small_sums_keep_the_states_of_the_product_chain():
    X = ON_OFF + lb.Drift(-2) + THREE + ON_OFF
    generators = [np.array(source.generator, object) for source in (ON_OFF, THREE, ON_OFF)]
    kronecker = reduce(
        lambda A, B: np.kron(A, np.eye(len(B), dtype=int)) + np.kron(np.eye(len(A), dtype=int), B), generators
    )
    assert (np.array(X.generator, object) == kronecker).all()
    assert X.source_states[9] == (1, 1, 1)
    assert X.regimes[9] == THREE.regimes[1] + lb.Drift(0)
    assert X.stationary_law().exact()[9] == sp.Rational(2, 7) ** 2 * sp.Rational(3, 11)
    assert X.reflected(2).sf(1, state=9).value() == pytest.approx(written_out(X).reflected(2).sf(1, state=9).value())


def test_lumping_keeps_the_answers_of_the_product_chain():
    X = THREE + ON_OFF - lb.Drift(1) + (THREE + lb.Brownian(-0.5, 1)) + ON_OFF
    for ask in (lambda X: X.reflected(2).loss_rate(), lambda X: (-X).exit_probability(-1, 1), lambda X: X.at(1).mgf(1)):
        assert ask(X).value() == pytest.approx(ask(written_out(X)).value(), rel=1e-9)


def test_large_sums_are_numbered_by_their_counts():
    calls = lb.MMPP([[-1, 1], [2, -2]], [1, 4])
    X = sum([ON_OFF, lb.Drift(-5), calls] * 6)
    assert X.source_states[2 * 7 + 1] == (0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 1, 1)
    assert X.regimes[2 * 7 + 1] == lb.CompoundPoisson(5 + 4, lb.Deterministic(1)) + lb.Drift(2 - 30)
    chance = math.comb(6, 2) * (2 / 7) ** 2 * (5 / 7) ** 4 * 6 * (1 / 3) * (2 / 3) ** 5
    assert X.stationary_law().value()[2 * 7 + 1] == pytest.approx(chance, rel=1e-12)
    assert pickle.loads(pickle.dumps(X)) == X


def test_the_exponents_of_lumped_sources_add():
    source = lb.MarkovAdditive([[-1, 1], [2, -2]], [-lb.GammaProcess(1, 2), lb.GammaProcess(2, 3)])
    X = 2 * (sum([source] * 11) + sum([THREE] * 3))
    expected = 11 * source.exponent(0.5).value() + 3 * THREE.exponent(0.5).value()
    assert X.exponent(0.25).value() == pytest.approx(expected, rel=1e-10)


def test_a_sum_that_stays_too_large_is_refused():
    with pytest.raises(lb.ParameterError, match="1035 states even with identical sources lumped"):
        sum([THREE] * 44)
