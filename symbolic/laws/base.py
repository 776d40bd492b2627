"""What every law provides, and the laws that are built from others."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import sympy as sp

from lundberg.errors import Unsupported

from .. import masks
from ..forms import Distribution, Strip, Style
from ..integrals import Delays, delay_product, delay_sum
from ..phases import Phases, TwoSided
from ..signs import NONNEGATIVE, ZERO, Condition, own_signs, sign_of
from .bumps import Bump
from .sectors import Piece, Sector, convolved_pieces, weighted_pieces

MOST_BUMPS = 200
"""A sum whose terms combine into more bumps than this counts as one broad bump."""


@dataclass(frozen=True, repr=False)
class Law(Distribution):
    """The law of a real random variable Y. Its methods return SymPy expressions, and None where it has no formula."""

    @property
    def smooth(self) -> bool:
        """Whether the density is analytic up to the ends of each piece."""
        return True

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        """The ends of the least interval that holds all the mass."""
        return sp.S.Zero, sp.oo

    def strip(self) -> Strip:
        """The real s at which the mgf is finite."""
        raise NotImplementedError

    def mgf(self, s: sp.Expr) -> sp.Expr:
        """E exp(s Y) for Re s in the strip; beyond it, only the analytic continuation."""
        raise NotImplementedError

    def cgf(self, s: sp.Expr) -> sp.Expr:
        """The logarithm of the mgf, for real s."""
        base, power = self.mgf(s).as_base_exp()
        return power * sp.log(base)

    def moment(self, k: int) -> sp.Expr:
        """E Y^k, for k >= 1. It may be infinite."""
        raise NotImplementedError

    def tilt(self, theta: sp.Expr) -> Law:
        """The law with density proportional to `exp(theta y)` times this one's."""
        raise NotImplementedError

    def scale(self, factor: sp.Expr) -> Law:
        """The law of `factor Y`; the sign of `factor` is known and not zero."""
        if sign_of(factor) == -1:
            return Negative(self.scale(-factor))
        return self if factor == 1 else self.stretch(factor)

    def stretch(self, factor: sp.Expr) -> Law:
        """The law of `factor Y`, for a positive factor."""
        raise NotImplementedError

    def phases(self) -> TwoSided | None:
        """A phase-type representation, if there is one."""
        return None

    def upper_phases(self) -> Phases | None:
        """A phase-type measure whose mgf has the same poles on the right, if the law is phase-type above 0."""
        if (phases := self.phases()) is not None:
            return phases.up
        return None if 1 in own_signs(self.support()[1]) else Phases()

    def sf(self, x: sp.Expr) -> sp.Expr | None:
        """P(Y > x) for x inside the support, if the law has a formula of its own."""
        return None

    def cdf(self, x: sp.Expr) -> sp.Expr | None:
        """P(Y <= x) for x inside the support. A law overrides it if the complement would lose digits."""
        tail = self.sf(x)
        return None if tail is None else 1 - tail

    def pdf(self, x: sp.Expr) -> sp.Expr | None:
        """The density at x inside the support, if the law has a formula of its own."""
        return None

    def stop_loss(self, x: sp.Expr) -> sp.Expr | None:
        """E max(Y - x, 0) for x inside the support, if the law has a formula of its own."""
        return None

    def quantile(self, p: sp.Expr) -> sp.Expr | None:
        """The x with P(Y <= x) = p, if the law has no atoms or gaps and a formula for it."""
        return None

    def tail_mean(self, p: sp.Expr) -> sp.Expr | None:
        """The average of the quantiles above p, if the law has a formula for it. Its mean is finite."""
        return None

    def atoms(self) -> dict[sp.Expr, sp.Expr]:
        """P(Y = y), by y, wherever that is positive. Of infinitely many atoms, only the first are listed."""
        return {}

    @property
    def finitely_valued(self) -> bool:
        """Whether `atoms()` has all its mass. After a tilt SymPy cannot see that from their sum, so laws say it."""
        return sp.Add(*self.atoms().values()) == 1

    def kinks(self) -> set[sp.Expr]:
        """The points at which the distribution function is not analytic."""
        return {end for end in self.support() if end.is_finite is not False}

    def bumps(self) -> tuple[Bump, ...]:
        """Where the law has its mass: by default at the mean, with the standard deviation for a width."""
        mean, second = self.moment(1), self.moment(2)
        if second.has(sp.oo, sp.nan):
            centre = sp.S.One if mean.has(sp.oo, -sp.oo, sp.nan) or mean == 0 else mean
            return (Bump(centre, abs(centre)),)
        return (Bump(mean, sp.sqrt(second - mean**2)),)

    def landmarks(self) -> tuple[sp.Expr, ...]:
        """Points around which the law has its mass or changes fast, besides its `kinks`.

        They come in no order, and some may lie outside the support. They guide numerical work, and prove nothing.
        """
        return tuple(point for bump in self.bumps() for point in bump.landmarks())

    def tail_index(self) -> sp.Expr:
        """The order at which the moments of the upper tail become infinite."""
        return sp.oo

    def delays(self, s: sp.Expr) -> Delays | None:
        """The mgf as a sum of terms exp(s d) g(s), one for each kink d; None if it cannot be written so.

        The law must be phase-type below 0.
        """
        return {sp.S.Zero: self.mgf(s)}

    def sector(self) -> Sector | None:
        """A bound on the density off the real axis, if the law lives on (0, inf) and has one. Proofs rest on it."""
        return None

    def pieces(self) -> list[Piece] | None:
        """The Laplace transform as a sum of delayed products of laws that have sectors; None if it is no such sum."""
        return None if self.sector() is None else [Piece(sp.S.One, laws=(self,))]

    def beyond(self, y: sp.Expr) -> list[tuple[sp.Expr, Law]]:
        """Y - y on the event Y > y, as weights and parts. Only their weighted sum has a meaning."""
        raise Unsupported(f"The excess of {self} over a level has no formula here. Use .simulate().")


