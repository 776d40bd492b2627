"""Named roots and unknowns are carried through a calculation, and its result is then written as a short real formula.

SymPy is slow with radicals and cannot simplify indexed roots, but is quick with rational functions of symbols. So each
root of a polynomial, and each unknown of a linear system, is a symbol until the end. Then the unknowns go by Cramer's
rule, like terms in all roots of a polynomial become a `RootSum`, and conjugate exponentials become sines and cosines.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from random import Random

import sympy as sp

from lundberg.errors import NoClosedForm

from ..algebraic import VARIABLE, Root, RootSum
from ..constants import is_hidden_zero
from ..masks import Masks, factor
from ..powers import exponential, power
from ..signs import Facts
from .exponential_sums import Terms, determinant, product, terms_of
from .named_roots import NamedRoots

MOST_OPERATIONS = 400
"""Of an expression that is factored. Beyond it that takes seconds, and seldom gives a formula fit to read."""
MOST_ROOTS_FACTORED = 4
"""In a coefficient that is factored. Each root is one more variable of the polynomial."""
PRODUCT_BONUS = 4
"""A product is preferred to a sum that is up to so many operations shorter, as its factors may cancel later."""
TRIAL_DIGITS = 30
"""Of the values at a random point that tell an odd sum from an even one. The point has twice as many."""


class Derivation:
    """The named roots and the unsolved linear systems of one run of a formula."""

    most_listed = 2
    """The roots of a polynomial of a higher degree are summed by a `RootSum`, where they all enter alike."""

    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self.constants: dict[sp.Expr, str] = {}
        """Expressions that a book would name, such as the Lundberg root, each with that name."""
        self.polynomials: dict[tuple[sp.Expr, ...], NamedRoots] = {}
        self.systems: list[tuple[list[list[Terms]], list[Terms], list[sp.Dummy]]] = []

    def roots(self, coefficients: Sequence[sp.Expr]) -> list[sp.Expr]:
        """The roots of an irreducible polynomial in order of real part: names, unless it is linear."""
        if len(coefficients) == 2:
            return [factor(-coefficients[1] / coefficients[0])]
        return list(self.named_roots(coefficients).names)

    def named_roots(self, coefficients: Sequence[sp.Expr]) -> NamedRoots:
        """The roots of that polynomial, which get their names when they are first asked for."""
        if tuple(coefficients) not in self.polynomials:
            named = sum(roots.degree for roots in self.polynomials.values())
            self.polynomials[tuple(coefficients)] = NamedRoots(coefficients, named + 1, self.facts)
        return self.polynomials[tuple(coefficients)]

    def shared_with(self, other: Derivation, facts: Facts) -> Derivation:
        """What this derivation and another both know of their roots and constants, under `facts` that hold in both."""
        shared = Derivation(facts)
        shared.constants = {value: name for value, name in self.constants.items() if value in other.constants}
        shared.systems = self.systems
        for coefficients, roots in self.polynomials.items():
            if (same := other.polynomials.get(coefficients)) and same.source == roots.source:
                both = shared.named_roots(coefficients)
                both.source = roots.source
                both.first_on_right = roots.first_on_right if roots.first_on_right == same.first_on_right else None
        return shared

    def adopt(self, inner: Derivation, values: Mapping[sp.Symbol, sp.Expr]) -> None:
        """Takes over what an inner derivation knows of its roots and constants, with those values for its symbols."""
        self.constants |= {
            x: name for old, name in inner.constants.items() if not (x := old.xreplace(values)).is_number
        }
        for coefficients, roots in inner.polynomials.items():
            own = self.named_roots([c.xreplace(values) for c in coefficients])
            own.first_on_right = roots.first_on_right
            if source := roots.source:
                own.source = source._replace(left=source.left.xreplace(values), right=source.right.xreplace(values))

    def product(self, bases: Sequence[sp.Expr], exponents: Sequence[int]) -> sp.Expr:
        """The product of the powers, in which the distances to all roots of a polynomial become its value."""
        factors: dict[sp.Expr, int] = Counter()
        for base, exponent in zip(bases, exponents, strict=True):
            factors[base] += int(exponent)
        if any(exponent < 0 and is_hidden_zero(base) for base, exponent in factors.items()):
            raise NoClosedForm("Two roots or poles are equal, but are not written alike; simplify the parameters")
        for roots in self.polynomials.values():
            if roots.degree > self.most_listed:
                factors = roots.collapse(factors)
        return sp.Mul(*(power(base, exponent) for base, exponent in factors.items()))

    def unknowns(self, matrix: Sequence[Sequence[sp.Expr]], column: Sequence[sp.Expr]) -> list[sp.Dummy]:
        """Names for the solution of a linear system. It is solved only for the combination that is needed."""
        names = [sp.Dummy(f"c_{k + 1}") for k in range(len(column))]
        self.systems.append(([list(map(terms_of, row)) for row in matrix], list(map(terms_of, column)), names))
        return names

    def values(self, expression: sp.Basic) -> sp.Basic:
        """`expression` with the value of each root in place of its name."""
        for roots in self.polynomials.values():
            if expression.has(*roots.names):
                expression = expression.xreplace(roots.values)
        return expression

    def explicit(self, expression: sp.Expr) -> sp.Expr:
        """A result of `finish` in the form in which its sign is best decided."""
        return expression

    def finish(self, expression: sp.Expr) -> sp.Expr:
        """`expression` as a real formula without names.

        It must be linear in the unknowns of one system, and unchanged by swapping conjugate roots.
        """
        for matrix, column, names in self.systems:
            if expression.has(*names):
                return self._eliminate(expression, matrix, column, names)
        return shortest(self._written_out(terms_of(expression)))

    def _eliminate(
        self, expression: sp.Expr, matrix: list[list[Terms]], column: list[Terms], names: list[sp.Dummy]
    ) -> sp.Expr:
        """`expression` without its unknowns, by Cramer's rule with itself as one more row of the determinant."""
        weights = [expression.diff(name) for name in names]
        constant = expression.xreplace(dict.fromkeys(names, sp.S.Zero))
        bordered = [[*row, entry] for row, entry in zip(matrix, column, strict=True)]
        top = determinant([*bordered, [*(terms_of(-w) for w in weights), terms_of(constant)]])
        bottom = determinant(matrix)
        conjugation = self._conjugation(set().union(*(a.free_symbols | x.free_symbols for a, x in bottom.items())))
        if conjugation and _is_odd(bottom, conjugation):
            # Swapping the roots swaps columns, so both determinants are imaginary. This factor makes them real.
            above, below = next(iter(conjugation.items()))
            top, bottom = (product(terms, {sp.S.Zero: above - below}) for terms in (top, bottom))
        real = (
            [exponent for exponent in bottom if exponent.xreplace(conjugation) == exponent] if len(bottom) == 2 else []
        )
        shifts = [{-exponent: sp.S.One} for exponent in real or [sp.S.Zero]]
        ratios = (
            self._written_out(product(top, shift)) / self._written_out(product(bottom, shift)) for shift in shifts
        )
        return min(map(shortest, ratios), key=sp.count_ops)

    def _conjugation(self, present: set[sp.Symbol]) -> Terms:
        """The conjugate of each complex root of every polynomial that has a root among those `present`."""
        polynomials = (roots for roots in self.polynomials.values() if present.intersection(roots.names))
        return {a: b for roots in polynomials for pair in roots.conjugates.items() for a, b in (pair, pair[::-1])}

    def _written_out(self, terms: Terms) -> sp.Expr:
        """The sum of exponentials with the values of its roots, as sums over roots where it can be."""
        summed = (roots for roots in self.polynomials.values() if roots.degree > self.most_listed)
        large = {name: roots for roots in summed for name in roots.names}
        by_roots: dict[frozenset[sp.Dummy], Terms] = defaultdict(lambda: defaultdict(int))
        for exponent, coefficient in terms.items():
            for addend in _addends(coefficient, set(large)):
                by_roots[frozenset((exponent.free_symbols | addend.free_symbols) & large.keys())][exponent] += addend
        sums = [self._root_sum(roots, by_roots) for roots in dict.fromkeys(large.values())]
        rest: Terms = defaultdict(int)
        for group in by_roots.values():
            for exponent, coefficient in group.items():
                rest[exponent] += self._factored(coefficient)
        return sp.Add(*sums, self._real_form(rest))

    def _root_sum(self, roots: NamedRoots, by_roots: dict[frozenset[sp.Dummy], Terms]) -> sp.Expr:
        """The `RootSum` of a term that all those roots have, which leaves `by_roots`; 0 if their terms differ."""
        keys = [frozenset({name}) for name in roots.names]
        if any(key not in by_roots for key in keys):
            return sp.S.Zero
        shapes = {
            frozenset((a.xreplace({name: VARIABLE}), x.xreplace({name: VARIABLE})) for a, x in by_roots[key].items())
            for name, key in zip(roots.names, keys, strict=True)
        }
        bodies = {sp.Add(*(self._factored(x) * sp.exp(factor(a)) for a, x in shape)) for shape in shapes}
        if len(bodies) > 1:
            return sp.S.Zero
        for key in keys:
            del by_roots[key]
        z = sp.Dummy("z")
        body = self.values(bodies.pop()).xreplace({VARIABLE: z})
        return RootSum.over(roots.polynomial(z), sp.Lambda(z, body))

    def _factored(self, coefficient: sp.Expr) -> sp.Expr:
        """The coefficient factored, if that is quick and not much longer."""
        names = [name for roots in self.polynomials.values() for name in roots.names if coefficient.has(name)]
        if len(names) > MOST_ROOTS_FACTORED or sp.count_ops(coefficient) > MOST_OPERATIONS:
            return coefficient
        if sum(_divides_by_a_fraction(coefficient, name) for name in names) > 1:
            return coefficient  # Over one denominator it would have a high degree in each of several roots.
        return min(factor(coefficient), coefficient, key=lambda x: sp.count_ops(x) - PRODUCT_BONUS * x.is_Mul)

    def _explicit(self, coefficient: sp.Expr) -> sp.Expr:
        """The coefficient with the values of its roots, and no radical in a denominator if that is shorter."""
        present = [roots for roots in self.polynomials.values() if coefficient.has(*roots.names)]
        plain = self.values(coefficient)
        if not present or any(roots.degree > 2 for roots in present) or sp.count_ops(coefficient) > MOST_OPERATIONS:
            return plain
        if len(present) > 1:
            return sp.expand(sp.radsimp(plain)) if plain.is_number else plain
        if not coefficient.is_rational_function(*present[0].names):
            return plain
        reduced = present[0].linearised(coefficient)
        return reduced if present[0].conjugates else min(reduced, plain, key=sp.count_ops)

    def _real_form(self, terms: Terms) -> sp.Expr:
        """The sum of the terms, with conjugate exponentials joined into sines and cosines."""
        present = set().union(*((a + sp.Dummy() * x).free_symbols for a, x in terms.items()))
        polynomials = [roots for roots in self.polynomials.values() if present.intersection(roots.names)]
        conjugation = self._conjugation(present)
        centres: Terms = {}
        heights: Terms = {}
        for roots in polynomials:
            for above, below in roots.conjugates.items():
                value = roots.values[above]
                real, imaginary = (roots.centre, roots.half_gap / sp.I) if roots.degree == 2 else value.as_real_imag()
                centres |= {above: real, below: real}
                heights |= {above: imaginary, below: -imaginary}
        result, done = [], set()
        for exponent, coefficient in terms.items():
            partner = exponent.xreplace(conjugation)
            if exponent in done or coefficient == 0:
                continue
            explicit = self._explicit(coefficient)
            growth = exponential(_tidy_exponent(self.values(exponent.xreplace(centres))))
            if partner == exponent:
                result.append(
                    (_real_and_imaginary(explicit)[0] if coefficient.has(*conjugation) else explicit) * growth
                )
                continue
            done.add(partner)
            angle = sp.Add(*(exponent.diff(name) * height for name, height in heights.items()))
            real, imaginary = _real_and_imaginary(explicit)
            result.append((2 * real * sp.cos(factor(angle)) - 2 * imaginary * sp.sin(factor(angle))) * growth)
        return sp.Add(*result)


