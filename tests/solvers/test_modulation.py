"""Markov additive processes."""

import math
import pickle
import subprocess
import sys

import mpmath
import numpy as np
import pytest
import scipy.linalg
import sympy as sp

import lundberg as lb

from ..support import MODEL_A, assert_close, assert_digits, assert_simulated, b, beta, c, lam, mu, q, x, y

CP, Drift, MAP = lb.CompoundPoisson, lb.Drift, lb.MarkovAdditive
TWO, CYCLE = [[-1, 1], [2, -2]], [[-3, 3, 0], [0, -2, 2], [1, 0, -1]]
MACCI = lb.MMPP(TWO, [1, 4]) - Drift(3)
ON_OFF = MAP([[-lam, lam], [beta, -beta]], [Drift(-c), Drift(y)])
JUMPS = MAP(
    CYCLE,
    [lb.Brownian(-1, 1) + CP(1, lb.Erlang(2, 3)), CP(2, lb.Exponential(4)), Drift(-2)],
    {(0, 1): lb.Exponential(2), (2, 0): -lb.Exponential(1)},
)
ASKS = [
    lambda X: X.crossing_probability(2),
    lambda X: X.crossing_probability(2, q=0.3),
    lambda X: X.exit_probability(-1, 2, q=0.3),
    lambda X: X.reflected(3).loss_rate(),
    lambda X: X.reflected(3).loss_rate("continuous"),
    lambda X: X.reflected(3).underflow_rate(),
    lambda X: X.reflected(3).cdf(1),
    lambda X: X.reflected(3).variance(),
    lambda X: X.reflected().sf(2),
    lambda X: X.reflected().mean(),
]


def sources(n, capacity):
    """Anick, Mitra and Sondhi: each switches on at rate 2 and off at rate 5, and sends at rate 3."""
    rows = [
        [2 * (n - i) * ((j == i + 1) - (j == i)) + 5 * i * ((j == i - 1) - (j == i)) for j in range(n + 1)]
        for i in range(n + 1)
    ]
    return MAP(rows, [Drift(3 * i - capacity) for i in range(n + 1)])


@pytest.mark.slow
def test_two_states_in_closed_form():
    stable, gamma = lam * y < beta * c, beta / y - lam / c
    assert sp.expand(ON_OFF.lundberg_root().exact(assume=stable)) == gamma
    assert sp.simplify(ON_OFF.crossing_probability(x, state=1).exact(assume=stable) - sp.exp(-gamma * x)) == 0
    kappa, h = ON_OFF.exponent(q).exact(), sp.Matrix(ON_OFF.eigenvector(q).exact())
    assert sp.simplify(sp.Matrix(ON_OFF.matrix_exponent(q).exact()) * h - kappa * h) == sp.zeros(2, 1)
    assert (
        sp.simplify(
            ON_OFF.variance().exact()
            - kappa.diff(q, 2).subs(q, 0).subs(sp.sqrt(4 * beta * lam + (beta - lam) ** 2), beta + lam)
        ).subs({lam: 1, beta: 2})
        == 0
    )
    point = {lam: 1, beta: 2, c: 1, y: 1}
    assert_close(ON_OFF.reflected(b).loss_rate().exact().subs({**point, b: 2}), "0.0241929611652513", 1e-14)
    by_search = lb.legendre(kappa.subs(point).subs(q, mu), mu, 0.5)
    assert_close(ON_OFF.rate_function(mu).exact().subs({**point, mu: sp.S.Half}), by_search.value(), 1e-10)


def test_the_tilt_of_an_mmpp_is_maccis():
    w = MACCI.lundberg_root().value()
    tilted = lb.MMPP(TWO, [1, 4]).tilt(w)
    assert isinstance(tilted, lb.MMPP)
    np.testing.assert_allclose(np.array(tilted.rates, float), [1.537188, 6.148753], rtol=1e-6)
    np.testing.assert_allclose(
        np.array(tilted.generator, float), [[-1.752677, 1.752677], [1.141112, -1.141112]], rtol=1e-6
    )


def test_the_tilt_shifts_the_exponent():
    tilted = pickle.loads(pickle.dumps(JUMPS.tilt(0.5)))
    assert_close(tilted.exponent(0.2).value(), (JUMPS.exponent(0.7) - JUMPS.exponent(0.5)).value(), 1e-10)
    assert_simulated(tilted.reflected(2).loss_rate())


def test_exponent_mean_and_variance_against_the_matrix():
    def largest(s):
        return scipy.linalg.eigvals(JUMPS.matrix_exponent(s).value()).real.max()

    assert_close(JUMPS.exponent(0.8).value(), largest(0.8), 1e-12)
    assert_close(JUMPS.variance().value(), (largest(1e-3) + largest(-1e-3)) / 1e-6, 1e-6)
    assert_simulated(JUMPS.mean())
    assert abs(JUMPS.roots().value() - JUMPS.lundberg_root().value()).min() < 1e-12


