"""The loss rate from the stationary law, by identities of Andersen et al. They check the direct solution."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from ...contexts.base import Context
from ...errors import Unsupported
from ...numeric.arithmetic import Number, add_up
from ...numeric.integrals.quadrature import integrate_unit
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial
from ...symbolic.levy import Reflection
from ..laws.tails import tail_function
from . import problems
from .path_properties import falls, rises

_LEVEL = sp.Dummy("x", real=True)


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


def _mean_of_generator(ctx: Context, V: Reflection, h: sp.Expr) -> Number:
    """E L h(V) for a polynomial h, where L is the generator with each jump stopped at the barriers.

    By parts, the jumps of one side add terms `h^(k)(x) T_k(0) - h^(k)(barrier) T_k(distance to it)`, where T_k is the
    kth integral of their tail. The mean of L h is its value at 0 plus the integral of its slope against P(V > x).
    """
    X, b, zero, orders = V.process, V.b, ctx.number(0), range(1, sp.degree(h, _LEVEL) + 1)
    local = X.drift * h.diff(_LEVEL) + X.variance / 2 * h.diff(_LEVEL, 2)
    moments, stopped = [(ctx.number(1), local)], []
    for sign, barrier, tail in zip((1, -1), (b, sp.S.Zero), _stop_losses(ctx, V, None), strict=True):
        for k in orders if tail else ():
            assert tail is not None
            moments.append((tail(zero), sign**k * h.diff(_LEVEL, k)))
            stopped.append((sign, ctx.number(-(sign**k) * h.diff(_LEVEL, k).subs(_LEVEL, barrier)), tail))
            tail = tail.tail_integral()

    def slope(x: Number, room: Number, sf: Number) -> Number:
        inside = add_up(weight * ctx.evaluate(f.diff(_LEVEL), {_LEVEL: x}) for weight, f in moments)
        return sf * sum((-sign * c * tail.derivative()(room if sign > 0 else x) for sign, c, tail in stopped), inside)

    at_zero = add_up(weight * ctx.number(f.subs(_LEVEL, 0)) for weight, f in moments)
    at_zero = sum((c * tail(ctx.number(b) if sign > 0 else zero) for sign, c, tail in stopped), at_zero)
    return at_zero + ctx.number(b) * _average(ctx, V, slope)


def _with_jumps(ctx: Context, V: Reflection, part: str | None, continuous: Number, *, top: bool) -> Number:
    """That part of the push at a barrier. The jumps push by the mean of their stop-loss function at its distance."""
    if part == "jumps":
        raise Unsupported("It gives the continuous part of the push")
    if part or (tail := _stop_losses(ctx, V, None)[not top]) is None:
        return continuous
    b, slope = ctx.number(V.b), tail.derivative()
    integral = b * _average(ctx, V, lambda x, room, sf: sf * (-slope(room) if top else slope(x)))
    return continuous + tail(b if top else ctx.number(0)) + integral


def by_one_test_function(ctx: Context, V: Reflection, part: str | None, *, top: bool = True) -> Number:
    """The push at a barrier by (195), with the cube of the distance from the other one, whose slope there is 0."""
    _stop_losses(ctx, V, None)
    mean = _mean_of_generator(ctx, V, (_LEVEL if top else V.b - _LEVEL) ** 3)
    return _with_jumps(ctx, V, part, mean / ctx.number(3 * V.b**2), top=top)


def by_two_test_functions(ctx: Context, V: Reflection, part: str | None, *, top: bool = True) -> Number:
    """The push at a barrier by the system (196), with the functions x and (x + b)^4."""
    _stop_losses(ctx, V, None)
    tests = (_LEVEL, (_LEVEL + V.b) ** 4)
    slopes = sp.Matrix([[h.diff(_LEVEL).subs(_LEVEL, V.b), -h.diff(_LEVEL).subs(_LEVEL, 0)] for h in tests])
    terms = zip(slopes.inv().row(int(not top)), tests, strict=True)
    return _with_jumps(ctx, V, part, add_up(ctx.number(c) * _mean_of_generator(ctx, V, h) for c, h in terms), top=top)
