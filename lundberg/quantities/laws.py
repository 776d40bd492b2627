"""The quantities of a law: its tails, density, moments and transforms, and the tail of a sum of its copies."""

from __future__ import annotations

from functools import partial

import sympy as sp

from ..contexts.base import Context, Level, equation
from ..errors import Unsupported
from ..estimators import draws, walks
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.laws.expectations import expectation
from ..solvers.laws.sums import sum_tail
from ..solvers.laws.tails import DENSITY, TAIL, LawProblem, as_quantity
from ..solvers.legendre import legendre
from ..symbolic import masks
from ..symbolic.convex import convex_of
from ..symbolic.laws.base import Law
from . import COUNT, LEVEL, REAL, orders

_ARGUMENT = sp.Dummy("s", real=True)


def tail(ctx: Context, law: Law, x: Level, *, above: bool) -> Number:
    """P(Y > x), or P(Y <= x)."""
    return as_quantity(ctx, LawProblem(law, x, TAIL, above))


def pdf(ctx: Context, law: Law, x: Level) -> Number:
    """The density at x of the part of the law without atoms."""
    return as_quantity(ctx, LawProblem(law, x, DENSITY))


def moment(ctx: Context, law: Law, k: int = 1) -> Number:
    """E Y^k."""
    if (formula := law.moment(k) if k else sp.S.One) is sp.nan:
        raise Unsupported(f"Moment {k} is undefined: both tails of {law} make it infinite, with opposite signs.")
    return expectation(ctx, formula)


def variance(ctx: Context, law: Law) -> Number:
    """E Y^2 - (E Y)^2, which is infinite if the second moment is."""
    first, second = law.moment(1), law.moment(2)
    ctx.note("From the first two moments.", lambda: [equation("m_1", first), equation("m_2", second)])
    if isinstance(second, sp.Piecewise):
        finite, condition = second.args[0]
        return sp.Piecewise((masks.factor(finite - first.args[0][0] ** 2), condition), (sp.oo, True))
    if second is sp.oo:
        return second
    return expectation(ctx, masks.factor(second - first**2) if second.free_symbols else second - first**2)


def mgf(ctx: Context, law: Law, s: Level) -> Number:
    """E exp(s Y), which is infinite outside the law's strip."""
    if not ctx.inside(law.strip(), s):
        ctx.note("The integral diverges there.")
        return sp.oo
    if not isinstance(s, sp.Basic):
        return expectation(ctx, law.mgf(_ARGUMENT), {_ARGUMENT: s})
    return sp.S.One if s == 0 else expectation(ctx, law.mgf(s))


def rate_function(ctx: Context, law: Law, x: Level) -> Number:
    """sup (s x - log E exp(s Y))."""
    return legendre(ctx, ctx.cached_for(law, "convex", lambda: convex_of(law)), x)


def chernoff_bound(ctx: Context, law: Law, n: sp.Expr, x: Level) -> Number:
    """exp(-n I(x/n)) above the mean of the sum of n copies, and 1 below it."""
    share, mean = x / n if isinstance(x, sp.Basic) else x / ctx.number(n), law.moment(1)
    if mean is sp.oo or mean is sp.nan or (mean is not -sp.oo and not ctx.positive(ctx.minus(share, mean))):
        return sp.S.One
    rate = rate_function(ctx, law, share)
    return sp.S.Zero if rate is sp.oo else ctx.exp(-ctx.number(n) * ctx.number(rate))


SUM_SF = Definition(sum_tail, {"n": COUNT, "x": REAL}, ("x",), walks.sum_tail, tilted=True)
CHERNOFF_BOUND = Definition(chernoff_bound, SUM_SF.rules, ("x",))
MOMENT = orders.of_any_order(Definition(moment, estimator=draws.moment), orders.of_a_law)
VARIANCE = Definition(variance, estimator=draws.variance)
MGF = Definition(mgf, {"s": REAL}, ("s",), draws.mgf)
SF = Definition(partial(tail, above=True), {"x": LEVEL}, ("x",), walks.sum_tail)
CDF = Definition(partial(tail, above=False), {"x": LEVEL}, ("x",), walks.law_cdf)
PDF = Definition(pdf, {"x": LEVEL}, ("x",))
RATE_FUNCTION = Definition(rate_function, {"x": REAL}, ("x",))
