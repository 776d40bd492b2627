"""Reference values: as many digits as are asked for, with their error and all that they rest on."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import mpmath
import numpy as np
import sympy as sp
from flint import arb

from ..contexts.base import Context
from ..contexts.evidence import FORMULA
from ..errors import AccuracyError
from ..numeric.arithmetic import Number
from ..numeric.arithmetic.balls import to_mpf
from ..results import Reference
from .enclosures import GUARD_BITS, Ball, in_balls, in_doubles
from .methods import other_routes
from .precision_lock import DOUBLE_BITS
from .question import Question

SPARE_BITS = 8
"""A bounded result gets these beyond its digits. They cost little, and make a doubt in the last digit rare."""
LONG_INVERSION = range(36, 101)
"""An inversion keeps four fifths of its bits. For so many digits, allowing for that costs less than a second run."""
MOST_BITS_IN_DOUBLES = DOUBLE_BITS - 3
"""A ball with fewer bits than this may be bettered by double precision."""


def reference(question: Question, digits: int) -> Reference:
    """The reference value. It is certified if nothing was assumed of the input, and every step bounds its error."""
    question.require_numbers("reference")
    balls = to_digits(list(question.elements()), digits)
    values, errors = (np.empty(question.shape, object) for _ in range(2))
    values.flat[:] = [_midpoint(ball.value.real) for ball in balls]
    errors.flat[:] = [to_mpf(ball.value.real.rad()) for ball in balls]
    # The entries share their evidence, so the longest name of a method includes the others.
    method = max((ball.method for ball in balls), key=lambda name: (name != FORMULA, len(name)), default=FORMULA)
    assumptions = tuple(dict.fromkeys([*question.assumptions, *(s for ball in balls for s in ball.assumptions)]))
    certified = not assumptions and all(ball.bounded for ball in balls)
    return Reference(values[()], errors[()], certified, method, digits, assumptions)


def to_digits(formulas: Sequence[Callable[[Context], Number]], digits: int, *, real: bool = True) -> list[Ball]:
    """A ball with that many right digits for each formula, or `AccuracyError`."""
    goal = math.ceil((digits + 1) * math.log2(10))
    start = goal + (goal // 4 + 2 * SPARE_BITS if digits in LONG_INVERSION else GUARD_BITS + SPARE_BITS)
    balls = in_balls(formulas, lambda ball: goal + SPARE_BITS * ball.bounded, start, real=real, proving=True)
    for k, formula in enumerate(formulas):
        if balls[k].bits < min(goal, MOST_BITS_IN_DOUBLES) and isinstance(formula, Question):
            with np.errstate(all="ignore"):
                doubles, ctx = in_doubles(formula)
            balls[k] = balls[k].or_doubles(ctx, doubles[0])
        if (ball := balls[k]).bits < goal:
            reached = max(int(ball.bits * math.log10(2)) - 1, 0)
            others = other_routes(formula, ball.method) if isinstance(formula, Question) else ".exact()"
            remedy = f"Ask for digits={reached}, or try {others}" if reached else f"Try {others}"
            raise AccuracyError(
                f"Reached {reached} of {digits} digits ({ball.value.real.str(20)}): {ball.obstacle}. {remedy}."
            )
    return balls


def _midpoint(x: arb) -> mpmath.mpf:
    return to_mpf(x) if x.is_finite() else sp.S(float(x))._to_mpmath(DOUBLE_BITS)
