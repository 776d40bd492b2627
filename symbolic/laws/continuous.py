"""The named continuous laws outside the gamma family, each with the closed forms that it has."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp

from lundberg.errors import Unsupported

from ..forms import Strip
from ..powers import exponential, power
from ..signs import POSITIVE, Condition, positive, sign_of
from .base import Law
from .bumps import Bump
from .density import Continuous
from .sectors import ANGLE, Piece, Sector

LOG_HAZARDS = (-32, -8, -2, 0, 2, 4)
"""The landmarks of a Weibull law, as values of log(-log(tail)): from the quantile 1e-14 to the tail 1e-24."""
STEEP_SHAPE = 16
"""Beyond this shape, a Weibull law's (x/scale)^shape underflows in doubles at an x that still counts."""
HEAVY = Strip.below(sp.S.Zero, closed=True)
"""The strip of a heavy tail: the mgf is finite for s <= 0 only."""


def normal_tail(z: sp.Expr) -> sp.Expr:
    """P(N > z), for a standard normal N."""
    return sp.erfc(z / sp.sqrt(2)) / 2


def _if_above(shape: sp.Expr, k: int, value: sp.Expr) -> sp.Expr:
    """`value` if the tail index `shape` exceeds the order k of a moment, and infinity otherwise."""
    return sp.Piecewise((value, shape > k), (sp.oo, True))


@dataclass(frozen=True, repr=False)
class Uniform(Continuous, proved=True):
    """Constant density on (low, high)."""

    low: sp.Expr
    high: sp.Expr

    def conditions(self) -> list[Condition]:
        return [Condition(self.high - self.low, POSITIVE, "high", self.high, f"be above low = {self.low}")]

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.low, self.high

    def unit(self) -> sp.Expr:
        return self.high - self.low

    def strip(self) -> Strip:
        return Strip()

    def mgf(self, s: sp.Expr) -> sp.Expr:
        return (exponential(s * self.high) - exponential(s * self.low)) / (s * self.unit()) if s != 0 else sp.S.One

    def moment(self, k: int) -> sp.Expr:
        return sp.Add(*(self.low**j * self.high ** (k - j) for j in range(k + 1))) / (k + 1)

    def scale(self, factor: sp.Expr) -> Law:
        return Uniform(*(factor * self.low, factor * self.high)[:: sign_of(factor)])

    def pdf(self, x: sp.Expr) -> sp.Expr:
        return 1 / self.unit()

    def sf(self, x: sp.Expr) -> sp.Expr:
        return (self.high - x) / self.unit()

    def stop_loss(self, x: sp.Expr) -> sp.Expr:
        return (self.high - x) ** 2 / (2 * self.unit())

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.low + p * self.unit()

    def tail_mean(self, p: sp.Expr) -> sp.Expr:
        return self.low + (1 + p) * self.unit() / 2

    def pieces(self) -> list[Piece]:
        return [Piece(1 / self.unit(), self.low, integrals=1), Piece(-1 / self.unit(), self.high, integrals=1)]

    def beyond(self, y: sp.Expr) -> list[tuple[sp.Expr, Law]]:
        start = sp.Max(self.low, y)
        return [(self.sf(start), Uniform(start - y, self.high - y))] if sign_of(self.high - y) == 1 else []


