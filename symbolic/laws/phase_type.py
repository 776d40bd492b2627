"""The gamma family and the phase-type laws. Every parameter called a rate is one: its mean is 1/rate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from .. import masks, powers
from ..algebraic import indexed_root
from ..forms import Strip
from ..phases import MOST_PHASES, Phases, TwoSided, closure, solve
from ..rational import pole_polynomial
from ..signs import NONNEGATIVE, POSITIVE, Condition, own_signs, positive
from . import incomplete_gamma
from .base import Law, Mixture, Sum, probabilities
from .density import Continuous
from .sectors import ANGLE, Sector

MOST_FACTORED_PHASES = 6
"""With more, factoring the mgf takes SymPy longer than it saves."""


@dataclass(frozen=True, repr=False)
class Gamma(Continuous, proved=True):
    """Density proportional to x^(shape - 1) exp(-rate x) on x > 0."""

    shape: sp.Expr
    rate: sp.Expr

    def conditions(self) -> list[Condition]:
        return positive(shape=self.shape, rate=self.rate)

    def strip(self) -> Strip:
        return Strip.below(self.rate)

    def mgf(self, s: sp.Expr) -> sp.Expr:
        return self._power(self.rate / (self.rate - s), self.shape)

    def cgf(self, s: sp.Expr) -> sp.Expr:
        return self.shape * sp.log(self.rate / (self.rate - s)) if self._large else super().cgf(s)

    def moment(self, k: int) -> sp.Expr:
        return self.shape / self.rate if k == 1 else sp.Mul(*(self.shape + j for j in range(k))) / self.rate**k

    def tilt(self, theta: sp.Expr) -> Law:
        return replace(self, rate=self.rate - theta)

    def stretch(self, factor: sp.Expr) -> Law:
        return replace(self, rate=self.rate / factor)

    def phases(self) -> TwoSided | None:
        whole = self.shape.is_Integer and self.shape.p <= MOST_PHASES
        return TwoSided(Phases.chain([self.rate] * self.shape.p)) if whole else None

    def sf(self, x: sp.Expr) -> sp.Expr:
        return self._regularised(x, upper=True)

    def cdf(self, x: sp.Expr) -> sp.Expr:
        return self._regularised(x, upper=False)

    def sector(self) -> Sector:
        """On a ray, `|exp(-rate y)|` is `exp(-rate r cos(theta))`."""
        return Sector.under(Gamma(self.shape, self.rate * sp.cos(ANGLE)), sp.cos(ANGLE) ** -self.shape)

    @property
    def _large(self) -> bool:
        """Whether the shape is so large that powers and factorials must be kept from being multiplied out."""
        return bool(self.shape.is_number and self.shape > MOST_PHASES)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if self._large:
            return powers.with_long_powers_held(sp.Pow(base, exponent, evaluate=False))
        return powers.power(base, exponent)

    def _regularised(self, x: sp.Expr, *, upper: bool) -> sp.Expr:
        """The upper or lower incomplete gamma function at `rate x`, over the complete one."""
        source = incomplete_gamma if self._large else sp
        function = source.uppergamma if upper else source.lowergamma
        if (end := self.rate * x).has(sp.log):  # SymPy may write exp(-end), and would multiply out a long power
            name = sp.Dummy(positive=True)
            integral = powers.substituted(function(self.shape, name), {name: end})
        else:
            integral = function(self.shape, end)
        return integral / sp.gamma(self.shape, evaluate=not self._large)

    def stop_loss(self, x: sp.Expr) -> sp.Expr:
        return (self.shape / self.rate - x) * self.sf(x) + x * self.pdf(x) / self.rate

    def pdf(self, x: sp.Expr) -> sp.Expr:
        if self._large:
            power = self._power(self.rate * x, self.shape - 1)
            return sp.Mul(
                self.rate, power, sp.exp(-self.rate * x), 1 / sp.gamma(self.shape, evaluate=False), evaluate=False
            )
        factor = powers.power(self.rate, self.shape) * powers.power(x, self.shape - 1)
        return factor * powers.exponential(-self.rate * x) / sp.gamma(self.shape)


@dataclass(frozen=True, repr=False)
class Erlang(Gamma, proved=True):
    """A gamma law with a whole shape: the sum of so many exponential phases."""

    def conditions(self) -> list[Condition]:
        whole = sp.Integer(self.shape.is_integer is not False)
        advice = "be a whole number (Gamma takes any shape)"
        return [*super().conditions(), Condition(whole, POSITIVE, "shape", self.shape, advice)]


@dataclass(frozen=True, repr=False)
class Exponential(Gamma, proved=True):
    """A gamma law with shape 1."""

    def arguments(self) -> dict[str, object]:
        return {"rate": self.rate}


def exponential(rate: sp.Expr) -> Exponential:
    """The exponential law with that rate."""
    return Exponential(sp.S.One, rate)


def _positive_rates(rates: tuple[sp.Expr, ...]) -> list[Condition]:
    return [Condition(rate, POSITIVE, "rates", list(rates), "all be positive") for rate in rates]


@dataclass(frozen=True, repr=False)
class HyperExponential(Mixture, proved=True):
    """A mixture of exponential laws."""

    laws: tuple[Exponential, ...]

    @property
    def rates(self) -> tuple[sp.Expr, ...]:
        return tuple(law.rate for law in self.laws)

    def conditions(self) -> list[Condition]:
        return super().conditions() + _positive_rates(self.rates)

    def arguments(self) -> dict[str, object]:
        return {"probs": self.probs, "rates": self.rates}


@dataclass(frozen=True, repr=False)
class HypoExponential(Sum, proved=True):
    """A sum of exponential laws."""

    terms: tuple[Exponential, ...]

    @property
    def rates(self) -> tuple[sp.Expr, ...]:
        return tuple(term.rate for term in self.terms)

    def conditions(self) -> list[Condition]:
        return _positive_rates(self.rates)

    def arguments(self) -> dict[str, object]:
        return {"rates": self.rates}

    def phases(self) -> TwoSided:
        return TwoSided(Phases.chain(self.rates))


@dataclass(frozen=True, repr=False)
class PhaseType(Law, proved=True):
    """The time to absorption of a chain with starting law `alpha` and sub-generator `T`."""

    alpha: tuple[sp.Expr, ...]
    T: tuple[tuple[sp.Expr, ...], ...]

    def conditions(self) -> list[Condition]:
        phases = self._all_phases()
        found = probabilities("alpha", self.alpha)
        for i, j, x in phases.entries:
            if i != j:
                advice = "be a sub-generator, with no negative entry off the diagonal"
                found.append(Condition(x, NONNEGATIVE, "T", f"T[{i}][{j}] = {x}", advice))
        for i, rate in enumerate(phases.exits):
            advice = "be a sub-generator, whose rows sum to zero or less"
            found.append(Condition(rate, NONNEGATIVE, "T", f"the sum {-rate} in row {i}", advice))
        leaky = {i for i, rate in enumerate(phases.exits) if 1 in own_signs(rate)}
        for i in sorted(set(range(len(phases))) - closure(leaky, [(j, i) for i, j, _ in phases.entries])):
            advice = "be a sub-generator, with a way from every phase to a row whose sum is negative"
            found.append(Condition(sp.S.Zero, POSITIVE, "T", f"none from phase {i}", advice))
        return found + [Condition(-x, POSITIVE, "T", x, "have a negative diagonal") for x in phases.diagonal]

    def _all_phases(self) -> Phases:
        """The chain as it was given, with the phases that it never visits."""
        entries = ((i, j, x) for i, row in enumerate(self.T) for j, x in enumerate(row) if x is not sp.S.Zero)
        return Phases(self.alpha, tuple(entries))

    def phases(self) -> TwoSided:
        return TwoSided(self._all_phases().reachable())

    def strip(self) -> Strip:
        return self._strip

    @cached_property
    def _strip(self) -> Strip:
        phases = self.phases().up
        if phases.triangular:
            return Strip.below(*(-x for x in phases.diagonal))
        return Strip.below(indexed_root(pole_polynomial(phases), 0, real=True))

    def _mgfs(self, phases: Phases, s: sp.Expr) -> list[sp.Expr]:
        """The mgf from each phase."""
        return solve(-phases.matrix - s * sp.eye(len(phases)), phases.exits)

    def mgf(self, s: sp.Expr) -> sp.Expr:
        phases = self.phases().up
        total = sp.Add(*(w * f for w, f in zip(phases.weights, self._mgfs(phases, s), strict=True)))
        return masks.factor(total) if len(phases) <= MOST_FACTORED_PHASES else total

    def moment(self, k: int) -> sp.Expr:
        return self.phases().up.moment(k)

    def sector(self) -> Sector:
        """With no cycles, the law is a mixture of sums of at most n exponentials, each bounded as a gamma law is.

        Otherwise let eta be the largest rate of a phase. `T + eta` has no negative entry, so on a ray
        `|f(y)| <= exp(eta (1 - cos(theta)) r) f(r)`, which is a multiple of a tilted density.
        """
        phases, cosine = self.phases().up, sp.cos(ANGLE)
        if phases.triangular:
            return Sector(sp.pi / 2, cosine ** -len(phases), self.moment(1) / cosine)
        eta, s = sp.Max(*(-x for x in phases.diagonal)), sp.Dummy()
        mgf, tilt = self.mgf(s), {s: eta * (1 - cosine)}
        widest = sp.acos(1 - self.strip().high / eta, evaluate=False)
        return Sector(widest, mgf.xreplace(tilt), (mgf.diff(s) / mgf).xreplace(tilt))

    def tilt(self, theta: sp.Expr) -> Law:
        """Doob's transform of the chain by h, the vector of the mgfs from each phase."""
        phases = self.phases().up
        h, n = self._mgfs(phases, theta), range(len(phases))
        total = sp.Add(*(phases.weights[i] * h[i] for i in n))
        return PhaseType(
            tuple(phases.weights[i] * h[i] / total for i in n),
            tuple(tuple(phases.matrix[i, j] * h[j] / h[i] + theta * int(i == j) for j in n) for i in n),
        )

    def stretch(self, factor: sp.Expr) -> Law:
        return PhaseType(self.alpha, tuple(tuple(x / factor for x in row) for row in self.T))


def erlang_mixture(phases: Phases) -> Law | None:
    """The law as a mixture of Erlang laws, or None.

    It is one if the chain only ever moves on to one later phase of the same rate, as that of a fitted law does.
    """
    rates, moves = [-x for x in phases.diagonal], [(i, j, x) for i, j, x in phases.entries if i != j]
    following = {i: j for i, j, _ in moves}
    if not all(j > i and x == rates[i] == rates[j] for i, j, x in moves):
        return None

    def length(i: int) -> int:
        return 1 + length(following[i]) if i in following else 1

    starts = [i for i, weight in enumerate(phases.weights) if weight != 0]
    return Mixture(
        tuple(phases.weights[i] for i in starts), tuple(Erlang(sp.Integer(length(i)), rates[i]) for i in starts)
    )
