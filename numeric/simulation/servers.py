"""Infinite servers as their arrivals see them. Only the longest service of each arrival matters."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .paths import Meter, Sampler

STEPS_PER_DRAW = 4000
MOST_PARTICLES = 100
Move = Callable[[int, Floats], tuple[Floats, Floats]]
"""One step of each particle, forced to go the wanted way: its new state, and the chance of that way."""


def longest(draws: list[Sampler], rng: Generator, size: int) -> Floats:
    return np.max([draw(rng, size) for draw in draws], axis=0)


def busy_counts(rate: float, draw: Sampler, rng: Generator, size: int, meter: Meter, most: float = np.inf) -> Floats:
    """A busy period is cut off beyond `most` arrivals."""
    counts, alive, left = np.zeros(size), np.arange(size), np.zeros(size)
    while alive.size and counts[alive[0]] <= most:
        meter.count(alive.size)
        counts[alive] += 1
        left = np.maximum(left, draw(rng, alive.size)) - rng.exponential(1 / rate, alive.size)
        alive, left = alive[left > 0], left[left > 0]
    return counts


def _forced(move: Move, steps: int, rng: Generator, size: int, meter: Meter) -> Floats:
    """The logarithm of an unbiased estimate that every step goes its way, from each of `size` groups of particles.

    A group is resampled at each step, or a few paths would come to carry all the weight.
    """
    group = max(min(steps, MOST_PARTICLES, STEPS_PER_DRAW // steps), 1)
    state, total, rows = np.zeros(size * group), np.zeros(size), np.arange(size)[:, None]
    for step in range(steps):
        meter.count(2 * state.size)
        state, chances = move(step, state)
        running = np.cumsum(chances.reshape(size, group) + 1e-300, axis=1)
        total += np.log(running[:, -1] / group)
        if group > 1:
            marks = rows + (np.arange(group) + rng.random((size, 1))) / group
            chosen = np.searchsorted((rows + running / running[:, -1:]).ravel(), marks.ravel())
            state = state[np.minimum(chosen, state.size - 1)]
    return total


def log_idle(rate: float, draw: Sampler, arrival: int, rng: Generator, size: int, meter: Meter) -> Floats:
    """Look back from that arrival: each earlier one is made to have come longer ago than its service."""

    def move(_: int, age: Floats) -> tuple[Floats, Floats]:
        least = np.maximum(age, draw(rng, age.size))
        return least + rng.exponential(1 / rate, age.size), np.exp(-rate * (least - age))

    return _forced(move, arrival - 1, rng, size, meter)


def log_busy_count(rate: float, draw: Sampler, count: int, rng: Generator, size: int, meter: Meter) -> Floats:
    """Each arrival is made to come before the work ends, until `count` have come."""

    def move(step: int, left: Floats) -> tuple[Floats, Floats]:
        left = np.maximum(left, draw(rng, left.size))
        if step == count - 1:
            return left, np.exp(-rate * left)
        chance = -np.expm1(-rate * left)
        return left + np.log1p(-chance * rng.random(left.size)) / rate, chance

    return _forced(move, count, rng, size, meter)