def test_the_rate_of_a_path():
    want = MACCI.rate_function(1).value() + 2 * MACCI.rate_function(-1).value()
    assert_close(MACCI.path_rate([1, 3], [1, -1]).value(), want, 1e-12)
    assert MACCI.path_rate([0, 1], [1, 2]).value() == MACCI.path_rate([1], [-4]).value() == math.inf


@pytest.mark.parametrize("generator", [[[0]], TWO, CYCLE], ids=["one state", "two", "three"])
def test_equal_regimes_are_their_levy_process(generator):
    X = MAP(generator, [MODEL_A] * len(generator))
    for ask in (*ASKS, lambda X: X.cramer_constant(), lambda X: X.reflected(3).pdf(1), lambda X: X.rate_function(1)):
        assert assert_digits(ask(X), ask(MODEL_A).reference(40).value).certified


@pytest.mark.slow
def test_equal_rates_are_the_md1_queue():
    X, plain = lb.MMPP(CYCLE, [1, 1, 1]) - Drift(1.2), CP(1, lb.Deterministic(1)) - Drift(1.2)
    for ask in (lambda X: X.crossing_probability(2.5), lambda X: X.reflected().sf(150), lambda X: X.cramer_constant()):
        assert_digits(ask(X), ask(plain).reference(40).value, digits=25)


@pytest.mark.parametrize(
    "X",
    [JUMPS, MAP(TWO, [lb.Brownian(-1, 1), lb.Brownian(1, 2)]), MAP(CYCLE, [Drift(2), Drift(0), Drift(-1)])],
    ids=["jumps", "Brownian", "a state at rest"],
)
@pytest.mark.slow
def test_agreement_with_simulation(X):
    for ask in ASKS:
        assert_simulated(ask(X), n=10_000)
    for quantity in (X.reflected(3).sf(1, state=1), X.reflected(3).mean(state=0), X.crossing_probability(1, state=1)):
        assert_simulated(quantity, n=10_000)


@pytest.mark.parametrize("X", [JUMPS, MAP(TWO, [lb.Brownian(-1, 1), lb.Brownian(2, 2)])], ids=["jumps", "zero mean"])
@pytest.mark.slow
def test_check_evaluates_the_corrected_identity(X):
    check = X.reflected(2).loss_rate().check(seed=1)
    assert check.ok
    assert [row.ok for row in check.rows if row.route == "(201)"] == [True]


def test_the_mmpp_agrees_with_simulation():
    for quantity in (MACCI.crossing_probability(2, q=0.3, state=0), MACCI.reflected().sf(3, state=1)):
        assert_simulated(quantity)


def test_independent_sources_add_up():
    one = MAP([[-2, 2], [5, -5]], [Drift(0), Drift(3)])
    assert_digits(
        (sum([one] * 3) - Drift(4)).reflected(2).loss_rate(), sources(3, 4).reflected(2).loss_rate().reference(40).value
    )


@pytest.mark.parametrize(("n", "capacity", "level"), [(30, 35, 50), (199, 200, 5)])
def test_anick_mitra_sondhi_against_their_formula(n, capacity, level):
    with mpmath.workdps(150):

        def eigenvalues(z):
            centre, gap = (3 * z - 7) / 2, mpmath.sqrt((3 * z - 3) ** 2 + 40) / 2
            return centre + gap, centre - gap

        def root(j):
            slope, k = mpmath.mpf(3 * n - 2 * capacity), 2 * j - n
            a, b, c = slope**2 - 9 * k**2, 18 * k**2 - 14 * n * slope, 49 * (n**2 - k**2)
            zs = [(-b + sign * mpmath.sqrt(abs(b**2 - 4 * a * c))) / (2 * a) for sign in (1, -1)]
            return next(
                z for z in zs if z > 1e-100 and abs(mpmath.fdot((j, n - j), eigenvalues(z)) - capacity * z) < 1e-100
            )

        roots, want = {j: root(j) for j in range(capacity // 3 + 1, n + 1)}, 0
        for j, z in roots.items():
            up, down = ((10 / (2 + m) + 2) / 7 for m in eigenvalues(z))
            want += (
                up**j
                * down ** (n - j)
                * mpmath.exp(-z * level)
                * mpmath.fprod(w / (w - z) for w in roots.values() if w != z)
            )
    assert_close(sources(n, capacity).reflected().sf(level).value(), want, 1e-10)


def test_equal_regimes_of_any_law_are_one_levy_process():
    X = MAP(TWO, [CP(1, lb.Uniform(0, 2)) - Drift(2)] * 2)
    assert_close(X.lundberg_root().value(), X.regimes[0].lundberg_root().value(), 1e-10)
    assert_simulated(X.reflected(2).loss_rate(), X.regimes[0].reflected(2).loss_rate())
    assert_close(X.crossing_probability(1).value(), X.regimes[0].crossing_probability(1).value(), 1e-9)


def test_buffer_size_and_sample_path():
    assert_close(JUMPS.reflected(lb.size_buffer(JUMPS, 1e-3).value()).loss_rate().value(), 1e-3, 1e-9)
    path = MAP(TWO, [Drift(-1), Drift(1)]).reflected(2).sample_path(2000, 20_000, seed=1)
    assert path.J.mean() == pytest.approx(1 / 3, abs=0.04)
    assert path.X[-1] / 2000 == pytest.approx(-1 / 3, abs=0.08)


@pytest.mark.parametrize("b", [2, math.inf])
def test_an_idle_state_that_is_never_entered_at_zero_has_no_atom(b):
    X = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Brownian(-1, 1), lb.CompoundPoisson(1, lb.Exponential(1))])
    empty = X.reflected(b).prob_empty()
    assert empty.value() == empty.reference().value == empty.exact() == 0


