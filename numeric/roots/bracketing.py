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
    """Where `f` cannot be evaluated, as after an overflow, x is taken to be too large."""
    known: dict[int, Sample] = {}
    failure: ArithmeticError = PrecisionTooLow()

    def sign_at(x: Fraction) -> int | None:
        nonlocal failure
        try:
            value = f(x)
        except (BeyondReach, PrecisionTooLow) as error:
            failure = error
            return None
        if sign := (value > 0) - (value < 0):
            known[sign] = x, value
        return sign if sign or value.is_finite() else None

    def search(sign: int, ceiling: Fraction | None) -> None:
        """Outwards from the guess, until `f` has that sign."""
        x, retreats = guess, 0
        for doubling in range(MAX_DOUBLINGS + MOST_RETREATS):
            factor = Fraction(2) ** 2 ** min(doubling, MAX_DOUBLINGS)
            if sign < 0:
                x /= factor
            elif ceiling is None:
                x = x * factor if end is None else min(x * factor, end - (end - x) / factor)
            else:
                x = to_fraction((from_fraction(known[-1][0]) * from_fraction(ceiling)).sqrt())
            if (found := sign_at(x)) == sign:
                return
            if found is None:
                retreats += 1
                lost.append(x)
                ceiling = x if -1 in known else None
            if retreats > MOST_RETREATS or (doubling >= MAX_DOUBLINGS and ceiling is None):
                break
        raise failure

    lost = [guess] if sign_at(guess) is None else []
    if -1 not in known:
        search(-1, None)
    if 1 not in known:
        search(1, min((x for x in lost if x > known[-1][0]), default=None))
    return known[-1], known[1]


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
