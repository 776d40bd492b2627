"""Passage within a horizon for any jumps, as an exit past a lower barrier that moves ever further away."""

from collections.abc import Callable

import sympy as sp

from ...contexts.base import Level
from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number
from ...symbolic.convex import convex_of
from ...symbolic.levy import Levy
from ..legendre import maximiser
from ..levy.atomic_jumps import AtomicFarBarrier
from ..levy.integral_equation import BROMWICH_RATE
from ..levy.lattices import only_atoms
from ..levy.levy_measure import longest_kink
from ..levy.moving_barrier import HEAVY_GROWTH, MovingBarrierSolver
from ..levy.nystrom import NystromSolver, normal_steps

ZERO = sp.S.Zero


def far_barrier_solver(ctx: NumericContext, X: Levy) -> MovingBarrierSolver:
    """The solver with a far barrier that suits X."""
    return (AtomicFarBarrier if only_atoms(ctx, X) else NystromSolver if normal_steps(X) else MovingBarrierSolver)(
        ctx, X
    )


def _within_horizon(
    solver: MovingBarrierSolver,
    x: Level,
    horizon: sp.Expr,
    at: Callable[[Level, sp.Expr, float], Number],
    lowest: sp.Expr = sp.oo,
) -> Number:
    """The limit of `at(start, b, growth)`, the chance of leaving at the top in time. No path falls by `lowest`."""
    ctx, X, f = solver.ctx, solver.X, convex_of(solver.X)
    highest = float(ctx.arithmetic.floats(ctx.number(x)).max())
    speed, growth = sp.Rational(highest) / horizon, max(solver.growth(ZERO), 0.0)
    if ctx.positive(speed - X.mean) and ctx.positive(f.high.slope - speed):
        growth = max(growth, ctx.to_float(maximiser(ctx, f, speed)))
    heavy = X.strip().high == 0 and X.mirror.strip().high == 0

    def value(depth: sp.Expr) -> tuple[Number, Number | None]:
        depth = depth if lowest > 2 * depth else lowest
        b = solver.width(x, depth)
        return at(-ctx.minus(x, b), b, growth), ctx.number(0) if depth == lowest else None

    least = solver.heavy_depth(highest) / HEAVY_GROWTH if heavy else 0
    return solver.limit_in_depth(solver.depths(least, heavy=heavy), value)


def crossing_within_steps(solver: MovingBarrierSolver, x: Level, n: int, q: sp.Expr) -> Number:
    """E[(1 + q)^-N; N <= n], where N counts the jumps until x is passed. They must come at rate 1."""

    def at(start: Level, b: sp.Expr, growth: float) -> Number:
        return solver.exit_within_steps(start, b, n, q, growth)

    fall = max(-part.support()[0] for part in solver.X.jumps)
    return _within_horizon(solver, x, sp.Integer(n), at, n * fall if fall > 0 else next(solver.depths()) / 8)


def crossing_within_time(
    solver: MovingBarrierSolver, x: Level, horizon: sp.Expr, q: sp.Expr, in_time: Callable[..., Number]
) -> Number:
    """E[exp(-q tau); tau <= horizon]. `in_time(x, horizon, q, transform)` inverts a transform in time."""

    def at(start: Level, b: sp.Expr, growth: float) -> Number:
        return solver.exit_transform(start, b, q + BROMWICH_RATE / horizon, growth, lambda f: in_time(x, horizon, q, f))

    X, unit = solver.X, longest_kink(solver.X)
    if X.jumps_down or X.variance != 0 or X.rate is sp.oo or unit == 0 or not solver.ctx.negative(X.drift):
        return _within_horizon(solver, x, horizon, at)
    # Only the drift leads down. Twice its reach keeps the barrier's own kink away from the horizon.
    return _within_horizon(solver, x, horizon, at, unit * sp.ceiling(-2 * X.drift * horizon / unit))
