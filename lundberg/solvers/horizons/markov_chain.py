"""A Brownian term and jumps one way of any law, with no transform in time: the limit of Markov chains on a grid.

The jumps are moved to the grid, and central differences stand in for the drift and the Brownian term. The identities of
Kendall and Seal hold exactly for that chain (`numeric.lattices.skip_free`), and the step is extrapolated to 0.
"""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...errors import NoClosedForm
from ...methods import DOUBLES, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.doubles import Doubles
from ...numeric.lattices.refinement import FEWEST_GRIDS, STENCIL, interpolated, lattice_rates
from ...numeric.lattices.skip_free import SkipFreeChain
from . import grids
from .problems import LevyPassage, any_cause, highest

MOST_POINTS = 2**16
"""Of the finest grid: about a second."""
DEVIATIONS, SPARE_POINTS = 9, 12
"""The Brownian term does not fall by so many standard deviations; nor the chain by so many more points."""


def _lengths(ctx: NumericContext, problem: LevyPassage) -> tuple[float, float, float]:
    """How far the process with upward jumps can fall; the finest step; and the coarsest that resolves its diffusion."""
    drift, variance = (
        ctx.to_float(rate * problem.horizon) for rate in (grids.upward(problem.X).drift, problem.X.variance)
    )
    depth = max(-drift, 0) + DEVIATIONS * math.sqrt(variance)
    # With a longer step than variance/drift, one of the chain's two rates would be negative.
    coarsest = variance / max(abs(drift), math.sqrt(variance))
    return depth, (depth + highest(ctx, problem.level)) / MOST_POINTS, coarsest


def _on_grid(ctx: NumericContext, problem: LevyPassage, step: float, depth: float) -> Doubles:
    X, horizon, places = problem.X, ctx.to_float(problem.horizon), grids.levels_of(ctx, problem) / step
    top, points = math.ceil(places.max()) + STENCIL, math.ceil(depth / step) + SPARE_POINTS
    rates, rate = lattice_rates(grids.stop_loss(ctx, X), step, points + top)
    drift, variance, discount = (ctx.to_float(x) * horizon for x in (grids.upward(X).drift, X.variance, problem.q))
    chain = SkipFreeChain(rates * horizon, rate * horizon, drift / step, variance / step**2, discount, points)
    chances = chain.passage_up(top) if X.jumps_up else chain.passage_down(top)
    rounding = chances.rad + grids.rounding(ctx, problem, step, rate * horizon)
    return Doubles(interpolated(chances.mid, places), np.full(places.size, rounding))


def _solve(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, x = problem.X, problem.level
    ctx.note(
        "Replace X by a Markov chain on a grid, which moves by single steps on the side without jumps. The identities "
        "of Kendall and Seal give its passage from its law at fixed times, by FFT. Extrapolate the step to 0."
    )
    depth, finest, coarsest = _lengths(ctx, problem)
    steps = grids.steps([*[x] * isinstance(x, sp.Basic), *grids.kinks(X)], finest, coarsest)
    return grids.extrapolated(ctx, problem, (_on_grid(ctx, problem, float(step), depth) for step in steps))


def _a_brownian_term_to_resolve(ctx: Context, problem: LevyPassage) -> str | None:
    if problem.X.variance == 0:
        return "there is no Brownian term"
    try:
        _, finest, coarsest = _lengths(ctx.numeric(), problem)
    except NoClosedForm:
        return None
    return None if finest * 2 ** (FEWEST_GRIDS - 1) <= coarsest else "the Brownian term is too small for the grid"


MARKOV_CHAIN: Method[LevyPassage] = Method(
    "Markov chain approximation",
    _solve,
    "A Brownian term, and jumps one way that have a mean. A chain on a grid obeys the identities of Kendall and Seal; "
    "its law comes from an FFT, and the step is extrapolated. The error is absolute, about 1e-9.",
    (Engine.GRID,),
    DOUBLES,
    needs=(grids.summable_jumps_one_way, _a_brownian_term_to_resolve, any_cause),
)
