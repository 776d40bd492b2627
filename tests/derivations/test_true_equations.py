"""The equations that an explanation prints are true: with numbers put in, they give what another route gives."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import fixed_quad, quad

import lundberg as lb

pytestmark = pytest.mark.slow

s, x, y, u, t = sp.symbols("s x y u t")
lam, beta, c = sp.symbols("lambda beta c", positive=True)
CHAIN = [[-1, 1], [2, -2]]
UP, DOWN = lb.CompoundPoisson(1, lb.Erlang(2, 2)), lb.CompoundPoisson(1, lb.Exponential(1))
BOTH = lb.Brownian(-1, 1) + UP - DOWN
QUEUE = lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)
GAMMA_QUEUE = lb.CompoundPoisson(1, lb.Gamma("1/2", 1)) - lb.Drift(1)
CYCLIC = lb.PhaseType([1, 0, 0], [[-3, 3, 0], [0, -3, 3], [1, 0, -3]])
WALK = lb.RandomWalk(lb.Erlang(2, 3) - lb.Exponential(1))
PROCESSES = {
    "both ways": BOTH,
    "mean zero": lb.Brownian(0, 1) + UP - DOWN,
    "no creeping": UP - 2 * DOWN,
    "drift up": lb.Drift(1) + UP - DOWN,
    "queue": QUEUE,
    "Brownian": lb.Brownian(-1, 2),
    "Brownian, mean zero": lb.Brownian(0, 2),
    "complex poles": lb.CompoundPoisson(1, CYCLIC) - lb.Drift(2),
    "shared pole": UP + lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(2),
}
every_process = pytest.mark.parametrize("X", PROCESSES.values(), ids=PROCESSES)
with_a_walk = pytest.mark.parametrize("X", [*PROCESSES.values(), WALK], ids=[*PROCESSES, "walk"])


def printed(explanation):
    """The right side of the last equation that is printed for each left side, by the text of that."""
    formulas = (formula for step in explanation.steps for formula in step.formulas)
    return {str(formula.lhs): formula.rhs for formula in formulas if isinstance(formula, sp.Eq)}


def put_in(expression, explanation, **letters):
    """The expression with the printed value of each name, and these values for the other letters."""
    values = {sp.Symbol(name): sp.S(value) for name, value in {**printed(explanation), **letters}.items()}
    values = {name: value for name, value in values.items() if not value.is_Matrix}
    functions = {
        sp.Function(name[:-3]): sp.Lambda(s, value)
        for name, value in printed(explanation).items()
        if name[-3:] == "(s)"
    }
    for _ in range(3):
        for function, definition in functions.items():
            expression = expression.replace(function, definition)
        expression = expression.xreplace(values)
    return expression


def solved(explanation, **letters):
    """The solution of its linear system, by the names of the unknowns."""
    equations = [(e.lhs - e.rhs).subs(letters) for e in explanation["system"]]
    unknowns = explanation["unknowns"]
    assert len(equations) == len(unknowns)
    matrix = [[complex(e.diff(a).evalf(20)) for a in unknowns] for e in equations]
    column = [-complex(e.xreplace(dict.fromkeys(unknowns, sp.S.Zero)).evalf(20)) for e in equations]
    return dict(zip(map(str, unknowns), np.linalg.solve(matrix, column), strict=True))


def by_system(quantity, name, **letters):
    """What the printed formula of that name gives at the solution of the printed system."""
    explanation = quantity.explain()
    return complex(put_in(printed(explanation)[name], explanation, **solved(explanation, **letters)))


def transform_of(function, rate):
    """The Laplace transform of a vectorised function, by a Gauss rule after x = v^2, which smooths a root at 0."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    end = math.sqrt(30 / rate)
    v = (nodes + 1) * end / 2
    return float(np.sum(weights * end * v * np.exp(-rate * v**2) * function(v**2)))


@with_a_walk
@pytest.mark.parametrize("q", [0, "1/2"])
def test_the_roots_solve_the_exponent_and_the_system_gives_the_exit(X, q):
    quantity = X.exit_probability(-1, 2, q=q)
    explanation = quantity.explain()
    for root in explanation["roots"]:
        gap = explanation["exponent"].xreplace({s: root.evalf(20)}) - sp.Rational(q)
        assert abs(complex(sp.exp(gap) - 1)) < 1e-12
    weights = solved(explanation)
    assert sum(w for name, w in weights.items() if name[0] == "a") == pytest.approx(quantity.value(), rel=1e-9)
    h = put_in(printed(explanation)["h(y)"], explanation, **weights, y=1, b=3)
    assert complex(h) == pytest.approx(quantity.value(), rel=1e-6)


