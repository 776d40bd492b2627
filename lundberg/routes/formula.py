"""Closed forms as a book prints them.

The quantity's formula runs in a compact exact context, which leaves roots and determinants as they are. Those then get
names, as do the Lundberg root, the load and long parts that repeat. Where the roots are simple the explicit closed form
is written in the same way, and the better of the two is kept.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TypeAlias

import sympy as sp

from ..errors import LundbergError, NoClosedForm
from ..results.formula import Formula
from ..symbolic.algebraic import Root
from ..symbolic.closed_forms.determinants import Determinant
from ..symbolic.closed_forms.named_roots import NamedRoots
from ..symbolic.closed_forms.notation import Notation, with_parts_held
from ..symbolic.closed_forms.rewriting import hyperbolic, tidied, without_symmetric_products
from ..symbolic.deadline import attempt
from .closed_form import Case, cases, in_time, other_routes, piecewise, safe_in_sympy
from .question import Question

SHORTENING_SECONDS = 3.0
"""For each step that only shortens a formula that has been found."""
WRITING_SECONDS = 30.0
"""For all such steps together, for each entry of an array."""
NAMELESS_ALLOWANCE = 1.5
"""A formula that needs no names is preferred unless it is so many times as long."""

Entries: TypeAlias = list[list[Case]]
"""The cases of each entry of an array, or of the one scalar."""


def formula(question: Question, assume: object, seconds: float, name: str) -> Formula:
    """The closed form of the quantity that is called `name`. Each entry of an array has `seconds` to be derived."""
    remedy = other_routes(question)

    def derived(*, compact: bool) -> Entries:
        return [in_time(partial(_cases, entry, assume, compact), remedy, seconds) for entry in question.elements()]

    found = derived(compact=True)
    constants = {value: word for case in _answered(found) for value, word in case.derivation.constants.items()}

    def written(entries: Entries) -> Formula:
        return in_time(partial(_written, entries, constants, question, name), remedy, WRITING_SECONDS * len(entries))

    short = written(found)
    if not _may_be_better_in_full(found):
        return short
    full = attempt(lambda: written(derived(compact=False)), SHORTENING_SECONDS * len(found))
    if full is None or full.exact().has(Root, sp.CRootOf, sp.RootSum):
        return short
    if _polynomials(found) and full.exact().has(sp.sinh, sp.cosh, sp.tanh, sp.coth):
        return full if all(map(_suits_sinh, _polynomials(found).values())) else short
    if not full.where and len(str(full)) < NAMELESS_ALLOWANCE * len(str(short)):
        return full
    return min(full, short, key=lambda candidate: len(str(candidate)))


def _cases(question: Question, assume: object, compact: bool) -> list[Case]:
    """The cases of a scalar. A formula that cannot go on without the values of its roots is given them."""
    if compact:
        try:
            return cases(question, assume, compact=True)
        except NoClosedForm:
            pass
    return cases(question, assume)


def _answered(entries: Entries) -> list[Case]:
    """The cases that have an answer."""
    return [case for found in entries for case in found if not isinstance(case.answer, LundbergError)]


def _polynomials(entries: Entries) -> dict[tuple[sp.Expr, ...], NamedRoots]:
    """The roots that any case has named, by the coefficients of their polynomial."""
    return {key: roots for case in _answered(entries) for key, roots in case.derivation.polynomials.items()}


def _may_be_better_in_full(entries: Entries) -> bool:
    """Whether the explicit form is worth deriving: it may have sines or sinh, or its roots may cancel."""
    answers = sp.Tuple(*(case.answer for case in _answered(entries)))
    if answers.has(Determinant, sp.RootSum) or any(root.degree > 2 for root in _rates(answers)):
        return False
    return any(case.derivation.polynomials or case.derivation.systems for case in _answered(entries))


def _rates(expression: sp.Basic) -> set[Root]:
    """The roots that stand in exponents."""
    return {root for growth in expression.atoms(sp.exp) for root in growth.atoms(Root)}


def _suits_sinh(roots: NamedRoots) -> bool:
    """Whether a book would write sinh and cosh for these two roots: they are opposite, or a Brownian motion's."""
    source = roots.source
    return roots.coefficients[1] == 0 or (source is not None and bool(source.left.is_polynomial(source.variable)))


def _written(entries: Entries, constants: dict[sp.Expr, str], question: Question, title: str) -> Formula:
    """The cases of all entries as one formula, in those of the `constants` that shorten it."""
    notation = Notation(sp.Tuple(*question.free_symbols, *(case.answer for case in _answered(entries))))
    named = [(word, tidied(value)) for value, word in constants.items()]

    def shortened(case: Case) -> Case:
        if isinstance(case.answer, LundbergError):
            return case
        answer = without_symmetric_products(with_parts_held(safe_in_sympy(case.answer)))
        with_constants = partial(notation.with_constants, constants=named, facts=case.derivation.facts)
        # Over a common denominator, the terms of a sum over roots would no longer look alike.
        for step in (with_constants,) if len(_rates(answer)) > 2 else (tidied, with_constants, hyperbolic):
            shorter = attempt(partial(step, answer), SHORTENING_SECONDS)
            answer = answer if shorter is None else shorter
        return replace(case, answer=answer)

    answers = notation.named(
        sp.Tuple(*(piecewise(list(map(shortened, found))) for found in entries)), _polynomials(entries)
    )
    expression = sp.ImmutableDenseNDimArray(list(answers), question.shape) if question.grids else answers[0]
    return Formula(expression, notation.where(expression), notation.lines(title, expression))
