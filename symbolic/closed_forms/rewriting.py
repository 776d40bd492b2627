"""Shorter ways to write a closed form: in hyperbolic functions, and in a named constant such as the Lundberg root."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import sympy as sp

from ..algebraic import Root, polynomial_at
from ..masks import Masks, factor
from ..signs import ZERO, Facts
from .compact import width
from .determinants import Determinant
from .exponential_sums import terms_of

WIDEST = 500
"""In characters, of an expression that is rewritten. A wider one takes seconds, and stays too long for a book."""
HYPERBOLIC_BONUS = 4
"""Characters by which hyperbolic functions of a radical may be longer than the exponentials, and still be preferred.
Those of anything else must be as much shorter."""


def _opaque(expression: sp.Expr) -> list[sp.Expr]:
    """The outermost parts that are no rational functions of symbols."""
    if expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer):
        return [part for argument in expression.args for part in _opaque(argument)]
    return [] if expression.is_Symbol or expression.is_Rational else [expression]


def tidied(expression: sp.Expr) -> sp.Expr:
    """The narrowest of a few ways to write a rational function of symbols, functions and roots."""
    if width(expression) > WIDEST or expression.has(sp.oo, -sp.oo, sp.zoo, sp.nan):
        return expression
    masks = Masks(parts := _opaque(expression))
    masked = masks.hide(expression)
    forms = [masked, sp.factor_terms(masked), factor(masked)]
    if len(growths := {masks.names[part] for part in parts if isinstance(part, sp.exp)}) == 1:
        forms += _divided(forms[-1], *growths)
    forms += [sp.factor_terms(sp.together(masked)), sp.expand_mul(forms[2], deep=False)]
    forms += _by_degree(forms[2])
    return min((_joined(masks.restore(form)) for form in forms), key=width)


def _by_degree(ratio: sp.Expr) -> list[sp.Expr]:
    """The ratio with one factored term for each degree in the symbols that its denominator lacks, if there are any."""
    top, bottom = ratio.as_numer_denom()
    if not (symbols := list(sp.ordered(top.free_symbols - bottom.free_symbols))):
        return []
    parts: dict[int, sp.Expr] = defaultdict(int)
    for powers, coefficient in sp.Poly(top, *symbols).terms():
        parts[sum(powers)] += coefficient * sp.Mul(*map(sp.Pow, symbols, powers))
    return [sp.Add(*(factor(part / bottom) for part in parts.values()))] if len(parts) > 1 else []


def without_leading_signs(expression: sp.Basic) -> sp.Basic:
    """The expression with the minus sign of each product taken into a difference: `(b - r)/b` for `-(r - b)/b`."""

    def absorbed(product: sp.Expr) -> sp.Expr:
        for part in sorted(product.args, key=lambda part: bool(part.as_base_exp()[1].is_negative)):
            base, exponent = part.as_base_exp()
            if base.is_Add and exponent.is_Integer and exponent.is_odd and any(map(_has_minus_sign, base.args)):
                others = (other for other in product.args[1:] if other is not part)
                return sp.Mul(-product.args[0], (-base) ** exponent, *others)
        return product

    return expression.replace(lambda node: node.is_Mul and _has_minus_sign(node), absorbed)


def _has_minus_sign(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


def _divided(ratio: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """A ratio of two linear functions of x as a constant plus a multiple of one over the second; else nothing."""
    top, bottom = (part.as_poly(x) for part in ratio.as_numer_denom())
    if not (top and bottom and top.degree() == bottom.degree() == 1):
        return []
    constant = factor(top.LC() / bottom.LC())
    return [constant + factor((top.nth(0) - constant * bottom.nth(0)) / bottom.as_expr())]


def _joined(expression: sp.Expr) -> sp.Expr:
    """The expression with the exponentials of each product joined into one, and each exponent at its narrowest."""

    def join(node: sp.Expr) -> sp.Expr:
        growths, others = sp.sift(sp.Mul.make_args(node), lambda part: isinstance(part, sp.exp), binary=True)
        exponent = sp.Add(*(growth.exp for growth in growths))
        if not exponent.has(sp.exp, sp.log):
            exponent = min(exponent, tidied(exponent), tidied(sp.expand_mul(exponent)), key=width)
        return sp.Mul(*others, sp.exp(exponent))

    def has_several(node: sp.Basic) -> bool:
        return node.is_Mul and sum(isinstance(part, sp.exp) for part in node.args) > 1

    return expression.replace(has_several, join)


def without_symmetric_products(expression: sp.Expr) -> sp.Expr:
    """The expression with the polynomial's value for each product of the distances from a point to all its roots.

    That is done only if it leaves no root, as a polynomial is longer than its factors.
    """

    def collapsed(product: sp.Expr) -> sp.Expr:
        groups = defaultdict(list)
        for part in product.args:
            base, power = part.as_base_exp()
            roots = [term for term in sp.Add.make_args(base) if isinstance(term, Root)]
            if len(roots) == 1 and power.is_Integer:
                groups[roots[0].args[1:], roots[0] - base, power].append(part)
        for (coefficients, point, power), parts in groups.items():
            if len(parts) == (degree := len(coefficients) - 1):
                value = tidied((-1) ** degree * polynomial_at(coefficients, point) / coefficients[0])
                product *= value**power / sp.Mul(*parts)
        return product

    shorter = expression.replace(lambda node: node.is_Mul, collapsed) if expression.has(Root) else expression
    return expression if shorter.has(Root) else shorter


def hyperbolic(expression: sp.Expr) -> sp.Expr:
    """The expression in sinh and cosh, where the exponents come in pairs and that is shorter."""
    if not expression.has(sp.exp) or width(expression) > 2 * WIDEST or expression.has(Root, sp.RootSum, Determinant):
        return expression
    radicals = {node for growth in expression.atoms(sp.exp) for node in growth.atoms(sp.Pow) if _is_radical(node)}
    masks = Masks(node for node in radicals if node.base.is_Add)
    signed = [*masks.names.values(), *radicals]
    candidates = [(expression, 0)]
    # First only the radical changes its sign between the exponents of a pair, and then the whole exponent.
    for is_odd, bonus in ((lambda term: term.has(*signed), HYPERBOLIC_BONUS), (lambda term: True, -HYPERBOLIC_BONUS)):
        paired = masks.hide(expression).replace(lambda node: node.is_Add, partial(_paired, is_odd=is_odd))
        if paired.has(sp.sinh, sp.cosh):
            candidates.append((masks.restore(_with_tangents(tidied(_joined(paired)))), bonus))
    return min(candidates, key=lambda pair: width(pair[0]) - pair[1])[0]


def _with_tangents(expression: sp.Expr) -> sp.Expr:
    """The expression with tanh or coth for each ratio of sinh and cosh of one angle."""
    for angle in sp.ordered({node.args[0] for node in expression.atoms(sp.sinh)}):
        sinh, cosh = sp.sinh(angle), sp.cosh(angle)
        forms = expression.xreplace({sinh: sp.tanh(angle) * cosh}), expression.xreplace({cosh: sp.coth(angle) * sinh})
        expression = min(expression, *forms, key=width)
    return expression


def _is_radical(node: sp.Pow) -> bool:
    return node.exp is sp.S.Half


def _paired(total: sp.Expr, is_odd: Callable[[sp.Expr], bool]) -> sp.Expr:
    """A sum of exponentials in sinh and cosh, if the odd parts of its exponents lie symmetrically about a centre."""
    terms = [
        (*(sp.Add(*part) for part in sp.sift(sp.Add.make_args(exponent), is_odd, binary=True)), coefficient)
        for exponent, coefficient in terms_of(total).items()
    ]
    odd_parts = {odd for odd, _, _ in terms}
    centre = sp.Add(*odd_parts) / max(len(odd_parts), 1)
    if len(odd_parts) < 2 or {sp.expand(2 * centre - odd) for odd in odd_parts} != odd_parts:
        return total
    parts: dict[sp.Expr, sp.Expr] = defaultdict(int)
    for odd, even, coefficient in terms:
        angle = sp.expand(odd - centre)
        sign = -1 if angle.could_extract_minus_sign() else 1
        angle = sp.factor_terms(sign * angle)
        parts[sp.exp(even) * sp.cosh(angle)] += coefficient
        parts[sp.exp(even) * sp.sinh(angle, evaluate=angle == 0)] += sign * coefficient
    return sp.exp(centre) * sp.factor_terms(sp.Add(*(tidied(x) * function for function, x in parts.items())))


def in_terms_of(expression: sp.Expr, name: sp.Symbol, value: sp.Expr, facts: Facts) -> sp.Expr:
    """The expression with `name` for `value` in each part that this makes narrower."""
    inverses = list(_inverses(name, value, facts))

    def narrowest(part: sp.Basic) -> sp.Basic:
        if part.is_Atom or not part.has(*value.free_symbols) or not _is_plain(part):
            return part
        if part == value:
            return name
        arguments = part.args
        if part.is_Add or part.is_Mul:
            rational, others = sp.sift(arguments, lambda x: not _opaque(x), binary=True)
            arguments = (part.func(*rational), *others) if others else arguments
        forms = [part, piecemeal := part.func(*map(narrowest, arguments))]
        if (part.is_Add or part.is_Mul) and width(piecemeal) < WIDEST:
            masks = Masks(_opaque(piecemeal))
            hidden = masks.hide(piecemeal)
            forms += [tidied(masks.restore(hidden.subs(*pair))) for pair in inverses if hidden.has(pair[0])]
        return min(forms, key=width)

    return narrowest(expression.xreplace({value: name}))


def _is_plain(part: sp.Basic) -> bool:
    """Whether it is arithmetic or an elementary function, which binds no variable and defines no name."""
    return part.is_Add or part.is_Mul or part.is_Pow or isinstance(part, sp.exp | sp.log | sp.sinh | sp.cosh)


def _inverses(name: sp.Symbol, value: sp.Expr, facts: Facts) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Each symbol, or square of one, that `name = value` can be solved for without dividing by 0; and the solution."""
    unknown = sp.Dummy(positive=True)
    for symbol in sp.ordered(value.free_symbols):
        for power in (symbol, symbol**2):
            ratio = sp.together(value.subs(power, unknown))
            top, bottom = (part.as_poly(unknown) for part in ratio.as_numer_denom())
            if top and bottom and max(top.degree(), bottom.degree()) == 1 and not ratio.has(symbol):
                (a, b), (c, d) = ((line.nth(1), line.nth(0)) for line in (top, bottom))
                if not facts.signs(a * d - b * c) & ZERO:
                    yield power, (d * name - b) / (a - c * name)
