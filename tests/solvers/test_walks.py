"""Random walks, renewal arrivals and sums of copies."""

import itertools
import math

import mpmath
import numpy as np
import pytest
import scipy.stats
import sympy as sp

import lundberg as lb

from ..support import assert_close, assert_digits, assert_simulated, beta, c, disguised, lam, mu, p, q, sigma, u, x

Walk = lb.RandomWalk
NORMAL = Walk(lb.Normal(-0.5, 1))
PHASE_TYPE = Walk(lb.Erlang(3, 3) - lb.HyperExponential([0.5, 0.5], [0.4, 2]))
GAMBLER = Walk(lb.Discrete([-1, 1], [1 - p, p]))
STEPS = {
    -2: sp.Rational(3, 10),
    -1: sp.Rational(3, 10),
    0: sp.Rational(1, 10),
    1: sp.Rational(1, 5),
    3: sp.Rational(1, 10),
}
LATTICE = Walk(lb.Discrete(list(STEPS), list(STEPS.values())))
E2 = lb.Erlang(2, 2)
n = sp.Symbol("n", positive=True, integer=True)


def same(got, want):
    return sp.simplify(got - want) == 0


def test_gamblers_ruin_in_closed_form():
    r = (1 - p) / p
    assert same(GAMBLER.crossing_probability(n).exact(assume=2 * p < 1), r ** -(n + 1))
    assert same(GAMBLER.exit_probability(-2, n).exact(assume=2 * p < 1), (1 - r**3) / (1 - r ** (n + 3)))
    assert same(GAMBLER.reflected(n).loss_rate().exact(assume=sp.Eq(p, sp.S.Half)), 1 / (2 * (n + 1)))
    assert same(sp.exp(GAMBLER.lundberg_root().exact(assume=2 * p < 1)), r)


def test_exponential_steps_in_closed_form():
    assert same(
        Walk(lb.Exponential(beta) - lb.Exponential(lam)).crossing_probability(x).exact(assume=beta > lam),
        lam / beta * sp.exp((lam - beta) * x),
    )
    load = -sp.LambertW(-2 * sp.exp(-2)) / 2
    assert_close(Walk(lb.Exponential(2) - 1).crossing_probability(3).exact(), load * sp.exp(-6 * (1 - load)), 1e-50)
    with mpmath.workdps(50):
        root = mpmath.findroot(lambda s: 2 / (2 - s) * -mpmath.expm1(-2 * s) / (2 * s) - 1, 1.3)
        assert_close(
            Walk(lb.Exponential(2) - lb.Uniform(0, 2)).crossing_probability(x).exact().subs(x, 1),
            (1 - root / 2) * mpmath.exp(-root),
            1e-40,
        )


def test_normal_steps_in_closed_form():
    walk = Walk(lb.Normal(-c, sigma))
    assert walk.lundberg_root().exact() == 2 * c / sigma**2
    assert same(walk.rate_function(mu).exact(), (mu + c) ** 2 / (2 * sigma**2))
    assert walk.tilt(q) == Walk(lb.Normal(-c + q * sigma**2, sigma))


def test_normal_walk_stays_down_as_spitzer_says():
    with mpmath.workdps(40):
        terms = (mpmath.ncdf(-mpmath.sqrt(k) / 2) / k for k in range(1, 700))
        assert_digits(NORMAL.reflected().prob_empty(), mpmath.exp(-mpmath.fsum(terms)), digits=20, rtol=1e-8)


@pytest.mark.parametrize("steps", [1, 4, 60])
@pytest.mark.parametrize("increment", [lb.Normal(0, 1), lb.Uniform(-1, 1), E2 - E2], ids=repr)
def test_symmetric_steps_follow_sparre_andersen(increment, steps):
    assert_close(
        Walk(increment).crossing_probability(0, horizon=steps).value(),
        1 - sp.binomial(2 * steps, steps) / 4**steps,
        1e-8,
    )


def test_lattice_horizon_by_listing_the_paths():
    want = 0
    for path in itertools.product(STEPS, repeat=5):
        passed = np.flatnonzero(np.cumsum(path) > 2.5)
        want += math.prod(STEPS[step] for step in path) * sp.exp(-sp.Rational(passed[0] + 1, 10)) if passed.size else 0
    assert assert_digits(LATTICE.crossing_probability(2.5, horizon=5, q=0.1), want).certified


