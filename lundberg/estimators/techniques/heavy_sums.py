"""The Asmussen-Kroese estimator for the tail of a sum, with a change of measure where it would be skewed.

By symmetry, P(sum > level) is the number of terms times the chance that the last is the largest and takes the sum over
the level. Given the other terms, that chance is known. Whether they need a change of measure is put to a pilot run
that has one.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ...numeric.arithmetic import Floats
from ...numeric.simulation.batches import BATCH_ROUNDS, Draws, Trial
from ...numeric.simulation.capped_tilts import CappedTilts, Sums
from ...numeric.simulation.paths import StepCounter
from ...numeric.simulation.strata import Weighted
from ...results import Estimate
from ...routes.simulate import Simulation
from .rare_values import Pilot, power

PILOT_SUMS = 1000
"""About 40 for each of the tilts."""
MOST_TERMS = 1500
"""On average under any of the tilts. Longer sums would not fit the budget of a run, so they are drawn plainly."""
COMMON_PASSAGES = 200
"""If crude paths would pass this many times in a run, no way of passing that matters goes unseen."""

Tail = Callable[[Floats], Floats]


def by_largest_term(
    simulation: Simulation,
    plain: Trial,
    method: str,
    others: CappedTilts,
    tail: Tail,
    level: float,
    factor: float = 1.0,
) -> Estimate:
    """`factor` times the chance that the sum of `others` and one more term, which has that tail, exceeds the level.

    `plain` is the same estimator without a change of measure. It is run if its error bar holds, as it is quicker.
    """

    def chances(sums: Sums) -> Floats:
        return factor * (sums.counts + 1) * tail(np.maximum(sums.largest, level - sums.total))

    pilot = _pilot(others, chances)
    if pilot is None or pilot.average_is_normal(simulation.planned_paths, power(1)):
        return simulation.run(plain, method)
    return _under_capped_tilts(simulation, method, others, chances, pilot)


def by_overshoot(
    simulation: Simulation, others: CappedTilts, tail: Tail, level: float, deficit: float | None
) -> Estimate | None:
    """The chance that a geometric sum of at least one height passes the level by more than `deficit`, or by creeping.

    It is None if that is not rare, or the sums are too long. Each number of heights has its own term, load^n times the
    chance that passage comes with the last of them, or with the creep after it. The largest is then the last or
    another.
    """

    def chances(sums: Sums) -> Floats:
        def largest_between(low: Floats, high: Floats) -> Floats:
            low, high = np.maximum(sums.largest, low), np.maximum(sums.largest, high)
            return np.where(low < high, tail(low) - tail(high), 0.0)

        gap = level - (sums.total - sums.last_creep)
        if deficit is None:
            found = (sums.counts + 1) * largest_between(gap - sums.last_creep, gap)
        else:
            as_last = (gap >= 0) * tail(np.maximum(sums.largest, gap + deficit))
            found = as_last + sums.counts * largest_between(gap + deficit, gap + sums.last)
        return others.load / (1 - others.load) * found

    pilot = _pilot(others, chances)
    if pilot is None or pilot.integral(power(1)) * simulation.planned_paths > COMMON_PASSAGES:
        return None
    return _under_capped_tilts(simulation, "ladder heights, conditioned on the largest", others, chances, pilot)


def _pilot(others: CappedTilts, chances: Callable[[Sums], Floats]) -> Pilot | None:
    """The law of the chances; None if the sums are too long, or the chances are all 0."""
    if others.most_terms > MOST_TERMS:
        return None

    def draw(rng: Generator, size: int) -> Weighted:
        sums = others(rng, size, StepCounter(BATCH_ROUNDS))
        return Weighted(chances(sums), sums.log_weights)

    pilot = Pilot.of(draw, PILOT_SUMS)
    return pilot if pilot.integral(power(1)) > 0 else None


def _under_capped_tilts(
    simulation: Simulation, method: str, others: CappedTilts, chances: Callable[[Sums], Floats], pilot: Pilot
) -> Estimate:
    # In units of the pilot's estimate, the squares of the scores stay within the range of a float.
    log_scale = float(np.log(pilot.integral(power(1))))

    def trial(rng: Generator, size: int, counter: StepCounter) -> Draws:
        sums = others(rng, size, counter)
        scores = chances(sums) * np.exp(sums.log_weights - log_scale)
        return Draws(scores, crude_squares=scores)

    return simulation.run(trial, f"{method} under a mixture of capped tilts", log_scale)
