"""Draws of the overshoot at a first passage, and of the phase that the passing jump is in at the level."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .passage import Paths
from .paths import Sampler, StepCounter

TAYLOR_TERMS = 18
"""Of the exponential of a matrix of norm at most 1: the next is below 1e-16."""


@dataclass(frozen=True)
class AcceptedOvershoots(Paths):
    """The overshoots of some of the paths, which have the law of the overshoot given that the top is passed.

    `process` is tilted by 0 or by a root `theta` of its exponent. A path is then kept with the chance
    `exp(-theta overshoot)`, which is its likelihood ratio up to a constant.
    """

    theta: float

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats:
        ends = self._run(rng, size, counter, np.inf, time_below=False)
        return ends.overshoot[ends.passed & (rng.standard_exponential(size) >= self.theta * ends.overshoot)]


@dataclass(frozen=True)
class LadderOvershoots:
    """The overshoots of those paths of record heights that pass the level.

    After each rise without a jump, which is exponential with the mean `creep`, one of the `heights` follows with the
    chance `load`.
    """

    heights: Sampler
    load: float
    creep: float
    level: float

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats:
        records, found = np.zeros(size), []
        while records.size:
            counter.count(records.size)
            records = records + self.creep * rng.standard_exponential(records.size)
            found.append(np.zeros(np.count_nonzero(records > self.level)))
            records = records[(records <= self.level) & (rng.random(records.size) < self.load)]
            records = records + self.heights(rng, records.size)
            found.append(records[records > self.level] - self.level)
            records = records[records <= self.level]
        return rng.permutation(np.concatenate(found))


@dataclass(frozen=True)
class PhasePassage(Paths):
    """Draws the discounted chance of passing the top in one phase, in units of `exp(-theta upper)`.

    The upward jumps have the density `weights exp(T y) t`. Given the parts of a jump below and above the level, Bayes'
    rule gives the chance of each phase there, and a path scores that with its likelihood ratio.
    """

    horizon: float
    theta: float
    growth: float
    weights: Floats
    T: Floats
    phase: int

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats:
        ends, scores = self._run(rng, size, counter, self.horizon, time_below=False), np.zeros(size)
        jumped = ends.passed & (ends.overshoot > 0)
        before = _moved(self.weights, self.T, ends.undershoot[jumped])
        joint = before * _moved(-self.T.sum(1), self.T.T, ends.overshoot[jumped])
        ratios = np.exp(self.growth * ends.time[jumped] - self.theta * ends.overshoot[jumped])
        scores[jumped] = joint[:, self.phase] / joint.sum(1) * ratios
        return scores


def _moved(vector: Floats, matrix: Floats, times: Floats) -> Floats:
    """A row in proportion to `vector exp(matrix time)` for each time, by the binary digits of the time."""
    unit = 1 / abs(matrix).sum(1).max()
    shares, whole = np.modf(times / unit)
    step, rows = np.eye(len(matrix)), np.tile(vector, (times.size, 1))
    for n in range(TAYLOR_TERMS, 0, -1):
        step = np.eye(len(matrix)) + step @ matrix * (unit / n)
        rows = vector + rows @ matrix * (shares[:, None] * unit / n)
    while whole.any():
        whole, odd = np.divmod(whole, 2)
        rows[odd > 0] = rows[odd > 0] @ step
        step = step @ step
        step /= step.max()
    return rows
