"""Two counters and infinite servers whose pulses or services are dependent."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special

import lundberg as lb

from ..support import assert_close, assert_simulated

Joint, Pair, Servers, Exp = lb.JointLaw, lb.PairedShotNoise, lb.InfiniteServers, lb.Exponential
FATAL = Joint(common=Exp(1), own=[Exp(1), Exp(2)], combine="min")
ADDED = Joint(common=Exp(1), own=[Exp(2), lb.Erlang(2, 3)])
TABLE = Joint([(1, 2), (2, 1)])


def gumbel():
    """The joint tail is exp(-x - y - x y/2)."""
    return Joint(density=lambda x, y: ((1 + x / 2) * (1 + y / 2) - sp.S.Half) * sp.exp(-x - y - x * y / 2))


def second_idle(cdf):
    """p_2 at the rate 1: the first arrival has left after an exponential time."""
    return integrate.quad(lambda t: math.exp(-t) * cdf(t), 0, 60, epsabs=0, epsrel=1e-12)[0]


def shared_by_stehfest(u1, u2, terms=13):
    """The joint law for rate 1, decays (1, 2) and a shared Exponential(1) pulse, from (9) in closed form.

    The transform is taken in u2 and in u1 - u2, and inverted on the real axis by the rule of Gaver and Stehfest.
    """

    def phi(r, s):
        root = mpmath.sqrt(s**2 - 4 * (r - s))
        p, q = (s + root) / 2, (s - root) / 2
        return mpmath.exp(-(p * mpmath.log1p(p) - q * mpmath.log1p(q)) / (p - q)).real

    def weight(k):
        shares = range((k + 1) // 2, min(k, terms) + 1)
        total = sum(j ** (terms + 1) * math.comb(terms, j) * math.comb(2 * j, j) * math.comb(j, k - j) for j in shares)
        return mpmath.mpf((-1) ** (terms + k) * total) / math.factorial(terms)

    with mpmath.workdps(90):
        a, b = mpmath.log(2) / u2, mpmath.log(2) / (mpmath.mpf(u1) - u2) * (1 + mpmath.mpf(10) ** -25)
        nodes = [(k, weight(k)) for k in range(1, 2 * terms + 1)]
        terms_of_sum = (
            v * w * (phi(j * a, k * b) / (k * b) - 1 / ((1 + j * a) * j * a)) / (j * a - k * b)
            for j, v in nodes
            for k, w in nodes
        )
        return float(a * b * mpmath.fsum(terms_of_sum))


@pytest.mark.slow
def test_shared_pulses_have_eight_digits_beside_the_diagonal():
    got = Pair(1, (1, 2), Exp(1)).cdf([1.5, 1.001], 1).value()
    np.testing.assert_allclose(got, [shared_by_stehfest(1.5, 1), shared_by_stehfest(1.001, 1)], rtol=1e-9)
    stretched = Joint(transform=lambda s1, s2: 1 / (1 + 2 * s1 + s2))
    assert_close(Pair(1, (2, 1), stretched).cdf(2, 1.5).value(), got[0], 1e-9)


@pytest.mark.slow
def test_shared_pulses_with_no_closed_transform():
    """The slower level is never as high as 80, so its condition does not matter."""
    pair = Pair(1, (1, 2), lb.LogNormal(0, 0.5))
    assert_close(pair.cdf(80, 1).value(), pair.marginals[1].cdf(1).value(), 1e-8)


@pytest.mark.slow
def test_the_joint_law_on_the_diagonal():
    assert_simulated(Pair(1, (1, 2), FATAL).cdf(1, 1))
    product = Joint(transform=lambda s1, s2: 2 / ((1 + s1) * (2 + s2)))
    assert_close(Pair(1, (1, 2), product).cdf(1, 1).value(), Pair(1, (1, 2), (Exp(1), Exp(2))).cdf(1, 1).value(), 1e-9)


@pytest.mark.slow
def test_tabled_pulses_at_their_kinks():
    """No pulse fits below (2, 2). So the levels are below it, faded by a time t, only if none came for that time."""
    pair = Pair(1, (1, 2), TABLE)
    at_kinks = pair.cdf(2, 2).value()
    assert_close(pair.cdf(2 * 0.95, 2 * 0.95**2).value(), 0.95 * at_kinks, 1e-8)
    assert_simulated(pair.cdf(2, 2), at_kinks)


@pytest.mark.slow
def test_a_density_agrees_with_its_transform():
    """Downton's law has a Bessel function in its density, which is therefore tabulated."""
    by_density = Joint(
        density=lambda x, y: 2 * sp.exp(-2 * x - 2 * y) * sp.besseli(0, sp.sqrt(8 * x * y)), marginals=[Exp(1)] * 2
    )
    by_transform = Joint(transform=lambda s1, s2: 1 / (1 + s1 + s2 + s1 * s2 / 2))
    for ask in (
        lambda pair: pair.laplace(0.5, 2),
        lambda pair: pair.levy_density(0.5, 0.3),
        lambda pair: pair.cdf(3, 2),
    ):
        assert_close(*(ask(Pair(1, (1, 2), law)).value() for law in (by_density, by_transform)), 1e-8)
    assert_close(by_density.correlation().value(), 0.5, 1e-10)
    assert_close(Servers(1, by_transform).mean_busy_count().value(), math.exp(1 + math.sqrt(0.5) / 2), 1e-9)


