"""Refuse powers such as `(3/2)**(10**9)`, which SymPy multiplies out in one step that nothing can interrupt.

Factoring is such a step too, and SymPy takes `exp(p/q)` for a power of degree p. So long polynomials stay unfactored.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import sympy as sp

from ...errors import NoClosedForm

MOST_BITS = 1_000_000
MOST_DEGREE = 1000


@contextmanager
def refused() -> Iterator[None]:
    """SymPy has no hook for this, so three of its methods are wrapped meanwhile. One thread at a time may do so."""
    originals = {kind: kind._eval_power for kind in (sp.Rational, sp.Integer)}
    factor_list = sp.Poly.factor_list
    try:
        sp.Poly.factor_list = _sparing(factor_list, threading.get_ident())
        for kind, power in originals.items():
            kind._eval_power = _guarded(power, threading.get_ident())
        yield
    finally:
        sp.Poly.factor_list = factor_list
        for kind, power in originals.items():
            kind._eval_power = power


def _guarded(power: Callable[[Any, Any], Any], thread: int) -> Callable[[Any, Any], Any]:
    def guarded(base: sp.Rational, exponent: sp.Expr) -> Any:
        if exponent.is_Rational and threading.get_ident() == thread:
            times = abs(exponent.p) // exponent.q
            if times > 1 and (max(abs(base.p), base.q).bit_length() - 1) * times > MOST_BITS:
                raise NoClosedForm("The closed form holds a number of more than 300,000 digits")
        return power(base, exponent)

    return guarded


def _sparing(factor_list: Callable[[sp.Poly], Any], thread: int) -> Callable[[sp.Poly], Any]:
    def sparing(polynomial: sp.Poly) -> Any:
        if threading.get_ident() == thread and max(polynomial.degree_list()) > MOST_DEGREE:
            return sp.S.One, [(polynomial, 1)]
        return factor_list(polynomial)

    return sparing
