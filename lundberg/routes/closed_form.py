"""Closed forms: run the formula in SymPy, once for each case that the symbols leave open."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import count, groupby
from typing import TypeVar

import sympy as sp
from sympy.core.relational import Relational

from ..contexts.base import Step
from ..contexts.exact import ExactContext
from ..errors import LundbergError, NoClosedForm, ParameterError, Unsupported
from ..inputs.limits import EXACT_SECONDS
from ..symbolic.closed_forms.derivation import Derivation
from ..symbolic.deadline import OutOfTime, within
from ..symbolic.forms import walk
from ..symbolic.laws.general import General
from ..symbolic.signs import ANY, ZERO, Facts, Signs, Undecided, as_relation, own_signs, relation_signs
from .precision_lock import precision_lock
from .question import Question

T = TypeVar("T")

MOST_CASES = 40
"""Runs of a formula for one closed form. A `Piecewise` of more cases would help nobody."""


@dataclass(frozen=True)
class Case:
    """The answer, or the reason that there is none, when each of `decisions` went the way it says."""

    answer: sp.Expr | LundbergError
    steps: tuple[Step, ...] = ()
    decisions: tuple[tuple[sp.Expr, Signs, bool], ...] = ()
    """An expression, its signs, and whether this was the first of the two branches."""
    engines: frozenset[Hashable] = frozenset()
    assumptions: tuple[str, ...] = ()
    """What the derivation took on trust."""
    derivation: Derivation = field(default_factory=lambda: Derivation(Facts()), compare=False)
    """Its named roots, its linear systems and the facts that it had."""

    def condition(self, *, ordered: bool = False) -> sp.Basic:
        """The relation under which the case holds. In an `ordered` list, what earlier cases exclude is left out."""
        signs: dict[sp.Expr, Signs] = {}
        for expression, possible, first in self.decisions:
            if first or not ordered:
                signs[expression] = signs.get(expression, ANY) & possible
        return sp.And(*(as_relation(expression, possible) for expression, possible in signs.items()))


def exact(question: Question, assume: object = None, seconds: float = EXACT_SECONDS) -> sp.Basic:
    """The closed form, or an array of them; `Piecewise` where symbols leave a case open."""

    def derive(element: Question) -> sp.Expr:
        return safe_in_sympy(piecewise(cases(element, assume)))

    answers = [in_time(partial(derive, element), other_routes(question), seconds) for element in question.elements()]
    return sp.ImmutableDenseNDimArray(answers, question.shape) if question.grids else answers[0]


def safe_in_sympy(answer: sp.Expr) -> sp.Expr:
    """The answer without the regularised beta function of a symbol, which SymPy's lambdify gets wrong for mpmath."""
    ratios = (node for node in answer.atoms(sp.betainc_regularized) if node.free_symbols)
    return answer.xreplace({node: sp.betainc(*node.args) / sp.beta(*node.args[:2]) for node in ratios})


def with_engines(question: Question) -> tuple[sp.Expr, frozenset[Hashable]]:
    """The closed form of a scalar without symbols, and the engines that derived it."""
    found = in_time(partial(cases, question), other_routes(question))
    return piecewise(found), found[0].engines


def without_assumptions(question: Question) -> sp.Expr | None:
    """The closed form of a scalar, or None if its derivation took on trust what the question itself does not."""
    found = in_time(partial(cases, question), other_routes(question))
    guessed = {sentence for case in found for sentence in case.assumptions}.difference(question.assumptions)
    return None if guessed else piecewise(found)


def in_time(derive: Callable[[], T], remedy: str, seconds: float = EXACT_SECONDS) -> T:
    """What SymPy derives within the limit; else `NoClosedForm`."""
    try:
        with precision_lock():
            return within(seconds, derive)
    except OutOfTime:
        raise NoClosedForm(f"No closed form was found in {seconds:g} seconds. {remedy}") from None
    except RecursionError:
        raise NoClosedForm(f"The closed form is nested too deeply for SymPy. {remedy}") from None


def other_routes(question: Question) -> str:
    """The remedy for a question that has no closed form."""
    if any(isinstance(part, General) for part in walk(question.model)):
        return "Give the model a particular law in place of the GeneralLaw."
    return "Use .lambdify()." if question.free_symbols else "Use .value() or .reference()."


def piecewise(found: list[Case]) -> sp.Expr:
    """The cases as one expression. Those without an answer are left out, and raise if there is no other."""
    valid = [case for case in found if not isinstance(case.answer, LundbergError)]
    if not valid:
        raise found[0].answer
    if len(found) == 1:
        return found[0].answer
    ordered = len(valid) == len(found)
    runs = groupby(valid, lambda case: case.answer)
    return sp.Piecewise(*((answer, _either([case.condition(ordered=ordered) for case in run])) for answer, run in runs))


