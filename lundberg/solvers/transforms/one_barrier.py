"""The mgf of the maximum M of a Lévy process up to an exponential time of rate q, and the transform of its tail.

That tail is the discounted chance of passage, and for q = 0 the stationary tail with one barrier. An integration by
parts gives its transform as `(1 - E exp(-s M))/s`. With no downward jumps the mgf is that of Pollaczek and Khinchine.
"""

from __future__ import annotations

from dataclasses import replace
from operator import methodcaller

import sympy as sp

from ...contexts.base import Context, Level, equation
from ...contexts.numeric import NumericContext, exact_level
from ...methods import NUMERIC, Method, Table
from ...numeric.arithmetic import Number
from ...symbolic.integrals import written_out
from ...symbolic.levy import Levy
from ..levy import problems
from ..levy.lattices import lattice_span
from ..levy.maximum import MaximumByRoots
from ..levy.one_sided_formulas import EXPONENTIAL_MAXIMUM, POLLACZEK_KHINCHINE, ExponentialMaximum
from ..levy.path_properties import falls
from ..levy.phase_type import ROOT_SYSTEM, RootSystemSolver
from ..levy.solver import LevyProblem, Solver, by_solver, explicit_exponent
from ..levy.wiener_hopf import RATIONAL_ABOVE, PhaseTypeUpSolver
from . import quadrature
from .singularities import continued, is_zero
from .two_barriers import SHARED_WITH_THE_TAIL

ZERO = sp.S.Zero


def converges(ctx: Context, X: Levy, s: Level, q: sp.Expr) -> bool:
    """Whether the chance of passage has a finite transform at s, if passage is not certain: whether kappa(-s) < q."""
    if not ctx.negative(s):
        return True
    z = -exact_level(s)
    return ctx.inside(X.strip(), z) and ctx.positive(q - X.exponent(z))


class _PollaczekKhinchine(Solver):
    def transform(self, s: Level, q: sp.Expr) -> Number:
        ctx, X, z = self.ctx, self.X, sp.Symbol("s")
        ctx.note(
            r"There are no downward jumps, so the minimum is exponential.",
            lambda: [equation(sp.Function("kappa")(z), written_out(X.exponent(z)))],
        )
        if ctx.zero(q):
            if is_zero(ctx, s):
                return problems.maximum_moment(ctx, X, 1)
            return (1 - ctx.apply(lambda s: -X.mean * s / X.exponent(-s), s)) / ctx.number(s)
        mean_fall = 1 / ctx.number(problems.positive_root(ctx, X.mirror, q)) if falls(ctx, X) else 0
        if is_zero(ctx, s):
            return sp.oo if X.mean is sp.oo else mean_fall + ctx.number(X.mean / q)

        def formula(s: Level) -> Number:
            rate = ctx.number(s)
            return (1 - ctx.apply(lambda s: q / (q - X.exponent(-s)), s) * (1 - rate * mean_fall)) / rate

        return continued(ctx, formula, s)


class _Exponential(ExponentialMaximum):
    def transform(self, s: Level, q: sp.Expr) -> Number:
        return 1 / (self.positive_root(q) + self.ctx.number(s))

    def stop_loss(self, d: Level) -> Number:
        return self.crossing(d, ZERO) / self.positive_root(ZERO)


class _SumOfExponentials(MaximumByRoots):
    def transform(self, s: Level, q: sp.Expr) -> Number:
        return self._at(self._maximum(q).tail_integral(-self.ctx.number(s)), ZERO)

    def stop_loss(self, d: Level) -> Number:
        return self._at(self._maximum(ZERO).tail_integral(), d)


class _ByRoots(_SumOfExponentials, RootSystemSolver):
    """For phase-type jumps."""


class _ByRootsAbove(_SumOfExponentials, PhaseTypeUpSolver):
    """For phase-type upward jumps, and any downward ones."""


class _ByQuadrature(Solver):
    ctx: NumericContext

    def _tail(self, q: sp.Expr) -> quadrature.Integrand:
        ctx, X = self.ctx, self.X
        return quadrature.Integrand(
            lambda x: problems.crossing(ctx, X, x, q), quadrature.kinks_of(X), span=lattice_span(ctx, X)
        )

    def transform(self, s: Level, q: sp.Expr) -> Number:
        return quadrature.transform(self.ctx, self._tail(q), s)

    def stop_loss(self, d: Level) -> Number:
        return quadrature.transform(self.ctx, self._tail(ZERO).beyond(self.ctx, exact_level(d)), ZERO)


_METHODS = (
    replace(ROOT_SYSTEM, solve=by_solver(_ByRoots)),
    replace(EXPONENTIAL_MAXIMUM, solve=by_solver(_Exponential)),
    replace(RATIONAL_ABOVE, solve=by_solver(_ByRootsAbove)),
    Method("quadrature", by_solver(_ByQuadrature), "Any jumps.", SHARED_WITH_THE_TAIL, NUMERIC),
)
TRANSFORM = Table(
    "the transform of the chance of passage in the level",
    (replace(POLLACZEK_KHINCHINE, solve=by_solver(_PollaczekKhinchine), proves=explicit_exponent), *_METHODS),
)
STOP_LOSS = Table("the stationary stop-loss function with one barrier", _METHODS)


def tail_transform(ctx: Context, X: Levy, s: Level, q: sp.Expr = ZERO) -> Number:
    """The transform of P(M > x), for a process that rises and does not pass every level."""
    if not converges(ctx, X, s, q):
        return sp.oo
    return TRANSFORM.solve(ctx, LevyProblem(X, methodcaller("transform", s, q), q))


def mgf(ctx: Context, X: Levy, s: Level) -> Number:
    """E exp(s M), without a discount."""
    tail = tail_transform(ctx, X, -s)
    return tail if tail is sp.oo else 1 + ctx.number(s) * ctx.number(tail)


def stop_loss(ctx: Context, X: Levy, d: Level) -> Number:
    """E max(M - d, 0), without a discount."""
    return STOP_LOSS.solve(ctx, LevyProblem(X, methodcaller("stop_loss", d)))
