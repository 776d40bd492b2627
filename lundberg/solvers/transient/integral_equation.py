"""Any jumps or steps, by the integral equation of the exit problem.

By Siegmund duality, P(V(t) > x) is the chance that the free process, started at b - x, has left [0, b] at the top by
the time t, or is still inside and above b - start (Andersen et al., Theorem 5.6). At an exponential time of rate p that
is `h + p g`, where h is the discounted chance of leaving at the top, and g the discounted time above b - start until
leaving. Both solve the equation that `levy.integral_equation` discretises. For a walk its kernel is applied once a
step.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number
from ...numeric.arithmetic.doubles import Doubles, lift
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import until_agreement
from ...numeric.equations.exit_problem import GRADING, Kind, Problem
from ...numeric.equations.reflected_law import ReflectedLaw
from ..laws.counting import with_finite_laws
from ..levy.integral_equation import (
    BITS_A_DEGREE,
    BROMWICH_RATE,
    DEGREES,
    DEGREES_IN_TIME_IF_SINGULAR,
    MOVING_KINK_MARGIN,
    NARROWEST_PANEL,
    PANELS_A_DRIFT,
    TWO_BARRIERS,
    IntegralEquationSolver,
)
from ..levy.solver import LevyProblem
from .far_barrier import through_two_barriers, with_a_barrier
from .lattice import no_lattice_with_a_drift
from .problem import CHANCES, ZERO, Statistic, Transient, note_duality, rate_of_moves
from .time_inversion import inverted

BARRIER_BITS = Tuning(doubles=0.75, balls=0.85)
"""An upper barrier that is added may change this share of the bits. The equation's own error is larger."""
DOUBLINGS = 1
"""Of the series in time. The mesh does not resolve higher frequencies."""
SMOOTHING_JUMPS = 40
"""After so many expected jumps no kink that moves with the drift is left, and the panels need not be short."""
LOST_BELOW = -60
"""If an answer below 2^-60 has no right digit, a higher degree will not find one."""
GRADED_MARKS = 5
"""If the jumps have a singular density, the mesh is graded towards the start by so many panels on each side."""


