"""The boundary equations of a modulated Brownian motion, with matrices in place of single roots.

Eigenvectors lose every digit once there are dozens of states, and do not exist where roots repeat. So the
modes of each side are kept together, as the chances of passing through a layer and of turning back in it.
A thin layer comes from a matrix exponential, and thick ones by doubling, which only adds positive numbers.
In doubles, one series of doublings serves any number of levels, which are found in it by bisection.

Each state with a drift is one variable, known at the barrier that it moves to. A Brownian state is two,
`h + e h'` and `h - e h'`, which for a small e behave like states that move up and down.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import BeyondReach, Integers, Number, PrecisionTooLow
from ..arithmetic.doubles import ROUNDOFF, UNDERFLOW, Doubles
from ..arithmetic.midpoints import Enclosures, Plain

BROWNIAN = 2
"""The kind of a state with a variance. That of any other is the sign of its drift."""
MOST_DOUBLINGS = 200
"""Enough for any level that a float can tell from the next, and an end to the search when the mean is 0."""
NEGLIGIBLE_CHANCE = 1e-300
"""Smaller entries of a layer are dropped in doubles, as subnormal numbers slow a matrix product a hundredfold."""
DEPTH_IN_PRECISIONS = 3
"""A layer is deep once the chance of rising through it is 2^-bits to this power, which leaves room for moments."""
DIVERGED_BITS = 20
"""A bound on a chance that is above 2 to this power shows that the balls have lost all their digits."""
MARGIN, LEAST_ERROR, LEAST_ABSOLUTE_ERROR = 8, 2e-12, 1e20 * UNDERFLOW
"""In doubles the error is so many times the gap between two runs, as they may agree by chance; plus a relative error
that covers levels whose gaps are merged; plus an absolute one that covers the dropped entries."""


class Rounding(NamedTuple):
    """How one run in doubles is made to round differently from another."""

    coarseness: float
    """Below 1. It sets the thickness of the first layer, and changes nothing but the rounding."""
    shift: float
    """The share by which each drift is moved up, to stand for the error that it had on becoming a float."""

    def moved(self, drifts: NDArray) -> NDArray:
        """The drifts of this run."""
        return drifts + abs(drifts) * self.shift if self.shift else drifts


FIRST_RUN, SECOND_RUN = Rounding(0.5, 0.0), Rounding(0.3, 2 * ROUNDOFF)


def with_error(plain: Enclosures, compute: Callable[[Rounding], NDArray], *, twice: bool) -> Number:
    """The result with its error. Balls carry their own; for doubles it is estimated from a second run, if `twice`."""
    first = compute(FIRST_RUN)
    if not plain.double:
        return plain.wrap(first)
    gap = abs(compute(SECOND_RUN) - first) if twice else 0
    return Doubles(first, MARGIN * gap + LEAST_ERROR * abs(first) + LEAST_ABSOLUTE_ERROR)


class DeepLayer(NamedTuple):
    """A layer too thick to rise through, which stands for all that lies below a level."""

    matrix: NDArray
    thickness: Plain
    leak: Plain
    """A bound on the chance of rising through it after all, from any variable."""


@dataclass(frozen=True)
class Motion:
    """A modulated Brownian motion that is killed at the rates `kill`. `rates` is its generator without the diagonal."""

    rates: NDArray
    drifts: NDArray
    variances: NDArray
    kill: NDArray
    kinds: Integers


class Layers:
    """The layers of one motion, and the solutions h that they give.

    The variables are, in order: the `up` that move up, those that move down (`moving` in all), being killed, and so
    many repeated `integrals` of the sum of h weighted by `integrand`. They solve `y' = signs matrix y`. A layer is the
    matrix that maps the first at its top, and the others at its bottom, to their values at the opposite sides.
    """

    def __init__(
        self, plain: Enclosures, motion: Motion, coarseness: float, integrand: NDArray | None = None, integrals: int = 0
    ) -> None:
        self.plain, self.motion, self.coarseness = plain, motion, coarseness
        kinds, size = motion.kinds, motion.kinds.size
        self.states = np.concatenate([np.flatnonzero(kinds > 0), np.flatnonzero((kinds < 0) | (kinds == BROWNIAN))])
        self.up, self.moving = int((kinds > 0).sum()), self.states.size
        self.size = self.moving + 1 + integrals
        paired = kinds[self.states] == BROWNIAN
        self.pairs = np.flatnonzero(paired).reshape(2, -1)
        rates = np.column_stack([motion.rates, motion.kill])

        # `values` gives h in every state, and in the state of being killed, from the variables.
        self.values = plain.zeros(size + 1, self.size)
        self.values[np.append(self.states, size), np.arange(self.moving + 1)] += np.append(np.where(paired, 0.5, 1), 1)
        if (still := np.flatnonzero(kinds == 0)).size:
            staying = np.diag(rates[still].sum(1)) - rates[np.ix_(still, still)]
            self.values[still] = plain.solve(staying, plain.matmul(rates[still], self.values))

        drift, variance, out = motion.drifts[self.states], motion.variances[self.states], rates[self.states].sum(1)
        sides = np.where(np.arange(self.moving) < self.up, 1, -1)
        d, v, g = (x[paired].astype(float) for x in (drift, variance, out))
        # The e of each Brownian state, small enough for the rates between its two variables to be positive.
        self.split_length = plain.zeros(paired.sum()) + coarseness * v / (
            2 * abs(d) + np.sqrt(2 * g * v) + (g == 0) * (d == 0) * v
        )
        speeds = drift * sides
        speeds[paired] = variance[paired] / (2 * self.split_length)
        self.matrix = plain.zeros(self.size, self.size)
        self.matrix[: self.moving] = plain.matmul(rates[self.states], self.values) / speeds[:, None]
        turning = (
            1 / (2 * self.split_length) - ((drift * sides)[paired] + out[paired] * self.split_length) / variance[paired]
        )
        self.matrix[self.pairs.ravel(), self.pairs[::-1].ravel()] += turning
        np.fill_diagonal(self.matrix, 0 * self.matrix[0, 0])
        np.fill_diagonal(self.matrix, -self.matrix.sum(1))
        if integrand is not None:
            self.matrix[self.moving + 1] = plain.matmul(integrand[None, :], self.values[:-1])[0]
            self.matrix[np.arange(self.moving + 2, self.size), np.arange(self.moving + 1, self.size - 1)] += 1
        self.signs = np.where(np.arange(self.size) < self.up, -1, 1)
        self.norm = float(abs(self.matrix[: self.moving].astype(float)).sum(1).max()) or 1.0

    def _inside(self, lower: NDArray, upper: NDArray) -> NDArray:
        """The variables between two layers, from those that enter them."""
        plain, n = self.plain, self.up
        back = plain.matmul(upper[:n, n:], lower[n:])
        onwards = np.column_stack([upper[:n, :n], back[:, n:]])
        loop = -back[:, :n]
        np.fill_diagonal(loop, 0 * loop[0, 0])
        np.fill_diagonal(loop, onwards.sum(1) - loop.sum(1))
        rising = plain.solve_dominant(loop, onwards)
        falling = plain.matmul(lower[n:, :n], rising)
        falling[:, n:] += lower[n:, n:]
        return np.vstack([rising, falling])

    def _stacked(self, lower: NDArray, upper: NDArray, inside: NDArray) -> NDArray:
        """The layer that one on top of another makes, given their `_inside`."""
        plain, n = self.plain, self.up
        layer = np.vstack([plain.matmul(lower[:n, :n], inside[:n]), plain.matmul(upper[n:, n:], inside[n:])])
        layer[:n, n:] += lower[:n, n:]
        layer[n:, :n] += upper[n:, :n]
        if plain.double:
            layer[abs(layer) < NEGLIGIBLE_CHANCE] = 0
            layer[: self.moving] /= layer[: self.moving].sum(1)[:, None]
        return layer

    def _thin_layer(self, thickness: Plain) -> tuple[NDArray, int]:
        """A layer whose matrix exponential has a norm of about 1/4, and how many doublings give it that thickness."""
        plain, n = self.plain, self.up
        doublings = math.ceil(math.log2(max(4 * self.norm * float(thickness) / self.coarseness**2, 1)))
        if doublings > MOST_DOUBLINGS:
            raise BeyondReach("the level is too large for the speed of the chain")
        across = plain.exponential(self.matrix * self.signs[:, None] * (thickness / 2**doublings))
        rising = plain.solve_dominant(
            across[:n, :n], np.column_stack([plain.zeros(n, n) + np.eye(n, dtype=int), -across[:n, n:]])
        )
        falling = plain.matmul(across[n:, :n], rising)
        falling[:, n:] += across[n:, n:]
        return np.vstack([rising, falling]), doublings

    def layer(self, thickness: Plain) -> NDArray:
        """The layer of that thickness."""
        layer, doublings = self._thin_layer(thickness)
        for _ in range(doublings):
            layer = self._stacked(layer, layer, self._inside(layer, layer))
        return layer

    @cached_property
    def deep(self) -> DeepLayer:
        """The first layer, in a series of doublings, that is too thick to rise through."""
        thickness = self.plain.zeros(1)[0] + 2.0 ** -math.ceil(math.log2(self.norm))
        layer, arithmetic = self.layer(thickness), self.plain.arithmetic
        for _ in range(MOST_DOUBLINGS):
            inside = self._inside(layer, layer)
            chances = inside[: self.moving, : self.up].sum(1)
            layer, thickness = self._stacked(layer, layer, inside), 2 * thickness
            bound = self.plain.largest(chances)
            size = arithmetic.log_size(self.plain.wrap(bound))
            if size < -DEPTH_IN_PRECISIONS * arithmetic.bits:
                return DeepLayer(layer, thickness, 8 * bound)
            if not size < DIVERGED_BITS:
                break
        raise PrecisionTooLow

    def _entering(self, whole: NDArray, payoff: NDArray) -> NDArray:
        """The variables at the barriers where they enter, if h is `payoff` at the top and 0 at the bottom."""
        entering = self.plain.zeros(self.size)
        entering[: self.up] = payoff[self.states[: self.up]]
        if self.pairs.size:
            entering[self.pairs[0]] *= 2
            mine, partner = self.pairs.ravel(), self.pairs[::-1].ravel()
            own = entering[mine]
            entering[mine] = 0 * own
            matrix = whole[np.ix_(partner, mine)] + np.eye(mine.size, dtype=int)
            entering[mine] = self.plain.solve(matrix, own - self.plain.matmul(whole[partner], entering))
        return entering

    def solve(self, gaps: list[Plain], payoff: NDArray, *, open_below: bool) -> list[NDArray]:
        """The variables at the bottom and after each gap, going up. If `open_below`, a deep layer lies under that."""
        known: dict[object, NDArray] = {}
        # Evenly spaced levels have gaps that differ only by rounding, and share one layer.
        keys = [f"{gap:.13g}" if self.plain.double else k for k, gap in enumerate(gaps)]
        for key, gap in zip(keys, gaps, strict=True):
            if key not in known:
                known[key] = self.layer(gap)
        return self._at_edges([known[key] for key in keys], payoff, open_below=open_below)

    def _at_edges(self, layers: list[NDArray], payoff: NDArray, *, open_below: bool) -> list[NDArray]:
        """The variables at the bottom of a stack of layers, and at the top of each."""
        whole, insides = self.deep.matrix if open_below else layers[0], []
        for layer in layers if open_below else layers[1:]:
            insides.append(self._inside(whole, layer))
            whole = self._stacked(whole, layer, insides[-1])
        entering = self._entering(whole, payoff)
        found, n = [entering.copy()], self.up
        found[0][n:] = self.plain.matmul(whole[n:], entering)
        for inside in insides[::-1]:
            found.append(self.plain.matmul(inside, np.concatenate([found[-1][:n], entering[n:]])))
        if not open_below:
            rising = self.plain.matmul(layers[0][:n], np.concatenate([found[-1][:n], entering[n:]]))
            found.append(np.concatenate([rising, entering[n:]]))
        return found[::-1]

    def by_bisection(self, places: NDArray, thickness: float, payoff: NDArray, *, open_below: bool) -> NDArray:
        """The variables in doubles, with a column for each of the places in a layer of that thickness.

        A place is a height above the bottom or, if `open_below`, a depth below the top. Each doubling of a layer gives
        its middle from its two ends, so halving brings every place within a thin layer, for one product of matrices.
        """
        (layer, doublings), middles = self._thin_layer(thickness), []
        for _ in range(doublings):
            middles.append(self._inside(layer, layer))
            layer = self._stacked(layer, layer, middles[-1])
        bottom, top = (y[:, None] for y in self._at_edges([layer], payoff, open_below=open_below))
        near, far = (top, bottom) if open_below else (bottom, top)
        offsets, enters_near = places.clip(0, thickness), (np.arange(self.size)[:, None] < self.up) == open_below
        for middle in middles[::-1]:
            thickness /= 2
            between, beyond = middle @ np.where(enters_near, near, far), offsets >= thickness
            near, far = np.where(beyond, between, near), np.where(beyond, far, between)
            offsets = offsets - beyond * thickness
        # From the nearer end, so that a variable which vanishes at a barrier keeps its digits beside it.
        beyond = offsets > thickness / 2
        return self._moved(np.where(beyond, far, near), (offsets - beyond * thickness) * (-1 if open_below else 1))

    def _moved(self, variables: NDArray, rises: NDArray) -> NDArray:
        """Each column of doubles a short way further up, by Taylor's series until it changes not even a tiny entry."""
        derivative, term, order = self.matrix * self.signs[:, None], variables, 0
        while (abs(term) > ROUNDOFF * abs(variables) + NEGLIGIBLE_CHANCE).any():
            order += 1
            term = derivative @ term * (rises / order)
            variables = variables + term
        return variables

    def reading(self, weights: NDArray, *, slope: bool = False) -> NDArray:
        """The row for the weighted sum of h over the states, or of its derivative."""
        row = self.plain.matmul(weights[None, :], self.values[:-1])
        return (self.plain.matmul(row, self.matrix * self.signs[:, None]) if slope else row)[0]

    def flux(self, pi: NDArray) -> NDArray:
        """The row for the sum of `pi (drift h + variance h'/2)` at the bottom, where h vanishes unless it rises."""
        row, states = self.plain.zeros(self.size), self.states[: self.up]
        row[: self.up] = pi[states] * self.motion.drifts[states]
        row[self.pairs[0]] = (pi * self.motion.variances)[self.states[self.pairs[0]]] / (
            2 * self.split_length[: self.pairs.shape[1]]
        )
        return row