def test_morans_dam_on_a_lattice_is_a_finite_chain():
    b = sp.Rational(43, 10)
    levels = sorted({*map(sp.Integer, range(5)), *(b - k for k in range(5))})
    moves = sp.zeros(len(levels))
    for (i, level), (step, chance) in itertools.product(enumerate(levels), STEPS.items()):
        moves[i, levels.index(min(max(level + step, 0), b))] += chance
    (weights,) = (moves.T - sp.eye(len(levels))).nullspace()
    pi, V = dict(zip(levels, weights / sum(weights), strict=True)), LATTICE.reflected(b)
    assert V.loss_rate().exact() == sum(
        w * chance * max(v + y - b, 0) for v, w in pi.items() for y, chance in STEPS.items()
    )
    assert V.moment(2).exact() == sum(w * v**2 for v, w in pi.items())
    assert_digits(V.sf(2.3), sum(w for v, w in pi.items() if v > b - 2))
    assert_digits(V.prob_full(), pi[b])


@pytest.mark.slow
@pytest.mark.parametrize(
    "walk", [NORMAL, PHASE_TYPE, LATTICE, Walk(lb.Erlang(2, 3) - 1), Walk(lb.Uniform(-2, 1))], ids=repr
)
def test_walks_agree_with_simulation(walk):
    for quantity in (
        walk.crossing_probability(3),
        walk.crossing_probability(2, horizon=6, q=0.1),
        walk.exit_probability(-1, 2, q=0.1),
        walk.reflected(3).loss_rate(),
        walk.reflected(3).mean_overflow_time(),
        walk.reflected().mean(),
    ):
        assert_simulated(quantity)


@pytest.mark.parametrize(
    ("walk", "b", "rtol"),
    [
        (NORMAL, 30, 1e-8),
        (LATTICE, 100.3, 1e-8),
        pytest.param(Walk(lb.Normal(0, 1)), 200, 0.01, marks=pytest.mark.slow),
        pytest.param(Walk(lb.Lomax(3.5, 1) - 1), 3000, 0.01, marks=pytest.mark.slow),
    ],
    ids=["light", "lattice", "zero mean", "heavy"],
)
def test_loss_rate_tends_to_its_asymptotic(walk, b, rtol):
    assert_close(walk.reflected(b).loss_rate().value(), walk.reflected(b).loss_rate_asymptotic().value(), rtol)


def test_a_long_horizon_tends_to_none():
    for horizon in (1500, 10**6):
        assert_close(
            PHASE_TYPE.crossing_probability(2, horizon).value(), PHASE_TYPE.crossing_probability(2).value(), 1e-8
        )


@pytest.mark.slow
def test_heavy_tailed_walk():
    walk = Walk(lb.Lomax(3.5, 1) - 1)
    with pytest.raises(lb.NoLundbergRoot):
        walk.lundberg_root().value()
    assert_simulated(walk.crossing_probability(1), n=100_000)
    assert_simulated(walk.crossing_probability(2, horizon=7))


def test_renewal_with_exponential_claims_for_any_premium():
    model = lb.RiskModel(c, lb.Exponential(beta), waits=lb.Erlang(2, lam))
    gamma = model.adjustment_coefficient().exact(assume=2 * c * beta > lam)
    assert same(beta / (beta - gamma) * (lam / (lam + c * gamma)) ** 2, 1)
    point = {c: 3, beta: 2, lam: 5, u: 1}
    ruin = model.ruin_probability(u).exact(assume=2 * c * beta > lam)
    assert_close(ruin.subs(point), ((1 - gamma / beta) * sp.exp(-gamma * u)).subs(point), 1e-50)


def test_renewal_is_certified_at_a_thin_loading():
    ruin = lb.RiskModel(1.001, lb.Exponential(1), waits=lb.Erlang(10, 10)).ruin_probability(100)
    with mpmath.workdps(80):
        gamma = mpmath.findroot(lambda s: ((1 + s * mpmath.mpf("0.1001")) ** -10 / (1 - s) - 1) / s, 0.002)
        assert assert_digits(ruin, (1 - gamma) * mpmath.exp(-100 * gamma), digits=40).certified


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [0, 0.7])
@pytest.mark.parametrize("claims", [E2, lb.Gamma(2.5, 2)], ids=repr)
def test_exponential_waits_in_two_phases_are_poisson(claims, sigma):
    renewal = lb.RiskModel(1.5, claims, waits=lb.HyperExponential([0.5, 0.5], [1, 1]), sigma=sigma)
    classical = lb.RiskModel(1.5, claims, rate=1, sigma=sigma)
    asks = [lambda m: m.ruin_probability(2), lambda m: m.ruin_time_transform(2, 0.2), lambda m: m.ruin_asymptotic(9)]
    asks += [lambda m: m.ruin_probability(2, cause="claim"), lambda m: m.capital(0.1)]
    asks += [] if sigma else [lambda m: m.ruin_probability(2, 5), lambda m: m.ruin_probability(0, 5)]
    asks += [lambda m: m.deficit_sf(2, 1)] * (claims == E2)
    for ask in asks:
        if sigma and claims != E2:
            with pytest.raises(lb.Unsupported):
                ask(renewal).value()
        else:
            assert_close(ask(renewal).value(), ask(classical).value(), 1e-8)
    assert_simulated(renewal.ruin_probability(2), classical.ruin_probability(2))
    assert_simulated(renewal.ruin_probability(2, 3), classical.ruin_probability(2, 3))


