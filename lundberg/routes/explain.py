"""The derivation, from the notes that the formula makes as it runs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np
import sympy as sp

from ..contexts.base import Step, equation
from ..contexts.numeric import BallContext, DoubleContext
from ..errors import LundbergError, NoClosedForm, Unsupported
from ..numeric.arithmetic import BeyondReach, PrecisionTooLow
from ..numeric.balls import working_precision
from ..results import MOST_SHOWN, measure_steps
from ..symbolic.delayed import AGE, SIZE, Delayed
from ..symbolic.functionals import Functional
from ..symbolic.integrals import written_out
from ..symbolic.levy import Levy, Reflection
from ..symbolic.measures import Measure
from ..symbolic.modulated import Modulated
from ..symbolic.risk import Renewal, Risk
from ..symbolic.walks import Walk, WalkReflection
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
        steps = _derived(question) if question.free_symbols else list(_in_numbers(question))
    except Unsupported as reason:
        if not change:
            raise
        steps = [Step(str(reason))]
    yield from map(_tidied, _setting(question.model) + steps + change)


@singledispatch
def _setting(model: Any) -> list[Step]:
    """What the letters of the later steps mean."""
    return []


@_setting.register
def _levy(model: Levy) -> list[Step]:
    return [Step("X is a Lévy process from 0, and its exponent kappa is defined by E exp(s X(t)) = exp(t kappa(s)).")]


@_setting.register
def _walk(model: Walk) -> list[Step]:
    text = (
        "X is the sum of independent steps Y. Where E exp(r Y) = 1, exp(r X) is a martingale, and stopping it at a "
        "barrier ties the chance of getting there to the root r."
    )
    return [Step(text)]


@_setting.register
def _modulated(model: Modulated) -> list[Step]:
    text = (
        "X follows the regime of a Markov chain J. Its matrix exponent K(s) is the generator, with each regime's "
        "exponent added on the diagonal, and each rate times the mgf of its jump. E exp(s X(t)) grows like "
        "exp(t kappa(s)), where kappa(s) is the eigenvalue of K(s) of largest real part."
    )
    if len(model) > MOST_SHOWN:
        return [Step(text)]
    matrix = sp.ImmutableMatrix(model.matrix.at(sp.Symbol("s"))).applyfunc(written_out)
    short = all(rate.is_Rational or (rate.is_Symbol and len(model) <= 3) for _, _, rate in model.moves)
    law = (equation("pi", sp.ImmutableMatrix([model.stationary])),) if short else ()
    return [Step(text, (equation("K(s)", matrix),)), Step("The stationary law of the chain solves pi K(0) = 0.", law)]


@_setting.register
def _reflection(model: Reflection) -> list[Step]:
    if model.b is sp.oo:
        text = "V = V(0) + X + L is kept from going below 0 by the least push L."
    else:
        size = "" if str(model.b) == "b" else f", b = {model.b},"
        text = f"V = V(0) + X + L - U is kept in [0, b]{size} by the least pushes L and U. U is the loss."
    return [*_setting(model.process), Step(text)]


@_setting.register
def _functional(model: Functional) -> list[Step]:
    v, y = sp.symbols("v y")
    text = (
        f"The cost Lambda(t) adds up f(V) over time, g(V, y) at each jump y, {model.lower} for each unit of L and "
        f"{model.upper} for each unit of U."
    )
    costs = equation(sp.Function("f")(v), model.running(v, y)), equation(sp.Function("g")(v, y), model.jump(v, y))
    return [*_setting(model.reflection), Step(text, costs)]


@_setting.register
def _risk(model: Risk) -> list[Step]:
    text = (
        "Let X be the claims less the premium, with any Brownian term: a Lévy process with the exponent kappa(s) = "
        "log E exp(s X(1)). Ruin from the capital u is the passage of X above u."
    )
    return [Step(text)]


@_setting.register
def _renewal(model: Renewal) -> list[Step]:
    text = (
        "Let X be the claims less the premium. The waits are not exponential, so X starts afresh only at a claim. "
        "Ruin from the capital u is the passage of X above u."
    )
    return [Step(text)]


@_setting.register
def _delayed(model: Delayed) -> list[Step]:
    t, z = sp.symbols("t z")
    text = (
        "A claim of size z has paid H(t, z) after the time t. Ruin comes when the payments exceed the premium by "
        "more than u. Below, kappa is the exponent of the claims incurred, less the premium."
    )
    return [Step(text, (equation(sp.Function("H")(t, z), model.settlement.paid().xreplace({AGE: t, SIZE: z})),))]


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
        yield Step("In digits:" if short else "The result:", (sp.Float(digits.value(question), 10),))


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
