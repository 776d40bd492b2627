"""The Laplace transform of a quantity in a level or a time.

It is first reduced as far as it goes: sums and constant multiples are taken apart, a horizon becomes a discount, and
of two transforms in turn that in time is taken first, by Fubini's theorem. What is left is one of the transforms in
the level that the theory gives, or else is integrated as it stands.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import exact_level
from ..errors import LundbergError, NoClosedForm, ParameterError
from ..estimators.techniques.tilts import DOUBLES
from ..estimators.transforms import at_random_levels
from ..inputs.parameters import Grid, Values
from ..methods import Declined
from ..numeric.arithmetic import Number
from ..results import Estimate
from ..routes import closed_form, combine
from ..routes.question import Definition, Question
from ..routes.simulate import Simulation, simulate
from ..symbolic.deadline import attempt
from ..symbolic.evidence import Assumptions, assume
from ..symbolic.forms import Bound, free_symbols
from ..symbolic.laws.base import Law
from . import REAL, level_transforms, time_transforms, walks
from .integrals import ANY_QUANTITY, TIMES, Integral, answer
from .large_samples import for_any_size, for_sample

Row = tuple[Definition, str, Definition]
"""A quantity, the name of one of its arguments, and what gives its transform in that argument."""
HINT_SECONDS = 0.5
"""For finding out whether an error message can point to a transform. One from the theory takes far less."""


def laplace(question: Question, symbol: sp.Symbol, s: Values) -> Question:
    """The question for the integral of `exp(-s v)` times this one, over the positive values v of `symbol`."""
    if not isinstance(symbol, sp.Symbol):
        raise ParameterError(
            f"symbol must be a SymPy symbol, but got {symbol!r}. Put one in place of a level or a time."
        )
    if symbol not in question.free_symbols:
        names = ", ".join(sorted(map(str, question.free_symbols))) or "none"
        raise ParameterError(f"This quantity does not depend on the symbol {symbol}. Its symbols are: {names}.")
    counts = (question.arguments.get(name) for name, rule in question.definition.rules.items() if rule.whole)
    if symbol.is_integer or symbol.is_nonpositive or symbol in free_symbols(tuple(counts)):
        raise ParameterError(f"{symbol} must be able to take every positive value, as a level or a time does.")
    if any(symbol in free_symbols(grid.symbolic()) for grid in question.grids.values()):
        raise ParameterError(f"{symbol} stands in an array. Transform one entry at a time.")
    return _transformed(question, symbol, s)


def _transformed(question: Question, symbol: sp.Symbol, s: Values | Grid) -> Question:
    """`laplace`, without its checks. The arguments are kept, and s joins them under a name that they do not have."""
    name, variable, inner = "s", sp.Dummy(symbol.name, positive=True), question.definition
    while name in question.arguments:
        name += "'"
    transform, rules = _Transform(inner, name), {**inner.rules, name: REAL}
    definition = Definition(transform.formula, rules, (name,), transform.estimator, options=inner.options)
    renamed = question.substitute({symbol: variable})
    with Assumptions():
        assume(*question.input_assumptions)
        rate = Question.parse(definition, Bound(variable, renamed.model), {name: s})
    found = replace(rate, arguments={**renamed.arguments, **rate.arguments})
    found.require_shape()
    return found


@dataclass(frozen=True)
class _Transform:
    """The formula and the estimator of the transform of a quantity."""

    inner: Definition
    name: str
    """Of the argument s."""

    def integral(self, model: Bound, arguments: dict[str, Any]) -> Integral:
        """The problem for that model and those arguments."""
        own = {name: x for name, x in arguments.items() if name != self.name}
        return Integral(Question(self.inner, model.body, own, ()), model.variable, arguments[self.name])

    def formula(self, ctx: Context, model: Bound, /, **arguments: Any) -> Number:
        """The transform, by the first way that serves."""
        problem = self.integral(model, arguments)
        # Parts that are infinite may cancel in their sum, and then the whole is integrated.
        with suppress(Declined, *([ParameterError] if combine.split(problem.question) else [])):
            if (known := _in_the_level(problem)) is not None:
                question, scale = known
                s = problem.s / scale if isinstance(problem.s, sp.Basic) else problem.s / ctx.number(scale)
                value = answer(ctx, question, s=s)
                return value if scale == 1 else ctx.weighted_sum([(1 / scale, value)])
            if (simpler := _reduced(ctx, problem)) is not None:
                return answer(ctx, simpler)
        return ANY_QUANTITY.solve(ctx, problem)

    def estimator(self, simulation: Simulation, model: Bound, /, **arguments: Any) -> Estimate:
        """The estimate of what the transform reduces to, or else that from the quantity at random levels."""
        problem = self.integral(model, arguments)
        if (known := _in_the_level(problem)) is not None and known[0].definition.estimator is not None:
            question, scale = known
            question = replace(question, arguments={**question.arguments, "s": problem.s / scale})
            return simulate(question, simulation).affine(1 / float(scale))
        if known is None and (simpler := _reduced(DOUBLES, problem)) is not None:
            return simulate(simpler, simulation)
        return at_random_levels(simulation, lambda run, level: simulate(problem.at(level), run), problem.s)


def _key(formula: object) -> Hashable:
    """What tells formulas apart: partial applications of one function to the same arguments are the same."""
    if isinstance(formula, partial):
        return formula.func, *map(_key, formula.args), *formula.keywords.items()
    return formula


def _rows(table: list[Row], problem: Integral) -> Iterator[tuple[str, sp.Expr, Definition, Definition]]:
    """The rows for this quantity, if the variable is a positive multiple of one argument and stands nowhere else.

    Each comes as the name of that argument, the multiple, and its result: as it is listed, and adapted to the model.
    """
    places, model, key = problem.places, problem.question.model, _key(problem.question.definition.formula)
    if len(places) != 1 or problem.in_model:
        return
    ((name, argument),) = places.items()
    if (scale := argument / problem.variable).has(problem.variable) or not scale.is_positive:
        return
    adapters: list[Callable[[Definition], Definition]] = [
        lambda definition: definition,
        partial(walks.of, "embedded"),
        partial(for_sample, law=model) if isinstance(model, Law) else partial(for_any_size, model=model),
    ]
    for adapt in adapters:
        found = [result for listed, level, result in table if level == name and _key(adapt(listed).formula) == key]
        if found:
            yield from ((name, scale, result, adapt(result)) for result in found)
            return


def _in_the_level(problem: Integral) -> tuple[Question, sp.Expr] | None:
    """The transform that the theory gives, still without its s; and the level as a multiple of the variable."""
    question = problem.question
    for name, scale, _, definition in _rows(level_transforms.KNOWN, problem):
        arguments = {key: x for key, x in question.arguments.items() if key != name}
        return replace(question, definition=definition, arguments=arguments), scale
    return None


def _reduced(ctx: Context, problem: Integral) -> Question | None:
    """An equal question in which the transform has gone one step inwards, or is gone; None if there is none."""
    question, v, s = problem.question, problem.variable, exact_level(problem.s)
    if v not in question.free_symbols:
        return _of_constant(question, s)
    if (operands := combine.split(question)) is not None:
        operation, first, second = operands
        if operation in ("+", "-"):
            return combine.combine(operation, _transformed(first, v, s), _transformed(second, v, s))
        if operation in ("*", "/") and v not in second.free_symbols:
            return combine.combine(operation, _transformed(first, v, s), second)
        if operation == "*" and v not in first.free_symbols:
            return combine.combine(operation, first, _transformed(second, v, s))
        return None
    if isinstance(transform := getattr(question.definition.formula, "__self__", None), _Transform):
        inner = transform.integral(question.model, dict(question.arguments))
        if v in free_symbols(inner.s):
            return None
        if (simpler := _reduced(ctx, inner)) is not None:
            return _transformed(simpler, v, s)
        if (simpler := _reduced(ctx, replace(problem, question=inner.question))) is not None:
            return _transformed(simpler, inner.variable, exact_level(inner.s))
        return None
    if (mean := _at_exponential_time(ctx, problem, s)) is None:
        return None
    ctx.note(
        r"The transform in time is $1/s$ times the mean of the quantity at an independent exponential time of rate "
        r"$s$. What happens at a time $\tau$ comes before that with the chance $e^{-s \tau}$. So the time turns into a "
        r"discount at the rate $s$, which adds to any discount $q$."
    )
    return _of_constant(mean, s)


def _at_exponential_time(ctx: Context, problem: Integral, s: sp.Expr) -> Question | None:
    """The mean of the quantity at an exponential time of rate s, if the variable is a time and that mean is known."""
    question = problem.question
    for name, scale, listed, definition in _rows(time_transforms.KNOWN, problem):
        # The quantity grows with time. So unless s is positive, any rate tells whether the integral is 0 or infinite.
        rate = s / scale if ctx.positive(s) else sp.S.One
        if (found := time_transforms.discounted(question, listed, definition, name, rate)) is not None:
            return found
    for definition in time_transforms.LINEAR:
        if definition.formula is question.definition.formula and not problem.places and ctx.positive(s):
            law = time_transforms.at_exponential_time(question.model, problem.variable, s)
            return None if law is None else replace(question, definition=definition, model=law)
    return None


def _one(ctx: Context, _: None, s: Level) -> Number:
    return level_transforms.of_one(ctx, s)


def _simulated_one(simulation: Simulation, _: None, s: sp.Expr) -> Estimate:
    return simulation.certain(float(1 / s) if DOUBLES.positive(s) else math.inf, "a constant")


def _of_constant(question: Question, s: sp.Expr) -> Question:
    """The transform of a quantity that does not vary."""
    one = Question(Definition(_one, {"s": REAL}, estimator=_simulated_one), None, {"s": s}, ())
    return combine.combine("*", question, one)


@contextmanager
def naming_the_transform(question: Question, assume: object) -> Iterator[None]:
    """A block whose `NoClosedForm` also names the call that gives a transform, if that has a closed form."""
    try:
        yield
    except NoClosedForm as reason:
        if (name := attempt(partial(_variable_of_a_transform, question, assume), HINT_SECONDS)) is None:
            raise
        x = question.arguments[name]
        call = f".laplace({x}, s)" if isinstance(x, sp.Symbol) else f".laplace({name}, s), with a symbol for {name},"
        raise NoClosedForm(f"{reason} The transform is known: {call} returns it.") from None


def _variable_of_a_transform(question: Question, assume: object) -> str | None:
    """The name of a level or a time in which the theory gives the transform, and in closed form."""
    v, s = sp.Dummy(positive=True), sp.Dummy(positive=True)
    times = [name for name in TIMES if question.arguments.get(name, sp.oo) is not sp.oo]
    for name in [] if question.grids else times or question.definition.levels:
        general = replace(question, arguments={**question.arguments, name: v})
        if any(_rows([*level_transforms.KNOWN, *time_transforms.KNOWN], Integral(general, v, s))):
            with suppress(LundbergError):
                closed_form.exact(_transformed(general, v, s), assume)
                return name
    return None
