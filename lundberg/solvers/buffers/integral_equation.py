"""The overflow time and the loss for any jumps, from the integral equation of the exit problem.

h is the discounted chance of leaving [0, b) at the top, and t the discounted time until leaving. A path that leaves at
the bottom starts again from 0. So overflow depends on those two, and on the limit of t/h at 0, which without discount
is the mean overflow time from 0. The derivative of the discounted loss in the starting level is h itself.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Context, Level
from ...contexts.numeric import exact_level
from ...methods import DOUBLES, NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number
from ...numeric.arithmetic.doubles import Doubles, lift
from ...numeric.arithmetic.midpoints import Plain
from ...numeric.equations.collocation import Collocation
from ...numeric.integrals.quadrature import integrate_unit
from ...symbolic.functionals import Functional
from ..laws.counting import with_finite_laws
from ..levy.integral_equation import BROMWICH_RATE, TWO_BARRIERS, IntegralEquationSolver
from ..levy.levy_measure import jump_tail
from ..levy.path_properties import creeps_down
from ..levy.solver import LevyProblem
from .finite_chain import MOST_STATES, visited_levels
from .solver import BufferProblem, by_solver, note_loss_variance, rests_inside
from .time_inversion import inverted

ZERO = sp.S.Zero
MOST_SECANT_STEPS = 60
"""Towards the decay rate. A step may add only a quarter, so that it does not pass a pole; a dozen are usual."""
SECANT_ACCURACY = 0.7
"""The search ends at a step that is this share of the bits down, as the next would be below the rounding."""
MOST_KINKS_IN_QUADRATURE = 50
"""With more kinks, each is too slight to be worth a piece of the quadrature."""
FEWEST_GAUSS_NODES = 14
"""On a piece. On a lattice h has one value there, but the tail of the jumps may still vary."""


class CollocationBuffer(IntegralEquationSolver):
    """The problems of a buffer, from the collocation solutions of its exit problem."""

    def __init__(self, ctx: Context, functional: Functional) -> None:
        super().__init__(ctx, with_finite_laws(ctx, functional.reflection.process))
        self.b = functional.reflection.b

    def _rows_with_limit(self, grid: Collocation, start: Level) -> NDArray:
        """The rows that read a solution at the starts, and last one that reads its limit at 0, up to a factor."""
        if not creeps_down(self.ctx, self.X):
            limit = grid.mass(Fraction(0), below=True, closed=True)
        elif grid.problem.roughness is None:
            limit = grid.density(Fraction(0))
        else:
            # The slope at 0 is infinite, so take the value at an edge deep inside the graded panels.
            limit = grid.mass(grid.edges[grid.points // 2], below=True, closed=True)
        return np.vstack([self._values(grid, start, self.b, strict=False), limit])

    def _overflow(self, start: Level, q: sp.Expr, combine: Callable[[Number, Number, Number], Number]) -> Number:
        """`combine(h, t, limit)` at the starts, where `limit` is that of t/h at 0."""

        def read(grid: Collocation) -> Number:
            rows = self._rows_with_limit(grid, start)
            h, t = self._exit(grid, rows, q), self._read(grid, rows, ("time", q), lambda: grid.sojourn(self._plain(q)))
            values = combine(h[:-1], t[:-1], t[-1] / h[-1])
            return values[0] if isinstance(start, sp.Basic) else values

        return self._estimate(self.b, q, read)

    def overflow_transform(self, start: Level, q: sp.Expr) -> Number:
        """E exp(-q w)."""
        rate = self.ctx.number(q)
        return self._overflow(start, q, lambda h, t, limit: h + (1 - h - rate * t) / (1 + rate * limit))

    def mean_overflow_time(self, start: Level) -> Number:
        """E w."""
        return self._overflow(start, ZERO, lambda h, t, limit: t + (1 - h) * limit)

    def overflow_probability(self, start: sp.Expr, t: Level) -> Number:
        """P(w <= t), by inverting the transform. One Schur form of the equation serves all complex rates."""
        time = exact_level(t)

        def read(grid: Collocation) -> Number:
            at = grid.at_complex_rates(self._rows_with_limit(grid, start), BROMWICH_RATE / float(time), sojourn=True)

            def transform(points: Number) -> Number:
                rates = lift(points).mid
                h, sojourn = np.moveaxis(at(rates), -1, 0)
                killed = rates[:, None] * sojourn
                return Doubles.rounded(h[:, :-1] + (1 - h - killed)[:, :-1] * (h / (h + killed))[:, -1:])

            return inverted(self.ctx, self.X, self.b - start, time, transform, shifted=False)

        return self._estimate(self.b, BROMWICH_RATE / time, read, time=time)

    def overflow_decay(self) -> Number:
        """The least rate r at which E exp(r w) is infinite: there the limit of h/t at 0, at the discount -r, is r."""

        def read(grid: Collocation) -> Number:
            row = self._rows_with_limit(grid, ZERO)[-1]

            def ratio(rate: Plain) -> Plain:
                return (row * grid.solution(-rate)).sum() / (row * grid.sojourn(-rate)).sum()

            # The ratio is nearly linear, and meets the rate left of its own first pole. So the secant method serves.
            gaps = [ratio(0)]
            rates = [self._plain(ZERO), gaps[0] / 2]
            for _ in range(MOST_SECANT_STEPS):
                gaps.append(ratio(rates[-1]) - rates[-1])
                step = gaps[-1] * (rates[-1] - rates[-2]) / (gaps[-2] - gaps[-1])
                rates.append(self._plain(self._midpoints.wrap(rates[-1] + min(step, rates[-1] / 4))))
                if abs(float(step / rates[-1])) < 2.0 ** (-SECANT_ACCURACY * self.ctx.bits):
                    return self._midpoints.wrap(rates[-1])
            raise BeyondReach("the decay rate of the overflow time was not found")

        return self._estimate(self.b, ZERO, read)

    def discounted_loss(self, start: Level, q: sp.Expr) -> Number:
        """The mean present value of the loss: the integral of h up to the start, plus the flux of h over q."""
        b = self.b

        def read(grid: Collocation) -> Number:
            gains = self._rows(start, b, lambda x: grid.integral(lambda z: -z * (z.astype(float) < 0), x, degree=1))
            return self._exit(grid, np.array(gains) + self._flux(grid, b) / self._plain(q), q)

        return self._estimate(b, q, read) * self.ctx.number(b)

    def loss_variance(self) -> Number:
        """The limit of Var U(t)/t."""
        b, size = self.b, self.ctx.number(self.b)
        note_loss_variance(self.ctx)
        inside = self._estimate(b, ZERO, self._overlaps)
        marks = (y for part in self.X.jumps for y in (*part.kinks(), part.support()[1]))
        beyond = sum(self._stop_loss_integral(*ends) for ends in pairwise(sorted({b, *(y for y in marks if y > b)})))
        return 2 * (self.ctx.number(self.barrier_rate(b, top=True)) * inside[0] * size + inside[1] * size**2 + beyond)

    def _overlaps(self, grid: Collocation) -> Number:
        """On [0, 1], the integrals of `h(x) (1 - h(1 - x))`, and of h times the stop-loss function of the jumps."""
        plain = self._midpoints
        kinks = [kink for kink in grid.problem.kinks if 0 < kink < 1][:MOST_KINKS_IN_QUADRATURE]
        graded = [Fraction(1, 4**k) for k in range(1, 4 * grid.points)] if grid.problem.roughness is not None else []
        ends = list(pairwise(sorted({*grid.edges, *(1 - edge for edge in grid.edges), *kinks, *graded})))
        nodes, weights = plain.gauss(max(grid.points + 2, FEWEST_GAUSS_NODES))
        widths = plain.numbers(high - low for low, high in ends)[:, None]
        h = self.ctx.cached_for(grid, ZERO, grid.solution)
        at_the_top = grid.sums(h, ends, nodes, below=True) * weights * widths
        at_the_bottom = grid.sums(h, [(1 - high, 1 - low) for low, high in ends], 1 - nodes, below=False)
        x = plain.numbers(low for low, _ in ends)[:, None] + widths * nodes
        stop_loss = self._tails(self._scaled(self.b), 1)(x.ravel())
        return plain.wrap([(at_the_top * at_the_bottom).sum(), (at_the_top.ravel() * stop_loss).sum()])

    def _stop_loss_integral(self, low: sp.Expr, high: sp.Expr) -> Number:
        """The integral of the stop-loss function of the jumps over (low, high), where it is smooth."""
        ctx, length = self.ctx, self.ctx.number(low if high is sp.oo else high - low)

        def integrand(t: Number, rest: Number) -> Number:
            x, slope = (length / rest, 1 / rest**2) if high is sp.oo else (ctx.number(low) + length * t, 1)
            return ctx.pointwise(lambda at: jump_tail(ctx, self.X, at, 1), x) * slope

        return integrate_unit(ctx.arithmetic, integrand) * length


def _exit_problem_applies(ctx: Context, problem: BufferProblem) -> str | None:
    return TWO_BARRIERS.unmet_need(ctx, LevyProblem(problem.X, problem.put_to))


def _no_ties(ctx: Context, problem: BufferProblem) -> str | None:
    X, b = problem.X, problem.functional.reflection.b
    levels = visited_levels(X, b, [ZERO], MOST_STATES.doubles) if rests_inside(X) else None
    tied = levels is not None and any(x != b and x + y == b for x in levels for y in X.atoms)
    return "a jump can end exactly at b, and lose nothing" if tied else None


INTEGRAL_EQUATION = Method(
    "integral equation",
    by_solver(CollocationBuffer),
    "Any jumps; with unbounded variation they need a mean. The chance of leaving at the top and the time until leaving "
    "come from the equation of the exit problem, by collocation.",
    (Engine.INTEGRAL_EQUATION,),
    NUMERIC,
    needs=(_exit_problem_applies,),
)
FOR_THE_DECAY = replace(INTEGRAL_EQUATION, needs=(_exit_problem_applies, _no_ties))
WITHIN_A_TIME = replace(
    INTEGRAL_EQUATION,
    summary="Any jumps. The transform in time comes from the integral equation at complex rates, and is inverted.",
    engines=(Engine.INTEGRAL_EQUATION, Engine.INVERSION),
    arithmetics=DOUBLES,
)