@with_a_walk
def test_the_balance_of_the_pushes_gives_both_rates(X):
    V = X.reflected(2)
    assert by_system(V.loss_rate(), "ell") == pytest.approx(V.loss_rate().value(), rel=1e-6)
    assert by_system(V.loss_rate(), "ell_0") == pytest.approx(V.underflow_rate().value(), rel=1e-6)


@with_a_walk
def test_the_stopped_martingale_gives_the_time_to_overflow(X):
    V = X.reflected(2)
    mean, transform = V.mean_overflow_time(start="1/2"), V.overflow_transform("1/3", start="1/2")
    assert by_system(mean, "E omega") == pytest.approx(mean.value(), rel=1e-6)
    assert by_system(transform, "E exp(-q omega)") == pytest.approx(transform.value(), rel=1e-6)


@every_process
def test_the_discounted_martingale_gives_the_discounted_loss(X):
    quantity = X.reflected(2).discounted_loss("1/3", start=1)
    assert by_system(quantity, "k(y)") == pytest.approx(quantity.value(), rel=1e-6)


def test_duality_turns_the_exit_into_the_stationary_tail():
    quantity = BOTH.reflected(2).sf("1/2")
    assert by_system(quantity, "h(y)") == pytest.approx(quantity.value(), rel=1e-6)


RENEWAL = lb.RiskModel("6/5", lb.Erlang(2, 2), waits=lb.Erlang(2, 2))
PASSAGES = {
    "both ways": (BOTH.crossing_probability, "p(x)"),
    "discounted": (lambda x: BOTH.crossing_probability(x, q=1), "p(x)"),
    "no upward jumps": (lambda x: (-GAMMA_QUEUE).crossing_probability(x, q=1), "p(x)"),
    "complex poles": (PROCESSES["complex poles"].crossing_probability, "p(x)"),
    "queue": (QUEUE.reflected().sf, "p(x)"),
    "walk": (lambda x: WALK.crossing_probability(x, q="1/4"), "p(x)"),
    "exponential claims": (lb.RiskModel(2, lb.Exponential(1), rate=1).ruin_probability, "psi(u)"),
    "with diffusion": (lb.RiskModel(2, lb.Exponential(1), rate=1, sigma=1).ruin_probability, "psi(u)"),
    "renewal": (RENEWAL.ruin_probability, "psi(u)"),
    "renewal, discounted": (lambda u: RENEWAL.ruin_time_transform(u, "1/10"), "phi(u)"),
    "uniform waits": (lb.RiskModel(3, lb.Erlang(2, 2), waits=lb.Uniform(0, 1)).ruin_probability, "psi(u)"),
}


@pytest.mark.parametrize(("passage", "name"), PASSAGES.values(), ids=PASSAGES)
def test_the_printed_chance_of_passage_and_its_transform(passage, name):
    explanation, wanted = passage(2).explain(), passage(2).value()
    assert complex(put_in(printed(explanation)[name], explanation, x=2, u=2)) == pytest.approx(wanted, rel=1e-6)
    transform = transform_of(lambda x: passage(x).value(), 1.5)
    assert complex(explanation["transform"].subs(s, 1.5)) == pytest.approx(transform, rel=1e-7)
    if "system" in explanation:
        assert sum(solved(explanation).values()) == pytest.approx(wanted, rel=1e-8)


GAMMA_RISK = lb.RiskModel(2, lb.Gamma("1/2", 1), rate=1, sigma=1)
TRANSFORMS = {
    "gamma claims": GAMMA_RISK.ruin_probability,
    "discounted": lambda u: GAMMA_RISK.ruin_time_transform(u, "1/2"),
    "by diffusion": lambda u: GAMMA_RISK.ruin_probability(u, cause="diffusion"),
    "lognormal claims": lb.RiskModel(2, lb.LogNormal(0, "1/2"), rate=1).ruin_probability,
    "subordinator": lambda x: lb.GammaProcess(1, 2).crossing_probability(x, q=1),
    "scale function": lambda x: (-GAMMA_QUEUE).scale_function(x, q="1/10"),
    "density of shot noise": lb.ShotNoise(1, "1/2", lb.Erlang(2, 1)).pdf,
}


