"""Processes that jump one way only: everything follows from the scale function, by Laplace inversion."""

from __future__ import annotations

from collections.abc import Callable
from math import factorial, perm

import sympy as sp

from ...contexts.base import Context, Level
from ...errors import NoLundbergRoot, Unsupported
from ...numeric.arithmetic import Number
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import Levy
from ...symbolic.signs import sign_of
from .. import convex
from .base import Solver, bounded_variation, falls
from .half_line import HalfLineSolver
from .jumps import jump_tail
from .scale_transforms import Numerator, ScaleTransforms, excess_transform

ZERO, ONE = sp.S.Zero, sp.S.One


class UpwardSolver(Solver):
    """No downward jumps. `psi(s) = kappa(-s)`, W has the transform `1/(psi - q)`, and Phi is the root of psi = q."""

    why_no_formula = "The transform of this quantity is known, but not its inverse"

    def phi(self, q: sp.Expr) -> Number | None:
        """None for a process that never falls, where it is infinite."""
        ctx, X = self.ctx, self.X
        if not falls(ctx, X):
            return None
        if ctx.zero(q) and not ctx.positive(X.mean):
            return ctx.number(0)
        return ctx.about(self, ("phi", q), lambda: convex.positive_root(ctx, X.mirror, q))

    def _decay(self, q: sp.Expr) -> float:
        """The exponential rate at which passage probabilities fall."""
        if self.ctx.zero(q) and not self.ctx.negative(self.X.mean):
            return 0.0
        try:
            return self._numeric.rough(self.positive_root(q))
        except NoLundbergRoot:
            return float(self.X.strip().high)

    def _invert(
        self, key: tuple[object, ...], x: Level, q: sp.Expr, shift: float, numerator: Callable[[], Numerator]
    ) -> Number:
        ctx = self._numeric
        transforms = ctx.about(self, ("transforms", q), lambda: ScaleTransforms(ctx, self.X, q))
        return ctx.about(self, (*key, q), lambda: transforms.inverse(numerator(), shift))(x)

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        ctx, X = self._numeric, self.X
        phi = self.phi(q)
        if ctx.zero(q) and not ctx.negative(X.mean):
            return ctx.number(1)
        if ctx.zero(x):
            if not bounded_variation(ctx, X) or ctx.positive(X.drift) or (phi is None and X.rate is sp.oo):
                return ctx.number(1)
            if phi is None:
                return ctx.number((X.rate - X.atoms.get(ZERO, 0)) / (X.rate - X.atoms.get(ZERO, 0) + q))
            return 1 + self._ladder(q) / ctx.number(X.drift)
        ctx.note(
            "E exp(-q tau) has, in the level, the transform 1/s + (q/s - q/Phi)/(psi(s) - q); q/Phi is -m for q = 0."
        )
        ladder = self._ladder(q)
        return self._invert(
            ("crossing",), x, q, -self._decay(q), lambda: Numerator(lambda s: ctx.number(q) / s - ladder, constant=1)
        )

    def _ladder(self, q: sp.Expr) -> Number:
        """q/Phi, or its limit."""
        phi = self.phi(q)
        return (
            self.ctx.number(0 if phi is None else -self.X.mean)
            if phi is None or self.ctx.zero(q)
            else self.ctx.number(q) / phi
        )

    def creeping(self, x: Level, q: sp.Expr) -> Number:
        ctx, phi = self._numeric, self.phi(q)
        ctx.note("Creeping has the transform sigma^2 (s - Phi)/(2 (psi(s) - q)).")
        half = ctx.number(self.X.variance / 2)
        return self._invert(("creeping",), x, q, -self._decay(q), lambda: Numerator(lambda s: half * (s - phi)))

    def overshoot(self, x: Level, y: sp.Expr, q: sp.Expr) -> Number:
        ctx, X = self._numeric, self.X
        if y == 0 and ctx.positive(X.variance):
            return self.crossing(x, q) - self.creeping(x, q)
        try:
            excess, tail = excess_transform(ctx, X, y)
        except Unsupported:
            return HalfLineSolver(ctx, X).overshoot(x, y, q)
        if tail == 0:
            return ZERO
        phi = self.phi(q)
        flat = ctx.zero(q) and not ctx.positive(X.mean)
        at_phi = (
            ctx.number(jump_tail(ctx, X, y, 1))
            if flat
            else (ctx.number(tail) - ctx.evaluate(excess[0], {S: -ctx.number(phi)})) / phi
        )
        if ctx.zero(x):
            return at_phi / ctx.number(-X.drift)
        ctx.note(
            "The transform is (N(Phi) - N(s))/(psi(s) - q), where N is the transform of the tail of the jumps beyond y."
        )
        numerator = Numerator(lambda s: at_phi - ctx.number(tail) / s, excess=excess)
        return self._invert(("overshoot", y), x, q, -self._decay(q), lambda: numerator)

    def cramer_constant(self) -> Number:
        ctx = self.ctx
        ctx.note("Without downward jumps the Cramér constant is -m/kappa'(gamma).")
        return ctx.number(-self.X.mean) / self.root_slope()

    def maximum_density(self, x: Level) -> Number:
        slope = self._slope(x)
        return slope if slope is sp.oo else self.ctx.number(-self.X.mean) * self.ctx.number(slope)

    def maximum_moment(self, k: int) -> Number:
        """By Pollaczek-Khinchine the mgf is `m s/kappa(s)`; divide the power series."""
        X, moments = self.X, [ONE]
        if X.cumulant(k + 1) is sp.oo:
            return sp.oo
        self.ctx.note("The maximum has the mgf m s/kappa(s).")
        for n in range(1, k + 1):
            moments.append(
                -sum(sp.binomial(n, j) * X.cumulant(j + 1) / (j + 1) * moments[n - j] for j in range(1, n + 1)) / X.mean
            )
        return moments[k]

    def scale(self, x: Level, q: sp.Expr, integrals: int = 0) -> Number:
        """W, or a repeated integral of it."""
        ctx, X = self._numeric, self.X
        if ctx.zero(x):
            return ctx.number(-1 / X.drift if bounded_variation(ctx, X) and not integrals else 0)
        ctx.note("The scale function W of the side without jumps has the transform 1/(psi(s) - q).")
        return self._invert(
            ("scale", integrals), x, q, self._numeric.rough(self.phi(q)), lambda: Numerator(lambda s: s**-integrals)
        )

    def _slope(self, x: Level) -> Number:
        """W'(x) for q = 0, from the right."""
        ctx, X = self._numeric, self.X
        if ctx.zero(x):
            if ctx.positive(X.variance):
                return 2 / X.variance
            return (X.rate - X.atoms.get(ZERO, 0)) / X.drift**2 if X.rate is not sp.oo else sp.oo
        shift = -self._decay(ZERO) if ctx.negative(X.mean) else self._numeric.rough(self.phi(ZERO))
        start = self.scale(ZERO, ZERO)
        return self._invert(("slope",), x, ZERO, shift, lambda: Numerator(lambda s: s, impulse=-start))

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        """Passage at the top comes before the bottom, or after a visit to it."""
        ratio = self.scale(b - start, q) / self.scale(b, q)
        self.ctx.note("The process leaves at the bottom, which it cannot jump over, with chance W(b - x)/W(b).")
        if self.ctx.zero(q) and not self.ctx.negative(self.X.mean):
            return 1 - ratio
        return self.crossing(b - start, q) - self.crossing(b, q) * ratio

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        return self.scale(b - start, ZERO) / self.scale(b, ZERO)

    def exit_slope(self, start: Level, b: sp.Expr) -> Number:
        slope = self._slope(b - start)
        return slope if slope is sp.oo else self.ctx.number(slope) / self.scale(b, ZERO)

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        """Integrate by parts: `P(V <= x)` is W(x)/W(b)."""
        size = self.ctx.number(b)
        terms = ((-1) ** j * perm(k, j) * size ** (k - j) * self.scale(b, ZERO, j) for j in range(1, k + 1))
        return size**k + sum(terms) / self.scale(b, ZERO)

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        ctx, m = self.ctx, self.X.mean
        if top and m is sp.oo:
            return sp.oo
        underflow = 1 / self.scale(b, ZERO)
        ctx.note("The side without jumps is pushed at the rate 1/W(b), and the two rates differ by the mean.")
        if not top:
            return underflow
        return self.crossing(b, ZERO) * underflow if ctx.negative(m) else ctx.number(m) + underflow


