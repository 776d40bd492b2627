"""Sums and first passages whose terms are drawn from another law, and weighted by their likelihood ratio."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .batches import Draws
from .paths import StepCounter, inclusive_horizon

RatioSampler: TypeAlias = Callable[[Generator, int], tuple[Floats, Floats]]
"""Returns that many independent draws, and the logarithm of the likelihood ratio of each."""
Scores: TypeAlias = Callable[[Generator, int, StepCounter], tuple[Floats, Floats]]
"""Returns the payoffs of that many independent paths, and the logarithm of the likelihood ratio of each."""


@dataclass(frozen=True)
class Weighted:
    """Draws each payoff times its likelihood ratio, in units of `exp(log_scale)`."""

    scores: Scores
    log_scale: float

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Draws:
        payoffs, logs = self.scores(rng, size, counter)
        values = payoffs * np.exp(np.where(payoffs == 0, -np.inf, logs - self.log_scale))
        return Draws(values, crude_squares=values * payoffs)


@dataclass(frozen=True)
class WeightedSum:
    """The `Scores` of a function of the sum of `count` terms, or of a Poisson number of them with that mean."""

    terms: RatioSampler
    count: float
    payoff: Callable[[Floats], Floats]
    poisson: bool = False

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> tuple[Floats, Floats]:
        counts = rng.poisson(self.count, size) if self.poisson else np.full(size, int(self.count))
        totals, logs = np.zeros((2, size))
        for k in range(counts.max(initial=0)):
            counter.count((path := np.flatnonzero(counts > k)).size)
            draws, ratios = self.terms(rng, path.size)
            totals[path] += draws
            logs[path] += ratios
        return self.payoff(totals), logs


@dataclass(frozen=True)
class WeightedPassage:
    """The `Scores` of `exp(-q tau)`, for a passage above `upper` by the horizon and before any fall below `lower`.

    The path has that drift and Brownian term, and jumps after each of the `waits`. Without those it is a walk, whose
    steps take one unit of time. A lower level is for walks only.
    """

    jumps: RatioSampler
    upper: float
    horizon: float
    q: float
    lower: float = -np.inf
    waits: RatioSampler | None = None
    drift: float = 0.0
    sigma: float = 0.0

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> tuple[Floats, Floats]:
        payoffs, logs = np.zeros((2, size))
        path, x, t, ends = (
            np.arange(size),
            np.zeros(size),
            np.zeros(size),
            np.full(size, inclusive_horizon(self.horizon)),
        )
        creeps = self.sigma > 0 or self.drift > 0
        if creeps and self.q:  # The time of creeping is not drawn, so an exponential horizon stands for the discount.
            ends = np.minimum(ends, rng.exponential(1 / self.q, size))
        while path.size:
            counter.count(path.size)
            waits, ratios = self.waits(rng, path.size) if self.waits else (np.ones(path.size), np.zeros(path.size))
            logs[path] += ratios
            highest, moved = self._between_jumps(rng, np.minimum(waits, ends[path] - t))
            crept = x + highest > self.upper
            payoffs[path[crept]] = 1
            going = ~crept & (t + waits <= ends[path])
            path, x, t = path[going], (x + moved)[going], (t + waits)[going]
            jumps, ratios = self.jumps(rng, path.size)
            x += jumps
            logs[path] += ratios
            over = x > self.upper
            payoffs[path[over]] = 1 if creeps else np.exp(-self.q * t[over])
            going = ~over & (x >= self.lower) & (logs[path] > -np.inf)
            path, x, t = path[going], x[going], t[going]
        return payoffs, logs

    def _between_jumps(self, rng: Generator, durations: Floats) -> tuple[Floats, Floats]:
        """The largest rise within each duration, which is that of a Brownian bridge, and the whole move."""
        moved = self.drift * durations
        if not self.sigma:
            return np.maximum(moved, 0), moved
        variances = self.sigma**2 * durations
        moved = moved + np.sqrt(variances) * rng.standard_normal(durations.size)
        return (moved + np.sqrt(moved**2 + 2 * variances * rng.standard_exponential(durations.size))) / 2, moved
