"""Jumps on a lattice, with or without a drift, such as the M/D/1 queue; and walks on a lattice.

The tail of V(t) jumps or has a kink wherever the drift has carried the lattice through the start or a barrier, so no
inversion converges to it. `numeric.lattices.reflected_tails` follows it in time, with no error but that of a Poisson
tail. Between its kinks it is analytic, and a Gauss rule integrates it. With no drift it is constant there.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number, add_up
from ...numeric.arithmetic.balls import to_fraction
from ...numeric.arithmetic.doubles import ROUNDOFF
from ...numeric.arithmetic.kinds import Kind, Tuning
from ...numeric.arithmetic.midpoints import Enclosures, until_agreement
from ...numeric.lattices.reflected_tails import FEW_MOVES, Move, ReflectedTails, poisson_terms
from ...symbolic.levy import Levy, common_span
from ...symbolic.rational import as_fraction
from ..horizons.problems import for_numbers
from ..laws.counting import with_finite_laws
from ..levy.lattices import lattice_span
from .far_barrier import far_level, through_two_barriers, with_a_barrier
from .problem import CHANCES, POINTWISE, ZERO, Statistic, Transient, note_duality, one_drift

SPARE_BITS, DEEPEST_CUT = 32, 960
"""Poisson tails are first cut so many bits below the rounding error; for a tiny answer, down to the least float."""
NODES_A_BIT = (0.12, 0.17, 0.25, 0.4, 0.7)
"""Of the Gauss rules between two kinks, which are tried in turn. The tail is entire there."""
MOST_WORK = Tuning(doubles=4e9, balls=4e7)
"""Products of a rate with a value: a few seconds' work."""
CALL_COST, MATRIX_SPEED = Tuning(doubles=4000, balls=20), Tuning(doubles=20, balls=30)
"""What a pass over the lines costs besides its products, in that unit; and how much faster a matrix product is."""
DENSE_PRODUCTS = Tuning(doubles=True, balls=False)
"""Whether jumps of many sizes are applied as one matrix."""
DOUBLE_BITS, BITS_OF_A_REFERENCE = 53, 135
"""The precisions at which the work is judged beforehand: that of a value, and that of thirty digits."""


def _span(ctx: Context, X: Levy) -> sp.Expr | None:
    return ctx.cached_for(X, "span of the jumps", lambda: lattice_span(ctx, Levy(jumps=X.jumps)))


def _lengths(problem: Transient, span: sp.Expr) -> list[sp.Expr]:
    """The drift, b, the start and the level in spans; and the time."""
    return [*(x / span for x in (problem.X.drift, problem.b, problem.start, problem.level)), problem.t]


