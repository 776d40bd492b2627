"""The zero of a function on an interval, where nothing is known of its direction, its domain or its continuity.

The ends are tried first. If they show no change of sign, points between them are added in rounds. The bracket that is
found is narrowed as in `bracketing`, and then tested for a jump.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import groupby, pairwise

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
LOOK_BEYOND = 8
"""Towards an infinite end, a point so many times as far as the bracket is tried for a second change of sign."""
STRIDES = (2, 4, 8, 16, 32, 64, 128, 256, 512, 1024)
"""A bracket that ends at 0 shrinks by 2 to these powers in turn, as no relative precision can be reached at 0."""
LEVEL_BITS = 12
"""A function that has changed in so few of its bits over a stride of 32 or more has reached its limit at 0."""


class NoCrossing(ArithmeticError):
    """The function does not change its sign among the `points` where it has a value."""

    def __init__(self, points: list[Fraction]) -> None:
        self.points = points


class SeveralCrossings(ArithmeticError):
    """The function has a zero, or changes sign, in each of the `brackets`."""

    def __init__(self, brackets: list[tuple[Fraction, Fraction]]) -> None:
        self.brackets = brackets


class Flat(ArithmeticError):
    """The function is exactly 0 at the `point`, and beside it."""

    def __init__(self, point: Fraction) -> None:
        self.point = point


class Jump(ArithmeticError):
    """The function jumps across 0 between `left` and `right`, which are as close as the precision allows."""

    def __init__(self, left: Fraction, right: Fraction) -> None:
        self.left, self.right = left, right


def crossing(
    f: Function, low: Fraction | None, high: Fraction | None, bits: int, refusals: tuple[type[Exception], ...] = ()
) -> arb:
    """A ball round a zero of `f` from `low` to `high`, to that many bits if `f` allows. None is an infinite end.

    `f` returns NaN where it has no value. If it has three zeros or more, and opposite signs at the ends, one is found.
    `refusals` are what `f` may raise at a far point that only serves to look for a second zero.
    """
    left, right = _bracket(f, low, high, refusals)
    if left == right:
        beside = (left + side * OVERSTEP * (abs(left) or 1) for side in (-1, 1))
        if any(f(x).is_zero() for x in beside if (low is None or low < x) and (high is None or x < high)):
            raise Flat(left)
        return from_fraction(left)
    if left < 0 < right:  # Then the sign at 0 is in doubt.
        near = (right - left) / 2 ** (bits // 2)
        return hull(-near, near) if f(-near) * f(near) < 0 else hull(left, right)
    side = 1 if right > 0 else -1
    inner, outer = sorted((side * left, side * right))
    direction = 1 if f(side * outer) > 0 else -1

    def rising(x: Fraction) -> arb:
        return direction * f(side * x)

    if not inner:
        inner, outer = _away_from_zero(rising, outer)
        if not inner:
            raise Jump(*sorted((inner, side * outer)))
    ends = narrowed(rising, Sample(inner, rising(inner)), Sample(outer, rising(outer)), bits)
    first, last = sorted(side * x for x in ends)
    if _jumps(f, (first, last), (left, right)):
        raise Jump(first, last)
    return hull(first, last)


def _away_from_zero(f: Function, high: Fraction) -> tuple[Fraction, Fraction]:
    """A bracket within (0, `high`), for an `f` that is negative at 0. It starts at 0 only if `f` jumps there."""
    for stride in STRIDES:
        if f(x := high / 2**stride) < 0:
            return x, high
        if not f(x) >= 0:  # The zero is x, within rounding.
            if f(x / 2) < 0:
                return x / 2, high
            raise PrecisionTooLow
        if stride >= 32 and abs(f(high) - f(x)) * 2**LEVEL_BITS < f(x):
            return Fraction(0), x
        high = x
    raise BeyondReach("the solution is too close to 0")


def _jumps(f: Function, narrow: tuple[Fraction, Fraction], limits: tuple[Fraction, Fraction]) -> bool:
    """Whether `f` changes nearly as much over the narrow bracket as over a far wider one."""
    first, last = narrow
    margin = (last - first) * WIDENING
    if f(first).is_zero() or f(last).is_zero() or 4 * margin > min(limits[1] - limits[0], abs(first)):
        return False
    if not (change := abs(f(last) - f(first))).is_finite():
        return True
    return 4 * change > abs(f(min(last + margin, limits[1])) - f(max(first - margin, limits[0])))


def _bracket(
    f: Function, low: Fraction | None, high: Fraction | None, refusals: tuple[type[Exception], ...]
) -> tuple[Fraction, Fraction]:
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
        if not (brackets := _changes(values)):
            continue
        for x in _beyond(brackets[0], low, high) if len(brackets) == 1 else ():
            with suppress(*refusals):
                look_at(x)
        if len(brackets := _changes(values)) > 1:
            raise SeveralCrossings(brackets)
        return brackets[0]
    raise failures[0] if failures else NoCrossing([x for x, value in values.items() if not value.is_nan()])


def _changes(values: dict[Fraction, arb]) -> list[tuple[Fraction, Fraction]]:
    """In order, the neighbours with opposite signs, and twice the first point of each run of exact zeros."""
    signed = sorted(x for x, value in values.items() if value < 0 or value > 0 or value.is_zero())
    zeros = [next(run) for is_zero, run in groupby(signed, lambda x: values[x].is_zero()) if is_zero]
    changes = [(a, b) for a, b in pairwise(signed) if values[a].sgn() * values[b].sgn() < 0]
    return sorted([*zip(zeros, zeros, strict=True), *changes])


def _beyond(bracket: tuple[Fraction, Fraction], low: Fraction | None, high: Fraction | None) -> list[Fraction]:
    """A point well past the bracket, towards each infinite end."""
    origin = _origin(low, high)
    distance = LOOK_BEYOND * (max(abs(x - origin) for x in bracket) or 1)
    return [origin + side * distance for side, end in ((-1, low), (1, high)) if end is None]


def _origin(low: Fraction | None, high: Fraction | None) -> Fraction:
    """The point from which an infinite interval is searched."""
    return next((x for x in (low, high) if x is not None), Fraction(0))


def _rounds(values: dict[Fraction, arb], low: Fraction | None, high: Fraction | None) -> Iterator[list[Fraction]]:
    """The points to try, round by round. `values` holds what the earlier rounds have found."""
    has_zero = (low is None or low < 0) and (high is None or high > 0)
    yield [x for x in (low, high) if x is not None] + [Fraction(0)] * has_zero
    if low is not None and high is not None:
        for parts in (2**k for k in range(1, HALVINGS + 1)):
            yield [low + (high - low) * Fraction(k, parts) for k in range(1, parts, 2)]
    else:
        origin = _origin(low, high)
        sides = [side for side, end in ((-1, low), (1, high)) if end is None]
        for k in EXPONENTS:
            for power in (k, -k):
                yield [origin + side * Fraction(2) ** power for side in sides]
    for _ in range(MOST_APPROACHES):
        yield [(a + b) / 2 for a, b in pairwise(sorted(values)) if values[a].is_nan() != values[b].is_nan()]
