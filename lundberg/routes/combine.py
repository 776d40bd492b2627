"""Arithmetic on quantities. It happens inside each route, so `1 - q` keeps its digits when q is near 1."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ..contexts.base import Context
from ..contexts.numeric import MixedCases, NumericContext
from ..errors import ParameterError, Unsupported
from ..inputs.parameters import Rule
from ..numeric.arithmetic import Number
from ..results import Estimate
from ..symbolic.evidence import Assumptions, assume
from .question import Definition, Question
from .simulate import Simulation

OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
}
LARGEST_EXACT_POWER = 10_000
"""Beyond it a number is raised to the power in the context's own arithmetic, not multiplied out."""


def _constant(ctx: Context, _: None, operand: Any) -> Number:
    return operand


def _constant_estimate(simulation: Simulation, _: None, operand: sp.Expr) -> Estimate:
    return simulation.certain(float(operand), "a constant")


CONSTANT = Definition(_constant, {"operand": Rule(infinite=True)}, ("operand",), _constant_estimate)


def _own(arguments: dict[str, Any], side: int) -> dict[str, Any]:
    """An operand's arguments carry its number as a suffix."""
    return {name[:-2]: x for name, x in arguments.items() if name.endswith(f"_{side}")}


def _real_power(ctx: Context, base: Any, exponent: Any) -> list[Any]:
    """The operands of a power, which must not be complex."""
    fixed, numeric = isinstance(exponent, sp.Basic), isinstance(ctx, NumericContext)
    decidable = numeric or not (ctx.number(base).free_symbols or ctx.number(exponent).free_symbols)
    if decidable and not (fixed and exponent.is_integer) and ctx.negative(base):
        if shape := getattr(exponent, "shape", ()):
            raise MixedCases(np.zeros(shape, bool), np.zeros(shape, bool))
        raise ParameterError("A negative quantity has a real power only for a whole exponent. Change an operand.")
    long = numeric and fixed and exponent.is_Rational and abs(exponent) > LARGEST_EXACT_POWER
    return [ctx.number(base) if long and getattr(base, "is_zero", False) is False else base, exponent]


@dataclass(frozen=True)
class _Combination:
    symbol: str
    operands: tuple[Definition, Definition]

    def formula(self, ctx: Context, models: tuple[Any, Any], **arguments: Any) -> Number:
        pair = [operand.formula(ctx, models[k], **_own(arguments, k)) for k, operand in enumerate(self.operands)]
        if self.symbol == "**":
            pair = _real_power(ctx, *pair)
        if any(x is sp.oo or x is -sp.oo for x in pair):
            pair = [x if isinstance(x, sp.Basic) else sp.Integer(ctx.positive(x) - ctx.negative(x)) for x in pair]
        if isinstance(ctx, NumericContext) and not all(isinstance(x, sp.Basic) for x in pair):
            if self.symbol == "/" and pair[1] is sp.S.Zero:
                raise ParameterError("The quantity is divided by zero. Change the divisor.")
            first, second = (x if isinstance(x, sp.Basic) else sp.Dummy() for x in pair)
            values = {name: x for name, x in zip((first, second), pair, strict=True) if name is not x}
            return ctx.evaluate(OPERATIONS[self.symbol](first, second), values)
        result = OPERATIONS[self.symbol](*map(ctx.number, pair) if not isinstance(ctx, NumericContext) else pair)
        if result.has(sp.nan, sp.zoo):
            raise ParameterError(f"{pair[0]} {self.symbol} {pair[1]} is undefined. Change an operand.")
        return result

    def estimator(self, simulation: Simulation, models: tuple[Any, Any], **arguments: Any) -> Estimate:
        """The delta method, on independent runs."""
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
        errors = [float(expression.diff(z).subs(point)) * e.stderr for z, e in ((x, first), (y, second)) if e.stderr]
        main = max(estimates, key=lambda estimate: estimate.n)
        return replace(main, mean=float(mean), stderr=math.hypot(*errors), doubts=first.doubts + second.doubts)


def combine(symbol: str, first: Question, second: Question) -> Question:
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