class FixedJumpSolver(UpwardSolver):
    """Jumps of one size against a drift (M/D/1): W is Erlang's finite sum, so it is exact and can be certified."""

    MOST_TERMS = 600

    @staticmethod
    def serves(X: Levy) -> bool:
        return X.atomic and len(X.atoms) == 1 and X.variance == 0 and sign_of(X.drift) == -1

    def _series(self, x: Level, q: sp.Expr) -> sp.Expr | None:
        """The sum alternates, which Arb can afford and doubles cannot."""
        ((size, rate),), c = self.X.atoms.items(), -self.X.drift
        if not isinstance(x, sp.Basic) or getattr(self.ctx, "bits", 0) == 53:
            return None
        k, last = sp.Dummy("k", integer=True, nonnegative=True), sp.floor(x / size)
        term = (rate * (k * size - x) / c) ** k / sp.factorial(k) * sp.exp((rate + q) * (x - k * size) / c) / c
        if last.is_Integer and last > self.MOST_TERMS:
            return None
        self.ctx.note("With jumps of one size, W is Erlang's finite sum.")
        return sp.Add(*(term.subs(k, n) for n in range(last + 1))) if last.is_Integer else sp.Sum(term, (k, 0, last))

    def scale(self, x: Level, q: sp.Expr, integrals: int = 0) -> Number:
        series = None if integrals else self._series(x, q)
        return super().scale(x, q, integrals) if series is None else self.ctx.number(series)

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        series = self._series(x, q) if q == 0 and self.ctx.negative(self.X.mean) else None
        return super().crossing(x, q) if series is None else self.ctx.number(1 + self.X.mean * series)


