"""Monte Carlo in seeded batches, of which only the running moments are kept.

Each batch has its own random stream, and the batches are merged in order. So memory does not grow with the number of
paths, and the number of workers does not change a result.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator, SeedSequence

from ..arithmetic import Floats
from .paths import StepCounter, TooManySteps
from .workers import in_order


class Draws(NamedTuple):
    """The scores of independent paths, with what else is needed to average and judge them."""

    values: Floats
    lengths: Floats | None = None
    """The lengths of cycles. If they are given, the estimate is the mean value over the mean length."""
    crude_squares: Floats | None = None
    """Each path's squared score without its weight, times that weight. Zeros may be left out.

    Their mean is the second moment of crude Monte Carlo, against which the gain is measured.
    """


Trial: TypeAlias = Callable[[Generator, int, StepCounter], Floats | Draws]
"""Returns the scores of that many independent paths, and counts their steps."""

BATCH = 20_000
"""Paths that are run as one array: enough to hide the cost of Python, and few enough to stay in the cache."""
DEFAULT_PATHS = 100_000
"""They give about three digits, in under a second for most models."""
FEWEST_PATHS = 2_000
"""Without `n`, a model is refused if fewer paths than this fit the budget, as the error bar would say little."""
STEP_BUDGET = 40_000_000
"""Without `n`, the number of paths is cut until they take about this many steps in all: a few seconds."""
PILOT_PATHS = 200
"""Enough to tell the mean number of steps to within a factor."""
PILOT_ROUNDS = 30_000
"""The steps of the longest path of a pilot run. A refusal then comes within a few seconds."""
BATCH_ROUNDS = 1_000_000
"""The same for a batch, whose longest path may be far longer than that of the pilot run."""


def default_float_errors() -> np.errstate:
    """A block in which NumPy treats floating-point errors as by default, whatever the caller has set.

    Weights underflow as a matter of course, which must not raise.
    """
    return np.errstate(divide="warn", over="warn", invalid="warn", under="ignore")


@dataclass(frozen=True)
class Moments:
    """The count, means and centred cross products of the pairs (value, length). Those of two batches can be added."""

    n: int
    means: Floats
    products: Floats
    absolute_sum: float
    """Of the values."""
    crude_squares: float
    """The sum of `Draws.crude_squares`; NaN if they were not given."""

    @classmethod
    def of(cls, draws: Floats | Draws) -> Moments:
        """The moments of one batch."""
        values, lengths, crude_squares = draws if isinstance(draws, Draws) else Draws(draws)
        pairs = np.array([values, np.ones(values.size) if lengths is None else lengths])
        means = pairs.mean(1)
        centred = pairs - means[:, None]
        squares = math.nan if crude_squares is None else float(crude_squares.sum())
        return cls(values.size, means, np.einsum("ik,jk->ij", centred, centred), float(abs(values).sum()), squares)

    def __add__(self, other: Moments) -> Moments:
        n, gap = self.n + other.n, other.means - self.means
        products = self.products + other.products + np.outer(gap, gap) * (self.n * other.n / n)
        sums = self.absolute_sum + other.absolute_sum, self.crude_squares + other.crude_squares
        return Moments(n, self.means + gap * (other.n / n), products, *sums)

    @property
    def mean(self) -> float:
        """The estimate: the mean value over the mean length."""
        return float(self.means[0] / self.means[1])

    @property
    def total_length(self) -> float:
        """The sum of the lengths: the time that was simulated, if the paths are cycles."""
        return float(self.n * self.means[1])

    @property
    def stderr(self) -> float:
        """The standard error of `mean` by the delta method, which is exact if there are no lengths."""
        gradient = np.array([1, -self.mean]) / self.means[1]
        return math.sqrt(max(gradient @ self.products @ gradient, 0) / (self.n * (self.n - 1)))

    @property
    def effective_size(self) -> float:
        """Kish's effective sample size, `(sum |value|)^2 / sum value^2`: how many paths carry the estimate."""
        squares = self.products[0, 0] + self.n * self.means[0] ** 2
        return float(self.absolute_sum**2 / squares) if squares else 0.0

    def gain(self, log_scale: float) -> float:
        """The variance of crude sampling over this one's, if the values are in units of `exp(log_scale)`."""
        if math.isnan(self.crude_squares) or not self.mean:
            return 1.0 if self.mean else math.nan
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            second = self.crude_squares / self.n / self.means[1] ** 2 * np.exp(-log_scale)
            return float((second - self.mean**2) / np.float64((self.n - 1) * self.stderr**2))


def affordable_paths(trial: Trial, seed: SeedSequence, fewest: int) -> int:
    """How many paths fit the budget, in whole thousands, by a pilot run. Raises `TooManySteps` below `fewest`."""
    counter = StepCounter(PILOT_ROUNDS)
    trial(np.random.default_rng(stream(seed, 0)), PILOT_PATHS, counter)
    paths = STEP_BUDGET * PILOT_PATHS // max(counter.steps, 1)
    if paths < fewest:
        raise TooManySteps
    return min(paths // 1000 * 1000, DEFAULT_PATHS)


def stream(seed: SeedSequence, index: int) -> SeedSequence:
    """The child of `seed` with that index. Unlike `seed.spawn`, it leaves `seed` as it is."""
    return SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, index))


def run(
    trial: Trial,
    n: int,
    seed: SeedSequence,
    jobs: int,
    enough: Callable[[Moments], bool] | None,
    report: Callable[[int], None] = lambda paths: None,
) -> Moments:
    """The moments of `n` paths, or of the first batches that are `enough`. It will `report` the size of each batch."""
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
    """The moments of one batch, or None if it takes too many steps.

    That is no error yet, as a worker may have run ahead of the batches that are needed.
    """
    rng, size = np.random.default_rng(stream(seed, 1 + index)), min(starts.step, starts.stop - starts[index])
    try:
        with default_float_errors():
            return Moments.of(trial(rng, size, StepCounter(BATCH_ROUNDS)))
    except TooManySteps:
        return None
