"""The loss rate from the stationary law, by two theorems of Andersen et al. They check the direct solution."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from ...contexts.base import Context
from ...errors import Unsupported
from ...numeric.arithmetic import Number
from ...numeric.integrals.quadrature import integrate_unit
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial
from ...symbolic.levy import Reflection
from ..laws.tails import tail_function
from . import problems
from .path_properties import falls, rises


def _stop_losses(ctx: Context, V: Reflection, part: str | None) -> list[ExponentialPolynomial | None]:
    """K+(z), the integral of `(y - z)+` over the Lévy measure, and K- for its mirror image."""
    X = V.process
    if part or V.b is sp.oo or X.phases is None or not (rises(ctx, X) and falls(ctx, X)):
        raise Unsupported("It is evaluated for the whole loss of a phase-type process that meets two barriers")
    return [tail_function(ctx, side).tail_integral() if side else None for side in (X.phases.up, X.phases.down)]


def _average(ctx: Context, V: Reflection, f: Callable[[Number, Number, Number], Number]) -> Number:
    """The mean of `f(x, b - x, P(V > x))` over x in (0, b)."""
    b = ctx.number(V.b)
    ctx.record("quadrature over the stationary law")

    def integrand(t: Number, rest: Number) -> Number:
        return f(b * t, b * rest, problems.exit_top(ctx, V.process, b * rest, V.b))

    return integrate_unit(ctx.numeric().arithmetic, integrand)


def by_second_moment(ctx: Context, V: Reflection, part: str | None) -> Number:
    """The loss rate by Theorem 1.1, after an integration by parts.

    The integral g(x) of the theorem's phi over the Lévy measure has `g' = 2 K-(x) - 2 K+(b - x)`.
    """
    up, down = _stop_losses(ctx, V, part)
    m = ctx.number(V.process.mean)

    def integrand(x: Number, room: Number, sf: Number) -> Number:
        return sf * m + (up(room) * (1 - sf) if up else 0) + (down(x) * sf if down else 0)

    return ctx.number(V.process.variance / (2 * V.b)) + _average(ctx, V, integrand)


def by_lundberg_root(ctx: Context, V: Reflection, part: str | None) -> Number:
    """The loss rate by Theorem 8.6, (103). Its inner integrals are exponentially weighted tails of K+ and K-."""
    up, down = _stop_losses(ctx, V, part)
    X, b, zero = V.process, ctx.number(V.b), ctx.number(0)
    if ctx.zero(X.mean):
        raise Unsupported("It needs a root other than 0, and the mean is zero")
    sign = 1 if ctx.negative(X.mean) else -1
    gamma = sign * problems.positive_root(ctx, X if sign > 0 else X.mirror)
    first = second = zero
    if up:
        above = up.tail_integral(gamma).times(-gamma)
        first = above(b) - b * _average(ctx, V, lambda x, room, sf: above.derivative()(room) * sf)
    if down:
        below = down.tail_integral(-gamma).times(-gamma)
        second = below(zero) + b * _average(ctx, V, lambda x, room, sf: below.derivative()(x) * sf)
    growth = ctx.exp(gamma * b)
    return (growth * first + second - ctx.number(X.mean)) / (growth - 1)
