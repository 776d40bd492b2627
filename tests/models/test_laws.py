"""One suite for all laws. A new law joins `EVERY_LAW` and inherits it."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.stats import binom, binomtest, gamma

import lundberg as lb

from ..support import assert_close, assert_digits, assert_simulated, beta, x

CYCLIC = lb.PhaseType([0.5, 0.5, 0], [[-3, 3, 0], [0, -3, 3], [1, 0, -3]])
EVERY_LAW = [
    lb.Exponential(2),
    lb.Erlang(3, 2),
    lb.Gamma(4, 3),
    lb.HyperExponential([0.25, 0.75], [1, 4]),
    lb.HypoExponential([1, 2, 2]),
    CYCLIC,
    lb.Mixture([0.3, 0.7], [lb.Erlang(2, 1), -1 * lb.Exponential(3)]),
    lb.Erlang(2, 3) + CYCLIC / 2,
    lb.Erlang(2, 1) - lb.HyperExponential([0.5, 0.5], [2, 3]),
    2 * lb.Exponential(3),
    CYCLIC.tilt("1/4"),
    lb.Gamma(0.5, 1),
    lb.Deterministic(1.5),
    lb.Discrete([-1, 0.5, 2], [0.2, 0.3, 0.5]),
    lb.Empirical(np.arange(1, 21) / 8),
    lb.Uniform(0.25, 2),
    lb.Normal(1, 2),
    lb.InverseGaussian(1, 2),
    lb.LogNormal(0, 0.5),
    lb.Weibull(2, 1),
    lb.Lomax(9, 6),
    lb.Pareto(9, 1),
    lb.Erlang(2, 3) - 1,
]
every_law = pytest.mark.parametrize("law", EVERY_LAW, ids=repr)


@every_law
def test_samples_follow_the_tail(law):
    draws, levels = law.sample(20_000, seed=1), [-0.25, 0.5, 1, 3]
    for level, tail in zip(levels, law.sf(levels).value(), strict=True):
        # Exact for atoms and heavy tails too: a right law fails for at most one seed in a million.
        assert binomtest(np.count_nonzero(draws > level), draws.size, tail).pvalue > 1e-6


@every_law
def test_the_two_tails_sum_to_one(law):
    levels = [-np.inf, -1, 0, 0.5, 2, np.inf]
    np.testing.assert_allclose(law.sf(levels).value() + law.cdf(levels).value(), 1, rtol=1e-9)


@every_law
def test_the_density_integrates_to_the_tail(law):
    nodes, weights = np.polynomial.legendre.leggauss(20)
    mass = weights @ law.pdf(1.3 + nodes / 10).value() / 10
    atoms = sum(p for y, p in law._form.atoms().items() if 1.2 < y <= 1.4)
    assert mass + float(atoms) == pytest.approx(law.sf(1.2).value() - law.sf(1.4).value(), rel=1e-7, abs=1e-14)


@every_law
def test_moments_and_transform_agree_with_draws(law):
    varies = not isinstance(law, lb.Deterministic)
    for quantity in (law.moment(2), law.mgf(-0.25), *[law.variance()] * varies):
        assert_simulated(quantity)
    assert law.mean().value() ** 2 == pytest.approx(law.moment(2).value() - law.variance().value(), rel=1e-7)


@every_law
def test_tilting_shifts_the_transform(law):
    want = law.mgf(-0.75).value() / law.mgf(-0.5).value()
    assert law.tilt(-0.5).mgf(-0.25).value() == pytest.approx(want, rel=1e-8)


@every_law
def test_multiples_scale_the_tail(law):
    assert (3 * law).sf(3.9).value() == pytest.approx(law.sf(1.3).value(), rel=1e-8)
    assert (-law).cdf(-1.3).value() == pytest.approx(law.sf(1.3).value(), rel=1e-8)


@every_law
def test_laws_are_values(law):
    twin = pickle.loads(pickle.dumps(law))
    assert twin == law
    assert hash(twin) == hash(law)
    assert law._repr_latex_().startswith("$")
    with pytest.raises(AttributeError, match="immutable"):
        law.rate = 1


def test_a_phase_type_tail_is_the_matrix_exponential():
    with mpmath.workdps(60):
        T = mpmath.matrix([[-3, 3, 0], [0, -3, 3], [1, 0, -3]])
        want = (mpmath.matrix([[0.5, 0.5, 0]]) * mpmath.expm(T * 40) * mpmath.ones(3, 1))[0]
    assert assert_digits(CYCLIC.sf(40), want).certified


def test_a_lower_tail_keeps_its_digits():
    assert_digits(lb.HypoExponential([1, 2, 3]).cdf(1e-20), (1 - sp.exp(-sp.Rational(1, 10**20))) ** 3)


def test_a_difference_of_exponentials_is_laplace():
    assert (lb.Exponential(beta) - lb.Exponential(beta)).sf(x).exact() == sp.exp(-beta * x) / 2


def test_the_transform_is_infinite_beyond_the_slowest_phase_that_is_visited():
    law = lb.PhaseType([1, 0], [[-2, 0], [0, -1]])
    assert law.mgf([1.5, 2, 3]).value().tolist() == [4, np.inf, np.inf]
    abscissa = 3 - 9 ** (1 / 3)
    assert np.isinf(CYCLIC.mgf([abscissa - 1e-9, abscissa + 1e-9]).value()).tolist() == [False, True]


def test_families_are_closed_under_tilts_and_multiples():
    assert lb.Erlang(2, 3).tilt(1) == lb.Erlang(2, 2)
    assert (2 * lb.Exponential(1)).rate == sp.Rational(1, 2)
    assert lb.HyperExponential(["1/2", "1/2"], [2, 3]).tilt(1) == lb.HyperExponential(["4/7", "3/7"], [1, 2])


def test_a_sum_of_copies_of_a_law_with_an_atom_and_a_density():
    law = lb.Mixture([0.4, 0.6], [lb.Deterministic(1), lb.Exponential(2)])
    tails = [gamma(3 - k, scale=0.5).sf(2.5 - k) for k in range(3)] + [1]
    assert_close(law.sum_sf(3, 2.5).value(), binom(3, 0.4).pmf(range(4)) @ tails, 1e-12)


@pytest.mark.slow
def test_the_search_for_a_maximum_steps_back_from_an_overflow():
    with mpmath.workdps(20):

        def moment(s, k):
            return mpmath.quad(lambda y: y**k * 3 * y**2 * mpmath.exp(s * y - y**3), mpmath.linspace(0, 12, 25))

        s = mpmath.findroot(lambda s: moment(s, 1) / moment(s, 0) - 5.5, 90)
        want = 5.5 * s - mpmath.log(moment(s, 0))
    assert_close(lb.Weibull(3, 1).rate_function(5.5).value(), want, 1e-9)


def test_the_search_for_a_maximum_recovers_from_a_guess_that_overflows():
    law = lb.Weibull(1.05, 1.09)
    estimate = law.sum_sf(3, 4.13).simulate(100_000, seed=1)
    assert abs(law.sum_sf(3, 4.13).value() - estimate.mean) < 4 * estimate.stderr


def test_a_tilted_sum_with_a_discrete_term_is_still_split_at_its_atoms():
    """The tilted masses sum to 1 only after simplification."""
    weights = np.exp([-0.25, -0.5])
    tails = gamma(0.5, scale=1 / 0.75).sf([1.5, 2.5])
    law = (lb.Gamma(0.5, 1) - lb.Discrete([1, 2], [0.5, 0.5])).tilt(0.25)
    assert_close(law.sf(0.5).value(), weights @ tails / weights.sum(), 1e-10)
