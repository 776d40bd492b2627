"""Random walks, with or without a clock, run to their first passage above a level."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .batches import Draws
from .paths import Meter, Sampler


@dataclass(frozen=True)
class Clock:
    """Each step takes a time drawn from `waits`, in which the path moves with this drift and Brownian term.

    `plain_waits` and `plain_drift` are those without the tilt.
    """

    waits: Sampler
    drift: float
    sigma: float
    plain_waits: Sampler
    plain_drift: float

    def creeping(self, rng: Generator, room: Floats, time_left: Floats, q: float) -> Floats:
        """The discounted chance of creeping over the level before the next step, given a wait of its own."""
        from scipy.special import log_ndtr

        t = np.maximum(np.minimum(self.plain_waits(rng, room.size), time_left), 1e-300)
        speed = np.sqrt(self.plain_drift**2 + 2 * q * self.sigma**2)
        logs = (
            (self.plain_drift - v) * room / self.sigma**2 + log_ndtr((v * t - room) / (self.sigma * np.sqrt(t)))
            for v in (speed, -speed)
        )
        return sum(map(np.exp, logs))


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

    def __call__(self, rng: Generator, size: int, meter: Meter) -> Draws:
        return self._timed(self.clock, rng, size, meter) if self.clock else self._counted(rng, size, meter)

    def _counted(self, rng: Generator, size: int, meter: Meter) -> Draws:
        """The paths are exchangeable, so their order need not be kept."""
        x, overshoots = np.zeros(size), []
        counts: list[int] = []
        while x.size and len(counts) + 1 <= self.horizon:
            meter.count(x.size)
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
        values = payoffs * np.exp(self.per_step * n - self.theta * overshoot)
        return Draws(np.pad(values, (0, size - n.size)), crude=values * payoffs)

    def _timed(self, clock: Clock, rng: Generator, size: int, meter: Meter) -> Draws:
        values, crude = np.zeros(size), np.zeros(size)
        path, x, t, n = np.arange(size), np.zeros(size), np.zeros(size), 0

        def score(who: np.ndarray | slice, payoffs: Floats) -> None:
            discount, live = np.exp(-self.q * t[who]), payoffs > 0
            logs = self.per_step * n + self.per_time * t[who] - self.theta * (x[who] - self.upper)
            earned = np.exp(logs + np.log(payoffs, where=live, out=np.full(live.size, -np.inf))) * discount
            values[path[who]] += earned
            crude[path[who]] += earned * discount

        while path.size:
            meter.count(path.size)
            waits, crept = clock.waits(rng, path.size), np.zeros(path.size, bool)
            moved = clock.drift * waits
            if clock.sigma:
                if self.payoff(np.zeros(1))[0]:
                    score(slice(None), clock.creeping(rng, self.upper - x, self.horizon - t, self.q))
                moved += clock.sigma * np.sqrt(waits) * rng.standard_normal(path.size)
                spread = np.sqrt(moved**2 + 2 * clock.sigma**2 * waits * rng.standard_exponential(path.size))
                crept = x + (moved + spread) / 2 > self.upper
            x += moved + self.steps(rng, path.size)
            t, n = t + waits, n + 1
            live = (t <= self.horizon) & ~crept
            over = np.flatnonzero(live & (x > self.upper))
            score(over, self.payoff(x[over] - self.upper))
            going = live & (x <= self.upper) & (x >= self.lower)
            path, x, t = path[going], x[going], t[going]
        return Draws(values, crude=crude)
