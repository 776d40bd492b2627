"""Evaluate a tree. Each kind of node that is allowed has a case here, and any other is refused."""

from __future__ import annotations

import ast
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from ..errors import ParameterError
from . import vocabulary
from .limits import Budget, weight
from .mathematics import CONSTANTS, Mathematics, condition, number
from .scipy_laws import is_scipy, scipy_law
from .syntax import name_of
from .vocabulary import kind_of

Scope: TypeAlias = Mapping[str, Any]

_OPERATIONS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_RELATIONS = {ast.Lt: sp.Lt, ast.LtE: sp.Le, ast.Gt: sp.Gt, ast.GtE: sp.Ge, ast.Eq: sp.Eq, ast.NotEq: sp.Ne}
_CONNECTIVES = {ast.And: sp.And, ast.BitAnd: sp.And, ast.Or: sp.Or, ast.BitOr: sp.Or}
_MODULES = {"lb", "lundberg", "sp", "sympy", "np", "numpy", "math"}
_LAMBDA = "A function needs distinct variables and a body. Write Lambda((t, z), min(t, z))."
_WORDS = {
    "JoinedStr": "An f-string",
    "NamedExpr": "An assignment",
    "Starred": "Unpacking with *",
    "Mod": "The operator %",
    "FloorDiv": "The operator //",
    "MatMult": "The operator @",
}


def real_symbols(names: Iterable[str]) -> dict[str, sp.Symbol]:
    return {name: sp.Symbol(name, real=True) for name in map(name_of, names)}


