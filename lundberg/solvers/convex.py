"""Convex analysis: roots of an exponent, and Fenchel-Legendre transforms."""

from __future__ import annotations

import sympy as sp

from ..contexts.base import Context, Level, equation
from ..contexts.numeric import NumericContext, single
from ..errors import NoClosedForm, NoLundbergRoot
from ..numeric.arithmetic import Number
from ..symbolic.conjugates import S, X
from ..symbolic.convex import Convex, End
from ..symbolic.integrals import written_out
from ..symbolic.levy import Levy


def positive_root(ctx: Context, process: Levy, q: sp.Expr) -> Number:
    """The s > 0 with kappa(s) = q, for a process that rises, and has a negative mean if q = 0."""
    strip = process.strip()
    end = strip.high
    if end == 0:
        raise NoLundbergRoot(
            "No Lundberg root: the upward jumps are heavy-tailed, so the exponent is infinite for every s > 0. "
            "Probabilities and their heavy-tailed asymptotics are still available."
        )
    if end is not sp.oo and ctx.inside(strip, end):
        shortfall = q - process.exponent(end)
        if ctx.positive(shortfall):
            raise NoLundbergRoot(
                f"No Lundberg root: the exponent is finite only up to s = {end}, and is still below {q} there. "
                "A weaker drift would give one; probabilities are still available."
            )
        if ctx.zero(shortfall):
            return ctx.number(end)
    ctx.note("Solve kappa(s) = q for s > 0.", lambda: [exponent_equation(process), equation("q", q)])
    if not isinstance(ctx, NumericContext):
        return _exact_root(process, q)
    # Dividing by s removes the root 0, so that a root near it keeps its relative accuracy.
    slope = (process.exponent(S) - q) / S
    return ctx.root(
        lambda s: ctx.evaluate(slope, {S: s}), end / 2 if end is not sp.oo else _reciprocal_length(process), end
    )


def exponent_equation(process: Levy) -> sp.Basic:
    s = sp.Symbol("s")
    return equation(sp.Function("kappa")(s), written_out(process.exponent(s)))


def _reciprocal_length(process: Levy) -> sp.Expr:
    """A first guess that scales with the unit of length."""
    sizes = [abs(end) for part in process.jumps for end in part.kinks() if end != 0]
    return sp.Rational(float(1 / max(sizes))) if sizes else sp.S.One


def _exact_root(process: Levy, q: sp.Expr) -> sp.Expr:
    if process.atomic and len(process.atoms) == 1 and process.variance == 0 and process.drift.is_negative:
        ((size, rate),), c = process.atoms.items(), -process.drift
        shift = size * (rate + q) / c
        return (-sp.LambertW(-size * rate / c * sp.exp(-shift), -1) - shift) / size
    raise NoClosedForm("The root solves a transcendental equation")


def legendre(ctx: Context, f: Convex, x: Level) -> Number:
    """sup (s x - f(s))."""
    s = sp.Symbol("s")
    ctx.note(
        "Maximise s x - f(s) over the domain of f.",
        lambda: [
            equation(sp.Function("f")(s), written_out(f.function.subs(S, s))),
            sp.Tuple(f.low.place, f.high.place),
        ],
    )
    for end, sign in ((f.low, -1), (f.high, 1)):
        if end.slope is sign * sp.oo or (end.slope is not -sign * sp.oo and ctx.negative(sign * (x - end.slope))):
            continue
        return _beyond(ctx, f, end, x)
    if (closed := ctx.about(f, "legendre", lambda: f.closed_form)) is not None:
        ctx.note("The slope of f is x at:", lambda: [equation(s, closed[0].subs(X, sp.Symbol("x")))])
        return ctx.apply(lambda level: closed[1].subs(X, level), x) if not _at_centre(ctx, f, x) else _centre_value(f)
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("The maximiser solves an equation with no closed solution")
    x = single(x)
    if _at_centre(ctx, f, x):
        return _centre_value(f)
    best = maximiser(ctx, f, x)
    ctx.note("The slope of f is x at:", lambda: [equation(s, ctx.show(best))])
    return best * ctx.number(x) - ctx.evaluate(f.function, {S: best})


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