def probabilities(name: str, probs: tuple[sp.Expr, ...]) -> list[Condition]:
    """The conditions for the parameter `name` to be a list of probabilities."""
    shown = list(probs)
    total = sp.Add(*probs)
    return [
        *(Condition(p, NONNEGATIVE, name, shown, "hold no negative probability") for p in probs),
        Condition(sp.cancel(total - 1) if total.free_symbols else total - 1, ZERO, name, shown, "sum to 1"),
    ]


def normalised(weights: list[sp.Expr]) -> tuple[sp.Expr, ...]:
    """The weights, divided by their sum."""
    total = sp.Add(*weights)
    return tuple(masks.factor(w / total) if total.free_symbols else w / total for w in weights)


@dataclass(frozen=True, repr=False)
class Negative(Law, proved=True):
    """The law of -Y."""

    law: Law

    def show(self, style: Style) -> str:
        return "-" + style.operand(self.law)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.law.support()
        return -high, -low

    def strip(self) -> Strip:
        return self.law.strip().scaled(sp.S.NegativeOne)

    def mgf(self, s: sp.Expr) -> sp.Expr:
        return self.law.mgf(-s)

    def moment(self, k: int) -> sp.Expr:
        return (-1) ** k * self.law.moment(k)

    def tilt(self, theta: sp.Expr) -> Law:
        return Negative(self.law.tilt(-theta))

    def scale(self, factor: sp.Expr) -> Law:
        return self.law.scale(-factor)

    def phases(self) -> TwoSided | None:
        phases = self.law.phases()
        return phases and TwoSided(phases.down, phases.up)

    def atoms(self) -> dict[sp.Expr, sp.Expr]:
        return {-y: p for y, p in self.law.atoms().items()}

    @property
    def finitely_valued(self) -> bool:
        return self.law.finitely_valued

    def kinks(self) -> set[sp.Expr]:
        return {-y for y in self.law.kinks()}

    def bumps(self) -> tuple[Bump, ...]:
        return tuple(Bump(-centre, width) for centre, width in self.law.bumps())

    def landmarks(self) -> tuple[sp.Expr, ...]:
        return tuple(-y for y in self.law.landmarks())

    def delays(self, s: sp.Expr) -> Delays | None:
        return None if self.phases() is None else {sp.S.Zero: self.mgf(s)}


