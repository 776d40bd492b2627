"""A real root that has no elementary form, named by its equation."""

from __future__ import annotations

from collections.abc import Callable

import mpmath
import sympy as sp
from sympy.core.function import PoleError
from sympy.printing.printer import Printer

from ..dummies import dummy
from ..masks import factor

UNKNOWN = dummy("z", __name__, positive=True)
GUARD_BITS = 20
"""The equation is evaluated with so many more bits than are asked of the root."""
MOST_STRIDES = 11
"""In the search for a change of sign. Each is the square of the one before, so together they span the floats."""
MOST_CANCELLED_DIGITS = 1000
"""The working precision up to which SymPy follows an equation that cancels, as each does near its root."""


class ImplicitRoot(sp.Expr):
    """`ImplicitRoot(Lambda(z, f), end)`: the z in (0, `end`) at which f passes from negative to positive.

    There must be just one. It has digits under `.evalf()`, and derivatives in the parameters of f.

    Examples:
        >>> root = lb.RiskModel(premium=1, rate=1, claims=lb.Uniform(0, 1)).adjustment_coefficient().exact()
        >>> root, root.evalf(10)
        (Root(-z - 1 + (exp(z) - 1)/z, z > 0), 1.793282133)
    """

    is_commutative = is_positive = is_finite = True

    def __new__(cls, equation: sp.Lambda, end: sp.Expr) -> ImplicitRoot:
        return super().__new__(cls, equation, end)

    @classmethod
    def of(cls, f: sp.Expr, variable: sp.Symbol, end: sp.Expr) -> ImplicitRoot:
        """The root of an expression in that variable."""
        return cls(sp.Lambda(UNKNOWN, f.xreplace({variable: UNKNOWN})), end)

    def equation(self, z: sp.Expr) -> sp.Expr:
        """The function that vanishes at the root, at z."""
        return self.args[0](z)

    @property
    def end(self) -> sp.Expr:
        """The upper end of the range in which the root is the only one."""
        return self.args[1]

    @property
    def is_number(self) -> bool:
        return not self.free_symbols and not self.atoms(sp.core.function.AppliedUndef)

    def is_same_as(self, other: ImplicitRoot) -> bool:
        """Whether the two have one equation, which SymPy's algebra may have written in two ways."""
        return self.end == other.end and factor(sp.together(self.equation(UNKNOWN) - other.equation(UNKNOWN))) == 0

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        z = sp.Dummy("z", positive=True)
        f = self.equation(z)
        return (-f.diff(x) / f.diff(z)).subs(z, self)

    def _eval_nseries(self, *_: object, **__: object) -> sp.Expr:
        raise PoleError("A root that is known by its equation has no series here. Use .diff().")

    _eval_as_leading_term = _eval_nseries

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if not self.is_number:
            return None
        bits = prec + GUARD_BITS

        def f(z: mpmath.mpf) -> mpmath.mpf:
            point = sp.Expr._from_mpmath(z, bits)
            value = self.args[0].expr.evalf(
                mpmath.libmp.prec_to_dps(bits), subs={self.args[0].variables[0]: point}, maxn=MOST_CANCELLED_DIGITS
            )
            return sp.re(value)._to_mpmath(bits, allow_ints=False)

        with mpmath.workprec(bits):
            ends = _bracket(f, None if self.end is sp.oo else self.end._to_mpmath(bits, allow_ints=False))
            return ends and sp.Expr._from_mpmath(_narrowed(f, *ends, prec + GUARD_BITS // 2), prec)

    def _range(self, printer: Printer, z: str) -> str:
        return f"{z} > 0" if self.end is sp.oo else f"0 < {z} < {printer._print(self.end)}"

    def _shown_variable(self) -> sp.Symbol:
        taken = {symbol.name for symbol in self.free_symbols}
        return sp.Symbol(next(name for k in range(len(taken) + 1) if (name := "z" + "'" * k) not in taken))

    def _sympystr(self, printer: Printer) -> str:
        z = self._shown_variable()
        return f"Root({printer._print(self.equation(z))}, {self._range(printer, z.name)})"

    def _latex(self, printer: Printer) -> str:
        z = self._shown_variable()
        place = self._range(printer, z.name)
        return rf"\operatorname{{Root}}_{{{place}}}\left({printer._print(self.equation(z))}\right)"


def _bracket(f: Callable[[mpmath.mpf], mpmath.mpf], end: mpmath.mpf | None) -> tuple[mpmath.mpf, mpmath.mpf] | None:
    """Two points, within a factor of 2, between which f changes its sign; None if there are none."""
    z = mpmath.mpf(1) if end is None else end / 2
    too_high = f(z) > 0
    for stride in (mpmath.ldexp(1, 2**k) for k in range(MOST_STRIDES)):
        following = z / stride if too_high else z * stride if end is None else end - (end - z) / stride
        if following == end:
            following = end * (1 - 4 * mpmath.eps)
        if (f(following) > 0) != too_high:
            low, high = sorted((z, following))
            while high > 2 * low:
                middle = mpmath.sqrt(low * high)
                low, high = (low, middle) if f(middle) > 0 else (middle, high)
            return low, high
        z = following
    return None


def _narrowed(f: Callable[[mpmath.mpf], mpmath.mpf], low: mpmath.mpf, high: mpmath.mpf, bits: int) -> mpmath.mpf:
    """The root to that many bits, by Ridders' method, which at least halves the bracket in each step."""
    below, above = f(low), f(high)
    while high - low > (gap := mpmath.ldexp(low, -bits)):
        middle = (low + high) / 2
        value = f(middle)
        guess = middle - (middle - low) * value / mpmath.sqrt(value**2 - below * above) if value else middle
        # The points just beside the guess close the bracket from both sides once the guess is good.
        for z in (middle, guess - gap / 3, guess + gap / 3):
            if low < z < high:
                if (found := value if z is middle else f(z)) > 0:
                    high, above = z, found
                else:
                    low, below = z, found
    return (low + high) / 2