class _OnALattice:
    """The statistics of one law with two barriers."""

    def __init__(self, ctx: NumericContext, problem: Transient, span: sp.Expr, bits: int) -> None:
        self.ctx, self.in_steps, self.span, self.plain = ctx, problem.in_steps, span, Enclosures(ctx.arithmetic)
        drift, self.b, self.start, _, self.t = map(self._fraction, _lengths(problem, span))
        moves = [
            Move(i, j, int(y / span), self.plain.of(ctx.number(rate)))
            for i, j, stream in problem.streams
            for y, rate in with_finite_laws(ctx, stream, ctx.to_float(problem.b)).atoms.items()
        ]
        self.bits = bits
        self.tails = ReflectedTails(
            self.plain, moves, self.plain.of(problem.first_states(ctx)), drift, self.b, self.bits, problem.ending(ctx)
        )

    def _fraction(self, x: sp.Expr) -> Fraction:
        return as_fraction(x) if x.is_Rational else to_fraction(self.ctx.ball(self.ctx.number(x)))

    def _state(
        self, offset: Fraction, *, above: bool = True, slope: bool = False, shifts: NDArray | None = None
    ) -> Number:
        """That of `ReflectedTails` at the time t, with its errors."""
        ctx, tails, arithmetic = self.ctx, self.tails, self.ctx.arithmetic
        if self.in_steps:
            state, passes, cut = tails.after_steps(self.start, int(self.t), offset, above=above), int(self.t), ZERO
        else:
            state = tails.at(self.start, self.t, offset, above=above, slope=slope, shifts=shifts)
            passes, cut = tails.stages(self.t) + math.ceil(float(tails.rate) * self.t), sp.S.Half**self.bits
            # The terms that are left out weigh on the loss as often as there are jumps, and on a slope by their rate.
            rate = sp.Rational(float(tails.rate)) * max(1, *(move.size for move in tails.moves))
            cut *= 2 * passes * (1 + rate * sp.Rational(self.t + (1 / abs(tails.drift) if tails.drift else 0)))
        values = self.plain.wrap(state)
        # Floats carry no error. Nothing is subtracted but for a slope, so theirs is that of a few roundings a pass.
        scale = values if not slope else values[:, :1] * (1 + float(tails.rate) / (abs(tails.drift) or 1)) + 0 * values
        rounding = self.plain.double * ROUNDOFF * (passes + 1) * (8 + math.log2(len(tails.moves)))
        return arithmetic.widen_by_bound(values, scale * rounding, ctx.number(cut) + 0 * values)

    def pointwise(self, problem: Transient) -> Number:
        """A chance, or the density."""
        ctx, x, density = self.ctx, self._fraction(problem.argument / self.span), problem.statistic is Statistic.DENSITY
        if x == self.b:  # The density there is a limit from below.
            mirrored = problem.upside_down()._replace(argument=ZERO)
            return _OnALattice(ctx, mirrored, self.span, self.bits).pointwise(mirrored)
        (line, offset), above = divmod(x, 1), problem.statistic is not Statistic.CDF
        state = ctx.cached_for(self, (offset, above, density), partial(self._state, offset, above=above, slope=density))
        return -state[1 + line, 1] / ctx.number(self.span) if density else state[1 + line, 0]

    def integral(self, problem: Transient) -> Number:
        """A mean of a function of V(t), or the loss."""
        ctx, moved, level = self.ctx, self.tails.drift * self.t, self._fraction(problem.level / self.span)
        kinks = {x % 1 for x in (Fraction(0), self.b, level, self.start + moved, moved, self.b + moved)}
        pieces = list(pairwise([*sorted(kinks), Fraction(1)]))

        def total(nodes: int) -> Number:
            parts = add_up(self._piece(problem, level, low, high, nodes) for low, high in pieces)
            return parts + int(problem.statistic is Statistic.MGF)

        if not self.tails.drift:
            return total(0)
        return until_agreement(ctx.arithmetic, total, [math.ceil(share * ctx.bits) for share in NODES_A_BIT])

    def _piece(self, problem: Transient, level: Fraction, low: Fraction, high: Fraction, nodes: int) -> Number:
        """The integral over the offsets between two kinks, by so many Gauss nodes, or with none as a constant."""
        ctx, plain, arithmetic, middle = self.ctx, self.plain, self.ctx.arithmetic, (low + high) / 2
        width, span = arithmetic.rational(high - low), ctx.number(self.span)
        shares, weights = plain.gauss(nodes or 1)
        shifts = (2 * shares - 1) * plain.numbers([(high - low) / 2]) if nodes else None
        state = ctx.cached_for(self, (low, high, nodes), partial(self._state, middle, shifts=shifts))
        if problem.statistic is Statistic.LOSS:
            return (state[-1] * plain.wrap(weights)).sum(0) * width * span
        lines = np.arange(max(math.ceil(level - middle), 0), state.shape[0] - 3)
        if not lines.size:
            return ctx.number(0)
        places = arithmetic.exact(1.0 * lines[:, None]) + arithmetic.rational(low)
        if nodes:
            slopes = problem.payoffs(ctx, (places + plain.wrap(shares) * width) * span, 1)
            gains = slopes * plain.wrap(weights) * width * span
        else:
            gains = problem.payoffs(ctx, (places + width) * span) - problem.payoffs(ctx, places * span)
        return (state[1 + lines] * gains).sum(0).sum(0)