class _Law(IntegralEquationSolver):
    """The statistics of one law with two barriers."""

    def __init__(self, ctx: NumericContext, problem: Transient) -> None:
        super().__init__(ctx, with_finite_laws(ctx, problem.X, ctx.to_float(problem.b)))
        self.law, self.b, self.start = problem, problem.b, self._share(problem.start, problem.b)
        self.rate = BROMWICH_RATE / problem.t

    @cached_property
    def _equation(self) -> Problem:
        """The exit problem, with a mesh that suits the start and the time."""
        ctx, X, b, t, threshold = self.ctx, self.X, self.b, self.law.t, 1 - self.start
        if self.law.in_steps:
            equation = self._problem(b, ZERO, ZERO, max(self.growth(1 / t), 0.0))
        else:
            equation = self._problem(b, self.rate, ZERO, None)
            if (spread := math.sqrt(ctx.to_float(X.variance * t / b**2))) > 0:
                equation = replace(equation, layer=min(equation.layer, spread / 2))
            if self._has_moving_kinks(equation):
                reach = ctx.to_float(abs(X.drift) * t / b)
                equation = replace(equation, widest=max(reach / PANELS_A_DRIFT, NARROWEST_PANEL))
        first = Fraction(2) ** math.floor(math.log2(equation.layer))
        graded = (first / GRADING**k for k in range(GRADED_MARKS * (equation.roughness is not None)))
        return replace(equation, marks=(threshold, *(threshold + sign * y for y in graded for sign in (-1, 1))))

    def _has_moving_kinks(self, equation: Problem) -> bool:
        jumps = rate_of_moves(self.X) * self.law.t
        return equation.kind is Kind.DRIFT and (jumps is sp.oo or self.ctx.negative(jumps - SMOOTHING_JUMPS))

    def _row(self, grid: ReflectedLaw, problem: Transient) -> NDArray:
        """The row that reads a statistic other than the loss from the law of 1 - V/b."""
        ctx, b, statistic = self.ctx, self.b, problem.statistic
        place = 1 - self._share(problem.level, b)
        if statistic in CHANCES:
            return grid.mass(place, below=statistic is Statistic.TAIL, closed=False)
        if statistic is Statistic.DENSITY:
            return grid.density(place) / self._plain(b)
        degree = int(problem.argument) if statistic is Statistic.MOMENT else 1
        if statistic is Statistic.MGF:
            degree = grid.points + math.ceil(
                2 * abs(ctx.to_float(problem.argument * b)) * grid.widths.astype(float).max()
            )

        def payoff(z: NDArray) -> NDArray:
            values = self._plain(
                problem.payoffs(ctx, ctx.number(problem.level) - ctx.number(b) * self._midpoints.wrap(z))
            )
            return values * (z.astype(float) < 0).astype(int) if statistic is Statistic.STOP_LOSS else values

        return grid.integral(payoff, place, degree=degree)

    def _in_time(self, grid: ReflectedLaw, problem: Transient) -> Number:
        ctx = self.ctx
        solver = ctx.cached_for(
            grid, "solver", lambda: grid.at_complex_rates(np.eye(grid.size), float(self.rate), sojourn=True)
        )
        if loss := problem.statistic is Statistic.LOSS:
            # The discounted loss has the derivative h in the start, and is the flux of h over p at 0.
            gains = grid.integral(lambda z: -z * (z.astype(float) < 0), self.start, degree=1)
            rows = np.array([gains, self._flux(grid, self.b)]) * float(self.b)
        else:
            rows = self._row(grid, problem)[None]

        def transform(_: sp.Expr, points: Number) -> Number:
            p = lift(points).mid
            h, g = np.moveaxis(rows @ ctx.cached_for(grid, (p.size, p[0]), partial(solver, p)), (1, 2), (1, 0))
            return Doubles.rounded((h[0] + h[1] / p) / p if loss else h[0] / p + g[0])

        return inverted(ctx, problem, transform, DOUBLINGS)

    def _in_steps(self, grid: ReflectedLaw, problem: Transient) -> Number:
        loss = problem.statistic is Statistic.LOSS
        row = self._flux(grid, self.b) * self._plain(self.b) if loss else self._row(grid, problem)
        unknowns, total = self.ctx.cached_for(grid, loss, lambda: grid.after_jumps(int(problem.t), row * int(loss)))
        return self._midpoints.wrap(total[0] if loss else (row * unknowns).sum())

    def statistic(self, problem: Transient) -> Number:
        """The statistic at the first degree that agrees with the one before; their difference is the error."""
        ctx, equation = self.ctx, self._equation
        singular = equation.roughness is not None or bool(equation.rough_kinks)
        if singular and not self._midpoints.double:
            raise BeyondReach("with jumps whose density is singular, the integral equation is solved in doubles only")
        read: Callable[[ReflectedLaw, Transient], Number] = self._in_steps if problem.in_steps else self._in_time

        found: list[Number] = []

        def at(degree: int) -> Number:
            if found and ctx.arithmetic.log_error(found[-1]) > ctx.arithmetic.log_size(found[-1]) - 1 < LOST_BELOW:
                raise BeyondReach("the answer is below the rounding error of the integral equation")
            build = partial(ReflectedLaw, self._midpoints, equation, degree, self.start)
            found.append(read(ctx.cached_for(self, degree, build), problem))
            return found[-1]

        first, in_doubles = ctx.bits // BITS_A_DEGREE, DEGREES_IN_TIME_IF_SINGULAR if singular else DEGREES
        degrees = ctx.tuned(Tuning[tuple[int, ...]](in_doubles, (first, first + first // 4)))
        margin = MOVING_KINK_MARGIN if self._has_moving_kinks(equation) else 1
        return until_agreement(ctx.arithmetic, at, degrees, margin)


def _solve(ctx: NumericContext, problem: Transient) -> Number:
    bounded = with_a_barrier(ctx, problem, ctx.tuned(BARRIER_BITS) * ctx.bits)
    note_duality(ctx, problem)
    ctx.note(
        "Represent the law of $V$ by a polynomial density on each of some panels, and atoms. The panels end at the "
        "kinks, and the equation is imposed at their Gauss nodes. The degree rises until two answers agree."
        + (" It is solved at an exponential time of rate $p$, for many complex $p$ at once." * (not problem.in_steps))
    )
    if problem.statistic is Statistic.LOSS:
        ctx.note(r"The mean loss is the flux of that law through $b$, summed over the time.")

    def solve(problem: Transient) -> Number:
        return ctx.cached_for(problem.X, ("collocation", problem.law), lambda: _Law(ctx, problem)).statistic(problem)

    return through_two_barriers(ctx, problem, bounded, solve)


def _exit_problem_applies(ctx: Context, problem: Transient) -> str | None:
    return TWO_BARRIERS.unmet_need(ctx, LevyProblem(problem.X, lambda _: ZERO))


IN_TIME = Method(
    "integral equation",
    _solve,
    "Any jumps; with unbounded variation they need a mean. The equation of the dual exit problem is solved by "
    "collocation at complex rates, and inverted in time. With one barrier, a second is put out of reach.",
    (Engine.INTEGRAL_EQUATION, Engine.INVERSION),
    DOUBLES,
    needs=(_exit_problem_applies, no_lattice_with_a_drift),
)
IN_STEPS: Method[Transient] = Method(
    IN_TIME.name,
    _solve,
    "Any steps. The kernel of one step is applied on a mesh. With one barrier, a second is put out of reach.",
    (Engine.INTEGRAL_EQUATION,),
    NUMERIC,
)
