"""The zero of a function on an interval, where nothing is known of its direction, its domain or its continuity.

The ends are tried first. If they show no change of sign, points between them are added in rounds. The bracket that is
found is narrowed as in `bracketing`, and then tested for a jump.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

from flint import arb

from ..arithmetic import BeyondReach, PrecisionTooLow
from ..arithmetic.balls import from_fraction
from .bracketing import Function, Sample, hull, narrowed

HALVINGS = 4
"""A finite interval is searched at the multiples of 1/16 of its length."""
EXPONENTS = (0, 1, 2, 4, 6, 8, 12, 16, 24, 32)
"""An infinite interval is searched at the distances 2^(+-k) from its end, or from 0."""
MOST_APPROACHES = 40
"""Bisections between a point with a value and one without, as the zero may lie close to the end of the domain."""
OVERSTEP = Fraction(1, 2**20)
"""If the zero may be an end itself, a point beyond that end by this share closes the bracket."""
WIDENING = 2**10
"""A continuous function changes far more over a bracket that is so many times as wide. One that jumps does not."""


class NoCrossing(ArithmeticError):
    """The function has one sign at all of the `points` where it has a value."""

    def __init__(self, points: list[Fraction]) -> None:
        self.points = points


class SeveralCrossings(ArithmeticError):
    """The function has a zero, or changes sign, in each of the `brackets`."""

    def __init__(self, brackets: list[tuple[Fraction, Fraction]]) -> None:
        self.brackets = brackets


class Jump(ArithmeticError):
    """The function jumps across 0 between `left` and `right`, which are as close as the precision allows."""

    def __init__(self, left: Fraction, right: Fraction) -> None:
        self.left, self.right = left, right


def crossing(f: Function, low: Fraction | None, high: Fraction | None, bits: int) -> arb:
    """A ball round a zero of `f` from `low` to `high`, to that many bits if `f` allows. None is an infinite end.

    `f` returns NaN where it has no value. If it has three zeros or more, and opposite signs at the ends, one is found.
    """
    left, right = _bracket(f, low, high)
    if left == right:
        return from_fraction(left)
    if left < 0 < right:  # Then the sign at 0 is in doubt.
        near = (right - left) / 2 ** (bits // 2)
        return hull(-near, near) if f(-near) * f(near) < 0 else hull(left, right)
    side = 1 if right > 0 else -1
    inner, outer = sorted((side * left, side * right))
    direction = 1 if f(side * outer) > 0 else -1

    def rising(x: Fraction) -> arb:
        return direction * f(side * x)

    ends = narrowed(rising, Sample(inner, rising(inner)), Sample(outer, rising(outer)), bits)
    first, last = sorted(side * x for x in ends)
    if _jumps(f, (first, last), (left, right)):
        raise Jump(first, last)
    return hull(first, last)


def _jumps(f: Function, narrow: tuple[Fraction, Fraction], limits: tuple[Fraction, Fraction]) -> bool:
    """Whether `f` changes nearly as much over the narrow bracket as over a far wider one."""
    first, last = narrow
    margin = (last - first) * WIDENING
    if f(first).is_zero() or f(last).is_zero() or 4 * margin > limits[1] - limits[0]:
        return False
    if not (change := abs(f(last) - f(first))).is_finite():
        return True
    return 4 * change > abs(f(min(last + margin, limits[1])) - f(max(first - margin, limits[0])))


def _bracket(f: Function, low: Fraction | None, high: Fraction | None) -> tuple[Fraction, Fraction]:
    """Two points at which `f` has opposite signs, or twice a point at which it is exactly 0."""
    values: dict[Fraction, arb] = {}
    failures: list[ArithmeticError] = []

    def look_at(x: Fraction) -> None:
        try:
            values[x] = f(x)
        except (BeyondReach, PrecisionTooLow) as failure:
            values[x] = arb.nan()
            failures.append(failure)
        if x in (low, high) and values[x].is_finite() and values[x].contains(0) and not values[x].is_zero():
            look_at(x + (OVERSTEP if x == high else -OVERSTEP) * (abs(x) or 1))

    for points in _rounds(values, low, high):
        for x in points:
            if x not in values:
                look_at(x)
        signed = sorted(x for x, value in values.items() if value < 0 or value > 0 or value.is_zero())
        brackets = [(x, x) for x in signed if values[x].is_zero()]
        brackets += [(a, b) for a, b in pairwise(signed) if values[a].sgn() * values[b].sgn() < 0]
        if len(brackets) > 1:
            raise SeveralCrossings(sorted(brackets))
        if brackets:
            return brackets[0]
    raise failures[0] if failures else NoCrossing(signed)


def _rounds(values: dict[Fraction, arb], low: Fraction | None, high: Fraction | None) -> Iterator[list[Fraction]]:
    """The points to try, round by round. `values` holds what the earlier rounds have found."""
    has_zero = (low is None or low < 0) and (high is None or high > 0)
    yield [x for x in (low, high) if x is not None] + [Fraction(0)] * has_zero
    if low is not None and high is not None:
        for parts in (2**k for k in range(1, HALVINGS + 1)):
            yield [low + (high - low) * Fraction(k, parts) for k in range(1, parts, 2)]
    else:
        origin = next((x for x in (low, high) if x is not None), Fraction(0))
        sides = [side for side, end in ((-1, low), (1, high)) if end is None]
        for k in EXPONENTS:
            for power in (k, -k):
                yield [origin + side * Fraction(2) ** power for side in sides]
    for _ in range(MOST_APPROACHES):
        yield [(a + b) / 2 for a, b in pairwise(sorted(values)) if values[a].is_nan() != values[b].is_nan()]
