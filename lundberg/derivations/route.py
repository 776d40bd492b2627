"""The steps of an explanation: a derivation in each case that symbols leave open, the formula's notes, and the result.

A derivation is written like a formula, `derivation(ctx, model, **arguments)`. It runs in SymPy, adds its steps to the
context, and returns which of the notes of the quantity's own formula are to follow them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from enum import Enum
from itertools import groupby
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ..contexts.base import Context, Step
from ..contexts.precisions import BORROWED_BITS, BallContext, DoubleContext
from ..errors import LundbergError, NoClosedForm, Unsupported
from ..inputs.limits import EXACT_SECONDS
from ..methods import Engine
from ..methods.table import TableReached
from ..numeric.arithmetic import BeyondReach, PrecisionTooLow
from ..numeric.arithmetic.balls import working_precision
from ..results import Formula
from ..routes import closed_form
from ..routes.formula import formula
from ..routes.question import Question
from ..routes.value import Values, floats, warn
from ..symbolic.algebraic import Root, RootSum

LONGEST_FORMULA = 700
"""With numbers, a closed form of more characters than this says less than its digits, and is left out."""
FORMULA_SECONDS = 1.5
"""For the closed form of a quantity without symbols, whose digits can stand in for it."""
RESULT_DIGITS = 10
"""Of the last line: those that `.value()` promises."""
SHOWN_BITS = 27
"""What a run must get right for the eight digits that its steps show."""


class Closing(Enum):
    """Which of the notes that the quantity's formula makes are shown after a derivation."""

    NO_NOTES = "none, as the derivation has said it all"
    INVERSION_NOTES = "those that invert a transform in closed form"
    CLOSED_FORM_NOTES = "those of a method that finds a closed form"
    METHOD_NOTES = "those of any method, but not of one that it calls on"
    FORMULA_NOTES = "those made outside the methods"
    ALL_NOTES = "all"

    def shows(self, note: Step, *, exact: bool) -> bool:
        """Whether that note of a run in SymPy, if `exact`, or else of one in numbers is shown."""
        if self is Closing.ALL_NOTES:
            return True
        if self is Closing.INVERSION_NOTES:
            return note.inverts
        if note.depth != 1:
            return self is Closing.FORMULA_NOTES and not note.depth
        return self is Closing.METHOD_NOTES or (exact and self is Closing.CLOSED_FORM_NOTES)


Derivation: TypeAlias = Callable[..., Closing]


def no_derivation(ctx: Context, model: object, /, **arguments: object) -> Closing:
    """The derivation of a quantity whose formula explains itself."""
    return Closing.ALL_NOTES


class Result(NamedTuple):
    """The last step, and the closed form that follows it if there is one."""

    step: Step
    formula: Formula | None = None
    values: Values | None = None
    """The run in numbers, if the notes are to come from that and not from SymPy."""


def result(question: Question, assume: object, name: str) -> Result:
    """The result of a scalar question that is called `name`. It raises what the question itself does."""
    if question.free_symbols:
        try:
            found = formula(question, assume, EXACT_SECONDS, name)
        except NoClosedForm as reason:
            return Result(Step(f"That is as far as symbols go, for there is no closed form. {reason}"))
        return Result(Step("The result:", objects=(("result", found.exact()),)), found)
    try:
        values = floats(question)
    except Unsupported as reason:
        if not question.definition.tilted:
            raise
        return Result(Step(f'{reason} .explain(route="simulation") derives the estimator.'))
    if values.problem:
        warn(values.problem)
    digits = sp.Float(values.value, RESULT_DIGITS)
    text = f"The result is ${sp.latex(digits, full_prec=False)}$."
    with suppress(NoClosedForm):
        found = formula(question, assume, FORMULA_SECONDS, name)
        exact = found.exact()
        if exact.is_Integer or exact.is_infinite:
            return Result(Step(f"The result is ${sp.latex(exact)}$.", objects=(("result", exact),)))
        if len(str(found)) <= LONGEST_FORMULA:
            last = Step(f"{text} In closed form:", objects=(("result", exact),))
            return Result(last, found, values if exact.has(Root, sp.CRootOf, sp.RootSum, RootSum) else None)
    return Result(Step(text, objects=(("result", digits),)), values=values)


