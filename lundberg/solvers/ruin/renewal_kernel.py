"""The kernel K of the Gerber-Shiu function, for phase-type waits and any claims. `penalties` defines K, U and H.

Let kappa be the exponent of the claim surplus with its discounted steps at rate 1, and q the matching discount. The
generalised Lundberg equation `kappa(-s) = q` has one root r_j on the right for each pole of the waits. Let D be the
rational function with those roots and poles. Then H is a sum of `h_j exp(-r_j z)`, and the record lows solve a
defective renewal equation whose renewal measure U has the transform `D(s)/(q - kappa(-s))`.

So K is made of the functions `G_j(z)`, the integrals of `exp(-r_j (y - z))` against U over y > z. They decay as U does,
and their transforms are the divided differences of that of U between s and r_j. Below the capital u, K(x) is the sum of
`h_j (G_j(u - x) - exp(-r_j x) G_j(u))`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from ...contexts.base import Level
from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number, add_up, on_vector
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.risk import Renewal
from ..levy.scale_inversion import Numerator, ScaleTransforms
from ..levy.wiener_hopf import right_system
from ..lundberg_root import decay_rate
from .penalties import Penalty


@dataclass(frozen=True, kw_only=True)
class _SplitNumerator(Numerator):
    """That of a function which is also the sum of an `explicit` one, and of one with the numerator `rest`."""

    explicit: Callable[[Number], Number]
    rest: Numerator


class _SplitTransforms(ScaleTransforms):
    """The expansion in delays needs a numerator that has none, so it is given only the rest of a split one."""

    def _delayed(self, numerator: Numerator) -> tuple[Callable[[Number], Number] | None, float]:
        assert isinstance(numerator, _SplitNumerator)
        rest, reach = super()._delayed(numerator.rest)
        return None if rest is None else lambda z: numerator.explicit(z) + rest(z), reach


class RenewalKernel:
    """K for every capital, in the model and at the discount of a problem."""

    def __init__(self, ctx: NumericContext, problem: Penalty) -> None:
        model, (X, q), arithmetic = problem.model, problem.passage(ctx), ctx.arithmetic
        assert isinstance(model, Renewal)
        self.ctx, self.X, self.q = ctx, X, q
        self.system = system = right_system(ctx, X.mirror, q)
        self.places = np.flatnonzero(system.right)
        self.roots = system.points.values[self.places]
        slopes = system.points.series(system.upward, self.places, 1)[0]
        waits = ctx.evaluate(model.waits.mgf(model.premium * S - problem.q), {S: self.roots})
        self.heights = -waits * ctx.number(1 + q) / slopes
        """The h_j."""

        def at_root(j: int) -> Number:
            """By l'Hôpital's rule. With a zero mean it is infinite at 0; but that constant cancels in K."""
            if self.places[j]:
                return -slopes[j] / ctx.evaluate(X.mirror.exponent(S).diff(S), {S: self.roots[j]})
            return ctx.number(0) if ctx.zero(X.mean) else slopes[j] / ctx.number(X.mean)

        self.totals = arithmetic.array([at_root(j) for j in range(self.places.size)])
        """The transform of U at each root."""
        poles = abs(arithmetic.floats(system.points.values[system.up_poles > 0], real=False)).max()
        self.transforms = _SplitTransforms(ctx, X, q, poles)

    def _exponentials(self, coefficients: Number, rates: Number, x: Number) -> Number:
        """A sum of exponentials that is real."""
        arithmetic = self.ctx.arithmetic
        return arithmetic.real(on_vector(arithmetic, lambda t: arithmetic.exponential_sum(coefficients, rates, t), x))

    def _combination(self, weights: Number) -> Callable[[Level], Number]:
        """The sum of `weights[j] G_j`, for weights that are conjugate where the roots are."""
        arithmetic, used = self.ctx.arithmetic, np.flatnonzero(self.system.upward)
        points, powers = self.system.points.values[used], self.system.upward[used]

        def over_the_roots(coefficients: Number, s: Number) -> Number:
            return add_up(coefficients[j] / (s - self.roots[j]) for j in range(self.places.size))

        def rest(s: Number) -> Number:
            D = arithmetic.power_product(s[:, None] - points[None, :], np.tile(powers, (s.shape[0], 1)))
            return D * over_the_roots(weights, s)

        transforms, growing = self.transforms, weights * self.totals
        numerator = _SplitNumerator(
            lambda s: rest(s) + over_the_roots(growing, s) * transforms.at(transforms.denominator, s),
            explicit=lambda z: self._exponentials(growing, self.roots, z),
            rest=Numerator(lambda s: on_vector(arithmetic, rest, s)),
        )
        return transforms.inverse(numerator, -self._decay)

    @cached_property
    def _decay(self) -> float:
        return decay_rate(self.ctx, self.X, self.q) if self.q != 0 or self.ctx.negative(self.X.mean) else 0.0

    @cached_property
    def _weighted(self) -> Callable[[Level], Number]:
        """The sum of `h_j G_j`."""
        return self._combination(self.heights)

    @cached_property
    def _parts(self) -> list[tuple[Number, Callable[[Level], Number]]]:
        """The real and imaginary parts of the G_j, each with its factor in every G_j. Only real functions invert."""
        exact, roots = self.ctx.arithmetic.exact, self.ctx.arithmetic.floats(self.roots, real=False)
        units, parts = np.eye(roots.size), []
        for j, k in enumerate(abs(roots[:, None] - roots.conj()).argmin(1).tolist()):
            factors = units[j] if j == k else units[j] + units[k] if j < k else 1j * (units[j] - units[k])
            parts.append((exact(factors), self._combination(exact(factors.conj() / (1 if j == k else 2)))))
        return parts

    def at(self, u: sp.Expr) -> tuple[Callable[[Number, Number], Number], Callable[[Number], Number]]:
        """K below the capital u, given x and u - x; and K above it."""
        ctx, capital = self.ctx, self.ctx.number(u)
        ctx.note(
            r"The waits are phase-type, so the generalised Lundberg equation has finitely many roots $r_j$ on the "
            r"right. The reserve falls to a record low, by a depth with the renewal measure $U$, and then rises to "
            r"$x$, by a height $z$ with the density $\sum_j h_j e^{-r_j z}$. Dividing the rational Wiener-Hopf factor "
            r"out gives the transform of $U$, and so that of $K$, which is inverted."
        )
        if u == 0:  # The start is the only record, and has this mass in U.
            beyond = self.totals - ctx.number(1 / (1 + self.q))
        else:
            beyond = add_up(factors * part(u) for factors, part in self._parts)
        up_to = self.totals - ctx.exp(-self.roots * capital) * beyond
        return (
            lambda x, z: self._weighted(z) - self._exponentials(self.heights * beyond, -self.roots, x),
            lambda x: self._exponentials(self.heights * up_to, -self.roots, x - capital),
        )
