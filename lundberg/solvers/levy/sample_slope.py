"""The slope of the scale function where the jumps are a sample, from W itself.

W' jumps at each value of the sample, which no Fourier series follows. But W solves the equation of the generator,
`c W'(x) = q W(x) + lam E[W(x) - W(x - Y)]`, for the drift c and jumps Y at the rate lam. That is taken on the grids of
the renewal equation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, Engine, Method
from ...numeric.arithmetic import Floats, Number, on_vector
from ...symbolic.levy import Levy
from .laplace_inversion import TWO_BARRIERS
from .renewal_equation import RenewalEquationSolver
from .solver import LevyProblem, at_level_zero

SAMPLE_ATOMS = 40
"""With no more sizes than these, inversion can expand in the delays, or subtract the kinks."""
MOST_INVERTED_ATOMS = 300
"""With more, an inversion of the slope in high precision takes minutes."""
LEVELS_AT_ONCE = 100
"""Each takes a row with an entry for every size."""


def is_sample_against_a_drift(ctx: Context, X: Levy) -> bool:
    """Whether the process is an upward drift less jumps of many sizes, and nothing else."""
    return len(X.atoms) > SAMPLE_ATOMS and X.atomic and X.variance == 0 and not X.jumps_up and ctx.positive(X.drift)


def sizes_and_rates(X: Levy) -> tuple[Floats, Floats]:
    """Of the jumps of such a process; the sizes are positive."""
    return -np.array(list(X.atoms), float), np.array(list(X.atoms.values()), float)


def grid_solver(ctx: NumericContext, X: Levy) -> RenewalEquationSolver:
    return ctx.cached_for(X, grid_solver, lambda: RenewalEquationSolver(ctx, X.mirror))


def _solve(ctx: NumericContext, problem: LevyProblem) -> Number:
    X, _, q, level = problem
    sizes, rates = ctx.cached_for(X, sizes_and_rates, lambda: sizes_and_rates(X))
    drift, discount = ctx.to_float(X.drift), ctx.to_float(q)
    ctx.note(
        r"Let $c$ be the drift, and $Y$ a jump, which comes at the rate $\lambda$. The generator gives "
        r"$c W'(x) = q W(x) + \lambda E[W(x) - W(x - Y)]$, and $W$ comes from its renewal equation, on a grid."
    )

    def at(levels: Number) -> Number:
        x = ctx.arithmetic.floats(levels)

        def slope(W: Callable[[Floats], Floats]) -> Floats:
            blocks = (block[:, None] for block in np.split(x, range(LEVELS_AT_ONCE, x.size, LEVELS_AT_ONCE)))
            return (discount * W(x) + np.concatenate([(W(y) - W(y - sizes)) @ rates for y in blocks])) / drift

        return grid_solver(ctx, X).of_scale(float(x.max()), q, slope)

    return on_vector(ctx.arithmetic, at, ctx.number(level))


def _a_sample(ctx: Context, problem: LevyProblem) -> str | None:
    if not is_sample_against_a_drift(ctx, problem.X):
        return f"the process is not a drift less jumps of more than {SAMPLE_ATOMS} sizes"
    return "the level is 0" if at_level_zero(ctx, problem) else None


def _no_large_sample(ctx: Context, problem: LevyProblem) -> str | None:
    is_large = len(problem.X.atoms) > MOST_INVERTED_ATOMS and _a_sample(ctx, problem) is None
    return "the slope jumps at too many sizes" if is_large else None


BY_INVERSION = replace(TWO_BARRIERS, needs=(*TWO_BARRIERS.needs, _no_large_sample))
SAMPLE_SLOPE = Method(
    "generator on a grid",
    _solve,
    "A drift less jumps from a sample. The generator gives the slope from W, which comes from its renewal equation.",
    (Engine.GRID,),
    DOUBLES,
    needs=(_a_sample,),
)
