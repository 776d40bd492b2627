"""Fit a mixture of Erlang laws to weighted points, by maximum likelihood.

For fixed shapes the EM algorithm has closed steps (Thümmler, Buchholz and Telek, "A novel approach for
phase-type fitting with the EM algorithm"), and each of them matches the mean.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .arithmetic import Floats, Integers

MOST_STRUCTURES = 60
"""Ways to share out the phases among the branches that are tried. Each costs a short run of the algorithm."""
MOST_PHASES_IN_FULL = 11
"""Up to here every way is tried, as 11 has 56 partitions."""
MOST_EQUAL_BRANCHES, MOST_SHORT_BRANCHES, SHORT_SHAPES = 16, 8, (1, 2, 3)
"""The ways that are tried beyond that. With them the number stays within `MOST_STRUCTURES`."""
SHORT_RUN, LONG_RUN, FINALISTS = 40, 2000, 4
"""Steps that suffice to rank the structures, steps to converge, and how many structures get those."""
TOLERANCE = 1e-11
"""A gain in the log-likelihood per observation that ends a run. It is far below the noise of any sample."""
LEAST_SHARE = 1e-300
"""Of a point in a branch, so that a branch that explains nothing keeps a finite logarithm."""
FIRST_HALVING = 0.3
"""The branches start at the quantiles `1 - 2^-h`, for h from this to their number: from the body far into the tail."""


@dataclass(frozen=True)
class Fit:
    """A mixture of Erlang laws, with the chance, shape and rate of each branch."""

    log_likelihood: float
    """Per observation."""
    probs: Floats
    shapes: Integers
    rates: Floats


def _partitions(total: int, largest: int) -> Iterator[tuple[int, ...]]:
    """Every way to write `total` as a sum of decreasing parts, none above `largest`."""
    if not total:
        yield ()
    for first in range(min(total, largest), 0, -1):
        yield from ((first, *rest) for rest in _partitions(total - first, first))


def _structures(phases: int) -> list[tuple[int, ...]]:
    """The shapes to try: all if there are few phases; else equal branches, and one long branch beside short ones."""
    if phases <= MOST_PHASES_IN_FULL:
        return list(_partitions(phases, phases))
    equal = {
        tuple(len(part) for part in np.array_split(np.arange(phases), n))
        for n in range(1, min(phases, MOST_EQUAL_BRANCHES) + 1)
    }
    mixed = {
        (phases - n * k, *[k] * n) for k in SHORT_SHAPES for n in range(1, MOST_SHORT_BRANCHES + 1) if phases > n * k
    }
    return sorted(equal | mixed)[:MOST_STRUCTURES]


def improved(x: Floats, weights: Floats, start: Fit, steps: int) -> Fit:
    """The fit after at most so many steps of the EM algorithm from `start`."""
    probs, shapes, rates, score = start.probs, start.shapes, start.rates, -math.inf
    fixed = (shapes - 1) * np.log(x)[:, None] - np.array([math.lgamma(shape) for shape in shapes])
    for _ in range(steps):
        logs = fixed + np.log(probs) + shapes * np.log(rates) - x[:, None] * rates
        top = logs.max(1, keepdims=True)
        densities = np.exp(logs - top)
        total = densities.sum(1, keepdims=True)
        previous, score = score, float(weights @ (top + np.log(total))[:, 0])
        shares = densities / total * weights[:, None] + LEAST_SHARE
        probs, rates = shares.sum(0), shapes * shares.sum(0) / (x @ shares)
        if score - previous < TOLERANCE:
            break
    return Fit(score, probs, shapes, rates)


def starts(x: Floats, weights: Floats, phases: int) -> Iterator[Fit]:
    """A first guess for each way to share out the phases, with its branches spread over the quantiles."""
    for structure in _structures(phases):
        n = len(structure)
        means = np.interp(1 - 0.5 ** np.linspace(FIRST_HALVING, n, n) if n > 1 else [0.5], np.cumsum(weights), x)
        for order in {structure, structure[::-1]}:
            yield Fit(-math.inf, np.full(n, 1 / n), np.array(order), np.array(order) / means)


def fit(x: Floats, weights: Floats, phases: int) -> Fit:
    """The best mixture found with so many phases. Short runs pick the structures for long ones.

    `x` is positive and increasing, and `weights` sum to 1.
    """
    runs = (improved(x, weights, start, SHORT_RUN) for start in starts(x, weights, phases))
    short = sorted(runs, key=lambda fit: -fit.log_likelihood)
    return max(
        (improved(x, weights, start, LONG_RUN) for start in short[:FINALISTS]), key=lambda fit: fit.log_likelihood
    )
