"""Enclosures of a formula's value: in doubles for whole arrays, and in Arb at whatever precision each entry needs."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from ..contexts.base import Context
from ..contexts.evidence import FORMULA
from ..contexts.numeric import MixedCases, NumericContext
from ..contexts.precisions import BallContext, DoubleContext
from ..numeric.arithmetic import BeyondReach, Floats, Integers, Number, PrecisionTooLow
from ..numeric.arithmetic.balls import from_double, working_precision
from ..numeric.arithmetic.doubles import Doubles
from .progress import Progress
from .question import Question

GUARD_BITS = 24
"""Added to the bits that are asked for, to cover the usual loss to rounding without a second run."""
FEWEST_BITS = 64
"""Arb is no faster with fewer, which fill one machine word, and the methods in balls are tuned from here up."""
EXTRA_BITS = 20_000
"""The working precision may exceed twice the goal by this much, which is enough for a cancellation of 6,000 digits."""
LEAST_GAIN = 1 / 5
"""An estimated error must fall by this share of the bits that were added, or more precision is given up."""
SMALLEST_LEVEL = 1e-300
"""An exact level below this may have lost digits as a float, so it does not join an array in doubles."""
MOST_AT_ONCE = 20_000
"""Levels in one pass through a formula: enough to hide its fixed cost, and few enough for a progress bar to move."""
IN_DOUBLES = "The result was computed in double precision, whose rounding errors are estimated."


@dataclass
class Ball:
    """The best enclosure of one number so far, with the evidence for it."""

    value: acb
    bounded: bool = False
    """Whether its radius is a bound, given the assumptions about the input; else it is an estimate."""
    assumptions: tuple[str, ...] = ()
    method: str = FORMULA
    engines: frozenset[Hashable] = frozenset()
    obstacle: str = "the working precision reached its limit"
    """Why it is no more accurate."""
    working_bits: int = 0

    @classmethod
    def found_in(cls, ctx: NumericContext, value: acb) -> Ball:
        """A value with the evidence of the context that computed it."""
        evidence = ctx.evidence
        return cls(value, ctx.bounded, ctx.assumptions, evidence.method, evidence.engines, working_bits=ctx.bits)

    @property
    def exact(self) -> bool:
        return self.value.is_exact() and not self.value.real.is_nan()

    @property
    def bits(self) -> float:
        """The relative accuracy: -1 if it has no right bit, and -2 if it is not even finite."""
        if self.exact:
            return math.inf
        return max(self.value.rel_accuracy_bits(), -1) if self.value.is_finite() else -2

    def or_doubles(self, ctx: DoubleContext, value: Doubles) -> Ball:
        """This ball, or the value in doubles if that is better, as it can be where a method is beyond Arb's reach."""
        if ctx.bounded:
            return self
        rival = replace(ball_of_double(ctx, value), obstacle=self.obstacle, working_bits=0)
        return rival if rival.bits > self.bits else self


def ball_of_double(ctx: DoubleContext, value: Doubles) -> Ball:
    """A scalar in doubles as a ball. It is never certified."""
    ball = Ball.found_in(ctx, acb(from_double(value)))
    return replace(ball, assumptions=(*ball.assumptions, IN_DOUBLES))


def in_balls(
    formulas: Sequence[Callable[[Context], Number]],
    goal: Callable[[Ball], float],
    start: int,
    *,
    real: bool = True,
    proving: bool = False,
) -> list[Ball]:
    """A ball for each formula. The precision rises from `start` until each has `goal(ball)` bits, or cannot gain.

    At each precision the formulas share one context, and so their work. If `proving`, a method that proves its
    error is taken even where it is slower.
    """
    best = [Ball(acb(arb.nan())) for _ in formulas]
    pending, bits = list(range(len(formulas))), max(start, FEWEST_BITS)
    while pending and bits <= 2 * start + EXTRA_BITS:
        with working_precision(bits), np.errstate(all="ignore"), Progress(len(pending), "entries") as progress:
            ctx, unfinished = BallContext(bits), []
            ctx.selection.proving = proving
            for k in progress.over(pending):
                best[k], can_gain = _improved(ctx, formulas[k], best[k], real)
                if can_gain and best[k].bits < goal(best[k]):
                    unfinished.append(k)
        pending = unfinished
        bits += max((_more_bits(best[k], goal(best[k]), bits) for k in pending), default=0)
    return best


