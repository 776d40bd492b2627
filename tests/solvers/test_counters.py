"""Shot noise, pairs of it, infinite servers and sensitivities, against closed forms and independent routes."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import lundberg as lb

from ..support import assert_close, assert_digits, assert_simulated, disguised, lam, u

alpha, mu1, mu2, s1, s2, T, t = sp.symbols("alpha mu1 mu2 s1 s2 T t", positive=True)
Shot, Pair, Servers, Exp, Fixed = lb.ShotNoise, lb.PairedShotNoise, lb.InfiniteServers, lb.Exponential, lb.Deterministic
TABLE = Shot(1, 0.5, Fixed(1))
GAMMA = Shot(1, 0.5, Exp(1))


@pytest.fixture(autouse=True)
def _sixty_digits():
    with mpmath.workdps(60):
        yield


def dickman_cdf(theta, x):
    """For 1 < x <= 2, by solving x F' = theta (F(x) - F(x - 1))."""
    power = mpmath.exp(-theta * mpmath.euler) / mpmath.gamma(theta + 1) * mpmath.mpf(x) ** theta
    return power * (1 - theta * mpmath.quad(lambda y: (y - 1) ** theta / y ** (theta + 1), [1, x]))


def test_exponential_pulses_give_the_gamma_law():
    counter = Shot(lam, alpha, Exp(mu1))
    assert counter.laplace(s1).exact() == (1 + s1 / mu1) ** (-lam / alpha)
    assert counter.sf(u).exact() == sp.uppergamma(lam / alpha, mu1 * u) / sp.gamma(lam / alpha)
    assert sp.expand(counter.mean(T).exact() - lam / alpha / mu1 * (1 - sp.exp(-alpha * T))) == 0
    assert counter.variance().exact() == lam / alpha / mu1**2
    assert GAMMA.moment(3).exact() == 24
    assert GAMMA.laplace(-1).value() == math.inf


@pytest.mark.parametrize("level", ["1e-6", 1, 150])
@pytest.mark.parametrize("name", ["cdf", "sf", "pdf"])
def test_inversion_finds_the_gamma_law_in_both_tails(name, level):
    want = getattr(stats.gamma(2.5, scale=0.5), name)(float(level))
    assert_close(getattr(Shot(1, 0.4, disguised(2)), name)(level).value(), want, 1e-8)


@pytest.mark.parametrize(
    "law",
    [
        Fixed(2),
        lb.Uniform(1, 3),
        lb.Erlang(3, 2),
        lb.HypoExponential([1, 2]),
        Exp(1) + 1,
        lb.Uniform(0, 1) + lb.Uniform(0, 2),
        lb.Gamma(0.5, 1),
        lb.Pareto(2.5, 1),
        lb.Mixture([0.5, 0.5], [Fixed(0), lb.LogNormal(0, 1)]),
    ],
    ids=repr,
)
def test_the_transform_is_the_integral_over_the_age(law):
    nodes, weights = np.polynomial.legendre.leggauss(60)
    integral = (1 - law.mgf(-3 * np.exp(-0.5 * (nodes + 1))).value()) @ weights
    assert_close(Shot(2, 0.5, law).laplace(3, horizon=2).value(), math.exp(-2 * integral), 1e-9)


@pytest.mark.parametrize(("theta", "level"), [(2, 2), ("1/2", "3/2"), ("1/100", 2), (30, "3/2")])
def test_fixed_pulses_solve_their_delay_equation(theta, level):
    want = dickman_cdf(*(mpmath.mpf(Fraction(x).numerator) / Fraction(x).denominator for x in (theta, level)))
    assert_digits(Shot(theta, 1, Fixed(1)).cdf(level), want, 20, 1e-8)


def test_the_far_tail_of_fixed_pulses_is_dickmans_function():
    # van de Lune and Wattel, On the numerical solution of a differential-difference equation arising in analytic
    # number theory.
    density = Shot(1, 1, Fixed(1)).pdf([10, 20, 50]).value() * math.exp(np.euler_gamma)
    assert np.allclose(density, [2.77017e-11, 2.46178e-29, 6.71533e-97], rtol=1e-5, atol=0)


