"""Overflow times and additive functionals of a reflected process."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .batches import Draws
from .paths import JumpDiffusion, Meter
from .runs import Buffer, Run, Tilt


def _horizons(rng: Generator, size: int, horizon: float, q: float) -> Floats:
    """Discounting is the same as stopping at an exponential time."""
    return np.minimum(horizon, rng.standard_exponential(size) / q) if q else np.full(size, horizon)


@dataclass(frozen=True)
class Overflow:
    """Draws the chance of overflow in time, in units of `exp(-theta (b - start))`.

    It is a sum over the cycles that begin before then. One of them is drawn, and run again under the tilt,
    whose exponent has the discount q taken off.
    """

    buffer: Buffer
    process: JumpDiffusion
    start: float
    horizon: float
    q: float
    tilt: Tilt | None

    def __call__(self, rng: Generator, size: int, meter: Meter) -> Floats | Draws:
        plain, left = Tilt(self.process, 0.0, 0.0, self.buffer.b), _horizons(rng, size, self.horizon, self.q)
        run = Run(self.buffer, plain, np.full(size, self.start), left=left, stops=False, watch=self.tilt)
        run.finish(rng, meter)
        if self.tilt is None:
            return run.arrival_weight
        climb = Run(self.buffer, self.tilt, run.chosen_level, left=None if self.q else run.chosen_left)
        climb.log_weight += run.chosen_log_weight - self.tilt.theta * self.start
        climb.finish(rng, meter)
        return Draws(climb.arrival_weight, crude=climb.arrival_weight)


@dataclass(frozen=True)
class FirstCycle:
    """Draws the time from `start` until overflow or the end of a cycle, plus `restart` in the second case.

    If the cycle does not `stop`, that is the overflow time. Under a tilt, it draws the chance of overflow, in
    units of `exp(-theta b)`, against that time.
    """

    buffer: Buffer
    process: JumpDiffusion
    start: float
    stops: bool
    restart: float = 0.0
    tilt: Tilt | None = None

    def __call__(self, rng: Generator, size: int, meter: Meter) -> Floats | Draws:
        starts = np.full(size, self.start)
        run = Run(self.buffer, Tilt(self.process, 0.0, 0.0, self.buffer.b), starts, stops=self.stops)
        lengths = run.finish(rng, meter)[1]
        if self.tilt is None:
            return lengths + self.restart * (1 - run.arrival_weight)
        climb = Run(self.buffer, self.tilt, starts)
        climb.finish(rng, meter)
        return Draws(climb.arrival_weight, lengths, climb.arrival_weight)


@dataclass(frozen=True)
class Discounted:
    buffer: Buffer
    process: JumpDiffusion
    start: float
    q: float

    def __call__(self, rng: Generator, size: int, meter: Meter) -> Floats:
        left = _horizons(rng, size, np.inf, self.q)
        return Run(self.buffer, Tilt(self.process), np.full(size, self.start), left=left, stops=False).finish(
            rng, meter
        )[0]


def inspected_cycles(buffer: Buffer, process: JumpDiffusion, rng: Generator, size: int, meter: Meter) -> Run:
    """Whole cycles in which only the inspections measure time, so that their noise is independent of the path."""
    run = Run(replace(buffer, inspections_only=True), Tilt(process), np.zeros(size))
    run.finish(rng, meter)
    return run
