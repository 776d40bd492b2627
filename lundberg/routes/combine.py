"""Arithmetic on quantities. It happens inside each route, so `1 - q` keeps its digits when q is near 1."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import MixedCases
from ..errors import AccuracyError, ParameterError, Unsupported
from ..inputs.parameters import Rule
from ..numeric.arithmetic import Number, shape_of
from ..results import Estimate
from ..symbolic.evidence import Assumptions, assume
from ..symbolic.powers import power, with_long_powers_held
from .question import Definition, Question
from .simulate import Simulation

OPERATIONS: dict[str, Callable[[sp.Expr, sp.Expr], sp.Expr]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": power,
}
FEWEST_DEVIATIONS = 3
"""A simulated divisor must lie so many standard errors from 0. Nearer, the ratio is far from normal."""


def _constant(ctx: Context, _: None, operand: Level) -> Number:
    return operand


def _constant_estimate(simulation: Simulation, _: None, operand: sp.Expr) -> Estimate:
    return simulation.certain(float(operand), "a constant")


CONSTANT = Definition(_constant, {"operand": Rule(infinite=True)}, ("operand",), _constant_estimate)
"""A plain number as an operand."""


def _own(arguments: dict[str, Any], side: int) -> dict[str, Any]:
    """The arguments of operand number `side`, which carry that number as a suffix."""
    return {name[:-2]: x for name, x in arguments.items() if name.endswith(f"_{side}")}


def _has_symbols(x: Level) -> bool:
    return isinstance(x, sp.Basic) and bool(x.free_symbols)


def _is_infinite(x: Level) -> bool:
    return x is sp.oo or x is sp.S.NegativeInfinity


def _exact_operand(x: Level) -> Level:
    """The answer of a formula, ready for SymPy's arithmetic if it is exact."""
    if isinstance(x, numbers.Integral):
        return sp.Integer(x)
    return with_long_powers_held(x) if isinstance(x, sp.Basic) else x


def _operand(ctx: Context, definition: Definition, model: Any, arguments: dict[str, Any]) -> Level:
    """The value of one operand. One that calls for no method is the same formula, whichever method the other takes."""
    credits = ctx.evidence.credits
    value = definition.formula(ctx, model, **arguments)
    if ctx.evidence.credits == credits and definition.formula is not _constant:
        ctx.evidence.credit_formula()
    return _exact_operand(value)


def _require_real_power(ctx: Context, base: Level, exponent: Level) -> None:
    """Raises `ParameterError` if the power is complex. With symbols the question is left open."""
    whole = isinstance(exponent, sp.Basic) and exponent.is_integer
    if not (whole or _has_symbols(base) or _has_symbols(exponent)) and ctx.negative(base):
        if shape := shape_of(exponent):  # Some entries may be whole, so they go one by one.
            raise MixedCases(np.zeros(shape, bool), np.zeros(shape, bool))
        raise ParameterError("A negative quantity has a real power only for a whole exponent. Change an operand.")


def _stand_in(ctx: Context, x: Level, *, base: bool) -> sp.Expr:
    """An exact number that acts as x does beside an infinite operand: one of its sign, or of its side of 1."""
    if isinstance(x, sp.Basic):
        return x
    if base and ctx.positive(x):
        return sp.Integer(2) ** (ctx.positive(x - 1) - ctx.negative(x - 1))
    return sp.Integer(ctx.positive(x) - ctx.negative(x))


