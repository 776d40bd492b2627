"""Upward jumps on a lattice and any drift, by Seal's formula: a finite sum, which `numeric.lattices.seal` states."""

import math

from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.kinds import Kind
from ...numeric.lattices import seal
from .lattice import NANOSECONDS_A_POINT, Affordable, Extent, ends, jumps_on_a_lattice, lattice_jumps
from .problems import LevyPassage, jumps_up_only, no_brownian_term


def _solve(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, _, horizon, q, _ = problem
    (level, end, speed), jumps = ends(ctx, problem), lattice_jumps(ctx, X, horizon, q)
    if ctx.positive(X.drift):
        ctx.note("The process never falls, so sum the law of its last position over the lattice.")
        return seal.with_drift(jumps, level, end, speed)
    ctx.note(
        "A ruined path ends below zero, or last rises through zero at a time when the premium reaches a lattice point. "
        "By the ballot theorem it then survives a time t with the chance E max(1 - S(t)/(c t), 0)."
    )
    return seal.against_drift(jumps, level, end, speed)


def counts_summed(expected: float, needed: float, bits: int) -> float:
    """About how many terms the sum has: it runs ten standard deviations beyond the claims expected, or needed."""
    return max(expected, needed) + 10 * math.sqrt(expected) + bits / 4


def _nanoseconds(extent: Extent, kind: Kind, bits: int) -> float:
    points = extent.level + max(-extent.drift, 0)
    counts = counts_summed(extent.jumps, points / max(extent.sizes), bits)
    return counts * NANOSECONDS_A_POINT.of(kind)(points, len(extent.sizes))


_AFFORDABLE = Affordable(_nanoseconds)

SEAL: Method[LevyPassage] = Method(
    "Seal's formula",
    _solve,
    "Upward jumps on a lattice, and a drift. A finite sum over the lattice and the number of jumps.",
    (Engine.LATTICE,),
    NUMERIC,
    needs=(jumps_up_only, no_brownian_term, jumps_on_a_lattice, _AFFORDABLE),
    proves=_AFFORDABLE.in_balls,
)
