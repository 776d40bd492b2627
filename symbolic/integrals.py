"""Integrals, long sums and functions with no closed form, as SymPy nodes that the numeric layer can evaluate."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import Any, TypeAlias
from uuid import uuid4

import sympy as sp
from sympy.printing.printer import Printer

from .deadline import attempt
from .dummies import dummy
from .powers import exponential, substituted

Z = dummy("z", __name__, positive=True)
"""The variable of every density and integrand."""
_INNER = dummy("w", __name__, positive=True)

SEARCH_SECONDS = 2.0
"""For the closed form of an integral. What SymPy has not found by then is seldom shorter than the integral."""
APPLIED_ERROR = sp.Rational(4, 10**15)
"""The relative error that the numeric contexts give to the value of an `Applied` node: 18 units in the last place."""

Delays: TypeAlias = dict[sp.Expr, sp.Expr]
"""The function `sum(exp(s d) g for d, g in delays.items())`, where no g grows exponentially as s goes to -infinity."""


class Node(sp.Function):
    """A transform that is kept unevaluated. Its third argument is the variable s."""

    is_commutative = True

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    def written_out(self) -> sp.Expr:
        """The same value in SymPy's own terms."""
        raise NotImplementedError

    def slope(self) -> sp.Expr:
        """The derivative in s."""
        raise NotImplementedError

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return None if self.free_symbols else self.written_out()._evalf(prec)

    def _eval_derivative(self, s: sp.Symbol) -> sp.Expr:
        return self.slope() * self.args[2].diff(s)


class Transform(Node):
    """`Transform(f, length, s, order)`: the integral over (0, length) of f(z) times exp(s z) less its
    first `order` Taylor terms.
    """

    def written_out(self) -> sp.Expr:
        f, length, s, order = self.args
        return sp.Integral(f(Z) * (sp.exp(s * Z) - sum((s * Z) ** n for n in range(order))), (Z, 0, length))

    def slope(self) -> sp.Expr:
        f, length, s, order = self.args
        return Transform(sp.Lambda(Z, Z * f(Z)), length, s, max(order - 1, 0))


class AtomSum(Node):
    """`AtomSum(weights, values, s)`: the sum of `weight exp(s value)`, for more atoms than SymPy handles one by one."""

    @cached_property
    def _symbols(self) -> frozenset[sp.Symbol]:
        return frozenset(super().free_symbols)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        """They are asked for at each evaluation, and finding them visits every atom."""
        return set(self._symbols)

    def written_out(self) -> sp.Expr:
        weights, values, s = self.args
        return sp.Add(*(w * exponential(s * y) for w, y in zip(weights, values, strict=True)))

    def indexed(self) -> sp.Expr:
        """The sum as an explanation shows it, with the weights p and the values y left as names."""
        k, p, y = sp.Symbol("k"), sp.IndexedBase("p"), sp.IndexedBase("y")
        return sp.Sum(p[k] * sp.exp(self.args[2] * y[k]), (k, 1, len(self.args[0])))

    def slope(self) -> sp.Expr:
        weights, values, s = self.args
        return AtomSum(sp.Tuple(*(w * y for w, y in zip(weights, values, strict=True))), values, s)


class Opaque(sp.AtomicExpr):
    """An object that SymPy does not look into. For a function in doubles, `Applied(opaque, x)` is its value.

    The `name` is for display. Two of them are equal if their names and their `key`s are, and caches rely on that: so a
    key must hold all that decides the function's values. Without a key it equals only its own copies and pickles.
    """

    is_commutative = True
    __slots__ = ("function", "key", "name")

    def __new__(cls, name: str, function: Any, key: Hashable = None) -> Opaque:
        self = super().__new__(cls)
        self.name, self.function, self.key = name, function, uuid4() if key is None else key
        return self

    def __getnewargs__(self) -> tuple[str, Any, Hashable]:
        return self.name, self.function, self.key

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Opaque) and self.name == other.name and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.name)

    def _hashable_content(self) -> tuple[str]:
        """What SymPy sorts by. Keys have no order."""
        return (self.name,)

    def _sympystr(self, printer: Printer) -> str:
        return self.name

    def _latex(self, printer: Printer) -> str:
        return rf"\verb|{self.name}|"


class Applied(sp.Function):
    """`Applied(opaque, *points)`: the value of an opaque function, which is known to `APPLIED_ERROR`."""

    is_commutative = True

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        opaque, *points = self.args
        return None if self.free_symbols else sp.Float(float(opaque.function(*map(float, points))))


def _one() -> float:
    return 1.0


def unknown_error(name: str) -> sp.Expr:
    """A constant of which only `|x| <= 1` is known: in the numeric contexts it is 0 with the error 1.

    So `rounded * (1 + 1e-14 * unknown_error(name))` carries its rounding into the error of every result. Two with the
    same name are one unknown, and cancel.
    """
    return (Applied(Opaque(name, _one, key=name)) - 1) / APPLIED_ERROR


def sealed(constant: sp.Expr) -> sp.Expr:
    """The same constant with its bound variable renamed, so that it can stand inside a function of `Z`."""
    return constant.xreplace({Z: _INNER})


def composed(f: sp.Expr, variable: sp.Symbol, value: sp.Expr) -> sp.Expr:
    """f with `value`, which may hold the variable itself, in place of the variable. No long power is multiplied out."""
    if variable not in value.free_symbols:
        return substituted(f, {variable: value})
    other = sp.Dummy(**variable.assumptions0)
    return f if value == variable else substituted(f.subs(variable, other), {other: value})


def written_out(expression: sp.Expr) -> sp.Expr:
    """The same expression with each `Node` in SymPy's own terms."""
    return expression.replace(lambda node: isinstance(node, Node), lambda node: node.written_out())


def integral(f: sp.Expr, length: sp.Expr, unit: sp.Expr = sp.S.One, *, search: bool = False) -> sp.Expr:
    """The integral over (0, length) of f, an expression in `Z` whose scale is `unit`.

    It is left unevaluated, unless `search` is set and SymPy soon finds a real closed form.
    """
    if search and not f.has(Applied):
        found = attempt(lambda: sp.simplify(sp.integrate(f, (Z, 0, length))), SEARCH_SECONDS)
        if found is not None and not found.has(sp.Integral, sp.Piecewise, sp.meijerg, sp.hyper, sp.I, sp.nan, sp.oo):
            return found
    z = sp.Dummy("z", positive=True) if f.has(sp.Integral) else Z
    return sp.Integral(unit * composed(f, Z, unit * z), (z, 0, length if length is sp.oo else length / unit))


def delay_product(first: Delays, second: Delays) -> Delays:
    """The product of two such functions; for the atoms of two laws, their convolution."""
    return delay_sum(*({a + b: f * g} for a, f in first.items() for b, g in second.items()))


def delay_sum(*parts: Delays) -> Delays:
    """The sum of such functions, with the terms of equal delay collected."""
    total: Delays = {}
    for part in parts:
        for delay, g in part.items():
            total[delay] = total[delay] + g if delay in total else g
    return total
