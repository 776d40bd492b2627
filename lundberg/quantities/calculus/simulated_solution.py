"""The solution of an equation for a parameter, from simulations of the quantity alone.

The interval is mapped to the positive numbers so that the quantity falls, and `root_finding` locates the solution. That
measures the slope over a wide bracket, which the map may have bent. So two more runs measure it close to the solution,
and a Newton step from a third is the estimate.
"""

from __future__ import annotations

import math
from dataclasses import replace

import sympy as sp

from ...contexts.precisions import DoubleContext
from ...errors import Unsupported
from ...estimators.techniques.root_finding import SEARCH_PATHS, SLOPE_DEVIATIONS, TOO_NOISY, solve_decreasing
from ...results import Estimate
from ...routes.simulate import Simulation, simulate
from .dependence import Dependence

TREND_DEVIATIONS = 4
"""Two runs show whether the quantity rises or falls if they differ by so many standard errors."""
TREND_RATIOS = (2, 8, 64)
"""Those runs are at these levels and their reciprocals in turn, where the level 1 is the middle of the interval."""


def estimate(simulation: Simulation, dependence: Dependence, target: sp.Expr, low: sp.Expr, high: sp.Expr) -> Estimate:
    """The point between `low` and `high` at which a positive, monotone quantity is `target`."""
    if low.is_infinite or not target.is_positive:
        raise Unsupported("A simulated solution needs a positive target, and between=(low, high) with a finite low.")
    start, width = float(low), float(high - low)

    def point(level: float) -> float:
        return start + (level if math.isinf(width) else width * level / (1 + level))

    def run(settings: Simulation, x: float) -> Estimate:
        return simulate(dependence.at(DoubleContext(), sp.Rational(x)), settings)

    trend, search, close = map(simulation.part, range(3))
    short = replace(trend, n=SEARCH_PATHS, rtol=None)
    for k, ratio in enumerate(TREND_RATIOS):
        first, second = run(short.part(2 * k), point(1 / ratio)), run(short.part(2 * k + 1), point(ratio))
        if abs(first.mean - second.mean) > TREND_DEVIATIONS * math.hypot(first.stderr, second.stderr):
            break
    else:
        raise Unsupported("The simulation cannot tell whether the quantity rises or falls. Change between.")
    power = 1 if first.mean > second.mean else -1
    level = solve_decreasing(search, lambda own, x: run(own, point(float(x) ** power)), float(target), 1.0, math.inf)
    if not level.mean > (reach := SLOPE_DEVIATIONS * level.stderr):
        raise Unsupported(TOO_NOISY)

    places = [point((level.mean + side * reach) ** power) for side in (-1, 0, 1)]
    above, centre, below = (run(close.part(k), x) for k, x in enumerate(places))
    change, change_error = above.mean - below.mean, math.hypot(above.stderr, below.stderr)
    if not change > TREND_DEVIATIONS * change_error:
        raise Unsupported(TOO_NOISY)
    slope, gap = change / (places[0] - places[2]), centre.mean - float(target)
    return replace(
        centre,
        mean=places[1] - gap / slope,
        stderr=math.hypot(centre.stderr, gap * change_error / change) / abs(slope),
        method=level.method,
        doubts=centre.doubts or above.doubts or below.doubts,
    )
