"""The kinds of jumps that a Lévy process is made of."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp
from sympy.core.relational import Relational

from .forms import Distribution, Strip, Style, T, rebuilt, walk
from .integrals import Delays, Transform, Z, integral
from .laws.base import Law, Negative
from .marked import Profile
from .signs import NONNEGATIVE, NONZERO, POSITIVE, Condition, Signs, positive, sign_of

ZERO = sp.S.Zero


@dataclass(frozen=True, repr=False)
class Jumps(Distribution):
    """A Lévy measure. Its exponent is compensated, to mean zero, only if it has unbounded variation."""

    @property
    def empty(self) -> bool:
        """Whether there are no jumps at all."""
        return False

    @property
    def activity(self) -> sp.Expr:
        """The alpha for which the density is about y^(-1 - alpha) near 0; -1 if the jumps have a finite rate."""
        return sp.S.NegativeOne

    @property
    def shown_drift(self) -> sp.Expr:
        """The drift that is part of the process which `show` names."""
        return ZERO

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        """The least and the greatest size of a jump."""
        raise NotImplementedError

    def strip(self) -> Strip:
        """The real s at which the exponent is finite."""
        raise NotImplementedError

    def exponent(self, s: sp.Expr) -> sp.Expr:
        """log E exp(s X(1)), for the process X of these jumps alone."""
        raise NotImplementedError

    def delays(self, s: sp.Expr) -> Delays | None:
        """The exponent of upward jumps as a sum of terms exp(s d) g(s), one for each kink d; or None."""
        return {ZERO: self.exponent(s)} if self.support()[1] is sp.oo else None

    def cumulant(self, k: int) -> sp.Expr:
        """The k-th derivative of the exponent at 0. It may be infinite."""
        raise NotImplementedError

    def tail_index(self) -> sp.Expr:
        """The order at which the moments of the large upward jumps become infinite."""
        return sp.oo

    def kinks(self) -> set[sp.Expr]:
        """The sizes at which the tail of the measure is not analytic."""
        return {end for end in self.support() if end.is_finite}

    def landmarks(self) -> tuple[sp.Expr, ...]:
        """Sizes around which jumps are concentrated, besides 0 and the `kinks`; see `Law.landmarks`."""
        return ()

    def tilt(self, theta: sp.Expr) -> Jumps:
        """The measure times exp(theta y)."""
        raise NotImplementedError

    def tilt_drift(self, theta: sp.Expr) -> sp.Expr:
        """The drift that a tilt adds to compensated jumps."""
        return ZERO

    def scale(self, factor: sp.Expr) -> Jumps:
        """The jumps of `factor X`; the sign of `factor` is known and not zero."""
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class CompoundPoisson(Jumps, proved=True):
    """Jumps with the law `jumps`, at the times of a Poisson process with that rate."""

    rate: sp.Expr
    jumps: Law

    def conditions(self) -> list[Condition]:
        return [Condition(self.rate, POSITIVE, "rate", self.rate, "be positive, or 0 for no jumps")]

    def show(self, style: Style) -> str:
        if isinstance(self.jumps, Negative):
            return "-" + style(CompoundPoisson(self.rate, self.jumps.law))
        return super().show(style)

    @property
    def empty(self) -> bool:
        return self.rate is ZERO

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.jumps.support()

    def strip(self) -> Strip:
        return self.jumps.strip()

    def exponent(self, s: sp.Expr) -> sp.Expr:
        return self.rate * (self.jumps.mgf(s) - 1)

    def delays(self, s: sp.Expr) -> Delays | None:
        delays = self.jumps.delays(s)
        return delays and {d: self.rate * (g - int(d == 0)) for d, g in {ZERO: ZERO, **delays}.items()}

    def cumulant(self, k: int) -> sp.Expr:
        return self.rate * self.jumps.moment(k)

    def tail_index(self) -> sp.Expr:
        return self.jumps.tail_index()

    def kinks(self) -> set[sp.Expr]:
        return self.jumps.kinks()

    def landmarks(self) -> tuple[sp.Expr, ...]:
        return self.jumps.landmarks()

    def tilt(self, theta: sp.Expr) -> Jumps:
        return CompoundPoisson(self.rate * self.jumps.mgf(theta), self.jumps.tilt(theta))

    def scale(self, factor: sp.Expr) -> Jumps:
        return CompoundPoisson(self.rate, self.jumps.scale(factor))


@dataclass(frozen=True, repr=False)
class Infinite(Jumps):
    """Infinitely many upward jumps, with a density that is about `y^(-1 - alpha)` near 0."""

    alpha: sp.Expr

    @property
    def activity(self) -> sp.Expr:
        return self.alpha

    @property
    def compensated(self) -> bool:
        """Whether the jumps have unbounded variation, so that the exponent takes out their mean."""
        return sign_of(self.alpha - 1) != -1

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return ZERO, sp.oo

    def density(self, y: sp.Expr) -> sp.Expr:
        """The rate of jumps per unit of size, at y > 0."""
        raise NotImplementedError

    def unit(self) -> sp.Expr:
        """The size of the largest jumps that are common, or oo."""
        raise NotImplementedError

    def marked_density(self, y: sp.Expr) -> sp.Expr:
        """The density for an integrand, with its landmarks if it has any to find."""
        return self.density(y)

    def tail(self, x: sp.Expr, order: int) -> sp.Expr:
        """The integral of `(y - x)^order` over the jumps above x > 0, for an order of 0 or 1."""
        return integral(Z**order * self.marked_density(x + Z), self.support()[1] - x, x)

    def below(self, cut: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The drift and variance that stand in for the jumps below `cut`."""
        edge = sp.Min(cut, self.support()[1])
        first, second = (integral(Z**k * self.marked_density(Z), edge, edge) for k in (1, 2))
        if not self.compensated:
            return first, ZERO
        if self.tail_index() <= 1:  # one of a symmetric pair, whose compensators cancel
            return ZERO, second
        return -self.tail(edge, 1) - edge * self.tail(edge, 0), second

    def tilt_drift(self, theta: sp.Expr) -> sp.Expr:
        return self.exponent(Z).diff(Z).subs(Z, theta) if self.compensated else ZERO

    def scale(self, factor: sp.Expr) -> Jumps:
        return Mirrored(self.stretch(-factor)) if sign_of(factor) == -1 else self.stretch(factor)

    def stretch(self, factor: sp.Expr) -> Infinite:
        """The jumps of `factor X`, for a positive factor."""
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class Tempered(Infinite, proved=True):
    """Density `c y^(-1 - alpha) exp(-decay y)`: gamma for alpha = 0, inverse Gaussian for 1/2, stable for no decay."""

    c: sp.Expr
    decay: sp.Expr
    summable: sp.Basic | None = None
    """Where symbols leave the side of 1 open, the relation `alpha < 1`. `settle_indices` puts its truth here."""

    @classmethod
    def of(cls, alpha: sp.Expr, c: sp.Expr, decay: sp.Expr) -> Tempered:
        """These jumps, for an alpha that may be on either side of 1."""
        return cls(alpha, c, decay, alpha < 1 if sign_of(alpha - 1) is None else None)

    @property
    def compensated(self) -> bool:
        return super().compensated if self.summable is None else self.summable is not sp.true

    def _by_variation(self, summable: sp.Expr, compensated: sp.Expr) -> sp.Expr:
        """The first for an alpha below 1, and else the second."""
        if isinstance(self.summable, Relational):
            return sp.Piecewise((summable, self.summable), (compensated, True))
        return compensated if self.compensated else summable

    def arguments(self) -> dict[str, sp.Expr]:
        return {"alpha": self.alpha, "c": self.c, "decay": self.decay}

    def conditions(self) -> list[Condition]:
        # At 1 the formulas of a stable process change, and it must be symmetric.
        by_symbol = Condition(self.alpha - 1, NONZERO, "alpha", self.alpha, "differ from 1 if it began as a symbol")
        return [
            *([by_symbol] if self.summable is not None and self.decay == 0 else []),
            *(
                Condition(gap, signs, "alpha", self.alpha, "lie in [0, 2)")
                for gap, signs in ((self.alpha, NONNEGATIVE), (2 - self.alpha, POSITIVE))
            ),
            *positive(c=self.c),
            *(positive(decay=self.decay) if self.decay != 0 else []),
        ]

    def _named(self) -> tuple[str, dict[str, sp.Expr]]:
        """The public process that has these jumps, and its arguments."""
        if self.decay == 0:
            return "Stable", {"alpha": self.alpha, "c_plus": self.c, "c_minus": ZERO}
        if self.alpha == 0:
            return "GammaProcess", {"shape": self.c, "rate": self.decay}
        if self.alpha == sp.S.Half:
            return "InverseGaussianProcess", {"mean": self.cumulant(1), "shape": 2 * sp.pi * self.c**2}
        return "TemperedStable", self.arguments()

    def show(self, style: Style) -> str:
        return style.call(*self._named())

    @property
    def empty(self) -> bool:
        return self.c == 0

    @property
    def shown_drift(self) -> sp.Expr:
        return -self.cumulant(1) if self._named()[0] == "TemperedStable" else ZERO

    def density(self, y: sp.Expr) -> sp.Expr:
        return self.c * y ** (-1 - self.alpha) * sp.exp(-self.decay * y)

    def unit(self) -> sp.Expr:
        return 1 / self.decay if self.decay != 0 else sp.oo

    def strip(self) -> Strip:
        return Strip.below(self.decay, closed=self.alpha != 0)

    def exponent(self, s: sp.Expr) -> sp.Expr:
        alpha, c, decay = self.alpha, self.c, self.decay
        if alpha == 0:
            return -c * sp.log(1 - s / decay)
        if alpha == 1:
            return c * ((decay - s) * sp.log(1 - s / decay) + s) if s != decay else c * s
        if decay == 0:
            return c * sp.gamma(-alpha) * (-s) ** alpha
        compensator = self._by_variation(ZERO, alpha * s / decay)
        return c * sp.gamma(-alpha) * decay**alpha * ((1 - s / decay) ** alpha - 1 + compensator)

    def cumulant(self, k: int) -> sp.Expr:
        moment = self.c * sp.gamma(k - self.alpha) * self.decay ** (self.alpha - k) if self.decay != 0 else sp.oo
        return self._by_variation(moment, ZERO) if k == 1 and (self.decay != 0 or self.alpha != 1) else moment

    def tail_index(self) -> sp.Expr:
        return self.alpha if self.decay == 0 else sp.oo

    def tail(self, x: sp.Expr, order: int) -> sp.Expr:
        alpha, c, decay = self.alpha, self.c, self.decay
        if decay == 0:
            finite = not order or (self.compensated and alpha != 1)
            return c * x ** (order - alpha) / (alpha * (alpha - 1) ** order) if finite else sp.oo
        count, size = (c * decay ** (alpha - k) * sp.uppergamma(k - alpha, decay * x, evaluate=False) for k in (0, 1))
        return size - x * count if order else count

    def tilt(self, theta: sp.Expr) -> Jumps:
        return replace(self, decay=self.decay - theta)

    def tilt_drift(self, theta: sp.Expr) -> sp.Expr:
        if not isinstance(self.summable, Relational):
            return super().tilt_drift(theta)
        return self._by_variation(ZERO, replace(self, summable=sp.false).tilt_drift(theta))

    def stretch(self, factor: sp.Expr) -> Infinite:
        return replace(self, c=self.c * factor**self.alpha, decay=self.decay / factor)


