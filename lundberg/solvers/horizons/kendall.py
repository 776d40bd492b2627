"""An upward drift less jumps on a lattice, by Kendall's identity, which `numeric.lattices.kendall` states."""

from ...contexts.numeric import NumericContext, exact_level
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.kinds import Kind
from ...numeric.lattices import kendall
from .lattice import NANOSECONDS_A_POINT, Affordable, Extent, ends, jumps_on_a_lattice, lattice_jumps, real, span_of
from .problems import LevyPassage, jumps_down_only, no_brownian_term
from .seal import counts_summed


def _solve(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, x, horizon, q, _ = problem
    _, end, speed = ends(ctx, problem)
    ctx.note(
        "The level x can be reached only at the times t = (x + j)/c, with j on the lattice. By Kendall's identity, "
        "the share x/(c t) of the paths that are there then is there for the first time."
    )
    level = real(ctx, exact_level(x) / span_of(ctx, X))
    return kendall.first_passage(lattice_jumps(ctx, X.mirror, horizon, q), level, -end.ceiling, speed)


def _nanoseconds(extent: Extent, kind: Kind, bits: int) -> float:
    """The sum also ends when the jumps leave no time."""
    counts = min(counts_summed(extent.jumps, 0, bits), 1 + extent.drift / min(map(abs, extent.sizes)))
    return counts * NANOSECONDS_A_POINT.of(kind)(max(extent.drift - extent.level, 0), len(extent.sizes))


_AFFORDABLE = Affordable(_nanoseconds)

KENDALL: Method[LevyPassage] = Method(
    "Kendall's identity",
    _solve,
    "An upward drift less jumps on a lattice. A finite sum over the times at which the level can be reached.",
    (Engine.LATTICE,),
    NUMERIC,
    needs=(jumps_down_only, no_brownian_term, jumps_on_a_lattice, _AFFORDABLE),
    proves=_AFFORDABLE.in_balls,
)
