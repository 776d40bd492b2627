"""The law of a reflected process at a time, as an exit problem on [0, 1] with a payoff inside too.

By Siegmund duality, `h(y) = P(V > 1 - y)` is the chance that the free process, started at y, has left at the top, or is
still inside and above `1 - start`. So dh is the law of 1 - V, and it has the unknowns of `Collocation`.
"""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.midpoints import Midpoints
from .collocation import Collocation
from .exit_problem import Kind, Problem


class ReflectedLaw(Collocation):
    """The discretised equation. Its `sojourn` counts only the time above `1 - start`, which must be a mark."""

    def __init__(self, plain: Midpoints, problem: Problem, degree: int, start: Fraction) -> None:
        super().__init__(plain, problem, degree)
        self._threshold = self.edges.index(1 - start)

    @cached_property
    def _heights(self) -> NDArray:
        """How far each collocation point is above the threshold, or 0."""
        heights = -np.array([edges[self._threshold] for edges in self._offsets])
        return np.where(heights.astype(float) > 0, heights, 0 * heights)

    def _unit_reward(self) -> NDArray:
        above = 0 * self._heights + (self._heights.astype(float) > 0)
        return np.append(-(self._heights if self.problem.kind is Kind.FLUX else above), self.plain.zeros(1))

    def after_jumps(self, n: int, rate_of_loss: NDArray) -> tuple[NDArray, NDArray]:
        """For `JUMPS` at rate 1: the unknowns after n of them, and the sum of what a row reads before each."""
        total = self.mass(Fraction(1), below=True, closed=True)
        step = self.plain.zeros(self.size + 1, self.size + 1)
        step[:-1, :-1] = self._solve(self._identity, np.vstack([self._identity + self._generator, total]))
        step[-1] = np.append(rate_of_loss, step[-1, -1] + 1)
        first = self._solve(self._identity, self._at_top() - self._unit_reward())
        last = self.plain.power(step, n, np.append(first, self.plain.zeros(1)))
        return last[:-1], last[-1:]
