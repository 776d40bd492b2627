"""The Poisson and negative binomial laws, on the multiples of a step.

Both satisfy Panjer's recursion, `P(N = k + 1)/P(N = k) = (weight + ratio k)/(k + 1)`, and so share their formulas.
"""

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

LISTED_ATOMS = 130
"""Of the infinitely many, `atoms()` gives so many: more than any expansion in delays takes."""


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
        """E z^N."""
        if self.ratio == 0:
            return sp.exp(self.weight * (z - 1))
        return ((1 - self.ratio) / (1 - self.ratio * z)) ** (self.weight / self.ratio)

    def mgf(self, s: sp.Expr) -> sp.Expr:
        return self._pgf(sp.exp(self.step * s))

    def moment(self, k: int) -> sp.Expr:
        """From the factorial moments, through Stirling's numbers of the second kind."""
        rising = (sp.Mul(*(self.weight + self.ratio * i for i in range(j))) for j in range(k + 1))
        return self.step**k * sp.Add(*(stirling(k, j) * x / (1 - self.ratio) ** j for j, x in enumerate(rising)))

    def tilt(self, theta: sp.Expr) -> Law:
        growth = sp.exp(theta * self.step)
        return replace(self, weight=self.weight * growth, ratio=self.ratio * growth)

    def stretch(self, factor: sp.Expr) -> Law:
        return replace(self, step=self.step * factor)

    def relative_masses(self, count: int) -> dict[sp.Expr, sp.Expr]:
        """The first `count` values, each with its mass divided by that of 0."""
        odds = [sp.S.One]
        for k in range(count - 1):
            odds.append(odds[k] * (self.weight + self.ratio * k) / (k + 1))
        return {k * self.step: x for k, x in enumerate(odds)}

    def first_atoms(self, count: int) -> dict[sp.Expr, sp.Expr]:
        """The first `count` values, each with its mass."""
        at_zero = self._pgf(sp.S.Zero)
        return {y: at_zero * mass for y, mass in self.relative_masses(count).items()}

    @cached_property
    def _atoms(self) -> dict[sp.Expr, sp.Expr]:
        return self.first_atoms(1 if self.weight.free_symbols else LISTED_ATOMS)

    def atoms(self) -> dict[sp.Expr, sp.Expr]:
        return self._atoms

    def kinks(self) -> set[sp.Expr]:
        return set(self._atoms)

    def delays(self, s: sp.Expr) -> Delays:
        return self._atoms

    def at_least(self, k: sp.Expr, *, above: bool = True) -> sp.Expr:
        """P(N >= k) for a positive k, or P(N < k) if not `above`: an incomplete gamma or beta function."""
        if self.ratio == 0:
            return (sp.lowergamma if above else sp.uppergamma)(k, self.weight, evaluate=False) / sp.gamma(k)
        shapes = (k, self.weight / self.ratio)[:: 1 if above else -1]
        return sp.betainc_regularized(*shapes, 0, self.ratio if above else 1 - self.ratio)

    @property
    def size_biased(self) -> Counting:
        """The law of N - 1, with each value weighted by N."""
        return replace(self, weight=self.weight + self.ratio)


def cut_off(law: Law, counts: dict[Counting, int]) -> Law:
    """The law with each counting law in it conditioned on its first `counts[...]` values."""
    if isinstance(law, Counting):
        odds = law.relative_masses(counts[law])
        return Discrete(tuple(odds), normalised(list(odds.values())))
    if isinstance(law, Negative):
        return cut_off(law.law, counts).scale(-sp.S.One)
    if isinstance(law, Mixture):
        return Mixture(law.probs, tuple(cut_off(part, counts) for part in law.laws))
    return added(*(cut_off(term, counts) for term in law.terms)) if isinstance(law, Sum) else law
