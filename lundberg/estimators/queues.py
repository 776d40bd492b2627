"""The paths of a queue, with a warm-up that is long enough for them to forget the empty start."""

from __future__ import annotations

import math

import sympy as sp

from ..errors import Unsupported
from ..numeric.simulation.queues import QueuePaths
from ..symbolic.queues import Queue
from .techniques.samplers import as_float, sampler

RELAXATIONS = 12
"""The warm-up, in times of relaxation. What is left of the start is then about exp(-12) of the spread."""
LEAST_WARM_UP, MOST_WARM_UP = 50, 200_000
"""In customers."""


def queue_paths(queue: Queue) -> QueuePaths:
    """Its paths. The relaxation is that of the Brownian motion with the same mean and variance for each customer."""
    means = [as_float(law.moment(1)) for law in (queue.service, queue.waits)]
    variance = sum(as_float(law.moment(2)) for law in (queue.service, queue.waits)) - means[0] ** 2 - means[1] ** 2
    drift, capacity = abs(means[0] - means[1]), as_float(queue.capacity)
    unbounded = 2 * variance / drift**2 + (capacity if means[0] > means[1] else 0) if drift else math.inf
    if (warm_up := LEAST_WARM_UP + RELAXATIONS * min(unbounded, capacity**2)) > MOST_WARM_UP:
        raise Unsupported("This queue forgets its start too slowly to be simulated. Use .value() or .reference().")
    room = None if queue.capacity is sp.oo else int(queue.capacity)
    laws = sampler(queue.service, 0.0), sampler(queue.waits, 0.0)
    return QueuePaths(*laws, room, math.ceil(warm_up), warm_up * max(means))