def upward_solver(ctx: Context, X: Levy) -> UpwardSolver:
    return (FixedJumpSolver if FixedJumpSolver.serves(X) else UpwardSolver)(ctx, X)


class DownwardSolver(Solver):
    """No upward jumps: the maximum is exponential, and exits are those of the mirror image."""

    @property
    def mirror(self) -> UpwardSolver:
        return self.ctx.about(self, "mirror", lambda: upward_solver(self.ctx, self.X.mirror))

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        self.ctx.note("Without upward jumps the process cannot overshoot, so E exp(-q tau) is exp(-root x).")
        return self.ctx.exp(-self.positive_root(q) * self.ctx.number(x))

    def maximum_density(self, x: Level) -> Number:
        return self.positive_root(ZERO) * self.crossing(x, ZERO)

    def maximum_moment(self, k: int) -> Number:
        return factorial(k) / self.positive_root(ZERO) ** k

    def scale_function(self, x: Level, q: sp.Expr, integrals: int) -> Number:
        return self.mirror.scale(x, q, integrals)

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        return self.mirror.scale(start, q) / self.mirror.scale(b, q)

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        return self.mirror.exit_top(b - start, b, ZERO)

    def exit_slope(self, start: Level, b: sp.Expr) -> Number:
        return self.mirror.exit_slope(b - start, b)

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        return factorial(k) * self.mirror.scale(b, ZERO, k) / self.mirror.scale(b, ZERO)

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        return self.mirror.barrier_rate(b, top=not top)
