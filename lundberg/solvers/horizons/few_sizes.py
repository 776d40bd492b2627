"""An upward drift c less jumps of a few sizes, on a lattice or not, by Kendall's identity over the counts of each.

After n_i jumps of each size y_i the path can reach the level x only at `t = (x + sum of n_i y_i)/c`. The chance that it
does so for the first time is `x/(c t)` times the product of the Poisson weights of the n_i at that time.
"""

from itertools import accumulate

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.numeric import NumericContext, exact_level
from ...methods import NUMERIC, Declined, Engine, Method
from ...numeric.arithmetic import Number
from .problems import LevyPassage, for_numbers, jumps_down_only, no_brownian_term

MOST_TERMS = 50_000
"""A few seconds' work in Arb."""
NEAR_TIE = 1e-12
"""A sum of jumps this close to the largest that leaves time, relative to it, is compared exactly."""
TOO_MANY = "the jumps have too many sums within reach"


def _jumps(problem: LevyPassage) -> dict[sp.Expr, sp.Expr]:
    """The rates of the jumps, by their positive sizes."""
    return {-size: rate for size, rate in problem.X.atoms.items() if size != 0}


def _counts(sizes: list[sp.Expr], room: sp.Expr) -> NDArray | None:
    """The numbers of jumps of each size whose sum is at most `room`, one a row; None if there are too many."""
    counts, left = np.zeros((1, 0), int), np.array([float(room)])
    tolerance = NEAR_TIE * float(room)
    for size in map(float, sizes):
        choices = np.floor((left + tolerance) / size) + 1
        if choices.sum() > MOST_TERMS:
            return None
        rows = np.repeat(np.arange(left.size), choices.astype(int))
        numbers = np.arange(rows.size) - np.searchsorted(rows, rows)
        counts, left = np.column_stack([counts[rows], numbers]), left[rows] - numbers * size
    too_late = [k for k in np.flatnonzero(left < tolerance) if sp.expand(np.dot(counts[k].tolist(), sizes) - room) > 0]
    return np.delete(counts, too_late, 0)


def _solve(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, x, horizon, q, _ = problem
    arithmetic, jumps = ctx.arithmetic, _jumps(problem)
    if (counts := _counts(list(jumps), X.drift * horizon - exact_level(x))) is None:
        raise Declined(TOO_MANY)
    ctx.note("Sum Kendall's identity over the numbers of jumps of each size that leave time to reach the level.")
    numbers = [arithmetic.exact(column.astype(float)) for column in counts.T]
    heights = ctx.number(x) + sum(n * ctx.number(size) for n, size in zip(numbers, jumps, strict=True))
    times = heights / ctx.number(X.drift)
    exponent = -times * ctx.number(sp.Add(*jumps.values(), q))
    logs = arithmetic.function("log", arithmetic.exact(np.arange(1.0, counts.max() + 2)))
    log_factorials = arithmetic.array([0, *accumulate(logs[k] for k in range(counts.max()))])
    for n, column, rate in zip(numbers, counts.T, jumps.values(), strict=True):
        exponent += n * arithmetic.function("log", times * ctx.number(rate)) - log_factorials[column]
    return (arithmetic.exp(exponent) * ctx.number(x) / heights).sum(0)


@for_numbers
def _few_sums(ctx: NumericContext, problem: LevyPassage) -> str | None:
    if not problem.X.atomic or not _jumps(problem):
        return "the jumps do not have finitely many sizes"
    lowest = ctx.arithmetic.floats(ctx.number(problem.level)).min()
    room = sp.Rational(max(ctx.to_float(problem.X.drift * problem.horizon) - float(lowest), 0))
    return TOO_MANY if _counts(list(_jumps(problem)), room) is None else None


FEW_SIZES: Method[LevyPassage] = Method(
    "Kendall's identity by counts",
    _solve,
    "An upward drift less jumps of a few sizes. A finite sum over the numbers of jumps of each size.",
    (Engine.FORMULA,),
    NUMERIC,
    needs=(jumps_down_only, no_brownian_term, _few_sums),
    proves=True,
)
