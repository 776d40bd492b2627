"""A change of sign is enclosed in few steps, be it a root, a jump or a tie."""

from fractions import Fraction

import pytest
from flint import arb

from lundberg.numeric.arithmetic import BeyondReach, PrecisionTooLow
from lundberg.numeric.arithmetic.balls import from_fraction, working_precision
from lundberg.numeric.roots.bracketing import sign_change

BITS = 200
THIRD = Fraction(1, 3)


@pytest.fixture(autouse=True)
def precision():
    with working_precision(BITS + 20):
        yield


def solved(f, guess=Fraction(1), end=None):
    """The ball, and the number of values that it took."""
    points = []
    ball = sign_change(lambda x: points.append(x) or f(x), guess, BITS, end)
    return ball, len(points)


@pytest.mark.parametrize("root", [THIRD, Fraction(1), Fraction(10**300), Fraction(1, 10**300)], ids=range(4))
def test_a_simple_root_at_any_scale(root):
    ball, values = solved(lambda x: from_fraction(x / root).log())
    assert ball.overlaps(from_fraction(root))
    assert ball.rel_accuracy_bits() >= BITS - 2
    assert values < 50


@pytest.mark.parametrize(
    "f",
    [
        lambda x: arb(-1 if x < THIRD else 1),
        lambda x: arb("-1e-500") if x < THIRD else arb(1),
        lambda x: from_fraction(x - 1 if x < THIRD else x),
        lambda x: arb(-1) if x < THIRD else arb.pos_inf(),
        lambda x: arb(-1 if x < THIRD else 0 if x < 5 else 1),
    ],
    ids=["even", "lopsided", "sloping", "infinite", "exact tie"],
)
def test_a_jump_is_enclosed_like_a_root(f):
    ball, values = solved(f)
    assert ball.overlaps(from_fraction(THIRD))
    assert ball.rel_accuracy_bits() >= BITS - 2
    assert values < 5 * BITS


def test_a_tie_that_rounding_hides_is_covered_whole():
    ball, values = solved(lambda x: arb(-1) if x < 2 else arb(0, 1e-60) if x < 3 else arb(1))
    assert ball.contains(2)
    assert ball.contains(3)
    assert values < 40


@pytest.mark.parametrize("value", [arb(1), arb(-1), arb(0, 1), arb.nan()], ids=str)
def test_no_change_of_sign_is_said_so(value):
    with pytest.raises(PrecisionTooLow, match="no change of sign"):
        solved(lambda _: value)


@pytest.mark.parametrize("guess", [Fraction(1), Fraction(10**6)])
def test_the_search_retreats_from_where_the_function_fails(guess):
    def f(x):
        if x > 1100:
            raise BeyondReach("overflow")
        return from_fraction(x - 1000)

    assert solved(f, guess)[0].contains(1000)


def test_the_search_stays_below_the_end():
    ball, _ = solved(lambda x: from_fraction(1 / (2 - x) - 10**20), end=Fraction(2))
    assert ball.overlaps(from_fraction(2 - Fraction(1, 10**20)))
