"""Arithmetic, conditions and functions in an expression. Only numbers and formulas are handed to SymPy."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from ..errors import ParameterError
from ..inputs.parameters import exact, items, whole
from ..models.base import Model
from ..quantities.quantity import Quantity
from .limits import MOST_STEPS, Budget, bounded, require_power, weight
from .vocabulary import kind_of

CONSTANTS = {"inf": sp.oo, "oo": sp.oo, "pi": sp.pi}
_SMOOTH = "exp log sqrt sin cos tan atan sinh cosh tanh erf erfc gamma factorial floor ceiling"
_CUTS = {"abs": sp.Abs, "Abs": sp.Abs, "sign": sp.sign, "Heaviside": sp.Heaviside}
_EXTREMES = {"min": sp.Min, "Min": sp.Min, "max": sp.Max, "Max": sp.Max}
MOST_FACTORIAL = 450
"""Beyond it a factorial has too many digits."""


def number(x: Any, name: str = "each operand") -> sp.Expr:
    """True is 1, as in `(i == j) * rate`."""
    if isinstance(x, sp.Lambda):
        raise ParameterError(f"{name} must be a number or a formula, but got a Lambda. Write its body instead.")
    return exact(name, int(x) if isinstance(x, bool) else x, infinite=True)


def condition(x: Any) -> Any:
    if not isinstance(x, bool | Relational | BooleanFunction):
        raise ParameterError(f"Expected a condition, but got {kind_of(x)}. Write it as in (x > 0) & (x < 1).")
    return x


class Mathematics:
    """The operations of one evaluation. `assuming` allows conditions that a positive symbol settles."""

    def __init__(self, budget: Budget, *, assuming: bool) -> None:
        self.budget, self.assuming = budget, assuming

    def functions(self) -> dict[str, Callable[..., Any]]:
        return {
            **{name: partial(self._smooth, name) for name in _SMOOTH.split()},
            **{name: partial(self._cut, function) for name, function in _CUTS.items()},
            **{name: partial(self._extreme, function) for name, function in _EXTREMES.items()},
            "Eq": partial(self.compare, sp.Eq),
            "Rational": self._rational,
            "Piecewise": self._piecewise,
            "range": self._range,
            "linspace": self.linspace,
            "sum": self._sum,
        }

    def _apply(self, function: Callable[..., Any], *arguments: Any) -> Any:
        def work() -> Any:
            result = function(*arguments)
            return bool(result) if isinstance(result, BooleanAtom) else bounded(result)

        return self.budget.arithmetic(work)

    def operate(self, operation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
        if isinstance(a, list | tuple) or isinstance(b, list | tuple):
            return self._on_lists(operation, a, b)
        if isinstance(a, int) and isinstance(b, int) and operation in (operator.add, operator.sub, operator.mul):
            return bounded(operation(a, b))
        a, b = (x if isinstance(x, Model | Quantity) else number(x) for x in (a, b))
        if operation is operator.pow:
            require_power(a, b)
        try:
            on_models = isinstance(a, Model) or isinstance(b, Model)
            return operation(a, b) if on_models else self._apply(operation, a, b)
        except TypeError:
            raise ParameterError(
                f"There is no such operation on {kind_of(a)} and {kind_of(b)}. "
                "Laws and processes add, subtract and scale."
            ) from None

    def _on_lists(self, operation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
        if operation is operator.add and type(a) is type(b):
            self.budget.spend(len(a) + len(b))
            return a + b
        members, count = (b, a) if isinstance(a, int) else (a, b)
        if operation is not operator.mul or not isinstance(count, int) or count < 0:
            raise ParameterError("Lists can only be joined and repeated. Write [x / 2 for x in [1, 2]] for arithmetic.")
        self.budget.spend(weight(members) * count)
        return members * count

    def negate(self, x: Any) -> Any:
        return self.operate(operator.mul, -1, x if isinstance(x, Model | Quantity | int) else number(x))

    def compare(self, relation: Callable[[Any, Any], Any], a: Any, b: Any, /) -> Any:
        if type(a) is type(b) is int:
            return bool(relation(a, b))
        try:
            return self._in_cases(relation, number(a), number(b))
        except TypeError:
            raise ParameterError("Only real numbers can be compared. Change the condition.") from None

    def connect(self, connective: Callable[..., Any], *conditions: Any) -> Any:
        return self._apply(connective, *map(condition, conditions))

    def _in_cases(self, function: Callable[..., Any], *arguments: sp.Expr) -> Any:
        """`abs(y)` and `y > 0` suggest that y may be negative, and a positive symbol would drop that case unseen."""
        result = self._apply(function, *arguments)
        positive = {x: sp.Dummy(x.name, real=True) for a in arguments for x in a.free_symbols if x.is_positive}
        if self.assuming or not positive or _has_cases(result):
            return result
        if _has_cases(self._apply(lambda: function(*(a.xreplace(positive) for a in arguments)))):
            name = min(x.name for x in positive)
            raise ParameterError(
                f"{name} is a positive symbol, so {function.__name__}({', '.join(map(str, arguments))}) is simply "
                f"{result}. Write that, or add --real {name}."
            )
        return result

    def _cut(self, function: Callable[..., Any], x: Any, /) -> Any:
        return self._in_cases(function, number(x, "x"))

    def _smooth(self, name: str, x: Any, /) -> Any:
        argument = number(x, f"the argument of {name}")
        if name in ("gamma", "factorial") and argument.is_Rational and abs(argument) > MOST_FACTORIAL:
            raise ParameterError(f"The argument of {name} may be {MOST_FACTORIAL} at most. Lower it.")
        return self._apply(getattr(sp, name), argument)

    def _extreme(self, function: Callable[..., Any], first: Any, /, *others: Any) -> Any:
        return self._apply(function, *map(number, [first, *others] if others else items("the argument", first)))

    def _rational(self, p: Any, q: Any = 1) -> Any:
        return self.operate(operator.truediv, number(p, "p"), number(q, "q"))

    def _piecewise(self, *pieces: Any) -> Any:
        if not pieces or not all(isinstance(piece, tuple | list) and len(piece) == 2 for piece in pieces):
            raise ParameterError("Piecewise takes pairs. Write Piecewise((x, x < 1), (1, True)).")
        return self._apply(sp.Piecewise, *((number(x, "each piece"), condition(where)) for x, where in pieces))

    def _range(self, start: Any, stop: Any = None, step: Any = 1, /) -> list[int]:
        ends = (0, start) if stop is None else (start, stop)
        if not all(isinstance(x, int) for x in (*ends, step)) or not step:
            raise ParameterError("range takes whole numbers, and a step that is not 0. Use linspace(start, stop, num).")
        members = range(ends[0], ends[1], step)[: MOST_STEPS + 1]
        self.budget.spend(len(members))
        return list(members)

    def linspace(self, start: Any, stop: Any, num: Any = 50) -> list[Any]:
        """Exact, with both ends."""
        first, last = exact("start", start), exact("stop", stop)
        count = whole("the number of points", num, 1 if first == last else 2, MOST_STEPS // 2)
        self.budget.spend(count)
        step = (last - first) / max(count - 1, 1)
        if first.is_Rational and step.is_Rational:
            return [bounded(first + k * step) for k in range(count)]
        return self._apply(lambda: [bounded(first + k * step) for k in range(count)])

    def _sum(self, terms: Any, /) -> Any:
        total, *others = items("the argument of sum", terms)
        for term in others:
            total = self.operate(operator.add, total, term)
        return total


def _has_cases(x: Any) -> bool:
    return isinstance(x, sp.Basic) and x.has(Relational, *_CUTS.values())
