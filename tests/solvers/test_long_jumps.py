"""Walks with long steps, with no common span or with counting laws, against linear algebra and closed forms."""

import math
from collections import Counter

import numpy as np
import pytest
import scipy.stats as st
import sympy as sp
from scipy.linalg import solve_toeplitz

import lundberg as lb

PAY_TABLES = [
    {-1: 0.7, 1: 0.25, 7: 0.049, 150: 0.001},
    {2: 0.55, -3: 0.4, 11: 0.0475, -160: 0.0025},
    {-97: 0.5, 103: 0.4, 5: 0.1},
]


def walk(table):
    return lb.RandomWalk(lb.Discrete(list(table), list(table.values())))


def near(expected):
    return pytest.approx(expected, rel=2e-9, abs=0)


def by_levinson(table, n, q=0.0):
    """For each of n starts: the discounted chance of leaving at the top, and the mean time."""
    levels, table = np.arange(n), {k: p * math.exp(-q) for k, p in table.items()}
    column, row = (np.array([(k == 0) - table.get(sign * k, 0) for k in range(n)]) for sign in (-1, 1))
    top = sum(p * (levels + k >= n) for k, p in table.items())
    return solve_toeplitz((column, row), np.column_stack([top, np.ones(n)])).T


@pytest.mark.slow
@pytest.mark.parametrize("table", PAY_TABLES)
def test_exit_with_a_long_step(table):
    X, (chance, time) = walk(table), by_levinson(table, 3000)
    assert X.exit_probability(-2700, 300).value(method="ladder heights") == near(chance[2700])
    assert X.mean_exit_time(-2700, 300).value(method="ladder heights") == near(time[2700])
    assert X.exit_probability(-2700, 300, q=0.001).value() == near(by_levinson(table, 3000, 0.001)[0][2700])


@pytest.mark.slow
@pytest.mark.parametrize("table", PAY_TABLES[1:])
def test_a_buffer_against_its_stationary_vector(table):
    b, levels = 3000, np.arange(3001)
    balance = -np.eye(b + 1)
    for k, p in table.items():
        balance[np.clip(levels + k, 0, b), levels] += p
    balance[0] = 1
    law, V = np.linalg.solve(balance, 1.0 * (levels == 0)), walk(table).reflected(b)
    assert V.moment(2).value() == near(law @ levels**2)
    assert V.cdf(40).value() == near(law[:41].sum())
    assert V.quantile(0.9).value() == np.searchsorted(np.cumsum(law), 0.9)
    assert V.loss_rate().value() == near(sum(p * law @ np.maximum(levels + k - b, 0) for k, p in table.items()))
    assert V.underflow_rate().value() == near(sum(p * law @ np.maximum(-levels - k, 0) for k, p in table.items()))


@pytest.mark.parametrize(("prize", "p"), [(20_000, 4e-5), (1000, 1e-9)])
def test_a_rare_prize_against_steps_of_one(prize, p):
    """The descending ladder height is 1, so an ascending one has each size up to the prize with chance p/(1 - p)."""
    X, odds = walk({-1: 1 - sp.Rational(str(p)), prize: sp.Rational(str(p))}), p / (1 - p)
    for x in (0, prize // 2):
        expected = -math.expm1(math.log1p(-prize * odds) + x * math.log1p(odds))
        assert X.crossing_probability(x).value() == near(expected)
    assert X.reflected().mean().value() == near(odds * prize * (prize + 1) / 2 / (1 - prize * odds))
    assert walk({1: 1 - p, -prize: p}).crossing_time_moment(9).value() == near(10 / (1 - p - prize * p))


@pytest.mark.parametrize("service", [3, 40])
def test_geometric_steps_have_a_geometric_maximum(service):
    """The overshoot has no memory, so P(M > x) = (1 - ratio z)/(1 - ratio) z^-(x + 1), at the root z of E z^Y = 1."""
    z = 1.5
    for _ in range(300):
        z = 2 - z ** (1 - service)
    X = lb.RandomWalk(st.geom(0.5) - lb.Deterministic(service))
    assert X.crossing_probability(7).value() == near(z ** (1 - service) * z**-8)


def test_discrete_laplace_steps_against_a_deep_barrier():
    steps = st.dlaplace(0.5, loc=-1)
    chance = by_levinson({k: steps.pmf(k) for k in range(-100, 100)}, 311)[0][300]
    assert lb.RandomWalk(steps).crossing_probability(10).value() == near(chance)


def by_counting_paths(steps, probs, lower, upper):
    """The chance of leaving at the top and the mean time, for steps and barriers that are whole numbers."""
    law, top, time = {0: 1.0}, 0.0, 0.0
    while (alive := sum(law.values())) > 1e-13:
        following = Counter()
        for x, mass in law.items():
            for step, p in zip(steps, probs, strict=True):
                following[x + step] += mass * p
        top, time = top + sum(mass for x, mass in following.items() if x >= upper), time + alive
        law = {x: mass for x, mass in following.items() if lower <= x < upper and mass > 1e-18}
    return top, time


@pytest.mark.parametrize(
    ("steps", "probs", "method"),
    [
        ((405_465, -287_681), (0.4, 0.6), "shifted lattice"),
        ((405_465, 0, -287_681), (0.3, 0.2, 0.5), "shifted lattice"),
        ((-700_001, 100_002, 900_005), (0.4, 0.4, 0.2), "shifted lattice"),
        ((405_465, -687_681, 900_001), (0.3, 0.5, 0.2), "forward recursion"),
    ],
)
def test_steps_with_no_coarse_span(steps, probs, method):
    lower, upper = min(steps), 2 * max(steps)  # Both can be hit exactly.
    top, time = by_counting_paths(steps, probs, lower, upper)
    X = lb.RandomWalk(lb.Discrete([step * sp.pi for step in steps], probs))
    assert X.exit_probability(lower * sp.pi, upper * sp.pi).value(method=method) == near(top)
    assert X.mean_exit_time(lower * sp.pi, upper * sp.pi).value(method=method) == near(time)


@pytest.mark.parametrize("method", ["shifted lattice", "forward recursion"])
def test_a_rare_fall_adds_the_long_climb_back_to_the_mean_exit_time(method):
    """The first step leaves, unless it is the fall of 1414.2. Then 1415 steps up follow; a second fall adds 2e-14."""
    p = sp.Rational(1, 10**10)
    X = lb.RandomWalk(lb.Discrete([1, -1000 * sp.sqrt(2)], [1 - p, p]))
    assert X.mean_exit_time(-2000, 0.5).value(method=method) == near(1 + 1415e-10)


@pytest.mark.slow
def test_an_irrational_step_down_against_steps_of_one_up():
    """Both methods for it agree, and the crossing lies within Lundberg's bounds."""
    X = lb.RandomWalk(lb.Discrete([1, -sp.sqrt(2)], [0.3, 0.7]))
    chance, root = X.crossing_probability(4).value(method="shifted lattice"), X.lundberg_root().value()
    assert X.crossing_probability(4).value(method="forward recursion") == near(chance)
    assert math.exp(-5 * root) < chance < math.exp(-4 * root)
