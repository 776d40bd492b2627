"""Huge powers, and polynomials of a huge degree, never arise; and SymPy is left as it is."""

import pickle
import sys

import mpmath
import pytest
import sympy as sp

import lundberg as lb
from lundberg.symbolic.masks import factor
from lundberg.symbolic.powers import LongPower, power, substituted

from ..support import MM1, c, u

N = 10**9
LONG_FRACTION = sp.Rational(1000003, 999983)


def assert_logarithm(closed_form, logarithm):
    """The closed form is the exponential of that, to 15 digits."""
    with mpmath.workdps(40):
        assert abs(mpmath.log(closed_form.evalf(30)) - mpmath.mpf(logarithm.evalf(40))) < 1e-15


@pytest.mark.parametrize(
    ("quantity", "logarithm"),
    [
        (lb.Exponential(1).mgf("1/3") ** N, N * sp.log(sp.Rational(3, 2))),
        (lb.Exponential(1).mgf("1/3") ** sp.Rational(N + 1, 2), (N + 1) * sp.log(sp.Rational(3, 2)) / 2),
        ((-lb.Exponential(1).mgf("1/3")) ** N, N * sp.log(sp.Rational(3, 2))),
        (2 * lb.Gamma(N, 3).mgf(1), sp.log(2) + N * sp.log(sp.Rational(3, 2))),
        (lb.Brownian(-sp.log(2), 1).crossing_probability(N), -2 * N * sp.log(2)),
        (lb.Brownian(-sp.log(2), 1).reflected(N).loss_rate(), sp.log(sp.log(2)) - 2 * N * sp.log(2)),
        (3 * lb.ShotNoise(N, 1, lb.Exponential(1)).laplace(2), (1 - N) * sp.log(3)),
        (lb.Deterministic(135).mean() ** 0.623456789, sp.Rational("0.623456789") * sp.log(135)),
        (lb.RandomWalk(lb.Discrete([-1, 1], [0.6, 0.4])).crossing_probability(N), (N + 1) * sp.log(sp.Rational(2, 3))),
        (lb.Pareto(N, 2).pdf(3), sp.log(N // 2) + (N + 1) * sp.log(sp.Rational(2, 3))),
        (lb.Deterministic(N).mgf(sp.log(3)), N * sp.log(3)),
        (lb.Exponential(sp.log(3)).sf(N), -N * sp.log(3)),
        (lb.Erlang(2, sp.log(2)).pdf(N), sp.log(N * sp.log(2) ** 2) - N * sp.log(2)),
    ],
    ids=range(13),
)
def test_a_long_power_is_held(quantity, logarithm):
    assert_logarithm(quantity.exact(), logarithm)
    assert_logarithm(sp.Float(quantity.reference(25).value, 30), logarithm)


def test_a_held_power_prints_pickles_and_differentiates_as_a_power():
    held = power(sp.Rational(2, 3), N)
    assert str(held) == f"(2/3)**{N}"
    assert sp.latex(held) == sp.latex(sp.Pow(sp.Rational(2, 3), N, evaluate=False))
    assert pickle.loads(pickle.dumps(held)) == held
    assert power(u / 2, N).diff(u).subs(u, 2) == N // 2
    assert substituted(1 + u**N, {u: sp.Integer(3)}) == 1 + LongPower(3, N)


def test_a_power_of_moderate_length_is_multiplied_out():
    walk = lb.RandomWalk(lb.Discrete([-1, 1], [0.6, 0.4]))
    assert walk.crossing_probability(10**4).exact() == sp.Rational(2, 3) ** 10_001


def test_a_long_fraction_in_an_exponential_is_not_factored_as_a_polynomial():
    drift, b = -LONG_FRACTION, sp.Rational(3701, 1009)
    median = lb.Brownian(drift, 1).reflected(b).quantile(0.5).exact()
    assert abs(median - sp.log((1 + sp.exp(2 * drift * b)) / 2) / (2 * drift)).evalf(30) < 1e-25


def test_such_an_exponential_can_be_a_parameter():
    rate = sp.exp(LONG_FRACTION)
    ruin = lb.RiskModel(c, lb.Exponential(1), rate=rate).ruin_probability(1).exact()
    assert abs(ruin.subs(c, 9) - rate / 9 * sp.exp(rate / 9 - 1)).evalf(30) < 1e-25


def test_only_powers_of_a_high_degree_are_kept_from_factoring():
    assert factor(sp.exp(2 * u) - 1) == (sp.exp(u) - 1) * (sp.exp(u) + 1)
    assert factor(c * u**N - c) == c * (u**N - 1)
    assert factor(c * sp.exp(LONG_FRACTION) + c) == c * (sp.exp(LONG_FRACTION) + 1)


def test_no_class_of_sympy_changes_while_a_closed_form_is_derived():
    def attributes():
        classes = (value for value in vars(sp).values() if isinstance(value, type))
        return {(kind, name): member for kind in classes for name, member in vars(kind).items() if callable(member)}

    before, during, previous = attributes(), [], sys.getprofile()

    def look(frame, event, _):
        if event == "call" and frame.f_code.co_name == "_branch":
            during.append(attributes())

    sys.setprofile(look)
    try:
        MM1.crossing_probability(u).exact()
    finally:
        sys.setprofile(previous)
    assert during
    assert all(seen == before for seen in [*during, attributes()])


def test_a_root_at_which_sympy_overflows_is_held():
    rate, shape = sp.Rational(222548336091726629357455875, 7479822680495896408358912), sp.Rational(169, 100)
    logarithm = shape * sp.log(rate) - rate - sp.loggamma(shape)
    assert_logarithm(lb.Gamma(shape, rate).pdf(1).exact(), logarithm)
    assert_logarithm(sp.Float(lb.Gamma(shape, rate).mgf(-1).reference(20).value, 25), -shape * sp.log(1 + 1 / rate))
