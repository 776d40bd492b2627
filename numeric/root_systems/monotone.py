"""Enclose the point where an increasing function changes sign."""

from collections.abc import Callable
from fractions import Fraction

from flint import arb

from ..arithmetic import BeyondReach, PrecisionTooLow
from ..arithmetic.balls import from_fraction, to_fraction

MAX_DOUBLINGS = 13
"""The search for a bracket squares its factor, so this covers 2^(+-8000)."""
MOST_RETREATS = 8


def sign_change(f: Callable[[Fraction], arb], guess: Fraction, bits: int, end: Fraction | None = None) -> arb:
    """A ball round the x in (0, `end`) where `f` passes from negative to positive.

    `f` returns balls, and may return an infinite one, of the right sign, outside its domain. The answer is
    as sure as they are: `f` is negative at one end of it and positive at the other.
    """
    low, high = _bracket(f, guess, end)
    (a, fa), (b, fb) = low, high
    widths = [b - a]
    previous, latest = low, high
    while (b - a) * 2**bits > b:
        x = _secant(previous, latest)
        stalled = len(widths) > 4 and widths[-1] * 2 > widths[-5]
        if x is None or stalled or not a < x < b:
            x = to_fraction((from_fraction(a) * from_fraction(b)).sqrt()) if b > 4 * a else (a + b) / 2
        value = f(x)
        if not (value < 0 or value > 0) or abs(x - latest[0]) * 2**bits < x:
            return _enclose(f, x, (a, fa), (b, fb), bits)
        previous, latest = latest, (x, value)
        if value < 0:
            a, fa = latest
        else:
            b, fb = latest
        widths.append(b - a)
    return from_fraction(a).union(from_fraction(b))


Sample = tuple[Fraction, arb]


def _bracket(f: Callable[[Fraction], arb], guess: Fraction, end: Fraction | None) -> tuple[Sample, Sample]:
    def towards(sign: int) -> Sample:
        x, doubling, lost, failure = guess, 0, None, None
        for _ in range(MAX_DOUBLINGS + MOST_RETREATS):
            try:
                value = at_guess if x == guess else f(x)
            except (BeyondReach, PrecisionTooLow) as error:
                value, failure = arb.nan(), error
            if value * sign > 0:
                return x, value
            if value * sign < 0:
                known[-sign] = (x, value)
            elif sign > 0 and -1 in known and not value.is_finite():
                lost = x
            if lost is not None:  # the last step went past what can be evaluated
                x = to_fraction((from_fraction(known[-1][0]) * from_fraction(lost)).sqrt())
                continue
            if (doubling := doubling + 1) == MAX_DOUBLINGS:
                break
            factor = Fraction(2) ** 2 ** (doubling - 1)
            x = x / factor if sign < 0 else x * factor if end is None else min(x * factor, end - (end - x) / factor)
        raise failure or PrecisionTooLow

    known: dict[int, Sample] = {}
    at_guess = f(guess)
    if at_guess > 0:
        return towards(-1), known[1]
    high = towards(1)
    return known.get(-1) or towards(-1), high


def _secant(first: Sample, second: Sample) -> Fraction | None:
    (x0, f0), (x1, f1) = first, second
    step = f1.mid() * from_fraction(x1 - x0) / (f1.mid() - f0.mid())
    return to_fraction(from_fraction(x1) - step) if step.is_finite() else None


def _enclose(f: Callable[[Fraction], arb], x: Fraction, low: Sample, high: Sample, bits: int) -> arb:
    """Step outwards from `x` until the signs are sure."""
    ends = []
    for sign, (limit, _) in ((-1, low), (1, high)):
        step = x / 2**bits
        while step < abs(limit - x) and not f(x + sign * step) * sign > 0:
            step *= 16
        ends.append(from_fraction(x + sign * min(step, abs(limit - x))))
    return ends[0].union(ends[1])
