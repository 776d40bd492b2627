"""Jumps one way of any law, with no transform in time: the limit of Markov chains on a grid.

The jumps are moved to the grid, and central differences stand in for the drift and the Brownian term. The identities of
Kendall and Seal hold exactly for that chain (`numeric.lattices.skip_free`), and the step is extrapolated to 0.
With no Brownian term the drift becomes a stream of single steps, whose variance vanishes with the step. That blurs any
kink or ripple in time, so it is done only where the jumps are so many that they have left none.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.doubles import Doubles
from ...numeric.lattices.refinement import FEWEST_GRIDS, STENCIL, interpolated, lattice_rates
from ...numeric.lattices.skip_free import SkipFreeChain
from ..levy.periodicity import ripples_in_time
from . import grids
from .problems import LevyPassage, any_cause, for_numbers, highest

MOST_POINTS = 2**16
"""Of the finest grid: about a second."""
DEVIATIONS, SPARE_POINTS = 9, 12
"""The single steps do not take the chain down by so many standard deviations, and so many points, beyond its drift."""
POINTS_OF_THE_FIRST = 256
"""With no Brownian term to resolve, the coarsest grid has at least these."""
MANY_JUMPS = 40
"""A path with no jump then has the chance exp(-40), which is below the rounding error; so must a ripple be."""


class _Motion(NamedTuple):
    """The drift and the Brownian variance over the horizon, of the process whose jumps are upward."""

    drift: float
    variance: float

    @classmethod
    def of(cls, ctx: NumericContext, problem: LevyPassage) -> _Motion:
        Y = grids.upward(problem.X)
        return cls(ctx.to_float(Y.drift * problem.horizon), ctx.to_float(Y.variance * problem.horizon))

    def in_steps(self, step: float) -> _Motion:
        """That of the chain on a grid with that step."""
        return _Motion(self.drift / step, self.variance / step**2 or abs(self.drift) / step)

    @property
    def depth(self) -> float:
        """A distance that it does not fall."""
        return max(-self.drift, 0) + DEVIATIONS * math.sqrt(self.variance)


def _range_of_steps(ctx: NumericContext, problem: LevyPassage) -> tuple[float, float]:
    """The finest step that the work allows, and the coarsest that is of use."""
    drift, variance = motion = _Motion.of(ctx, problem)
    extent = motion.depth + highest(ctx, problem.level)
    # With a longer step than variance/drift, one of the chain's two rates would be negative.
    coarsest = variance / max(abs(drift), math.sqrt(variance)) if variance else extent / POINTS_OF_THE_FIRST
    return extent / MOST_POINTS, coarsest


def _on_grid(ctx: NumericContext, problem: LevyPassage, step: float) -> Doubles:
    X, horizon, motion = problem.X, ctx.to_float(problem.horizon), _Motion.of(ctx, problem).in_steps(step)
    # A process that only jumps up does not pass the level 0 at once, so its chain must go one point further.
    first, places = int(X.jumps_up and X.variance == 0), grids.levels_of(ctx, problem) / step
    top, depth = first + math.ceil(places.max()) + STENCIL, math.ceil(motion.depth) + SPARE_POINTS
    rates, rate = lattice_rates(grids.stop_loss(ctx, X), step, depth + top)
    chain = SkipFreeChain(rates * horizon, rate * horizon, *motion, ctx.to_float(problem.q) * horizon, depth)
    chances = chain.passage_up(top) if X.jumps_up else chain.passage_down(top)
    rounding = chances.rad + grids.rounding(ctx, problem, step, rate * horizon)
    return Doubles(interpolated(chances.mid[first:], places), np.full(places.size, rounding))


def _solve(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, x = problem.X, problem.level
    ctx.note(
        "Replace X by a Markov chain on a grid, which moves by single steps on the side without jumps. The identities "
        "of Kendall and Seal give its passage from its law at fixed times, by FFT. Extrapolate the step to 0."
    )
    steps = grids.steps([*[x] * isinstance(x, sp.Basic), *grids.kinks(X)], *_range_of_steps(ctx, problem))
    values = (_on_grid(ctx, problem, float(step)) for step in steps)
    return grids.extrapolated(ctx, problem, values, first_order=X.variance == 0)


@for_numbers
def _resolved_by_the_grid(ctx: NumericContext, problem: LevyPassage) -> str | None:
    X, (finest, coarsest) = problem.X, _range_of_steps(ctx, problem)
    if X.variance != 0:
        return None if finest * 2 ** (FEWEST_GRIDS - 1) <= coarsest else "the Brownian term is too small for the grid"
    if not ctx.negative(grids.upward(X).drift):
        return "there is neither a Brownian term nor a drift against the jumps"
    ripples, horizon = ripples_in_time(ctx, X), ctx.to_float(problem.horizon)
    rippled = ripples is not None and (ripples.near(horizon)[1] > math.exp(-MANY_JUMPS)).any()
    if rippled or grids.expected_jumps(ctx, problem, finest) < MANY_JUMPS:
        return "there is no Brownian term, and the jumps are too few to smooth the answer"
    return None


MARKOV_CHAIN: Method[LevyPassage] = Method(
    "Markov chain approximation",
    _solve,
    "Jumps one way that have a mean, with a Brownian term or in large numbers. A chain on a grid obeys the identities "
    "of Kendall and Seal; its law comes from an FFT, and the step is extrapolated. The error is absolute, about 1e-9.",
    (Engine.GRID,),
    DOUBLES,
    needs=(grids.summable_jumps_one_way, any_cause, _resolved_by_the_grid),
)