def _divides_by_a_fraction(expression: sp.Expr, name: sp.Symbol) -> bool:
    """Whether it has a denominator that has itself a denominator in that name, as the slope of an exponent does."""

    def denominators(x: sp.Expr) -> list[sp.Expr]:
        return [power.base for power in x.atoms(sp.Pow) if power.exp.is_negative and power.base.has(name)]

    return any(map(denominators, denominators(expression)))


def _is_odd(terms: Terms, conjugation: Terms) -> bool:
    """Whether conjugation changes the sign of a sum that it must either negate or keep. A random point tells.

    The answer only chooses a common factor for both sides of a fraction.
    """
    total, draws = sp.Add(*(x * sp.exp(a) for a, x in terms.items())), Random(0)
    point = {
        symbol: sp.Float(draws.uniform(0.5, 1.5), 2 * TRIAL_DIGITS)
        for symbol in sp.ordered(total.free_symbols | set(conjugation))
    }
    swapped = point | {root: point[other] for root, other in conjugation.items()}
    first, second = (total.xreplace(values).evalf(TRIAL_DIGITS) for values in (point, swapped))
    return bool(abs(first + second) < abs(first - second))


def _addends(coefficient: sp.Expr, names: set[sp.Dummy]) -> list[sp.Expr]:
    """The terms of a sum, also of one inside a product, split until each has as few of the roots as it can."""
    if len(coefficient.free_symbols & names) < 2:
        return [coefficient]
    if coefficient.is_Add:
        return [part for addend in coefficient.args for part in _addends(addend, names)]
    constant, varying = coefficient.as_independent(*names, as_Add=False)
    if varying.is_Add:
        return [constant * part for part in _addends(varying, names)]
    return [coefficient]


