"""Integrals of the stationary law of a Lévy process between two barriers: its mgf, transform and stop-loss function.

By Siegmund duality P(V > x) is h(b - x), for the chance h of leaving at the top. Each method integrates exp(-s x)
against its own form of h. The interval is bounded, so the result is finite for every s, also past the poles of the
jumps. An integration by parts ties the two together: E exp(-s V) = 1 - s T(s), for the transform T of the tail.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from operator import methodcaller
from typing import NamedTuple

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext, exact_level
from ...methods import NUMERIC, Declined, Engine, Method, Table
from ...numeric.arithmetic import Number
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial
from ...symbolic.levy import Levy
from ..levy import laplace_inversion, problems
from ..levy.finite_chain import FINITE_CHAIN, MOST_CELLS_FOR_A_MOMENT, TOO_LARGE, FiniteChain
from ..levy.laplace_inversion import InversionSolver
from ..levy.lattices import lattice_span, on_finite_laws
from ..levy.path_properties import creeps_down, creeps_up
from ..levy.phase_type import ROOT_SYSTEM, RootSystemSolver
from ..levy.scale_inversion import Numerator, ScaleTransforms
from ..levy.solver import LevyProblem, Solver, by_solver
from ..levy.stable import STABLE, StableSolver
from ..lundberg_root import decay_rate
from . import quadrature
from .singularities import continued

ZERO, ONE = sp.S.Zero, sp.S.One


class Stationary(NamedTuple):
    """E exp(-s V) for the reflection on [0, b]; or with `tail`, the transform of P(V > x). s is not the number 0."""

    b: sp.Expr
    s: sp.Expr
    tail: bool

    def from_mgf(self, ctx: Context, mgf: Number, mass: Number = ONE) -> Number:
        """The answer from E exp(-s V), for a law or a part of one with that mass."""
        return (ctx.number(mass) - ctx.number(mgf)) / ctx.number(self.s) if self.tail else mgf

    def from_tail(self, ctx: Context, tail: Number, mass: Number = ONE) -> Number:
        """The answer from the transform of the tail."""
        return tail if self.tail else ctx.number(mass) - ctx.number(self.s) * ctx.number(tail)


def from_the_top(ctx: Context, h: ExponentialPolynomial, b: sp.Expr, s: Level) -> Number:
    """The integral of `exp(-s x) h(b - x)` over [0, b], for an s that is not minus a rate of h."""
    rate, size = ctx.number(s), ctx.number(b)
    weights = ctx.arithmetic.exp(-rate * ctx.arithmetic.where(h.anchored, 0, size))
    product = replace(h, rates=h.rates + rate, layers=[layer * weights for layer in h.layers], flat=h.flat & False)
    return product.repeated_integral(size, 1)


class _ByRoots(RootSystemSolver):
    def stationary(self, problem: Stationary) -> Number:
        """The integral of each exponential of h; for the mgf against the density, so that nothing cancels."""
        (b, s, tail), ctx, X = problem, self.ctx, self.X
        h, size = self._exits(b).top, ctx.number(b)
        if tail:
            ctx.note(r"Integrate $e^{-s x} h(b - x)$ over $[0, b]$, one exponential of $h$ at a time.")
            return continued(ctx, lambda s: ctx.resolved(from_the_top(ctx, h, b, s)), s, lambda s: X.exponent(-s))
        ctx.note(
            r"So $V$ has the density $h'(b - x)$, and the atoms $1 - h(b)$ at 0 and $h(0)$ at $b$. Integrate the "
            r"exponential against these, one term of $h$ at a time."
        )
        empty, full = 0 if creeps_up(ctx, X) else 1 - h(size), 0 if creeps_down(ctx, X) else h(0 * size)

        def mgf(s: Level) -> Number:
            at_top = full * ctx.exp(-ctx.number(s) * size)
            return ctx.resolved(from_the_top(ctx, h.derivative(), b, s) + empty + at_top)

        return continued(ctx, mgf, s, lambda s: X.exponent(-s))

    def stop_loss(self, d: Level, b: sp.Expr) -> Number:
        ctx = self.ctx
        return ctx.resolved(self._exits(b).top.repeated_integral(-ctx.number(ctx.minus(d, b)), 1))


class _ByBetaLaw(StableSolver):
    def stationary(self, problem: Stationary) -> Number:
        p, _ = self._shapes()
        self.ctx.note(r"The mgf of a beta law is Kummer's confluent hypergeometric function.")
        return problem.from_mgf(self.ctx, self.ctx.number(sp.hyper([p], [self.law.alpha], -problem.s * problem.b)))

    def stop_loss(self, d: Level, b: sp.Expr) -> Number:
        """A beta law that is weighted by its value is the beta law with one more in its first shape."""
        ctx, (p, q), room = self.ctx, self._shapes(), -self.ctx.minus(d, b)
        upper_mean = ctx.number(b * p / self.law.alpha) * self._beta_cdf(q, p + 1, room, b)
        return upper_mean - ctx.number(d) * self._beta_cdf(q, p, room, b)


class _ByChain(FiniteChain):
    def _sum(self, b: sp.Expr, primitive: Callable[[sp.Expr], sp.Expr]) -> Number:
        if (b / self.span < MOST_CELLS_FOR_A_MOMENT) is sp.false:
            raise Declined(TOO_LARGE)
        self.ctx.note(r"The tail $h(b - x)$ is a step function, so the integral is a finite sum.")
        return self._integral(b, b, primitive)

    def stationary(self, problem: Stationary) -> Number:
        b, s, _ = problem
        return problem.from_tail(self.ctx, self._sum(b, lambda y: sp.exp(-s * (b - y)) / s))

    def stop_loss(self, d: Level, b: sp.Expr) -> Number:
        room = b - exact_level(d)
        return self._sum(b, lambda y: sp.Min(y, room))


class _ByScaleFunction(Solver):
    """For jumps one way. P(V <= x) is W(x)/W(b) if they go up, and P(V > x) is W(b - x)/W(b) if they go down."""

    ctx: NumericContext

    @cached_property
    def _upward(self) -> InversionSolver:
        """The solver for X or its mirror image, whichever has no downward jumps."""
        law = "P(V \\le x) = W(x)/W(b)" if self.X.jumps_up else "P(V > x) = W(b - x)/W(b)"
        self.ctx.note(f"The jumps go one way, so ${law}$ for the scale function $W$.")
        return InversionSolver(self.ctx, self.X if self.X.jumps_up else self.X.mirror)

    def _convolution(self, rate: sp.Expr, b: sp.Expr) -> Number:
        """The integral of `exp(rate (b - x)) W(x)` over [0, b], over W(b)."""
        ctx, solver = self.ctx, self._upward
        ctx.note(
            r"The integral of $e^{a (b - x)} W(x)$ over $[0, b]$ is a convolution. So its transform in $b$ is that of "
            r"$W$ over $z - a$, and one inversion gives it."
        )
        pole = max(ctx.to_float(rate), 0.0)
        growth = max(decay_rate(ctx, solver.X.mirror, ZERO), pole)
        numerator = Numerator(lambda z: 1 / (z - ctx.number(rate)))
        return ScaleTransforms(ctx, solver.X, ZERO, pole).inverse(numerator, growth)(b) / solver.scale(b, ZERO)

    def stationary(self, problem: Stationary) -> Number:
        (b, s, _), ctx = problem, self.ctx
        if not self.X.jumps_up:
            return problem.from_tail(ctx, self._convolution(-s, b))
        return problem.from_mgf(ctx, ctx.exp(-s * b) * (1 + ctx.number(s) * self._convolution(s, b)))

    def stop_loss(self, d: Level, b: sp.Expr) -> Number:
        solver, room = self._upward, -self.ctx.minus(d, b)
        if not self.X.jumps_up:
            return solver.scale(room, ZERO, 1) / solver.scale(b, ZERO)
        return self.ctx.number(room) - (solver.scale(b, ZERO, 1) - solver.scale(d, ZERO, 1)) / solver.scale(b, ZERO)


class _ByQuadrature(Solver):
    ctx: NumericContext

    def _tail(self, b: sp.Expr) -> quadrature.Integrand:
        ctx, X = self.ctx, self.X
        ctx.note(r"The integral over $[0, b]$ is taken by quadrature, between the kinks of that law.")
        return quadrature.Integrand(
            lambda x: problems.exit_top(ctx, X, -ctx.minus(x, b), b, strict=True),
            quadrature.kinks_of(X, [b]),
            b,
            lattice_span(ctx, X),
        )

    def stationary(self, problem: Stationary) -> Number:
        """From the tail; but for an mgf below 1 from the distribution function, so that nothing cancels."""
        (b, s, tail), ctx = problem, self.ctx
        if tail or ctx.negative(s):
            return problem.from_tail(ctx, quadrature.transform(ctx, self._tail(b), s))
        below = self._tail(b)._replace(at=lambda x: problems.exit_bottom(ctx, self.X, -ctx.minus(x, b), b))
        return ctx.exp(-s * b) + ctx.number(s) * quadrature.transform(ctx, below, s)

    def stop_loss(self, d: Level, b: sp.Expr) -> Number:
        return quadrature.transform(self.ctx, self._tail(b).beyond(self.ctx, exact_level(d)), ZERO)


SHARED_WITH_THE_TAIL = (Engine.QUADRATURE, Engine.RESIDUES, Engine.MATRICES, Engine.LATTICE, Engine.INVERSION)
"""A quadrature of the tail rests on whatever finds that tail, so it confirms no method that starts from the same."""

_ROOT_SYSTEM = replace(
    ROOT_SYSTEM,
    solve=by_solver(_ByRoots),
    summary="Phase-type jumps, either way. The tail is a sum of exponentials, each of which is integrated exactly.",
)
_BETA_LAW = replace(STABLE, solve=by_solver(_ByBetaLaw))
_ANY_JUMPS: tuple[Method[LevyProblem], ...] = (
    replace(FINITE_CHAIN, solve=by_solver(on_finite_laws(_ByChain))),
    replace(
        laplace_inversion.TWO_BARRIERS,
        solve=by_solver(_ByScaleFunction),
        summary="Jumps one way. An integral of the scale function has an explicit transform in b, which is inverted.",
    ),
    Method(
        "quadrature",
        by_solver(_ByQuadrature),
        "Any jumps. Tanh-sinh quadrature of the stationary tail, cut at its kinks.",
        SHARED_WITH_THE_TAIL,
        NUMERIC,
    ),
)

TRANSFORM = Table(
    "the stationary mgf, and the transform of the stationary tail, with two barriers",
    (_ROOT_SYSTEM, replace(_BETA_LAW, proves=False), *_ANY_JUMPS),
    until_accurate=True,
)
STOP_LOSS = Table(
    "the stationary stop-loss function with two barriers", (_ROOT_SYSTEM, _BETA_LAW, *_ANY_JUMPS), until_accurate=True
)


def stationary(ctx: Context, X: Levy, problem: Stationary) -> Number:
    """The answer to that problem, for a process that both rises and falls."""
    return TRANSFORM.solve(ctx, LevyProblem(X, methodcaller("stationary", problem), level=problem.b))


def stop_loss(ctx: Context, X: Levy, d: Level, b: sp.Expr) -> Number:
    """E max(V - d, 0), for such a process and a d strictly between the barriers."""
    return STOP_LOSS.solve(ctx, LevyProblem(X, methodcaller("stop_loss", d, b), level=b))
