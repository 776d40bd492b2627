"""Laws that are known by their density: whatever has no formula becomes an integral."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp

from ..forms import Strip, Style
from ..integrals import Applied, Delays, Transform, Z, integral, sealed
from ..signs import sign_of
from .base import Law
from .bumps import Bump, bumps_at


@dataclass(frozen=True, repr=False)
class Continuous(Law):
    """It has a `pdf` that is analytic inside its support, whose lower end is finite."""

    @property
    def smooth(self) -> bool:
        """Judged by its powers of y - low, which must be whole."""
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

    def _from(self, start: sp.Expr) -> sp.Lambda:
        return sp.Lambda(Z, self.pdf(start + Z))

    def mgf(self, s: sp.Expr) -> sp.Expr:
        low, high = self.support()
        return sp.exp(s * low) * Transform(self._from(low), high - low, s, 0)

    def delays(self, s: sp.Expr) -> Delays | None:
        low, high = self.support()
        if sign_of(low) == -1:
            return None
        if high is sp.oo:
            return {low: self.mgf(s) * sp.exp(-s * low)}
        if not self.pdf(Z).is_polynomial(Z):
            return None
        terms = range(sp.degree(self.pdf(Z), Z) + 1)
        primitive = sp.Add(*((-1) ** n * self.pdf(Z).diff(Z, n) / s ** (n + 1) for n in terms))
        return {low: -primitive.subs(Z, low), high: primitive.subs(Z, high)}

    def sf(self, x: sp.Expr) -> sp.Expr:
        return integral(self.pdf(x + Z), self.support()[1] - x, self.unit())

    def stop_loss(self, x: sp.Expr) -> sp.Expr:
        return integral(Z * self.pdf(x + Z), self.support()[1] - x, self.unit())

    def as_density(self) -> Density:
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
        low, marks = sp.Max(own.low - y, 0), tuple(mark - y for mark in own.marks)
        return [(sp.S.One, replace(own, density=self._from(y), low=low, high=own.high - y, marks=marks))]


@dataclass(frozen=True, repr=False)
class Density(Continuous, proved=True):
    """`density` on (low, high). Its tail is about `exp(-decay y) y^-index`; `index` is oo for a lognormal tail."""

    density: sp.Lambda
    low: sp.Expr
    high: sp.Expr
    length: sp.Expr
    decay: sp.Expr
    index: sp.Expr
    marks: tuple[sp.Expr, ...] = ()
    """Landmarks: values of y around which the density has its mass or changes fast, as from `Bump.landmarks`."""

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
        return integral((self.low + Z) ** k * self.pdf(self.low + Z), self.high - self.low, self.length)

    def stretch(self, factor: sp.Expr) -> Law:
        density = sp.Lambda(Z, self.pdf(Z / factor) / factor)
        low, high, length, *marks = (factor * y for y in (self.low, self.high, self.length, *self.marks))
        return Density(density, low, high, length, self.decay / factor, self.index, tuple(marks))
