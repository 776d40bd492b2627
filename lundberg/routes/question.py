"""A question: the definition of a quantity, with a model and arguments."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from ..contexts.base import Context
from ..errors import ParameterError
from ..inputs.limits import MOST_SINGLE_ENTRIES, require_entries
from ..inputs.parameters import Grid, Rule
from ..numeric.arithmetic import Number
from ..symbolic import forms
from ..symbolic.evidence import UNSTATED, Assumptions, assumed_so_far
from ..symbolic.jumps import settle_indices
from ..symbolic.laws.general import refuse_numbers
from ..symbolic.signs import Condition

Formula: TypeAlias = Callable[..., Number]
"""`formula(ctx, model, **arguments)` returns an exact SymPy value or a number of the context."""


@dataclass(frozen=True)
class Definition:
    """All that there is to say about one quantity."""

    formula: Formula
    rules: Mapping[str, Rule] = field(default_factory=dict)
    """Its numeric arguments. Any other argument is an option, and is passed on as it is."""
    levels: tuple[str, ...] = ()
    """The arguments that the formula can take as a whole array."""
    estimator: Callable[..., Any] | None = None
    """`estimator(simulation, model, **arguments)` returns an `Estimate`."""
    alternatives: Mapping[str, Formula] = field(default_factory=dict)
    """Other formulas for `.check()`. One that does not apply raises `Unsupported`."""
    tilted: bool = False
    """Whether `.explain()` also derives the estimator's change of measure."""
    options: tuple[str, ...] = ()
    """Further keywords of `.simulate()`, which the estimator finds in `simulation.options`."""


@dataclass(frozen=True, eq=False)
class Question:
    """One quantity of one model, which any route can answer. Calling it runs its formula in a context."""

    definition: Definition
    model: Any
    arguments: Mapping[str, Any]
    input_assumptions: tuple[str, ...] = (UNSTATED,)
    """What was guessed or rounded when the model and the arguments were read."""
    method: str | None = None
    """The name of the method that is to answer it; None leaves the choice to the tables."""

    @classmethod
    def parse(cls, definition: Definition, model: Any, given: Mapping[str, Any]) -> Question:
        """The question for a user's arguments, checked by the definition's rules."""
        rules = definition.rules
        arguments = {k: rules[k].parse(k, x) if k in rules else x for k, x in given.items()}
        question = cls(definition, model, arguments, assumed_so_far())
        question.require_shape()
        return question

    def require_shape(self) -> None:
        """Raises `ParameterError` unless the array arguments broadcast, and to a grid that fits in memory."""
        require_entries("The grid to which the arguments broadcast", self.shape)

    def __call__(self, ctx: Context, /, **arguments: Any) -> Number:
        ctx.selection.method = self.method
        with Assumptions() as noted:
            try:
                model = settle_indices(self.model, self.free_symbols, ctx.holds) if self.free_symbols else self.model
                return self.definition.formula(ctx, model, **{**self.arguments, **arguments})
            finally:
                ctx.evidence.assumptions.update(noted)

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        """All that it rests on before any method runs: the reading of its input, and the formulas of its laws."""
        return tuple(dict.fromkeys([*self.input_assumptions, *forms.assumptions(self.model)]))

    def using(self, formula: Formula) -> Question:
        """The same question with another formula."""
        return replace(self, definition=replace(self.definition, formula=formula))

    @cached_property
    def grids(self) -> dict[str, Grid]:
        """The arguments that are arrays."""
        return {name: x for name, x in self.arguments.items() if isinstance(x, Grid)}

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape to which the array arguments broadcast."""
        shapes = {name: grid.floats.shape for name, grid in self.grids.items()}
        if len(shapes) < 2:
            return next(iter(shapes.values()), ())
        try:
            return np.broadcast_shapes(*shapes.values())
        except ValueError as error:
            raise ParameterError(f"The shapes {shapes} do not broadcast. Add an axis, as in x[:, None].") from error

    def element(self, index: tuple[Any, ...]) -> Question:
        """The scalar question at one place of the arrays."""
        entries = {name: grid.at(index, self.shape) for name, grid in self.grids.items()}
        return replace(self, arguments={**self.arguments, **entries}) if entries else self

    def elements(self) -> Iterator[Question]:
        """The scalar question at each place of the arrays, in NumPy's order."""
        require_entries("For any route but .value(), the grid", self.shape, MOST_SINGLE_ENTRIES)
        return map(self.element, np.ndindex(self.shape))

    @cached_property
    def free_symbols(self) -> set[sp.Symbol]:
        in_grids = tuple(grid.symbolic() for grid in self.grids.values())
        return forms.free_symbols((self.model, tuple(self.arguments.values()), in_grids))

    def conditions(self) -> list[Condition]:
        """What the model and the scalar arguments are known to satisfy, apart from the values of a bound variable."""
        own = [
            condition
            for name, rule in self.definition.rules.items()
            if isinstance(x := self.arguments.get(name), sp.Basic)
            for condition in rule.conditions(name, x)
        ]
        known = forms.conditions(self.model) + own
        bound = {part.variable for part in forms.walk(self.model) if isinstance(part, forms.Bound)}
        return [condition for condition in known if not condition.expression.has(*bound)] if bound else known

    def substitute(self, values: Mapping[sp.Symbol, sp.Expr]) -> Question:
        """The same question with values in place of symbols."""
        arguments = substituted_arguments(self.arguments, values)
        return replace(self, model=forms.substitute(self.model, values), arguments=arguments)

    def require_numbers(self, route: str) -> None:
        """Raises `ParameterError` if there are free symbols, which that route cannot take."""
        if self.free_symbols:
            refuse_numbers(self.model, route)
            names = ", ".join(sorted(map(str, self.free_symbols)))
            raise ParameterError(
                f".{route}() needs numbers, but this quantity has the free symbols {names}. "
                f"Give them values with .subs(), or use .exact() or .lambdify({names})."
            )


def substituted_arguments(arguments: Mapping[str, Any], values: Mapping[sp.Symbol, sp.Expr]) -> dict[str, Any]:
    """The arguments with values in place of symbols, also within arrays."""
    return {
        name: x.substitute(values) if isinstance(x, Grid) else forms.substitute(x, values)
        for name, x in arguments.items()
    }
