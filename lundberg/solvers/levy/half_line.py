"""One barrier, from the problem with two: the lower one moves away until it no longer matters.

Without discounting, the far barrier adds mainly a constant to h, and that constant is the flux over the mean.
Taking it out leaves an error that falls on the scale of a jump, however small the Lundberg root is.
"""

import math
from collections.abc import Callable, Iterator

import sympy as sp

from ...contexts.base import Level
from ...contexts.numeric import NumericContext
from ...errors import NoLundbergRoot, Unsupported
from ...numeric.arithmetic import Number, shape_of
from ...numeric.arithmetic.midpoints import negligible, until_agreement
from ...symbolic.convex import convex_of
from ..legendre import maximiser
from .jumps import jump_tail
from .two_sided import TwoSidedSolver, jump_lengths

ZERO = sp.S.Zero
ATTEMPTS = 12


class _Settled(Exception):
    """The first depth was enough, and this is the answer."""


class HalfLineSolver(TwoSidedSolver):
    def _root(self, q: sp.Expr) -> Number | None:
        try:
            return self.positive_root(q)
        except NoLundbergRoot:
            return None

    def _depths(self, least: float = 0.0, *, heavy: bool = False) -> Iterator[sp.Expr]:
        """Multiples of the longest kink, so that the barrier adds few new ones."""
        ctx = self._numeric
        kinks = [abs(kink) for part in self.X.jumps for kink in part.kinks() if kink != 0]
        length = max([*jump_lengths(ctx, self.X), *map(float, kinks)], default=1.0)
        unit = max(kinks, default=sp.Rational(f"{length:.1g}"))
        depth = max(least, length * ctx.bits / 5)
        for _ in range(ATTEMPTS):
            yield unit * math.ceil(depth / float(unit))
            depth *= 30 if heavy else 1.5

    def _heavy_depth(self, x: float) -> float:
        """Where the integrated tail is far below its value at x, within what the mesh can afford."""
        ctx, depth = self._numeric, 4 * max(x, float(next(self._depths())))
        order = int(ctx.positive(self.X.tail_index - 1))
        near, limit = ctx.rough(jump_tail(ctx, self.X, sp.Rational(x + depth / 400), order)), depth * 1e6
        while depth < limit and ctx.rough(jump_tail(ctx, self.X, sp.Rational(depth), order)) > 2e-12 * near:
            depth *= 4
        return depth

    def _deep(self, depths: Iterator[sp.Expr], at: Callable[[sp.Expr], tuple[Number, Number | None]]) -> Number:
        """`at(depth)` gives a value, and a bound on what the lower barrier changes if it has one."""
        arithmetic = self._numeric.arithmetic

        def value(depth: sp.Expr) -> Number:
            found, bound = at(depth)
            if bound is not None and negligible(arithmetic, bound, found):
                raise _Settled(arithmetic.widen(found, bound))
            return found

        try:
            return until_agreement(arithmetic, value, depths)
        except _Settled as settled:
            return settled.args[0]

    def _highest(self, x: Level, unit: sp.Expr) -> sp.Expr:
        if isinstance(x, sp.Basic):
            return x
        return unit / 8 * math.ceil(8 * self._numeric.arithmetic.floats(x).max() / float(unit))

    def _start(self, x: Level, b: sp.Expr) -> Level:
        return -self.ctx.minus(x, b)

    def _unbounded(self, x: Level, q: sp.Expr, at: Callable[[Level, sp.Expr, Number], Number]) -> Number:
        """`at(start, b, constant)` is the value, given the constant in h. Far levels follow Cramér's exponential."""
        ctx, root, heavy = self._numeric, self._root(q), self.X.strip().high == 0
        highest = float(ctx.arithmetic.floats(ctx.number(x)).max())

        def value(depth: sp.Expr) -> tuple[Number, Number | None]:
            near, factor = x, 1
            if extended := root is not None and highest > 2 * depth:
                far = ctx.arithmetic.floats(ctx.number(x)) > depth
                near = ctx.arithmetic.where(far, ctx.number(depth), x) if shape_of(x) else depth
                factor = ctx.exp(root * (ctx.number(near) - ctx.number(x)))
            b = depth + self._highest(near, depth)
            constant = self._constant(b) if q == 0 else ctx.number(0)
            bound = constant if q == 0 and self.X.mean.is_finite else 8 * self.exit_top(depth / 4, b, q, strict=True)
            return at(self._start(near, b), b, constant) * factor, None if extended else bound

        return self._deep(self._depths(self._heavy_depth(highest) if heavy else 0, heavy=heavy), value)

    def _constant(self, b: sp.Expr) -> Number:
        mean = self.X.mean
        return self.ctx.number(0) if mean is -sp.oo else self.barrier_rate(b, top=True) / self.ctx.number(mean)

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        return self._unbounded(x, q, lambda start, b, c: (self.exit_top(start, b, q, strict=True) - c) / (1 - c))

    def overshoot(self, x: Level, y: sp.Expr, q: sp.Expr) -> Number:
        ctx = self._numeric
        if not ctx.negative(self.X.mean):
            raise Unsupported("Here the overshoot is solved only for a negative mean. Use .simulate().")
        if not ctx.positive(jump_tail(ctx, self.X, y, 0)):
            return ZERO

        def at(start: Level, b: sp.Expr, constant: Number) -> Number:
            own = self.exit_beyond(None, b, y) / ctx.number(self.X.mean)
            return self.exit_beyond(start, b, y) - own * (1 - self.exit_top(start, b, ZERO, strict=True)) / (
                1 - constant
            )

        return self._unbounded(x, ZERO, at)

    def maximum_density(self, x: Level) -> Number:
        if self.X.atomic and self.X.variance == self.X.drift == 0:
            return ZERO
        return self._unbounded(x, ZERO, lambda start, b, constant: self.exit_slope(start, b) / (1 - constant))

    def maximum_moment(self, k: int) -> Number:
        ctx, root, high = self._numeric, self._root(ZERO), self.X.strip().high
        if not ctx.positive(self.X.tail_index - k - 1):
            return sp.oo
        least = (
            self._heavy_depth(0) if high == 0 else (ctx.bits / 2 + 4 * k) / ctx.rough(high if root is None else root)
        )
        return self._deep(self._depths(least, heavy=high == 0), lambda b: (self.reflected_moment(k, b), None))

    def cramer_constant(self) -> Number:
        ctx, gamma = self._numeric, self.positive_root(ZERO)

        def value(depth: sp.Expr) -> tuple[Number, None]:
            constant = self._constant(2 * depth)
            tail = (self.exit_top(depth, 2 * depth, ZERO, strict=True) - constant) / (1 - constant)
            return tail * ctx.exp(gamma * ctx.number(depth)), None

        return self._deep(self._depths(), value)

    def _in_a_hurry(
        self, x: Level, horizon: sp.Expr, at: Callable[[Level, sp.Expr, float], Number], lowest: sp.Expr = sp.oo
    ) -> Number:
        """`at(start, b, growth)` is the chance of leaving at the top by the horizon. No path falls by `lowest`."""
        ctx, X, f = self._numeric, self.X, convex_of(self.X)
        highest = float(ctx.arithmetic.floats(ctx.number(x)).max())
        speed, growth = sp.Rational(highest) / horizon, max(self._growth(ZERO), 0.0)
        if ctx.positive(speed - X.mean) and ctx.positive(f.high.slope - speed):
            growth = max(growth, ctx.rough(maximiser(ctx, f, speed)))
        heavy = X.strip().high == 0 and X.mirror.strip().high == 0

        def value(depth: sp.Expr) -> tuple[Number, Number | None]:
            depth = depth if lowest > 2 * depth else lowest
            b = depth + self._highest(x, depth)
            return at(self._start(x, b), b, growth), ctx.number(0) if depth == lowest else None

        return self._deep(self._depths(self._heavy_depth(highest) / 30 if heavy else 0, heavy=heavy), value)

    def crossing_within_steps(self, x: Level, n: int, q: sp.Expr) -> Number:
        def at(start: Level, b: sp.Expr, growth: float) -> Number:
            return self.exit_within_steps(start, b, n, q, growth)

        fall = max(-part.support()[0] for part in self.X.jumps) if isinstance(self.ctx, NumericContext) else sp.oo
        return self._in_a_hurry(x, sp.Integer(n), at, n * fall if fall > 0 else next(self._depths()) / 8)

    def crossing_by(self, x: Level, horizon: sp.Expr, q: sp.Expr, in_time: Callable[..., Number]) -> Number:
        """`in_time(x, horizon, q, transform)` inverts a transform in time."""

        def at(start: Level, b: sp.Expr, growth: float) -> Number:
            return self.exit_transform(start, b, q + 8 / horizon, growth, lambda f: in_time(x, horizon, q, f))

        X, unit = self.X, max((abs(kink) for part in self.X.jumps for kink in part.kinks()), default=ZERO)
        if X.jumps_down or X.variance != 0 or X.rate is sp.oo or unit == 0 or not self.ctx.negative(X.drift):
            return self._in_a_hurry(x, horizon, at)
        # Only the drift leads down. Twice its reach keeps the barrier's own kink away from the horizon.
        return self._in_a_hurry(x, horizon, at, unit * sp.ceiling(-2 * X.drift * horizon / unit))
