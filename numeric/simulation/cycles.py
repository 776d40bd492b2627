"""Long-run averages of a reflected process, from independent regeneration cycles.

A cycle starts at 0 and ends on the first return to 0 after the first event, which is a jump or an
inspection by an independent Poisson clock. Events see time averages, so counting them measures time
without a grid, and a ratio of means over cycles needs no burn-in.

Under modulation such pieces are joined until one ends in the home state. Only one of them, drawn by the eigenvector,
is run again under the tilt, as the weight of a tilted path would grow with the time that it spends at 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from .batches import Draws
from .modulation import Paths
from .paths import Meter
from .runs import Buffer, Run, Tilt


@dataclass(frozen=True)
class Cycles:
    """Draws the reward and the length of a cycle. Under a tilt the reward is in units of `exp(-theta level)`."""

    process: Paths
    buffer: Buffer
    tilt: Tilt | None = None

    def __call__(self, rng: Generator, size: int, meter: Meter) -> Draws:
        plain = Tilt(self.process)
        earned, lengths, pieces = np.zeros((3, size))
        state = home = np.full(size, self.process.home)
        chosen, path, tilted = home.copy(), np.arange(size), (self.tilt or plain).process
        while path.size:
            pieces[path] += (promise := np.exp(tilted.log_eigenvector(state)))
            if state is not home:
                chosen[path] = np.where(rng.random(path.size) * pieces[path] < promise, state, chosen[path])
            run = Run(self.buffer, plain, np.zeros(path.size), state=state)
            more, longer = run.finish(rng, meter)
            earned[path] += more
            lengths[path] += longer
            away = run.last_state != self.process.home
            path, state = path[away], run.last_state[away]
        if self.tilt is None:
            return Draws(earned, lengths)
        climb = Run(self.buffer, self.tilt, np.zeros(size), state=chosen)
        earned, _ = climb.finish(rng, meter)
        arrived = np.flatnonzero(climb.arrival_weight)
        descent = Run(
            self.buffer, plain, climb.arrival_level[arrived], climb.arrival_armed[arrived], climb.last_state[arrived]
        )
        earned[arrived] += climb.arrival_weight[arrived] * descent.finish(rng, meter)[0]
        pieces /= np.exp(tilted.log_eigenvector(chosen))
        return Draws(earned * pieces, lengths, (earned**2 * pieces)[arrived] / climb.arrival_weight[arrived])
