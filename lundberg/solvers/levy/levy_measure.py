"""The tail and stop-loss function of a Lévy measure."""

from collections.abc import Callable
from typing import cast

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.precisions import DoubleContext
from ...numeric.arithmetic import Floats, Number, NumericArithmetic
from ...numeric.arithmetic.doubles import DoubleArithmetic, Doubles, lift
from ...numeric.integrals.interpolation import Interpolant
from ...symbolic.jumps import CompoundPoisson, Infinite
from ...symbolic.levy import Levy
from ..laws.tails import probability, stop_loss

PROBES, PROBED_KINKS, JUST_BELOW = (1e-9, 1e9), 8, 0.999
"""A tail is tried at two extreme points and below its first kinks, to see whether any piece takes a quadrature."""


def longest_kink(X: Levy) -> sp.Expr:
    """The largest size, up or down, at which the tail of the jumps is not smooth; 0 if there is none."""
    return max((abs(kink) for part in X.jumps for kink in part.kinks()), default=sp.S.Zero)


def jump_tail(ctx: Context, X: Levy, x: Level, order: int) -> Number:
    """The rate of the jumps above x >= 0, or for order 1 the sum of their excesses over x per unit time."""
    parts = []
    for part in X.jumps:
        if isinstance(part, CompoundPoisson):
            value = stop_loss(ctx, part.jumps, x) if order else probability(ctx, part.jumps, x, above=True)
            parts.append((part.rate, value))
        elif isinstance(part, Infinite):
            parts.append((sp.S.One, _infinite_tail(ctx, part, x, order)))
    return ctx.weighted_sum(parts)


def _infinite_tail(ctx: Context, part: Infinite, x: Level, order: int) -> Number:
    """`jump_tail` for one stream of infinitely many jumps."""
    high = part.support()[1]
    if high is not sp.oo and not ctx.negative(ctx.minus(x, high)):
        return sp.S.Zero
    if ctx.zero(x):
        return part.cumulant(1) if order and not part.compensated else sp.oo
    return sp.oo if order and not ctx.positive(part.tail_index() - 1) else ctx.apply(lambda y: part.tail(y, order), x)


class _WithoutErrors(DoubleArithmetic):
    """Doubles for values whose error is not read. Finding it would call each special function again."""

    def function(self, name: str, *arguments: Number) -> Doubles:
        return super().function(name, *(self.midpoint(lift(x)) for x in arguments))


def jump_tail_in_floats(X: Levy, order: int, tolerance: float) -> Callable[[Floats], Floats]:
    """`jump_tail` for very many points. One that takes a quadrature at each is interpolated to that tolerance."""
    ctx = DoubleContext()
    ctx.arithmetic = cast(NumericArithmetic, _WithoutErrors())

    def direct(x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return (
                lift(ctx.pointwise(lambda z: jump_tail(ctx, X, z, order), ctx.arithmetic.exact(x))).mid.real
                if x.size
                else x
            )

    kinks = [float(kink) for part in X.jumps for kink in part.kinks()]
    direct(np.array([*PROBES, *(JUST_BELOW * kink for kink in kinks[:PROBED_KINKS] if kink > 0)]))
    return direct if ctx.bounded else Interpolant(direct, kinks, tolerance)
