"""The transform G of a pulse, and the exponent I of its shot noise, at arrays of complex points."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import sympy as sp

from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number, on_vector
from ...numeric.arithmetic.midpoints import Midpoints
from ...numeric.integrals.panels import gauss_rule
from ...numeric.integrals.quadrature import integrate_unit
from ...numeric.laplace.inversion import gather
from ...symbolic import forms, shot_noise
from ...symbolic.laws.base import Law
from ...symbolic.laws.density import Continuous
from ...symbolic.readers.laplace import S


def complement(ctx: NumericContext, law: Law, s: Number) -> Number:
    """1 - G(s)."""
    transform = ctx.cached_for(law, "transform", lambda: law.mgf(-S))
    return _series_or(ctx, law, s, 0, lambda far: 1 - ctx.evaluate(transform, {S: far}))


def exponent(ctx: NumericContext, law: Law, s: Number) -> Number:
    formula = ctx.cached_for(law, "exponent", lambda: shot_noise.exponent(law))

    def direct(far: Number) -> Number:
        if formula is not None:
            return ctx.evaluate(formula, {S: far})
        ctx.record("quadrature")
        return _along_lines(ctx, law, far)

    return _series_or(ctx, law, s, 1, direct)


def _along_lines(ctx: NumericContext, law: Law, s: Number) -> Number:
    """The nodes of an inversion lie close on vertical lines, and each but the first is reached from the one before."""
    arithmetic, steps = ctx.arithmetic, np.diff(ctx.arithmetic.floats(s, real=False))
    close = (steps.real == 0) & (abs(steps) < 1.01 * np.median(abs(steps))) if steps.size > 20 else steps != steps
    anchors, links = np.flatnonzero(np.append(True, ~close)), np.flatnonzero(close)
    first = integrate_unit(arithmetic, lambda x, _: complement(ctx, law, x[:, None] * s[anchors][None, :]) / x[:, None])
    if not links.size:
        return first

    def gains(count: int) -> Number:
        nodes, weights = gauss_rule(Midpoints(arithmetic), count, 0.0, 1.0)
        widths = s[links + 1] - s[links]
        v = s[links][:, None] + widths[:, None] * nodes[None, :]
        return (complement(ctx, law, v) / v * weights[None, :]).sum(1) * widths

    rough, fine = (gains(ctx.bits // 9 + more) for more in (0, 2))
    parts = gather(arithmetic, [(anchors, first), (links + 1, arithmetic.widen(fine, fine - rough))])
    values = [parts[0]]
    for k, linked in enumerate(close, 1):
        values.append(values[-1] + parts[k] if linked else parts[k])
    return arithmetic.array(values)


def _series_or(ctx: NumericContext, law: Law, s: Number, power: int, direct: Callable[[Number], Number]) -> Number:
    """The transform of a bounded density cancels near 0. There, sum `-E (-s Y)^k/(k! k^power)` instead."""
    arithmetic, count = ctx.arithmetic, ctx.bits // 5 + 2

    def moments() -> tuple[list[Number], float]:
        if (
            not any(isinstance(part, Continuous) and part.support()[1] is not sp.oo for part in forms.walk(law))
            or law.tail_index() <= count
        ):
            return [], -math.inf
        terms = [ctx.number(-((-1) ** k) * law.moment(k) / sp.factorial(k)) for k in range(1, count + 1)]
        return terms, float(arithmetic.log_size(terms[0] / terms[-1]) - ctx.bits) / (count - 1)

    coefficients, reach = ctx.cached_for(law, "series", moments)

    def series(near: Number) -> Number:
        ctx.record("power series")
        total = 0 * near
        for k in range(count, 0, -1):
            total = (total + coefficients[k - 1] / k**power) * near
        return arithmetic.widen(total, coefficients[-1] * near**count)

    def by_size(points: Number) -> Number:
        small = arithmetic.log_size(points) < reach
        sides = (np.flatnonzero(small), series), (np.flatnonzero(~small), direct)
        return gather(arithmetic, [(places, f(points[places])) for places, f in sides if places.size])

    return on_vector(arithmetic, by_size, s)
