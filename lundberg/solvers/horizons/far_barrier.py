"""Any jumps: passage within a horizon is the limit of an exit at the top, as a lower barrier moves away.

The exit problem is an integral equation. For a walk its kernel is applied once for each step; for a Lévy process it is
solved at complex discount rates, and inverted in time.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import sympy as sp

from ...contexts.base import Level
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ...symbolic.convex import convex_of
from ..legendre import maximiser
from ..levy.atomic_jumps import AtomicFarBarrier
from ..levy.integral_equation import BROMWICH_RATE
from ..levy.lattices import only_atoms
from ..levy.levy_measure import longest_kink
from ..levy.moving_barrier import HEAVY_GROWTH, MovingBarrierSolver
from ..levy.nystrom import NYSTROM, NystromSolver, normal_steps
from ..levy.path_properties import falls
from ..levy.scale_inversion import FEW_ATOMS
from .double_inversion import near_a_kink
from .first_step import FIRST_STEP_NOTE, finite_steps
from .problems import LevyPassage, WalkPassage, any_cause, for_numbers, highest
from .time_inversion import passage_in_time

ZERO = sp.S.Zero
SHALLOW = sp.Rational(1, 8)
"""A walk that never falls needs no room below it, but the mesh needs some: this share of the usual first depth."""
SLOW_LIMIT = 2
"""At worst the barrier's effect falls like 1/depth. What is then left is this many times the last change."""


def _limit(
    solver: MovingBarrierSolver,
    x: Level,
    horizon: sp.Expr,
    exit_in_time: Callable[[Level, sp.Expr, float], Number],
    deepest: sp.Expr = sp.oo,
) -> Number:
    """The limit of `exit_in_time(start, b, growth)`, which grows like exp(growth start). No path falls by `deepest`."""
    ctx, X, exponent, top = solver.ctx, solver.X, convex_of(solver.X), highest(solver.ctx, x)
    speed, growth = sp.Rational(top) / horizon, max(solver.growth(ZERO), 0.0)
    if ctx.positive(speed - X.mean) and ctx.positive(exponent.high.slope - speed):
        growth = max(growth, ctx.to_float(maximiser(ctx, exponent, speed)))
    heavy = X.strip().high == 0 and X.mirror.strip().high == 0
    found: list[Number] = []

    def value(depth: sp.Expr) -> tuple[Number, Number | None]:
        depth = depth if deepest > 2 * depth else deepest
        b = solver.width(x, depth)
        chance = exit_in_time(-ctx.minus(x, b), b, growth)
        found[:] = [] if depth == deepest else [*found[-1:], chance]
        return chance, ctx.number(0) if depth == deepest else None

    least = solver.heavy_depth(top) / HEAVY_GROWTH if heavy else 0
    limit = solver.limit_in_depth(solver.depths(least, heavy=heavy), value)
    return ctx.arithmetic.widen(limit, SLOW_LIMIT * (found[-1] - found[0])) if found else limit


def _walk(ctx: NumericContext, problem: WalkPassage) -> Number:
    _, x, n, q = problem
    X = finite_steps(ctx, problem, highest(ctx, x))
    ctx.note(FIRST_STEP_NOTE.format(n=n, mean="E" if q == 0 else "exp(-q) E"))
    kind = AtomicFarBarrier if only_atoms(ctx, X) else NystromSolver if normal_steps(X) else MovingBarrierSolver
    solver = ctx.cached_for(X, "far barrier", lambda: kind(ctx, X))

    def exit_in_time(start: Level, b: sp.Expr, growth: float) -> Number:
        return solver.exit_within_steps(start, b, n, sp.exp(q) - 1, growth)

    fall = max(-part.support()[0] for part in X.jumps)
    return _limit(solver, x, sp.Integer(n), exit_in_time, n * fall if fall > 0 else SHALLOW * next(solver.depths()))


def _levy(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, x, horizon, q, _ = problem
    solver, unit = ctx.cached_for(X, "far barrier", lambda: MovingBarrierSolver(ctx, X)), longest_kink(X)

    def exit_in_time(start: Level, b: sp.Expr, growth: float) -> Number:
        invert = partial(passage_in_time, ctx, problem)
        return solver.exit_transform(start, b, q + BROMWICH_RATE / horizon, growth, invert)

    if X.jumps_down or X.variance != 0 or X.rate is sp.oo or unit == 0 or not ctx.negative(X.drift):
        return _limit(solver, x, horizon, exit_in_time)
    # Only the drift leads down. Twice its reach keeps the barrier's own kink away from the horizon.
    return _limit(solver, x, horizon, exit_in_time, unit * sp.ceiling(-2 * X.drift * horizon / unit))


@for_numbers
def _nothing_faster(ctx: NumericContext, problem: LevyPassage) -> str | None:
    """It takes seconds. With jumps one way its only merit is that its panels end at the kinks."""
    X = problem.X
    if X.upper_phases is not None:
        return "the upward jumps are phase-type or absent, so the roots of the exponent serve"
    if X.jumps_down:
        return None
    if X.variance == 0 and len(X.atoms) > FEW_ATOMS:
        return "the jumps have too many atoms for a mesh that ends at each kink"
    useful = falls(ctx, X) and near_a_kink(ctx, X, problem.level)
    return None if useful else "with jumps one way it is used only near a kink of their law"


LEVY: Method[LevyPassage] = Method(
    "integral equation",
    _levy,
    "Jumps both ways of any law. The exit past a far barrier is solved at complex rates, and inverted in time.",
    (Engine.INTEGRAL_EQUATION, Engine.INVERSION),
    DOUBLES,
    needs=(any_cause, _nothing_faster),
)
WALK: Method[WalkPassage] = Method(
    LEVY.name,
    _walk,
    "Any steps. The kernel of one step is applied on a mesh, above a floor that is lowered until it no longer matters.",
    (Engine.INTEGRAL_EQUATION,),
    NUMERIC,
)
NORMAL_WALK: Method[WalkPassage] = replace(
    WALK,
    name=NYSTROM.name,
    summary="Normal steps. The kernel of one step is applied on the nodes of one Gauss rule, above a far floor.",
    needs=(lambda ctx, problem: None if normal_steps(problem.walk.embedded) else "the steps are not normal",),
)
