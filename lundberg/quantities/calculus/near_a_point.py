"""The closed form of a quantity just to one side of a point.

A closed form has cases, and a derivative belongs to the case that holds beside the point. Whenever the derivation asks
for a sign that depends on the variable, the answer is the sign at the point; where that is 0, it is the sign of the
first derivative that is not.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import count
from typing import cast

import sympy as sp
from sympy.core.relational import Relational

from ...contexts.base import Context
from ...contexts.exact import ExactContext
from ...errors import NoClosedForm
from ...routes.closed_form import MOST_CASES, known_facts
from ...routes.question import Question
from ...symbolic.evidence import assume
from ...symbolic.signs import Undecided, relation_signs
from .dependence import Dependence

MOST_CONTACT = 4
"""Derivatives that are tried for the sign of an expression that vanishes at the point."""
MOST_TERMS = 200
"""A finite sum is written out up to this length."""
STEPWISE = (sp.Abs, sp.sign, sp.Heaviside, sp.Min, sp.Max)
"""Functions that change their formula at a point."""


def _written_out(total: sp.Sum) -> sp.Expr:
    terms = total.function
    for index, low, high in total.limits:
        terms = sp.Add(*(terms.subs(index, low + k) for k in range(high - low + 1)))
    return terms


@dataclass
class Side:
    """The values of a variable just beside `point`: to its right if `direction` is 1, and to its left if it is -1."""

    ctx: Context
    variable: sp.Dummy
    point: sp.Expr
    direction: int
    on_boundary: bool = False
    """Whether a sign that was asked for is 0 at the point, so that the other side may have another formula."""
    steps: list[sp.Expr] = field(default_factory=list)
    """Symbolic expressions at whose whole values the formula changes. The result holds between those."""

    def closed_form(self, dependence: Dependence) -> sp.Expr:
        """The quantity on this side, as an expression in the variable with no cases left in that."""
        return self._without_cases(self._derived(dependence.at(self.ctx, self.variable)))

    def value_at_point(self, dependence: Dependence) -> sp.Expr:
        """The closed form at the point itself."""
        return self._derived(dependence.at(self.ctx, self.point))

    def _derived(self, question: Question) -> sp.Expr:
        facts = known_facts(question)
        for attempt in count():
            # On a boundary the closed form may be 0/0, which names for its roots would hide.
            is_named = getattr(self.ctx, "compact", False) and not self.on_boundary
            inner = ExactContext(facts, compact=is_named)
            inner.derivation.most_listed = 2  # The derivative of a sum over all roots has one term, not one for each.
            try:
                answer = inner.finish(question(inner))
            except Undecided as case:
                if attempt > MOST_CASES:
                    raise NoClosedForm("The symbols leave too many cases open") from None
                facts = facts.given(case.expression, frozenset({self.sign(case.expression)}))
            else:
                break
        if is_named:
            cast(ExactContext, self.ctx).derivation.adopt(inner.derivation, {self.variable: self.point})
        assume(*inner.evidence.assumptions)
        self.ctx.evidence.credit(inner.evidence.method, inner.evidence.engines, preliminary=False)
        return answer

    def sign(self, expression: sp.Expr) -> int:
        """The sign of the expression on this side."""
        for order in range(MOST_CONTACT + 1):
            value = expression.subs(self.variable, self.point)
            if value.has(sp.nan, sp.zoo):
                break
            if sign := 1 if self.ctx.positive(value) else -self.ctx.negative(value):
                return sign * self.direction**order
            if not expression.has(self.variable):
                return 0
            self.on_boundary, expression = True, expression.diff(self.variable)
        raise NoClosedForm("The case of the closed form that holds beside the point cannot be told")

    def _holds(self, condition: sp.Basic) -> bool:
        if isinstance(condition, Relational):
            return self.sign(condition.lhs - condition.rhs) in relation_signs(condition)
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self._holds, condition.args))
        if condition not in (sp.true, sp.false):
            raise NoClosedForm(f"The condition {condition} cannot be decided beside the point")
        return bool(condition)

    def _without_cases(self, node: sp.Basic) -> sp.Basic:
        """The expression with each choice that depends on the variable made. Bound variables are left alone."""
        if not (node.args and self.variable in node.free_symbols):
            return node
        if isinstance(node, sp.Sum | sp.Integral):
            held = node.func(node.function, *map(self._without_cases, node.limits))
            is_short = isinstance(held, sp.Sum) and all(
                (high - low).is_Integer and high - low < MOST_TERMS for _, low, high in held.limits
            )
            # Term by term, a derivative has no 0/0 where the base of a power vanishes.
            return _written_out(held) if is_short else held
        if isinstance(node, STEPWISE):
            node = node.rewrite(sp.Piecewise)
        if isinstance(node, sp.Piecewise):
            return self._without_cases(next((value for value, case in node.args if self._holds(case)), sp.nan))
        if isinstance(node, sp.floor):
            return self._floor(self._without_cases(node.args[0]))
        if isinstance(node, sp.ceiling):
            return -self._floor(-self._without_cases(node.args[0]))
        parts = tuple(map(self._without_cases, node.args))
        return node if parts == node.args else node.func(*parts)

    def _floor(self, x: sp.Expr) -> sp.Expr:
        """The whole part of x on this side."""
        at_point = x.subs(self.variable, self.point)
        if not at_point.is_number:
            self.steps.append(at_point)
            return sp.floor(at_point)
        return sp.floor(at_point) - int(self.sign(x - sp.floor(at_point)) < 0)
