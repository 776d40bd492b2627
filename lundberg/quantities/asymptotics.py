"""The loss rate of a large buffer, in each regime of Andersen et al., sections 10 to 12."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import sympy as sp

from ..contexts.base import Context, equation
from ..errors import NoLundbergRoot, Unsupported
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.levy import problems
from ..solvers.levy.levy_measure import jump_tail
from ..solvers.levy.path_properties import rises
from ..symbolic import masks
from ..symbolic.closed_forms.conjugates import S
from ..symbolic.closed_forms.stable import StableLaw
from ..symbolic.levy import Levy, Reflection
from .processes import cramer_constant


@contextmanager
def no_equivalent() -> Iterator[None]:
    try:
        yield
    except NoLundbergRoot as reason:
        raise Unsupported(f"No equivalent is known for a light tail without a Lundberg root. {reason}") from None


def loss_rate(ctx: Context, V: Reflection) -> Number:
    X, b = V.process, V.b
    ctx.note("The equivalent depends on the mean and on the tails. The theorems are those of Andersen et al.")
    if b is sp.oo:
        raise Unsupported("The equivalent is evaluated at a finite b. Give reflected a number or a symbol.")
    if not ctx.positive(X.tail_index - 1):
        ctx.note("The upward jumps have no mean, so the loss rate is infinite for every b (Corollary 6.6).")
        return sp.oo
    if ctx.positive(X.mean):
        ctx.note("The mean is positive, so the underflow vanishes, and by (8) the loss rate tends to the mean.")
        return X.mean
    if not rises(ctx, X):
        ctx.note("The process never rises.")
        return sp.S.Zero
    if ctx.zero(X.mean):
        return _without_drift(ctx, X, b)
    if X.strip().high == 0:
        ctx.note(
            "The mean is negative and the upward jumps have no exponential moment; they are taken "
            "to be subexponential. "
            "By Theorem 11.1 the loss comes from single jumps over the whole buffer: the integral of their tail from b."
        )
        return jump_tail(ctx, X, b, 1)
    with no_equivalent():
        constant = ctx.number(cramer_constant(ctx, X))
    gamma = problems.positive_root(ctx, X)
    slope = ctx.evaluate(X.exponent(S).diff(S), {S: gamma})
    slope = masks.factor(slope) if isinstance(slope, sp.Basic) and sp.count_ops(slope) < 60 else slope
    ctx.note(
        "The mean is negative and there is a Lundberg root gamma, so the light-tailed theorem, "
        "(121), applies: the loss "
        "rate is equivalent to kappa'(gamma) C^2 exp(-gamma b), with C the Cramér constant.",
        lambda: [
            equation("gamma", ctx.show(gamma)),
            equation("kappa'(gamma)", ctx.show(slope)),
            equation("C", ctx.show(constant)),
        ],
    )
    if X.span is None:
        return slope * constant**2 * ctx.exp(-gamma * ctx.number(b))
    ctx.note(
        "On a lattice one factor C is for reaching a level, not passing it, and the loss is linear between levels."
    )
    below, growth = sp.floor(b / X.span), ctx.exp(gamma * ctx.number(X.span))
    share = ctx.number(b / X.span - below)
    return slope * constant**2 * ctx.exp(-gamma * ctx.number(below * X.span)) * ((1 - share) * growth + share)


def _without_drift(ctx: Context, X: Levy, b: sp.Expr) -> Number:
    alpha = sp.Min(X.tail_index, X.mirror.tail_index)
    if ctx.positive(alpha - 2):
        ctx.note(
            "The mean is zero and the variance finite, so by Theorem 12.1(a) the loss is that of a Brownian motion: "
            "kappa''(0)/(2 b).",
            lambda: [equation("kappa''(0)", X.cumulant(2))],
        )
        return X.cumulant(2) / (2 * b)
    if ctx.zero(alpha - 2) or not ctx.positive(alpha - 1):
        raise Unsupported(f"No equivalent is known for mean zero and tail index {alpha}. Use loss_rate.")
    ctx.note(
        f"The mean is zero and the tails have index {alpha}, so by Theorem 12.1(b), with c+ and c- "
        f"exchanged, the loss is "
        "that of the stable process whose tails at b are the same."
    )
    tails = [jump_tail(ctx, side, b, 0) for side in (X, X.mirror)]
    names = [tail if isinstance(tail, sp.Basic) else sp.Dummy() for tail in tails]
    formula = StableLaw(alpha, *(alpha * b**alpha * name for name in names)).loss_rate(b)
    return ctx.evaluate(formula, {name: tail for name, tail in zip(names, tails, strict=True) if name is not tail})


LOSS_RATE = Definition(loss_rate)
