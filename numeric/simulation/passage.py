"""Paths run to their first passage above a level."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .paths import JumpDiffusion, Meter


@dataclass(frozen=True)
class Passage:
    """Draws `payoff(overshoot) exp(growth tau - theta overshoot)`, or 0 if `lower` or `horizon` comes first.

    With `process` tilted by `theta` and `growth = kappa(theta) - q`, the mean times `exp(-theta upper)` is
    E[exp(-q tau) payoff]. The overshoot is exactly 0 when the path creeps over the level.
    """

    process: JumpDiffusion
    upper: float
    lower: float
    horizon: float
    theta: float
    growth: float
    payoff: Callable[[Floats], Floats]

    def __call__(self, rng: Generator, size: int, meter: Meter) -> Floats:
        process, results = self.process, np.zeros(size)
        path, x, t = np.arange(size), np.zeros(size), np.zeros(size)
        while path.size:
            meter.count(path.size)
            above, below = self.upper - x, x - self.lower
            wait = process.waits(rng, path.size)
            duration = np.minimum(np.minimum(wait, self.horizon - t), self._longest_step(above, below))
            step = process.step(rng, duration, above, below)
            touched = step.excess > 0
            crept = touched & step.upwards
            if crept.any():
                tau = t[crept] + process.passage_time(rng, duration[crept], above[crept], step.increment[crept])
                results[path[crept]] = self._score(np.zeros(tau.size), tau)
            expired = duration >= self.horizon - t
            x += step.increment
            t += duration
            jumping = np.flatnonzero((wait <= duration) & ~touched)
            x[jumping] += process.jumps(rng, jumping.size)
            over = (x > self.upper) & ~touched
            results[path[over]] = self._score(x[over] - self.upper, t[over])
            going = ~(touched | over | expired) & (x >= self.lower)
            path, x, t = path[going], x[going], t[going]
        return results

    def _longest_step(self, above: Floats, below: Floats) -> Floats | float:
        process = self.process
        if process.sigma and np.isfinite(self.lower):
            return process.safe_duration(np.maximum(above, below))
        if process.rate:
            return np.inf
        spreading = (above / process.sigma) ** 2 if process.sigma else 0
        return spreading + (2 * above / abs(process.drift) if process.drift else 0) + np.finfo(float).tiny ** 0.5

    def _score(self, overshoot: Floats, tau: Floats) -> Floats:
        return self.payoff(overshoot) * np.exp(self.growth * tau - self.theta * overshoot)