@pytest.mark.slow
def test_the_atom_at_a_horizon():
    counter = Shot(1, 0.5, lb.Discrete([0, 1], [0.25, 0.75]))
    assert counter.cdf(0, horizon=2).exact() == sp.exp(-sp.Rational(3, 2))
    assert counter.cdf(0.3, horizon=2).exact() == sp.exp(-sp.Rational(3, 2))
    # Below twice the least pulse there is at most one.
    assert_digits(counter.cdf(0.7, horizon=2), mpmath.exp(-1.5) * (2.5 + 1.5 * mpmath.log("0.7")), 20, 1e-8)
    assert counter.cdf([-1, 0, 1], horizon=0).value().tolist() == [0, 1, 1]
    assert_close(GAMMA.cdf(0.5, horizon=2).value(), sp.N(GAMMA.cdf(0.5, horizon=2).exact(), 12), 1e-10)


def test_a_curve_across_the_kinks_has_the_mean_of_campbells_formula():
    nodes, weights = np.polynomial.legendre.leggauss(12)
    tails = Shot(2, 1, lb.Uniform(0, 1)).sf(np.arange(14)[:, None] + (nodes + 1) / 2).value()
    assert_close((tails @ weights).sum() / 2, 1, 1e-8)


def test_the_density_at_zero():
    assert [Shot(rate, 1, Fixed(1)).pdf(0).value() for rate in (0.5, 2)] == [math.inf, 0]
    assert_close(Shot(1, 1, lb.Uniform(0, 2)).pdf(0).value(), math.exp(1 - np.euler_gamma) / 2, 1e-10)
    assert_close(GAMMA.pdf(0, horizon=2).value(), 2 * math.exp(-2) * (math.e - 1), 1e-12)


@pytest.mark.parametrize(
    "quantity",
    [
        TABLE.cdf(1.25, 2),
        TABLE.pdf(2.5),
        TABLE.sf(20),
        TABLE.laplace(1),
        TABLE.variance(3),
        TABLE.registered_rate(1),
        Shot(20, 1, Fixed(1)).cdf(3),
        Shot(0.01, 1, Fixed(0.3)).pdf(0.3),
        Shot(1, 0.5, lb.Gamma(0.5, 1)).pdf(30, 3),
        Shot(1, 0.5, lb.Pareto(2.5, 1)).cdf(2),
        Shot(1, 0.5, lb.Uniform(1, 2)).cdf(5, 2),
    ],
    ids=repr,
)
def test_one_counter_agrees_with_simulation(quantity):
    assert_simulated(quantity)


def test_two_true_rates_or_none():
    # At the rates 1/2 and 2 the gamma law has the shapes 1 and 4.
    low, _ = GAMMA.true_rates((1 - sp.exp(-2)) / 2, 2)
    _, high = GAMMA.true_rates(2 - sp.Rational(38, 3) * sp.exp(-2), 2)
    for quantity, want in ((low, 0.5), (high, 2)):
        assert_digits(quantity, want, 15)
        assert_simulated(quantity, want)
    with pytest.raises(lb.ParameterError, match=r"No true rate.*the most is 0\.59"):
        GAMMA.true_rates(1, 2)
    assert_simulated(GAMMA.true_rate(0.003, 1.5, "low"))


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [math.inf, 2])
@pytest.mark.parametrize("law", [Fixed(1), lb.Uniform(0.5, 2), lb.Erlang(2, 2)], ids=repr)
@pytest.mark.parametrize("wrt", ["decay", "rate"])
def test_sensitivity_is_the_derivative_of_the_tail(wrt, law, horizon):
    def tail(change):
        parameters = {"rate": Fraction(1), "decay": Fraction(1, 2)}
        parameters[wrt] += change
        return Shot(**parameters, pulses=law).sf(1.3, horizon).value()

    h = Fraction(1, 1000)
    want = (8 * (tail(h) - tail(-h)) - tail(2 * h) + tail(-2 * h)) / (12 * h)
    quantity = Shot(1, 0.5, law).sensitivity(1.3, wrt, horizon)
    assert_close(quantity.value(), want, 1e-6)
    assert_simulated(quantity, want, n=40_000)
    assert_simulated(quantity, want, n=40_000, method="difference")


