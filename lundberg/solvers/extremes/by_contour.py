"""The methods that rest on the Wiener-Hopf factor by a contour integral, for one barrier and within a horizon.

`Factor` gives any functional g(r) = E f(M) of the maximum up to an exponential time of rate r. Up to the earlier of a
horizon T and such a time of rate q, the functional has the Laplace transform `g(q + p)/p` in T. For a walk, with the
rate `exp(q + p) - 1` for its steps, that is a generating function in their number. The error of each result is its
change between two rules of different order.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level, equation
from ...contexts.numeric import MixedCases, NumericContext
from ...methods import NUMERIC, Declined, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number, on_vector
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import until_agreement
from ...symbolic.levy import Levy
from ...symbolic.walks import Walk
from ..horizons.generating_function import by_steps
from ..horizons.problems import LevyPassage, WalkPassage, any_cause, note_embedding
from ..horizons.time_inversion import Series, inverted, passage_in_time
from ..levy.lattices import only_atoms
from ..levy.periodicity import ripples_in_time
from ..levy.solver import LevyProblem, NumericSolver, by_solver
from ..lundberg_root import exponent_equation
from . import levels as inversions
from .exponent import LEFT, RIGHT, Exponent, drifts_up, obstacle_to_contours
from .factor import DENSITY, TAIL, Factor
from .layout import FINEST_RULE, positive_root

ZERO = sp.S.Zero
Functional: TypeAlias = Callable[[Factor], Number]
"""Gives E f(M) from the factor, with a row for each of its rates."""

BITS_SHORT = Tuning(doubles=(11, 3, -FINEST_RULE), balls=(28, 16, 0))
"""The goals of the successive rules, below the working precision. The third is for an answer that cancels."""
MARGIN = 2
"""On the change between two rules. Where high frequencies are damped, the error falls only like a power."""
USEFUL_BITS: Tuning[Callable[[int], float]] = Tuning(doubles=lambda bits: 29, balls=lambda bits: bits / 2)
"""A result with fewer right bits, where more precision may not help, is left to the next method."""
DOUBLINGS, DOUBLINGS_UPHILL = 3, 1
"""Of the series in time. Under an upward drift the contour must rise with the rates, and each costs four times more."""
FIRST_SHIFT, MOST_SHIFTS, WORTHWHILE_NATS = 4, 10, 3.0
"""For a rare level the line of the inversion in time moves right, to FIRST_SHIFT/horizon times a power of 2, as long
as each move lowers Chernoff's bound by the factor exp(-WORTHWHILE_NATS)."""
LARGEST_DISCOUNT = 300
"""For one step of a walk. The square of its exponential is still a float."""


def exponent_of(ctx: NumericContext, X: Levy) -> Exponent:
    """The exponent of X off the real axis, which all problems of the process share."""
    return ctx.cached_for(X, Exponent, lambda: Exponent(ctx, X, Exponent(ctx.scratch(), X)))


def _by_rules(ctx: NumericContext, at: Callable[[float], Number]) -> Number:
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


def _factor(kappa: Exponent, rates: Number, least_rate: sp.Expr, goal: float) -> Factor:
    """The factor at those rates. It is kept, as a search for a quantile asks for it again and again."""
    key = least_rate, goal, *kappa.ctx.arithmetic.floats(rates, real=False).tolist()
    return kappa.ctx.cached_for(kappa, key, lambda: Factor(kappa, rates, least_rate, goal))


def at_exponential_time(ctx: NumericContext, X: Levy, q: sp.Expr, functional: Functional) -> Number:
    """The functional of the maximum up to an exponential time of rate q, or over all time for q = 0."""
    kappa, factors = exponent_of(ctx, X), []

    def at(goal: float) -> Number:
        rates = ctx.arithmetic.array([ctx.number(q)])
        factors.append(_factor(kappa, rates, q, goal))
        return ctx.arithmetic.real(functional(factors[-1])[0])

    try:
        found = _by_rules(ctx, at)
    except BeyondReach as reason:
        raise Declined(str(reason)) from None
    bits = ctx.arithmetic.log_size(found) - ctx.arithmetic.log_error(found)
    if not factors[-1].smooth and not np.all(bits > ctx.tuned(USEFUL_BITS)(ctx.bits)):
        raise Declined("the contour integral gives too few digits, as happens at a kink or under two heavy tails")
    return found


def _at_rates(kappa: Exponent, functional: Functional, goal: float, rates: Number) -> Number:
    """The functional at the complex rates of an inversion in time."""
    return functional(_factor(kappa, rates, sp.Rational(float(kappa.ctx.arithmetic.floats(rates).min())), goal))


def _series(ctx: NumericContext, X: Levy, shift: float) -> Series:
    return Series(shift, DOUBLINGS_UPHILL if drifts_up(ctx, X) else DOUBLINGS)


def within_time(
    ctx: NumericContext, X: Levy, horizon: sp.Expr, q: sp.Expr, functional: Functional, growth: float = 0.0
) -> Number:
    """The functional up to the horizon or the exponential time. It grows at most like exp(`growth` horizon)."""
    kappa, ripples, series = exponent_of(ctx, X), ripples_in_time(ctx, X), _series(ctx, X, growth)

    def at(goal: float) -> Number:
        return inverted(ctx, lambda p: _at_rates(kappa, functional, goal, p + ctx.number(q)), horizon, ripples, series)

    return _by_rules(ctx, at)


