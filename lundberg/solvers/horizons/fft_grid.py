"""A drift and jumps one way of any law, with no transform in time: the integrals of Seal and Kendall on a grid.

The jumps are moved to a grid, `numeric.lattices.fft_passage` sums over it, and the step is extrapolated to 0. The
chance of passage jumps where a path of atoms meets the level at the horizon. Those paths are cut off exactly there, and
all others as if spread over their cell.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext, exact_level
from ...methods import DOUBLES, Engine, Method
from ...numeric.arithmetic import BeyondReach, Floats, Number
from ...numeric.arithmetic.doubles import Doubles
from ...numeric.lattices import fft_passage
from ...numeric.lattices.fft_passage import NEGLIGIBLE_BITS, GridJumps
from ...numeric.lattices.refinement import STENCIL, interpolated, lattice_rates
from ...numeric.lattices.time_stepping import enough_jumps
from ..levy.periodicity import ripples_of_position
from . import grids
from .problems import LevyPassage, highest, no_brownian_term

MOST_WORK = 8e6
"""Points of the finest grid times counts of jumps: about a second."""
MOST_POINTS, FEWEST_POINTS, POINTS_OF_THE_FIRST = 2**18, 2**9, 32
"""Of the finest grid, and the fewest of the coarsest. With more, rounding in the stop-loss function would show."""
TOO_MANY_JUMPS = "too many jumps are expected for a sum over their number"


class _Grid:
    """The problem on the grid with one step."""

    def __init__(self, ctx: NumericContext, problem: LevyPassage, step: sp.Expr) -> None:
        self.ctx, self.problem, self.step = ctx, problem, step
        self.horizon, self.discount = ctx.to_float(problem.horizon), ctx.to_float(problem.q * problem.horizon)
        self.drift = problem.X.drift * problem.horizon / step
        self.speed = abs(ctx.to_float(self.drift))
        self.rate = grids.expected_jumps(ctx, problem, float(step))
        self.rounding = grids.rounding(ctx, problem, float(step), self.rate)

    def _jumps(self, top: int) -> GridJumps:
        rates, _ = lattice_rates(grids.stop_loss(self.ctx, self.problem.X), float(self.step), top)
        return GridJumps(rates * self.horizon, self.rate, self.discount)

    def _atoms(self, top: int) -> GridJumps | None:
        """The atoms that lie on the grid. Any other jump ends the path, so with infinitely many there is none."""
        Y, rates = grids.upward(self.problem.X), np.zeros(top + 1)
        if Y.rate is sp.oo:
            return None
        for size, rate in Y.atoms.items():
            if (place := size / self.step).is_Integer and 0 < place <= top:
                rates[place] = self.ctx.to_float(rate) * self.horizon
        return GridJumps(rates, self.ctx.to_float(Y.rate - Y.atoms.get(0, 0)) * self.horizon, self.discount)

    def _up_to(self, masses: Callable[[GridJumps, int], Floats], cut: sp.Expr, last: int) -> Doubles:
        """The sum of the masses below `cut`; those of the paths of atoms, up to the point `last`.

        Mass that is concentrated at the cut, on a finer scale than the grid, cannot be placed and counts as error. It
        shows as a mass within some distance of the cut that is not half that within twice the distance. The ripples of
        a lattice that is too fine for the grid count as error too.
        """
        finite = grids.upward(self.problem.X).rate is not sp.oo
        place, distance = self.ctx.to_float(cut), 2 + finite * math.sqrt(self.rate)
        top = math.ceil(place + 2 * distance) + 1
        atoms = self._atoms(top)
        exact = np.zeros(top + 1) if atoms is None else masses(atoms, top)
        spread = np.append(0.0, np.cumsum(masses(self._jumps(top), top) - exact))
        below = np.interp(place + distance * np.arange(-2, 3), np.arange(top + 2) - 0.5, spread)
        concentrated = abs(2 * (below[3] - below[1]) - (below[4] - below[0]))
        blurred = abs(below[4] - below[0]) / (4 * distance) * self._blurred_period(distance)
        error = self.rounding + concentrated + blurred
        return Doubles(np.array([below[2] + exact[: last + 1].sum()]), np.array([error]))

    def _blurred_period(self, distance: float) -> float:
        """In steps, the sum of strength over frequency for the ripples that a blur over that distance hides."""
        if (ripples := ripples_of_position(self.ctx, self.problem.X, self.problem.horizon)) is None:
            return 0.0
        frequencies, strengths = ripples.near(self.horizon)
        frequencies = frequencies * float(self.step)
        return float((strengths / frequencies)[frequencies * distance > 1].sum())

    def against_drift(self) -> Doubles:
        """For upward jumps and a downward drift."""
        places = grids.levels_of(self.ctx, self.problem) / float(self.step)
        top = math.ceil(places.max()) + STENCIL
        chances = fft_passage.against_drift(self._jumps(top + math.floor(self.speed)), top, self.speed)
        return Doubles(interpolated(chances, places), np.full(places.size, self.rounding))

    def by_drift(self) -> Doubles:
        """For downward jumps and an upward drift."""
        level = exact_level(self.problem.level) / self.step

        def masses(jumps: GridJumps, top: int) -> Floats:
            return fft_passage.passage_times(jumps, self.ctx.to_float(level), top, self.speed)

        return self._up_to(masses, self.drift - level, int(sp.floor(self.drift - level)))

    def never_falling(self) -> Doubles:
        """For upward jumps and no downward drift. With a drift, a path that ends at the level has passed it."""
        level = exact_level(self.problem.level) / self.step

        def laws(jumps: GridJumps, top: int) -> tuple[Floats, Floats]:
            return fft_passage.final_law(jumps, self.ctx.to_float(level), top, self.speed)

        if not self.speed:
            return 1 - self._up_to(lambda *grid: np.add(*laws(*grid)), level, int(sp.floor(level)))
        top, cut = math.ceil(self.ctx.to_float(level)), level - self.drift
        stopped = laws(self._jumps(top), top)[1].sum() if self.discount else 0.0
        if not self.ctx.positive(cut):
            return Doubles(np.array([1 - stopped]), np.array([self.rounding]))
        return 1 - stopped - self._up_to(lambda *grid: laws(*grid)[0], cut, int(sp.ceiling(cut)) - 1)


def _finest_step(ctx: NumericContext, problem: LevyPassage, extent: float) -> float:
    """That of the finest grid over this extent that the work allows."""
    points = float(MOST_POINTS)
    while points * enough_jumps(grids.expected_jumps(ctx, problem, extent / points), NEGLIGIBLE_BITS) > MOST_WORK:
        if (points := points / math.sqrt(2)) < FEWEST_POINTS:
            raise BeyondReach(TOO_MANY_JUMPS)
    return extent / points


def _solve(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, x, horizon, _, _ = problem
    kinks, drift, top = grids.kinks(X), X.drift * horizon, highest(ctx, x)
    if X.jumps_up and ctx.negative(drift):
        level = [x] if isinstance(x, sp.Basic) else []
        formula, extent = _Grid.against_drift, top - ctx.to_float(drift)
        lengths = [*level, -drift] if kinks else [-drift, *level]
    elif X.jumps_up:
        formula, extent, lengths = _Grid.never_falling, top, [abs(exact_level(x) - drift), x]
    else:
        formula, extent, lengths = _Grid.by_drift, ctx.to_float(drift - exact_level(x)), [drift - x]
    ctx.note(
        "Move each jump to the two nearest points of a grid, keeping its mean. Find the law of their sum by FFT, take "
        "the integral of Seal or Kendall over the grid, and extrapolate its step to 0."
    )
    # Paths of atoms are cut off exactly wherever the cut lies, so if there are no others the atoms come first.
    lengths = [*kinks, *lengths] if X.atomic and formula is not _Grid.against_drift else [*lengths, *kinks]
    steps = grids.steps(lengths, _finest_step(ctx, problem, extent), extent / POINTS_OF_THE_FIRST)
    # Where a sum is cut, the density may jump if the law of the jumps has a kink.
    first_order = formula is not _Grid.against_drift and bool(kinks)
    values = (formula(_Grid(ctx, problem, step)) for step in steps)
    return grids.extrapolated(ctx, problem, values, first_order=first_order)


def _few_enough_jumps(ctx: Context, problem: LevyPassage) -> str | None:
    jumps = problem.X.rate * problem.horizon
    too_many = jumps is not sp.oo and jumps.is_number and jumps > MOST_WORK / FEWEST_POINTS / 2
    return TOO_MANY_JUMPS if too_many else None


def _some_room(ctx: Context, problem: LevyPassage) -> str | None:
    at_rest = problem.X.drift == 0 and ctx.zero(problem.level)
    return "the level is 0, and there is no drift" if at_rest else None


FFT_GRID: Method[LevyPassage] = Method(
    "FFT on a grid",
    _solve,
    "A drift and jumps one way that have a mean. The integral of Seal or of Kendall over time is taken on a grid, with "
    "the law of the jumps' sum by FFT, and extrapolated. The error is absolute, about 1e-9.",
    (Engine.GRID,),
    DOUBLES,
    needs=(no_brownian_term, grids.summable_jumps_one_way, _few_enough_jumps, _some_room),
)