def test_sensitivity_in_closed_form():
    assert_close(sp.N(GAMMA.sensitivity(2).exact(), 12), -1.1760187629849236, 1e-10)
    assert_close(TABLE.sensitivity(0.4).exact(), -0.24374517, 1e-7)


@pytest.mark.parametrize(
    "weight",
    ["parabola", "sine", t**2 * (2 - t), lambda x: np.sin(np.pi * x / 2), lambda x, end: x * (end - x) * sp.exp(x)],
    ids=["parabola", "sine", "expression", "NumPy", "with the horizon"],
)
def test_the_weight_is_unbiased_at_a_short_horizon(weight):
    """Theorem 2 as printed, without the boundary term of one pulse, gives -0.354."""
    estimate = assert_simulated(GAMMA.sensitivity(0.5, horizon=2), -0.212294, n=200_000, weight=weight)
    assert estimate.stderr < 0.015


def test_the_weight_derived_from_25_gives_table_1():
    """The weight (35) as printed gives +1.96 at u = 2, and that of section 6 gives -2.84 for exponential pulses."""
    estimate = TABLE.sensitivity([0.4, 2, 3], horizon=100).simulate(n=10_000, seed=1, centre=False, tilt=0)
    assert np.all(abs(estimate.mean - [-0.24374517, -1.5915103, -0.99441175]) < 4 * estimate.stderr)
    assert np.allclose(estimate.stderr, [0.11849, 0.08036, 0.05154], rtol=0.08)
    assert TABLE.sensitivity(0.4, horizon=100).simulate(n=10_000, seed=1, tilt=0).stderr < 0.118 / 4
    assert_simulated(GAMMA.sensitivity(2, horizon=100), -1.1760188)


def test_rare_sensitivities_are_simulated_under_a_tilt():
    for quantity in (GAMMA.sensitivity(40), GAMMA.sensitivity(0.001), GAMMA.sensitivity(40, "rate")):
        assert "tilted" in assert_simulated(quantity).method


@pytest.mark.slow
def test_the_bivariate_gamma_transform_is_a_product_of_two_powers():
    """The exponents of (10) as printed are garbled."""
    quantity = Pair(lam, (alpha, alpha), (Exp(mu1), Exp(mu2))).laplace(s1, s2)
    transform = quantity.exact()
    assert {factor.base for factor in transform.args} == {1 + s1 / mu1, 1 + s2 / mu2}
    want = mpmath.exp(-2.5 * mpmath.quad(lambda x: (1 - 6 / (2 + x) / (3 + 4 * x)) / x, [0, 1]))
    assert_close(transform.subs({lam: 1, alpha: sp.Rational(2, 5), mu1: 2, mu2: 3, s1: 1, s2: 4}), want, 1e-40)
    assert "partial fractions" in str(quantity.explain())
    gaps = np.append(0, np.geomspace(1e-15, 1e-11, 60))
    values = quantity.lambdify(lam, alpha, mu1, mu2, s1, s2)(1, 0.4, 2, 3, 2, 3 + gaps)
    assert np.allclose(values, (2 * math.exp(0.5)) ** -2.5, rtol=1e-10, atol=0)


def test_the_joint_transform_of_shared_and_kinked_pulses():
    want = mpmath.exp(-mpmath.quad(lambda x: -mpmath.expm1(-x - 2 * x**2) / x, [0, 1]))
    assert_digits(Pair(1, (1, 2), Fixed(1)).laplace(1, 2), want, 25)
    want = mpmath.exp(-mpmath.quad(lambda x: (1 + mpmath.expm1(-2 * x) / (2 * x) / (1 + 2 * x**2)) / x, [1e-40, 1]))
    assert_close(Pair(1, (1, 2), (lb.Uniform(0, 2), Exp(1))).laplace(1, 2).value(), want, 1e-10)


