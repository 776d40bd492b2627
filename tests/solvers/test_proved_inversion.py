"""Proved digits for jumps one way: each inequality, the balls at coarse targets, and when a proof is made."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import acb, arb

import lundberg as lb
from lundberg.contexts.precisions import BallContext
from lundberg.numeric.arithmetic.balls import working_precision
from lundberg.solvers.levy.proved_inversion import ProvedSolver
from lundberg.solvers.levy.proved_scale import ProvedExponent, ProvedScale
from lundberg.symbolic.integrals import Z
from lundberg.symbolic.laws.sectors import ANGLE
from lundberg.symbolic.sector_exponent import VERTEX, SectorExponent

from ..support import disguised

GAMMA = lb.Gamma(0.5, 0.5)
DENSITIES = [
    GAMMA,
    lb.Gamma(7.5, 3),
    lb.InverseGaussian(2, 3),
    lb.LogNormal(0.3, 0.6),
    lb.Weibull(0.6, 2),
    lb.Weibull(2.5, 1),
    lb.Lomax(2.2, 3),
]
OTHER_LAWS = [
    lb.Pareto(2.5, 0.75),
    lb.Uniform(0.5, 2),
    lb.Discrete([0, 1, sp.sqrt(2)], [0.2, 0.5, 0.3]),
    GAMMA + lb.Uniform(0, 1),
    lb.Mixture([0.3, 0.7], [GAMMA, lb.PhaseType([1, 0], [[-2, 1], [1, -3]])]),
    lb.Mixture([0.3, 0.7], [GAMMA + 1, lb.PhaseType([1, 0], [[-2, 1], [0, -3]])]),
]
JUMPS = [
    *(lb.CompoundPoisson(1, law) for law in DENSITIES + OTHER_LAWS),
    lb.GammaProcess(1.5, 2),
    lb.InverseGaussianProcess(1, 2),
    lb.TemperedStable(1, 1, 2),
    lb.TemperedStable(1.5, 1, 2),
    lb.Stable(1.5, 1, 0),
]


def overlap(first, second):
    return abs(mpmath.fsub(first.value, second.value, exact=True)) <= first.error + second.error


def ruin(premium, claims, u, **model):
    return lb.RiskModel(premium, claims, rate=1, **model).ruin_probability(u)


@pytest.mark.parametrize("law", DENSITIES, ids=repr)
def test_a_density_lies_below_its_majorant_on_a_ray(law):
    form, ctx = law._form, BallContext(64)
    sector = form.sector()
    radii = np.array([acb(r) for r in np.geomspace(0.01, 20, 9)])
    for share in (0.1, 0.5, 0.95):
        angle = acb(share * float(sector.widest))
        sizes = ctx.evaluate(form.pdf(Z), {Z: radii * (acb(0, 1) * angle).exp()})
        bounds = ctx.evaluate(sector.factor * sector.majorant.pdf(Z), {Z: radii, ANGLE: angle})
        assert all(abs(size) < bound.real * (1 + 1e-9) for size, bound in zip(sizes, bounds, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("jumps", JUMPS, ids=repr)
@pytest.mark.parametrize("motion", [lb.Drift(-4), lb.Brownian(0.5, 2)], ids=repr)
def test_the_exponent_exceeds_its_lower_bound_on_the_edge_of_the_sector(jumps, motion):
    exponent, q, angle, vertex = SectorExponent.of((jumps + motion)._form), sp.S.Half, 0.3, 3.0
    with working_precision(40):
        ctx = BallContext(40)
        g = ctx.evaluate(exponent.lower_bound(q), {ANGLE: acb(angle), VERTEX: acb(vertex)}).real
        edge = np.array([vertex + acb(0, r) * acb(0, angle).exp() for r in (0, 0.3, 1, 3, 10, 50)])
        terms = ProvedExponent(ctx, exponent, angle, 60.0).by_delay(edge)
        delayed = sum(abs(terms(d) * np.exp(edge * ctx.number(d))) for d in exponent.delays)
        assert g > 0 and all(abs(terms(sp.S.Zero) - ctx.number(q)) - delayed > abs(edge) * g)


@pytest.mark.parametrize("bits", [2, 8])
def test_coarse_balls_hold_the_scale_functions_of_random_phase_type_models(bits):
    rng = np.random.default_rng(bits)
    for _ in range(4):
        c, sigma, rate, x, q = (sp.Rational(int(k), 4) for k in rng.integers([1, 0, 1, 1, 0], [12, 3, 12, 30, 3]))
        X = lb.CompoundPoisson(1, lb.Erlang(int(rng.integers(1, 4)), rate)) + lb.Brownian(-c, sigma)
        ctx = BallContext(bits)
        with working_precision(64):
            found = ProvedSolver(ctx, X._form).scale(x, q).real
        assert found.contains(arb((-X).scale_function(x, q=q).value())) and found > 0


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "jumps"), list(enumerate(JUMPS)), ids=repr)
def test_coarse_balls_hold_what_a_fourier_series_gives(seed, jumps):
    rng = np.random.default_rng(seed)
    c, sigma, x, q = (sp.Rational(int(k), 4) for k in rng.integers([4, 0, 1, 0], [16, 3, 20, 3]))
    X = jumps + lb.Brownian(-c, sigma)
    want = arb((-X).scale_function(x, q=q).value(method="Laplace inversion"))
    scale = ProvedScale(SectorExponent.of(X._form), q, 0.0)
    for bits in (1, 4, 12):
        with working_precision(64):
            found = scale(BallContext(bits), 0, x).real
        assert found.overlaps(want * arb(1, 1e-9)) and found.is_finite()
    assert found.rad() < want / 100


@pytest.mark.slow
@pytest.mark.parametrize(
    "ask",
    [
        lambda law: ruin(1, law, 30),
        lambda law: lb.RiskModel(0.4, law, rate=1).ruin_time_transform(3, 0.5),
        lambda law: lb.RiskModel(1, law, rate=1).ruin_time_transform(0, 2),
        lambda law: lb.RiskModel(1, law, rate=1, sigma=0.5).ruin_probability(2, cause="claim"),
        lambda law: lb.RiskModel(1, law, rate=1).capital(0.001),
        lambda law: lb.RiskModel(1, law, rate=1).dividends(1, 3, 0.05),
        lambda law: (lb.CompoundPoisson(2, law) - lb.Drift(1)).reflected(3).loss_rate(),
        lambda law: (lb.Drift(1) - lb.CompoundPoisson(3, law)).reflected(3).mean(),
        lambda law: (lb.Drift(1) - lb.CompoundPoisson(3, law)).crossing_probability(2),
        lambda law: (lb.Brownian(-1, 1) + lb.CompoundPoisson(1, law)).exit_probability(-1, 2, q=0.3),
    ],
)
def test_a_disguised_exponential_law_gets_the_digits_of_the_root_system(ask):
    found, want = (ask(law).reference(20) for law in (disguised(2), lb.Exponential(2)))
    assert found.certified and found.method != want.method
    assert overlap(found, want)


@pytest.mark.parametrize("barrier", [2, 2.5])
def test_the_slope_on_and_off_an_atom_is_that_of_erlangs_sum(barrier):
    dividends = lb.RiskModel(2, lb.Deterministic(2), rate=0.5).dividends(1, barrier, 0.1)
    found, want = (dividends.reference(25, method=name) for name in ("hyperbola", "Erlang's sum"))
    assert found.certified and overlap(found, want)


def test_a_float_does_not_wait_for_a_proof(monkeypatch):
    monkeypatch.setattr(ProvedSolver, "__init__", None)
    # Doubles underflow here, so the value comes from Arb.
    with pytest.warns(lb.AccuracyWarning, match="beyond the range"):
        assert ruin(3, GAMMA, 3000).value() < 1e-320


def test_a_long_proof_is_left_out_unless_it_is_asked_for(monkeypatch):
    monkeypatch.setattr("lundberg.methods.proofs.MOST_SECONDS", 0)
    estimate, proof = (ruin(1.2, GAMMA, 3).reference(12, method=name) for name in (None, "hyperbola"))
    assert (estimate.certified, estimate.method) == (False, "Laplace inversion")
    assert 'method="hyperbola" insists' in estimate.assumptions[0]
    assert proof.certified and overlap(estimate, proof)


def test_the_search_for_a_far_capital_stays_where_proofs_are_quick():
    capital = lb.RiskModel(1.2, GAMMA, rate=1).capital(1e-20).reference(15)
    assert capital.certified
    assert ruin(1.2, GAMMA, float(capital)).value() == pytest.approx(1e-20, rel=1e-8, abs=0)
