"""`Quantity.laplace`: the transforms that the theory gives, and those of any other quantity."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp

import lundberg as lb

lam, c, beta, k, b, q, s, t, u, x = sp.symbols("lambda c beta k b q s t u x", positive=True)

EXPONENTIAL = lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1))  # psi(u) = exp(-u/2)/2
PERTURBED = lb.RiskModel(premium=2, rate=1, claims=lb.Erlang(2, 2), sigma=1)
RENEWAL = lb.RiskModel(premium=1.5, waits=lb.Erlang(2, 2), claims=lb.Erlang(2, 2))
PERTURBED_RENEWAL = lb.RiskModel(premium=1.5, waits=lb.Erlang(2, 2), claims=lb.Exponential(1), sigma=1)
MODULATED = lb.MarkovAdditive(
    [[-1, 1, 0], [0, -2, 2], [3, 0, -3]],
    [
        lb.Brownian(-2, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 2)),
        lb.Drift(1) - lb.CompoundPoisson(1, lb.Exponential(1)),
        lb.Drift(0),
    ],
    {(0, 1): lb.Exponential(3)},
)
DOWNWARD = lb.Drift(2) - lb.CompoundPoisson(1, lb.Erlang(2, 2))


def by_gauss(quantity, rate, ends=(0, 0.25, 1, 3, 8, 16, 30)):
    """The transform of `quantity(levels)` by a plain Gauss rule on panels."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    starts, widths = np.array(ends[:-1])[:, None], np.diff(ends)[:, None]
    levels = (starts + widths * (nodes + 1) / 2).ravel()
    return ((widths * weights / 2).ravel() * np.exp(-rate * levels) * quantity(levels).value()).sum()


def is_equal(first, second):
    return sp.simplify(first - second) == 0


def test_ruin_with_gamma_claims_has_the_transform_of_pollaczek_and_khinchine():
    psi = lb.RiskModel(premium=c, rate=lam, claims=lb.Gamma(k, beta)).ruin_probability(u)
    survival = (c - lam * k / beta) / (c * s - lam + lam * (beta / (beta + s)) ** k)
    point = {lam: sp.Rational(7, 10), beta: 3, c: 2, k: sp.S.Half, s: 1}
    for quantity, expected in ((psi, 1 / s - survival), (1 - psi, survival), (3 * psi / c, 3 * (1 / s - survival) / c)):
        found = quantity.laplace(u, s).exact(assume=beta * c > k * lam)
        assert is_equal(found.subs(point), expected.subs(point))


def test_phase_type_claims_give_a_rational_function_without_roots():
    found = lb.RiskModel(premium=2, rate=1, claims=lb.Erlang(3, 3)).ruin_probability(u).laplace(u, s).exact()
    assert sp.cancel(found - 1 / s + 1 / (2 * s - 1 + (3 / (3 + s)) ** 3)) == 0


def test_the_variable_is_bound_and_the_transform_pickles():
    transform = EXPONENTIAL.ruin_probability(u).laplace(u, s)
    assert transform.free_symbols == {s}
    assert pickle.loads(pickle.dumps(transform)).subs({s: 1, u: 5}).exact() == sp.Rational(1, 3)
    assert EXPONENTIAL.ruin_probability(u).laplace(u, u).lambdify(u)(2) == pytest.approx(1 / 5)


def test_a_transform_is_infinite_left_of_its_abscissa_and_a_mean_at_zero():
    found = EXPONENTIAL.ruin_probability(u).laplace(u, [-2, -0.5, -0.25, 0, 1e-9, 1]).value()
    assert found == pytest.approx([math.inf, math.inf, 2, 1, 1 / (1 + 2e-9), 1 / 3], rel=1e-10)


def test_the_root_of_the_exponent_is_a_removable_singularity():
    # kappa(-3) = 3 - 1/2 = q. The limit of (1 - q (1 - s/3)/(q - kappa(-s)))/s is (1 - q/(3 * 15/16))/3.
    model = lb.RiskModel(premium=1, rate=1, claims=lb.Gamma(0.5, 1))
    transform = model.ruin_time_transform(u, 2.5).laplace(u, 3)
    assert transform.exact() == sp.Rational(1, 27)
    assert transform.value() == pytest.approx(1 / 27, rel=1e-10)
    assert (found := transform.reference(25)).certified and abs(27 * found.value - 1) < 1e-15


