"""Exact constants without radicals: roots of polynomials, sums over them, and computed numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import mpmath
import sympy as sp
from sympy.printing.printer import Printer

from .evaluator import evaluator
from .masks import factor

VARIABLE = sp.Symbol("z")
WORD = 64
"""Precisions are rounded up to a multiple of so many bits, so that nearby ones share their roots in the cache."""
BITS_PER_COEFFICIENT = 4
"""Guard bits for rounded coefficients: the condition of the roots worsens about so fast with the degree."""
GUARD_DIGITS = 2
"""Added to the digits that are asked of a sum or a function, against its last rounding."""
MOST_CANCELLED_DIGITS = 1000
"""The working precision up to which SymPy follows a sum over roots that cancels."""
IDENTIFYING_DIGITS = 12
"""Computed constants of one name are equal if they share so many digits."""
SHOWN_DIGITS = 10
"""Of a computed constant in print."""


class Root(sp.Function):
    """`Root(k, a_n, ..., a_0)`: root number k of that polynomial, counting from 0 by real, then imaginary part.

    It stands where `CRootOf` cannot, whose coefficients must be rational and whose complex roots take
    minutes to evaluate.
    """

    is_commutative = True

    @property
    def degree(self) -> int:
        return len(self.args) - 2

    def _eval_is_finite(self) -> bool:
        return True

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        roots, index = ordered_roots(self.args[1:], (prec // WORD + 1) * WORD), int(self.args[0])
        return sp.Expr._from_mpmath(roots[index], prec) if index < len(roots) else None

    def as_real_imag(self, deep: bool = True, **hints: Any) -> tuple[sp.Expr, sp.Expr] | None:
        if hints.get("ignore") == self:
            return None
        return sp.re(self, evaluate=False), sp.im(self, evaluate=False)

    def _polynomial(self) -> sp.Expr:
        return sp.Add(*(c * VARIABLE**n for n, c in enumerate(reversed(self.args[1:]))))

    def _sympystr(self, printer: Printer) -> str:
        return f"Root({printer._print(self._polynomial())}, {self.args[0]})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        name = rf"\operatorname{{Root}}_{{{self.args[0]}}}\left({printer._print(self._polynomial())}\right)"
        return name if exp is None else f"{name}^{{{exp}}}"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """The derivative of a simple root in one coefficient, by implicit differentiation."""
        degree = self.degree
        slope = sp.Add(*(c * (degree - i) * self ** (degree - i - 1) for i, c in enumerate(self.args[1:])))
        return -(self ** (degree + 2 - argindex)) / slope


class HeldRoot(Root):
    """A `Root` that is never written in radicals, as it is going to get a name."""


@lru_cache(maxsize=256)
def ordered_roots(coefficients: tuple[sp.Expr, ...], bits: int) -> list[mpmath.mpf | mpmath.mpc]:
    """The roots to that many bits, in the order of `Root`, each as often as its multiplicity.

    Irrational coefficients are rounded to over twice the bits, which leaves enough of them even in a double root.
    """
    working = 2 * bits + BITS_PER_COEFFICIENT * len(coefficients)
    roots = evaluator().roots([_rational_parts(c, working) for c in coefficients], working)
    # A part of a root that is this far below the other comes from the rounding of the coefficients.
    noise = 0 if all(c.is_Rational for c in coefficients) else mpmath.ldexp(1, -bits)
    cleaned = (_rounded(root, bits, noise * abs(root)) for root in roots)
    # Real parts that are equal, as those of conjugates are, have become so in rounding.
    return sorted(cleaned, key=lambda root: (root.real, root.imag))


def _rational_parts(x: sp.Expr, bits: int) -> tuple[sp.Rational, sp.Rational]:
    """The real and imaginary parts of a constant, rounded to that many bits unless it is rational."""
    if x.is_Rational:
        return x, sp.S.Zero
    value = x._to_mpmath(bits, allow_ints=False)
    real, imaginary = (sp.Rational(*mpmath.libmp.to_rational(part._mpf_)) for part in (value.real, value.imag))
    return real, imaginary


def _rounded(root: mpmath.mpc, bits: int, noise: mpmath.mpf) -> mpmath.mpf | mpmath.mpc:
    """The root to that many bits, without a part that is within `noise` of 0. mpmath's precision plays no part."""
    real, imaginary = (mpmath.mpf(part if abs(part) > noise else 0, prec=bits) for part in (root.real, root.imag))
    return mpmath.mp.make_mpc((real._mpf_, imaginary._mpf_)) if imaginary else real


