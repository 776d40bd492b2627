"""Counters: one level of shot noise, a pair of them, and infinite servers in parallel."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from .forms import Form
from .joint import NOTHING, AddedShocks, Joint
from .laws.base import Law
from .laws.discrete import Discrete
from .signs import NONNEGATIVE, POSITIVE, Condition, positive


def _positive_law(name: str, law: Law) -> list[Condition]:
    """The conditions that the law is nonnegative, and not always 0."""
    low, high = law.support()
    return [
        Condition(low, NONNEGATIVE, name, law, "take no negative value"),
        Condition(high, POSITIVE, name, law, "not always be zero"),
    ]


@dataclass(frozen=True, repr=False)
class ShotNoise(Form):
    """The sum over Poisson times t_i <= t of `pulse_i exp(-decay (t - t_i))`."""

    rate: sp.Expr
    decay: sp.Expr
    pulses: Law

    def conditions(self) -> list[Condition]:
        return positive(rate=self.rate, decay=self.decay) + _positive_law("pulses", self.pulses)

    @property
    def theta(self) -> sp.Expr:
        """The mean number of pulses in the time `1/decay`."""
        return self.rate / self.decay

    @property
    def nonzero_share(self) -> sp.Expr:
        """The share of the pulses that are not zero."""
        return 1 - self.pulses.atoms().get(sp.S.Zero, sp.S.Zero)

    @property
    def least_pulse(self) -> sp.Expr:
        """The lower end of the support of the pulses that are not zero."""
        if self.nonzero_share != 1 and isinstance(self.pulses, Discrete):
            return sp.Min(*(y for y in self.pulses.atoms() if y != 0))
        return self.pulses.support()[0]

    def decay_factor(self, horizon: sp.Expr) -> sp.Expr:
        """What is left of a unit pulse after that time."""
        return sp.exp(-self.decay * horizon) if horizon is not sp.oo else sp.S.Zero

    def atom(self, horizon: sp.Expr) -> sp.Expr:
        """The chance that the level is still 0."""
        return sp.exp(-self.rate * self.nonzero_share * horizon) if horizon is not sp.oo else sp.S.Zero

    def cumulant(self, k: int, horizon: sp.Expr = sp.oo) -> sp.Expr:
        """The k-th cumulant of the level at that time, by Campbell's formula."""
        moment = self.pulses.moment(k)
        return sp.oo if moment is sp.oo else self.theta * moment * (1 - self.decay_factor(horizon) ** k) / k


@dataclass(frozen=True, repr=False)
class PairedShotNoise(Form):
    """Two levels with the same arrivals. `pulses` is one law that both feel, two independent ones, or a joint law."""

    rate: sp.Expr
    decays: tuple[sp.Expr, sp.Expr]
    pulses: Law | tuple[Law, Law] | Joint

    def conditions(self) -> list[Condition]:
        decays = [Condition(decay, POSITIVE, "decays", self.decays, "both be positive") for decay in self.decays]
        return decays + [condition for marginal in self.marginals for condition in marginal.conditions()]

    @property
    def shared(self) -> bool:
        """Whether both levels get the same pulse."""
        return isinstance(self.pulses, Law)

    @property
    def independent(self) -> bool:
        """Whether the two pulses were given as independent laws."""
        return isinstance(self.pulses, tuple)

    @cached_property
    def joint(self) -> Joint:
        """The joint law of the two pulses of an arrival, however they were given."""
        if isinstance(self.pulses, Joint):
            return self.pulses
        if isinstance(self.pulses, Law):
            return AddedShocks(self.pulses, (NOTHING, NOTHING))
        return AddedShocks(NOTHING, self.pulses)

    @property
    def laws(self) -> tuple[Law, ...]:
        """The law of the pulses of each level."""
        if isinstance(self.pulses, Joint):
            return self.pulses.marginals
        return (self.pulses, self.pulses) if isinstance(self.pulses, Law) else self.pulses

    @property
    def marginals(self) -> tuple[ShotNoise, ...]:
        """Each level on its own."""
        return tuple(ShotNoise(self.rate, decay, law) for decay, law in zip(self.decays, self.laws, strict=True))

    @property
    def proportion(self) -> sp.Expr | None:
        """The second pulse over the first, if that is not random."""
        return self.joint.proportion

    def pulse_transform(self, s1: sp.Expr, s2: sp.Expr) -> sp.Expr:
        """E exp(-s1 Y1 - s2 Y2), for the two pulses of one arrival."""
        return self.joint.laplace(s1, s2)


@dataclass(frozen=True, repr=False)
class InfiniteServers(Form):
    """Each Poisson arrival starts one service of each law, independently; or services with a joint law."""

    rate: sp.Expr
    services: tuple[Law, ...] | Joint

    def conditions(self) -> list[Condition]:
        return positive(rate=self.rate) + [c for law in self.laws for c in _positive_law("services", law)]

    @cached_property
    def laws(self) -> tuple[Law, ...]:
        """Independent laws with the same longest service, unless the services are `dependent`; else their marginals."""
        if isinstance(self.services, Joint):
            return self.services.with_same_maximum() or self.services.marginals
        return self.services

    @cached_property
    def dependent(self) -> Joint | None:
        """The joint law of the services, if the longest is not that of independent `laws`."""
        joint = self.services
        return joint if isinstance(joint, Joint) and joint.with_same_maximum() is None else None

    @property
    def fixed(self) -> sp.Expr | None:
        """The longest service, if it is not random."""
        lows, highs = zip(*(law.support() for law in self.laws), strict=True)
        return sp.Max(*lows) if sp.Max(*lows) == sp.Max(*highs) else None