@pytest.mark.parametrize("function", TRANSFORMS.values(), ids=TRANSFORMS)
def test_the_printed_transform_is_that_of_the_values(function):
    transform = function(1).explain()["transform"].subs(s, 3).evalf()
    assert complex(transform) == pytest.approx(transform_of(lambda x: function(x).value(), 3), rel=1e-4)


def test_the_transform_in_symbols_holds_for_gamma_claims_and_for_any_law():
    level, shape = sp.Symbol("u", positive=True), sp.Symbol("k", positive=True)
    ruin = lb.RiskModel(c, lb.Gamma(shape, beta), rate=lam).ruin_probability(level)
    transform = ruin.explain(assume=c * beta > shape * lam)["transform"].subs({c: 2, shape: 1, beta: 1, lam: 1})
    assert sp.simplify(transform - 1 / (2 * s + 1)) == 0  # psi(u) = exp(-u/2)/2
    Y = lb.GeneralLaw("Y")
    general = lb.RiskModel(c, Y, rate=lam).ruin_probability(level).explain(assume=c > lam * Y.mean().exact())
    assert printed(general)["rho"] == lam * Y.mean().exact() / c


def test_the_split_of_ruin_and_the_deficit_come_from_the_weights():
    model = lb.RiskModel(2, lb.Erlang(2, 2), rate=1, sigma=1)
    weights = solved(model.deficit_sf(1, "1/2").explain())
    assert weights["a_0"] == pytest.approx(model.ruin_probability(1, cause="diffusion").value())
    tails = math.exp(-1) * (weights["a_1"] + 2 * weights["a_2"])
    assert tails == pytest.approx(model.deficit_sf(1, "1/2").value())
    explanation = GAMMA_RISK.deficit_sf(1, 0).explain()
    N = sp.Lambda(s, (1 - (1 + s) ** -0.5) / s)
    formula = printed(explanation)["Integral(g(u)*exp(-s*u), (u, 0, oo))"].subs(sp.Function("N")(0), 0.5)
    found = put_in(formula.replace(sp.Function("N"), N), explanation).subs(s, 3)
    assert float(found) == pytest.approx(transform_of(lambda u: GAMMA_RISK.deficit_sf(u, 0).value(), 3), rel=1e-4)


@pytest.mark.parametrize("X", [GAMMA_QUEUE, -GAMMA_QUEUE], ids=["jumps up", "jumps down"])
def test_the_identities_in_scale_functions(X):
    def in_numbers(quantity, name, q, **letters):
        explanation, W = quantity.explain(), lambda x: (-GAMMA_QUEUE).scale_function(x, q=q).value()
        functions = {
            "W": W,
            "Z": lambda x: (-GAMMA_QUEUE).second_scale_function(x, q=q).value(),
            "W'": lambda x: (W(x + 1e-3) - W(x - 1e-3)) / 2e-3,
        }
        formula = put_in(printed(explanation)[name], explanation, b=3, y=1, q=q, **letters)
        formula = formula.replace(sp.Integral, lambda _, ends: sp.S(fixed_quad(W, *map(float, ends[1:]), n=20)[0]))
        for function, definition in functions.items():
            formula = formula.replace(sp.Function(function), lambda x, f=definition: f(float(x)))
        return float(formula)

    V = X.reflected(3)
    for quantity, name, q in [
        (X.exit_probability(-1, 2), "h(y)", 0),
        (X.exit_probability(-1, 2, q=0.5), "h(y)", 0.5),
        (V.loss_rate(), "ell", 0),
        (V.underflow_rate(), "ell_0", 0),
        (V.mean_overflow_time(start=1), "k(y)", 0),
        (V.overflow_transform(0.5, start=1), "k(y)", 0.5),
    ]:
        assert in_numbers(quantity, name, q) == pytest.approx(quantity.value(), rel=1e-4)


def test_the_residues_give_the_scale_function():
    quantity = (lb.Brownian(2, 1) - UP).scale_function(2, q=1)
    explanation = quantity.explain()
    assert complex(put_in(printed(explanation)["W(x)"], explanation, x=2)) == pytest.approx(quantity.value(), rel=1e-6)


