"""Enclose the point where an increasing function changes sign.

A bracket is sought outwards from a guess, and narrowed by the secant method, with bisection where that stalls. Each end
of the answer is a point at which the function's ball has a sure sign, which is the whole proof. Continuity is not used,
so a jump across 0 is enclosed like a root, in about one bisection for each bit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from flint import arb

from ..arithmetic import BeyondReach, PrecisionTooLow
from ..arithmetic.balls import from_fraction, to_fraction

Function: TypeAlias = Callable[[Fraction], arb]

MOST_STRIDES = 14
"""Of the search for a bracket, each way. The factor is squared each time, so they cover 2^(+-16000)."""
MOST_FAILURES = 8
"""Points at which the function cannot be evaluated, after which a search gives up. Each may be costly."""
MOST_RETREATS = 20
"""From a point of failure. Each halves the logarithm of the gap, so they bring any stride down to 1%."""
SECANT_STEPS = 4
"""The secant method may take so many steps to halve the bracket, before a bisection does it."""
WIDE_RATIO = 4
"""A bracket whose ends have a larger ratio is bisected on the logarithmic scale."""
CLOSE = Fraction(1, 8)
"""The share by which the root may differ from that of a neighbouring model, and still be found at once."""
MARGIN_BITS = 4
"""Where the sign is lost in rounding, the answer may reach 2^4 times as far as the loss does."""


class Sample(NamedTuple):
    """A point, with the value of the function there."""

    x: Fraction
    value: arb


def sign_change(
    f: Function, guess: Fraction, bits: int, end: Fraction | None = None, near: Fraction | None = None
) -> arb:
    """A ball round the least x in (0, `end`) from which `f` is not negative, to that many bits if `f` allows.

    `f` returns balls, and may return an infinite one, of the right sign, outside its domain. The answer is as sure as
    they are: `f` is negative at its lower end, and not at its upper end. It covers any stretch on which the balls leave
    the sign open, as at a tie. `PrecisionTooLow` is raised if one of the two signs is not found at all. The point
    is first sought close to `near`, if that is given.
    """
    search = _Search(f)
    if near and (end is None or near * (1 + CLOSE) < end):
        search.look_at(near * (1 - CLOSE))
        if search.low is not None:
            search.look_at(near * (1 + CLOSE))
    if search.low is None or search.high is None:
        return hull(*narrowed(f, *_bracket(f, guess, end), bits))
    return hull(*narrowed(f, search.low, search.high, bits))


def narrowed(f: Function, low: Sample, high: Sample, bits: int) -> tuple[Fraction, Fraction]:
    """The ends of the bracket of `sign_change`, from samples with 0 <= `low` < `high` at which `f` has those signs."""
    previous, latest = low, high
    widths = [high.x - low.x]
    while widths[-1] * 2**bits > high.x:
        stalled = len(widths) > SECANT_STEPS and 2 * widths[-1] > widths[-1 - SECANT_STEPS]
        x = None if stalled else _secant(previous, latest)
        if x is not None and abs(x - latest.x) < (least := latest.x / 2 ** (bits + 1)):
            # The secants have converged. If that is to the root, this step passes it and closes the bracket.
            x = latest.x + least if latest is low else latest.x - least
        if x is None or not low.x < x < high.x:
            x = _middle(low.x, high.x)
        previous, latest = latest, Sample(x, f(x))
        if latest.value < 0:
            low = latest
        elif latest.value >= 0:
            high = latest
        else:
            return _sure_point(f, x, low.x, bits), _sure_point(f, x, high.x, bits)
        widths.append(high.x - low.x)
    return low.x, high.x


class _Search:
    """What the search for a bracket has found. Where `f` fails, as after an overflow, x is taken to be too large."""

    def __init__(self, f: Function) -> None:
        self.f = f
        self.low: Sample | None = None
        self.high: Sample | None = None
        self.failures: list[Fraction] = []
        self.error: ArithmeticError = PrecisionTooLow("no change of sign was found")

    def look_at(self, x: Fraction) -> None:
        """Evaluates `f` at x, and files x by the outcome."""
        try:
            value = self.f(x)
        except (BeyondReach, PrecisionTooLow) as error:
            value, self.error = arb.nan(), error
        if value < 0:
            self.low = Sample(x, value)
        elif value >= 0:
            self.high = Sample(x, value)
        elif not value.is_finite():
            self.failures.append(x)


def _bracket(f: Function, guess: Fraction, end: Fraction | None) -> tuple[Sample, Sample]:
    """A sample where `f` is negative, and one to its right where it is not."""
    search = _Search(f)
    search.look_at(guess)
    x = guess
    for factor in _strides():
        if search.low is not None or len(search.failures) > MOST_FAILURES:
            break
        search.look_at(x := x / factor)
    if search.low is None:
        raise search.error

    search.failures = [x for x in search.failures if x > search.low.x][-1:]
    x = guess
    for factor in _strides():
        if search.high is not None or search.failures:
            break
        search.look_at(x := x * factor if end is None else min(x * factor, end - (end - x) / factor))

    # The sign must change, if at all, between the last negative value and the nearest failure.
    left = search.low.x
    for _ in range(MOST_RETREATS):
        if search.high is not None or not 0 < len(search.failures) <= MOST_FAILURES:
            break
        search.look_at(x := _geometric_mean(left, search.failures[-1]))
        left = left if x in search.failures else x
    if search.high is None:
        raise search.error
    return search.low, search.high


def _strides() -> Iterator[int]:
    """The factors 2, 4, 16, 256 and so on."""
    return (2**2**k for k in range(MOST_STRIDES))


def _geometric_mean(a: Fraction, b: Fraction) -> Fraction:
    return to_fraction(from_fraction(a * b).sqrt())


def _middle(a: Fraction, b: Fraction) -> Fraction:
    if not a:
        return b / WIDE_RATIO
    return _geometric_mean(a, b) if b > WIDE_RATIO * a else (a + b) / 2


def hull(a: Fraction, b: Fraction) -> arb:
    """A ball that holds both."""
    return from_fraction(a).union(from_fraction(b))


def _secant(first: Sample, second: Sample) -> Fraction | None:
    """Where the line through the two samples meets 0; None if it is flat, or a value is infinite."""
    (x0, f0), (x1, f1) = first, second
    if not (f0.is_finite() and f1.is_finite()):
        return None
    step = f1.mid() * from_fraction(x1 - x0) / (f1.mid() - f0.mid())
    return to_fraction(from_fraction(x1) - step) if step.is_finite() else None


def _sure_point(f: Function, x: Fraction, limit: Fraction, bits: int) -> Fraction:
    """A point near x, towards `limit`, where `f` surely has the sign that it has at `limit`; at worst `limit` itself.

    The distance is `x 2^(k - bits)`. The least k is found by doubling and then bisection, so that even a long stretch
    without a sign costs only about `2 log2(bits)` values.
    """
    direction = 1 if limit > x else -1

    def point(k: int) -> Fraction:
        return x + direction * min(x * Fraction(2) ** (k - bits), abs(limit - x))

    def is_sure(k: int) -> bool:
        return point(k) == limit or (f(point(k)) >= 0 if direction > 0 else f(point(k)) < 0)

    unsure = k = 0
    while not is_sure(k):
        unsure, k = k, max(2 * k, MARGIN_BITS)
    while k - unsure > MARGIN_BITS:
        middle = (unsure + k) // 2
        unsure, k = (unsure, middle) if is_sure(middle) else (middle, k)
    return point(k)
