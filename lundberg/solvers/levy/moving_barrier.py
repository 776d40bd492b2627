"""One barrier, from the problem with two: the lower one moves away until it no longer matters.

Let h be the chance of leaving [0, b] at the top. Without a discount, the far barrier mainly subtracts a constant from
the chance of ever passing the top, and rescales it: that chance is `(h - c)/(1 - c)`, where c is the loss rate over the
mean. Taking c out leaves an error that falls on the scale of a jump, however small the Lundberg root is.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import sympy as sp

from ...contexts.base import Context, Level
from ...errors import NoLundbergRoot
from ...numeric.arithmetic import BeyondReach, Number, Operand, shape_of
from ...numeric.arithmetic.midpoints import negligible, until_agreement
from . import integral_equation
from .integral_equation import IntegralEquationSolver, jump_lengths
from .lattices import on_finite_laws, only_atoms
from .levy_measure import jump_tail, longest_kink
from .solver import LevyProblem, by_solver

ZERO = sp.S.Zero
MOST_DEPTHS = 12
"""The last light-tailed one is then 86 times the first."""
BITS_A_JUMP = 5
"""About what a barrier gains by lying one jump further down; it sets the first depth."""
LIGHT_GROWTH, HEAVY_GROWTH = 1.5, 30
"""From one depth to the next. The error falls exponentially under a light tail, and like a power under a heavy one."""
HEAVY_TAIL_SHARE = 2e-12
"""The first barrier lies where the integrated tail has fallen to this share of its value near the level."""
DEEPEST = 1e6
"""That search stops at so many times its start, as the mesh grows with the logarithm of the depth."""
NEAR_THE_LEVEL = 1 / 400
"""As a share of the start of that search: it keeps the tail off 0, where it may be infinite."""
LEVEL_STEPS = 8
"""The top of an array of levels is rounded up to this fraction of the depth, so that similar arrays share a mesh."""
MOST_DEPTHS_ABOVE = 1e12
"""A level that lies more depths above the start leaves double precision no digits to place the start with."""
RETURN_FACTOR = 8
"""A path that reaches the bottom and still passes the top is taken to be at most this many times as likely as one that
starts a quarter of the depth above the bottom and passes first."""
BITS_A_MOMENT = 4
"""Each order of a moment moves its mass further out, by about this many lengths of the tail's decay."""


class _DeepEnough(Exception):
    """The first depth was enough, and this is the answer."""


