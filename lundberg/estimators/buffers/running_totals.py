"""The passage time of an additive functional, and its total under a discount that is another."""

from dataclasses import replace

import numpy as np
import sympy as sp

from ...errors import Unsupported
from ...numeric.simulation.batches import PILOT_PATHS
from ...numeric.simulation.running_totals import CostPassage, DiscountedTotal, InspectedPath
from ...results import Estimate
from ...routes.simulate import Simulation
from ...symbolic.functionals import Functional
from ..techniques.lattices import TIE_MARGIN
from ..techniques.regenerative import inspection_rate
from ..techniques.samplers import paths
from ..techniques.small_jumps import with_small_jumps
from .functionals import require_moment, reward_of

INSPECTIONS, INSPECTIONS_OF_A_RUNNING_COST = 8, 100
"""Until the passage. With the first their noise is small; with the second, so is the bias of the trapezoid rule."""
RATE_MARGIN = 2
"""Inspections are so many times as frequent as the largest rate of discount."""
LEVELS_TRIED = 4001
"""For that largest rate, besides those between the breaks of the discount."""


def _path(simulation: Simulation, functional: Functional, start: sp.Expr, cut: float) -> InspectedPath:
    if simulation.tilt:
        raise Unsupported("This is simulated without a change of measure. Leave out tilt.")
    V = functional.reflection
    process, b = paths(V.process, 0.0, cut), float(V.b)
    return InspectedPath(process, b, float(start), inspection_rate(process, b), reward_of(functional, cut))


def passage(simulation: Simulation, functional: Functional, x: sp.Expr, q: sp.Expr, start: sp.Expr) -> Estimate:
    """E exp(-q tau), or E tau for q = 0, where tau is the first time that the functional is above x."""
    level = float(x) * (1 + TIE_MARGIN)

    def estimate(run: Simulation, cut: float) -> Estimate:
        path = _path(run, functional, start, cut)
        running, rate = path.reward.running is not None, path.inspection_rate
        wanted = INSPECTIONS_OF_A_RUNNING_COST if running else INSPECTIONS
        # A passage may come long before the first inspection, so the rate is raised until it sees some.
        pilot = replace(run.part(0), n=PILOT_PATHS, rtol=None)
        while (seen := rate * pilot.run(CostPassage(replace(path, inspection_rate=rate), level, 0.0), "").mean) < 1:
            rate *= INSPECTIONS
        rate = max(rate * max(wanted / seen, 1), wanted / INSPECTIONS * RATE_MARGIN * float(q))
        method = "paths to the passage of the cost" + ", by the trapezoid rule between inspections" * running
        return run.part(1).run(CostPassage(replace(path, inspection_rate=rate), level, float(q)), method)

    return with_small_jumps(simulation, functional.reflection.process, float(functional.reflection.b), estimate)


def discounted(simulation: Simulation, functional: Functional, discount: Functional, start: sp.Expr) -> Estimate:
    """The mean total cost, discounted by another functional."""
    require_moment(functional, 2)
    b = float(functional.reflection.b)
    marks = np.array(sorted({0.0, b, *(float(x) for x in discount.level_breaks if 0 < x < b)}))
    levels = np.concatenate([np.linspace(0, b, LEVELS_TRIED), marks, (marks[1:] + marks[:-1]) / 2])

    def estimate(run: Simulation, cut: float) -> Estimate:
        path, killing = _path(run, functional, start, cut), reward_of(discount, cut)
        largest = 0.0 if killing.running is None else float(killing.running(levels).max())
        path = replace(path, inspection_rate=path.inspection_rate + RATE_MARGIN * largest)
        return run.run(DiscountedTotal(path, killing), "paths that the discount ends")

    return with_small_jumps(simulation, functional.reflection.process, b, estimate)
