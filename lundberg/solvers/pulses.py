"""The transform G of a pulse, and the exponent I of its shot noise, at arrays of complex points."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import sympy as sp

from ..contexts.numeric import NumericContext
from ..numeric.arithmetic import Number, on_vector
from ..numeric.inversion import gather
from ..numeric.quadrature import integrate_unit
from ..symbolic import forms, shot_noise
from ..symbolic.laplace import S
from ..symbolic.laws.base import Law
from ..symbolic.laws.continuous import Uniform


def complement(ctx: NumericContext, law: Law, s: Number) -> Number:
    """1 - G(s)."""
    transform = ctx.about(law, "transform", lambda: law.mgf(-S))
    return _series_or(ctx, law, s, 0, lambda far: 1 - ctx.evaluate(transform, {S: far}))


def exponent(ctx: NumericContext, law: Law, s: Number) -> Number:
    formula = ctx.about(law, "exponent", lambda: shot_noise.exponent(law))

    def direct(far: Number) -> Number:
        if formula is not None:
            return ctx.evaluate(formula, {S: far})
        ctx.method("quadrature", proved=False)
        return integrate_unit(ctx.arithmetic, lambda x, _: complement(ctx, law, x[:, None] * far[None, :]) / x[:, None])

    return _series_or(ctx, law, s, 1, direct)


def _series_or(ctx: NumericContext, law: Law, s: Number, power: int, direct: Callable[[Number], Number]) -> Number:
    """The transform of a uniform law cancels near 0. There, sum `-E (-s Y)^k/(k! k^power)` instead."""
    arithmetic, count = ctx.arithmetic, ctx.bits // 5 + 2

    def moments() -> tuple[list[Number], float]:
        if not any(isinstance(part, Uniform) for part in forms.walk(law)) or law.tail_index() <= count:
            return [], -math.inf
        terms = [ctx.number(-((-1) ** k) * law.moment(k) / sp.factorial(k)) for k in range(1, count + 1)]
        return terms, float(arithmetic.log_size(terms[0] / terms[-1]) - ctx.bits) / (count - 1)

    coefficients, reach = ctx.about(law, "series", moments)

    def series(near: Number) -> Number:
        ctx.method("power series", proved=False)
        total = 0 * near
        for k in range(count, 0, -1):
            total = (total + coefficients[k - 1] / k**power) * near
        return arithmetic.widen(total, coefficients[-1] * near**count)

    def by_size(points: Number) -> Number:
        small = arithmetic.log_size(points) < reach
        sides = (np.flatnonzero(small), series), (np.flatnonzero(~small), direct)
        return gather(arithmetic, [(places, f(points[places])) for places, f in sides if places.size])

    return on_vector(arithmetic, by_size, s)
