"""Numerical values of a matrix function, and of its dominant eigenvalue."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import sympy as sp

from ..numeric.arithmetic import Number, on_vector
from ..numeric.arithmetic.doubles import Doubles
from ..numeric.modulated.chains import Dominant
from ..symbolic.closed_forms.conjugates import S
from ..symbolic.perron import Metzler, Perron
from .numeric import NumericContext


def filled(ctx: NumericContext, size: int, entries: list[tuple[int, int, sp.Expr]], s: Number = 0) -> Number:
    """The matrix with those entries at `S = s`; entries at one place add up."""
    rows, columns = (np.array([entry[k] for entry in entries], int) for k in (0, 1))
    if ctx.bits == 53 and all(x.is_Rational and abs(x.p) < 1e150 > x.q for _, _, x in entries):
        values: Number = Doubles.rounded(np.array([x.p / x.q for _, _, x in entries]))
    else:
        values = ctx.arithmetic.array([ctx.evaluate(x, {S: s}) if x.has(S) else ctx.number(x) for _, _, x in entries])
    matrix = ctx.arithmetic.exact(np.zeros((size, size)))
    for table, own in (
        ((matrix.mid, values.mid.real), (matrix.rad, values.rad)) if ctx.bits == 53 else ((matrix, values),)
    ):
        np.add.at(table, (rows, columns), own)
    return matrix


def dominant(ctx: NumericContext, K: Metzler, s: Number) -> Dominant:
    constant = ctx.cached_for(K, "constant", lambda: filled(ctx, K.size, K.constants))
    return Dominant(ctx.arithmetic, constant + filled(ctx, K.size, K.functions, s))


def perron(
    ctx: NumericContext, node: Perron, visit: Callable[[sp.Expr], Number], values: Mapping[sp.Symbol, Number]
) -> Number:
    K, order = node.args[0].function, node.args[1]
    ctx.record("the dominant eigenvalue", proved=True)

    def at(s: Number) -> Number:
        found = dominant(ctx, K, s)
        return found.slope(filled(ctx, K.size, K.slopes, s)) if order else found.value

    return on_vector(
        ctx.arithmetic, lambda s: ctx.arithmetic.array([at(s[k]) for k in range(s.shape[0])]), visit(node.args[2])
    )
