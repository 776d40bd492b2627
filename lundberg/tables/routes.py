"""How each route fills a row."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping, Sequence
from typing import Any

import mpmath
import sympy as sp
from flint import arb

from ..errors import LundbergError, ParameterError
from ..numeric.arithmetic.balls import to_mpf, working_precision
from ..quantities.quantity import Quantity
from ..results import Estimate
from ..routes.methods import by_method
from ..routes.precision_lock import precision_lock
from ..routes.question import Question
from ..routes.value import TOLERANCE, Values, floats, without_warnings
from .rows import Row

FLOAT_METHODS = {True: "floating point, bounded error", False: "floating point, estimated error"}


def _two_digits(error: Any) -> str:
    text = mpmath.nstr(mpmath.mpf(error), 2, strip_zeros=False, min_fixed=0, max_fixed=0)
    return text.removeprefix("+") if error else "0"


def _rounded_up(error: Any) -> str:
    """Rounding to two digits takes off 5% at most."""
    return _two_digits(mpmath.mpf(error) * 1.053)


def by_reference(quantity: Quantity, digits: int, method: str | None) -> Row:
    """The row of a reference value. Its error includes that of cutting the value to its digits."""
    reference = quantity.reference(digits, method)
    text, error = str(reference), reference.error
    if mpmath.isfinite(reference.value):
        with working_precision(4 * reference.digits + 64):
            error = to_mpf((abs(arb(text) - arb(reference.value)) + arb(reference.error)).upper())
    return Row(text, _rounded_up(error), reference.certified, reference.method, reference.digits)


def by_value(quantity: Quantity, method: str | None) -> Row:
    """The row of a float."""
    quantity._question.require_numbers("value")
    with precision_lock():
        found = floats(by_method(quantity._question, method))
    return _from_doubtful(found) if found.problem else _from_float(found.value, found.bounded)


def _from_doubtful(found: Values) -> Row:
    """The row of a float that misses its accuracy. It shows only the digits that its error leaves."""
    value, method = found.value, FLOAT_METHODS[found.bounded]
    if found.error <= TOLERANCE[found.bounded] or not (value and math.isfinite(value)):  # beyond the range of a float
        return Row(repr(value), None, False, method, note=found.problem)
    digits = max(
        math.floor(math.log10(abs(value))) - math.ceil(math.log10(abs(value)) + math.log10(found.error)) + 1, 1
    )
    shown = f"{value:#.{digits}g}".replace(".e", "e").removesuffix(".")
    return Row(repr(value), _rounded_up(abs(value) * found.error), False, method, shown=shown, note=found.problem)


def _from_float(value: float, bounded: bool) -> Row:
    tolerance, method = TOLERANCE[bounded], FLOAT_METHODS[bounded]
    if not (value and math.isfinite(value)):
        return Row(repr(value), "0", False, method)
    # Showing two digits of the error adds 5% to it at most.
    shown = f"{value:#.{round(-math.log10(tolerance)) + 2}g}".removesuffix(".")
    return Row(repr(value), _rounded_up(abs(mpmath.mpf(value)) * tolerance * 1.05), False, method, shown=shown)


def family(quantity: Quantity) -> Any:
    """What quantities must share to be computed as one array: all but their levels."""
    question = quantity._question
    options = tuple(x for name, x in question.arguments.items() if name not in question.definition.levels)
    return question.definition.formula, question.model, options


def by_values(quantities: Sequence[Quantity], method: str | None) -> list[Row] | None:
    """The rows of one family, which share their work; None if one of them needs attention."""
    questions = [quantity._question for quantity in quantities]
    first = questions[0]
    levels = [name for name in first.definition.levels if name in first.arguments]
    if len(questions) == 1 or not levels or any(question.free_symbols for question in questions):
        return None
    arrays = {name: [question.arguments[name] for question in questions] for name in levels}
    try:
        together = Question.parse(first.definition, first.model, {**first.arguments, **arrays})
        with precision_lock():
            values, problem, bounded, *_ = floats(by_method(together, method))
    except LundbergError:
        return None
    return None if problem else [_from_float(value, bounded) for value in values.tolist()]


def by_closed_form(quantity: Quantity, assume: Any) -> Row:
    formula = quantity.exact(assume)
    return Row(sp.sstr(formula), "0", False, "closed form", formula=formula)


def simulated(quantity: Quantity, settings: Mapping[str, Any]) -> Estimate:
    """Without warnings: the estimate carries its doubts."""
    known = inspect.signature(quantity.simulate).parameters
    if not any(p.kind is p.VAR_KEYWORD for p in known.values()) and (unknown := set(settings) - set(known)):
        raise ParameterError(f"This simulation has no setting {min(unknown)}. It has {', '.join(known)}.")
    with without_warnings():
        return quantity.simulate(**settings)


def by_simulation(quantity: Quantity, settings: Mapping[str, Any]) -> Row:
    estimate = simulated(quantity, settings)
    mean, stderr = float(estimate.mean), float(estimate.stderr)
    shown, note = str(estimate).split(" ±")[0], " ".join(estimate.doubts)
    given = "".join(f", {name}={x}" for name, x in settings.items() if name not in ("seed", "n", "jobs"))
    method = f"simulation{given}: {estimate.method}" + (f"; standard error of {estimate.n} paths" if estimate.n else "")
    return Row(repr(mean), _two_digits(stderr), False, method, shown=shown, seed=settings["seed"], note=note)
