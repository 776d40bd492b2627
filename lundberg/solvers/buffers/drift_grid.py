"""The law of the overflow time for a drift and jumps with a density, as the limit of jumps on ever finer lattices.

The method of steps follows each kink in time exactly. If the kinks lie on every grid, the error is a power series in
the step of the grid, and is extrapolated away.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from ...contexts.base import Context
from ...contexts.numeric import NumericContext, exact_level
from ...methods import DOUBLES, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.doubles import ROUNDOFF, Doubles
from ...numeric.arithmetic.midpoints import Midpoints
from ...numeric.lattices.overflow_time import LatticeBuffer
from ...numeric.lattices.refinement import GOAL, lattice_rates
from ...symbolic.forms import free_symbols, walk
from ...symbolic.laws.base import Law
from ...symbolic.rational import as_fraction
from ..horizons.grids import TAIL_TOLERANCE
from ..levy.levy_measure import jump_tail_in_floats
from .kinks_in_time import drift_and_jumps
from .solver import BufferProblem

FEWEST_CELLS, MOST_CELLS = 4, 600
"""Of the coarsest grid and of the finest, which takes about a second."""
MOST_WORK = 1e9
"""Steps times the square of the cells."""
STENCIL = 8
"""A time that is not on the grid is interpolated from so many that are, between the same two kinks."""
NODES = 5
"""In the time that the drift takes to pass a cell. Few jumps come in it, so these leave less error than the grid."""
REFINEMENTS, FEWEST_GRIDS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48), 6
"""The cells of each grid over those of the first; and how many grids are needed for an extrapolation to be of use."""


class _Grids(NamedTuple):
    """The numbers of `cells` of the grids; and the distance that the drift covers, in units of b."""

    cells: list[int]
    moved: Fraction
    piece: tuple[Fraction, Fraction] | None
    """The distances next to that one at which the law may have a kink; None if it lies on the grids itself."""


def _grids(problem: BufferProblem) -> _Grids | None:
    """Those that hold the start and the kinks of the jump law, and the time too if they can; None if too fine."""
    X, b, start = problem.X, problem.functional.reflection.b, exact_level(problem.start)
    moved, kinks = abs(X.drift) * exact_level(problem.time) / b, [y for part in X.jumps for y in part.kinks()]
    if free_symbols(X) or not all(x.is_number for x in (b, start, moved)):
        return None
    shares = [x / b for x in (b, start, *(y for y in kinks if abs(y) < b))]
    if not all(x.is_Rational for x in shares):
        return None
    units, fewest = math.lcm(*(x.q for x in shares)), max(FEWEST_CELLS, float(X.rate * b / abs(X.drift)))
    share = as_fraction(moved) if moved.is_Rational else Fraction(float(moved))
    low = Fraction(math.floor(share * units), units)
    for parts, piece in (
        (math.lcm(units, share.denominator), None),
        (units * (STENCIL + 1), (low, low + Fraction(1, units))),
    ):
        first = parts * math.ceil(fewest / parts)
        cells = [n for k in REFINEMENTS if (n := first * k) <= MOST_CELLS and n**3 * share <= MOST_WORK]
        if len(cells) >= FEWEST_GRIDS:
            return _Grids(cells, share, piece)
    return None


def _on_a_grid(ctx: NumericContext, problem: BufferProblem, grids: _Grids, cells: int) -> Doubles:
    """The chance if each jump is shared between the two nearest points. The longest stands for longer ones."""
    X, b, time = problem.X, problem.functional.reflection.b, grids.moved * cells
    h, rates, start = float(b) / cells, dict[int, np.ndarray](), int(exact_level(problem.start) * cells / b)
    for sign, side in ((1, X), (-1, X.mirror)):
        if side.jumps_up:
            stop_loss = ctx.cached_for(side, "excess", partial(jump_tail_in_floats, side, 1, TAIL_TOLERANCE))
            own = lattice_rates(stop_loss, h, cells)[0]
            own[-1] = -np.diff(stop_loss(h * np.array([cells - 1, cells])))[0] / h
            rates |= {sign * k: np.array([[x * h / abs(float(X.drift))]]) for k, x in enumerate(own) if x}
    steps = [int(time)]
    if grids.piece is not None:
        low, high = (int(end * cells) for end in grids.piece)
        steps = sorted(range(low + 1, high), key=lambda k: abs(k - time))[:STENCIL]
    buffer = LatticeBuffer(cells, rates, ctx.positive(X.drift))
    chances = buffer.at_whole_times(Midpoints(ctx.arithmetic), start, max(steps), NODES)[steps, 0]
    weights = np.array([math.prod(float(time - j) / (k - j) for j in steps if j != k) for k in steps])
    return Doubles(np.array([weights @ chances]), ROUNDOFF * (cells + float(time)) * np.array([abs(weights) @ chances]))


def _by_grids(ctx: NumericContext, problem: BufferProblem) -> Number:
    grids = _grids(problem)
    assert grids is not None
    counts = grids.cells
    ctx.note(
        "Share each jump between the two nearest points of a grid that holds the kinks of the law, so that its mean "
        "stays the same. The method of steps follows that process from one kink to the next. Refine the "
        "grid several times, and extrapolate its step to 0."
    )
    row, changes = list[Doubles](), []
    for k, n in enumerate(counts):
        # Neville's scheme. Ties at the points of the grid put every power of the step into the error.
        before, row = row, [_on_a_grid(ctx, problem, grids, n)]
        for coarser, earlier in zip(reversed(counts[:k]), before, strict=True):
            row.append((row[-1] * n - earlier * coarser) / (n - coarser))
        changes.append(row[-1] - before[-1] if before else row[-1])
        if k + 1 >= FEWEST_GRIDS and max(abs(change.mid[0]) for change in changes[-2:]) <= GOAL * row[-1].mid[0]:
            break
    return ctx.arithmetic.widen(row[-1], *changes[-2:])[0]


def _densities_with_a_mean(ctx: Context, problem: BufferProblem) -> str | None:
    X = problem.X
    fit = not X.atoms and all(ctx.positive(side.tail_index - 1) for side in (X, X.mirror))
    smooth = all(law.smooth for law in walk(X) if isinstance(law, Law))
    return None if fit and smooth else "the jumps have atoms, a singular density or no mean"


def _a_coarse_grid(ctx: Context, problem: BufferProblem) -> str | None:
    return None if _grids(problem) else "the start, the buffer and the kinks of the jump law lie on no coarse grid"


GRID = Method(
    "grid along the drift",
    _by_grids,
    "A drift and jumps with a density, if the start, the buffer and the kinks of the jump law lie on one coarse grid. "
    "The jumps are moved to ever finer grids for the method of steps, and the step is extrapolated.",
    (Engine.GRID, Engine.LATTICE),
    DOUBLES,
    needs=(drift_and_jumps, _densities_with_a_mean, _a_coarse_grid),
)
