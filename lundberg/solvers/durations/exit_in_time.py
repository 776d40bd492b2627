"""Exit at the top within a horizon, by methods that work in time itself, and by the roots of a rational exponent."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, EVERY_ARITHMETIC, NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.doubles import ROUNDOFF, Doubles
from ...numeric.arithmetic.kinds import Kind, Tuning
from ...numeric.arithmetic.midpoints import Enclosures, Midpoints
from ...numeric.lattices import interval_exit
from ...numeric.lattices.interval_exit import Jumps, Stage
from ...numeric.lattices.refinement import FEWEST_GRIDS, limit
from ...symbolic.levy import Levy, common_span
from ...symbolic.rational import as_fraction
from ..horizons.grids import TAIL_TOLERANCE
from ..horizons.problems import LevyPassage
from ..horizons.time_inversion import passage_in_time
from ..laws.counting import with_finite_laws
from ..levy import finite_chain
from ..levy.finite_chain import FiniteChain
from ..levy.lattices import finitely_many_sizes, on_a_lattice
from ..levy.levy_measure import jump_tail_in_floats
from ..levy.path_properties import bounded_variation
from ..levy.wiener_hopf_roots import complex_systems
from .solver import ExitWithin, lattice_steps, of_the_process, phase_type_jumps

ZERO = sp.S.Zero
MOST_POINTS = Tuning(doubles=800, balls=150)
"""Of the lattice between the barriers. The matrices are dense, and take a few seconds at that size."""
ERROR_OF_A_PRODUCT = Tuning(doubles=8 * ROUNDOFF, balls=0.0)
"""What one Taylor series or one product of positive matrices adds to the relative error. Arb carries it by itself."""
MOST_CELLS, FEWEST_CELLS = 1280, 16
"""Of the finest grid across the interval, and of the coarsest between two kinks, where the interpolant needs room."""


def _exit_on_a_lattice(ctx: NumericContext, problem: ExitWithin) -> Number:
    X, start, b, horizon, q = problem
    span, plain = common_span(X.atoms), Enclosures(ctx.arithmetic)
    assert span is not None
    ctx.note(
        "The drift carries the lattice of the jumps along. Until one of its points crosses a barrier, the path is a "
        "Markov chain on the points inside. So the chance is a product of matrix exponentials, one for each such "
        "stretch of time."
    )

    def number(x: sp.Expr) -> np.ndarray:
        return plain.of(ctx.number(x))

    # The lowest point inside lies in [0, span). While it is below `spare`, there is room for one more point.
    inner, speed = int(sp.floor(b / span)), abs(X.drift)
    spare, place = b - inner * span, int(sp.floor(start / span))
    rates = {int(size / span): rate for size, rate in X.atoms.items() if size != 0}
    jumps = Jumps(
        np.array([number(rates.get(k, ZERO)) for k in range(-inner, inner + 1)]),
        np.array([number(sp.Add(*(rate for k, rate in rates.items() if k > n))) for n in range(inner + 1)]),
        number(sp.Add(*rates.values(), q)),
    )
    lowest, upwards = start - place * span, int(ctx.positive(X.drift))
    stages = [(inner + 1, ZERO, spare, upwards - 1), (inner, spare, span, upwards)]
    now, then = stages if lowest < spare else stages[::-1]
    ahead = now[2] - lowest if upwards else lowest - now[1]
    if speed == 0 or (travel := speed * horizon - ahead) < 0:
        first, cycle, count, last = Stage(now[0], number(horizon)), [Stage(0, 0)], 0, Stage(now[0], number(ZERO))
    else:
        first = Stage(now[0], number(ahead / speed), now[3])
        cycle = [Stage(points, number((high - low) / speed), shift) for points, low, high, shift in (then, now)]
        left, count = travel - sp.floor(travel / span) * span, 2 * int(sp.floor(travel / span))
        if left >= then[2] - then[1]:
            left, count = left - (then[2] - then[1]), count + 1
        last = Stage(cycle[count % 2].points, number(left / speed))
    chances, products = interval_exit.on_a_lattice(plain, jumps, first, cycle, count, last)
    chance = plain.wrap(chances[place])
    return ctx.arithmetic.widen_by_bound(chance, chance * (ctx.tuned(ERROR_OF_A_PRODUCT) * products))


def _lattice_size(problem: ExitWithin, kind: Kind) -> str | None:
    if not problem.X.atomic or problem.X.variance != 0 or (span := common_span(problem.X.atoms)) is None:
        return "the process is not a drift with jumps on a lattice"
    points = problem.b / span
    return (
        f"there are over {MOST_POINTS.of(kind)} lattice points" if (points > MOST_POINTS.of(kind)) is sp.true else None
    )


def _kink_unit(X: Levy, b: sp.Expr) -> sp.Expr | None:
    """The largest length that divides b and the kinks of the jump law within it, unless that is too fine for a grid."""
    unit = common_span([b, *(kink for part in X.jumps for kink in part.kinks() if abs(kink) < b)])
    return unit if unit is not None and b / unit * FEWEST_CELLS * 2 ** (FEWEST_GRIDS - 1) <= MOST_CELLS else None


def _exit_on_grids(ctx: NumericContext, problem: ExitWithin) -> Number:
    X, start, b, horizon, q = problem
    ctx.note(
        "Move each jump to the two nearest points of a grid, keeping its mean, and let the drift carry the grid along. "
        "The chance is then a power of one matrix. It has kinks where the path without jumps can just reach a barrier "
        "in time, so interpolate between those lines only, and extrapolate the step of the grid to 0."
    )
    units = int(b / (_kink_unit(X, b) or b))
    stop_losses = [jump_tail_in_floats(side, 1, TAIL_TOLERANCE) for side in (X, X.mirror)]
    shares = [as_fraction(x) if x.is_Rational else Fraction(float(x)) for x in (start / b, abs(X.drift) * horizon / b)]

    def with_cells(cells: int) -> Doubles:
        step = float(b) / cells
        up, down = (-np.diff(stop_loss(step * np.arange(cells + 1))) / step for stop_loss in stop_losses)
        jumps = Jumps(np.concatenate([-np.diff(down)[::-1], [0], -np.diff(up)]), up, up[0] + down[0] + float(q))
        speed, plain = float(X.drift) / step, Midpoints(ctx.arithmetic)
        value = interval_exit.on_a_grid(plain, jumps, speed, shares[0] * cells, shares[1] * cells, cells // units)
        # Differences of the stop-loss function amplify its rounding, and each step of the drift adds its own.
        return Doubles(np.array([value]), np.array([abs(value) * cells * (TAIL_TOLERANCE / 10 + ROUNDOFF * shares[1])]))

    counts = [units * FEWEST_CELLS * 2**k for k in range(int(math.log2(MOST_CELLS / units / FEWEST_CELLS)) + 1)]
    # Infinitely many small jumps, with a density like y^(-1 - alpha), add powers of the step that are less by alpha.
    alpha = ctx.to_float(sp.Max(X.activity, X.mirror.activity))
    orders = (2 - alpha, 2, 3 - alpha, 3) if alpha >= 0 else (2, 4, 6)
    return ctx.arithmetic.widen(limit(map(with_cells, counts), orders)[0])


def _drift_and_summable_jumps(ctx: Context, problem: ExitWithin) -> str | None:
    X = problem.X
    if not bounded_variation(ctx, X) or ctx.zero(X.drift):
        return "the process is not a drift with jumps of bounded variation"
    if not (ctx.positive(X.tail_index - 1) and ctx.positive(X.mirror.tail_index - 1)):
        return "the jumps have no mean"
    if X.atoms and problem.b.is_number and ctx.positive(X.drift) and _kink_unit(X, problem.b) is None:
        return "the chance jumps at times that no grid can follow"
    return None


def _by_roots(ctx: NumericContext, problem: ExitWithin) -> Number:
    X, start, b, horizon, q = problem
    ctx.note(
        r"For a complex rate $p$, the mean of $e^{-p T}$ on leaving at the top is a combination of the functions "
        r"$e^{r x}$ over the roots of $\kappa(r) = p$. Optional stopping gives one linear equation for each way of "
        "passing a barrier."
    )

    def transform(rates: Number) -> Number:
        size, level = ctx.number(b), ctx.number(start)
        return ctx.arithmetic.array([system.exits(size).top(level) for system in complex_systems(ctx, X, rates)])

    return passage_in_time(ctx, LevyPassage(X, b - start, horizon, q), transform)


def _steps_on_a_lattice(ctx: Context, problem: ExitWithin) -> Number:
    chain = ctx.cached_for(problem.X, FiniteChain, lambda: FiniteChain(ctx, with_finite_laws(ctx, problem.X)))
    return chain.exit_within_levels(*lattice_steps(problem, chain.span), int(problem.horizon), sp.exp(problem.q) - 1)


MATRIX_EXPONENTIALS: Method[ExitWithin] = Method(
    "matrix exponentials",
    _exit_on_a_lattice,
    "Jumps on a lattice, either way, and any drift. The chance is a finite product of matrix exponentials.",
    (Engine.LATTICE,),
    NUMERIC,
    needs=(lambda ctx, problem: _lattice_size(problem, ctx.kind),),
    proves=lambda ctx, problem: _lattice_size(problem, Kind.BALLS) is None,
)
MOVING_GRID: Method[ExitWithin] = Method(
    "moving grid",
    _exit_on_grids,
    "A drift and jumps of bounded variation, for which the chance has kinks in time. The jumps are moved to a grid "
    "that the drift carries along, and its step is extrapolated to 0.",
    (Engine.GRID,),
    DOUBLES,
    needs=(_drift_and_summable_jumps,),
)
ROOTS_IN_TIME: Method[ExitWithin] = Method(
    "roots and inversion in time",
    _by_roots,
    "Phase-type jumps, either way. The boundary equations are solved at complex rates, and inverted in time.",
    (Engine.RESIDUES, Engine.INVERSION),
    NUMERIC,
    needs=(phase_type_jumps,),
)
FIRST_STEP: Method[ExitWithin] = Method(
    finite_chain.FINITE_CHAIN.name,
    _steps_on_a_lattice,
    "Steps on a lattice. The chance is conditioned on the first step, once for each step that is left.",
    (Engine.LATTICE,),
    EVERY_ARITHMETIC,
    needs=(of_the_process(on_a_lattice),),
    proves=of_the_process(finitely_many_sizes),
)
