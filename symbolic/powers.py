"""Powers that are safe at any size.

SymPy multiplies out `(3/2)**(10**9)` as soon as it is written, in one step that no deadline can interrupt, and does the
same with `exp(10**9 log(2))`. A formula whose exponent comes from the user writes `power` and `exponential` instead.
They give what SymPy would, except that a number of too many digits is held as a `LongPower`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.printer import Printer

from .expansions import Lambdifiable

MOST_BITS = 1_000_000
"""Of a power that is multiplied out: 300,000 digits. Fractions of that size still add within a second."""
MOST_BITS_UNDER_A_ROOT = 10_000
"""Of an integer that SymPy gathers under a root. Python refuses to print one of over 14,000."""
TRIAL_DIVISION = 2**15
"""SymPy looks for prime factors up to this one when it takes a root of an integer."""


class LongPower(Lambdifiable, sp.Function):
    """`base**exponent`, left unevaluated. It prints as a power, and `.evalf()` gives its digits."""

    precedence = PRECEDENCE["Pow"]

    @classmethod
    def eval(cls, base: sp.Expr, exponent: sp.Expr) -> sp.Expr | None:
        return _multiplied_out(base, exponent)

    def _unevaluated(self) -> sp.Expr:
        return sp.Pow(*self.args, evaluate=False)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return None if self.free_symbols else self._unevaluated()._evalf(prec)

    def _eval_is_positive(self) -> bool | None:
        return self.args[0].is_positive or None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        base, exponent = self.args
        return exponent * power(base, exponent - 1) if argindex == 1 else self * sp.log(base)

    def _pythoncode(self, printer: Any) -> str:
        """The power of floats, as Python would multiply out one of integers."""
        base, exponent = self.args
        return f"(({printer._print(base)}) * 1.0) ** ({printer._print(exponent)})"

    def _sympystr(self, printer: Printer) -> str:
        return printer._print(self._unevaluated())

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        text = printer._print(self._unevaluated())
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


def power(base: sp.Expr, exponent: sp.Expr | int) -> sp.Expr:
    """`base**exponent`, as a `LongPower` if SymPy would form too long an integer."""
    exponent = sp.Integer(exponent) if isinstance(exponent, int) else exponent
    if (result := _multiplied_out(base, exponent)) is not None:
        return result
    if base.is_Rational and base.p < 0:
        return sp.S.NegativeOne**exponent * LongPower(-base, exponent)
    return LongPower(base, exponent)


def exponential(x: sp.Expr) -> sp.Expr:
    """`exp(x)`, in which each term `c log(y)` that would give a long number becomes a `LongPower`."""
    held, rest = [], []
    for term in sp.Add.make_args(x):
        coefficient, function = term.as_coeff_Mul()
        if isinstance(function, sp.log) and _is_long(function.args[0], coefficient):
            held.append(power(function.args[0], coefficient))
        else:
            rest.append(term)
    return sp.Mul(*held) * sp.exp(sp.Add(*rest)) if held else sp.exp(x)


def with_long_powers_held(x: sp.Expr) -> sp.Expr:
    """`x` with a `LongPower` for each long power built with `evaluate=False`, which the next sum would multiply out."""
    long = {node: power(*node.args) for node in x.atoms(sp.Pow) if _is_long(*node.args)}
    return x.xreplace(long)


def substituted(expression: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`expression.subs(values)`, with the long powers that this makes held."""
    # A held power has its values already. It goes by a name meanwhile, as those may hold the same symbols.
    names: dict[sp.Expr, sp.Dummy] = {}
    held: dict[sp.Dummy, sp.Expr] = {}

    def finished(part: sp.Expr) -> sp.Expr:
        return part.xreplace(names).subs(values).xreplace(held)

    for node in sp.postorder_traversal(expression):
        if isinstance(node, sp.Pow | sp.exp) and node.has(*values):
            arguments = [finished(argument) for argument in node.args]
            if (value := power(*arguments) if node.is_Pow else exponential(*arguments)).has(LongPower):
                held[names.setdefault(node, sp.Dummy())] = value
    return finished(expression)


def _multiplied_out(base: sp.Expr, exponent: sp.Expr) -> sp.Expr | None:
    """SymPy's power; None if it is long, or if SymPy overflows on the integer that it gathers under a root."""
    try:
        return None if _is_long(base, exponent) else base**exponent
    except OverflowError:
        return None


def _is_long(base: sp.Expr, exponent: sp.Expr) -> bool:
    """Whether SymPy would form too long an integer. It takes a product factor by factor."""
    if not exponent.is_Rational:
        return False
    for factor in sp.Mul.make_args(base):
        number, inner = factor.as_base_exp()
        if number.is_Rational and inner.is_Rational and _is_long_number(number, inner * exponent):
            return True
    return False


def _is_long_number(number: sp.Rational, exponent: sp.Rational) -> bool:
    """Whether that power has an integer of over `MOST_BITS` bits, or one of over `MOST_BITS_UNDER_A_ROOT` in a root."""
    size, times = max(abs(number.p), number.q).bit_length() - 1, abs(exponent.p) // exponent.q
    if times > 1 and size * times > MOST_BITS:
        return True
    # Under a q-th root SymPy gathers the primes, each to a power of up to q.
    may_be_long = exponent.q > 1 and size * exponent.q > MOST_BITS_UNDER_A_ROOT
    return may_be_long and any(map(_has_unequal_primes, (number.p, number.q)))


def _has_unequal_primes(n: int) -> bool:
    """Whether the prime factors of n differ in their multiplicities."""
    return len(set(sp.factorint(abs(n), limit=TRIAL_DIVISION).values())) > 1
