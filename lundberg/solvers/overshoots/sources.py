"""The rate at which a path earns a payoff of its overshoot, while it lies a distance z below the top.

By the compensation formula that rate is the integral of the payoff against the jumps above z. By parts it is an
integral of their tail: a value of the tail or of the stop-loss function for low orders, and a quadrature otherwise.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from math import factorial
from typing import TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Level
from ...numeric.arithmetic import BeyondReach, Integers, Number, add_up
from ...numeric.arithmetic.midpoints import SPARE_BITS
from ...numeric.integrals.quadrature import integrate_pieces
from ...symbolic.jumps import CompoundPoisson, Infinite
from ..laws.tails import density
from ..levy.integral_equation import IntegralEquationSolver, jump_lengths
from .problem import DENSITY, STOP_LOSS, TAIL, Excess, Growth

Kernel: TypeAlias = Callable[[NDArray], NDArray]
"""A function of an array of distances, in numbers without errors."""

MOST_CUTS = 24
"""Of an integral of the tail, at its kinks and peaks. Each makes a piece for every collocation point."""
UNDERFLOW_BITS = 900
"""An integral below 2 to minus this power rests on values of the tail that have underflowed."""
LARGEST_EXPONENT = 700
"""Where exp(s u) would overflow, the tail that it multiplies has underflowed."""


class Sources(IntegralEquationSolver):
    """Integrals of the upward jumps of X, from the kernels of its exit problem."""

    @cached_property
    def tail(self) -> Kernel:
        """Of the jumps on each side, with the sign of the side."""
        return self._tails(self.X, TAIL)

    @cached_property
    def stop_loss(self) -> Kernel:
        """Of the jumps on each side."""
        return self._tails(self.X, STOP_LOSS)

    @cached_property
    def unit(self) -> Number:
        """The longest length on which the jumps vary."""
        return self.ctx.number(sp.Rational(max(jump_lengths(self.ctx, self.X), default=1.0)))

    def rate(self, payoff: Excess | Growth, z: NDArray) -> NDArray:
        """The rate at which the payoff is earned at the distances z below the top."""
        if isinstance(payoff, Growth):
            return self._growth(payoff.rate, z, integrated=False)
        shifted, total = z + self._plain(payoff.level), 0 * z
        return sum((self._plain(weight) * self._excess(order, shifted) for order, weight in payoff.terms), total)

    def primitive(self, payoff: Excess | Growth, b: sp.Expr, z: NDArray) -> NDArray:
        """The integral of that rate from z on; if that diverges, up to b."""
        if isinstance(payoff, Growth):
            return self._growth(payoff.rate, z, integrated=True)
        shifted, total = z + self._plain(payoff.level), 0 * z
        for order, weight in payoff.terms:
            if order <= TAIL or self.ctx.positive(self.X.tail_index - order - 1):
                total = total + self._plain(weight) * self._excess(order + 1, shifted)
            else:
                total = total + self._plain(weight) * self._excess_between(order, shifted, b + payoff.level)
        return total

    def _excess(self, order: int, z: NDArray) -> NDArray:
        """The integral of `(y - z)^order/order!` over the jumps y above z; for the order -1, their density at z."""
        if order == DENSITY:
            return self._midpoints.of(self.ctx.pointwise(self._density, self._midpoints.wrap(z)))
        if order in (TAIL, STOP_LOSS):
            return self.stop_loss(z) if order else self.tail(z)
        if self.X.atomic:
            return self._over_atoms(lambda u: u**order / factorial(order), z)
        return self._against_tail(lambda u, _: u ** (order - 1) / factorial(order - 1), z)

    def _excess_between(self, order: int, z: NDArray, end: sp.Expr) -> NDArray:
        """The integral of `_excess` from z to `end`, for an order from 1 on. It needs no further moment."""
        rooms = self._midpoints.of(self.ctx.number(end)) - z

        def weight(u: NDArray, columns: Integers) -> NDArray:
            rest = np.where((u - rooms[columns]).astype(float) > 0, u - rooms[columns], 0 * u)
            width = np.where(rest.astype(float) > 0, rooms[columns], u)
            return width * sum(u**j * rest ** (order - 1 - j) for j in range(order)) / factorial(order)

        return self._against_tail(weight, z, end)

    def _growth(self, rate: Level, z: NDArray, *, integrated: bool) -> NDArray:
        """The integral of `(exp(rate (y - z)) - 1)/rate` over the jumps y above z; or its integral from z on."""
        plain, s = self._midpoints, self._plain(rate)

        def exponential(u: NDArray) -> NDArray:
            exponents = np.where((s * u).astype(float) < LARGEST_EXPONENT, s * u, 0 * u)
            return plain.of(self.ctx.exp(plain.wrap(exponents)))

        if self.X.atomic:
            source = self._over_atoms(lambda u: (exponential(u) - 1) / s, z)
        else:
            source = self._against_tail(lambda u, _: exponential(u), z)
        return (source - self.stop_loss(z)) / s if integrated else source

    def _density(self, z: Number) -> Number:
        ctx, parts = self.ctx, []
        for part in self.X.jumps:
            if isinstance(part, CompoundPoisson):
                parts.append(ctx.number(part.rate) * ctx.number(density(ctx, part.jumps, z)))
            elif isinstance(part, Infinite) and (
                part.support()[1] is sp.oo or ctx.negative(ctx.minus(z, part.support()[1]))
            ):
                parts.append(ctx.apply(part.density, z))
        return add_up([0 * z, *parts])

    def _over_atoms(self, payoff: Kernel, z: NDArray) -> NDArray:
        sizes, rates = (
            self._midpoints.of(self.ctx.arithmetic.array([self.ctx.number(x) for x in column]))[:, None]
            for column in (self.X.atoms, self.X.atoms.values())
        )
        return (rates * payoff(np.where((sizes - z).astype(float) > 0, sizes - z, 0 * z))).sum(0)

    def _against_tail(self, weight: Callable[[NDArray, Integers], NDArray], z: NDArray, *marks: sp.Expr) -> NDArray:
        """For each z, the integral over u > 0 of `weight(u, place of z)` times the tail at z + u."""
        ctx, plain, X = self.ctx, self._midpoints, self.X
        largest = max(part.support()[1] for part in X.jumps)
        features = (y for part in X.jumps for y in (*part.kinks(), *part.landmarks(), largest))
        if len(places := [y for y in {*features, *marks} if y.is_finite and 0 < y <= largest]) > MOST_CUTS:
            raise BeyondReach(f"the tail of the jumps has more than {MOST_CUTS} kinks to integrate over")
        distances = np.array([0 * z, *(plain.of(ctx.number(y)) - z for y in places)])
        used = distances.astype(float) > 0
        used[0] = True

        def integrand(index: tuple[Integers, Integers], offset: Number) -> Number:
            u = distances[index] + plain.of(offset)
            tail = self.tail((u + z[index[1]]).ravel()).reshape(u.shape)
            return plain.wrap(np.where(tail.astype(float) != 0, weight(u, index[1]) * tail, 0 * u))

        arithmetic, unbounded = ctx.arithmetic, (False, largest is sp.oo)
        found = integrate_pieces(arithmetic, integrand, plain.wrap(distances), used, self.unit, unbounded)
        # Values far below the rest, as at the end of the jumps' range, need no digits of their own.
        sizes = np.maximum(
            arithmetic.log_size(found), max(float(np.median(arithmetic.log_size(found))), -UNDERFLOW_BITS)
        )
        if not np.all(arithmetic.log_error(found) <= sizes - arithmetic.bits + SPARE_BITS.of(arithmetic.kind)):
            raise BeyondReach("an integral of the tail of the jumps converges too slowly")
        return plain.of(found)
