"""The risk model, with Poisson or renewal arrivals."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from .fluids import Fluid
from .forms import Form, Style
from .jumps import CompoundPoisson
from .laws.base import Law
from .laws.sums import added
from .levy import Levy
from .signs import NONNEGATIVE, POSITIVE, Condition, positive
from .walks import Walk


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
            *positive(premium=self.premium, **({"sigma": self.sigma} if self.has_no_claims else {"rate": self.rate})),
            Condition(self.sigma, sign, "sigma", self.sigma, "be zero or positive"),
            Condition(self.claims.support()[0], NONNEGATIVE, "claims", self.claims, "take no negative value"),
        ]

    def show(self, style: Style) -> str:
        shown = {name: x for name, x in self.arguments().items() if x != 0}
        return style.call(
            "RiskModel", {k: x for k, x in shown.items() if k != "claims" or shown.keys() & {"rate", "waits"}}
        )

    @property
    def has_no_claims(self) -> bool:
        """Whether the reserve is a Brownian motion."""
        return self.rate == 0 and self.sigma != 0

    @property
    def frequency(self) -> sp.Expr:
        """The mean number of claims per unit time."""
        return self.rate

    @cached_property
    def surplus(self) -> Levy:
        """The claim surplus process: claims less premium."""
        jumps = () if self.has_no_claims else (CompoundPoisson(self.rate, self.claims),)
        return Levy(-self.premium, self.sigma * self.sigma, jumps)


@dataclass(frozen=True, repr=False)
class Renewal(Form):
    """The reserve of Sparre Andersen's model, with independent `waits` between claims. The first starts at time 0."""

    premium: sp.Expr
    claims: Law
    waits: Law
    sigma: sp.Expr

    def conditions(self) -> list[Condition]:
        shortest, longest = self.waits.support()
        return [
            *Risk(self.premium, self.claims, sp.S.One, self.sigma).conditions(),
            Condition(shortest, NONNEGATIVE, "waits", self.waits, "take no negative value"),
            Condition(longest, POSITIVE, "waits", self.waits, "not always be zero"),
        ]

    show = Risk.show

    @property
    def frequency(self) -> sp.Expr:
        """The mean number of claims per unit time, in the long run."""
        return 1 / self.waits.moment(1)

    def walk(self, q: sp.Expr = sp.S.Zero) -> Walk:
        """Claims less premium from one claim to the next, with each wait weighted by its discount."""
        waits = self.waits if q == 0 else self.waits.tilt(-q)
        return Walk(added(self.claims, waits.scale(-self.premium)))

    @cached_property
    def surplus(self) -> Levy:
        """A process with the same ladder heights, if there is no Brownian term."""
        return self.walk().embedded

    @cached_property
    def fluid(self) -> Fluid | None:
        """The fluid with the phases of the wait and then those of the claim, if both are phase-type."""
        claims, waits = self.claims.phases(), self.waits.phases()
        if claims is None or waits is None:
            return None
        n, moves = len(waits.up), [move for move in waits.up.entries if move[0] != move[1]]
        fluid = Fluid(moves, [-self.premium] * n, [self.sigma**2] * n, n)
        fluid.lay_out(claims, dict(enumerate(waits.up.exits)), dict(enumerate(waits.up.weights)))
        return fluid

    def wait_exponent(self, s: sp.Expr) -> sp.Expr:
        """The exponent of the claim surplus between claims."""
        return self.sigma**2 * s**2 / 2 - self.premium * s

    def step_transform(self, s: sp.Expr, q: sp.Expr) -> sp.Expr:
        """E exp(s step - q wait)."""
        return self.claims.mgf(s) * self.waits.mgf(self.wait_exponent(s) - q)
