"""A drift and jumps of any law with bounded variation, as the limit of jumps on ever finer lattices.

Each jump is shared between the two nearest points of a grid, so that its mean stays the same. For that process
`numeric.lattices.reflected_tails` gives the tail at the midpoints of the cells, with no error in time. The drift stays
as it is, so the atoms and the kinks of the law keep their places. If those lie on the grid, the error is a series in
the step, and is extrapolated away.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, Declined, Engine, Method
from ...numeric.arithmetic import Floats, Number
from ...numeric.arithmetic.doubles import ROUNDOFF, Doubles
from ...numeric.arithmetic.midpoints import Enclosures
from ...numeric.lattices.refinement import FEWEST_GRIDS, STENCIL, interpolated, lattice_rates, limit
from ...numeric.lattices.reflected_tails import Move, ReflectedTails
from ...symbolic.levy import Levy, common_span
from ...symbolic.rational import as_fraction
from ..horizons.grids import TAIL_TOLERANCE
from ..levy.levy_measure import jump_tail_in_floats
from ..levy.path_properties import bounded_variation
from .far_barrier import through_two_barriers, with_a_barrier
from .problem import ZERO, Statistic, Transient, note_duality, one_drift

MOST_CELLS, FEWEST_CELLS = 1300, 20
"""Of the finest grid, which takes about a second; and of the coarsest that is of use."""
MOST_KINKS = 6
"""So many kinks of the jump law are put on the grid, and kept out of the stencil of an interpolation."""
CUT_BITS, BARRIER_BITS = 60, 40
"""Poisson tails are cut at 2^-60, and an upper barrier that is added may change 2^-40."""
ORDERS = (2, 4, 6)
"""The powers of the step in the error, if there are finitely many jumps."""


def _kinks_of_jumps(X: Levy) -> list[sp.Expr]:
    return sorted({kink for part in X.jumps for kink in part.kinks() if kink != 0}, key=abs)[:MOST_KINKS]


def _unit(ctx: NumericContext, problem: Transient, b: float) -> sp.Expr | None:
    """A length that divides the start and a finite b, and as many other lengths as it can; None if it is too short."""
    least = b * 2 ** (FEWEST_GRIDS - 1) / MOST_CELLS
    needed = [x for x in (problem.b, problem.start) if x not in (0, sp.oo)]
    unit = common_span(needed) if needed else ZERO
    if unit is None or 0 < unit < least:
        return None
    for length in (problem.X.drift * problem.t, *_kinks_of_jumps(problem.X), problem.level):
        if (span := common_span([unit, length])) is not None and span >= least:
            unit = span
    return unit or sp.Rational(b)


class _OnAGrid:
    """The tail of V(t) with two barriers, for the jumps on the grid with that step."""

    def __init__(self, ctx: NumericContext, problem: Transient, step: sp.Expr) -> None:
        self.ctx, self.step, X, t = ctx, ctx.to_float(step), problem.X, ctx.to_float(problem.t)
        cells, moves, self.rounding = int(problem.b / step), list[Move](), TAIL_TOLERANCE
        for i, j, stream in ctx.cached_for(X, "streams", lambda: problem.streams):
            staying = ctx.to_float(stream.rate) if i != j else 0.0
            for sign, side in ((1, stream), (-1, stream.mirror)):
                if side.jumps_up:
                    rates, beyond = self._rates(side, cells, t)
                    moves += [
                        Move(i, j, sign * k, rate * t, beyond * (k == cells)) for k, rate in enumerate(rates) if k
                    ]
                    staying -= rates.sum()
            moves += [Move(i, j, 0, staying * t)] * (i != j)
        moved = X.drift * problem.t / step
        moved = as_fraction(moved) if moved.is_Rational else Fraction(ctx.to_float(moved))
        self.offset = (moved + Fraction(1, 2)) % 1
        first = ctx.arithmetic.floats(problem.first_states(ctx))
        tails = ReflectedTails(Enclosures(ctx.arithmetic), moves, first, moved, Fraction(cells), CUT_BITS)
        state = tails.at(Fraction(int(problem.start / step)), Fraction(1), self.offset)[:, 0]
        self.tail, self.loss = state[1:-2], state[-1] * self.step
        self.places = (np.arange(cells) + float(self.offset)) * self.step
        self.edges = np.concatenate([[0], self.places[1:] - self.step / 2, [cells * self.step]])

    def _rates(self, side: Levy, cells: int, t: float) -> tuple[Floats, float]:
        """Those of the upward jumps by up to so many cells, of which the last stands for all longer ones too.

        The mean excess of those, in cells, comes with them.
        """
        stop_loss = self.ctx.cached_for(side, "stop-loss", partial(jump_tail_in_floats, side, 1, TAIL_TOLERANCE))
        rates, total = lattice_rates(stop_loss, self.step, cells)
        mean, before, beyond = stop_loss(self.step * np.array([0, cells - 1, cells])) / self.step
        rates[-1] = before - beyond
        self.rounding += ROUNDOFF * (mean * t + total * t + cells)
        return rates, beyond / rates[-1] if rates[-1] > 0 else 0.0

    def _between_kinks(self, values: Floats, places: Floats, x: float, piece: tuple[float, float]) -> float:
        """The value at x, from those at the places in the piece."""
        inside = (places > piece[0] + self.step / 4) & (places < piece[1] - self.step / 4)
        return interpolated(values[inside], np.array([(x - places[inside][0]) / self.step]))[0]

    def statistic(self, problem: Transient, piece: tuple[float, float]) -> Doubles:
        """The statistic as a vector of one entry. `piece` holds its level, and no kink."""
        ctx, statistic, x, scale = self.ctx, problem.statistic, self.ctx.to_float(problem.level), 1.0
        if statistic is Statistic.LOSS:
            value, scale = self.loss, self.edges[-1]
        elif statistic is Statistic.DENSITY:
            value = self._between_kinks(-np.diff(self.tail) / self.step, self.edges[1:-1], x, piece)
            scale = 1 / self.step
        elif statistic is Statistic.STOP_LOSS:
            integrals = np.cumsum((self.tail * np.diff(self.edges))[::-1])[::-1]
            value, scale = self._between_kinks(integrals, self.edges[:-1], x, piece), self.edges[-1]
        elif statistic in (Statistic.TAIL, Statistic.CDF):
            value = self._between_kinks(self.tail, self.places, x, piece)
            value = value if statistic is Statistic.TAIL else 1 - value
        else:
            f = ctx.arithmetic.floats(problem.payoffs(ctx, ctx.arithmetic.exact(self.edges)))
            value, scale = f[0] + self.tail @ np.diff(f), abs(f[-1] - f[0])
        return Doubles(np.array([value]), np.array([self.rounding * min(scale, abs(value) * MOST_CELLS)]))


def _piece(ctx: NumericContext, problem: Transient) -> tuple[float, float]:
    """The kinks of the law next to the level: at or below it, and above."""
    b, moved, jumps = problem.b, problem.X.drift * problem.t, [ZERO, *_kinks_of_jumps(problem.X)]
    shifts = {y + z for y in jumps for z in jumps}
    kinks = {(x + y) % b for x in (ZERO, moved, problem.start + moved) for y in shifts}
    x = problem.level
    low = max(kink for kink in kinks if kink < x or kink == x != b)
    return ctx.to_float(low), ctx.to_float(min([b, *(kink for kink in kinks if kink > low)]))


def _solve(ctx: NumericContext, problem: Transient) -> Number:
    if (unit := _unit(ctx, problem, ctx.to_float(with_a_barrier(ctx, problem, BARRIER_BITS).b))) is None:
        raise Declined("the start and the barriers are not on one grid that is coarse enough")
    if problem.b is sp.oo:
        unit /= sp.ceiling(FEWEST_CELLS * unit / with_a_barrier(ctx, problem, BARRIER_BITS).b)
    bounded = with_a_barrier(ctx, problem, BARRIER_BITS, unit)
    piece = _piece(ctx, bounded)
    widest = (piece[1] - piece[0]) / (STENCIL + 2) if problem.level != 0 or problem.argument == 0 else math.inf
    cells = int(bounded.b / unit) * math.ceil(ctx.to_float(unit) / min(widest, ctx.to_float(bounded.b) / FEWEST_CELLS))
    if (grids := math.floor(math.log2(MOST_CELLS / cells / math.sqrt(len(problem.regimes)))) + 1) < FEWEST_GRIDS:
        raise Declined("the kinks of the law are too close together for the grid")
    note_duality(ctx, problem)
    ctx.note(
        "Share each jump between the two nearest points of a grid, so that its mean stays the same. Along lines that "
        "move with the drift, the equation is then a finite linear system, which uniformisation solves. Halve the step "
        "of the grid several times, and extrapolate it to 0."
    )
    alpha = ctx.to_float(max(problem.X.activity, problem.X.mirror.activity))

    def solve(problem: Transient) -> Number:
        def on(step: sp.Expr) -> Doubles:
            grid = ctx.cached_for(problem.X, ("grid", problem.law, step), lambda: _OnAGrid(ctx, problem, step))
            return grid.statistic(problem, piece)

        values = (on(problem.b / (cells * 2**k)) for k in range(grids))
        return ctx.arithmetic.widen(limit(values, (2 - alpha, 2, 3 - alpha, 3) if alpha >= 0 else ORDERS)[0])

    return through_two_barriers(ctx, problem, bounded, solve)


def _summable_jumps(ctx: Context, problem: Transient) -> str | None:
    X = problem.X
    if not bounded_variation(ctx, X):
        return "the paths have unbounded variation"
    if len(X.atoms) > MOST_KINKS or X.atomic or not X.jumps:
        return "the jumps have many atoms, or no density"
    return None if all(ctx.positive(Y.tail_index - 1) for Y in (X, X.mirror)) else "the jumps have no mean"


GRID = Method(
    "grid along the drift",
    _solve,
    "No Brownian term, and jumps either way that have a density and a mean. They are moved to a grid that holds the "
    "kinks of the law, the lattice recursion is run, and the step is extrapolated.",
    (Engine.GRID, Engine.LATTICE),
    DOUBLES,
    needs=(_summable_jumps, one_drift),
)
