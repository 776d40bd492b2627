"""Joint laws: their marginals, covariances and draws, and what they refuse."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import lundberg as lb

from ..support import assert_close, assert_simulated

Joint, Exp = lb.JointLaw, lb.Exponential


def farlie(strength):
    """The Farlie-Gumbel-Morgenstern density with exponential marginals. Its correlation is a quarter of `strength`."""
    return lambda x, y: sp.exp(-x - y) * (1 + strength * (2 * sp.exp(-x) - 1) * (2 * sp.exp(-y) - 1))


@pytest.mark.parametrize(
    ("arguments", "covariance"),
    [
        ({"values": [(1, 2), (2, 1), (0, 0)], "probs": [0.25, 0.25, 0.5]}, "7/16"),
        ({"common": lb.Gamma(3, 2), "own": [Exp(1), lb.Uniform(0, 1), 2]}, "3/4"),
        ({"common": Exp(1), "own": [Exp(1), Exp(2)], "combine": "min"}, "1/24"),
        pytest.param({"density": farlie(1)}, "1/4", marks=pytest.mark.slow),
    ],
)
def test_covariance_and_draws(arguments, covariance):
    law = Joint(**arguments)
    assert law.covariance().exact() == sp.Rational(covariance)
    assert_simulated(law.covariance())
    draws = law.sample(5000, seed=1)
    for column, marginal in zip(draws.T, law.marginals, strict=True):
        assert stats.binomtest(int((column > 0.9).sum()), column.size, marginal.sf(0.9).value()).pvalue > 1e-6
    assert pickle.loads(pickle.dumps(law)) == law


def test_a_transform_with_a_parameter_is_checked_when_that_has_a_value():
    r = sp.Symbol("r", positive=True)
    kibble = Joint(transform=lambda s1, s2: (1 + s1 + s2 + r * s1 * s2) ** -2)
    assert kibble.marginals == (lb.Erlang(2, 1),) * 2
    assert kibble.correlation().exact() == 1 - r
    reference = pickle.loads(pickle.dumps(kibble.covariance())).subs({r: 0.5}).reference(10)
    assert not reference.certified
    assert any("sampled" in sentence for sentence in reference.assumptions)
    with pytest.raises(lb.ParameterError, match="negative mass"):
        kibble.covariance().subs({r: 1.05}).value()
    with pytest.raises(lb.Unsupported, match="cannot be drawn"):
        kibble.subs({r: 0.5}).sample(1)


@pytest.mark.slow
def test_marginals_by_quadrature():
    def density(x, y):
        u, v = sp.log(x), sp.log(y)
        return sp.exp(-2 * (u**2 - u * v + v**2) / 3) / (sp.pi * sp.sqrt(3) * x * y)

    law = Joint(density=density)
    assert_close(law.marginals[1].sf(2).value(), stats.lognorm(1).sf(2), 1e-9)
    assert_close(law.covariance().value(), math.e * math.expm1(0.5), 1e-9)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "exactly one"),
        ({"values": [(1, 2)], "own": [1, 2]}, "no meaning"),
        ({"values": [(1, 2), (1,)]}, "one entry for each"),
        ({"values": [(1, -2)]}, "negative"),
        ({"common": lb.Normal(0, 1), "own": [0, 0]}, "negative"),
        ({"transform": lambda a, b: 2 / (1 + a + b)}, r"be 1 at \(0, 0\)"),
        ({"transform": lambda a, b: np.exp(-a - b)}, "SymPy symbols"),
        ({"transform": lambda a, b: 1 / (1 + a + b), "marginals": [Exp(1), Exp(2)]}, "has another"),
        ({"density": lambda x, y: 2 * sp.exp(-x - y)}, "integrate to 1"),
        ({"density": farlie(2)}, "not be negative"),
    ],
)
def test_what_is_no_joint_law_is_refused(arguments, words):
    with pytest.raises(lb.ParameterError, match=words):
        Joint(**arguments)
