"""For docs/corrections.md: each corrected formula gives the package's answer, and the printed one does not.

Tests without an author's name are on Andersen, Asmussen, Glynn and Pihlsgård, "Lévy Processes with Two-Sided
Reflection". The formulas are evaluated here, with NumPy, SciPy and mpmath.
"""

import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, linalg, optimize, special, stats

import lundberg as lb

from ..oracles import exit_by_backward_equation
from ..support import MM1, MODEL_A


def assert_corrected(package, corrected, printed, rtol=1e-8):
    assert float(package) == pytest.approx(float(corrected), rel=rtol)
    assert float(package) != pytest.approx(float(printed), rel=0.01)


def quad(f, low, high):
    return integrate.quad(f, low, high, epsabs=1e-13, epsrel=1e-11)[0]


def gauss(low, high, n=40):
    nodes, weights = np.polynomial.legendre.leggauss(n)
    return low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2


def brownian_roots(mu, sigma, q):
    return (-mu + np.array([1, -1]) * math.sqrt(mu**2 + 2 * sigma**2 * q)) / sigma**2


def test_the_exponent_of_a_triplet():
    y, s = sp.Symbol("y", positive=True), 0.5
    kappa = lb.Levy(1, 2, sp.exp(-y), y).exponent(s)
    jumps, small = quad(lambda y: math.exp((s - 1) * y) - math.exp(-y), 0, np.inf), quad(lambda y: y / math.e**y, 0, 1)
    corrected = s + 2 * s**2 + jumps - s * small
    assert_corrected(kappa, corrected, printed=s + 2 * s**2 + jumps - small)
    assert_corrected(kappa, corrected, printed=(1 - small) * s + 2 * s + jumps)


def test_jumps_with_no_mean_have_bounded_variation():
    """So the buffer has an atom W(0)/W(b) at zero, which Theorem 5.12 denies to unbounded variation."""

    def transform(s):
        return 1 / (s + mp.exp(s) * mp.expint(1.5, s) / 2 - 1)

    empty = (lb.CompoundPoisson(1, lb.Lomax(0.5, 1)) - lb.Drift(1)).reflected(2).prob_empty()
    assert_corrected(empty, 1 / mp.invertlaplace(transform, 2), printed=0)


def test_the_skorokhod_map():
    b, start = 2, 1.5
    X = np.append(0, np.random.default_rng(1).normal(size=200).cumsum())
    p, corrected, printed = start + X, [], []
    for t in range(1, len(X) + 1):
        lows = np.minimum.accumulate(X[:t][::-1])[::-1]
        corrected.append(p[t - 1] - max(min(0, start + lows[0]), np.minimum(p[:t] - b, start + lows).max()))
        printed.append(X[t - 1] - max(min(0, lows[0]), np.minimum(start - b, lows).max()))
    V = lb.skorokhod(X, b, start).V
    np.testing.assert_allclose(V, corrected, atol=1e-12)
    assert abs(V - printed).max() > 1


def test_the_transform_of_the_scale_function():
    def kappa(s):
        return 2 * s + s**2 / 2 + (2 / (2 + s)) ** 2 - 1

    x, weights = gauss(0, 12, 120)
    W = (lb.Brownian(2, 1) - lb.CompoundPoisson(1, lb.Erlang(2, 2))).scale_function(x, q=0.5).value()
    assert_corrected(weights @ (np.exp(-3 * x) * W), 1 / (kappa(3) - 0.5), printed=1 / (kappa(-3) - 0.5))


def test_a_pure_jump_process_has_an_atom_at_each_barrier():
    """With unit exponential overshoots either way, optional stopping gives the chance 1/(b + 2) for each."""
    V = lb.CompoundPoisson(1, lb.Exponential(1) - lb.Exponential(1)).reflected(3)
    assert [V.prob_empty().value(), V.prob_full().value()] == pytest.approx([1 / 5, 1 / 5])


