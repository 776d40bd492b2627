"""A sampled path of the reserve when claims are paid with a delay."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..errors import ParameterError
from ..estimators.delayed import payout_of
from ..estimators.techniques.samplers import sampler
from ..inputs.parameters import Scalar, Seed, real
from ..numeric.arithmetic import Floats
from ..routes.simulate import seed_sequence
from ..symbolic.delayed import Delayed
from .paths import time_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_VALUATIONS = 2e9
"""Of a claim at a time, each of which is valued at all later times: about a quarter of a minute."""


@dataclass(frozen=True, eq=False)
class ReservePath:
    """A simulated path of the reserve under delayed claims. `DelayedClaims.sample_path` returns one.

    Attributes:
        t: The times. That of each claim is there twice, for the values just before and just after it.
        reserve: The capital and the premiums less what has been paid, at those times.
        without_delay: The reserve if each claim were paid at once. The difference is what is still owed.
        arrivals: The times of the claims.
        claims: The sizes of those claims.

    Examples:
        >>> model = lb.DelayedClaims(premium=1, rate=2, claims=lb.Exponential(3), settlement=lb.UnitRate())
        >>> path = model.sample_path(10, steps=100, seed=1)
        >>> len(path.t) == 101 + 2 * len(path.arrivals)
        True
    """

    t: Floats
    reserve: Floats
    without_delay: Floats
    arrivals: Floats
    claims: Floats

    def plot(self, ax: Axes | None = None) -> Axes:
        """A plot of both reserves against time, with what is still owed shaded between them.

        Args:
            ax: The Matplotlib Axes to draw on; by default new ones.

        Returns:
            The Axes.

        Examples:
            >>> model = lb.DelayedClaims(premium=1, rate=2, claims=lb.Exponential(3), settlement=lb.UnitRate())
            >>> axes = model.sample_path(10, seed=1, start=2).plot()
        """
        from ..results.plots import curves_with_a_gap

        curves = {"reserve": self.reserve, "without delay": self.without_delay}
        return curves_with_a_gap(ax, self.t, curves, "still owed")


def reserve_path(model: Delayed, start: Scalar, horizon: Scalar, steps: int, seed: Seed) -> ReservePath:
    """One path from that capital, at even steps and on both sides of each arrival. It goes on after ruin."""
    (length, count), capital = time_grid((model,), horizon, steps), real("start", start)
    if capital < 0:
        raise ParameterError(f"start is the initial capital, and must not be negative, but got {start}.")
    if (expected := float(model.rate) * length) * (expected + count / 2) > MOST_VALUATIONS:
        raise ParameterError(
            f"The path would have about {expected:.2g} claims. Choose a shorter horizon or fewer steps."
        )
    rng, unpaid = np.random.default_rng(seed_sequence(seed)), payout_of(model).unpaid
    arrivals = np.sort(rng.uniform(0, length, rng.poisson(expected)))
    claims = sampler(model.claims, 0.0)(rng, arrivals.size)
    t = np.sort(np.concatenate([np.linspace(0, length, count + 1), arrivals, arrivals]))
    incurred, owed = np.zeros((2, t.size))
    for arrival, first, size in zip(arrivals, np.searchsorted(t, arrivals, "right") - 1, claims, strict=True):
        incurred[first:] += size
        owed[first:] += unpaid(t[first:] - arrival, np.array([size]))
    without_delay = capital + float(model.premium) * t - incurred
    return ReservePath(t, without_delay + owed, without_delay, arrivals, claims)
