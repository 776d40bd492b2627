"""The transform G of a pulse, and the exponent I of its shot noise, at arrays of complex points.

I(s) is the integral of (1 - G(v))/v over (0, s), and the stationary level has the transform exp(-theta I(s)), by (7).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import sympy as sp

from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number, gather, on_vector
from ...numeric.arithmetic.midpoints import Midpoints
from ...numeric.integrals.panels import gauss_rule
from ...numeric.integrals.quadrature import integrate_unit
from ...symbolic import forms, shot_noise
from ...symbolic.laws.base import Law
from ...symbolic.laws.density import Continuous
from ...symbolic.readers.laplace import S

FEWEST_LINKED = 20
"""With fewer points than this it does not pay to integrate from each to the next."""
BITS_PER_NODE = 9
"""What a Gauss node gains between two neighbouring points of an inversion, whose line is six steps from 0 or more."""
BITS_PER_TERM = 5
"""The power series has so many terms that it serves up to about 2^-5 of the pulse's own scale."""


def complement(ctx: NumericContext, law: Law, s: Number) -> Number:
    """1 - G(s)."""
    transform = ctx.cached_for(law, "transform", lambda: law.mgf(-S))
    return _with_series(ctx, law, s, 0, lambda far: 1 - ctx.evaluate(transform, {S: far}))


def exponent(ctx: NumericContext, law: Law, s: Number) -> Number:
    """I(s), by its formula if it has one."""
    if (formula := ctx.cached_for(law, "exponent", lambda: shot_noise.exponent(law))) is None:
        return exponent_by_quadrature(ctx, law, s)
    return _with_series(ctx, law, s, 1, lambda far: ctx.evaluate(formula, {S: far}))


def exponent_by_quadrature(ctx: NumericContext, law: Law, s: Number) -> Number:
    """I(s), from its definition."""
    ctx.record("quadrature")
    return _with_series(ctx, law, s, 1, partial(_along_lines, ctx, law))


def _along_lines(ctx: NumericContext, law: Law, s: Number) -> Number:
    """I at a vector of points. Those of an inversion lie close on vertical lines, and each is reached from the last."""
    arithmetic, steps = ctx.arithmetic, np.diff(ctx.arithmetic.floats(s, real=False))
    close = np.zeros(steps.size, bool)
    if steps.size > FEWEST_LINKED:
        close = (steps.real == 0) & (abs(steps) < 1.01 * np.median(abs(steps)))
    anchors, links = np.flatnonzero(np.append(True, ~close)), np.flatnonzero(close)
    first = integrate_unit(arithmetic, lambda x, _: complement(ctx, law, x[:, None] * s[anchors][None, :]) / x[:, None])
    if not links.size:
        return first

    def increments(count: int) -> Number:
        nodes, weights = gauss_rule(Midpoints(arithmetic), count, 0.0, 1.0)
        widths = s[links + 1] - s[links]
        v = s[links][:, None] + widths[:, None] * nodes[None, :]
        return (complement(ctx, law, v) / v * weights[None, :]).sum(1) * widths

    coarse, fine = (increments(ctx.bits // BITS_PER_NODE + more) for more in (0, 2))
    parts = gather(arithmetic, [(anchors, first), (links + 1, arithmetic.widen(fine, fine - coarse))])
    values = [parts[0]]
    for k, linked in enumerate(close, 1):
        values.append(values[-1] + parts[k] if linked else parts[k])
    return arithmetic.array(values)


def _with_series(ctx: NumericContext, law: Law, s: Number, power: int, direct: Callable[[Number], Number]) -> Number:
    """`direct(s)`, but the sum of `-E (-s Y)^k/(k! k^power)` near 0, where G of a bounded density cancels."""
    arithmetic, count = ctx.arithmetic, ctx.bits // BITS_PER_TERM + 2

    def expansion() -> tuple[list[Number], float]:
        """The coefficients, and log2 of the largest |s| at which the last term is negligible."""
        bounded = any(isinstance(part, Continuous) and part.support()[1] is not sp.oo for part in forms.walk(law))
        if not bounded or law.tail_index() <= count:
            return [], -math.inf
        terms = [ctx.number(-((-1) ** k) * law.moment(k) / sp.factorial(k)) for k in range(1, count + 1)]
        return terms, float(arithmetic.log_size(terms[0] / terms[-1]) - ctx.bits) / (count - 1)

    coefficients, reach = ctx.cached_for(law, "series", expansion)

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
