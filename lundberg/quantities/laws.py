"""Quantities of a law."""

from __future__ import annotations

from functools import partial

import sympy as sp

from ..contexts.base import Context, Level, equation
from ..errors import Unsupported
from ..estimators import draws, walks
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.laws.sums import sum_tail
from ..solvers.laws.tails import density, probability
from ..solvers.legendre import legendre
from ..symbolic.convex import convex_of
from ..symbolic.laws.base import Law
from . import COUNT, LEVEL, REAL


def moment(ctx: Context, law: Law, k: int = 1) -> Number:
    if k and law.moment(k) is sp.nan:
        raise Unsupported(f"Moment {k} is undefined: both tails of {law} make it infinite, with opposite signs.")
    return law.moment(k) if k else sp.S.One


def rate_function(ctx: Context, law: Law, x: Level) -> Number:
    return legendre(ctx, ctx.cached_for(law, "convex", lambda: convex_of(law)), x)


def variance(ctx: Context, law: Law) -> Number:
    first, second = law.moment(1), law.moment(2)
    ctx.note("From the first two moments.", lambda: [equation("m_1", first), equation("m_2", second)])
    if isinstance(second, sp.Piecewise):
        return sp.Piecewise((sp.factor(second.args[0][0] - first.args[0][0] ** 2), second.args[0][1]), (sp.oo, True))
    return sp.oo if second is sp.oo else sp.factor(second - first**2) if second.free_symbols else second - first**2


def mgf(ctx: Context, law: Law, s: Level) -> Number:
    if not ctx.inside(law.strip(), s):
        ctx.note("The integral diverges there.")
        return sp.oo
    return sp.S.One if s == 0 else ctx.apply(law.mgf, s)


def chernoff_bound(ctx: Context, law: Law, n: sp.Expr, x: Level) -> Number:
    share, mean = x / n if isinstance(x, sp.Basic) else x / ctx.number(n), law.moment(1)
    if mean is sp.oo or mean is sp.nan or (mean is not -sp.oo and not ctx.positive(ctx.minus(share, mean))):
        ctx.note("At or below the mean the bound says nothing.")
        return sp.S.One
    ctx.note("By Markov's inequality for exp(s S_n) at the best s, it is exp(-n I(x/n)), with I the rate function.")
    rate = rate_function(ctx, law, share)
    return sp.S.Zero if rate is sp.oo else ctx.exp(-ctx.number(n) * ctx.number(rate))


SUM_SF = Definition(sum_tail, {"n": COUNT, "x": REAL}, ("x",), walks.sum_tail, tilted=True)
CHERNOFF_BOUND = Definition(chernoff_bound, SUM_SF.rules, ("x",))
MOMENT = Definition(moment, estimator=draws.moment)
VARIANCE = Definition(variance, estimator=draws.variance)
MGF = Definition(mgf, {"s": REAL}, ("s",), draws.mgf)
SF = Definition(partial(probability, above=True), {"x": LEVEL}, ("x",), walks.sum_tail)
CDF = Definition(partial(probability, above=False), {"x": LEVEL}, ("x",), walks.law_cdf)
PDF = Definition(density, {"x": LEVEL}, ("x",))
RATE_FUNCTION = Definition(rate_function, {"x": REAL}, ("x",))
