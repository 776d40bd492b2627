"""The table of methods for each problem of a Lévy process, and a function that puts the problem to it.

`Solver` defines the problems. Formulas that need no discretisation come first, then inversion, and last the integral
equation, which is the slowest and needs the least.
"""

from __future__ import annotations

import sympy as sp

from ...contexts.base import Context, Level
from ...methods import Table
from ...numeric.arithmetic import Number
from ...symbolic.levy import Levy
from . import (
    atomic_jumps,
    finite_chain,
    fixed_jumps,
    forward_recursion,
    integral_equation,
    inversion_in_closed_form,
    ladder_heights,
    laplace_inversion,
    lattice_roots,
    moving_barrier,
    nystrom,
    one_sided_formulas,
    phase_type,
    proved_inversion,
    renewal_equation,
    sample_slope,
    stable,
    wiener_hopf,
)
from .contour import one_barrier as by_contour
from .forward_recursion import ExitProblem
from .solver import LevyProblem

ZERO = sp.S.Zero

_ANY_JUMPS = (atomic_jumps.FAR_BARRIER, nystrom.NYSTROM, by_contour.ONE_BARRIER, moving_barrier.ONE_BARRIER)

LUNDBERG_ROOT = Table(
    "the Lundberg root",
    (
        phase_type.ROOT_SYSTEM,
        proved_inversion.BRACKETING,
        one_sided_formulas.BRACKETING,
        lattice_roots.LATTICE_ROOTS,
        wiener_hopf.RATIONAL_ABOVE,
    ),
    preliminary=True,
)
PASSAGE = Table(
    "first passage, ruin and the stationary tail with one barrier",
    (
        phase_type.ROOT_SYSTEM,
        forward_recursion.SHIFTED_PASSAGE,
        ladder_heights.ONE_BARRIER,
        lattice_roots.LATTICE_ROOTS,
        proved_inversion.BRACKETING,
        forward_recursion.VISITED_PASSAGE,
        one_sided_formulas.EXPONENTIAL_MAXIMUM,
        fixed_jumps.PASSAGE,
        proved_inversion.ONE_BARRIER,
        laplace_inversion.ONE_BARRIER,
        *inversion_in_closed_form.ONE_BARRIER,
        wiener_hopf.RATIONAL_ABOVE,
        wiener_hopf.RATIONAL_BELOW,
        renewal_equation.ONE_BARRIER,
        *_ANY_JUMPS,
    ),
)
CREEPING = Table(
    "passage by creeping",
    (
        phase_type.ROOT_SYSTEM,
        proved_inversion.BY_CAUSE,
        laplace_inversion.ONE_BARRIER,
        *inversion_in_closed_form.ONE_BARRIER,
        wiener_hopf.RATIONAL_ABOVE,
        moving_barrier.OVERSHOOT,
    ),
)
OVERSHOOT = Table(
    "the overshoot, or deficit at ruin",
    (
        phase_type.ROOT_SYSTEM,
        laplace_inversion.ONE_BARRIER,
        *inversion_in_closed_form.ONE_BARRIER,
        wiener_hopf.RATIONAL_ABOVE,
        atomic_jumps.OVERSHOOT,
        moving_barrier.OVERSHOOT,
    ),
)
PASSAGE_BY_A_JUMP = Table(
    "passage by a jump", (OVERSHOOT.methods[0], proved_inversion.BY_CAUSE, *OVERSHOOT.methods[1:])
)
CRAMER_CONSTANT = Table(
    "the Cramér constant",
    (
        phase_type.ROOT_SYSTEM,
        ladder_heights.ONE_BARRIER,
        lattice_roots.LATTICE_ROOTS,
        one_sided_formulas.CRAMER_FORMULA,
        wiener_hopf.RATIONAL_ABOVE,
        wiener_hopf.SERIES_BELOW,
        *_ANY_JUMPS,
    ),
)
MAXIMUM_DENSITY = Table(
    "the stationary density with one barrier",
    (
        phase_type.ROOT_SYSTEM,
        proved_inversion.BRACKETING,
        one_sided_formulas.EXPONENTIAL_MAXIMUM,
        proved_inversion.ONE_BARRIER,
        laplace_inversion.ONE_BARRIER,
        *inversion_in_closed_form.ONE_BARRIER,
        wiener_hopf.RATIONAL_ABOVE,
        wiener_hopf.DENSITY_BELOW,
        by_contour.ONE_BARRIER,
        moving_barrier.ONE_BARRIER,
    ),
)
MAXIMUM_MOMENT = Table(
    "the stationary moments with one barrier",
    (
        phase_type.ROOT_SYSTEM,
        ladder_heights.ONE_BARRIER,
        lattice_roots.LATTICE_ROOTS,
        proved_inversion.BRACKETING,
        one_sided_formulas.EXPONENTIAL_MAXIMUM,
        one_sided_formulas.POLLACZEK_KHINCHINE,
        wiener_hopf.RATIONAL_ABOVE,
        wiener_hopf.SERIES_BELOW,
        atomic_jumps.FAR_BARRIER,
        by_contour.ONE_BARRIER,
        moving_barrier.ONE_BARRIER,
    ),
)
SCALE_FUNCTION = Table(
    "the scale function W",
    (
        phase_type.ROOT_SYSTEM,
        stable.STABLE,
        fixed_jumps.SCALE_FUNCTION,
        proved_inversion.TWO_BARRIERS,
        laplace_inversion.TWO_BARRIERS,
        inversion_in_closed_form.TWO_BARRIERS,
        renewal_equation.TWO_BARRIERS,
    ),
)
SCALE_SLOPE = Table(
    "the derivative of W, for dividends",
    (
        phase_type.ROOT_SYSTEM,
        fixed_jumps.SCALE_FUNCTION,
        proved_inversion.TWO_BARRIERS,
        sample_slope.SAMPLE_SLOPE,
        sample_slope.BY_INVERSION,
        inversion_in_closed_form.TWO_BARRIERS,
    ),
)
SCALE_INTEGRAL = Table(
    "the second scale function Z",
    (
        phase_type.ROOT_SYSTEM,
        stable.STABLE,
        proved_inversion.TWO_BARRIERS,
        laplace_inversion.TWO_BARRIERS,
        inversion_in_closed_form.TWO_BARRIERS,
        renewal_equation.TWO_BARRIERS,
    ),
)
EXIT = Table(
    "exit from an interval, and the stationary law and loss rate with two barriers",
    (
        phase_type.ROOT_SYSTEM,
        stable.STABLE,
        forward_recursion.SHIFTED_LATTICE,
        ladder_heights.TWO_BARRIERS,
        finite_chain.FINITE_CHAIN,
        forward_recursion.VISITED_LEVELS,
        fixed_jumps.TWO_BARRIERS,
        proved_inversion.TWO_BARRIERS,
        laplace_inversion.TWO_BARRIERS,
        inversion_in_closed_form.TWO_BARRIERS,
        renewal_equation.TWO_BARRIERS,
        nystrom.NYSTROM,
        integral_equation.TWO_BARRIERS,
        atomic_jumps.SPREAD_JUMPS,
    ),
)
REFLECTED_DENSITY = Table(
    "the stationary density with two barriers",
    (
        phase_type.ROOT_SYSTEM,
        stable.STABLE,
        proved_inversion.TWO_BARRIERS,
        laplace_inversion.TWO_BARRIERS,
        inversion_in_closed_form.TWO_BARRIERS,
        integral_equation.TWO_BARRIERS,
    ),
)
REFLECTED_MOMENT = Table(
    "the stationary moments with two barriers",
    (
        phase_type.ROOT_SYSTEM,
        stable.STABLE,
        ladder_heights.TWO_BARRIERS,
        finite_chain.FINITE_CHAIN,
        proved_inversion.TWO_BARRIERS,
        laplace_inversion.TWO_BARRIERS,
        inversion_in_closed_form.TWO_BARRIERS,
        renewal_equation.TWO_BARRIERS,
        integral_equation.TWO_BARRIERS,
        atomic_jumps.SPREAD_JUMPS,
    ),
)


