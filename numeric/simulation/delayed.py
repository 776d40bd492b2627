"""Ruin when claims are paid out over time. It can come between arrivals, and its time is found without a grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .batches import Draws
from .paths import JumpDiffusion, Meter, TooManySteps

MOST_OPEN_CLAIMS = 1500
TOLERANCE = 1e-12

Curve = Callable[[Floats, Floats], Floats]
"""Of the age and the size of a claim."""


@dataclass(frozen=True)
class Payout:
    unpaid: Curve
    speed: Curve | None
    """Of the payments, if it never rises."""
    memoryless: bool = False
    """Whether what is unpaid of several claims runs off like one new claim."""

    def ruin_time(
        self, ages: Floats, sizes: Floats, excess: Floats, premium: float, within: Floats, meter: Meter
    ) -> Floats:
        """The first t at which `excess - premium t` is above what is unpaid; `inf` if that is not `within` the time."""
        times, within = np.full(excess.size, np.inf), np.minimum(within, excess / premium)
        who, t, stride = np.arange(excess.size), np.zeros(excess.size), within.copy()
        while who.size:
            meter.count(who.size * (1 + sizes.shape[1] // 8))
            later = ages[who] + t[:, None]
            reserve = self.unpaid(later, sizes[who]).sum(1) + premium * t - excess[who]
            ruined = reserve <= TOLERANCE * excess[who]
            if self.speed is not None:
                # The reserve is convex, so Newton's method never steps past its first zero.
                loss = self.speed(later, sizes[who]).sum(1) - premium
                step = np.divide(reserve, loss, where=loss > 0, out=np.full(t.size, np.inf))
            else:
                # A stride is safe if the reserve would bear all its payments with none of its premium.
                worst = self.unpaid(later + stride[:, None], sizes[who]).sum(1) + premium * t - excess[who]
                ruined |= (worst < 0) & (stride < TOLERANCE * (t + within[who]))
                step, stride = stride * (worst >= 0), stride * np.where(worst >= 0, 1.5, 0.5)
            times[who[ruined]] = t[ruined]
            t = t + step
            going = ~ruined & (t < within[who])
            who, t, stride = who[going], t[going], np.minimum(stride, within[who] - t)[going]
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

    def __call__(self, rng: Generator, size: int, meter: Meter) -> Draws:
        premium, values = -self.incurred.drift, []
        excess, t = np.full(size, -self.capital), np.zeros(size)
        arrivals, sizes = np.zeros((2, size, 0))
        while t.size:
            meter.count(t.size)
            waits, tau = self.incurred.waits(rng, t.size), np.full(t.size, np.inf)
            if (exposed := np.flatnonzero(excess > 0)).size:
                within = np.minimum(waits, self.horizon - t)[exposed]
                ages = t[exposed, None] - arrivals[exposed]
                tau[exposed] = self.payout.ruin_time(ages, sizes[exposed], excess[exposed], premium, within, meter)
            ruined = tau < np.inf
            values.append(
                np.exp(self.growth * (t + tau)[ruined] - self.theta * (excess[ruined] - premium * tau[ruined]))
            )
            t, excess = t + waits, excess - premium * waits
            going = ~ruined & (t < self.horizon) & (excess + self.capital >= self.floor)
            t, claims = t[going], self.incurred.jumps(rng, int(going.sum()))
            excess = excess[going] + claims
            arrivals, sizes = self._opened(t, claims, arrivals[going], sizes[going])
        found = np.concatenate(values)
        return Draws(np.pad(found, (0, size - found.size)), crude=found)

    def _opened(self, t: Floats, claims: Floats, arrivals: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """The open claims, with a new one. A claim that is settled gives its place to it."""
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
