"""Tanh-sinh quadrature in either numeric arithmetic, for integrands that carry their own error.

The substitution t = 1/(1 + exp(-pi sinh u)) makes the integrand fall off double-exponentially in u, even if it is
singular at an end. The trapezoid rule in u then doubles its digits each time that the step is halved.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..arithmetic import Floats, Integers, Mask, Number, NumericArithmetic, PrecisionTooLow, gather

FIRST_NODES, FEWEST_NODES = 4, 16
"""Nodes per unit of u: in the first rule, and in the first that is believed, since coarser ones agree by chance."""
MOST_NODES_PER_BIT = 8
"""Per unit of u. A smooth integrand needs under one, so beyond this it has a kink and halving gains little."""
FINEST = 2**40
"""Nodes per unit of u, in a range that has shrunk around a peak. Beyond it they are not exact in doubles."""
END_BITS = 8
"""Nodes come within 2^(-END_BITS bits) of the ends, which suffices for a singularity like t^(1/END_BITS - 1)."""
GUARD_BITS = 16
"""Terms are dropped if they are this far below the rounding error of the largest."""
MOST_COLUMNS = 500
"""Integrals that are taken together, so that their nodes fit in memory."""


def integrate_unit(arithmetic: NumericArithmetic, f: Callable[[Number, Number], Number]) -> Number:
    """The integral over (0, 1) of `f(t, 1 - t)`, which may be singular at both ends but must be smooth between.

    `f` gets the nodes along its first axis and may add further axes. The step is halved until two results
    agree, and their difference joins the error: that part is an estimate, not a proof. A narrow peak inside the
    interval is found only if the whole integrand rises towards it; `integrate_pieces` takes cuts at the others.
    """
    bits = arithmetic.bits
    reach = math.asinh(min(END_BITS * bits, arithmetic.exponent_range) * math.log(2) / math.pi)

    def terms(steps: Integers, per_unit: int) -> Number:
        growth = arithmetic.exp(arithmetic.exact(steps / per_unit))
        odds = arithmetic.exp(arithmetic.pi * (growth - 1 / growth) / 2)
        t, rest = odds / (1 + odds), 1 / (1 + odds)
        weights = arithmetic.pi * (growth + 1 / growth) / 2 * t * rest
        return (f(t, rest).T * weights).T

    per_unit = FIRST_NODES
    steps = np.arange(-int(reach * per_unit), int(reach * per_unit) + 1)
    first = terms(steps, per_unit)
    start, stop = _range_that_matters(arithmetic, first)
    total, low, high = first[start : stop + 1].sum(0), steps[start], steps[stop]
    most_nodes, earlier = (high - low) / per_unit * MOST_NODES_PER_BIT * bits, 0 * total
    while True:
        coarse = total / per_unit
        low, high, per_unit = 2 * low, 2 * high, 2 * per_unit
        steps = np.arange(low + 1, high, 2)
        between = terms(steps, per_unit)
        total = total + between.sum(0)
        result = total / per_unit
        change = result - coarse
        moved, size = arithmetic.log_size(change), arithmetic.log_size(result)
        settled = moved <= np.maximum(size - bits, arithmetic.log_error(change))
        if (settled.all() and per_unit >= FEWEST_NODES) or np.isnan(arithmetic.log_error(result)).all():
            return arithmetic.widen(result, change, first[start], first[stop])
        if per_unit > FEWEST_NODES and (~settled & (moved > size - 3)).any():
            # With no digit yet, the nodes are stepping over a peak: close in on the largest terms.
            left, right = _range_that_matters(arithmetic, between)
            low, high = max(low, steps[left] - 1), min(high, steps[right] + 1)
        if high - low >= most_nodes or per_unit >= FINEST:
            # At a kink the change falls fourfold on average, but one change alone may be small by chance.
            doubt = earlier * arithmetic.exact(np.where(settled, 0, 1 / 4))
            return arithmetic.widen(result, change, doubt, first[start], first[stop])
        earlier = change


def _range_that_matters(arithmetic: NumericArithmetic, terms: Number) -> tuple[int, int]:
    """The first and last row to keep: one beyond those that count in some column, unless they are not finite."""
    rows = terms.shape[0]
    sizes = np.where(arithmetic.log_error(terms) < np.inf, arithmetic.log_size(terms), np.nan).reshape(rows, -1)
    finite = np.flatnonzero(~np.isnan(sizes).any(1))
    if not finite.size:
        raise PrecisionTooLow
    with np.errstate(invalid="ignore"):
        negligible = np.nanmax(sizes, axis=0, initial=-np.inf) - arithmetic.bits - GUARD_BITS
        counting = np.flatnonzero((sizes > negligible).any(1))
    start, stop = (counting[0] - 1, counting[-1] + 1) if counting.size else (0, rows)
    return max(start, finite[0]), min(stop, finite[-1])


def integrate_pieces(
    arithmetic: NumericArithmetic,
    f: Callable[[tuple[Integers, Integers], Number], Number],
    cuts: Number,
    used: Mask,
    unit: Number,
    unbounded: tuple[bool, bool],
) -> Number:
    """An integral for each column of `cuts`, from its least cut in use to its greatest, piece by piece.

    `unbounded` says whether to go on to minus and to plus infinity, on the scale `unit`. The integrand at the points
    `cuts[index] + offset` is `f(index, offset)`. Each is measured from the nearer cut, where f may be singular.
    """

    def between(columns: Integers, start: int, end: int) -> Number:
        length = cuts[end][columns] - cuts[start][columns]

        def integrand(t: Number, rest: Number) -> Number:
            early = arithmetic.floats(t) < 1 / 2
            share = arithmetic.where(early, t, -rest)
            return f((np.where(early, start, end)[:, None], columns), share[:, None] * length)

        return integrate_unit(arithmetic, integrand) * length

    def outwards(columns: Integers, start: int, step: Number) -> Number:
        def integrand(t: Number, rest: Number) -> Number:
            index = np.full((t.shape[0], 1), start), columns
            return f(index, (t / rest * step)[:, None]) / rest[:, None] ** 2

        return integrate_unit(arithmetic, integrand) * unit

    def whole(columns: Integers, order: tuple[int, ...]) -> Number:
        pieces = [between(columns, *pair) for pair in pairwise(order)]
        sides = zip(unbounded, (order[0], order[-1]), (-unit, unit), strict=True)
        pieces += [outwards(columns, end, step) for goes_on, end, step in sides if goes_on]
        return sum(pieces, arithmetic.exact(np.zeros(columns.size)))

    parts = [
        (columns, whole(columns, order))
        for order, members in _by_order(arithmetic.floats(cuts), used).items()
        for columns in np.array_split(np.array(members), 1 + len(members) // MOST_COLUMNS)
    ]
    return gather(arithmetic, parts)


def _by_order(places: Floats, used: Mask) -> dict[tuple[int, ...], list[int]]:
    """The columns, grouped by the order of their rows in use. Of rows at one place, the first stands for all."""
    groups = defaultdict(list)
    for column, (points, mask) in enumerate(zip(places.T.tolist(), used.T.tolist(), strict=True)):
        rows = {points[row]: row for row in reversed(range(len(points))) if mask[row]}
        groups[tuple(rows[point] for point in sorted(rows))].append(column)
    return groups
