"""Run every route and every method that applies, and compare them.

Each answer must lie within its error of the most accurate one. Digits count as confirmed only between two answers that
share no engine: a closed form, a float and a reference from one method are one route, at three precisions.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np
import sympy as sp
from flint import arb

from ..errors import AccuracyError, NoClosedForm, Unsupported
from ..numeric.arithmetic.balls import working_precision
from ..numeric.arithmetic.kinds import Kind
from ..results import Row
from . import closed_form
from .enclosures import Ball, ball_of_double, in_balls, in_doubles
from .methods import method_rows, within_seconds
from .precision_lock import precision_lock
from .progress import Progress
from .question import Question
from .reference import to_digits
from .simulate import Simulation, simulate
from .value import FIRST_BITS, MARGIN, TOLERANCE, float_goal, floats

DIGITS = 20
"""Of the reference, and so the most that can be confirmed."""
IDENTITY_DIGITS = 11
"""Of an identity that needs a quadrature: just beyond the tolerance of a float."""
COMPARISON_BITS = 128
"""Enough for the difference of two values of `DIGITS` digits."""
DEVIATIONS = 4.5
"""A right estimate lies further out for about one seed in 150,000."""
ROUNDING = 1e-12
"""The relative error that an estimate may have from rounding alone, where its paths all agree."""
FLOAT_RESOLUTION = 5e-16
"""Two units in the last place of a float."""
USEFUL_BITS = 20
"""A further method with six digits in doubles is compared as it is, since Arb could take minutes for more."""
WELL_CONFIRMED, SHARE_ONCE_CONFIRMED = 6, 1 / 4
"""Once so many digits are confirmed, a further method gets only this share of the time."""
LONGEST_SHOWN = 20
"""A closed form with more operations is not printed in its row."""
EXACT_ONLY = (Kind.EXACT.value,)
"""A method that only derives closed forms has had its turn in the row "exact"."""
SIMULATION = "simulation"


@dataclass(frozen=True)
class _Answer:
    """What one route gave."""

    value: arb
    """Its radius is the distance at which it would still count as agreeing."""
    shown: str
    error: float
    note: str
    engines: frozenset[Hashable]
    method: str = ""
    resolution: float | None = None
    """The distance within which agreement with it is chance; by default the radius."""


def check(question: Question, simulation: Simulation, seconds: float) -> tuple[list[Row], int]:
    """A row for each route to each entry; and the digits that are confirmed for all entries."""
    question.require_numbers("check")
    rows: list[Row] = []
    confirmed = []
    with Progress(math.prod(question.shape), "entries") as progress:
        for k, element in enumerate(progress.over(question.elements())):
            place = "".join(f", {name} = {element.arguments[name]}" for name in question.grids)
            outcomes = _outcomes(element, simulation.part(k) if question.grids else simulation, seconds)
            answers = [answer for answer in outcomes.values() if isinstance(answer, _Answer)]
            rows += [_row(route + place, outcome, answers) for route, outcome in outcomes.items()]
            confirmed.append(_confirmed(answers))
    return rows, min(confirmed, default=0)


def _outcomes(question: Question, simulation: Simulation, seconds: float) -> dict[str, _Answer | str]:
    """For each route its answer, or the reason that it has none."""
    outcomes: dict[str, _Answer | str] = {}

    def run(route: str, answer: Callable[[], _Answer]) -> None:
        try:
            outcomes[route] = answer()
        except (NoClosedForm, Unsupported, AccuracyError) as reason:
            outcomes[route] = str(reason).split(". ")[0]

    with precision_lock():
        run("exact", partial(_closed_form, question))
        run("value", partial(_value, question))
        run("reference", partial(_reference, question, DIGITS))
        taken = {outcome.method for outcome in outcomes.values() if isinstance(outcome, _Answer)}
        names = [row.name for row in method_rows(question) if row.applies and row.arithmetics != EXACT_ONLY]
        for name in names if len(names) > 1 else []:
            if name not in taken:
                settled = _confirmed([x for x in outcomes.values() if isinstance(x, _Answer)]) >= WELL_CONFIRMED
                limit = seconds * (SHARE_ONCE_CONFIRMED if settled else 1)
                run(name, partial(within_seconds, limit, partial(_by_method, replace(question, method=name))))
        for name, formula in question.definition.alternatives.items():
            run(name, partial(_identity, question.using(formula)))
    run("simulate", partial(_simulated, question, simulation))
    return outcomes


def _row(route: str, outcome: _Answer | str, answers: list[_Answer]) -> Row:
    if isinstance(outcome, str):
        return Row(route, "", "", None, outcome)
    best = min(answers, key=lambda answer: float(answer.value.rad()))
    return Row(route, outcome.shown, f"{outcome.error:.1e}", outcome.value.overlaps(best.value), outcome.note)


def _confirmed(answers: list[_Answer]) -> int:
    """The most digits that an independent pair shares, but no more than a pair that disagrees."""
    pairs = list(combinations(answers, 2))
    independent = [_shared_digits(a, b) for a, b in pairs if not a.engines & b.engines]
    disputed = [_shared_digits(a, b) for a, b in pairs if not a.value.overlaps(b.value)]
    return min([max(independent, default=0), *disputed])


def _shared_digits(first: _Answer, second: _Answer) -> int:
    """The digits in which two answers agree, and which each of them can resolve."""
    x, y = first.value.mid(), second.value.mid()
    resolution = max(
        answer.value.rad() if answer.resolution is None else arb(answer.resolution) for answer in (first, second)
    )
    if x == y and (resolution == 0 or not x.is_finite()):
        return DIGITS
    with working_precision(COMPARISON_BITS):
        digits = float((abs(x) / max(abs(x - y).upper(), resolution)).log()) / math.log(10)
    return min(math.floor(digits), DIGITS) if 0 < digits < math.inf else 0


def _of_ball(ball: Ball, digits: int, note: str) -> _Answer:
    value = ball.value.real
    with working_precision(COMPARISON_BITS):
        shown = value.str(digits, radius=False)
    return _Answer(value, shown, float(value.rad()), note, ball.engines, ball.method)


def _reference(question: Question, digits: int) -> _Answer:
    (ball,) = to_digits([question], digits)
    certified = ball.bounded and not (ball.assumptions or question.assumptions)
    return _of_ball(ball, digits, f"{'certified: ' * certified}{ball.method}")


def _identity(question: Question) -> _Answer:
    return replace(_reference(question, IDENTITY_DIGITS), note="from the stationary law, by quadrature", method="")


def _closed_form(question: Question) -> _Answer:
    expression, engines = closed_form.with_engines(question)
    answer = _reference(question.using(lambda *_, **__: expression), DIGITS)
    text = sp.sstr(expression) if sp.count_ops(expression) < LONGEST_SHOWN else "a closed form, evaluated"
    return replace(answer, note=text, engines=engines, method="")


def _of_float(
    value: float, bounded: bool, note: str, engines: frozenset[Hashable], method: str, own: float = 0.0
) -> _Answer:
    """A float with the error that `.value()` promises, or with its `own` if that is larger."""
    size = abs(value) if math.isfinite(value) else 0.0
    error = max(size * TOLERANCE[bounded], MARGIN[bounded] * own)
    return _Answer(arb(value, error), repr(value), error, note, engines, method, max(size * FLOAT_RESOLUTION, own))


def _value(question: Question) -> _Answer:
    value, problem, bounded, method, engines, _ = floats(question)
    if problem:
        raise AccuracyError(problem)
    return _of_float(value, bounded, method, engines, method)


def first_ball(question: Question) -> Ball:
    """The value of a scalar in doubles, or from Arb if doubles give fewer than six digits."""
    with np.errstate(all="ignore"):
        doubles, ctx = in_doubles(question)
    if (ball := ball_of_double(ctx, doubles[0])).bits >= USEFUL_BITS:
        return ball
    return in_balls([question], float_goal, FIRST_BITS)[0].or_doubles(ctx, doubles[0])


def _by_method(question: Question) -> _Answer:
    """The float by the question's own method, even where that misses the accuracy of `.value()`."""
    ball = first_ball(question)
    if ball.bits < min(float_goal(ball), 1):
        raise AccuracyError(f"No digit could be computed: {ball.obstacle}")
    value = ball.value.real
    return _of_float(float(value), ball.bounded, "another method", ball.engines, ball.method, float(value.rad()))


def _simulated(question: Question, simulation: Simulation) -> _Answer:
    estimate = simulate(question, simulation)
    if estimate.doubts:
        raise AccuracyError(estimate.doubts[0])
    slack = DEVIATIONS * estimate.stderr + (ROUNDING * abs(estimate.mean) if math.isfinite(estimate.mean) else 0)
    shown, engines = str(estimate).split(" ±")[0], frozenset([SIMULATION])
    return _Answer(arb(estimate.mean, slack), shown, estimate.stderr or slack, estimate.method, engines)