@dataclass(frozen=True, repr=False)
class Normal(Law, proved=True):
    """The normal law with that mean and standard deviation."""

    mean: sp.Expr
    sd: sp.Expr

    def conditions(self) -> list[Condition]:
        return positive(sd=self.sd)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return -sp.oo, sp.oo

    def strip(self) -> Strip:
        return Strip()

    def mgf(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(self.mean * s + self.sd**2 * s**2 / 2)

    def moment(self, k: int) -> sp.Expr:
        even = range(0, k + 1, 2)
        return sp.Add(*(sp.binomial(k, j) * sp.factorial2(j - 1) * self.sd**j * self.mean ** (k - j) for j in even))

    def tilt(self, theta: sp.Expr) -> Law:
        return Normal(self.mean + theta * self.sd**2, self.sd)

    def scale(self, factor: sp.Expr) -> Law:
        return Normal(factor * self.mean, abs(factor) * self.sd)

    def pdf(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-((x - self.mean) ** 2) / (2 * self.sd**2)) / (self.sd * sp.sqrt(2 * sp.pi))

    def sf(self, x: sp.Expr) -> sp.Expr:
        return sp.erfc((x - self.mean) / (self.sd * sp.sqrt(2)), evaluate=False) / 2

    def cdf(self, x: sp.Expr) -> sp.Expr:
        return sp.erfc((self.mean - x) / (self.sd * sp.sqrt(2)), evaluate=False) / 2

    def stop_loss(self, x: sp.Expr) -> sp.Expr:
        return self.sd**2 * self.pdf(x) - (x - self.mean) * self.sf(x)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.mean + self.sd * sp.sqrt(2) * sp.erfinv(2 * p - 1)

    def tail_mean(self, p: sp.Expr) -> sp.Expr:
        return self.mean + self.sd * sp.exp(-(sp.erfinv(2 * p - 1) ** 2)) / (sp.sqrt(2 * sp.pi) * (1 - p))


@dataclass(frozen=True, repr=False)
class InverseGaussian(Continuous, proved=True):
    """A first passage time of Brownian motion with drift, with variance mean^3/shape.

    At the end of its strip the mgf is finite, and its slope infinite.
    """

    mean: sp.Expr
    shape: sp.Expr

    def conditions(self) -> list[Condition]:
        return positive(mean=self.mean, shape=self.shape)

    def strip(self) -> Strip:
        return Strip.below(self.shape / (2 * self.mean**2), closed=True)

    def edge_index(self) -> sp.Expr:
        return sp.S.Half

    def mgf(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(self.shape / self.mean * (1 - sp.sqrt(1 - 2 * self.mean**2 * s / self.shape)))

    def moment(self, k: int) -> sp.Expr:
        ratio = self.mean / (2 * self.shape)
        return self.mean**k * sp.Add(*(sp.rf(k - j, 2 * j) / sp.factorial(j) * ratio**j for j in range(k)))

    def tilt(self, theta: sp.Expr) -> Law:
        room = 1 - 2 * self.mean**2 * theta / self.shape
        return super().tilt(theta) if room == 0 else InverseGaussian(self.mean / sp.sqrt(room), self.shape)

    def stretch(self, factor: sp.Expr) -> Law:
        return InverseGaussian(factor * self.mean, factor * self.shape)

    def pdf(self, x: sp.Expr) -> sp.Expr:
        spread = self.shape * (x / self.mean - 1) ** 2 / (2 * x)
        return sp.sqrt(self.shape / (2 * sp.pi)) * x ** sp.Rational(-3, 2) * sp.exp(-spread)

    def sector(self) -> Sector:
        """On a ray, the real parts of both y and 1/y in the exponent gain the factor cos(theta)."""
        cosine = sp.cos(ANGLE)
        factor = sp.exp(self.shape * (1 - cosine) / self.mean) / sp.sqrt(cosine)
        return Sector.under(InverseGaussian(self.mean, self.shape * cosine), factor)

    def _tails(self, x: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The two normal tails of the reflection principle, whose difference is P(Y > x)."""
        root = sp.sqrt(self.shape / x)
        reflected = sp.exp(2 * self.shape / self.mean) * normal_tail(root * (x / self.mean + 1))
        return normal_tail(root * (x / self.mean - 1)), reflected

    def sf(self, x: sp.Expr) -> sp.Expr:
        direct, reflected = self._tails(x)
        return direct - reflected

    def stop_loss(self, x: sp.Expr) -> sp.Expr:
        direct, reflected = self._tails(x)
        return (self.mean - x) * direct + (self.mean + x) * reflected


@dataclass(frozen=True, repr=False)
class LogNormal(Continuous, proved=True):
    """exp(mu + sigma N), for a standard normal N."""

    mu: sp.Expr
    sigma: sp.Expr

    def conditions(self) -> list[Condition]:
        return positive(sigma=self.sigma)

    def strip(self) -> Strip:
        return HEAVY

    def moment(self, k: int) -> sp.Expr:
        return sp.exp(k * self.mu + k**2 * self.sigma**2 / 2)

    def stretch(self, factor: sp.Expr) -> Law:
        return LogNormal(self.mu + sp.log(factor), self.sigma)

    def bumps(self) -> tuple[Bump, ...]:
        return (Bump(sp.exp(self.mu), sp.exp(self.mu) * self.sigma),)

    def landmarks(self) -> tuple[sp.Expr, ...]:
        return tuple(map(sp.exp, Bump(self.mu, self.sigma).landmarks()))

    def pdf(self, x: sp.Expr) -> sp.Expr:
        return Normal(self.mu, self.sigma).pdf(sp.log(x)) / x

    def sector(self) -> Sector:
        """On a ray, the real part of `(log y - mu)^2` is `(log r - mu)^2 - theta^2`."""
        return Sector.under(self, sp.exp(ANGLE**2 / (2 * self.sigma**2)))

    def sf(self, x: sp.Expr) -> sp.Expr:
        return Normal(self.mu, self.sigma).sf(sp.log(x))

    def cdf(self, x: sp.Expr) -> sp.Expr:
        return Normal(self.mu, self.sigma).cdf(sp.log(x))

    def stop_loss(self, x: sp.Expr) -> sp.Expr:
        return self.moment(1) * Normal(self.mu + self.sigma**2, self.sigma).sf(sp.log(x)) - x * self.sf(x)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return sp.exp(Normal(self.mu, self.sigma).quantile(p))

    def tail_mean(self, p: sp.Expr) -> sp.Expr:
        return self.moment(1) * sp.erfc(sp.erfinv(2 * p - 1) - self.sigma / sp.sqrt(2)) / (2 * (1 - p))


@dataclass(frozen=True, repr=False)
class ShapeAndScale(Continuous):
    """A family with a shape and a scale parameter."""

    shape: sp.Expr
    size: sp.Expr
    """The scale parameter; `scale` is the name of a method."""

    def arguments(self) -> dict[str, sp.Expr]:
        return {"shape": self.shape, "scale": self.size}

    def conditions(self) -> list[Condition]:
        return positive(**self.arguments())

    def unit(self) -> sp.Expr:
        return self.size

    def stretch(self, factor: sp.Expr) -> Law:
        return replace(self, size=factor * self.size)


@dataclass(frozen=True, repr=False)
class Weibull(ShapeAndScale, proved=True):
    """Tail exp(-(x/scale)^shape): heavy for a shape below 1."""

    def strip(self) -> Strip:
        sign = sign_of(self.shape - 1)
        if sign is None:
            raise Unsupported(f"Whether the tail is heavy depends on shape = {self.shape}. Give it a value.")
        return (HEAVY, Strip.below(1 / self.size), Strip())[sign + 1]

    def moment(self, k: int) -> sp.Expr:
        return self.size**k * sp.gamma(1 + k / self.shape)

    def bumps(self) -> tuple[Bump, ...]:
        return (Bump(self.size, self.size / self.shape),)

    def landmarks(self) -> tuple[sp.Expr, ...]:
        return tuple(self.size * sp.exp(k / self.shape) for k in LOG_HAZARDS)

    def pdf(self, x: sp.Expr) -> sp.Expr:
        return self.shape / self.size * power(x / self.size, self.shape - 1) * self.sf(x)

    def sector(self) -> Sector:
        """On a ray, the real part of `y^shape` is `r^shape cos(shape theta)`."""
        factor = 1 / sp.cos(self.shape * ANGLE)
        wider = Weibull(self.shape, self.size * factor ** (1 / self.shape))
        return Sector.under(wider, factor, sp.pi / (2 * sp.Max(self.shape, 1)))

    def cumulative_hazard(self, x: sp.Expr) -> sp.Expr:
        """-log P(Y > x)."""
        return power(x / self.size, self.shape)

    def sf(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-self.cumulative_hazard(x))

    def stop_loss(self, x: sp.Expr) -> sp.Expr:
        hazard = self.cumulative_hazard(x)
        if self.shape.is_number and self.shape > STEEP_SHAPE:
            return self.size * sp.uppergamma(1 + 1 / self.shape, hazard) - x * self.sf(x)
        return self.size / self.shape * sp.uppergamma(1 / self.shape, hazard)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.size * power(-sp.log(1 - p), 1 / self.shape)

    def tail_mean(self, p: sp.Expr) -> sp.Expr:
        return self.size * sp.uppergamma(1 + 1 / self.shape, -sp.log(1 - p), evaluate=False) / (1 - p)


@dataclass(frozen=True, repr=False)
class Pareto(ShapeAndScale, proved=True):
    """Tail (x/scale)^-shape for x >= scale."""

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.size, sp.oo

    def strip(self) -> Strip:
        return HEAVY

    def tail_index(self) -> sp.Expr:
        return self.shape

    def bumps(self) -> tuple[Bump, ...]:
        return (Bump(self.support()[0] + self.size / self.shape, self.size / self.shape),)

    def pieces(self) -> list[Piece]:
        return [Piece(sp.S.One, self.support()[0], (Lomax(self.shape, self.size),))]

    def standardised(self, x: sp.Expr) -> sp.Expr:
        """The r >= 1 at which the tail at x is r^-shape."""
        return (x - self.support()[0]) / self.size + 1

    def moment(self, k: int) -> sp.Expr:
        return _if_above(self.shape, k, self.shape * self.size**k / (self.shape - k))

    def pdf(self, x: sp.Expr) -> sp.Expr:
        return self.shape / self.size * power(self.standardised(x), -self.shape - 1)

    def sf(self, x: sp.Expr) -> sp.Expr:
        return power(self.standardised(x), -self.shape)

    def stop_loss(self, x: sp.Expr) -> sp.Expr:
        return _if_above(self.shape, 1, self.size / (self.shape - 1) * power(self.standardised(x), 1 - self.shape))

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.support()[0] + self.size * (power(1 - p, -1 / self.shape) - 1)

    def tail_mean(self, p: sp.Expr) -> sp.Expr:
        return self.support()[0] + self.size * (self.shape / (self.shape - 1) * power(1 - p, -1 / self.shape) - 1)


@dataclass(frozen=True, repr=False)
class Lomax(Pareto, proved=True):
    """Tail (1 + x/scale)^-shape: a Pareto law moved to start at 0."""

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    def sector(self) -> Sector:
        """On a ray, `|1 + y| >= (1 + r) cos(theta/2)`."""
        return Sector.under(self, sp.cos(ANGLE / 2) ** (-self.shape - 1))

    def moment(self, k: int) -> sp.Expr:
        return _if_above(self.shape, k, self.size**k * sp.Mul(*(j / (self.shape - j) for j in range(1, k + 1))))
