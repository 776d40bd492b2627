"""The level at which a decreasing quantity meets a target, from simulations of that quantity alone."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import count

import sympy as sp

from ...errors import Unsupported
from ...results import Estimate
from ...routes.simulate import Simulation

SEARCH_PATHS = 4000
SEARCH_STEPS = 40
WIDENINGS = 6
SPAN = 0.8
"""The slope is measured over a change of about this in the log odds."""
SURE = 3
"""Standard errors."""

Simulated = Callable[[Simulation, sp.Expr], Estimate]


def least_level(simulation: Simulation, tail: Simulated, target: float, guess: float, span: sp.Expr | None) -> Estimate:
    """Where a tail falls to `target`. With a `span` it is a step function, which changes only at multiples of that."""
    if span is None:
        return inverse(simulation, tail, target, guess, 1.0)

    @cache
    def after(k: int) -> Estimate:
        return tail(simulation.part(k), (k + sp.S.Half) * span)

    def first(z: float) -> int:
        """The first step after which the tail, plus z standard errors, meets the target."""
        end = 2 ** max(math.ceil(math.log2(guess / float(span))), 0)
        for _ in range(SEARCH_STEPS):
            if after(end).mean + z * after(end).stderr <= target:
                return bisect_left(range(end), True, key=lambda k: after(k).mean + z * after(k).stderr <= target)
            end *= 2
        raise Unsupported("The simulation is too noisy to locate the level. Raise n, or use .value().")

    low, level, high = map(first, (-SURE, 0, SURE))
    # Even a step that stands out is the wrong one about once in 700 runs.
    steps = max(abs(high - level) / 1.9, abs(level - low) / 1.9, 1 / math.sqrt(700))
    found = after(level)
    return replace(found, mean=float(level * span), stderr=steps * float(span), method=f"{found.method}, inverted")


def inverse(simulation: Simulation, at: Simulated, target: float, guess: float, ceiling: float) -> Estimate:
    """Short runs bracket the level; one Newton step from a full run gives the estimate and its error.

    The quantity is below `ceiling`, which may be infinite, and is compared on the scale of its log odds.
    """
    streams = count()

    def odds(value: float) -> float:
        return -math.inf if value <= 0 else math.inf if value >= ceiling else math.log(value / (1 - value / ceiling))

    def noise_of(estimate: Estimate) -> float:
        """The standard error of its log odds."""
        size = estimate.mean * (1 - estimate.mean / ceiling)
        return estimate.stderr / size if size > 0 else math.inf

    def gap(x: float, run: Simulation) -> tuple[float, Estimate]:
        estimate = at(run.part(next(streams)), sp.Rational(x))
        return odds(estimate.mean) - odds(target), estimate

    short = replace(simulation, n=SEARCH_PATHS, rtol=None)
    (low, above), (high, below), x = (0.0, math.inf), (math.inf, -math.inf), guess
    for _ in range(SEARCH_STEPS):
        value, _ = gap(x, short)
        if value > 0:
            low, above = x, value
        else:
            high, below = x, value
        if above - below < SPAN:
            break
        x = 2 * low if high == math.inf else (low + high) / 2
    else:
        raise Unsupported(
            "The answer lies at an atom or at the end of its range, where a simulation has no error bar. Use .value()."
        )
    for _ in range(WIDENINGS):
        (above, first), (below, second) = gap(low, simulation), gap(high, simulation)
        slope = (above - below) / (high - low)
        if not above - below < max(SPAN / 2, 12 * max(noise_of(first), noise_of(second))):
            break
        # The noise of the short runs left the bracket too narrow to measure a slope on.
        low, high = max(low - (high - low) / 3, low / 2), high + (high - low) / 3
    else:
        slope = math.nan
    if not 0 < slope < math.inf:
        raise Unsupported("The simulation finds no slope at the level: it is noisy, or next to an atom. Raise n.")
    x = min(max(low + above / slope, low / 2), 2 * high)
    value, estimate = gap(x, simulation)
    for _ in range(WIDENINGS):
        # A step much longer than the noise would bring the curvature in as a bias.
        if not 8 * noise_of(estimate) < abs(value) < math.inf:
            break
        x = max(x + value / slope, x / 2)
        value, estimate = gap(x, simulation)
    slope_error = math.hypot(noise_of(first), noise_of(second)) / (above - below)
    noise = math.hypot(noise_of(estimate), value * slope_error)
    if not math.isfinite(noise):
        raise Unsupported("The simulation is too noisy to locate the level. Raise n, or use .value().")
    found = replace(estimate, mean=x + value / slope, stderr=noise / slope, method=f"{estimate.method}, inverted")
    # The error rests on the slope, so it is no surer than the two runs that measured that.
    return found if found.doubts else found.doubting(*(first.doubts or second.doubts))