class Interpreter:
    """One evaluation. A bare name is what the scope says, or else a positive symbol."""

    def __init__(self, *, assuming: bool = False) -> None:
        self.budget = Budget()
        self.mathematics = Mathematics(self.budget, assuming=assuming)

    @cached_property
    def _functions(self) -> dict[str, Any]:
        return self.mathematics.functions() | vocabulary.public_names()

    def evaluate(self, node: ast.expr, scope: Scope) -> Any:
        self.budget.spend(1)
        mathematics = self.mathematics
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return self._name(name, scope)
            case ast.List(members):
                return self._each(members, scope)
            case ast.Tuple(members):
                return tuple(self._each(members, scope))
            case ast.Dict(keys, values) if None not in keys:
                return _dictionary(self._each(keys, scope), self._each(values, scope))
            case ast.ListComp(member, loops) | ast.GeneratorExp(member, loops):
                return [self.evaluate(member, inner) for inner in self._scopes(loops, scope)]
            case ast.UnaryOp(ast.USub(), operand):
                return mathematics.negate(self.evaluate(operand, scope))
            case ast.UnaryOp(ast.UAdd(), operand):
                return mathematics.negate(mathematics.negate(self.evaluate(operand, scope)))
            case ast.BinOp(left, op, right) if type(op) in _OPERATIONS:
                return mathematics.operate(_OPERATIONS[type(op)], *self._each([left, right], scope))
            case ast.BinOp(op=ast.BitXor()):
                raise ParameterError("^ is not a power. Write **.")
            case ast.BinOp(left, op, right) if type(op) in _CONNECTIVES:
                return mathematics.connect(_CONNECTIVES[type(op)], *self._each([left, right], scope))
            case ast.BoolOp(word, conditions):
                return mathematics.connect(_CONNECTIVES[type(word)], *self._each(conditions, scope))
            case ast.Compare(left, ops, others) if all(type(op) in _RELATIONS for op in ops):
                sides = self._each([left, *others], scope)
                links = [mathematics.compare(_RELATIONS[type(op)], *sides[k : k + 2]) for k, op in enumerate(ops)]
                return links[0] if len(links) == 1 else mathematics.connect(sp.And, *links)
            case ast.IfExp(test, yes, no):
                if isinstance(holds := condition(self.evaluate(test, scope)), bool):
                    return self.evaluate(yes if holds else no, scope)
                first, second = self._each([yes, no], scope)
                return self._functions["Piecewise"]((first, holds), (second, True))
            case ast.Lambda(ast.arguments([], variables, None, [], [], None, []), body):
                return self._lambda([variable.arg for variable in variables], body, scope)
            case ast.Subscript(owner, index):
                return _entry(*self._each([owner, index], scope))
            case ast.Attribute():
                return self._member(node, scope, called=False)
            case ast.Call():
                return self._call(node, scope)
        kind = type(getattr(node, "op", node)).__name__
        what = _WORDS.get(kind, f"This syntax ({kind})")
        raise ParameterError(f"{what} is not part of the language. See lundberg --help.")

    def _each(self, nodes: Sequence[Any], scope: Scope) -> list[Any]:
        return [self.evaluate(node, scope) for node in nodes]

    def _name(self, name: str, scope: Scope) -> Any:
        if name in scope:
            self.budget.spend(weight(scope[name]) - 1)
            return scope[name]
        if name in CONSTANTS:
            return CONSTANTS[name]
        if name in self._functions and name not in self.mathematics.functions():
            raise ParameterError(f"{name} needs brackets. Write {name}(...).")
        return sp.Symbol(name_of(name), positive=True)

    def _member(self, node: ast.Attribute, scope: Scope, *, called: bool) -> Any:
        if isinstance(node.value, ast.Name) and node.value.id in _MODULES:
            raise ParameterError(f"Names need no module here. Leave out '{node.value.id}.'.")
        return vocabulary.member(self.evaluate(node.value, scope), node.attr, called=called)

    def _call(self, node: ast.Call, scope: Scope) -> Any:
        keywords = {keyword.arg: keyword.value for keyword in node.keywords if keyword.arg}
        if len(keywords) < len(node.keywords):
            raise ParameterError("An argument is named twice, or unpacked with **. Name each once.")
        match node.func:
            case ast.Name("Lambda"):
                return self._sympy_lambda(node, scope)
            case ast.Name(name):
                if name not in self._functions:
                    advice = vocabulary.suggestion(name, [*self._functions, "Lambda"], "lundberg --help lists them.")
                    raise ParameterError(f"There is no model or function {name}. {advice}")
                function = self._functions[name]
            case ast.Attribute(module, name) if is_scipy(module):
                given = {k: self.evaluate(x, scope) for k, x in keywords.items()}
                return scipy_law(name, self._each(node.args, scope), given)
            case ast.Attribute(attr=name):
                if valued := [x for x in _variables(node) if x in scope and not isinstance(scope[x], sp.Symbol)]:
                    return self._at_value(node, name, valued[0], scope)
                function = self._member(node.func, scope, called=True)
            case _:
                raise ParameterError("Only models, functions and methods can be called. Write * for a product.")
        # The supremum runs over negative s too.
        if name == "legendre":
            s = keywords.get("s", [*node.args, None, None][1])
            variables = s.elts if isinstance(s, ast.List | ast.Tuple) else [s]
            scope = {**scope, **real_symbols([x.id for x in variables if isinstance(x, ast.Name)])}
        arguments = self._each(node.args, scope)
        return vocabulary.call(name, function, arguments, {k: self.evaluate(x, scope) for k, x in keywords.items()})

    def _at_value(self, node: ast.Call, method: str, name: str, scope: Scope) -> Any:
        """A derivative in a name that has a value: the name is a symbol until the derivative has been taken."""
        if method != "diff":
            raise ParameterError(f"{name} is a variable of .{method}(), so it cannot have a value too. Leave that out.")
        value = number(scope[name], name)
        symbol = sp.Symbol(name, positive=True) if value.is_positive else sp.Symbol(name, real=True)
        derivative = self._call(node, {**scope, name: symbol})
        return vocabulary.member(derivative, "subs", called=True)({symbol: value})

    def _sympy_lambda(self, node: ast.Call, scope: Scope) -> sp.Lambda:
        if len(node.args) != 2 or node.keywords:
            raise ParameterError(_LAMBDA)
        variables = getattr(node.args[0], "elts", node.args[:1])
        if not all(isinstance(variable, ast.Name) for variable in variables):
            raise ParameterError(_LAMBDA)
        return self._lambda([variable.id for variable in variables], node.args[1], scope)

    def _lambda(self, names: list[str], body: ast.expr, scope: Scope) -> sp.Lambda:
        """Its variables are real: a jump size may have either sign."""
        variables = real_symbols(names)
        if not names or len(variables) < len(names):
            raise ParameterError(_LAMBDA)
        return sp.Lambda(tuple(variables.values()), number(self.evaluate(body, {**scope, **variables}), "the body"))

    def _scopes(self, loops: Sequence[ast.comprehension], scope: Scope) -> Iterator[Scope]:
        if not loops:
            yield scope
            return
        loop, members = loops[0], self.evaluate(loops[0].iter, scope)
        if loop.is_async or not isinstance(loop.target, ast.Name) or not isinstance(members, list | tuple):
            raise ParameterError("A loop runs one name through a list. Write [... for i in range(3)].")
        for member in members:
            self.budget.spend(1)
            inner = {**scope, name_of(loop.target.id): member}
            verdicts = [condition(self.evaluate(test, inner)) for test in loop.ifs]
            if not all(isinstance(verdict, bool) for verdict in verdicts):
                raise ParameterError("The condition of a loop depends on a symbol. Give it a value with --where.")
            if all(verdicts):
                yield from self._scopes(loops[1:], inner)


def _variables(call: ast.Call) -> list[str]:
    """The names that a method takes as symbols, such as c in `.diff(c)` and in `.subs({c: 1})`."""
    first = [*call.args[:1], *(keyword.value for keyword in call.keywords if keyword.arg == "symbol")]
    match getattr(call.func, "attr", None), first:
        case "diff" | "solve" | "laplace", [ast.Name(name)]:
            return [name]
        case "subs", [ast.Dict(keys)]:
            return [key.id for key in keys if isinstance(key, ast.Name)]
    return []


def _dictionary(keys: list[Any], values: list[Any]) -> dict[Any, Any]:
    try:
        pairs = dict(zip(keys, values, strict=True))
    except TypeError:
        raise ParameterError("A list cannot be a key. Write a pair of states as (0, 1).") from None
    if len(pairs) < len(keys):
        raise ParameterError("A key is given twice. Give each once.")
    return pairs


def _entry(owner: Any, index: Any) -> Any:
    if not isinstance(owner, list | tuple | np.ndarray):
        raise ParameterError(f"Only a list has entries, but got {kind_of(owner)}. Call methods with round brackets.")
    if not (isinstance(index, int) and -len(owner) <= index < len(owner)):
        raise ParameterError(f"An index must be a whole number below {len(owner)}, the length of the list. Change it.")
    return owner[index]
