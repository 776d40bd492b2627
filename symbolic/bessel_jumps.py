"""One side of the jumps of a normal inverse Gaussian process, whose exponent is elementary.

The Laplace transform of the Bessel function K_0(a y) at -u is `acos(-u/a)/sqrt(a^2 - u^2)`. Its derivative in a is
minus that of `y K_1(a y)`, and two integrations in u give the exponent. Tails come from
`K_1(z) = int_1^inf exp(-z v) v dv/sqrt(v^2 - 1)`, which makes the jumps a mixture of those of gamma processes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp

from .forms import Strip, Style
from .integrals import Z, integral
from .jumps import Infinite, Jumps

_U = sp.Dummy("u", real=True)


@dataclass(frozen=True, repr=False)
class BesselJumps(Infinite, proved=True):
    """Density `c exp(skew y) K_1(steepness y)/y`, with `|skew| < steepness`. Its `alpha` is 1."""

    c: sp.Expr
    skew: sp.Expr
    steepness: sp.Expr

    @classmethod
    def matching(cls, f: sp.Expr) -> BesselJumps | None:
        """The jumps with the density f, an expression in `Z` on the half line, if it has that form."""
        match list(f.atoms(sp.besselk)):
            case [bessel] if bessel.order == 1 and not (steepness := bessel.argument / Z).has(Z):
                rest = sp.powsimp(f * Z / bessel)
                skew, c = sp.cancel(rest.diff(Z) / rest), rest.subs(Z, 0)
                if not skew.has(Z) and all(x.is_positive for x in (c, steepness - skew, steepness + skew)):
                    return cls(sp.S.One, c, skew, steepness)
        return None

    def show(self, style: Style) -> str:
        return style.call("Jumps", {"density": self.density(sp.Symbol("y")), "high": sp.oo})

    def density(self, y: sp.Expr) -> sp.Expr:
        return self.c * sp.exp(self.skew * y) * sp.besselk(1, self.steepness * y) / y

    def unit(self) -> sp.Expr:
        return 1 / (self.steepness - self.skew)

    def strip(self) -> Strip:
        return Strip.below(self.steepness - self.skew, closed=True)

    def _primitive(self, u: sp.Expr) -> sp.Expr:
        """A function of `u = skew + s` that differs from the exponent by a linear one.

        Its two terms stay apart, so that the second cancels against that of the downward jumps.
        """
        root = self.c * sp.sqrt(sp.expand(self.steepness**2 - u**2)) / self.steepness
        return -sp.pi * root / 2 - root * sp.asin(u / self.steepness)

    def _derivative(self, k: int) -> sp.Expr:
        return self._primitive(_U).diff(_U, k).subs(_U, self.skew)

    def exponent(self, s: sp.Expr) -> sp.Expr:
        return self._primitive(self.skew + s) - self._primitive(self.skew) - s * self._derivative(1)

    def cumulant(self, k: int) -> sp.Expr:
        return sp.S.Zero if k == 1 else self._derivative(k)

    def _mixture(self, of_decay: Callable[[sp.Expr], sp.Expr], x: sp.Expr) -> sp.Expr:
        """A functional of the jumps above x, from its values for the densities `exp(-decay y)/y`."""
        v = 1 + Z**2  # This variable leaves no singularity at v = 1.
        integrand = 2 * self.c * v / sp.sqrt(1 + v) * of_decay(self.steepness * v - self.skew)
        return integral(integrand, sp.oo, 1 / sp.sqrt(self.steepness * x))

    def sum_above(self, x: sp.Expr) -> sp.Expr:
        """The mean sum of the jumps above x > 0, in unit time."""
        return self._mixture(lambda decay: sp.exp(-decay * x) / decay, x)

    def tail(self, x: sp.Expr, order: int) -> sp.Expr:
        count = self._mixture(lambda decay: -sp.Ei(-decay * x), x)
        return self.sum_above(x) - x * count if order else count

    def tilt(self, theta: sp.Expr) -> Jumps:
        return replace(self, skew=self.skew + theta)

    def stretch(self, factor: sp.Expr) -> Infinite:
        return replace(self, skew=self.skew / factor, steepness=self.steepness / factor)
