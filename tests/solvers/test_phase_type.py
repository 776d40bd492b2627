"""Phase-type models in numbers, against routes that use no roots."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import lundberg as lb

from ..oracles import erlang_ruin, exit_by_backward_equation
from ..support import MM1, MODEL_A, assert_close, assert_digits, assert_simulated


def random_jumps(rng, spread):
    n = int(rng.integers(1, 4))
    scale = 2.0 ** rng.integers(-spread, spread + 1, n)
    T = rng.integers(0, 3, (n, n)) * (1 - np.eye(n))
    T = (T - np.diag(T.sum(1) + rng.integers(1, 4, n))) * scale[:, None]
    return rng.integers(1, 9) / 4, (rng.multinomial(4, np.ones(n) / n) / 4).tolist(), T.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_random_models_solve_the_backward_equation(seed):
    rng = np.random.default_rng(seed)
    up, down = random_jumps(rng, seed % 4), random_jumps(rng, seed % 4)
    drift, sigma = rng.choice([-2, -0.5, 0.25, 1]), rng.choice([0, 0, 0.5, 2])
    X = lb.Brownian(drift, sigma)
    X += lb.CompoundPoisson(up[0], lb.PhaseType(*up[1:])) - lb.CompoundPoisson(down[0], lb.PhaseType(*down[1:]))
    with mpmath.workdps(160):
        tail, loss = exit_by_backward_equation(drift, sigma, up, down, 3, 1.75)
        discounted, _ = exit_by_backward_equation(drift, sigma, up, down, 3, 1, q=0.5)
        head = 1 - tail
    V = X.reflected(3)
    for quantity, want in (
        (V.sf(1.25), tail),
        (V.cdf(1.25), head),
        (V.loss_rate(), loss),
        ((-X).reflected(3).underflow_rate(), loss),
        (V.underflow_rate() + X.mean(), loss),
        (X.exit_probability(-1, 2, q=0.5), discounted),
    ):
        assert assert_digits(quantity, want).certified


@pytest.mark.parametrize("gap", ["0", "1e-30", "1e-12", "1e-6"])
def test_repeated_and_clustered_roots(gap):
    with mpmath.workdps(100):
        up, down = (1, [1, 0], [[-1, 1], [0, -1]]), (mpmath.mpf(gap) + 4.5, [1], [[-1]])
        tail, loss = exit_by_backward_equation(0.5, 1, up, down, 2, 1.5)
    rate = sp.Rational(9, 2) + sp.Rational(gap)
    X = lb.Brownian(0.5, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 1)) - lb.CompoundPoisson(rate, lb.Exponential(1))
    assert max(X.roots().multiplicities) == (2 if gap == "0" else 1)
    assert_digits(X.reflected(2).sf(0.5), tail)
    assert_digits(X.reflected(2).loss_rate(), loss)


def test_a_hundred_phases():
    model = lb.RiskModel(premium=1.25, rate=1, claims=lb.Erlang(100, 100))
    with mpmath.workdps(60):
        wanted = [erlang_ruin(100, 100, 1, 1.25, level) for level in (0, 0.5, 10)]
    np.testing.assert_allclose(model.ruin_probability([0, 0.5, 10]).value(), np.array(wanted, float), rtol=1e-10)
    assert assert_digits(model.ruin_probability(10), wanted[2]).certified


def test_summands_that_share_a_pole_are_reduced():
    twice = lb.CompoundPoisson(0.5, lb.Exponential(2))
    X = twice + twice - lb.Drift(1)
    assert len(X.roots()) == 2
    assert_digits(X.crossing_probability(3), sp.exp(-3) / 2)


def test_irrational_parameters_are_certified():
    claims = lb.Mixture([0.5, 0.5], [lb.Exponential(sp.pi), lb.Exponential(sp.pi)])
    ruin = lb.RiskModel(premium=sp.sqrt(2), rate=1, claims=claims).ruin_probability(3)
    assert assert_digits(ruin, sp.exp(3 / sp.sqrt(2) - 3 * sp.pi) / (sp.pi * sp.sqrt(2))).certified


def test_the_lundberg_tilt_reverses_an_mm1_queue():
    assert MM1.tilt(MM1.lundberg_root()) == lb.CompoundPoisson(2, lb.Exponential(1)) - lb.Drift(1)
    tilted = MODEL_A.tilt(MODEL_A.lundberg_root())
    assert_digits((-tilted).lundberg_root(), "0.444728587046329614004428708367825505666908890")


def test_a_reference_goes_on_where_a_float_underflows():
    loss = MM1.reflected(10**6).loss_rate()
    reference = loss.reference(40)
    assert reference.certified
    assert_close(reference.value, 1 / (4 * sp.exp(10**6) - 2), 1e-40)
    with pytest.warns(lb.AccuracyWarning, match="range of a float"):
        assert loss.value() == 0


def test_a_thousand_digits():
    reference = lb.Brownian(-1, 1).reflected(1).loss_rate().reference(1000)
    with mpmath.workdps(1100):
        assert abs(reference.value - 1 / mpmath.expm1(2)) <= reference.error < mpmath.mpf(10) ** -1001


@pytest.mark.parametrize("unit", ["1e-9", "1e9"])
def test_the_unit_of_money_does_not_matter(unit):
    unit = sp.Rational(unit)
    assert_close(((unit * MODEL_A).reflected(2 * unit).loss_rate() / unit).value(), 0.4023922768137142, 1e-10)


def test_roots_and_poles():
    roots = (lb.Brownian(-1, 1) + lb.CompoundPoisson(0.5, lb.Erlang(2, 1))).roots()
    assert roots.exact() == {0: 2, 2: 2}
    assert roots.value().tolist() == [0, 0, 2, 2]
    assert roots.poles().tolist() == [1, 1]
    assert "multiplicity 2" in repr(roots)
    wanted = np.sort_complex(np.append(np.roots([1, -5, 2, 18, -8]), 0))
    np.testing.assert_allclose(MODEL_A.roots(), wanted, atol=1e-13)
    with mpmath.workdps(60):
        for reference in MODEL_A.roots().reference(50):
            assert abs(reference.value * mpmath.polyval([1, -5, 2, 18, -8], reference.value)) < 1e-47


def test_scale_functions_solve_the_exit_problems():
    X = lb.Brownian(2, 1) - lb.CompoundPoisson(1, lb.Erlang(2, 2))
    with mpmath.workdps(60):
        want, _ = exit_by_backward_equation(2, 1, (0, [1], [[-1]]), (1, [1, 0], [[-2, 2], [0, -2]]), 3, 1, q=0.5)
    assert_digits(X.scale_function(1, q=0.5) / X.scale_function(3, q=0.5), want)
    nodes, weights = np.polynomial.legendre.leggauss(30)
    integral = weights @ X.scale_function(1 + nodes, q=0.5).value()
    assert X.second_scale_function(2, q=0.5).value() == pytest.approx(1 + integral / 2, rel=1e-10)
    assert X.scale_function([-1, 0]).value().tolist() == [0, 0]


def test_ruin_splits_by_cause():
    model = lb.RiskModel(premium=2, rate=1, claims=lb.Erlang(3, 2), sigma=0.5)
    by_diffusion, by_claim = (model.ruin_probability(2, cause=cause) for cause in ("diffusion", "claim"))
    assert_digits(by_diffusion + by_claim, model.ruin_probability(2).reference(40).value)
    # Dufresne and Gerber: the density of the maximum is the creeping probability times 2 |mean| / sigma^2.
    assert_digits(4 * by_diffusion, model.claim_surplus().reflected().pdf(2).reference(40).value)
    assert model.ruin_probability([-1, 0], cause="diffusion").value().tolist() == [0, 1]
    assert model.ruin_probability([-1, 0], cause="claim").value().tolist() == [1, 0]
    assert_simulated(by_diffusion)


def test_inverse_problems():
    assert_digits(MM1.reflected().quantile(0.9), sp.log(5))
    assert MM1.reflected(2).quantile([0, 0.5, 1]).value().tolist() == [0, 0, 2]
    assert_digits(lb.size_buffer(MM1, loss_rate=1e-60), sp.log((2 + 10**60) / sp.Integer(4)))
    assert lb.size_buffer(MM1, loss_rate=0.5).value() == 0
    assert lb.size_buffer(-MM1, loss_rate=0.5).value() == np.inf
    model = lb.RiskModel(premium=1, rate=1, claims=lb.Exponential(2))
    assert assert_digits(model.capital(1e-9), sp.log(5 * 10**8)).certified
    assert model.capital([0.5, 0.9]).value().tolist() == [0, 0]
    assert lb.RiskModel(premium=0.5, rate=1, claims=lb.Exponential(2)).capital(0.1).value() == np.inf


def test_bound_and_asymptotic():
    model = lb.RiskModel(premium=2, rate=1, claims=lb.HypoExponential([1, 2, 5]))
    levels = np.array([0, 1, 10, 200])
    assert (model.ruin_probability(levels) < model.lundberg_bound(levels)).all()
    assert (model.ruin_probability(200) / model.ruin_asymptotic(200)).value() == pytest.approx(1, rel=1e-10)


def test_monotone_and_transient_processes():
    rising = (lb.Drift(1) + lb.CompoundPoisson(1, lb.Exponential(2))).reflected(3)
    assert [z.value() for z in (rising.prob_full(), rising.mean(), rising.pdf(1), rising.underflow_rate())] == [
        1,
        3,
        0,
        0,
    ]
    assert [rising.loss_rate(part).value() for part in (None, "continuous", "jumps")] == [1.5, 1, 0.5]
    assert lb.Drift(-1).reflected(3).prob_empty().value() == 1
    assert lb.Drift(-1).crossing_probability(0).value() == 0
    assert_digits(lb.Drift(2).crossing_probability(3, q=1), sp.exp(-sp.Rational(3, 2)))
    transient = lb.Brownian(0, 1).reflected()
    assert [z.value() for z in (transient.mean(), transient.sf(5), transient.loss_rate())] == [np.inf, 1, 0]


@pytest.mark.parametrize("X", [MODEL_A, -MODEL_A, MM1, -MM1], ids=repr)
def test_the_papers_formulas_give_the_loss_rate(X):
    rows = {row.route: row.ok for row in X.reflected(3).loss_rate().check(seed=1).rows}
    methods = ["integral equation"] + ["Laplace inversion", "renewal equation"] * (
        X.sigma == 0
    )  # the models with no sigma jump one way
    identities = ["Theorem 1.1", "Theorem 8.6", "Equation (195)", "Equation (196)"]
    routes = ["exact", "value", "reference", *methods, *identities, "simulate"]
    assert rows == dict.fromkeys(routes, True)
