"""What calls itself an enclosure holds every value that its input allows."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import acb, arb

from lundberg.numeric.arithmetic import doubles
from lundberg.numeric.arithmetic.balls import BallArithmetic, working_precision
from lundberg.numeric.arithmetic.expint import ball_scaled_expint
from lundberg.numeric.arithmetic.midpoints import Enclosures
from lundberg.numeric.arithmetic.special import FUNCTIONS

BITS = 64


@pytest.fixture(autouse=True)
def precision():
    with working_precision(BITS):
        yield


def test_a_bound_counts_with_its_own_error():
    arithmetic = BallArithmetic(BITS)
    assert arithmetic.widen_by_bound(acb(0), acb(arb(1, 2))).real.contains(3)
    assert not arithmetic.estimated


def test_enclosures_keep_their_radii():
    plain = Enclosures(BallArithmetic(BITS))
    (third,) = plain.numbers([Fraction(1, 3)])
    (product,) = plain.power(np.array([[arb(2, 1)]], object), 1, np.array([arb(4)], object))
    with working_precision(4 * BITS):
        assert (3 * third).contains(1)
    assert product.contains(12)


@pytest.mark.parametrize("centre", [2 + 0j, 3j, -2 + 2.5j, -3 + 0j], ids=str)
def test_the_scaled_exponential_integral_on_a_ball(centre):
    radius = 2.0**-10
    ball = ball_scaled_expint(acb(2), acb(arb(centre.real, radius), arb(centre.imag, radius)))
    for corner in (centre + radius * shift for shift in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j)):
        assert ball.contains(acb(complex(mpmath.exp(corner) * mpmath.expint(2, corner))))


def test_a_lower_limit_that_may_be_zero_is_not_dropped():
    low = acb(arb(0.125, 0.125))
    mass = FUNCTIONS["betainc_regularized"].in_balls(acb(1), acb(1), low, acb(0.5))
    assert mass.contains(acb(0.25))


@pytest.mark.parametrize("points", [np.linspace(0, 1, 500), np.linspace(0, 1, 500) ** 2], ids=["even", "uneven"])
def test_an_exponential_sum_in_blocks(points, monkeypatch):
    monkeypatch.setattr(doubles, "LARGEST_BLOCK", 100)
    rates = doubles.lift(np.array([1.0, -1.0]))
    total = doubles.DoubleArithmetic().exponential_sum(doubles.lift(np.full(2, 0.5)), rates, points)
    assert (abs(total.mid - np.cosh(points)) <= total.rad).all()
    assert total.rad.max() < 1e-14
