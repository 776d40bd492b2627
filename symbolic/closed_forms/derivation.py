"""Carry named roots and unknowns through a calculation, then write its result as a short real formula."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from random import Random

import sympy as sp

from ..algebraic import VARIABLE, Root, RootSum
from ..signs import Facts
from .exponential_sums import Terms, determinant, product, terms_of
from .families import Family

SMALL = 400
"""Simplification is tried on expressions with fewer operations than this."""


class Derivation:
    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self.families: dict[tuple[sp.Expr, ...], Family] = {}
        self.systems: list[tuple[list[list[Terms]], list[Terms], list[sp.Dummy]]] = []

    def roots(self, coefficients: Sequence[sp.Expr]) -> list[sp.Expr]:
        """Of an irreducible polynomial, in order of real part."""
        if len(coefficients) == 2:
            return [sp.factor(-coefficients[1] / coefficients[0])]
        return list(self.family(coefficients).names)

    def family(self, coefficients: Sequence[sp.Expr]) -> Family:
        if tuple(coefficients) not in self.families:
            named = sum(family.degree for family in self.families.values())
            self.families[tuple(coefficients)] = Family(coefficients, named + 1, self.facts)
        return self.families[tuple(coefficients)]

    def product(self, bases: Sequence[sp.Expr], exponents: Sequence[int]) -> sp.Expr:
        factors: dict[sp.Expr, int] = Counter()
        for base, exponent in zip(bases, exponents, strict=True):
            factors[base] += int(exponent)
        for family in self.families.values():
            if family.degree > 2:
                factors = family.collapse(factors)
        return sp.Mul(*(base**exponent for base, exponent in factors.items()))

    def unknowns(self, matrix: Sequence[Sequence[sp.Expr]], column: Sequence[sp.Expr]) -> list[sp.Dummy]:
        """Names for the solution of a linear system. It is solved only for the combination that is needed."""
        names = [sp.Dummy(f"c_{k + 1}") for k in range(len(column))]
        self.systems.append(([list(map(terms_of, row)) for row in matrix], list(map(terms_of, column)), names))
        return names

    def values(self, expression: sp.Basic) -> sp.Basic:
        """`expression` with the value of each root in place of its name."""
        for family in self.families.values():
            if expression.has(*family.names):
                expression = expression.xreplace(family.values)
        return expression

    def finish(self, expression: sp.Expr) -> sp.Expr:
        """`expression` must be linear in the unknowns of one system, and unchanged by swapping conjugate roots."""
        for matrix, column, names in self.systems:
            if expression.has(*names):
                return self._eliminate(expression, matrix, column, names)
        return shortest(self._render(terms_of(expression)))

    def _eliminate(
        self, expression: sp.Expr, matrix: list[list[Terms]], column: list[Terms], names: list[sp.Dummy]
    ) -> sp.Expr:
        """Cramer's rule, with the wanted combination as one more row of the determinant."""
        weights = [expression.diff(name) for name in names]
        constant = expression.xreplace(dict.fromkeys(names, sp.S.Zero))
        bordered = [[*row, entry] for row, entry in zip(matrix, column, strict=True)]
        top = determinant([*bordered, [*(terms_of(-w) for w in weights), terms_of(constant)]])
        bottom = determinant(matrix)
        swap = self._swap(set().union(*(a.free_symbols | x.free_symbols for a, x in bottom.items())))
        if swap and _is_odd(bottom, swap):
            # Swapping the roots swaps columns, so both determinants are imaginary. This factor makes them real.
            above, below = next(iter(swap.items()))
            top, bottom = (product(terms, {sp.S.Zero: above - below}) for terms in (top, bottom))
        real = [exponent for exponent in bottom if exponent.xreplace(swap) == exponent] if len(bottom) == 2 else []
        shifts = [{-exponent: sp.S.One} for exponent in real or [sp.S.Zero]]
        ratios = (self._render(product(top, shift)) / self._render(product(bottom, shift)) for shift in shifts)
        return min(map(shortest, ratios), key=sp.count_ops)

    def _swap(self, present: set[sp.Symbol]) -> Terms:
        """The conjugate of each complex root in the families of those `present`."""
        families = (family for family in self.families.values() if present.intersection(family.names))
        return {a: b for family in families for pair in family.conjugates.items() for a, b in (pair, pair[::-1])}

    def _render(self, terms: Terms) -> sp.Expr:
        large = {name: family for family in self.families.values() if family.degree > 2 for name in family.names}
        by_roots: dict[frozenset[sp.Dummy], Terms] = defaultdict(lambda: defaultdict(int))
        for exponent, coefficient in terms.items():
            for addend in _addends(coefficient, set(large)):
                by_roots[frozenset((exponent.free_symbols | addend.free_symbols) & large.keys())][exponent] += addend
        sums = [self._root_sum(family, by_roots) for family in dict.fromkeys(large.values())]
        rest: Terms = defaultdict(int)
        for group in by_roots.values():
            for exponent, coefficient in group.items():
                rest[exponent] += self._factored(coefficient)
        return sp.Add(*sums, self._real_form(rest))

    def _root_sum(self, family: Family, by_roots: dict[frozenset[sp.Dummy], Terms]) -> sp.Expr:
        """If every root of the family has the same term, take those out of `by_roots` as one sum."""
        keys = [frozenset({name}) for name in family.names]
        if any(key not in by_roots for key in keys):
            return sp.S.Zero
        shapes = {
            frozenset((a.xreplace({name: VARIABLE}), x.xreplace({name: VARIABLE})) for a, x in by_roots[key].items())
            for name, key in zip(family.names, keys, strict=True)
        }
        bodies = {sp.Add(*(self._factored(x) * sp.exp(sp.factor(a)) for a, x in shape)) for shape in shapes}
        if len(bodies) > 1:
            return sp.S.Zero
        for key in keys:
            del by_roots[key]
        z = sp.Dummy("z")
        body = self.values(bodies.pop()).xreplace({VARIABLE: z})
        return RootSum.over(family.polynomial(z), sp.Lambda(z, body))

    def _factored(self, coefficient: sp.Expr) -> sp.Expr:
        names = [name for family in self.families.values() for name in family.names if coefficient.has(name)]
        if len(names) > 4 or sp.count_ops(coefficient) > SMALL:
            return coefficient
        return min(sp.factor(coefficient), coefficient, key=lambda x: sp.count_ops(x) - 4 * x.is_Mul)

    def _explicit(self, coefficient: sp.Expr) -> sp.Expr:
        """With the values of the roots, and no radical in a denominator if that is shorter."""
        present = [family for family in self.families.values() if coefficient.has(*family.names)]
        plain = self.values(coefficient)
        if not present or any(family.degree > 2 for family in present) or sp.count_ops(coefficient) > SMALL:
            return plain
        if len(present) > 1:
            return sp.expand(sp.radsimp(plain)) if plain.is_number else plain
        if not coefficient.is_rational_function(*present[0].names):
            return plain
        reduced = present[0].linearised(coefficient)
        return reduced if present[0].conjugates else min(reduced, plain, key=sp.count_ops)

    def _real_form(self, terms: Terms) -> sp.Expr:
        """Join conjugate exponentials into sines and cosines."""
        present = set().union(*((a + sp.Dummy() * x).free_symbols for a, x in terms.items()))
        families = [family for family in self.families.values() if present.intersection(family.names)]
        swap = self._swap(present)
        centres: Terms = {}
        heights: Terms = {}
        for family in families:
            for above, below in family.conjugates.items():
                value = family.values[above]
                real, imaginary = (
                    (family.centre, family.half_gap / sp.I) if family.degree == 2 else value.as_real_imag()
                )
                centres |= {above: real, below: real}
                heights |= {above: imaginary, below: -imaginary}
        result, done = [], set()
        for exponent, coefficient in terms.items():
            partner = exponent.xreplace(swap)
            if exponent in done or coefficient == 0:
                continue
            explicit = self._explicit(coefficient)
            growth = sp.exp(_tidy_exponent(self.values(exponent.xreplace(centres))))
            if partner == exponent:
                result.append((_parts(explicit)[0] if coefficient.has(*swap) else explicit) * growth)
                continue
            done.add(partner)
            angle = sp.Add(*(exponent.diff(name) * height for name, height in heights.items()))
            real, imaginary = _parts(explicit)
            result.append((2 * real * sp.cos(sp.factor(angle)) - 2 * imaginary * sp.sin(sp.factor(angle))) * growth)
        return sp.Add(*result)


