"""Paths of a reserve that pays out whatever passes a barrier.

A present value at the rate q is the mean of what is paid up to an independent exponential time of that rate. Its k-th
power is the mean of a product over k such times. So nothing is discounted within a step, and there is no time grid.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .paths import JumpDiffusion, StepCounter


@dataclass(frozen=True)
class Dividends:
    """Draws scores whose mean is that power of the present value. With an `injection_cost` there is no ruin."""

    reserve: JumpDiffusion
    start: float
    barrier: float
    q: float
    power: int = 1
    injection_cost: float | None = None
    margin: float = 0.0
    """A reserve that is no further below 0 than this is taken to be exactly 0, which is not ruin."""
    waits: Callable[[Generator, int], Floats] | None = None
    """Draws the times between claims, if they do not come in the Poisson stream of the reserve."""

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats:
        reserve, b, cost = self.reserve, self.barrier, self.injection_cost
        paid = np.full(size, max(self.start - b, 0) + (cost or 0) * min(self.start, 0.0))
        path, x = np.arange(size), np.full(size, min(max(self.start, 0.0), b))
        clocks, product = np.full(size, self.power), np.ones(size)
        until_claim = self.waits(rng, size) if self.waits else np.zeros(size)
        while path.size:
            counter.count(path.size)
            wait = until_claim[path] if self.waits else reserve.waits(rng, path.size)
            alarm = rng.standard_exponential(path.size) / (self.q * clocks[path]) if self.q else np.inf
            longest = reserve.safe_duration(np.maximum(x, b - x)) if reserve.sigma else np.inf
            duration = np.minimum(np.minimum(wait, alarm), longest)
            step = reserve.step(rng, duration, b - x, x)
            dividend, injection = np.where(step.upwards, step.excess, 0), np.where(step.upwards, 0, step.excess)
            x = np.minimum(x + step.increment - dividend + injection, b)
            jumping = np.flatnonzero(wait <= duration)
            x[jumping] += reserve.jumps(rng, jumping.size) if jumping.size else 0
            if self.waits:
                until_claim[path] -= duration
                until_claim[path[jumping]] = self.waits(rng, jumping.size) if jumping.size else 0
            injection += np.where(x < -self.margin, -x, 0)
            paid[path] += dividend - (cost or 0) * injection
            # At ruin all the clocks that are left read the same sum.
            rung = np.where((injection > 0) & (cost is None), clocks[path], alarm <= duration)
            product[path] *= paid[path] ** rung
            clocks[path] -= rung
            going = clocks[path] > 0
            path, x = path[going], np.maximum(x[going], 0)
        return product
