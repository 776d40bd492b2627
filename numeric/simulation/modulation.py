"""Jump diffusions whose parameters follow a Markov chain."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers
from .paths import JumpDiffusion, Sampler
from .variates import pick


@dataclass(frozen=True)
class Modulation:
    """Event k happens in state `sources[k]`, in order of those, at the rate `rates[k]`, and leads to `targets[k]`.

    Its jump is drawn by `samplers[kinds[k]]`, or is 0 for a kind of -1. Under a tilt, `log_h` is the logarithm of the
    right eigenvector, and `growth` the eigenvalue. Cycles start in the state `home`.
    """

    drift: Floats
    sigma: Floats
    sources: Integers
    targets: Integers
    rates: Floats
    kinds: Integers
    samplers: Sequence[Sampler]
    first: Floats
    """The weights of the starting states."""
    log_h: Floats
    growth: float
    home: int

    @cached_property
    def rate(self) -> Floats:
        return np.bincount(self.sources, self.rates, self.drift.size).astype(float)

    @cached_property
    def _ladder(self) -> Floats:
        """The events of state i are laid out on [i, i + 1], so that one search serves every state."""
        return np.cumsum(self.rates / self.rate[self.sources])

    def exponent(self, tilted: "Modulation", theta: float) -> float:
        return tilted.growth

    def start(self, rng: Generator, size: int) -> Integers:
        return pick(self.first, rng, size)

    def at(self, state: Integers) -> JumpDiffusion:
        return JumpDiffusion(self.drift[state], self.sigma[state], self.rate[state], Generator.random)

    def jump(self, rng: Generator, state: Integers) -> tuple[Floats, Integers]:
        events = np.searchsorted(self._ladder[:-1], state + rng.random(state.size), side="right")
        sizes, kinds = np.zeros(state.size), self.kinds[events]
        for kind, sampler in enumerate(self.samplers):
            if (mine := np.flatnonzero(kinds == kind)).size:
                sizes[mine] = sampler(rng, mine.size)
        return sizes, self.targets[events]

    def log_eigenvector(self, state: Integers) -> Floats:
        return self.log_h[state]

    def advance(self, rng: Generator, state: Integers, duration: float) -> Floats:
        """The increments over that time. `state` is moved on."""
        totals, left, path = np.zeros(state.size), np.full(state.size, duration), np.arange(state.size)
        while path.size:
            here = self.at(state[path])
            waits = here.waits(rng, path.size)
            time = np.minimum(waits, left)
            totals[path] += here.drift * time + here.sigma * np.sqrt(time) * rng.standard_normal(path.size)
            path, left = path[waits < left], (left - waits)[waits < left]
            sizes, state[path] = self.jump(rng, state[path])
            totals[path] += sizes
        return totals


Paths: TypeAlias = JumpDiffusion | Modulation
