"""Averages over one term of a sum of independent laws."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...errors import NoClosedForm, Unsupported
from ...numeric.arithmetic import Number, on_vector
from ...numeric.integrals.quadrature import integrate_unit
from ...numeric.laplace.inversion import gather
from ...symbolic.laws.base import Law, Mixture, Sum

Density = Callable[[Context, Law, Level], Number]


def convolution(ctx: Context, law: Sum, x: Level, density: Density, of: Callable[[Law, Level], Number]) -> Number:
    """The mean of `of(rest, x - Y)` over one term Y of a sum."""
    first, rest = ctx.cached_for(law, "split", lambda: law.split())

    def over(term: Law) -> Number:
        if isinstance(term, Mixture):
            return ctx.weighted_sum([(p, over(part)) for p, part in term.parts])
        if sp.Add(*term.atoms().values()) == 1:
            return ctx.weighted_sum([(p, of(rest, ctx.minus(x, y))) for y, p in term.atoms().items()])
        if not isinstance(ctx, NumericContext):
            raise NoClosedForm(f"The distribution of {law} is a convolution integral")
        if term.atoms():
            raise Unsupported(f"The distribution of {law} is an infinite sum, which is not evaluated. Use .simulate().")
        ctx.record("quadrature")
        return on_vector(ctx.arithmetic, partial(_by_order_of_kinks, ctx, term, rest, density, of), ctx.number(x))

    return over(first)


def _by_order_of_kinks(
    ctx: NumericContext, term: Law, rest: Law, density: Density, of: Callable[[Law, Level], Number], x: Number
) -> Number:
    """Levels whose integrands have their kinks in the same order are integrated together."""
    arithmetic, (low, high) = ctx.arithmetic, map(float, term.support())
    own = [ctx.number(y) + 0 * x for y in term.kinks() or [term.moment(1)]]
    cuts = arithmetic.array(own + [x - ctx.number(y) for y in rest.kinks()])
    groups = defaultdict(list)
    for k, places in enumerate(arithmetic.floats(cuts).T):
        first = {place: j for j, place in reversed(list(enumerate(places))) if j < len(own) or low < place < high}
        groups[tuple(first[place] for place in sorted(first))].append(k)

    def integrand(levels: Number, y: Number) -> Number:
        def at(points: Number) -> Number:
            weights = ctx.pointwise(partial(density, ctx, term), points)
            return weights * ctx.pointwise(partial(of, rest), (levels - y).reshape((-1,)))

        return on_vector(arithmetic, at, y)

    parts = [
        (k, _across(ctx, term, [cuts[j][k] for j in order], partial(integrand, x[k])))
        for order, members in groups.items()
        for k in np.array_split(np.array(members), 1 + len(members) // 500)
    ]
    return gather(arithmetic, parts)


def _across(ctx: NumericContext, term: Law, ends: list[Number], integrand: Callable[[Number], Number]) -> Number:
    """The integral over the support of the term, piece by piece."""
    (low, high), unit = term.support(), ctx.number(_spread(term))

    def between(start: Number, end: Number) -> Number:
        def near_start(t: Number, left: Number) -> Number:
            """Measured from the nearer end, where the integrand may be singular."""
            return ctx.arithmetic.where(
                ctx.arithmetic.floats(t) < 0.5, start + (end - start) * t, end - (end - start) * left
            )

        return integrate_unit(ctx.arithmetic, lambda t, left: integrand(near_start(t[:, None], left[:, None]))) * (
            end - start
        )

    def outwards(start: Number, sign: int) -> Number:
        def mapped(t: Number, left: Number) -> Number:
            return integrand(start + sign * unit * (t / left)[:, None]) / left[:, None] ** 2

        return integrate_unit(ctx.arithmetic, mapped) * unit

    tails = [outwards(end, sign) for end, sign, edge in ((ends[0], -1, low), (ends[-1], 1, high)) if edge.is_infinite]
    return sum(between(*pair) for pair in pairwise(ends)) + sum(tails)


def _spread(law: Law) -> sp.Expr:
    variance = law.moment(2) - law.moment(1) ** 2
    return sp.sqrt(variance) if variance.is_finite is not False and variance is not sp.nan else sp.S.One
