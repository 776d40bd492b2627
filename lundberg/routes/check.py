"""Run every route, and compare each with the most accurate one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp
from flint import arb

from ..errors import AccuracyError, NoClosedForm, Unsupported
from ..numeric.arithmetic.balls import working_precision
from ..results import Row
from . import closed_form, digits
from .progress import Progress
from .question import Question
from .simulate import Simulation, simulate
from .turns import turn

DIGITS = 20
DEVIATIONS = 4.5
"""A right estimate lies further out for about one seed in 150,000."""


@dataclass(frozen=True)
class _Answer:
    value: arb
    """Its radius is the distance at which it would still count as agreeing."""
    shown: str
    error: float
    note: str


def check(question: Question, simulation: Simulation) -> Iterator[Row]:
    question.require_numbers("check")
    with Progress(math.prod(question.shape), "entries") as progress:
        for k, element in enumerate(progress.over(question.elements())):
            place = "".join(f", {name} = {element.arguments[name]}" for name in question.grids)
            yield from _rows(element, simulation.part(k) if question.grids else simulation, place)


def _rows(question: Question, simulation: Simulation, place: str) -> Iterator[Row]:
    routes: dict[str, Callable[[], _Answer]] = {
        "exact": partial(_closed_form, question),
        "value": partial(_value, question),
        "reference": partial(_digits, question, DIGITS),
        **{name: partial(_alternative, question.using(f)) for name, f in question.definition.alternatives.items()},
        "simulate": partial(_simulated, question, simulation),
    }
    answers, reasons = {}, {}
    for name, route in routes.items():
        try:
            answers[name] = route()
        except (NoClosedForm, Unsupported, AccuracyError) as reason:
            reasons[name] = str(reason).split(". ")[0]
    for name in routes:
        if name in reasons:
            yield Row(name + place, "", "", None, reasons[name])
            continue
        mine = answers[name]
        anchor = answers.get("reference") or min(answers.values(), key=lambda answer: answer.error)
        agrees = mine.value.overlaps(anchor.value)
        yield Row(name + place, mine.shown, f"{mine.error:.1e}", agrees, mine.note)


def _digits(question: Question, count: int) -> _Answer:
    (ball,) = digits.certain_digits([question], count)
    value = ball.value.real
    with working_precision(100):
        shown = value.str(count, radius=False)
    return _Answer(value, shown, float(value.rad()), f"{'certified: ' * ball.certified}{ball.method}")


def _alternative(question: Question) -> _Answer:
    return replace(_digits(question, 11), note="from the stationary law, by quadrature")


def _closed_form(question: Question) -> _Answer:
    expression = closed_form.exact(question)
    answer = _digits(question.using(lambda *_, **__: expression), DIGITS)
    text = sp.sstr(expression) if sp.count_ops(expression) < 20 else "a closed form, evaluated"
    return _Answer(answer.value, answer.shown, answer.error, text)


def _value(question: Question) -> _Answer:
    with turn():
        value, problem, certified = digits.floats(question)
    if problem:
        raise AccuracyError(problem)
    error = abs(value) * digits.TOLERANCE[certified] if abs(value) < float("inf") else 0.0
    return _Answer(arb(value, error), repr(value), error, "the promised accuracy")


def _simulated(question: Question, simulation: Simulation) -> _Answer:
    estimate = simulate(question, simulation)
    if estimate.doubts:
        raise AccuracyError(estimate.doubts[0])
    slack = DEVIATIONS * estimate.stderr + (1e-12 * abs(estimate.mean) if abs(estimate.mean) < float("inf") else 0)
    return _Answer(arb(estimate.mean, slack), str(estimate).split(" ±")[0], estimate.stderr or slack, estimate.method)
