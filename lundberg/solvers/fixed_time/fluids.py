"""The law of a Markov-modulated fluid at a fixed time, by uniformisation (Sericola's recursion for occupation times).

Let the chain be driven by a Poisson clock. Between two neighbouring drifts times t, at the share x of the way, the tail
is the sum of `P(K = k) P(L = l) b(k + l, k)`, where K and L are Poisson with the shares x and 1 - x of the clock's
mean. Each b is a convex combination of earlier ones, so nothing cancels.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Context
from ...contexts.numeric import NumericContext, exact_level
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Number, add_up
from ...symbolic.forms import free_symbols
from ..laws.tails import DENSITY, TAIL
from .chains import ChainTotal
from .counts import Poisson, full_depth
from .totals import AtLevel

MOST_WORK = 300
"""The mean number of ticks of the clock, times the states and the distinct drifts. Arb then takes some seconds."""
ROUNDINGS = 8
"""Of one step of the recursion, besides one for each state."""


def _coefficients(total: ChainTotal, sign: int, last: int, convert: Callable[[sp.Expr], Any]) -> NDArray:
    """b(n, k) for the upper tail of `sign Z`, by the interval between drifts, then by k, then by n - k."""
    X, clock = total.X, _clock(total)
    drifts, states = [sign * regime.drift for regime in X.regimes], range(len(X))
    levels, one = sorted(set(drifts)), convert(sp.S.One)
    steps = np.array([[convert(X.generator[i][j] / clock + int(i == j)) for j in states] for i in states]).T
    start = np.array([convert(p) for p in total.start])
    intervals = list(pairwise(levels))
    rising = [np.array([d >= high for d in drifts], bool) for _, high in intervals]
    fresh, kept = (
        [np.array([convert(share((high - low) / max(d - low, high - d))) for d in drifts]) for low, high in intervals]
        for share in (lambda x: x, lambda x: 1 - x)
    )
    table = np.full((len(intervals), last + 1, last + 1), 0 * one)
    b = np.full((len(intervals), 0, len(X)), one)
    for n in range(last + 1):
        moved, b = b @ steps, np.full((len(intervals), n + 1, len(X)), 0 * one)
        for h, up in enumerate(rising):
            row, news, keep = b[h - 1, n, up] if h else one + 0 * start[up], moved[h][:, up] * fresh[h][up], kept[h][up]
            b[h][:, up] = [row, *(row := keep * row + new for new in news)]
        for h in reversed(range(len(intervals))):
            down = ~rising[h]
            row = b[h + 1, 0, down] if h + 1 < len(intervals) else 0 * start[down]
            news, keep = moved[h][::-1, down] * fresh[h][down], kept[h][down]
            b[h][::-1, down] = [row, *(row := keep * row + new for new in news)]
        table[:, np.arange(n + 1), n - np.arange(n + 1)] = b @ start
    return table


def _clock(total: ChainTotal) -> sp.Expr:
    return sp.Max(*(-row[i] for i, row in enumerate(total.X.generator)))


def _poisson(ctx: NumericContext, mean: sp.Expr, size: int) -> Number:
    counts = np.arange(size)
    return ctx.arithmetic.exact(1.0 * (counts == 0)) if mean == 0 else Poisson(mean).masses(ctx, counts)


def _by_uniformisation(ctx: NumericContext, problem: AtLevel) -> Number:
    total, _, order, above, atom_above = problem
    assert isinstance(total, ChainTotal)
    ctx.note(
        "Drive the chain by a Poisson clock. Given its ticks, the time in each state is a sum of uniform spacings, so "
        "between two drifts the tail is a polynomial in the level, whose coefficients obey Sericola's recursion."
    )
    sign, ticks = 1 if above or order == DENSITY else -1, _clock(total) * total.t
    y, ends = sign * exact_level(problem.y), sorted({sign * kink for kink in total.kinks})
    depth = full_depth(ctx) + ctx.to_float(ticks)  # an atom at an end has at least the chance exp(-ticks)
    size = int(Poisson(ticks).counts(ctx, 1.0, depth)[-1]) + 2

    def coefficients() -> Number:
        roundings = size * (ROUNDINGS + len(total.X) + size * len(ends))
        return ctx.without_subtraction(lambda convert: _coefficients(total, sign, size - 1, convert), roundings)

    table = ctx.cached_for(total, ("fluid", sign), coefficients)
    with_atom = order == TAIL and atom_above == above
    h = bisect_left(ends, True, key=lambda end: not ctx.negative(end - y) if with_atom else ctx.positive(end - y)) - 1
    width = ends[h + 1] - ends[h]
    lost = 2 * ctx.exp(ctx.number(-depth))

    def mixed(matrix: Number, share: sp.Expr) -> Number:
        before, after = (_poisson(ctx, ticks * x, matrix.shape[0]) for x in (share, 1 - share))
        return ((matrix * after).sum(1) * before).sum(0)

    share = (y - ends[h]) / width
    if order == TAIL:
        return ctx.arithmetic.widen_by_bound(mixed(table[h], share), lost)
    if order == DENSITY:
        slope = mixed(table[h][:-1, 1:] - table[h][1:, :-1], share)
        return ctx.arithmetic.widen_by_bound(slope, 2 * lost) * ctx.number(ticks / width)
    pieces = (
        mixed(ctx.cached_for(total, ("integrated", sign, j), partial(_integrated, ctx, table[j])), share * int(j == h))
        * ctx.number((ends[j + 1] - ends[j]) / ticks)
        for j in range(h, len(ends) - 1)
    )
    return ctx.arithmetic.widen_by_bound(add_up(pieces), lost * ctx.number(ends[-1] - ends[0]))


def _integrated(ctx: NumericContext, matrix: Number) -> Number:
    """The coefficients of the integral from x to 1, times the ticks: the sums of b(k + l - 1, j) over j >= k."""
    zero = ctx.arithmetic.exact(np.zeros(1))
    rows = [ctx.arithmetic.exact(np.zeros(matrix.shape[1]))]
    for k in reversed(range(matrix.shape[0])):
        rows.append(ctx.arithmetic.concatenate([zero, (matrix[k] + rows[-1])[:-1]]))
    return ctx.arithmetic.array(rows[:0:-1])


def _small_fluid(ctx: Context, problem: AtLevel) -> str | None:
    """A need: the process is a fluid, which switches seldom enough."""
    total = problem.total
    if not isinstance(total, ChainTotal) or total.X.pooled.jumps or any(x.variance != 0 for x in total.X.regimes):
        return "the process is not a modulated drift alone"
    work = _clock(total) * total.t * len(total.X) * len(total.kinks)
    return None if free_symbols(work) or work <= MOST_WORK else "the chain switches too often, or has too many drifts"


UNIFORMISATION: Method[AtLevel] = Method(
    "uniformisation",
    _by_uniformisation,
    "For a fluid that switches some dozens of times at most. Sericola's recursion, in which nothing cancels.",
    (Engine.LATTICE,),
    NUMERIC,
    (_small_fluid,),
    proves=lambda ctx, problem: problem.total.has_explicit_parameters(ctx),
)