def positive_root(ctx: Context, X: Levy, q: sp.Expr = ZERO) -> Number:
    """The s > 0 with kappa(s) = q."""
    return LUNDBERG_ROOT.solve(ctx, LevyProblem(X, lambda solver: solver.positive_root(q), q))


def crossing(ctx: Context, X: Levy, x: Level, q: sp.Expr = ZERO) -> Number:
    """E exp(-q tau), for the first passage tau above x."""
    return PASSAGE.solve(ctx, LevyProblem(X, lambda solver: solver.crossing(x, q), q, x))


def creeping(ctx: Context, X: Levy, x: Level) -> Number:
    """P(X(tau) = x)."""
    return CREEPING.solve(ctx, LevyProblem(X, lambda solver: solver.creeping(x, ZERO), level=x))


def overshoot(ctx: Context, X: Levy, x: Level, y: sp.Expr) -> Number:
    """P(X(tau) > x + y)."""
    table = PASSAGE_BY_A_JUMP if y == 0 else OVERSHOOT
    return table.solve(ctx, LevyProblem(X, lambda solver: solver.overshoot(x, y, ZERO), level=x))


def cramer_constant(ctx: Context, X: Levy) -> Number:
    """The limit of exp(gamma x) P(tau < inf)."""
    return CRAMER_CONSTANT.solve(ctx, LevyProblem(X, lambda solver: solver.cramer_constant()))


