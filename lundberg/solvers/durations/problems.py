"""The table of methods for each duration. Formulas come first, then inversion, and last what needs the least."""

from ...methods import Table
from . import (
    brownian_exit,
    crossing_contour,
    crossing_inversion,
    crossing_roots,
    differences,
    exit_in_time,
    exit_time,
    integral_equation,
    many_levels,
    modulated_exit,
)

CROSSING_TIME = Table(
    "the moments of the time of a crossing, or of ruin",
    (
        crossing_roots.ROOT_SYSTEM,
        many_levels.CROSSING_BY_LADDERS,
        crossing_roots.LATTICE_ROOTS,
        crossing_roots.RATIONAL_ABOVE,
        crossing_inversion.INITIAL_VALUE,
        crossing_inversion.LAPLACE_INVERSION,
        integral_equation.NYSTROM,
        crossing_contour.CONTOUR,
        differences.FRACTIONAL_POWERS,
        integral_equation.CROSSING_TIME,
        differences.OF_A_CROSSING,
    ),
)
EXIT_TIME = Table(
    "the mean time to leave an interval",
    (
        exit_time.ROOT_SYSTEM,
        exit_time.STABLE,
        many_levels.SHIFTED_LATTICE,
        many_levels.EXIT_BY_LADDERS,
        exit_time.FINITE_CHAIN,
        many_levels.VISITED_LEVELS,
        exit_time.LAPLACE_INVERSION,
        exit_time.RENEWAL_EQUATION,
        integral_equation.EXIT_TIME,
        exit_time.SPREAD_JUMPS,
    ),
)
MODULATED_TIME = Table("the moments of a crossing time under modulation", (differences.DIFFERENCES,))
MODULATED_EXIT_TIME = Table(
    "the mean time to leave an interval, under modulation",
    (modulated_exit.INTEGRAL_EQUATION, modulated_exit.DIFFERENCES),
)
EXIT_WITHIN_TIME = Table(
    "exit from an interval within a horizon",
    (
        brownian_exit.IMAGES,
        brownian_exit.SINES,
        exit_in_time.MATRIX_EXPONENTIALS,
        exit_in_time.MOVING_GRID,
        exit_in_time.ROOTS_IN_TIME,
        integral_equation.WITHIN_TIME,
    ),
    until_accurate=True,
)
EXIT_WITHIN_STEPS = Table(
    "exit of a walk from an interval within a number of steps",
    (exit_in_time.FIRST_STEP, integral_equation.WITHIN_STEPS),
)
