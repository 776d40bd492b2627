"""Roots and sums over them under SymPy's own operations. The expected values are textbook facts about ruin."""

import numpy as np
import pytest
import sympy as sp

import lundberg as lb

c, u = sp.symbols("c u", positive=True)


def model(premium):
    return lb.RiskModel(premium=premium, rate=1, claims=lb.Erlang(3, 3))


@pytest.fixture(scope="module")
def ruin():
    return model(c).ruin_probability(u).exact(assume=c > 1)


def test_a_root_of_a_polynomial_that_factors_reduces():
    roots = [lb.Root(k, 1, 0, -c, 1).subs(c, 2) for k in range(3)]
    assert roots == [-sp.sqrt(5) / 2 - sp.S.Half, sp.sqrt(5) / 2 - sp.S.Half, 1]
    assert [lb.Root(k, 1, 0, -(c**2), 0) for k in range(3)] == [-c, 0, c]
    assert lb.Root(3, 1, -5, 0, 1, -5) == 5
    assert isinstance(lb.Root(1, 1, -c - u, c * u, 0), lb.Root)  # The symbols leave the order open.


def test_a_root_that_has_no_meaning_is_no_number():
    assert lb.Root(0, c, 1, 0, 1).subs(c, 0) is sp.nan
    with pytest.raises(lb.ParameterError, match="from 0 to 2"):
        lb.Root(3, 1, 0, c, 1)


def test_the_adjustment_coefficient_in_heavy_traffic():
    """It is about twice the loading over the second moment of a claim, which is 4/3."""
    gamma = model(c).adjustment_coefficient().exact(assume=c > 1)
    assert sp.limit(gamma / (c - 1), c, 1) == sp.Rational(3, 2)
    assert sp.limit(gamma, c, sp.oo) == 3


def test_the_series_at_no_capital(ruin):
    """psi(0) is the load, and the renewal equation gives the slope."""
    assert sp.expand(sp.series(ruin, u, 0, 2).removeO() - (1 / c + (1 / c - 1) * u / c)) == 0


def test_zero_over_zero_is_no_number_and_has_no_series(ruin):
    assert ruin.subs(c, 1) is sp.nan
    with pytest.raises(sp.PoleError):
        sp.series(ruin.subs(u, 1), c, 1, 2)


def test_the_integral_is_the_mean_maximum(ruin):
    """By Pollaczek and Khinchine it is the second moment of a claim over twice the loading."""
    assert sp.integrate(ruin.subs(c, 2), (u, 0, sp.oo)) == sp.Rational(2, 3)
    assert sp.integrate(ruin, u).free_symbols == {c, u}
    with pytest.raises(NotImplementedError, match="on its own"):
        sp.integrate(u * ruin, (u, 0, 1))


@pytest.mark.slow
def test_the_limits_at_infinity(ruin):
    numeric, gamma = ruin.subs(c, 2), model(2).adjustment_coefficient()
    assert sp.limit(numeric, u, sp.oo) == 0
    assert sp.limit(1 - numeric, u, sp.oo) == 1
    assert float(sp.limit(numeric.diff(u) / numeric, u, sp.oo)) == pytest.approx(-gamma.value(), rel=1e-12)
    cramer = sp.limit(numeric * sp.exp(gamma.exact() * u), u, sp.oo)
    assert float(cramer) == pytest.approx(model(2).ruin_probability(40).value() * np.exp(40 * gamma.value()))
    with pytest.raises(NotImplementedError):
        sp.limit((numeric - cramer * sp.exp(-gamma.exact() * u)) * sp.exp(5 * u), u, sp.oo)


@pytest.mark.parametrize("module", ["numpy", "mpmath"])
def test_sympys_lambdify(ruin, module):
    assert float(sp.lambdify((c, u), ruin, module)(2, 1)) == pytest.approx(model(2).ruin_probability(1).value())
    gamma = model(2).adjustment_coefficient()
    assert float(sp.lambdify(u, u * gamma.exact(), module)(1)) == pytest.approx(gamma.value())


def test_sympys_lambdify_takes_arrays_of_parameters(ruin):
    want = [model(premium).ruin_probability(1).value() for premium in (2, 3)]
    assert sp.lambdify(c, ruin.subs(u, 1), "numpy")(np.array([2, 3])) == pytest.approx(want)


def test_the_beta_function_survives_mpmath():
    """A symmetric process leaves a symmetric interval at the top with the chance 1/2."""
    chance = lb.Stable(1.5, 1, 1).exit_probability(-1, u).exact()
    assert float(sp.lambdify(u, chance, "mpmath")(1)) == pytest.approx(0.5)
