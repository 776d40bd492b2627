"""`GeneralLaw`: the formulas that hold for every law."""

import pickle

import pytest
import sympy as sp

import lundberg as lb

lam, c, s, u, gap = sp.symbols("lambda c s u epsilon", positive=True)
Y = lb.GeneralLaw("Y")
(m1, m2, m3), M = Y.moments(3), Y.mgf_function
WORKLOAD, STABLE = (lb.CompoundPoisson(lam, Y) - lb.Drift(1)).reflected(), lam * m1 < 1
POLLACZEK_KHINCHINE = (1 - lam * m1) * s / (s - lam + lam * M(-s))


def test_the_mgf_generates_the_moments():
    assert sp.series(M(2 * s), s, 0, 3).removeO() == 1 + 2 * m1 * s + 2 * m2 * s**2
    assert M(s).diff(s, 3).subs(s, 0) == m3
    assert sp.expand((2 * Y + Y).variance().exact()) == 5 * m2 - 5 * m1**2
    assert Y.tilt(-1).mean().exact() == M(s).diff(s).subs(s, -1) / M(-1)


def test_the_workload_has_the_formulas_of_the_books():
    assert sp.cancel(WORKLOAD.mgf(-s).exact(assume=STABLE) - POLLACZEK_KHINCHINE) == 0
    mean = lam * m2 / (2 * (1 - lam * m1))
    assert sp.cancel(WORKLOAD.mean().exact(assume=STABLE) - mean) == 0
    takacs = 2 * mean**2 + lam * m3 / (3 * (1 - lam * m1))
    assert sp.cancel(WORKLOAD.moment(2).exact(assume=STABLE) - takacs) == 0


@pytest.mark.slow
def test_the_heavy_traffic_limit_is_exponential():
    scaled = WORKLOAD.mgf(-s).exact(assume=STABLE).subs(s, gap * s).subs(lam, (1 - gap) / m1)
    assert sp.cancel(sp.limit(scaled, gap, 0) - 1 / (1 + s * m2 / (2 * m1))) == 0


def test_ruin_has_its_transform_and_its_value_at_zero():
    model, loaded = lb.RiskModel(premium=c, rate=lam, claims=Y), c > lam * m1
    transform = model.ruin_probability(u).laplace(u, s).exact(assume=loaded)
    assert sp.cancel(transform - 1 / s + (c - lam * m1) / (c * s - lam + lam * M(-s))) == 0
    assert model.ruin_probability(0).exact(assume=loaded) == lam * m1 / c
    exponential = Y.specialise(transform, lb.Exponential(1)).subs({c: 2, lam: 1})
    assert sp.cancel(exponential) == 1 / (2 * s + 1)


def test_campbell_and_the_compound_poisson_exponent():
    assert lb.CompoundPoisson(lam, Y).exponent(s).exact() == lam * (M(s) - 1)
    assert lb.ShotNoise(lam, c, Y).variance().exact() == lam * m2 / (2 * c)


def test_nothing_is_claimed_of_the_rate_at_infinity():
    assert sp.limit(M(-s), s, sp.oo) == 0
    assert sp.limit(s * M(-s), s, sp.oo).has(sp.Limit)


def test_names_tell_laws_apart_and_survive_a_pickle():
    assert Y == lb.GeneralLaw("Y") != lb.GeneralLaw("Z")
    assert pickle.loads(pickle.dumps((Y, POLLACZEK_KHINCHINE))) == (Y, POLLACZEK_KHINCHINE)
    assert lb.GeneralLaw("Z").specialise(m1 + M(s), lb.Exponential(1)) == m1 + M(s)
    assert sp.latex(m2 + M(s).diff(s)) == r"\operatorname{E}\left[Y^{2}\right] + M_{Y}'{\left(s \right)}"


@pytest.mark.parametrize(
    "route",
    [
        lambda: Y.mean().value(),
        lambda: Y.subs({m1: 1}).variance().reference(),
        lambda: (Y + 1).sample(3),
        lambda: lb.RiskModel(premium=2, rate=1, claims=Y).ruin_probability(1).simulate(),
        lambda: WORKLOAD.mean().lambdify(lam),
    ],
)
def test_numbers_are_refused(route):
    with pytest.raises(lb.Unsupported, match="known by name only"):
        route()


@pytest.mark.parametrize("name", ["", "a b", 3, "x+y"])
def test_the_name_must_be_a_name(name):
    with pytest.raises(lb.ParameterError, match="name"):
        lb.GeneralLaw(name)
