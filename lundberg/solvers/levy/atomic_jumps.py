"""Processes that only jump, by finitely many sizes, where no formula on a lattice is within reach.

If the sizes have no common span, or a tiny one, too many levels can be visited. Each jump is then shared between the
two nearest points of a grid, which keeps its mean, and the chain on the grid is solved. With one barrier, a second is
put far away, and the problem with two is solved by whichever method can.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import sympy as sp

from ...contexts.base import Level
from ...contexts.numeric import NumericContext, exact_level
from ...methods import DOUBLES, NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import Number
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.laws.discrete import Discrete
from ...symbolic.levy import Levy
from . import integral_equation, moving_barrier
from .finite_chain import FINITE_CHAIN, FiniteChain
from .lattices import moves_by_atoms, on_finite_laws
from .solver import LevyProblem, Solver, by_solver

FEWEST_CELLS, CELLS_A_JUMP = 100, 4
"""The coarsest grid has at least so many cells across the buffer, and across a typical jump."""
REFINEMENTS = (1, 2, 4)
"""The grids, over the coarsest. The error falls like one cell, so the changes between them estimate it."""
FINEST_SPAN = 1 / 100
"""A lattice with a span below this share of a typical jump is too fine for a deep barrier."""
SHALLOW_DEPTHS = (6, 9)
"""In typical jumps. On a grid of a fixed size a deeper barrier costs more accuracy than it gains."""


def _typical_jump(X: Levy) -> float:
    """The root mean square of a jump."""
    return math.sqrt(float(X.cumulant(2) / X.rate))


def _on_grid(X: Levy, b: sp.Expr, cells: int) -> Levy:
    """X with each jump shared between the two nearest multiples of b/cells, so that its mean stays."""
    places = np.maximum([float(y / b) * cells for y in X.atoms], -cells - 1)
    rates, below = np.array([float(rate) for rate in X.atoms.values()]), np.floor(places)
    points, index = np.unique(np.append(below, below + 1), return_inverse=True)
    masses = np.bincount(index, np.append(rates * (below + 1 - places), rates * (places - below)))
    weights = [sp.Rational(mass) for mass in masses]
    total = sp.Add(*weights)
    law = Discrete(tuple(b * int(k) / cells for k in points), tuple(w / total for w in weights))
    return Levy(jumps=(CompoundPoisson(X.rate, law),))


class SpreadJumps(Solver):
    """Two barriers, by the chains on ever finer grids."""

    ctx: NumericContext

    def _on_grids(self, b: sp.Expr, put_to: Callable[[FiniteChain], Number]) -> Number:
        """The answer on the finest grid, with twice each change, and the size of one cell, as its error."""
        ctx = self.ctx

        def chain(cells: int) -> FiniteChain:
            return FiniteChain(ctx, _on_grid(self.X, b, cells))

        jumps = float(b) / _typical_jump(self.X)
        counts = [factor * max(FEWEST_CELLS, math.ceil(CELLS_A_JUMP * jumps)) for factor in REFINEMENTS]
        # The finest comes first, so that a grid that is too large is declined at once.
        values = [ctx.number(put_to(ctx.cached_for(self, (b, n), partial(chain, n)))) for n in reversed(counts)][::-1]
        changes = (2 * (fine - coarse) for coarse, fine in pairwise(values))
        return ctx.arithmetic.widen(values[-1], values[-1] * (max(jumps / CELLS_A_JUMP, 1) / counts[-1]), *changes)

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        return self._on_grids(b, lambda chain: chain.exit_top(start, b, q, strict=strict))

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        return self._on_grids(b, lambda chain: chain.exit_bottom(start, b))

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        return self._on_grids(b, lambda chain: chain.reflected_moment(k, b))

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        return self._on_grids(b, lambda chain: chain.barrier_rate(b, top=top))

    def exit_within_steps(self, start: Level, b: sp.Expr, n: int, q: sp.Expr, growth: float) -> Number:
        """The chance of passing b within n jumps. The chain needs no lower barrier for that."""
        return self._on_grids(b, lambda chain: chain.crossing_within_steps(b - exact_level(start), n, q))


SPREAD_JUMPS = Method(
    "spreading the jumps over a grid",
    by_solver(on_finite_laws(SpreadJumps)),
    "Jumps of finitely many sizes, and nothing else. Each is shared between two points of a grid, which gives two or "
    "three digits.",
    (Engine.LATTICE,),
    DOUBLES,
    needs=(moves_by_atoms,),
)
_TWO_BARRIERS = Table(
    "exit past a far barrier, for jumps of finitely many sizes",
    (FINITE_CHAIN, integral_equation.TWO_BARRIERS, SPREAD_JUMPS),
)
_WITHIN_STEPS = Table("that exit within a number of steps", _TWO_BARRIERS.methods[1:])


class AtomicFarBarrier(moving_barrier.MovingBarrierSolver):
    """One barrier, from the problem with two."""

    def _two_barriers(self, put_to: Callable[[Solver], Number]) -> Number:
        return _TWO_BARRIERS.solve(self.ctx, LevyProblem(self.X, put_to))

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        return self._two_barriers(lambda solver: solver.exit_top(start, b, q, strict=strict))

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        return self._two_barriers(lambda solver: solver.reflected_moment(k, b))

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        return self._two_barriers(lambda solver: solver.barrier_rate(b, top=top))

    def exit_within_steps(self, start: Level, b: sp.Expr, n: int, q: sp.Expr, growth: float) -> Number:
        problem = LevyProblem(self.X, lambda solver: solver.exit_within_steps(start, b, n, q, growth))
        return _WITHIN_STEPS.solve(self.ctx, problem)

    def depths(self, least: float = 0.0, *, heavy: bool = False) -> Iterator[sp.Expr]:
        X = self.X
        typical_jump = sp.Rational(f"{_typical_jump(X):.1g}")
        if X.span is not None and X.span > FINEST_SPAN * typical_jump:
            return super().depths(least)
        return (jumps * typical_jump for jumps in SHALLOW_DEPTHS)


FAR_BARRIER = Method(
    "far barrier",
    by_solver(on_finite_laws(AtomicFarBarrier)),
    "Jumps of finitely many sizes, and nothing else. A second barrier moves away until it no longer matters, and the "
    "problem with two is solved as a finite chain, on the levels that can be visited, or on a grid.",
    (Engine.LATTICE, Engine.INTEGRAL_EQUATION),
    NUMERIC,
    needs=(moves_by_atoms,),
)
OVERSHOOT = replace(FAR_BARRIER, needs=(moves_by_atoms, moving_barrier.negative_mean))