def maximum_density(ctx: Context, X: Levy, x: Level) -> Number:
    """The density of the supremum of X."""
    return MAXIMUM_DENSITY.solve(ctx, LevyProblem(X, lambda solver: solver.maximum_density(x), level=x))


def maximum_moment(ctx: Context, X: Levy, k: int) -> Number:
    """The k-th moment of the supremum of X."""
    return MAXIMUM_MOMENT.solve(ctx, LevyProblem(X, lambda solver: solver.maximum_moment(k)))


def scale_function(ctx: Context, X: Levy, x: Level, q: sp.Expr) -> Number:
    """W(x), for a process with no upward jumps."""
    return SCALE_FUNCTION.solve(ctx, LevyProblem(X, lambda solver: solver.scale_function(x, q, 0), q, x))


def scale_slope(ctx: Context, X: Levy, x: Level, q: sp.Expr) -> Number:
    """W'(x), from the right."""
    return SCALE_SLOPE.solve(ctx, LevyProblem(X, lambda solver: solver.scale_function(x, q, -1), q, x))


def scale_integral(ctx: Context, X: Levy, x: Level, q: sp.Expr, times: int = 1) -> Number:
    """The integral of W over [0, x], taken so many times."""
    return SCALE_INTEGRAL.solve(ctx, LevyProblem(X, lambda solver: solver.scale_function(x, q, times), q))


def exit_top(ctx: Context, X: Levy, start: Level, b: sp.Expr, q: sp.Expr = ZERO, *, strict: bool = False) -> Number:
    """The discounted chance of leaving [0, b) at the top; if `strict` or from b, its limit from below."""
    return EXIT.solve(ctx, ExitProblem(X, lambda solver: solver.exit_top(start, b, q, strict=strict), q, b))


def exit_bottom(ctx: Context, X: Levy, start: Level, b: sp.Expr) -> Number:
    """The chance of leaving at the bottom."""
    return EXIT.solve(ctx, ExitProblem(X, lambda solver: solver.exit_bottom(start, b), level=b))


def exit_slope(ctx: Context, X: Levy, start: Level, b: sp.Expr) -> Number:
    """The derivative of the chance of leaving at the top, in the starting level."""
    return REFLECTED_DENSITY.solve(ctx, LevyProblem(X, lambda solver: solver.exit_slope(start, b)))


def reflected_moment(ctx: Context, X: Levy, k: int, b: sp.Expr) -> Number:
    """E V^k, for the stationary reflection on [0, b]."""
    return REFLECTED_MOMENT.solve(ctx, LevyProblem(X, lambda solver: solver.reflected_moment(k, b), level=b))


def barrier_rate(ctx: Context, X: Levy, b: sp.Expr, *, top: bool) -> Number:
    """The loss rate at the top of [0, b], or the underflow rate at its bottom."""
    return EXIT.solve(ctx, LevyProblem(X, lambda solver: solver.barrier_rate(b, top=top), level=b))
