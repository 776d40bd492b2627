"""Random walks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from .forms import Form, Strip, Style
from .jumps import CompoundPoisson
from .laws.base import Law
from .levy import Levy, Reflection


@dataclass(frozen=True, repr=False)
class Walk(Form):
    increment: Law

    def show(self, style: Style) -> str:
        return style.call("RandomWalk", self.arguments())

    @cached_property
    def embedded(self) -> Levy:
        """The process that takes the same steps at the times of a Poisson process with rate 1."""
        return Levy(jumps=(CompoundPoisson(sp.S.One, self.increment),))

    @property
    def mean(self) -> sp.Expr:
        return self.embedded.mean

    def strip(self) -> Strip:
        return self.increment.strip()

    def exponent(self, s: sp.Expr) -> sp.Expr:
        return self.increment.cgf(s)

    def tilt(self, theta: sp.Expr) -> Walk:
        return Walk(self.increment.tilt(theta))


@dataclass(frozen=True, repr=False)
class WalkReflection(Reflection):
    process: Walk  # type: ignore[assignment]

    @cached_property
    def embedded(self) -> Reflection:
        return Reflection(self.process.embedded, self.b)
