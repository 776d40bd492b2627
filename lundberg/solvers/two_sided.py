"""Processes that jump both ways without a rational exponent, by the integral equation."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np
import sympy as sp

from ..contexts.base import Level
from ..contexts.numeric import NumericContext
from ..errors import NoLundbergRoot, Unsupported
from ..numeric.arithmetic import BeyondReach, Number
from ..numeric.balls import to_fraction
from ..numeric.fredholm import Kind, Problem, Solution
from ..symbolic.forms import walk
from ..symbolic.jumps import Infinite
from ..symbolic.laws.base import Law
from ..symbolic.laws.density import Continuous
from ..symbolic.levy import Levy
from .base import Solver, bounded_variation
from .convex import positive_root
from .jumps import jump_tail, jump_tail_in_floats

ZERO = sp.S.Zero
DEGREES = (8, 11, 15, 20)


class TwoSidedSolver(Solver):
    why_no_formula = "With general jumps both ways, the answer solves an integral equation"

    def _plain(self, x: Number) -> np.ndarray:
        """Midpoints, as the collocation wants them."""
        x = self._numeric.number(x)
        return np.real(x.mid) if self._numeric.bits == 53 else np.frompyfunc(lambda z: z.real.mid(), 1, 1)(x)

    def _wrapped(self, x: object) -> Number:
        return self._numeric.arithmetic.exact(np.asarray(x, float if self._numeric.bits == 53 else object))

    def _share(self, x: Level, b: sp.Expr) -> Fraction:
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
            return self._plain(ctx.each(lambda x: jump_tail(ctx, side, x, order), self._wrapped(z)))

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

    def _problem(self, b: sp.Expr, q: sp.Expr) -> tuple[Problem, Levy]:
        """On [0, 1], for the process X/b."""
        ctx, X = self._numeric, self.X.scale(1 / b)
        flux = not bounded_variation(ctx, X)
        if flux and not (ctx.positive(X.tail_index - 1) and ctx.positive(X.mirror.tail_index - 1)):
            raise Unsupported("The integral equation for unbounded variation needs jumps with a mean. Use .simulate().")
        kind = Kind.FLUX if flux else Kind.JUMPS if ctx.zero(X.drift) else Kind.DRIFT
        activity = float(max(X.activity, X.mirror.activity))
        rough = activity >= 0 or not all(part.smooth for part in walk(X) if isinstance(part, Law))
        scale = _scale(ctx, X)
        speed, rate = abs(float(self._plain(X.drift))), float(self._plain(X.rate + q)) if activity < 0 else 0.0
        half = float(X.variance) / 2
        layers = [
            scale,
            2 * half / (speed + math.sqrt(speed**2 + 4 * half * rate) + 1e-300) if half else 1,
            speed / rate if speed and rate else 1,
        ]
        problem = Problem(
            kind,
            self._plain(X.variance / 2 if flux else X.drift),
            self._plain(X.mean) if flux else 0,
            self._plain(q),
            self._tails(X, int(flux)),
            sorted({self._signed_share(kink) for part in X.jumps for kink in part.kinks() if 0 < abs(kink) <= 1}),
            scale,
            min(layers),
            self._growth(q) * float(b),
            flux - max(activity, -0.5) if rough else None,
            kind is Kind.JUMPS and X.atomic,
        )
        return problem, X

    def _signed_share(self, x: sp.Expr) -> Fraction:
        return self._share(abs(x), sp.S.One) * (1 if x > 0 else -1)

    def _growth(self, q: sp.Expr) -> float:
        ctx, X = self._numeric, self.X
        if ctx.zero(q) and ctx.zero(X.mean):
            return 0.0
        sign = -1 if ctx.zero(q) and ctx.positive(X.mean) else 1
        side = X if sign > 0 else X.mirror
        try:
            return sign * float(
                ctx.arithmetic.floats(self.positive_root(q) if sign > 0 else positive_root(ctx, side, q))
            )
        except NoLundbergRoot:
            return sign * float(side.strip().high)

    def _estimate(self, b: sp.Expr, q: sp.Expr, read: Callable[[Solution, Levy], object]) -> Number:
        """Raise the degree until two solutions agree. Their difference is the error."""
        ctx, arithmetic = self._numeric, self._numeric.arithmetic
        problem, X = ctx.about(self, ("problem", b, q), lambda: self._problem(b, q))
        ctx.method("integral equation", proved=False)
        ctx.note(
            f"The chance h(x) of leaving [0, {b}] at the top from x solves an integral equation: {problem.kind.value}. "
            "It is solved by collocation on panels that end at its kinks, with degrees that rise until they agree."
        )
        if ctx.bits > 53 and problem.roughness is not None:
            raise BeyondReach(
                "with jumps that are singular at 0, the integral equation is solved in double precision only"
            )
        first = ctx.bits // 7
        values: list[Number] = []
        for degree in DEGREES if ctx.bits == 53 else (first, first * 5 // 4):
            try:
                solution = ctx.about(self, ("solution", b, q, degree), partial(Solution, arithmetic, problem, degree))
                values.append(self._wrapped(read(solution, X)))
            except BeyondReach:
                if len(values) < 2:
                    raise
                break
            if len(values) > 1 and np.all(
                arithmetic.log_size(values[-1] - values[-2]) < arithmetic.log_size(values[-1]) - 33
            ):
                break
        noise = values[-1] * ctx.number(sp.Rational(1, 2 ** (ctx.bits - 12)))
        return arithmetic.widen(values[-1], values[-1] - values[-2], noise)

    def _at(self, start: Level, b: sp.Expr, q: sp.Expr, read: Callable[[Solution, Fraction], object]) -> Number:
        if isinstance(start, sp.Basic) or not np.shape(self._numeric.arithmetic.log_size(start)):
            return self._estimate(b, q, lambda solution, _: read(solution, self._share(start, b)))
        shares = [self._share(start[k], b) for k in range(start.shape[0])]
        return self._estimate(b, q, lambda solution, _: [read(solution, share) for share in shares])

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        return self._at(start, b, q, lambda solution, x: solution.mass(x, below=True, closed=not strict and x < 1))

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        return self._at(start, b, ZERO, lambda solution, x: solution.mass(x, below=False, closed=False))

    def exit_slope(self, start: Level, b: sp.Expr) -> Number:
        if self.X.atomic and self.X.variance == self.X.drift == 0:
            return ZERO
        return self._at(start, b, ZERO, Solution.density) / self.ctx.number(b)

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        moment = self._estimate(
            b, ZERO, lambda solution, _: solution.integral(lambda z: (-z) ** k, Fraction(1), degree=k)
        )
        return moment * self.ctx.number(b**k)

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        ctx = self._numeric
        if not top:
            return ctx.about(self, "mirror", lambda: TwoSidedSolver(ctx, self.X.mirror)).barrier_rate(b, top=True)
        if not ctx.positive(self.X.tail_index - 1):
            return sp.oo

        def flux(solution: Solution, X: Levy) -> object:
            if solution.problem.kind is Kind.FLUX:
                return solution.unknowns[-1]
            at_barrier = ctx.number(jump_tail(ctx, X, ZERO, 1)) + ctx.number(X.drift if ctx.positive(X.drift) else 0)
            stop_loss = self._tails(X, 1)
            inside = solution.integral(stop_loss, Fraction(0), kernel=True)
            return inside + self._plain(at_barrier) * solution.mass(Fraction(0), below=True, closed=True)

        return self._estimate(b, ZERO, flux) * ctx.number(b)

    def _depth(self, q: sp.Expr) -> sp.Expr:
        """So far down that, by Lundberg's bound, a path from there comes back with a negligible chance."""
        ctx = self._numeric
        try:
            root = float(ctx.arithmetic.floats(self.positive_root(q)))
        except NoLundbergRoot:
            raise Unsupported(
                "With jumps both ways and no Lundberg root, only problems with two barriers are "
                "solved. Give a finite b."
            ) from None
        unit = max((abs(kink) for part in self.X.jumps for kink in part.kinks()), default=ZERO) or sp.Rational(
            float(f"{1 / root:.1g}")
        )
        return unit * math.ceil(0.55 * ctx.bits / root / float(unit))

    def _unbounded(self, x: Level, q: sp.Expr, at: Callable[[Level, sp.Expr], Number]) -> Number:
        """The answer with a lower barrier that is out of reach."""
        ctx, depth = self._numeric, self._depth(q)
        highest = (
            x
            if isinstance(x, sp.Basic)
            else depth * sp.Rational(math.ceil(8 * ctx.arithmetic.floats(x).max() / float(depth)), 8)
        )
        value = at(depth + highest - x if isinstance(x, sp.Basic) else ctx.number(depth + highest) - x, depth + highest)
        return ctx.arithmetic.widen(value, value * 4 * ctx.exp(-self.positive_root(q) * ctx.number(depth)))

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        return self._unbounded(x, q, lambda start, b: self.exit_top(start, b, q, strict=True))

    def maximum_density(self, x: Level) -> Number:
        return self._unbounded(x, ZERO, self.exit_slope)

    def maximum_moment(self, k: int) -> Number:
        if not self.ctx.positive(self.X.tail_index - k - 1):
            return sp.oo
        near, far = (self.reflected_moment(k, self._depth(ZERO) * sp.Rational(n + k, 4)) for n in (4, 5))
        return self._numeric.arithmetic.widen(far, far - near)

    def cramer_constant(self) -> Number:
        ctx, depth = self._numeric, self._depth(ZERO)
        gamma, b = self.positive_root(ZERO), 2 * depth
        levels = [depth * sp.Rational(n, 8) for n in (5, 6, 8)]
        values = [self.exit_top(b - x, b, ZERO) * ctx.exp(gamma * ctx.number(x)) for x in levels]
        floor = 4 * values[-1] * ctx.exp(-gamma * ctx.number(depth))
        return ctx.arithmetic.widen(values[-1], floor, *(4 * (b - a) for a, b in pairwise(values)))


def _scale(ctx: NumericContext, X: Levy) -> float:
    """The shortest spread among the jump laws."""
    lengths = [sp.S.One]
    for part in walk(X):
        if isinstance(part, Infinite | Continuous):
            lengths.append(part.unit())
        if (
            isinstance(part, Law)
            and not part.atoms()
            and min(part.tail_index(), part.scale(-sp.S.One).tail_index()) > 2
        ):
            lengths.append(sp.sqrt(part.moment(2) - part.moment(1) ** 2))
    return min(float(ctx.arithmetic.floats(ctx.number(length))) for length in lengths)
