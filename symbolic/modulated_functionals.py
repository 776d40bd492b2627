"""Additive functionals of a reflected Markov additive process, whose costs may differ by state."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from .forms import Form, Style
from .functionals import JUMP, LEVEL, Functional
from .levy import Reflection
from .modulated import ModulatedReflection

ZERO = sp.S.Zero


@dataclass(frozen=True, repr=False)
class ModulatedFunctional(Form):
    """As a `Functional`, with the costs `running[i]` and `jump[i]` while the chain is in state i.

    A jump at a switch has the cost of the state that is left.
    """

    reflection: ModulatedReflection
    running: tuple[sp.Lambda, ...]
    jump: tuple[sp.Lambda, ...]
    lower: sp.Expr
    upper: sp.Expr
    breaks: tuple[sp.Expr, ...] = ()

    @classmethod
    def of_levels(cls, V: ModulatedReflection, costs: list[sp.Expr], upper: sp.Expr = ZERO) -> ModulatedFunctional:
        """That with a running cost in `LEVEL` for each state, and a price for the loss."""
        running = tuple(sp.Lambda((LEVEL, JUMP), cost) for cost in costs)
        return cls(V, running, (sp.Lambda((LEVEL, JUMP), ZERO),) * len(costs), ZERO, upper)

    @classmethod
    def loss(cls, V: ModulatedReflection) -> ModulatedFunctional:
        """The loss U itself."""
        return cls.of_levels(V, [ZERO] * len(V.process), sp.S.One)

    @cached_property
    def by_state(self) -> list[Functional]:
        """The costs of each state, as a functional of its regime with the jumps at the switches out of it."""
        V = self.reflection
        return [
            Functional(Reflection(regime, V.b), running, jump, self.lower, self.upper, self.breaks)
            for regime, running, jump in zip(V.process.regimes_with_switch_jumps, self.running, self.jump, strict=True)
        ]

    @cached_property
    def only_pushes(self) -> bool:
        """Whether nothing costs but the pushes at the barriers."""
        return all(cost.expr == 0 for cost in (*self.running, *self.jump))

    @cached_property
    def polynomials(self) -> list[list[sp.Expr]] | None:
        """The coefficients of each running cost from the constant up, if all are polynomials and jumps are free."""
        found = [cost.expr.as_poly(LEVEL) for cost in self.running]
        if any(cost.expr != 0 for cost in self.jump) or any(p is None for p in found):
            return None
        degree = max(0, *(p.degree() for p in found))
        return [[p.nth(k) for k in range(degree + 1)] for p in found]

    def show(self, style: Style) -> str:
        v, y = sp.symbols("v y")
        costs = {name: tuple(f(v, y) for f in fs) for name, fs in (("running", self.running), ("jump", self.jump))}
        parts = {name: fs[0] if len(set(fs)) == 1 else fs for name, fs in costs.items()}
        given = {name: x for name, x in {**parts, "lower": self.lower, "upper": self.upper}.items() if x != 0}
        return f"{style(self.reflection)}.{style.call('functional', given)}"
