"""Paths of a jump diffusion, run to their first passage above a level."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers
from .batches import Draws
from .modulation import Process
from .paths import INSTANT, JumpDiffusion, StepCounter, inclusive_horizon


@dataclass(frozen=True)
class Passage:
    """Draws `payoff(overshoot) exp(growth tau - theta overshoot)`, or 0 if `lower` or `horizon` comes first.

    With `process` tilted by `theta` and `growth = kappa(theta) - q`, the mean times `exp(-theta upper)` is
    E[exp(-q tau) payoff; tau <= horizon]. The overshoot is exactly 0 when the path creeps over the level. Under
    modulation the draw is divided by the eigenvector, which must have the mean 1 under the starting law without the
    tilt.
    """

    process: Process
    upper: float
    lower: float
    horizon: float
    theta: float
    growth: float
    payoff: Callable[[Floats], Floats]
    q: float = 0.0

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Draws:
        results, state = np.zeros((2, size)), self.process.start(rng, size)
        path, x, t, end = np.arange(size), np.zeros(size), np.zeros(size), inclusive_horizon(self.horizon)
        while path.size:
            counter.count(path.size)
            above, below, regime = self.upper - x, x - self.lower, self.process.at(state)
            wait = regime.waits(rng, path.size)
            duration = np.minimum(np.minimum(wait, end - t), self._longest_step(regime, above, below))
            step = regime.step(rng, duration, above, below)
            touched = step.excess > 0
            if (crept := np.flatnonzero(touched & step.upwards)).size:
                own_regime = self.process.at(state[crept])
                time = own_regime.passage_time(rng, duration[crept], above[crept], step.increment[crept])
                results[:, path[crept]] = self._score(np.zeros(crept.size), t[crept] + time, state[crept])
            expired = duration >= end - t
            x += step.increment
            t += duration
            jumping = np.flatnonzero((wait <= duration) & ~touched)
            sizes, state[jumping] = self.process.jump(rng, state[jumping])
            x[jumping] += sizes
            over = (x > self.upper) & ~touched
            results[:, path[over]] = self._score(x[over] - self.upper, t[over], state[over])
            going = ~(touched | over | expired) & (x >= self.lower)
            path, x, t, state = path[going], x[going], t[going], state[going]
        return Draws(results[0], crude_squares=results[1])

    def _longest_step(self, regime: JumpDiffusion, above: Floats, below: Floats) -> Floats | float:
        """A time in which the farther barrier is out of reach; or, where no jump ends a step, one that may cross."""
        if np.any(regime.sigma) and np.isfinite(self.lower):
            return regime.safe_duration(np.maximum(above, below))
        if np.all(regime.rate):
            return np.inf
        by_diffusion = (above / regime.sigma) ** 2 if regime.sigma else 0
        by_drift = 2 * above / abs(regime.drift) if regime.drift else 0
        return by_diffusion + by_drift + INSTANT

    def _score(self, overshoot: Floats, tau: Floats, state: Integers) -> Floats:
        """The values and the crude squares of paths that have passed, as two rows."""
        logs = self.growth * tau - self.theta * overshoot - self.process.log_eigenvector(state)
        values = self.payoff(overshoot) * np.exp(logs)
        return np.array([values, values * np.exp(-self.q * tau)])
