"""The derivation, from the notes that the formula makes as it runs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from ..contexts.base import Step
from ..contexts.numeric import BallContext, DoubleContext
from ..errors import LundbergError, NoClosedForm, Unsupported
from ..numeric.arithmetic import BeyondReach, PrecisionTooLow
from ..numeric.balls import working_precision
from ..results import measure_steps
from ..symbolic.measures import Measure
from . import closed_form, digits
from .question import Question
from .simulate import Planned, Simulation, simulate

LONGEST_FORMULA = 150
"""With numbers, a closed form of more operations than this is explained in digits instead."""


def explain(question: Question) -> Iterator[Step]:
    if question.grids:
        if not np.prod(question.shape):
            return
        question, names = question.element(tuple(n - 1 for n in question.shape)), question.grids
        yield Step(
            f"The same steps serve every entry; here {', '.join(f'{k} = {question.arguments[k]}' for k in names)}."
        )
    change = _change_of_measure(question) if question.definition.tilted else []
    try:
        steps = list(
            _symbolic(closed_form.cases(question, explain=True)) if question.free_symbols else _in_numbers(question)
        )
    except Unsupported as reason:
        if not change:
            raise
        steps = [Step(str(reason))]
    yield from steps + change


def _change_of_measure(question: Question) -> list[Step]:
    if question.free_symbols:
        return measure_steps(Measure(question.model, sp.Symbol("theta")))
    try:
        simulate(question, replace(Simulation.parse(None, 0, None, None, 1), dry=True))
    except Planned as planned:
        return measure_steps(planned.args[0]) if planned.args[0] else []
    except LundbergError:
        pass
    return []


def _in_numbers(question: Question) -> Iterator[Step]:
    try:
        answer = closed_form.exact(question)
        short = sp.count_ops(answer) <= LONGEST_FORMULA and not answer.has(sp.CRootOf)
    except NoClosedForm:
        short = False
    yield from _symbolic(closed_form.cases(question, explain=True)) if short else _numeric(question)
    yield Step("In digits:" if short else "The result:", (sp.Float(digits.value(question), 10),))


def _symbolic(cases: list[closed_form.Case]) -> Iterator[Step]:
    closed_form.piecewise(cases)
    for case in cases:
        if len(cases) > 1:
            yield Step("The case:", (case.condition(),))
        if isinstance(case.answer, LundbergError):
            yield Step(str(case.answer))
        else:
            yield from case.steps
            yield Step("The result:", (case.answer,))


def _numeric(question: Question) -> list[Step]:
    """The notes of the first run that has the digits to show."""
    for bits in (53, 128, 512, 2048):
        with working_precision(bits), np.errstate(all="ignore"):
            ctx = DoubleContext() if bits == 53 else BallContext(bits)
            steps: list[Step] = []
            ctx.steps = steps
            try:
                if ctx.ball(ctx.number(question(ctx))).rel_accuracy_bits() > 27:
                    break
            except PrecisionTooLow:
                continue
            except BeyondReach:
                break
    return steps
