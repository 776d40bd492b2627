"""Durations for any jumps, by the integral equation of the exit problem.

With the generator A, the discounted chance h of leaving [0, b) at the top solves `A h = q h`. Its derivatives in q give
`A m_k = -k m_(k-1)` for `m_k = E[T^k; exit at the top]`, and the mean time to either exit solves `A u = -1`. All have
the matrix of the collocation for h. With one barrier, the lower one moves away until it no longer matters.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, NUMERIC, Declined, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number, shape_of
from ...numeric.arithmetic.midpoints import Midpoints
from ...numeric.equations.collocation import Collocation
from ..horizons.problems import LevyPassage, highest
from ..horizons.time_inversion import passage_in_time
from ..laws.counting import with_finite_laws
from ..levy import integral_equation, nystrom
from ..levy.integral_equation import BROMWICH_RATE
from ..levy.lattices import only_atoms
from ..levy.levy_measure import longest_kink
from ..levy.moving_barrier import HEAVY_GROWTH, MovingBarrierSolver
from ..levy.nystrom import NystromSolver, Rule, normal_steps
from ..levy.path_properties import falls
from .solver import CrossingTime, Duration, ExitTime, ExitWithin, is_levy, of_the_process

ZERO = sp.S.Zero
E_FOLDS_A_BIT, E_FOLDS_A_MOMENT = 0.5, 3
"""A path that reaches the depth d counts with about `exp(-root d) d^k`. In doubles the first depth makes that 1e-11."""
LIGHT_DEPTHS = (1, 1.15, 1.6, 2.5, 4)
"""Over the first, under a light tail. The second is close, since it usually only confirms."""
BITS_A_CORRECTION = 32
"""What each gains at least: the condition of the matrix is about the mean number of steps, far below 2^20."""
TIE_BITS = 12
"""Levels that differ only in so many of their last bits are taken to be one level, rounded in two ways."""
MOST_HEAVY_DEPTHS = 4
"""The last is 27,000 times the first. The mesh grows with each, and the time like its cube."""
SHALLOW = sp.Rational(1, 8)
"""A process that never falls needs no room below its start, but the mesh needs some: this share of the usual depth."""


class _DurationSolver(MovingBarrierSolver):
    """The moments of the exit time, and the exit within a horizon."""

    def _values(self, grid: Collocation, start: Level, b: sp.Expr, *, strict: bool = False) -> NDArray:
        """A jump that ends exactly at the top leaves, and one that ends at 0 stays; if `strict`, the reverse."""
        if only_atoms(self.ctx, self.X):
            # The answer is a step function of the start, and rounding must not decide on which side of a step that is.
            start = self.ctx.minus(start, b * (1 if strict else -1) / 2 ** (self.ctx.bits - TIE_BITS))
        return super()._values(grid, start, b, strict=strict)

    def mean_exit_time(self, start: sp.Expr, b: sp.Expr) -> Number:
        """E T."""

        def read(grid: Collocation) -> Number:
            return self._read(grid, self._values(grid, start, b), "time", partial(grid.sojourn, 0))

        return self._estimate(b, ZERO, read, growth=0.0)

    def _given_the_top(self, x: Level, k: int, depth: sp.Expr) -> Number:
        """E[T^k | exit at the top], with the top x above the start, and the bottom about `depth` below."""
        b = self.width(x, depth)

        def read(grid: Collocation) -> Number:
            rows = self._values(grid, -self.ctx.minus(x, b), b, strict=True)
            return self._read(grid, rows, ("time", k), partial(grid.time_moment, k)) / self._exit(grid, rows)

        return self._estimate(b, ZERO, read)

    def crossing_time_moment(self, x: Level, k: int) -> Number:
        """E[tau^k | tau < inf], as the limit of a far lower barrier."""
        ctx, X = self.ctx, self.X
        if not falls(ctx, X):
            return self._given_the_top(x, k, SHALLOW * next(self.depths()))
        # Deep paths pass by a jump up if the mean is negative, and got there by a jump down if it is positive.
        against, lost_order = (X, k + 1) if ctx.negative(X.mean) else (X.mirror, k)
        if against.strip().high == 0:
            least = HEAVY_GROWTH * max(highest(ctx, x), float(next(self.depths())))
            depths: Iterator[sp.Expr] = islice(self.depths(least, heavy=True), MOST_HEAVY_DEPTHS)
        else:
            e_folds = E_FOLDS_A_BIT * ctx.bits + E_FOLDS_A_MOMENT * k
            least = max(e_folds / abs(self.growth(ZERO)), float(next(self.depths())))
            depths = (next(self.depths(least * share)) + n * longest_kink(X) for n, share in enumerate(LIGHT_DEPTHS))
        found: list[Number] = []

        def at(depth: sp.Expr) -> tuple[Number, None]:
            found.append(self._given_the_top(x, k, depth))
            return found[-1], None

        limit = self.limit_in_depth(depths, at)
        if against.tail_index is sp.oo:
            return limit
        # The barrier's effect falls like a power of its depth, and the changes that are left add up to this.
        power = ctx.to_float(against.tail_index - lost_order)
        if not power > 0:
            raise BeyondReach("the jumps have too few moments for a far barrier")
        return ctx.arithmetic.widen(limit, (found[-1] - found[-2]) * (1 / (HEAVY_GROWTH ** min(power, 1) - 1)))


def _refined_solver(plain: Midpoints, matrix: NDArray) -> Callable[[NDArray], NDArray]:
    """A solver of linear systems that corrects by the inverse in doubles, which is far faster than factoring in Arb."""
    inverse = np.linalg.inv(matrix.astype(float))

    def solve(column: NDArray) -> NDArray:
        found, residual = 0 * column, column
        for _ in range(plain.arithmetic.bits // BITS_A_CORRECTION + 1):
            found = found + inverse @ residual.astype(float)
            residual = column - plain.matmul(matrix, found)
        return found

    return solve


class _NormalSteps(_DurationSolver, NystromSolver):
    """The same for normal jumps alone, by one Gauss rule. An interval too wide for that goes to collocation."""

    def _recursion(self, rule: Rule, start: Level, source: Callable[[NDArray], NDArray], k: int) -> list[Number]:
        """At the start, the solutions of `A m_0 = -source` and `A m_n = -n m_(n-1)`, up to the order k."""
        plain, rate = self._midpoints, self._plain(self.X.rate)
        x = np.ravel(self._plain(start))
        matrix, moves = rate * np.eye(rule.nodes.size, dtype=int) - rule.moves, self._moves(x, rule.nodes, rule.weights)
        solve = _refined_solver(plain, matrix)
        inside, values = source(rule.nodes), [source(x)]
        for n in range(k + 1):
            inside = solve(max(n, 1) * inside)
            values.append((max(n, 1) * values[-1] + plain.matmul(moves, inside)) / rate)
        return [plain.wrap(value) if shape_of(start) else plain.wrap(value)[0] for value in values[1:]]

    def mean_exit_time(self, start: sp.Expr, b: sp.Expr) -> Number:
        general = partial(super().mean_exit_time, start, b)
        return self._by_rule(b, lambda rule: self._recursion(rule, start, lambda x: 0 * x + 1, 0)[0], general)

    def _given_the_top(self, x: Level, k: int, depth: sp.Expr) -> Number:
        b = self.width(x, depth)

        def read(rule: Rule) -> Number:
            moments = self._recursion(rule, -self.ctx.minus(x, b), lambda y: self._leaving(y, b, 0), k)
            return moments[k] / moments[0]

        return self._by_rule(b, read, partial(super()._given_the_top, x, k, depth))


def _solver(ctx: NumericContext, problem: Duration) -> _DurationSolver:
    kind = _NormalSteps if normal_steps(problem.X) else _DurationSolver
    return ctx.cached_for(problem.X, kind, lambda: kind(ctx, with_finite_laws(ctx, problem.X)))


def _crossing_time(ctx: NumericContext, problem: CrossingTime) -> Number:
    ctx.note(
        r"Put a second barrier far below, and let $m_k$ be the mean of $\tau^k$ over the paths that do not meet it. "
        r"For the generator $A$ of the process, Kac's recursion is $A m_k = -k m_{k-1}$, with $A m_0 = 0$. The barrier "
        "is lowered until it no longer matters."
    )
    try:
        return _solver(ctx, problem).crossing_time_moment(problem.level, problem.k)
    except BeyondReach as reason:
        raise Declined(str(reason)) from None


def _exit_time(ctx: NumericContext, problem: ExitTime) -> Number:
    ctx.note(
        r"As a function $u$ of the start, $E T$ solves Dynkin's equation $A u = -1$ for the generator $A$ of the "
        "process, and is 0 outside the interval. The chance of leaving at the top solves $A h = 0$, in the same way."
    )
    try:
        return _solver(ctx, problem).mean_exit_time(problem.start, problem.b)
    except BeyondReach as reason:
        if only_atoms(ctx, problem.X):  # There is an unknown for each level that can be visited.
            raise Declined(str(reason)) from None
        raise


def _within_time(ctx: NumericContext, problem: ExitWithin) -> Number:
    X, start, b, horizon, q = problem
    solver, rate = _solver(ctx, problem), q + BROMWICH_RATE / horizon
    invert = partial(passage_in_time, ctx, LevyPassage(X, b - start, horizon, q))
    return solver.exit_transform(start, b, rate, solver.growth(q + 1 / horizon), invert)


def _within_steps(ctx: NumericContext, problem: ExitWithin) -> Number:
    _, start, b, steps, q = problem
    solver, rate = _solver(ctx, problem), sp.exp(q) - 1
    return solver.exit_within_steps(start, b, int(steps), rate, solver.growth(rate + 1 / steps))


def _not_normal_steps(ctx: Context, problem: CrossingTime) -> str | None:
    return "the jumps are normal, so this is Nyström's method" if normal_steps(problem.X) else None


_NAME, _NEEDS = integral_equation.TWO_BARRIERS.name, tuple(map(of_the_process, integral_equation.TWO_BARRIERS.needs))

CROSSING_TIME: Method[CrossingTime] = Method(
    _NAME,
    _crossing_time,
    "Any jumps; with unbounded variation they need a mean. Kac's recursion for the moments is solved by collocation, "
    "above a lower barrier that moves away until it no longer matters.",
    (Engine.INTEGRAL_EQUATION,),
    DOUBLES,
    needs=(is_levy, *_NEEDS, _not_normal_steps),
)
NYSTROM = replace(
    CROSSING_TIME,
    name=nystrom.NYSTROM.name,
    summary="Normal jumps, and nothing else. One Gauss rule turns Kac's recursion into linear systems.",
    arithmetics=NUMERIC,
    needs=(is_levy, *map(of_the_process, nystrom.NYSTROM.needs)),
)
EXIT_TIME: Method[ExitTime] = Method(
    _NAME,
    _exit_time,
    "Any jumps; with unbounded variation they need a mean. Dynkin's equation is solved by collocation.",
    (Engine.INTEGRAL_EQUATION,),
    NUMERIC,
    needs=_NEEDS,
)
WITHIN_TIME: Method[ExitWithin] = Method(
    _NAME,
    _within_time,
    "Any jumps; with unbounded variation they need a mean. The exit is solved at complex rates, and inverted in time.",
    (Engine.INTEGRAL_EQUATION, Engine.INVERSION),
    DOUBLES,
    needs=_NEEDS,
)
WITHIN_STEPS: Method[ExitWithin] = Method(
    _NAME,
    _within_steps,
    "Any steps. The kernel of one step is applied on a mesh, once for each step.",
    (Engine.INTEGRAL_EQUATION,),
    NUMERIC,
)