def indexed_root(coefficients: Sequence[sp.Expr], index: int, *, real: bool) -> sp.Expr:
    """`Root(index, ...)`, as a `CRootOf` if it is known to be `real` and the coefficients are rational."""
    if not (real and all(c.is_Rational for c in coefficients)):
        return Root(index, *coefficients)
    earlier = ordered_roots(tuple(coefficients), WORD)[:index] if index else []
    return sp.rootof(sp.Poly(coefficients, VARIABLE), sum(not root.imag for root in earlier))


class RootSum(sp.RootSum):
    """SymPy's `RootSum` for a real function, with evaluation that also finishes at high degree."""

    @classmethod
    def over(cls, polynomial: sp.Expr, function: sp.Lambda) -> sp.Expr:
        """The sum of `function` over the roots of an irreducible polynomial in its variable.

        The roots are not rescaled, as they would be by SymPy's constructor.
        """
        (z,) = function.variables
        make = cls._rational_case if function.expr.is_rational_function(z) else cls._new
        return make(sp.PurePoly(polynomial, z), function)

    @classmethod
    def _rational_case(cls, poly: sp.Poly, func: sp.Lambda) -> sp.Expr:
        """The sum of a rational g over the roots of a monic P: the top coefficient of `g P'` modulo P."""
        z = sp.Dummy()
        top, bottom = sp.together(func(z)).as_numer_denom()
        (top, bottom, modulus), _ = sp.parallel_poly_from_expr([top, bottom, poly.as_expr(z)], z, field=True)
        modulus = modulus.monic()
        reduced = (top * bottom.invert(modulus) * modulus.diff(z)).rem(modulus)
        return factor(reduced.nth(modulus.degree() - 1))

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        """The roots move with a parameter of their polynomial, which SymPy's own derivative leaves out."""
        (z,), term = self.fun.variables, self.fun.expr
        polynomial = self.poly.as_expr(z)
        slope = term.diff(x) - term.diff(z) * polynomial.diff(x) / polynomial.diff(z)
        return self.over(polynomial, sp.Lambda(z, slope))

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        coefficients = self.poly.all_coeffs()
        total = sp.Add(*(self.fun(Root(k, *coefficients)) for k in range(self.poly.degree())))
        return sp.re(total.evalf(mpmath.libmp.prec_to_dps(prec) + GUARD_DIGITS, maxn=MOST_CANCELLED_DIGITS))


class Computed(sp.AtomicExpr):
    """A real constant with no closed form, known by a function from a number of digits to its value."""

    is_number = is_real = is_commutative = True
    __slots__ = ("digits", "name")

    def __new__(cls, name: str, digits: Callable[[int], mpmath.mpf]) -> Computed:
        self = super().__new__(cls)
        self.name, self.digits = name, digits
        return self

    def __getnewargs__(self) -> tuple[str, Callable[[int], mpmath.mpf]]:
        return self.name, self.digits

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, mpmath.nstr(self.digits(IDENTIFYING_DIGITS), IDENTIFYING_DIGITS)

    def _eval_evalf(self, prec: int) -> sp.Expr:
        return sp.Expr._from_mpmath(self.digits(mpmath.libmp.prec_to_dps(prec) + GUARD_DIGITS), prec)

    def _sympystr(self, printer: Printer) -> str:
        return f"{mpmath.nstr(self.digits(IDENTIFYING_DIGITS), SHOWN_DIGITS)}..."

    def _latex(self, printer: Printer) -> str:
        return rf"{printer._print(self.evalf(SHOWN_DIGITS))}\ldots"
