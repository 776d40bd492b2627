"""The cases within an expression that known signs decide."""

from __future__ import annotations

import sympy as sp
from sympy.core.relational import Relational

from .signs import NONNEGATIVE, NONPOSITIVE, ZERO, Facts, relation_signs

CASES = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.sign, sp.Heaviside, sp.DiracDelta)


def pruned(expression: sp.Expr, facts: Facts) -> sp.Expr:
    """The expression without the cases that the facts rule out, at any depth."""
    if not facts.known or not expression.has(*CASES):
        return expression
    return expression.replace(lambda node: isinstance(node, CASES), lambda node: _decided(node, facts))


def _decided(node: sp.Expr, facts: Facts) -> sp.Expr:
    """One of `CASES`, with as little left open as the facts allow."""
    if isinstance(node, sp.Piecewise):
        return sp.Piecewise(*((value, _condition(condition, facts)) for value, condition in node.args))
    if isinstance(node, sp.Min | sp.Max):
        beaten, kept = NONNEGATIVE if isinstance(node, sp.Min) else NONPOSITIVE, list(node.args)
        for x in node.args:
            if any(other is not x and facts.signs(x - other) <= beaten for other in kept):
                kept.remove(x)
        return node.func(*kept)
    x = node.args[0]
    if x.has(sp.I) or x.is_extended_real is False:
        return node
    signs = facts.signs(x)
    if isinstance(node, sp.Abs):
        return x if signs <= NONNEGATIVE else -x if signs <= NONPOSITIVE else node
    if isinstance(node, sp.DiracDelta):
        return node if signs & ZERO else sp.S.Zero
    values = {node.func(sign, *node.args[1:]) for sign in signs}
    return values.pop() if len(values) == 1 else node


def _condition(condition: sp.Basic, facts: Facts) -> sp.Basic:
    """The condition with true or false for each relation that the facts decide."""
    verdicts = {}
    for relation in condition.atoms(Relational):
        possible, wanted = facts.signs(relation.lhs - relation.rhs), relation_signs(relation)
        if possible <= wanted or not possible & wanted:
            verdicts[relation] = sp.true if possible <= wanted else sp.false
    return condition.xreplace(verdicts)
