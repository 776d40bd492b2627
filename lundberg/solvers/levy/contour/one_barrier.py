"""The law of the maximum up to an exponential time, or over all time, from the contour integral for its factor.

Each quantity is a functional E f(M), which `Factor` gives for any vector of rates. The error of a result is its change
between two rules of different order.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import sympy as sp

from ....contexts.base import Context, Level, equation
from ....contexts.numeric import NumericContext
from ....methods import NUMERIC, Declined, Engine, Method
from ....numeric.arithmetic import BeyondReach, Number, on_vector
from ....numeric.arithmetic.kinds import Tuning
from ....numeric.arithmetic.midpoints import until_agreement
from ....symbolic.levy import Levy
from ...lundberg_root import exponent_equation
from ..lattices import only_atoms
from ..solver import LevyProblem, NumericSolver, by_solver
from . import levels as inversions
from .exponent import LEFT, RIGHT, Exponent, obstacle_to_contours
from .factor import DENSITY, TAIL, Factor
from .layout import FINEST_RULE

ZERO = sp.S.Zero
Functional: TypeAlias = Callable[[Factor], Number]
"""Gives E f(M) from the factor, with a row for each of its rates."""
BITS_SHORT = Tuning(doubles=(11, 3, -FINEST_RULE), balls=(28, 16, 0))
"""The goals of the successive rules, below the working precision. The third is for an answer that cancels."""
MARGIN = 2
"""On the change between two rules. Where high frequencies are damped, the error falls only like a power."""
USEFUL_BITS: Tuning[Callable[[int], float]] = Tuning(doubles=lambda bits: 29, balls=lambda bits: bits / 2)
"""A result with fewer right bits, where more precision may not help, is left to the next method."""


def exponent_of(ctx: NumericContext, X: Levy) -> Exponent:
    """The exponent of X off the real axis, which all problems of the process share."""
    return ctx.cached_for(X, Exponent, lambda: Exponent(ctx, X, Exponent(ctx.scratch(), X)))


def by_rules(ctx: NumericContext, at: Callable[[float], Number]) -> Number:
    """`at(goal)` for rules of rising order, until two agree."""
    return until_agreement(ctx.arithmetic, at, (ctx.bits - short for short in ctx.tuned(BITS_SHORT)), MARGIN)


def note_factor(ctx: Context, X: Levy) -> None:
    """Explains the integral for the factor."""
    ctx.note(
        r"Let $\kappa(s) = \log E e^{s X(1)}$, and let $M_r$ be the maximum of $X$ up to an independent exponential "
        r"time whose rate $r$ is the discount; $M_0$ is that over all time. By the Wiener-Hopf factorisation, "
        r"$L(z) = \log(r - \kappa(z))$ is $-\log E e^{z M_r}$, which is analytic on the left, plus a function that is "
        r"analytic on the right.",
        lambda: [exponent_equation(X)],
    )
    ctx.note(
        r"Cauchy's integral keeps the first part. It runs up a line $\Re z = w$ that passes right of $0$ and $s$, and "
        r"left of the singularities of that part. Gauss rules of rising order compute it, with the line bent to where "
        r"$L$ does not oscillate.",
        _cauchy_integral,
    )


def _cauchy_integral() -> list[sp.Basic]:
    (s, z, w, M), (L, E) = sp.symbols("s z w M_r"), sp.symbols("L E", cls=sp.Function)
    ends = (w + sign * sp.I * sp.oo for sign in (-1, 1))
    integral = sp.Integral(L(z) * s / (z * (z - s)), (z, *ends))
    return [equation(sp.log(E(sp.exp(s * M))), sp.Mul(-1 / (2 * sp.pi * sp.I), integral, evaluate=False))]


def factor_at(kappa: Exponent, rates: Number, least_rate: sp.Expr, goal: float) -> Factor:
    """The factor at those rates. It is kept, as a search for a quantile asks for it again and again."""
    key = least_rate, goal, *kappa.ctx.arithmetic.floats(rates, real=False).tolist()
    return kappa.ctx.cached_for(kappa, key, lambda: Factor(kappa, rates, least_rate, goal))


def at_exponential_time(ctx: NumericContext, X: Levy, q: sp.Expr, functional: Functional) -> Number:
    """The functional of the maximum up to an exponential time of rate q, or over all time for q = 0."""
    kappa, factors = exponent_of(ctx, X), []

    def at(goal: float) -> Number:
        rates = ctx.arithmetic.array([ctx.number(q)])
        factors.append(factor_at(kappa, rates, q, goal))
        return ctx.arithmetic.real(functional(factors[-1])[0])

    try:
        found = by_rules(ctx, at)
    except BeyondReach as reason:
        raise Declined(str(reason)) from None
    bits = ctx.arithmetic.log_size(found) - ctx.arithmetic.log_error(found)
    if not factors[-1].smooth and not np.all(bits > ctx.tuned(USEFUL_BITS)(ctx.bits)):
        raise Declined("the contour integral gives too few digits, as happens at a kink or under two heavy tails")
    return found


def at_levels(ctx: NumericContext, x: Level, power: int) -> Functional:
    """The density, the tail or the stop-loss function at the levels, as a functional."""
    if ctx.zero(x):
        if power == DENSITY:
            ctx.note(r"The density at $0$ is the limit of $-s E e^{s M_r}$ as $s \to -\infty$.")
            return lambda factor: _like(ctx, factor.density_at_zero(), x)
        ctx.note(r"The atom $P(M_r = 0)$ is the limit of $E e^{s M_r}$ as $s \to -\infty$.")
        return lambda factor: _like(ctx, 1 - factor.atom(), x)
    ctx.note(
        r"The density of $M_r$ at $x > 0$ is $\int (E e^{s M_r} - 1) e^{-s x}\,ds/(2 \pi i)$. A further factor $1/s$ "
        r"gives the tail $P(M_r > x)$, which is $E e^{-r \tau}$ for the first time $\tau$ that $X$ exceeds $x$; and "
        r"$1/s^2$ gives $E \max(M_r - x, 0)$."
    )
    return lambda factor: inversions.at_levels(factor, x, power)


def _on_rates(ctx: NumericContext, compute: Callable[[Number], Number], x: Level) -> Number:
    """`compute`, which has a row for each rate and a column for each entry of a vector, at a scalar or a vector."""
    return on_vector(ctx.arithmetic, lambda vector: compute(vector).T, ctx.number(x)).T


def _like(ctx: NumericContext, values: Number, x: Level) -> Number:
    """One value for each rate, repeated for each of the levels."""
    return _on_rates(ctx, lambda vector: values[:, None] + 0 * vector[None, :], x)


class ContourSolver(NumericSolver):
    """The problems with one barrier."""

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        return self._solve(q, lambda: at_levels(self.ctx, x, TAIL))

    def maximum_density(self, x: Level) -> Number:
        return self._solve(ZERO, lambda: at_levels(self.ctx, x, DENSITY))

    def maximum_moment(self, k: int) -> Number:
        if not self.ctx.positive(self.X.tail_index - k - 1):
            return sp.oo
        return self._solve(ZERO, lambda: moment(self.ctx, k))

    def cramer_constant(self) -> Number:
        def functional() -> Functional:
            gamma, slope = self.positive_root(ZERO), self.root_slope()
            self.ctx.note(
                r"$E e^{s M_r}$ has a simple pole at the Lundberg root $\gamma$. The Cramér constant is the limit "
                r"there of $(1 - s/\gamma) E e^{s M_r}$."
            )
            return lambda factor: factor.cramer_constant(gamma, slope)

        return self._solve(ZERO, functional)

    def _solve(self, q: sp.Expr, functional: Callable[[], Functional]) -> Number:
        """The functional is built after the note on the factor, as its own note follows that."""
        note_factor(self.ctx, self.X)
        return at_exponential_time(self.ctx, self.X, q, functional())


def moment(ctx: Context, k: int) -> Functional:
    """E M^k, as a functional."""
    ctx.note(r"The powers of $s$ in that integral give the cumulants of $M_r$, and those give its moments.")
    return lambda factor: factor.moment(k)


def mgf(ctx: NumericContext, s: Level) -> Functional:
    """E exp(s M), as a functional."""
    return lambda factor: _on_rates(ctx, factor.mgf, s)


def has_a_contour(ctx: Context, X: Levy) -> str | None:
    """The reason that the factor of X has no contour integral, if there is one."""
    if only_atoms(ctx, X):
        return "the process moves by atoms of its jump law alone, so its exponent does not settle at high frequencies"
    return obstacle_to_contours(X)


def kinks_on(ctx: Context, X: Levy, side: int) -> bool:
    """Whether the jump law has an atom, an end or a kink on that side of 0."""
    return any(y != 0 and ctx.positive(side * y) for part in X.jumps for y in part.kinks())


def _can_bend(ctx: Context, problem: LevyProblem) -> str | None:
    """A need. A vertical contour would do, but there the integral equation is the faster."""
    if kinks_on(ctx, problem.X, RIGHT) and kinks_on(ctx, problem.X, LEFT):
        return "the jump law has kinks on both sides of 0"
    return has_a_contour(ctx, problem.X)


NAME, ENGINES = "Wiener-Hopf integral", (Engine.QUADRATURE, Engine.INVERSION)
ONE_BARRIER = Method(
    NAME,
    by_solver(ContourSolver),
    "Any jumps whose law has kinks on at most one side of 0. The factor of the maximum is a Cauchy integral of the "
    "logarithm of the exponent, on a bent contour, and the tail is its inverse transform.",
    ENGINES,
    NUMERIC,
    needs=(_can_bend,),
)
