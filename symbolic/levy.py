"""Lévy processes as a drift, a Brownian variance and independent streams of jumps."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce

import sympy as sp

from .forms import Form, Strip, Style
from .integrals import delay_sum
from .jumps import CompoundPoisson, Infinite, Jumps
from .laws.base import Law, Sum, joined_phases, weighted_phases
from .phases import Phases, TwoSided
from .signs import POSITIVE, Condition, own_signs, positive, sign_of


@dataclass(frozen=True, repr=False)
class Levy(Form):
    """`kappa(s) = drift s + variance s^2/2` plus the exponents of the `jumps`.

    Jumps of bounded variation are not compensated, so there `drift` is the slope of the path between them.
    """

    drift: sp.Expr = sp.S.Zero
    variance: sp.Expr = sp.S.Zero
    jumps: tuple[Jumps, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "jumps", tuple(part for part in self.jumps if not part.empty))

    def conditions(self) -> list[Condition]:
        """A positive variance. A symbol for sigma means that there is a Brownian term, unless declared nonnegative."""
        return [] if self.variance.is_nonnegative else positive(variance=self.variance)

    def show(self, style: Style) -> str:
        terms = [style(part) for part in self.jumps]
        drift = self.drift - sp.Add(*(part.shown_drift for part in self.jumps))
        if self.variance != 0:
            terms.insert(0, style.call("Brownian", {"drift": drift, "sigma": self.sigma}))
        elif drift != 0 or not terms:
            terms.insert(0, style.call("Drift", {"c": drift}))
        return style.sum(terms)

    def arguments(self) -> dict[str, object]:
        return {"drift": self.drift, "sigma": self.sigma}

    @property
    def sigma(self) -> sp.Expr:
        """The standard deviation of the Brownian term at time 1."""
        return sp.powdenest(sp.sqrt(self.variance), force=True)

    def __add__(self, other: Levy) -> Levy:
        return Levy(self.drift + other.drift, self.variance + other.variance, self.jumps + other.jumps)

    def scale(self, factor: sp.Expr) -> Levy:
        """The process `factor X`."""
        return Levy(factor * self.drift, factor**2 * self.variance, tuple(part.scale(factor) for part in self.jumps))

    @cached_property
    def mirror(self) -> Levy:
        """The process -X."""
        return self.scale(sp.S.NegativeOne)

    @property
    def pooled(self) -> Levy:
        """A Lévy process with every kind of jump of this one: itself. A modulated process has the same property."""
        return self

    def tilt(self, theta: sp.Expr) -> Levy:
        """The Esscher transform, whose exponent is `kappa(s + theta) - kappa(theta)`."""
        drift = self.drift + theta * self.variance + sp.Add(*(part.tilt_drift(theta) for part in self.jumps))
        return Levy(drift, self.variance, tuple(part.tilt(theta) for part in self.jumps)) if theta != 0 else self

    def strip(self) -> Strip:
        """The real s at which kappa is finite."""
        return reduce(Strip.__and__, (part.strip() for part in self.jumps), Strip())

    def exponent(self, s: sp.Expr) -> sp.Expr:
        """kappa(s) for Re s in the strip; beyond it, only the analytic continuation."""
        return self.drift * s + self.variance * s**2 / 2 + sp.Add(*(part.exponent(s) for part in self.jumps))

    def cumulant(self, k: int) -> sp.Expr:
        """The k-th cumulant of X(1)."""
        return sum((part.cumulant(k) for part in self.jumps), {1: self.drift, 2: self.variance}.get(k, sp.S.Zero))

    @cached_property
    def mean(self) -> sp.Expr:
        """E X(1). If neither tail has a mean, the heavier decides; if neither is heavier, X oscillates as with 0."""
        mean = self.cumulant(1)
        if mean is not sp.nan:
            return mean
        heavier = sign_of(self.mirror.tail_index - self.tail_index)
        return heavier * sp.oo if heavier else sp.S.Zero

    @cached_property
    def tail_index(self) -> sp.Expr:
        """The order at which the moments of the upward jumps become infinite."""
        return sp.Min(sp.oo, *(part.tail_index() for part in self.jumps))

    @cached_property
    def activity(self) -> sp.Expr:
        """The alpha of the small upward jumps, whose density is about y^(-1 - alpha); -1 if their number is finite."""
        return sp.Max(*found) if (found := {part.activity for part in self.jumps} - {-1}) else sp.S.NegativeOne

    @cached_property
    def rate(self) -> sp.Expr:
        """The mean number of jumps per unit time."""
        return sp.Add(*(part.rate if isinstance(part, CompoundPoisson) else sp.oo for part in self.jumps))

    @cached_property
    def infinite_parts(self) -> list[tuple[int, Infinite]]:
        """The streams of infinitely many jumps, each with its direction."""
        sides = ((1, self), (-1, self.mirror))
        return [(sign, part) for sign, side in sides for part in side.jumps if isinstance(part, Infinite)]

    @cached_property
    def atoms(self) -> dict[sp.Expr, sp.Expr]:
        """The atoms of the Lévy measure: the rate of jumps of each size."""
        streams = [part for part in self.jumps if isinstance(part, CompoundPoisson)]
        return delay_sum(*({y: part.rate * p for y, p in part.jumps.atoms().items()} for part in streams))

    @cached_property
    def atomic(self) -> bool:
        """Whether every jump has one of finitely many sizes."""
        if not self.atoms:
            return False
        return sp.expand(sp.Add(*self.atoms.values()) - self.rate) == 0 or all(
            isinstance(part, CompoundPoisson) and all(term.finitely_valued for term in _terms(part.jumps))
            for part in self.jumps
        )

    @cached_property
    def jumps_up(self) -> bool:
        """Whether a jump can be positive."""
        return any(1 in own_signs(part.support()[1]) for part in self.jumps)

    @cached_property
    def jumps_down(self) -> bool:
        """Whether a jump can be negative."""
        return any(-1 in own_signs(part.support()[0]) for part in self.jumps)

    @cached_property
    def phases(self) -> TwoSided | None:
        """The Lévy measure in phase-type form, if the exponent is rational."""
        streams = [(part.rate, part.jumps) for part in self.jumps if isinstance(part, CompoundPoisson)]
        return weighted_phases(streams) if len(streams) == len(self.jumps) else None

    @cached_property
    def upper_phases(self) -> Phases | None:
        """A measure whose mgf has the poles of kappa on the right, if the upward jumps are phase-type."""
        rising = [part for part in self.jumps if 1 in own_signs(part.support()[1])]
        return joined_phases([p.jumps.upper_phases() if isinstance(p, CompoundPoisson) else None for p in rising])

    @cached_property
    def span(self) -> sp.Expr | None:
        """The largest length on whose multiples the process stays, if there is one."""
        return common_span(self.atoms) if self.variance == self.drift == 0 and self.atomic else None


def _terms(law: Law) -> tuple[Law, ...]:
    """The independent terms of a sum, or else the law itself."""
    return tuple(law.terms) if isinstance(law, Sum) else (law,)


def common_span(lengths: Iterable[sp.Expr]) -> sp.Expr | None:
    """The largest length of which all these are whole multiples, if there is one and they are not all 0."""
    sizes = [size for size in lengths if size != 0]
    ratios = [size / sizes[0] for size in sizes]
    if not (sizes and all(ratio.is_Rational for ratio in ratios)):
        return None
    return abs(sizes[0]) * sp.Rational(math.gcd(*(r.p for r in ratios)), math.lcm(*(r.q for r in ratios)))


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
