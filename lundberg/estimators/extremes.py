"""Draws of the maximum of a process, from its paths or from its ladder heights."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import sympy as sp

from ..errors import Unsupported
from ..numeric.simulation.maxima import Maxima, geometric_sums
from ..solvers.laws.derived import Draws, WeightedDraws
from ..solvers.levy.levy_measure import jump_tail
from ..symbolic.levy import Levy
from ..symbolic.modulated import Modulated
from ..symbolic.walks import Walk
from .passages import require_escape
from .techniques import ladders
from .techniques.modulation import process_of
from .techniques.samplers import affordable_cut, as_float, small_jumps_note
from .techniques.tilts import (
    DOUBLES,
    NEGLIGIBLE_EXPONENT,
    RARE_EXPONENT,
    exponent,
    lundberg_tilt,
    method_name,
    saddlepoint_tilt,
)

NAME = "maxima of paths"
MISSED_RETURNS = 1e-6
"""Under a heavy tail a path is given up where its chance of a new maximum is about this, far below what a run sees."""
MOST_STEPS = 20_000
"""The jumps that a path may take on average."""
LOOKS = 20
"""A path with no end in time is looked at at least so often in the time that it takes to be given up."""


def _levy(process: Levy | Walk | Modulated, q: sp.Expr) -> tuple[Levy | Modulated, sp.Expr]:
    """The process in continuous time with the same maximum, and the rate of its exponential time."""
    return (process.embedded, sp.exp(q) - 1) if isinstance(process, Walk) else (process, q)


def _depth(X: Levy | Modulated, size: float) -> float:
    """How far below its maximum a path with a negative mean is given up."""
    if isinstance(X, Modulated) and X.ceiling() is not sp.oo:
        return float(X.ceiling())
    if decay := lundberg_tilt(X) or float(X.strip().high):
        return NEGLIGIBLE_EXPONENT / decay
    depth, fall = size, -as_float(X.mean)
    while DOUBLES.to_float(jump_tail(DOUBLES, X.pooled, sp.Rational(depth), 1)) > MISSED_RETURNS * fall:
        if (depth := 2 * depth) > MOST_STEPS * size:
            return math.inf
    return depth


def _plan(
    process: Levy | Walk | Modulated, horizon: sp.Expr, q: sp.Expr, size: float, state: int | None = None
) -> tuple[Maxima, float]:
    """The sampler of paths, and the size below which it does not draw jumps."""
    (X, _), in_steps = _levy(process, q), isinstance(process, Walk)
    depth, time = math.inf, min(float(horizon), 1 / float(q) if q else math.inf)
    if time == math.inf:
        require_escape(X)
    if time == math.inf or (DOUBLES.negative(X.mean) and X.strip().high != 0):
        depth = _depth(X, size)
        time = min(time, depth / -as_float(X.mean))
    parts = (part for _, part in X.pooled.infinite_parts)
    # The cut is set for the time in which a path reaches its maximum, which is a small share of that until it ends.
    settling = min(time, depth / -as_float(X.mean) / LOOKS) if depth < math.inf else time
    cut = min((affordable_cut(part, min(settling, MOST_STEPS)) for part in parts), default=0.0)
    paths = process_of(X, 0.0, cut, state)
    if not time * np.max(paths.rate) <= MOST_STEPS:
        raise Unsupported(
            f"A path of {process} would take over {MOST_STEPS:,} jumps before its maximum is settled. Give a shorter "
            "horizon, simulate .sf(x), or use .value()."
        )
    longest = math.inf if in_steps or depth == math.inf else time / LOOKS
    return Maxima(paths, float(horizon), float(q), in_steps, depth, longest), cut


def draws(process: Levy | Walk | Modulated, horizon: sp.Expr, q: sp.Expr, size: float, state: int | None) -> Draws:
    """Draws of the maximum, which is finite and has about that size."""
    if horizon is sp.oo and q == 0 and isinstance(process, Levy) and ladders.apply_to(process):
        total = ladders.geometric_sum(process, size, 0.0)
        return Draws(partial(geometric_sums, total.load, total.heights, total.creep), "sums of ladder heights")
    sampler, cut = _plan(process, horizon, q, size, state)
    return Draws(sampler, NAME + (small_jumps_note(cut) if cut else ""))


def weighted_draws(
    process: Levy | Walk, horizon: sp.Expr, q: sp.Expr, size: float, level: float
) -> WeightedDraws | None:
    """Draws that often exceed the level, if that is rare and the jumps have an exponential moment."""
    X, rate = _levy(process, q)
    if not level > 0:
        return None
    theta = max(
        lundberg_tilt(X, rate), 0.0 if horizon is sp.oo else saddlepoint_tilt(process, sp.Rational(level) / horizon)
    )
    growth = exponent(process, theta)
    if theta * level - (0 if horizon is sp.oo else max(growth - float(q), 0) * float(horizon)) < RARE_EXPONENT:
        return None
    plan, cut = _plan(process, horizon, q, size)
    tilted = process_of(X, theta, cut)
    if not plan.in_steps:
        growth = plan.process.exponent(tilted, theta)  # type: ignore[arg-type]
    name = method_name(NAME, theta) + (small_jumps_note(cut) if cut else "")
    return WeightedDraws(partial(plan.tilted, tilted, theta, growth, level), name)