def _work(ctx: NumericContext, problem: Transient, b: float, kind: Kind, bits: int) -> float:
    """About the number of products that the method takes in that arithmetic, for a buffer of that size."""
    X, t, length = problem.X, ctx.to_float(problem.t), ctx.to_float(_span(ctx, problem.X))
    lines, crossings, jumps = b / length + 3, 2 * abs(ctx.to_float(X.drift)) * t / length, ctx.to_float(X.rate) * t
    sizes = len(X.atoms) if X.atomic else lines
    if chain := problem.chain:
        busiest: float = max(ctx.to_float(x.rate - chain.generator[i][i]) for i, x in enumerate(chain.regimes))
        lines, jumps = (
            lines * len(chain),
            t * busiest,
        )
    waits = 1 + crossings + jumps / 16
    terms = 1 if problem.in_steps else poisson_terms(jumps / waits, bits + SPARE_BITS)
    columns = 1 if problem.statistic in POINTWISE or not crossings else 2 * NODES_A_BIT[1] * bits
    repeats, speed = t if problem.in_steps else waits, MATRIX_SPEED.of(kind)

    def passes(columns: float) -> float:
        by_shifts = sizes * (lines * columns + CALL_COST.of(kind))
        by_matrix = lines**2 * max(columns / speed, 1) + CALL_COST.of(kind)
        return terms * (by_matrix if sizes > FEW_MOVES and DENSE_PRODUCTS.of(kind) else by_shifts)

    powers = columns * lines**2 * min(repeats, lines * (1 + math.log2(1 + repeats / lines))) / speed
    work = repeats * passes(columns) if repeats * columns < lines else 2 * (passes(lines) + passes(columns)) + powers
    return work * (1 if problem.statistic in POINTWISE else 3)


def _in_a_gap(ctx: Context, problem: Transient, span: sp.Expr) -> bool:
    """Whether no path that has touched a barrier ends next to the level. Only such paths give V(t) a density."""
    X, b, start, t = problem[:4]
    for barrier, jumps_there in ((ZERO, X.jumps_down), (b, X.jumps_up))[: 1 + (b is not sp.oo)]:
        earliest = ZERO if jumps_there else (barrier - start) / X.drift
        if ctx.negative(earliest) or not ctx.positive(t - earliest):
            continue
        # The jumps since the last touch add up to a whole number of spans between these.
        low, high = sorted((problem.level - barrier - X.drift * since) / span for since in (ZERO, t - earliest))
        low, high = (
            (sp.ceiling(low), sp.ceiling(high) - 1) if problem.level == b else (sp.floor(low) + 1, sp.floor(high))
        )
        if max(low, -sp.oo if X.jumps_down else 0) <= min(high, sp.oo if X.jumps_up else 0):
            return False
    return True


def _solve(ctx: NumericContext, problem: Transient) -> Number:
    """What is cut off is an absolute error. So a tiny answer is found again, with a cut that is in proportion to it."""
    if problem.statistic is Statistic.DENSITY and _in_a_gap(ctx, problem, _span(ctx, problem.X)):
        ctx.note("The density comes from paths that have touched a barrier, and none of those can end near this level.")
        return ZERO
    bits = ctx.bits + SPARE_BITS
    answer = _with_a_cut(ctx, problem, bits)
    while (needed := ctx.bits + SPARE_BITS / 2 - float(ctx.arithmetic.log_size(answer))) > bits and bits < DEEPEST_CUT:
        bits = min(SPARE_BITS * math.ceil(min(needed, 2 * bits) / SPARE_BITS), DEEPEST_CUT)
        answer = _with_a_cut(ctx, problem, bits)
    return answer


