"""Two barriers and any jumps, by the integral equation of the exit problem.

The chance h(x) of leaving [0, b] at the top is harmonic for the generator of X. Integrated once or twice, that is an
integral equation whose kernel is the tail or the stop-loss function of the Lévy measure. It is scaled to [0, 1] and
solved by collocation with piecewise polynomials, whose degree rises until two solutions agree. The stationary law is h
by Siegmund duality, and the loss rate is the flux of h through a barrier (Andersen et al., (50) and Theorem 1.1).
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Hashable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...errors import Unsupported
from ...methods import NUMERIC, Declined, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number, shape_of
from ...numeric.arithmetic.balls import to_fraction
from ...numeric.arithmetic.doubles import Doubles
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import Midpoints, until_agreement
from ...numeric.equations.collocation import Collocation
from ...numeric.equations.exit_problem import Kind, Problem
from ...symbolic.forms import walk
from ...symbolic.jumps import Infinite
from ...symbolic.laws.base import Law
from ...symbolic.laws.density import Continuous
from ...symbolic.levy import Levy
from ..lundberg_root import decay_rate
from .lattices import on_finite_laws, only_atoms
from .levy_measure import jump_tail, jump_tail_in_floats
from .path_properties import bounded_variation, falls, rises
from .solver import LevyProblem, NumericSolver, by_solver

ZERO = sp.S.Zero
DEGREES = (8, 11, 15, 20, 24)
"""In doubles. Each gains two or three digits on the last, and rounding takes over after that."""
DEGREES_IN_TIME, DEGREES_IN_TIME_IF_SINGULAR = DEGREES[:4], (6, 8, 11)
"""Within a horizon the whole matrix is factored for complex rates, and a singular kernel needs many more panels."""
BITS_A_DEGREE = 7
"""In balls: what one more degree gains for a smooth kernel. The second solution has a quarter more."""
BROMWICH_RATE = 8
"""Over the horizon, it is about the size of the rates at which an inversion in time asks for a transform."""
PANELS_A_DRIFT, NARROWEST_PANEL, MOVING_KINK_MARGIN = 16, 1 / 40, 5
"""Within a horizon a drift moves the kinks: its reach is cut into so many panels, none narrower than that share of the
buffer, and the error, which then falls slowly, is taken to be so many times the last change."""
MOST_SINGULAR_KINKS = 4
"""The mesh is graded towards so many kinks with a singular density. Each adds as many panels as a barrier does."""
INTERPOLATION_ERROR = 1e-13
"""Of a tail that takes a quadrature at each point: well below the error of the equation."""
SIMPLE_DENOMINATOR = 10**6
"""A share of the buffer that rounds to such a fraction is taken to be it, so that it falls on a kink exactly."""


class IntegralEquationSolver(NumericSolver):
    """The problems with two barriers."""

    def __init__(self, ctx: Context, X: Levy) -> None:
        super().__init__(ctx.numeric("The answer solves an integral equation"), X)

    @cached_property
    def _midpoints(self) -> Midpoints:
        return Midpoints(self.ctx.arithmetic)

    def _plain(self, x: Level) -> np.ndarray:
        """x without its error, as the linear algebra takes it."""
        return self._midpoints.of(self.ctx.number(x))

    def _share(self, x: Level, b: sp.Expr) -> Fraction:
        """x/b, for x in [0, b]."""
        ctx = self.ctx
        if isinstance(x, sp.Basic) and (x / b).is_Rational:
            return Fraction(int((x / b).p), int((x / b).q))
        share = min(max(to_fraction(ctx.ball(ctx.number(x) / ctx.number(b))), Fraction(0)), Fraction(1))
        simple = share.limit_denominator(SIMPLE_DENOMINATOR)
        return simple if abs(simple - share) * 2 ** (ctx.bits - 4) < 1 else share

    def _tails(self, X: Levy, order: int) -> Callable[[np.ndarray], np.ndarray]:
        """The stop-loss function of the jumps on each side, or their tail with the sign of the side."""
        ctx = self.ctx

        def in_floats(side: Levy) -> Callable[[np.ndarray], np.ndarray]:
            return jump_tail_in_floats(side, order, INTERPOLATION_ERROR)

        def in_balls(side: Levy) -> Callable[[np.ndarray], np.ndarray]:
            tail = partial(jump_tail, ctx, side, order=order)
            return lambda z: self._plain(ctx.pointwise(tail, self._midpoints.wrap(z)))

        up, down = map(in_floats if self._midpoints.double else in_balls, (X, X.mirror))

        def kernel(z: np.ndarray) -> np.ndarray:
            values, sizes = 0 * z, z.astype(float)
            for tail, chosen, sign in ((up, sizes > 0, 1), (down, sizes < 0, -1)):
                if chosen.any():
                    values[chosen] = tail(sign * z[chosen]) * (1 if order else sign)
            return values

        return kernel

    def _problem(
        self, b: sp.Expr, q: sp.Expr, beyond: sp.Expr, growth: float | None, *, checked: bool = True
    ) -> Problem:
        """The equation on [0, 1], for the process X/b. The payoff at the top starts `beyond` the barrier."""
        ctx, X = self.ctx, self._scaled(b)
        flux = not bounded_variation(ctx, X)
        has_mean = _jumps_have_a_mean(ctx, X)
        if flux and checked and not has_mean:
            raise Unsupported(f"The integral equation does not apply: {_NO_MEAN}. Use .simulate().")
        kind = Kind.FLUX if flux else Kind.JUMPS if ctx.zero(X.drift) else Kind.DRIFT
        activity = float(max(X.activity, X.mirror.activity))
        singular = [part for part in X.jumps if not all(law.smooth for law in walk(part) if isinstance(law, Law))]
        singular_kinks = {self._fraction(kink) for part in singular for kink in part.kinks()}
        scale = min([1.0, *jump_lengths(ctx, X)])
        speed, rate = abs(float(self._plain(X.drift))), float(self._plain(X.rate + q)) if activity < 0 else 0.0
        half = float(X.variance) / 2
        # The widths of the boundary layers that the jumps, the Brownian term and the drift can make.
        layers = [
            scale,
            2 * half / max(speed + math.sqrt(speed**2 + 4 * half * rate), sys.float_info.min) if half else 1,
            speed / rate if speed and rate else 1,
        ]
        return Problem(
            kind,
            self._plain(X.variance / 2 if flux else X.drift),
            self._plain(X.mean) if has_mean else 0,
            self._tails(X, 0),
            self._tails(X, 1) if has_mean else None,
            sorted(
                {self._fraction(kink) for part in X.jumps for kink in part.kinks() if 0 < abs(kink) <= 1 + beyond / b}
            ),
            scale,
            min(layers),
            (self.growth(q) if growth is None else growth) * float(b),
            flux - max(activity, -0.5) if activity >= 0 or 0 in singular_kinks else None,
            [kink for kink in sorted(singular_kinks) if 0 < abs(kink) <= 1][:MOST_SINGULAR_KINKS],
            kind is Kind.JUMPS and X.atomic,
            (self._fraction(1 + beyond / b),),
        )

    def _scaled(self, b: sp.Expr) -> Levy:
        """X/b."""
        return self.ctx.cached_for(self, ("scaled", b), lambda: self.X.scale(1 / b))

    def _fraction(self, x: sp.Expr) -> Fraction:
        """Any exact number as a fraction, rounded if it is irrational."""
        whole = sp.floor(abs(x)) + 1
        return self._share(abs(x), whole) * int(whole) * (1 if x > 0 else -1)

    def growth(self, q: sp.Expr) -> float:
        """The exponential rate at which h grows in the start; negative if 1 - h decays instead."""
        ctx, X = self.ctx, self.X
        if not rises(ctx, X) or (ctx.zero(q) and (ctx.zero(X.mean) or not falls(ctx, X))):
            return 0.0
        return -decay_rate(ctx, X.mirror, q) if ctx.zero(q) and ctx.positive(X.mean) else decay_rate(ctx, X, q)

    def _estimate(
        self,
        b: sp.Expr,
        q: sp.Expr,
        read: Callable[[Collocation], Number],
        beyond: sp.Expr = ZERO,
        growth: float | None = None,
        time: sp.Expr | None = None,
    ) -> Number:
        """`read(grid)` at the first degree that agrees with the one before; their difference is the error.

        Within a finite `time` a drift moves the kinks, so that panels must be short and the error falls slowly.
        """
        ctx, key = self.ctx, (b, q, beyond, growth)
        problem = ctx.cached_for(self, ("problem", *key), lambda: self._problem(*key))
        if moving := time is not None and problem.kind is Kind.DRIFT:
            problem = replace(
                problem, widest=max(ctx.to_float(abs(self.X.drift) * time / b) / PANELS_A_DRIFT, NARROWEST_PANEL)
            )
        ctx.record("integral equation")
        ctx.note(
            f"The chance h(x) of leaving [0, {b}] at the top from x solves an integral equation: {problem.kind.value}. "
            "It is solved by collocation on panels that end at its kinks, with degrees that rise until they agree."
        )
        if not self._midpoints.double and (problem.roughness is not None or problem.rough_kinks):
            raise BeyondReach("with jumps whose density is singular, the integral equation is solved in doubles only")

        def at(degree: int) -> Number:
            return read(ctx.cached_for(problem, degree, partial(Collocation, self._midpoints, problem, degree)))

        in_time = DEGREES_IN_TIME if problem.roughness is None else DEGREES_IN_TIME_IF_SINGULAR
        first = ctx.bits // BITS_A_DEGREE
        degrees = Tuning(doubles=DEGREES if time is None else in_time, balls=(first, first + first // 4))
        return until_agreement(ctx.arithmetic, at, ctx.tuned(degrees), MOVING_KINK_MARGIN if moving else 1)

    def _read(self, grid: Collocation, rows: object, key: Hashable, solve: Callable[[], np.ndarray]) -> Number:
        """The linear functionals `rows` of a solution, which is kept under `key`."""
        return self._midpoints.wrap((np.array(rows) * self.ctx.cached_for(grid, key, solve)).sum(-1))

    def _exit(self, grid: Collocation, rows: object, q: sp.Expr = ZERO) -> Number:
        """The linear functionals `rows` of h."""
        return self._read(grid, rows, q, lambda: grid.solution(self._plain(q) if q != 0 else 0))

    def _rows(self, start: Level, b: sp.Expr, row: Callable[[Fraction], np.ndarray]) -> np.ndarray:
        """`row(start/b)`, or a matrix of them for an array of starts."""
        if not shape_of(start):
            return row(self._share(start, b))
        return np.array([row(self._share(start[k], b)) for k in range(start.shape[0])])

    def _values(self, grid: Collocation, start: Level, b: sp.Expr, *, strict: bool = True) -> np.ndarray:
        """The rows that read the values of h at the starts; if `strict`, its limits from below."""
        return self._rows(start, b, lambda x: grid.mass(x, below=True, closed=not strict and x < 1))

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        return self._estimate(b, q, lambda grid: self._exit(grid, self._values(grid, start, b, strict=strict), q))

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        def read(grid: Collocation) -> Number:
            return self._exit(grid, self._rows(start, b, partial(grid.mass, below=False, closed=False)))

        return self._estimate(b, ZERO, read)

    def exit_slope(self, start: Level, b: sp.Expr) -> Number:
        slope = self._estimate(b, ZERO, lambda grid: self._exit(grid, self._rows(start, b, grid.density)))
        return slope / self.ctx.number(b)

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        def read(grid: Collocation) -> Number:
            return self._exit(grid, grid.integral(lambda z: (-z) ** k, Fraction(1), degree=k))

        return self._estimate(b, ZERO, read) * self.ctx.number(b**k)

    def _flux(self, grid: Collocation, b: sp.Expr) -> np.ndarray:
        """The row for the flux through the bottom, in units of b."""
        ctx, X = self.ctx, self._scaled(b)
        if grid.problem.kind is Kind.FLUX:
            return np.arange(grid.size) // (grid.size - 1)
        at_barrier = ctx.number(jump_tail(ctx, X, ZERO, 1)) + ctx.number(X.drift if ctx.positive(X.drift) else 0)
        inside = grid.integral(grid.problem.stop_loss or self._tails(X, 1), Fraction(0), kernel=True)
        return inside + self._plain(at_barrier) * grid.mass(Fraction(0), below=True, closed=True)

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        ctx = self.ctx
        if not top:
            return ctx.cached_for(self, "mirror", lambda: type(self)(ctx, self.X.mirror)).barrier_rate(b, top=True)
        if not ctx.positive(self.X.tail_index - 1):
            return sp.oo
        return self._estimate(b, ZERO, lambda grid: self._exit(grid, self._flux(grid, b))) * ctx.number(b)

    def exit_beyond(self, start: Level | None, b: sp.Expr, y: sp.Expr) -> Number:
        """The chance of leaving at the top with an overshoot above y; with no start, the flux of that function."""
        ctx = self.ctx

        def read(grid: Collocation) -> Number:
            rows = self._flux(grid, b) if start is None else self._values(grid, start, b)
            gap, tail, stop_loss = self._plain(y / b), grid.problem.tail, grid.problem.stop_loss
            solve = partial(grid.driven, lambda z: tail(z + gap), lambda z: stop_loss(z + gap))  # type: ignore[misc]
            found = self._read(grid, rows, "beyond", solve)
            if start is not None:
                return found
            outside = 0 if grid.problem.kind is Kind.FLUX else jump_tail(ctx, self.X, b + y, 1)
            return found * ctx.number(b) + ctx.number(outside)

        return self._estimate(b, ZERO, read, y)

    def exit_within_steps(self, start: Level, b: sp.Expr, n: int, q: sp.Expr, growth: float) -> Number:
        """`exit_top` on the event that it takes at most n jumps, for a process with jumps at rate 1 and no more."""

        def read(grid: Collocation) -> Number:
            return self._read(grid, self._values(grid, start, b), n, lambda: grid.after_steps(n, self._plain(q)))

        return self._estimate(b, q, read, growth=growth)

    def exit_transform(
        self, start: Level, b: sp.Expr, rate: sp.Expr, growth: float, invert: Callable[[Callable], Number]
    ) -> Number:
        """`invert(f)`, where f is `exit_top` as a function of complex discount rates of about the size of `rate`."""
        if not self._midpoints.double:
            raise BeyondReach("with general jumps both ways, a finite horizon is solved in doubles only")

        def read(grid: Collocation) -> Number:
            at = grid.at_complex_rates(np.array(self._values(grid, start, b)), float(rate))
            return invert(lambda rates: Doubles.rounded(at(rates.mid)))

        return self._estimate(b, rate, read, growth=growth, time=BROMWICH_RATE / rate)


def jump_lengths(ctx: NumericContext, X: Levy) -> list[float]:
    """The lengths on which the jump laws vary: their scales, and their standard deviations where finite."""
    lengths = []
    for part in walk(X):
        if isinstance(part, Infinite | Continuous):
            lengths.append(part.unit())
        if (
            isinstance(part, Law)
            and not part.atoms()
            and min(side.tail_index() for side in (part, part.scale(-sp.S.One))) > 2
        ):
            lengths.append(sp.sqrt(part.moment(2) - part.moment(1) ** 2))
    return [ctx.to_float(length) for length in lengths if length is not sp.oo]


_NO_MEAN = "the paths have unbounded variation, and the jumps no mean"


def _jumps_have_a_mean(ctx: Context, X: Levy) -> bool:
    return ctx.positive(X.tail_index - 1) and ctx.positive(X.mirror.tail_index - 1)


def _has_a_kernel(ctx: Context, problem: LevyProblem) -> str | None:
    """With unbounded variation the kernel is the stop-loss function, which must be finite."""
    return None if bounded_variation(ctx, problem.X) or _jumps_have_a_mean(ctx, problem.X) else _NO_MEAN


_by_collocation = by_solver(on_finite_laws(IntegralEquationSolver))


def _solve(ctx: NumericContext, problem: LevyProblem) -> Number:
    """Where h is a step function there is an unknown for each level that can be visited, and those may be too many."""
    try:
        return _by_collocation(ctx, problem)
    except BeyondReach as reason:
        if only_atoms(ctx, problem.X):
            raise Declined(str(reason)) from None
        raise


TWO_BARRIERS = Method(
    "integral equation",
    _solve,
    "Any jumps; with unbounded variation they need a mean. The equation of the exit problem is solved by collocation, "
    "on panels that end at its kinks and shrink towards the barriers.",
    (Engine.INTEGRAL_EQUATION,),
    NUMERIC,
    needs=(_has_a_kernel,),
)
