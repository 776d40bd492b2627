"""Averages over one term of a sum of independent laws."""

from collections.abc import Callable
from itertools import pairwise

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import NumericContext
from ..errors import NoClosedForm
from ..numeric.arithmetic import Number
from ..numeric.quadrature import integrate_unit
from ..symbolic.laws.base import Law, Mixture, Sum

Density = Callable[[Context, Law, Level], Number]


def convolution(ctx: Context, law: Sum, x: Level, density: Density, of: Callable[[Law, Level], Number]) -> Number:
    """The mean of `of(rest, x - Y)` over one term Y of a sum."""
    first, rest = ctx.about(law, "split", lambda: law.split())

    def over(term: Law) -> Number:
        if isinstance(term, Mixture):
            return ctx.weighted([(p, over(part)) for p, part in term.parts])
        if sp.Add(*term.atoms().values()) == 1:
            return ctx.weighted([(p, of(rest, ctx.minus(x, y))) for y, p in term.atoms().items()])
        if not isinstance(ctx, NumericContext):
            raise NoClosedForm(f"The distribution of {law} is a convolution integral")
        ctx.method("quadrature", proved=False)
        return ctx.one_by_one(lambda level: _convolution_integral(ctx, term, rest, ctx.number(level), density, of), x)

    return over(first)


def _convolution_integral(
    ctx: NumericContext, term: Law, rest: Law, x: Number, density: Density, of: Callable[[Law, Level], Number]
) -> Number:
    low, high = term.support()
    unit = ctx.number(_spread(term))
    cuts = [ctx.number(y) for y in term.kinks()] + [x - ctx.number(y) for y in rest.kinks()]
    if not term.kinks():
        cuts.append(ctx.number(term.moment(1)))
    places = {float(ctx.arithmetic.floats(cut)): cut for cut in cuts}
    ends = [
        places[place]
        for place in sorted(places)
        if float(low) - 1e-14 * abs(place) <= place <= float(high) + 1e-14 * abs(place)
    ]

    def integrand(y: Number) -> Number:
        return ctx.each(lambda at: ctx.number(density(ctx, term, at)) * ctx.number(of(rest, x - at)), y)

    def between(start: Number, end: Number) -> Number:
        def near_start(t: Number, left: Number) -> Number:
            """Measured from the nearer end, where the integrand may be singular."""
            return ctx.arithmetic.where(
                ctx.arithmetic.floats(t) < 0.5, start + (end - start) * t, end - (end - start) * left
            )

        return integrate_unit(ctx.arithmetic, lambda t, left: integrand(near_start(t, left))) * (end - start)

    def outwards(start: Number, sign: int) -> Number:
        return (
            integrate_unit(ctx.arithmetic, lambda t, left: integrand(start + sign * unit * t / left) / left**2) * unit
        )

    tails = [outwards(end, sign) for end, sign, edge in ((ends[0], -1, low), (ends[-1], 1, high)) if edge.is_infinite]
    return sum(between(*pair) for pair in pairwise(ends)) + sum(tails)


def _spread(law: Law) -> sp.Expr:
    variance = law.moment(2) - law.moment(1) ** 2
    return sp.sqrt(variance) if variance.is_finite is not False and variance is not sp.nan else sp.S.One
