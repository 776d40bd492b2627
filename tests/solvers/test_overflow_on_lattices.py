"""Overflow within a time, where its law has jumps and kinks."""

import math
from itertools import pairwise

import pytest
import sympy as sp
from numpy.polynomial.legendre import leggauss

import lundberg as lb

from ..support import assert_close, assert_digits, assert_simulated

CP, Drift, R = lb.CompoundPoisson, lb.Drift, sp.Rational
FALLING = (Drift(1) - CP(1.2, lb.Deterministic(1))).reflected(3)
RISING = (CP(1, lb.Deterministic(1)) - Drift(1.2)).reflected(3)


def test_arrival_exactly_at_the_time_counts():
    # From 5/2 the drift arrives at 1/2 without a jump, and at 3/2 with one jump, which must come before 1/2.
    first, second = sp.exp(-R(3, 5)), R(3, 5) * sp.exp(-R(9, 5))
    assert_digits(FALLING.overflow_probability(0.5, 2.5), first)
    assert_close(FALLING.overflow_probability(1.499999, 2.5).value(), first, 1e-10)
    assert_digits(FALLING.overflow_probability(1.5, 2.5), first + second, digits=20)
    assert Drift(1).reflected(2).overflow_probability(2).value() == 1
    assert (Drift(1) + CP(1, lb.Exponential(1))).reflected(2).overflow_probability(2).value() == 1


def test_a_short_time_needs_a_number_of_jumps():
    # In a time of 1/2 the drift undoes less than a jump, so overflow from 0 is the fourth jump.
    want = 1 - sp.exp(-R(1, 2)) * sum(R(1, 2) ** n / math.factorial(n) for n in range(4))
    assert_close(RISING.overflow_probability(0.5).value(), want, 1e-10)


def test_a_tiny_chance_keeps_its_digits():
    V = (CP(1, lb.Deterministic(1)) - Drift(1)).reflected(40)
    want = sum(math.exp(-0.5) * 0.5**n / math.factorial(n) for n in range(41, 70))
    assert_close(V.overflow_probability(0.5).value(), want, 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("start", [0, 0.37, 1])
@pytest.mark.parametrize(
    "X", [Drift(1) - CP(1, lb.Deterministic(1)), CP(2, lb.Discrete([-1, 1], [0.3, 0.7])) - Drift(1)]
)
def test_the_law_integrates_to_the_transform(X, start):
    # A Gauss rule between the kinks, which are at whole times and at those less or plus the start.
    V, q, (nodes, weights) = X.reflected(2), 4, leggauss(9)
    ends = sorted({round(n + shift, 2) for n in range(7) for shift in (0, start % 1, 1 - start % 1)})
    total = 0
    for low, high in pairwise(ends):
        times = (low + (high - low) * (nodes + 1) / 2).tolist()
        chances = V.overflow_probability(times, start).value()
        total += (
            (high - low)
            / 2
            * sum(w * q * math.exp(-q * t) * p for w, t, p in zip(weights, times, chances, strict=True))
        )
    assert_close(total, V.overflow_transform(q, start).value(), 1e-8)


@pytest.mark.parametrize("V", [FALLING, RISING], ids=["jumps down", "jumps up"])
def test_agreement_with_simulation(V):
    assert_simulated(V.overflow_probability(7.3, 0.37))


@pytest.mark.slow
def test_the_error_that_inversion_states_holds():
    quantity = FALLING.overflow_probability(12.3)
    with pytest.warns(lb.AccuracyWarning, match="relative error may be") as caught:
        inverted = quantity.value(method="integral equation")
    assert_close(inverted, quantity.value(), float(str(caught[0].message).split("may be ")[1].split(",")[0]))
