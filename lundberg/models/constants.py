"""Integrals among a model's parameters, turned into constants. SymPy would evaluate them at every comparison."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import sympy as sp

from ..errors import AccuracyError
from ..inputs.calls import public_call
from ..inputs.parameters import IN_DOUBLES
from ..quantities.quantity import Digits, Label, Quantity, Rounded
from ..routes.question import Definition, Question
from ..symbolic import forms
from ..symbolic.algebraic import Computed
from ..symbolic.evidence import assume
from ..symbolic.integrals import Applied

T = TypeVar("T")
WORKING_DIGITS = 50
"""What double precision asks of a constant."""


def _itself(_: Any, number: sp.Expr) -> sp.Expr:
    return number


@public_call
def integral_value(integral: sp.Expr) -> Quantity:
    """The value of an integral without free symbols, as a quantity."""
    return Quantity(Question.parse(Definition(_itself), integral, {}), Label("integral_value", None, {"of": integral}))


def _constant(integral: sp.Expr) -> sp.Expr:
    """A constant that is known to any precision; or else as a float, which is then an assumption."""
    quantity, name = integral_value(integral), sp.sstr(integral, order="none")
    if not integral.has(Applied):
        with suppress(AccuracyError):
            digits = Digits(quantity)
            digits(WORKING_DIGITS)
            return Computed(name, digits)
    value = quantity.value()
    sentence = f"The integral {value:.10g} among the parameters {IN_DOUBLES}"
    assume(sentence)
    return Computed(name, Rounded(value, (sentence,)))


def with_constants(form: T) -> T:
    """The same form, with a constant in place of each integral that has no free symbols."""
    constant = cache(_constant)

    def change(part: Any) -> Any:
        if not isinstance(part, sp.Expr) or isinstance(part, sp.Lambda) or not part.has(sp.Integral):
            return None
        return part.xreplace({x: constant(x) for x in part.atoms(sp.Integral) if not x.free_symbols})

    return forms.rebuilt(form, change)