def settle_indices(model: T, symbols: set[sp.Symbol], holds: Callable[[sp.Expr, Signs], bool]) -> T:
    """The model with each index of stability in those symbols put on the side of 1 that `holds` names."""
    verdicts = {}
    for part in walk(model):
        if isinstance(part, Tempered) and isinstance(part.summable, Relational) and part.alpha.free_symbols <= symbols:
            verdicts[part.summable] = sp.true if holds(1 - part.alpha, POSITIVE) else sp.false
            holds(part.alpha - 1, NONZERO)  # If it may be 1, that becomes a case of its own.
    if not verdicts:
        return model
    return rebuilt(model, lambda part: sp.S(part.xreplace(verdicts)) if isinstance(part, sp.Basic) else None)


@dataclass(frozen=True, repr=False)
class Singular(Infinite, proved=True):
    """Any `function` on (0, high) as the density, with a tail of about `exp(-decay y) y^-index`.

    Its formulas follow from these fields. Whoever fills them in says what was assumed to do so.
    """

    function: sp.Lambda
    high: sp.Expr
    decay: sp.Expr
    index: sp.Expr
    marks: tuple[sp.Expr, ...] = ()
    """Landmarks: sizes around which the density has a bump or changes fast, as from `Bump.landmarks`."""

    def show(self, style: Style) -> str:
        return style.call("Jumps", {"density": self.density(sp.Symbol("y")), "high": self.high})

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return ZERO, self.high

    def density(self, y: sp.Expr) -> sp.Expr:
        return self.function(y)

    def landmarks(self) -> tuple[sp.Expr, ...]:
        return self.marks

    @cached_property
    def _profile(self) -> Profile:
        return Profile.of(self.density, self.support(), self.unit(), self.marks, check_mass=False)

    def marked_density(self, y: sp.Expr) -> sp.Expr:
        return self._profile.mark(self.density(y), y)

    def unit(self) -> sp.Expr:
        return sp.Min(self.high, 1 / self.decay if self.decay not in (0, sp.oo) else 1)

    def strip(self) -> Strip:
        return Strip() if self.decay is sp.oo else Strip.below(self.decay, closed=sign_of(self.index) == 1)

    def exponent(self, s: sp.Expr) -> sp.Expr:
        return Transform(sp.Lambda(Z, self.marked_density(Z)), self.high, s, 1 + self.compensated)

    def cumulant(self, k: int) -> sp.Expr:
        if sign_of(self.tail_index() - k) != 1:
            return sp.oo
        if k == 1 and self.compensated:
            return ZERO
        return integral(Z**k * self.marked_density(Z), self.high, self.unit())

    def tail_index(self) -> sp.Expr:
        return self.index if self.decay == 0 else sp.oo

    def tilt(self, theta: sp.Expr) -> Jumps:
        return replace(self, function=sp.Lambda(Z, self.density(Z) * sp.exp(theta * Z)), decay=self.decay - theta)

    def stretch(self, factor: sp.Expr) -> Infinite:
        function = sp.Lambda(Z, self.density(Z / factor) / factor)
        marks = tuple(factor * mark for mark in self.marks)
        return Singular(self.alpha, function, self.high * factor, self.decay / factor, self.index, marks)


@dataclass(frozen=True, repr=False)
class Mirrored(Jumps, proved=True):
    """The jumps of -X, where X has the jumps `upward`."""

    upward: Infinite

    def show(self, style: Style) -> str:
        return "-" + style(self.upward)

    @property
    def empty(self) -> bool:
        return self.upward.empty

    @property
    def shown_drift(self) -> sp.Expr:
        return -self.upward.shown_drift

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return -self.upward.support()[1], ZERO

    def landmarks(self) -> tuple[sp.Expr, ...]:
        return tuple(-y for y in self.upward.landmarks())

    def strip(self) -> Strip:
        return self.upward.strip().scaled(sp.S.NegativeOne)

    def exponent(self, s: sp.Expr) -> sp.Expr:
        return self.upward.exponent(-s)

    def cumulant(self, k: int) -> sp.Expr:
        return (-1) ** k * self.upward.cumulant(k)

    def tilt(self, theta: sp.Expr) -> Jumps:
        return self.upward.tilt(-theta).scale(sp.S.NegativeOne)

    def tilt_drift(self, theta: sp.Expr) -> sp.Expr:
        return -self.upward.tilt_drift(-theta)

    def scale(self, factor: sp.Expr) -> Jumps:
        return self.upward.scale(-factor)
