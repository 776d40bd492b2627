"""Expressions in the fractional powers of one linear function of their variable.

The exponents of stable, tempered stable and inverse Gaussian processes are such, and so is that of gamma jumps. With a
name p for the linear function they become ratios of sums of powers of p, and for rational exponents, rational functions
of a root of p.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import TypeAlias

import sympy as sp

from ..dummies import dummy
from ..masks import factor

P, W = dummy("p", __name__, positive=True), dummy("w", __name__, positive=True)
"""The linear function, and a root of it."""
HIGHEST_DEGREE = 24
"""In W. The roots of a larger polynomial say no more than the equation that they came from."""

Powers: TypeAlias = dict[sp.Expr, sp.Expr]
"""The sum of `coefficient P^exponent`, as the coefficient of each exponent."""


def fractional_powers(expression: sp.Expr, s: sp.Symbol) -> list[sp.Pow]:
    """The powers of functions of s whose exponents are not whole numbers."""
    return [node for node in sp.ordered(expression.atoms(sp.Pow)) if node.base.has(s) and not node.exp.is_Integer]


def branch_point(expression: sp.Expr, s: sp.Symbol) -> sp.Expr | None:
    """The s at which the base of each fractional power has its only zero or pole; None unless all share one."""
    points = set()
    for node in fractional_powers(expression, s):
        line = sp.Mul(*sp.together(node.base).as_numer_denom()).as_poly(s)
        if node.exp.has(s) or line is None or line.degree() != 1:
            return None
        points.add(factor(-line.nth(0) / line.nth(1)))
    return points.pop() if len(points) == 1 else None


def in_powers_of(line: sp.Expr, expression: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """The expression in `P = line`, which vanishes at the branch point and is positive where the bases are."""
    point = (P - line.subs(s, 0)) / line.diff(s)
    powers = {}
    for node in fractional_powers(expression, s):
        constant, power = factor(node.base.xreplace({s: point})).as_coeff_exponent(P)
        powers[node] = constant**node.exp * P ** (power * node.exp)
    return expression.xreplace({**powers, s: point})


def powers_in(expression: sp.Expr) -> Powers | None:
    """The terms of a sum of powers of P; None if it is no such sum."""
    found = defaultdict(list)
    for term in sp.Add.make_args(sp.expand(expression, power_base=False, power_exp=False, log=False)):
        coefficient, rest = term.as_independent(P, as_Add=False)
        parts = [part.as_base_exp() for part in sp.Mul.make_args(rest) if part != 1]
        if any(base != P or exponent.has(P) for base, exponent in parts):
            return None
        found[sp.expand(sp.Add(*(exponent for _, exponent in parts)))].append(coefficient)
    return {exponent: total for exponent, addends in found.items() if (total := factor(sp.Add(*addends))) != 0}


def root_order(expression: sp.Expr) -> int | None:
    """The least n for which each power of P is a whole power of its n-th root; None unless there is a small one."""
    exponents = [node.exp for node in fractional_powers(expression, P)]
    if not all(exponent.is_Rational for exponent in exponents):
        return None
    order = math.lcm(*(exponent.q for exponent in exponents))
    return order if all(abs(exponent) * order <= HIGHEST_DEGREE for exponent in (1, *exponents)) else None
