"""Overflow times and discounted rewards of a reflected process, from whole paths or from single cycles.

Under modulation a cycle is made of pieces between returns to 0, and ends with the first that ends in the regeneration
state.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers
from .batches import Draws
from .modulation import Process
from .paths import StepCounter, inclusive_horizon
from .reflected_paths import Buffer, CycleChoice, ReflectedPaths, Tilt


def _horizons(rng: Generator, size: int, horizon: float, q: float) -> Floats:
    """The time that each path has. Discounting at the rate q is the same as stopping at an exponential time."""
    end = inclusive_horizon(horizon)
    return np.minimum(end, rng.standard_exponential(size) / q) if q else np.full(size, end)


def _pieces(
    buffer: Buffer, untilted: Tilt, starts: Floats, states: Integers, rng: Generator, counter: StepCounter
) -> Iterator[tuple[Integers, Integers, ReflectedPaths]]:
    """The pieces of each path until its cycle ends or it overflows: the paths, their first states, the piece."""
    paths = np.arange(starts.size)
    while paths.size:
        piece = ReflectedPaths(buffer, untilted, starts, state=states).finish(rng, counter)
        yield paths, states, piece
        going = (piece.last_state != untilted.process.regeneration_state) & (piece.arrival_weight == 0)
        paths, states, starts = paths[going], piece.last_state[going], np.zeros(going.sum())


@dataclass(frozen=True)
class Overflow:
    """Draws the discounted chance of overflow by the horizon, in units of `exp(-theta (b - start))`.

    It is a sum over the cycles that begin before then. With a tilt, one of them is drawn and run again under it.
    """

    buffer: Buffer
    process: Process
    start: float
    horizon: float
    q: float
    tilt: Tilt | None

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats | Draws:
        untilted, starts = Tilt(self.process, level=self.buffer.b), np.full(size, self.start)
        time_left, states = _horizons(rng, size, self.horizon, self.q), self.process.start(rng, size)
        choice = None if self.tilt is None else CycleChoice(self.tilt, starts, time_left, states)
        paths = ReflectedPaths(
            self.buffer, untilted, starts, state=states, time_left=time_left, one_cycle=False, choice=choice
        )
        paths.finish(rng, counter)
        if choice is None:
            return paths.arrival_weight
        ascent = ReflectedPaths(
            self.buffer, choice.tilt, choice.start, state=choice.state, time_left=None if self.q else choice.time_left
        )
        ascent.log_weight += choice.log_weight - choice.tilt.theta * self.start
        ascent.finish(rng, counter)
        return Draws(ascent.arrival_weight, crude_squares=ascent.arrival_weight)


@dataclass(frozen=True)
class OverflowTime:
    """Draws the time from `start` until overflow.

    If the mean of that time from 0 is known, a path ends with its first cycle, and adds that mean for the rest.
    """

    buffer: Buffer
    process: Process
    start: float
    mean_from_zero: float | None = None

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats:
        untilted, starts = Tilt(self.process, level=self.buffer.b), np.full(size, self.start)
        states = self.process.start(rng, size)
        if self.mean_from_zero is None:
            return (
                ReflectedPaths(self.buffer, untilted, starts, state=states, one_cycle=False)
                .finish(rng, counter)
                .lengths
            )
        lengths, overflowed = np.zeros((2, size))
        for paths, _, piece in _pieces(self.buffer, untilted, starts, states, rng, counter):
            lengths[paths] += piece.lengths
            overflowed[paths] = piece.arrival_weight
        return lengths + self.mean_from_zero * (1 - overflowed)


@dataclass(frozen=True)
class OverflowRate:
    """Draws the chance that a cycle overflows, in units of `exp(-theta b)`, and its length until it ends or does so.

    The ratio of their means is one over the mean overflow time from 0. One piece of the cycle is run again under the
    tilt. It is drawn in proportion to the eigenvector at its first state.
    """

    buffer: Buffer
    process: Process
    tilt: Tilt

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Draws:
        untilted = Tilt(self.process, level=self.buffer.b)
        first, lengths, choice = np.full(size, self.process.regeneration_state), np.zeros(size), None
        for paths, states, piece in _pieces(self.buffer, untilted, np.zeros(size), first, rng, counter):
            lengths[paths] += piece.lengths
            if choice is None:
                choice = CycleChoice(self.tilt, np.zeros(size), np.zeros(size), states)
            else:
                choice.offer(rng, paths, np.zeros(paths.size), states)
        assert choice is not None
        ascent = ReflectedPaths(self.buffer, self.tilt, np.zeros(size), state=choice.state)
        ascent.log_weight += choice.log_weight
        ascent.finish(rng, counter)
        return Draws(ascent.arrival_weight, lengths, ascent.arrival_weight)


@dataclass(frozen=True)
class Discounted:
    """Draws the reward from `start` until an exponential time of rate q, whose mean is the discounted reward."""

    buffer: Buffer
    process: Process
    start: float
    q: float

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats:
        starts, time_left = np.full(size, self.start), _horizons(rng, size, np.inf, self.q)
        paths = ReflectedPaths(
            self.buffer,
            Tilt(self.process),
            starts,
            state=self.process.start(rng, size),
            time_left=time_left,
            one_cycle=False,
        )
        return paths.finish(rng, counter).earned


class Totals(NamedTuple):
    """Those of `ReflectedPaths`, over whole cycles."""

    earned: Floats
    lengths: Floats
    auxiliary: Floats


def inspected_cycles(buffer: Buffer, process: Process, rng: Generator, size: int, counter: StepCounter) -> Totals:
    """Finished cycles in which only the inspections measure time, so that their noise is independent of the path."""
    totals, first = np.zeros((3, size)), np.full(size, process.regeneration_state)
    for paths, _, piece in _pieces(
        replace(buffer, inspections_only=True), Tilt(process), np.zeros(size), first, rng, counter
    ):
        totals[:, paths] += piece.earned, piece.lengths, piece.auxiliary
    return Totals(*totals)
