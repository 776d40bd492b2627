"""Random walks, and the compound Poisson processes that take the same steps."""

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
    """The partial sums of independent steps with the law `increment`."""

    increment: Law

    def show(self, style: Style) -> str:
        return style.call("RandomWalk", self.arguments())

    @cached_property
    def embedded(self) -> Levy:
        """The process that takes the same steps at the times of a Poisson process with rate 1."""
        return Levy(jumps=(CompoundPoisson(sp.S.One, self.increment),))

    @property
    def mean(self) -> sp.Expr:
        """The mean of a step."""
        return self.embedded.mean

    def strip(self) -> Strip:
        """The real s at which the exponent is finite."""
        return self.increment.strip()

    def exponent(self, s: sp.Expr) -> sp.Expr:
        """log E exp(s step)."""
        return self.increment.cgf(s)

    def tilt(self, theta: sp.Expr) -> Walk:
        """The walk whose steps are weighted by exp(theta step)."""
        return Walk(self.increment.tilt(theta))


@dataclass(frozen=True, repr=False)
class WalkReflection(Reflection):
    """A walk kept in [0, b]: Lindley's recursion, with an upper barrier."""

    process: Walk  # type: ignore[assignment]

    @cached_property
    def embedded(self) -> Reflection:
        """The reflected Poisson process with the same steps, which has the same stationary law."""
        return Reflection(self.process.embedded, self.b)
