"""Importance sampling that sees a law's rare values, and the test of whether a run needs it.

A law is cut into strata whose probabilities are known. Half of the draws follow the law, so that no weight is above 2.
The others are spread over both tails, evenly in log(1 - log p) for the tail probability p. So a few hundred draws reach
every depth that a float can hold, whatever function is to be averaged.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats, Integers
from .paths import Sampler
from .variates import Absorption, pick

LEAST_PROBABILITY = 1e-300
"""A stratum with less is left out."""


class Weighted(NamedTuple):
    """Draws with the logarithms of their likelihood ratios: the mean of `f(values) exp(log_weights)` is E f."""

    values: Floats
    log_weights: Floats


WeightedSampler: TypeAlias = Callable[[Generator, int], Weighted]


@dataclass(frozen=True)
class Strata:
    """A law as a mixture of parts, most of them narrow."""

    probabilities: Floats
    values: Floats
    """A typical value of each stratum. They steer the sampling, and cannot bias it."""
    within: Callable[[Generator, Integers], Floats]
    """Draws from each of the strata with those indices."""

    @classmethod
    def of_atoms(cls, values: Floats, probabilities: Floats) -> Strata:
        """A stratum for each value."""
        kept = probabilities > LEAST_PROBABILITY
        values = values[kept]
        return cls(probabilities[kept], values, lambda rng, which: values[which])

    @classmethod
    def whole(cls, sampler: Sampler, value: float) -> Strata:
        """The law as one stratum."""
        return cls(np.ones(1), np.array([value]), lambda rng, which: sampler(rng, which.size))

    @classmethod
    def mixture(cls, weights: Sequence[float], parts: Sequence[Strata]) -> Strata:
        """The strata of all the parts, whose weights sum to 1."""
        edges = np.cumsum([0, *(part.values.size for part in parts)])

        def within(rng: Generator, which: Integers) -> Floats:
            draws, owners = np.empty(which.size), np.searchsorted(edges, which, "right") - 1
            for k in np.flatnonzero(np.bincount(owners)).tolist():
                draws[owners == k] = parts[k].within(rng, which[owners == k] - edges[k])
            return draws

        probabilities = np.concatenate([w * part.probabilities for w, part in zip(weights, parts, strict=True)])
        return cls(probabilities, np.concatenate([part.values for part in parts]), within)

    def scaled(self, factor: float) -> Strata:
        """The strata of `factor Y`."""
        return Strata(self.probabilities, factor * self.values, lambda rng, which: factor * self.within(rng, which))

    def plus(self, sampler: Sampler, value: float) -> Strata:
        """The strata of Y plus an independent term, which is typically `value` and is not stratified."""
        return Strata(
            self.probabilities,
            self.values + value,
            lambda rng, which: self.within(rng, which) + sampler(rng, which.size),
        )

    def tail_sampler(self) -> WeightedSampler:
        """Weighted draws that oversample both tails."""
        order, proposal = np.argsort(self.values), self.probabilities / 2
        for towards_tail in (order, order[::-1]):
            tails = np.append(np.cumsum(self.probabilities[towards_tail][::-1])[::-1], 0)
            depths = np.log1p(-np.log(np.maximum(tails, LEAST_PROBABILITY)))
            proposal[towards_tail] += np.diff(depths) / (4 * (depths[-1] - depths[0]))
        with np.errstate(divide="ignore", invalid="ignore"):
            log_weights = np.log(self.probabilities) - np.log(proposal / proposal.sum())

        def draw(rng: Generator, size: int) -> Weighted:
            which = pick(proposal, rng, size)
            return Weighted(self.within(rng, which), log_weights[which])

        return draw


def scaled(factor: float, sampler: WeightedSampler, rng: Generator, size: int) -> Weighted:
    """Weighted draws of `factor Y`."""
    values, log_weights = sampler(rng, size)
    return Weighted(factor * values, log_weights)


def combined(operation: np.ufunc, samplers: Sequence[WeightedSampler], rng: Generator, size: int) -> Weighted:
    """Weighted draws of the sum, product or maximum of independent terms."""
    values, log_weights = zip(*(sampler(rng, size) for sampler in samplers), strict=True)
    return Weighted(operation.reduce(values), np.sum(log_weights, axis=0))


def mixed(masses: Sequence[float], samplers: Sequence[WeightedSampler], rng: Generator, size: int) -> Weighted:
    """Weighted draws from a sum of laws with those masses. Half are shared out by mass, and half equally."""
    values, log_weights = np.zeros(size), np.full(size, -np.inf)
    if not (total := sum(masses)):
        return Weighted(values, log_weights)
    proposal = (np.array(masses) / total + 1 / len(masses)) / 2
    which = pick(proposal, rng, size)
    for k in np.flatnonzero(np.bincount(which)).tolist():
        mine = np.flatnonzero(which == k)
        values[mine], log_weights[mine] = samplers[k](rng, mine.size)
        log_weights[mine] += math.log(masses[k] / proposal[k]) if masses[k] else -math.inf
    return Weighted(values, log_weights)


STAY_STRETCH = 20.0
"""An oversampled stay in a phase is this many times as long, so that it often reaches the tail at 1e-26."""


def absorption_times(chain: Absorption, rng: Generator, size: int) -> Weighted:
    """Weighted draws of a phase-type law, which oversample its rare phases and long stays.

    At step k a share `1/(2 k^2)` of the paths pick their next phase evenly, and as many stretch their stay. The shares
    have a finite sum, so the weights are bounded however many steps a path takes.
    """
    phases, times, log_weights = chain.alpha.size, np.zeros(size), np.zeros(size)
    moves = np.vstack([chain.moves, np.append(chain.alpha / chain.alpha.sum(), 0)])  # the last row is the start
    evenly = (moves > 0) / (moves > 0).sum(1, keepdims=True)
    who, phase, step = np.arange(size), np.full(size, phases), 0
    while who.size:
        share = 1 / (2 * (step := step + 1) ** 2)
        proposal = (1 - share) * moves + share * evenly
        following = (rng.random((who.size, 1)) > proposal.cumsum(1)[phase, :-1]).sum(1)
        log_weights[who] += np.log(moves[phase, following] / proposal[phase, following])
        who, phase = who[following < phases], following[following < phases]
        stays = rng.standard_exponential(who.size) * np.where(rng.random(who.size) < share, STAY_STRETCH, 1)
        stretched = math.log(share / STAY_STRETCH) + stays * (1 - 1 / STAY_STRETCH)
        log_weights[who] -= np.logaddexp(math.log1p(-share), stretched)
        times[who] += stays / chain.rates[phase]
    return Weighted(times, log_weights)


EARLY_JUMPS = 6
"""Jump k of a path is replaced by a large one with the chance `EARLY_JUMPS / (EARLY_JUMPS + k)^2`.

