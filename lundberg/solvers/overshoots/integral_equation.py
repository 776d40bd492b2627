"""Any jumps: the mean payoff of the overshoot solves the equation of the exit problem, with a source.

As a function f of the start it solves `(A - q) f = -source` for the generator A, and is 0 outside the interval;
`sources` gives the rate at which a path earns the payoff. With one barrier, a lower one moves away, and what the paths
that meet it go on to earn is added in the limit form that it has far below the top.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import cast

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.midpoints import ROUNDING_BITS
from ...numeric.equations.collocation import Collocation
from ...numeric.equations.exit_problem import Kind
from ..laws.counting import with_finite_laws
from ..levy import moving_barrier
from ..levy.path_properties import bounded_variation, falls
from .adapters import of_the_process
from .problem import (
    DENSITY,
    TAIL,
    ZERO,
    Event,
    Excess,
    Growth,
    OvershootProblem,
    Payoff,
    on_exact_levels,
    rests_on_levels,
)
from .sources import Kernel, Sources

ROOM_BELOW = sp.Rational(1, 8)
"""A process that never falls needs no room below its start, but the mesh needs some: this share of the level."""
JUST_ABOVE = 1e-200
"""Stands for 0 in a kernel that steps there, and picks its limit from above."""


def _is_density(payoff: Payoff) -> bool:
    return isinstance(payoff, Excess) and payoff.terms[0][0] == DENSITY


class _OvershootSolver(moving_barrier.MovingBarrierSolver):
    """A pair is the mean payoff, and the discounted chance of leaving at the top."""

    @cached_property
    def _sources(self) -> Sources:
        return Sources(self.ctx, self.X)

    def _steps(self, payoff: Excess | Growth, b: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """The steps of f, each at its distance below the top.

        For a density, an atom of the jumps makes a point mass in the source, which the drift turns into a step.
        """
        X = self.X
        if isinstance(payoff, Growth) or not (_is_density(payoff) and bounded_variation(self.ctx, X)):
            return {}
        return {size - payoff.level: -rate / X.drift for size, rate in X.atoms.items() if 0 < size - payoff.level < b}

    def _earned(self, payoff: Excess | Growth, start: sp.Expr | None, b: sp.Expr, q: sp.Expr) -> Number:
        """f at the start; with no start, its flux through the bottom. What f has without its steps is solved for."""
        size, steps = self._plain(b), self._steps(payoff, b)
        level = payoff.level if isinstance(payoff, Excess) else ZERO

        def of_steps(kernel: Kernel, z: NDArray) -> NDArray:
            gaps = ((z + self._plain(level) - self._plain(place + level), rise) for place, rise in steps.items())
            return sum((self._plain(rise) * kernel(gap) for gap, rise in gaps), 0 * z)

        def flux_kernel(gap: NDArray) -> NDArray:
            stop_loss = self._sources.stop_loss(np.where(gap.astype(float) == 0, gap + JUST_ABOVE, gap))
            return stop_loss + np.where(gap.astype(float) < 0, self._plain(self.X.mean), 0)

        def source(shares: NDArray) -> NDArray:
            return self._sources.rate(payoff, size * shares) + of_steps(self._sources.tail, size * shares)

        def primitive(shares: NDArray) -> NDArray:
            return (self._sources.primitive(payoff, b, size * shares) + of_steps(flux_kernel, size * shares)) / size

        def solution(grid: Collocation) -> NDArray:
            found = grid.driven(source, primitive, self._plain(q) if q != 0 else 0)
            return found - self._plain(sp.Add(*steps.values())) * grid.solution() if steps else found

        def read(grid: Collocation) -> Number:
            rows = self._flux(grid, b) if start is None else self._values(grid, start, b, strict=False)
            found = self._read(grid, rows, cast(Hashable, (payoff, q)), partial(solution, grid))
            if start is not None:
                return found + self.ctx.number(sp.Add(*(rise for place, rise in steps.items() if b - start < place)))
            if grid.problem.kind is not Kind.FLUX:
                found += self._midpoints.wrap(primitive(self._midpoints.numbers([Fraction(1)]))[0])
            return found * self.ctx.number(b)

        return self._estimate(b, q, read, level)

    def between(self, payoff: Excess | Growth, start: sp.Expr, b: sp.Expr, q: sp.Expr) -> tuple[Number, Number]:
        """The pair for the interval from 0 to b."""
        return self._earned(payoff, start, b, q), self.exit_top(start, b, q)

    def ever(self, x: sp.Expr, q: sp.Expr) -> Number:
        """The discounted chance of passing the level x alone."""
        return self.ctx.number(1) if q == 0 and not self.ctx.negative(self.X.mean) else self.crossing(x, q)

    def _above(self, payoff: Excess | Growth, x: sp.Expr, q: sp.Expr, depth: sp.Expr) -> tuple[Number, Number]:
        """The pair for the level x alone, from a lower barrier at that depth."""
        ctx, X, b = self.ctx, self.X, x + depth
        earned, top = self.between(payoff, depth, b, q)
        if q == 0 and X.mean.is_finite and ctx.negative(X.mean):
            # The barrier subtracts a constant from f and from h, which is the flux of each over the mean.
            shift = self.barrier_rate(b, top=True) / ctx.number(X.mean)
            own_shift = self._earned(payoff, None, b, q) / ctx.number(X.mean)
            return earned - own_shift * (1 - top) / (1 - shift), (top - shift) / (1 - shift)
        # Far below the top, the law of the overshoot no longer depends on the start.
        deep_earned, deep_top = self.between(payoff, depth / 2, b, q)
        ever = self.ever(x, q)
        return earned + (ever - top) * deep_earned / deep_top, ever

    def beyond(self, payoff: Excess | Growth, x: sp.Expr, q: sp.Expr, *, given: bool) -> Number:
        """The mean payoff for the level x alone. Under a light tail, far levels have the overshoot of nearer ones."""
        ctx, X = self.ctx, self.X
        certain = q == 0 and not ctx.negative(X.mean)
        heavy = X.strip().high == 0 or (certain and X.strip().low == 0)
        settles = not heavy and (certain or self._root_if_any(q) is not None)

        def at(depth: sp.Expr) -> tuple[Number, None]:
            near = depth + x % depth if settles and x > 2 * depth else x
            earned, ever = self._above(payoff, near, q, depth)
            if given or certain:
                return earned / ever, None
            return earned if near == x else earned * ctx.exp(self.positive_root(q) * ctx.number(near - x)), None

        level = x + payoff.level if isinstance(payoff, Excess) else x
        return self.limit_in_depth(self.depths(self.heavy_depth(float(level)) if heavy else 0, heavy=heavy), at)


def _mean(solver: _OvershootSolver, problem: OvershootProblem, payoff: Excess | Growth | None) -> Number:
    """The answer for a payoff that only a jump can earn; for None, the chance of leaving at the top."""
    ctx, ((X, above, below, strict), _, q, given) = solver.ctx, problem
    if rests_on_levels(X):
        # The ends move by less than the equation can see, so that no landing falls on one or on the payoff's level.
        slight = (above + (1 if below is sp.oo else below)) / sp.Integer(2) ** (ctx.bits - ROUNDING_BITS - 1)
        move = slight if strict else -slight
        above, below = above + move, below - move
        payoff = Excess(payoff.level + slight - move, payoff.terms) if isinstance(payoff, Excess) else payoff
    if not falls(ctx, X):
        below = ROOM_BELOW * above or sp.S.One
    if payoff is None:
        return solver.ever(above, q) if below is sp.oo else solver.exit_top(below, above + below, q)
    if below is sp.oo:
        return solver.beyond(payoff, above, q, given=given)
    earned, top = solver.between(payoff, below, above + below, q)
    return earned / top if given else earned


def _solve(ctx: NumericContext, problem: OvershootProblem) -> Number:
    X, payoff = problem.X, problem.payoff
    solver = ctx.cached_for(X, _OvershootSolver, lambda: _OvershootSolver(ctx, with_finite_laws(ctx, X)))
    ctx.note(
        r"At the distance $z$ below the top, the jumps that pass it earn the payoff at some rate $g(z)$, which is an "
        r"integral against their Lévy measure. So as a function $f$ of the start, the mean payoff solves "
        r"$(A - q) f = -g$ for the generator $A$ of the process, and is 0 outside the interval."
        + " A lower barrier is put far below, and moves away until it no longer matters."
        * (problem.interval.below is sp.oo)
    )
    if isinstance(payoff, Event):
        ctx.note("The paths that leave at the top without an overshoot are all that do, less those with one.")
        by_jump = Excess.of_order(ZERO, TAIL)
        total = ctx.number(1) if problem.given else _mean(solver, problem, None)
        return total - _mean(solver, problem, by_jump)
    return _mean(solver, problem, on_exact_levels(payoff))


def _no_point_masses(ctx: Context, problem: OvershootProblem) -> str | None:
    if _is_density(problem.payoff) and rests_on_levels(problem.X) and any(size > 0 for size in problem.X.atoms):
        return "the process rests on levels and has upward atoms, so the density solves no equation for a function"
    return None


INTEGRAL_EQUATION = replace(
    of_the_process(moving_barrier.ONE_BARRIER, _solve, _no_point_masses),
    summary="Any jumps; with unbounded variation they need a mean. The equation of the exit problem, with the payoff "
    "of the jumps as its source, is solved by collocation. With one barrier, a lower one moves away.",
)