@dataclass(frozen=True, repr=False)
class Mixture(Law, proved=True):
    """One of the `laws`, drawn with the chances `probs`."""

    probs: tuple[sp.Expr, ...]
    laws: tuple[Law, ...]

    def conditions(self) -> list[Condition]:
        return probabilities("probs", self.probs)

    @property
    def parts(self) -> list[tuple[sp.Expr, Law]]:
        """The weights and laws, without those of weight 0."""
        return [(p, law) for p, law in zip(self.probs, self.laws, strict=True) if p != 0]

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        lows, highs = zip(*(law.support() for _, law in self.parts), strict=True)
        return sp.Min(*lows), sp.Max(*highs)

    def strip(self) -> Strip:
        return reduce(Strip.__and__, (law.strip() for _, law in self.parts))

    def mgf(self, s: sp.Expr) -> sp.Expr:
        return sp.Add(*(p * law.mgf(s) for p, law in self.parts))

    def moment(self, k: int) -> sp.Expr:
        return sp.Add(*(p * law.moment(k) for p, law in self.parts))

    def tilt(self, theta: sp.Expr) -> Law:
        probs = normalised([p * law.mgf(theta) for p, law in self.parts])
        return type(self)(probs, tuple(law.tilt(theta) for _, law in self.parts))

    def stretch(self, factor: sp.Expr) -> Law:
        return type(self)(self.probs, tuple(law.scale(factor) for law in self.laws))

    def phases(self) -> TwoSided | None:
        return weighted_phases(self.parts)

    def upper_phases(self) -> Phases | None:
        return joined_phases([law.upper_phases() for _, law in self.parts])

    def scale(self, factor: sp.Expr) -> Law:
        if type(self) is Mixture:
            return Mixture(self.probs, tuple(law.scale(factor) for law in self.laws))
        return super().scale(factor)

    def atoms(self) -> dict[sp.Expr, sp.Expr]:
        return delay_sum(*({y: p * mass for y, mass in law.atoms().items()} for p, law in self.parts))

    @property
    def finitely_valued(self) -> bool:
        return all(law.finitely_valued for _, law in self.parts)

    def kinks(self) -> set[sp.Expr]:
        return set().union(*(law.kinks() for _, law in self.parts))

    def bumps(self) -> tuple[Bump, ...]:
        return tuple(bump for _, law in self.parts for bump in _bumps_or_atoms(law))

    def landmarks(self) -> tuple[sp.Expr, ...]:
        return tuple(y for _, law in self.parts for y in law.landmarks())

    def tail_index(self) -> sp.Expr:
        return sp.Min(*(law.tail_index() for _, law in self.parts))

    def delays(self, s: sp.Expr) -> Delays | None:
        return weighted_delays(self.parts, s)

    def pieces(self) -> list[Piece] | None:
        return weighted_pieces(self.parts)

    def beyond(self, y: sp.Expr) -> list[tuple[sp.Expr, Law]]:
        return [(p * weight, part) for p, law in self.parts for weight, part in law.beyond(y)]


def _bumps_or_atoms(law: Law) -> tuple[Bump, ...]:
    """The law's bumps, or one for each of its values if it has only a few."""
    atoms = law.atoms()
    if len(atoms) <= MOST_BUMPS and law.finitely_valued:
        return tuple(Bump(y, sp.S.Zero) for y in atoms)
    return law.bumps()


def weighted_delays(parts: list[tuple[sp.Expr, Law]], s: sp.Expr) -> Delays | None:
    """The delays of a weighted sum of laws, if each has them."""
    found = [{d: weight * g for d, g in delays.items()} for weight, law in parts if (delays := law.delays(s))]
    return delay_sum(*found) if len(found) == len(parts) else None


def joined_phases(parts: list[Phases | None]) -> Phases | None:
    """All the phases side by side, unless a part has none."""
    found = [part for part in parts if part is not None]
    return sum(found, Phases()) if len(found) == len(parts) else None


def weighted_phases(parts: list[tuple[sp.Expr, Law]]) -> TwoSided | None:
    """The representation of a weighted sum of laws, if each has one."""
    found = []
    for weight, law in parts:
        if (phases := law.phases()) is None:
            return None
        found.append(phases.weighted(weight))
    return sum(found[1:], found[0]) if found else TwoSided()


