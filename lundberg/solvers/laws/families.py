"""The sum of n gamma or normal jumps for a whole array of n: its density, tails and stop-loss functions.

The `order` is -1 for the density, 0 for a tail and 1 for a stop-loss function.
"""

from __future__ import annotations

import sympy as sp

from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Integers, Number, PrecisionTooLow
from ...numeric.arithmetic.kinds import Tuning
from ...symbolic.laws.phase_type import Gamma

LARGEST_SHAPE = Tuning(doubles=1e5, balls=float("inf"))
"""Beyond it SciPy's series for the incomplete gamma function stops before it has converged."""


def gamma_sums(ctx: NumericContext, law: Gamma, counts: Integers, y: Number, order: int, *, above: bool) -> Number:
    """That function of the sum of so many copies, for counts from 1 on, at y > 0."""
    arithmetic = ctx.arithmetic
    if counts.max() * ctx.to_float(law.shape) > ctx.tuned(LARGEST_SHAPE):
        raise PrecisionTooLow
    rate = ctx.number(law.rate)
    shapes, z = arithmetic.exact(1.0 * counts) * ctx.number(law.shape), y * rate
    if order < 0:
        logarithm = shapes * arithmetic.function("log", z) - z - arithmetic.function("RealLogGamma", shapes)
        return arithmetic.exp(logarithm) / y
    name = "UpperGammaRatio" if above else "LowerGammaRatio"
    tail = arithmetic.function(name, shapes, z)
    if order == 0:
        return tail
    return (shapes / rate * arithmetic.function(name, shapes + 1, z) - y * tail) * (1 if above else -1)


def normal_function(
    ctx: NumericContext, means: Number, variances: Number, y: Number, order: int, *, above: bool
) -> Number:
    """That function of the normal laws with those means and variances."""
    arithmetic = ctx.arithmetic
    widths = arithmetic.function("Pow", 2 * variances, ctx.number(sp.S.Half))
    z = (y - means) / widths * (1 if above else -1)
    bell = arithmetic.exp(-z * z) / ctx.number(sp.sqrt(sp.pi))
    if order < 0:
        return bell / widths
    tail = arithmetic.function("erfc", z) / 2
    return tail if order == 0 else widths * (bell / 2 - z * tail)
