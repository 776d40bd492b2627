"""Processes whose jumps are phase-type one way: one Wiener-Hopf factor is rational, and gives the maximum.

If the upward jumps are phase-type, the factor of the maximum is itself rational, whatever the downward jumps are. If
the downward ones are, the factor of the minimum is; dividing `q/(q - kappa)` by it leaves a transform to invert.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from math import factorial

import mpmath
import numpy as np
import sympy as sp

from ...contexts.base import Context, Level, equation
from ...contexts.numeric import NumericContext
from ...contexts.precisions import BallContext
from ...errors import AccuracyError, NoClosedForm
from ...methods import EVERY_ARITHMETIC, NUMERIC, Declined, Engine, Method
from ...numeric.arithmetic import Number, on_vector
from ...numeric.arithmetic.balls import to_mpf, working_precision
from ...numeric.residues.wiener_hopf import Factorisation
from ...symbolic.algebraic import Computed
from ...symbolic.forms import free_symbols
from ...symbolic.levy import Levy
from ..lundberg_root import decay_rate, exponent_equation, lambert_root, positive_root
from ..residues import right_poles
from .maximum import MaximumByRoots
from .path_properties import creeps_up
from .root_system import assemble, zero_roots
from .scale_inversion import Numerator, ScaleTransforms
from .solver import LevyProblem, NumericSolver, at_level_zero, by_solver, explicit_exponent
from .wiener_hopf_roots import LundbergEquation

ZERO = sp.S.Zero
MOST_LAMBERT_ROOTS = 8
"""Each is a branch of Lambert's function, and the residues are products over all of them."""
_AT_ZERO = "a transform does not give the density at 0"
SPARE_BITS = 64
"""For the cancellation in the exponent near its root."""


def right_system(ctx: Context, X: Levy, q: sp.Expr) -> Factorisation:
    """The roots of `kappa = q` and the poles of kappa that lie on the right, for phase-type upward jumps."""
    zeros = zero_roots(ctx, X, q)
    ctx.note(
        r"Let $\kappa(s) = \log E e^{s X(1)}$. The upward jumps are phase-type, so $\kappa$ has finitely many poles "
        r"on the right. By Rouché's theorem $\kappa(s) = q$ has as many roots there, and one more if $X$ creeps up.",
        lambda: [exponent_equation(X), equation("q", q)],
    )
    if not isinstance(ctx, NumericContext):
        return _in_closed_form(ctx, X, q, zeros[0])
    return LundbergEquation.of(ctx, X).systems(ctx, ctx.arithmetic.array([ctx.number(q)]), zeros)[0]


def _in_closed_form(ctx: Context, X: Levy, q: sp.Expr, zero: int) -> Factorisation:
    """The roots for Erlang steps less a constant; for exponential ones less anything, the one positive root."""
    assert X.upper_phases is not None
    poles, count = right_poles(ctx, X.upper_phases), len(X.upper_phases)
    found = [lambert_root(X, q, branch) for branch in range(min(count, MOST_LAMBERT_ROOTS))]
    roots = [pair[0] for pair in found if pair is not None]
    if not roots and count == 1 and not (creeps_up(ctx, X) or zero):
        try:
            roots = [positive_root(ctx, X, q)]
        except NoClosedForm:
            roots = [] if free_symbols((X, q)) else [Computed(f"the root of {X} = {q}", partial(_root_digits, X, q))]
    if zero or len(roots) < count:
        raise NoClosedForm("The roots solve a transcendental equation")
    return assemble(ctx, (0, 0), ([(root, 1) for root in roots], [], poles, []))


@lru_cache(maxsize=64)
def _root_digits(X: Levy, q: sp.Expr, digits: int) -> mpmath.mpf:
    """The positive root to that many digits. A second try, with over twice the bits, allows for a mean near zero."""
    goal = math.ceil(digits * math.log2(10))
    for bits in (goal + SPARE_BITS, 2 * goal + 6 * SPARE_BITS):
        with working_precision(bits), np.errstate(all="ignore"):
            root = (balls := BallContext(bits)).ball(positive_root(balls, X, q))
        if root.rel_accuracy_bits() > goal:
            return to_mpf(root)
    raise AccuracyError(f"The root could not be found to {digits} digits. Use .reference().")


class PhaseTypeUpSolver(MaximumByRoots):
    """The problems with one barrier, for phase-type upward jumps."""

    def system(self, q: sp.Expr) -> Factorisation:
        return self.ctx.cached_for(self, ("roots", q), lambda: right_system(self.ctx, self.X, q))

    def _dominant(self, q: sp.Expr) -> int:
        """In a closed form it is the first, from the principal branch of Lambert's function."""
        return 0 if isinstance(self.system(q).points.values[0], sp.Basic) else super()._dominant(q)

    def _real(self, x: Number) -> Number:
        return (sp.re(x, evaluate=False) if x.has(sp.I) else x) if isinstance(x, sp.Basic) else x


