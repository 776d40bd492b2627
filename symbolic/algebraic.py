"""Exact constants without radicals: roots of polynomials, sums over them, and computed numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import mpmath
import sympy as sp

VARIABLE = sp.Symbol("z")


class Root(sp.Function):
    """`Root(k, a_n, ..., a_0)`: root number k of that polynomial, counting from 0 by real, then imaginary part.

    It stands where `CRootOf` cannot, whose coefficients must be rational and whose complex roots take
    minutes to evaluate.
    """

    is_commutative = True

    def _eval_is_finite(self) -> bool:
        return True

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        root = ordered_roots(self.args[1:], (prec // 64 + 1) * 64)[int(self.args[0])]
        return sp.Expr._from_mpmath(root, prec)

    def as_real_imag(self, deep: bool = True, **hints: Any) -> tuple[sp.Expr, sp.Expr] | None:
        if hints.get("ignore") == self:
            return None
        return sp.re(self, evaluate=False), sp.im(self, evaluate=False)

    def _polynomial(self) -> sp.Expr:
        return sp.Add(*(c * VARIABLE**n for n, c in enumerate(reversed(self.args[1:]))))

    def _sympystr(self, printer: Any) -> str:
        return f"Root({printer._print(self._polynomial())}, {self.args[0]})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name = rf"\operatorname{{Root}}_{{{self.args[0]}}}\left({printer._print(self._polynomial())}\right)"
        return name if exp is None else f"{name}^{{{exp}}}"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """By implicit differentiation, for a simple root."""
        degree = len(self.args) - 2
        slope = sp.Add(*(c * (degree - i) * self ** (degree - i - 1) for i, c in enumerate(self.args[1:])))
        return -(self ** (degree + 2 - argindex)) / slope


@lru_cache(maxsize=256)
def ordered_roots(coefficients: tuple[sp.Expr, ...], bits: int) -> list[Any]:
    """Numerical roots in the order of `Root`, computed in a context of their own."""
    context = mpmath.mp.clone()
    context.prec = working = 2 * bits + 4 * len(coefficients)
    numbers = [context.convert(c._to_mpmath(working)) for c in coefficients]
    roots = context.polyroots(numbers, maxsteps=4 * working, extraprec=working)
    context.prec = bits
    return sorted((+root for root in roots), key=lambda root: (root.real, root.imag))


def indexed_root(coefficients: Sequence[sp.Expr], index: int, *, real: bool) -> sp.Expr:
    """`Root(index, ...)`, as a `CRootOf` if it is known to be `real` and the coefficients are rational."""
    if not (real and all(c.is_Rational for c in coefficients)):
        return Root(index, *coefficients)
    earlier = ordered_roots(tuple(coefficients), 64)[:index] if index else []
    return sp.rootof(sp.Poly(coefficients, VARIABLE), sum(not root.imag for root in earlier))


class RootSum(sp.RootSum):
    """SymPy's `RootSum` for a real function, with evaluation that also finishes at high degree."""

    @classmethod
    def over(cls, polynomial: sp.Expr, function: sp.Lambda) -> sp.Expr:
        """For an irreducible polynomial in the function's variable. The roots are not rescaled, as SymPy would."""
        (z,) = function.variables
        make = cls._rational_case if function.expr.is_rational_function(z) else cls._new
        return make(sp.PurePoly(polynomial, z), function)

    @classmethod
    def _rational_case(cls, poly: sp.Poly, func: sp.Lambda) -> sp.Expr:
        """The sum of g over the roots of P is the top coefficient of `g P'` modulo a monic P."""
        z = sp.Dummy()
        top, bottom = sp.together(func(z)).as_numer_denom()
        (top, bottom, modulus), _ = sp.parallel_poly_from_expr([top, bottom, poly.as_expr(z)], z, field=True)
        modulus = modulus.monic()
        reduced = (top * bottom.invert(modulus) * modulus.diff(z)).rem(modulus)
        return sp.factor(reduced.nth(modulus.degree() - 1))

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        coefficients = self.poly.all_coeffs()
        total = sp.Add(*(self.fun(Root(k, *coefficients)) for k in range(self.poly.degree())))
        return sp.re(total.evalf(mpmath.libmp.prec_to_dps(prec) + 2, maxn=1000))


class Computed(sp.AtomicExpr):
    """A real constant with no closed form, known by a function from a number of digits to its value."""

    is_number = is_real = is_commutative = True
    __slots__ = ("digits", "name")

    def __new__(cls, name: str, digits: Callable[[int], Any]) -> Computed:
        self = super().__new__(cls)
        self.name, self.digits = name, digits
        return self

    def __getnewargs__(self) -> tuple[str, Callable[[int], Any]]:
        return self.name, self.digits

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, mpmath.nstr(self.digits(12), 12)

    def _eval_evalf(self, prec: int) -> sp.Expr:
        return sp.Expr._from_mpmath(self.digits(mpmath.libmp.prec_to_dps(prec) + 2), prec)

    def _sympystr(self, printer: Any) -> str:
        return f"{mpmath.nstr(self.digits(12), 10)}..."

    def _latex(self, printer: Any) -> str:
        return rf"{printer._print(self.evalf(10))}\ldots"
