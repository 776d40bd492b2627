"""Additive functionals of a reflected process (Andersen et al., section 14)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from sympy.core.relational import Relational

from .closed_forms.exponential_sums import terms_of
from .deadline import attempt
from .dummies import dummy
from .forms import Form, Style
from .levy import Reflection

LEVEL, JUMP = dummy("v", __name__, real=True), dummy("y", __name__, real=True)
ZERO = sp.S.Zero


@dataclass(frozen=True, repr=False)
class Functional(Form):
    """The integral of `running(V)`, the sum of `jump(V-, y)` over the jumps y of X, and `lower L + upper U`.

    Both costs take `LEVEL` and `JUMP`.
    """

    reflection: Reflection
    running: sp.Lambda
    jump: sp.Lambda
    lower: sp.Expr
    upper: sp.Expr
    breaks: tuple[sp.Expr, ...] = ()

    @classmethod
    def loss(cls, V: Reflection) -> Functional:
        return cls(V, sp.Lambda((LEVEL, JUMP), ZERO), sp.Lambda((LEVEL, JUMP), ZERO), ZERO, sp.S.One)

    def show(self, style: Style) -> str:
        v, y = sp.symbols("v y")
        parts = {"running": self.running(v, y), "jump": self.jump(v, y), "lower": self.lower, "upper": self.upper}
        return f"{style(self.reflection)}.{style.call('functional', {k: x for k, x in parts.items() if x != 0})}"

    @cached_property
    def _edges(self) -> list[sp.Expr]:
        """The expressions at whose zeros a cost changes its formula."""
        costs = (cost.expr.rewrite([sp.Abs, sp.Max, sp.Min], sp.Piecewise) for cost in (self.running, self.jump))
        return [relation.lhs - relation.rhs for cost in costs for relation in cost.atoms(Relational)]

    @cached_property
    def level_breaks(self) -> list[sp.Expr]:
        return [
            *self.breaks,
            *(x for edge in self._edges if edge.has(LEVEL) for x in _zeros(edge.subs(JUMP, 0), LEVEL)),
        ]

    @cached_property
    def jump_breaks(self) -> list[sp.Expr]:
        return [y for edge in self._edges if not edge.has(LEVEL) for y in _zeros(edge, JUMP)]


def _zeros(expression: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    return [root for root in attempt(lambda: sp.solve(expression, variable)) or () if root.is_real]


def exponential_integral(f: sp.Expr, x: sp.Symbol, end: sp.Expr) -> sp.Expr | None:
    """Over (0, `end`), if f is a sum of powers of x times exponentials, sines and cosines; else None."""
    waves = [wave for wave in f.atoms(sp.sin, sp.cos, sp.sinh, sp.cosh) if wave.has(x)]
    f = f.xreplace({wave: wave.rewrite(sp.exp) for wave in waves})
    constants = {node: sp.Dummy() for node in f.atoms(sp.exp) if not node.has(x)}
    total = ZERO
    for exponent, coefficient in terms_of(f.xreplace(constants)).items():
        rate, polynomial = sp.factor(exponent.diff(x)), coefficient.as_poly(x)
        if rate.has(x) or polynomial is None or (rate != 0 and rate.is_number and abs(rate.evalf(30)) < 1e-25):
            return None
        if rate == 0:
            primitive = polynomial.integrate().as_expr() * sp.exp(exponent)
        else:
            terms = ((-1) ** n * coefficient.diff(x, n) / rate ** (n + 1) for n in range(polynomial.total_degree() + 1))
            primitive = sp.Add(*terms) * sp.exp(exponent)
        total += (primitive.subs(x, end) if end is not sp.oo else 0) - primitive.subs(x, 0)
    total = total.xreplace({name: node for node, name in constants.items()})
    return sp.re(total, evaluate=False) if total.has(sp.I) else total
