"""The law of the maximum up to an exponential time of rate r, where one Wiener-Hopf factor is rational.

With no upward jumps M is exponential. With phase-type ones its mgf is rational, and its tail a sum of exponentials. If
instead the factor of the minimum is rational, dividing `r/(r - kappa)` by it gives the mgf of M and its moments. Each
holds for complex r too, which an inversion in time needs.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...numeric.arithmetic import Number, Operand, add_up, on_vector
from ...numeric.residues.wiener_hopf import Factorisation
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import Levy
from .problem import LawAtRate


@dataclass(frozen=True)
class ExponentialLaw:
    """The maximum of a process with no upward jumps. `root` is the Phi with kappa(Phi) = r."""

    ctx: Context
    root: Number

    def density(self, x: Number) -> Number:
        return self.root * self.ctx.exp(-self.root * x)

    def stop_loss(self, x: Number) -> Number:
        return self.ctx.exp(-self.root * x) / self.root

    def moment(self, k: int) -> Number:
        return math.factorial(k) / self.root**k

    def mgf(self, s: Number) -> Number:
        return self.root / (self.root - s)


@dataclass(frozen=True)
class RationalLaw:
    """The maximum whose mgf is G(0)/G(s), where G has the roots and poles of `system` on the right."""

    ctx: Context
    system: Factorisation

    def density(self, x: Number) -> Number:
        return -self.system.crossing().derivative()(x)

    def stop_loss(self, x: Number) -> Number:
        return self.system.crossing().tail_integral()(x)

    def moment(self, k: int) -> Number:
        tail = self.system.crossing()
        for _ in range(k):
            tail = tail.tail_integral()
        return math.factorial(k) * tail(self.ctx.number(0))

    def mgf(self, s: Number) -> Number:
        """The factor. A root 0, which comes first among the points, is left out of G."""
        arithmetic, used = self.ctx.arithmetic, 1 + np.flatnonzero(self.system.upward[1:])
        points, powers = self.system.points.values[used], self.system.upward[used]

        def product(s: Number) -> Number:
            return arithmetic.power_product(points[None, :] - s[:, None], np.tile(-powers, (s.shape[0], 1)))

        if not used.size:
            return 0 * s + 1
        return on_vector(arithmetic, product, s) * arithmetic.power_product(points[None, :], powers[None, :])[0]


@dataclass(frozen=True)
class QuotientLaw:
    """The maximum, from `X(e) = M - D` at the exponential time e, where D is independent of M.

    D has the law `depth`, that of the maximum of -X; it is None if X never falls. The `rate` is None if there is no
    such time. D is then infinite, and `depth` lacks its root 0, whose limit turns `r/(r - kappa)` into `m s/kappa`.
    """

    ctx: Context
    X: Levy
    rate: Number | None
    depth: LawAtRate | None

    def moment(self, k: int) -> Number:
        """E M^k, from the moments of X(e) by the binomial theorem."""
        ctx, rate = self.ctx, self.rate
        assert rate is not None
        cumulants = [ctx.number(self.X.cumulant(j)) for j in range(1, k + 1)]
        depths = [(-1) ** j * self.depth.moment(j) if self.depth else 0 for j in range(1, k + 1)]
        ends: list[Operand] = [1]
        moments: list[Operand] = [1]
        for n in range(1, k + 1):
            ends.append(add_up(math.comb(n, j) * cumulants[j - 1] * ends[n - j] for j in range(1, n + 1)) / rate)
            moments.append(ends[n] - add_up(math.comb(n, j) * depths[j - 1] * moments[n - j] for j in range(1, n + 1)))
        return ctx.number(moments[k])

    def mgf(self, s: Number) -> Number:
        ctx, rate = self.ctx, self.rate
        kappa = ctx.evaluate(self.X.exponent(S), {S: s})
        whole = ctx.number(self.X.mean) * s / kappa if rate is None else rate / (rate - kappa)
        return whole if self.depth is None else whole / self.depth.mgf(-s)


def is_removable(X: Levy, rate: sp.Expr, s: object) -> bool:
    """Whether the quotient is 0/0 or inf/inf at s, a root or a pole of `kappa - rate`."""
    return isinstance(s, sp.Basic) and ((gap := X.exponent(s) - rate) == 0 or gap.has(sp.zoo, sp.nan))
