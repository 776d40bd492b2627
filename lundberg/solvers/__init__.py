"""Solvers: the fluctuation theory of each class of process, on top of the numeric engines."""

from ..contexts.base import Context
from ..symbolic.closed_forms.stable import StableLaw
from ..symbolic.levy import Levy
from .laws.counting import with_finite_laws
from .levy.base import Solver
from .levy.half_line import HalfLineSolver
from .levy.half_rational import PhaseTypeDownSolver, PhaseTypeUpSolver
from .levy.lattice import LatticeSolver, ScatteredSolver
from .levy.one_sided import DownwardSolver, upward_solver
from .levy.rational import RationalSolver
from .levy.smooth_steps import SmoothStepSolver
from .levy.stable import StableSolver


def solver(ctx: Context, X: Levy) -> Solver:
    """The one place where a method is chosen for a process."""
    return ctx.about(X, "solver", lambda: _choose(ctx, X))


def _choose(ctx: Context, X: Levy) -> Solver:
    if X.phases is not None:
        return RationalSolver(ctx, X)
    stable = StableLaw.of(X)
    return _general(ctx, X) if stable is None else StableSolver(ctx, X, stable, _general(ctx, X))


def _general(ctx: Context, X: Levy) -> Solver:
    if X.span is not None and X.jumps_up:
        return LatticeSolver(ctx, X)
    if not X.jumps_down:
        return upward_solver(ctx, X)
    if not X.jumps_up:
        return DownwardSolver(ctx, X)
    if X.upper_phases is not None:
        return PhaseTypeUpSolver(ctx, X)
    return PhaseTypeDownSolver(ctx, X) if X.mirror.upper_phases is not None else by_integral_equation(ctx, X)


def by_integral_equation(ctx: Context, X: Levy, reach: float = 0.0) -> HalfLineSolver:
    """Jumps up to `reach` must be kept, however rare."""
    X = with_finite_laws(ctx, X, reach)
    if X.atomic and X.variance == X.drift == 0:
        return (ScatteredSolver if X.span is None else LatticeSolver)(ctx, X)
    return (SmoothStepSolver if SmoothStepSolver.serves(X) else HalfLineSolver)(ctx, X)
