"""Sums of exponentials as dictionaries from exponent to coefficient, and determinants of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import reduce
from typing import TypeAlias

import sympy as sp

from lundberg.errors import NoClosedForm

from ..deadline import attempt

Terms: TypeAlias = dict[sp.Expr, sp.Expr]

MOST_MINORS = 400


def terms_of(expression: sp.Expr) -> Terms:
    if not expression.has(sp.exp, sp.E):
        return {sp.S.Zero: expression} if expression != 0 else {}
    if isinstance(expression, sp.exp) or expression is sp.E:
        return {sp.expand(expression.as_base_exp()[1]): sp.S.One}
    if expression.is_Add:
        return total(map(terms_of, expression.args))
    if expression.is_Mul:
        return reduce(product, map(terms_of, expression.args))
    if expression.is_Pow and expression.exp.is_Integer and 0 < expression.exp < 5:
        return reduce(product, [terms_of(expression.base)] * expression.exp)
    return {sp.S.Zero: expression}


def total(parts: Iterable[Terms]) -> Terms:
    gathered = defaultdict(list)
    for part in parts:
        for exponent, coefficient in part.items():
            gathered[exponent].append(coefficient)
    return {exponent: value for exponent, addends in gathered.items() if (value := sp.Add(*addends)) != 0}


def product(first: Terms, second: Terms) -> Terms:
    return total({a + b: x * y} for a, x in first.items() for b, y in second.items())


def determinant(rows: list[list[Terms]]) -> Terms:
    """Expand by minors, sparse rows first, without division: each exponential then has one tidy coefficient."""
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
    """As a rational function of its exponentials, if that is shorter and quickly found."""
    terms = {node: sp.Add.make_args(sp.expand(node.args[0])) for node in expression.atoms(sp.exp)}
    units: dict[sp.Expr, sp.Expr] = {}
    for factor, rest in (term.as_coeff_Mul() for parts in terms.values() for term in parts):
        units[rest] = sp.gcd(units.get(rest, 0), factor)
    names = {rest: sp.Dummy() for rest in units}
    powers = {
        node: sp.Mul(
            *(names[rest] ** (factor / units[rest]) for factor, rest in (term.as_coeff_Mul() for term in parts))
        )
        for node, parts in terms.items()
    }
    found = attempt(lambda: sp.factor(expression.xreplace(powers)), 2.0) if len(names) <= 4 else None
    tidy = (
        expression
        if found is None
        else found.xreplace({name: sp.exp(units[rest] * rest) for rest, name in names.items()})
    )
    return min(tidy, expression, key=sp.count_ops)
