"""Laplace transforms of closed forms.

A sum of terms `v^k exp(a v)`, with sines, cosines and sums over roots among them, is integrated term by term, which
also tells where the integral diverges. Any other function is looked up in SymPy's table, or left as an integral.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import sympy as sp

from lundberg.errors import NoClosedForm

from ..algebraic import Root, RootSum
from ..constants import is_hidden_zero
from ..deadline import attempt
from ..masks import factor
from ..powers import exponential
from ..signs import POSITIVE, Facts
from .exponential_sums import terms_of

HIGHEST_ORDER = 8
"""Of a zero that l'Hôpital's rule removes. The derivatives of a closed form swell beyond it."""
TABLE_SECONDS = 3.0
"""For SymPy's table of transforms. What it knows, it finds much sooner."""

Terms = dict[tuple[sp.Expr, int], sp.Expr]
"""The sum of `coefficient v^k exp(a v)`, as the coefficient for each (a, k)."""


def vanishes(x: sp.Expr) -> bool:
    """Whether x is 0, whatever its symbols are."""
    return x == 0 or (is_hidden_zero(x) if x.is_number else factor(x) == 0)


def limit_at(
    formula: sp.Expr, variable: sp.Symbol, point: sp.Expr, resolved: Callable[[sp.Expr], sp.Expr] = lambda x: x
) -> sp.Expr:
    """The formula at the point, or its limit if it is 0/0 there. `resolved` puts in the values of named roots."""

    def vanishes_there(x: sp.Expr) -> bool:
        return vanishes(resolved(x.subs(variable, point)))

    if formula.has(sp.RootSum) and point.has(Root, sp.CRootOf):
        raise NoClosedForm("s may be one of the roots over which the closed form sums")
    divisors = {power.base for power in formula.atoms(sp.Pow) if power.exp.is_negative and power.base.has(variable)}
    if not any(map(vanishes_there, divisors)):
        return formula.subs(variable, point)
    top, bottom = formula.as_numer_denom()
    for _ in range(HIGHEST_ORDER):
        if not vanishes_there(bottom):
            if (ratio := top.subs(variable, point) / bottom.subs(variable, point)).has(sp.nan, sp.zoo):
                break
            return ratio
        top, bottom = top.diff(variable), bottom.diff(variable)
    raise NoClosedForm("The closed form is 0/0 at this s, and its limit was not found")


def _exponential_terms(f: sp.Expr, v: sp.Symbol) -> Terms | None:
    """f as a sum of terms `v^k exp(a v)`, if it is one."""
    waves = (sp.sin, sp.cos, sp.sinh, sp.cosh)
    plain = f.replace(lambda node: isinstance(node, waves) and node.has(v), lambda node: node.rewrite(sp.exp))
    plain = plain.replace(
        lambda node: node.is_Pow and node.exp.has(v) and node.base.is_positive and not node.base.has(v),
        lambda node: sp.exp(sp.expand(node.exp * sp.log(node.base)), evaluate=False),
    )
    constants = {node: sp.Dummy() for node in plain.atoms(sp.exp) if not node.has(v)}
    originals = {name: node for node, name in constants.items()}
    found: Terms = defaultdict(int)
    for exponent, coefficient in terms_of(plain.xreplace(constants)).items():
        rate = exponent.diff(v)
        if rate.has(v) or not coefficient.is_polynomial(v):
            return None
        for k in range(sp.degree(coefficient, v) + 1 if coefficient.has(v) else 1):
            weight = coefficient.diff(v, k).subs(v, 0) / sp.factorial(k) * exponential(exponent.subs(v, 0))
            found[factor(rate.xreplace(originals)), k] += weight.xreplace(originals)
    return {key: weight for key, weight in found.items() if weight != 0}


def _primitive(rate: sp.Expr, k: int, v: sp.Expr) -> sp.Expr:
    """At v, a primitive of `v^k exp(-rate v)`: the one that vanishes at infinity, unless the rate is 0."""
    if vanishes(rate):
        return v ** (k + 1) / (k + 1)
    return -exponential(-rate * v) * sp.Add(*(sp.ff(k, j) * v ** (k - j) / rate ** (j + 1) for j in range(k + 1)))


def _real_part(z: sp.Expr) -> sp.Expr:
    """The real part, all symbols being real."""
    if z.has(Root, sp.CRootOf):
        return sp.re(z) if z.is_number else z
    return sp.expand((z + z.xreplace({sp.I: -sp.I})) / 2) if z.has(sp.I) else z


