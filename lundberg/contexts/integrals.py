"""Numerical values of the integrals and long sums inside an expression."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache, partial

import numpy as np
import sympy as sp

from ..numeric.arithmetic import BeyondReach, Number, on_vector
from ..numeric.integrals.quadrature import integrate_unit
from ..numeric.laplace.inversion import gather
from ..numeric.laplace.transforms import Survey, transform
from ..symbolic.integrals import Applied, AtomSum, Transform
from ..symbolic.perron import Perron
from .matrices import perron
from .numeric import NumericContext

Visit = Callable[[sp.Expr], Number]
OPAQUE_BITS = 90
"""Beyond this working precision, a function known only in doubles is refused."""


@lru_cache(maxsize=256)
def _survey(density: sp.Lambda, scratch: Callable[[], NumericContext]) -> Survey:
    """Where the density has its mass, and in which directions it decays."""
    return Survey(lambda y: scratch().on_array(density, y), analytic=not density.has(Applied))


def _transform(ctx: NumericContext, node: Transform, visit: Visit, values: Mapping[sp.Symbol, Number]) -> Number:
    density, length, s, order = node.args
    if density.free_symbols or length.free_symbols:
        raise BeyondReach("the density has a free symbol")
    if s == 0 and order:
        return ctx.number(0)
    ctx.record("quadrature")
    extent = _survey(density, ctx.scratch) if length is sp.oo else visit(length)

    def on_each_side(points: Number) -> Number:
        """The ray turns one way for points above the real axis, and the other way for those below."""
        below = ctx.arithmetic.floats(points, real=False).imag < 0
        sides = [side for side in map(np.flatnonzero, (below, ~below)) if side.size]
        along = partial(ctx.on_array, density)
        return gather(
            ctx.arithmetic, [(k, transform(ctx.arithmetic, along, extent, points[k], int(order))) for k in sides]
        )

    return on_vector(ctx.arithmetic, on_each_side, visit(s))


def _integral(ctx: NumericContext, node: sp.Integral, visit: Visit, values: Mapping[sp.Symbol, Number]) -> Number:
    *inner, (z, low, high) = node.limits
    f = sp.Integral(node.function, *inner) if inner else node.function
    ctx.record("quadrature")
    mine = {symbol: ctx.number(values[symbol]) for symbol in node.free_symbols}
    axes = max((np.ndim(ctx.arithmetic.log_size(x)) for x in mine.values()), default=0)

    def integrand(t: Number, rest: Number) -> Number:
        t, rest = (x.reshape((-1,) + (1,) * axes) for x in (t, rest))
        distance, slope = (
            (t / rest, 1 / rest**2) if high is sp.oo else (t * visit(high - low), 0 * t + visit(high - low))
        )
        return ctx.evaluate(f, {**mine, z: distance + visit(low) if low != 0 else distance}) * slope

    return integrate_unit(ctx.arithmetic, integrand)


def _atom_sum(ctx: NumericContext, node: AtomSum, visit: Visit, values: Mapping[sp.Symbol, Number]) -> Number:
    weights, places = ctx.cached(
        node.args[:2], lambda: [ctx.arithmetic.array([visit(x) for x in xs]) for xs in node.args[:2]]
    )
    return on_vector(ctx.arithmetic, partial(ctx.arithmetic.exponential_sum, weights, places), visit(node.args[2]))


def _applied(ctx: NumericContext, node: Applied, visit: Visit, values: Mapping[sp.Symbol, Number]) -> Number:
    opaque, arithmetic = node.args[0], ctx.arithmetic
    if ctx.bits > OPAQUE_BITS:
        raise BeyondReach(f"{opaque} is known only in double precision")
    ctx.record(str(opaque))
    answer = np.nan_to_num(opaque.function(*(arithmetic.floats(visit(x)) for x in node.args[1:])), posinf=0)
    return arithmetic.widen(arithmetic.exact(answer), arithmetic.exact(np.abs(answer) * 4e-15))


EVALUATORS = {Transform: _transform, sp.Integral: _integral, AtomSum: _atom_sum, Applied: _applied, Perron: perron}
