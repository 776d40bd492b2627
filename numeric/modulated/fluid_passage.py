"""First passage of a fluid within a time, by uniformisation.

Let u_i(t, x) be the chance of rising by x within t from the state i, so that `du/dt + drifts du/dx = Q u`. Let the
chain move at the events of a Poisson process, by a matrix P. Given n events, u is a polynomial of the degree n in x/t
between any two neighbouring speeds. Write it in Bernstein's basis: the equation then makes each coefficient an average
of a neighbour and of one for n - 1 events. Nothing is subtracted, and the kinks in time cost no digit.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import Integers
from ..arithmetic.midpoints import Enclosures


def _coefficients(
    plain: Enclosures, moves: NDArray, drifts: NDArray, speeds: NDArray, ranks: Integers
) -> Iterator[NDArray]:
    """For 0, 1, 2, ... events, the Bernstein coefficients by their number, the state and the interval of speeds."""
    low, high, d = speeds[:-1], speeds[1:], drifts[:, None]
    fast = ranks[:, None] > np.arange(low.size)
    # In a state that is faster than the interval the recursion runs up from its slow end, and else down from the other.
    span = np.where(fast, d - low, high - d)
    own, neighbour = (high - low) / span, np.where(fast, d - high, low - d) / span
    coefficients = plain.zeros(1, *fast.shape) + fast.astype(int)
    decays = [plain.zeros(*fast.shape) + 1]
    while True:
        yield coefficients
        n, by_state = len(coefficients), np.moveaxis(coefficients, 1, 0)
        moved = np.moveaxis(plain.matmul(moves, by_state.reshape(drifts.size, -1)).reshape(by_state.shape), 0, 1)
        terms = np.concatenate([plain.zeros(1, *fast.shape), np.where(fast, moved, moved[::-1]) * own])
        for k in range(1, n):
            terms[k + 1] += terms[k] * neighbour
        decays.append(decays[-1] * neighbour)
        # Each interval starts with the value at which the one before has ended: 1 at the speed 0, and 0 at the highest.
        rising, falling = plain.zeros(*fast.shape) + 1, plain.zeros(*fast.shape)
        for j in range(1, low.size):
            rising[:, j] = terms[n, :, j - 1] + decays[n][:, j - 1] * rising[:, j - 1]
            falling[:, -j - 1] = terms[n, :, -j] + decays[n][:, -j] * falling[:, -j]
        terms += np.array(decays) * np.where(fast, rising, falling)
        coefficients = np.where(fast, terms, terms[::-1])


def chances_by_events(
    plain: Enclosures, moves: NDArray, drifts: NDArray, speeds: NDArray, ranks: Integers, interval: int, shares: NDArray
) -> Iterator[NDArray]:
    """For 0, 1, 2, ... events within the time, the chance of passage from each state.

    `moves` is P, whose rows sum to at most 1. `speeds` are 0 and the positive drifts in order, and `ranks` gives the
    place of each drift among them, or 0. The level over the time divides that `interval` into the two `shares`.
    """
    basis = plain.zeros(1) + 1
    for coefficients in _coefficients(plain, moves, drifts, speeds, ranks):
        yield (coefficients[:, :, interval] * basis[:, None]).sum(0)
        basis = np.append(basis * shares[1], 0) + np.append(0, basis * shares[0])