def test_the_stationary_law_from_the_infimum():
    def depth_cdf(y):
        """Of minus the infimum, which is the waiting time of an M/M/1 queue."""
        return 1 - math.exp(-y) / 2

    assert_corrected((-MM1).reflected(2).sf(0.5), depth_cdf(2 - 0.5) / depth_cdf(2), printed=1)


def test_discounted_brownian_exit():
    def top(roots):
        return np.linalg.solve(np.exp(np.outer(roots, [2, -1])), [1, 1])[0]

    roots = brownian_roots(-1, 2, 0.5)
    assert_corrected(lb.Brownian(-1, 2).exit_probability(-1, 2, q=0.5), top(roots), printed=top(roots * 2**2 / 2))


def test_the_exponent_of_exponential_jumps():
    s, lam, delta = 0.5, 2, 3
    kappa = (lb.Brownian(-1, 1) + lb.CompoundPoisson(lam, lb.Exponential(delta))).exponent(s)
    continuous = -s + s**2 / 2
    assert_corrected(kappa, continuous + lam * s / (delta - s), printed=continuous + lam * delta / (delta - s))


def stable_shapes(alpha, up, down):
    rho = 1 / 2 + math.atan((up - down) / (up + down) * math.tan(math.pi * alpha / 2)) / (math.pi * alpha)
    return alpha * rho, alpha * (1 - rho)


def stable_loss(alpha, up, down, b):
    """The corrected loss rate, and the printed one."""
    first, second = stable_shapes(alpha, up, down)
    terms = special.beta(2 - first, first), special.beta(2 - second, second)
    scale = special.beta(first, second) * alpha * (alpha - 1) * (2 - alpha) * b ** (alpha - 1)
    return np.dot([up, down], terms) / scale, np.dot([down, up], terms) / scale


def test_the_stable_stationary_law():
    first, second = stable_shapes(1.3, 2, 0.5)
    tail = lb.Stable(1.3, 2, 0.5).reflected(3).sf(1)
    assert_corrected(tail, stats.beta.sf(1 / 3, first, second), printed=stats.beta.sf(1 / 3, second, first))
    # With no downward jumps the tail is also 1 - W(x)/W(b), and W is a multiple of x^(alpha - 1).
    assert stats.beta.sf(1 / 3, *stable_shapes(1.5, 1, 0)) == pytest.approx(1 - math.sqrt(1 / 3))


def test_the_stable_loss_rate():
    assert_corrected(lb.Stable(1.3, 2, 0.5).reflected(3).loss_rate(), *stable_loss(1.3, 2, 0.5, 3))
    # With no downward jumps it is also 1/W(b).
    assert stable_loss(1.5, 1, 0, 1)[0] == pytest.approx(math.gamma(1.5) * math.gamma(-1.5))


def test_the_loss_rate_with_mean_zero_and_infinite_variance():
    V = (lb.CompoundPoisson(1, lb.Pareto(1.5, 1)) - lb.Drift(3)).reflected(10**6)
    corrected, printed = stable_loss(1.5, 1.5, 0, 10**6)
    assert_corrected(V.loss_rate_asymptotic(), corrected, printed)
    assert_corrected(V.loss_rate(), corrected, printed, rtol=1e-3)


def test_the_first_moment_of_downward_phase_type_jumps():
    alpha, T, exits = np.array([1, 0]), np.array([[-2.0, 2], [0, -2]]), np.array([0, 2])
    inverse = np.linalg.inv(T)

    def integral(sign):
        ends = [-alpha @ inverse @ (y * np.eye(2) + sign * inverse) @ linalg.expm(-T * y) @ exits for y in (-2, -0.5)]
        return ends[1] - ends[0]

    y, weights = gauss(-2, -0.5)
    assert_corrected(weights @ (y * (-lb.Erlang(2, 2)).pdf(y).value()), integral(1), printed=integral(-1))


