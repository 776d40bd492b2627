"""Sums over the pulses of a Poisson stream, by their ages.

Given the number of pulses in a range of ages, their ages are independent and uniform. So no pulses need be sorted.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .paths import Sampler, StepCounter

PULSES_PER_ROUND = 8
"""The mean number that each path draws at once, which bounds the memory of a batch."""
Terms = Callable[[Generator, Floats, Floats], list[Floats]]
"""From the ages and sizes of pulses to what each adds to some sums."""


class AgeBand(NamedTuple):
    """Pulses of an age in (`start`, `end`) are drawn under one tilt, which multiplies their rate by `mgf`."""

    start: float
    end: float
    draw: Sampler
    tilt: float = 0.0
    mgf: float = 1.0


class Sums(NamedTuple):
    """What the pulses of each path add up to."""

    total: Floats
    """One row for each term, one column for each path."""
    last: Floats
    """The terms of the last pulse that was drawn for each path."""
    weight: Floats
    """The likelihood ratio, over `exp(log_scale)`."""


@dataclass(frozen=True)
class PulseStream:
    """Pulses at a Poisson rate, back to the end of the last band."""

    rate: float
    bands: list[AgeBand]
    log_scale: float = 0.0

    def sums(self, terms: Terms, rng: Generator, size: int, counter: StepCounter) -> Sums:
        """The sums of the terms over the pulses of `size` independent paths."""
        rows = len(terms(rng, np.zeros(0), np.zeros(0)))
        total, last, log_weight = np.zeros((rows, size)), np.zeros((rows, size)), np.full(size, -self.log_scale)
        for start, end, draw, tilt, mgf in self.bands:
            expected = self.rate * mgf * (end - start)
            log_weight += expected * (1 - 1 / mgf)
            rounds = min(math.ceil(expected / PULSES_PER_ROUND), counter.limit + 1)
            for young, old in pairwise(np.linspace(start, end, rounds + 1)):
                counts = rng.poisson(expected / rounds, size)
                owners, hit = np.repeat(np.arange(size), counts), np.flatnonzero(counts)
                counter.count(owners.size)
                sizes, places = draw(rng, owners.size), np.cumsum(counts)[hit] - 1
                for row, term in enumerate(terms(rng, rng.uniform(young, old, owners.size), sizes)):
                    total[row] += np.bincount(owners, term, size)
                    last[row, hit] = term[places]
                if tilt:
                    log_weight -= tilt * np.bincount(owners, sizes, size)
        return Sums(total, last, np.exp(log_weight))
