"""The level at which a decreasing quantity meets a target, from simulations of that quantity alone.

Short runs bracket the level by bisection, and two full runs give the slope. A Newton step from one more full run is
then the estimate, and that run's standard error over the slope is its error. On a lattice, bisection alone finds the
step.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import count
from typing import NamedTuple

import sympy as sp

from ...errors import Unsupported
from ...results import Estimate
from ...routes.simulate import Simulation

SEARCH_PATHS = 4000
"""Of a short run. It tells the log odds to about 0.05, well within the width of the bracket."""
SEARCH_STEPS = 40
"""Doublings and halvings in all, which reach a level 1e10 times the guess, or as much below it."""
RETRIES = 6
"""Of widening the bracket, and of the Newton step."""
BRACKET = 0.8
"""The slope is measured over about this change in the log odds: small for its curvature, and large for its noise."""
SLOPE_DEVIATIONS = 12
"""The change over the bracket is at least this many standard errors, so that the slope is right to about a tenth."""
STEP_DEVIATIONS = 8
"""A Newton step of more standard errors is taken again, as it would bring the curvature in as a bias."""
LATTICE_DEVIATIONS = 3
"""A step of a lattice is ruled out if its tail is this many standard errors from the target."""
WRONG_STEP = 1 / 700
"""The chance that a step which is so ruled out is the right one."""
COVERING_DEVIATIONS = 1.9
"""Just under 1.96, so that the 95% interval holds every step that is not ruled out."""
TOO_NOISY = "The simulation is too noisy to locate the level. Raise n, or use .value()."

Simulated = Callable[[Simulation, sp.Expr], Estimate]
"""A quantity as a function of the level."""


def least_level(simulation: Simulation, tail: Simulated, target: float, guess: float, span: sp.Expr | None) -> Estimate:
    """The least level at which a tail is at most `target`. With a `span`, it changes only at multiples of that."""
    if span is None:
        return solve_decreasing(simulation, tail, target, guess, 1.0)

    @cache
    def after(k: int) -> Estimate:
        return tail(simulation.part(k), (k + sp.S.Half) * span)

    def first_step(deviations: float) -> int:
        """The first step after which the tail, plus so many standard errors, meets the target."""

        def meets(k: int) -> bool:
            return after(k).mean + deviations * after(k).stderr <= target

        end = 2 ** max(math.ceil(math.log2(guess / float(span))), 0)
        for _ in range(SEARCH_STEPS):
            if meets(end):
                return bisect_left(range(end), True, key=meets)
            end *= 2
        raise Unsupported(TOO_NOISY)

    low, level, high = map(first_step, (-LATTICE_DEVIATIONS, 0, LATTICE_DEVIATIONS))
    steps = max(max(abs(high - level), abs(level - low)) / COVERING_DEVIATIONS, math.sqrt(WRONG_STEP))
    found = after(level)
    return replace(found, mean=float(level * span), stderr=steps * float(span), method=f"{found.method}, inverted")


def solve_decreasing(simulation: Simulation, at: Simulated, target: float, guess: float, ceiling: float) -> Estimate:
    """The positive level at which a continuous decreasing quantity that stays below `ceiling` is `target`."""
    search = _Search(simulation, at, target, ceiling)
    low, high = search.widened(*search.bracket(guess))
    slope = (low.gap - high.gap) / (high.level - low.level)
    last = search.evaluate(min(max(low.level + low.gap / slope, low.level / 2), 2 * high.level))
    for _ in range(RETRIES):
        if not STEP_DEVIATIONS * last.noise < abs(last.gap) < math.inf:
            break
        last = search.evaluate(max(last.level + last.gap / slope, last.level / 2))
    slope_error = math.hypot(low.noise, high.noise) / (low.gap - high.gap)
    noise = math.hypot(last.noise, last.gap * slope_error)
    if not math.isfinite(noise):
        raise Unsupported(TOO_NOISY)
    return replace(
        last.estimate,
        mean=last.level + last.gap / slope,
        stderr=noise / slope,
        method=f"{last.estimate.method}, inverted",
        # The error rests on the slope, so it is no surer than the two runs that measured that.
        doubts=last.estimate.doubts or low.estimate.doubts or high.estimate.doubts,
    )


class _Point(NamedTuple):
    """One run at one level."""

    level: float
    gap: float
    """Its log odds, less those of the target."""
    noise: float
    """The standard error of the gap."""
    estimate: Estimate


@dataclass(frozen=True)
class _Search:
    """Runs of the quantity, each on a stream of its own. They are compared by their log odds."""

    simulation: Simulation
    at: Simulated
    target: float
    ceiling: float
    streams: Iterator[int] = field(default_factory=count)

    def _log_odds(self, value: float) -> float:
        if not 0 < value < self.ceiling:
            return -math.inf if value <= 0 else math.inf
        return math.log(value / (1 - value / self.ceiling))

    def evaluate(self, level: float, *, short: bool = False) -> _Point:
        """A new run at that level."""
        settings = replace(self.simulation, n=SEARCH_PATHS, rtol=None) if short else self.simulation
        estimate = self.at(settings.part(next(self.streams)), sp.Rational(level))
        derivative = estimate.mean * (1 - estimate.mean / self.ceiling)
        noise = estimate.stderr / derivative if derivative > 0 else math.inf
        return _Point(level, self._log_odds(estimate.mean) - self._log_odds(self.target), noise, estimate)

    def bracket(self, guess: float) -> tuple[float, float]:
        """Two levels on either side of the answer, by short runs, whose log odds differ by less than `BRACKET`."""
        (low, low_gap), (high, high_gap), level = (0.0, math.inf), (math.inf, -math.inf), guess
        for _ in range(SEARCH_STEPS):
            if (gap := self.evaluate(level, short=True).gap) > 0:
                low, low_gap = level, gap
            else:
                high, high_gap = level, gap
            if low_gap - high_gap < BRACKET:
                return low, high
            level = 2 * low if high == math.inf else (low + high) / 2
        raise Unsupported(
            "The answer lies at an atom or at the end of its range, where a simulation has no error bar. Use .value()."
        )

    def widened(self, low: float, high: float) -> tuple[_Point, _Point]:
        """Full runs at the ends of the bracket. The noise of the short runs may have left it too narrow for a slope."""
        for _ in range(RETRIES):
            first, second = self.evaluate(low), self.evaluate(high)
            change = first.gap - second.gap
            if not change < max(BRACKET / 2, SLOPE_DEVIATIONS * max(first.noise, second.noise)):
                if math.isfinite(change):
                    return first, second
                break
            low, high = max(low - (high - low) / 3, low / 2), high + (high - low) / 3
        raise Unsupported("The simulation finds no slope at the level: it is noisy, or next to an atom. Raise n.")
