"""The generator of a Markov additive process on [0, 1], by collocation.

Each regime is a `ReflectedGenerator` on the same panels, and the unknowns are theirs, one state after the other. A
switch is a jump from the points of one regime to the unknowns of another.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import BeyondReach
from ..arithmetic.kinds import Tuning
from ..arithmetic.midpoints import Midpoints, Plain
from .reflected_generator import Dynamics, ReflectedGenerator
from .tilted_generator import Jumps, TiltedGenerator

MOST_UNKNOWNS = Tuning(doubles=3000, balls=700)
"""Of all states together. Only the blocks of the regimes and of the switches are filled, so the solving decides."""
BITS_AN_ITERATION = 8
"""The least that inverse iteration gains on an eigenvalue that is a millionth of the rates."""


class ModulatedGenerator(TiltedGenerator):
    """The generator on the panels between `edges`, with `degree` collocation points on each, for each state.

    Of `switches[i, j]` only the jumps and their costs are read. Their total rate is that of the switch, and a switch
    with no jump is an atom at 0.
    """

    def __init__(
        self,
        plain: Midpoints,
        regimes: Sequence[Dynamics],
        switches: Mapping[tuple[int, int], Dynamics],
        edges: list[Fraction],
        degree: int,
    ) -> None:
        self.plain, self.switches = plain, switches
        self.regimes = [ReflectedGenerator(plain, regime, edges, degree, switching=True) for regime in regimes]
        *self.starts, self.size = np.cumsum([0, *(regime.size for regime in self.regimes)]).tolist()
        if self.size > MOST_UNKNOWNS.of(plain.arithmetic.kind):
            raise BeyondReach(f"the integral equation would need {self.size} unknowns")

    @cached_property
    def _local(self) -> tuple[NDArray, NDArray, NDArray]:
        M, A, B = matrices = [self.plain.zeros(self.size, self.size) for _ in range(3)]
        for start, regime in zip(self.starts, self.regimes, strict=True):
            own = slice(start, start + regime.size)
            for matrix, block in zip(matrices, regime._local, strict=True):
                matrix[own, own] = block
        return M, A, B

    @cached_property
    def _jumps(self) -> list[Jumps]:
        streams = {**{(i, i): regime.dynamics for i, regime in enumerate(self.regimes)}, **self.switches}
        return [
            replace(jumps, rows=jumps.rows + self.starts[i], columns=jumps.columns + self.starts[j])
            for (i, j), dynamics in streams.items()
            for jumps in self.regimes[i].jumps_into(self.regimes[j], dynamics)
        ]

    @cached_property
    def _one(self) -> NDArray:
        return np.concatenate([regime._one for regime in self.regimes])

    def value_at(self, x: Fraction, state: int) -> NDArray:
        """The row that reads u at the level x in that state."""
        return np.concatenate([regime.value_at(x) * int(i == state) for i, regime in enumerate(self.regimes)])

    def payoff(self, side: int) -> NDArray:
        """The column for the payoff 1 at the bottom (0) or the top (1) in every state, if that barrier absorbs."""
        return np.concatenate([regime.payoff(side) for regime in self.regimes])

    def until_absorbed(self, column: NDArray) -> NDArray:
        """`resolvent(0, column)` for an absorbing top, however rarely it is reached.

        The solution is then nearly constant. The generator's value on constants is known without cancellation, so the
        constant takes the place of the first unknown.
        """
        u = self._solve(np.column_stack([self.payoff(1), -self._untilted[:, 1:]]), column)
        constant, u[0] = u[0], 0 * u[0]
        return u + self._one * constant

    def decay_rate(self) -> Plain:
        """Minus the largest eigenvalue, for an absorbing top."""
        if rate := -self.eigenvalue(0, None)[0]:
            return rate
        # It is far smaller than all the others, so inverse iteration at 0 converges at once.
        u = self._one
        for _ in range(self.plain.arithmetic.bits // BITS_AN_ITERATION):
            u = self.until_absorbed(self.source(u / u[0]))
        return 1 / u[0]
