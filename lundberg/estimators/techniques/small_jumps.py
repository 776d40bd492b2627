"""Control of the bias from jumps that are too small to draw, by comparing runs with two cuts.

The jumps below the cut are replaced by their moments. The bias falls at least in proportion to the cut, so it is at
most a third of the change from a cut four times as large. The cut is lowered until that change is within the noise.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from ...errors import Unsupported
from ...results import Estimate
from ...routes.simulate import Simulation
from ...symbolic.levy import Levy
from .samplers import CUT_RATIO, small_jumps_note

CUTS_PER_LENGTH, CUTS_PER_LENGTH_IF_ACTIVE = 250, 25
"""The shortest length of the problem over the first cut. It is less where a finer cut would cost too many jumps."""
HIGH_ACTIVITY = 0.7
"""The index alpha above which that is so: the number of jumps grows like cut^-alpha."""
REFINEMENTS = 3
"""Each may cost up to 16 times the one before."""
AGREEMENT = 2.5
"""The standard errors within which two runs agree. Without a bias, one pair in 80 lies further apart."""
NOISIEST_COARSE_RUN = 2
"""Its standard error counts as at most this many of the finer run, or it would agree with anything."""


def first_cut(X: Levy, length: float) -> float:
    """The size below which jumps are not drawn, unless a bias shows, for a problem with that shortest length."""
    scale = min(length, *(float(part.unit()) for _, part in X.infinite_parts))
    active = max(X.activity, X.mirror.activity) > HIGH_ACTIVITY
    return (scale if math.isfinite(scale) else 1.0) / (CUTS_PER_LENGTH_IF_ACTIVE if active else CUTS_PER_LENGTH)


def with_small_jumps(
    simulation: Simulation, X: Levy, length: float, estimate: Callable[[Simulation, float], Estimate]
) -> Estimate:
    """`estimate(simulation, cut)` at a cut whose bias does not show, or with a doubt. It is 0 for finitely many jumps.

    `length` is the shortest distance that matters to the quantity.
    """
    if X.rate is not sp.oo:
        return estimate(simulation, 0.0)
    cut = first_cut(X, length)
    fine = estimate(simulation.part(0), CUT_RATIO * cut)
    for refinement in range(1, REFINEMENTS + 1):
        try:
            coarse, fine = fine, estimate(simulation.part(refinement), cut)
        except Unsupported:
            if refinement == 1:
                raise
            break
        fine = replace(fine, method=fine.method + small_jumps_note(cut))
        noise = math.hypot(fine.stderr, min(coarse.stderr, NOISIEST_COARSE_RUN * fine.stderr))
        if abs(fine.mean - coarse.mean) <= AGREEMENT * noise:
            return fine
        cut /= CUT_RATIO
    bias = abs(fine.mean - coarse.mean) / (CUT_RATIO - 1)
    doubt = f"Leaving out the small jumps may bias the estimate by {bias:.2g}, beside its standard error. Use .value()."
    return fine.doubting(doubt)