def _either(conditions: list[sp.Basic]) -> sp.Basic:
    """That one of the conditions holds, leaving out any that only adds relations to another."""
    parts = {condition: set(sp.And.make_args(condition)) for condition in conditions}
    return sp.Or(*(x for x in parts if not any(other < parts[x] for other in parts.values())))


def known_facts(question: Question) -> Facts:
    """The signs that the conditions on the model and the arguments give to the symbols."""
    known = question.conditions() if question.free_symbols else []
    return reduce(lambda facts, condition: facts.given(condition.expression, condition.signs), known, Facts())


def cases(question: Question, assume: object = None, *, explain: bool = False, compact: bool = False) -> list[Case]:
    """The answer in each case that the symbols and the relations in `assume` leave open, in such an `ExactContext`."""
    facts = known_facts(question)
    for relation in _relations(assume):
        expression, signs = relation.lhs - relation.rhs, relation_signs(relation)
        if not facts.signs(expression) & signs:
            raise ParameterError(f"assume={relation} contradicts the model. Change assume.")
        question, facts = _restricted(question, facts, expression, signs & facts.signs(expression))

    def context(facts: Facts) -> ExactContext:
        ctx = ExactContext(facts, compact=compact)
        ctx.steps = [] if explain else None
        return ctx

    try:
        return _branch(question, facts, context, count(1))
    except NoClosedForm as reason:
        raise NoClosedForm(f"{reason}. {other_routes(question)}") from None


def _relations(assume: object) -> list[Relational]:
    """A user's `assume`, checked, as a flat list of relations."""
    if assume is None or assume is True or assume is sp.true:
        return []
    if isinstance(assume, list | tuple | sp.And):
        return [relation for part in getattr(assume, "args", assume) for relation in _relations(part)]
    if not isinstance(assume, Relational):
        raise ParameterError(
            f"assume must be a SymPy relation that can hold, or a list of them, but got {assume!r}. "
            "Write assume=c*beta > lam, or sympy.Eq(a, b) for an equation."
        )
    return [assume]


def _branch(
    question: Question, facts: Facts, context: Callable[[Facts], ExactContext], runs: Iterator[int]
) -> list[Case]:
    """The cases under these facts: one if the formula runs through, and else those of each way that it can go."""
    if next(runs) > MOST_CASES:
        raise NoClosedForm("The symbols leave too many cases open; assume= can choose among them")
    ctx = context(facts)
    try:
        answer = ctx.finish(question(ctx))
    except Undecided as undecided:
        expression, possible = undecided.expression, undecided.possible
        halves = possible & undecided.signs, possible - undecided.signs
    except (NoClosedForm, Unsupported):
        raise
    except LundbergError as error:
        return [Case(error)]
    else:
        return [
            Case(
                answer,
                tuple(ctx.steps or ()),
                engines=ctx.evidence.engines,
                assumptions=tuple(ctx.evidence.assumptions),
                derivation=ctx.derivation,
            )
        ]
    yes, no = (_branch(*_restricted(question, facts, expression, signs), context, runs) for signs in halves)
    if [(c.answer, c.decisions) for c in yes] == [(c.answer, c.decisions) for c in no]:
        return [_merged(a, b, facts) for a, b in zip(yes, no, strict=True)]
    return [
        replace(case, decisions=((expression, signs, branch is yes), *case.decisions))
        for branch, signs in zip((yes, no), halves, strict=True)
        for case in branch
    ]


def _merged(first: Case, second: Case, facts: Facts) -> Case:
    """One case for two with the same answer. It knows of its roots only what both do, under their common `facts`."""
    common = first.derivation.shared_with(second.derivation, facts)
    return replace(first, assumptions=first.assumptions + second.assumptions, derivation=common)


def _restricted(question: Question, facts: Facts, expression: sp.Expr, signs: Signs) -> tuple[Question, Facts]:
    """The question and facts given that sign. An equation eliminates a symbol, so that equal things look equal."""
    if signs != ZERO:
        return question, facts.given(expression, signs)
    top = sp.numer(sp.together(expression))
    top = top.base if top.is_Pow else top
    lines = {x: line for x in sp.ordered(top.free_symbols) if (line := top.as_poly(x)) and line.degree() == 1}
    if not lines:
        raise NoClosedForm(f"The case {expression} = 0 cannot be solved for a symbol; assume= can exclude it")
    # Best is a symbol whose coefficient cannot vanish, and which has no sign of its own to be kept.
    symbol = min(
        lines, key=lambda x: (len(facts.signs(lines[x].LC())), -len(own_signs(x)), sp.count_ops(lines[x].LC()))
    )
    values = {symbol: -lines[symbol].nth(0) / lines[symbol].nth(1)}
    known = [(symbol, facts.signs(symbol)), *facts.known]
    return question.substitute(values), reduce(lambda new, old: new.given(old[0].subs(values), old[1]), known, Facts())
