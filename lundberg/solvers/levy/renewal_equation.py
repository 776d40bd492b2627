"""Jumps one way, with a mean: the scale function from its renewal equation, on ever finer grids.

This takes the tail of the jumps and no transform, so it is a check on Laplace inversion that is quick for any law.
Richardson's extrapolation removes the error of the second order; what is left of the changes is the estimated error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, Engine, Method
from ...numeric.arithmetic import BeyondReach, Floats, Number
from ...numeric.equations.renewal_equation import RenewalEquation, grids, zigzag
from ...symbolic.levy import Levy
from ..lundberg_root import decay_rate
from .laplace_inversion import TWO_BARRIERS as BY_INVERSION
from .levy_measure import jump_tail_in_floats
from .path_properties import bounded_variation, falls
from .scale_functions import SpectrallyPositive, either_way
from .solver import LevyProblem, NumericSolver, Solver, by_solver

ZERO = sp.S.Zero
MOST_CELLS, GRIDS = 2**16, 5
"""The finest grid takes about a tenth of a second. Five give three changes, which are not all small by chance."""
MARGIN = 3
"""The error is at most this many times the last change, if it falls at least like the square root of the step."""
ROUNDING = 2e-11
"""The relative error from the differences of the kernel, and from the FFT."""
TAIL_ERROR = 1e-13
"""Of a stop-loss function that has to be interpolated."""
LARGEST_EXPONENT = 600
"""Of the growth that is divided out: beyond it floats overflow."""
FAR_BARRIER = 28
"""In lengths over which passage becomes e times less likely: a barrier so far down changes it by under 1e-12."""


def _limit(found: Iterable[Floats]) -> tuple[Floats, Floats]:
    """The limit of values whose error falls like the square of a step that is halved each time, and its error."""
    limits = [fine + (fine - coarse) / 3 for coarse, fine in pairwise(found)]
    changes = [abs(fine - coarse) for coarse, fine in pairwise(limits)]
    return limits[-1], MARGIN * np.max([change / 2**k for k, change in enumerate(reversed(changes))], axis=0)


def _between_cells(reach: float, table: Floats, x: Floats) -> Floats:
    """W at any levels, from its values at the ends of the cells. It is 0 below 0."""
    place = np.clip(x, 0, reach) * ((table.size - 1) / reach)
    cell = np.minimum(place.astype(int), table.size - 2)
    return np.where(x < 0, 0, table[cell] + (place - cell) * np.diff(table)[cell])


class RenewalEquationSolver(NumericSolver, SpectrallyPositive):
    """For a process with no downward jumps, which falls."""

    def growth(self, q: sp.Expr) -> float:
        """The exponential rate of the slope of W."""
        ctx, X = self.ctx, self.X
        return -decay_rate(ctx, X, q) if q == 0 and ctx.negative(X.mean) else decay_rate(ctx, X.mirror, q)

    def _equations(self, reach: float, q: sp.Expr) -> list[RenewalEquation]:
        """The equation on each grid up to `reach`, the coarsest first."""
        ctx, X, growth = self.ctx, self.X, self.growth(q)
        if abs(growth) * reach > LARGEST_EXPONENT:
            raise BeyondReach("the scale function leaves the range of floats")
        stop_loss = ctx.cached_for(self, "stop-loss", lambda: jump_tail_in_floats(X, 1, TAIL_ERROR))
        rising = grids(stop_loss, reach, MOST_CELLS, GRIDS)
        if X.rate is not sp.oo and rising[0].means[1] < rising[0].means[0] / 2:
            raise BeyondReach("the level is too many jumps away for the grid to resolve one")
        mean, half_variance, rate = map(ctx.to_float, (X.mean, X.variance / 2, q))
        at_zero = -1 / ctx.to_float(X.drift) if bounded_variation(ctx, X) else 0.0
        return [RenewalEquation(cells, mean, half_variance, at_zero, rate, growth) for cells in rising]

    def extrapolated(self, x: Level, q: sp.Expr, read: Callable[[RenewalEquation], Floats], *more: Level) -> Number:
        """The function `read(equation)` at the levels x; with one `more`, the ratio of its values at the two."""
        ctx, arithmetic = self.ctx, self.ctx.arithmetic
        levels = [arithmetic.floats(ctx.number(level)) for level in (x, *more)]
        reach = max(float(np.max(level)) for level in levels) or 1.0
        ctx.note("Solve the renewal equation of the scale function on ever finer grids, and extrapolate to the step 0.")

        def at_levels(values: Floats) -> list[Floats]:
            return [np.interp(level, np.linspace(0, reach, values.size), values) for level in levels]

        tables = [read(equation) for equation in ctx.cached_for(self, (reach, q), lambda: self._equations(reach, q))]
        found = (first / math.prod(others) for first, *others in map(at_levels, tables))
        limit, error = _limit(found)
        share = ROUNDING
        if self.X.variance != 0:
            pairs = zip(at_levels(zigzag(tables[-1])), at_levels(tables[-1]), strict=True)
            share += MARGIN * sum(np.where(value, height / abs(value), 0) for height, value in pairs)
        return arithmetic.widen(arithmetic.exact(limit), arithmetic.exact(error + share * abs(limit)))

    def of_scale(self, reach: float, q: sp.Expr, functional: Callable[[Callable[[Floats], Floats]], Floats]) -> Number:
        """A linear `functional` of W up to `reach`, with no Brownian term. It is taken on each grid, then extrapolated.

        So the errors of W at nearby levels cancel in a difference, and the estimate shows that.
        """
        ctx, arithmetic = self.ctx, self.ctx.arithmetic
        equations = ctx.cached_for(self, (reach, q), lambda: self._equations(reach, q))
        tables = (equation.scale_function() for equation in equations)
        limit, error = _limit(functional(partial(_between_cells, reach, table)) for table in tables)
        return arithmetic.widen(arithmetic.exact(limit), arithmetic.exact(error + ROUNDING * abs(limit)))

    def scale(self, x: Level, q: sp.Expr, integrals: int = 0) -> Number:
        return self.extrapolated(x, q, lambda equation: equation.scale_function(integrals))

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        """For q = 0 the chance of passage. Else Z, which differs from it by a multiple of W that exits do not see."""
        if q == 0:
            return self.extrapolated(x, q, RenewalEquation.passage)
        return 1 + self.ctx.number(q) * self.scale(x, q, 1)


class PassageWithoutJumps(NumericSolver):
    """For a process with no upward jumps: passage is an exit at the top, W(depth)/W(depth + x), for a great depth."""

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        ctx = self.ctx
        mirror = RenewalEquationSolver(ctx, self.X.mirror)
        depth = ctx.number(FAR_BARRIER / mirror.growth(q))
        return mirror.extrapolated(depth, q, RenewalEquation.scale_function, depth + ctx.number(x))


def _for_passage(ctx: NumericContext, X: Levy) -> Solver:
    return (RenewalEquationSolver if X.jumps_up else PassageWithoutJumps)(ctx, X)


def _jumps_with_a_mean(ctx: Context, problem: LevyProblem) -> str | None:
    X = problem.X if problem.X.jumps_up else problem.X.mirror
    if not ctx.positive(X.tail_index - 1):
        return "the jumps have no mean"
    return None if falls(ctx, X) else "the process is monotone"


def _no_discounted_jump(ctx: Context, problem: LevyProblem) -> str | None:
    return "there is a discount, and upward jumps" if problem.X.jumps_up and problem.q != 0 else None


TWO_BARRIERS = Method(
    "renewal equation",
    by_solver(either_way(RenewalEquationSolver)),
    "Jumps one way, with a mean. The renewal equation of the scale function is solved by FFT on five even grids, and "
    "extrapolated. It gives about nine digits, and fewer for levels that are thousands of jumps away.",
    (Engine.GRID,),
    DOUBLES,
    needs=(*BY_INVERSION.needs, _jumps_with_a_mean),
)
ONE_BARRIER = replace(TWO_BARRIERS, solve=by_solver(_for_passage), needs=(*TWO_BARRIERS.needs, _no_discounted_jump))
