"""The law of a sum of positive jumps on an even grid, by an FFT, extrapolated to the step 0.

Each jump is shared between the two nearest points so that its mean stays the same, which takes only its stop-loss
function. The grid ends a little beyond the level, since larger jumps cannot leave the sum below it; damping keeps the
sums that pass the end from wrapping around. The terms with no jump and with one are taken exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, Declined, Engine, Method
from ...numeric.arithmetic import Floats, Number, on_vector
from ...numeric.arithmetic.doubles import ROUNDOFF, Doubles
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.lattices.refinement import interpolated, limit
from ...symbolic.integrals import Applied
from ...symbolic.laws.discrete import constant
from ..laws import tails
from ..laws.tails import DENSITY, STOP_LOSS, TAIL, LawProblem
from .compound import Compound, jump_size
from .lattices import no_coarse_lattice
from .tilts import Tilts
from .totals import ZERO, AtLevel, other_side

FEWEST_POINTS, MOST_POINTS = 2**9, 2**17
"""Below the level, on the coarsest and on the finest grid."""
POINTS_A_JUMP = 4
"""The coarsest grid has at least so many points over the size of a jump."""
PADDING, DAMPING = 4, 28
"""The FFT is so many times as long as the grid, and damps by exp(-DAMPING) over that length."""
ORDERS = (2, 4, 6)
"""The powers of the step in the error, for a smooth density."""
LARGEST_RIPPLE = 1e-11
"""In spreads. Steps that shift the tail by less are below the error of a grid."""
FEWEST_JUMPS, FEWEST_SIZES = 1e-3, 100
"""With a lower mean number of jumps, or with fewer sizes of a finitely valued jump, a grid gives few digits."""
SMOOTHING_JUMPS = 16
"""From this mean number of jumps of many sizes on, their sums fill the lattice of those sizes evenly."""
FAR_TAIL = 7
"""Where Chernoff's bound is below exp(-FAR_TAIL), the grid gives fewer than seven digits."""


def _may_be_an_atom(problem: AtLevel) -> bool:
    """Whether a law that is on no lattice may have an atom at the level."""
    total, y = problem.total, problem.y
    assert isinstance(total, Compound)
    return total.span is None and isinstance(y, sp.Basic) and total.jumps_have_atoms and total.has_kink_at(y)


def _has_tiny_atoms(ctx: NumericContext, total: Compound) -> bool:
    """Whether the atoms are sums of so many terms that each has at most about the density times their span."""
    many = ctx.to_float(total.count.rough_mean) >= SMOOTHING_JUMPS and len(total.jumps.atoms()) >= FEWEST_SIZES
    return many and total.kink_span is not None


def _on_grid(ctx: NumericContext, problem: AtLevel, levels: Floats, points: int) -> Doubles:
    """The lower function of the part with two jumps or more, from a grid with so many points below the last level."""
    total, arithmetic, step = problem.total, ctx.arithmetic, levels.max() / points
    assert isinstance(total, Compound)
    kept = points + points // 8
    size, k = PADDING * points, np.arange(kept + 2)
    stop_loss = ctx.pointwise(partial(tails.stop_loss, ctx, total.jumps), arithmetic.exact(step * k))
    beyond = -np.diff(arithmetic.floats(stop_loss)) / step
    damping = np.exp(-DAMPING * k[:-1] / size)
    jump = np.fft.rfft(-np.diff(beyond, prepend=1.0) * damping, size)
    none, one = arithmetic.floats(total.count.masses(ctx, np.arange(2)))
    whole = total.count.pgf(ctx, arithmetic.exact(jump), arithmetic.exact(0 * jump), lambda: float(abs(jump[0])))
    masses = np.fft.irfft(arithmetic.floats(whole, real=False) - none - one * jump, size)[: kept + 1] / damping
    cdf = np.cumsum(masses)
    table, places = {
        DENSITY: (masses / step, levels / step),
        TAIL: (cdf, levels / step - 1 / 2),
        STOP_LOSS: (np.append(0, np.cumsum(cdf)) * step, levels / step),
    }[problem.order]
    count, jump_scale = 1 + ctx.to_float(total.count.rough_mean), ctx.to_float(jump_size(total.jumps))
    # An error in the stop-loss function moves mass by one step only; the damping magnifies that of the FFT.
    noise = (
        ROUNDOFF
        * count
        * (math.exp(DAMPING / PADDING) + 2 ** arithmetic.log_error(stop_loss).max() / ROUNDOFF / jump_scale)
    )
    if total.jumps_have_atoms:  # The steps of the law that the grid blurs show in the roughness of its masses.
        near = np.clip(np.round(levels / step).astype(int)[:, None] + np.arange(-4, 5), 0, kept)
        noise = noise + abs(np.diff(masses[near], 2)).max(1) * (step / levels.max() if problem.order else 1)
        if problem.order == TAIL and _may_be_an_atom(problem):
            noise = noise + abs(masses[near]).max(1) * float(total.kink_span or 0) / step
    return Doubles(
        interpolated(table, places), (noise + math.exp(-DAMPING)) * levels.max() ** problem.order + 0 * levels
    )


