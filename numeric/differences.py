"""The derivative of a function that is known only by its values, with an estimate of the error.

The derivative is that of the polynomial through evenly spaced values. The highest differences of those values tell
whether the function is smooth at that spacing, and so estimate the error; the step shrinks until they are lost in the
error of the values themselves. If they are not, each side is tried alone: two sides that are smooth but have different
slopes make a kink.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from flint import arb, fmpq, fmpq_poly

from .arithmetic import BeyondReach
from .arithmetic.balls import from_fraction

EXTRA_POINTS = 3
"""On each side, beyond the order. More would gain few digits, and each costs a solution of the model."""
STEP_FACTOR = Fraction(5, 7)
"""A step is this times a power of two. It is no multiple of a binary or decimal span, so a staircase looks rough."""
CLEARANCE = 4
"""The function may be singular where its domain ends, so that end must be this many times as far as the last point."""
LEAST_SHRINKING = 4
"""Bits by which the step is shortened at least, once the function has looked rough twice."""
NOISE_BITS = 6
"""The weights of a difference quotient magnify the error of the values by up to so many bits."""
MOST_STEPS = 8
"""Lengths of step that are tried."""
CENTRAL_SAFETY, ONE_SIDED_SAFETY = Fraction(1, 4), Fraction(8)
"""The error is taken as this multiple of the highest difference. That covers a kink, or a square root, at any point."""
KINK_MARGIN = 64
"""Two slopes differ if they are this many times their errors apart."""
SETTLED_BITS = 10
"""An estimate from values that never look smooth must have so many bits, or there is no sign of a derivative."""


class Kink(ArithmeticError):
    """The derivatives of that order from the left and from the right differ."""

    def __init__(self, order: int, left: float, right: float) -> None:
        self.order, self.left, self.right = order, left, right


class InfiniteSlope(ArithmeticError):
    """At an end of the domain, the differences grow as the step shrinks."""


class _Estimate(NamedTuple):
    """A derivative at one step."""

    value: arb
    """With the error that comes from those of the function's values."""
    truncation: arb
    """The error that comes from the length of the step."""
    smooth: bool
    """Whether the highest differences are lost in the error of the values."""

    @property
    def ball(self) -> arb:
        return self.value + arb(0, self.truncation)

    def is_settled(self, bits: int) -> bool:
        """Whether a shorter step is of no use, for an answer of so many bits."""
        return self.smooth or self.truncation < abs(self.value) / 2**bits


def points_per_side(order: int) -> int:
    """How many values on each side of the point go into a derivative of that order."""
    return order + EXTRA_POINTS


def share_kept(order: int) -> float:
    """The share of the bits of the function's values that its derivative keeps."""
    return 1 - order / (2 * points_per_side(order) - 1)


