"""Sums of exponentials as dictionaries from exponent to coefficient, and determinants of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import reduce
from typing import TypeAlias

import sympy as sp

from lundberg.errors import NoClosedForm

from ..deadline import attempt
from ..masks import factor

Terms: TypeAlias = dict[sp.Expr, sp.Expr]
"""The sum of `coefficient exp(exponent)`, as the coefficient of each exponent."""

MOST_MINORS = 400
"""Of one order, in a determinant. A full matrix of order 10 has 252, and its formula already fills pages."""
HIGHEST_POWER = 4
"""Of a sum that is multiplied out into its exponentials. A higher power stays whole, as a coefficient."""
MOST_EXPONENTIALS = 4
"""Independent ones in an expression that is factored. Each is a variable of the polynomial."""
FACTORING_SECONDS = 2.0
"""Factoring only shortens an answer, so it gets a tenth of the time of a closed form."""


def terms_of(expression: sp.Expr) -> Terms:
    """The coefficient of each exponential in the expression. What has none belongs to the exponent 0."""
    if not expression.has(sp.exp, sp.E):
        return {sp.S.Zero: expression} if expression != 0 else {}
    if isinstance(expression, sp.exp) or expression is sp.E:
        return {sp.expand(expression.as_base_exp()[1]): sp.S.One}
    if expression.is_Add:
        return total(map(terms_of, expression.args))
    if expression.is_Mul:
        return reduce(product, map(terms_of, expression.args))
    if expression.is_Pow and expression.exp.is_Integer and 0 < expression.exp <= HIGHEST_POWER:
        return reduce(product, [terms_of(expression.base)] * expression.exp)
    return {sp.S.Zero: expression}


def total(parts: Iterable[Terms]) -> Terms:
    """The sum, without the terms that cancel."""
    gathered = defaultdict(list)
    for part in parts:
        for exponent, coefficient in part.items():
            gathered[exponent].append(coefficient)
    return {exponent: value for exponent, addends in gathered.items() if (value := sp.Add(*addends)) != 0}


def product(first: Terms, second: Terms) -> Terms:
    """The product, multiplied out."""
    return total({a + b: x * y} for a, x in first.items() for b, y in second.items())


def determinant(rows: list[list[Terms]]) -> Terms:
    """The determinant, by minors, sparse rows first. Nothing is divided, so each exponential has one coefficient."""
    order = sorted(range(len(rows)), key=lambda i: sum(map(bool, rows[i])))
    inversions = sum(a > b for n, a in enumerate(order) for b in order[n:])
    minors: dict[frozenset[int], Terms] = {frozenset(): {sp.S.Zero: sp.S.NegativeOne**inversions}}
    for i in order:
        parts = defaultdict(list)
        for used, minor in minors.items():
            for column, entry in enumerate(rows[i]):
                if entry and column not in used:
                    sign = (-1) ** sum(other > column for other in used)
                    parts[used | {column}].append(product(minor, {a: sign * x for a, x in entry.items()}))
        if len(parts) > MOST_MINORS:
            raise NoClosedForm(
                f"The closed form is a ratio of determinants of order {len(rows)}, too long to be of use"
            )
        minors = {used: total(addends) for used, addends in parts.items()}
    return next(iter(minors.values()), {})


def factored(expression: sp.Expr) -> sp.Expr:
    """The expression factored as a rational function of its exponentials, if that is shorter and quickly found."""
    terms = {
        node: [term.as_coeff_Mul() for term in sp.Add.make_args(sp.expand(node.args[0]))]
        for node in expression.atoms(sp.exp)
    }
    # Each term of an exponent is a whole multiple of `units[rest] * rest`, whose exponential is `names[rest]`.
    units: dict[sp.Expr, sp.Expr] = {}
    for multiple, rest in (term for parts in terms.values() for term in parts):
        units[rest] = sp.gcd(units.get(rest, 0), multiple)
    if len(units) > MOST_EXPONENTIALS:
        return expression
    names = {rest: sp.Dummy() for rest in units}
    powers = {
        node: sp.Mul(*(names[rest] ** (multiple / units[rest]) for multiple, rest in parts))
        for node, parts in terms.items()
    }
    if (found := attempt(lambda: factor(expression.xreplace(powers)), FACTORING_SECONDS)) is None:
        return expression
    restored = found.xreplace({name: sp.exp(units[rest] * rest) for rest, name in names.items()})
    return min(restored, expression, key=sp.count_ops)
