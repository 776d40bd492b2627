"""The closed forms of a first course, against printed formulas and against the numerical methods."""

import pickle

import mpmath
import pytest
import sympy as sp

import lundberg as lb

R, CP = sp.Rational, lb.CompoundPoisson
a, b, c, k, q, t, u, x, y, alpha, beta, lam, mu = sp.symbols("a b c k q t u x y alpha beta lam mu", positive=True)
n, s = sp.Symbol("n", integer=True, positive=True), sp.Symbol("s")
POINT = {a: R(7, 5), b: R(21, 10), c: R(17, 10), k: R(3, 2), q: R(3, 10), t: R(3, 2), u: R(9, 10), x: R(4, 5)}
POINT |= {y: R(2, 5), alpha: R(8, 5), beta: R(13, 10), lam: R(7, 10), mu: R(6, 5), n: 3}
MM1 = CP(lam, lb.Exponential(mu)) - lb.Drift(1)


def risk(claims):
    return lb.RiskModel(premium=c, rate=lam, claims=claims)


def by_quadrature(integrand, limits):
    """SymPy's own quadrature takes seconds."""
    variable, *ends = limits
    return sp.Float(mpmath.quad(sp.lambdify(variable, integrand, "mpmath"), [float(end) for end in ends]))


def assert_matches_numbers(quantity, assume=None, **changes):
    """The closed form in symbols has, at a point, the value that the numerical methods find there."""
    point = {z: R(changes.get(z.name, value)) for z, value in POINT.items() if z in quantity.free_symbols}
    closed = quantity.exact(assume=assume)
    assert not closed.has(sp.Float)
    found = closed.subs(point).replace(sp.Integral, by_quadrature).evalf(12)
    assert complex(found) == pytest.approx(quantity.subs(point).value(), rel=2e-8)


def slow(*cases):
    return [pytest.param(*case, marks=pytest.mark.slow) for case in cases]


@pytest.mark.parametrize("claims", [lb.Gamma(k, beta), lb.LogNormal(mu, a), lb.Erlang(n, beta), lb.GeneralLaw("Y")])
def test_ruin_from_zero_is_the_load_for_any_law(claims):
    load = lam * claims.mean().exact() / c
    assert sp.simplify(risk(claims).ruin_probability(0).exact(assume=load < 1) - load) == 0
    queue = (CP(lam, claims) - lb.Drift(c)).reflected()
    assert sp.simplify(queue.prob_empty().exact(assume=load < 1) - (1 - load)) == 0


def test_a_mean_that_may_be_infinite_is_a_case_of_its_own():
    ruin = risk(lb.Lomax(k, 1)).ruin_probability(0)
    assert ruin.exact(assume=[k > 1, c > lam / (k - 1)]) == lam / (c * (k - 1))
    assert ruin.exact(assume=k < 1) == 1


@pytest.mark.parametrize(
    ("quantity", "assume"),
    [
        (risk(lb.Uniform(0, b)).deficit_sf(0, y), [y < b, 2 * c > lam * b]),
        (risk(lb.Gamma(k, beta)).ruin_time_transform(0, q), None),
        (risk(lb.Gamma("1/2", beta)).adjustment_coefficient(), 2 * beta * c > lam),
        ((lb.GammaProcess(a, beta) - lb.Drift(c)).cramer_constant(), beta * c > a),
        ((lb.Drift(c) - lb.GammaProcess(a, beta)).crossing_probability(x, q=q), None),
        *slow(
            ((lb.Drift(c) - CP(lam, lb.Deterministic(b))).crossing_probability(x, q=q), None),
            ((lb.InverseGaussianProcess(mu, lam) - lb.Drift(c)).lundberg_root(), [c > mu, c < 2 * mu]),
            ((CP(lam, lb.Gamma(k, beta)) - lb.Drift(1)).reflected().pdf(0), beta > k * lam),
            ((lb.Drift(c) - lb.InverseGaussianProcess(mu, lam)).crossing_probability(x, q=q), None),
            ((lb.TemperedStable("3/2", a, beta) - lb.Drift(c)).lundberg_root(), None),
            ((-lb.TemperedStable("3/2", a, beta) - lb.Drift(c)).reflected().mean(), None),
            ((lb.Drift(c) - CP(lam, lb.Gamma("1/2", beta))).crossing_probability(x, q=q), None),
            (lb.RiskModel(2, lb.Gamma("5/3", 1), rate=1).lundberg_bound(u), None),
            ((lb.Drift(2) - CP(1, lb.Gamma("3/2", 1))).crossing_probability(x, q=1), None),
            (lb.RandomWalk(y - lb.Gamma(k, beta)).lundberg_root(), y * beta < k),
            (lb.RiskModel(c, lb.Exponential(beta), waits=lb.Uniform(0, b)).ruin_probability(u), b * beta * c > 2),
            (risk(lb.Erlang(n, b)).adjustment_coefficient(), b * c > n * lam),
        ),
    ],
    ids=str,
)
def test_roots_take_the_right_branch(quantity, assume):
    assert_matches_numbers(quantity, assume)


