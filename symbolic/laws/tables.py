"""Laws on finitely many values, from the ratios of their masses or from masses that were rounded.

Masses are exact fractions while those are of a size that can be added quickly. A rounded mass carries its error with
it, as an `unknown_error`, so that no result claims more digits than the masses have.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import mpmath
import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from lundberg.errors import Unsupported

from ..evidence import Fact
from ..forms import Style
from ..integrals import APPLIED_ERROR, unknown_error
from ..powers import power
from ..signs import Condition
from .base import Law
from .columns import Masses
from .discrete import Discrete

MOST_VALUES = 100_000
"""Of a table. Each costs SymPy some microseconds in every sum."""
MOST_EXACT_BITS = 3 * 10**8
"""Of all exact masses together. `binom(9000, 0.3)` has nearly so many, and its tail takes seconds to add."""
LISTED_VALUES = 100
"""Up to so many masses are plain SymPy numbers. More are kept as integers over one denominator."""
RECURRENCE_BITS = 80
"""With these, the rounding errors of `MOST_VALUES` products stay far below that of a double."""
NEGLIGIBLE_BITS = 1150
"""Rounded masses below 2^-1150 are only bounded. All of them together are less than the least double."""

Ratio = Callable[[int], Fraction]
"""`P(k + 1)/P(k)` as a function of k."""


@dataclass(frozen=True, repr=False)
class Tabulated(Discrete, proved=True):
    """A long table whose masses sum to 1 by construction. They may have thousands of digits, so they print rounded."""

    def __hash__(self) -> int:
        return hash((len(self.values), self.values[0], self.values[-1]))

    def conditions(self) -> list[Condition]:
        return []

    def arguments(self) -> dict[str, object]:
        return {"values": self.values, "probs": tuple(self.probs)}

    def show(self, style: Style) -> str:
        ends = [*self.probs[:3], *self.probs[-2:]] if len(self.probs) > 5 else list(self.probs)
        shown = [p.evalf(6) for p in ends]
        probs = (*shown[:3], ..., *shown[3:]) if len(self.probs) > 5 else tuple(shown)
        return style.call("Discrete", {"values": self.values, "probs": probs})

    def moment(self, k: int) -> sp.Expr:
        if isinstance(self.probs, Masses) and all(y.is_Integer for y in self.values):
            return self.probs.mean_of([int(y) ** k for y in self.values])
        return super().moment(k)


@dataclass(frozen=True, repr=False)
class Binomial(Tabulated, proved=True):
    """The number of successes in so many `trials`. Its mgf and its moments do not need the table."""

    trials: sp.Expr
    p: sp.Expr

    def __hash__(self) -> int:
        return hash((self.trials, self.p))

    def mgf(self, s: sp.Expr) -> sp.Expr:
        return power(1 - self.p + self.p * sp.exp(s), self.trials)

    def cgf(self, s: sp.Expr) -> sp.Expr:
        return self.trials * sp.log(1 - self.p + self.p * sp.exp(s))

    def moment(self, k: int) -> sp.Expr:
        return sp.Add(*(stirling(k, j) * sp.ff(self.trials, j) * self.p**j for j in range(k + 1)))

    def scale(self, factor: sp.Expr) -> Law:
        return self if factor == 1 else Tabulated(self.values, self.probs).scale(factor)

    def limited(self, limit: sp.Expr) -> Law:
        return Tabulated(self.values, self.probs).limited(limit)


def require_few_values(count: float, name: str) -> None:
    """Raises if a table of so many values is too long."""
    if count > MOST_VALUES + 1:
        many = "infinitely many" if math.isinf(count) else f"more than {MOST_VALUES:,}"
        raise Unsupported(f"{name} takes {many} values. Cut it off where you choose, with Discrete(values, probs).")


def from_weights(first: int, weights: Sequence[int]) -> Discrete:
    """The law on the integers from `first` whose masses are proportional to those whole numbers."""
    values, masses = tuple(map(sp.Integer, range(first, first + len(weights)))), Masses(tuple(weights), sum(weights))
    short = len(weights) <= LISTED_VALUES and masses.denominator.bit_length() < 10_000  # Python prints no longer ones.
    return Discrete(values, tuple(masses)) if short else Tabulated(values, masses)


def from_ratios(first: int, last: int, ratio: Ratio, name: str) -> Fact[Discrete]:
    """The law on the integers from `first` to `last` whose successive masses have those positive ratios."""
    require_few_values(last - first + 1, name)
    ratios = [ratio(k) for k in range(first, last)]
    if (weight := _least_first_weight(ratios)) is not None:
        weights = [weight]
        for step in ratios:
            weights.append(weights[-1] * step.numerator // step.denominator)
        return Fact.proved(from_weights(first, weights))
    context = mpmath.mp.clone()
    context.prec = RECURRENCE_BITS
    rounded = [context.one]
    for step in ratios:
        rounded.append(rounded[-1] * step.numerator / step.denominator)
    return from_rounded(range(first, last + 1), rounded, name)


def _least_first_weight(ratios: Sequence[Fraction]) -> int | None:
    """The least whole number that those ratios keep whole; None if the weights would be too long."""
    first = weight = 1
    for step in ratios:
        product = weight * step.numerator
        common = math.gcd(product, step.denominator)
        first, weight = first * (step.denominator // common), product // common
        if max(first, weight).bit_length() * len(ratios) > MOST_EXACT_BITS:
            return None
    return first


def binomial(trials: int, p: sp.Rational, name: str) -> Fact[Discrete]:
    """The binomial law, for 0 < p < 1."""
    odds = Fraction(int(p.p), int(p.q - p.p))
    table = from_ratios(0, trials, lambda k: odds * (trials - k) / (k + 1), name)
    if trials < LISTED_VALUES:
        return table
    law = table.accept()
    return Fact(Binomial(law.values, law.probs, sp.Integer(trials), p), table.assumptions)


def from_rounded(
    values: Sequence[int | sp.Expr], weights: Sequence[float | mpmath.mpf], name: str, error: sp.Expr = APPLIED_ERROR
) -> Fact[Discrete]:
    """The law on ascending values whose masses are proportional to `weights`, each known to that relative error.

    The masses below the largest share one unknown error and those above it another, and the largest takes the rest. So
    the errors add up, and never cancel, in the mean of any monotone function.
    """
    top = max(range(len(weights)), key=weights.__getitem__)
    least = mpmath.ldexp(weights[top], -NEGLIGIBLE_BITS)
    kept = {
        k: Fraction(*mpmath.libmp.to_rational(mpmath.mpmathify(w)._mpf_)) for k, w in enumerate(weights) if w > least
    }
    total = float(sum(kept.values()) / kept[top])
    masses = {}
    for side, places in (("lower", range(top)), ("upper", range(len(weights) - 1, top, -1))):
        unknown = unknown_error(f"the {side} masses of {name}")
        factor = 1 + error * unknown
        masses.update({k: _share(kept[k] / kept[top], total) * factor for k in places if k in kept})
        if dropped := [k for k in places if k not in kept and weights[k]]:
            masses[dropped[0]] = len(dropped) * sp.Rational(1, 2**NEGLIGIBLE_BITS) * (1 + unknown)
    masses[top] = 1 - sp.Add(*masses.values())
    order = sorted(masses)
    law = Tabulated(tuple(sp.S.One * values[k] for k in order), tuple(masses[k] for k in order))
    return Fact.assumed(
        law, f"The masses of {name} are rounded, and taken to be right to {float(error):.0e} of their size."
    )


def _share(weight: Fraction, total: float) -> sp.Rational:
    """`weight/total` with the bits of a double but any exponent, over a power of 2 so that sums stay short."""
    exponent = weight.denominator.bit_length() - weight.numerator.bit_length()
    return sp.Rational(float(weight * Fraction(2) ** exponent) / total) / sp.Integer(2) ** exponent
