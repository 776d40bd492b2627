"""One barrier as two: an upper barrier so far off that it makes no difference, for the methods that need one.

It changes a chance at the level x only on paths that rise to it and then fall back to x, so either move may be the one
that is too unlikely. Chernoff's inequality bounds both. Until such a path falls back to 0, what it has lost at the
barrier is all that it lacks, so the mean loss completes a mean or a stop-loss function even for heavy tails.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import sympy as sp

from ...contexts.numeric import NumericContext
from ...methods import Declined
from ...numeric.arithmetic import Number, PrecisionTooLow
from ...symbolic.closed_forms.conjugates import S
from ..levy.path_properties import bounded_variation
from .problem import POINTWISE, ZERO, Statistic, Transient

TILTS = 2.0 ** (np.arange(-60, 41) / 2)
"""Those that are tried in Chernoff's inequality, in units of the inverse spread of X(1)."""
SHARES_OF_A_STRIP = np.concatenate([2.0 ** (np.arange(-40, -1) / 2), 1 - 2.0 ** -np.arange(2, 9)])
"""Likewise, if the exponent is finite only up to some tilt."""
BITS_A_POWER = 4
"""A moment weighs the far tail more. Each power of the level is allowed for by so many more bits."""


def _rise(ctx: NumericContext, problem: Transient, bits: float, weight: float = 0.0) -> float:
    """A height by which X rises within the time, from any moment on, with a chance below 2^-bits; or infinity.

    With a `weight` that holds even after multiplying by `exp(weight height)`. Under modulation the largest
    exponent of a regime bounds the growth.
    """
    X, doubles, t = problem.X, ctx.scratch(), ctx.to_float(problem.t)
    longest = max([ZERO, *(part.support()[1] for part in X.jumps)])
    if not X.jumps_up and bounded_variation(ctx, X):
        return max(0.0, *(doubles.to_float(Y.drift) * t for Y in problem.regimes))
    surely = float(longest) * t if problem.in_steps else math.inf
    if (end := doubles.to_float(X.strip().high)) <= weight:
        return surely
    unit = float(longest) if 0 < longest < sp.oo else 1.0
    tilts = weight + (TILTS / unit if math.isinf(end) else SHARES_OF_A_STRIP * (end - weight))
    points = doubles.arithmetic.exact(tilts)
    with np.errstate(all="ignore"):
        try:
            exponents = np.max(
                [
                    doubles.arithmetic.floats(doubles.evaluate(Y.exponent(S), {S: points}) + 0 * points)
                    for Y in problem.regimes
                ],
                0,
            )
        except PrecisionTooLow:
            return surely
        growth = t * np.maximum(np.log1p(exponents) if problem.in_steps else exponents, 0)
    # A rise may begin at any jump. Infinitely many count as about one for each unit of the exponent.
    beginnings = 2 + t * (abs(exponents) if X.rate is sp.oo else max(doubles.to_float(Y.rate) for Y in problem.regimes))
    heights = (bits * math.log(2) + np.log(beginnings) + growth) / (tilts - weight)
    return min(float(np.nanmin(heights, initial=math.inf)) + (float(longest) if longest < sp.oo else 0), surely)


def is_linear(problem: Transient) -> bool:
    """Whether the statistic grows like the level itself."""
    return problem.statistic is Statistic.STOP_LOSS or (problem.statistic is Statistic.MOMENT and problem.argument == 1)


def too_heavy(problem: Transient) -> bool:
    """Whether no exponential moment keeps a far barrier from changing the statistic."""
    grows_faster = problem.statistic is Statistic.MOMENT and not is_linear(problem)
    return problem.X.strip().high == 0 and (grows_faster or problem.X.strip().low == 0)


def far_level(ctx: NumericContext, problem: Transient, bits: float) -> float:
    """A place for the upper barrier at which it changes the statistic by about 2^-bits; infinity if there is none."""

    def compute() -> float:
        statistic = problem.statistic
        rate = ctx.to_float(problem.argument) if statistic is Statistic.MGF else 0.0
        powers = int(problem.argument) if statistic is Statistic.MOMENT else 0
        up = _rise(ctx, problem, bits + BITS_A_POWER * powers, max(rate, 0))
        if statistic not in POINTWISE and not is_linear(problem) and rate >= 0:
            return up
        return min(up, _rise(ctx, problem.upside_down(), bits) + (bits * math.log(2) / -rate if rate else 0))

    key = (problem.t, problem.in_steps, problem.statistic, problem.argument - problem.level, bits)
    return max(ctx.to_float(problem.start), ctx.to_float(problem.level)) + ctx.cached_for(problem.X, key, compute)


def with_a_barrier(ctx: NumericContext, problem: Transient, bits: float, unit: sp.Expr | None = None) -> Transient:
    """The problem with a finite b. One that is added is a multiple of `unit`, or has few binary digits."""
    if problem.b is not sp.oo:
        return problem
    if math.isinf(level := far_level(ctx, problem, bits)):
        raise Declined("the tails are too heavy for an upper barrier to be out of reach")
    if unit is None:
        unit = sp.Integer(2) ** (math.floor(math.log2(level or 1)) - 2)
    return problem._replace(b=unit * (math.floor(level / ctx.to_float(unit)) + 1))


def through_two_barriers(
    ctx: NumericContext, problem: Transient, bounded: Transient, solve: Callable[[Transient], Number]
) -> Number:
    """The answer to the problem, where `solve` takes two barriers and `bounded` comes from `with_a_barrier`."""
    if problem.b is not sp.oo:
        return solve(problem)
    ctx.note(
        f"There is no upper barrier, so put one at $b = {sp.latex(bounded.b)}$. By Chernoff's inequality the paths on "
        "which it matters are negligible."
        + " What is lost there is added back, as it would still be in the buffer."
        * is_linear(problem)
    )
    return solve(bounded) + (solve(bounded.asking(Statistic.LOSS)) if is_linear(problem) else 0)
