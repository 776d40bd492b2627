"""Weighted draws of a sum of terms that have no useful exponential tilt: heavy tails, or a rare huge component.

The Asmussen-Kroese estimator integrates out the largest term, and is skewed where the others matter: a second large
one, or many that are a little large. Here those others come from a mixture of measures. Each tilts the terms by
`exp(theta min(y, cap))`, which is possible for any tail. For each of a range of caps, one measure adds about the cap to
the sum, and another brings the sum to within the cap of the level. The weight is that against the whole mixture, so the
estimate is nearly as good as under the best of them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers
from .paths import StepCounter
from .strata import LEAST_PROBABILITY, Strata
from .variates import pick

CAPS = 8
"""From half the level down to a typical largest term, in equal ratios. Each costs one running sum."""
UNTILTED_SHARE = 0.3
"""Of the paths, so that no weight is above about 3."""
LARGEST_LOG_TILT = 600.0
"""Of `theta cap`, so that the tilted probabilities stay within the range of a float."""
BISECTIONS = 18
"""They find `theta cap` to about 0.002. Any tilt is unbiased."""
NEGLIGIBLE_LOG = 10.0
"""Geometric sums so long that they are exp(-10) times as likely as one term above the level are not aimed at."""
STEP_COST = 4
"""A term costs about as much as this many steps of a path."""


class Sums(NamedTuple):
    """For each path: the number of terms, their sum, the largest and the last of them, and its log likelihood ratio."""

    counts: Integers
    total: Floats
    largest: Floats
    last: Floats
    last_creep: Floats
    """The last of the exponential terms in the total."""
    log_weights: Floats


class CappedTilts:
    """Draws the sum of a fixed `count` of terms, or of a geometric number K with P(K >= k) = load^k.

    The geometric sum also holds K + 2 exponential terms of mean `creep`, which do not count for the largest.
    """

    def __init__(self, strata: Strata, level: float, *, count: int = 0, load: float = 0.0, creep: float = 0.0) -> None:
        self.strata, self.count, self.load, self.creep = strata, count, load, creep
        values, order = strata.values, np.argsort(strata.values)
        rank = np.searchsorted(np.cumsum(strata.probabilities[order]), 1 - 0.5 / (count or 1 / (1 - load)))
        typical_largest = float(values[order[min(int(rank), order.size - 1)]])
        self.caps = np.geomspace(level / 2, min(max(typical_largest, level * 1e-12), level / 4), CAPS)
        one_large = max(strata.probabilities[values >= level].sum(), LEAST_PROBABILITY)
        self.most_load = 1 - (1 - load) / (NEGLIGIBLE_LOG - math.log(one_large))
        self.capped = np.minimum(values, self.caps[:, None])
        # Measure 0 is the law itself, and then come two for each cap.
        self.cap_index = np.concatenate([[0], *[np.arange(CAPS)] * 2])
        self.shares = np.append(UNTILTED_SHARE, np.full(2 * CAPS, (1 - UNTILTED_SHARE) / (2 * CAPS)))
        usual = self._mean_sums(np.zeros(self.cap_index.size))[1 : CAPS + 1]
        self.thetas = self._tilts_for(np.concatenate([[-np.inf], usual + self.caps, level - self.caps]))
        self.tilted = self._tilted(self.thetas)
        mgfs, self.creep_mgfs = self.tilted.sum(1), 1 / (1 - self.thetas * creep)
        self.loads = load * mgfs * self.creep_mgfs
        self.log_normalisers = count * np.log(mgfs) + np.log(self.creep_mgfs**2 * (1 - load) / (1 - self.loads))

    def _tilted(self, thetas: Floats) -> Floats:
        """A row for each measure: the probabilities of the strata times their tilts, not normalised."""
        return self.strata.probabilities * np.exp(thetas[:, None] * self.capped[self.cap_index])

    def _mean_sums(self, thetas: Floats) -> Floats:
        """The mean of the capped sum under each measure; `inf` if the tilt is too large for a geometric sum."""
        tilted = self._tilted(thetas)
        mgfs = tilted.sum(1)
        means = np.einsum("ij,ij->i", tilted, self.capped[self.cap_index]) / mgfs
        if self.count:
            return self.count * means
        with np.errstate(all="ignore"):
            creep_mgfs = 1 / (1 - thetas * self.creep)
            loads, creeps = self.load * mgfs * creep_mgfs, self.creep * creep_mgfs
            return np.where(
                (loads > 0) & (loads < self.most_load), (means + creeps) * loads / (1 - loads) + 2 * creeps, np.inf
            )

    def _tilts_for(self, targets: Floats) -> Floats:
        """The largest tilts under which the mean sums stay below the targets; 0 if they then stay below half."""
        low, high = np.zeros(targets.size), LARGEST_LOG_TILT / self.caps[self.cap_index]
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            below = self._mean_sums(middle) < targets
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.where(self._mean_sums(low) > targets / 2, low, 0.0)

    @property
    def most_terms(self) -> float:
        """The mean number of terms under the measure that has the most."""
        return self.count or float(1 / (1 - self.loads.max()))

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Sums:
        measures = pick(self.shares, rng, size)
        counts = np.full(size, self.count) if self.count else rng.geometric(1 - self.loads[measures]) - 1
        creeps = self.creep * self.creep_mgfs[measures] * rng.gamma(counts + 2) if self.creep else np.zeros(size)
        total, (largest, last), capped_sums = creeps.copy(), np.zeros((2, size)), np.zeros((size, CAPS))
        # The strata of measure j fill [j, j + 1], so that one search serves every measure.
        strata = self.strata.values.size
        cumulative = np.cumsum(self.tilted / self.tilted.sum(1, keepdims=True))
        unfinished = np.arange(size)
        for drawn in range(counts.max(initial=0)):
            unfinished = unfinished[counts[unfinished] > drawn]
            counter.count(STEP_COST * unfinished.size)
            own = measures[unfinished]
            which = np.clip(np.searchsorted(cumulative, own + rng.random(own.size)) - own * strata, 0, strata - 1)
            last[unfinished] = terms = self.strata.within(rng, which)
            total[unfinished] += terms
            largest[unfinished] = np.maximum(largest[unfinished], terms)
            capped_sums[unfinished] += np.minimum(self.strata.values[which, None], self.caps)
        log_ratios = self.thetas * (capped_sums[:, self.cap_index] + creeps[:, None]) - self.log_normalisers
        highest = log_ratios.max(1, initial=-math.inf)
        log_weights = -highest - np.log(np.exp(log_ratios - highest[:, None]) @ self.shares)
        last_creep = creeps * rng.beta(1, counts + 1) if self.creep else creeps
        return Sums(counts, total, largest, last, last_creep, log_weights)