def test_the_formulas_of_pollaczek_and_khinchine():
    V = GAMMA_QUEUE.reflected()
    explanation, empty = V.variance().explain(), V.prob_empty().explain()
    # M/G/1 with E Y = 1/2, E Y^2 = 3/4 and E Y^3 = 15/8.
    assert put_in(printed(explanation)["E V"], explanation) == sp.Rational(3, 4)
    assert put_in(printed(explanation)["E V^2"], explanation) == 2 * sp.Rational(3, 4) ** 2 + sp.Rational(5, 4)
    assert printed(empty)["P(V = 0)"] == sp.Rational(1, 2)
    wanted = 1 - 2 * transform_of(lambda x: V.sf(x).value(), 2)
    assert float(put_in(printed(explanation)["E exp(s V)"], explanation).subs(s, -2)) == pytest.approx(wanted)
    assert float(explanation["transform"].subs(s, 2)) == pytest.approx(wanted)


def test_the_cramer_constant_and_the_equivalent_of_the_loss_rate():
    explanation = GAMMA_QUEUE.reflected(40).loss_rate_asymptotic().explain()
    gamma = float(explanation["roots"][0])
    slope = explanation["exponent"].diff(s).subs(s, gamma)
    C = float(put_in(printed(explanation)["C"].replace(sp.Function("kappa'"), lambda _: slope), explanation))
    assert pytest.approx(GAMMA_QUEUE.crossing_probability(40).value() * math.exp(40 * gamma), rel=1e-5) == C
    assert slope * C**2 * math.exp(-40 * gamma) == pytest.approx(
        GAMMA_QUEUE.reflected(40).loss_rate().value(), rel=1e-5
    )


def test_the_loss_rate_follows_from_the_mean_of_the_square():
    """2 b ell = 2 m E V + sigma^2 + E int (z^2 - R^2) nu(dz), for jumps of size 1 or -1."""
    V = (lb.Brownian(-1, 1) + lb.CompoundPoisson(2, lb.Discrete([-1, 1], ["1/2", "1/2"]))).reflected(2)
    assert r"2 b \ell = 2 m E V + 1 + E \int (z^2 - R^2)" in V.loss_rate().explain().latex()
    nodes, weights = np.polynomial.legendre.leggauss(12)
    v = (nodes + 1) / 2
    cut_off = np.sum(weights / 2 * v**2 * (V.pdf(1 + v).value() + V.pdf(1 - v).value()))
    assert 4 * V.loss_rate().value() == pytest.approx(-2 * V.mean().value() + 1 + 2 - cut_off, rel=1e-6)


@pytest.mark.parametrize("probs", [["3/5", "2/5"], ["1/2", "1/2"]])
def test_the_gamblers_ruin(probs):
    walk = lb.RandomWalk(lb.Discrete([-1, 1], probs))
    explanation = walk.exit_probability("-5/2", 3).explain()
    chance = put_in(printed(explanation)["h(y)"], explanation, y=sp.Rational(5, 2), b=sp.Rational(11, 2))
    assert chance == (sp.Rational(8, 35) if probs[0] == "3/5" else sp.Rational(1, 2))  # 3 steps either way


def test_a_walk_that_rises_by_single_steps():
    explanation = lb.RandomWalk(lb.Discrete([-1, 1], [0.6, 0.4])).crossing_probability(3).explain()
    assert float(put_in(printed(explanation)["p(x)"], explanation, x=3)) == pytest.approx((2 / 3) ** 4)


REGIMES = lb.MarkovAdditive(CHAIN, [lb.Brownian(-2, 1), lb.CompoundPoisson(2, lb.Exponential(1)) - lb.Drift(1)])
CYCLE = lb.MarkovAdditive([[-1, 1, 0], [0, -1, 1], [1, 0, -1]], [lb.Drift(2), lb.Drift(-3), lb.Drift(-1)])


@pytest.mark.parametrize(
    ("quantity", "start", "state", "factor"),
    [
        (REGIMES.crossing_probability(2, state=1), -2, 1, 1),
        (REGIMES.crossing_probability(2, q=1, state=0), -2, 0, 1),
        (REGIMES.exit_probability(-1, 2, state=1), 1, 1, 1),
        (REGIMES.exit_probability(-1, 2, q="1/2", state=0), 1, 0, 1),
        (REGIMES.reflected(3).sf(1, state=1), 2, 1, 1 / 3),
        (CYCLE.reflected(3).sf(1, state=1), 2, 1, 1 / 3),
        (CYCLE.reflected().sf(1, state=2), -1, 2, 1 / 3),
    ],
    ids=range(7),
)
def test_the_modes_of_a_modulated_process_give_the_answer(quantity, start, state, factor):
    explanation = quantity.explain()
    h = explanation["solution"][state].subs({**solved(explanation), "y": start})
    assert factor * complex(h) == pytest.approx(quantity.value(), rel=1e-8)
    matrix = next(value for name, value in reversed(printed(explanation).items()) if name.startswith("K(s)"))
    for root in explanation["roots"]:
        assert abs(np.linalg.det(np.array(matrix.subs(s, root.evalf(20)), complex))) < 1e-9