class PhaseTypeDownSolver(NumericSolver):
    """The problems with one barrier, for phase-type downward jumps.

    Let `psi(s) = kappa(-s)`, and let D be the rational function with the roots and poles of `psi - q` on the right.
    The maximum has the Laplace transform `D(s)/(psi(s) - q)`, scaled to be 1 at 0.
    """

    def _factor(self, q: sp.Expr) -> tuple[Factorisation, Number]:
        """The roots of D, and the scale."""
        ctx = self.ctx
        system = ctx.cached_for(self, ("roots", q), lambda: right_system(ctx, self.X.mirror, q))
        return system, -ctx.number(self.X.mean if q == 0 else q) / system.points.at_zero(system.upward)

    def _atom(self, q: sp.Expr) -> Number:
        """The chance that the maximum is 0."""
        ctx, X = self.ctx, self.X
        if creeps_up(ctx, X):
            return ctx.number(0)
        return self._factor(q)[1] / ctx.number(-(X.drift or X.rate - X.atoms.get(ZERO, 0) + q))

    def _invert(
        self, name: str, x: Level, q: sp.Expr, numerator: Callable[[Callable], Numerator], *, grows: bool = False
    ) -> Number:
        """At x, the function whose transform has `numerator(D)` over psi - q; `name` is its key in the cache.

        Unless it `grows`, it decays as the tail of the maximum does.
        """
        ctx, (system, scale) = self.ctx, self._factor(q)
        values, used = system.points.values, np.flatnonzero(system.upward)

        def factor(s: Number) -> Number:
            powers = np.tile(system.upward[used], (s.shape[0], 1))
            return scale * ctx.arithmetic.power_product(s[:, None] - values[used][None, :], powers)

        def inverse() -> Callable[[Level], Number]:
            poles = abs(ctx.arithmetic.floats(values[system.up_poles > 0], real=False)).max(initial=0)
            smooth = numerator(lambda s: on_vector(ctx.arithmetic, factor, s))
            return ScaleTransforms(ctx, self.X, q, poles).inverse(smooth, 0.0 if grows else -decay_rate(ctx, self.X, q))

        ctx.note(
            r"The step above is for $-X$, whose upward jumps are phase-type. Let $D$ be the rational function with its "
            r"roots and poles. It is the Wiener-Hopf factor of the minimum of $X$, so the maximum has the Laplace "
            r"transform $D(s)/(\kappa(-s) - q)$, scaled to be 1 at 0."
        )
        return ctx.cached_for(self, (name, q), inverse)(x)

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        if self.ctx.zero(x):
            return 1 - self._atom(q)
        return self._invert("crossing", x, q, lambda factor: Numerator(lambda s: -factor(s) / s, constant=1))

    def maximum_density(self, x: Level, q: sp.Expr = ZERO) -> Number:
        if self.ctx.zero(x):
            raise Declined(_AT_ZERO)
        return self._invert("density", x, q, lambda factor: Numerator(factor, impulse=-self._atom(q)))

    def capped_mean(self, x: Level, q: sp.Expr) -> Number:
        """E min(M, x), the integral of the tail up to x."""
        below = self._invert("capped mean", x, q, lambda factor: Numerator(lambda s: factor(s) / s**2), grows=True)
        return self.ctx.number(x) - below

    def cramer_constant(self) -> Number:
        (system, scale), gamma = self._factor(ZERO), self.positive_root(ZERO)
        gaps = -gamma - system.points.values
        at_root = scale * self.ctx.arithmetic.power_product(gaps[None, :], system.upward[None, :])[0]
        return -at_root / (gamma * self.root_slope())

    def maximum_moment(self, k: int) -> Number:
        """E M^k, from the power series of D(s)/s over that of psi(s)/s."""
        ctx, X = self.ctx, self.X
        if X.cumulant(k + 1) is sp.oo:
            return sp.oo
        system, scale = self._factor(ZERO)
        top = system.points.series(system.upward, np.zeros(1, int), k + 1)
        bottom = [ctx.number((-1) ** j * X.cumulant(j) / factorial(j)) for j in range(1, k + 2)]
        series: list[Number] = []
        for n in range(k + 1):
            series.append((scale * top[n][0] - sum(series[j] * bottom[n - j] for j in range(n))) / bottom[0])
        return (-1) ** k * factorial(k) * series[k]


def _phase_type_one_way(X: Levy, direction: str) -> str | None:
    if X.phases is not None:
        return "the whole exponent is rational, so this is the root system"
    return None if X.jumps_up and X.upper_phases is not None else f"there are no {direction} phase-type jumps"


def _phase_type_up(ctx: Context, problem: LevyProblem) -> str | None:
    return _phase_type_one_way(problem.X, "upward")


def _phase_type_down(ctx: Context, problem: LevyProblem) -> str | None:
    return _phase_type_one_way(problem.X.mirror, "downward") if problem.X.jumps_up else "there are no upward jumps"


def _above_zero(ctx: Context, problem: LevyProblem) -> str | None:
    return _AT_ZERO if at_level_zero(ctx, problem) else None


RATIONAL_ABOVE = Method(
    "upward Wiener-Hopf factor",
    by_solver(PhaseTypeUpSolver),
    "Phase-type upward jumps, and any downward ones. The roots on the right come from Aberth's iteration, and are "
    "enclosed by Newton's method on boxes. Erlang steps less a constant have a closed form.",
    (Engine.RESIDUES,),
    EVERY_ARITHMETIC,
    needs=(_phase_type_up,),
    proves=explicit_exponent,
)
RATIONAL_BELOW = Method(
    "downward Wiener-Hopf factor",
    by_solver(PhaseTypeDownSolver),
    "Phase-type downward jumps, and any upward ones. The rational factor is divided out, and the rest is inverted.",
    (Engine.RESIDUES, Engine.INVERSION),
    NUMERIC,
    needs=(_phase_type_down,),
    proves=lambda ctx, problem: at_level_zero(ctx, problem) and explicit_exponent(ctx, problem),
)
DENSITY_BELOW = replace(RATIONAL_BELOW, needs=(_phase_type_down, _above_zero))
SERIES_BELOW = replace(
    RATIONAL_BELOW,
    summary="Phase-type downward jumps, and any upward ones. The rational factor is divided out of a power series.",
    engines=(Engine.RESIDUES,),
    proves=explicit_exponent,
)
