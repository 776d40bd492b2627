"""The mean time that a Markov additive process takes to leave an interval.

It solves `G u = -1` for the generator G of the level and the state, with u = 0 outside. That equation is collocated as
those of a buffer are. Otherwise the time is the slope of its transform.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ...symbolic.modulated import Modulated, ModulatedReflection
from ...symbolic.modulated_functionals import ModulatedFunctional
from ..modulated.solver import Weights
from ..modulated_buffers import collocation
from ..modulated_buffers.solver import ModulatedBuffer
from . import differences
from .solver import TimeMoment, TimeTransform


class ModulatedExit(NamedTuple):
    """E T, for the first exit T from [0, b), from `start`."""

    X: Modulated
    weights: Weights
    """The law of the first state."""
    start: sp.Expr
    b: sp.Expr
    transform: TimeTransform

    @property
    def in_a_buffer(self) -> ModulatedBuffer:
        """The same problem, for the solvers of a buffer."""
        functional = ModulatedFunctional.loss(ModulatedReflection(self.X, self.b))
        return ModulatedBuffer(functional, lambda solver: solver.mean_exit_time(self.weights, self.start))


def _by_collocation(ctx: NumericContext, problem: ModulatedExit) -> Number:
    return cast(Number, collocation.INTEGRAL_EQUATION.solve(ctx, problem.in_a_buffer))


def _by_differences(ctx: NumericContext, problem: ModulatedExit) -> Number:
    ctx.note(
        r"Let $\tau$ be the time of the exit. Its transform is the sum of the discounted chances of the two exits."
    )
    return cast(Number, differences.DIFFERENCES.solve(ctx, TimeMoment(problem.transform, 1)))


def _general_jumps(ctx: Context, problem: ModulatedExit) -> str | None:
    if problem.X.fluid is not None:
        return "the jumps are phase-type, so the transform is explicit"
    if problem.X.confined:
        return "from some levels the process never leaves"
    return collocation.INTEGRAL_EQUATION.unmet_need(ctx, problem.in_a_buffer)


INTEGRAL_EQUATION = Method(
    collocation.INTEGRAL_EQUATION.name,
    _by_collocation,
    "Jumps that are not phase-type. The equation of the mean time is solved by collocation in all states at once.",
    (Engine.INTEGRAL_EQUATION,),
    NUMERIC,
    needs=(_general_jumps,),
)
DIFFERENCES: Method[ModulatedExit] = Method(
    differences.DIFFERENCES.name,
    _by_differences,
    differences.DIFFERENCES.summary,
    differences.DIFFERENCES.engines,
    NUMERIC,
)