def _by_grids(ctx: NumericContext, problem: AtLevel) -> Number:
    total, arithmetic = problem.total, ctx.arithmetic
    assert isinstance(total, Compound)
    if ctx.selection.method != GRID.name and not (total.jumps_have_atoms or total.jumps.mgf(sp.Dummy()).has(Applied)):
        raise Declined("the transform of the jumps is known well enough for an inversion to do better")
    if total.atomic and total.ripple(ctx, 0.0) > LARGEST_RIPPLE * ctx.to_float(total.spread()):
        raise Declined("the jumps are so close to a lattice that the law has steps which a grid would blur")
    ctx.note("Share each jump between the two nearest points of a grid, sum them by an FFT, and let the step go to 0.")

    def refinements(levels: Floats) -> Iterator[Doubles]:
        jumps_in_range = POINTS_A_JUMP * levels.max() / ctx.to_float(jump_size(total.jumps))
        first = min(max(FEWEST_POINTS, 2 ** math.ceil(math.log2(jumps_in_range))), MOST_POINTS // 8)
        return (_on_grid(ctx, problem, levels, first << k) for k in range((MOST_POINTS // first).bit_length()))

    def at_levels(levels: Number) -> Number:
        found = limit(refinements(arithmetic.floats(levels)), ORDERS)
        return arithmetic.widen(arithmetic.exact(found.mid), arithmetic.exact(found.rad))

    value, masses = on_vector(arithmetic, at_levels, ctx.number(problem.y)), total.count.masses(ctx, np.arange(2))
    for n, law in enumerate((constant(ZERO), total.jumps)):
        value = value + masses[n] * ctx.number(
            tails.solve(ctx, LawProblem(law, problem.y, problem.order, False, problem.atom_above))
        )
    return other_side(ctx, problem, value, total.mass(ctx), lambda: total.mean(ctx)) if problem.above else value


def _positive_jumps(ctx: Context, problem: AtLevel) -> str | None:
    """A need: the law is a sum of positive jumps that have a mean."""
    total = problem.total
    if not isinstance(total, Compound) or total.variance != 0 or ctx.negative(total.jumps.support()[0]):
        return "the law is not a sum of positive jumps"
    return None if ctx.positive(total.jumps.tail_index() - 1) else "the jumps have no mean"


def _level_in_reach(ctx: NumericContext, problem: AtLevel) -> str | None:
    """A need: a grid resolves the jumps up to the level, and the errors of the FFT do not swamp the answer."""
    total = problem.total
    assert isinstance(total, Compound)
    tilts, levels = Tilts.of(ctx, total), ctx.arithmetic.floats(ctx.number(problem.y))
    if POINTS_A_JUMP * levels.max() > MOST_POINTS // 8 * ctx.to_float(jump_size(total.jumps)):
        return "the level is too many jumps away for a grid"
    if _may_be_an_atom(problem) and not _has_tiny_atoms(ctx, total):
        return "the level may be an atom, which a grid would blur"
    if ctx.to_float(total.count.rough_mean) < FEWEST_JUMPS or (total.atomic and total.node_cost < FEWEST_SIZES):
        return "the jumps are too rare, or have too few sizes, for a grid"
    for y in (float(levels.min()), float(levels.max())):
        theta = tilts.saddle(y)
        if tilts.cgf(theta) - theta * y < -FAR_TAIL:
            return "the level is so far out that the rounding errors of an FFT swamp the tail"
    return None


_IN_REACH: Tuning[Callable[..., str | None]] = Tuning(_level_in_reach, _level_in_reach, exact=lambda ctx, problem: None)
"""Only numbers can decide that need, and symbols meet it."""

GRID: Method[AtLevel] = Method(
    "FFT on a grid",
    _by_grids,
    "For positive jumps. They are shared between the points of a grid, summed by an FFT, and extrapolated.",
    (Engine.GRID,),
    DOUBLES,
    (_positive_jumps, no_coarse_lattice, lambda ctx, problem: ctx.tuned(_IN_REACH)(ctx, problem)),
)
