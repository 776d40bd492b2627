"""Samplers that are built from others, and the phase-type sampler."""

import math
from collections.abc import Callable, Sequence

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
    draws, which = np.empty(size), pick(weights, rng, size)
    for k, sampler in enumerate(samplers):
        mine = np.flatnonzero(which == k)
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


def chosen(values: Floats, weights: Floats, rng: Generator, size: int) -> Floats:
    return values[pick(weights, rng, size)]


def uniform_share(sampler: Sampler, theta: float, rng: Generator, size: int) -> Floats:
    """A point of (0, Y), with density proportional to exp(theta x) there."""
    y, share = sampler(rng, size), rng.random(size)
    return y + np.log(share + (1 - share) * np.exp(-theta * y)) / theta if theta else y * share


def tempered(alpha: float, c: float, decay: float, rng: Generator, size: int) -> Floats:
    """The sum of jumps with density `c y^(-1 - alpha) exp(-decay y)`; for alpha > 1, with no decay, less its mean."""
    if not alpha:
        return rng.gamma(c, 1 / decay, size)
    if alpha == 0.5 and decay:
        return rng.wald(c * math.sqrt(math.pi / decay), 2 * math.pi * c**2, size)
    from scipy.stats import levy_stable

    strength = c * math.pi / 2 if alpha == 1 else -c * math.gamma(-alpha) * math.cos(math.pi * alpha / 2)
    # Tempering is rejection; in this many pieces a draw is kept with a chance above 1/e.
    pieces = math.ceil(-c * math.gamma(-alpha) * decay**alpha) if decay else 1
    total = np.zeros(size)
    for _ in range(pieces):
        waiting = np.arange(size)
        while waiting.size:
            draws = levy_stable.rvs(alpha, 1, size=waiting.size, random_state=rng) * (strength / pieces) ** (1 / alpha)
            kept = rng.standard_exponential(waiting.size) >= decay * draws
            total[waiting[kept]] += draws[kept]
            waiting = waiting[~kept]
    return total


class Table:
    """Draws `start + z` for any density of z on (0, length), by inverting a fine table.

    The table is even in log z, or in the log odds of z/length, so singular ends and heavy tails are resolved
    alike. Its distribution function is right to about 1e-6.
    """

    CELLS = 2**15

    def __init__(self, log_density: Callable[[Floats], Floats], start: float, length: float) -> None:
        self.start, self.length = start, length

        def heights(u: Floats) -> Floats:
            z = self._place(u)
            with np.errstate(all="ignore"):
                logs = log_density(z) + np.log(z) - (np.logaddexp(0, u) if math.isfinite(length) else 0)
            return np.nan_to_num(logs, nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

        scan = np.arange(-300, 300, 1 / 32)
        rough = heights(scan)
        seen = scan[rough > rough.max() - 36]
        self.grid = np.linspace(seen[0] - 1 / 32, seen[-1] + 1 / 32, 2 * self.CELLS + 1)
        values = np.exp(heights(self.grid))
        simpson = (values[:-2:2] + 4 * values[1::2] + values[2::2]) * (self.grid[1] - self.grid[0]) / 3
        self.cumulative = np.append(0.0, np.cumsum(simpson))
        self.mass = float(self.cumulative[-1])

    def _place(self, u: Floats) -> Floats:
        return self.length / (1 + np.exp(-u)) if math.isfinite(self.length) else np.exp(u)

    def __call__(self, rng: Generator, size: int) -> Floats:
        return self.start + self._place(np.interp(rng.random(size) * self.mass, self.cumulative, self.grid[::2]))


def covering(tilted: Sampler, theta: float, rng: Generator, size: int) -> Floats:
    """Jumps weighted by `exp(theta y) - 1`, by rejection from those weighted by `exp(theta y)`."""
    found, missing = np.empty(size), np.arange(size)
    while missing.size:
        found[missing] = draws = tilted(rng, missing.size)
        missing = missing[rng.standard_exponential(missing.size) > theta * draws]
    return found
