"""Finitely many claim sizes on no coarse lattice, such as a sample: Seal's finite sum for claims that are rounded.

Each size is shared between the two nearest points of a fine lattice, so that the mean stays the same. Against a drift
the chance of ruin is continuous in the claims, and the error is of the order of the squared span.
"""

import math

import numpy as np

from ...contexts.base import Context
from ...contexts.numeric import NumericContext, exact_level
from ...methods import DOUBLES, Declined, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number, shape_of
from ...numeric.arithmetic.midpoints import Enclosures
from ...numeric.lattices.compound_poisson import LatticeJumps, Point
from ...numeric.lattices.seal import against_drift
from .lattice import MOST_NANOSECONDS, NANOSECONDS_A_POINT
from .problems import LevyPassage, highest, jumps_up_only, no_brownian_term
from .seal import SEAL, counts_summed

MOST_POINTS, FEWEST_POINTS = 2**17, 2**10
"""Of the finest of three lattices. With fewer there would be no more than four digits."""
MOST_LEVELS = 8
"""A longer array comes here only if the user names this method: all earlier ones would run again for each level."""
MARGIN = 2
"""On the change between two extrapolations."""


def _on_lattice(ctx: NumericContext, problem: LevyPassage, span: float) -> Number:
    X, x, horizon, q, _ = problem
    sizes, rates = np.array([(float(size) / span, float(rate * horizon)) for size, rate in X.atoms.items()]).T
    level, premium = ctx.to_float(exact_level(x)) / span, ctx.to_float(-X.drift * horizon) / span
    below, share_above = np.divmod(np.minimum(sizes, math.floor(level + premium) + 1), 1)
    rounded = np.bincount(
        np.append(below, below + 1).astype(int), np.append(1 - share_above, share_above) * [*rates, *rates]
    )
    rate = rounded[1:].sum()
    shares = {int(size): rounded[size] / rate for size in np.flatnonzero(rounded) if size}
    claims = LatticeJumps(Enclosures(ctx.arithmetic), shares, rate, None if q == 0 else ctx.to_float(q * horizon))
    capital, end = (Point(math.floor(y), ctx.number(y % 1), y % 1 == 0) for y in (level, level + premium))
    return against_drift(claims, capital, end, premium)


def _solve(ctx: NumericContext, problem: LevyPassage) -> Number:
    if math.prod(shape_of(problem.level)) > MOST_LEVELS and ctx.selection.method is None:
        raise Declined("it takes one level at a time, which is too slow for a long array")
    X, horizon, level = problem.X, problem.horizon, highest(ctx, problem.level)
    extent, points = level - ctx.to_float(X.drift * horizon), MOST_POINTS
    counts = counts_summed(ctx.to_float(X.rate * horizon), extent / float(max(X.atoms)), ctx.bits)
    cost = ctx.tuned(NANOSECONDS_A_POINT)
    while counts * cost(points, min(2 * len(X.atoms), points)) > ctx.tuned(MOST_NANOSECONDS):
        if (points := points // 2) < FEWEST_POINTS:
            raise BeyondReach("the finite sum is too long on any lattice that is fine enough")
    ctx.note("Share each claim size between the two nearest points of a fine lattice, and take Seal's finite sum.")
    # The chance has a kink where the capital equals a claim, so the capital is a point of each lattice if it can be.
    coarsest = 4 * extent / points
    coarsest = level / round(level / coarsest) if level >= coarsest else coarsest
    coarse, middle, fine = (_on_lattice(ctx, problem, coarsest / parts) for parts in (1, 2, 4))
    # Part of the error is erratic, so the whole of the last change counts, besides that of the extrapolation.
    before, extrapolated = middle + (middle - coarse) / 3, fine + (fine - middle) / 3
    return ctx.arithmetic.widen(extrapolated, fine - middle, MARGIN * (extrapolated - before))


def _atoms_against_a_drift(ctx: Context, problem: LevyPassage) -> str | None:
    if not (problem.X.atomic and ctx.negative(problem.X.drift)):
        return "the process is not a downward drift with finitely many jump sizes"
    return None if SEAL.unmet_need(ctx, problem) else "the jumps need no rounding"


ROUNDED_CLAIMS: Method[LevyPassage] = Method(
    "Seal's formula with rounding",
    _solve,
    "Finitely many upward jump sizes on no coarse lattice, against a drift. They are rounded to a fine one.",
    (Engine.LATTICE,),
    DOUBLES,
    needs=(jumps_up_only, no_brownian_term, _atoms_against_a_drift),
)
