"""The number of renewals among the ticks of a Poisson clock that drives a phase-type wait. Nothing is subtracted."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import Number
from ..arithmetic.doubles import Doubles


def counts_at_ticks(start: NDArray, moves: NDArray, exits: NDArray, clock: Number) -> NDArray:
    """P(N = n) for n below the length of `clock`, which is the law of the number of ticks. In floats or balls.

    At a tick the phase changes by the matrix `moves`, or with the chances `exits` the wait ends and the next `start`s.
    """
    weights = clock.mid if isinstance(clock, Doubles) else np.asarray(clock)
    law = np.full((weights.size + 1, start.size), 0 * start[0])
    law[0], counts = start, 0 * weights
    for ticks, weight in enumerate(weights):
        now = law[: ticks + 1]
        counts[: ticks + 1] += now.sum(1) * weight
        renewed = np.outer(now @ exits, start)
        law[: ticks + 1] = now @ moves
        law[1 : ticks + 2] += renewed
    return counts
