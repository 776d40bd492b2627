"""Fenchel-Legendre transforms, and the points at which a convex function has a given slope or height.

For a convex f, the supremum of s x - f(s) is at the s where f'(s) = x. If x lies beyond the slopes that f has, it is at
an end of the domain, or infinite. Between them the equation is solved in closed form, or its root is bracketed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp
from flint import arb

from ..contexts.base import Context, Level, equation
from ..contexts.numeric import NumericContext, exact_level
from ..methods import EVERY_ARITHMETIC, NUMERIC, Engine, Method, Table
from ..numeric.arithmetic import Number
from ..numeric.arithmetic.balls import to_fraction, working_precision
from ..numeric.roots.bracketing import sign_change
from ..symbolic.closed_forms.conjugates import S, X
from ..symbolic.convex import Convex, End
from ..symbolic.forms import Strip
from ..symbolic.integrals import Applied, Transform
from .lundberg_root import shown

GUARD_BITS = 20
"""The ends of a bracket carry these more than the function, so that their own rounding plays no part."""
SPARE_BITS = 4
"""Beyond half of the working precision, to which the place of a flat maximum is needed."""

_SHOWN_S, _SHOWN_X = sp.symbols("s x")


@dataclass(frozen=True)
class Supremum:
    """That of s x - f(s), for an x strictly between the slopes of f at the ends of its domain."""

    f: Convex
    x: Level


@dataclass(frozen=True)
class Height:
    """The equation f(s) = height, which has a root where f rises."""

    f: Convex
    height: sp.Expr


def legendre(ctx: Context, f: Convex, x: Level) -> Number:
    """sup (s x - f(s))."""
    ctx.note(
        "Maximise $s x - f(s)$ over the domain of this convex function $f$.",
        lambda: [
            equation(sp.Function("f")(_SHOWN_S), shown(f.function.subs(S, _SHOWN_S))),
            equation("ends", sp.Tuple(f.low.place, f.high.place)),
        ],
    )
    for end, sign in ((f.low, -1), (f.high, 1)):
        if end.slope is -sign * sp.oo or (end.slope is not sign * sp.oo and not ctx.negative(sign * (x - end.slope))):
            return _at_the_end(ctx, end, x)
    if _is_slope_at_centre(ctx, f, x):
        ctx.note(f"The slope of f is x at s = {f.centre}.")
        return f.centre * f.centre_slope - f.centre_value
    return LEGENDRE_TRANSFORM.solve(ctx, Supremum(f, x))


def _is_slope_at_centre(ctx: Context, f: Convex, x: Level) -> bool:
    """Whether the maximiser is known at once. With symbols it is not asked, as that would only add a case."""
    symbolic = f.centre_slope.free_symbols or (isinstance(x, sp.Basic) and x.free_symbols)
    return not symbolic and f.centre_slope.is_finite is not False and ctx.zero(x - f.centre_slope)


def _at_the_end(ctx: Context, end: End, x: Level) -> Number:
    """The transform at an x that the slope of f does not reach on the way to that end."""
    if end.place.is_infinite:
        ctx.note(f"The slope of f only tends to {end.slope}: the supremum is a limit there, and infinite beyond.")
        return end.value() if ctx.zero(x - end.slope) else sp.oo
    ctx.note(f"f is not steep at s = {end.place}, so the supremum is there, and is linear in x.")
    return ctx.apply(lambda level: end.place * level - end.value(), x) if end.place != 0 else -end.value()


def _solvable(ctx: Context, problem: Supremum) -> str | None:
    if (closed := problem.f.closed_form) is None:
        return "the maximiser solves an equation with no closed solution"
    if isinstance(problem.x, sp.Basic) and closed.transform.subs(X, problem.x).has(sp.nan, sp.zoo):
        return "the closed form is singular at this x"
    return None


def _in_closed_form(ctx: Context, problem: Supremum) -> Number:
    closed = problem.f.closed_form
    assert closed is not None
    ctx.note("The slope of $f$ is $x$ at:", lambda: [equation(_SHOWN_S, closed.maximiser.subs(X, _SHOWN_X))])
    return ctx.apply(lambda level: closed.transform.subs(X, level), problem.x)


def _by_bracketing(ctx: NumericContext, problem: Supremum) -> Number:
    f, x = problem.f, exact_level(problem.x)
    best = maximiser(ctx, f, x)
    ctx.note("The slope of $f$ is $x$ at:", lambda: [equation(_SHOWN_S, ctx.show(best))])
    # The gain is concave, so it lacks at most its slope at the midpoint times the distance to the maximiser.
    point = ctx.arithmetic.midpoint(best)
    lack = (best - point) * (ctx.evaluate(f.slope, {S: point}) - ctx.number(x))
    return point * ctx.number(x) - ctx.evaluate(f.function, {S: point}) + lack


def _evaluated_with_bounds(ctx: Context, problem: Supremum | Height) -> bool:
    """Whether the function holds no integral, whose quadrature would have an estimated error."""
    return not problem.f.function.has(Transform, Applied, sp.Integral)


LEGENDRE_TRANSFORM: Table[Supremum] = Table(
    "the Fenchel-Legendre transform, and rate functions",
    (
        Method(
            "closed form",
            _in_closed_form,
            "The equation f'(s) = x has a solution in closed form.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_solvable,),
            proves=True,
        ),
        Method(
            "bracketing",
            _by_bracketing,
            "Any convex f. The root of f'(s) = x is enclosed, and concavity bounds the error of the supremum.",
            (Engine.BRACKETING,),
            NUMERIC,
            proves=_evaluated_with_bounds,
        ),
    ),
)


def maximiser(ctx: Context, f: Convex, x: sp.Expr) -> Number:
    """The s at which the slope is x, which lies strictly between the end slopes."""
    sign = 1 if ctx.positive(x - f.centre_slope) else -1
    room = sign * ((f.high if sign > 0 else f.low).place - f.centre)
    guess = room / 2 if room is not sp.oo else 1 / abs(x - f.centre_slope) if f.centre_slope.is_finite else sp.S.One
    distance = ctx.root(lambda d: sign * (ctx.evaluate(f.slope, {S: f.centre + sign * d}) - ctx.number(x)), guess, room)
    return ctx.number(f.centre) + sign * distance


def second_root(ctx: Context, f: Convex, height: sp.Expr) -> Number | None:
    """The largest s with `f(s) <= height`, for a function that grows in the end; None if there is no such s."""
    with ctx.selection.auxiliary():
        depth = legendre(ctx, f, sp.S.Zero)
    if depth is not sp.oo and ctx.negative(ctx.number(height) + ctx.number(depth)):
        return None
    if f.high.place.is_finite and (top := f.high.value()).is_finite and not ctx.positive(top - height):
        return f.high.place
    return LARGER_ROOT.solve(ctx, Height(f, height))


def _quadratic(ctx: Context, problem: Height) -> str | None:
    parabola = problem.f.function.as_poly(S)
    return None if parabola is not None and parabola.degree() == 2 else "the exponent is not quadratic"


def _root_of_quadratic(ctx: Context, problem: Height) -> Number:
    _, b, c = (problem.f.function - problem.height).as_poly(S).monic().all_coeffs()
    return -b / 2 + sp.sqrt(sp.factor(b**2 / 4 - c))


def _root_by_bracketing(ctx: NumericContext, problem: Height) -> Number:
    """The search starts from a point at which f is below the height: its minimum, if it has one."""
    f, start = problem.f, problem.f.low.place
    excess = f.function - problem.height
    if ctx.negative(f.low.slope):
        start = sp.S.Zero if ctx.zero(f.centre_slope) else sp.Rational(ctx.to_float(maximiser(ctx, f, sp.S.Zero)))
    elif start is -sp.oo:
        start = -sp.S.One
        while not ctx.negative(ctx.evaluate(excess, {S: start})):
            start *= 2
    room = f.high.place - start
    guess = room / 2 if room is not sp.oo else abs(start) or sp.S.One
    return ctx.number(start) + ctx.root(lambda d: ctx.evaluate(excess, {S: start + d}), guess, room)


LARGER_ROOT: Table[Height] = Table(
    "the larger root of kappa(s) = height",
    (
        Method(
            "quadratic formula",
            _root_of_quadratic,
            "Brownian motion, whose exponent is quadratic.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_quadratic,),
            proves=True,
        ),
        Method(
            "bracketing",
            _root_by_bracketing,
            "Any exponent. The root is enclosed to the right of the minimum.",
            (Engine.BRACKETING,),
            NUMERIC,
            proves=_evaluated_with_bounds,
        ),
    ),
    preliminary=True,
)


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

    The search starts at the distance `unit` from 0. The maximum is flat, so its place is needed to half of the digits.
    """
    ctx.record("a search for the maximum")
    sign = -1 if mean is sp.oo or ctx.positive(ctx.number(mean) - ctx.number(x)) else 1
    end = strip.high if sign > 0 else sp.oo
    if end == 0 or (mean is not sp.oo and ctx.zero(ctx.number(mean) - ctx.number(x))):
        return sp.S.Zero

    def gap(size: Fraction) -> arb:
        value = slope(sign * sp.Rational(size))
        return arb.pos_inf() if value is sp.oo else sign * (ctx.ball(value).mid() / ctx.ball(ctx.number(x))).log().mid()

    last = None if end is sp.oo else Fraction(ctx.to_float(end))
    with working_precision(ctx.bits + GUARD_BITS):
        if last and ctx.inside(strip, end) and gap(last) < 0:
            return ctx.number(end * x) - f(end)
        size = sign_change(gap, Fraction(ctx.to_float(sp.Min(unit, end / 2))), ctx.bits // 2 + SPARE_BITS, last)
        best = sign * sp.Rational(to_fraction(size))
    return ctx.arithmetic.widen(ctx.number(best * x) - f(best), ctx.number(best * x / 2**ctx.bits))
