"""A law that is known by its density, and that also has formulas for its tails or its moments."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from lundberg.errors import Unsupported

from ..dummies import dummy
from ..forms import Style
from ..integrals import Z, composed, integral
from ..powers import LongPower
from ..signs import sign_of
from .base import Law, Mixture
from .density import Density

ORDER = dummy("k", __name__, integer=True, positive=True)
"""The variable of a formula for the moments."""


def _at(function: sp.Lambda, x: sp.Expr) -> sp.Expr:
    """`function(x)`, safe for exponents with many digits, as fitted shapes have."""
    return composed(function.expr, function.variables[0], x)


@dataclass(frozen=True, repr=False)
class Explicit(Density, proved=True):
    """Each formula that is None is replaced by an integral of the density."""

    survival: sp.Lambda | None = None
    """P(Y > y), for y inside the support."""
    distribution: sp.Lambda | None = None
    """P(Y <= y), for y inside the support."""
    moments: sp.Lambda | None = None
    """E Y^k, for those k at which it is finite."""

    @property
    def smooth(self) -> bool:
        """A long power counts as singular, as its exponent is not whole or is very large."""
        return not any(node.has(Z) for node in self.density.atoms(LongPower)) and super().smooth

    def pdf(self, x: sp.Expr) -> sp.Expr:
        return _at(self.density, x)

    def sf(self, x: sp.Expr) -> sp.Expr:
        return super().sf(x) if self.survival is None else _at(self.survival, x)

    def cdf(self, x: sp.Expr) -> sp.Expr:
        if self.distribution is not None:
            return _at(self.distribution, x)
        if self.survival is None and x.is_Rational and self.marks and x < self.marks[len(self.marks) // 2]:
            # Below the bulk, 1 - sf would cancel.
            return integral(self.marked_pdf(self.low + Z), x - self.low, x - self.low)
        return 1 - self.sf(x)

    def moment(self, k: int) -> sp.Expr:
        if self.moments is None or sign_of(self.tail_index() - k) != 1:
            return super().moment(k)
        return _at(self.moments, sp.Integer(k)) if k else sp.S.One

    def stretch(self, factor: sp.Expr) -> Law:
        survival, distribution = (f and sp.Lambda(Z, _at(f, Z / factor)) for f in (self.survival, self.distribution))
        moments = self.moments and sp.Lambda(ORDER, factor**ORDER * self.moments.expr)
        stretched = super().stretch(factor).parameters()
        return Explicit(**stretched, survival=survival, distribution=distribution, moments=moments)


@dataclass(frozen=True, repr=False)
class SampledTail(Explicit, proved=True):
    """A law whose tail index was sampled. It refuses a moment that may be on either side of that index."""

    doubt: sp.Expr = sp.S.Zero

    def moment(self, k: int) -> sp.Expr:
        if self.decay == 0 and abs(self.index - k) <= self.doubt:
            raise Unsupported(
                f"Whether moment {k} is finite cannot be told: the tail index of the law was sampled, as "
                f"{float(self.index):.6g} ± {float(self.doubt):.1g}. Give its density through sympy.stats.ContinuousRV."
            )
        return super().moment(k)

    def stretch(self, factor: sp.Expr) -> SampledTail:
        return SampledTail(**super().stretch(factor).parameters(), doubt=self.doubt)


@dataclass(frozen=True, repr=False)
class Pieces(Mixture, proved=True):
    """The pieces of one density, whose masses are integrals. They are positive, although SymPy cannot see that."""

    def show(self, style: Style) -> str:
        return style.call("Mixture", self.arguments())

    def moment(self, k: int) -> sp.Expr:
        infinite = [x for law in self.laws if (x := law.moment(k)) in (sp.oo, -sp.oo)]
        return sp.Add(*infinite) if infinite else super().moment(k)