def _with_a_cut(ctx: NumericContext, problem: Transient, bits: int) -> Number:
    """The answer, where Poisson tails and the paths beyond a far barrier are cut off at 2^-bits."""
    span = _span(ctx, problem.X)
    assert span is not None
    bounded = with_a_barrier(ctx, problem, bits, span)
    if _work(ctx, problem, ctx.to_float(bounded.b), ctx.kind, ctx.bits) > ctx.tuned(MOST_WORK):
        raise BeyondReach(_TOO_FINE)
    note_duality(ctx, problem)
    ctx.note(
        f"Each step is a multiple of ${sp.latex(span)}$, so that is a finite recursion on the levels with that spacing."
        if problem.in_steps
        else f"Each jump is a multiple of ${sp.latex(span)}$. Along lines with that spacing which move with the drift, "
        "that equation is a finite linear system, to which a line is added or from which one is dropped as it crosses "
        "a barrier. Between crossings, uniformisation solves it as a Poisson mixture over the number of jumps."
    )
    if problem.statistic not in CHANCES:
        ctx.note(_FROM_THE_TAIL.get(problem.statistic, f"By parts, ${problem.formula}$ is an integral of $F$."))

    def solve(problem: Transient) -> Number:
        key = ("lattice", bits, problem.law)
        law = ctx.cached_for(problem.X, key, lambda: _OnALattice(ctx, problem, span, bits))
        return law.pointwise(problem) if problem.statistic in POINTWISE else law.integral(problem)

    answer = through_two_barriers(ctx, problem, bounded, solve)
    if not all(x.is_Rational for x in _lengths(bounded, span)):
        answer = ctx.arithmetic.widen(answer, answer * ctx.number(sp.ceiling(1 + problem.t) / 2 ** (ctx.bits - 8)))
    return answer if bounded is problem else ctx.arithmetic.widen_by_bound(answer, ctx.number(2 * sp.S.Half**bits))


_TOO_FINE = "the lattice is too fine for that buffer and time"
_FROM_THE_TAIL = {
    Statistic.DENSITY: "The density is minus the slope of $F$, which comes from the shift of the times of crossing.",
    Statistic.LOSS: "The mean loss is the integral over $x > b$ of all that the barrier has removed from $F$.",
}


def _jumps_on_a_lattice(ctx: Context, problem: Transient) -> str | None:
    if problem.X.variance != 0:
        return "there is a Brownian term"
    return None if _span(ctx, problem.X) is not None else "the jumps are not on a lattice"


def _too_much_work(kind: Kind, bits: int, ctx: NumericContext, problem: Transient) -> str | None:
    b = ctx.to_float(problem.b) if problem.b is not sp.oo else far_level(ctx, problem, bits + SPARE_BITS)
    return None if b < math.inf and _work(ctx, problem, b, kind, bits) <= MOST_WORK.of(kind) else _TOO_FINE


def no_lattice_with_a_drift(ctx: Context, problem: Transient) -> str | None:
    """A need of the methods that the jumps of such a law in time defeat, wherever this one serves."""
    serves = problem.X.drift != 0 and CHARACTERISTICS.unmet_need(ctx, problem) is None
    return "the drift carries a lattice past the level, so the law jumps in time" if serves else None


def _proves(ctx: Context, problem: Transient) -> bool:
    """Not for a Gauss rule, a rounded length or more work than Arb can do; with one barrier only for a chance."""
    X = problem.X
    lengths = [x for x in _lengths(problem, common_span(X.atoms) or 1) if x is not sp.oo]
    summed = problem.statistic in CHANCES or (
        problem.b is not sp.oo and (X.drift == 0 or problem.statistic in POINTWISE)
    )
    exact = X.atomic and summed and all(x.is_Rational for x in lengths)
    return exact and for_numbers(partial(_too_much_work, Kind.BALLS, BITS_OF_A_REFERENCE))(ctx, problem) is None


CHARACTERISTICS = Method(
    "lattice recursion",
    _solve,
    "Jumps or steps on a lattice, either way, and any drift. The tail is followed in time along lines that move with "
    "the drift, by uniformisation and without subtraction.",
    (Engine.LATTICE,),
    NUMERIC,
    needs=(_jumps_on_a_lattice, one_drift, for_numbers(partial(_too_much_work, Kind.DOUBLES, DOUBLE_BITS))),
    proves=_proves,
)
