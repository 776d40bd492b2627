"""Jumps one way, of any law: the scale function and the passage probabilities, by numerical inversion.

`one_sided_transforms` states the transforms, and `scale_inversion` inverts them.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import sympy as sp

from ...contexts.base import Context, Level
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ..lundberg_root import decay_rate
from .curvature import curvature
from .one_sided_formulas import no_downward_jumps
from .one_sided_transforms import TransformSolver
from .scale_functions import either_way
from .scale_inversion import Numerator, ScaleTransforms
from .solver import LevyProblem, NumericSolver, at_level_zero, by_solver, explicit_exponent, has_explicit_exponent


class InversionSolver(NumericSolver, TransformSolver):
    """For a process with no downward jumps."""

    def _invert(self, key: Hashable, x: Level, q: sp.Expr, numerator: Numerator, *, grows: bool) -> Number:
        ctx = self.ctx
        growth = ctx.to_float(self._phi(q)) if grows else -decay_rate(ctx, self.X, q)
        transforms = ctx.cached_for(self, ("transforms", q), lambda: ScaleTransforms(ctx, self.X, q))
        if key == "crossing" and q == 0 and not has_explicit_exponent(ctx, self.X):
            numerator = replace(numerator, uncancelled=self._tail_of_maximum)
        return ctx.cached_for(self, (key, q), lambda: transforms.inverse(numerator, growth))(x)

    def _tail_of_maximum(self, s: Number) -> Number:
        """The transform `1/s + m/kappa(-s)` of P(M > x), as `R/(s (R - m s))` with `R = kappa(-s) + m s`."""
        rest = curvature(self.ctx, self.X, -s)
        return rest / (s * (rest - self.ctx.number(self.X.mean) * s))


def _jumps_one_way(ctx: Context, problem: LevyProblem) -> str | None:
    return "there are jumps both ways" if problem.X.jumps_up and problem.X.jumps_down else None


def _some_upward_jumps(ctx: Context, problem: LevyProblem) -> str | None:
    return None if problem.X.jumps_up else "there are no upward jumps"


def _not_a_staircase(ctx: Context, problem: LevyProblem) -> str | None:
    return "the answer is a step function of the level" if problem.X.span is not None else None


def _not_a_drift(ctx: Context, problem: LevyProblem) -> str | None:
    return None if problem.X.jumps or problem.X.variance != 0 else "the process is a drift"


def _by_initial_value(ctx: Context, problem: LevyProblem) -> bool:
    """At the level 0 nothing is inverted, and only Phi(q), where it is needed, calls for the exponent."""
    needs_root = problem.q != 0 or not ctx.negative(problem.X.mean)
    return at_level_zero(ctx, problem) and (not needs_root or explicit_exponent(ctx, problem))


TWO_BARRIERS = Method(
    "Laplace inversion",
    by_solver(either_way(InversionSolver)),
    "Jumps one way. The transform of the scale function is inverted by a Fourier series on a Bromwich line; near the "
    "kinks that atoms and end points of the jump law make, it is first expanded in its delays.",
    (Engine.INVERSION,),
    NUMERIC,
    needs=(_jumps_one_way, _not_a_drift),
)
ONE_BARRIER = replace(
    TWO_BARRIERS, needs=(no_downward_jumps, _some_upward_jumps, _not_a_staircase), proves=_by_initial_value
)
