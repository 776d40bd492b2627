"""Solvers: the fluctuation theory of each class of process, on top of the numeric engines."""

from ..contexts.base import Context
from ..symbolic.levy import Levy
from .base import Solver
from .rational import RationalSolver


def solver(ctx: Context, X: Levy) -> Solver:
    """The one place where a method is chosen for a process."""
    return ctx.cached(("solver", id(X)), lambda: RationalSolver(ctx, X))
