"""Determinants that stay unexpanded, so that the solution of a linear system is a ratio of two of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import mpmath
import sympy as sp

from ..expansions import NOT_FINITE, Lambdifiable, printed_call
from .exponential_sums import determinant, terms_of

GUARD_BITS = 32
"""Added to the working precision of the first elimination."""
MOST_DOUBLINGS = 8
"""Of the working precision, while the elimination cancels. What has not settled by then is left unevaluated."""


class Determinant(Lambdifiable, sp.Determinant):
    """SymPy's `Determinant`, with a numerical value and a derivative that do not expand it."""

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    def doit(self, **hints: Any) -> sp.Expr:
        """The determinant multiplied out, as a sum of exponentials."""
        terms = determinant([[terms_of(entry) for entry in row] for row in self.arg.tolist()])
        return sp.Add(*(coefficient * sp.exp(exponent) for exponent, coefficient in terms.items()))

    def _pythoncode(self, printer: Any) -> str:
        return printed_call(printer, determinant_in_floats, self.arg)

    def _mpmathcode(self, printer: Any) -> str:
        return printed_call(printer, determinant_in_mpmath, self.arg)

    def _numpycode(self, printer: Any) -> str:
        return printed_call(printer, determinant_in_floats, self.arg, on_arrays=True)

    def _eval_nseries(self, x: sp.Symbol, n: int, logx: object, cdir: int = 0) -> sp.Expr:
        return self.doit()._eval_nseries(x, n, logx, cdir)

    def _eval_as_leading_term(self, x: sp.Symbol, logx: object = None, cdir: int = 0) -> sp.Expr:
        return self.doit().as_leading_term(x, logx=logx, cdir=cdir)

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        rows = self.arg.tolist()
        slopes = ((k, [entry.diff(x) for entry in row]) for k, row in enumerate(rows))
        return sp.Add(*(held([*rows[:k], slope, *rows[k + 1 :]]) for k, slope in slopes))

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        """The value by elimination, at a precision that is doubled until two results agree."""
        if self.free_symbols or self.has(*NOT_FINITE):
            return None
        last = None
        for doublings in range(MOST_DOUBLINGS):
            bits = (prec + GUARD_BITS) << doublings
            with mpmath.workprec(bits):
                value = _by_elimination([[_value(entry, bits) for entry in row] for row in self.arg.tolist()])
                if last is not None and abs(value - last) < mpmath.ldexp(abs(value), -prec):
                    return sp.Expr._from_mpmath(value, prec)
            last = value
        return sp.S.Zero if last == 0 else None


@lru_cache(maxsize=4096)
def _value(entry: sp.Expr, bits: int) -> mpmath.mpc:
    """The entry in mpmath, which must be working with those bits. Entries share most of their parts."""
    if entry.is_Add or entry.is_Mul:
        return (mpmath.fsum if entry.is_Add else mpmath.fprod)(_value(part, bits) for part in entry.args)
    if isinstance(entry, sp.exp):
        return mpmath.exp(_value(entry.exp, bits))
    if entry.is_Pow and entry.exp.is_Integer and (base := _value(entry.base, bits)):
        return base ** int(entry.exp)
    return entry._to_mpmath(bits, allow_ints=False)


def _by_elimination(rows: list[list[mpmath.mpc]]) -> mpmath.mpc:
    """The determinant by Gauss's method. mpmath's own gives 0 for a matrix whose entries differ much in size."""
    value = mpmath.mpf(1)
    while rows and value:
        k = max(range(len(rows)), key=lambda i: abs(rows[i][0]))
        pivot, *others = rows.pop(k)
        value *= (-1) ** k * pivot
        rows = [[x - first / pivot * y for x, y in zip(row, others, strict=True)] for first, *row in rows if pivot]
    return value


def determinant_in_mpmath(*entries: complex | mpmath.mpc) -> mpmath.mpf | mpmath.mpc:
    """The determinant with those entries, row by row, for the code that `sympy.lambdify` writes."""
    order = math.isqrt(len(entries))
    return _by_elimination([list(map(mpmath.mpmathify, entries[k : k + order])) for k in range(0, len(entries), order)])


def determinant_in_floats(*entries: complex) -> float | complex:
    """The same as a float, or as a complex number if it is not real."""
    value = complex(determinant_in_mpmath(*map(complex, entries)))
    return value if value.imag else value.real


def held(rows: Sequence[Sequence[sp.Expr]]) -> sp.Expr:
    """The determinant, expanded only along the rows and columns that have at most one entry."""
    if not rows:
        return sp.S.One
    for lines in (rows, list(zip(*rows, strict=True))):
        for i, line in enumerate(lines):
            places = [j for j, entry in enumerate(line) if entry != 0]
            if not places:
                return sp.S.Zero
            if len(places) == 1:
                (j,) = places
                minor = [[*other[:j], *other[j + 1 :]] for k, other in enumerate(lines) if k != i]
                return (-1) ** (i + j) * line[j] * held(minor if lines is rows else list(zip(*minor, strict=True)))
    return Determinant(sp.ImmutableMatrix(rows))
