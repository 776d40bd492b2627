"""Exit from an interval of whole numbers, from the ladder heights.

Turn the interval so that the shorter jumps go up, by at most d. With the renewal sequences u of the ascending and v of
the descending ladder, the time spent at y from the start x, before going below 0, is

    G(x, y) = (sum over 0 <= k <= min(x, y) of v(x - k) u(y - k))/c.

A path that leaves 0, ..., N - 1 at the top lands in the set A of the next d levels. By the strong Markov property the
law of where it lands is G(x, A) G(A, A)^-1. So the work is one system of d equations, and a few convolutions.
"""

from functools import cached_property

import numpy as np

from ..arithmetic import Floats
from .ladders import Ladders, convolve


class LadderExits:
    """The discounted chances of leaving so many states at either end, and the mean time, as vectors over the starts."""

    def __init__(self, ladders: Ladders, states: int) -> None:
        self._up, self._down, self._states = ladders.short, ladders.long, states
        self._order = slice(None, None, 1 if ladders.rises_are_shorter else -1)
        self._rises_are_shorter = ladders.rises_are_shorter
        levels = np.arange(states + self._up.heights.size)
        self._tilted_u, self._decay = self._up.renewal(levels), np.exp(-self._up.root * levels)
        self._u = self._tilted_u * self._decay
        self._v = self._down.renewal(levels) * np.exp(-self._down.root * levels)

    def leaving(self, *, top: bool) -> Floats:
        """The chance of leaving at the top, or else at the bottom."""
        return (self._by_short_jump if top == self._rises_are_shorter else self._by_long_jump)[self._order]

    @cached_property
    def time(self) -> Floats:
        """The mean time until the exit: that spent in the interval before going below it, less that after the top."""
        in_interval = convolve(self._v, np.cumsum(self._u[: self._states])[::-1])[: self._v.size]
        return self._before_the_top(in_interval / self._down.scale)[self._order]

    @cached_property
    def _by_short_jump(self) -> Floats:
        return self._at_landing(np.ones(self._up.heights.size))

    @cached_property
    def _by_long_jump(self) -> Floats:
        return self._before_the_top(self._down.tails(self._v.size))

    def _before_the_top(self, mean: Floats) -> Floats:
        """The part of a mean with no upper barrier that comes from before the first visit to A."""
        return mean[: self._states] - self._at_landing(mean[self._states :])

    @cached_property
    def _green(self) -> Floats:
        """c G(A, A). A step along a diagonal adds one term to the sum."""
        u, v, n = self._u, self._v, self._states
        green = np.empty((u.size - n, u.size - n))
        green[0], green[:, 0] = _correlate(u, v[: n + 1]), _correlate(v, u[: n + 1])
        for i in range(1, u.size - n):
            green[i, 1:] = green[i - 1, :-1] + v[n + i] * u[n + 1 :]
        return green

    def _at_landing(self, values: Floats) -> Floats:
        """The mean of `values` at the place of landing in A, from each start. The decay is kept out of the sums."""
        n, decay = self._states, self._decay
        charges = np.linalg.solve(self._green, values) * decay[: values.size]
        from_minimum = _correlate(self._tilted_u, charges)[n:0:-1]
        return convolve((self._v * decay)[:n], from_minimum)[:n] * decay[n:0:-1]


def _correlate(long: Floats, short: Floats) -> Floats:
    """The sum over j of `long[i + j] short[j]`, for each i at which all terms exist."""
    count = long.size - short.size + 1
    if min(count, short.size) == 1:
        return np.correlate(long, short)
    return convolve(long, short[::-1])[short.size - 1 :][:count]
