"""Closed forms as a book prints them.

The quantity's formula runs in a compact exact context, which leaves roots and determinants as they are. Those then get
names, as do the Lundberg root, the load and long parts that repeat. Where the roots are simple the explicit closed form
is written in the same way, and the shorter of the two is kept.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import sympy as sp

from ..errors import LundbergError, NoClosedForm
from ..results.formula import Formula
from ..symbolic.algebraic import Root
from ..symbolic.closed_forms.determinants import Determinant
from ..symbolic.closed_forms.notation import Notation
from ..symbolic.closed_forms.rewriting import hyperbolic, tidied
from ..symbolic.deadline import attempt
from ..symbolic.signs import Facts
from .closed_form import Case, cases, in_time, other_routes, piecewise
from .question import Question

SHORTENING_SECONDS = 3.0
"""For each step that only shortens a formula that has been found."""


def formula(question: Question, assume: object, seconds: float, name: str) -> Formula:
    """The closed form of the quantity that is called `name`. Each entry of an array has `seconds` to be derived."""

    def derived(*, compact: bool) -> list[list[Case]]:
        derive = partial(_cases, assume=assume, compact=compact)
        return [in_time(partial(derive, entry), other_routes(question), seconds) for entry in question.elements()]

    def written(entries: list[list[Case]]) -> Formula:
        return in_time(partial(_written, entries, question, name), other_routes(question), seconds * len(entries) + 60)

    found = derived(compact=True)
    short = written(found)
    if not _may_be_shorter_in_full(found):
        return short
    full = attempt(lambda: written(derived(compact=False)), SHORTENING_SECONDS * len(found))
    return short if full is None else min(full, short, key=lambda candidate: len(str(candidate)))


def _cases(question: Question, assume: object, *, compact: bool) -> list[Case]:
    """The cases of a scalar. A formula that cannot go on without the values of its roots is given them."""
    if compact:
        try:
            return cases(question, assume, compact=True)
        except NoClosedForm:
            pass
    return cases(question, assume)


def _answers(entries: list[list[Case]]) -> Iterator[Case]:
    """The cases that have an answer."""
    return (case for found in entries for case in found if not isinstance(case.answer, LundbergError))


def _may_be_shorter_in_full(entries: list[list[Case]]) -> bool:
    """Whether the explicit form is worth deriving: it may have sines or sinh, or its roots may cancel."""
    answers = sp.Tuple(*(case.answer for case in _answers(entries)))
    rates = {root for growth in answers.atoms(sp.exp) for root in growth.atoms(Root)}
    if answers.has(Determinant, sp.RootSum) or any(root.degree > 2 for root in rates):
        return False
    return any(case.derivation.polynomials or case.derivation.systems for case in _answers(entries))


def _written(entries: list[list[Case]], question: Question, title: str) -> Formula:
    """The cases of all entries as one formula."""
    notation = Notation(sp.Tuple(*question.free_symbols, *(case.answer for case in _answers(entries))))
    polynomials = {key: roots for case in _answers(entries) for key, roots in case.derivation.polynomials.items()}

    def shortened(case: Case) -> Case:
        if isinstance(answer := case.answer, LundbergError):
            return case
        derivation = case.derivation
        return replace(case, answer=_shortened(answer, notation, derivation.constants, derivation.facts))

    answers = [piecewise(list(map(shortened, found))) for found in entries]
    whole = notation.with_roots(sp.Tuple(*answers), polynomials)
    whole = notation.with_repeats(notation.with_coefficients(notation.with_determinants(whole)))
    notation.note_sums(sp.Tuple(whole, *notation.definitions.values()), polynomials)
    expression = sp.ImmutableDenseNDimArray(list(whole), question.shape) if question.grids else whole[0]
    return Formula(expression, notation.where(expression), notation.lines(title, expression))


def _shortened(answer: sp.Expr, notation: Notation, constants: dict[sp.Expr, str], facts: Facts) -> sp.Expr:
    """The answer of one case, after each way of shortening it that ends in time."""
    named = [(spelling, value) for value, spelling in constants.items()]
    for step in (partial(notation.with_constants, constants=named, facts=facts), hyperbolic, tidied):
        shorter = attempt(partial(step, answer), SHORTENING_SECONDS)
        answer = answer if shorter is None else shorter
    return answer
