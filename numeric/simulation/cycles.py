"""Long-run averages of a reflected process, by the regenerative method.

The average is the mean reward of a cycle over its mean length, so it needs no burn-in. If the reward is earned only
beyond a rare level, it comes from a second path: tilted on its way up to that level, and not on its way back to 0.

Under modulation the returns to 0 cut a cycle into pieces, and it ends with the first piece that ends in the
regeneration state. Only one piece is run again under the tilt, as the weight of a tilted path would grow with the time
that it spends at 0. That piece is drawn in proportion to the eigenvector at its first state.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from .batches import Draws
from .modulation import Process
from .paths import StepCounter
from .reflected_paths import Buffer, ReflectedPaths, Tilt
from .strata import LargeJumps


@dataclass(frozen=True)
class Cycles:
    """Draws the reward and the length of a cycle. Under a tilt the reward is in units of `exp(-theta level)`."""

    process: Process
    buffer: Buffer
    tilt: Tilt | None = None
    large_jumps: LargeJumps | None = None
    """Oversamples them, for a process with one state and no tilt."""

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Draws:
        untilted = Tilt(self.process)
        tilted = (self.tilt or untilted).process
        earned, lengths, eigenvector_sum = np.zeros((3, size))
        state = first_state = np.full(size, self.process.regeneration_state)
        chosen_state, path = first_state.copy(), np.arange(size)
        while path.size:
            eigenvector_sum[path] += (eigenvector := np.exp(tilted.log_eigenvector(state)))
            if state is not first_state:
                replaced = rng.random(path.size) * eigenvector_sum[path] < eigenvector
                chosen_state[path] = np.where(replaced, state, chosen_state[path])
            piece = ReflectedPaths(
                self.buffer, untilted, np.zeros(path.size), state=state, large_jumps=self.large_jumps
            )
            piece.finish(rng, counter)
            earned[path] += piece.earned
            lengths[path] += piece.lengths
            unfinished = piece.last_state != self.process.regeneration_state
            path, state = path[unfinished], piece.last_state[unfinished]
        if self.tilt is None:
            return Draws(earned, lengths)

        ascent = ReflectedPaths(self.buffer, self.tilt, np.zeros(size), state=chosen_state).finish(rng, counter)
        earned, arrived = ascent.earned, np.flatnonzero(ascent.arrival_weight)
        on_arrival = ascent.arrival_level[arrived], ascent.arrival_past_event[arrived], ascent.last_state[arrived]
        descent = ReflectedPaths(self.buffer, untilted, *on_arrival).finish(rng, counter)
        earned[arrived] += ascent.arrival_weight[arrived] * descent.earned
        piece_weight = eigenvector_sum / np.exp(tilted.log_eigenvector(chosen_state))
        return Draws(
            earned * piece_weight, lengths, (earned**2 * piece_weight)[arrived] / ascent.arrival_weight[arrived]
        )
