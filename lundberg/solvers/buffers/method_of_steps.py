"""The law of the overflow time for jumps on a lattice against a drift.

It has a jump or a kink whenever the drift has passed a whole number of spans, so a Fourier series does not converge to
it. `numeric.lattices.overflow_time` follows it from one such time to the next.
"""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext, exact_level
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number
from ...numeric.arithmetic.balls import to_fraction
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import Midpoints, until_agreement
from ...numeric.lattices.overflow_time import LatticeBuffer
from ...symbolic.levy import Levy, common_span
from ...symbolic.rational import as_fraction
from ..laws.counting import with_finite_laws
from ..levy.lattices import only_atoms
from .solver import BufferProblem

NODES_IN_DOUBLES = (8, 12, 18, 27)
"""In a unit of time, within which at most one jump is expected. Eight give about twelve digits."""
BITS_A_NODE = (6, 5, 3)
"""In balls a node gains six bits or more; the later solutions are for chances that need many jumps in a short time."""
MOST_NODES = 64
"""The set-up takes their fourth power of work."""
JUMPS_A_STEP, MOST_REFINED_CELLS = 4, 400
"""If overflow needs more jumps in a step, its chance grows too fast there; so steps are cut, to so many cells."""
MOST_WORK = Tuning(doubles=5e8, balls=4e5)
"""Steps times squared cells, which is a few seconds' work."""
STEP_COST, SETUP_STEPS = Tuning(doubles=10_000, balls=300), 10
"""What a step costs besides its cells, in that unit; and as how many steps each size of jump counts in the set-up."""


class _Lattice(NamedTuple):
    """A span that divides the buffer and every jump; and the time in which the drift passes it."""

    span: sp.Expr
    time: sp.Expr


def _lattice(X: Levy, b: sp.Expr, t: sp.Expr) -> _Lattice | None:
    """The coarsest one with few jumps in a step, both expected and needed, if the lengths are commensurable."""
    if (span := common_span([b, *X.atoms])) is None:
        return None
    steps, parts = abs(X.drift) * t / span, sp.ceiling(X.rate * span / abs(X.drift))
    if steps * parts >= 1:
        needed = b / max(*X.atoms, span) / steps
        parts = max(parts, min(sp.ceiling(needed / JUMPS_A_STEP), MOST_REFINED_CELLS // (b / span)))
    return _Lattice(span / parts, span / parts / abs(X.drift))


def lattice_against_a_drift(ctx: Context, X: Levy, b: sp.Expr, start: Level, t: Level, states: int = 1) -> str | None:
    """A need. Under modulation X has every size of jump, and at least the total rate of each of the states."""
    if X.variance != 0 or X.drift == 0 or not only_atoms(ctx, Levy(jumps=X.jumps)):
        return "the process is not a drift plus jumps whose sizes are atoms"
    if not all(x.is_number for x in (b, X.drift, X.rate, *map(exact_level, (start, t)), *X.atoms)):
        return "the number of lattice points is not known"
    X = with_finite_laws(ctx, X, float(b))
    if (lattice := _lattice(X, b, t)) is None:
        return "the buffer and the jumps are not on one lattice"
    steps, jumps_needed = t / lattice.time, b / max(*X.atoms, lattice.span)
    work = (steps + len(X.atoms) * (SETUP_STEPS + jumps_needed / max(steps, 1))) * (
        (states * b / lattice.span) ** 2 + ctx.tuned(STEP_COST)
    )
    if jumps_needed > 2 * MOST_NODES * max(steps, 1):
        return "overflow needs too many jumps in that time"
    return None if work <= ctx.tuned(MOST_WORK) else "the lattice is too fine for that buffer and time"


def _as_a_fraction(ctx: NumericContext, x: sp.Expr) -> Fraction:
    return as_fraction(x) if x.is_Rational else to_fraction(ctx.ball(ctx.number(x)))


def by_steps(
    ctx: NumericContext, X: Levy, b: sp.Expr, level: Level, t: Level, rates: Mapping[sp.Expr, sp.Matrix], first: Number
) -> Number:
    """P(w <= t) from that level. `rates` has a matrix for each size of jump; `first` is the law of J(0)."""
    plain = Midpoints(ctx.arithmetic)
    lattice = _lattice(X, b, t)
    assert lattice is not None
    ctx.note(
        f"The drift passes the span {lattice.span} of the lattice in the time {lattice.time}. Meanwhile the path stays "
        "between lattice points, in cells that change as a Markov chain; if it falls below 0 it starts again there. "
        "So the chance at the lattice points follows from that one such step earlier, and is analytic within a step."
    )
    in_steps = {
        int(y / lattice.span): plain.of(ctx.arithmetic.array([ctx.number(x * lattice.time) for x in matrix])).reshape(
            matrix.shape
        )
        for y, matrix in rates.items()
    }
    buffer = LatticeBuffer(int(b / lattice.span), in_steps, ctx.positive(X.drift))
    steps = t / lattice.time
    start, time = (_as_a_fraction(ctx, x) for x in (level / lattice.span, steps))

    def at(nodes: int) -> Number:
        if nodes > MOST_NODES:
            raise BeyondReach(f"the method of steps stops at {MOST_NODES} nodes")
        return (plain.wrap(buffer.overflow_within(plain, start, time, nodes)) * first).sum()

    counts = Tuning[tuple[int, ...]](NODES_IN_DOUBLES, tuple(ctx.bits // share for share in BITS_A_NODE))
    chance = until_agreement(ctx.arithmetic, at, ctx.tuned(counts))
    # Each step repeats the rounding of its matrices, which both solutions share.
    return ctx.arithmetic.widen(chance, chance * ctx.number(sp.ceiling(steps) * 4 / 2**ctx.bits))


def _solve(ctx: NumericContext, problem: BufferProblem) -> Number:
    b = problem.functional.reflection.b
    X = with_finite_laws(ctx, problem.X, float(b))
    rates = {y: sp.Matrix([rate]) for y, rate in X.atoms.items()}
    return by_steps(ctx, X, b, problem.start, problem.time, rates, ctx.arithmetic.array([1]))


def _applies(ctx: Context, problem: BufferProblem) -> str | None:
    return lattice_against_a_drift(ctx, problem.X, problem.functional.reflection.b, problem.start, problem.time)


METHOD_OF_STEPS = Method(
    "method of steps",
    _solve,
    "A drift, and jumps on one lattice with the buffer. The law is followed from one of its kinks in "
    "time to the next, as a polynomial between them.",
    (Engine.LATTICE,),
    NUMERIC,
    needs=(_applies,),
)
