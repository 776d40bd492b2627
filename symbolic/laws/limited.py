"""The law of min(Y, limit): what an insurer keeps of a claim under an excess-of-loss treaty."""

from __future__ import annotations

from dataclasses import dataclass
from functools import singledispatch

import sympy as sp

from lundberg.errors import Unsupported

from ..forms import Strip
from ..integrals import Delays, Transform, Z, delay_sum, integral, sealed
from ..powers import power
from ..signs import NONNEGATIVE, POSITIVE, Condition, sign_of
from .base import Law, Mixture, Sum, weighted_delays
from .bumps import Bump
from .continuous import InverseGaussian, LogNormal, Lomax, Normal, Pareto, Uniform, Weibull
from .counting import Counting
from .density import Continuous
from .discrete import Discrete, constant
from .phase_type import Gamma
from .sectors import Piece
from .sums import MOST_ATOMS, added


@dataclass(frozen=True, repr=False)
class Truncated(Continuous, proved=True):
    """Y, given that it is at most `limit`."""

    law: Continuous
    limit: sp.Expr
    mass: sp.Expr
    """P(Y <= limit)."""

    def arguments(self) -> dict[str, object]:
        return {"law": self.law, "limit": self.limit}

    def conditions(self) -> list[Condition]:
        low, high = self.law.support()
        gaps = [(self.limit - low, POSITIVE), *[(high - self.limit, NONNEGATIVE)] * (high is not sp.oo)]
        return [Condition(*gap, "the limit", self.limit, f"lie between {low} and {high}") for gap in gaps]

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.law.support()[0], self.limit

    def strip(self) -> Strip:
        return Strip()

    def unit(self) -> sp.Expr:
        return self.limit - self.support()[0]

    def needs_mass_check(self) -> bool:
        return self.law.needs_mass_check()

    def bumps(self) -> tuple[Bump, ...]:
        return self.law.bumps()

    def landmarks(self) -> tuple[sp.Expr, ...]:
        return self.law.landmarks()

    def pdf(self, x: sp.Expr) -> sp.Expr:
        return self.law.pdf(x) / self.mass

    def sf(self, x: sp.Expr) -> sp.Expr:
        return (self.law.sf(x) - (1 - self.mass)) / self.mass

    def moment(self, k: int) -> sp.Expr:
        return sealed(_moment_below(self.law, self.limit, k)) / self.mass

    def stop_loss(self, x: sp.Expr) -> sp.Expr:
        above = _moment_below(self.law, self.limit, 1) - _moment_below(self.law, x, 1)
        return above / self.mass - x * self.sf(x)

    def stretch(self, factor: sp.Expr) -> Law:
        law = self.law.stretch(factor)
        assert isinstance(law, Continuous)
        return Truncated(law, factor * self.limit, self.mass)

    def _erlang_rest(self, s: sp.Expr) -> sp.Expr | None:
        """E[exp(s (Y - limit)); Y > limit] for an Erlang law, by the number k of phases that end before the limit."""
        law = self.law
        if not (isinstance(law, Gamma) and law.shape.is_Integer) or s == law.rate:
            return None
        x, phase = law.rate * self.limit, law.rate / (law.rate - s)
        return sp.exp(-x) * sp.Add(*(x**k / sp.factorial(k) * phase ** (law.shape - k) for k in range(law.shape)))

    def mgf(self, s: sp.Expr) -> sp.Expr:
        if (rest := self._erlang_rest(s)) is None:
            # The mass stays outside the integral: if it is tiny, it cancels against this law's weight in a mixture.
            low = self.support()[0]
            below = Transform(sp.Lambda(Z, self.law.marked_pdf(low + Z)), self.limit - low, s, 0)
            return sp.exp(s * low) * below / self.mass
        return (self.law.mgf(s) - sp.powsimp(sp.exp(s * self.limit) * rest, combine="exp")) / self.mass

    def pieces(self) -> list[Piece] | None:
        """The pieces of the whole law, less its part beyond the limit, if the excess there stays in the family."""
        law = self.law
        if isinstance(law, Pareto):
            excess: Law = Lomax(law.shape, law.size * law.standardised(self.limit))
        elif isinstance(law, Gamma) and law.shape == 1:
            excess = law
        else:
            return None
        parts = [*(law.pieces() or ()), Piece(-law.sf(self.limit), self.limit, (excess,))]
        return [piece._replace(weight=piece.weight / self.mass) for piece in parts]

    def delays(self, s: sp.Expr) -> Delays | None:
        """The delays of the whole law, less those of its part beyond the limit."""
        whole, erlang = self.law.delays(s), self._erlang_rest(s)
        rest = weighted_delays(self.law.beyond(self.limit), s) if erlang is None else {sp.S.Zero: erlang}
        if whole is None or rest is None:
            return None
        return {d: g / self.mass for d, g in delay_sum(whole, {d + self.limit: -g for d, g in rest.items()}).items()}


