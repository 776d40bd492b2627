"""The sign of a constant is proved, or else it is listed as an assumption."""

import math

import mpmath
import pytest
import sympy as sp

import lundberg as lb
from lundberg.symbolic.algebraic import Computed, Root
from lundberg.symbolic.constants import without_disguises
from lundberg.symbolic.evidence import Assumptions
from lundberg.symbolic.forms import Strip
from lundberg.symbolic.signs import sign_of

from ..support import c

LOGARITHMS = sp.log(6) - sp.log(2) - sp.log(3)
PYTHAGORAS = sp.sin(1) ** 2 + sp.cos(1) ** 2 - 1
RADICALS = sp.sqrt(3 + 2 * sp.sqrt(2)) - 1 - sp.sqrt(2)
MACHIN = 4 * sp.atan(sp.Rational(1, 5)) - sp.atan(sp.Rational(1, 239)) - sp.pi / 4


@pytest.mark.parametrize(
    ("constant", "sign"),
    [
        (LOGARITHMS, 0),
        (PYTHAGORAS, 0),
        (RADICALS, 0),
        (sp.erf(LOGARITHMS), 0),
        (c * sp.erf(PYTHAGORAS), 0),
        (2 + sp.pi * LOGARITHMS, 1),
        (1 - sp.erf(55), 1),
        (c * (sp.erf(500) - 1), -1),
        (1 - sp.tanh(10**4), 1),
        (sp.cos(sp.Rational(1, 10**600)) - 1, -1),
        (PYTHAGORAS - sp.exp(-(10**6)), -1),
        (Root(2, 1, 0, -3, 1) - sp.Rational(3, 2), 1),
    ],
    ids=range(12),
)
def test_signs_that_cancel_are_proved(constant, sign):
    with Assumptions() as assumed:
        assert sign_of(constant) == sign
    assert not assumed


@pytest.mark.parametrize(
    ("quantity", "logarithm"),
    [
        (lb.Exponential(1).sf(1 + 2 * sp.pi * LOGARITHMS), -1),
        (lb.Exponential(1).sf(sp.exp(LOGARITHMS + PYTHAGORAS)), -1),
        (lb.Brownian(-1, 1).reflected().sf(2 + sp.pi * (1 - sp.erf(55))), -4),
    ],
    ids=range(3),
)
def test_a_part_that_vanishes_does_not_make_the_whole_vanish(quantity, logarithm):
    assert quantity.value() == pytest.approx(math.exp(logarithm), rel=1e-12)
    assert quantity.reference(30).certified


def test_a_zero_that_is_not_recognised_is_an_assumption_of_every_result():
    for _ in range(2):  # The second time the sign comes from the cache.
        reference = lb.Deterministic(1).cdf(1 + MACHIN).reference()
        assert reference.value == 1
        assert not reference.certified
        assert any("taken to be 0" in sentence for sentence in reference.assumptions)


def test_a_sign_from_digits_without_a_bound_is_an_assumption():
    third = Computed("a third", lambda digits: mpmath.fdiv(1, 3, dps=digits))
    with Assumptions() as assumed:
        assert sign_of(third + sp.pi * LOGARITHMS) == 1
    assert "estimated" in "".join(assumed)


def test_a_parameter_that_is_rational_in_disguise_is_that_number():
    assert lb.Discrete([1, 1 + LOGARITHMS, 2], [0.25, 0.25, 0.5]).sf(1).value() == 0.5
    assert lb.Uniform(0, 1).mgf(PYTHAGORAS).value() == 1


def test_a_hidden_division_by_zero_is_refused():
    with pytest.raises(lb.AccuracyError, match="undefined"):
        sign_of(1 / LOGARITHMS)
    with pytest.raises(lb.ParameterError, match="divided by zero"):
        (lb.Exponential(1).sf(1) / LOGARITHMS).value()


def test_equal_bounds_in_disguise_leave_the_open_one():
    assert (Strip.below(sp.S.One, closed=True) & Strip.below(1 + LOGARITHMS)).highs == ((1 + LOGARITHMS, False),)


@pytest.mark.parametrize(
    ("first", "second"), [(1, 1 + LOGARITHMS), (sp.log(6), sp.log(2) + sp.log(3))], ids=["rational", "irrational"]
)
def test_equal_rates_in_disguise_give_a_double_pole(first, second):
    tail = lb.HypoExponential([first, second]).sf(1)
    erlang = float((1 + first) * sp.exp(-first))
    assert float(tail.exact()) == pytest.approx(erlang, rel=1e-14)
    assert tail.value() == pytest.approx(erlang, rel=1e-10)


def test_only_what_is_provably_rational_is_rewritten():
    assert without_disguises(c + sp.Rational(1, 3) + LOGARITHMS) == c + sp.Rational(1, 3)
    assert without_disguises(sp.exp(RADICALS)) == 1
    for irrational in (1 + sp.sqrt(2), 2 - sp.erf(55)):
        assert without_disguises(irrational) == irrational
