"""Prove by algebra that a function of `S` keeps one sign on an open interval.

Products, powers and sums of one sign are taken apart. What is left is settled by SymPy's assumptions, by counting the
roots of a polynomial, or, for polynomials times exponentials, by differentiating until a constant is left.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import sympy as sp

from ..closed_forms.conjugates import S
from ..closed_forms.exponential_sums import terms_of
from ..signs import own_signs, sign_of

MOST_DERIVATIVES = 60
"""Of a sum of polynomials times exponentials: it takes one for each coefficient."""

_DISTANCE = sp.Dummy("distance", positive=True)


@dataclass(frozen=True)
class Span:
    """An open interval, on which every part of the expressions in question is real and finite."""

    low: sp.Expr
    high: sp.Expr

    def sign(self, expression: sp.Expr, *, strict: bool) -> int | None:
        """1 or -1 if the expression is proved to have that sign throughout, zeros allowed unless `strict`; or None."""
        if (sign := self._by_parts(expression, strict)) is not None:
            return sign
        top, bottom = sp.together(expression.rewrite([sp.sinh, sp.cosh, sp.tanh], sp.exp)).as_numer_denom()
        if (below := self._by_parts(bottom, False)) is None:
            return None
        above = self._by_parts(sp.expand(top), strict) or self._by_parts(sp.factor_terms(top), strict)
        return above and above * below

    def _by_parts(self, expression: sp.Expr, strict: bool) -> int | None:
        if not expression.has(S):
            return _only_sign(expression, strict)
        if isinstance(expression, sp.exp | sp.cosh):
            return 1
        if isinstance(expression, sp.sin | sp.cos):
            return self._within_half_a_wave(expression)
        if expression.is_Mul:
            return math.prod(self._by_parts(factor, strict) or 0 for factor in expression.args) or None
        if expression.is_Pow:
            if expression.exp.is_even and not strict:
                return 1
            sign = self._by_parts(expression.base, strict)
            if sign == -1:
                return 1 if expression.exp.is_even else -1 if expression.exp.is_odd else None
            return sign
        if expression.is_Add and (signs := {self._by_parts(term, strict) for term in expression.args}) in ({1}, {-1}):
            return signs.pop()
        return (
            self._by_assumptions(expression, strict)
            or self._by_counting_roots(expression, strict)
            or self._by_derivatives(expression, strict)
        )

    def _within_half_a_wave(self, wave: sp.sin | sp.cos) -> int | None:
        """For the sine or cosine of a linear function that stays between two neighbouring zeros."""
        turns = wave.args[0] / sp.pi + (sp.S.Half if isinstance(wave, sp.cos) else 0)
        ends = [sp.expand(turns.subs(S, end)) for end in (self.low, self.high)]
        if turns.diff(S).has(S) or not all(end.is_number and end.is_real for end in ends):
            return None
        first = sp.floor(min(ends))
        return (1 if first.is_even else -1) if max(ends) <= first + 1 else None

    def _half_lines(self) -> list[sp.Expr]:
        """Each runs over a half line that holds the interval, as `_DISTANCE` runs over the positive numbers."""
        return [end + side * _DISTANCE for end, side in ((self.low, 1), (self.high, -1)) if not end.is_infinite]

    def _by_assumptions(self, expression: sp.Expr, strict: bool) -> int | None:
        """SymPy's own rules, on the whole line or on a half line."""
        for place in (S, *self._half_lines()):
            if sign := _only_sign(expression.subs(S, place), strict):
                return sign
        return None

    def _by_counting_roots(self, expression: sp.Expr, strict: bool) -> int | None:
        """For a polynomial with rational coefficients, whose sign changes at its roots of odd multiplicity only."""
        polynomial = expression.as_poly(S)
        if polynomial is None or not all(c.is_Rational for c in polynomial.coeffs()):
            return None
        if not (self.low.is_number and self.high.is_number):
            return None
        sign = sign_of(polynomial.LC()) or 0
        for root, multiplicity in polynomial.real_roots(multiple=False):
            if self.high is not sp.oo and sign_of(root - self.high) != -1:
                sign *= (-1) ** multiplicity
            elif (strict or multiplicity % 2) and (self.low is -sp.oo or sign_of(root - self.low) == 1):
                return None
        return sign or None

    def _by_derivatives(self, expression: sp.Expr, strict: bool) -> int | None:
        """For polynomials times exponentials: on a half line that holds the interval, or on both sides of 0."""
        expression = expression.rewrite([sp.sinh, sp.cosh], sp.exp)
        if not expression.has(sp.exp):
            return None
        for place in self._half_lines():
            if sign := _sign_beyond_zero(expression.subs(S, place)):
                return sign
        right, left = (_sign_beyond_zero(expression.subs(S, side * _DISTANCE)) for side in (1, -1))
        return right if right and right == left == (sign_of(expression.subs(S, 0)) if strict else left) else None


def _only_sign(x: sp.Expr, strict: bool) -> int | None:
    signs = own_signs(x) - (set() if strict else {0})
    return next(iter(signs)) or None if len(signs) == 1 else None


def _sign_beyond_zero(expression: sp.Expr) -> int | None:
    """The strict sign of a sum of polynomials times exponentials of `_DISTANCE`, where that is positive.

    A function has the sign of its derivative if it starts at 0 or with that sign. Dividing by one exponential before
    differentiating removes a coefficient each time, so the argument ends.
    """
    terms: dict[sp.Expr, sp.Expr] = {}
    for exponent, coefficient in terms_of(sp.expand(expression)).items():
        rate = exponent.diff(_DISTANCE)
        if rate.has(_DISTANCE) or not coefficient.is_polynomial(_DISTANCE):
            return None
        terms[rate] = terms.get(rate, 0) + coefficient * sp.exp(exponent.subs(_DISTANCE, 0))
    signs: set[int] = set()
    for _ in range(MOST_DERIVATIVES):
        if not terms:
            return signs.pop() if signs else None
        signs |= own_signs(sp.expand(sp.Add(*terms.values()).subs(_DISTANCE, 0))) - {0}
        if len(signs) > 1:
            return None
        least = min(terms, key=lambda rate: float(rate.subs(dict.fromkeys(rate.free_symbols, 1))))
        slopes = {rate - least: sp.expand(p.diff(_DISTANCE) + (rate - least) * p) for rate, p in terms.items()}
        terms = {rate: p for rate, p in slopes.items() if p != 0}
    return None