def within_steps(
    ctx: NumericContext, walk: Walk, steps: int, q: sp.Expr, functional: Functional, growth: float = 0.0
) -> Number:
    """The functional of a walk's maximum, up to so many steps or the exponential time."""
    kappa = exponent_of(ctx, walk.embedded)

    def at_discounts(goal: float, p: Number) -> Number:
        # A walk only jumps, so it is the size of 1 + r that must exceed the mgf of a step, and not its real part.
        least = float(np.expm1(ctx.arithmetic.floats(p).min()))
        return functional(_factor(kappa, ctx.exp(p) - 1, sp.Rational(least), goal))

    return _by_rules(ctx, lambda goal: by_steps(ctx, walk, steps, q, partial(at_discounts, goal), growth))


def _shift_for(ctx: NumericContext, X: Levy | Walk, x: Level, horizon: sp.Expr, q: sp.Expr) -> float:
    """The line of the inversion in time on which the level keeps its digits. An array that needs several is split.

    The chance of passing x in time is at most `exp(shift horizon - gamma x)`, with gamma the root of kappa = q + shift.
    """
    kappa, time = exponent_of(ctx, X.embedded if isinstance(X, Walk) else X), ctx.to_float(horizon)
    levels = ctx.arithmetic.floats(ctx.number(x))
    shifts, best = 0 * levels, 0 * levels + np.inf
    for shift in FIRST_SHIFT / time * 2.0 ** np.arange(MOST_SHIFTS):
        discount = ctx.to_float(q) + shift
        rate = np.expm1(min(discount, LARGEST_DISCOUNT)) if isinstance(X, Walk) else discount
        bounds = shift * time - positive_root(kappa, sp.Rational(rate)) * levels
        if not (better := bounds < best - WORTHWHILE_NATS).any():
            break
        # The series puts its line about FIRST_SHIFT/time right of the shift that it is given.
        shifts, best = np.where(better, shift - FIRST_SHIFT / time, shifts), np.where(better, bounds, best)
    if not (least := shifts == shifts.min()).all():
        raise MixedCases(least, ~least)
    return float(shifts.min())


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


def _passage_in_time(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, x, horizon, q, _ = problem
    kappa, series = exponent_of(ctx, X), _series(ctx, X, _shift_for(ctx, X, x, horizon, q))
    note_factor(ctx, X)
    tail = at_levels(ctx, x, TAIL)
    return _by_rules(ctx, lambda goal: passage_in_time(ctx, problem, partial(_at_rates, kappa, tail, goal), series))


def _passage_in_steps(ctx: NumericContext, problem: WalkPassage) -> Number:
    walk, x, n, q = problem
    note_embedding(ctx, discounted=True)
    note_factor(ctx, walk.embedded)
    return within_steps(ctx, walk, n, q, at_levels(ctx, x, TAIL), _shift_for(ctx, walk, x, sp.Integer(n), q))


def has_a_contour(ctx: Context, X: Levy) -> str | None:
    """The reason that the factor of X has no contour integral, if there is one."""
    if only_atoms(ctx, X):
        return "the process moves by atoms of its jump law alone, so its exponent does not settle at high frequencies"
    return obstacle_to_contours(X)


def _kinks_on(ctx: Context, X: Levy, side: int) -> bool:
    return any(y != 0 and ctx.positive(side * y) for part in X.jumps for y in part.kinks())


def _can_bend(ctx: Context, problem: LevyProblem) -> str | None:
    """A need. A vertical contour would do, but there the integral equation is the faster."""
    if _kinks_on(ctx, problem.X, RIGHT) and _kinks_on(ctx, problem.X, LEFT):
        return "the jump law has kinks on both sides of 0"
    return has_a_contour(ctx, problem.X)


def smooth_tail(ctx: Context, X: Levy) -> str | None:
    """The reason that the tail of the maximum cannot be inverted on a contour bent to the right, if there is one."""
    return "the jump law has a kink above 0" if _kinks_on(ctx, X, RIGHT) else has_a_contour(ctx, X)


def _general_jumps_both_ways(ctx: Context, problem: LevyPassage) -> str | None:
    X = problem.X
    if X.upper_phases is not None:
        return "the upward jumps are phase-type or absent, so the roots of the exponent serve"
    return smooth_tail(ctx, X) if X.jumps_down else "there are no downward jumps, so the factor is explicit"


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
LEVY: Method[LevyPassage] = Method(
    NAME,
    _passage_in_time,
    "Jumps both ways, with no kink above 0. The factor is a Cauchy integral at complex rates, and is inverted in the "
    "level and in time.",
    ENGINES,
    NUMERIC,
    needs=(any_cause, _general_jumps_both_ways),
)
WALK: Method[WalkPassage] = Method(
    NAME,
    _passage_in_steps,
    "Steps with no kink above 0. The factor is a Cauchy integral, and gives the generating function in their number.",
    ENGINES,
    NUMERIC,
    needs=(lambda ctx, problem: smooth_tail(ctx, problem.walk.embedded),),
)