def _term_by_term(terms: Terms, s: sp.Expr, low: sp.Expr, high: sp.Expr, facts: Facts | None) -> sp.Expr:
    """The integral from `low` to `high`. With no `facts` it is taken to converge."""
    if high is sp.oo and facts is not None:
        growing = [key for key in terms if not facts.holds(_real_part(s - key[0]), POSITIVE)]
        if growing:
            return _infinity(terms, growing, facts)
    parts = (
        weight * ((0 if high is sp.oo else _primitive(s - rate, k, high)) - _primitive(s - rate, k, low))
        for (rate, k), weight in terms.items()
    )
    total = sp.Add(*parts)
    return factor(sp.expand(total.rewrite(sp.cos))) if total.has(sp.I) and not total.has(Root, sp.CRootOf) else total


def _infinity(terms: Terms, growing: list[tuple[sp.Expr, int]], facts: Facts) -> sp.Expr:
    """Infinity, with the sign of the term that grows fastest."""
    rate, k = growing[0]
    for other, power in growing[1:]:
        gap = _real_part(other - rate)
        if facts.holds(gap, POSITIVE) or (vanishes(gap) and (power, not other.has(sp.I)) > (k, not rate.has(sp.I))):
            rate, k = other, power
    if _real_part(rate) != rate:
        raise NoClosedForm("The integral does not converge, as its integrand oscillates without dying out")
    return sp.oo if facts.holds(terms[rate, k], POSITIVE) else -sp.oo


def _over_roots(
    total: sp.RootSum, v: sp.Symbol, s: sp.Expr, low: sp.Expr, high: sp.Expr, facts: Facts
) -> sp.Expr | None:
    """The integral of a sum over the roots of a polynomial, if each of its terms is known to converge."""
    (z,), coefficients = total.fun.variables, total.poly.all_coeffs()
    if (terms := _exponential_terms(total.fun.expr, v)) is None:
        return None
    if high is sp.oo:
        if not all(c.is_number for c in coefficients):
            return None
        rates = (rate.subs(z, Root(k, *coefficients)) for rate, _ in terms for k in range(len(coefficients) - 1))
        if not all(facts.holds(s - _real_part(rate), POSITIVE) for rate in rates):
            return None
    return RootSum.over(total.poly.as_expr(z), sp.Lambda(z, _term_by_term(terms, s, low, high, None)))


def _from_table(f: sp.Expr, v: sp.Symbol, s: sp.Expr, facts: Facts) -> sp.Expr | None:
    """SymPy's transform over the half line, if it has one that holds for every positive s, and s is positive."""
    rate = sp.Dummy("s", positive=True)
    found = attempt(lambda: sp.laplace_transform(f, v, rate), TABLE_SECONDS)
    if not isinstance(found, tuple):
        return None
    formula, abscissa, condition = found
    unsolved = formula.has(sp.LaplaceTransform, sp.Integral, sp.meijerg, sp.nan, sp.zoo)
    if unsolved or condition not in (True, sp.true) or not sp.S(abscissa).is_extended_nonpositive:
        return None
    return limit_at(formula, rate, s) if facts.holds(s, POSITIVE) else None


def transform(f: sp.Expr, v: sp.Symbol, s: sp.Expr, low: sp.Expr, high: sp.Expr, facts: Facts) -> sp.Expr:
    """The integral of `exp(-s v) f` over v from `low` to `high`. It raises `Undecided` where convergence is open."""
    if f in (sp.S.Zero, sp.oo, -sp.oo):
        return f
    if (terms := _exponential_terms(f, v)) is not None:
        return _term_by_term(terms, s, low, high, facts)
    sums = {node: sp.Dummy() for node in f.atoms(sp.RootSum) if node.has(v)}
    masked, names = f.xreplace(sums), list(sums.values())
    if sums and not any(masked.diff(name).has(v, *names) for name in names):
        parts = [_over_roots(node, v, s, low, high, facts) for node in sums]
        if None not in parts:
            rest = transform(masked.xreplace(dict.fromkeys(names, sp.S.Zero)), v, s, low, high, facts)
            return sp.Add(rest, *(masked.diff(name) * part for name, part in zip(names, parts, strict=True)))
    found = _from_table(f, v, s, facts) if (low, high) == (0, sp.oo) and not sums else None
    return sp.Integral(sp.exp(-s * v) * f, (v, low, high)) if found is None else found
