"""Quantities of a law."""

from __future__ import annotations

from functools import partial

import sympy as sp

from ..contexts.base import Context, Level, equation
from ..estimators import draws
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.laws import density, probability
from ..symbolic.laws.base import Law
from . import LEVEL, REAL


def moment(ctx: Context, law: Law, k: int = 1) -> Number:
    return law.moment(k) if k else sp.S.One


def variance(ctx: Context, law: Law) -> Number:
    first, second = law.moment(1), law.moment(2)
    ctx.note("From the first two moments.", lambda: [equation("m_1", first), equation("m_2", second)])
    return sp.factor(second - first**2)


def mgf(ctx: Context, law: Law, s: Level) -> Number:
    if not ctx.inside(law.strip(), s):
        ctx.note("The integral diverges there.")
        return sp.oo
    return ctx.apply(law.mgf, s)


MOMENT = Definition(moment, estimator=draws.moment)
VARIANCE = Definition(variance, estimator=draws.variance)
MGF = Definition(mgf, {"s": REAL}, ("s",), draws.mgf)
SF = Definition(partial(probability, above=True), {"x": LEVEL}, ("x",), partial(draws.probability, above=True))
CDF = Definition(partial(probability, above=False), {"x": LEVEL}, ("x",), partial(draws.probability, above=False))
PDF = Definition(density, {"x": LEVEL}, ("x",))
