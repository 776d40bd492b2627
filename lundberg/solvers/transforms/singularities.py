"""The value of a Laplace transform at a removable singularity of its formula, such as a root of the exponent.

The transform of a function that is not negative falls as s grows. So its values just to either side enclose it, with a
proof. A closed form is derived for a symbol s, and then taken to its limit by l'Hôpital's rule.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.exact import ExactContext
from ...contexts.numeric import NumericContext, exact_level
from ...numeric.arithmetic import Number, PrecisionTooLow
from ...numeric.arithmetic.kinds import Tuning
from ...symbolic.closed_forms.laplace import limit_at, vanishes
from ...symbolic.integrals import Node

Transform: TypeAlias = Callable[[Level], Number]
"""A formula in s that does not branch on s."""


def _as_it_is(ctx: Context, transform: Transform, s: Level) -> Number:
    """Doubles show by their error that they are near a singularity, and the route then comes again in balls."""
    return transform(s)


def _between_neighbours(ctx: NumericContext, transform: Transform, s: Level) -> Number:
    """The formula at s; or if that loses most of its bits, the interval between its values on both sides."""
    arithmetic, point = ctx.arithmetic, exact_level(s)
    try:
        value = ctx.number(transform(point))
        if arithmetic.log_error(value) < arithmetic.log_size(value) - ctx.bits // 2:
            return value
    except PrecisionTooLow:
        value = None
    # A nearly singular linear system loses twice the bits of the step, and the interval is as wide as the step.
    step = sp.Rational(abs(ctx.to_float(point)) or 1) / 2 ** (ctx.bits // 3)
    below, above = (ctx.number(transform(point + sign * step)) for sign in (1, -1))
    enclosure = arithmetic.widen_by_bound(below, above - below)
    return value if value is not None and arithmetic.log_error(value) < arithmetic.log_error(enclosure) else enclosure


def _by_lhopital(ctx: ExactContext, transform: Transform, s: sp.Expr) -> Number:
    variable = sp.Dummy("s", real=True)
    return limit_at(ctx.number(transform(variable)), variable, s, ctx.derivation.values)


_CONTINUATION: Tuning[Callable[..., Number]] = Tuning(doubles=_as_it_is, balls=_between_neighbours, exact=_by_lhopital)


def continued(
    ctx: Context, transform: Transform, s: Level, divisor: Callable[[sp.Expr], sp.Expr] | None = None
) -> Number:
    """The value at s of a transform that is monotone near s, also where its formula is 0/0.

    If it is known that only the zeros of `divisor` make it so, any other s goes straight into the formula.
    """
    if divisor is not None and isinstance(s, sp.Basic):
        value = divisor(s)
        if value.has(sp.zoo, sp.nan) or not (value.has(sp.Integral, Node) or vanishes(value)):
            return transform(s)
    return ctx.tuned(_CONTINUATION)(ctx, transform, s)


def is_zero(ctx: Context, s: Level) -> bool:
    """Whether s is the number 0. A symbol makes no such case, as a formula has the right limit there."""
    return not (isinstance(s, sp.Basic) and s.free_symbols) and ctx.zero(s)
