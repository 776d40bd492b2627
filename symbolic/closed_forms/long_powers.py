"""Refuse powers such as `(3/2)**(10**9)`, which SymPy multiplies out in one step that nothing can interrupt."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import sympy as sp

from ...errors import NoClosedForm

MOST_BITS = 1_000_000


@contextmanager
def refused() -> Iterator[None]:
    """SymPy has no hook for this, so two of its methods are wrapped meanwhile. One thread at a time may do so."""
    originals = {kind: kind._eval_power for kind in (sp.Rational, sp.Integer)}
    try:
        for kind, power in originals.items():
            kind._eval_power = _guarded(power, threading.get_ident())
        yield
    finally:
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
