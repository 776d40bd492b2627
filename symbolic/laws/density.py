"""Laws that are known by their density: whatever has no formula becomes an integral, marked with its landmarks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from ..evidence import assume
from ..forms import Strip, Style, assumptions
from ..integrals import Applied, Delays, Transform, Z, integral, sealed
from ..marked import Profile
from ..signs import sign_of
from .base import Law
from .bumps import Bump, bumps_at


@dataclass(frozen=True, repr=False)
class Continuous(Law):
    """A law with a `pdf` that is analytic inside its support, whose lower end is finite.

    A subclass gives `pdf`, `strip`, `moment` and `stretch`, and overrides whatever else has a closed form.
    """

    @property
    def smooth(self) -> bool:
        """Whether the density is analytic up to its ends: no logarithm or fractional power in it vanishes there."""
        low, f = self.support()[0], self.pdf(self.support()[0] + Z)
        singular = (
            node
            for node in f.atoms(sp.Pow, sp.log)
            if node.args[0].has(Z) and not (node.is_Pow and node.exp.is_Integer and node.exp > 0)
        )
        ends = [end - low for end in self.kinks()]
        return not f.has(Applied) and all(node.args[0].subs(Z, end) != 0 for node in singular for end in ends)

    def pdf(self, x: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def unit(self) -> sp.Expr:
        """A length on the scale of the law."""
        return self.moment(1)

    def needs_mass_check(self) -> bool:
        """Whether its landmarks are in doubt, so that a quadrature must show that it finds the mass 1."""
        return bool(self.assumptions())

    @cached_property
    def profile(self) -> Profile:
        """What a quadrature needs to know of the density."""
        return Profile.of(self.pdf, self.support(), self.unit(), self.landmarks(), check_mass=self.needs_mass_check())

    def marked_pdf(self, x: sp.Expr) -> sp.Expr:
        """The density for an integrand, in which x is linear in the variable of integration."""
        return self.profile.mark(self.pdf(x), x - self.support()[0])

    def mgf(self, s: sp.Expr) -> sp.Expr:
        low, high = self.support()
        return sp.exp(s * low) * Transform(sp.Lambda(Z, self.marked_pdf(low + Z)), high - low, s, 0)

    def delays(self, s: sp.Expr) -> Delays | None:
        low, high = self.support()
        if sign_of(low) == -1:
            return None
        if high is sp.oo:
            return {low: self.mgf(s) * sp.exp(-s * low)}
        if not self.pdf(Z).is_polynomial(Z):
            return None
        # Repeated integration by parts leaves one term at each end.
        terms = range(sp.degree(self.pdf(Z), Z) + 1)
        primitive = sp.Add(*((-1) ** n * self.pdf(Z).diff(Z, n) / s ** (n + 1) for n in terms))
        return {low: -primitive.subs(Z, low), high: primitive.subs(Z, high)}

    def sf(self, x: sp.Expr) -> sp.Expr:
        return integral(self.marked_pdf(x + Z), self.support()[1] - x, self.unit())

    def stop_loss(self, x: sp.Expr) -> sp.Expr:
        return integral(Z * self.marked_pdf(x + Z), self.support()[1] - x, self.unit())

    def as_density(self) -> Density:
        """The same law as a `Density`. What this one takes on trust passes to whatever is being built from it."""
        assume(*assumptions(self))
        (low, high), (decay, closed) = self.support(), (*self.strip().highs, (sp.oo, False))[0]
        index = self.edge_index() if closed else sp.S.Zero
        return Density(sp.Lambda(Z, self.pdf(Z)), low, high, self.unit(), decay, index, self.landmarks())

    def edge_index(self) -> sp.Expr:
        """The tail index after the largest tilt."""
        return self.tail_index()

    def tilt(self, theta: sp.Expr) -> Law:
        if theta == 0:
            return self
        own = self.as_density()
        density = sp.Lambda(Z, own.pdf(Z) * sp.exp(theta * Z) / sealed(self.mgf(theta)))
        return replace(own, density=density, decay=own.decay - theta)

    def beyond(self, y: sp.Expr) -> list[tuple[sp.Expr, Law]]:
        own = self.as_density()
        if sign_of(own.high - y) != 1:
            return []
        excess = replace(
            own,
            density=sp.Lambda(Z, self.pdf(y + Z)),
            low=sp.Max(own.low - y, 0),
            high=own.high - y,
            marks=tuple(mark - y for mark in own.marks),
            normalised=False,
        )
        return [(sp.S.One, excess)]


@dataclass(frozen=True, repr=False)
class Density(Continuous, proved=True):
    """`density` on (low, high). Its tail is about `exp(-decay y) y^-index`; `index` is oo for a lognormal tail.

    Its formulas follow from these fields. Whoever fills them in says what was assumed to do so.
    """

    density: sp.Lambda
    low: sp.Expr
    high: sp.Expr
    length: sp.Expr
    """Its `unit`."""
    decay: sp.Expr
    index: sp.Expr
    marks: tuple[sp.Expr, ...] = ()
    """Landmarks: values of y around which the density has its mass or changes fast, as from `Bump.landmarks`."""
    normalised: bool = True
    """Whether its mass is 1. A part of a law has less."""

    def show(self, style: Style) -> str:
        return style.call("Density", {"pdf": self.pdf(sp.Symbol("y")), "low": self.low, "high": self.high})

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.low, self.high

    def strip(self) -> Strip:
        return Strip() if self.decay is sp.oo else Strip.below(self.decay, closed=sign_of(self.index) == 1)

    def pdf(self, x: sp.Expr) -> sp.Expr:
        return self.density(x)

    def unit(self) -> sp.Expr:
        return self.length

    def needs_mass_check(self) -> bool:
        return self.normalised

    def bumps(self) -> tuple[Bump, ...]:
        return bumps_at(self.marks) or (Bump(self.low + self.length / 2, self.length),)

    def landmarks(self) -> tuple[sp.Expr, ...]:
        return self.marks or (self.low + self.length,)

    def tail_index(self) -> sp.Expr:
        return self.index if self.decay == 0 else sp.oo

    def edge_index(self) -> sp.Expr:
        return self.index

    def moment(self, k: int) -> sp.Expr:
        if self.decay == 0 and sign_of(self.index - k) != 1:
            return sp.oo
        return integral((self.low + Z) ** k * self.marked_pdf(self.low + Z), self.high - self.low, self.length)

    def stretch(self, factor: sp.Expr) -> Law:
        density = sp.Lambda(Z, self.pdf(Z / factor) / factor)
        low, high, length, *marks = (factor * y for y in (self.low, self.high, self.length, *self.marks))
        return Density(density, low, high, length, self.decay / factor, self.index, tuple(marks), self.normalised)
