"""The grids of the methods that work in time itself: their steps, and the Lévy measure on each."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import BeyondReach, Floats, Number, shape_of
from ...numeric.arithmetic.doubles import ROUNDOFF, Doubles
from ...numeric.lattices.refinement import FEWEST_GRIDS, lattice_rates, limit
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.laws.phase_type import Gamma
from ...symbolic.levy import Levy, common_span
from ..levy.levy_measure import jump_tail_in_floats
from .problems import LevyPassage

TAIL_TOLERANCE = 1e-13
"""For a stop-loss function that takes a quadrature, and is therefore interpolated."""
MOST_GRIDS = 9
"""The first grid is then a 256th of the work of the last, and coarser ones would add nothing."""
MOST_ALIGNED = 200
"""So many kinks of the jump law are tried for a place on the grid, those of the heaviest atoms first."""
LARGEST_SHAPE = 100
"""Beyond this shape, the gamma law's own formula may overflow in doubles."""


def upward(X: Levy) -> Levy:
    """X or -X, whichever has upward jumps."""
    return X if X.jumps_up else X.mirror


def stop_loss(ctx: NumericContext, X: Levy) -> Callable[[Floats], Floats]:
    """That of the Lévy measure of `upward(X)`."""
    return ctx.cached_for(X, "stop loss", lambda: _stop_loss(ctx, upward(X)))


def _stop_loss(ctx: NumericContext, X: Levy) -> Callable[[Floats], Floats]:
    """That of upward jumps. Gamma laws with a large shape take the regularised incomplete gamma function."""
    from scipy.special import gammaincc

    gammas, others = [], []
    for part in X.jumps:
        if isinstance(part, CompoundPoisson) and isinstance(law := part.jumps, Gamma) and law.shape > LARGEST_SHAPE:
            gammas.append([ctx.to_float(x) for x in (part.rate, law.shape, law.rate)])
        else:
            others.append(part)
    of_others = jump_tail_in_floats(replace(X, jumps=tuple(others)), 1, TAIL_TOLERANCE) if others else np.zeros_like

    def total(x: Floats) -> Floats:
        values = of_others(x)
        for rate, a, b in gammas:
            values = values + rate * (a / b * gammaincc(a + 1, b * x) - x * gammaincc(a, b * x))
        if not np.isfinite(values).all():
            raise BeyondReach("the tail of the jumps overflows in double precision")
        return values

    return total


def rounding(ctx: NumericContext, problem: LevyPassage, step: float, jumps: float) -> float:
    """The absolute error that differences of the stop-loss function leave in a chance, for so many expected jumps."""
    total = float(stop_loss(ctx, problem.X)(np.zeros(1))[0]) * ctx.to_float(problem.horizon)
    return ROUNDOFF * total / step + TAIL_TOLERANCE * math.sqrt(1 + jumps)


def kinks(X: Levy) -> list[sp.Expr]:
    """The positive sizes at which the tail of the jumps is not smooth."""
    Y = upward(X)
    sizes = {kink for part in Y.jumps for kink in part.kinks() if kink != 0}
    return sorted(sizes, key=lambda kink: (-float(Y.atoms.get(kink, 0)), float(kink)))[:MOST_ALIGNED]


def steps(lengths: Iterable[sp.Expr], finest: float, coarsest: float) -> list[sp.Expr]:
    """Steps that halve, from at most `coarsest` if there is room, down to at least `finest`.

    Extrapolation works best if each kink is a point of every grid. So the steps divide as many of the `lengths` as they
    can, the earlier ones first.
    """
    least, unit = finest * 2**FEWEST_GRIDS, sp.S.Zero
    for length in lengths:
        if (span := common_span([unit, length])) is not None and span >= least:
            unit = span
    unit = unit or sp.Rational(max(coarsest, least))
    halvings = min(max(math.floor(math.log2(min(float(unit), coarsest) / finest)), FEWEST_GRIDS), MOST_GRIDS - 1)
    first = unit / max(math.floor(float(unit) / (finest * 2**halvings)), 1)
    return [first / 2**k for k in range(halvings + 1)]


def levels_of(ctx: NumericContext, problem: LevyPassage) -> Floats:
    """The level, or the levels, as a vector."""
    return np.ravel(ctx.arithmetic.floats(ctx.number(problem.level)))


def expected_jumps(ctx: NumericContext, problem: LevyPassage, step: float) -> float:
    """Those within the horizon that are not rounded to 0 on a grid with that step."""
    return lattice_rates(stop_loss(ctx, problem.X), step, 0)[1] * ctx.to_float(problem.horizon)


def extrapolated(ctx: NumericContext, problem: LevyPassage, values: Iterable[Doubles], *, first_order: bool) -> Number:
    """The limit of the values on grids whose steps halve, in the shape of the level. Its error is an estimate.

    The error on a grid is a series in the even powers of its step, or if `first_order` in all powers.
    """
    # Infinitely many small jumps, with a density like y^(-1 - alpha), add powers of the step that are less by alpha.
    alpha = ctx.to_float(upward(problem.X).activity)
    orders = (2 - alpha, 2, 3 - alpha, 3) if alpha >= 0 else (2, 3, 4) if first_order else (2, 4)
    found = limit(values, (1, *orders) if first_order else orders)
    return ctx.arithmetic.widen(found.reshape(shape_of(ctx.number(problem.level)))[()])


def summable_jumps_one_way(ctx: Context, problem: LevyPassage) -> str | None:
    """A need."""
    X = problem.X
    if X.jumps_up == X.jumps_down:
        return "there are jumps both ways" if X.jumps_up else "there are no jumps"
    if not ctx.negative(upward(X).activity - 1):
        return "the small jumps have unbounded variation"
    return None if upward(X).tail_index is sp.oo or ctx.positive(upward(X).tail_index - 1) else "the jumps have no mean"
