"""The tables of methods for a reflected process at a time, and for a reflected walk after some steps.

Formulas come first, and then the methods that reach any precision. The grid and the integral equation need the least.
The grid follows kinks that move with a drift, and the integral equation serves where there are none.
"""

from __future__ import annotations

from ...contexts.base import Context
from ...methods import Table
from ...numeric.arithmetic import Number
from . import (
    brownian,
    finite_chain,
    from_empty,
    grid,
    integral_equation,
    lattice,
    phase_type,
    upward_jumps,
)
from .problem import Transient

AT_A_TIME = Table(
    "a reflected process at a time",
    (
        brownian.REFLECTION_PRINCIPLE,
        brownian.SERIES,
        brownian.SERIES_AS_A_FORMULA,
        phase_type.IN_TIME,
        lattice.CHARACTERISTICS,
        upward_jumps.TRANSFORM,
        from_empty.MAXIMUM,
        grid.GRID,
        integral_equation.IN_TIME,
        from_empty.BY_CONTOUR,
    ),
    until_accurate=True,
)
AFTER_STEPS = Table(
    "a reflected walk after a number of steps",
    (
        finite_chain.FINITE_CHAIN,
        lattice.CHARACTERISTICS,
        phase_type.IN_STEPS,
        from_empty.MAXIMUM,
        integral_equation.IN_STEPS,
        from_empty.BY_CONTOUR,
    ),
    until_accurate=True,
)


def solve(ctx: Context, problem: Transient) -> Number:
    """The statistic of a process without modulation, by the first method that applies."""
    return (AFTER_STEPS if problem.in_steps else AT_A_TIME).solve(ctx, problem)
