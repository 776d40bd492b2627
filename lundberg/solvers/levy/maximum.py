"""The maximum of a process whose upward jumps are phase-type, as a sum over the roots on the right."""

from __future__ import annotations

from math import factorial

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level, equation
from ...contexts.exact import ExactContext
from ...numeric.arithmetic import Number, PrecisionTooLow
from ...numeric.root_systems.boundary import Factorisation
from ...numeric.root_systems.exponentials import ExponentialPolynomial
from .base import Solver

_ZERO = sp.S.Zero


class MaximumByRoots(Solver):
    def system(self, q: sp.Expr) -> Factorisation:
        """At least the roots and poles on the right."""
        raise NotImplementedError

    def _real(self, x: Number) -> Number:
        return self.ctx.settle(x)

    def _dominant(self, q: sp.Expr) -> int:
        """The place among the roots on the right of the one with the least real part. It is real and simple."""
        system = self.system(q)
        return least_root(self.ctx, system.points.values[system.right > 0])

    def positive_root(self, q: sp.Expr) -> Number:
        system = self.system(q)
        self.ctx.note("Take the root on the right that is nearest to the imaginary axis.")
        root = system.points.values[system.right > 0][self._dominant(q)]
        return self._real(root)

    def _at(self, function: ExponentialPolynomial, x: Level) -> Number:
        return self._real(function(self.ctx.number(x)))

    def _maximum(self, q: sp.Expr) -> ExponentialPolynomial:
        ctx = self.ctx
        tail = ctx.about(self, ("maximum", q), self.system(q).crossing)
        self._explain(
            "By the Wiener-Hopf factorisation the maximum has the mgf G(0)/G(s), where G has the roots and poles "
            "on the right. Its tail is a sum of residues.",
            "psi",
            tail,
        )
        return tail

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        return self._at(self._maximum(q), x)

    def creeping(self, x: Level, q: sp.Expr) -> Number:
        chance = self.system(q).creeping()
        self._explain("The chance of creeping is the potential density of the ladder heights.", "psi_c", chance)
        return self._at(chance, x)

    def overshoot(self, x: Level, y: sp.Expr, q: sp.Expr) -> Number:
        chance = self.system(q).overshoot(self.ctx.number(y))
        self._explain("Convolve the ladder potential with the tail of the ladder jumps, by residues.", "psi_y", chance)
        return self._at(chance, x)

    def cramer_constant(self) -> Number:
        tail = self._maximum(_ZERO)
        self.ctx.note("The constant is the coefficient of the slowest exponential.")
        return self._real(tail.layers[0][self._dominant(_ZERO)])

    def maximum_density(self, x: Level) -> Number:
        return -self._at(self._maximum(_ZERO).derivative(), x)

    def maximum_moment(self, k: int) -> Number:
        tail = self._maximum(_ZERO)
        for _ in range(k):
            tail = tail.tail_integral()
        return factorial(k) * self._at(tail, _ZERO)

    def _explain(self, text: str, name: str, function: ExponentialPolynomial) -> None:
        if self.ctx.steps is None:
            return
        ctx, x = self.ctx, sp.Symbol("x")

        def term(j: int, k: int) -> sp.Expr:
            distance = x - ctx.show(function.anchor) if function.anchored[k] else x
            growth = (
                1
                if function.flat[k]
                else sp.exp(sp.Mul(ctx.show(function.rates[k]), distance, evaluate=False), evaluate=False)
            )
            return ctx.show(function.layers[j][k]) * x**j / factorial(j) * growth

        places = np.ndindex(len(function.layers), function.flat.size)
        ctx.note(text, lambda: [equation(sp.Function(name)(x), sp.Add(*(term(j, k) for j, k in places)))])


def least_root(ctx: Context, roots: Number) -> int:
    """The place of the one with the least real part, which is real."""
    if isinstance(ctx, ExactContext):
        family_of = {name: family for family in ctx.derivation.families.values() for name in family.names}
        firsts = {family_of.get(root, root): k for k, root in reversed(list(enumerate(roots)))}.values()
        values = {k: ctx.derivation.values(roots[k]) for k in firsts}
        if len(values) > 1:
            values = {k: sp.re(x.evalf(50)) if x.is_number else x for k, x in values.items()}
        return _least(ctx, values)
    return _least(ctx, {k: roots[k] for k in range(roots.shape[0])})


def _least(ctx: Context, candidates: dict[int, Number]) -> int:
    """The least by real part. Ties, which conjugates make, are not for first place, so they are passed over."""
    for k, value in candidates.items():
        try:
            if all(j == k or ctx.positive(other - value) for j, other in candidates.items()):
                return k
        except PrecisionTooLow:
            continue
    raise PrecisionTooLow
