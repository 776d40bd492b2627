"""Jump diffusions whose parameters follow a Markov chain.

The switches of the chain and the jumps within each regime are one list of events, so a step is the same for both.
"""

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
    right eigenvector, and `growth` the eigenvalue. Cycles start and end in `regeneration_state`.
    """

    drift: Floats
    sigma: Floats
    sources: Integers
    targets: Integers
    rates: Floats
    kinds: Integers
    samplers: Sequence[Sampler]
    start_weights: Floats
    log_h: Floats
    growth: float
    regeneration_state: int

    @cached_property
    def rate(self) -> Floats:
        """The total rate of the events in each state."""
        return np.bincount(self.sources, self.rates, self.drift.size).astype(float)

    @cached_property
    def _cumulative(self) -> Floats:
        """The running sum of the chances of the events. Those of state i fill [i, i + 1], so one search serves all."""
        return np.cumsum(self.rates / self.rate[self.sources])

    def exponent(self, tilted: "Modulation", theta: float) -> float:
        """kappa(theta), given the same process under that tilt."""
        return tilted.growth

    def start(self, rng: Generator, size: int) -> Integers:
        """The first state of each path."""
        return pick(self.start_weights, rng, size)

    def at(self, state: Integers) -> JumpDiffusion:
        """The regime of each path. Its sampler is never called, as `jump` draws the events."""
        return JumpDiffusion(self.drift[state], self.sigma[state], self.rate[state], Generator.random)

    def jump(self, rng: Generator, state: Integers) -> tuple[Floats, Integers]:
        """The size of the next event of each path, and the state after it."""
        events = np.searchsorted(self._cumulative[:-1], state + rng.random(state.size), side="right")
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
            regime = self.at(state[path])
            waits = regime.waits(rng, path.size)
            time = np.minimum(waits, left)
            totals[path] += regime.drift * time + regime.sigma * np.sqrt(time) * rng.standard_normal(path.size)
            path, left = path[waits < left], (left - waits)[waits < left]
            sizes, state[path] = self.jump(rng, state[path])
            totals[path] += sizes
        return totals


Process: TypeAlias = JumpDiffusion | Modulation
"""What the simulator can run paths of."""