def derive(
    question: Question, derivation: Derivation, assume: object, earlier: list[Step], values: Values | None = None
) -> list[Step]:
    """The `earlier` steps, and after them those of the derivation and the notes that it asks for.

    With `values`, the notes are those of a run in numbers.
    """
    outcomes: dict[str, int] = {}
    closings: list[Closing] = []

    def run(ctx: Context, model: Any, /, **arguments: Any) -> sp.Expr:
        """Adds the steps, and returns a number that is the same for two cases only if their steps are."""
        steps = ctx.steps
        assert steps is not None
        closing = derivation(ctx, model, **arguments)
        closings.append(closing)
        if closing is not Closing.NO_NOTES and values is None:
            notes: list[Step] = []
            ctx.steps = notes
            with suppress(NoClosedForm, Unsupported):
                question.definition.formula(ctx, model, **arguments)
            ctx.steps = steps + [note for note in notes if closing.shows(note, exact=True)]
        return sp.Integer(outcomes.setdefault(str(list(map(_identity, ctx.steps or ()))), len(outcomes)))

    cases = closed_form.in_time(
        lambda: closed_form.cases(question.using(run), assume, explain=True), "Give the symbols values with .subs()."
    )
    steps = _by_case(earlier, cases)
    return joined(steps, notes_in_digits(question, closings[-1], values)) if values is not None and closings else steps


def _identity(step: Step) -> tuple[str, str]:
    """What is the same for two steps that differ only in the identity of their dummy variables."""
    return step.text, str(step.formulas)


def joined(steps: list[Step], later: Iterable[Step]) -> list[Step]:
    """The steps, and then those of `later` that are new."""
    steps = list(steps)
    seen = set(map(_identity, steps))
    for step in later:
        if _identity(step) not in seen:
            seen.add(_identity(step))
            steps.append(replace(step, formulas=tuple(map(_tidy, step.formulas))))
    return steps


def _by_case(earlier: list[Step], cases: list[closed_form.Case]) -> list[Step]:
    """The steps that all cases share, and then each case under its condition. The longest that is no tie is first."""
    own = [[Step(str(case.answer))] if isinstance(case.answer, LundbergError) else case.steps for case in cases]
    shared = 0
    while all(len(each) > shared and _identity(each[shared]) == _identity(own[0][shared]) for each in own):
        shared += 1
    steps = joined(earlier, own[0][:shared])
    numbers: dict[tuple[str, str], int] = {}
    ranked = sorted(zip(cases, own, strict=True), key=lambda pair: (pair[0].condition().has(sp.Eq), -len(pair[1])))
    for case, rest in ranked if len(cases) > 1 else ():
        first = len(steps)
        for repeated, run in groupby(joined([], rest[shared:]), lambda step: _identity(step) in numbers):
            if repeated:
                steps.append(Step(f"Go on as in {_references([numbers[_identity(step)] for step in run])}."))
                continue
            for step in run:
                steps.append(step)
                numbers[_identity(step)] = len(steps)
        opening = steps[first] if len(steps) > first else Step("Nothing more is needed.")
        steps[first : first + 1] = [replace(opening, text=f"The case ${sp.latex(case.condition())}$. {opening.text}")]
    return steps


def _references(numbers: list[int]) -> str:
    """The steps with those numbers, in words."""
    if len(numbers) > 2 and numbers == list(range(numbers[0], numbers[-1] + 1)):
        return f"steps {numbers[0]} to {numbers[-1]}"
    return f"step{'s' * (len(numbers) > 1)} {' and '.join(map(str, numbers))}"


def notes_in_digits(question: Question, closing: Closing, values: Values) -> list[Step]:
    """The notes to show of a run in numbers; and if none is of a method, one step that names that of the `values`."""
    silent = closing in (Closing.NO_NOTES, Closing.INVERSION_NOTES, Closing.CLOSED_FORM_NOTES)
    shown = [] if silent else [note for note in _notes_of_a_run(question) if closing.shows(note, exact=False)]
    by_the_derived_roots = closing is Closing.NO_NOTES and values.engines == {Engine.RESIDUES}
    if by_the_derived_roots or any(note.depth for note in shown):
        return shown
    return shown + _method_step(question, values.method)


def _notes_of_a_run(question: Question) -> list[Step]:
    """The notes of the first run that has the digits to show."""
    for ctx in (DoubleContext(), *map(BallContext, BORROWED_BITS)):
        with working_precision(ctx.bits), np.errstate(all="ignore"):
            notes: list[Step] = []
            ctx.steps = notes
            try:
                if ctx.ball(ctx.number(question(ctx))).rel_accuracy_bits() > SHOWN_BITS:
                    break
            except PrecisionTooLow:
                continue
            except BeyondReach:
                break
    return notes


def _method_step(question: Question, used: str) -> list[Step]:
    """The step that says how the method that was `used` finds the digits; none if the formula needed none.

    It leaves out the first sentence of the method's summary, which says what the method needs.
    """
    survey = DoubleContext()
    survey.selection.surveying = True
    with suppress(TableReached, PrecisionTooLow, BeyondReach, LundbergError), np.errstate(all="ignore"):
        question(survey)
    names = used.split(", ")
    methods = survey.selection.reached[0].methods if survey.selection.reached else ()
    return [
        Step(f"The method for the digits: {method.name}. {method.summary.partition('. ')[2] or method.summary}")
        for method in methods
        if method.name in names
    ][:1]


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
