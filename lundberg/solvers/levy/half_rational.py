"""Processes whose jumps are phase-type one way: one Wiener-Hopf factor is rational, and gives the maximum."""

from collections.abc import Callable
from functools import lru_cache, partial
from math import factorial
from typing import Any

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level, equation
from ...contexts.numeric import BallContext, NumericContext
from ...errors import AccuracyError, NoClosedForm, NoLundbergRoot
from ...numeric.arithmetic import Number, on_vector
from ...numeric.arithmetic.balls import to_mpf, working_precision
from ...numeric.root_systems.boundary import Factorisation
from ...symbolic.algebraic import Computed
from ...symbolic.forms import free_symbols
from ...symbolic.levy import Levy
from ..convex import exponent_equation, lambert_root, positive_root
from ..root_systems import assemble, right_poles
from .base import Solver, creeps_up
from .half_line import HalfLineSolver
from .maximum import MaximumByRoots
from .right_roots import Equation
from .scale_transforms import Numerator, ScaleTransforms

ZERO = sp.S.Zero
MOST_LAMBERT_ROOTS = 8


def right_system(ctx: Context, X: Levy, q: sp.Expr) -> Factorisation:
    zeros = (int(not ctx.negative(X.mean)), int(not ctx.positive(X.mean))) if ctx.zero(q) else (0, 0)
    ctx.method("roots on the right")
    ctx.note(
        "The upward jumps are phase-type, so kappa(s) = q has one root on the right for each pole there.",
        lambda: [exponent_equation(X), equation("q", q)],
    )
    if not isinstance(ctx, NumericContext):
        return _in_closed_form(ctx, X, q, zeros[0])
    return Equation.of(ctx, X).systems(ctx, ctx.arithmetic.array([ctx.number(q)]), zeros)[0]


def _in_closed_form(ctx: Context, X: Levy, q: sp.Expr, zero: int) -> Factorisation:
    """For Erlang steps less a constant; and for exponential ones less anything, whose root is a computed constant."""
    assert X.upper_phases is not None
    poles, count = right_poles(ctx, X.upper_phases), len(X.upper_phases)
    found = [lambert_root(X, q, branch) for branch in range(min(count, MOST_LAMBERT_ROOTS))]
    roots = [pair[0] for pair in found if pair is not None]
    if not roots and count == 1 and not (creeps_up(ctx, X) or zero or free_symbols((X, q))):
        roots = [Computed(f"the root of {X} = {q}", partial(_root_digits, X, q))]
    if zero or len(roots) < count:
        raise NoClosedForm("The roots solve a transcendental equation")
    return assemble(ctx, (0, 0), ([(root, 1) for root in roots], [], poles, []))


@lru_cache(maxsize=64)
def _root_digits(X: Levy, q: sp.Expr, digits: int) -> Any:
    for bits in (4 * digits + 60, 8 * digits + 400):
        with working_precision(bits), np.errstate(all="ignore"):
            root = positive_root(BallContext(bits), X, q).real
        if root.rel_accuracy_bits() > 3.4 * digits:
            return to_mpf(root)
    raise AccuracyError(f"The root could not be found to {digits} digits. Use .reference().")


class PhaseTypeUpSolver(MaximumByRoots, HalfLineSolver):
    def system(self, q: sp.Expr) -> Factorisation:
        return self.ctx.about(self, ("roots", q), lambda: right_system(self.ctx, self.X, q))

    def _dominant(self, q: sp.Expr) -> int:
        return super()._dominant(q) if isinstance(self.ctx, NumericContext) else 0

    def positive_root(self, q: sp.Expr) -> Number:
        kind = Solver if isinstance(self.ctx, NumericContext) else MaximumByRoots
        return kind.positive_root(self, q)

    def _real(self, x: Number) -> Number:
        return (sp.re(x, evaluate=False) if x.has(sp.I) else x) if isinstance(x, sp.Basic) else x


class PhaseTypeDownSolver(HalfLineSolver):
    """With D the rational factor of `psi(s) - q`, the maximum has the Laplace transform `D(s)/(psi(s) - q)`, scaled."""

    def _factor(self, q: sp.Expr) -> tuple[Factorisation, Number]:
        """The roots of D, and the scale."""
        ctx = self._numeric
        system = ctx.about(self, ("roots", q), lambda: right_system(ctx, self.X.mirror, q))
        return system, -ctx.number(self.X.mean if q == 0 else q) / system.points.at_zero(system.upward)

    def _atom(self, q: sp.Expr) -> Number:
        """The chance that the maximum is 0."""
        ctx, X = self._numeric, self.X
        if creeps_up(ctx, X):
            return ctx.number(0)
        return self._factor(q)[1] / ctx.number(-(X.drift or X.rate - X.atoms.get(ZERO, 0) + q))

    def _invert(self, name: str, x: Level, q: sp.Expr, numerator: Callable[[Callable], Numerator]) -> Number:
        ctx, (system, scale) = self._numeric, self._factor(q)
        values, used = system.points.values, np.flatnonzero(system.upward)

        def factor(s: Number) -> Number:
            powers = np.tile(system.upward[used], (s.shape[0], 1))
            return scale * ctx.arithmetic.power_product(s[:, None] - values[used][None, :], powers)

        def inverse() -> Callable[[Level], Number]:
            try:
                decay = ctx.rough(self.positive_root(q))
            except NoLundbergRoot:
                decay = float(self.X.strip().high)
            poles = abs(ctx.arithmetic.floats(values[system.up_poles > 0], real=False)).max()
            smooth = numerator(lambda s: on_vector(ctx.arithmetic, factor, s))
            return ScaleTransforms(ctx, self.X, q, poles).inverse(smooth, -decay)

        ctx.note(
            "The downward jumps are phase-type, so the factor of psi(s) - q that belongs to the minimum is rational."
        )
        return ctx.about(self, (name, q), inverse)(x)

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        if self._numeric.zero(x):
            return 1 - self._atom(q)
        return self._invert("crossing", x, q, lambda factor: Numerator(lambda s: -factor(s) / s, constant=1))

    def maximum_density(self, x: Level) -> Number:
        if self._numeric.zero(x):
            return super().maximum_density(x)
        return self._invert("density", x, ZERO, lambda factor: Numerator(factor, impulse=-self._atom(ZERO)))

    def cramer_constant(self) -> Number:
        (system, scale), gamma = self._factor(ZERO), self.positive_root(ZERO)
        gaps = -gamma - system.points.values
        at_root = scale * self.ctx.arithmetic.power_product(gaps[None, :], system.upward[None, :])[0]
        return -at_root / (gamma * self.root_slope())

    def maximum_moment(self, k: int) -> Number:
        """Divide the power series of D(s)/s by that of psi(s)/s."""
        ctx, X = self._numeric, self.X
        if X.cumulant(k + 1) is sp.oo:
            return sp.oo
        system, scale = self._factor(ZERO)
        top = system.points.series(system.upward, np.zeros(1, int), k + 1)
        bottom = [ctx.number((-1) ** j * X.cumulant(j) / factorial(j)) for j in range(1, k + 2)]
        series: list[Number] = []
        for n in range(k + 1):
            series.append((scale * top[n][0] - sum(series[j] * bottom[n - j] for j in range(n))) / bottom[0])
        return (-1) ** k * factorial(k) * series[k]
