"""Counters: one level of shot noise, a pair of them, and infinite servers in parallel."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from .forms import Form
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
    """Two levels with the same arrivals. `pulses` is one law that both feel, or two independent ones."""

    rate: sp.Expr
    decays: tuple[sp.Expr, sp.Expr]
    pulses: Law | tuple[Law, Law]

    def conditions(self) -> list[Condition]:
        decays = [Condition(decay, POSITIVE, "decays", self.decays, "both be positive") for decay in self.decays]
        return decays + [condition for marginal in self.marginals for condition in marginal.conditions()]

    @property
    def shared(self) -> bool:
        """Whether both levels get the same pulse."""
        return isinstance(self.pulses, Law)

    @property
    def laws(self) -> tuple[Law, Law]:
        """The law of the pulses of each level."""
        return (self.pulses, self.pulses) if isinstance(self.pulses, Law) else self.pulses

    @property
    def marginals(self) -> tuple[ShotNoise, ...]:
        """Each level on its own."""
        return tuple(ShotNoise(self.rate, decay, law) for decay, law in zip(self.decays, self.laws, strict=True))

    @property
    def proportion(self) -> sp.Expr | None:
        """The second pulse over the first, if that is not random."""
        (a, b), (c, d) = (law.support() for law in self.laws)
        return sp.S.One if self.shared else c / a if (a, c) == (b, d) else None

    def pulse_transform(self, s1: sp.Expr, s2: sp.Expr) -> sp.Expr:
        """E exp(-s1 Y1 - s2 Y2), for the two pulses of one arrival."""
        first, second = self.laws
        return first.mgf(-s1 - s2) if self.shared else first.mgf(-s1) * second.mgf(-s2)


@dataclass(frozen=True, repr=False)
class InfiniteServers(Form):
    """Each Poisson arrival starts one service of each law, independently."""

    rate: sp.Expr
    services: tuple[Law, ...]

    def conditions(self) -> list[Condition]:
        return positive(rate=self.rate) + [c for law in self.services for c in _positive_law("services", law)]

    @property
    def fixed(self) -> sp.Expr | None:
        """The longest service, if it is not random."""
        lows, highs = zip(*(law.support() for law in self.services), strict=True)
        return sp.Max(*lows) if sp.Max(*lows) == sp.Max(*highs) else None
