"""Jumps one way, of any law: the scale function and the passage probabilities, by inverting their transforms.

For no downward jumps let `psi(s) = kappa(-s)`, and let Phi be the largest root of `psi = q`. In the level, each
quantity has a transform `numerator(s)/(psi(s) - q)`: the numerator is 1 for W, and for the others it follows from the
Wiener-Hopf factorisation, whose downward factor is `Phi/(Phi + s)`. At the level 0 the limit of the transform gives
the value exactly.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import sympy as sp

from ...contexts.base import Context, Level
from ...errors import Unsupported
from ...methods import NUMERIC, Declined, Engine, Method
from ...numeric.arithmetic import Number
from ...symbolic.closed_forms.conjugates import S
from ..lundberg_root import decay_rate, positive_root
from .levy_measure import jump_tail
from .one_sided_formulas import no_downward_jumps
from .path_properties import bounded_variation, falls
from .scale_functions import SpectrallyPositive, either_way
from .scale_inversion import Numerator, ScaleTransforms, excess_transform
from .solver import LevyProblem, NumericSolver, at_level_zero, by_solver, explicit_exponent

ZERO = sp.S.Zero


class InversionSolver(NumericSolver, SpectrallyPositive):
    """For a process with no downward jumps."""

    def _phi(self, q: sp.Expr) -> Number | None:
        """Phi(q); None for a process that never falls, where it is infinite."""
        ctx, X = self.ctx, self.X
        if not falls(ctx, X):
            return None
        if ctx.zero(q) and not ctx.positive(X.mean):
            return ctx.number(0)
        return ctx.cached_for(self, ("phi", q), lambda: positive_root(ctx, X.mirror, q))

    def _q_over_phi(self, q: sp.Expr) -> Number:
        """q/Phi(q), or its limit: the rate at which the upward ladder heights are killed."""
        phi = self._phi(q)
        if phi is None:
            return self.ctx.number(0)
        return self.ctx.number(-self.X.mean) if self.ctx.zero(q) else self.ctx.number(q) / phi

    def _invert(self, key: Hashable, x: Level, q: sp.Expr, growth: float, numerator: Numerator) -> Number:
        """At x, the function with that numerator in its transform. It behaves like exp(`growth` x)."""
        ctx = self.ctx
        transforms = ctx.cached_for(self, ("transforms", q), lambda: ScaleTransforms(ctx, self.X, q))
        return ctx.cached_for(self, (key, q), lambda: transforms.inverse(numerator, growth))(x)

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        ctx, X = self.ctx, self.X
        if ctx.zero(q) and not ctx.negative(X.mean):
            return ctx.number(1)
        if ctx.zero(x):
            return self._crossing_zero(q)
        ctx.note(
            "E exp(-q tau) has, in the level, the transform 1/s + (q/s - q/Phi)/(psi(s) - q); q/Phi is -m for q = 0."
        )
        killing = self._q_over_phi(q)
        numerator = Numerator(lambda s: ctx.number(q) / s - killing, constant=1)
        return self._invert("crossing", x, q, -decay_rate(ctx, self.X, q), numerator)

    def _crossing_zero(self, q: sp.Expr) -> Number:
        """E exp(-q tau) for the level 0."""
        ctx, X = self.ctx, self.X
        monotone = not falls(ctx, X)
        if not bounded_variation(ctx, X) or ctx.positive(X.drift) or (monotone and X.rate is sp.oo):
            return ctx.number(1)
        if monotone:
            rate = X.rate - X.atoms.get(ZERO, 0)
            return ctx.number(rate / (rate + q))
        return 1 + self._q_over_phi(q) / ctx.number(X.drift)

    def creeping(self, x: Level, q: sp.Expr) -> Number:
        ctx, phi = self.ctx, self._phi(q)
        ctx.note("Creeping has the transform sigma^2 (s - Phi)/(2 (psi(s) - q)).")
        half = ctx.number(self.X.variance / 2)
        return self._invert("creeping", x, q, -decay_rate(ctx, self.X, q), Numerator(lambda s: half * (s - phi)))

    def overshoot(self, x: Level, y: sp.Expr, q: sp.Expr) -> Number:
        ctx, X = self.ctx, self.X
        if y == 0 and ctx.positive(X.variance):
            return self.crossing(x, q) - self.creeping(x, q)
        try:
            excess, tail = excess_transform(ctx, X, y)
        except Unsupported:
            raise Declined("the jumps beyond that overshoot have no known transform") from None
        if tail == 0:
            return ZERO
        if ctx.zero(q) and not ctx.positive(X.mean):
            at_phi = ctx.number(jump_tail(ctx, X, y, 1))
        else:
            phi = ctx.number(self._phi(q))
            at_phi = (ctx.number(tail) - ctx.evaluate(excess[0], {S: -phi})) / phi
        if ctx.zero(x):
            return at_phi / ctx.number(-X.drift)
        ctx.note(
            "The transform is (N(Phi) - N(s))/(psi(s) - q), where N is the transform of the tail of the jumps beyond y."
        )
        numerator = Numerator(lambda s: at_phi - ctx.number(tail) / s, excess=excess)
        return self._invert(("overshoot", y), x, q, -decay_rate(ctx, self.X, q), numerator)

    def maximum_density(self, x: Level) -> Number:
        slope = self.scale_slope(x)
        return slope if slope is sp.oo else self.ctx.number(-self.X.mean) * self.ctx.number(slope)

    def scale(self, x: Level, q: sp.Expr, integrals: int = 0) -> Number:
        ctx, X = self.ctx, self.X
        if ctx.zero(x):
            return ctx.number(-1 / X.drift if bounded_variation(ctx, X) and not integrals else 0)
        ctx.note("The scale function W of the side without jumps has the transform 1/(psi(s) - q).")
        return self._invert(("scale", integrals), x, q, ctx.to_float(self._phi(q)), Numerator(lambda s: s**-integrals))

    def scale_slope(self, x: Level) -> Number:
        ctx, X = self.ctx, self.X
        if ctx.zero(x):
            if ctx.positive(X.variance):
                return 2 / X.variance
            return (X.rate - X.atoms.get(ZERO, 0)) / X.drift**2 if X.rate is not sp.oo else sp.oo
        growth = -decay_rate(ctx, self.X, ZERO) if ctx.negative(X.mean) else ctx.to_float(self._phi(ZERO))
        return self._invert("slope", x, ZERO, growth, Numerator(lambda s: s, impulse=-self.scale(ZERO, ZERO)))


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
