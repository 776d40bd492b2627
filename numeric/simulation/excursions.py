"""The first excursion from 0 of a reflected process that reaches a given level, and what it does from there.

Excursions are independent, so under a tilt only this one needs a likelihood ratio. The tilt must be 0 or a root of the
exponent; the ratio at a level v is then `exp(-theta v)`, up to a factor that cancels between two means.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Mask
from .batches import Draws
from .paths import JumpDiffusion, StepCounter
from .reflected_paths import Buffer, Prices, ReflectedPaths, Reward, Tilt

_OVERSHOOT = Reward(top=Prices(jumps=1.0))


@dataclass(frozen=True)
class _HighExcursion:
    """Paths of `tilted`, the process under the tilt `theta`, from 0 up to `level`."""

    tilted: JumpDiffusion
    theta: float
    level: float
    inspection_rate: float
    margin: float
    """By which rounding may miss a level that is landed on."""

    def _climb(
        self, rng: Generator, starts: Floats, top: float, counter: StepCounter, *, one_excursion: bool
    ) -> tuple[Mask, Floats]:
        """Whether each path reaches `top`, and its overshoot."""
        top -= self.margin
        buffer, own = Buffer(top, self.inspection_rate, _OVERSHOOT), Tilt(self.tilted, level=top)
        paths = ReflectedPaths(buffer, own, starts, one_cycle=one_excursion).finish(rng, counter)
        return paths.arrival_weight > 0, paths.earned

    def _arrivals(self, rng: Generator, size: int, counter: StepCounter) -> tuple[Floats, Floats]:
        """Where each path is on reaching the level, lowered so that landing on 0 ends it; and its weight."""
        _, overshoots = self._climb(rng, np.zeros(size), self.level, counter, one_excursion=False)
        return self.level + overshoots - 3 * self.margin / 2, np.exp(-self.theta * overshoots)


@dataclass(frozen=True)
class Exceedance(_HighExcursion):
    """Draws a ratio: the chance that the excursion goes on to `height`, in units of `exp(-theta (height - level))`."""

    height: float

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Draws:
        starts, weights = self._arrivals(rng, size, counter)
        overshoots = starts - (self.height - self.margin)
        reached = overshoots >= 0
        below = np.flatnonzero(~reached)
        reached[below], overshoots[below] = self._climb(rng, starts[below], self.height, counter, one_excursion=True)
        return Draws(np.where(reached, np.exp(-self.theta * overshoots), 0.0), weights)


@dataclass(frozen=True)
class ReturnTime(_HighExcursion):
    """Draws a ratio: the mean time that `process`, which has no tilt, then takes back to 0 under the barrier b."""

    process: JumpDiffusion
    b: float

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Draws:
        starts, weights = self._arrivals(rng, size, counter)
        buffer = Buffer(self.b - self.margin / 2, self.inspection_rate, Reward())
        paths = ReflectedPaths(buffer, Tilt(self.process), np.minimum(starts, buffer.b)).finish(rng, counter)
        return Draws(weights * paths.lengths, weights)
