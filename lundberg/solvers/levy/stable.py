"""Strictly stable processes: without discounting, the two-barrier problems have closed forms.

By scaling, V/b has a beta law whose shapes add up to the index alpha (Andersen et al., Example 8.8, corrected).
"""

from __future__ import annotations

import sympy as sp

from ...contexts.base import Context, Level, equation
from ...methods import EVERY_ARITHMETIC, Engine, Method
from ...numeric.arithmetic import Number
from ...symbolic.closed_forms.stable import StableLaw, beta
from ...symbolic.levy import Levy
from ..lundberg_root import exponent_equation
from .solver import LevyProblem, Solver, by_solver, undiscounted


class StableSolver(Solver):
    """The problems with two barriers, for q = 0."""

    def __init__(self, ctx: Context, X: Levy) -> None:
        super().__init__(ctx, X)
        law = StableLaw.of(X)
        assert law is not None
        self.law = law

    def _shapes(self) -> tuple[sp.Expr, sp.Expr]:
        """The shapes of the beta law of V/b."""
        p, q = self.law.shapes
        self.ctx.note(
            r"A strictly stable process of index $\alpha$ looks the same on every scale, so the law of $V/b$ does not "
            r"depend on $b$. It is the beta law with the shapes $a_1 = \alpha P(X(1) > 0)$ and $a_2 = \alpha - a_1$ "
            "(Andersen et al., Example 8.8, corrected).",
            lambda: [equation("a_1", p), equation("a_2", q)],
        )
        return p, q

    def _beta_cdf(self, p: sp.Expr, q: sp.Expr, x: Level, b: sp.Expr) -> Number:
        """The distribution function at x/b of the beta law with the shapes p and q."""
        if q == 1:
            return self.ctx.apply(lambda y: (y / b) ** p, x)
        return self.ctx.apply(lambda y: sp.betainc_regularized(p, q, 0, y / b), x)

    def scale_function(self, x: Level, q: sp.Expr, integrals: int) -> Number:
        alpha, c = self.law.alpha, self.law.c_minus
        self.ctx.note(
            r"The scale function $W$ is defined by its Laplace transform $1/\kappa(s)$. Here that is a multiple of "
            r"$s^{-\alpha}$, which is the transform of $x^{\alpha - 1}/\Gamma(\alpha)$.",
            lambda: [exponent_equation(self.X)],
        )
        return self.ctx.apply(
            lambda y: y ** (alpha - 1 + integrals) / (c * sp.gamma(-alpha) * sp.gamma(alpha + integrals)), x
        )

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        return self._beta_cdf(*self._shapes()[::-1], start, b)

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        return self._beta_cdf(*self._shapes(), b - start, b)

    def exit_slope(self, start: Level, b: sp.Expr) -> Number:
        p, q = self._shapes()
        if (q != 1 and self.ctx.zero(start)) or (p != 1 and self.ctx.zero(b - start)):
            return sp.oo
        return self.ctx.apply(lambda y: (1 - y / b) ** (p - 1) * (y / b) ** (q - 1) / (b * beta(p, q)), start)

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        p, _ = self._shapes()
        return self.ctx.number(b**k * sp.rf(p, k) / sp.rf(self.law.alpha, k))

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        if not self.ctx.positive(self.law.alpha - 1):
            self.ctx.note(r"For $\alpha \le 1$ the jumps have no mean, so neither has the part that passes a barrier.")
            return sp.oo
        self._shapes()
        self.ctx.note(
            r"Stationarity of $V^2$ gives the loss rate as an integral of the jumps against that law (Andersen et al., "
            "Theorem 1.1), which is a sum of beta functions. The mean is zero, so the underflow rate is the same."
        )
        return self.ctx.number(self.law.loss_rate(b))


def _strictly_stable(ctx: Context, problem: LevyProblem) -> str | None:
    return "the process is not strictly stable" if StableLaw.of(problem.X) is None else None


STABLE = Method(
    "beta law",
    by_solver(StableSolver),
    "A strictly stable process, with no discount. The stationary level is b times a beta variable.",
    (Engine.FORMULA,),
    EVERY_ARITHMETIC,
    needs=(_strictly_stable, undiscounted),
    proves=True,
)
