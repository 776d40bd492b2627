"""Two counters whose pulses take finitely many values: the joint law continued past the kinks at the levels.

Let a pulse y also arrive at negative ages, where it is larger than y, with the Lévy measure A. The transform of that
model is `Phi exp(A)` up to a constant, and has no kink at y. Multiplying by exp(-A) gives Phi back, and in the power
series of that only the sums of pulses below the levels count. The other terms are left out, and their kinks with them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...numeric.arithmetic import Complexes, Floats
from ...symbolic.counters import PairedShotNoise

BEYOND = 2.5
"""Pulses are continued until they are this multiple of a level, where the series no longer sees them."""
MOST_PULSES, MOST_TERMS = 8, 60
"""Each value of the pulses costs a matrix product, and each sum below the levels a product of tables."""
MOST_MASS = 3.0
"""Of A. With more, the terms cancel; but there are then so many pulses that the kinks are slight."""
TIE = 1e-12
"""A sum of pulses within this share of a level counts as on it."""
PHASE_PER_NODE, PANEL_NODES = 2.0, 24
"""The radians of the highest frequency for each Gauss node, and the nodes on a panel."""


@dataclass(frozen=True)
class Continuation:
    """The factor that takes the joint transform to that of a function which is the same up to the levels."""

    pulses: Floats
    """One row for each value of the pair."""
    rates: Floats
    ages: Floats
    """How far back each is continued."""
    decays: Floats
    counts: list[tuple[int, ...]]
    """How often each pulse occurs, in each sum that is below the levels."""

    @classmethod
    def of(cls, model: PairedShotNoise, levels: list[float]) -> Continuation | None:
        """None unless the pulses take few values, and some sum of them is at a level or a little above it."""
        parts = model.joint.independent_parts()
        if parts is None or not all(law.finitely_valued for law in model.laws):
            return None
        u, decays, rates = np.array(levels), np.array(model.decays, float), dict[tuple[float, float], float]()
        for chance, laws in parts:
            for (y1, p1), (y2, p2) in product(*(law.atoms().items() for law in laws)):
                if (y1 or y2) and (BEYOND * u > (pulse := (float(y1), float(y2)))).all():
                    rates[pulse] = rates.get(pulse, 0.0) + float(model.rate * chance * p1 * p2)
        if not 0 < len(rates) <= MOST_PULSES:
            return None
        pulses, counts = np.array(list(rates)), [(0,) * len(rates)]
        with np.errstate(divide="ignore"):
            ages = (np.log(BEYOND * u / pulses) / decays).min(1)
        for count in counts:
            larger = (tuple(n + (j == k) for j, n in enumerate(count)) for k in range(len(rates)))
            counts += [more for more in larger if more not in counts and (more @ pulses < u * (1 - TIE)).all()]
            if len(counts) > MOST_TERMS:
                return None
        found = cls(pulses, np.array(list(rates.values())), ages, decays, counts)
        return found if found.mass <= MOST_MASS else None

    @property
    def mass(self) -> float:
        """That of A. The continued function is below the exponential of twice this."""
        return float(self.rates @ self.ages)

    def _transform(self, k: int, s: list[Complexes]) -> Complexes:
        """The transform of the part of A that continues pulse k, at each pair of an `s[0]` and an `s[1]`."""
        pulse, age = self.pulses[k], self.ages[k]
        speed = (pulse * self.decays * np.exp(self.decays * age)) @ [abs(x).max() for x in s]
        panels = math.ceil(speed * age / (PHASE_PER_NODE * PANEL_NODES))
        nodes, weights = np.polynomial.legendre.leggauss(PANEL_NODES)
        times = ((np.arange(panels)[:, None] + (nodes + 1) / 2) * age / panels).ravel()
        first, second = (np.exp(-np.outer(s[j], pulse[j] * np.exp(self.decays[j] * times))) for j in (0, 1))
        return first * (np.tile(weights, panels) * self.rates[k] * age / (2 * panels)) @ second.T

    def factor(self, s: list[Complexes]) -> Complexes:
        """At each pair of an `s[0]` and an `s[1]`."""
        parts = [self._transform(k, s) for k in range(self.rates.size)]
        series = sum(
            math.prod((-part) ** n / math.factorial(n) for part, n in zip(parts, count, strict=True) if n)
            for count in self.counts
        )
        return np.exp(sum(parts)) * series
