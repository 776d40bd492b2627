"""Paths of a claim surplus, run to ruin and scored by a penalty on the reserve before it and the deficit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .paths import JumpDiffusion, Sampler, StepCounter


@dataclass(frozen=True)
class PenaltyAtRuin:
    """Draws `penalty(before, deficit) exp(-theta deficit)`, or 0 for a path that is killed first.

    If `surplus` and `waits` are tilted by the root theta of Lundberg's equation, and nothing is killed, the mean times
    `exp(-theta capital)` is the Gerber-Shiu function. Without a tilt, killing at the rate of discount gives it.
    """

    surplus: JumpDiffusion
    waits: Sampler
    capital: float
    theta: float
    killing: float
    penalty: Callable[[Floats, Floats], Floats]

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Floats:
        ruined, before, deficit = np.zeros(size, bool), np.zeros(size), np.zeros(size)
        path, reserve = np.arange(size), np.full(size, self.capital)
        while path.size:
            counter.count(path.size)
            wait = self.waits(rng, path.size)
            life = rng.standard_exponential(path.size) / self.killing if self.killing else np.full(path.size, np.inf)
            step = self.surplus.step(rng, np.minimum(wait, life), reserve, np.full(path.size, np.inf))
            crept = (step.excess > 0) & step.upwards
            reserve = reserve - step.increment
            after = reserve - self.surplus.jumps(rng, path.size)
            meets_claim = ~crept & (wait <= life)
            by_claim = meets_claim & (after < 0)
            ruined[path[crept | by_claim]] = True
            before[path[by_claim]], deficit[path[by_claim]] = reserve[by_claim], -after[by_claim]
            path, reserve = path[meets_claim & ~by_claim], after[meets_claim & ~by_claim]
        scores = np.zeros(size)
        if ruined.any():
            scores[ruined] = self.penalty(before[ruined], deficit[ruined]) * np.exp(-self.theta * deficit[ruined])
        return scores
