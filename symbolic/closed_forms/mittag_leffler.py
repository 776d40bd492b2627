r"""The Mittag-Leffler function, as a SymPy function that evaluates, differentiates and expands.

Its digits come from the power series, with as many more bits as its terms cancel. With `R = |z|^(1/a)` those terms
reach exp(R). Once exp(-R) is below the precision, the expansion at infinity takes over: the residues of
`exp(s) s^(a - b)/(s^a - z)`, and the series `-sum z^(-k)/Gamma(b - a k)` from its branch cut.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import count

import mpmath
import sympy as sp
from sympy.core.function import ArgumentIndexError, PoleError
from sympy.printing.printer import Printer

GUARD_BITS = 64
"""For the rounding of the arguments, which exp(R) magnifies, and for a value near a zero of the function."""
CANCELLED_BITS = 3
"""For each unit of R: the terms reach exp(R), and the sum may be as small as exp(-R)."""
FLOAT_BITS = 53


class MittagLeffler(sp.Function):
    r"""`MittagLeffler(a, b, z)` is $E_{a,b}(z) = \sum_{j \ge 0} z^j/\Gamma(a j + b)$, for a > 0.

    The function $t^{b-1} E_{a,b}(r t^a)$ has the Laplace transform $s^{a-b}/(s^a - r)$.

    Examples:
        >>> lb.MittagLeffler(sympy.Rational(3, 2), 1, -1).evalf(10)
        0.3966293653
    """

    nargs = 3

    @classmethod
    def eval(cls, a: sp.Expr, b: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        if z.is_zero:
            return 1 / sp.gamma(b)
        if a == 1 and b.is_Integer and b <= 1:
            return z ** (1 - b) * sp.exp(z)
        return sp.exp(z**2) * sp.erfc(-z) if (a, b) == (sp.S.Half, 1) else None

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        """The derivative in z, in a form that also holds at z = 0."""
        if argindex != 3:
            raise ArgumentIndexError(self, argindex)
        a, b, z = self.args
        return (MittagLeffler(a, a + b - 1, z) - (b - 1) * MittagLeffler(a, a + b, z)) / a

    def _eval_is_extended_real(self) -> bool | None:
        return all(x.is_real for x in self.args) or None

    def _term(self, j: sp.Expr | int) -> sp.Expr:
        a, b, z = self.args
        return z**j / sp.gamma(a * j + b)

    def _eval_rewrite_as_Sum(self, *_: sp.Expr, **__: object) -> sp.Expr:
        j = sp.Dummy("j", integer=True, nonnegative=True)
        return sp.Sum(self._term(j), (j, 0, sp.oo))

    def _vanishing_order(self, x: sp.Symbol) -> sp.Expr:
        """The power of x with which z tends to 0. Other expansions are refused."""
        a, b, z = self.args
        coefficient, order = z.as_leading_term(x).as_coeff_exponent(x)
        if a.has(x) or b.has(x) or coefficient.has(x) or not (order.is_number and order > 0):
            raise PoleError(f"{self} can be expanded only where its last argument tends to 0.")
        return order

    def _eval_nseries(self, x: sp.Symbol, n: int, logx: sp.Expr | None, cdir: int = 0) -> sp.Expr:
        if self.args[2].limit(x, 0).is_nonzero and self.args[2].is_polynomial(x):
            return super()._eval_nseries(x, n, logx, cdir)
        terms = map(self._term, range(max(int(sp.ceiling(n / self._vanishing_order(x))), 0)))
        return sp.Add(*(term.nseries(x, n=n, logx=logx) for term in terms)) + sp.Order(x**n, x)

    def _eval_as_leading_term(self, x: sp.Symbol, logx: sp.Expr | None = None, cdir: int = 0) -> sp.Expr:
        if self.args[2].limit(x, 0).is_nonzero:
            return self.func(*(part.limit(x, 0) for part in self.args))
        self._vanishing_order(x)
        return next(term for term in map(self._term, count()) if term != 0).as_leading_term(x)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols or not (self.args[0].is_positive and self.args[2].is_finite is not False):
            return None
        return sp.Expr._from_mpmath(_value(self.args, prec), prec)

    @staticmethod
    def _imp_(a: float, b: float, z: float) -> float:
        """What `sympy.lambdify` calls, for one real point."""
        return float(_value([sp.Float(float(x)) for x in (a, b, z)], FLOAT_BITS))

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        a, b, z = map(printer._print, self.args)
        name = rf"E_{{{a}}}" if self.args[1] == 1 else rf"E_{{{a},\,{b}}}"
        return rf"{name}\left({z}\right)" + ("" if exp is None else f"^{{{exp}}}")


def _value(arguments: Sequence[sp.Expr], bits: int) -> mpmath.mpf | mpmath.mpc:
    """E_{a,b}(z) to that many bits."""
    (a, b, z), goal = arguments, bits + GUARD_BITS
    with mpmath.workprec(goal):
        reach = abs(z._to_mpmath(goal, allow_ints=False)) ** (1 / a._to_mpmath(goal, allow_ints=False))
    far = reach > goal + abs(float(b))
    working = goal + (mpmath.mag(reach) if far else math.ceil(CANCELLED_BITS * reach))
    with mpmath.workprec(working):
        index, shift, point = (x._to_mpmath(working, allow_ints=False) for x in (a, b, z))
        value = (_at_infinity if far else _power_series)(index, shift, point, reach, goal)
        return value if point.imag else value.real


def _power_series(a: mpmath.mpf, b: mpmath.mpf, z: mpmath.mpc, reach: mpmath.mpf, bits: int) -> mpmath.mpc:
    """The sum, up to the first negligible term past the largest one."""
    total, power = mpmath.mpf(0), mpmath.mpf(1)
    for j in count():
        term = power * mpmath.rgamma(a * j + b)
        total, power = total + term, power * z
        if a * j + b > reach + 2 and abs(term) <= mpmath.ldexp(abs(total), -bits):
            break
    return total


def _at_infinity(a: mpmath.mpf, b: mpmath.mpf, z: mpmath.mpc, reach: mpmath.mpf, bits: int) -> mpmath.mpc:
    """The residues, and the divergent series up to its least term at most."""
    turns = math.ceil(a / 2) + 1
    angles = ((mpmath.arg(z) + 2 * mpmath.pi * m) / a for m in range(-turns, turns + 1))
    poles = (reach * mpmath.expj(angle) for angle in angles if abs(angle) < mpmath.pi)
    total = mpmath.fsum(pole ** (1 - b) * mpmath.exp(pole) / a for pole in poles)
    for k in count(1):
        total -= z**-k * mpmath.rgamma(b - a * k)
        # A term may vanish by chance, so the test is on its size without the sine of the reflection formula.
        if a * k > b and (a * k > reach or mpmath.gamma(a * k - b + 1) <= mpmath.ldexp(abs(total * z**k), -bits)):
            break
    return total
