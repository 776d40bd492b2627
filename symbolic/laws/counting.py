"""The Poisson and negative binomial laws, on the multiples of a step."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from ..forms import Strip
from ..integrals import Delays
from ..signs import POSITIVE, Condition, positive
from .base import Law, Mixture, Negative, Sum, normalised
from .discrete import Discrete
from .sums import added

LISTED = 130
"""The atoms that are listed: more than any expansion in delays takes."""


@dataclass(frozen=True, repr=False)
class Counting(Law, proved=True):
    """`step N`, where `P(N = k + 1)/P(N = k) = (weight + ratio k)/(k + 1)`. It is Poisson for a ratio of 0."""

    weight: sp.Expr
    ratio: sp.Expr
    step: sp.Expr = sp.S.One

    def conditions(self) -> list[Condition]:
        return [*positive(weight=self.weight), Condition(1 - self.ratio, POSITIVE, "p", 1 - self.ratio, "be positive")]

    def strip(self) -> Strip:
        return Strip() if self.ratio == 0 else Strip.below(-sp.log(self.ratio) / self.step)

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        if self.ratio == 0:
            return sp.exp(self.weight * (z - 1))
        return ((1 - self.ratio) / (1 - self.ratio * z)) ** (self.weight / self.ratio)

    def mgf(self, s: sp.Expr) -> sp.Expr:
        return self._pgf(sp.exp(self.step * s))

    def moment(self, k: int) -> sp.Expr:
        rising = (sp.Mul(*(self.weight + self.ratio * i for i in range(j))) for j in range(k + 1))
        return self.step**k * sp.Add(*(stirling(k, j) * x / (1 - self.ratio) ** j for j, x in enumerate(rising)))

    def tilt(self, theta: sp.Expr) -> Law:
        growth = sp.exp(theta * self.step)
        return replace(self, weight=self.weight * growth, ratio=self.ratio * growth)

    def stretch(self, factor: sp.Expr) -> Law:
        return replace(self, step=self.step * factor)

    def _odds(self, count: int) -> dict[sp.Expr, sp.Expr]:
        odds = [sp.S.One]
        for k in range(count - 1):
            odds.append(odds[k] * (self.weight + self.ratio * k) / (k + 1))
        return {k * self.step: x for k, x in enumerate(odds)}

    def first_atoms(self, count: int) -> dict[sp.Expr, sp.Expr]:
        none = self._pgf(sp.S.Zero)
        return {y: none * odds for y, odds in self._odds(count).items()}

    @cached_property
    def _atoms(self) -> dict[sp.Expr, sp.Expr]:
        return self.first_atoms(1 if self.weight.free_symbols else LISTED)

    def atoms(self) -> dict[sp.Expr, sp.Expr]:
        return self._atoms

    def kinks(self) -> set[sp.Expr]:
        return set(self._atoms)

    def delays(self, s: sp.Expr) -> Delays:
        return self._atoms

    def at_least(self, k: sp.Expr, *, above: bool = True) -> sp.Expr:
        """P(N >= k), or P(N < k), for a positive k."""
        if self.ratio == 0:
            return (sp.lowergamma if above else sp.uppergamma)(k, self.weight, evaluate=False) / sp.gamma(k)
        shapes = (k, self.weight / self.ratio)[:: 1 if above else -1]
        return sp.betainc_regularized(*shapes, 0, self.ratio if above else 1 - self.ratio)

    @property
    def size_biased(self) -> Counting:
        """The law of N - 1, with each value weighted by N."""
        return replace(self, weight=self.weight + self.ratio)


def cut_off(law: Law, counts: dict[Counting, int]) -> Law:
    """With only the first so many values of each counting law in it."""
    if isinstance(law, Counting):
        odds = law._odds(counts[law])
        return Discrete(tuple(odds), normalised(list(odds.values())))
    if isinstance(law, Negative):
        return cut_off(law.law, counts).scale(-sp.S.One)
    if isinstance(law, Mixture):
        return Mixture(law.probs, tuple(cut_off(part, counts) for part in law.laws))
    return added(*(cut_off(term, counts) for term in law.terms)) if isinstance(law, Sum) else law