@pytest.mark.slow
def test_a_grid_of_the_joint_law_has_its_marginals_and_its_covariance():
    pair = Pair(2, (1, 0.5), (Exp(1), Exp(2)))
    nodes, weights = np.polynomial.legendre.leggauss(40)
    levels, weights = 7.5 * (nodes + 1) ** 2, 15 * (nodes + 1) * weights
    joint = pair.cdf(levels[:, None], levels).value()
    first, second = stats.gamma(2).cdf(levels), stats.gamma(4, scale=0.5).cdf(levels)
    assert np.allclose(joint[:, -1], first, rtol=1e-8, atol=0)
    # Hoeffding's formula.
    assert_close(weights @ (joint - np.outer(first, second)) @ weights, pair.covariance().value(), 1e-7)
    assert pair.marginals == (Shot(2, 1, Exp(1)), Shot(2, 0.5, Exp(2)))
    assert pair.cdf(levels[5:17, None], levels[5:17]).plot().collections


def test_shared_pulses_on_each_side_of_the_diagonal():
    pair = Pair(1, (1, 2), Exp(1))
    assert pair.cdf(1, 2).exact() == 1 - sp.exp(-1)
    assert_simulated(pair.cdf(2, 1))


@pytest.mark.parametrize("pulses", [(lb.Erlang(2, 1), Exp(2)), (Fixed(1), Exp(1)), Exp(1)], ids=repr)
@pytest.mark.slow
def test_the_levy_density_has_the_marginal_one(pulses):
    pair = Pair(1, (1, 2), pulses)
    total, _ = integrate.quad(
        lambda v: pair.levy_density(0.5, v).value(), 0.003 * (pair.pulses == Exp(1)), 30, points=[0.5], epsrel=1e-7
    )
    assert_close(total, pair.marginals[0].pulses.sf(0.5).value() / 0.5, 1e-6)


def test_a_pair_agrees_with_simulation():
    pair = Pair(1, (1, 2), (lb.Uniform(1, 2), Exp(1)))
    for quantity in (pair.laplace(1, 2), pair.covariance(), pair.correlation(), pair.levy_density(0.5, 0.3)):
        assert_simulated(quantity)
    draws = pair.sample(30_000, seed=1)
    assert draws.shape == (30_000, 2)
    assert np.allclose(draws.mean(0), [1.5, 0.5], rtol=0.03)
    assert stats.kstest(GAMMA.sample(2000, seed=1), stats.gamma(2).cdf).pvalue > 1e-4
    assert pickle.loads(pickle.dumps(pair)) == pair


def test_servers_in_closed_form():
    """(16) as printed gives the reciprocal of the limit."""
    servers = Servers(1, [Exp(1), Exp(2)])
    assert servers.idle_probability().exact() == sp.exp(-sp.Rational(7, 6))
    assert_close(servers.idle_probability(200).value(), math.exp(-7 / 6), 1e-10)
    assert servers.idle_probability(2).exact() == 1 - sp.Rational(1, 2) - sp.Rational(1, 3) + sp.Rational(1, 4)
    assert Servers(lam, [Exp(mu1)]).busy_count_pmf(1).exact() == mu1 / (lam + mu1)
    assert Servers(1, [lb.Erlang(2, 1), lb.Erlang(3, 2)]).busy_count_pmf(4).exact().is_Rational
    assert Servers(2, [lb.Uniform(0, 2), Exp(1)]).mean_busy_count().exact() == sp.exp(3 - sp.exp(-2))
    assert Servers(1, [lb.Lomax(1, 1), Exp(1)]).idle_probability().value() == 0


def test_fixed_services_give_a_geometric_count():
    servers, last, z = Servers(lam, [Fixed(1), Fixed(2)]), sp.exp(-2 * lam), sp.Rational(1, 2)
    assert [servers.idle_probability(i).exact() for i in (1, 2, sp.oo)] == [1, last, last]
    assert servers.busy_count_pmf(3).exact() == last * (1 - last) ** 2
    assert sp.simplify(servers.busy_count_pgf(z).exact() - z * last / (1 - z * (1 - last))) == 0