def derivative(
    f: Callable[[Fraction], arb], defined: Callable[[Fraction], bool], order: int, scale: Fraction, bits: int
) -> arb:
    """The derivative of that order at 0, to so many bits if the values of `f` allow.

    `f` is asked only where it is `defined`; at an end of that domain the derivative is one-sided. `scale` is a guess at
    the distance over which `f` changes. It raises `Kink` or `InfiniteSlope`, or else `BeyondReach` if the
    differences do not settle.
    """
    f, reach = cache(f), points_per_side(order)
    sides = [side for side in (-1, 1) if defined(side * scale / 2 ** (4 * bits))]
    if not sides:
        raise BeyondReach("the quantity is defined on neither side of the point")
    known_bits = bits if f(Fraction(0)).contains(0) else min(f(Fraction(0)).rel_accuracy_bits(), 2 * bits)
    # The first step balances the two errors. If the values have bits to spare, it is as short as they allow.
    balanced, affordable = max(known_bits, SETTLED_BITS) // (2 * reach - 1), (known_bits - bits - NOISE_BITS) // order
    step = STEP_FACTOR * Fraction(2) ** (_log2(scale) - 1 - max(balanced, min(affordable, 2 * balanced)))
    longest = STEP_FACTOR * Fraction(2) ** _log2(scale)
    while not all(defined(side * longest * reach * CLEARANCE) for side in sides):
        longest /= 2
    step = min(step, longest)

    earlier: list[_Estimate] = []
    # The error of a smooth function falls like this power of the step. That of a rough one shows its own.
    power, shrunk = float(2 * reach - 1 - order), 0
    for attempt in range(MOST_STEPS):
        nodes = range(-reach, reach + 1) if len(sides) == 2 else _one_sided(sides[0], order)
        estimate = _estimate(f, nodes, step, order)
        if estimate.is_settled(bits):
            if len(sides) == 1 and attempt > 1 and power < 1:  # A fractional power has only sunk into the noise.
                return estimate.ball + arb(0, earlier[-1].truncation / arb(2) ** (power * shrunk))
            if not attempt and estimate.ball.rel_accuracy_bits() < bits and _cancels(f, sides[0] * step):
                longer = min(step * 2 ** (_log2(scale / step) * 2 // 3), longest)
                return min(estimate.ball, _estimate(f, nodes, longer, order).ball, key=_radius)
            return estimate.ball
        if attempt and len(sides) == 2 and (joined := _from_each_side(f, step, order, bits)) is not None:
            return joined
        if attempt:
            power = _bits(earlier[-1].truncation / estimate.truncation) / shrunk
        if len(sides) == 1 and attempt > 1 and power <= 0:
            raise InfiniteSlope
        earlier.append(estimate)
        step /= 2 ** (shrunk := max(_shrinking(estimate, power, order, bits), LEAST_SHRINKING if attempt else 1))
    if not (found := earlier[-1].ball.union(earlier[-2].ball)).rel_accuracy_bits() > SETTLED_BITS:
        raise BeyondReach("the differences do not settle, as at a jump or where the slope is infinite")
    return found


def _cancels(f: Callable[[Fraction], arb], step: Fraction) -> bool:
    """Whether the value beside the point is far less accurate than the one at it, as beside a formula's 0/0."""
    return f(step).rad() > f(Fraction(0)).rad() * 2**SETTLED_BITS


def _radius(ball: arb) -> float:
    return _bits(ball.rad()) if ball.is_finite() else math.inf


def _bits(ratio: arb) -> float:
    return float(ratio.log()) / math.log(2)


def _log2(x: Fraction) -> int:
    return x.numerator.bit_length() - x.denominator.bit_length()


def _one_sided(side: int, order: int) -> range:
    return range(0, side * (2 * points_per_side(order) + 1), side)


def _shrinking(estimate: _Estimate, power: float, order: int, bits: int) -> int:
    """The bits by which to shorten the step, if the error falls like that power of it: to the goal, or to the noise."""
    if not (power > 0 and estimate.truncation.is_finite()):
        return LEAST_SHRINKING
    to_goal = _bits(estimate.truncation * 2**bits / abs(estimate.value.mid())) / power
    to_noise = _bits(estimate.truncation / estimate.value.rad()) / (power + order)
    return math.ceil(max(min(x for x in (to_goal, to_noise, bits) if not math.isnan(x)), 0)) + 1


def _from_each_side(f: Callable[[Fraction], arb], step: Fraction, order: int, bits: int) -> arb | None:
    """The derivative if both sides are smooth and agree, and None if one is rough. It raises `Kink` if they differ."""
    for k in range(1, order + 1):
        left, right = (_estimate(f, _one_sided(side, order), step, k) for side in (-1, 1))
        if not (left.is_settled(bits) and right.is_settled(bits)):
            return None
        if abs(left.value - right.value) > KINK_MARGIN * (left.ball.rad() + right.ball.rad()):
            raise Kink(k, *(0.0 if side.ball.contains(0) else float(side.value) for side in (left, right)))
    return left.ball.union(right.ball)


def _estimate(f: Callable[[Fraction], arb], nodes: range, step: Fraction, order: int) -> _Estimate:
    """The derivative of the polynomial through the values at those multiples of the step."""
    values = [f(k * step) for k in nodes]
    if not all(value.is_finite() for value in values):
        return _Estimate(arb.nan(), arb.pos_inf(), False)
    volume = from_fraction(step) ** order
    slope = sum(weight * value for weight, value in zip(_weights(nodes, order), values, strict=True)) / volume
    highest = _highest_differences(values)
    safety = ONE_SIDED_SAFETY if nodes[0] == 0 else CENTRAL_SAFETY
    truncation = (from_fraction(safety) * max(abs(difference.mid()) for difference in highest) / volume).upper()
    return _Estimate(slope, truncation, all(difference.contains(0) for difference in highest))


def _highest_differences(values: Sequence[arb]) -> Sequence[arb]:
    """The last two entries of the table of differences. One alone would miss a kink of one parity."""
    while len(values) > 2:
        values = [later - former for former, later in pairwise(values)]
    return values


@cache
def _weights(nodes: range, order: int) -> tuple[fmpq, ...]:
    """The exact derivatives at 0 of Lagrange's basis polynomials."""
    bases = (math.prod((fmpq_poly([-j, 1]) / (k - j) for j in nodes if j != k), start=fmpq_poly([1])) for k in nodes)
    return tuple(basis[order] * math.factorial(order) for basis in bases)
