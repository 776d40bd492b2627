"""The Wiener-Hopf factors of a rational exponent, and the boundary equations on their roots, in any arithmetic.

Write `kappa(s) - q = leading G+(s) G-(s)`, where G+ has the roots and poles on the right and G- those on
the left. For q = 0 the root 0 belongs to the right if the mean is positive, to the left if it is
negative, and once to each if it is zero. Nothing here depends on a phase-type representation, and
nothing is truncated: in balls every result is proved, given enclosures of the roots and the side of each.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial

import numpy as np

from ..arithmetic import Integers, Number
from .exponential_polynomials import ExponentialPolynomial, Points, series_product


@dataclass(frozen=True)
class Exits:
    """E[exp(-q tau)] on leaving [0, b] at the top and at the bottom, as functions of the starting point."""

    top: ExponentialPolynomial
    bottom: ExponentialPolynomial
    matrix: Number
    columns: Number
    """With `matrix`, the linear system that was solved, for an explanation."""


@dataclass(frozen=True)
class Factorisation:
    """The multiplicity of each of the `points` as a root or pole on either side."""

    points: Points
    right: Integers
    left: Integers
    up_poles: Integers
    down_poles: Integers

    @property
    def upward(self) -> Integers:
        """The exponents of G+ at the points."""
        return self.right - self.up_poles

    @property
    def downward(self) -> Integers:
        """The exponents of G- at the points."""
        return self.left - self.down_poles

    @property
    def _origin(self) -> Integers:
        """The exponents of the function s."""
        exponents = np.zeros(self.right.size, int)
        exponents[0] = 1
        return exponents

    def resolvent(self, integrals: int = 0) -> ExponentialPolynomial:
        """The function with Laplace transform `1/(s^integrals G+(s) G-(s))`."""
        exponents = -self.upward - self.downward - integrals * self._origin
        return self.points.residues(exponents, exponents < 0)

    def crossing(self) -> ExponentialPolynomial:
        """x -> E exp(-q tau_x), the tail of a maximum with mgf G+(0)/G+(s). 0 must not be a root on the right."""
        exponents, among = self.up_poles - self.right, self.right > 0
        exponents[0], among[0] = -1, True
        terms = self.points.residues(exponents, among)
        # The residue at 0, which comes first, is 1/G+(0).
        scale = -terms.layers[0][0]
        layers = [(-layer[1:] if j % 2 else layer[1:]) / scale for j, layer in enumerate(terms.layers)]
        return ExponentialPolynomial(terms.arithmetic, -terms.rates[1:], layers, terms.flat[1:], terms.anchored[1:])

    def creeping(self) -> ExponentialPolynomial:
        """x -> E[exp(-q tau_x); X(tau_x) = x], for a process that creeps upwards."""
        return self.points.residues(-self.upward, self.right > 0).mirrored()

    def overshoot(self, y: Number) -> ExponentialPolynomial:
        """x -> E[exp(-q tau_x); X(tau_x) > x + y], the ladder potential convolved with the ladder tail."""
        arithmetic, roots = self.points.arithmetic, np.flatnonzero(self.right)
        ladder_tail = self.points.residues(self.upward - self._origin, self.up_poles > 0).mirrored().times(-1)
        transforms = []
        for k in roots:
            integrals = [ladder_tail]
            for _ in range(self.right.max()):
                integrals.append(integrals[-1].tail_integral(self.points.values[k]))
            transforms.append(arithmetic.array([integral(y) for integral in integrals[1:]]))
        table = arithmetic.array(transforms)
        series = [table[:, j] for j in range(self.right.max())]
        return self.points.residues(-self.upward, self.right > 0, series).mirrored()

    def exits(self, b: Number) -> Exits:
        """The two ways of leaving [0, b]."""
        matrix, columns, (top, bottom) = self._boundary_problem(b, 0, reflected=False)
        return Exits(top, bottom, matrix, columns)

    def exit_moment(self, b: Number, power: int) -> ExponentialPolynomial:
        """x -> the mean of `X^power/power!` on leaving [0, b] from x, for q = 0 and a positive power."""
        return self._boundary_problem(b, power, reflected=False)[2][0]

    def reflected(self, b: Number, power: int) -> ExponentialPolynomial:
        """The combination of modes that is `x^power/power!` from b on, and has the same slope as that below 0."""
        return self._boundary_problem(b, power, reflected=True)[2][0]

    def _boundary_problem(
        self, b: Number, power: int, *, reflected: bool
    ) -> tuple[Number, Number, list[ExponentialPolynomial]]:
        """The matrix and right sides of Andersen et al., (111), transposed, and its solutions in `x^i exp(r x)`.

        Optional stopping asks that `sum_r c_r exp(r b) f(r)` be `f(0)` or 0 for the mgf f of each possible
        overshoot at the top, and likewise at the bottom. We take the basis `G(s)/(s - r)^j` of those mgfs:
        it makes the system the identity plus terms that decay in b, so tiny answers keep their digits.
        """
        arithmetic, values = self.points.arithmetic, self.points.values
        multiplicity = self.right + self.left
        roots = np.concatenate([np.flatnonzero(self.right), np.flatnonzero((self.left > 0) & (self.right == 0))])
        mode_root, mode_power = _repeat(roots, multiplicity[roots])
        anchored = self.right[mode_root] > 0
        rates = values[mode_root]
        decay = arithmetic.exp(rates * b * np.where(anchored, -1, 1))

        top, top_payoff = self._conditions(self.right, self.upward, mode_root, np.append(mode_power, power), b)
        bottom, bottom_payoff = self._conditions(
            self.left, self.downward, mode_root, np.append(mode_power, max(power - reflected, 0)), 0 * b
        )
        if reflected:
            # The condition at 0 is on the slope, to which the mode of the next lower power contributes.
            lower_mode = np.maximum(np.arange(mode_root.size) - 1, 0)
            bottom = bottom * rates + bottom[:, lower_mode] * (mode_power > 0).astype(int)
        matrix = arithmetic.concatenate(
            [top * arithmetic.where(anchored, 1, decay), bottom * arithmetic.where(anchored, decay, 1)]
        )
        sides = np.array([[1], [int(power > 0)]]) if reflected or power else np.eye(2, dtype=int)
        columns = arithmetic.concatenate([top_payoff[:, None] * sides[0], bottom_payoff[:, None] * sides[1]])
        solution = arithmetic.solve(matrix, columns)

        first = np.flatnonzero(mode_power == 0)
        count = multiplicity[roots]

        def function(side: int) -> ExponentialPolynomial:
            layers = [solution[first + j * (count > j), side] * (count > j).astype(int) for j in range(count.max())]
            return ExponentialPolynomial(arithmetic, values[roots], layers, roots == 0, anchored[first], b)

        return matrix, columns, [function(side) for side in range(sides.shape[1])]

    def _conditions(
        self, side: Integers, factor: Integers, mode_root: Integers, power: Integers, barrier: Number
    ) -> tuple[Number, Number]:
        """The rows for one barrier, and their right side: Taylor coefficients of `exp(t barrier) f(r + t)`.

        There is a row for each f in the basis, and a column for each mode. The right side is the same at r = 0.
        """
        arithmetic, values = self.points.arithmetic, self.points.values
        row_root, row_order = _repeat(np.flatnonzero(side), side[side > 0])
        k, j = row_root[:, None], row_order[:, None] + 1
        root = np.append(mode_root, 0)
        terms = int(power.max()) + 1
        regular = self.points.series(factor, root, terms)
        table = arithmetic.array(series_product(regular, [barrier**n / factorial(n) for n in range(terms)]))

        # The row of `G(s)/(s - r_k)^j` is the series of G times the binomial series of `(gap + t)^-j`. At the root r_k
        # itself the division lowers the order to which G vanishes instead.
        own = k == root
        gaps = arithmetic.where(own, 1, values[root][None, :] - values[row_root][:, None])
        vanishing = side[root] - j * own
        rows, binomial = 0, np.ones(own.shape, int)
        for n in range(terms):
            index = power - vanishing - n
            coefficients = table[np.maximum(index, 0), np.arange(root.size)] * (binomial * (index >= 0))
            rows = rows + coefficients * arithmetic.power(gaps, -j - n)
            binomial = binomial * (-j - n) // (n + 1) * ~own
        scaled = rows / regular[0][own.argmax(1)][:, None]
        return scaled[:, :-1], scaled[:, -1]


def _repeat(items: Integers, counts: Integers) -> tuple[Integers, Integers]:
    """Each item `counts` times, and the number of each copy from 0."""
    return np.repeat(items, counts), np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
