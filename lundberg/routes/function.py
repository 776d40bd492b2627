"""A quantity as a vectorised function of its free symbols.

A symbol that is only a level goes through the quantity's formula as an array. For a symbol of the model, a long array
goes through the closed form, but only at points that meet all that its derivation used: the conditions of the model,
and the assumptions on the symbols. A closed form that rests on a guess is not used. Every other point is solved as a
model of its own.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..contexts.base import Context, Level
from ..contexts.numeric import MixedCases
from ..errors import LundbergError, ParameterError, Unsupported
from ..inputs.parameters import Rule
from ..numeric.arithmetic import Floats, Number
from ..numeric.arithmetic.doubles import Doubles
from ..symbolic.algebraic import Root
from ..symbolic.forms import free_symbols
from ..symbolic.laws.general import refuse_numbers
from ..symbolic.signs import own_signs, require
from . import closed_form
from .precision_lock import precision_lock
from .question import Definition, Question
from .value import value

CLOSED_FORM_POINTS = 50
"""For fewer points than this, deriving a closed form costs more than it saves."""
NOT_FOR_ARRAYS = (Root, sp.RootSum, sp.Sum, sp.floor, sp.ceiling)
"""Nodes that can be evaluated only where their arguments are exact numbers."""


class Function:
    """What `.lambdify()` returns: as accurate as `.value()`, also where the closed form cancels or is singular."""

    def __init__(self, question: Question, symbols: tuple[sp.Symbol, ...]) -> None:
        refuse_numbers(question.model, "lambdify")
        if question.grids:
            raise ParameterError("This quantity has an array argument. Put a symbol there, and pass the array later.")
        if not all(isinstance(x, sp.Symbol) for x in symbols) or len(set(symbols)) < len(symbols):
            raise ParameterError(f"lambdify takes distinct SymPy symbols, but got {symbols}.")
        if missing := question.free_symbols - set(symbols):
            raise ParameterError(f"lambdify needs every free symbol. Add {', '.join(sorted(map(str, missing)))}.")
        self.question = question
        # Different symbols may share a name, which then gets primes.
        self.symbols = {x.name + "'" * [y.name for y in symbols[:k]].count(x.name): x for k, x in enumerate(symbols)}

    def __repr__(self) -> str:
        return f"<function of ({', '.join(self.symbols)})>"

    def __call__(self, *values: ArrayLike) -> float | Floats:
        if len(values) != len(self.symbols):
            raise ParameterError(f"Expected values for ({', '.join(self.symbols)}), but got {len(values)}.")
        definition = Definition(self._formula, dict.fromkeys(self.symbols, Rule(infinite=True)), tuple(self.symbols))
        with precision_lock():
            return value(Question.parse(definition, None, dict(zip(self.symbols, values, strict=True))))

    @cached_property
    def _closed_form(self) -> sp.Expr | None:
        """The closed form, if there is one that is proved and that takes arrays."""
        try:
            expression = closed_form.without_assumptions(self.question)
        except LundbergError:
            return None
        if expression is None or any(part.free_symbols for part in expression.atoms(*NOT_FOR_ARRAYS)):
            return None
        return expression

    def _formula(self, ctx: Context, _: None, /, **given: Level) -> Number:
        """The quantity at those values of the symbols. `MixedCases` sends an array back to be split."""
        values = {self.symbols[name]: x for name, x in given.items()}
        arrays = {symbol: x for symbol, x in values.items() if isinstance(x, Doubles)}
        scalars: tuple[tuple[sp.Symbol, sp.Expr], ...] = tuple(
            (symbol, x) for symbol, x in values.items() if symbol not in arrays
        )
        question = ctx.cached_for(self, scalars, lambda: self.question.substitute(dict(scalars)))
        require(question.conditions())
        if not arrays:
            return question(ctx)
        size = next(iter(arrays.values())).shape[0]
        one_by_one = MixedCases(np.zeros(size, bool), np.zeros(size, bool))
        open_conditions = (c for c in question.conditions() if c.expression.free_symbols)
        if not all(ctx.holds(ctx.evaluate(c.expression, arrays), c.signs) for c in open_conditions):
            raise one_by_one
        levels = {k: x for k, x in question.arguments.items() if k in question.definition.levels and x.free_symbols}
        if not free_symbols((question.model, tuple(x for k, x in question.arguments.items() if k not in levels))):
            return question(ctx, **{name: ctx.evaluate(x, arrays) for name, x in levels.items()})
        if size < CLOSED_FORM_POINTS or self._closed_form is None:
            raise one_by_one
        if not all(_is_as_declared(ctx, symbol, x) for symbol, x in values.items()):
            raise one_by_one
        try:
            return ctx.evaluate(self._closed_form, values)
        except Unsupported:  # It holds a function that has no numerical form here.
            raise one_by_one from None


def _is_as_declared(ctx: Context, symbol: sp.Symbol, x: Level) -> bool:
    """Whether the values meet the assumptions on their symbol, on which SymPy may have drawn in a closed form."""
    if isinstance(x, sp.Basic):
        return sp.check_assumptions(x, against=symbol) is True
    return not symbol.is_integer and ctx.holds(x, own_signs(symbol))