def _improved(ctx: BallContext, formula: Callable[[Context], Number], last: Ball, real: bool) -> tuple[Ball, bool]:
    """The better of the last ball and a new one; and whether more precision may still help."""
    try:
        value = ctx.number(formula(ctx))
    except PrecisionTooLow:
        return last, True
    except BeyondReach as reason:
        return replace(last, obstacle=str(reason)), False
    ball = Ball.found_in(ctx, acb(value.real) if real else value)
    best = ball if ball.bits >= last.bits else last
    gained = float((last.value.rad() / ball.value.rad()).log()) / math.log(2) if ball.value.rad() else math.inf
    if not ball.bounded and last.working_bits and gained < LEAST_GAIN * (ctx.bits - last.working_bits):
        return replace(best, obstacle="more precision does not help, as happens at a kink or a jump"), False
    return best, True


def _more_bits(ball: Ball, goal: float, bits: int) -> int:
    """What the ball lacks, but at least a quarter more. If it has hardly a right bit, the precision is doubled."""
    return max(int(goal - ball.bits) + GUARD_BITS, bits // 4) if ball.bits > 2 else bits


def in_doubles(question: Question) -> tuple[Doubles, DoubleContext]:
    """The values as a flat array, NaN where doubles give up; and the context, which holds the evidence.

    Use it inside `numpy.errstate(all="ignore")`. Levels go through the formula as whole arrays where they can.
    """
    ctx = DoubleContext()
    size = math.prod(question.shape)
    result = Doubles(np.empty(size), np.empty(size))
    result.mid[:] = result.rad[:] = np.nan

    def store(places: Any, answer: Number) -> None:
        x = ctx.number(answer).real
        infinite = answer is sp.oo or answer is sp.S.NegativeInfinity
        # x.mid - x.mid is NaN after an overflow.
        result.mid[places], result.rad[places] = x.mid if infinite else x.mid - x.mid + x.mid, x.rad

    levels = {
        name: (grid.floats if grid.floats.size == size else np.broadcast_to(grid.floats, question.shape)).ravel()
        for name, grid in question.grids.items()
        if name in question.definition.levels
    }
    one_by_one = np.ones(size, bool)
    stack = [
        (places[start : start + MOST_AT_ONCE], fixed)
        for places, fixed in (_groups(question, levels) if levels else ())
        for start in range(0, places.size, MOST_AT_ONCE)
    ]
    with Progress(size, "entries") as progress:
        while stack:
            places, fixed = stack.pop()
            chosen = places if places.size < size else slice(None)
            try:
                arrays = {name: Doubles.rounded(x[chosen]) for name, x in levels.items()}
                store(chosen, question(ctx, **fixed, **arrays))
            except MixedCases as cases:
                stack += [(places[side], fixed) for side in (cases.yes, cases.no) if side.any()]
                continue
            except (PrecisionTooLow, BeyondReach):
                pass
            one_by_one[chosen] = False
            progress.advance(places.size)
        for k in progress.over(one_by_one.nonzero()[0]):
            try:
                store(k, question.element(np.unravel_index(k, question.shape))(ctx))
            except (PrecisionTooLow, BeyondReach):
                continue
    return result, ctx


def _groups(question: Question, levels: dict[str, Floats]) -> Iterator[tuple[Integers, dict[str, sp.Expr]]]:
    """The places whose levels are ordinary floats, grouped by the values of the arguments that are not levels."""
    finite = (np.isfinite(x) for x in levels.values())
    normal = (abs(x) > SMALLEST_LEVEL for name, x in levels.items() if question.grids[name].entries is not None)
    ordinary = reduce(np.logical_and, (*finite, *normal))
    others = {name: grid for name, grid in question.grids.items() if name not in levels}
    if not others:
        if (places := ordinary.nonzero()[0]).size:
            yield places, {}
        return
    shape = np.broadcast_shapes(*(grid.floats.shape for grid in others.values()))
    labels = np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), question.shape).ravel()
    for label, index in enumerate(np.ndindex(shape)):
        if (places := np.flatnonzero(ordinary & (labels == label))).size:
            yield places, {name: grid.at(index, shape) for name, grid in others.items()}
