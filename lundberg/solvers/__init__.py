"""Solvers: the fluctuation theory of each class of process, on top of the numeric engines."""

from ..contexts.base import Context
from ..symbolic.levy import Levy
from ..symbolic.stable import StableLaw
from .base import Solver
from .one_sided import DownwardSolver, FixedJumpSolver, UpwardSolver
from .rational import RationalSolver
from .stable import StableSolver
from .two_sided import TwoSidedSolver


def solver(ctx: Context, X: Levy) -> Solver:
    """The one place where a method is chosen for a process."""
    return ctx.about(X, "solver", lambda: _choose(ctx, X))


def _choose(ctx: Context, X: Levy) -> Solver:
    if X.phases is not None:
        return RationalSolver(ctx, X)
    general: Solver
    if not X.jumps_down:
        general = _upward(ctx, X)
    elif not X.jumps_up:
        general = DownwardSolver(ctx, X, _upward(ctx, X.mirror))
    else:
        general = TwoSidedSolver(ctx, X)
    stable = StableLaw.of(X)
    return general if stable is None else StableSolver(ctx, X, stable, general)


def _upward(ctx: Context, X: Levy) -> UpwardSolver:
    return (FixedJumpSolver if FixedJumpSolver.serves(X) else UpwardSolver)(ctx, X)
