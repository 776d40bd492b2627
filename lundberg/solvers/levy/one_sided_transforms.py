"""Jumps one way, of any law: the transforms in the level of the scale function and of the passage probabilities.

For no downward jumps let Phi be the largest root of `kappa(-s) = q`. Each quantity has a transform
`numerator(s)/(kappa(-s) - q)`: the numerator is 1 for W, and for the others it follows from the Wiener-Hopf
factorisation, whose downward factor is `Phi/(Phi + s)`. At the level 0 the limit of the transform gives the value
exactly, and asks of the jumps no more than their mean, or Phi. How a transform is inverted is left to a subclass.
"""

from __future__ import annotations

from collections.abc import Hashable

import sympy as sp

from ...contexts.base import Level, equation
from ...errors import Unsupported
from ...methods import Declined
from ...numeric.arithmetic import Number
from ...symbolic.closed_forms.conjugates import S
from ..lundberg_root import exponent_equation, positive_root
from .levy_measure import jump_tail
from .path_properties import bounded_variation, falls
from .scale_functions import SpectrallyPositive
from .scale_inversion import Numerator, excess_transform

ZERO = sp.S.Zero


class TransformSolver(SpectrallyPositive):
    """For a process with no downward jumps. A subclass gives `_invert`."""

    def _invert(self, key: Hashable, x: Level, q: sp.Expr, numerator: Numerator, *, grows: bool) -> Number:
        """At x > 0, the function with that numerator in its transform. It `grows` like W, or decays like passage."""
        raise NotImplementedError

    def _phi(self, q: sp.Expr) -> Number | None:
        """Phi(q); None for a process that never falls, where it is infinite."""
        ctx, X = self.ctx, self.X
        if not falls(ctx, X):
            return None
        if ctx.zero(q) and not ctx.positive(X.mean):
            return ctx.number(0)
        return ctx.cached_for(self, ("phi", q), lambda: positive_root(ctx, X.mirror, q, mirrored=True))

    def _q_over_phi(self, q: sp.Expr) -> Number:
        """q/Phi(q), or its limit: the rate at which the upward ladder heights are killed."""
        phi = self._phi(q)
        if phi is None:
            return self.ctx.number(0)
        return self.ctx.number(-self.X.mean) if self.ctx.zero(q) else self.ctx.number(q) / phi

    def _note_crossing(self, q: sp.Expr) -> None:
        """Explains the transform of `crossing`."""
        ctx, X = self.ctx, self.X
        if not falls(ctx, X):
            ctx.note(
                r"The process never falls, so it has passed $x$ by an exponential time of rate $q$ just if it is above "
                r"$x$ then. Hence $E e^{-q \tau}$ has in $x$ the Laplace transform $1/s + q/(s (\kappa(-s) - q))$.",
                lambda: [exponent_equation(X)],
            )
        elif ctx.zero(q):
            ctx.note(
                r"Let $M$ be the maximum of the process and $m < 0$ its mean. With no downward jumps the "
                r"Pollaczek-Khinchine formula gives $E e^{-s M} = -m s/\kappa(-s)$. So $P(M > x)$ has in $x$ the "
                r"Laplace transform $1/s + m/\kappa(-s)$.",
                lambda: [exponent_equation(X), equation("m", X.mean)],
            )
        else:
            ctx.note(
                r"Let $\Phi > 0$ solve $\kappa(-\Phi) = q$. With no downward jumps, minus the minimum up to an "
                r"exponential time of rate $q$ is exponential with rate $\Phi$. Dividing this Wiener-Hopf factor out "
                r"of $q/(q - \kappa)$ leaves that of the maximum. So $E e^{-q \tau}$ has in $x$ the Laplace transform "
                r"$1/s + (q/s - q/\Phi)/(\kappa(-s) - q)$.",
                lambda: [exponent_equation(X)],
            )

    def _note_limit(self) -> None:
        """Explains how a transform gives the value at 0."""
        self.ctx.note(
            lambda: (
                r"The value at 0 is the limit of $s$ times the transform as $s \to \infty$. Whatever the law of the "
                r"jumps, $\kappa(-s)/s$ then tends to the rate at which the process falls between them, which is "
                f"${sp.latex(-self.X.drift)}$."
            )
        )

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        ctx, X = self.ctx, self.X
        if ctx.zero(q) and not ctx.negative(X.mean):
            return ctx.number(1)
        if ctx.zero(x):
            return self._crossing_zero(q)
        self._note_crossing(q)
        killing = self._q_over_phi(q)
        numerator = Numerator(lambda s: ctx.number(q) / s - killing, constant=1)
        return self._invert("crossing", x, q, numerator, grows=False)

    def _crossing_zero(self, q: sp.Expr) -> Number:
        """E exp(-q tau) for the level 0."""
        ctx, X = self.ctx, self.X
        monotone = not falls(ctx, X)
        if not bounded_variation(ctx, X) or ctx.positive(X.drift) or (monotone and X.rate is sp.oo):
            return ctx.number(1)
        if monotone:
            ctx.note("The process never falls, so it passes 0 at its first jump, after an exponential time.")
            rate = X.rate - X.atoms.get(ZERO, 0)
            return ctx.number(rate / (rate + q))
        self._note_crossing(q)
        self._note_limit()
        if ctx.zero(q):
            return ctx.number((X.mean - X.drift) / -X.drift)
        return 1 + self._q_over_phi(q) / ctx.number(X.drift)

    def creeping(self, x: Level, q: sp.Expr) -> Number:
        ctx, phi = self.ctx, self._phi(q)
        ctx.note(
            r"Only the Brownian term, of variance $\sigma^2$, can take the process across a level without a jump. With "
            r"$\Phi$ the largest root of $\kappa(-\Phi) = q$, the chance of that has in $x$ the Laplace transform "
            r"$\sigma^2 (s - \Phi)/(2 (\kappa(-s) - q))$.",
            lambda: [exponent_equation(self.X)],
        )
        half = ctx.number(self.X.variance / 2)
        return self._invert("creeping", x, q, Numerator(lambda s: half * (s - phi)), grows=False)

    def overshoot(self, x: Level, y: sp.Expr, q: sp.Expr) -> Number:
        ctx, X = self.ctx, self.X
        if y == 0 and ctx.positive(X.variance):
            return self.crossing(x, q) - self.creeping(x, q)
        ctx.note(
            r"Let $N$ be the Laplace transform of the function of $z$ that gives the rate of the jumps above $y + z$, "
            r"and $\Phi$ the largest root of $\kappa(-\Phi) = q$. Summing over the jump that passes the level, the "
            r"chance of an overshoot above $y$ has in $x$ the transform $(N(\Phi) - N(s))/(\kappa(-s) - q)$."
        )
        at_zero, without_root = ctx.zero(x), ctx.zero(q) and not ctx.positive(X.mean)
        if at_zero:
            self._note_limit()
        if at_zero and without_root:
            ctx.note(r"Here $\Phi = 0$, and $N(0)$ is the sum, in unit time, of the excesses of the jumps over $y$.")
            return ctx.number(jump_tail(ctx, X, y, 1)) / ctx.number(-X.drift)
        try:
            excess, tail = excess_transform(ctx, X, y)
        except Unsupported:
            raise Declined("the jumps beyond that overshoot have no known transform") from None
        if tail == 0:
            return ZERO
        if without_root:
            at_phi = ctx.number(jump_tail(ctx, X, y, 1))
        else:
            phi = ctx.number(self._phi(q))
            at_phi = (ctx.number(tail) - ctx.evaluate(excess[0], {S: -phi})) / phi
        if at_zero:
            return at_phi / ctx.number(-X.drift)
        numerator = Numerator(lambda s: at_phi - ctx.number(tail) / s, excess=excess)
        return self._invert(("overshoot", y), x, q, numerator, grows=False)

    def maximum_density(self, x: Level) -> Number:
        self.ctx.note(
            r"With no downward jumps and a mean $m < 0$, the maximum has the distribution function $-m W(x)$, by the "
            "Pollaczek-Khinchine formula.",
            lambda: [equation("m", self.X.mean)],
        )
        slope = self.scale_slope(x)
        return slope if slope is sp.oo else self.ctx.number(-self.X.mean) * self.ctx.number(slope)

    def _note_scale(self) -> None:
        self.ctx.note(
            r"The scale function $W$ is defined by its Laplace transform $1/(\hat\kappa(s) - q)$. Here $\hat\kappa$ is "
            "the exponent of the process or of its mirror image, whichever has no upward jumps.",
            lambda: [exponent_equation(self.X.mirror, "kappahat")],
        )

    def scale(self, x: Level, q: sp.Expr, integrals: int = 0) -> Number:
        ctx, X = self.ctx, self.X
        if integrals < 0:
            return self.scale_slope(x, q)
        if ctx.zero(x):
            return ctx.number(-1 / X.drift if bounded_variation(ctx, X) and not integrals else 0)
        self._note_scale()
        return self._invert(("scale", integrals), x, q, Numerator(lambda s: s**-integrals), grows=True)

    def scale_slope(self, x: Level, q: sp.Expr = ZERO) -> Number:
        ctx, X = self.ctx, self.X
        self._note_scale()
        if ctx.zero(x):
            ctx.note(r"Its slope at 0 is the limit of $s (s/\hat\kappa(s) - W(0))$ as $s \to \infty$.")
            if ctx.positive(X.variance):
                return 2 / X.variance
            return (X.rate - X.atoms.get(ZERO, 0) + q) / X.drift**2 if X.rate is not sp.oo else sp.oo
        numerator = Numerator(lambda s: s, impulse=-self.scale(ZERO, ZERO))
        return self._invert("slope", x, q, numerator, grows=q != 0 or not ctx.negative(X.mean))
