"""Jumps either way on a lattice and any drift, by carrying the law forward (`numeric.lattices.time_stepping`)."""

from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.kinds import Kind, Tuning
from ...numeric.lattices.time_stepping import MOST_JUMPS_A_STEP, enough_jumps, first_passage
from .lattice import Affordable, Extent, ends, jumps_on_a_lattice, lattice_jumps, span_of
from .problems import LevyPassage, no_brownian_term

CALL_NANOSECONDS, POINT_NANOSECONDS = 5000, Tuning(doubles=2, balls=500)
"""The measured cost of shifting a law by one size of jump, and of each of its points."""


def _solve(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, _, horizon, q, _ = problem
    falls = {-int(size / span_of(ctx, X)): rate for size, rate in X.atoms.items() if size < 0}
    expected_falls = ctx.to_float(sum(falls.values()) * horizon)
    depth = max(falls, default=0) * enough_jumps(expected_falls, 2 * ctx.bits)
    ctx.note(
        "Between the times at which the drift brings a lattice point to the level, the sum of the jumps is a Markov "
        "chain with fixed absorbing states. Carry its law from each such time to the next, by uniformisation."
    )
    jumps = lattice_jumps(ctx, X, horizon, q)
    return first_passage(jumps, *ends(ctx, problem), rising=ctx.positive(X.drift), depth=depth)


def _nanoseconds(extent: Extent, kind: Kind, bits: int) -> float:
    steps = 1 + abs(extent.drift) + extent.jumps / MOST_JUMPS_A_STEP
    depth = max(-min(extent.sizes), 0) * enough_jumps(extent.jumps, 2 * bits)
    shift = CALL_NANOSECONDS + POINT_NANOSECONDS.of(kind) * (extent.level + abs(extent.drift) + depth)
    return steps * enough_jumps(extent.jumps / steps, 2 * bits) * (1 + len(extent.sizes)) * shift


_AFFORDABLE = Affordable(_nanoseconds)

TIME_STEPPING: Method[LevyPassage] = Method(
    "time stepping",
    _solve,
    "Jumps either way on a lattice, and a drift. The law of the paths that have not passed is carried forward in time.",
    (Engine.MATRICES,),
    NUMERIC,
    needs=(no_brownian_term, jumps_on_a_lattice, _AFFORDABLE),
    proves=_AFFORDABLE.in_balls,
)
