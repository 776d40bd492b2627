"""Run a trial in seeded batches, and keep only running moments."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator, SeedSequence

from ..arithmetic import Floats
from .paths import Meter, TooManySteps
from .workers import in_order


class Draws(NamedTuple):
    values: Floats
    lengths: Floats | None = None
    """If given, the ratio of the two means is wanted."""
    crude: Floats | None = None
    """Each value times what the path would have scored without its weight. Zeros may be left out."""


Trial: TypeAlias = Callable[[Generator, int, Meter], Floats | Draws]
"""Draws independent values whose mean is wanted."""

BATCH = 20_000
DEFAULT_PATHS = 100_000
FEWEST_PATHS = 2_000
STEP_BUDGET = 40_000_000
"""Without `n`, the number of paths is cut until they take about this many steps in all."""
PILOT_PATHS = 200
PILOT_ROUNDS = 30_000
BATCH_ROUNDS = 1_000_000


@dataclass(frozen=True)
class Moments:
    """Count, means and centred cross products of (numerator, denominator)."""

    n: int
    means: Floats
    products: Floats
    total_size: float
    """The sum of the absolute numerators."""
    crude_squares: float
    """NaN where it is not known."""

    @classmethod
    def of(cls, draws: Floats | Draws) -> Moments:
        values, lengths, crude = draws if isinstance(draws, Draws) else Draws(draws)
        pairs = np.array([values, np.ones(values.size) if lengths is None else lengths])
        means = pairs.mean(1)
        centred = pairs - means[:, None]
        squares = math.nan if crude is None else float(crude.sum())
        return cls(values.size, means, np.einsum("ik,jk->ij", centred, centred), float(abs(values).sum()), squares)

    def __add__(self, other: Moments) -> Moments:
        n, gap = self.n + other.n, other.means - self.means
        products = self.products + other.products + np.outer(gap, gap) * (self.n * other.n / n)
        sums = self.total_size + other.total_size, self.crude_squares + other.crude_squares
        return Moments(n, self.means + gap * (other.n / n), products, *sums)

    @property
    def mean(self) -> float:
        return float(self.means[0] / self.means[1])

    @property
    def stderr(self) -> float:
        """By the delta method, which is exact for a plain mean."""
        gradient = np.array([1, -self.mean]) / self.means[1]
        return math.sqrt(max(gradient @ self.products @ gradient, 0) / (self.n * (self.n - 1)))

    @property
    def effective_size(self) -> float:
        """How many draws really carry the estimate (Kish)."""
        squares = self.products[0, 0] + self.n * self.means[0] ** 2
        return float(self.total_size**2 / squares) if squares else 0.0

    def gain(self, log_scale: float) -> float:
        """The variance of crude sampling over this one's, if the draws are in units of `exp(log_scale)`."""
        if math.isnan(self.crude_squares) or not self.mean:
            return 1.0 if self.mean else math.nan
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            second = self.crude_squares / self.n / self.means[1] ** 2 * np.exp(-log_scale)
            return float((second - self.mean**2) / np.float64((self.n - 1) * self.stderr**2))


def affordable_paths(trial: Trial, seed: SeedSequence, fewest: int) -> int:
    """How many paths fit the budget, judged from a pilot run. Raises `TooManySteps` below `fewest`."""
    meter = Meter(PILOT_ROUNDS)
    trial(np.random.default_rng(stream(seed, 0)), PILOT_PATHS, meter)
    paths = STEP_BUDGET * PILOT_PATHS // max(meter.steps, 1)
    if paths < fewest:
        raise TooManySteps
    return min(paths // 1000 * 1000, DEFAULT_PATHS)


def stream(seed: SeedSequence, index: int) -> SeedSequence:
    return SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, index))


def run(
    trial: Trial,
    n: int,
    seed: SeedSequence,
    jobs: int,
    enough: Callable[[Moments], bool] | None,
    report: Callable[[int], None] = lambda paths: None,
) -> Moments:
    """Up to `n` draws, stopping after the first batch at which they are `enough`. It will `report` each batch's size.

    Each batch has its own stream and they are merged in order, so `jobs` does not change the result.
    """
    total: Moments | None = None
    starts = range(0, n, BATCH)
    with in_order(partial(_batch, trial, starts, seed), range(len(starts)), jobs) as batches:
        for batch in batches:
            if batch is None:
                break
            total = batch if total is None else total + batch
            report(batch.n)
            if total.n == n or (enough is not None and enough(total)):
                return total
    raise TooManySteps


def _batch(trial: Trial, starts: range, seed: SeedSequence, index: int) -> Moments | None:
    """None if it takes too many steps. That is no error yet, as a worker may have run ahead of what is needed."""
    rng, size = np.random.default_rng(stream(seed, 1 + index)), min(starts.step, starts.stop - starts[index])
    try:
        return Moments.of(trial(rng, size, Meter(BATCH_ROUNDS)))
    except TooManySteps:
        return None
