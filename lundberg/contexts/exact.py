"""The context of closed forms: formulas run in SymPy, with roots and unknowns as names until the end."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import islice
from typing import NoReturn

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from ..errors import NoClosedForm
from ..numeric.arithmetic import Integers, Number, ObjectArithmetic
from ..numeric.arithmetic.kinds import Kind
from ..symbolic.closed_forms.compact import CompactDerivation
from ..symbolic.closed_forms.derivation import Derivation, shortest
from ..symbolic.closed_forms.exponential_sums import terms_of
from ..symbolic.integrals import Applied, written_out
from ..symbolic.masks import factor
from ..symbolic.powers import exponential, power, substituted
from ..symbolic.pruning import pruned
from ..symbolic.rational import Factor
from ..symbolic.signs import Facts, Signs, relation_signs
from . import constants  # noqa: F401  (it installs Arb as the evaluator of the symbolic layer)
from .base import Context, Level, equation, least_by_real_part

LARGEST_TREE = 40_000
"""The most nodes of a closed form. SymPy needs seconds to print or evaluate one of that size."""
ORDERING_DIGITS = 50
"""Roots of different factors are put in order by their values to this many digits."""


class ExactArithmetic(ObjectArithmetic):
    """Arrays of SymPy expressions. Roots and unknowns stay names until the derivation is finished."""

    def __init__(self, derivation: Derivation) -> None:
        self.derivation = derivation

    def scalar(self, x: sp.Expr | int) -> sp.Expr:
        return x if isinstance(x, sp.Basic) else sp.Integer(x)

    def exp(self, x: Number) -> Number:
        return np.frompyfunc(lambda entry: exponential(self.scalar(entry)), 1, 1)(x)

    def power(self, base: Number, exponents: Integers) -> Number:
        return np.frompyfunc(lambda entry, n: power(self.scalar(entry), int(n)), 2, 1)(base, exponents)

    def power_product(self, bases: Number, exponents: Integers) -> Number:
        return self.array(
            [self.derivation.product(*row) for row in zip(np.asarray(bases), exponents.tolist(), strict=True)]
        )

    def solve(self, matrix: Number, columns: Number) -> Number:
        rows, sides = np.asarray(matrix).tolist(), np.asarray(columns).T.tolist()
        return self.array([np.array(self.derivation.unknowns(rows, side), object) for side in sides]).T


class ExactContext(Context):
    """SymPy expressions, under known `facts` about the signs of their symbols.

    If it is `compact`, roots are not written in radicals and large determinants are not expanded, as `.formula()` is
    going to name them.
    """

    kind = Kind.EXACT
    irreducible_factors = True

    def __init__(self, facts: Facts, *, compact: bool = False) -> None:
        super().__init__()
        self.facts, self.compact = facts, compact
        self.derivation = (CompactDerivation if compact else Derivation)(facts)
        self.arithmetic = ExactArithmetic(self.derivation)
        self._over_roots = False

    def number(self, x: Level) -> sp.Expr:
        return x if isinstance(x, sp.Basic) else sp.Integer(x)

    def evaluate(self, expression: sp.Expr, values: Mapping[sp.Symbol, Level]) -> sp.Expr:
        return substituted(expression, {symbol: self.number(x) for symbol, x in values.items()})

    def holds(self, x: Level, signs: Signs) -> bool:
        expression = self.derivation.explicit(self.number(x))
        return self.facts.holds(expression.replace(sp.Piecewise, self._piece), signs)

    def _piece(self, *pieces: sp.Tuple) -> sp.Expr:
        """The value of the first piece whose relation holds. So a mean that may be infinite makes a case of its own."""
        for value, case in pieces:
            if not (case is sp.true or isinstance(case, Relational)):
                break
            if case is sp.true or self.holds(case.lhs - case.rhs, relation_signs(case)):
                return value
        return sp.Piecewise(*pieces)

    def resolved(self, x: Number) -> sp.Expr:
        self._over_roots = True
        return self.derivation.finish(self.number(x))

    def numeric(self, no_closed_form: str = "Only numerical methods apply") -> NoReturn:
        raise NoClosedForm(no_closed_form)

    def finish(self, answer: sp.Expr) -> sp.Expr:
        """The answer as a user gets it. A sum over roots is shortened; a formula is left as it was written."""
        answer = pruned(written_out(self.number(answer)), self.facts)
        if answer.has(Applied):
            raise NoClosedForm("The law is known only through SciPy's functions")
        if self.compact:
            return answer
        if self._over_roots and sum(1 for _ in islice(sp.preorder_traversal(answer), LARGEST_TREE)) == LARGEST_TREE:
            raise NoClosedForm("The closed form is too long for SymPy to print or evaluate in good time")
        return shortest(answer) if self._over_roots else answer

    def roots(self, factor: Factor) -> list[sp.Expr]:
        self._over_roots = True
        return self.derivation.roots(factor.coefficients)

    def least_root(self, roots: Number) -> int:
        """The place of the root of least real part. Each factor's roots are in order, so its first stands for it."""
        polynomial_of = {name: each for each in self.derivation.polynomials.values() for name in each.names}
        firsts = {polynomial_of.get(root, root): k for k, root in reversed(list(enumerate(np.asarray(roots))))}.values()
        values = {k: self.derivation.values(roots[k]) for k in firsts}
        if len(values) > 1:
            values = {k: sp.re(x.evalf(ORDERING_DIGITS)) if x.is_number else x for k, x in values.items()}
        return least_by_real_part(self, values)

    def root(
        self,
        increasing: Callable[[Level], Number],
        guess: sp.Expr,
        end: sp.Expr,
        closed_form: Callable[[], sp.Expr | None] = lambda: None,
    ) -> sp.Expr:
        if (found := closed_form()) is None:
            raise NoClosedForm("The root solves a transcendental equation")
        return found

    def solve_decreasing(
        self, decreasing: Callable[[Level], sp.Expr], target: sp.Expr, guess: sp.Expr, end: sp.Expr
    ) -> sp.Expr:
        """The solution of `(A + B exp(r x))/(C + D exp(r x)) = target`, or of an equation that is linear in x."""
        x, y = sp.Dummy("x", positive=True), sp.Dummy("y")
        top, bottom = decreasing(x).as_numer_denom()
        terms: dict[sp.Expr, sp.Expr] = {}
        for exponent, coefficient in terms_of(top - target * bottom).items():
            constant, varying = exponent.as_independent(x, as_Add=True)
            terms[varying] = terms.get(varying, 0) + coefficient * exponential(constant)
        if len(terms) == 2 and not any(coefficient.has(x) for coefficient in terms.values()):
            (first, a), (second, b) = terms.items()
            rate = factor((first - second) / x)
            opaque = sp.Tuple(a, b).atoms(sp.exp)
            solutions = sp.log(factor(-b / a, opaque)) / rate, sp.log(factor(-a / b, opaque)) / factor(-rate)
            return min(solutions, key=sp.count_ops)
        line = terms[0].subs(x, y).as_poly(y) if set(terms) == {0} else None
        if line is None or line.degree() != 1:
            raise NoClosedForm("The answer is the root of a transcendental equation")
        return -line.nth(0) / line.nth(1)

    def show(self, x: Number) -> sp.Basic:
        if isinstance(x, np.ndarray):
            return sp.ImmutableMatrix(np.frompyfunc(self.show, 1, 1)(x))
        return sp.factor_terms(x)

    def show_root(self, root: sp.Expr, multiplicity: int = 1) -> list[sp.Basic]:
        """The equation that defines a named root, once; an explicit root is shown as often as it occurs."""
        return (
            [equation(root, self.derivation.values(root))] if root.is_Dummy else super().show_root(root, multiplicity)
        )
