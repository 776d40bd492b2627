"""The Fenchel-Legendre transform in several variables, and the large deviations of a chain's shares of time."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.optimize import minimize, minimize_scalar
from sympy import exp, log, sqrt

import lundberg as lb

a, b = sp.symbols("a b")
x, y = sp.symbols("x y", real=True)
GENERATOR = [[-3, 2, 1], [1, -5, 4], [2, 1, -3]]
CHAIN = lb.MarkovAdditive(GENERATOR, [lb.Drift(0), lb.Drift(1), lb.Drift(2)])
NORMAL_AND_SQUARE = a**2 / (2 * (1 - 2 * b)) - log(1 - 2 * b) / 2
FOUR_CORNERS = log((1 + exp(a) + exp(b) + 2 * exp(a + b)) / 5)


def agrees(reference, expected):
    with mpmath.workdps(40):
        return reference.certified and abs(reference.value - mpmath.mpf(sp.N(expected, 40))) <= reference.error + 1e-38


def test_a_quadratic_has_the_inverse_form_on_its_range():
    assert sp.expand(lb.legendre(a**2 + a * b + b**2, (a, b), (x, y)).exact() - (x**2 - x * y + y**2) / 3) == 0
    assert lb.legendre((a + b) ** 2, (a, b), ([1, 1], [1, 2])).value().tolist() == [0.25, math.inf]


def test_a_multinomial_law_has_the_relative_entropy():
    rate = lb.legendre(log((1 + exp(a) + 2 * exp(b)) / 4), (a, b), ([0.2, 0, 0.7], [0.3, 1, 0.4]))
    entropy = 0.5 * math.log(2) + 0.2 * math.log(0.8) + 0.3 * math.log(0.6)
    assert pickle.loads(pickle.dumps(rate)).value() == pytest.approx([entropy, math.log(2), math.inf], rel=1e-12)


def test_the_mean_and_mean_square_of_a_normal_sample():
    assert agrees(lb.legendre(NORMAL_AND_SQUARE, (a, b), (1, 3)).reference(30), (2 - log(2)) / 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "point", "expected"),
    [
        (exp(a) - 1 - log(1 - b), (0, 2), 2 - log(2)),
        (exp(a) + 2 * b, (1, 2), -1),
        (exp(a + b) + exp(a), (3, 1), 2 * log(2) - 3),
        (exp(a) + exp(b) + exp(a + b) - 3, (0, 3), 3 * log(3)),  # no first or common shock
        (FOUR_CORNERS, (1, 0.5), log(5) - 3 * log(2) / 2),
        (FOUR_CORNERS, (1, 1), log(sp.Rational(5, 2))),
        (sqrt(1 + a**2 + b**2), (0.3, 0.4), -sqrt(3) / 2),
        (sqrt(1 + a**2 + b**2), (0.6, 0.8), 0),
        ((1 - a - b) ** sp.Rational(3, 2) + a**2 + b**2, (1, 3), 2),  # at (0, 1), on the boundary
        (sp.Piecewise((a**2 + a * b + b**2, (a < 1) & (b < 1)), (sp.oo, True)), (5, 0), sp.Rational(17, 4)),
    ],
)
def test_suprema_inside_on_the_boundary_and_at_infinity(function, point, expected):
    assert agrees(lb.legendre(function, (a, b), point).reference(20), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "point"),
    [(NORMAL_AND_SQUARE, ("1/3", "1/9")), (FOUR_CORNERS, (1.0001, 0.5)), (-log((1 - a) * (1 - b) - a * b / 2), (0, 1))],
)
def test_it_is_infinite_outside_its_domain(function, point):
    assert lb.legendre(function, (a, b), point).value() == math.inf


@pytest.mark.slow
def test_closed_forms_in_symbols():
    found = lb.legendre(NORMAL_AND_SQUARE, (a, b), (x, y)).exact()
    assert sp.simplify(found.subs({x: 1, y: 3}) - (2 - log(2)) / 2) == 0
    assert found.subs({x: 2, y: 3}) is sp.oo


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((exp(a * b) + a**2, (a, b), (1, 1)), "curves downwards"),
        ((a * b, (a, b), (1, 1)), "must be convex"),
        ((a**2, (a, a), (1, 1)), "each variable once"),
        ((a**2 + b**2, (a, b), (1, 1, 1)), "each of the 2 variables"),
        ((a**2 + b**2, (a, b), 1), "must be a list"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(lb.ParameterError, match=message):
        lb.legendre(*arguments).value()


def dominant(rewards):
    return np.linalg.eigvals(GENERATOR + np.diag(rewards)).real.max()


def test_the_occupation_rate_is_the_transform_of_the_dominant_eigenvalue():
    shares = np.array([0.2, 0.3, 0.5])
    best = minimize(lambda v: dominant([0, *v]) - shares[1:] @ v, [0, 0], method="Nelder-Mead", tol=1e-12)
    assert CHAIN.occupation_rate_function(shares).value() == pytest.approx(-best.fun, rel=1e-10)
    assert CHAIN.occupation_rate_function(shares).reference(40).certified
    assert CHAIN.occupation_exponent([1, -2, 3]).value() == pytest.approx(dominant([1, -2, 3]), rel=1e-12)


def test_the_occupation_rate_contracts_to_that_of_the_fluid():
    def rate(p):
        return CHAIN.occupation_rate_function([p - 0.5, 1.5 - 2 * p, p]).value()

    least = minimize_scalar(rate, bounds=(0.5, 0.75), options={"xatol": 1e-7}).fun
    assert least == pytest.approx(CHAIN.rate_function(1.5).value(), rel=1e-9)


def test_the_occupation_rate_on_the_boundary_and_beyond():
    assert CHAIN.occupation_rate_function([0, 1, 0]).exact() == 5
    assert CHAIN.occupation_rate_function([0, 0.5, 0.5]).exact() == 4 - 2 * sqrt(4 * 1) / 2
    assert CHAIN.occupation_rate_function([1e-200, 0.5, 0.5]).value() == pytest.approx(2)
    assert CHAIN.occupation_rate_function(CHAIN.stationary_law()).exact() == 0
    assert CHAIN.occupation_rate_function([[0.5, -0.5], [0.6, 1], [0, 0.5]]).value().tolist() == [math.inf] * 2


def test_the_closed_forms_of_the_occupation_rate_agree_with_balancing():
    on, off, p = sp.symbols("on off p", positive=True)
    pair = lb.MMPP([[-on, on], [off, -off]], [1, 2]).occupation_rate_function([p, 1 - p])
    assert pair.exact(assume=p < 1) == (sqrt(on * p) - sqrt(off) * sqrt(1 - p)) ** 2
    cycle = lb.MMPP([[-3, 3, 0], [0, -2, 2], [1, 0, -1]], [1, 2, 3]).occupation_rate_function([1 / 3] * 3)
    assert sp.simplify(cycle.exact() - 2 + sp.cbrt(6)) == 0
    assert cycle.value(method="matrix balancing") == pytest.approx(2 - 6 ** (1 / 3), rel=1e-12)
