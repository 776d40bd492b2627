"""Ruin and capital for fitted laws: far out in a heavy tail, at a retention, and between the kinks of a sample."""

import mpmath
import numpy as np
import pytest
import scipy.stats as st

import lundberg as lb
from lundberg.routes.enclosures import in_doubles
from lundberg.routes.methods import by_method

PARETO, BURR = st.genpareto(0.6113, 1, 0.932), st.burr12(4.5, 0.33, 0.1, 0.92)
INVERSE_GAMMA, LOG_LAPLACE = st.invgamma(2.31, 0.41, 3.5), st.loglaplace(2.13, 0.31, 1.51)
SPLICED = lb.Spliced(st.lognorm(0.7, 0, 2.1), st.genpareto(0.49, 10, 6.97), 10)


def insurer(claims):
    return lb.RiskModel(800, claims, rate=197)


def in_double_precision(quantity):
    """The value, which must meet the promise of `.value()` without the slow help of Arb."""
    with np.errstate(all="ignore"):
        found, _ = in_doubles(quantity._question)
    assert found.rad[0] < 2e-9 * found.mid[0]
    return found.mid[0]


def on_a_grid(quantity):
    """The value by the renewal equation, to within its error and the promise of `.value()`."""
    with np.errstate(all="ignore"):
        found, _ = in_doubles(by_method(quantity._question, "renewal equation"))
    assert found.rad[0] < 1e-6 * found.mid[0]
    return pytest.approx(found.mid[0], abs=found.rad[0] + 2e-9 * found.mid[0], rel=0)


def lomax_ruin(shape, load, u):
    """For the tail (1 + y)^-shape, by Talbot's inversion of the Pollaczek-Khinchine formula."""

    def transform(s):
        ladder = (shape - 1) * mpmath.exp(s) * mpmath.expint(shape, s)
        return load * (1 - ladder) / (s * (1 - load * ladder))

    with mpmath.workdps(15):
        return float(mpmath.invertlaplace(transform, u))


def test_a_fitted_shape_makes_no_huge_integer():
    law = insurer(PARETO).reinsured(0.3, retention=20).claims
    assert len(repr(law)) < 1000
    assert law.sf(19).value() == pytest.approx(PARETO.sf(19), rel=1e-12)


def test_the_capital_far_out_in_a_heavy_tail():
    capital = in_double_precision(lb.RiskModel(2, lb.Lomax(1.6, 1), rate=1).capital(0.002))
    assert lomax_ruin(mpmath.mpf("1.6"), mpmath.mpf(5) / 6, capital) == pytest.approx(0.002, rel=2e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("claims", "u"), [(PARETO, 20), (PARETO, 21), (BURR, 40), (INVERSE_GAMMA, 20), (LOG_LAPLACE, 20), (SPLICED, 10)]
)
def test_ruin_at_the_kinks_of_a_reinsured_law(claims, u):
    ruin = insurer(claims).reinsured(0.3, retention=20).ruin_probability(u)
    assert in_double_precision(ruin) == on_a_grid(ruin)


@pytest.mark.slow
@pytest.mark.parametrize("claims", [INVERSE_GAMMA, SPLICED])
def test_the_capital_of_a_fitted_law_meets_its_target(claims):
    model = insurer(claims)
    assert on_a_grid(model.ruin_probability(in_double_precision(model.capital(0.005)))) == 0.005


@pytest.mark.slow
def test_ruin_at_twice_the_largest_claim_of_a_sample():
    """Two such claims make a kink that stands alone."""
    sample = [*np.round(1 + np.random.default_rng(3).pareto(1.8, 1500), 5), 250]
    ruin = lb.RiskModel(3, lb.Empirical(sample), rate=1).ruin_probability(500)
    assert in_double_precision(ruin) == on_a_grid(ruin)
