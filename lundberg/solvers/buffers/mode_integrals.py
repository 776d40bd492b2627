"""Integrals of the exit probability h, a sum of exponential modes, against other such sums.

Numbers integrate mode by mode. A closed form first puts in the values of its roots, so that exponents that cancel are
seen to, and then takes antiderivatives.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...errors import NoClosedForm
from ...methods import EXACT, NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import Number, Operand
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial
from ...numeric.residues.wiener_hopf import Exits
from ...symbolic.functionals import LEVEL, exponential_integral, exponential_terms
from ...symbolic.levy import Levy

ZERO = sp.S.Zero
_X = sp.Dummy("x", positive=True)


class _ModeByMode:
    """The integrals in numbers."""

    def __init__(self, ctx: NumericContext) -> None:
        self.ctx = ctx

    def overlaps(self, exits: Exits, stop_loss: ExponentialPolynomial | None, b: sp.Expr) -> tuple[Number, Operand]:
        size = self.ctx.number(b)
        jumps = exits.top.convolved(stop_loss.shifted(size).mirrored(), size) if stop_loss else 0
        return exits.top.convolved(exits.bottom, size, same_rates=True), jumps

    def against_tail(
        self, X: Levy, h: ExponentialPolynomial, b: sp.Expr, f: sp.Expr, low: sp.Expr, high: sp.Expr
    ) -> Number:
        ctx, total = self.ctx, self.ctx.number(0)
        for polynomial, degree, exponent, rate in exponential_terms(f, LEVEL) or ():
            # By parts: each derivative of the polynomial meets one more antiderivative of the rest.
            primitive, at_the_top = self._damped(X, h, rate), sp.exp(exponent.subs(LEVEL, b))
            for n in range(degree + 1):
                primitive, factor = primitive.antiderivative(), polynomial.diff(LEVEL, n) * at_the_top
                for x, sign in ((low, 1), (high, -1)):
                    total = total + sign * ctx.number(factor.subs(LEVEL, x)) * primitive(ctx.number(b - x))
        return ctx.arithmetic.real(total)

    def _damped(self, X: Levy, h: ExponentialPolynomial, rate: sp.Expr) -> ExponentialPolynomial:
        """z -> exp(-rate z) h(z). If the rate is a root of the exponent of X, its mode becomes a polynomial."""
        if rate == 0:
            return h
        arithmetic, a = self.ctx.arithmetic, self.ctx.number(rate)
        distances = abs(arithmetic.floats(h.rates - a, real=False))
        flat = (distances == distances.min()) & (sp.expand_complex(X.exponent(rate)) == 0)
        factors = arithmetic.exp(-a * h.anchor * h.anchored.astype(int))
        rates = arithmetic.where(np.asarray(flat), 0, h.rates - a)
        return replace(h, rates=rates, layers=[layer * factors for layer in h.layers], flat=flat)


class _ByAntiderivatives:
    """The integrals in closed form."""

    def __init__(self, ctx: Context) -> None:
        self.ctx = ctx

    def _integral(self, h: sp.Expr, factor: sp.Expr, end: sp.Expr) -> sp.Expr:
        found = None if h.has(sp.RootSum, sp.re) else exponential_integral(h * factor, _X, end)
        if found is None:
            raise NoClosedForm("The closed form is an integral of products of sums over roots")
        return found

    def overlaps(self, exits: Exits, stop_loss: ExponentialPolynomial | None, b: sp.Expr) -> tuple[Number, Operand]:
        resolved = self.ctx.resolved
        h, excess = resolved(exits.top(_X)), resolved(stop_loss(_X)) if stop_loss else ZERO
        return self._integral(h, resolved(exits.bottom(b - _X)), b), self._integral(h, excess, b)

    def against_tail(
        self, X: Levy, h: ExponentialPolynomial, b: sp.Expr, f: sp.Expr, low: sp.Expr, high: sp.Expr
    ) -> Number:
        return self._integral(self.ctx.resolved(h(b - low - _X)), f.subs(LEVEL, low + _X), high - low)


MODE_INTEGRALS = Table[Callable[..., Number]](
    "integrals of products of exponential modes",
    (
        Method(
            "convolution",
            lambda ctx, put_to: put_to(_ModeByMode(ctx)),
            "Each mode of one factor shifts the rates of the other, which is then integrated.",
            (Engine.RESIDUES,),
            NUMERIC,
            proves=True,
        ),
        Method(
            "antiderivatives",
            lambda ctx, put_to: put_to(_ByAntiderivatives(ctx)),
            "The roots must be explicit. The product is written out, and integrated term by term.",
            (Engine.RESIDUES,),
            EXACT,
            proves=True,
        ),
    ),
)


def overlaps(ctx: Context, exits: Exits, stop_loss: ExponentialPolynomial | None, b: sp.Expr) -> tuple[Number, Operand]:
    """The integrals over [0, b] of `h(x) (1 - h(b - x))`, and of h times the stop-loss function of the jumps."""
    return cast(
        tuple[Number, Operand], MODE_INTEGRALS.solve(ctx, lambda integrals: integrals.overlaps(exits, stop_loss, b))
    )


def against_tail(
    ctx: Context, X: Levy, h: ExponentialPolynomial, b: sp.Expr, f: sp.Expr, low: sp.Expr, high: sp.Expr
) -> Number:
    """The integral of `f(x) h(b - x)` over [low, high], for a sum f of polynomials times exponentials of `LEVEL`."""
    return MODE_INTEGRALS.solve(ctx, lambda integrals: integrals.against_tail(X, h, b, f, low, high))
