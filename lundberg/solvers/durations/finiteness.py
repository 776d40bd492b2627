"""Which moments of a crossing time are finite, given that the time itself is.

A late crossing comes from one large jump. Let the jumps towards the level have a tail like y^-a, and those away from it
one like y^-b.

If the process drifts away, it is at a depth of about t at the time t, or `t^(1/b)` for b < 1. A jump from there has a
chance whose integral against t^k is finite if `a > (k + 1) min(b, 1)`. If it drifts towards the level, a jump away by y
costs the time y, or y^a for a < 1, and the condition is `b > k min(a, 1)`. Where the index that makes the drift is
exactly 1, the drift gains a logarithm, and a tie converges. With a mean of zero the tail of the time is about t^(-1/2).
"""

from __future__ import annotations

import sympy as sp

from ...contexts.base import Context
from ...symbolic.levy import Levy
from ...symbolic.modulated import Modulated
from ...symbolic.risk import Renewal


def spare_moments(ctx: Context, model: Levy | Modulated | Renewal, k: int) -> sp.Expr:
    """By how much the tail of the jumps that delay the crossing is lighter than the moment k needs, in its index."""
    X = model.surplus if isinstance(model, Renewal) else model
    towards, away = X.pooled.tail_index, X.pooled.mirror.tail_index
    if isinstance(model, Renewal):  # A long wait takes its time at once, so only the number of claims is thinned.
        return towards - k - sp.Min(away, 1) if ctx.negative(X.mean) else away - k
    return towards - (k + 1) * sp.Min(away, 1) if ctx.negative(X.mean) else away - k * sp.Min(towards, 1)


def why_infinite(ctx: Context, model: Levy | Modulated | Renewal, k: int) -> str | None:
    """The reason that E[tau^k | tau < inf] is infinite, for an explanation; None if it is finite."""
    X = model.surplus if isinstance(model, Renewal) else model
    if isinstance(X, Modulated) and X.confined:
        return None
    if X.mean is not sp.oo and X.mean is not -sp.oo and ctx.zero(X.mean):
        return (
            "The mean is zero. So the level is passed for sure, but by Wald's identity not in a finite mean time: "
            "otherwise the mean position at that time would be 0."
        )
    spare, away = spare_moments(ctx, model, k), ctx.negative(X.mean)
    if spare is sp.oo or ctx.positive(spare):
        return None
    with_logarithm = (X.pooled.mirror if away else X.pooled).tail_index == 1
    if with_logarithm and (away or not isinstance(model, Renewal)) and ctx.zero(spare):
        return None
    if away:
        return (
            r"The process drifts away from the level, so it crosses at a late time $t$ only by one jump as long as its "
            rf"depth. The upward jumps lack the moment of order ${sp.latex(X.pooled.tail_index - spare)}$, so the "
            rf"integral of $t^{{{k}}}$ against that chance diverges."
        )
    return (
        "The process drifts towards the level, but one long move away from it delays the crossing until the drift has "
        rf"made up for it. Those moves lack the moment of order ${sp.latex(X.pooled.mirror.tail_index - spare)}$, so "
        rf"$\tau^{{{k}}}$ has no finite mean."
    )