@pytest.mark.parametrize(
    "quantity",
    [
        lambda v: PERTURBED.ruin_probability(v, cause="claim"),
        lambda v: PERTURBED.ruin_probability(v, cause="diffusion"),
        lambda v: PERTURBED.deficit_sf(v, 1),
        lambda v: RENEWAL.ruin_time_transform(v, 0.5),
        lambda v: RENEWAL.deficit_sf(v, 1),
        lambda v: PERTURBED_RENEWAL.ruin_probability(v, cause="diffusion"),
        lambda v: lb.RandomWalk(lb.Exponential(2) - lb.Exponential(1)).crossing_probability(v, q=0.3),
        lambda v: MODULATED.crossing_probability(v, q=1, state=2),
        lambda v: MODULATED.reflected().sf(v, state=1),
        lambda v: DOWNWARD.scale_function(v, 0.2),
        lambda v: DOWNWARD.second_scale_function(v, 0.2),
        lambda v: (-DOWNWARD).reflected().pdf(v),
        lambda v: (-DOWNWARD).reflected(3).cdf(v),
        lambda v: (-DOWNWARD).reflected(3).pdf(v),
        lambda v: lb.Mixture([0.5, 0.5], [lb.Deterministic(1), lb.Erlang(2, 1)]).pdf(v),
        lambda v: lb.Uniform(1, 3).sf(v),
    ],
)
def test_known_transforms_are_the_integrals_of_their_quantities(quantity):
    assert quantity(x).laplace(x, 1.5).value() == pytest.approx(by_gauss(quantity, 1.5), rel=1e-9)


def test_a_scale_function_has_a_transform_only_beyond_the_root():
    W = lb.Brownian(0, 1).scale_function(x, q=2)
    assert W.laplace(x, [-3, 1, 2, 4]).value().tolist() == [math.inf, math.inf, math.inf, pytest.approx(1 / 6)]


@pytest.mark.slow
def test_laws_and_shot_noise_have_their_transforms():
    assert lb.Gamma(k, beta).cdf(x).laplace(x, s).exact() == (beta / (beta + s)) ** k / s
    assert is_equal(lb.Exponential(1).pdf(2 * x).laplace(x, s).exact(), 1 / (2 + s))
    assert lb.ShotNoise(1.5, 1, lb.Exponential(1)).cdf(u).laplace(u, 3).exact() == sp.Rational(1, 24)
    assert lb.Lomax(2, 1).sf(x).laplace(x, [-0.1, 0]).value().tolist() == [math.inf, 1]


def test_a_horizon_becomes_a_discount():
    passage = lb.Brownian(0, 1).crossing_probability(x, horizon=t, q=q)
    assert is_equal(passage.laplace(t, s).exact(), sp.exp(-x * sp.sqrt(2 * (q + s))) / s)
    overflow = lb.Brownian(0, 1).reflected(1).overflow_probability(t)
    assert overflow.laplace(t, [-1, 0, 2]).value() == pytest.approx([math.inf, math.inf, 1 / (2 * math.cosh(2))])
    assert is_equal(lb.Brownian(0, 1).maximum(t).mean().laplace(t, s).exact(), 1 / (s * sp.sqrt(2 * s)))


def test_the_loss_of_a_walk_is_discounted_by_steps():
    loss = lb.RandomWalk(lb.Discrete([-1, 1], [0.6, 0.4])).reflected(1).mean_loss(t)
    # From the second step on, V is at 1 and steps up with the chance 0.16.
    assert loss.laplace(t, 1).value() == pytest.approx(0.16 / (math.e * (math.e - 1)), rel=1e-10)


@pytest.mark.slow
def test_two_transforms_commute():
    passage, expected = lb.Brownian(0, 1).crossing_probability(x, horizon=t), 1 / (q * (s + sp.sqrt(2 * q)))
    assert is_equal(passage.laplace(x, s).laplace(t, q).exact(), expected)
    assert is_equal(passage.laplace(t, q).laplace(x, s).exact(), expected)


