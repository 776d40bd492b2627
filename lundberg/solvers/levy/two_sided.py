"""Processes that jump both ways without a rational exponent, by the integral equation."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial

import numpy as np
import sympy as sp

from ...contexts.base import Level
from ...contexts.numeric import NumericContext
from ...errors import NoLundbergRoot, Unsupported
from ...numeric.arithmetic import BeyondReach, Number, shape_of
from ...numeric.arithmetic.balls import to_fraction
from ...numeric.arithmetic.doubles import Doubles
from ...numeric.arithmetic.midpoints import Midpoints, until_agreement
from ...numeric.equations.collocation import Collocation
from ...numeric.equations.exit_problem import Kind, Problem
from ...symbolic.forms import walk
from ...symbolic.jumps import Infinite
from ...symbolic.laws.base import Law
from ...symbolic.laws.density import Continuous
from ...symbolic.levy import Levy
from ..convex import positive_root
from .base import Solver, bounded_variation, falls, rises
from .jumps import jump_tail, jump_tail_in_floats

ZERO = sp.S.Zero
DEGREES = (8, 11, 15, 20, 24)


class TwoSidedSolver(Solver):
    """Problems with two barriers."""

    why_no_formula = "With general jumps both ways, the answer solves an integral equation"

    @cached_property
    def _midpoints(self) -> Midpoints:
        return Midpoints(self._numeric.arithmetic)

    def _plain(self, x: Level | Number) -> np.ndarray:
        return self._midpoints.of(self._numeric.number(x))

    def _share(self, x: Level, b: sp.Expr) -> Fraction:
        """x/b, for x in [0, b]."""
        ctx = self._numeric
        if isinstance(x, sp.Basic) and (x / b).is_Rational:
            return Fraction(int((x / b).p), int((x / b).q))
        share = min(max(to_fraction(ctx.ball(ctx.number(x) / ctx.number(b))), Fraction(0)), Fraction(1))
        simple = share.limit_denominator(10**6)
        return simple if abs(simple - share) * 2 ** (ctx.bits - 4) < 1 else share

    def _tails(self, X: Levy, order: int) -> Callable[[np.ndarray], np.ndarray]:
        """The stop-loss function of the jumps on each side, or their tail with the sign of the side."""
        ctx = self._numeric

        def in_balls(side: Levy, z: np.ndarray) -> np.ndarray:
            return self._plain(ctx.each(lambda x: jump_tail(ctx, side, x, order), self._midpoints.wrap(z)))

        up, down = (
            jump_tail_in_floats(side, order, 1e-13) if ctx.bits == 53 else partial(in_balls, side)
            for side in (X, X.mirror)
        )

        def kernel(z: np.ndarray) -> np.ndarray:
            values, rough = 0 * z, z.astype(float)
            for tail, chosen, sign in ((up, rough > 0, 1), (down, rough < 0, -1)):
                if chosen.any():
                    values[chosen] = tail(sign * z[chosen]) * (1 if order else sign)
            return values

        return kernel

    def _problem(
        self, b: sp.Expr, q: sp.Expr, beyond: sp.Expr, growth: float | None, *, checked: bool = True
    ) -> Problem:
        """On [0, 1], for the process X/b."""
        ctx, X = self._numeric, self._scaled(b)
        flux = not bounded_variation(ctx, X)
        has_mean = ctx.positive(X.tail_index - 1) and ctx.positive(X.mirror.tail_index - 1)
        if flux and checked and not has_mean:
            raise Unsupported("The integral equation for unbounded variation needs jumps with a mean. Use .simulate().")
        kind = Kind.FLUX if flux else Kind.JUMPS if ctx.zero(X.drift) else Kind.DRIFT
        activity = float(max(X.activity, X.mirror.activity))
        singular = [part for part in X.jumps if not all(law.smooth for law in walk(part) if isinstance(law, Law))]
        rough = {self._fraction(kink) for part in singular for kink in part.kinks()}
        scale = min([1.0, *jump_lengths(ctx, X)])
        speed, rate = abs(float(self._plain(X.drift))), float(self._plain(X.rate + q)) if activity < 0 else 0.0
        half = float(X.variance) / 2
        layers = [
            scale,
            2 * half / (speed + math.sqrt(speed**2 + 4 * half * rate) + 1e-300) if half else 1,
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
            (self._growth(q) if growth is None else growth) * float(b),
            flux - max(activity, -0.5) if activity >= 0 or 0 in rough else None,
            [kink for kink in sorted(rough) if 0 < abs(kink) <= 1][:4],
            kind is Kind.JUMPS and X.atomic,
            (self._fraction(1 + beyond / b),),
        )

    def _scaled(self, b: sp.Expr) -> Levy:
        return self.ctx.about(self, ("scaled", b), lambda: self.X.scale(1 / b))

    def _fraction(self, x: sp.Expr) -> Fraction:
        whole = sp.floor(abs(x)) + 1
        return self._share(abs(x), whole) * int(whole) * (1 if x > 0 else -1)

    def _growth(self, q: sp.Expr) -> float:
        ctx, X = self._numeric, self.X
        if not rises(ctx, X) or (ctx.zero(q) and (ctx.zero(X.mean) or not falls(ctx, X))):
            return 0.0
        sign = -1 if ctx.zero(q) and ctx.positive(X.mean) else 1
        side = X if sign > 0 else X.mirror
        try:
            return sign * ctx.rough(self.positive_root(q) if sign > 0 else positive_root(ctx, side, q))
        except NoLundbergRoot:
            return sign * float(side.strip().high)

    def _estimate(
        self,
        b: sp.Expr,
        q: sp.Expr,
        read: Callable[[Collocation], Number],
        beyond: sp.Expr = ZERO,
        growth: float | None = None,
        time: sp.Expr | None = None,
    ) -> Number:
        """Raise the degree until two solutions agree. Their difference is the error.

        Within a finite `time` a drift moves the kinks, so that panels must be short and the error falls slowly.
        """
        ctx, key = self._numeric, (b, q, beyond, growth)
        problem = ctx.about(self, ("problem", *key), lambda: self._problem(*key))
        if moving := time is not None and problem.kind is Kind.DRIFT:
            problem = replace(problem, widest=max(ctx.rough(abs(self.X.drift) * time / b) / 16, 1 / 40))
        ctx.method("integral equation", proved=False)
        ctx.note(
            f"The chance h(x) of leaving [0, {b}] at the top from x solves an integral equation: {problem.kind.value}. "
            "It is solved by collocation on panels that end at its kinks, with degrees that rise until they agree."
        )
        if ctx.bits > 53 and (problem.roughness is not None or problem.rough_kinks):
            raise BeyondReach("with jumps whose density is singular, the integral equation is solved in doubles only")

        def at(degree: int) -> Number:
            return read(ctx.about(problem, degree, partial(Collocation, self._midpoints, problem, degree)))

        first = ctx.bits // 7
        degrees = DEGREES if time is None else DEGREES[:4] if problem.roughness is None else (6, 8, 11)
        return until_agreement(
            ctx.arithmetic, at, degrees if ctx.bits == 53 else (first, first * 5 // 4), 5 if moving else 1
        )

    def _read(self, grid: Collocation, rows: object, key: Hashable, solve: Callable[[], np.ndarray]) -> Number:
        return self._midpoints.wrap((np.array(rows) * self.ctx.about(grid, key, solve)).sum(-1))

    def _exit(self, grid: Collocation, rows: object, q: sp.Expr = ZERO) -> Number:
        return self._read(grid, rows, q, lambda: grid.solution(self._plain(q) if q != 0 else 0))

    def _rows(self, start: Level, b: sp.Expr, row: Callable[[Fraction], np.ndarray]) -> Number:
        if not shape_of(start):
            return row(self._share(start, b))
        return [row(self._share(start[k], b)) for k in range(start.shape[0])]

    def _values(self, grid: Collocation, start: Level, b: sp.Expr, *, strict: bool = True) -> Number:
        return self._rows(start, b, lambda x: grid.mass(x, below=True, closed=not strict and x < 1))

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        return self._estimate(b, q, lambda grid: self._exit(grid, self._values(grid, start, b, strict=strict), q))

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        def read(grid: Collocation) -> Number:
            return self._exit(grid, self._rows(start, b, partial(grid.mass, below=False, closed=False)))

        return self._estimate(b, ZERO, read)

    def exit_slope(self, start: Level, b: sp.Expr) -> Number:
        if self.X.atomic and self.X.variance == self.X.drift == 0:
            return ZERO
        slope = self._estimate(b, ZERO, lambda grid: self._exit(grid, self._rows(start, b, grid.density)))
        return slope / self.ctx.number(b)

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        def read(grid: Collocation) -> Number:
            return self._exit(grid, grid.integral(lambda z: (-z) ** k, Fraction(1), degree=k))

        return self._estimate(b, ZERO, read) * self.ctx.number(b**k)

    def _flux(self, grid: Collocation, b: sp.Expr) -> np.ndarray:
        """The row for the flux through the bottom, in units of b."""
        ctx, X = self._numeric, self._scaled(b)
        if grid.problem.kind is Kind.FLUX:
            return np.arange(grid.size) // (grid.size - 1)
        at_barrier = ctx.number(jump_tail(ctx, X, ZERO, 1)) + ctx.number(X.drift if ctx.positive(X.drift) else 0)
        inside = grid.integral(grid.problem.stop_loss or self._tails(X, 1), Fraction(0), kernel=True)
        return inside + self._plain(at_barrier) * grid.mass(Fraction(0), below=True, closed=True)

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        ctx = self._numeric
        if not top:
            return self._mirror.barrier_rate(b, top=True)
        if not ctx.positive(self.X.tail_index - 1):
            return sp.oo
        return self._estimate(b, ZERO, lambda grid: self._exit(grid, self._flux(grid, b))) * ctx.number(b)

    def exit_beyond(self, start: Level | None, b: sp.Expr, y: sp.Expr) -> Number:
        """The chance of leaving at the top with an overshoot above y; with no start, the flux of that function."""
        ctx = self._numeric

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
        """For jumps at rate 1 and nothing else: `exit_top`, on the event that it takes at most n of them."""

        def read(grid: Collocation) -> Number:
            return self._read(grid, self._values(grid, start, b), n, lambda: grid.after_steps(n, self._plain(q)))

        return self._estimate(b, q, read, growth=growth)

    def exit_transform(
        self, start: Level, b: sp.Expr, rate: sp.Expr, growth: float, invert: Callable[[Callable], Number]
    ) -> Number:
        """`invert` gets `exit_top` as a function of complex discount rates, which are about the size of `rate`."""
        if self._numeric.bits > 53:
            raise BeyondReach("with general jumps both ways, a finite horizon is solved in doubles only")

        def read(grid: Collocation) -> Number:
            at = grid.at_complex_rates(np.array(self._values(grid, start, b)), float(rate))
            return invert(lambda rates: Doubles.rounded(at(rates.mid)))

        return self._estimate(b, rate, read, growth=growth, time=8 / rate)


def jump_lengths(ctx: NumericContext, X: Levy) -> list[float]:
    """The scales and spreads of the jump laws."""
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
    return [ctx.rough(length) for length in lengths if length is not sp.oo]
