"""A quantity as a function of one of its symbols."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import sympy as sp
from flint import arb

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...errors import NoLundbergRoot, ParameterError
from ...inputs.parameters import Rule
from ...numeric.arithmetic import Number
from ...routes.question import Definition, Question, substituted_arguments
from ...symbolic import forms
from ...symbolic.evidence import Assumptions, assume
from ...symbolic.forms import Bound
from ...symbolic.signs import require


@dataclass(frozen=True)
class Dependence:
    """The quantity with that definition and those arguments, as a function of the variable that its model binds."""

    definition: Definition
    model: Bound
    arguments: Mapping[str, Any]

    @property
    def variable(self) -> sp.Dummy:
        return self.model.variable

    def at(self, ctx: Context, x: sp.Expr) -> Question:
        """The question at that point. It raises `ParameterError` if the model or an argument is not valid there.

        The entries of an array share one model at each point, and so the work of solving it.
        """
        values = {self.variable: x}
        model = ctx.cached_for(self.model, x, lambda: forms.substitute(self.model.body, values))
        question = Question(self.definition, model, substituted_arguments(self.arguments, values), ())
        require(question.conditions())
        return question

    def is_defined(self, ctx: Context, x: sp.Expr) -> bool:
        """Whether the model and the arguments are valid at that point."""
        try:
            self.at(ctx, x)
        except ParameterError:
            return False
        return True

    def value(self, ctx: Context, x: sp.Expr) -> Number:
        """The quantity at that point, by its own formula."""
        question = self.at(ctx, x)
        return self.definition.formula(ctx, question.model, **question.arguments)

    def excess(self, ctx: NumericContext, x: sp.Expr, level: sp.Expr) -> arb:
        """The quantity less `level`, at a point of a search: NaN where it has no value. It adds nothing to explain."""
        steps, ctx.steps = ctx.steps, None
        try:
            value = self.value(ctx, x)
        except (ParameterError, NoLundbergRoot):
            return arb.nan()
        finally:
            ctx.steps = steps
        return ctx.ball(ctx.number(ctx.minus(value, level)))


@dataclass(frozen=True)
class _Operation:
    """The formula and the estimator of a quantity that is made from another as a function of one symbol."""

    inner: Definition
    names: tuple[str, ...]
    """Of the operation's own arguments. All others belong to the inner quantity."""
    compute: Callable[..., Number]
    estimate: Callable[..., Any] | None

    def _parts(self, model: Bound, arguments: dict[str, Any]) -> tuple[Any, ...]:
        own = [arguments.pop(name) for name in self.names]
        return Dependence(self.inner, model, arguments), *own

    def formula(self, ctx: Context, model: Bound, /, **arguments: Any) -> Number:
        return self.compute(ctx, *self._parts(model, arguments))

    def estimator(self, simulation: Any, model: Bound, /, **arguments: Any) -> Any:
        assert self.estimate is not None
        return self.estimate(simulation, *self._parts(model, arguments))


def operation(
    question: Question,
    symbol: sp.Symbol,
    given: Mapping[str, tuple[Rule, object]],
    compute: Callable[..., Number],
    estimate: Callable[..., Any] | None = None,
) -> Question:
    """The question whose formula is `compute(ctx, dependence, *given)`, and in which `symbol` is bound.

    `given` holds the operation's own arguments, each with its rule. `estimate` takes a simulation for the context.
    """
    variable = sp.Dummy(symbol.name, **symbol.assumptions0)
    inner = question.substitute({symbol: variable})
    own = {_unused(name, inner.arguments): pair for name, pair in given.items()}
    formulas = _Operation(inner.definition, tuple(own), compute, estimate)
    definition = Definition(
        formulas.formula,
        {**inner.definition.rules, **{name: rule for name, (rule, _) in own.items()}},
        estimator=formulas.estimator if estimate and inner.definition.estimator else None,
        options=inner.definition.options,
    )
    with Assumptions():
        assume(*question.input_assumptions)
        parsed = Question.parse(definition, Bound(variable, inner.model), {name: x for name, (_, x) in own.items()})
    joined = replace(parsed, arguments={**inner.arguments, **parsed.arguments})
    joined.require_shape()
    return joined


def _unused(name: str, taken: Mapping[str, object]) -> str:
    """The name, with as many primes as make it new."""
    return next(primed for k in count() if (primed := name + "'" * k) not in taken)


def checked_symbol(question: Question, symbol: object, call: str) -> sp.Symbol:
    """A user's symbol, which must not merely share its name with one of the quantity's."""
    if not isinstance(symbol, sp.Symbol):
        raise ParameterError(f"{call} takes a SymPy symbol, but got {symbol!r}. Pass the symbol that built the model.")
    if symbol not in question.free_symbols and any(x.name == symbol.name for x in question.free_symbols):
        raise ParameterError(
            f"The symbol {symbol} of the quantity has other assumptions than the one given to {call}, so SymPy takes "
            "them to be different. Pass the symbol that built the model, which is in .free_symbols."
        )
    return symbol


def continuous_symbol(question: Question, symbol: object, call: str) -> sp.Symbol:
    """A user's symbol, which must be one of the quantity's and be able to vary continuously."""
    checked = checked_symbol(question, symbol, call)
    if checked.is_integer:
        raise ParameterError(f"{call} needs a symbol that varies continuously, but {symbol} is whole. Use .subs().")
    return checked
