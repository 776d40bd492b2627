"""Infinite servers as their arrivals see them. Only the longest service of each arrival matters.

The chance of a long run of arrivals of one kind is found by sequential Monte Carlo: each arrival is drawn given that it
is of that kind, and the path is weighted by the chance of this.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .paths import Sampler, StepCounter
from .strata import LargeJumps

STEPS_PER_DRAW = 4000
"""The steps of all the particles of one group, so that ten thousand groups fit the budget of a run."""
MOST_PARTICLES = 100
"""In one group. Beyond this, more groups lower the error as much as larger ones."""
LEAST_CHANCE = 1e-300
"""Added to each chance, so that a group in which all are 0 can still be resampled."""
Move = Callable[[int, Floats], tuple[Floats, Floats]]
"""One step of each particle, given that it is of the wanted kind: its new state, and the chance of that kind."""


def longest(draws: list[Sampler], rng: Generator, size: int) -> Floats:
    """Draws of the longest of an arrival's services."""
    return np.max([draw(rng, size) for draw in draws], axis=0)


def busy_counts(
    rate: float, draw: Sampler, rng: Generator, size: int, counter: StepCounter, most: float = np.inf
) -> Floats:
    """The numbers of arrivals in independent busy periods, each cut off beyond `most`."""
    counts, alive, work = np.zeros(size), np.arange(size), np.zeros(size)
    while alive.size and counts[alive[0]] <= most:
        counter.count(alive.size)
        counts[alive] += 1
        work = np.maximum(work, draw(rng, alive.size)) - rng.exponential(1 / rate, alive.size)
        alive, work = alive[work > 0], work[work > 0]
    return counts


def busy_count_with_long_service(
    rate: float, draw: Sampler, long: LargeJumps, count: int, rng: Generator, size: int, counter: StepCounter
) -> Floats:
    """Scores for the chance that a busy period holds `count` arrivals, one of them with a service above `long.size`."""
    services_so_far: Floats
    alive, (work, log_weights, services_so_far) = np.arange(size), np.zeros((3, size))
    for arrival in range(1, count + 1):
        counter.count(alive.size)
        services, more, services_so_far = long.mixed_in(rng, draw(rng, alive.size), services_so_far)
        work, log_weights = np.maximum(work, services), log_weights + more
        if arrival < count:
            work = work - rng.exponential(1 / rate, alive.size)
            going = (work > 0) & (log_weights > -np.inf)
            alive, work, log_weights, services_so_far = (
                alive[going],
                work[going],
                log_weights[going],
                services_so_far[going],
            )
    scores = np.zeros(size)
    scores[alive] = np.isinf(services_so_far) * np.exp(log_weights - rate * work)
    return scores


def _log_chances(move: Move, steps: int, rng: Generator, size: int, counter: StepCounter) -> Floats:
    """The logarithm of an unbiased estimate that every step is of its kind, from each of `size` groups of particles.

    A group is resampled systematically at each step, or a few paths would come to carry all the weight.
    """
    group = max(min(steps, MOST_PARTICLES, STEPS_PER_DRAW // steps), 1)
    state: Floats = np.zeros(size * group)
    total, rows = np.zeros(size), np.arange(size)[:, None]
    for step in range(steps):
        counter.count(2 * state.size)
        state, chances = move(step, state)
        running = np.cumsum(chances.reshape(size, group) + LEAST_CHANCE, axis=1)
        total += np.log(running[:, -1] / group)
        if group > 1:
            marks = rows + (np.arange(group) + rng.random((size, 1))) / group
            chosen = np.searchsorted((rows + running / running[:, -1:]).ravel(), marks.ravel())
            state = state[np.minimum(chosen, state.size - 1)]
    return total


def log_idle(rate: float, draw: Sampler, arrival: int, rng: Generator, size: int, counter: StepCounter) -> Floats:
    """Logarithms of estimates of the chance that this arrival finds every server idle.

    Looking back from it, each earlier one is drawn given that it came longer ago than its service lasts.
    """

    def move(_: int, age: Floats) -> tuple[Floats, Floats]:
        least = np.maximum(age, draw(rng, age.size))
        return least + rng.exponential(1 / rate, age.size), np.exp(-rate * (least - age))

    return _log_chances(move, arrival - 1, rng, size, counter)


def log_busy_count(
    rate: float,
    draw: Sampler,
    count: int,
    rng: Generator,
    size: int,
    counter: StepCounter,
    longest_service: float = np.inf,
) -> Floats:
    """Logarithms of estimates of the chance that a busy period holds `count` arrivals, and no longer service.

    Each is drawn given that it comes before the work ends, and after the last the work must end first.
    """

    def move(step: int, work: Floats) -> tuple[Floats, Floats]:
        services = draw(rng, work.size)
        work, allowed = np.maximum(work, np.minimum(services, longest_service)), services <= longest_service
        if step == count - 1:
            return work, allowed * np.exp(-rate * work)
        chance = -np.expm1(-rate * work)
        return work + np.log1p(-chance * rng.random(work.size)) / rate, allowed * chance

    return _log_chances(move, count, rng, size, counter)