def test_quadrature_gives_the_rational_answers():
    plain, general = (Servers(1, [law(1), Exp(5)]) for law in (Exp, disguised))
    for ask in (lambda m: m.idle_probability(6), lambda m: m.busy_count_pmf(12), lambda m: m.mean_busy_count()):
        assert_digits(ask(general), ask(plain).exact(), 20)


@pytest.mark.slow
def test_the_generating_function_sums_the_masses():
    servers, counts = Servers(1, [lb.Gamma(0.5, 1), lb.Uniform(0, 2)]), np.arange(60)
    masses = servers.busy_count_pmf(counts).value()
    for z in (-0.6, 0.5):
        assert_close(servers.busy_count_pgf(z).value(), masses @ z**counts, 1e-10)
    slope = (1 - servers.busy_count_pgf(1 - 2**-30).reference(20).value) * 2**30
    assert_close(slope, servers.mean_busy_count().value(), 1e-7)


def test_servers_agree_with_simulation():
    servers = Servers(1, [lb.LogNormal(0, 0.5), lb.Discrete([0, 1.5], [0.5, 0.5])])
    for quantity in (servers.idle_probability(4), servers.idle_probability(), servers.busy_count_pgf(0.5)):
        assert_simulated(quantity)
    assert_simulated(Servers(1, [Exp(5)]).busy_count_pmf(20), n=2000)
    assert_simulated(Servers(10, [Exp(1)]).mean_busy_count())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Shot(1, 1, lb.Normal(5, 1)), "pulses must take no negative"),
        (lambda: Shot(1, 1, Fixed(0)), "not always be zero"),
        (lambda: Shot(1, 0, Exp(1)), "decay must be positive"),
        (lambda: Shot(math.nan, 1, Exp(1)), "rate"),
        (lambda: Pair(1, (1, -1), Exp(1)), "decays must both be positive"),
        (lambda: Pair(1, (1, 2, 3), Exp(1)), "decays must have one entry"),
        (lambda: Pair(1, 1, Exp(1)), "decays"),
        (lambda: Pair(1, (1, 2), [Exp(1)]), "pulses must have one entry"),
        (lambda: Servers(1, []), "services"),
        (lambda: Servers(1, [-Exp(1)]), "services must take no negative"),
        (lambda: Servers(1, [Exp(1)]).idle_probability(0), "i must"),
        (lambda: Servers(1, [Exp(1)]).busy_count_pmf(1.5), "k must"),
        (lambda: Servers(1, [Exp(1)]).busy_count_pgf(2), "z must"),
        (lambda: GAMMA.cdf(1, horizon=-1), "horizon"),
        (lambda: GAMMA.sensitivity(1, wrt="pulses"), "wrt"),
        (lambda: GAMMA.true_rates([0.1, 0.2], 1), "single numbers"),
        (lambda: GAMMA.sf(1).simulate(weight="sine"), "no argument weight"),
        (lambda: GAMMA.sensitivity(1).simulate(weight="cosine"), "weight must be"),
        (lambda: GAMMA.sensitivity(1).simulate(weight=t * (2 - t)), "needs a horizon"),
        (lambda: GAMMA.sensitivity(1, horizon=2).simulate(weight=t), "vanish at both ends"),
        (lambda: GAMMA.sensitivity(1, horizon=2).simulate(weight=sp.sin(sp.pi * t)), "change sign"),
        (lambda: GAMMA.sensitivity(1, horizon=2).simulate(weight=sp.sqrt(t * (2 - t))), "finite"),
        (lambda: GAMMA.sensitivity(1, "rate").simulate(weight="sine"), "no meaning"),
        (lambda: GAMMA.sensitivity(1).simulate(method="difference", step=1), "step must"),
        (lambda: GAMMA.sf(1).simulate(tilt=2), "outside the domain"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lb.ParameterError, match=message):
        call()
