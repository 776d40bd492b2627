"""Series and generated code for the package's own SymPy nodes, which SymPy's rules would get wrong or refuse."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import count, islice
from math import factorial
from typing import Any

import sympy as sp
from sympy.core.function import PoleError
from sympy.printing.printer import Printer

MOST_VANISHING_TERMS = 8
"""Of a Taylor series in which the leading term is sought. Each derivative is several times longer than the last."""
NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo)


class Analytic:
    """A node whose series is Taylor's, where it has one. Elsewhere its series and limits raise `PoleError`."""

    def _smooth_form(self, x: sp.Symbol) -> sp.Expr:
        """The node, written so that 0 can be put for x in it and its derivatives; `PoleError` if it cannot be."""
        raise NotImplementedError

    def _taylor_coefficients(self, x: sp.Symbol) -> Iterator[sp.Expr]:
        derivative = self._smooth_form(x)
        for n in count():
            if (value := derivative.subs(x, 0)).has(*NOT_FINITE):
                raise PoleError(f"{self} has no Taylor series at {x} = 0.")
            yield value / factorial(n)
            derivative = derivative.diff(x)

    def _eval_nseries(self, x: sp.Symbol, n: int, logx: object, cdir: int = 0) -> sp.Expr:
        # One more derivative must be finite, or the remainder would be larger than it is said to be.
        *coefficients, _ = islice(self._taylor_coefficients(x), (order := max(int(sp.ceiling(n)), 1)) + 1)
        return sp.Add(*(c * x**k for k, c in enumerate(coefficients))) + sp.Order(x**order, x)

    def _eval_as_leading_term(self, x: sp.Symbol, logx: object = None, cdir: int = 0) -> sp.Expr:
        for k, coefficient in enumerate(islice(self._taylor_coefficients(x), MOST_VANISHING_TERMS)):
            if sp.cancel(coefficient) != 0:
                return coefficient * x**k
        raise PoleError(f"No leading term of {self} was found at {x} = 0.")

    def _eval_is_meromorphic(self, x: sp.Symbol, point: sp.Expr) -> None:
        return None


class TendsToOne(sp.Function):
    """`TendsToOne(small, label)`: a factor of which it is known only that it tends to 1 as `small` tends to 0.

    A limit that needs no more is found. One that needs a further term raises. Two with other labels do not cancel.
    """

    is_positive = True

    def _eval_as_leading_term(self, x: sp.Symbol, logx: object = None, cdir: int = 0) -> sp.Expr:
        return sp.S.One

    def _eval_nseries(self, x: sp.Symbol, n: int, logx: object, cdir: int = 0) -> sp.Expr:
        raise NotImplementedError("The limit depends on more than the largest term of a sum over roots.")


class Lambdifiable:
    """A node that `sympy.lambdify` can print, for NumPy, SciPy, mpmath and plain Python."""

    def _pythoncode(self, printer: Any) -> str:
        raise NotImplementedError

    def _numpycode(self, printer: Printer) -> str:
        return self._pythoncode(printer)

    def _mpmathcode(self, printer: Printer) -> str:
        return self._pythoncode(printer)

    def _scipycode(self, printer: Printer) -> str:
        return self._numpycode(printer)

    def _lambdacode(self, printer: Printer) -> str:
        return self._pythoncode(printer)


def printed_call(
    printer: Any, function: Callable[..., object], arguments: Iterable[sp.Basic], *, on_arrays: bool = False
) -> str:
    """The code that calls a function of scalars. `on_arrays` it runs entry by entry, and is real if all results are."""
    name = printer._module_format(f"{function.__module__}.{function.__name__}")
    given = ", ".join(map(printer._print, arguments))
    if not on_arrays:
        return f"{name}({given})"
    vectorize, real = (printer._module_format(f"numpy.{each}") for each in ("vectorize", "real_if_close"))
    return f"{real}({vectorize}({name}, [complex])({given}), {sys.float_info.min})"