@singledispatch
def _moment_below(law: Continuous, x: sp.Expr, k: int) -> sp.Expr:
    """E[Y^k; Y <= x]."""
    low = law.support()[0]
    return integral((low + Z) ** k * law.marked_pdf(low + Z), x - low, x - low)


@_moment_below.register
def _gamma(law: Gamma, x: sp.Expr, k: int) -> sp.Expr:
    return law.moment(k) * Gamma(law.shape + k, law.rate).cdf(x)


@_moment_below.register
def _lognormal(law: LogNormal, x: sp.Expr, k: int) -> sp.Expr:
    return law.moment(k) * Normal(law.mu + k * law.sigma**2, law.sigma).cdf(sp.log(x))


@_moment_below.register
def _inverse_gaussian(law: InverseGaussian, x: sp.Expr, k: int) -> sp.Expr:
    if k == 1:
        return law.mean - law.stop_loss(x) - x * law.sf(x)
    return _moment_below.dispatch(Continuous)(law, x, k)


@_moment_below.register
def _weibull(law: Weibull, x: sp.Expr, k: int) -> sp.Expr:
    return law.size**k * sp.lowergamma(1 + k / law.shape, law.cumulative_hazard(x))


@_moment_below.register
def _pareto(law: Pareto, x: sp.Expr, k: int) -> sp.Expr:
    # Y is `size R + shift`, where R has the tail r^-shape.
    shape, shift = law.shape, law.support()[0] - law.size
    reach = law.standardised(x)
    powers = (
        sp.Piecewise((sp.log(reach), sp.Eq(shape, j)), ((power(reach, j - shape) - 1) / (j - shape), True))
        for j in range(k + 1)
    )
    return shape * sp.Add(*(sp.binomial(k, j) * law.size**j * shift ** (k - j) * r for j, r in enumerate(powers)))


def limited(law: Law, limit: sp.Expr) -> Law:
    """The law of min(Y, limit).

    Y must be bounded below, and its phase-type parts must have a `pdf`. A symbolic limit lies inside its support.
    """
    low, high = law.support()
    if limit is sp.oo or (high is not sp.oo and sign_of(limit - high) in (0, 1)):
        return law
    if sign_of(limit - low) in (-1, 0):
        return constant(limit)
    if isinstance(law, Discrete):
        return law.limited(limit)
    if isinstance(law, Mixture):
        return _mixture([(p, limited(part, limit)) for p, part in law.parts])
    if isinstance(law, Continuous):
        whole, tail = law.law if isinstance(law, Truncated) else law, sealed(law.sf(limit))
        below = Truncated(whole, limit, 1 - sealed(whole.sf(limit)))
        return Mixture((1 - tail, tail), (Uniform(low, limit) if isinstance(law, Uniform) else below, constant(limit)))
    if isinstance(law, Counting) and (count := sp.ceiling(limit / law.step)).is_Integer and count <= MOST_ATOMS:
        atoms = law.first_atoms(int(count))
        return Discrete((*atoms, limit), (*atoms.values(), 1 - sp.Add(*atoms.values())))
    if isinstance(law, Sum) and isinstance((halves := law.split())[0], Discrete):
        shifts, rest = halves[0].atoms(), halves[1]
        return _mixture([(p, _shifted(limited(rest, limit - y), y)) for y, p in shifts.items()])
    raise Unsupported(
        f"{law} cannot be cut at a limit, as its density has no formula here. "
        "Use fit_phase_type(law, phases) or Empirical(law.sample(n)) in its place."
    )


def _shifted(law: Law, shift: sp.Expr) -> Law:
    """The law of Y + shift, still as a mixture if Y is one."""
    if isinstance(law, Mixture):
        return Mixture(law.probs, tuple(_shifted(part, shift) for part in law.laws))
    return added(law, constant(shift))


def _mixture(parts: list[tuple[sp.Expr, Law]]) -> Law:
    """The mixture with those weights and parts, or its only part."""
    return parts[0][1] if len(parts) == 1 else Mixture(*zip(*parts, strict=True))