@pytest.mark.slow
@pytest.mark.parametrize("waits", [E2, lb.Gamma(0.5, 0.5), lb.Deterministic(1), lb.Uniform(0, 2)], ids=repr)
def test_renewal_agrees_with_simulation(waits):
    model = lb.RiskModel(1.5, E2, waits=waits)
    for quantity in (model.ruin_probability(2, 5), model.ruin_time_transform(2, 0.1), model.deficit_sf(2, 0.5)):
        assert_simulated(quantity)
    assert model.ruin_probability(3) < model.lundberg_bound(3)


@pytest.mark.slow
def test_heavy_renewal_ruin_tends_to_its_asymptotic():
    model = lb.RiskModel(1.5, lb.Lomax(2.5, 1), waits=E2)
    assert_close(model.ruin_probability(1e4).value(), model.ruin_asymptotic(1e4).value(), 1e-3)


@pytest.mark.parametrize(
    ("law", "count", "level", "want"),
    [
        (lb.Normal(0, 1), 10, 30, scipy.stats.norm.sf(30 / math.sqrt(10))),
        (lb.Uniform(0, 1), 10, 9, 1 / math.factorial(10)),
        pytest.param(lb.Uniform(0, 1), 50, 45, scipy.stats.irwinhall(50).cdf(5), marks=pytest.mark.slow),
        (lb.Discrete([0, 1], [0.7, 0.3]), 1000, 600, scipy.stats.binom.sf(600, 1000, 0.3)),
        (disguised(1), 10, 60, scipy.stats.gamma.sf(60, 10)),
        (lb.Exponential(1) - lb.Exponential(1), 100, 0, 0.5),
    ],
    ids=["normal", "uniform", "uniform by inversion", "lattice", "by inversion", "two-sided"],
)
def test_sums_of_copies(law, count, level, want):
    assert_close(law.sum_sf(count, level).value(), want, 1e-8)
    assert_simulated(law.sum_sf(count, level), want)
    assert law.chernoff_bound(count, level).value() >= want


def test_chernoff_bound_in_closed_form_and_a_heavy_sum():
    assert lb.Normal(0, 1).chernoff_bound(n, x).exact() == sp.exp(-(x**2) / (2 * n))
    assert "Kroese" in assert_simulated(lb.Lomax(2.5, 1).sum_sf(10, 200)).method
    assert lb.Lomax(2.5, 1).chernoff_bound(10, 200).value() == 1


def test_sample_path_of_a_dam():
    path = NORMAL.reflected(2).sample_path(50, seed=1)
    level = 0
    for step, reflected in zip(np.diff(path.X), path.V[1:], strict=True):
        level = min(max(level + step, 0), 2)
        assert reflected == pytest.approx(level)


def test_the_rate_function_where_its_closed_form_is_singular():
    rates = Walk(lb.Exponential(2) - lb.Exponential(1)).rate_function([0, 1e-12]).value()
    assert_close(rates[0], sp.log(sp.Rational(9, 8)), 1e-10)
    assert_close(rates[1], sp.log(sp.Rational(9, 8)), 1e-10)


def test_a_lattice_whose_span_is_a_symbol():
    z = sp.Symbol("z", positive=True)
    wide, simple = lb.Discrete([-2, -1, 1, 3], [0.25, 0.5, 0.2, 0.05]), lb.Discrete([-1, 1], [0.6, 0.4])
    with pytest.raises(lb.NoClosedForm):
        lb.RandomWalk(z * wide).reflected(2).loss_rate().exact()
    scaled = lb.RandomWalk(z * wide).reflected(2 * z).loss_rate().exact()
    assert sp.expand(scaled - z * lb.RandomWalk(wide).reflected(2).loss_rate().exact()) == 0
    formula = lb.RandomWalk(z * simple).reflected(2).loss_rate().exact()
    for span in (sp.Rational(3, 4), 1, 3):
        assert_close(formula.subs(z, span), lb.RandomWalk(span * simple).reflected(2).loss_rate().value(), 1e-12)


def test_the_exponent_of_a_walk_is_simulated_from_its_steps():
    assert_simulated(lb.RandomWalk(lb.Exponential(2) - 1).exponent(0.25), sp.log(sp.Rational(8, 7)) - 0.25)
