"""Formulas as a book prints them: their values against `.value()`, their forms against those of textbooks."""

import mpmath
import pytest
import sympy as sp

import lundberg as lb
from lundberg.symbolic.closed_forms.determinants import Determinant
from lundberg.symbolic.pruning import pruned
from lundberg.symbolic.signs import POSITIVE, Facts

lam, beta, c, u, b, x, q, sigma, mu = SYMBOLS = sp.symbols("lam beta c u b x q sigma mu", positive=True)
VALUES = ["0.7", "1.3", "3.7", "0.9", "2.1", "0.8", "0.3", "1.1", "1.2"]
POINT = dict(zip(SYMBOLS, map(sp.Rational, VALUES), strict=True))
BOTH_WAYS = lb.Brownian(-1, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 2)) - lb.CompoundPoisson(1, lb.Exponential(1))


def risk(claims, c=c, lam=lam, **more):
    return lb.RiskModel(premium=c, rate=lam, claims=claims, **more)


def at_the_point(formula):
    """Its value as a reader would get it: each definition in turn, and then the formula."""
    values = dict(POINT)
    for name, definition in formula.where.items():
        values[name] = definition.subs(values).evalf(30)
    return complex(formula.expr.subs(values).evalf(20))


KINDS = [
    ("BOTH_WAYS.reflected(b).loss_rate()", None, 1500),
    ("lb.RandomWalk(lb.Erlang(2, 3) - 1).crossing_probability(x)", None, 200),
    *(
        pytest.param(*case, marks=pytest.mark.slow)
        for case in [
            ("risk(lb.Erlang(3, beta), c, lam).ruin_probability(u)", c * beta > 3 * lam, 350),
            ("risk(lb.Erlang(20, 20), 2, 1).ruin_probability(u)", None, 250),
            ("risk(lb.Erlang(8, 8), 2, 1).ruin_time_transform(u, q)", None, 500),
            ("risk(lb.Erlang(3, beta), c, lam).deficit_sf(u, x)", c * beta > 3 * lam, 500),
            ("lb.RiskModel(c, lb.Erlang(2, beta), waits=lb.Erlang(2, lam)).ruin_probability(u)", c * beta > lam, 250),
            ("BOTH_WAYS.mean_exit_time(-x, b)", None, 2000),
            ("risk(lb.Erlang(3, 3), c, 1).ruin_time_moment(u)", c > 1, 900),
            ("BOTH_WAYS.exit_probability(-x, b, q)", None, 2200),
            ("BOTH_WAYS.reflected(b).mean_overflow_time(x)", x < b, 2000),
            ("(lb.CompoundPoisson(1, lb.Erlang(3, 3)) + lb.Brownian(-1, 1)).reflected(b).mean()", None, 2000),
            ("lb.RandomWalk(lb.Discrete([-2, 3], [0.8, 0.2])).crossing_probability(x)", None, 450),
            (
                "lb.MarkovAdditive([[-1, 1], [3, -3]], [lb.Brownian(-c), lb.Brownian(1)]).reflected(b).loss_rate()",
                c > 1,
                800,
            ),
            (
                "1 - risk(lb.Erlang(2, 2), c, 1).ruin_probability(u) / risk(lb.Erlang(3, 3), c, 1).ruin_probability(u)",
                c > 1,
                450,
            ),
        ]
    ),
]


@pytest.mark.parametrize(("call", "assume", "longest"), KINDS)
def test_a_formula_is_right_short_and_exact(call, assume, longest):
    formula = eval(call).formula(assume=assume)
    want = eval(call, globals() | {symbol.name: value for symbol, value in POINT.items()}).value()
    assert at_the_point(formula) == pytest.approx(want, rel=1e-9)
    assert complex(formula.exact().subs(POINT).evalf()) == pytest.approx(want, rel=1e-9)
    assert len(str(formula)) < longest
    assert not sp.Tuple(formula.expr, *formula.where.values()).has(sp.Float)
    assert formula.latex().count("{") == formula.latex().count("}")


