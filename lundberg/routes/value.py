"""Floats: double precision first, and Arb for the entries whose error is too large there."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from ..contexts.numeric import NumericContext
from ..errors import AccuracyError, AccuracyWarning
from ..numeric.arithmetic import Floats, Number
from .enclosures import Ball, in_balls, in_doubles
from .methods import other_routes
from .question import Definition, Question

TOLERANCE = {True: 1e-10, False: 1e-8}
"""The relative error promised by `.value()`, for a bounded error and for an estimated one."""
MARGIN = {True: 2, False: 5}
"""How many times smaller the error must be. An estimate may understate, so it gets more room than a bound."""
FIRST_BITS = 80
"""Where doubles fall short they seldom lack more than the 27 bits that this adds."""
SMALLEST_FLOAT = 1e-312
"""Below it a subnormal float has too few digits for the tolerance."""
ROUNDS_TO_ZERO = arb(2) ** -1080
"""Well below the least subnormal float, 2^-1074."""

_SILENT = ContextVar("silent", default=False)


class Values(NamedTuple):
    """The answer of `.value()`, before any warning."""

    value: Any
    """A float, or an array of them."""
    problem: str
    """What is wrong with one of them; empty if they all meet the tolerance."""
    bounded: bool
    """Whether no method had to estimate its error."""
    method: str
    engines: frozenset[Hashable]
    error: float = 0.0
    """The relative error that the problem names."""


def value(question: Question) -> float | Floats:
    """The value to the promised accuracy, or with an `AccuracyWarning`."""
    question.require_numbers("value")
    if (found := floats(question)).problem:
        warn(found.problem)
    return found.value


def floats(question: Question) -> Values:
    """The values, with what is known of their accuracy. It raises `AccuracyError` if one has no digit."""
    with np.errstate(all="ignore"):
        doubles, ctx = in_doubles(question)
        bounded, method, engines = ctx.bounded, ctx.evidence.method, ctx.evidence.engines
        good = doubles.rad <= TOLERANCE[bounded] / MARGIN[bounded] * abs(doubles.mid)
    result, pending, shortfalls = doubles.mid, (~good).nonzero()[0].tolist(), []
    elements = [question.element(np.unravel_index(k, question.shape)) for k in pending]
    for k, element, ball in zip(pending, elements, in_balls(elements, float_goal, FIRST_BITS), strict=True):
        ball = ball.or_doubles(ctx, doubles[k])
        result[k] = float(ball.value.real)
        if _falls_short(ball, result[k]):
            _require_a_digit(element, ball, result[k])
            shortfalls.append((element, ball))
        bounded, method, engines = bounded and ball.bounded, ball.method, ball.engines
    worst = min(shortfalls, key=lambda pair: pair[1].bits, default=None)
    problem, error = (_problem(*worst), _stated_error(worst[1])) if worst else ("", 0.0)
    shaped = result.reshape(question.shape) if question.grids else float(result[0])
    return Values(shaped, problem, bounded, method, engines, error)


def approximate(formula: Callable[[NumericContext], Number]) -> float:
    """A formula's value as a float, for the package's own use."""
    return floats(Question(Definition(lambda ctx, _: formula(ctx)), None, {})).value


def _vanishes(ball: Ball) -> bool:
    """Whether it may be zero, and rounds to 0.0 in any case."""
    return ball.value.real.contains(0) and ball.value.real.rad() < ROUNDS_TO_ZERO


def float_goal(ball: Ball) -> float:
    """The bits that a ball needs to give a float within the tolerance."""
    return -math.inf if _vanishes(ball) else math.log2(MARGIN[ball.bounded] / TOLERANCE[ball.bounded]) + 1


def _falls_short(ball: Ball, rounded: float) -> bool:
    """Whether the float misses the tolerance, by the ball's error or by the range of floats."""
    if (ball.exact and (not ball.value.is_finite() or ball.value == rounded)) or _vanishes(ball):
        return False
    return 2.0**-ball.bits > TOLERANCE[ball.bounded] or not SMALLEST_FLOAT < abs(rounded) < math.inf


def _stated_error(ball: Ball) -> float:
    """The relative error that a warning names. An estimate that has fallen short is trusted only with its margin."""
    return 2.0**-ball.bits * (1 if ball.bounded else MARGIN[False])


def _require_a_digit(question: Question, ball: Ball, rounded: float) -> None:
    if math.isnan(rounded) and ball.working_bits:
        raise AccuracyError("The formula is undefined there. Move an argument slightly, or try .simulate().")
    if _stated_error(ball) >= 1:
        raise AccuracyError(f"No digit could be computed: {ball.obstacle}. Try {other_routes(question, ball.method)}.")


def _problem(question: Question, ball: Ball) -> str:
    """The warning for a float that falls short."""
    if 2.0**-ball.bits <= TOLERANCE[ball.bounded]:
        return f"{ball.value.real.str(6, radius=False)} is beyond the range of a float. Use .reference()."
    error, middle = _stated_error(ball), ball.value.real.mid()
    unit = 10.0 ** math.floor(math.log10(error))
    return (
        f"The relative error may be {math.ceil(error / unit) * unit:.0e}, above the {TOLERANCE[ball.bounded]:.0e} that "
        f".value() promises ({(middle * arb(1, error)).str(10)}): {ball.obstacle}. "
        f"Compare with {other_routes(question, ball.method)}."
    )


@contextmanager
def without_warnings() -> Iterator[None]:
    """A block in which `warn` is silent, in this thread alone. Python's own filters are shared by all threads."""
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)


def warn(message: str) -> None:
    """Issues an `AccuracyWarning` that points at the user's line."""
    if _SILENT.get():
        return
    package, frame, level = str(Path(__file__).parent.parent), sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
