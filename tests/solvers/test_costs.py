"""Costs with steps, ties and far features. Reflected Brownian motion without drift has the uniform stationary law."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp

import lundberg as lb

from ..support import MM1, assert_close, assert_digits, assert_simulated, x

CP, Drift, R = lb.CompoundPoisson, lb.Drift, sp.Rational
UNIFORM, DAM = lb.Brownian(0, 1).reflected(1), MM1.reflected(2)
WALK = CP(1, lb.Discrete([-1, 1], [0.5, 0.5])).reflected(3)
READABLE = {
    "float": (lambda v: v / 3.0 + 0.1 * v, R(13, 60)),
    "if": (lambda v: 1 if v > 0.99 else 0, R(1, 100)),
    "window": (lambda v: float(0.300 < v < 0.301), R(1, 1000)),
    "where": (lambda v: np.where(v > 0.999, 1000.0, 0.0), 1),
    "ufunc of where": (lambda v: np.exp(np.where(v > 0.5, v, 0.0)), sp.E - sp.exp(R(1, 2)) + R(1, 2)),
    "masks": (lambda v: ((v > 0.2) & ~(v > 0.7)).astype(float), R(1, 2)),
    "min and abs": (lambda v: min(v, 0.3) + abs(v - 0.5), R(51, 200) + R(1, 4)),
    "clip": (lambda v: np.clip(v, 0.1, 0.2), R(37, 200)),
    "floor": (lambda v: math.floor(4 * v), R(3, 2)),
    "table": (lambda v: [1, 5, 7, 0][int(3 * v)], R(13, 3)),
    "SymPy's floor": (sp.floor(4 * x), R(3, 2)),
    "parabola": (lambda v: v * v > 0.5, 1 - sp.sqrt(2) / 2),
    "wave": (np.sin, 1 - sp.cos(1)),
}
BLACK_BOXES = {
    "step": (lambda v: 1 if float(v) > 0.52 else 0, 0.48),
    "window": (lambda v: 1 if 0.3 < float(v) < 0.301 else 0, 0.001),
    "kink": (lambda v: math.fabs(v - 0.3), 0.29),
    "one branch": (lambda v: math.exp(v) if 0.3 < v < 0.300001 else 0, math.exp(0.3) * math.expm1(1e-6)),
}


@pytest.mark.parametrize(("cost", "want"), READABLE.values(), ids=READABLE)
def test_a_cost_that_can_be_read_is_certified(cost, want):
    mean = UNIFORM.functional(cost).mean()
    assert assert_digits(mean, want).certified
    assert_close(mean.value(method="integral equation"), want, 1e-8)


@pytest.mark.parametrize(("cost", "want"), BLACK_BOXES.values(), ids=BLACK_BOXES)
def test_the_steps_of_a_black_box_are_found(cost, want):
    reference = UNIFORM.functional(cost).mean().reference(8)
    assert_close(reference.value, want, 1e-8)
    assert any("breaks=" in sentence for sentence in reference.assumptions)


def test_a_black_box_that_looks_constant_asks_for_breaks():
    def cost(v):
        return float(0.3 < float(v) < 0.300001)

    with pytest.warns(lb.AccuracyWarning, match="breaks="):
        UNIFORM.functional(cost)
    assert_close(UNIFORM.functional(cost, breaks=[0.3, 0.300001]).mean().value(), 1e-6, 1e-8)
    with pytest.warns(lb.AccuracyWarning, match="comparisons"):
        DAM.functional(jump=lambda v, y: cost(y))


def test_a_threshold_may_be_a_symbol():
    assert_close(UNIFORM.functional(lambda v: x * v > 1).subs({x: 4}).mean().value(), 3 / 4, 1e-10)


def test_a_black_box_that_mixes_the_entries_of_an_array_is_called_on_each():
    assert_close(UNIFORM.functional(lambda v: np.mean(np.asarray(v, float)) ** 2).mean().value(), 1 / 3, 1e-8)


def test_a_narrow_smooth_bump():
    mean = UNIFORM.functional(lambda v: np.exp(-1e10 * (v - 0.3) ** 2)).mean()
    assert_close(mean.value(), math.sqrt(math.pi) * 1e-5, 1e-8)


def test_a_rounded_float_is_an_assumption():
    with pytest.warns(lb.AccuracyWarning, match="double precision"):
        reference = UNIFORM.functional(lambda v: math.pi * v).mean().reference(20)
    assert not reference.certified
    assert "3.141592653589793" in reference.assumptions[0]
    assert_close(UNIFORM.functional(x / 3.0).mean().reference(30).value, R(1, 6), 1e-30)


def test_the_variance_of_a_narrow_step():
    # The time above 1 - p has the variance 4 p^2 (1 - p)^2/3, from Poisson's equation u''/2 = p - cost.
    assert_close(UNIFORM.functional(lambda v: v > 0.999).variance().value(), 4 * 0.001**2 * 0.999**2 / 3, 1e-8)


@pytest.mark.parametrize("method", ["root system", "integral equation"])
def test_a_cost_at_the_atom_of_a_barrier(method):
    # The dam is the mirror image of this process, and is empty with the chance 1/(2 - exp(-b)).
    V = (-MM1).reflected(0.3)
    for cost in (lambda v: 1 if v == 0.3 else 0, lambda v: 3 * v >= 0.9):
        assert_close(V.functional(cost).mean().value(method=method), 1 / (2 - math.exp(-0.3)), 1e-9)


@pytest.mark.parametrize("method", ["finite chain", "integral equation"])
def test_a_lattice_process_rests_on_the_step(method):
    for cost, want in ((lambda v: v > 2, 1 / 4), (lambda v: v >= 2, 1 / 2), (lambda v: v == 1, 1 / 4)):
        assert_close(WALK.functional(cost).mean().value(method=method), want, 1e-10)
    assert_close(WALK.functional(jump=lambda v, y: v + y >= 3).mean().value(method=method), 1 / 4, 1e-10)


def test_a_chain_of_two_levels_in_closed_form():
    # It switches at the rate 1/2 each way.
    full = CP(1, lb.Discrete([-1, 1], [0.5, 0.5])).reflected(1).functional(lambda v: v == 1)
    assert assert_digits(full.variance(), R(1, 2)).certified
    assert assert_digits(full.cgf(1), sp.sqrt(2) / 2).certified
    assert assert_digits(full.discounted(1, 1), R(3, 4)).certified


def test_atoms_beside_a_density_rest_on_the_step():
    V = CP(1, lb.Mixture([0.5, 0.5], [lb.Deterministic(1), -lb.Exponential(1)])).reflected(2)
    assert_close(V.functional(lambda v: v > 1).mean().value(), V.sf(1).value(), 1e-8)
    # The level 1 is entered only from 0, by half of the jumps.
    assert_close(V.functional(lambda v: v == 1).mean().value(), V.prob_empty().value() / 2, 1e-8)


@pytest.mark.parametrize(
    ("cost", "want"),
    [
        (lambda v, y: y > 30, math.exp(-60)),
        (lambda v, y: float(y) > 30, math.exp(-60)),
        (lambda v, y: 70 < float(y) < 75, -math.exp(-140) * math.expm1(-10)),
        (lambda v, y: sp.Max(y - 40, 0), math.exp(-80) / 2),
        (lambda v, y: 30 < y < 30.001, -math.exp(-60) * math.expm1(-0.002)),
    ],
)
def test_a_cost_on_far_jumps_only(cost, want):
    assert_close(DAM.functional(jump=cost).mean().value(), want, 1e-8)


def test_the_cgf_of_a_count_of_far_jumps_is_poissons():
    assert_close(DAM.functional(jump=lambda v, y: y > 30).cgf(1).value(), math.expm1(1) * math.exp(-60), 1e-8)


def test_a_step_that_moves_with_the_level():
    assert_close(DAM.functional(jump=lambda v, y: max(v + y - 2, 0)).mean().value(), DAM.loss_rate().value(), 1e-8)
    by_the_tail = DAM.functional(lambda v: np.exp(-2 * v)).mean().value()
    assert_close(DAM.functional(jump=lambda v, y: y > v).mean().value(), by_the_tail, 1e-8)
    with pytest.raises(lb.Unsupported, match="moves with the level"):
        DAM.functional(jump=lambda v, y: float(y) > float(v)).mean().value()


def test_the_quadrature_meets_a_narrow_jump_law():
    V = (CP(1, lb.Normal(1, 0.001)) - Drift(2)).reflected(2)
    assert_close(V.functional(jump=lambda v, y: np.exp(y)).mean().value(), math.exp(1 + 0.001**2 / 2), 1e-8)


def test_a_cost_whose_rate_is_the_lundberg_root():
    assert_digits(lb.Brownian(-0.5, 1).reflected(1).functional(np.exp).mean(), 1 / (1 - sp.exp(-1)))


def test_steps_are_simulated_and_pickled():
    assert_simulated(pickle.loads(pickle.dumps(DAM.functional(lambda v: 1 if v > 1 else 0).mean())), DAM.sf(1))
    assert_simulated(WALK.functional(lambda v: v == 1, lambda v, y: y > 0).mean(), 3 / 4)
    assert_simulated(DAM.functional(lambda v: math.exp(v) if v > 1 else 0).mean())


TENTHS, THIRDS = (CP(1, lb.Discrete([-R(1, n), R(1, n)], [0.5, 0.5])).reflected(1) for n in (10, 3))
"""Their stationary laws are uniform on the lattice."""
EXPONENTIAL_JUMPS = (CP(1, lb.Exponential(2)) - Drift(1)).reflected(3)


@pytest.mark.parametrize(
    ("jump", "want"),
    [
        (lambda v, y: np.exp(y / 2), R(4, 3)),
        (lambda v, y: np.exp(1.99 * y), 200),
        (lambda v, y: y**12, sp.factorial(12) / 2**12),
        (lambda v, y: np.exp(-1e4 * (y - 30) ** 2), sp.sqrt(sp.pi) / 50 * sp.exp(R(1, 10**4) - 60)),
    ],
    ids=["exponential", "nearly divergent", "high power", "narrow bump"],
)
def test_a_smooth_cost_of_far_jumps(jump, want):
    assert_close(EXPONENTIAL_JUMPS.functional(jump=jump).mean().value(), float(want), 1e-8)


@pytest.mark.parametrize("rate", [2, 2.01, 3])
def test_a_cost_that_outgrows_the_density_has_an_infinite_mean(rate):
    assert EXPONENTIAL_JUMPS.functional(jump=lambda v, y: np.exp(rate * y)).mean().value() == math.inf


def test_a_narrow_bump_in_the_logarithm_is_seen():
    bump = UNIFORM.functional(sp.exp(-(10**8) * (sp.log(x) + 1) ** 2) + R(1, 10**4)).mean()
    assert_close(bump.value(), math.sqrt(math.pi) / 1e4 * math.exp(-1 + 1 / 4e8) + 1e-4, 1e-8)


@pytest.mark.parametrize(
    "cost", [lambda v: (v > 0.99) is True, lambda v: isinstance(v, float) and v > 0.99], ids=["is", "isinstance"]
)
def test_a_callable_that_tells_the_stand_in_from_a_float_is_a_black_box(cost):
    assert_close(UNIFORM.functional(cost).mean().value(), 0.01, 1e-8)


def test_a_cost_that_is_looked_up_by_level():
    with pytest.warns(lb.AccuracyWarning, match="could not be read"):
        looked_up = TENTHS.functional(lambda v: {0.3: 1, 0.7: 2}.get(v, 0))
    assert_close(looked_up.mean().value(), 3 / 11, 1e-8)
    assert [row.name for row in looked_up.mean().methods() if row.applies] == ["finite chain"]


def test_an_exact_step_in_a_callable_of_sympy_stays_readable():
    found = TENTHS.functional(lambda v: sp.Piecewise((1, sp.Ge(v, R(3, 10))), (0, True))).mean()
    assert found.reference(20).certified
    assert_close(found.value(), 8 / 11, 1e-10)


@pytest.mark.parametrize(("cost", "want"), [(lambda v: v > 1 / 3, 0.5), (lambda v: v == 2 / 3, 0.25)])
def test_a_rounded_float_stands_for_the_level_that_it_rounds(cost, want):
    assert_close(THIRDS.functional(cost).mean().value(), want, 1e-10)


def test_a_cost_that_is_infinite_on_a_stretch_is_refused():
    with pytest.raises(lb.ParameterError, match="must be finite"):
        UNIFORM.functional(lambda v: math.inf if v > 0.99 else 0).mean().value()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("costs", "want"), [({"running": lambda v: v > 0.3}, 7 / 11), ({"jump": lambda v, y: v + y > 1}, 1 / 22)]
)
def test_simulated_levels_do_not_round_across_a_step(costs, want):
    found = TENTHS.functional(**costs).mean().simulate(n=4000, seed=1)
    assert abs(found.mean - want) < 4 * found.stderr < want / 3


@pytest.mark.parametrize("cost", [lambda v: 1 / v, lambda v: 1 / (v - 3) ** 2, lambda v: 1 / (10 - v)], ids=range(3))
def test_a_running_cost_with_a_pole_is_refused(cost):
    with pytest.raises(lb.Unsupported, match="infinite integral"):
        lb.Brownian(0, 1).reflected(10).functional(cost).mean().value()


def test_a_removable_point_of_a_cost_is_no_pole():
    assert_close(lb.Brownian(0, 1).reflected(2).functional(lambda v: np.sin(v) / v).mean().value(), sp.Si(2) / 2, 1e-8)


@pytest.mark.parametrize(("sign", "price"), [(-1, 2), (1, 3)])
def test_a_monotone_process_has_only_the_variance_of_its_pushes(sign, price):
    X = sign * (lb.CompoundPoisson(0.5, lb.Uniform(0, 3)) + lb.Drift(0.1))
    cost = X.reflected(2).functional(running=lambda v: v, lower=2, upper=3)
    assert cost.variance().value() == pytest.approx(price**2 * 0.5 * 3)