RING = np.roll(np.eye(4, dtype=int), 1, 1) - np.eye(4, dtype=int)


@pytest.mark.slow
@pytest.mark.parametrize(
    "ask",
    [
        lambda X: X.crossing_probability(1, q=1),
        lambda X: X.crossing_probability(2, state=1),
        lambda X: X.exit_probability(-1, 2),
        lambda X: X.reflected(2).loss_rate(),
        lambda X: X.reflected().mean(),
    ],
)
@pytest.mark.parametrize(
    "X",
    [
        lb.MarkovAdditive([[-1, 1], [1, -1]], [lb.CompoundPoisson(1, lb.Erlang(3, 3)) - lb.Drift(2), lb.Drift(0)]),
        pytest.param(lb.MarkovAdditive(RING, [lb.Drift(c) for c in (1, 1, 1, -4)]), marks=pytest.mark.slow),
        lb.MarkovAdditive(RING, [lb.Drift(c) for c in (1, -1, -1, -1)]),
    ],
)
def test_closed_forms_with_complex_roots_agree_with_the_digits(X, ask):
    """One conjugate pair makes the determinants of Cramer's rule imaginary."""
    assert_close(sp.re(ask(X).exact().evalf(30)), ask(X).reference(30).value, 1e-25)


@pytest.mark.slow
def test_a_model_that_has_been_used_opens_in_another_process():
    X = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)])
    X.exponent(1).value()
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).exponent(1).value())"
    printed = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(X), capture_output=True, check=True)
    assert_close(float(printed.stdout), np.linalg.eigvals([[-2, 1], [2, -1]]).max(), 1e-12)


FLUID = MAP(TWO, [Drift(-1), Drift(1)])


@pytest.mark.parametrize(
    "ask",
    [
        lambda X: X.crossing_probability(2, q=0.3),
        lambda X: X.cramer_constant(),
        lambda X: X.exit_probability(-1, 2),
        lambda X: X.reflected(3).loss_rate(),
        lambda X: X.reflected(3).pdf(1),
        lambda X: X.reflected().mean(),
        lambda X: X.lundberg_root(),
        lambda X: X.exponent(0.3),
    ],
)
def test_two_methods_prove_the_same_digits(ask):
    quantity = ask(MAP(TWO, [lb.Brownian(-2, 1), CP(2, lb.Exponential(1)) - Drift(1)]))
    first, second = (
        quantity.reference(25, method=row.name) for row in quantity.methods() if row.applies and row.proves
    )
    assert first.certified
    assert second.certified
    assert_close(first.value, second.value, 1e-24)


def test_a_refusal_gives_the_reason_of_each_method():
    rows = MACCI.reflected(2).loss_rate().methods()
    expected = [(False, "the jumps are not phase-type")] * 2 + [(True, None)] * 2
    assert [(row.applies, row.reason) for row in rows] == expected


def test_a_level_near_the_top_keeps_its_digits_in_an_array():
    # The float nearest to this level is 1e-7 of its distance to b away from it.
    V = MAP(TWO, [lb.Brownian(0, 1)] * 2).reflected(1)
    assert_close(V.sf([0.5, 0.999999999]).value(method="matrix boundary equations")[1], 1e-9, 1e-10)


def test_ties_at_a_barrier_are_decided_exactly():
    # The queue is empty with the chance 1/3: the mean drift is -1/3, and the drift when empty is -1.
    assert FLUID.reflected().quantile("1/3").value() == 0
    # Work arrives at the mean rate 2, and is served at the rate 3.
    assert MACCI.reflected().quantile("1/3").value() == 0
    # With no buffer all that arrives in state 1, a third of the time, is lost.
    assert lb.size_buffer(FLUID, "1/3").value() == 0
    # At mean zero each barrier has the mass 1/(2 (1 + b)).
    V = MAP([[-1, 1], [1, -1]], [Drift(-1), Drift(1)]).reflected(2)
    assert V.quantile(["1/6", "5/6"]).value().tolist() == [0, 2]


def test_a_settlement_is_proved_or_said_to_be_assumed():
    t, z = sp.symbols("t z", positive=True)

    def bound(paid):
        return lb.DelayedClaims(1, 2, lb.Exponential(3), sp.Lambda((t, z), paid)).lundberg_bound(1).reference(15)

    assert bound(z * t / (1 + t)).certified
    # This pays half, but for claims of a size that no sample meets.
    assert "sampled" in bound(sp.Piecewise((z / 2, z > 1000), (z, True)) * t / (1 + t)).assumptions[0]
