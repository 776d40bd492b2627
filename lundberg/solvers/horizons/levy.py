"""The table of methods for the passage of a Lévy process within a finite time.

Formulas and finite sums come first. Then come the inversions of the transform in time, which reach any precision where
the answer is smooth in the level and the horizon. The two methods on a grid work in time itself: they confirm the
inversions, and take over where those fall short. The integral equation is the slowest, and needs the least.
"""

from __future__ import annotations

import sympy as sp

from ...contexts.base import Context, Level
from ...methods import Table
from ...numeric.arithmetic import Number
from ...symbolic.levy import Levy
from ..levy.path_properties import bounded_variation, falls
from . import (
    contour,
    double_inversion,
    exponential_jumps,
    far_barrier,
    few_sizes,
    fft_grid,
    first_jump,
    kendall,
    level_inversion,
    many_claims,
    markov_chain,
    phase_type,
    reflection_principle,
    right_inverse,
    roots_in_time,
    rounded_claims,
    seal,
    time_stepping,
)
from .problems import LevyPassage

PASSAGE_WITHIN_TIME = Table(
    "first passage and ruin within a horizon",
    (
        reflection_principle.REFLECTION_PRINCIPLE,
        first_jump.FIRST_JUMP,
        seal.SEAL,
        kendall.KENDALL,
        few_sizes.FEW_SIZES,
        time_stepping.TIME_STEPPING,
        right_inverse.RIGHT_INVERSE,
        level_inversion.LEVEL_INVERSION,
        phase_type.PROVED,
        roots_in_time.LEVY,
        phase_type.IN_FLOATS,
        many_claims.MANY_CLAIMS,
        double_inversion.LEVY,
        fft_grid.FFT_GRID,
        markov_chain.MARKOV_CHAIN,
        rounded_claims.ROUNDED_CLAIMS,
        contour.LEVY,
        far_barrier.LEVY,
        exponential_jumps.TRIGONOMETRIC,
        exponential_jumps.BESSEL,
    ),
    until_accurate=True,
)


def crossing_by(ctx: Context, X: Levy, x: Level, horizon: sp.Expr, q: sp.Expr, overshoot: bool | None = None) -> Number:
    """E[exp(-q tau); tau <= horizon], for a process that rises, a positive horizon and a level not passed at once.

    With `overshoot`, for a Brownian term and upward jumps only: passage by a jump, or without one.
    """
    if bounded_variation(ctx, X) and ctx.positive(X.drift) and not (X.jumps_up and X.jumps_down):
        beyond_the_drift = ctx.minus(x, X.drift * horizon)
        if not (X.jumps_up or ctx.negative(beyond_the_drift)):
            ctx.note("Only the path without jumps can reach the level in time, and only at the horizon itself.")
            in_time = X.rate is not sp.oo and ctx.zero(beyond_the_drift)
            return sp.exp(-(X.rate - X.atoms.get(sp.S.Zero, 0) + q) * horizon) if in_time else sp.S.Zero
        if not (falls(ctx, X) or ctx.positive(beyond_the_drift)):
            ctx.note("The process never falls, and the drift alone reaches the level in time.")
            if not X.jumps_up:
                return ctx.apply(lambda y: sp.exp(-q * y / X.drift), x)
            if ctx.zero(q):
                return sp.S.One
    return PASSAGE_WITHIN_TIME.solve(ctx, LevyPassage(X, x, horizon, q, overshoot))