def _real_and_imaginary(z: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The real and imaginary parts, all symbols being real."""
    if z.has(Root, sp.CRootOf) or any(node.has(sp.I) for node in z.atoms(sp.Pow)):
        return sp.re(z, evaluate=False), sp.im(z, evaluate=False)
    conjugate = z.xreplace({sp.I: -sp.I})
    return factor((z + conjugate) / 2), factor(sp.expand((z - conjugate) / (2 * sp.I)))


def _tidy_exponent(exponent: sp.Expr) -> sp.Expr:
    """The shortest of a few ways to write an exponent."""
    if exponent.has(Root, sp.CRootOf):
        return exponent
    return min(exponent, sp.factor_terms(exponent), factor(exponent), key=sp.count_ops)


def shortest(expression: sp.Expr) -> sp.Expr:
    """The shortest of the expression and its factored forms. Functions and radicals stay as they are."""
    if (
        expression.has(Root, sp.CRootOf, sp.RootSum, sp.Piecewise, sp.Integral, sp.Sum, sp.oo)
        or sp.count_ops(expression) > MOST_OPERATIONS / 2
    ):
        return expression
    atoms = expression.atoms(sp.Function) | {p for p in expression.atoms(sp.Pow) if not p.exp.is_Integer}
    masks = Masks(atoms)
    masked = masks.hide(expression)
    candidates = (masked, sp.factor_terms(masked), factor(masked), sp.factor_terms(sp.together(masked)))
    return min(map(masks.restore, candidates), key=sp.count_ops)
