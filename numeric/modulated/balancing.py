"""Matrix balancing: the least total of the flows `a_ij u_j / u_i` over all positive vectors u.

The total is convex in log u, and least where as much flows into each state as out of it. Osborne's sweeps, which
balance one state at a time, find the orders of magnitude, and Newton's method the digits.

Any u bounds the least total from above. By duality, any balanced flow F bounds it from below by the sum of
`F - F log(F / a)`. Flows f that miss the balance by D in all can be balanced by changing none of them by more than D,
and the two bounds then differ by at most the sum of `D^2 / f`.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import BeyondReach, Integers, Number, NumericArithmetic, PrecisionTooLow
from ..arithmetic.midpoints import Midpoints

MOST_ROUNDS = 200
"""Far from the balance a round gains about a factor e, and near it the digits double."""
MOST_HALVINGS = 30
"""Of a Newton step that does not lower the total."""
LONGEST_STEP = 20
"""In log u. A longer Newton step is shortened, so that no flow overflows."""


@dataclass(frozen=True)
class Network:
    """A strongly connected graph on `size` states, with an edge from each of `sources` to the same of `targets`."""

    size: int
    sources: Integers
    targets: Integers

    def least_total(self, arithmetic: NumericArithmetic, rates: Number) -> Number:
        """The least total flow for those rates on the edges, with a proved error."""
        # The bounds hold for any u, so the search for it has an arithmetic of its own and is no evidence.
        plain = Midpoints(copy(arithmetic))
        u = plain.wrap(self._balancing_vector(plain, plain.of(rates)))
        flows = rates * u[self.targets] / u[self.sources]
        misses = [flows[self.sources == k].sum() - flows[self.targets == k].sum() for k in range(self.size)]
        imbalance = arithmetic.function("Abs", arithmetic.array(misses)).sum()
        largest = np.maximum(arithmetic.log_size(imbalance), arithmetic.log_error(imbalance))
        if not (largest + 2 < arithmetic.log_size(flows)).all():
            raise PrecisionTooLow
        return arithmetic.widen_by_bound(flows.sum(), imbalance * (imbalance / flows).sum())

    def _balancing_vector(self, plain: Midpoints, rates: NDArray) -> NDArray:
        """The u that balances the flows, as nearly as the working precision allows."""
        u, last = plain.zeros(self.size) + 1, np.inf
        edges = [(np.flatnonzero(self.sources == k), np.flatnonzero(self.targets == k)) for k in range(self.size)]
        for _ in range(MOST_ROUNDS):
            for k, (out, into) in enumerate(edges):
                u[k] = np.sqrt((rates[out] * u[self.targets[out]]).sum() / (rates[into] / u[self.sources[into]]).sum())
            u = plain.of(plain.wrap(u))
            step = self._newton_step(plain, self._flows(rates, u))
            length = plain.arithmetic.log_size(plain.wrap(step)).max()
            if not np.isfinite(length):
                break
            if length < -plain.arithmetic.bits / 4:  # The total is too flat here to judge a step, and none is too long.
                u = u * np.exp(step)
                if length < -plain.arithmetic.bits / 2 or length > last - 1:
                    break
                last = length
            else:
                u = self._lowered(plain, rates, u, step * min(1.0, LONGEST_STEP * 2.0 ** -float(length)))
        return u

    def _flows(self, rates: NDArray, u: NDArray) -> NDArray:
        return rates * u[self.targets] / u[self.sources]

    def _newton_step(self, plain: Midpoints, flows: NDArray) -> NDArray:
        """The step in log u, which leaves the busiest state as it is. The Hessian is the Laplacian of the flows."""
        matrix = plain.zeros(self.size, self.size)
        matrix[self.sources, self.targets] = flows
        out, into = matrix.sum(1), matrix.sum(0)
        free, step = np.delete(np.arange(self.size), np.argmax(out)), plain.zeros(self.size)
        laplacian = np.diag(out + into) - matrix - matrix.T
        try:
            step[free] = plain.solve(laplacian[free][:, free], (out - into)[free])
        except BeyondReach:
            raise PrecisionTooLow from None
        return step

    def _lowered(self, plain: Midpoints, rates: NDArray, u: NDArray, step: NDArray) -> NDArray:
        """u after the longest halving of the step that does not surely raise the total."""
        total = self._flows(rates, u).sum()
        for _ in range(MOST_HALVINGS):
            moved = u * np.exp(step)
            if not self._flows(rates, moved).sum() > total:
                return plain.of(plain.wrap(moved))
            step = step / 2
        return u
