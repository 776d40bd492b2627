"""Samplers that are built from others, and those of the phase-type and tempered stable laws.

Each function takes its parameters first, so that `functools.partial` makes a `Sampler` of it that a worker can be sent.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers
from .paths import Sampler


def scaled(factor: float, sampler: Sampler, rng: Generator, size: int) -> Floats:
    """Draws of `factor Y`."""
    return factor * sampler(rng, size)


def added(samplers: Sequence[Sampler], rng: Generator, size: int) -> Floats:
    """Draws of the sum of independent terms."""
    return sum((sampler(rng, size) for sampler in samplers), np.zeros(size))


def pick(weights: Sequence[float] | Floats, rng: Generator, size: int) -> Integers:
    """Indices, with probabilities in proportion to `weights`."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative[:-1], rng.random(size) * cumulative[-1], side="right")


def mixed(weights: Sequence[float], samplers: Sequence[Sampler], rng: Generator, size: int) -> Floats:
    """Draws from a mixture, with probabilities in proportion to `weights`."""
    if not size or len(samplers) == 1:
        return samplers[0](rng, size) if size else np.zeros(0)
    draws, which = np.empty(size), pick(weights, rng, size)
    for k, sampler in enumerate(samplers):
        mine = np.flatnonzero(which == k)
        draws[mine] = sampler(rng, mine.size)
    return draws


class Absorption:
    """Draws the time to absorption of a chain with starting weights `alpha`, sub-generator `T` and those exit rates."""

    def __init__(self, alpha: Floats, T: Floats, exits: Floats) -> None:
        self.alpha, self.rates = alpha, -T.diagonal()
        move_rates = np.column_stack([T + np.diag(self.rates), exits])
        cumulative = move_rates.cumsum(1)
        self.moves = move_rates / cumulative[:, -1:]
        """The jump chain. Its last column is absorption."""
        # Row i of the jump chain is laid out on [i, i + 1], so that one search serves every phase.
        self._cumulative = (cumulative / cumulative[:, -1:] + np.arange(alpha.size)[:, None]).ravel()

    def __call__(self, rng: Generator, size: int) -> Floats:
        n, times = self.alpha.size, np.zeros(size)
        who, phase = np.arange(size), pick(self.alpha, rng, size)
        while who.size:
            times[who] += rng.standard_exponential(who.size) / self.rates[phase]
            phase = np.searchsorted(self._cumulative, phase + rng.random(who.size), side="right") - phase * (n + 1)
            who, phase = who[phase < n], phase[phase < n]
        return times


def discrete(values: Floats, weights: Floats, rng: Generator, size: int) -> Floats:
    """Draws of `values`, with probabilities in proportion to `weights`."""
    return values[pick(weights, rng, size)]


def point_below(sampler: Sampler, theta: float, rng: Generator, size: int) -> Floats:
    """For each draw Y, a point of (0, Y) with density proportional to exp(theta x) there."""
    y, share = sampler(rng, size), rng.random(size)
    return y + np.log(share + (1 - share) * np.exp(-theta * y)) / theta if theta else y * share


@cache
def _stable_family() -> Any:
    """A copy of SciPy's `levy_stable` in the parameterization S1. That of SciPy's own object is the user's to set."""
    from scipy.stats import levy_stable

    family = type(levy_stable)(name="levy_stable")
    family.parameterization = "S1"
    return family


def tempered_stable(alpha: float, c: float, decay: float, rng: Generator, size: int) -> Floats:
    """Draws of the sum of jumps with the Lévy density `c y^(-1 - alpha) exp(-decay y)`.

    For alpha > 1 the decay must be 0, and the sum is centred.
    """
    if not alpha:
        return rng.gamma(c, 1 / decay, size)
    if alpha == 0.5 and decay:
        return rng.wald(c * math.sqrt(math.pi / decay), 2 * math.pi * c**2, size)
    strength = c * math.pi / 2 if alpha == 1 else -c * math.gamma(-alpha) * math.cos(math.pi * alpha / 2)
    # A stable draw y is kept with the chance exp(-decay y). In this many pieces, over 1/e of the draws are kept.
    pieces = math.ceil(-c * math.gamma(-alpha) * decay**alpha) if decay else 1
    total, scale = np.zeros(size), (strength / pieces) ** (1 / alpha)
    for _ in range(pieces):
        waiting = np.arange(size)
        while waiting.size:
            draws = _stable_family().rvs(alpha, 1, size=waiting.size, random_state=rng) * scale
            kept = rng.standard_exponential(waiting.size) >= decay * draws
            total[waiting[kept]] += draws[kept]
            waiting = waiting[~kept]
    return total


def expm1_weighted(tilted: Sampler, theta: float, rng: Generator, size: int) -> Floats:
    """Draws of jumps weighted by `exp(theta y) - 1`, by rejection from those weighted by `exp(theta y)`."""
    found, missing = np.empty(size), np.arange(size)
    while missing.size:
        found[missing] = draws = tilted(rng, missing.size)
        missing = missing[rng.standard_exponential(missing.size) > theta * draws]
    return found