@dataclass(frozen=True, repr=False)
class Sum(Law, proved=True):
    """The sum of independent terms."""

    terms: tuple[Law, ...]

    def show(self, style: Style) -> str:
        return style.sum([style(term) for term in self.terms]) if type(self) is Sum else super().show(style)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        lows, highs = zip(*(term.support() for term in self.terms), strict=True)
        return sp.Add(*lows), sp.Add(*highs)

    def strip(self) -> Strip:
        return reduce(Strip.__and__, (term.strip() for term in self.terms))

    def mgf(self, s: sp.Expr) -> sp.Expr:
        return sp.Mul(*(term.mgf(s) for term in self.terms))

    def cgf(self, s: sp.Expr) -> sp.Expr:
        return sp.Add(*(term.cgf(s) for term in self.terms))

    def moment(self, k: int) -> sp.Expr:
        """E Y^k, by the binomial theorem for one term after another."""
        moments = [sp.S.One] + [sp.S.Zero] * k
        for term in self.terms:
            own = [sp.S.One, *(term.moment(j) for j in range(1, k + 1))]
            if own[k] in (sp.oo, -sp.oo):
                return sp.Add(*(x for other in self.terms if (x := other.moment(k)) in (sp.oo, -sp.oo)))
            moments = [sum(sp.binomial(n, j) * moments[j] * own[n - j] for j in range(n + 1)) for n in range(k + 1)]
        return moments[k]

    def scale(self, factor: sp.Expr) -> Law:
        return Sum(tuple(term.scale(factor) for term in self.terms)) if type(self) is Sum else super().scale(factor)

    def atoms(self) -> dict[sp.Expr, sp.Expr]:
        return reduce(delay_product, (term.atoms() for term in self.terms))

    def kinks(self) -> set[sp.Expr]:
        return reduce(lambda sums, more: {a + b for a in sums for b in more}, (term.kinks() for term in self.terms))

    def bumps(self) -> tuple[Bump, ...]:
        found, *others = map(_bumps_or_atoms, self.terms)
        for more in others:
            found = tuple(dict.fromkeys(bump.plus(other) for bump in found for other in more))
            if len(found) > MOST_BUMPS:
                return super().bumps()
        return found

    def tail_index(self) -> sp.Expr:
        return sp.Min(*(term.tail_index() for term in self.terms))

    def delays(self, s: sp.Expr) -> Delays | None:
        found = [delays for term in self.terms if (delays := term.delays(s))]
        return reduce(delay_product, found) if len(found) == len(self.terms) else None

    def pieces(self) -> list[Piece] | None:
        return convolved_pieces(self.terms)

    def split(self) -> tuple[Law, Law]:
        """One term and the sum of the others. The term is finite and discrete if possible, and else has no atoms."""
        first, *rest = sorted(
            self.terms,
            key=lambda term: (not term.finitely_valued, bool(term.atoms()), term.phases() is not None),
        )
        return first, rest[0] if len(rest) == 1 else Sum(tuple(rest))

    def beyond(self, y: sp.Expr) -> list[tuple[sp.Expr, Law]]:
        first, rest = self.split()
        if not first.finitely_valued:
            return super().beyond(y)
        return [(p * weight, part) for value, p in first.atoms().items() for weight, part in rest.beyond(y - value)]

    def tilt(self, theta: sp.Expr) -> Law:
        return type(self)(tuple(term.tilt(theta) for term in self.terms))

    def stretch(self, factor: sp.Expr) -> Law:
        return type(self)(tuple(term.scale(factor) for term in self.terms))

    def phases(self) -> TwoSided | None:
        parts = [phases for term in self.terms if (phases := term.phases()) is not None]
        if len(parts) < len(self.terms):
            return None
        # Terms of one sign are summed first: each difference copies the phases.
        groups = [[p for p in parts if bool(p.up) is upwards] for upwards in (True, False)]
        return reduce(TwoSided.convolved, (reduce(TwoSided.convolved, group) for group in groups if group))

    def upper_phases(self) -> Phases | None:
        rising = tuple(term for term in self.terms if 1 in own_signs(term.support()[1]))
        phases = Sum(rising).phases() if rising else TwoSided()
        return super().upper_phases() if phases is None else phases.up
