"""Ruin when claims are paid out over time.

The reserve is the capital and premium less the claims incurred, plus what is unpaid of them. It can fall below zero
between arrivals, so its first zero there is solved for, without a time grid. The likelihood ratio is that of the claims
incurred (Torrisi).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .batches import Draws
from .paths import JumpDiffusion, StepCounter, TooManySteps

MOST_OPEN_CLAIMS = 1500
"""On one path. The ages and sizes of a batch then take half a gigabyte."""
TOLERANCE = 1e-12
"""The relative size at which a reserve, a step in time or an unpaid amount counts as zero."""
CLAIMS_PER_STEP = 8
"""Valuing this many open claims costs about as much as one step of a path."""
GROW, SHRINK = 1.5, 0.5
"""The factors on a trial step after it proved safe, and after it did not."""

Curve = Callable[[Floats, Floats], Floats]
"""A function of the ages and the sizes of claims."""


@dataclass(frozen=True)
class Payout:
    """How a claim is paid as it ages."""

    unpaid: Curve
    speed: Curve | None
    """The rate of payment, if it never rises; otherwise None."""
    memoryless: bool = False
    """Whether what is unpaid of several claims runs off like one new claim."""

    def ruin_time(
        self, ages: Floats, sizes: Floats, excess: Floats, premium: float, within: Floats, counter: StepCounter
    ) -> Floats:
        """For each path, the first t at which its reserve is zero; `inf` if that is not `within` the time.

        `excess` is the claims incurred less the capital and premium so far, and the rows of `ages` and `sizes` are its
        open claims. The reserve at t is what is then unpaid, plus `premium t - excess`.
        """
        times, within = np.full(excess.size, np.inf), np.minimum(within, excess / premium)
        who, t, trial_step = np.arange(excess.size), np.zeros(excess.size), within.copy()
        while who.size:
            counter.count(who.size * (1 + sizes.shape[1] // CLAIMS_PER_STEP))
            later = ages[who] + t[:, None]
            reserve = self.unpaid(later, sizes[who]).sum(1) + premium * t - excess[who]
            ruined = reserve <= TOLERANCE * excess[who]
            if self.speed is not None:
                # The reserve is convex, so Newton's method never steps past its first zero.
                loss = self.speed(later, sizes[who]).sum(1) - premium
                step = np.divide(reserve, loss, where=loss > 0, out=np.full(t.size, np.inf))
            else:
                # A step is safe if the reserve would bear all its payments with none of its premium.
                worst = self.unpaid(later + trial_step[:, None], sizes[who]).sum(1) + premium * t - excess[who]
                ruined |= (worst < 0) & (trial_step < TOLERANCE * (t + within[who]))
                step, trial_step = trial_step * (worst >= 0), trial_step * np.where(worst >= 0, GROW, SHRINK)
            times[who[ruined]] = t[ruined]
            t = t + step
            going = ~ruined & (t < within[who])
            who, t, trial_step = who[going], t[going], np.minimum(trial_step, within[who] - t)[going]
        return times


@dataclass(frozen=True)
class DelayedRuin:
    """Draws the likelihood ratio at ruin, in units of `exp(-theta capital)`.

    `incurred` is the claims incurred less the premium, under the tilt theta, whose exponent is `growth`.
    """

    incurred: JumpDiffusion
    payout: Payout
    capital: float
    floor: float
    horizon: float
    theta: float
    growth: float

    def __call__(self, rng: Generator, size: int, counter: StepCounter) -> Draws:
        premium, values = -self.incurred.drift, []
        excess, t = np.full(size, -self.capital), np.zeros(size)
        arrivals: Floats = np.zeros((size, 0))
        sizes: Floats = np.zeros((size, 0))
        while t.size:
            counter.count(t.size)
            waits, tau = self.incurred.waits(rng, t.size), np.full(t.size, np.inf)
            if (exposed := np.flatnonzero(excess > 0)).size:
                within = np.minimum(waits, self.horizon - t)[exposed]
                ages = t[exposed, None] - arrivals[exposed]
                tau[exposed] = self.payout.ruin_time(ages, sizes[exposed], excess[exposed], premium, within, counter)
            ruined = tau < np.inf
            values.append(
                np.exp(self.growth * (t + tau)[ruined] - self.theta * (excess[ruined] - premium * tau[ruined]))
            )
            t, excess = t + waits, excess - premium * waits
            going = ~ruined & (t < self.horizon) & (excess + self.capital >= self.floor)
            t, claims = t[going], self.incurred.jumps(rng, int(going.sum()))
            excess = excess[going] + claims
            arrivals, sizes = self._with_new_claims(t, claims, arrivals[going], sizes[going])
        found = np.concatenate(values)
        return Draws(np.pad(found, (0, size - found.size)), crude_squares=found)

    def _with_new_claims(self, t: Floats, claims: Floats, arrivals: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """The arrival times and sizes of each path's open claims, with a new one in a settled one's place."""
        unpaid, rows = self.payout.unpaid(t[:, None] - arrivals, sizes), np.arange(t.size)
        if self.payout.memoryless:
            return t[:, None], (unpaid.sum(1) + claims)[:, None]
        settled = unpaid <= TOLERANCE * sizes
        if t.size and sizes.shape[1] and settled.any(1).all():
            places = settled.argmax(1)
            arrivals[rows, places], sizes[rows, places] = t, claims
            return arrivals, sizes
        if sizes.shape[1] == MOST_OPEN_CLAIMS:
            raise TooManySteps
        return np.column_stack([arrivals, t]), np.column_stack([sizes, claims])
