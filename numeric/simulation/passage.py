"""Paths run to their first passage above a level."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers
from .batches import Draws
from .modulation import Paths
from .paths import JumpDiffusion, Meter


@dataclass(frozen=True)
class Passage:
    """Draws `payoff(overshoot) exp(growth tau - theta overshoot)`, or 0 if `lower` or `horizon` comes first.

    With `process` tilted by `theta` and `growth = kappa(theta) - q`, the mean times `exp(-theta upper)` is
    E[exp(-q tau) payoff]. The overshoot is exactly 0 when the path creeps over the level. Under modulation
    the draw is divided by the eigenvector, which must have the mean 1 under the starting law without the tilt.
    """

    process: Paths
    upper: float
    lower: float
    horizon: float
    theta: float
    growth: float
    payoff: Callable[[Floats], Floats]
    q: float = 0.0

    def __call__(self, rng: Generator, size: int, meter: Meter) -> Draws:
        results, state = np.zeros((2, size)), self.process.start(rng, size)
        path, x, t = np.arange(size), np.zeros(size), np.zeros(size)
        while path.size:
            meter.count(path.size)
            above, below, here = self.upper - x, x - self.lower, self.process.at(state)
            wait = here.waits(rng, path.size)
            duration = np.minimum(np.minimum(wait, self.horizon - t), self._longest_step(here, above, below))
            step = here.step(rng, duration, above, below)
            touched = step.excess > 0
            if (crept := np.flatnonzero(touched & step.upwards)).size:
                time = self.process.at(state[crept]).passage_time(
                    rng, duration[crept], above[crept], step.increment[crept]
                )
                results[:, path[crept]] = self._score(np.zeros(crept.size), t[crept] + time, state[crept])
            expired = duration >= self.horizon - t
            x += step.increment
            t += duration
            jumping = np.flatnonzero((wait <= duration) & ~touched)
            sizes, state[jumping] = self.process.jump(rng, state[jumping])
            x[jumping] += sizes
            over = (x > self.upper) & ~touched
            results[:, path[over]] = self._score(x[over] - self.upper, t[over], state[over])
            going = ~(touched | over | expired) & (x >= self.lower)
            path, x, t, state = path[going], x[going], t[going], state[going]
        return Draws(results[0], crude=results[1])

    def _longest_step(self, here: JumpDiffusion, above: Floats, below: Floats) -> Floats | float:
        if np.any(here.sigma) and np.isfinite(self.lower):
            return here.safe_duration(np.maximum(above, below))
        if np.all(here.rate):
            return np.inf
        spreading = (above / here.sigma) ** 2 if here.sigma else 0
        return spreading + (2 * above / abs(here.drift) if here.drift else 0) + np.finfo(float).tiny ** 0.5

    def _score(self, overshoot: Floats, tau: Floats, state: Integers) -> Floats:
        logs = self.growth * tau - self.theta * overshoot - self.process.log_eigenvector(state)
        values = self.payoff(overshoot) * np.exp(logs)
        return np.array([values, values * np.exp(-self.q * tau)])
