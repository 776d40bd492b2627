"""Integrals among a model's parameters, turned into constants. SymPy would evaluate them at every comparison."""

from __future__ import annotations

from functools import cache
from typing import Any, TypeVar

import sympy as sp

from ..errors import AccuracyError
from ..inputs.parameters import exact
from ..quantities.quantity import Digits
from ..routes.question import Definition, Question
from ..routes.value import value
from ..symbolic import forms
from ..symbolic.algebraic import Computed
from ..symbolic.integrals import Applied

T = TypeVar("T")
WORKING_DIGITS = 50
"""What double precision asks of a constant."""


def _itself(_: Any, number: sp.Expr) -> sp.Expr:
    return number


def _constant(integral: sp.Expr) -> sp.Expr:
    """Known to any precision, or else as a float, with the warning of `.value()` if that is inaccurate."""
    question = Question(Definition(_itself), integral, {})
    if not integral.has(Applied):
        try:
            digits = Digits(question)
            digits(WORKING_DIGITS)
            return Computed(sp.sstr(integral, order="none"), digits)
        except AccuracyError:
            pass
    return exact("an integral", value(question))


def with_constants(form: T) -> T:
    constant = cache(_constant)

    def change(part: Any) -> Any:
        if not isinstance(part, sp.Expr) or isinstance(part, sp.Lambda) or not part.has(sp.Integral):
            return None
        return part.xreplace({x: constant(x) for x in part.atoms(sp.Integral) if not x.free_symbols})

    return forms.rebuilt(form, change)
