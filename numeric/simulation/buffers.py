"""Overflow times and discounted rewards of a reflected process, from whole paths or from single cycles."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .batches import Draws
from .paths import JumpDiffusion, StepCounter, inclusive_horizon
from .reflected_paths import Buffer, CycleChoice, ReflectedPaths, Tilt


def _horizons(rng: Generator, size: int, horizon: float, q: float) -> Floats:
    """The time that each path has. Discounting at the rate q is the same as stopping at an exponential time."""
    end = inclusive_horizon(horizon)
    return np.minimum(end, rng.standard_exponential(size) / q) if q else np.full(size, end)


@dataclass(frozen=True)
class Overflow:
    """Draws the discounted chance of overflow by the horizon, in units of `exp(-theta (b - start))`.

    It is a sum over the cycles that begin before then. With a tilt, one of them is drawn and run again under it.
    """

    buffer: Buffer
    process: JumpDiffusion
    start: float
    horizon: float
    q: float
    tilt: Tilt | None

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats | Draws:
        untilted, starts = Tilt(self.process, level=self.buffer.b), np.full(size, self.start)
        time_left = _horizons(rng, size, self.horizon, self.q)
        choice = None if self.tilt is None else CycleChoice(self.tilt, starts, time_left)
        paths = ReflectedPaths(self.buffer, untilted, starts, time_left=time_left, one_cycle=False, choice=choice)
        paths.finish(rng, counter)
        if choice is None:
            return paths.arrival_weight
        ascent = ReflectedPaths(self.buffer, choice.tilt, choice.start, time_left=None if self.q else choice.time_left)
        ascent.log_weight += choice.log_weight - choice.tilt.theta * self.start
        ascent.finish(rng, counter)
        return Draws(ascent.arrival_weight, crude_squares=ascent.arrival_weight)


@dataclass(frozen=True)
class OverflowTime:
    """Draws the time from `start` until overflow.

    If the mean of that time from 0 is known, a path ends with its first cycle, and adds that mean for the rest.
    """

    buffer: Buffer
    process: JumpDiffusion
    start: float
    mean_from_zero: float | None = None

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats:
        untilted, starts = Tilt(self.process, level=self.buffer.b), np.full(size, self.start)
        paths = ReflectedPaths(self.buffer, untilted, starts, one_cycle=self.mean_from_zero is not None)
        paths.finish(rng, counter)
        return paths.lengths + (self.mean_from_zero or 0.0) * (1 - paths.arrival_weight)


@dataclass(frozen=True)
class OverflowRate:
    """Draws the chance that a cycle overflows, in units of `exp(-theta b)`, and its length until it ends or does so.

    The ratio of their means is one over the mean overflow time from 0.
    """

    buffer: Buffer
    process: JumpDiffusion
    tilt: Tilt

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Draws:
        untilted = Tilt(self.process, level=self.buffer.b)
        cycles = ReflectedPaths(self.buffer, untilted, np.zeros(size)).finish(rng, counter)
        ascent = ReflectedPaths(self.buffer, self.tilt, np.zeros(size)).finish(rng, counter)
        return Draws(ascent.arrival_weight, cycles.lengths, ascent.arrival_weight)


@dataclass(frozen=True)
class Discounted:
    """Draws the reward from `start` until an exponential time of rate q, whose mean is the discounted reward."""

    buffer: Buffer
    process: JumpDiffusion
    start: float
    q: float

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats:
        starts, time_left = np.full(size, self.start), _horizons(rng, size, np.inf, self.q)
        paths = ReflectedPaths(self.buffer, Tilt(self.process), starts, time_left=time_left, one_cycle=False)
        return paths.finish(rng, counter).earned


def inspected_cycles(
    buffer: Buffer, process: JumpDiffusion, rng: Generator, size: int, counter: StepCounter
) -> ReflectedPaths:
    """Finished cycles in which only the inspections measure time, so that their noise is independent of the path."""
    return ReflectedPaths(replace(buffer, inspections_only=True), Tilt(process), np.zeros(size)).finish(rng, counter)
