"""What every law provides, and the laws that are built from others."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import sympy as sp

from ..forms import Form, Strip, Style
from ..phases import TwoSided
from ..signs import NONNEGATIVE, ZERO, Condition, sign_of


@dataclass(frozen=True, repr=False)
class Law(Form):
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    def strip(self) -> Strip:
        """Where the mgf is finite."""
        raise NotImplementedError

    def mgf(self, s: sp.Expr) -> sp.Expr:
        """E exp(s Y) for Re s in the strip; beyond it, only the analytic continuation."""
        raise NotImplementedError

    def moment(self, k: int) -> sp.Expr:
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

    def sf(self, x: sp.Expr) -> sp.Expr | None:
        """P(Y > x) for x inside the support, if the law has a formula of its own."""
        return None

    def cdf(self, x: sp.Expr) -> sp.Expr | None:
        tail = self.sf(x)
        return None if tail is None else 1 - tail

    def pdf(self, x: sp.Expr) -> sp.Expr | None:
        return None


def probabilities(name: str, probs: tuple[sp.Expr, ...]) -> list[Condition]:
    shown = list(probs)
    total = sp.Add(*probs)
    return [
        *(Condition(p, NONNEGATIVE, name, shown, "hold no negative probability") for p in probs),
        Condition(sp.cancel(total - 1) if total.free_symbols else total - 1, ZERO, name, shown, "sum to 1"),
    ]


def normalised(weights: list[sp.Expr]) -> tuple[sp.Expr, ...]:
    total = sp.Add(*weights)
    return tuple(sp.factor(w / total) if total.free_symbols else w / total for w in weights)


@dataclass(frozen=True, repr=False)
class Negative(Law):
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


@dataclass(frozen=True, repr=False)
class Mixture(Law):
    probs: tuple[sp.Expr, ...]
    laws: tuple[Law, ...]

    def conditions(self) -> list[Condition]:
        return probabilities("probs", self.probs)

    @property
    def parts(self) -> list[tuple[sp.Expr, Law]]:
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


def weighted_phases(parts: list[tuple[sp.Expr, Law]]) -> TwoSided | None:
    """The representation of a weighted sum of laws, if each has one."""
    total = TwoSided()
    for weight, law in parts:
        phases = law.phases()
        if phases is None:
            return None
        total += phases.weighted(weight)
    return total


@dataclass(frozen=True, repr=False)
class Sum(Law):
    """The sum of independent terms."""

    terms: tuple[Law, ...]

    @classmethod
    def of(cls, *laws: Law) -> Law:
        return Sum(tuple(term for law in laws for term in (law.terms if type(law) is Sum else (law,))))

    def show(self, style: Style) -> str:
        return style.sum([style(term) for term in self.terms]) if type(self) is Sum else super().show(style)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        lows, highs = zip(*(term.support() for term in self.terms), strict=True)
        return sp.Add(*lows), sp.Add(*highs)

    def strip(self) -> Strip:
        return reduce(Strip.__and__, (term.strip() for term in self.terms))

    def mgf(self, s: sp.Expr) -> sp.Expr:
        return sp.Mul(*(term.mgf(s) for term in self.terms))

    def moment(self, k: int) -> sp.Expr:
        moments = [sp.S.One] + [sp.S.Zero] * k
        for term in self.terms:
            own = [sp.S.One, *(term.moment(j) for j in range(1, k + 1))]
            moments = [sum(sp.binomial(n, j) * moments[j] * own[n - j] for j in range(n + 1)) for n in range(k + 1)]
        return moments[k]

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