@pytest.mark.parametrize("pulses", [FATAL, pytest.param(ADDED, marks=pytest.mark.slow), TABLE], ids=repr)
def test_the_joint_transform_in_closed_form(pulses):
    transform = Pair(2, (1, 1), pulses).laplace(0.5, 0.3)
    assert not transform.exact().has(sp.Integral)
    assert_close(transform.value(method="quadrature"), float(transform.exact()), 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("pulses", [lambda: FATAL, lambda: ADDED, lambda: Exp(1), gumbel])
def test_dependent_pulses_agree_with_simulation(pulses):
    pair = Pair(1, (1, 2), pulses())
    assert_simulated(pair.levy_density(0.5, 0.3), n=100_000)
    for quantity in (pair.laplace(1, 2), pair.covariance()):
        assert_simulated(quantity, n=10_000)


def test_the_levy_density_of_marshall_and_olkin():
    """Equal pulses of size v1^2/v2 fade to the point; the others are integrated over the factor r of the first."""

    def density(r):
        x, y = 0.5 * r, 0.3 * r**2
        return r**2 * (3 * math.exp(-x - 3 * y) if x < y else 4 * math.exp(-2 * x - 2 * y))

    unequal = sum(integrate.quad(density, *ends, epsrel=1e-12)[0] for ends in ((1, 5 / 3), (5 / 3, 20)))
    equal = math.exp(-4 * 0.25 / 0.3) * 0.5 / 0.3**2
    assert_close(Pair(1, (1, 2), FATAL).levy_density(0.5, 0.3).value(), equal + unequal, 1e-9)


def test_dependent_services_in_closed_form():
    assert Servers(1, TABLE).idle_probability(5).exact() == sp.exp(-2)
    fatal = Servers(1, FATAL)
    assert fatal.idle_probability(2).exact() == 1 - sp.Rational(1, 3) - sp.Rational(1, 4) + sp.Rational(1, 5)
    assert "joint distribution function" in str(fatal.idle_probability(2).explain())
    # p_2 is the transform of the longest service at the rate, and a common shock multiplies that by its own.
    r = sp.Symbol("r", positive=True)
    added = Servers(1, Joint(common=Exp(r), own=[Exp(1), Exp(2), 0]))
    assert sp.cancel(added.idle_probability(2).exact() - r / (1 + r) * 5 / 12) == 0
    residues = Servers(1, Joint(transform=lambda a, b: 2 / ((1 + a + b) * (1 + a) * (2 + b))))
    assert residues.busy_count_pmf(3).exact() == added.subs({r: 1}).busy_count_pmf(3).exact()


@pytest.mark.slow
def test_dependent_services_by_quadrature_and_inversion():
    want = math.sqrt(0.5) * (1 - 2 / 2 + 1 / 3)
    shocks = Joint(common=lb.Gamma(0.5, 1), own=[Exp(1), Exp(1)])
    for law in (shocks, Joint(transform=lambda a, b: 1 / (sp.sqrt(1 + a + b) * (1 + a) * (1 + b)))):
        assert_close(Servers(1, law).idle_probability(2).value(), want, 1e-9)
    servers = Servers(1, gumbel())
    want = second_idle(lambda t: 1 - 2 * math.exp(-t) + math.exp(-2 * t - t**2 / 2))
    assert_close(servers.busy_count_pmf(1).value(), want, 1e-9)
    least = math.sqrt(math.pi / 2) * special.erfcx(math.sqrt(2))
    assert_close(servers.mean_busy_count().value(), math.exp(2 - least), 1e-9)
    assert_simulated(servers.busy_count_pgf(0.5))
    assert_simulated(Servers(1, shocks).mean_busy_count(), math.exp(2))
