"""Sums over the pulses of a Poisson stream, counted backwards from now."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .paths import Meter, Sampler

PULSES_PER_ROUND = 8
Terms = Callable[[Generator, Floats, Floats], list[Floats]]
"""From the ages and sizes of pulses to what each adds to some sums."""


class Ages(NamedTuple):
    """Pulses of an age in (`start`, `end`) are drawn under one tilt, which multiplies their rate by `mgf`."""

    start: float
    end: float
    draw: Sampler
    tilt: float = 0.0
    mgf: float = 1.0


class Sums(NamedTuple):
    total: Floats
    """One row for each term, one column for each path."""
    last: Floats
    """The terms of one of each path's pulses."""
    weight: Floats
    """The likelihood ratio, over `exp(log_scale)`."""


@dataclass(frozen=True)
class Stream:
    rate: float
    ages: list[Ages]
    log_scale: float = 0.0

    def sums(self, terms: Terms, rng: Generator, size: int, meter: Meter) -> Sums:
        rows = len(terms(rng, np.zeros(0), np.zeros(0)))
        total, last, log_weight = np.zeros((rows, size)), np.zeros((rows, size)), np.full(size, -self.log_scale)
        for start, end, draw, tilt, mgf in self.ages:
            expected = self.rate * mgf * (end - start)
            log_weight += expected * (1 - 1 / mgf)
            rounds = min(math.ceil(expected / PULSES_PER_ROUND), meter.limit + 1)
            for young, old in pairwise(np.linspace(start, end, rounds + 1)):
                counts = rng.poisson(expected / rounds, size)
                owners, hit = np.repeat(np.arange(size), counts), np.flatnonzero(counts)
                meter.count(owners.size)
                sizes, places = draw(rng, owners.size), np.cumsum(counts)[hit] - 1
                for row, term in enumerate(terms(rng, rng.uniform(young, old, owners.size), sizes)):
                    total[row] += np.bincount(owners, term, size)
                    last[row, hit] = term[places]
                if tilt:
                    log_weight -= tilt * np.bincount(owners, sizes, size)
        return Sums(total, last, np.exp(log_weight))