def test_the_signs_of_the_jump_terms_in_the_loss_rate():
    """(116) for Erlang(2, 2) jumps up and unit exponential ones down, with the tail from the backward equation."""
    b, (x, weights) = 2, gauss(0, 2, 12)
    jumps = (1, [1, 0], [[-2, 2], [0, -2]]), (1, [1], [[-1]])
    tail = np.array([float(exit_by_backward_equation(-1, 1, *jumps, b, b - level)[0]) for level in x])
    J1 = quad(lambda y: y**2 * 4 * y * math.exp(-2 * y), 0, b)
    J2 = quad(lambda y: (2 * y * b - b**2) * 4 * y * math.exp(-2 * y), b, np.inf)
    J3 = -weights @ (np.exp(-x) * tail)
    J4 = weights @ ((1 + b - x) * np.exp(-2 * (b - x)) * tail)
    rest = -2 * weights @ tail + 1 + J1 + J2
    loss = MODEL_A.reflected(b).loss_rate()
    assert_corrected(loss, (rest - 2 * J3 - 2 * J4) / (2 * b), printed=(rest + 2 * J3 + 2 * J4) / (2 * b))


def test_the_mean_in_the_light_tailed_constant():
    """(121), of which (122) is the matrix form, with exponential jumps down only: the Cramér constant is then 1."""
    mu, lam, delta = 1, 3, 2
    gamma = lam / mu - delta
    terms = lam * (-1 / delta + 1 / (delta + gamma)) + lam * gamma / (delta + gamma) ** 2
    V = (lb.Drift(mu) - lb.CompoundPoisson(lam, lb.Exponential(delta))).reflected(30)
    constant = V.loss_rate().value() * math.exp(gamma * 30)
    assert_corrected(constant, -mu + lam / delta + terms, printed=-mu - lam / delta + terms)


def test_the_roots_at_mean_zero():
    """Two phases up and one down: the printed count has three roots on the right, and a simple one at zero."""
    s = sp.Symbol("s")
    roots = sp.Poly(sp.numer(sp.cancel(s**2 / 2 + (2 / (2 - s)) ** 2 + 1 / (1 + s) - 2))).all_roots()
    assert [sp.sign(sp.re(root.n())) for root in roots] == [-1, 0, 0, 1, 1]
    found = (MODEL_A + lb.Drift(1)).roots()
    np.testing.assert_allclose(found.value(), [complex(root) for root in roots])


def test_the_mean_with_one_barrier():
    """Without downward jumps (135) is the Pollaczek-Khinchine mean."""
    m, second_moment = -1 / 2, 1 / 2
    assert_corrected(MM1.reflected().mean(), -second_moment / (2 * m), printed=second_moment / (2 * m))


def test_the_brownian_mean_overflow_time():
    mu, sigma, b, x = -0.5, 2, 3, 1

    def mean(gamma):
        return (b - x - (math.exp(gamma * b) - math.exp(gamma * x)) / gamma) / mu

    time = lb.Brownian(mu, sigma).reflected(b).mean_overflow_time(x)
    assert_corrected(time, mean(-2 * mu / sigma**2), printed=mean(-2 * mu / sigma))


def test_the_brownian_overflow_transform():
    b, x, q = 2, 0.5, 0.5
    r = brownian_roots(-1, 1.5, q)
    corrected = np.linalg.solve(np.column_stack([np.exp(r * b), -r]), np.exp(r * x))[0]
    printed = np.linalg.solve(np.column_stack([np.exp(r * x), [q, q]]), np.exp(r * x))[0]
    assert_corrected(lb.Brownian(-1, 1.5).reflected(b).overflow_transform(q, x), corrected, printed)


def test_the_overflow_time_is_not_exponential():
    """With no drift V is |B|, and its mean time to reach 1 is 1. The series is that of the images."""
    t = 0.1
    images = 4 * sum((-1) ** k * stats.norm.sf((2 * k + 1) / math.sqrt(t)) for k in range(5))
    assert_corrected(lb.Brownian(0, 1).reflected(1).overflow_probability(t), images, printed=-math.expm1(-t))