That is nearly even over a usual cycle. The chances sum to less than 1, so the weights stay bounded in a long one.
"""
CANDIDATES = 8
"""Weighted draws for each replacement. About a quarter of them are large, so nine times in ten one is."""


@dataclass(frozen=True)
class LargeJumps:
    """Oversamples the first jump of a path that is larger than `size`, up or down.

    Some jumps are replaced by weighted draws. Such a draw counts only if it is large, and an ordinary one only if it is
    not. After a large jump the path goes on as the model says.
    """

    sampler: WeightedSampler
    """Of the law of the jumps."""
    size: float

    def mixed_in(self, rng: Generator, ordinary: Floats, counts: Floats) -> tuple[Floats, Floats, Floats]:
        """The jumps, their log weights, and the new counts of jumps so far, which are `inf` after a large one."""
        share = EARLY_JUMPS / (EARLY_JUMPS + counts + 1) ** 2
        jumps, log_weights, replaced = ordinary.copy(), -np.log1p(-share), rng.random(share.size) < share
        log_weights[(abs(jumps) > self.size) & (share > 0)] = -np.inf
        if replaced.any():
            jumps[replaced], log_weights[replaced] = self._large(rng, int(replaced.sum()))
            log_weights[replaced] -= np.log(share[replaced])
        return jumps, log_weights, np.where(abs(jumps) > self.size, np.inf, counts + 1)

    def _large(self, rng: Generator, size: int) -> Weighted:
        """The first large one of several weighted draws. Its weight is multiplied by the share of them that are."""
        values, log_weights = (x.reshape(size, CANDIDATES) for x in self.sampler(rng, size * CANDIDATES))
        large = abs(values) > self.size
        first = np.arange(size), large.argmax(1)
        with np.errstate(divide="ignore"):
            return Weighted(values[first], log_weights[first] + np.log(large.mean(1)))


def usual_spread(counts: Floats, scores: Floats) -> float:
    """The standard deviation that a typical run finds for a sum of scores, which come that many times on average.

    The largest scores, which together come less than once, are left out.
    """
    order = np.argsort(-abs(scores))
    seen = order[np.cumsum(counts[order]) >= 1]
    with np.errstate(over="ignore"):
        return math.sqrt(counts[seen] @ scores[seen] ** 2)


def conspicuous_sum(counts: Floats, scores: Floats, least: float) -> float:
    """The mean size of what the scores above `least` add to a sum.

    If `least` is a good part of its standard deviation, a run holds too few of them to tell how often they come. One
    that holds none is off by this much, and its own error bar does not show it.
    """
    conspicuous = (abs(scores) > least) & (counts > 0)
    with np.errstate(over="ignore"):
        return float(counts[conspicuous] @ abs(scores[conspicuous]))