def test_the_causes_of_ruin_add_up_in_time():
    parts = [PERTURBED.ruin_probability(1, t, cause).laplace(t, 1).value() for cause in ("claim", "diffusion")]
    assert sum(parts) == pytest.approx(PERTURBED.ruin_time_transform(1, 1).value(), rel=1e-10)


@pytest.mark.slow
def test_any_other_closed_form_is_integrated_piece_by_piece():
    transform = lb.Uniform(0, 3).sf(x + 1).laplace(x, s)
    assert is_equal(transform.exact(), (2 * s - 1 + sp.exp(-2 * s)) / (3 * s**2))
    assert transform.subs({s: 1}).value() == pytest.approx((1 + math.exp(-2)) / 3, rel=1e-9)
    assert transform.subs({s: 0}).exact() == sp.Rational(2, 3)


@pytest.mark.slow
def test_quadrature_tells_where_an_integral_diverges():
    bound = EXPONENTIAL.lundberg_bound(u)
    assert bound.laplace(u, [-1, -0.5, -0.4, 100]).value() == pytest.approx([math.inf, math.inf, 10, 1 / 100.5])
    assert bound.laplace(u, -1).exact() is sp.oo
    assert lb.Lomax(1, 1).sf(x + 1).laplace(x, 0).value() == math.inf
    assert lb.Brownian(0, 1).reflected(b).loss_rate().laplace(b, 1).value() == math.inf  # It is 1/(2 b).


def test_infinite_parts_may_cancel():
    assert (1 - lb.Exponential(2).cdf(x)).laplace(x, 0).exact() == sp.S.Half


@pytest.mark.slow
def test_a_late_peak_is_not_taken_for_divergence():
    # E (exp(Y) - 1; Y > 0), of which the second term and the negative values are negligible.
    found = lb.Normal(0, 30).sf(x).laplace(x, -1).value()
    assert found == pytest.approx(math.exp(450), rel=1e-8)


@pytest.mark.parametrize("symbol", [1, "u", x, sp.Symbol("n", integer=True)])
def test_the_variable_must_be_a_continuous_symbol_of_the_quantity(symbol):
    with pytest.raises(lb.ParameterError, match=r"symbol|level"):
        EXPONENTIAL.ruin_probability(u + sp.Symbol("n", integer=True)).laplace(symbol, 1)


def test_a_missing_closed_form_names_the_transform():
    with pytest.raises(lb.NoClosedForm, match=r"\.laplace\(u, s\)"):
        lb.RiskModel(premium=2, rate=1, claims=lb.Gamma(sp.pi, 3)).ruin_probability(u).exact()


@pytest.mark.slow
@pytest.mark.parametrize(
    "transform",
    [
        PERTURBED.deficit_sf(u, 1).laplace(u, 1),
        PERTURBED.ruin_probability(1, t, cause="claim").laplace(t, 1),
        (1 - EXPONENTIAL.ruin_probability(u, t)).laplace(u, 1).laplace(t, 2),
        lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-2), lb.Drift(1)]).crossing_probability(x).laplace(x, 0.5),
        lb.RiskModel(premium=2, rate=1, claims=lb.LogNormal(0, 1)).deficit_sf(u, 2).laplace(u, 0.5),
    ],
    ids=["deficit", "cause in time", "both", "modulated", "lognormal"],
)
def test_all_routes_agree(transform):
    assert transform.check(seed=1).ok


@pytest.mark.slow
def test_quadrature_on_a_lattice_does_not_assume_steps():
    # P(M > x) = (2/3)^(floor(x) + 1) for the simple walk.
    passage = lb.RandomWalk(lb.Discrete([-1, 1], [0.6, 0.4])).crossing_probability(x)
    expected = sum((2 / 3) ** (n + 1) * math.exp(-n) * (n + 1 - (n + 2) / math.e) for n in range(60))
    assert (x * passage).laplace(x, 1).value() == pytest.approx(expected, rel=1e-9)
