"""Transforms with no closed form, as SymPy nodes that the numeric layer knows how to evaluate."""

from __future__ import annotations

from typing import Any, TypeAlias

import sympy as sp

from .deadline import attempt
from .dummies import dummy

Z, _INNER = dummy("z", __name__, positive=True), dummy("w", __name__, positive=True)

Delays: TypeAlias = dict[sp.Expr, sp.Expr]
"""The function `sum(exp(s d) g for d, g in delays.items())`, where each g is tame as s goes to -infinity."""


class Node(sp.Function):
    """Its third argument is the variable s of the transform."""

    is_commutative = True

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    def written_out(self) -> sp.Expr:
        raise NotImplementedError

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return None if self.free_symbols else self.written_out()._evalf(prec)

    def _eval_derivative(self, s: sp.Symbol) -> sp.Expr:
        return self.slope() * self.args[2].diff(s)

    def slope(self) -> sp.Expr:
        raise NotImplementedError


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

    def written_out(self) -> sp.Expr:
        weights, values, s = self.args
        return sp.Add(*(w * sp.exp(s * y) for w, y in zip(weights, values, strict=True)))

    def indexed(self) -> sp.Expr:
        """For the eye: with the weights p and the values y left as names."""
        k, p, y = sp.Symbol("k"), sp.IndexedBase("p"), sp.IndexedBase("y")
        return sp.Sum(p[k] * sp.exp(self.args[2] * y[k]), (k, 1, len(self.args[0])))

    def slope(self) -> sp.Expr:
        weights, values, s = self.args
        return AtomSum(sp.Tuple(*(w * y for w, y in zip(weights, values, strict=True))), values, s)


class Opaque(sp.AtomicExpr):
    """A named object that SymPy does not look into. For a function in doubles, `Applied(opaque, x)` is its value."""

    is_commutative = True
    __slots__ = ("function", "name")

    def __new__(cls, name: str, function: Any) -> Opaque:
        self = super().__new__(cls)
        self.name, self.function = name, function
        return self

    def __getnewargs__(self) -> tuple[str, Any]:
        return self.name, self.function

    def _hashable_content(self) -> tuple[str]:
        return (self.name,)

    def _sympystr(self, printer: Any) -> str:
        return self.name

    def _latex(self, printer: Any) -> str:
        return rf"\verb|{self.name}|"


class Applied(sp.Function):
    is_commutative = True

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        opaque, *points = self.args
        return None if self.free_symbols else sp.Float(float(opaque.function(*map(float, points))))


def sealed(constant: sp.Expr) -> sp.Expr:
    """With its bound variable renamed, so that it can stand inside a function of `Z`."""
    return constant.xreplace({Z: _INNER})


def written_out(expression: sp.Expr) -> sp.Expr:
    return expression.replace(lambda node: isinstance(node, Node), lambda node: node.written_out())


def integral(f: sp.Expr, length: sp.Expr, unit: sp.Expr = sp.S.One, *, search: bool = False) -> sp.Expr:
    """Of f, an expression in `Z`, over (0, length); `unit` is its scale. With `search`, in closed form
    if that is quick.
    """
    if search and not f.has(Applied):
        found = attempt(lambda: sp.simplify(sp.integrate(f, (Z, 0, length))), 2.0)
        if found is not None and not found.has(sp.Integral, sp.Piecewise, sp.meijerg, sp.hyper, sp.I, sp.nan, sp.oo):
            return found
    z = sp.Dummy("z", positive=True) if f.has(sp.Integral) else Z
    return sp.Integral(unit * f.subs(Z, unit * z), (z, 0, length / unit))


def delay_product(first: Delays, second: Delays) -> Delays:
    return delay_sum(*({a + b: f * g} for a, f in first.items() for b, g in second.items()))


def delay_sum(*parts: Delays) -> Delays:
    total: Delays = {}
    for part in parts:
        for delay, g in part.items():
            total[delay] = total.get(delay, 0) + g
    return total