def _is_odd(terms: Terms, swap: Terms) -> bool:
    """Whether the swap changes the sign of a sum that it would otherwise leave alone. A few random numbers tell."""
    total, draws = sp.Add(*(x * sp.exp(a) for a, x in terms.items())), Random(0)
    point = {symbol: sp.Float(draws.uniform(0.5, 1.5), 60) for symbol in sp.ordered(total.free_symbols | set(swap))}
    swapped = point | {root: point[other] for root, other in swap.items()}
    first, second = (total.xreplace(values).evalf(30) for values in (point, swapped))
    return bool(abs(first + second) < abs(first - second))


def _addends(coefficient: sp.Expr, names: set[sp.Dummy]) -> list[sp.Expr]:
    """Split a sum, also inside a product, until each part has as few of the roots as it can."""
    if len(coefficient.free_symbols & names) < 2:
        return [coefficient]
    if coefficient.is_Add:
        return [part for addend in coefficient.args for part in _addends(addend, names)]
    constant, varying = coefficient.as_independent(*names, as_Add=False)
    if varying.is_Add:
        return [constant * part for part in _addends(varying, names)]
    return [coefficient]


def _parts(z: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The real and imaginary parts, all symbols being real."""
    if z.has(Root, sp.CRootOf) or any(power.has(sp.I) for power in z.atoms(sp.Pow)):
        return sp.re(z, evaluate=False), sp.im(z, evaluate=False)
    conjugate = z.xreplace({sp.I: -sp.I})
    return sp.factor((z + conjugate) / 2), sp.factor(sp.expand((z - conjugate) / (2 * sp.I)))


def _tidy_exponent(exponent: sp.Expr) -> sp.Expr:
    if exponent.has(Root, sp.CRootOf):
        return exponent
    return min(exponent, sp.factor_terms(exponent), sp.factor(exponent), key=sp.count_ops)


def shortest(expression: sp.Expr) -> sp.Expr:
    """Try common factors and a common denominator, leaving functions and radicals as they are."""
    if (
        expression.has(Root, sp.CRootOf, sp.RootSum, sp.Piecewise, sp.Integral, sp.Sum, sp.oo)
        or sp.count_ops(expression) > SMALL / 2
    ):
        return expression
    atoms = expression.atoms(sp.Function) | {p for p in expression.atoms(sp.Pow) if not p.exp.is_Integer}
    masks = {atom: sp.Dummy() for atom in sp.ordered(atoms)}
    masked, shown = expression.xreplace(masks), {dummy: atom for atom, dummy in masks.items()}
    candidates = (masked, sp.factor_terms(masked), sp.factor(masked), sp.factor_terms(sp.together(masked)))
    return min((candidate.xreplace(shown) for candidate in candidates), key=sp.count_ops)
