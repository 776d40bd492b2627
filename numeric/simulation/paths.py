"""Exact steps of a jump diffusion.

Between jumps the path is a Brownian bridge, whose extreme and first passage time are drawn exactly. A
step watches the nearer barrier only, and is so short that the farther one is `SAFE_DEVIATIONS` standard
deviations away. That chance, below 1e-8 a step, is the only bias.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers, Mask

Sampler: TypeAlias = Callable[[Generator, int], Floats]
"""Returns that many independent draws."""

SAFE_DEVIATIONS = 6.0
"""Each further deviation would shorten the steps by about a quarter, for a bias that no run could see."""
INSTANT = np.finfo(float).tiny ** 0.5
"""A positive time whose square is still a float."""
TIME_ROUNDING = 1e-12
"""The relative error of a time that is a sum of some thousands of steps."""
LEAST_DISTANCE = 1e-100
"""In standard deviations. A path that starts on the barrier is taken to start this far from it."""


def inclusive_horizon(horizon: float) -> float:
    """A time just beyond the horizon, so that a passage exactly at it counts however the floats round.

    That has a positive chance where a drift meets jumps or waits on a lattice.
    """
    return horizon * (1 + TIME_ROUNDING) + INSTANT


class TooManySteps(RuntimeError):
    """The paths have not ended within the limit."""


@dataclass
class StepCounter:
    """Counts the steps of one batch, and stops a run that would not end."""

    limit: int
    """On the rounds."""
    rounds: int = 0
    """The steps of the longest path."""
    steps: int = 0
    """Those of all paths together."""

    def count(self, paths: int) -> None:
        """Notes that so many paths take one more step. Raises `TooManySteps` beyond the limit."""
        self.rounds += 1
        self.steps += paths
        if self.rounds > self.limit:
            raise TooManySteps


@dataclass(frozen=True)
class Step:
    """One move of each path between jumps."""

    increment: Floats
    """Of the free path."""
    upwards: Mask
    """Whether the barrier that was watched is the upper one."""
    excess: Floats
    """How far the free path went beyond it, or 0."""


@dataclass(frozen=True)
class JumpDiffusion:
    """A Brownian motion with drift, and jumps at a Poisson rate.

    The parameters are floats; or, for the regimes of a modulated process, arrays with an entry for each path.
    """

    drift: Any
    sigma: Any
    rate: Any
    jumps: Sampler

    # The members that it shares with `Modulation`, as a modulated process with the one state 0.

    regeneration_state = 0

    def start(self, rng: Generator, size: int) -> Integers:
        return np.zeros(size, np.int8)

    def at(self, state: Integers) -> "JumpDiffusion":
        return self

    def jump(self, rng: Generator, state: Integers) -> tuple[Floats, Integers]:
        return self.jumps(rng, state.size), state

    def log_eigenvector(self, state: Integers) -> Floats | float:
        return 0.0

    def exponent(self, tilted: "JumpDiffusion", theta: float) -> float:
        """kappa(theta), given the same process under that tilt."""
        return self.drift * theta + (self.sigma * theta) ** 2 / 2 + tilted.rate - self.rate

    def waits(self, rng: Generator, size: int, extra_rate: float = 0.0) -> Floats:
        """The times to the next jump, or to an event of another Poisson clock with `extra_rate`."""
        total = self.rate + extra_rate
        return rng.standard_exponential(size) / total if np.all(total) else np.full(size, np.inf)

    def safe_duration(self, distance: Floats) -> Floats:
        """The longest safe step: the h with `|drift| h + SAFE_DEVIATIONS sigma sqrt(h) = distance`."""
        spread = SAFE_DEVIATIONS * self.sigma
        with np.errstate(divide="ignore"):
            safe = (2 * distance / (spread + np.sqrt(spread**2 + 4 * abs(self.drift) * distance))) ** 2
        return safe if np.all(self.sigma) else np.where(self.sigma > 0, safe, np.inf)

    def step(self, rng: Generator, duration: Floats, above: Floats, below: Floats) -> Step:
        """A move without jumps, from `above` under the upper barrier and `below` over the lower one.

        Given the increment x, the maximum of the bridge is `(x + sqrt(x^2 + 2 sigma^2 duration E))/2`, for a standard
        exponential E.
        """
        increment = self.drift * duration
        if not np.any(self.sigma):
            upwards = np.broadcast_to(self.drift > 0, duration.shape)
            distance = np.where(upwards, above, below)
            return Step(increment, upwards, np.maximum(abs(increment) - distance, 0))
        increment += self.sigma * np.sqrt(duration) * rng.standard_normal(duration.size)
        upwards = above < below if np.all(self.sigma) else np.where(self.sigma > 0, above < below, self.drift > 0)
        distance = np.where(upwards, above, below)
        spread = np.sqrt(increment**2 + 2 * self.sigma**2 * duration * rng.standard_exponential(duration.size))
        extreme = (np.where(upwards, increment, -increment) + spread) / 2
        return Step(increment, upwards, np.maximum(extreme - distance, 0))

    def passage_time(self, rng: Generator, duration: Floats, distance: Floats, increment: Floats) -> Floats:
        """The time t at which a step first rose by `distance`, given that it did so and ended at `increment`.

        The odds `t/(duration - t)` are inverse Gaussian.
        """
        if not np.any(self.sigma):
            return distance / self.drift
        deviation = np.where(self.sigma > 0, self.sigma, 1) * np.sqrt(duration)
        distance = np.maximum(distance, LEAST_DISTANCE * deviation)
        odds = rng.wald(distance / abs(distance - increment), (distance / deviation) ** 2)
        return duration * np.where(self.sigma > 0, odds / (1 + odds), distance / increment)

    def increments(self, rng: Generator, size: int, duration: float = 1.0) -> Floats:
        """Independent copies of X(duration)."""
        total = self.drift * duration + self.sigma * np.sqrt(duration) * rng.standard_normal(size)
        counts = rng.poisson(self.rate * duration, size)
        for already in range(counts.max(initial=0)):
            more = np.flatnonzero(counts > already)
            total[more] += self.jumps(rng, more.size)
        return total
