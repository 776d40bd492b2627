"""The scale function of a process with jumps one way, from its renewal equation on an even grid.

Let K be the stop-loss function of the Lévy measure, m the mean, and sigma^2 the variance of the Brownian term. Written
in x, `(psi(s) - q)` times the transform of W being 1 says that

    sigma^2 W'(x)/2 + the integral of (K(x - y) - m - q (x - y)) dW(y) = 1.

dW is taken to be even within each cell. The equation is then met at the end of each cell, or with a Brownian term on
average over it. Its differences from cell to cell are a discrete renewal equation, which one FFT solves. The error
falls like the square of the step, more slowly if the small jumps have unbounded variation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arithmetic import Floats

PADDING, DAMPING = 8, 32.0
"""The FFT is so many times as long as the grid, and the series is damped by exp(-DAMPING) over that length. What wraps
round is then 1e-14, and undoing the damping multiplies the rounding error by no more than exp(4)."""
HALVINGS, NODES_A_PANEL = 200, 6
"""K may be infinite at 0, so the first cell is halved again and again, with a Gauss rule on each piece."""


@dataclass(frozen=True)
class Cells:
    """The stop-loss function on a grid of even cells, from 0."""

    step: float
    at_ends: Floats
    """Its value at the right end of each cell."""
    means: Floats
    moments: Floats
    """The mean over each cell of K times the share of the cell that lies to the left."""

    @classmethod
    def by_simpson(cls, stop_loss: Callable[[Floats], Floats], step: float, samples: Floats) -> Cells:
        """The cells from `samples` of K, which are at the middle and the right end of each."""
        middles, ends = samples.reshape(-1, 2).T
        means, moments = (np.append(0, ends[:-1]) + 4 * middles + ends) / 6, (2 * middles + ends) / 6
        nodes, weights = np.polynomial.legendre.leggauss(NODES_A_PANEL)
        widths = 2.0 ** -np.arange(1, HALVINGS + 1)[:, None]
        shares = (widths * (3 + nodes) / 2).ravel()
        masses = stop_loss(shares * step) * (widths * weights / 2).ravel()
        means[0], moments[0] = masses.sum(), masses @ shares
        return cls(step, ends, means, moments)


def grids(stop_loss: Callable[[Floats], Floats], reach: float, cells: int, count: int) -> list[Cells]:
    """That many grids up to `reach`, each twice as fine as the one before, and the last with so many `cells`.

    Each has a Simpson rule of its own, so that their differences show the error of that rule at a kink too.
    """
    samples = stop_loss(np.arange(1, 2 * cells + 1) * (reach / (2 * cells)))
    strides = (2**k for k in reversed(range(count)))
    return [Cells.by_simpson(stop_loss, reach * stride / cells, samples[stride - 1 :: stride]) for stride in strides]


@dataclass(frozen=True)
class RenewalEquation:
    """The equation on one grid. Its results are arrays over the ends of the cells, with 0 first."""

    cells: Cells
    mean: float
    half_variance: float
    at_zero: float
    """W(0): one over the speed of the drift for paths of bounded variation, and else 0."""
    q: float
    growth: float
    """dW is about exp(growth x). That is divided out, so that small and large values keep their digits."""

    @cached_property
    def _kernel(self) -> Floats:
        """What the jumps and the Brownian term add to an equation, for a unit of dW so many cells before it."""
        cells = self.cells
        if not self.half_variance:
            return cells.means
        kernel = cells.means - cells.moments + np.append(0, cells.moments[:-1])
        kernel[0] += self.half_variance / cells.step
        return kernel

    @cached_property
    def _scaling(self) -> Floats:
        count = self.cells.means.size
        return np.exp(-np.arange(count) * (self.growth * self.cells.step + DAMPING / (PADDING * count)))

    def _transform(self, sequence: Floats) -> np.ndarray:
        return np.fft.rfft(sequence * self._scaling, PADDING * sequence.size)

    def _sequence(self, transform: np.ndarray) -> Floats:
        return np.fft.irfft(transform)[: self._scaling.size] / self._scaling

    @cached_property
    def _masses(self) -> np.ndarray:
        """The transform of the masses of dW in the cells."""
        cells, discount = self.cells, self.q * self.cells.step
        differences = np.diff(self._kernel, prepend=0) - discount
        # The terms in m and q, in the first two equations that a cell enters.
        if self.half_variance:
            differences[:2] += np.array([5 / 6, 1 / 6]) * discount - self.mean / 2
        else:
            differences[0] += discount / 2 - self.mean
        source = self.at_zero * (discount - np.diff(cells.at_ends, prepend=self.mean))
        source[0] += 1
        return self._transform(source) / self._transform(differences)

    def scale_function(self, integrals: int = 0) -> Floats:
        """W, or a repeated integral of it."""
        values = np.cumsum(np.append(self.at_zero, self._sequence(self._masses)))
        for _ in range(integrals):
            values = np.append(0, np.cumsum(values[1:] + values[:-1])) * (self.cells.step / 2)
        return values

    def passage(self) -> Floats:
        """The chance of ever passing each level, for q = 0 and m < 0. It is 1 + m W, summed here without cancelling."""
        kernel = self._transform(self._kernel) + (self.mean / 2 if self.half_variance else 0)
        later = self._sequence(kernel * self._masses) + self.at_zero * self.cells.at_ends
        return np.append(1 + self.mean * self.at_zero, later)


def zigzag(values: Floats) -> Floats:
    """At each point, the height of the part of the values that alternates from one point to the next.

    A Brownian term whose boundary layer is far narrower than a cell leaves such a part, the same on every grid.
    """
    return np.pad(abs(np.diff(values, 4)) / 2**4, 2, mode="edge")
