"""The derivation, from the notes that the formula makes as it runs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from ..contexts.base import Step
from ..contexts.precisions import BallContext, DoubleContext
from ..errors import LundbergError, NoClosedForm, Unsupported
from ..numeric.arithmetic import BeyondReach, PrecisionTooLow
from ..numeric.arithmetic.balls import working_precision
from ..results import measure_steps
from ..symbolic.measures import Measure
from ..symbolic.walks import Walk, WalkReflection
from . import closed_form
from .notation import setting
from .question import Question
from .simulate import Planned, Simulation, simulate
from .value import value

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
        steps = _derived(question) if question.free_symbols else list(_in_numbers(question))
    except Unsupported as reason:
        if not change:
            raise
        steps = [Step(str(reason))]
    yield from map(_tidied, setting(question.model) + steps + change)


def _tidied(step: Step) -> Step:
    return replace(step, formulas=tuple(map(_tidy, step.formulas)))


def _tidy(formula: sp.Basic) -> sp.Basic:
    """Multiplies out decimals, and drops factors that print as 1.0. Nothing else is evaluated."""
    if not (isinstance(formula, sp.Eq | sp.Add | sp.Mul | sp.Pow | sp.exp) and formula.has(sp.Float)):
        return formula
    parts = list(map(_tidy, formula.args))
    if isinstance(formula, sp.Pow) and _is_unit(parts[0]) and parts[0] > 0:
        return sp.S.One
    if isinstance(formula, sp.Mul):
        factor, rest = sp.Mul(*(x for x in parts if x.is_Number)), [x for x in parts if not x.is_Number]
        factor = sp.sign(factor) if rest and _is_unit(factor) else factor
        parts = rest if rest and factor is sp.S.One else [factor, *rest]
    return formula if tuple(parts) == formula.args else formula.func(*parts, evaluate=False)


def _is_unit(x: sp.Basic) -> bool:
    return x.is_Float and str(abs(x)).rstrip("0") == "1."


def _change_of_measure(question: Question) -> list[Step]:
    if question.free_symbols:
        return measure_steps(Measure(question.model, sp.Symbol("theta")))
    try:
        simulate(question, replace(Simulation.parse(None, 0, None, None, 1), dry=True))
    except Planned as planned:
        if (measure := planned.args[0]) is None:
            return []
        in_steps = isinstance(question.model, Walk | WalkReflection)
        return measure_steps(replace(measure, model=question.model) if in_steps else measure)
    except LundbergError:
        pass
    return []


def _in_numbers(question: Question) -> Iterator[Step]:
    try:
        answer = closed_form.exact(question)
        short = sp.count_ops(answer) <= LONGEST_FORMULA and not answer.has(sp.CRootOf)
        steps = _derived(question) if short else []
    except NoClosedForm:
        short = False
    yield from steps if short else _numeric(question)
    if not (short and (answer.is_Integer or answer.is_infinite)):
        yield Step("In digits:" if short else "The result:", (sp.Float(value(question), 10),))


def _derived(question: Question) -> list[Step]:
    return closed_form.in_time(
        lambda: list(_symbolic(closed_form.cases(question, explain=True))), "Give the symbols values with .subs()."
    )


def _symbolic(cases: list[closed_form.Case]) -> Iterator[Step]:
    closed_form.piecewise(cases)
    for case in cases:
        if len(cases) > 1:
            yield Step("The case:", (case.condition(),))
        if isinstance(case.answer, LundbergError):
            yield Step(str(case.answer))
        else:
            yield from _distinct(case.steps)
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
    return _distinct(steps)


def _distinct(steps: Iterable[Step]) -> list[Step]:
    """Steps may differ only in the identity of their unknowns."""
    return list({(step.text, str(step.formulas)): step for step in steps}.values())
