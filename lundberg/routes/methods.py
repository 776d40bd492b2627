"""A quantity's methods: the formula is run until it comes to a table, whose rows are then read against its problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from ..contexts.base import Context
from ..contexts.evidence import DIFFERENCES, FORMULA
from ..contexts.exact import ExactContext
from ..contexts.numeric import NumericContext
from ..contexts.precisions import BORROWED_BITS, BallContext, DoubleContext
from ..errors import AccuracyError, LundbergError, NoClosedForm, ParameterError, Unsupported
from ..inputs.parameters import real
from ..methods import EVERY_ARITHMETIC, Method
from ..methods.table import TableReached
from ..numeric.arithmetic import BeyondReach, PrecisionTooLow
from ..numeric.arithmetic.balls import working_precision
from ..numeric.arithmetic.kinds import Kind
from ..results import MethodRow
from ..symbolic.deadline import OutOfTime, within
from ..symbolic.signs import Facts, Undecided
from . import closed_form
from .combine import operands
from .question import Question

T = TypeVar("T")

SURVEYED_ENTRIES = 32
"""Of a longer array only so many entries are read: half of them first in their order, and half spread evenly."""


def method_rows(question: Question) -> list[MethodRow]:
    """The rows of the quantity's table. A quantity that needs no table has the one method "formula".

    For an array, or arithmetic on quantities, a method applies and proves only if it does so in every part.
    """
    size = math.prod(question.shape)
    spread = np.linspace(0, size - 1, min(size, SURVEYED_ENTRIES // 2)).astype(int)
    places = sorted({*range(min(size, SURVEYED_ENTRIES // 2)), *spread.tolist()})
    elements = (replace(question.element(np.unravel_index(k, question.shape)), method=None) for k in places)
    parts = [part for element in elements for part in operands(element)]
    return _merged([_in_symbols(part) if part.free_symbols else _in_numbers(part) for part in parts])


def _merged(tables: list[list[MethodRow]]) -> list[MethodRow]:
    """The rows that hold for all parts. A part that has no row of some name takes its own first choice."""
    names = dict.fromkeys(row.name for rows in tables for row in rows if row.name != FORMULA) or [FORMULA]
    merged = []
    for name in names:
        own = [row for rows in tables for row in rows if row.name == name] or [_formula_row(proves=True)]
        taken = [_taken(rows, name) for rows in tables]
        reason = next((row.reason for row in taken if not row.applies), None)
        merged.append(replace(own[0], applies=reason is None, proves=all(row.proves for row in taken), reason=reason))
    return merged


def _taken(rows: list[MethodRow], name: str) -> MethodRow:
    """The row that answers if that method is asked for."""
    return next(chain((row for row in rows if row.name == name), (row for row in rows if row.applies), rows))


def _in_numbers(question: Question) -> list[MethodRow]:
    """The rows, from the first precision that can decide the cases on the way to the table."""
    with np.errstate(all="ignore"):
        with suppress(PrecisionTooLow):
            return _survey(question, DoubleContext())
        for bits in BORROWED_BITS:
            with suppress(PrecisionTooLow), working_precision(bits):
                return _survey(question, BallContext(bits))
    return [_formula_row(proves=False)]


def _in_symbols(question: Question) -> list[MethodRow]:
    """The rows for the first case that needs a method, where symbols leave several open."""

    def surveys(facts: Facts) -> Iterator[list[MethodRow]]:
        try:
            yield _survey(question, ExactContext(facts))
        except Undecided as case:
            for signs in (case.possible - case.signs, case.possible & case.signs):
                with suppress(LundbergError):
                    yield from surveys(facts.given(case.expression, signs))

    def first_table() -> list[MethodRow]:
        found = [_formula_row(proves=False)]
        for found in surveys(closed_form.known_facts(question)):
            if found[0].name != FORMULA:
                break
        return found

    return closed_form.in_time(first_table, "Give the symbols values with .subs().")


def _survey(question: Question, ctx: Context) -> list[MethodRow]:
    ctx.selection.surveying, finished = True, False
    try:
        ctx.number(question(ctx))
        finished = True
    except (TableReached, BeyondReach, NoClosedForm):
        pass
    except Unsupported as refusal:
        if ctx.selection.reached is None:
            return [replace(_formula_row(proves=False), applies=False, reason=str(refusal).split(". ")[0].rstrip("."))]
    assumed = bool(question.assumptions or ctx.evidence.assumptions) or DIFFERENCES in ctx.evidence.steps
    if ctx.selection.reached is None:
        bounded = not isinstance(ctx, NumericContext) or ctx.bounded
        return [_formula_row(proves=finished and bounded and not assumed)]
    table, problem = ctx.selection.reached
    with ctx.selection.auxiliary():
        return [_row(ctx, method, problem, assumed) for method in table.methods]


def _row(ctx: Context, method: Method[Any], problem: Any, assumed: bool) -> MethodRow:
    try:
        reason = method.unmet_need(ctx, problem)
    except Undecided as case:
        reason = f"it depends on the sign of {case.expression}"
    proves = reason is None and not assumed and Kind.BALLS in method.arithmetics and method.is_proof(ctx, problem)
    return MethodRow(method.name, reason is None, proves, reason, _words(method.arithmetics))


def _formula_row(*, proves: bool) -> MethodRow:
    return MethodRow(FORMULA, True, proves, None, _words(EVERY_ARITHMETIC))


def _words(arithmetics: frozenset[Kind]) -> tuple[str, ...]:
    return tuple(kind.value for kind in Kind if kind in arithmetics)


def by_method(question: Question, method: object) -> Question:
    """The same question, for that method alone. It raises if there is no such method, or it does not apply."""
    if method is None:
        return question
    rows = method_rows(question)
    usable = [repr(row.name) for row in rows if row.applies]
    remedy = f"Use {' or '.join(usable)}; .methods() lists them all." if usable else "Use .simulate()."
    row = next((row for row in rows if isinstance(method, str) and row.name.lower() == method.lower()), None)
    if row is None:
        raise ParameterError(f"method must name a method of this quantity, but got {method!r}. {remedy}")
    if not row.applies:
        raise Unsupported(f"The method {row.name!r} does not apply: {row.reason}. {remedy}")
    return replace(question, method=row.name)


def other_routes(question: Question, failed: str | None) -> str:
    """What else a user can try, as in `method="integral equation" or .simulate()`, after that method fell short.

    With no name, the method that failed is the one that the question asked for, or else the first that applies.
    """
    try:
        names = [row.name for row in method_rows(question) if row.applies]
    except LundbergError:
        names = []
    tried = question.method or (failed if failed in names else next(iter(names), None))
    routes = [f'method="{name}"' for name in names if name != tried]
    return " or ".join([*routes, ".simulate()" if question.definition.estimator else ".exact()"])


def within_seconds(seconds: object, work: Callable[[], T]) -> T:
    """`work()`, or `AccuracyError` once it has taken that much processor time. None sets no limit."""
    if seconds is None or (isinstance(seconds, float) and seconds == math.inf):
        return work()
    try:
        return within(limit := time_limit(seconds), work)
    except OutOfTime:
        raise AccuracyError(
            f"No answer was reached in {limit:g} seconds. Raise seconds, ask for less, or choose another of .methods()."
        ) from None


def time_limit(seconds: object) -> float:
    """A user's `seconds`, checked."""
    if (limit := real("seconds", seconds)) <= 0:
        raise ParameterError(f"seconds must be positive, but got {seconds}. Change seconds.")
    return limit
