"""Values in place of a quantity's symbols."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import sympy as sp

from ...contexts.base import Context
from ...contexts.precisions import DoubleContext
from ...errors import ParameterError
from ...inputs.parameters import Grid
from ...numeric.arithmetic import Number
from ...results import Estimate
from ...routes.question import Question
from ...routes.simulate import Simulation, simulate
from ...symbolic import forms
from ...symbolic.evidence import Assumptions, assume, assumed_so_far
from ...symbolic.forms import Form
from ...symbolic.signs import require
from .. import LEVEL
from .dependence import Dependence, checked_symbol, operation

MAY_BE_INFINITE = ("b", "horizon")
"""The only parameters of a model that may be infinite."""


def substitution(question: Question, values: object) -> tuple[Question, dict[sp.Symbol, sp.Expr | Grid]]:
    """The question with those values, which may be arrays, for its symbols; and the values as they were read."""
    if not isinstance(values, Mapping):
        raise ParameterError(f"subs takes a dict from symbols to values, but got {values!r}. Write {{symbol: value}}.")
    with Assumptions():
        assume(*question.input_assumptions)
        read = {checked_symbol(question, x, "subs"): LEVEL.parse(str(x), value) for x, value in values.items()}
        question = replace(question, input_assumptions=assumed_so_far())
    for symbol, value in read.items():
        _require_allowed(question, symbol, value)
    # An array goes in last, under a new name, so that all values are put in at once.
    arrays = {x: sp.Dummy(x.name, **x.assumptions0) for x, value in read.items() if isinstance(value, Grid)}
    question = question.substitute({**read, **arrays})
    require(question.conditions())
    for symbol, stand_in in arrays.items():
        question = _over_array(question, stand_in, read[symbol])
    return question, read


def _require_allowed(question: Question, symbol: sp.Symbol, value: sp.Expr | Grid) -> None:
    """Raises `ParameterError` for a fraction in place of a whole symbol, or infinity where it has no meaning."""
    entries = [value] if isinstance(value, sp.Basic) else [sp.Rational(x) for x in value.floats.flat if x % 1 > 0]
    if symbol.is_integer and any(entry.is_integer is False for entry in entries):
        raise ParameterError(f"{symbol} is declared to be whole, but got {entries[0]}. Change its value.")
    if isinstance(value, sp.Basic) and value.is_infinite:
        finite_parts = forms.rebuilt(question.model, partial(_without_limits, symbol))
        in_model = symbol in forms.free_symbols(finite_parts)
        rules = question.definition.rules
        finite = (x for name, x in question.arguments.items() if not (name in rules and rules[name].infinite))
        if in_model or symbol in forms.free_symbols(tuple(finite)):
            raise ParameterError(f"{symbol} must be finite here. For a limit, use sympy.limit on .exact().")


def _without_limits(symbol: sp.Symbol, part: object) -> Form | None:
    """The form with 1 for a barrier or a horizon that is just this symbol; None if it has none."""
    if not isinstance(part, Form):
        return None
    limits = {name: sp.S.One for name, x in part.parameters().items() if name in MAY_BE_INFINITE and x is symbol}
    return forms.rebuilt(replace(part, **limits), partial(_without_limits, symbol)) if limits else None


def _over_array(question: Question, symbol: sp.Symbol, grid: Grid) -> Question:
    """The question at each of those values. If the symbol is just an argument, the formula takes the array whole."""
    places = [name for name, x in question.arguments.items() if x is symbol and name in question.definition.rules]
    if len(places) == 1:
        rule = question.definition.rules[places[0]]
        checked = rule.parse(symbol.name, grid.floats if grid.entries is None else grid.entries)
        direct = replace(question, arguments={**question.arguments, places[0]: checked})
        if symbol not in direct.free_symbols:
            direct.require_shape()
            return direct
    return operation(question, symbol, {symbol.name: (LEVEL, grid)}, _value, _estimate)


def _value(ctx: Context, dependence: Dependence, x: sp.Expr) -> Number:
    return dependence.value(ctx, x)


def _estimate(simulation: Simulation, dependence: Dependence, x: sp.Expr) -> Estimate:
    return simulate(dependence.at(DoubleContext(), x), simulation)
