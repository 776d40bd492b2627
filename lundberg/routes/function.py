"""A quantity as a vectorised function of its free symbols."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..contexts.base import Context
from ..contexts.numeric import MixedCases
from ..errors import LundbergError, ParameterError
from ..inputs.parameters import Rule
from ..numeric.arithmetic import Number
from ..numeric.arithmetic.doubles import Doubles
from ..symbolic.algebraic import Root
from ..symbolic.forms import free_symbols
from ..symbolic.signs import require
from . import closed_form
from .precision_lock import precision_lock
from .question import Definition, Question
from .value import value

CLOSED_FORM_POINTS = 50
"""For fewer points than this, deriving a closed form costs more than it saves."""


class Function:
    """As accurate as `.value()`: wherever the closed form cancels or is singular, the model itself is solved."""

    def __init__(self, question: Question, symbols: tuple[sp.Symbol, ...]) -> None:
        if question.grids:
            raise ParameterError("This quantity has an array argument. Put a symbol there, and pass the array later.")
        if not all(isinstance(x, sp.Symbol) for x in symbols) or len(set(symbols)) < len(symbols):
            raise ParameterError(f"lambdify takes distinct SymPy symbols, but got {symbols}.")
        if missing := question.free_symbols - set(symbols):
            raise ParameterError(f"lambdify needs every free symbol. Add {', '.join(sorted(map(str, missing)))}.")
        self.question = question
        self.symbols = {x.name + "'" * [y.name for y in symbols[:k]].count(x.name): x for k, x in enumerate(symbols)}

    def __repr__(self) -> str:
        return f"<function of ({', '.join(self.symbols)})>"

    def __call__(self, *values: Any) -> Any:
        if len(values) != len(self.symbols):
            raise ParameterError(f"Expected values for ({', '.join(self.symbols)}), but got {len(values)}.")
        definition = Definition(self._formula, dict.fromkeys(self.symbols, Rule(infinite=True)), tuple(self.symbols))
        with precision_lock():
            return value(Question.parse(definition, None, dict(zip(self.symbols, values, strict=True))))

    @cached_property
    def _closed_form(self) -> sp.Expr | None:
        try:
            expression = closed_form.exact(self.question)
        except LundbergError:
            return None
        symbolic_roots = any(
            part.free_symbols for part in expression.atoms(Root, sp.RootSum, sp.Sum, sp.floor, sp.ceiling)
        )
        return None if symbolic_roots else expression

    def _formula(self, ctx: Context, _: None, /, **given: Any) -> Number:
        values = {self.symbols[name]: x for name, x in given.items()}
        arrays = {symbol: x for symbol, x in values.items() if isinstance(x, Doubles)}
        scalars = tuple((symbol, x) for symbol, x in values.items() if symbol not in arrays)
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
        return ctx.evaluate(self._closed_form, values)
