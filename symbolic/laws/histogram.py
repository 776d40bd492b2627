"""A histogram: the mixture of uniform laws on adjacent bins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise

import sympy as sp

from ..forms import Strip
from ..integrals import AtomSum, Delays, delay_sum
from ..signs import sign_of
from .base import Law, Mixture, normalised
from .bumps import Bump
from .continuous import Uniform
from .discrete import FEW_ATOMS


@dataclass(frozen=True, repr=False)
class Histogram(Mixture, proved=True):
    """Its parts are uniform laws on disjoint intervals, in ascending order. It answers for all of them at once."""

    laws: tuple[Uniform, ...]

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.laws[0].low, self.laws[-1].high

    def strip(self) -> Strip:
        return Strip()

    def tail_index(self) -> sp.Expr:
        return sp.oo

    def atoms(self) -> dict[sp.Expr, sp.Expr]:
        return {}

    @cached_property
    def drops(self) -> dict[sp.Expr, sp.Expr]:
        """By how much the density falls at each edge."""
        bins = zip(self.probs, self.laws, strict=True)
        return delay_sum(*({part.low: -p / part.unit(), part.high: p / part.unit()} for p, part in bins))

    def kinks(self) -> set[sp.Expr]:
        return set(self.drops)

    def bumps(self) -> tuple[Bump, ...]:
        """One for each bin if no two of them touch, and otherwise one in all."""
        touching = any(lower.high == upper.low for lower, upper in pairwise(self.laws))
        return Law.bumps(self) if touching else super().bumps()

    def landmarks(self) -> tuple[sp.Expr, ...]:
        """None: between its kinks the density is constant."""
        return ()

    def mgf(self, s: sp.Expr) -> sp.Expr:
        """The sum over the edges of `drop exp(s edge)/s`, by partial integration."""
        if len(self.drops) <= FEW_ATOMS or s == 0:
            return super().mgf(s)
        return AtomSum(sp.Tuple(*self.drops.values()), sp.Tuple(*self.drops), s) / s

    def delays(self, s: sp.Expr) -> Delays | None:
        return None if sign_of(self.support()[0]) == -1 else {edge: drop / s for edge, drop in self.drops.items()}

    @cached_property
    def _moments(self) -> dict[int, sp.Expr]:
        return {}

    def moment(self, k: int) -> sp.Expr:
        if k not in self._moments:
            self._moments[k] = super().moment(k)
        return self._moments[k]

    def tilt(self, theta: sp.Expr) -> Law:
        return Mixture(self.probs, self.laws).tilt(theta)

    def scale(self, factor: sp.Expr) -> Law:
        order = sign_of(factor)
        return Histogram(self.probs[::order], tuple(part.scale(factor) for part in self.laws[::order]))  # type: ignore[misc]


def histogram(edges: Sequence[sp.Expr], weights: Sequence[sp.Expr]) -> Law:
    """The law whose mass between adjacent `edges` is proportional to `weights`. Bins of equal height become one."""
    bins = [(weight / (high - low), low, high) for weight, (low, high) in zip(weights, pairwise(edges), strict=True)]
    runs = [(height, list(run)) for height, run in groupby(bins, key=lambda entry: entry[0]) if height != 0]
    parts = tuple(Uniform(run[0][1], run[-1][2]) for _, run in runs)
    masses = [height * part.unit() for (height, _), part in zip(runs, parts, strict=True)]
    return parts[0] if len(parts) == 1 else Histogram(normalised(masses), parts)
