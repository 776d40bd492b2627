"""A discretised generator that is tilted by costs: its resolvent, its largest eigenvalue, and the cumulants.

A function u is a vector of unknowns. `M u` are its values at the points where time passes, and `A(theta) u` are those
of the generator, with each cost c weighted by exp(theta c). Rows with no M join panels, or hold at a barrier.
`A(theta) u = psi M u` is the eigenproblem of Andersen et al., Theorem 14.4.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import BeyondReach
from ..arithmetic.midpoints import Midpoints, Plain
from .shifted_rates import at_shifted_rates

SIGN_TOLERANCE = 1e-6
"""An eigenfunction counts as positive if it goes below 0 by no more than this share of its largest value."""
CANDIDATES = 12
"""So many of the largest real eigenvalues are tried for a positive eigenfunction, as a few may be spurious."""
MOST_ITERATIONS = 12
"""Of the Rayleigh quotient, which converges cubically."""
FINER = 1e-3
"""The iteration stops at a change this much below the offset of its shift."""
SMALL_EIGENVALUE = 1e-6
"""Below this share of the rates, the rounding of the untilted generator would take digits from an eigenvalue."""


@dataclass(frozen=True)
class Jumps:
    """Segments of quadrature nodes. Each starts from one point, and ends in one panel or at one point."""

    rows: NDArray
    columns: NDArray
    masses: NDArray
    costs: NDArray
    basis: NDArray | None
    """The polynomials of the panel at the nodes; None for jumps that end at a point."""
    costly: bool
    """False if the costs are known to be 0."""


class TiltedGenerator(ABC):
    """The problems that are solved with M and A(theta), whatever the unknowns stand for."""

    plain: Midpoints
    size: int

    @property
    @abstractmethod
    def _local(self) -> tuple[NDArray, NDArray, NDArray]:
        """M; the part of A without jumps or costs; and the part in proportion to theta."""

    @property
    @abstractmethod
    def _jumps(self) -> list[Jumps]:
        """The rest of A."""

    @property
    @abstractmethod
    def _one(self) -> NDArray:
        """The unknowns of the constant function 1. The first of them is 1."""

    def _add(self, matrix: NDArray, jumps: Jumps, factors: NDArray | int) -> None:
        """Adds the jumps to the matrix, each weighted by its factor."""
        weighted = np.where(jumps.masses == 0, jumps.masses, jumps.masses * factors)
        if weighted.size:
            np.add.at(
                matrix,
                (jumps.rows, jumps.columns),
                (weighted if jumps.basis is None else jumps.basis * weighted).sum(-1),
            )

    @cached_property
    def _untilted(self) -> NDArray:
        """A(0)."""
        M, A, _ = self._local
        matrix, rates = A.copy(), self.plain.zeros(self.size)
        for jumps in self._jumps:
            self._add(matrix, jumps, 1)
            np.add.at(rates, jumps.rows, jumps.masses.sum(1))
        return matrix - M * rates[:, None]

    def _tilt(self, factor: Callable[[NDArray], NDArray]) -> NDArray:
        """The jumps' part of A, with each weighted by a function of its cost."""
        matrix = self.plain.zeros(self.size, self.size)
        for jumps in (jumps for jumps in self._jumps if jumps.costly):
            self._add(matrix, jumps, factor(jumps.costs))
        return matrix

    def _slope(self, theta: Plain) -> NDArray:
        """A'(theta)."""
        return self._local[2] + self._tilt(lambda cost: cost * np.exp(cost * theta))

    def _solve(self, matrix: NDArray, column: NDArray) -> NDArray:
        """The solution, with the rows scaled to one size, since narrow panels make theirs large."""
        scales = np.exp2(-np.round(np.log2(abs(matrix.astype(float)).max(1))))
        return self.plain.solve(matrix * scales[:, None], (column.T * scales).T)

    def cumulants(self) -> tuple[Plain, Plain]:
        """The first two derivatives of psi at 0, by perturbation. They take the place of the first unknown."""
        M, slope, times = self._local[0], self._slope(0), self.plain.matmul
        bordered = np.column_stack([times(M, self._one), -self._untilted[:, 1:]])
        g = self._solve(bordered, times(slope, self._one))
        mean, g[0] = g[0], 0 * g[0]
        second = times(self._tilt(np.square), self._one) + 2 * times(slope - M * mean, g)
        return mean, self._solve(bordered, second)[0]

    @property
    def unit_source(self) -> NDArray:
        """The column for a reward at the rate 1."""
        return self.plain.matmul(self._local[0], self._one)

    @property
    def cost_source(self) -> NDArray:
        """The column for the mean rate of the costs."""
        return self.plain.matmul(self._slope(0), self._one)

    def source(self, u: NDArray) -> NDArray:
        """The column for a reward at the rate u, which is given by its unknowns."""
        return self.plain.matmul(self._local[0], u)

    def _weighted(self, theta: Plain) -> NDArray:
        """A(theta) - A(0)."""
        return self._local[2] * theta + self._tilt(lambda cost: np.expm1(cost * theta))

    def resolvent(self, q: Plain, columns: NDArray, theta: Plain = 0) -> NDArray:
        """The unknowns of the u with `(q M - A(theta)) u = columns`."""
        matrix = self._local[0] * q - self._untilted
        return self._solve(matrix - self._weighted(theta) if theta else matrix, columns)

    def at_complex_rates(
        self, rows: NDArray, columns: NDArray, q: float, theta: float = 0
    ) -> Callable[[NDArray], NDArray]:
        """What `rows` read from the `resolvent`, for many complex rates of about the size of q, in doubles."""
        step = self.resolvent(q, self._local[0], theta)
        return at_shifted_rates(-step, rows, self.resolvent(q, columns, theta), q)

    def passage_transform(self, q: float, s: complex) -> NDArray:
        """The unknowns of the Laplace transform in x of `E exp(-q tau)`, or for q = 0 of `E tau`, in doubles.

        Here tau is the time at which the cost, which must never fall, passes x (Andersen et al., Theorem 14.2).
        """
        weighted = self._local[2] * -s
        for jumps in (jumps for jumps in self._jumps if jumps.costly):
            self._add(weighted, jumps, np.expm1(jumps.costs * -s))
        matrix = self._local[0] * q - self._untilted - weighted
        scales = abs(matrix).max(1)
        return (
            np.linalg.solve(matrix / scales[:, None], (-weighted @ self._one if q else self.unit_source) / scales) / s
        )

    def _positive(self, u: NDArray) -> bool:
        values = self._local[0].astype(float) @ u.real
        return bool(values.min() * values.max() > -SIGN_TOLERANCE * abs(values).max() ** 2)

    def _rough_eigenvalue(self, A: NDArray) -> float:
        """The largest real eigenvalue with a positive eigenfunction, in doubles."""
        from scipy.linalg import eig

        scales = abs(A).max(1)[:, None]
        values, vectors = eig(A / scales, self._local[0].astype(float) / scales)
        for k in np.argsort(-np.where(np.isfinite(values) & (values.imag == 0), values.real, -np.inf))[:CANDIDATES]:
            if np.isfinite(values[k]) and self._positive(vectors[:, k]):
                return float(values[k].real)
        raise BeyondReach("the integral equation shows no positive eigenfunction")

    def eigenvalue(self, theta: Plain, guess: float | None) -> tuple[Plain, Plain]:
        """psi and its slope, by inverse iteration from both sides."""
        plain, M = self.plain, self._local[0]
        costs = self._weighted(theta)
        A = self._untilted + costs
        if not np.isfinite(A.astype(float)).all():
            raise BeyondReach("the costs are too large for the integral equation")
        psi = plain.zeros(1)[0] + (self._rough_eigenvalue(A.astype(float)) if guess is None else guess)
        right, left, offset = self._one, plain.matmul(M, self._one), 2.0 ** (-plain.arithmetic.bits // 2)
        for _ in range(MOST_ITERATIONS):
            # The shift is slightly off, so that the matrix is not exactly singular.
            shifted = A - M * (psi + offset * (abs(psi) + FINER * abs(A[0].astype(float)).min()))
            right, left = self._solve(shifted, plain.matmul(M, right)), plain.solve(shifted.T, plain.matmul(M.T, left))
            right, left = (x / abs(x.astype(float)).max() for x in (right, left))
            mass, before = (left * plain.matmul(M, right)).sum(), psi
            psi = (left * plain.matmul(A, right)).sum() / mass
            if abs(float(psi - before)) <= offset * FINER * abs(float(psi)):
                break
        if guess is not None and not self._positive(right.astype(float)):
            return self.eigenvalue(theta, None)
        if abs(float(psi)) < SMALL_EIGENVALUE * abs(A[0].astype(float)).max():
            # A(0) takes constants to 0, so the left eigenvector gives psi from the costs alone.
            psi = (left * plain.matmul(costs, self._one)).sum() / (left * plain.matmul(M, self._one)).sum()
        return psi, (left * plain.matmul(self._slope(theta), right)).sum() / mass