def test_the_tilted_exponent():
    def kappa(s):
        return s / (2 - s) - s

    tilted = MM1.tilt(1).exponent(0.25)
    assert_corrected(tilted, kappa(1.25) - kappa(1), printed=kappa(1.25) - kappa(0.25))


def test_no_boundary_condition_where_the_process_cannot_creep():
    """The conditions are a zero slope at 0, and the mean 1 after an exponential jump over b."""
    b, q = 2, 0.5
    r = np.roots([1, q - 1, -2 * q])
    weights = np.linalg.solve([r, np.exp(r * b) * 2 / (2 - r)], [0, 1])
    assert_corrected(MM1.reflected(b).overflow_transform(q, b - 1e-10), weights @ np.exp(r * b), printed=1)


def test_a_functional_is_centred_by_its_own_mean():
    """The integral of V, for no drift on [0, 1]: g''/2 = c - x with g' = 0 at both ends, so c = 1/2."""
    V = lb.Brownian(0, 2).reflected(1)
    cost = V.functional(running=lambda v: v)
    assert_corrected(cost.mean(), 1 / 2, printed=V.loss_rate())
    assert cost.variance().value() == pytest.approx(quad(lambda x: 2**2 * ((x - x**2) / 2**2) ** 2, 0, 1))


def test_the_boundary_conditions_of_the_eigenproblem():
    """For no drift on [0, 1] and theta = 1, u(x) = cosh(k x) and psi = k^2/2."""
    corrected = optimize.brentq(lambda k: k * math.sinh(k) - math.cosh(k), 0, 5)
    printed = optimize.brentq(lambda k: k * math.sinh(k) - 1, 0, 5)
    assert_corrected(lb.Brownian(0, 1).reflected(1).loss_cgf(1), corrected**2 / 2, printed**2 / 2)


def test_the_sign_of_the_discounted_loss():
    b, x, q = 2, 1, 0.1
    r = brownian_roots(-1, 1.5, q)
    corrected, printed = (np.linalg.solve([r, r * np.exp(r * b)], [0, end]) @ np.exp(r * x) for end in (1, -1))
    assert_corrected(lb.Brownian(-1, 1.5).reflected(b).discounted_loss(q, x), corrected, printed)


def test_the_modulated_loss_rate():
    """For the drifts -1 and 1, P(V <= x, J = i) is A pi_i + B exp(-x), with no atom at 0 in state 1, nor at b in 0."""
    b, pi, drifts = 2, np.array([2, 1]) / 3, np.array([-1, 1])
    A, B = np.linalg.solve([[pi[1], 1], [pi[0], math.exp(-b)]], [0, pi[0]])
    means = b * pi * (1 - A) - B * -math.expm1(-b)
    X = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)])
    assert_corrected(X.reflected(b).loss_rate(), drifts @ means / b, printed=(drifts @ pi) * means.sum() / b)


def test_the_exit_interval_is_open_at_the_top():
    """A walk with unit steps can stop exactly on y. Leaving [y - b, y] would take it one step further."""

    def ruin(up, down):
        return (1.5**down - 1) / (1.5 ** (up + down) - 1)

    X = lb.MarkovAdditive([[0]], [lb.CompoundPoisson(1, lb.Discrete([-1, 1], [0.6, 0.4]))])
    assert_corrected(X.reflected(3).sf(1.5), ruin(2, 2), printed=ruin(3, 2))


