"""Quantiles of laws with atoms, where a probability may equal its target exactly.

No precision can tell a tie from a near miss, and the answer jumps between the two. So a comparison that numbers leave
open is put to the closed form.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from ..contexts.base import Context
from ..contexts.exact import ExactContext
from ..numeric.arithmetic import BeyondReach, Number, PrecisionTooLow
from ..symbolic.deadline import attempt
from ..symbolic.signs import Facts

CLOSED_FORM_SECONDS = 5.0
"""Of processor time. A tie needs a simple value, so its closed form is seldom long."""
MOST_BITS = 400
"""With no closed form, values that agree at this precision are taken to be beyond telling apart."""

SPARE_BITS = 6
"""A limit from one side is taken at a level that differs in the last so many bits of the working precision."""


def at_most(ctx: Context, first: Callable[[Context], Number], second: Callable[[Context], Number]) -> bool:
    """Whether `first(ctx) <= second(ctx)`. Both are formulas, so that they can be run again in SymPy."""

    def exceeds(ctx: Context) -> bool:
        x, y = first(ctx), second(ctx)
        return ctx.positive(
            x - y if isinstance(x, sp.Basic) and isinstance(y, sp.Basic) else ctx.number(x) - ctx.number(y)
        )

    try:
        return not exceeds(ctx)
    except PrecisionTooLow:
        verdict = attempt(lambda: exceeds(ExactContext(Facts())), CLOSED_FORM_SECONDS)
        if verdict is not None:
            return not verdict
        if ctx.numeric().bits > MOST_BITS:
            raise BeyondReach("the target cannot be told from the mass of an atom; move it slightly") from None
        raise


def least_step(
    ctx: Context, tail: Callable[[Context, sp.Expr], Number], target: sp.Expr, span: sp.Expr, b: sp.Expr
) -> sp.Expr:
    """The least x with `tail(ctx, x) <= target`, for a law on the multiples of `span` from 0 and from b.

    The tail must exceed the target at 0, and be 0 from b on.
    """
    offset = sp.S.Zero if b is sp.oo else b - sp.floor(b / span) * span
    points_a_span = 1 if offset == 0 else 2

    def point(k: int) -> sp.Expr:
        return k // points_a_span * span + k % points_a_span * offset

    def enough(k: int) -> bool:
        return bool(point(k) >= b) or at_most(ctx, lambda ctx: tail(ctx, point(k)), lambda _: target)

    low, high = 0, 1
    while not enough(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return sp.Min(point(high), b)


def beside(ctx: Context, x: sp.Expr, side: int) -> sp.Expr:
    """The level at which a limit from that side of x is taken: from above for 1, and from below for -1."""
    bits = ctx.numeric("A limit from one side of a level has no formula").bits
    ctx.record("the limit from one side of a level")
    return x * (1 + sp.Rational(side, 2 ** (bits - SPARE_BITS)))
