"""The risk model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from .forms import Form, Style
from .jumps import CompoundPoisson
from .laws.base import Law
from .levy import Levy
from .signs import NONNEGATIVE, POSITIVE, Condition, positive


@dataclass(frozen=True, repr=False)
class Risk(Form):
    """The reserve `u + premium t + sigma B(t)`, less claims that arrive in a Poisson stream."""

    premium: sp.Expr
    claims: Law
    rate: sp.Expr
    sigma: sp.Expr

    def conditions(self) -> list[Condition]:
        sign = NONNEGATIVE if self.sigma.is_number or self.sigma.is_nonnegative else POSITIVE
        return [
            *positive(premium=self.premium, rate=self.rate),
            Condition(self.sigma, sign, "sigma", self.sigma, "be zero or positive"),
            Condition(self.claims.support()[0], NONNEGATIVE, "claims", self.claims, "take no negative value"),
        ]

    def show(self, style: Style) -> str:
        return style.call("RiskModel", {name: x for name, x in self.arguments().items() if x != 0})

    @cached_property
    def surplus(self) -> Levy:
        """Claims less premium."""
        return Levy(-self.premium, self.sigma**2, (CompoundPoisson(self.rate, self.claims),))
