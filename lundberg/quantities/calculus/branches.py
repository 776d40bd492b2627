"""The branches of square roots and of Lambert's function, and the solutions of an equation that lie on them.

SymPy leaves the root of a perfect square as it is, squares an equation without asking for signs, and often gives only
the principal branch of Lambert's function. Here each of those choices is made by the signs that are known.
"""

from __future__ import annotations

import random
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import islice

import sympy as sp

from ...contexts.base import Context
from ...errors import AccuracyError, NoClosedForm
from ...symbolic.lambert import LambertW
from ...symbolic.masks import factor
from ...symbolic.signs import NEGATIVE, NONNEGATIVE, POSITIVE, Facts, Signs, own_signs

SAMPLES, MOST_DRAWS = 6, 100
"""Values of the symbols at which a solution is put into its equation, and the draws that may be needed to find them."""
DIGITS = 30
"""To which the two sides are evaluated there. They must agree in half of them."""
KEPT_EQUATIONS = 16
"""A formula runs again for each case of its symbols, and would have SymPy solve the same few equations each time."""
_POSITIVE, _REAL = sp.Dummy(positive=True), sp.Dummy(real=True)


def without_square_roots(ctx: Context, expression: sp.Expr) -> sp.Expr:
    """The expression with the root of each perfect square taken, by the sign of what is squared."""

    def is_radical(node: sp.Basic) -> bool:
        return node.is_Pow and node.exp.is_Rational and node.exp.q == 2 and node.base.is_Add and not node.base.is_number

    def taken(node: sp.Pow) -> sp.Expr:
        constant, square = factor(node.base).as_coeff_Mul()
        powers = [part.as_base_exp() for part in sp.Mul.make_args(square)]
        if not (constant.is_positive and all(n.is_Integer and n.is_even and x.is_real for x, n in powers)):
            return node
        root = sp.Mul(*(x ** (n // 2) for x, n in powers))
        return (sp.sqrt(constant) * (-root if has_sign(ctx, root, NEGATIVE) else root)) ** node.exp.p

    return expression.replace(is_radical, taken)


def candidates(ctx: Context, expression: sp.Expr, variable: sp.Dummy) -> list[sp.Expr]:
    """What may be the real zeros of the expression. It raises `NoClosedForm` if SymPy cannot solve the equation."""
    if not expression.has(variable):
        return []
    unknown = _POSITIVE if variable.is_positive else _REAL
    if (roots := _solutions(expression.xreplace({variable: unknown}), unknown)) is None:
        raise NoClosedForm("The answer is the root of a transcendental equation")
    return list(dict.fromkeys(_plain(x) for root in roots for x in _real_branches(ctx, root)))


@lru_cache(maxsize=KEPT_EQUATIONS)
def _solutions(expression: sp.Expr, unknown: sp.Dummy) -> tuple[sp.Expr, ...] | None:
    """SymPy's zeros, unchecked, in the unknown or else in its reciprocal. None if it cannot solve the equation."""
    # SymPy works on copies of the symbols, or its cache would put its own LambertW back in place of ours.
    copies = {x: sp.Dummy(x.name, **x.assumptions0) for x in sp.ordered(expression.free_symbols - {unknown})}
    back = {copy: x for x, copy in copies.items()}
    for change in (unknown, 1 / unknown):
        with suppress(NotImplementedError, sp.PolynomialError, TypeError):
            found = sp.solve(expression.xreplace(copies).subs(unknown, change), unknown, check=False)
            roots = sp.Tuple(*(x for root in found if not (x := change.subs(unknown, root)).has(sp.I, sp.zoo, sp.nan)))
            ours = {w: LambertW(*(x.xreplace(back) for x in w.args)) for w in roots.atoms(sp.LambertW)}
            return tuple(roots.xreplace(ours | back))
    return None


def _real_branches(ctx: Context, root: sp.Expr) -> list[sp.Expr]:
    """The root on each real branch of its Lambert function: one for z >= 0, two from -1/e to 0, and none below."""
    if not (functions := root.atoms(sp.LambertW)):
        return [root] * (root.is_real is not False and _is_real(ctx, root))
    if len(functions) > 1:
        raise NoClosedForm("The solution has several of Lambert's functions, whose branches cannot be told")
    (function,) = functions
    z = function.args[0]
    count = 1 if not ctx.negative(z) else 0 if ctx.negative(z * sp.E + 1) else 2
    return [root.xreplace({function: LambertW(z, branch)}) for branch in (0, -1)[:count]]


def _is_real(ctx: Context, root: sp.Expr) -> bool:
    """Whether each logarithm in it has a positive argument, and no fractional power a negative base."""
    if any(x.is_Pow and x.exp == sp.S.Half for x in (-node.args[0] for node in root.atoms(sp.log))):
        return False  # Under no condition, so the symbols need no cases.
    return all(
        has_sign(ctx, node.args[0], NONNEGATIVE if node.is_Pow else POSITIVE)
        for node in sp.postorder_traversal(root)
        if isinstance(node, sp.log) or (node.is_Pow and not node.exp.is_integer)
    )


def _plain(root: sp.Expr) -> sp.Expr:
    """The root with powers taken out of logarithms, and without `erfcinv`, for which SymPy has no digits."""
    return root.replace(sp.erfcinv, lambda x: sp.erfinv(1 - x)).replace(
        lambda node: isinstance(node, sp.log) and node.args[0].is_Pow and node.args[0].base.is_positive,
        lambda node: node.args[0].exp * sp.log(node.args[0].base),
    )


def has_sign(ctx: Context, expression: sp.Expr, signs: Signs) -> bool:
    """Whether a real expression has one of those signs. A fractional power is asked by its base, and W(z) by z."""
    if expression.is_number:
        return ctx.holds(expression, signs)
    product = sp.S.One
    for part in sp.Mul.make_args(factor(expression, expression.atoms(sp.LambertW))):
        x, n = part.as_base_exp()
        product *= _of_like_sign(ctx, x) ** abs(n) if n.is_Integer else 1 if x.is_positive else x
    return ctx.holds(product, signs)


def _of_like_sign(ctx: Context, x: sp.Expr) -> sp.Expr:
    """An expression with the sign of x, and without W if x is a line in W(z).

    z = W exp(W) rises with W on the principal branch, which lies above -1, and falls on the other, which lies below.
    """
    functions, w = x.atoms(sp.LambertW), sp.Dummy()
    line = x.xreplace(dict.fromkeys(functions, w)).as_poly(w) if len(functions) == 1 else None
    if line is None or line.degree() != 1:
        return x
    (function,) = functions
    side, level = 1 if len(function.args) == 1 else -1, -line.nth(0) / line.nth(1)
    if ctx.negative(side * (level + 1)):
        return side * line.nth(1)
    return side * line.nth(1) * (function.args[0] - level * sp.exp(level))


def agree(facts: Facts, first: sp.Expr, second: sp.Expr) -> bool:
    """Whether two closed forms are equal, as judged at some values of their symbols that the facts allow.

    It raises `NoClosedForm` if they are equal at some of those and not at others.
    """
    if first == second:
        return True
    verdicts = set()
    for point in islice(_allowed_points(facts, first.free_symbols | second.free_symbols), SAMPLES):
        left, right = (x.xreplace(point).evalf(DIGITS) for x in (first, second))
        if (gap := abs(left - right)).is_Number and gap.is_finite:
            verdicts.add(bool(gap <= (abs(right) or 1) / 10 ** (DIGITS // 2)))
    if not verdicts:  # The facts contradict each other, or nearly so. This error leaves the other cases standing.
        raise AccuracyError("SymPy's solution cannot be checked in this case. Give numbers by .subs().")
    if len(verdicts) > 1:
        raise NoClosedForm("SymPy's solution holds for some values of the symbols at most; assume= may choose those")
    return verdicts.pop()


def _allowed_points(facts: Facts, symbols: set[sp.Symbol]) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """Values of those symbols, and of the others in the facts, at which the facts hold. They are the same each time."""
    ordered, rng = list(sp.ordered(symbols.union(*(fact.free_symbols for fact, _ in facts.known)))), random.Random(0)

    def draw(symbol: sp.Symbol) -> sp.Expr:
        size = sp.Integer(rng.randint(1, 9)) if symbol.is_integer else sp.Float(2 ** rng.gauss(0, 2), DIGITS)
        return rng.choice(sorted(own_signs(symbol) - {0})) * size

    for _ in range(MOST_DRAWS if ordered else 1):
        point = {symbol: draw(symbol) for symbol in ordered}
        values = ((fact.xreplace(point).evalf(), signs) for fact, signs in facts.known)
        if all(value.is_Number and value is not sp.nan and sp.sign(value) in signs for value, signs in values):
            yield point