def test_a_root_with_no_elementary_form_is_named_by_its_equation():
    formula = risk(lb.Gamma(k, beta)).ruin_time_transform(0, q).formula()
    ((name, root),) = formula.where.items()
    assert formula.expr == 1 - q / (c * name) and "is the positive root of" in str(formula)
    assert sp.simplify(root.equation(y) - (c * y + lam * (beta / (beta + y)) ** k - lam - q)) == 0


def test_stable_processes_have_the_printed_forms():
    X, unit = lb.Stable(alpha, 0, 1), sp.gamma(-alpha)
    assert X.second_scale_function(x, q).exact(assume=alpha > 1) == lb.MittagLeffler(alpha, 1, q * x**alpha / unit)
    ruin = (-X - lb.Drift(c)).crossing_probability(x)
    assert ruin.exact(assume=alpha > 1) == lb.MittagLeffler(alpha - 1, 1, -c * x ** (alpha - 1) / unit)
    assert ruin.exact(assume=alpha < 1) == 1
    with pytest.raises(lb.Unsupported, match="assume="):
        X.scale_function(x).exact()
    with pytest.raises(lb.ParameterError, match="alpha"):
        X.scale_function(1).subs({alpha: 1}).value()
    assert pickle.loads(pickle.dumps(X)) == X


@pytest.mark.slow
@pytest.mark.parametrize("index", ["1/3", "1", "8/5"])
def test_a_symbol_for_alpha_gives_the_process_of_each_side_of_one(index):
    def queue(index):
        return (lb.TemperedStable(index, 1, 2) - lb.Drift(1)).reflected()

    for ask in (lambda V: V.prob_empty(), lambda V: V.mean()):
        want = pytest.approx(ask(queue(index)).value(), rel=1e-12)
        assert float(ask(queue(alpha)).exact().subs(alpha, R(index))) == want
        assert ask(queue(alpha)).subs({alpha: index}).value() == want


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quantity", "assume"),
    [
        (lb.Stable(alpha, 0, a).exit_probability(-y, b, q), alpha > 1),
        (lb.Stable(alpha, a, 0).crossing_probability(x, q=q), alpha > 1),
        (lb.Stable("1/3", 1, 0).crossing_probability(x, q=q), None),
        ((lb.Stable(alpha, a, 0) - lb.Drift(c)).reflected().pdf(x), alpha > 1),
        ((lb.Stable("7/4", a, 0) - lb.Drift(c)).reflected(b).loss_rate(), None),
        ((lb.Stable("7/4", 0, 1) + lb.Brownian(0, a)).scale_function(x), None),
        ((lb.Stable("3/2", 0, 1) + lb.Drift(c)).scale_function(x, q), None),
        ((lb.Drift(c) - lb.InverseGaussianProcess(mu, lam)).scale_function(x), None),
        (risk(lb.Gamma("1/2", beta)).ruin_probability(u), 2 * beta * c > lam),
        (lb.RiskModel(2, lb.Gamma("1/2", 1), rate=1).ruin_probability(300), None),
        (lb.RiskModel(2, lb.Gamma("4/3", 2), rate=1).ruin_probability(u), None),
        ((CP(1, lb.Gamma("1/2", 1)) - lb.Drift(1)).reflected(b).overflow_transform(q, x), x < b),
        ((CP(1, lb.Gamma("1/2", 1)) - lb.Drift(1)).reflected(b).mean_overflow_time(x), x < b),
        ((CP(1, lb.Gamma("1/2", 1)) - lb.Drift(1)).reflected(b).discounted_loss(q, x), x < b),
        ((lb.Drift(1) - CP(1, lb.Gamma("1/2", 1))).reflected(b).overflow_transform(q, x), x < b),
        ((lb.Drift(1) - CP(1, lb.Gamma("1/2", 1))).reflected(b).mean_overflow_time(x), x < b),
        ((lb.Drift(1) - CP(1, lb.Gamma("1/2", 1))).reflected(b).discounted_loss(q, x), x < b),
    ],
    ids=str,
)
def test_fractional_exponents_invert_in_closed_form(quantity, assume):
    assert_matches_numbers(quantity, assume)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quantity", "assume", "changes"),
    [
        (risk(lb.Exponential(beta)).ruin_probability(0, horizon=t), None, {}),
        (risk(lb.Exponential(beta)).ruin_probability(u, horizon=t), None, {"lam": 3}),
        (risk(lb.Exponential(beta)).ruin_probability(u, horizon=t), beta * c > lam, {}),
        (risk(lb.Exponential(beta)).ruin_probability(u, horizon=t), beta * c < lam, {"lam": 3}),
        (lb.RiskModel(1, lb.Exponential(2), rate=2).ruin_probability(u, horizon=t), None, {}),
        (MM1.crossing_probability(x, t, q), mu > lam, {}),
        ((-MM1).crossing_probability(x, t, q), t > x, {}),
        ((CP(lam, lb.Exponential(mu)) + lb.Drift(y)).crossing_probability(x, t), x > y * t, {}),
        ((CP(lam, lb.Deterministic(1)) - CP(mu, lb.Deterministic(1))).crossing_probability(2, t, q), None, {}),
    ],
    ids=str,
)
def test_passage_within_a_horizon_is_an_integral_for_mm1(quantity, assume, changes):
    assert_matches_numbers(quantity, assume, **changes)