@dataclass(frozen=True)
class _Combination:
    """The formula and the estimator of two quantities joined by one of `OPERATIONS`."""

    symbol: str
    operands: tuple[Definition, Definition]

    def formula(self, ctx: Context, models: tuple[Any, Any], **arguments: Any) -> Number:
        """The result: exact if both operands are, and else a number of the context."""
        first, second = (
            _operand(ctx, operand, models[k], _own(arguments, k)) for k, operand in enumerate(self.operands)
        )
        if self.symbol == "**":
            _require_real_power(ctx, first, second)
        if self.symbol == "/" and isinstance(second, sp.Basic) and second.is_number and ctx.zero(second):
            raise ParameterError("The quantity is divided by zero, which is undefined. Change the divisor.")
        if _is_infinite(first) or _is_infinite(second):
            first, second = _stand_in(ctx, first, base=self.symbol == "**"), _stand_in(ctx, second, base=False)
        names = [x if isinstance(x, sp.Basic) else sp.Dummy() for x in (first, second)]
        if (result := OPERATIONS[self.symbol](*names)).has(sp.nan, sp.zoo):
            raise ParameterError(f"{names[0]} {self.symbol} {names[1]} is undefined. Change an operand.")
        values = {name: x for name, x in zip(names, (first, second), strict=True) if name is not x}
        return ctx.evaluate(result, values) if values else result

    def estimator(self, simulation: Simulation, models: tuple[Any, Any], **arguments: Any) -> Estimate:
        """The estimate from independent runs for the operands, with its standard error by the delta method."""
        estimates = []
        for k, operand in enumerate(self.operands):
            if operand.estimator is None:
                raise Unsupported("An operand has no simulation. Use .exact(), .value() or .reference().")
            stream = simulation if self.operands[1 - k].formula is _constant else simulation.part(k)
            estimates.append(operand.estimator(stream, models[k], **_own(arguments, k)))
        first, second = estimates
        x, y = sp.symbols("x y")
        expression = OPERATIONS[self.symbol](x, y)
        point = {x: first.mean, y: second.mean}
        if not (mean := expression.subs(point)).is_extended_real:
            raise ParameterError(f"{first.mean:g} {self.symbol} {second.mean:g} is no real number. Change an operand.")
        slopes = [(sp.powsimp(expression.diff(z)).subs(point), e) for z, e in ((x, first), (y, second)) if e.stderr]
        if not all(slope.is_real for slope, _ in slopes):
            raise AccuracyError(
                f"{first.mean:g} {self.symbol} {second.mean:g} has no finite slope in a simulated operand, so it has "
                "no standard error. Simulate the operands one by one, or use .value()."
            )
        doubts = first.doubts + second.doubts
        if self.symbol == "/" and abs(second.mean) < FEWEST_DEVIATIONS * second.stderr:
            doubts += ("The simulated divisor cannot be told from 0, so the interval may be far too short. Raise n.",)
        stderr = math.hypot(*(float(slope) * e.stderr for slope, e in slopes))
        return replace(max(estimates, key=lambda e: e.n), mean=float(mean), stderr=stderr, doubts=doubts)


def split(question: Question) -> tuple[str, Question, Question] | None:
    """The operation and the two sides of a question that is arithmetic on quantities; None for any other."""
    pair = getattr(question.definition.formula, "__self__", None)
    if not isinstance(pair, _Combination):
        return None
    first, second = (
        replace(question, definition=definition, model=question.model[k], arguments=_own(dict(question.arguments), k))
        for k, definition in enumerate(pair.operands)
    )
    return pair.symbol, first, second


def operands(question: Question) -> list[Question]:
    """The questions that arithmetic has joined into this one; or itself, if it is no combination."""
    parts = split(question)
    return [question] if parts is None else operands(parts[1]) + operands(parts[2])


def combine(symbol: str, first: Question, second: Question) -> Question:
    """The question `first symbol second`, whose model is the pair of their models."""
    pair = _Combination(symbol, (first.definition, second.definition))
    sides = list(enumerate((first, second)))
    definition = Definition(
        pair.formula,
        {f"{name}_{k}": rule for k, side in sides for name, rule in side.definition.rules.items()},
        tuple(f"{name}_{k}" for k, side in sides for name in side.definition.levels),
        pair.estimator,
        options=first.definition.options + second.definition.options,
    )
    arguments = {f"{name}_{k}": x for k, side in sides for name, x in side.arguments.items()}
    with Assumptions():
        assume(*first.input_assumptions, *second.input_assumptions)
        return Question.parse(definition, (first.model, second.model), arguments)