def test_exponential_claims_give_the_textbooks_form():
    formula = risk(lb.Exponential(beta)).ruin_probability(u).formula(assume=c * beta > lam)
    gamma, rho = sp.symbols("gamma rho")
    assert formula.expr == rho * sp.exp(-gamma * u)
    assert formula.where == {gamma: beta - lam / c, rho: lam / (beta * c)}
    assert r"\rho e^{- \gamma u}" in formula._repr_latex_()


def test_a_root_is_shown_by_its_equation_and_its_place():
    formula = risk(lb.Exponential(beta)).ruin_time_transform(u, q).formula()
    assert str(formula).splitlines() == [
        "ruin time transform = (beta - r)*exp(-r*u)/beta",
        "where r is the positive root of lam*(beta/(beta - z) - 1) - c*z = q",
    ]


def test_brownian_motion_has_sinh():
    """Borodin and Salminen's form for the exit of a Brownian motion with drift."""
    formula = lb.Brownian(mu, 1).exit_probability(-x, b, q).formula()
    root = sp.sqrt(mu**2 + 2 * q)
    assert formula.exact() == sp.exp(b * mu) * sp.sinh(root * x) / sp.sinh(root * (b + x))


def test_names_avoid_the_users_symbols():
    gamma, rho = sp.symbols("gamma rho", positive=True)
    formula = risk(lb.Exponential(gamma), c, rho).ruin_probability(u).formula(assume=c * gamma > rho)
    assert sorted(map(str, formula.where)) == ["gamma1", "rho1"]
    assert sp.expand(formula.exact() - rho / (c * gamma) * sp.exp((rho / c - gamma) * u)) == 0


def test_the_entries_of_an_array_share_their_names():
    ruin = risk(lb.Erlang(2, 2), 2, 1).ruin_probability([1, 2])
    formula = ruin.formula()
    assert list(map(str, formula.where)) == ["r1", "r2"]
    assert [float(entry) for entry in formula.exact()] == pytest.approx(ruin.value(), rel=1e-10)


def test_a_quantity_with_no_closed_form_says_so():
    with pytest.raises(lb.NoClosedForm, match="value"):
        risk(lb.LogNormal(0, 1), 2, 1).ruin_probability(1).formula()


@pytest.mark.parametrize(
    ("nested", "want"),
    [
        (sp.exp(sp.Min(x, b)) + sp.Max(x, b, u), sp.exp(x) + sp.Max(b, u)),
        (sp.Abs(x - b) * sp.sign(x - b), x - b),
        (sp.Heaviside(b - x) + sp.Heaviside(x - b) + sp.DiracDelta(b - x), 1),
        (
            sp.log(sp.Piecewise((c, x >= b), (u, sp.And(x < b, u < 1)), (q, True))),
            sp.log(sp.Piecewise((u, u < 1), (q, True))),
        ),
    ],
)
def test_known_signs_prune_nested_cases(nested, want):
    assert sp.expand(pruned(nested, Facts().given(b - x, POSITIVE)) - want) == 0


def test_assume_prunes_the_cases_of_a_law():
    assert lb.Uniform(0, b).sf(x).exact(assume=x < b).equals(1 - x / b)
    assert not lb.Uniform(0, b).sf(x).formula(assume=x < b).expr.has(sp.Piecewise, sp.Min, sp.Max)


def test_a_determinant_keeps_its_digits_and_has_a_derivative():
    """Vandermonde's is the product of the differences."""
    nodes = [sp.exp(k * x) for k in range(1, 6)]
    determinant = Determinant(sp.ImmutableMatrix([[node**n for n in range(5)] for node in nodes]))
    product = sp.prod(later - node for k, node in enumerate(nodes) for later in nodes[k + 1 :])
    tiny = {x: sp.Rational(1, 10**6)}
    with mpmath.workdps(30):
        assert abs(determinant.subs(tiny).evalf(25) / product.subs(tiny).evalf(25) - 1) < 1e-22
    assert float(determinant.diff(x).subs(x, 1)) == pytest.approx(float(product.diff(x).subs(x, 1)), rel=1e-12)
    assert sp.lambdify(x, determinant, "numpy")(1.0) == pytest.approx(float(product.subs(x, 1)))
