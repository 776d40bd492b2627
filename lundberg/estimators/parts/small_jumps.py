"""Keep the simulator's two approximations in hand: jumps that are too small to draw, and ties in floating point."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from ...errors import Unsupported
from ...results import Estimate
from ...routes.simulate import Simulation
from ...symbolic.levy import Levy

REFINEMENTS = 3
AGREEMENT = 2.5


def with_small_jumps(
    simulation: Simulation, X: Levy, length: float, estimate: Callable[[Simulation, float], Estimate]
) -> Estimate:
    """Run `estimate(simulation, cut)`, in which jumps below `cut` are replaced by their moments.

    The bias falls at least in proportion to the cut, so it is at most a third of the change from a cut four
    times as large. The cut is lowered until that change is within the noise.
    """
    if X.rate is not sp.oo:
        return estimate(simulation, 0.0)
    units = [float(part.unit()) for _, part in X.infinite_parts]
    scale = min(length, *units)
    cut = (scale if math.isfinite(scale) else 1.0) / (25 if max(X.activity, X.mirror.activity) > 0.7 else 250)
    fine = estimate(simulation.part(0), 4 * cut)
    for level in range(1, REFINEMENTS + 1):
        try:
            coarse, fine = fine, estimate(simulation.part(level), cut)
        except Unsupported:
            if level == 1:
                raise
            break
        fine = replace(fine, method=f"{fine.method}, jumps below {cut:.2g} replaced by their moments")
        # A coarse run that is much noisier would agree with anything.
        if abs(fine.mean - coarse.mean) <= AGREEMENT * math.hypot(fine.stderr, min(coarse.stderr, 2 * fine.stderr)):
            return fine
        cut /= 4
    bias = abs(fine.mean - coarse.mean) / 3
    doubt = f"Leaving out the small jumps may bias the estimate by {bias:.2g}, beside its standard error. Use .value()."
    return fine.doubting(doubt)


def nudge(X: Levy) -> float:
    """A process that can rest exactly on a level is compared with one this far away, so that rounding cannot decide."""
    return 1e-9 * float(max(map(abs, X.atoms))) if X.variance == X.drift == 0 and X.atoms else 0.0
