"""One barrier on a lattice, by the roots of the generating function of the jumps.

With z = exp(s span), `kappa(s) = q` is a polynomial equation. It has as many roots outside the unit circle as the
longest upward jump has spans, and the Wiener-Hopf factor of the maximum is the product of `(z_k - 1)/(z_k - z)` over
them. By partial fractions, the maximum is a signed mixture of geometric laws with the ratios `1/z_k`.
"""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level, equation
from ...contexts.exact import ExactContext
from ...contexts.numeric import exact_level
from ...methods import EVERY_ARITHMETIC, Declined, Engine, Method
from ...numeric.arithmetic import Number, Operand, add_up
from ...numeric.arithmetic.kinds import Tuning
from ...symbolic.rational import factored_ratio
from .lattices import LatticeSolver, finitely_many_sizes, on_a_lattice, on_finite_laws, power
from .solver import LevyProblem, by_solver

ZERO, ONE = sp.S.Zero, sp.S.One
MOST_ROOTS = Tuning(doubles=400, balls=400, exact=16)
"""Isolating 400 roots takes Arb about a second, and a closed form with more than 16 is of no use to a reader."""
ORDERING_DIGITS = 40
"""Exact roots are put in order of size by their values to this many digits."""


class LatticeRoots(LatticeSolver):
    """The law of the maximum, as a sum over the roots outside the unit circle."""

    def _roots(self, q: sp.Expr) -> list[Number]:
        """The z outside the unit circle with kappa = q, the least first."""
        ctx = self.ctx
        if (reason := _too_many_roots(ctx, self)) is not None:
            raise Declined(reason)
        total, count = sp.Add(*self.rates.values(), q), self.up - self._is_certain(q)
        if not count:
            return []
        coefficients = [self.rates.get(k, ZERO) - total * int(k == 0) for k in range(self.up, -self.down - 1, -1)]
        for _ in range(1 + ctx.zero(self.X.mean) if q == 0 else 0):
            coefficients = list(np.cumsum(coefficients)[:-1])  # divided by z - 1
        factors = factored_ratio([ONE], coefficients, irreducible=ctx.irreducible_factors)[1]
        outside = self._outside([root for factor in factors for root in ctx.roots(factor)], len(factors), count)
        ctx.note(
            f"With z = exp({self.span} s), kappa(s) = {q} is a polynomial equation. Take its roots with |z| > 1.",
            lambda: [equation("z", ctx.show(z)) for z in outside],
        )
        if len(outside) != count or any(factor.multiplicity > 1 for factor in factors):
            raise Declined("the roots are repeated, or cannot be told apart")
        return outside

    def _is_certain(self, q: sp.Expr) -> bool:
        """Whether every level is passed and nothing is discounted. Then 1 takes the place of one root outside."""
        return q == 0 and not self.ctx.negative(self.X.mean)

    def ladder_roots(self, q: sp.Expr) -> list[Number]:
        """The z at which the discounted generating function of a ladder height is 1."""
        return [self.ctx.number(1)] * self._is_certain(q) + self._roots(q)

    def _outside(self, roots: list[Number], factors: int, count: int) -> list[Number]:
        """The `count` with |z| > 1, the least first; none if symbols leave that open."""
        ctx = self.ctx
        if not isinstance(ctx, ExactContext):
            arithmetic = ctx.numeric().arithmetic
            outside = [z for z in roots if ctx.positive(arithmetic.function("Abs", z) - 1)]
            return sorted(outside, key=lambda z: abs(arithmetic.floats(z, real=False)))
        values = [ctx.derivation.values(root) for root in roots]
        if all(root.is_number for root in values):
            return sorted(values, key=lambda z: abs(z.evalf(ORDERING_DIGITS)))[-count:]
        return values[-1:] if count == factors == 1 else []

    def _mixture(self, q: sp.Expr, of_geometric: Callable[[Number], Number], count: int | None = None) -> Number:
        """The weighted sum of `of_geometric(z)` over the roots, or over the first `count` of them."""
        arithmetic, roots = self.ctx.arithmetic, self.ctx.cached_for(self, ("roots", q), lambda: self._roots(q))

        def partial_fractions() -> Number:
            z, own = arithmetic.array(roots), np.eye(len(roots), dtype=bool)
            shares = arithmetic.where(own, 1, 1 - z[None, :]) / arithmetic.where(own, 1, z[:, None] - z[None, :])
            return arithmetic.power_product(shares, 1 - own)

        weights = self.ctx.cached_for(self, ("weights", q), partial_fractions)
        total = add_up(weights[k] * of_geometric(z) for k, z in enumerate(roots[:count]))
        complex_roots = isinstance(total, sp.Basic) and self.up > 2 and count is None
        return sp.re(total, evaluate=False) if complex_roots else total

    def positive_root(self, q: sp.Expr) -> Number:
        return self.ctx.apply(lambda z: sp.log(z) / self.span, self._roots(q)[0])

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        steps = sp.floor(exact_level(x) / self.span) + 1
        return self._mixture(q, lambda z: power(1 / z, steps))

    def cramer_constant(self) -> Number:
        return self._mixture(ZERO, lambda z: 1 / z, 1)

    def maximum_moment(self, k: int, q: sp.Expr = ZERO) -> Number:
        def of_geometric(z: Number) -> Number:
            moments: list[Operand] = [1]
            for n in range(1, k + 1):
                moments.append(sum(math.comb(n, j) * moments[j] for j in range(n)) / (z - 1))
            return moments[k] * self.ctx.number(self.span**k)

        return self._mixture(q, of_geometric)

    def maximum_mgf(self, s: Level, q: sp.Expr) -> Number:
        """E exp(s M), for the maximum up to an exponential time of rate q."""
        factor = self.ctx.apply(lambda rate: sp.exp(rate * self.span), s)
        return self._mixture(q, lambda z: (z - 1) / (z - factor))

    def maximum_stop_loss(self, x: Level, q: sp.Expr) -> Number:
        """E max(M - x, 0), for that maximum. A geometric law starts afresh at the first point above x."""
        steps = sp.floor(exact_level(x) / self.span) + 1
        gap, span = self.ctx.number(steps * self.span - x), self.ctx.number(self.span)
        return self._mixture(q, lambda z: power(1 / z, steps) * (gap + span / (z - 1)))


def _too_many_roots(ctx: Context, lattice: LatticeSolver) -> str | None:
    degree, most = lattice.up + lattice.down, ctx.tuned(MOST_ROOTS)
    return f"the polynomial has the degree {degree}, above {most}" if degree > most else None


def _few_roots(ctx: Context, problem: LevyProblem) -> str | None:
    """The degree for a counting law is known only once it has been cut off."""
    return _too_many_roots(ctx, LatticeSolver(ctx, problem.X)) if finitely_many_sizes(ctx, problem) else None


LATTICE_ROOTS = Method(
    "lattice roots",
    by_solver(on_finite_laws(LatticeRoots)),
    "Jumps on a lattice, and nothing else. The maximum is a signed mixture of geometric laws, one for each root of a "
    "polynomial outside the unit circle.",
    (Engine.RESIDUES,),
    EVERY_ARITHMETIC,
    needs=(on_a_lattice, _few_roots),
    proves=finitely_many_sizes,
)
