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
from ...numeric.simulation.capped_tilts import CappedTilts
from ...numeric.simulation.paths import StepCounter
from ...numeric.simulation.strata import Weighted
from ...results import Estimate
from ...routes.simulate import Simulation
from .rare_values import Pilot, power

PILOT_SUMS = 1000
"""About 40 for each of the tilts."""
MOST_TERMS = 1500
"""On average under any of the tilts. Longer sums would not fit the budget of a run, so they are drawn plainly."""


def by_largest_term(
    simulation: Simulation,
    plain: Trial,
    method: str,
    others: CappedTilts,
    tail: Callable[[Floats], Floats],
    level: float,
    factor: float = 1.0,
) -> Estimate:
    """`factor` times the chance that the sum of `others` and one more term, which has that tail, exceeds the level.

    `plain` is the same estimator without a change of measure. It is run if its error bar holds, as it is quicker.
    """

    def chances(rng: Generator, size: int, counter: StepCounter) -> Weighted:
        counts, total, largest, log_weights = others(rng, size, counter)
        return Weighted(factor * (counts + 1) * tail(np.maximum(largest, level - total)), log_weights)

    if others.most_terms > MOST_TERMS:
        return simulation.run(plain, method)
    pilot = Pilot.of(lambda rng, size: chances(rng, size, StepCounter(BATCH_ROUNDS)), PILOT_SUMS)
    if not pilot.integral(power(1)) or pilot.average_is_normal(simulation.planned_paths, power(1)):
        return simulation.run(plain, method)
    # In these units the squares of the scores stay within the range of a float.
    log_scale = float(np.log(pilot.integral(power(1))))

    def trial(rng: Generator, size: int, counter: StepCounter) -> Draws:
        values, log_weights = chances(rng, size, counter)
        scores = values * np.exp(log_weights - log_scale)
        return Draws(scores, crude_squares=scores)

    return simulation.run(trial, f"{method} under a mixture of capped tilts", log_scale)
