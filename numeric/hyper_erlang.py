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


@dataclass(frozen=True)
class Fit:
    log_likelihood: float
    """Per observation."""
    probs: Floats
    shapes: Integers
    rates: Floats


def _partitions(total: int, largest: int) -> Iterator[tuple[int, ...]]:
    if not total:
        yield ()
    for first in range(min(total, largest), 0, -1):
        yield from ((first, *rest) for rest in _partitions(total - first, first))


def _structures(phases: int) -> list[tuple[int, ...]]:
    """Every way to share out the phases if there are few; else equal branches, and one long branch
    beside short ones.
    """
    if phases <= 11:
        return list(_partitions(phases, phases))
    equal = {tuple(len(part) for part in np.array_split(np.arange(phases), n)) for n in range(1, min(phases, 16) + 1)}
    mixed = {(phases - n * k, *[k] * n) for k in (1, 2, 3) for n in range(1, 9) if phases > n * k}
    return sorted(equal | mixed)[:MOST_STRUCTURES]


def _improve(x: Floats, weights: Floats, start: Fit, steps: int) -> Fit:
    probs, shapes, rates, score = start.probs, start.shapes, start.rates, -math.inf
    fixed = (shapes - 1) * np.log(x)[:, None] - np.array([math.lgamma(shape) for shape in shapes])
    for _ in range(steps):
        logs = fixed + np.log(probs) + shapes * np.log(rates) - x[:, None] * rates
        top = logs.max(1, keepdims=True)
        densities = np.exp(logs - top)
        total = densities.sum(1, keepdims=True)
        previous, score = score, float(weights @ (top + np.log(total))[:, 0])
        shares = densities / total * weights[:, None] + 1e-300
        probs, rates = shares.sum(0), shapes * shares.sum(0) / (x @ shares)
        if score - previous < 1e-11:
            break
    return Fit(score, probs, shapes, rates)


def fit(x: Floats, weights: Floats, phases: int) -> Fit:
    """`x` is positive and increasing, and `weights` sum to 1. Short runs pick the structures for long ones."""
    starts = []
    for structure in _structures(phases):
        n = len(structure)
        means = np.interp(1 - 0.5 ** np.linspace(0.3, n, n) if n > 1 else [0.5], np.cumsum(weights), x)
        for order in {structure, structure[::-1]}:
            starts.append(Fit(-math.inf, np.full(n, 1 / n), np.array(order), np.array(order) / means))
    short = sorted((_improve(x, weights, start, 40) for start in starts), key=lambda fit: -fit.log_likelihood)
    return max((_improve(x, weights, start, 2000) for start in short[:4]), key=lambda fit: fit.log_likelihood)
