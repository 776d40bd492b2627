"""Numbers: double precision first, then Arb at whatever working precision the answer needs."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from ..contexts.base import Context
from ..contexts.numeric import BallContext, DoubleContext, NumericContext, Split
from ..errors import AccuracyError, AccuracyWarning
from ..numeric.arithmetic import BeyondReach, Floats, Integers, Number, PrecisionTooLow
from ..numeric.arithmetic.balls import from_double, to_mpf, working_precision
from ..numeric.arithmetic.doubles import Doubles
from ..results import Reference
from .question import Definition, Question

TOLERANCE = {True: 1e-10, False: 1e-8}
"""The relative error promised by `.value()`, for a bounded error and for an estimated one."""
MARGIN = {True: 2, False: 5}
GUARD_BITS = 24
FEWEST_BITS = 64
"""The engines tell Arb from double precision by its having more than 53."""
EXTRA_BITS = 20_000
"""The working precision may exceed twice the goal by this much."""


@dataclass
class Ball:
    """The best enclosure of one number so far."""

    value: acb
    certified: bool = False
    method: str = ""
    obstacle: str = "the working precision reached its limit"
    working_bits: int = 0

    @property
    def exact(self) -> bool:
        return self.value.is_exact() and not self.value.real.is_nan()

    @property
    def bits(self) -> float:
        """The relative accuracy."""
        if self.exact:
            return math.inf
        return max(self.value.rel_accuracy_bits(), -1) if self.value.is_finite() else -2


def enclose(
    formulas: Sequence[Callable[[Context], Number]], goal: Callable[[Ball], float], start: int, *, real: bool = True
) -> list[Ball]:
    """Raise the working precision until each ball has `goal(ball)` bits. The formulas share their work."""
    best = [Ball(acb(arb.nan())) for _ in formulas]
    pending, bits = list(range(len(formulas))), max(start, FEWEST_BITS)
    while pending and bits <= 2 * start + EXTRA_BITS:
        with working_precision(bits), np.errstate(all="ignore"):
            ctx = BallContext(bits)
            pending = [k for k in pending if _improve(ctx, formulas[k], best, k, real) and best[k].bits < goal(best[k])]
        bits += max((_shortfall(best[k], goal(best[k]), bits) for k in pending), default=0)
    return best


def _improve(ctx: BallContext, formula: Callable[[Context], Number], best: list[Ball], k: int, real: bool) -> bool:
    """One attempt; False if more precision is of no use."""
    try:
        value = ctx.number(formula(ctx))
    except PrecisionTooLow:
        return True
    except BeyondReach as reason:
        best[k].obstacle = str(reason)
        return False
    ball = Ball(acb(value.real) if real else value, ctx.certified, ", ".join(ctx.methods) or "formula")
    ball.working_bits, last = ctx.bits, best[k]
    gained = float((last.value.rad() / ball.value.rad()).log()) / math.log(2) if ball.value.rad() else math.inf
    if ball.bits >= last.bits:
        best[k] = ball
    if not ball.certified and last.working_bits and gained < (ctx.bits - last.working_bits) / 5:
        best[k].obstacle = "more precision does not help, as happens at a kink or a jump"
        return False
    return True


def _shortfall(ball: Ball, goal: float, bits: int) -> int:
    return max(int(goal - ball.bits) + GUARD_BITS, bits // 4) if ball.bits > 2 else bits


def reference(question: Question, digits: int) -> Reference:
    question.require_numbers("reference")
    balls = certain_digits(list(question.elements()), digits)
    values, errors = (np.empty(question.shape, object) for _ in range(2))
    values.flat[:] = [_midpoint(ball.value.real) for ball in balls]
    errors.flat[:] = [to_mpf(ball.value.real.rad()) for ball in balls]
    method = max((ball.method for ball in balls), key=len, default="formula")
    return Reference(values[()], errors[()], all(ball.certified for ball in balls), method, digits)


def certain_digits(formulas: Sequence[Callable[[Context], Number]], digits: int, *, real: bool = True) -> list[Ball]:
    goal = math.ceil((digits + 1) * math.log2(10))
    # An inversion keeps four fifths of its bits. In this range, allowing for that costs less than a second run.
    start = goal + (goal // 4 + 16 if 35 < digits <= 100 else GUARD_BITS + 8)
    balls = enclose(formulas, lambda ball: goal + (8 if ball.certified else 0), start, real=real)
    for k, formula in enumerate(formulas):
        if balls[k].bits < min(goal, 50) and isinstance(formula, Question):
            with np.errstate(all="ignore"):
                rough, certified = _in_doubles(formula)
            balls[k] = _better(balls[k], rough[0], certified)
        if (ball := balls[k]).bits < goal:
            reached = max(int(ball.bits * math.log10(2)) - 1, 0)
            remedy = f"Ask for digits={reached}" if reached else "Try .exact() or .simulate()"
            raise AccuracyError(
                f"Reached {reached} of {digits} digits ({ball.value.real.str(20)}): {ball.obstacle}. {remedy}."
            )
    return balls


def _midpoint(x: arb) -> Any:
    return to_mpf(x) if x.is_finite() else sp.S(float(x))._to_mpmath(53)


def value(question: Question) -> float | Floats:
    question.require_numbers("value")
    result, problem, _ = floats(question)
    if problem:
        warn(problem)
    return result


def floats(question: Question) -> tuple[Any, str, bool]:
    """The values; what is wrong with one of them, if anything; and whether no method had to estimate its error."""
    with np.errstate(all="ignore"):
        rough, certified = _in_doubles(question)
        good = rough.rad <= TOLERANCE[certified] / MARGIN[certified] * abs(rough.mid)
    result, pending, problems = rough.mid, (~good).nonzero()[0].tolist(), []
    elements = [question.element(np.unravel_index(k, question.shape)) for k in pending]
    for k, ball in zip(pending, enclose(elements, _float_goal, 80), strict=True):
        ball = _better(ball, rough[k], certified)
        result[k] = float(ball.value.real)
        problems.append(_problem(ball, result[k]))
        certified &= ball.certified
    return result.reshape(question.shape) if question.grids else float(result[0]), max(problems, default=""), certified


def approximate(formula: Callable[[NumericContext], Number]) -> float:
    """A formula's value, for the package's own use."""
    return floats(Question(Definition(lambda ctx, _: formula(ctx)), None, {}))[0]


def _vanishes(ball: Ball) -> bool:
    """Whether it may be zero, and rounds to 0.0 in any case."""
    return ball.value.real.contains(0) and ball.value.real.rad() < arb(2) ** -1080


def _float_goal(ball: Ball) -> float:
    return -2 if _vanishes(ball) else math.log2(MARGIN[ball.certified] / TOLERANCE[ball.certified]) + 1


def _problem(ball: Ball, rounded: float) -> str:
    if math.isnan(rounded) and ball.working_bits:
        raise AccuracyError("The formula is undefined there. Move an argument slightly, or try .simulate().")
    if (ball.exact and (not ball.value.is_finite() or ball.value == rounded)) or _vanishes(ball):
        return ""
    if ball.bits < -1:
        raise AccuracyError(f"No digit could be computed: {ball.obstacle}. Try .simulate().")
    if 2.0**-ball.bits > TOLERANCE[ball.certified]:
        return (
            f"The relative error may be {2.0**-ball.bits:.0e}, above the {TOLERANCE[ball.certified]:.0e} "
            f"that .value() promises ({ball.value.real.str(10)}): {ball.obstacle}. Compare with .simulate()."
        )
    if not 1e-312 < abs(rounded) < math.inf:
        return f"{ball.value.real.str(6, radius=False)} is beyond the range of a float. Use .reference()."
    return ""


def _better(ball: Ball, rough: Doubles, certified: bool) -> Ball:
    """Where Arb is out of reach, double precision may still have had some digits."""
    rival = Ball(acb(from_double(rough)), False, "double precision", ball.obstacle)
    return rival if not certified and rival.bits > ball.bits else ball


def _in_doubles(question: Question) -> tuple[Doubles, bool]:
    """NaN where double precision gives up; and whether no method had to estimate its error."""
    ctx = DoubleContext()
    size = math.prod(question.shape)
    result = Doubles(np.empty(size), np.empty(size))
    result.mid[:] = result.rad[:] = np.nan

    def record(places: Any, answer: Number) -> None:
        x = ctx.number(answer).real
        infinite = answer is sp.oo or answer is sp.S.NegativeInfinity
        # x.mid - x.mid is NaN after an overflow.
        result.mid[places], result.rad[places] = x.mid if infinite else x.mid - x.mid + x.mid, x.rad

    levels = {
        name: (grid.floats if grid.floats.size == size else np.broadcast_to(grid.floats, question.shape)).ravel()
        for name, grid in question.grids.items()
        if name in question.definition.levels
    }
    singles = np.ones(size, bool)
    stack = list(_groups(question, levels)) if levels else []
    while stack:
        places, fixed = stack.pop()
        chosen = places if places.size < size else slice(None)
        try:
            arrays = {name: Doubles.rounded(x[chosen]) for name, x in levels.items()}
            record(chosen, question(ctx, **fixed, **arrays))
        except Split as split:
            stack += [(places[side], fixed) for side in (split.yes, split.no) if side.any()]
            continue
        except (PrecisionTooLow, BeyondReach):
            pass
        singles[chosen] = False
    for k in singles.nonzero()[0]:
        try:
            record(k, question.element(np.unravel_index(k, question.shape))(ctx))
        except (PrecisionTooLow, BeyondReach):
            continue
    return result, ctx.certified


def _groups(question: Question, levels: dict[str, Floats]) -> Iterator[tuple[Integers, dict[str, sp.Expr]]]:
    """The ordinary places of the arrays, grouped by the values of the arguments that are not levels."""
    finite = (np.isfinite(x) for x in levels.values())
    normal = (abs(x) > 1e-300 for name, x in levels.items() if question.grids[name].entries is not None)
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


def warn(message: str) -> None:
    """An `AccuracyWarning` that points at the user's line."""
    package, frame, level = str(Path(__file__).parent.parent), sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