class MovingBarrierSolver(IntegralEquationSolver):
    """The law of the maximum, from exits past a lower barrier at growing depths."""

    def _root_if_any(self, q: sp.Expr) -> Number | None:
        try:
            return self.positive_root(q)
        except NoLundbergRoot:
            return None

    def depths(self, least: float = 0.0, *, heavy: bool = False) -> Iterator[sp.Expr]:
        """The depths to try, from `least` on. They are multiples of the longest kink, so that they add few new ones."""
        kink = longest_kink(self.X)
        length = max([*jump_lengths(self.ctx, self.X), float(kink)]) or 1.0
        unit = kink or sp.Rational(f"{length:.1g}")
        depth = max(least, length * self.ctx.bits / BITS_A_JUMP)
        for _ in range(MOST_DEPTHS):
            yield unit * math.ceil(depth / float(unit))
            depth *= HEAVY_GROWTH if heavy else LIGHT_GROWTH

    def heavy_depth(self, x: float) -> float:
        """The first depth under a heavy tail: where the integrated tail is far below its value at x."""
        ctx, order = self.ctx, int(self.ctx.positive(self.X.tail_index - 1))

        def tail(y: float) -> float:
            return ctx.to_float(jump_tail(ctx, self.X, sp.Rational(y), order))

        depth = start = 4 * max(x, float(next(self.depths())))
        negligible_tail = HEAVY_TAIL_SHARE * tail(x + NEAR_THE_LEVEL * start)
        while depth < DEEPEST * start and tail(depth) > negligible_tail:
            depth *= 4
        return depth

    def limit_in_depth(
        self, depths: Iterator[sp.Expr], at: Callable[[sp.Expr], tuple[Number, Number | None]]
    ) -> Number:
        """The limit of the values `at(depth)[0]`. `at(depth)[1]` is the barrier's effect, where its size is known."""
        arithmetic = self.ctx.arithmetic

        def value(depth: sp.Expr) -> Number:
            found, effect = at(depth)
            if effect is not None and negligible(arithmetic, effect, found):
                raise _DeepEnough(arithmetic.widen(found, effect))
            return found

        try:
            return until_agreement(arithmetic, value, depths)
        except _DeepEnough as answer:
            return answer.args[0]

    def width(self, x: Level, depth: sp.Expr) -> sp.Expr:
        """The b that puts the bottom `depth` below the start for the highest of the levels x."""
        if isinstance(x, sp.Basic):
            return depth + x
        if not (depths := self.ctx.arithmetic.floats(x).max() / float(depth)) < MOST_DEPTHS_ABOVE:
            raise BeyondReach("the level is too far above the start for a mesh")
        return depth + depth / LEVEL_STEPS * math.ceil(LEVEL_STEPS * depths)

    def _without_bottom(self, x: Level, q: sp.Expr, at: Callable[[Level, sp.Expr, Number], Number]) -> Number:
        """The limit of `at(start, b, c)`, with the start x below the top. Far levels follow Cramér's exponential."""
        ctx, root, heavy = self.ctx, self._root_if_any(q), self.X.strip().high == 0
        levels = ctx.arithmetic.floats(ctx.number(x))

        def value(depth: sp.Expr) -> tuple[Number, Number | None]:
            near = x
            factor: Operand = 1
            if extrapolated := root is not None and float(levels.max()) > 2 * depth:
                near = ctx.arithmetic.where(levels > depth, ctx.number(depth), x) if shape_of(x) else depth
                factor = ctx.exp(root * (ctx.number(near) - ctx.number(x)))
            b = self.width(near, depth)
            effect = c = self._constant(b) if q == 0 else ctx.number(0)
            if not (q == 0 and self.X.mean.is_finite):
                effect = RETURN_FACTOR * self.exit_top(depth / 4, b, q, strict=True)
            return at(-ctx.minus(near, b), b, c) * factor, None if extrapolated else effect

        least = self.heavy_depth(float(levels.max())) if heavy else 0
        return self.limit_in_depth(self.depths(least, heavy=heavy), value)

    def _constant(self, b: sp.Expr) -> Number:
        """c, the loss rate over the mean."""
        if (mean := self.X.mean) is -sp.oo:
            return self.ctx.number(0)
        self.ctx.note(
            r"A lower barrier far down mainly shifts and scales the chance $h$ of leaving at the top. The chance of "
            r"ever passing the top is nearly $(h - c)/(1 - c)$, for a small constant $c$ that is computed from $h$ too."
        )
        return self._loss_rate(b) / self.ctx.number(mean)

    def _loss_rate(self, b: sp.Expr) -> Number:
        """The loss rate on the way to another problem, which adds no step of its own to an explanation."""
        return self.barrier_rate(b, top=True)

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        return self._without_bottom(x, q, lambda start, b, c: (self.exit_top(start, b, q, strict=True) - c) / (1 - c))

    def creeping(self, x: Level, q: sp.Expr) -> Number:
        return self.crossing(x, q) - self.overshoot(x, ZERO, q)

    def overshoot(self, x: Level, y: sp.Expr, q: sp.Expr) -> Number:
        ctx = self.ctx
        if not ctx.positive(jump_tail(ctx, self.X, y, 0)):
            return ZERO

        def at(start: Level, b: sp.Expr, c: Number) -> Number:
            own_constant = self.exit_beyond(None, b, y) / ctx.number(self.X.mean)
            never = (1 - self.exit_top(start, b, ZERO, strict=True)) / (1 - c)
            return self.exit_beyond(start, b, y) - own_constant * never

        return self._without_bottom(x, ZERO, at)

    def maximum_density(self, x: Level) -> Number:
        return self._without_bottom(x, ZERO, lambda start, b, c: self.exit_slope(start, b) / (1 - c))

    def maximum_moment(self, k: int) -> Number:
        ctx, root, edge = self.ctx, self._root_if_any(ZERO), self.X.strip().high
        if not ctx.positive(self.X.tail_index - k - 1):
            return sp.oo
        if heavy := edge == 0:
            least = self.heavy_depth(0)
        else:
            least = (ctx.bits / 2 + BITS_A_MOMENT * k) / ctx.to_float(edge if root is None else root)
        return self.limit_in_depth(self.depths(least, heavy=heavy), lambda b: (self.reflected_moment(k, b), None))

    def cramer_constant(self) -> Number:
        ctx, gamma = self.ctx, self.positive_root(ZERO)

        def value(depth: sp.Expr) -> tuple[Number, None]:
            c = self._constant(2 * depth)
            tail = (self.exit_top(depth, 2 * depth, ZERO, strict=True) - c) / (1 - c)
            return tail * ctx.exp(gamma * ctx.number(depth)), None

        return self.limit_in_depth(self.depths(), value)


def negative_mean(ctx: Context, problem: LevyProblem) -> str | None:
    """A need."""
    return None if ctx.negative(problem.X.mean) else "the mean is not negative"


def _not_only_atoms(ctx: Context, problem: LevyProblem) -> str | None:
    return "the answer is a step function of the level" if only_atoms(ctx, problem.X) else None


ONE_BARRIER = replace(
    integral_equation.TWO_BARRIERS,
    solve=by_solver(on_finite_laws(MovingBarrierSolver)),
    summary=integral_equation.TWO_BARRIERS.summary + " The lower barrier moves away until it no longer matters.",
    needs=(*integral_equation.TWO_BARRIERS.needs, _not_only_atoms),
)
OVERSHOOT = replace(ONE_BARRIER, needs=(*ONE_BARRIER.needs, negative_mean))
