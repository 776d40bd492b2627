"""Mixtures of Erlang laws that follow a tail: by a penalised likelihood, or by moments.

The likelihood is ruled by the many small claims, and ruin by the few large ones. So a penalty on the gaps between the
logarithms of the stop-loss functions, and of the first two moments, is added to it. Three moments are matched by two
Erlang laws of one shape, whose scales are the two-point law with the moments `m_k/(n (n + 1) ... (n + k - 1))`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .arithmetic import Floats, Integers
from .hyper_erlang import FINALISTS, SHORT_RUN, Fit, improved, starts

TAIL_WEIGHT, MOMENT_WEIGHT = 3.0, 300.0
"""Of the mean squared gaps, against the log-likelihood per observation. The moments then come within about 1%."""
TAIL_LEVELS = 24
"""The stop-loss functions are compared at so many quantiles, whose tails fall geometrically."""
MOST_ITERATIONS = 150
"""Of the optimiser, for each structure."""
SINGLE_BRANCH = 1e-12
"""A branch with a smaller chance is only rounding."""
LOG_RANGE = 40.0
"""The logarithms of the chances and of the rates may move this far, which keeps them within the range of a float."""


def stop_loss(mixture: Fit, levels: Floats) -> Floats:
    """E max(Y - level, 0) for the mixture."""
    from scipy.special import gammaincc

    scaled, shapes = levels[:, None] * mixture.rates, mixture.shapes
    return (shapes * gammaincc(shapes + 1, scaled) - scaled * gammaincc(shapes, scaled)) / mixture.rates @ mixture.probs


def log_likelihood(mixture: Fit, x: Floats, weights: Floats) -> float:
    """Per observation."""
    return improved(x, weights, mixture, 1).log_likelihood


def fit_tail(x: Floats, weights: Floats, phases: int) -> Fit:
    """The mixture with so many phases that has the least penalised loss. `x` is positive and increasing."""
    from scipy.optimize import minimize

    tail = np.cumsum(weights[::-1])[::-1]
    places = np.unique(np.searchsorted(-tail, -np.geomspace(0.5, tail[-1], TAIL_LEVELS)).clip(0, x.size - 1))
    levels = x[places[places < x.size - 1]]
    target = np.log(np.maximum(x - levels[:, None], 0) @ weights)
    moments = np.log([weights @ x, weights @ x**2])

    def loss(mixture: Fit) -> float:
        means = mixture.shapes / mixture.rates
        own = np.log([mixture.probs @ means, mixture.probs @ (means * (means + 1 / mixture.rates))])
        gaps = np.log(np.maximum(stop_loss(mixture, levels), np.finfo(float).tiny)) - target
        penalty = TAIL_WEIGHT * np.sum(gaps**2) / max(gaps.size, 1) + MOMENT_WEIGHT * np.sum((own - moments) ** 2)
        return float(penalty) - log_likelihood(mixture, x, weights)

    def refined(start: Fit) -> Fit:
        first = np.log(np.concatenate([np.maximum(start.probs, math.exp(-LOG_RANGE)), start.rates]))
        options, bounds = {"maxiter": MOST_ITERATIONS}, [(z - LOG_RANGE, z + LOG_RANGE) for z in first]
        found = minimize(lambda z: loss(_mixture(z, start.shapes)), first, bounds=bounds, options=options)
        return _mixture(found.x, start.shapes)

    # The rates come from a fit that gives large claims more weight, and the chances are then weighted back.
    biased = weights * x / (weights @ x)
    candidates = [_unbiased(improved(x, biased, start, SHORT_RUN)) for start in starts(x, biased, phases)]
    candidates += [improved(x, weights, start, SHORT_RUN) for start in starts(x, weights, phases)]
    with np.errstate(all="ignore"):
        best = min(map(refined, sorted(candidates, key=loss)[:FINALISTS]), key=loss)
    return Fit(log_likelihood(best, x, weights), best.probs, best.shapes, best.rates)


def _mixture(logs: Floats, shapes: Integers) -> Fit:
    probs, rates = np.split(np.exp(logs), 2)
    return Fit(math.nan, probs / probs.sum(), shapes, rates)


def _unbiased(mixture: Fit) -> Fit:
    """The mixture with each branch's chance divided by its mean."""
    probs = mixture.probs * mixture.rates / mixture.shapes
    return Fit(math.nan, probs / probs.sum(), mixture.shapes, mixture.rates)


def three_moments(moments: Sequence[float], phases: int) -> Fit | None:
    """Two Erlang laws of the least shape that have those three moments, if they fit into so many phases."""
    for n in range(1, phases // 2 + 1):
        first, second, third = (m / math.prod(range(n, n + k)) for k, m in enumerate(moments, 1))
        if second > first**2 and second**2 < first * third < math.inf:
            spread = second - first**2
            total, product = (third - first * second) / spread, (first * third - second**2) / spread
            large = (total + math.sqrt(total**2 - 4 * product)) / 2
            small = product / large
            chance = (first - small) / (large - small)
            return Fit(math.nan, np.array([1 - chance, chance]), np.array([n, n]), 1 / np.array([small, large]))
    return None


def two_moments(mean: float, second: float) -> Fit:
    """A mixture with those moments: two exponentials with balanced means, or Erlang laws of adjacent shapes.

    Those share their rate, so that the larger shape is all the phases that they need.
    """
    if (variation := second / mean**2 - 1) > 1:
        chances = (1 + np.array([1, -1]) * math.sqrt((variation - 1) / (variation + 1))) / 2
        return Fit(math.nan, chances, np.array([1, 1]), 2 * chances / mean)
    k = max(math.ceil(1 / variation - 1e-9), 2)
    short = max(k * variation - math.sqrt(max(k * (1 + variation) - k**2 * variation, 0)), 0) / (1 + variation)
    if not SINGLE_BRANCH < short < 1 - SINGLE_BRANCH:
        shape = k - round(short)
        return Fit(math.nan, np.ones(1), np.array([shape]), np.array([shape / mean]))
    return Fit(
        math.nan,
        np.array([short, 1 - short]),
        np.array([k - 1, k]),
        np.full(2, (k - short) / mean),
    )
