"""The tables of methods for the passage of a Markov additive process within a time, and for its reflection at a time.

A passage is a `Transient` with a chain. With no b its statistic is that of the maximum up to the time t, and with
one it asks whether b is reached from the start. Trivial cases do not come here: t is positive, and the level is in
reach. The integral equation comes last, as it needs the least and resolves no kink in time.
"""

from __future__ import annotations

from ...methods import Table
from ..transient import grid, lattice, modulated
from . import by_collocation, by_doubling, by_modes, by_reversal, by_steps, reflection, uniformisation

MAXIMUM = Table(
    "first passage and the maximum within a horizon, under modulation",
    (
        uniformisation.UNIFORMISATION,
        by_doubling.DOUBLING,
        by_modes.EIGENMODES,
        by_reversal.LATTICE,
        by_reversal.GRID,
        by_collocation.PASSAGE,
        by_reversal.INTEGRAL_EQUATION,
    ),
    until_accurate=True,
)
OVERFLOW = Table(
    "overflow within a time, under modulation",
    (by_modes.EIGENMODES, by_steps.METHOD_OF_STEPS, by_collocation.PASSAGE),
    until_accurate=True,
)
EXIT = Table(
    "exit within a horizon, under modulation",
    (
        by_modes.BETWEEN_ABSORBING_BARRIERS,
        by_reversal.EXIT_ON_A_LATTICE,
        by_reversal.EXIT_ON_A_GRID,
        by_collocation.BETWEEN_ABSORBING_BARRIERS,
    ),
    until_accurate=True,
)
REFLECTION_AT_A_TIME = Table(
    "a reflected modulated process at a time",
    (modulated.EIGENMODES, lattice.CHARACTERISTICS, grid.GRID, reflection.AT_A_TIME),
    until_accurate=True,
)
