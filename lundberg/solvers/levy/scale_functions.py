"""Two barriers and jumps one way: every problem is a short identity in the scale function W.

For no downward jumps W has the Laplace transform `1/(kappa(-s) - q)`, and X leaves [0, b] at the bottom, from x, with
the discounted chance W(b - x)/W(b) (Andersen et al., section 9.4). A process with no upward jumps is the mirror image
of such a one. How W is computed is left to a subclass.
"""

from __future__ import annotations

from collections.abc import Callable
from math import factorial, perm

import sympy as sp

from ...contexts.base import Context, Level
from ...numeric.arithmetic import Number
from ...symbolic.levy import Levy
from .path_properties import bounded_variation
from .solver import Solver

ZERO = sp.S.Zero


class SpectrallyPositive(Solver):
    """The identities for a process with no downward jumps. A subclass gives `scale` and `crossing`."""

    def scale(self, x: Level, q: sp.Expr, integrals: int = 0) -> Number:
        """W(x), or a repeated integral of it from 0."""
        raise NotImplementedError

    def scale_slope(self, x: Level) -> Number:
        """W'(x) for q = 0, from the right."""
        raise NotImplementedError

    def _note_exit(self) -> None:
        self.ctx.note(
            "The process cannot jump over 0. Optional stopping then shows that from $x$ it leaves $[0, b]$ at the "
            "bottom with the chance $W(b - x)/W(b)$, where a discount enters through $W$ (Andersen et al., section "
            "9.4)."
        )

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        """The chance of passing the top at all, less that of doing so only after a visit to the bottom."""
        ratio = self.scale(b - start, q) / self.scale(b, q)
        self._note_exit()
        if self.ctx.zero(q) and not self.ctx.negative(self.X.mean):
            return 1 - ratio
        self.ctx.note(
            r"A path that passes $b$ does so either before it reaches 0, or afresh from 0. So the chance of leaving at "
            r"the top is that of passing $b$ from $x$, less $W(b - x)/W(b)$ times that of passing it from 0."
        )
        return self.crossing(b - start, q) - self.crossing(b, q) * ratio

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        ratio = self.scale(b - start, ZERO) / self.scale(b, ZERO)
        self._note_exit()
        return ratio

    def exit_slope(self, start: Level, b: sp.Expr) -> Number:
        ctx, X = self.ctx, self.X
        if (slope := self.scale_slope(b - start)) is sp.oo:
            return slope
        if b in X.atoms and bounded_variation(ctx, X) and ctx.zero(start):
            # W' steps down at the size of an atom, and the limit from inside the interval is that from the left.
            slope = ctx.number(slope) + ctx.number(X.atoms[b] / X.drift**2)
        return ctx.number(slope) / self.scale(b, ZERO)

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        """E V^k, by parts from P(V <= x) = W(x)/W(b)."""
        size = self.ctx.number(b)
        terms = ((-1) ** j * perm(k, j) * size ** (k - j) * self.scale(b, ZERO, j) for j in range(1, k + 1))
        return size**k + sum(terms) / self.scale(b, ZERO)

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        ctx, m = self.ctx, self.X.mean
        if top and m is sp.oo:
            return sp.oo
        underflow = 1 / self.scale(b, ZERO)
        ctx.note(
            r"The barrier that no jump can pass pushes at the mean rate $1/W(b)$. In stationarity the level neither "
            "gains nor loses, so the loss rate less the underflow rate is the mean of the process."
        )
        if not top:
            return underflow
        # With a negative mean, m + 1/W(b) cancels; the chance of passing b gives the same without subtracting.
        return self.crossing(b, ZERO) * underflow if ctx.negative(m) else ctx.number(m) + underflow


class SpectrallyNegative(Solver):
    """The identities for a process with no upward jumps, from a solver for its `mirror` image."""

    def __init__(self, mirror: SpectrallyPositive, X: Levy) -> None:
        super().__init__(mirror.ctx, X)
        self.mirror = mirror

    def scale_function(self, x: Level, q: sp.Expr, integrals: int) -> Number:
        return self.mirror.scale(x, q, integrals)

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        ratio = self.mirror.scale(start, q) / self.mirror.scale(b, q)
        self.ctx.note(
            r"The process cannot jump over $b$. Optional stopping then shows that from $x$ it leaves $[0, b]$ at the "
            r"top with the chance $W(x)/W(b)$, where a discount enters through $W$ (Andersen et al., section 9.4)."
        )
        return ratio

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        return self.mirror.exit_top(b - start, b, ZERO)

    def exit_slope(self, start: Level, b: sp.Expr) -> Number:
        return self.mirror.exit_slope(b - start, b)

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        return factorial(k) * self.mirror.scale(b, ZERO, k) / self.mirror.scale(b, ZERO)

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        return self.mirror.barrier_rate(b, top=not top)


def either_way(kind: type[SpectrallyPositive]) -> Callable[[Context, Levy], Solver]:
    """A builder of solvers of that kind, which takes the mirror image of a process with no upward jumps."""

    def build(ctx: Context, X: Levy) -> Solver:
        upward = X if X.jumps_up else X.mirror
        solver = ctx.cached_for(upward, kind.__name__, lambda: kind(ctx, upward))
        return solver if X.jumps_up else SpectrallyNegative(solver, X)

    return build
