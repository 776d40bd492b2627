"""Numerical values of a matrix function, and of its dominant eigenvalue."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import sympy as sp

from ..numeric.arithmetic import Number, Operand, on_vector
from ..numeric.arithmetic.doubles import Doubles, lift
from ..numeric.modulated.chains import DominantEigenvalue
from ..symbolic.closed_forms.conjugates import S
from ..symbolic.perron import Metzler, Perron
from .numeric import NumericContext

LARGEST_INTEGER = 1e150
"""The ratio of two smaller integers neither overflows nor underflows, so many can be divided without a check."""


def filled(ctx: NumericContext, size: int, entries: list[tuple[int, int, sp.Expr]], s: Operand = 0) -> Number:
    """The matrix with those entries at `S = s`; entries at one place add up."""
    places = tuple(np.array([entry[k] for entry in entries], int) for k in (0, 1))
    matrix, expressions = ctx.arithmetic.exact(np.zeros((size, size))), [x for _, _, x in entries]

    def one_by_one() -> Number:
        return ctx.arithmetic.array([ctx.evaluate(x, {S: s}) if x.has(S) else ctx.number(x) for x in expressions])

    if not isinstance(matrix, Doubles):
        np.add.at(np.asarray(matrix), places, np.asarray(one_by_one()))
        return matrix
    plain = all(x.is_Rational and abs(x.p) < LARGEST_INTEGER > x.q for x in expressions)
    values = Doubles.rounded(np.array([x.p / x.q for x in expressions])) if plain else lift(one_by_one())
    np.add.at(matrix.mid, places, values.mid.real)
    np.add.at(matrix.rad, places, values.rad)
    return matrix


def dominant(ctx: NumericContext, K: Metzler, s: Number) -> DominantEigenvalue:
    """The dominant eigenvalue of K(s), with its vectors."""
    constant = ctx.cached_for(K, "constant", lambda: filled(ctx, K.size, K.constants))
    return DominantEigenvalue(ctx.arithmetic, constant + filled(ctx, K.size, K.functions, s))


def perron(
    ctx: NumericContext, node: Perron, visit: Callable[[sp.Expr], Number], values: Mapping[sp.Symbol, Number]
) -> Number:
    """The value of a `Perron` node: the dominant eigenvalue or its slope, at a number or at each of an array."""
    handle, order, argument = node.args
    K = handle.function
    ctx.record("the dominant eigenvalue", proved=True)

    def at(s: Number) -> Number:
        found = dominant(ctx, K, s)
        return found.slope(filled(ctx, K.size, K.slopes, s)) if order else found.value

    def at_each(points: Number) -> Number:
        return ctx.arithmetic.array([at(points[k]) for k in range(points.shape[0])])

    return on_vector(ctx.arithmetic, at_each, visit(argument))