def test_the_flow_through_a_level_is_the_modulated_loss_rate():
    V = CYCLE.reflected(3)
    explanation = V.loss_rate().explain()
    tails = explanation["solution"].subs({**solved(explanation), "y": 1.3})
    assert complex(2 * tails[0] - 3 * tails[1] - tails[2]) / 3 == pytest.approx(V.loss_rate().value())


def test_the_truncations_approach_the_ruin_probability_with_delay():
    explanation = lb.DelayedClaims(1, 2, lb.Exponential(3), lb.UnitRate()).ruin_probability(10).explain()
    values = [float(x) for name, x in printed(explanation).items() if name.startswith("psi_")]
    assert len(values) > 1
    assert values == sorted(values)
    assert values[-1] == pytest.approx(1.3153983141e-5, rel=1e-7)
    assert values[-1] < math.exp(-10 * explanation["roots"][0])


@pytest.mark.parametrize("horizon", [math.inf, 2])
def test_the_transform_and_cumulants_of_shot_noise(horizon):
    counter = lb.ShotNoise(3, "1/2", lb.Uniform(1, 2))
    explanation = counter.laplace(1, horizon).explain()

    def pulse(v):
        return math.exp(-v) * -math.expm1(-v) / v if v else 1

    wanted = -3 * quad(lambda t: 1 - pulse(math.exp(-t / 2)), 0, min(horizon, 80), limit=200)[0]
    assert complex(explanation["exponent"].subs(s, 1)) == pytest.approx(wanted)
    letters = {"lambda": 3, "alpha": sp.S.Half, "T": 2}
    assert complex(put_in(printed(explanation)["L(s)"], explanation, **letters).subs(s, 1)) == pytest.approx(
        math.exp(wanted)
    )
    variance = 3 * 7 / 3 * -math.expm1(-horizon)
    assert float(printed(counter.variance(horizon).explain())["kappa_2"]) == pytest.approx(variance)


def test_the_joint_transform_and_covariance_of_a_pair():
    pair = lb.PairedShotNoise(2, (1, 3), (lb.Exponential(1), lb.Exponential(2)))
    logarithm = pair.cdf(1, 1).explain()["exponent"].subs({"s_1": 1, "s_2": 2})
    assert math.exp(logarithm.evalf()) == pytest.approx(pair.laplace(1, 2).value())
    assert 2 * printed(pair.covariance().explain())["p"] / 4 == sp.Rational(1, 4)


def test_the_integrals_for_infinite_servers():
    servers = lb.InfiniteServers(1, [lb.Exponential(1), lb.Exponential(2)])
    G = printed(servers.idle_probability(3).explain())["G(t)"]
    H = sp.lambdify(t, sp.integrate(sp.expand(G), (t, 0, t)), "mpmath")
    third = mpmath.quad(lambda v: H(v) ** 2 / 2 * mpmath.exp(-v), [0, mpmath.inf])
    assert third == pytest.approx(servers.idle_probability(3).value())
    series = mpmath.quad(lambda v: mpmath.exp(H(v) / 2 - v), [0, mpmath.inf])
    assert 1 - 1 / series == pytest.approx(servers.busy_count_pgf("1/2").value())


def test_laws_and_tools():
    explanation = lb.Gamma(3, 2).variance().explain()
    assert explanation["transform"].diff(s, 2).subs(s, 0) == printed(explanation)["m_2"] == 3
    density = printed(lb.LogNormal(0, 1).sf(2).explain())["f(y)"]
    assert quad(sp.lambdify(y, density), 2, math.inf)[0] == pytest.approx(math.erfc(math.log(2) / math.sqrt(2)) / 2)
    explanation = lb.legendre(sp.exp(x) - 1, x, 3).explain()
    (best,) = sp.solve(explanation["system"][0], s)
    assert 3 * best - explanation["exponent"].subs(s, best) == 3 * sp.log(3) - 2
    assert lb.invert_laplace(1 / (x**2 + 1), 2).explain()["transform"] == 1 / (s**2 + 1)
