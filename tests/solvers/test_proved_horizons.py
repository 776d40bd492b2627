"""Ruin within a horizon for phase-type claims: the proved contour integral, and the same integral in floats."""

import mpmath
import numpy as np
import pytest
from flint import acb_mat, arb

import lundberg as lb
from lundberg.numeric.arithmetic.balls import working_precision
from lundberg.numeric.laplace.phase_type_passage import Ruin, enclosure, plan

PROVED, FLOATS, ROOTS = "proved contour integral", "matrix exponentials on a contour", "roots and inversion in time"


def random_case(seed):
    """A passage by the public calls, and as balls. Its phases form cycles, and its loading has either sign."""
    rng = np.random.default_rng(seed)
    n, sigma, q = rng.integers(1, 4), [0, 0.5, 0, 2][seed % 4], [0, 0, 0.25][seed % 3]
    generator = rng.integers(0, 9, (n, n)) / 4
    generator -= np.diag(generator.sum(1) + rng.integers(1, 17, n) / 4)
    alpha = rng.multinomial(8, np.ones(n) / n) / 8
    c, u, t = rng.integers(1, 17) / 8, rng.integers(1, 25) / 8, 2.0 ** rng.integers(-3, 6)
    X = lb.CompoundPoisson(1, lb.PhaseType(alpha, generator)) + (lb.Brownian(-c, sigma) if sigma else lb.Drift(-c))
    matrices = acb_mat([alpha.tolist()]), acb_mat(generator.tolist())
    return X.crossing_probability(u, horizon=t, q=q), Ruin(arb(c), arb(sigma**2), *matrices, arb(u), arb(t), arb(q))


@pytest.mark.parametrize("seed", [1, *(pytest.param(k, marks=pytest.mark.slow) for k in range(2, 18))])
def test_coarse_balls_hold_the_value_that_the_roots_give(seed):
    quantity, ruin = random_case(seed)
    expected = quantity.value(method=ROOTS)
    assert quantity.value(method=FLOATS) == pytest.approx(expected, rel=2e-8)
    with working_precision(80):
        for bits in (2, 6, 12):
            chosen = plan(ruin, bits)
            # Each of these makes another term of the bound the largest.
            worse = {"step": 3 * chosen.step}, {"nodes": 1}, {"negligible": arb.pos_inf()}
            for changes in ({}, *worse):
                assert enclosure(ruin, chosen._replace(**changes)).overlaps(arb(expected, 2e-8 * expected))
        assert enclosure(ruin, plan(ruin, 30)).rad() < 1e-5 * expected


def test_exponential_claims_match_the_bessel_density_to_forty_digits():
    found = lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).ruin_probability(3, horizon=1).reference(40)

    def density(t):
        z = 2 * mpmath.sqrt(t * (2 * t + 3))
        return mpmath.exp(-3 - 3 * t) * (mpmath.besseli(0, z) - 2 * t / (2 * t + 3) * mpmath.besseli(2, z))

    with mpmath.workdps(50):
        assert abs(found.value - mpmath.quad(density, [0, 1], method="gauss-legendre")) < found.error + 1e-48
    assert found.certified


@pytest.mark.parametrize("cause", ["claim", "diffusion"])
def test_each_cause_of_ruin(cause):
    model = lb.RiskModel(premium=1.5, rate=1, claims=lb.Erlang(2, 2), sigma=0.8)
    quantity = model.ruin_probability(2, horizon=3, cause=cause)
    found, expected = quantity.reference(15), quantity.value(method=ROOTS)
    assert found.certified
    assert [float(found.value), quantity.value(method=FLOATS)] == pytest.approx([expected] * 2, rel=2e-8)


@pytest.mark.slow
def test_capital_and_the_quantile_of_the_maximum_are_proved():
    model = lb.RiskModel(premium=1.1, rate=1, claims=lb.Erlang(2, 2))
    capital = model.capital(0.005, horizon=10).reference(20)
    quantile = (lb.CompoundPoisson(1, lb.Erlang(2, 2)) + lb.Drift(-1.1)).maximum(10).quantile(0.995).reference(20)
    assert capital.certified
    assert quantile.certified
    assert abs(capital.value - quantile.value) < 1e-19
    assert model.ruin_probability(float(capital.value), horizon=10).value(method=ROOTS) == pytest.approx(0.005, 1e-7)


def test_many_phases_and_many_claims_approach_the_answer_with_no_horizon():
    model = lb.RiskModel(premium=400, rate=200, claims=lb.Erlang(12, 12))
    levels = [0, 0.3, 5, 60]
    expected = model.ruin_probability(levels).value()
    assert model.ruin_probability(levels, horizon=3).value() == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.slow
def test_a_long_proof_gives_way_to_an_estimate_and_says_so():
    model = lb.RiskModel(premium=1.5, rate=1, claims=lb.Exponential(1), sigma=1e-6)
    found = model.ruin_probability(2, horizon=3).reference(12)
    assert not found.certified
    assert any(PROVED in sentence for sentence in found.assumptions)
    without = lb.RiskModel(premium=1.5, rate=1, claims=lb.Exponential(1)).ruin_probability(2, horizon=3).value()
    assert float(found.value) == pytest.approx(without, rel=1e-8)
