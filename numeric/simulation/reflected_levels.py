"""The level of a reflected process or walk at a fixed time, and its loss until then, from exact paths.

A far level is reached by a rise of the free process that begins at an unknown moment. So a path follows the model until
one of a few moments, drawn at random, and is tilted from then on. Its weight is that of the whole mixture.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .modulation import Process
from .paths import Sampler, StepCounter
from .reflected_paths import Buffer, Prices, ReflectedPaths, Reward, Tilt
from .strata import Weighted
from .variates import pick

MOST_ROUNDS = 1_000_000
"""Steps of one path, where no run sets a limit."""


class Motion(Protocol):
    """A way to move levels in [0, b] through a stretch of time."""

    def __call__(self, rng: Generator, levels: Floats, time: float, prices: tuple[int, int]) -> tuple[Floats, Floats]:
        """The levels after it, and the pushes at the bottom and at the top, added up with those prices."""


@dataclass(frozen=True)
class InTime:
    """The `Motion` of a jump diffusion. A modulating chain starts afresh in each stretch."""

    process: Process
    b: float

    def __call__(self, rng: Generator, levels: Floats, time: float, prices: tuple[int, int]) -> tuple[Floats, Floats]:
        bottom, top = (Prices(price, price) for price in prices)
        # Paths move from event to event, so one without jumps is inspected.
        buffer = Buffer(self.b, 0.0 if np.all(self.process.rate) else 1 / time, Reward(top=top, bottom=bottom))
        time_left = np.full(levels.size, time)
        paths = ReflectedPaths(
            buffer,
            Tilt(self.process),
            levels,
            state=self.process.start(rng, levels.size),
            time_left=time_left,
            one_cycle=False,
        )
        paths.finish(rng, StepCounter(MOST_ROUNDS))
        return paths.last_level, paths.earned


@dataclass(frozen=True)
class InSteps:
    """The `Motion` of a walk."""

    steps: Sampler
    b: float

    def __call__(self, rng: Generator, levels: Floats, time: float, prices: tuple[int, int]) -> tuple[Floats, Floats]:
        pushes = np.zeros(levels.size)
        for _ in range(round(time)):
            free = levels + self.steps(rng, levels.size)
            levels = np.clip(free, 0, self.b)
            pushes += np.where(free > levels, prices[1], -prices[0]) * (free - levels)
        return levels, pushes


class Route(NamedTuple):
    """One part of a mixture: from that moment on, the paths move under the tilt theta."""

    share: float
    moment: float
    theta: float
    exponent: float
    """kappa(theta)."""
    motion: Motion


@dataclass(frozen=True)
class Levels:
    """Draws of V(t), from the `start`."""

    motion: Motion
    start: float
    t: float

    def __call__(self, rng: Generator, size: int) -> Floats:
        return self.motion(rng, np.full(size, self.start), self.t, (0, 0))[0]

    def losses(self, rng: Generator, size: int, _: StepCounter) -> Floats:
        """Draws of U(t)."""
        return self.motion(rng, np.full(size, self.start), self.t, (0, 1))[1]

    def by_routes(self, routes: list[Route], rng: Generator, size: int) -> Weighted:
        """Draws under the mixture of those routes, with the logarithms of their likelihood ratios."""
        taken, levels = pick([route.share for route in routes], rng, size), np.full(size, self.start)
        log_ratios = np.log([[route.share] for route in routes]) + np.zeros(size)
        for now, later in pairwise(sorted({0.0, self.t, *(route.moment for route in routes)})):
            begun, rises = [k for k, route in enumerate(routes) if route.moment <= now], np.zeros(size)
            groups = [(self.motion, ~np.isin(taken, begun)), *((routes[k].motion, taken == k) for k in begun)]
            for motion, who in groups:
                after, pushes = motion(rng, levels[who], later - now, (-1, 1))
                rises[who], levels[who] = after - levels[who] + pushes, after
            for k in begun:
                log_ratios[k] += routes[k].theta * rises - routes[k].exponent * (later - now)
        return Weighted(levels, -np.logaddexp.reduce(log_ratios))
