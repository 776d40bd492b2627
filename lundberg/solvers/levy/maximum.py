"""The maximum of a process whose upward jumps are phase-type, as a sum over the roots on the right.

Let G(s) be the rational function with the roots of `kappa = q` and the poles of kappa that lie on the right. The
maximum up to an exponential time of rate q has the mgf G(0)/G(s), which is the upward Wiener-Hopf factor.
"""

from __future__ import annotations

from collections.abc import Callable
from math import factorial

import numpy as np
import sympy as sp

from ...contexts.base import Level, equation
from ...numeric.arithmetic import Number
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial
from ...numeric.residues.wiener_hopf import Factorisation
from .solver import Solver

_ZERO, _X = sp.S.Zero, sp.Symbol("x")


class MaximumByRoots(Solver):
    """The problems with one barrier. A subclass finds the roots."""

    def system(self, q: sp.Expr) -> Factorisation:
        """The roots of kappa = q and the poles of kappa: at least those on the right."""
        raise NotImplementedError

    def _real(self, x: Number) -> Number:
        """The real number that a sum over the roots stands for."""
        return self.ctx.resolved(x)

    def from_roots(self, q: sp.Expr, compute: Callable[[Factorisation], Number]) -> Number:
        """The real number that `compute` makes of the roots of kappa = q and the poles."""
        return self._real(compute(self.system(q)))

    def _dominant(self, q: sp.Expr) -> int:
        """The place among the roots on the right of the one with the least real part. It is real and simple."""
        system = self.system(q)
        return self.ctx.least_root(system.points.values[system.right > 0])

    def positive_root(self, q: sp.Expr) -> Number:
        system = self.system(q)
        self.ctx.note(
            r"Of the roots on the right, the one nearest to the imaginary axis is real, as $\kappa$ is convex. Take it."
        )
        root = system.points.values[system.right > 0][self._dominant(q)]
        return self._real(root)

    def _at(self, function: ExponentialPolynomial, x: Level) -> Number:
        return self._real(function(self.ctx.number(x)))

    def _maximum(self, q: sp.Expr) -> ExponentialPolynomial:
        """The tail of the maximum."""
        ctx = self.ctx
        tail = ctx.cached_for(self, ("maximum", q), self.system(q).crossing)
        self._explain(
            r"Let $M$ be the maximum of $X$, up to an exponential time of rate $q$ if there is a discount, and let $G$ "
            r"be the rational function with the roots and poles of $\kappa - q$ on the right. By the Wiener-Hopf "
            r"factorisation $E e^{s M} = G(0)/G(s)$. So $h(x) = P(M > x)$ is a sum of residues, one for each root.",
            "h",
            tail,
        )
        return tail

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        return self._at(self._maximum(q), x)

    def creeping(self, x: Level, q: sp.Expr) -> Number:
        chance = self.system(q).creeping()
        self._explain(
            r"Let $h_c(x)$ be the chance of passing $x$ without a jump. Then $x$ is itself a record height, so $h_c$ "
            r"is in proportion to the density of the records, whose transform is $1/G$. Here $G$ is the rational "
            r"function with the roots and poles of $\kappa$ on the right.",
            "h_c",
            chance,
        )
        return self._at(chance, x)

    def overshoot(self, x: Level, y: sp.Expr, q: sp.Expr) -> Number:
        chance = self.system(q).overshoot(self.ctx.number(y))
        self._explain(
            r"Let $h_y(x)$ be the chance of passing $x$ with an overshoot above $y$. That takes a record at some "
            r"$z \le x$, from which the next rises by more than $x + y - z$. So $h_y$ is the convolution of the "
            r"density of the records with the tail of their rises, and both are sums of residues.",
            "h_y",
            chance,
        )
        return self._at(chance, x)

    def cramer_constant(self) -> Number:
        tail = self._maximum(_ZERO)
        self.ctx.note(
            r"Far out the slowest exponential, $e^{-\gamma x}$, outlasts the rest. The constant is its coefficient."
        )
        return self._real(tail.layers[0][self._dominant(_ZERO)])

    def maximum_density(self, x: Level) -> Number:
        return -self._at(self._maximum(_ZERO).derivative(), x)

    def maximum_moment(self, k: int) -> Number:
        tail = self._maximum(_ZERO)
        for _ in range(k):
            tail = tail.tail_integral()
        return factorial(k) * self._at(tail, _ZERO)

    def _explain(self, text: str, name: str, function: ExponentialPolynomial) -> None:
        """Notes a step that shows the function under that name."""
        ctx, x = self.ctx, _X

        def term(j: int, k: int) -> sp.Expr:
            distance = x - ctx.show(ctx.number(function.anchor)) if function.anchored[k] else x
            growth = (
                1
                if function.flat[k]
                else sp.exp(sp.Mul(ctx.show(function.rates[k]), distance, evaluate=False), evaluate=False)
            )
            return ctx.show(function.layers[j][k]) * x**j / factorial(j) * growth

        def formula() -> list[sp.Basic]:
            places = np.ndindex(len(function.layers), function.flat.size)
            return [equation(sp.Function(name)(x), sp.Add(*(term(j, k) for j, k in places)))]

        ctx.note(text, formula)
