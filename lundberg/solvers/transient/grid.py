"""A drift and jumps of any law with bounded variation, as the limit of jumps on ever finer lattices.

Each jump is shared between the two nearest points of a grid, so that its mean stays the same. For that process
`numeric.lattices.reflected_tails` gives the tail at the midpoints of the cells, with no error in time. The drift stays
as it is, so the atoms and the kinks of the law keep their places. If those lie on the grid, the error is a series in
the step, and is extrapolated away.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import partial
from itertools import islice, product

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, Declined, Engine, Method
from ...numeric.arithmetic import Floats, Number
from ...numeric.arithmetic.doubles import ROUNDOFF, Doubles
from ...numeric.arithmetic.midpoints import Enclosures
from ...numeric.lattices.refinement import FEWEST_GRIDS, STENCIL, interpolated, lattice_rates, limit
from ...numeric.lattices.reflected_tails import Ending, Move, ReflectedTails
from ...symbolic.levy import Levy, common_span
from ..horizons.grids import TAIL_TOLERANCE
from ..levy.levy_measure import jump_tail_in_floats
from ..levy.path_properties import bounded_variation
from .far_barrier import through_two_barriers, with_a_barrier
from .problem import AT_A_LEVEL, CHANCES, ZERO, Statistic, Transient, note_duality, one_drift

MOST_CELLS, FEWEST_CELLS = 1300, 20
"""Of the finest grid, which takes about a second; and of the coarsest that is of use."""
MOST_KINKS = 6
"""So many kinks of the jump law are put on the grid, and kept out of the stencil of an interpolation."""
CUT_BITS, BARRIER_BITS = 60, 40
"""Poisson tails are cut at 2^-60, and an upper barrier that is added may change 2^-40."""
ORDERS = (2, 4, 6)
"""The powers of the step in the error, if there are finitely many jumps."""
_CROWDED = "the kinks of the law are too close together for the grid"


def _kinks_of_jumps(X: Levy) -> list[sp.Expr]:
    return sorted({kink for part in X.jumps for kink in part.kinks() if kink != 0}, key=abs)[:MOST_KINKS]


def _unit(problem: Transient, b: float) -> sp.Expr | None:
    """A length that divides the start and a finite b, and as many other lengths as it can; None if it is too short."""
    least = b * 2 ** (FEWEST_GRIDS - 1) / MOST_CELLS
    needed = [x for x in (problem.b, problem.start) if x not in (0, sp.oo)]
    unit = common_span(needed) if needed else ZERO
    if unit is None or 0 < unit < least:
        return None
    # What is interpolated anyway is not worth a much finer grid.
    wishes = [(x, least) for x in _kinks_of_jumps(problem.X)]
    wishes += [(x, b / FEWEST_CELLS / 2) for x in (problem.X.drift * problem.t, problem.level)]
    for length, shortest in wishes:
        if (span := common_span([unit, length])) is not None and span >= shortest:
            unit = span
    return unit or sp.Rational(b)


def _piece(kinks: Iterable[sp.Expr], x: sp.Expr, period: sp.Expr, *, from_below: bool) -> tuple[float, float]:
    """The points next to x, among the kinks and their repetitions. If x is one, that side of it is taken."""
    below = [(x - kink) % period or period * int(from_below) for kink in kinks]
    return float(x - min(below)), float(x + period - max(below))


def _shifts(X: Levy) -> set[sp.Expr]:
    """How far one or two jumps carry a kink of the law."""
    return {y + z for y, z in product([ZERO, *_kinks_of_jumps(X)], repeat=2)}


def _levels_between_kinks(problem: Transient, moved: sp.Expr) -> tuple[float, float]:
    """The kinks of the law next to the level, when the drift has moved that far."""
    kinks = {x + y for x in (ZERO, moved, problem.start + moved) for y in _shifts(problem.X)}
    return _piece(kinks, problem.level, problem.b, from_below=problem.level == problem.b)


def _moves_between_kinks(problem: Transient) -> tuple[float, float]:
    """The distances covered by the drift, next to that at the time t, at which a kink meets the level or a barrier."""
    X, b, start, t = problem[:4]
    kinks = {x - origin - y for x in (ZERO, problem.level) for origin in (ZERO, start) for y in _shifts(X)}
    return _piece(kinks, X.drift * t, b, from_below=problem.level != b)


class _OnAGrid:
    """One law with two barriers, for the jumps on the grid with that step."""

    def __init__(self, ctx: NumericContext, problem: Transient, step: sp.Expr) -> None:
        self.ctx, self.step, self.h, self.start = ctx, step, ctx.to_float(step), Fraction(int(problem.start / step))
        self.cells, self.t, self.rounding = int(problem.b / step), ctx.to_float(problem.t), TAIL_TOLERANCE
        self.edges, self.spans = self.h * np.arange(self.cells + 1), problem.X.drift * problem.t / step
        streams = ctx.cached_for(problem.X, "streams", lambda: problem.streams)
        moves, first = [x for stream in streams for x in self._moves(*stream)], problem.first_states(ctx)
        drift, plain = Fraction(ctx.to_float(self.spans)), Enclosures(ctx.arithmetic)
        weights, rate = problem.ending(ctx)
        ending = Ending(weights, rate * self.t)
        self.tails = ReflectedTails(plain, moves, plain.of(first), drift, Fraction(self.cells), CUT_BITS, ending)

    def _moves(self, i: int, j: int, stream: Levy) -> Iterator[Move]:
        """The jumps of a stream in cells, with their rates over the whole time. The longest stands for longer ones."""
        cells, staying = self.cells, self.ctx.to_float(stream.rate) if i != j else 0.0
        for sign, side in ((1, stream), (-1, stream.mirror)):
            if side.jumps_up:
                stop_loss = self.ctx.cached_for(side, "excess", partial(jump_tail_in_floats, side, 1, TAIL_TOLERANCE))
                rates, total = lattice_rates(stop_loss, self.h, cells)
                mean, before, beyond = stop_loss(self.edges[[0, -2, -1]]) / self.h
                rates[-1], staying = before - beyond, staying - total
                self.rounding += ROUNDOFF * ((mean + total) * self.t + cells)
                excess = beyond / rates[-1] if rates[-1] > 0 else 0.0
                yield from (Move(i, j, sign * k, x * self.t, excess * (k == cells)) for k, x in enumerate(rates) if k)
        if i != j:
            yield Move(i, j, 0, staying * self.t)

    def _states(self, first: int, count: int) -> list[Floats]:
        """Those when the drift has covered `first` cells, and the next ones; with no drift, that at the time t."""
        if not self.tails.drift:
            return [self.tails.at(self.start, Fraction(1), Fraction(1, 2))[:, 0]]
        return [state[:, 0] for state in islice(self.tails.span_by_span(self.start, first), count)]

    def _at_the_level(self, values: Floats, places: Floats, problem: Transient, moved: sp.Expr) -> float:
        """The value at the level, from those at the places between the same kinks."""
        low, high = _levels_between_kinks(problem, moved)
        if (inside := (places > low + self.h / 4) & (places < high - self.h / 4)).sum() < STENCIL:
            raise Declined(_CROWDED)
        return interpolated(values[inside], np.array([(float(problem.level) - places[inside][0]) / self.h]))[0]

    def _read(self, state: Floats, problem: Transient, moved: sp.Expr) -> tuple[float, float]:
        """The statistic of one state, and the scale of its rounding errors."""
        ctx, statistic, tail, edges, h = self.ctx, problem.statistic, state[1:-2], self.edges, self.h
        if statistic is Statistic.LOSS:
            return state[-1] * h, edges[-1]
        if statistic is Statistic.DENSITY:
            return self._at_the_level(-np.diff(tail) / h, edges[1:-1], problem, moved), 1 / h
        if statistic is Statistic.STOP_LOSS:
            return self._at_the_level(np.cumsum(tail[::-1])[::-1] * h, edges[:-1], problem, moved), edges[-1]
        if statistic in CHANCES:
            above = self._at_the_level(tail, edges[:-1] + h / 2, problem, moved)
            return above if statistic is Statistic.TAIL else 1 - above, 1.0
        f = ctx.arithmetic.floats(problem.payoffs(ctx, ctx.arithmetic.exact(edges)))
        return f[0] + tail @ np.diff(f), abs(f[-1] - f[0])

    def statistic(self, problem: Transient) -> Doubles:
        """The statistic as a vector of one entry. A time between two steps of the drift is interpolated."""
        spans, sign, count = abs(float(self.spans)), int(sp.sign(self.spans)), 1
        first = round(spans)
        if not self.spans.is_integer:
            low, high = sorted(sign * x / self.h for x in _moves_between_kinks(problem))
            first, count = (
                max(min(int(spans) - STENCIL // 2 + 1, math.ceil(high - 1 / 4) - STENCIL), math.ceil(low + 1 / 4)),
                STENCIL,
            )
        states = self.ctx.cached_for(self, (first, count), partial(self._states, first, count))
        values, scales = np.array(
            [self._read(x, problem, sign * (first + k) * self.step) for k, x in enumerate(states)]
        ).T
        value = values if count == 1 else interpolated(values, np.array([spans - first]))
        return Doubles(value, self.rounding * np.minimum(scales.max(), abs(value) * MOST_CELLS))


def _coarsest(ctx: NumericContext, problem: Transient, unit: sp.Expr) -> int:
    """The cells of the first grid. It has room for a stencil between the kinks, in the level and if need be in time."""
    moved = problem.X.drift * problem.t
    pieces = [_levels_between_kinks(problem, moved)] * (problem.statistic in AT_A_LEVEL)
    pieces += [] if (moved / unit).is_integer else [_moves_between_kinks(problem)]
    widest = min([ctx.to_float(problem.b) / FEWEST_CELLS, *((high - low) / (STENCIL + 2) for low, high in pieces)])
    return int(problem.b / unit) * math.ceil(ctx.to_float(unit) / widest)


def _solve(ctx: NumericContext, problem: Transient) -> Number:
    size = with_a_barrier(ctx, problem, BARRIER_BITS).b
    if (unit := _unit(problem, ctx.to_float(size))) is None:
        raise Declined("the start and the barriers are not on one grid that is coarse enough")
    if problem.b is sp.oo:
        unit /= sp.ceiling(FEWEST_CELLS * unit / size)
    bounded = with_a_barrier(ctx, problem, BARRIER_BITS, unit)
    cells = _coarsest(ctx, bounded, unit)
    if (grids := math.floor(math.log2(MOST_CELLS / cells / math.sqrt(len(problem.regimes)))) + 1) < FEWEST_GRIDS:
        raise Declined(_CROWDED)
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
            return grid.statistic(problem)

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
