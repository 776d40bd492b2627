"""Random walks, with or without a clock, run to their first passage above a level."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers
from .batches import Draws
from .paths import Sampler, StepCounter, inclusive_horizon

LEAST_TIME = 1e-300
"""Stands in for a wait of 0, by whose square root the formula for creeping divides."""


@dataclass(frozen=True)
class Clock:
    """Each step takes a time drawn from `waits`, in which the path moves with this drift and Brownian term.

    `untilted_waits` and `untilted_drift` are those without the tilt.
    """

    waits: Sampler
    drift: float
    sigma: float
    untilted_waits: Sampler
    untilted_drift: float

    def creeping(self, rng: Generator, distance: Floats, time_left: Floats, q: float) -> Floats:
        """The discounted chance of creeping over the level before the next step, without the tilt.

        It is the inverse Gaussian distribution function, at a wait that is drawn for this purpose alone.
        """
        from scipy.special import log_ndtr

        t = np.maximum(np.minimum(self.untilted_waits(rng, distance.size), time_left), LEAST_TIME)
        speed = np.sqrt(self.untilted_drift**2 + 2 * q * self.sigma**2)
        logs = (
            (self.untilted_drift - v) * distance / self.sigma**2
            + log_ndtr((v * t - distance) / (self.sigma * np.sqrt(t)))
            for v in (speed, -speed)
        )
        return sum(map(np.exp, logs))

    def creeping_time(self, rng: Generator, distance: Floats) -> tuple[Floats, Floats]:
        """A time at which the path creeps over the level, without the tilt, and its weight: 0 after the next step.

        Given that the Brownian motion ever rises so far, the time is inverse Gaussian.
        """
        speed = abs(self.untilted_drift)
        time = rng.wald(distance / speed, (distance / self.sigma) ** 2)
        ever = np.exp((self.untilted_drift - speed) * distance / self.sigma**2)
        return time, ever * (time < self.untilted_waits(rng, distance.size))


@dataclass(frozen=True)
class WalkPassage:
    """Draws `payoff(overshoot) exp(-q tau)` times the likelihood ratio, in units of `exp(-theta upper)`.

    That ratio is `exp(-theta x + per_step n + per_time t)`. Without a clock, time counts steps.
    """

    steps: Sampler
    upper: float
    lower: float
    horizon: float
    theta: float
    per_step: float
    q: float
    payoff: Callable[[Floats], Floats]
    clock: Clock | None = None
    per_time: float = 0.0
    power: int = 0
    """If not 0, the draws are weights, with which that power of tau is averaged."""
    log_unit: float = 0.0
    """The draws are divided by the exponential of this, so that they stay floats."""

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Draws:
        return self._in_time(self.clock, rng, size, counter) if self.clock else self._in_steps(rng, size, counter)

    def _in_steps(self, rng: Generator, size: int, counter: StepCounter) -> Draws:
        """The scores without a clock, in the order of passage: the paths are exchangeable."""
        x, overshoots = np.zeros(size), []
        counts: list[int] = []
        while x.size and len(counts) + 1 <= self.horizon:
            counter.count(x.size)
            x += self.steps(rng, x.size)
            over = x > self.upper
            overshoots.append(x[over])
            counts.append(overshoots[-1].size)
            if self.lower > -np.inf:
                over |= x < self.lower
            if counts[-1] or self.lower > -np.inf:
                x = x[~over]
        overshoot, n = np.concatenate(overshoots) - self.upper, np.repeat(np.arange(1, len(counts) + 1), counts)
        payoffs = self.payoff(overshoot) * np.exp(-self.q * n)
        values = self.payoff(overshoot) * np.exp((self.per_step - self.q) * n - self.theta * overshoot - self.log_unit)
        if self.power:
            return Draws(*(np.pad(x, (0, size - n.size)) for x in (values * (1.0 * n) ** self.power, values)))
        return Draws(np.pad(values, (0, size - n.size)), crude_squares=values * payoffs)

    def _in_time(self, clock: Clock, rng: Generator, size: int, counter: StepCounter) -> Draws:
        """The scores with a clock. Creeping is scored by its chance before each step, and ends a path unscored."""
        values, crude, moments = np.zeros((3, size))
        path, x, t, n = np.arange(size), np.zeros(size), np.zeros(size), 0

        def score(who: Integers | slice, payoffs: Floats, delay: Floats | float = 0.0) -> None:
            discount, live = np.exp(-self.q * t[who]), payoffs > 0
            logs = self.per_step * n + self.per_time * t[who] - self.theta * (x[who] - self.upper)
            logs = logs - self.q * t[who] - self.log_unit
            earned = np.exp(logs + np.log(payoffs, where=live, out=np.full(live.size, -np.inf)))
            values[path[who]] += earned
            crude[path[who]] += earned * discount
            if self.power:
                moments[path[who]] += earned * (t[who] + delay) ** self.power

        while path.size:
            counter.count(path.size)
            waits, crept = clock.waits(rng, path.size), np.zeros(path.size, bool)
            moved = clock.drift * waits
            if clock.sigma:
                if self.power:
                    delay, weights = clock.creeping_time(rng, self.upper - x)
                    score(slice(None), weights, delay)
                elif self.payoff(np.zeros(1))[0]:
                    score(slice(None), clock.creeping(rng, self.upper - x, self.horizon - t, self.q))
                moved += clock.sigma * np.sqrt(waits) * rng.standard_normal(path.size)
                spread = np.sqrt(moved**2 + 2 * clock.sigma**2 * waits * rng.standard_exponential(path.size))
                crept = x + (moved + spread) / 2 > self.upper
            x += moved + self.steps(rng, path.size)
            t, n = t + waits, n + 1
            live = (t <= inclusive_horizon(self.horizon)) & ~crept
            over = np.flatnonzero(live & (x > self.upper))
            score(over, self.payoff(x[over] - self.upper))
            going = live & (x <= self.upper) & (x >= self.lower)
            path, x, t = path[going], x[going], t[going]
        return Draws(moments, lengths=values) if self.power else Draws(values, crude_squares=crude)