def test_maccis_likelihood_ratio():
    """Paths of the tilted MMPP, less the drift 3, from state 0 to the level 2.5."""
    Q, rates, level, n = np.array([[-1, 1], [2, -2]]), np.array([1, 4]), 2.5, 20_000

    def dominant(theta):
        values, vectors = np.linalg.eig(Q + math.expm1(theta) * np.diag(rates))
        return values.max(), vectors[:, values.argmax()] / vectors[0, values.argmax()]

    w = optimize.brentq(lambda theta: dominant(theta)[0] - 3 * theta, 0.1, 1)
    h = dominant(w)[1]
    arrivals, switches = math.exp(w) * rates, np.array([Q[0, 1] * h[1], Q[1, 0] / h[1]])
    rng, x, state = np.random.default_rng(1), np.zeros(n), np.zeros(n, int)
    while (going := np.flatnonzero(x <= level)).size:
        total = (arrivals + switches)[state[going]]
        arrived = rng.random(going.size) * total < arrivals[state[going]]
        x[going] += arrived - 3 * rng.exponential(1 / total)
        state[going] ^= ~arrived
    corrected, printed = np.exp(-w * x) / h[state], np.exp(-w * x) * h[state]
    crossing = (lb.MMPP(Q, rates) - lb.Drift(3)).crossing_probability(level, state=0)
    assert_corrected(crossing, corrected.mean(), printed.mean(), rtol=5 * stats.sem(corrected) / corrected.mean())


def test_the_malliavin_weight():
    """Roumelioti and Zazanis, (30) and (35): unit pulses at rate 1, and the perturbation t (T - t)."""
    alpha, T, u, n = 0.5, 20, 2, 100_000
    rng = np.random.default_rng(1)
    path = np.repeat(np.arange(n), rng.poisson(T, n))
    t = rng.uniform(0, T, path.size)
    e, w, slope = np.exp(-alpha * (T - t)), t * (T - t), T - 2 * t
    terms = e, (T - t) * e, alpha * w * e, alpha * w * (slope + alpha * w) * e, w * (alpha * (T - t) - 1) * e, slope
    F, A, B, C, E, M = (np.bincount(path, term) for term in terms)
    np.testing.assert_allclose(np.bincount(path, np.exp(-(alpha + 1e-7) * (T - t))) - F, -1e-7 * A, rtol=1e-4)
    corrected, printed = (u < F) * (A / B * (M - C / B) + E / B), (u < F) * (-A / B * (M - C / B) - alpha * E / B)
    sensitivity = lb.ShotNoise(1, alpha, lb.Deterministic(1)).sensitivity(u, horizon=T)
    assert_corrected(sensitivity, corrected.mean(), printed.mean(), rtol=5 * stats.sem(corrected) / -corrected.mean())


def test_torrisis_gamma_example():
    model, w = lb.DelayedClaims(1, 2, lb.Gamma(2, 5), lb.UnitRate()), 4 - math.sqrt(11)
    assert 2 * ((5 / (5 - w)) ** 2 - 1) == pytest.approx(w)
    assert_corrected(model.lundberg_bound(10), math.exp(-10 * w), printed=1.11e-3)


def test_torrisis_largest_tilt_has_infinite_variance():
    def kappa(s):
        return 2 * s / (3 - s) - s

    least = kappa(3 - math.sqrt(6))
    assert kappa(1.1) + least < 0 < kappa(1.2) + least
    model = lb.DelayedClaims(1, 2, lb.Exponential(3), lb.UnitRate())
    assert list(np.isinf(model.second_moment_exponent([1.1, 1.2]).value())) == [False, True]
    with pytest.warns(lb.AccuracyWarning, match="infinite variance"):
        model.ruin_probability(10).simulate(n=200, seed=1, tilt=1.2)


def test_the_likelihood_ratio_in_the_notes_has_mean_one():
    """E exp(eps Z(t)) is the t-th power of K(eps)."""
    eps, t = 0.5, 3
    moment = quad(lambda z: math.exp(eps * z) * stats.norm.pdf(z, -t, math.sqrt(t)), -40, 40)
    K = math.exp(lb.Brownian(-1, 1).exponent(eps).value())
    assert_corrected(1, moment / K**t, printed=moment / K)
