"""Fenchel-Legendre transforms, and the points at which a convex function has a given slope or height."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import sympy as sp
from flint import arb

from ..contexts.base import Context, Level, equation
from ..contexts.numeric import NumericContext, exact_level
from ..errors import NoClosedForm
from ..numeric.arithmetic import Number
from ..numeric.arithmetic.balls import to_fraction, working_precision
from ..numeric.roots.bracketing import sign_change
from ..symbolic.closed_forms.conjugates import S, X
from ..symbolic.convex import Convex, End
from ..symbolic.forms import Strip
from .lundberg_root import shown


def second_root(ctx: Context, f: Convex, height: sp.Expr) -> Number | None:
    """The largest s with `f(s) <= height`, for a function that grows in the end; None if there is no such s."""
    depth = legendre(ctx, f, sp.S.Zero)
    if depth is not sp.oo and ctx.negative(ctx.number(height) + ctx.number(depth)):
        return None
    high = f.high.place
    if high.is_finite and (top := f.high.value()).is_finite and not ctx.positive(top - height):
        return high
    if not isinstance(ctx, NumericContext):
        parabola = (f.function - height).as_poly(S)
        if parabola is None or parabola.degree() != 2:
            raise NoClosedForm("The root solves an equation with no short solution")
        _, b, c = parabola.monic().all_coeffs()
        return -b / 2 + sp.sqrt(sp.factor(b**2 / 4 - c))
    lowest = f.low.place
    if ctx.negative(f.low.slope):
        lowest = sp.S.Zero if ctx.zero(f.centre_slope) else sp.Rational(ctx.to_float(maximiser(ctx, f, sp.S.Zero)))
    elif lowest is -sp.oo:
        lowest = -sp.S.One
        while not ctx.positive(ctx.evaluate(height - f.function, {S: lowest})):
            lowest *= 2
    room = high - lowest
    guess = room / 2 if room is not sp.oo else abs(lowest) or sp.S.One
    return ctx.number(lowest) + ctx.root(lambda d: ctx.evaluate(f.function - height, {S: lowest + d}), guess, room)


def legendre(ctx: Context, f: Convex, x: Level) -> Number:
    """sup (s x - f(s))."""
    s = sp.Symbol("s")
    ctx.note(
        "Maximise s x - f(s) over the domain of f.",
        lambda: [
            equation(sp.Function("f")(s), shown(f.function.subs(S, s))),
            sp.Tuple(f.low.place, f.high.place),
        ],
    )
    for end, sign in ((f.low, -1), (f.high, 1)):
        if end.slope is sign * sp.oo or (end.slope is not -sign * sp.oo and ctx.negative(sign * (x - end.slope))):
            continue
        return _beyond(ctx, f, end, x)
    closed = ctx.cached_for(f, "legendre", lambda: f.closed_form)
    if closed is not None and isinstance(x, sp.Basic) and closed[1].subs(X, x).has(sp.nan, sp.zoo):
        # The formula is singular there, as when x is the leading coefficient of the equation for the maximiser.
        closed = None
    if closed is not None:
        ctx.note("The slope of f is x at:", lambda: [equation(s, closed[0].subs(X, sp.Symbol("x")))])
        return ctx.apply(lambda level: closed[1].subs(X, level), x) if not _at_centre(ctx, f, x) else _centre_value(f)
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("The maximiser solves an equation with no closed solution")
    x = exact_level(x)
    if _at_centre(ctx, f, x):
        return _centre_value(f)
    best = maximiser(ctx, f, x)
    ctx.note("The slope of f is x at:", lambda: [equation(s, ctx.show(best))])
    # The gain is concave, so it lacks at most its slope at the midpoint times the distance to the maximiser.
    point = ctx.arithmetic.midpoint(best)
    lack = (best - point) * (ctx.evaluate(f.slope, {S: point}) - ctx.number(x))
    return point * ctx.number(x) - ctx.evaluate(f.function, {S: point}) + lack


def _at_centre(ctx: Context, f: Convex, x: Level) -> bool:
    return isinstance(ctx, NumericContext) and f.centre_slope.is_finite is not False and ctx.zero(x - f.centre_slope)


def _centre_value(f: Convex) -> sp.Expr:
    return sp.S.Zero if f.vanishes else f.centre * f.centre_slope - f.function.subs(S, f.centre)


def _beyond(ctx: Context, f: Convex, end: End, x: Level) -> Number:
    if end.place.is_infinite:
        ctx.note(f"The slope of f only tends to {end.slope}: the supremum is a limit there, and infinite beyond.")
        return end.value() if ctx.zero(x - end.slope) else sp.oo
    ctx.note(f"f is not steep at s = {end.place}, so the supremum is there, and is linear in x.")
    return ctx.apply(lambda level: end.place * level - end.value(), x) if end.place != 0 else -end.value()


def maximiser(ctx: Context, f: Convex, x: sp.Expr) -> Number:
    """The s at which the slope is x, which lies strictly between the end slopes."""
    assert isinstance(ctx, NumericContext)
    sign = 1 if ctx.positive(x - f.centre_slope) else -1
    room = sign * ((f.high if sign > 0 else f.low).place - f.centre)
    guess = room / 2 if room is not sp.oo else 1 / abs(x - f.centre_slope) if f.centre_slope.is_finite else sp.S.One
    distance = ctx.root(lambda d: sign * (ctx.evaluate(f.slope, {S: f.centre + sign * d}) - ctx.number(x)), guess, room)
    return ctx.number(f.centre) + sign * distance


def legendre_of_numbers(
    ctx: NumericContext,
    f: Callable[[sp.Expr], Number],
    slope: Callable[[sp.Expr], Number],
    x: sp.Expr,
    mean: Number,
    unit: sp.Expr,
    strip: Strip,
) -> Number:
    """sup (s x - f(s)) for a cumulant generating function with that `mean`, which is finite for s < 0 and in `strip`.

    The maximum is flat, so its place is needed to half of the digits only.
    """
    ctx.record("a search for the maximum")
    ctx.note("Maximise theta a - psi(theta), at the theta where the slope of psi is a.")
    sign = -1 if mean is sp.oo or ctx.positive(ctx.number(mean) - ctx.number(x)) else 1
    end = strip.high if sign > 0 else sp.oo
    if end == 0 or (mean is not sp.oo and ctx.zero(ctx.number(mean) - ctx.number(x))):
        return sp.S.Zero

    def gap(size: Fraction) -> arb:
        value = slope(sign * sp.Rational(size))
        return arb.pos_inf() if value is sp.oo else sign * (ctx.ball(value).mid() / ctx.ball(ctx.number(x))).log().mid()

    last = None if end is sp.oo else Fraction(ctx.to_float(end))
    with working_precision(ctx.bits + 20):
        if last and ctx.inside(strip, end) and gap(last) < 0:
            return ctx.number(end * x) - f(end)
        size = sign_change(gap, Fraction(ctx.to_float(sp.Min(unit, end / 2))), ctx.bits // 2 + 4, last)
        best = sign * sp.Rational(to_fraction(size))
    return ctx.arithmetic.widen(ctx.number(best * x) - f(best), ctx.number(best * x / 2**ctx.bits))
