"""Samplers that are built from others, and the phase-type sampler."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .paths import Sampler


def scaled(factor: float, sampler: Sampler, rng: Generator, size: int) -> Floats:
    return factor * sampler(rng, size)


def added(samplers: Sequence[Sampler], rng: Generator, size: int) -> Floats:
    return sum((sampler(rng, size) for sampler in samplers), np.zeros(size))


def pick(weights: Sequence[float] | Floats, rng: Generator, size: int) -> np.ndarray:
    """Indices, with probabilities in proportion to `weights`."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative[:-1], rng.random(size) * cumulative[-1], side="right")


def mixed(weights: Sequence[float], samplers: Sequence[Sampler], rng: Generator, size: int) -> Floats:
    if not size or len(samplers) == 1:
        return samplers[0](rng, size) if size else np.zeros(0)
    draws, chosen = np.empty(size), pick(weights, rng, size)
    for k, sampler in enumerate(samplers):
        mine = np.flatnonzero(chosen == k)
        draws[mine] = sampler(rng, mine.size)
    return draws


class Absorption:
    """The time until a chain with starting weights `alpha`, sub-generator `T` and exit rates `exits` ends."""

    def __init__(self, alpha: Floats, T: Floats, exits: Floats) -> None:
        self.alpha, self.rates = alpha, -T.diagonal()
        moves = np.column_stack([T + np.diag(self.rates), exits]).cumsum(1)
        # Row i of the jump chain is laid out on [i, i + 1], so that one search serves every phase.
        self.ladder = (moves / moves[:, -1:] + np.arange(alpha.size)[:, None]).ravel()

    def __call__(self, rng: Generator, size: int) -> Floats:
        n, times = self.alpha.size, np.zeros(size)
        who, phase = np.arange(size), pick(self.alpha, rng, size)
        while who.size:
            times[who] += rng.standard_exponential(who.size) / self.rates[phase]
            phase = np.searchsorted(self.ladder, phase + rng.random(who.size), side="right") - phase * (n + 1)
            who, phase = who[phase < n], phase[phase < n]
        return times
