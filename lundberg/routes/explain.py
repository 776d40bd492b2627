"""The derivation, from the notes that the formula makes as it runs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from ..contexts.base import Step
from ..contexts.precisions import BORROWED_BITS, BallContext, DoubleContext
from ..errors import LundbergError, NoClosedForm, Unsupported
from ..numeric.arithmetic import BeyondReach, PrecisionTooLow
from ..numeric.arithmetic.balls import working_precision
from ..results import measure_steps
from ..symbolic.forms import Form
from ..symbolic.levy import Levy, Reflection
from ..symbolic.measures import Measure
from ..symbolic.risk import Risk
from ..symbolic.walks import Walk, WalkReflection
from . import closed_form
from .notation import setting
from .question import Question
from .simulate import Planned, Simulation, simulate
from .value import value

LONGEST_FORMULA = 150
"""With numbers, a closed form of more operations than this is explained in digits instead."""
RESULT_DIGITS = 10
"""Of the last line: those that `.value()` promises."""
SHOWN_BITS = 27
"""What a run must get right for the eight digits that its steps show."""


def explain(question: Question, assume: object = None, route: str | None = None) -> Iterator[Step]:
    """The steps: the setting, the derivation, and the change of measure if the simulation has one."""
    if question.grids:
        if not np.prod(question.shape):
            return
        question, names = question.element(tuple(n - 1 for n in question.shape)), question.grids
        yield Step(
            f"The same steps serve every entry; here {', '.join(f'{k} = {question.arguments[k]}' for k in names)}."
        )
    change = _change_of_measure(question) if question.definition.tilted else []
    try:
        steps = _steps_in_symbols(question) if question.free_symbols else list(_in_numbers(question))
    except Unsupported as reason:
        if not change:
            raise
        steps = [Step(str(reason))]
    yield from map(_tidied, setting(question.model) + steps + change)


def _tidied(step: Step) -> Step:
    return replace(step, formulas=tuple(map(_tidy, step.formulas)))


def _tidy(formula: sp.Basic) -> sp.Basic:
    """The formula with decimals multiplied out, and no factors that print as 1.0. Nothing else is evaluated."""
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
    """Whether x is a float that prints as 1.0 or -1.0."""
    return x.is_Float and str(abs(x)).rstrip("0") == "1."


def _change_of_measure(question: Question) -> list[Step]:
    """The steps that describe the estimator's tilt, from a simulation that stops once it has a plan."""
    if question.free_symbols:
        return (
            [] if _has_no_lundberg_root(question.model) else measure_steps(Measure(question.model, sp.Symbol("theta")))
        )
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


def _has_no_lundberg_root(model: Form) -> bool:
    """Whether its process surely has a heavy upper tail or a mean that is not negative, whatever its symbols are."""
    X = model.process if isinstance(model, Reflection) else model.surplus if isinstance(model, Risk) else model
    return isinstance(X, Levy) and (X.strip().high == 0 or bool(X.mean.is_nonnegative))


def _in_numbers(question: Question) -> Iterator[Step]:
    """The steps for a question without symbols: exact if its closed form is short, and else in digits."""
    try:
        answer = closed_form.exact(question)
        short = sp.count_ops(answer) <= LONGEST_FORMULA and not answer.has(sp.CRootOf)
        steps = _steps_in_symbols(question) if short else []
    except NoClosedForm:
        short = False
    yield from steps if short else _steps_in_digits(question)
    if not (short and (answer.is_Integer or answer.is_infinite)):
        yield Step("In digits:" if short else "The result:", (sp.Float(value(question), RESULT_DIGITS),))


def _steps_in_symbols(question: Question) -> list[Step]:
    """The notes of the exact derivation."""
    return closed_form.in_time(
        lambda: list(_case_steps(closed_form.cases(question, explain=True))), "Give the symbols values with .subs()."
    )


def _case_steps(cases: list[closed_form.Case]) -> Iterator[Step]:
    """The notes and the result of each case, under its condition if there are several."""
    closed_form.piecewise(cases)  # It raises if no case has an answer.
    for case in cases:
        if len(cases) > 1:
            yield Step("The case:", (case.condition(),))
        if isinstance(case.answer, LundbergError):
            yield Step(str(case.answer))
        else:
            yield from _distinct(case.steps)
            yield Step("The result:", (case.answer,))


def _steps_in_digits(question: Question) -> list[Step]:
    """The notes of the first run that has the digits to show."""
    for ctx in (DoubleContext(), *map(BallContext, BORROWED_BITS)):
        with working_precision(ctx.bits), np.errstate(all="ignore"):
            steps: list[Step] = []
            ctx.steps = steps
            try:
                if ctx.ball(ctx.number(question(ctx))).rel_accuracy_bits() > SHOWN_BITS:
                    break
            except PrecisionTooLow:
                continue
            except BeyondReach:
                break
    return _distinct(steps)


def _distinct(steps: Iterable[Step]) -> list[Step]:
    """The steps without repeats, which may differ only in the identity of their dummy variables."""
    return list({(step.text, str(step.formulas)): step for step in steps}.values())
