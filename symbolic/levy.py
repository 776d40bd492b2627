"""Lévy processes as a drift, a Brownian variance and independent streams of jumps."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce

import sympy as sp

from .forms import Form, Strip, Style
from .laws.base import Law, Negative, weighted_phases
from .phases import TwoSided
from .signs import POSITIVE, Condition, own_signs, positive


@dataclass(frozen=True, repr=False)
class CompoundPoisson(Form):
    rate: sp.Expr
    jumps: Law

    def conditions(self) -> list[Condition]:
        return [Condition(self.rate, POSITIVE, "rate", self.rate, "be positive, or 0 for no jumps")]

    def show(self, style: Style) -> str:
        if isinstance(self.jumps, Negative):
            return "-" + style(CompoundPoisson(self.rate, self.jumps.law))
        return super().show(style)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.jumps.support()

    def strip(self) -> Strip:
        return self.jumps.strip()

    def exponent(self, s: sp.Expr) -> sp.Expr:
        return self.rate * (self.jumps.mgf(s) - 1)

    def cumulant(self, k: int) -> sp.Expr:
        return self.rate * self.jumps.moment(k)

    def tilt(self, theta: sp.Expr) -> Levy:
        return Levy(jumps=(CompoundPoisson(self.rate * self.jumps.mgf(theta), self.jumps.tilt(theta)),))

    def scale(self, factor: sp.Expr) -> Levy:
        return Levy(jumps=(CompoundPoisson(self.rate, self.jumps.scale(factor)),))


@dataclass(frozen=True, repr=False)
class Levy(Form):
    """`kappa(s) = drift s + variance s^2/2` plus the exponents of the `jumps`."""

    drift: sp.Expr = sp.S.Zero
    variance: sp.Expr = sp.S.Zero
    jumps: tuple[CompoundPoisson, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "jumps", tuple(part for part in self.jumps if part.rate != 0))

    def conditions(self) -> list[Condition]:
        """A symbol for sigma is taken to mean that there is a Brownian term, unless it is declared nonnegative."""
        return [] if self.variance.is_nonnegative else positive(variance=self.variance)

    def show(self, style: Style) -> str:
        terms = [style(part) for part in self.jumps]
        if self.variance != 0:
            terms.insert(0, style.call("Brownian", {"drift": self.drift, "sigma": self.sigma}))
        elif self.drift != 0 or not terms:
            terms.insert(0, style.call("Drift", {"c": self.drift}))
        return style.sum(terms)

    def arguments(self) -> dict[str, object]:
        return {"drift": self.drift, "sigma": self.sigma}

    @property
    def sigma(self) -> sp.Expr:
        return sp.powdenest(sp.sqrt(self.variance), force=True)

    def __add__(self, other: Levy) -> Levy:
        return Levy(self.drift + other.drift, self.variance + other.variance, self.jumps + other.jumps)

    def scale(self, factor: sp.Expr) -> Levy:
        continuous = Levy(factor * self.drift, factor**2 * self.variance)
        return sum((part.scale(factor) for part in self.jumps), continuous)

    @cached_property
    def mirror(self) -> Levy:
        return self.scale(sp.S.NegativeOne)

    def tilt(self, theta: sp.Expr) -> Levy:
        continuous = Levy(self.drift + theta * self.variance, self.variance)
        return sum((part.tilt(theta) for part in self.jumps), continuous)

    def strip(self) -> Strip:
        return reduce(Strip.__and__, (part.strip() for part in self.jumps), Strip())

    def exponent(self, s: sp.Expr) -> sp.Expr:
        """kappa(s) for Re s in the strip; beyond it, only the analytic continuation."""
        return self.drift * s + self.variance * s**2 / 2 + sp.Add(*(part.exponent(s) for part in self.jumps))

    def cumulant(self, k: int) -> sp.Expr:
        return sum((part.cumulant(k) for part in self.jumps), {1: self.drift, 2: self.variance}.get(k, sp.S.Zero))

    @cached_property
    def mean(self) -> sp.Expr:
        return self.cumulant(1)

    @cached_property
    def jumps_up(self) -> bool:
        return any(1 in own_signs(part.support()[1]) for part in self.jumps)

    @cached_property
    def jumps_down(self) -> bool:
        return any(-1 in own_signs(part.support()[0]) for part in self.jumps)

    @cached_property
    def phases(self) -> TwoSided | None:
        """The Lévy measure in phase-type form, if the exponent is rational."""
        return weighted_phases([(part.rate, part.jumps) for part in self.jumps])


@dataclass(frozen=True, repr=False)
class Reflection(Form):
    """`process`, kept in [0, b]."""

    process: Levy
    b: sp.Expr

    def conditions(self) -> list[Condition]:
        return [Condition(self.b, POSITIVE, "b", self.b, "be positive")]

    def show(self, style: Style) -> str:
        if style.latex:
            return rf"{style(self.process)} \text{{ reflected on }} [0, {style(self.b)}]"
        return f"{style.operand(self.process)}.reflected({'' if self.b == sp.oo else style(self.b)})"
