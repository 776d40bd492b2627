"""Claims that are paid out over time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from .dummies import dummy
from .fluids import Fluid
from .forms import Form, Style
from .laws.base import Law
from .levy import Levy
from .measures import Steps, describe
from .phases import Phases
from .risk import Risk
from .signs import Condition, positive

AGE, SIZE = dummy("t", __name__, nonnegative=True), dummy("z", __name__, positive=True)


@dataclass(frozen=True, repr=False)
class Settlement(Form):
    """How a claim is paid over time."""

    def paid(self) -> sp.Expr:
        """What a claim of `SIZE` has paid at `AGE`."""
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class UnitRate(Settlement):
    """Each claim is paid at the rate 1 until it is settled."""

    def paid(self) -> sp.Expr:
        return sp.Min(AGE, SIZE)


@dataclass(frozen=True, repr=False)
class ExponentialPayout(Settlement):
    """Each claim is paid at `speed` times what is still owed."""

    speed: sp.Expr

    def conditions(self) -> list[Condition]:
        return positive(speed=self.speed)

    def paid(self) -> sp.Expr:
        return SIZE * (1 - sp.exp(-self.speed * AGE))


@dataclass(frozen=True, repr=False)
class Schedule(Settlement):
    """A claim of size z has paid `function(t, z)` after the time t."""

    function: sp.Lambda

    def show(self, style: Style) -> str:
        return style(sp.Lambda((t := sp.Symbol("t"), z := sp.Symbol("z")), self.function(t, z)))

    def paid(self) -> sp.Expr:
        return self.function(AGE, SIZE)


@dataclass(frozen=True, repr=False)
class Delayed(Form):
    """The risk model with Poisson claims, each of which is paid by `settlement` from its arrival on."""

    premium: sp.Expr
    rate: sp.Expr
    claims: Law
    settlement: Settlement

    @cached_property
    def classical(self) -> Risk:
        """The model in which each claim is paid at once."""
        return Risk(self.premium, self.claims, self.rate, sp.S.Zero)

    @property
    def surplus(self) -> Levy:
        """Claims incurred, less premium."""
        return self.classical.surplus

    def conditions(self) -> list[Condition]:
        return self.classical.conditions()

    def show(self, style: Style) -> str:
        return style.call("DelayedClaims", self.arguments())

    def fluid(self, phases: Phases, counts: list[tuple[int, ...]]) -> Fluid:
        """The payments at unit rate, less premium, as a fluid whose states are those in `counts`.

        A state is the number of open claims in each of the `phases`. A move that would leave `counts` is dropped.
        """
        place, moves = {count: k for k, count in enumerate(counts)}, []
        # A claim goes from phase i to phase j, where None is its arrival or its settlement.
        changes: list[tuple[int | None, int | None, sp.Expr]]
        changes = [(None, j, self.rate * weight) for j, weight in enumerate(phases.weights)]
        changes += [(i, j, rate) for i, j, rate in phases.entries if i != j]
        changes += [(i, None, rate) for i, rate in enumerate(phases.exits)]
        for k, count in enumerate(counts):
            for i, j, rate in changes:
                target = place.get(tuple(n - (m == i) + (m == j) for m, n in enumerate(count)))
                if target is not None and rate != 0:
                    moves.append((k, target, rate if i is None else count[i] * rate))
        return Fluid(moves, [sum(count) - self.premium for count in counts], [sp.S.Zero] * len(counts), len(counts))


@describe.register
def _describe(model: Delayed, theta: sp.Expr) -> Steps:
    return [("X is the claims incurred, not those paid, less the premium.", []), *describe(model.surplus, theta)]
