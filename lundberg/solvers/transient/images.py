"""The method of images for two barriers, at a vector of rates.

Each barrier sends out exponential modes, and answers those that reach it from the other. Some modes arrive with a
delay. The answers that take no time are found at once from a linear system, and the others one delay after another.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number, NumericArithmetic, Operand

Delayed = list[tuple[sp.Expr, Number]]
"""A sum of terms `exp(-p delay) values`. The first has the delay 0."""


class Image(NamedTuple):
    """The weights of the modes that a barrier sends out after a delay, a row for each rate."""

    side: int
    """0 for the upper barrier, and 1 for the lower."""
    delay: sp.Expr
    weights: Number


def over_modes(terms: Number) -> Operand:
    """The sum along the last axis, which may be empty."""
    return terms.sum(-1) if terms.shape[-1] else 0


def _solved(arithmetic: NumericArithmetic, matrix: Number, column: Number) -> Number:
    """The solution of a linear system for each rate, by elimination. Being near the identity, none needs pivoting."""
    rows = [(matrix[:, k], column[:, k : k + 1]) for k in range(column.shape[1])]
    for k in range(len(rows)):
        pivot, value = (part / rows[k][0][:, k : k + 1] for part in rows[k])
        rows = [(row - row[:, k : k + 1] * pivot, side - row[:, k : k + 1] * value) for row, side in rows]
        rows[k] = pivot, value
    return arithmetic.concatenate([side.T for _, side in rows]).T


def images(
    ctx: NumericContext, first: Iterable[Image], answer: Callable[[int, Number], Delayed], until: sp.Expr
) -> Iterator[Image]:
    """All that the barriers send out with delays below `until`, given what each would if the other were not there.

    `answer(side, weights)` is what that barrier sends out when the other has sent those weights. `first` must have an
    entry for each side.
    """
    first = list(first)
    nothing = {side: 0 * weights for side, _, weights in first}
    pending: dict[sp.Expr, list[Number]] = defaultdict(lambda: [nothing[0], nothing[1]])

    def add(side: int, delay: sp.Expr, weights: Number) -> None:
        pending[delay][side] = pending[delay][side] + weights

    for side, delay, weights in first:
        add(side, delay, weights)

    def at_once(side: int, weights: Number) -> Number:
        return answer(side, weights)[0][1]

    # The system is put on the side with fewer modes.
    i = int(nothing[1].shape[1] < nothing[0].shape[1])
    units = [nothing[i] + unit for unit in np.eye(nothing[i].shape[1], dtype=int)]
    columns = [(unit - at_once(i, at_once(1 - i, unit))).T for unit in units]
    while pending and ctx.positive(until - (delay := min(pending))):
        sent = pending.pop(delay)
        if units:
            sent[i] = _solved(ctx.arithmetic, ctx.arithmetic.array(columns).T, sent[i] + at_once(i, sent[1 - i]))
            sent[1 - i] = sent[1 - i] + at_once(1 - i, sent[i])
        for side in (0, 1):
            yield Image(side, delay, sent[side])
            for later, weights in answer(side, sent[1 - side])[1:] if units else ():
                add(side, delay + later, weights)
