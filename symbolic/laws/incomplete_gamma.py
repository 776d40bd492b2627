"""The incomplete gamma functions for a large shape, which SymPy would multiply out and mpmath fails to evaluate.

SymPy asks for a value whenever it sorts or compares. The classes keep its names, by which they print and are evaluated.
"""

from __future__ import annotations

import mpmath
import sympy as sp

GUARD_BITS = 80
"""The logarithm of the integrand is about shape log(x), and so loses up to this many bits."""
PIECES = (0, 1, 4, 16, 64, 256, 1024, 4096)
"""The ends of the pieces of the integral, in lengths over which the integrand falls by a factor of about e."""


class uppergamma(sp.uppergamma):
    """The integral of t^(shape - 1) exp(-t) over t > x."""

    @classmethod
    def eval(cls, shape: sp.Expr, x: sp.Expr) -> None:
        return None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return _by_quadrature(self.args[0], self.args[1], 1, prec)


class lowergamma(sp.lowergamma):
    """The integral of t^(shape - 1) exp(-t) over t < x."""

    @classmethod
    def eval(cls, shape: sp.Expr, x: sp.Expr) -> None:
        return None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return _by_quadrature(self.args[0], self.args[1], -1, prec)


def _by_quadrature(shape: sp.Expr, end: sp.Expr, side: int, bits: int) -> sp.Expr | None:
    """The integral on that side of `end`, from the one on the side away from the mode; None for symbols."""
    if not (shape.is_number and end.is_number and end.is_positive):
        return None
    with mpmath.workprec(bits + GUARD_BITS):
        a, x = (number._to_mpmath(bits + GUARD_BITS) for number in (shape, end))
        away, length = 1 if x > a else -1, x / (abs(x - a) + mpmath.sqrt(a))

        def relative(z: mpmath.mpf) -> mpmath.mpf:
            step = away * length * z
            return mpmath.exp((a - 1) * mpmath.log1p(step / x) - step) if step > -x else mpmath.mpf(0)

        tail = mpmath.quad(relative, PIECES) * length * mpmath.exp((a - 1) * mpmath.log(x) - x)
        return sp.Expr._from_mpmath(tail if away == side else mpmath.gamma(a) - tail, bits)
