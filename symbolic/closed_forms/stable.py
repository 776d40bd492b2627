"""The strictly stable process between two barriers (Andersen et al., Example 8.8, with c+ and c- exchanged)."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from ..jumps import Tempered
from ..levy import Levy


@dataclass(frozen=True)
class StableLaw:
    """The Lévy density `c_plus y^(-1 - alpha)` for y > 0 and `c_minus |y|^(-1 - alpha)` for y < 0."""

    alpha: sp.Expr
    c_plus: sp.Expr
    c_minus: sp.Expr

    @classmethod
    def of(cls, X: Levy) -> StableLaw | None:
        """The parameters of X if it is strictly stable, and else None."""
        up, down = (
            [part for part in side.jumps if isinstance(part, Tempered) and part.decay == 0] for side in (X, X.mirror)
        )
        alphas = {part.alpha for part in up + down}
        if X.drift != 0 or X.variance != 0 or len(up + down) < len(X.jumps) or len(alphas) != 1:
            return None
        return cls(alphas.pop(), *(sp.Add(*(part.c for part in side)) for side in (up, down)))

    @property
    def shapes(self) -> tuple[sp.Expr, sp.Expr]:
        """The parameters of the beta law of V/b: alpha times the chances that X is positive and negative."""
        alpha, up, down = self.alpha, self.c_plus, self.c_minus
        if up == down or 0 in (up, down):
            rho = sp.S.Half if up == down else 1 / alpha if up == 0 else 1 - 1 / alpha
        else:
            rho = sp.S.Half + sp.atan((up - down) / (up + down) * sp.tan(sp.pi * alpha / 2)) / (sp.pi * alpha)
        return sp.expand(alpha * rho), sp.expand(alpha * (1 - rho))

    def loss_rate(self, b: sp.Expr) -> sp.Expr:
        """The loss rate for alpha > 1. The underflow rate is the same, as the mean is zero."""
        alpha, (p, q) = self.alpha, self.shapes
        top = self.c_plus * beta(2 - p, p) + self.c_minus * beta(2 - q, q)
        return top / (beta(p, q) * alpha * (alpha - 1) * (2 - alpha) * b ** (alpha - 1))


def beta(p: sp.Expr, q: sp.Expr) -> sp.Expr:
    """Euler's beta function, in gamma functions, which SymPy simplifies."""
    return sp.gamma(p) * sp.gamma(q) / sp.gamma(p + q)