@pytest.mark.parametrize(
    ("model", "assume"),
    [
        (lb.Gamma(k, beta), None),
        (lb.Normal(mu, a), None),
        (lb.Lomax(5, b), None),
        (lb.Gamma(k, beta) - lb.Uniform(0, b), None),
        (lb.ShotNoise(lam, a, lb.Gamma(k, beta)), None),
        (MM1.reflected(), mu > lam),
        *slow(
            (lb.InverseGaussian(mu, lam), None),
            (lb.PhaseType([1, 0, 0], [[-3, 3, 0], [0, -3, 3], [1, 0, -3]]), None),
            (lb.ShotNoise(lam, a, lb.HyperExponential(["1/3", "2/3"], [a, b])), None),
            (lb.Brownian(mu, a).reflected(b), None),
            (lb.Stable(alpha, 1, 1).reflected(b), None),
            ((lb.GammaProcess(a, beta) + lb.Brownian(-c, y)).reflected(), c * beta > a),
            (lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected(b), None),
        ),
    ],
    ids=str,
)
def test_the_order_of_a_moment_may_be_a_symbol(model, assume):
    assert_matches_numbers(model.moment(n), assume)


@pytest.mark.slow
def test_a_symbol_for_an_order_stands_for_a_whole_number():
    moment = lb.Exponential(2).moment(k)
    assert moment.exact() == sp.factorial(k) / 2**k
    estimate = moment.subs({k: 2}).simulate(n=2000, seed=1)
    assert abs(estimate.mean - 0.5) < 5 * estimate.stderr
    with pytest.raises(lb.ParameterError, match="whole number"):
        moment.subs({k: "1/2"}).value()
    with pytest.raises(lb.ParameterError, match="whole number"):
        lb.Exponential(2).moment(-k)


def test_the_variance_of_the_area_under_a_reflected_brownian_motion():
    # g' = v (b - v)/sigma^2 solves Poisson's equation, and the variance is the uniform mean of (sigma g')^2.
    area = lb.Brownian(0, a).reflected(b).functional(running=lambda v: v)
    assert area.variance().exact() == b**4 / (30 * a**2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "X",
    [
        lb.Brownian(-mu, a),
        CP(1, lb.Exponential(1)) - lb.Drift(1),
        CP(1, lb.Exponential(2)) - CP(1, lb.Exponential(1)),
        lb.Brownian(1, 1) - CP(1, lb.Exponential(2)),
    ],
    ids=str,
)
def test_polynomial_costs_have_a_variance_and_a_present_value(X):
    cost = X.reflected(2).functional(running=lambda v: v**2, jump=lambda v, z: v * z + 1, lower=1, upper=2)
    assert_matches_numbers(cost.variance())
    assert_matches_numbers(cost.discounted(q, 1))


@pytest.mark.parametrize(
    ("F", "f"),
    [
        (1 / (s + sp.sqrt(s)), sp.exp(t) * sp.erfc(sp.sqrt(t))),
        (1 / (s * sp.sqrt(s + 1)), sp.erf(sp.sqrt(t))),
        (sp.exp(-a * sp.sqrt(s)) / s, sp.erfc(a / (2 * sp.sqrt(t)))),
        (s ** (alpha - 1) / (s**alpha + 1), lb.MittagLeffler(alpha, 1, -(t**alpha))),
        (1 / (s + sp.sqrt(s**2 + 1)), sp.besselj(1, t) / t),
    ],
    ids=str,
)
def test_table_entries_are_as_printed(F, f):
    assert lb.invert_laplace(F, t, s).exact() == f


@pytest.mark.slow
@pytest.mark.parametrize(
    "F",
    [
        1 / (sp.sqrt(s) + a) ** 2,
        1 / (sp.sqrt(s) * (s + a)),
        1 / (s + sp.sqrt(s) + 1),
        1 / (s + sp.cbrt(s) + 1),
        1 / (s**alpha + a) ** 2,
        sp.exp(-a * sp.sqrt(s)) / (s * (b + sp.sqrt(s))),
        sp.exp(-a * sp.sqrt(s + b)) / s,
        sp.exp(-y * s) / (sp.sqrt(s + a) + sp.sqrt(s + b)),
        sp.sqrt((s + a) / s) - 1,
        (s + 3 - sp.sqrt((s + 3) ** 2 - 8)) / s,
        sp.exp(-a / s) / sp.sqrt(s),
    ],
    ids=str,
)
def test_transforms_in_radicals_agree_with_numerical_inversion(F):
    assert_matches_numbers(lb.invert_laplace(F, t, s))
