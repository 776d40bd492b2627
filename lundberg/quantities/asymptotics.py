"""The loss rate of a large buffer, in each regime of Andersen et al., sections 10 to 12."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import sympy as sp

from ..contexts.base import Context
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
    if b is sp.oo:
        raise Unsupported("The equivalent is evaluated at a finite b. Give reflected a number or a symbol.")
    if not ctx.positive(X.tail_index - 1):
        return sp.oo
    if ctx.positive(X.mean):
        return X.mean
    if not rises(ctx, X):
        return sp.S.Zero
    if ctx.zero(X.mean):
        return _without_drift(ctx, X, b)
    if X.strip().high == 0:
        return jump_tail(ctx, X, b, 1)
    with no_equivalent():
        constant = ctx.number(cramer_constant(ctx, X))
    gamma = problems.positive_root(ctx, X)
    slope = ctx.evaluate(X.exponent(S).diff(S), {S: gamma})
    slope = masks.factor(slope) if isinstance(slope, sp.Basic) and sp.count_ops(slope) < 60 else slope
    if X.span is None:
        return slope * constant**2 * ctx.exp(-gamma * ctx.number(b))
    below, growth = sp.floor(b / X.span), ctx.exp(gamma * ctx.number(X.span))
    share = ctx.number(b / X.span - below)
    return slope * constant**2 * ctx.exp(-gamma * ctx.number(below * X.span)) * ((1 - share) * growth + share)


def _without_drift(ctx: Context, X: Levy, b: sp.Expr) -> Number:
    alpha = sp.Min(X.tail_index, X.mirror.tail_index)
    if ctx.positive(alpha - 2):
        return X.cumulant(2) / (2 * b)
    if ctx.zero(alpha - 2) or not ctx.positive(alpha - 1):
        raise Unsupported(f"No equivalent is known for mean zero and tail index {alpha}. Use loss_rate.")
    tails = [jump_tail(ctx, side, b, 0) for side in (X, X.mirror)]
    names = [tail if isinstance(tail, sp.Basic) else sp.Dummy() for tail in tails]
    formula = StableLaw(alpha, *(alpha * b**alpha * name for name in names)).loss_rate(b)
    return ctx.evaluate(formula, {name: tail for name, tail in zip(names, tails, strict=True) if name is not tail})


LOSS_RATE = Definition(loss_rate)
