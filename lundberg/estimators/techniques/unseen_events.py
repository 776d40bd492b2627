"""Whether a run of a reflected process may have missed what matters: rare large jumps, or rare states.

The model says how often each comes in the time that was simulated. What it would add to the total reward is judged by
the fluid limit: the path rises by the jump, or by the drift of the state, and then drains at the mean speed. Events
that would each move the estimate visibly come too seldom for the sample to show their frequency. If together they
matter beside the standard error, that is not to be trusted.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numeric.arithmetic import Floats
from ...numeric.simulation.reflected_paths import Reward
from ...numeric.simulation.strata import LargeJumps, conspicuous_sum
from ...results import Estimate
from ...symbolic.levy import Levy
from ...symbolic.modulated import Modulated
from .modulation import stationary_law, switching_rates
from .rare_values import Pilot, jump_streams, superposed
from .samplers import as_float

CONSPICUOUS = 0.5
"""In standard errors. A run holds at most four events that each move it by this much."""
TOLERATED_BIAS = 0.4
"""In standard errors. A 95% interval that is off by this much still covers 93% of the time."""
WELL_SEEN = 100
"""Events that come this many times in a run are left to the sample."""
LARGEST_SHARE = 1e-3
"""Of the jumps, the most that count as large. Only the first of a cycle is oversampled, so a second must be rare."""
LOW_LEVEL = 0.01
"""As a share of the length of the problem: the usual level of a process without jumps."""
FARTHEST = 1e20
"""In units of the usual level. Larger jumps count as this large, so that powers of the level stay within floats."""
LEVELS = 200
"""Of each of two grids, one even and one geometric, on which the running reward is integrated."""
STAYS, STAY_CHANCES = np.array([0.4, 1.4, 2.7, 5.0]), np.array([0.63, 0.23, 0.12, 0.02])
"""The standard exponential law of a stay, by its means and probabilities between 0, 1, 2, 4 and infinity."""
REGIME_DRAWS = 200
"""Of the jumps of one regime, for its rough mean and variance."""

LARGE_JUMPS = "Too few cycles held a large jump, so the standard error does not show them. Raise n, or use .value()."
RARE_STATES = (
    "The chain visited some state too seldom, so the standard error does not show it. Raise n, or use .value()."
)


@dataclass(frozen=True)
class UnseenEvents:
    """For X reflected in [0, b], which spends its time near 0, within about `length` of it."""

    X: Levy | Modulated
    b: float
    length: float
    cut: float
    """The size below which jumps are not drawn."""
    reward: Reward
    discount: float = 0.0
    """The rate at which paths end, if they do so before they have drained."""

    @cached_property
    def _regimes(self) -> list[tuple[float, Levy]]:
        """Each with its share of the time, and with the jumps at the switches out of it."""
        X = self.X
        return (
            [(1.0, X)]
            if isinstance(X, Levy)
            else list(zip(stationary_law(X), X.regimes_with_switch_jumps, strict=True))
        )

    @cached_property
    def _jumps(self) -> Pilot:
        """Their sizes and long-run rates."""
        streams = ((share, stream) for share, regime in self._regimes for stream in jump_streams(regime, self._cut))
        return Pilot.of(superposed((share * rate, draw) for share, (rate, draw) in streams))

    def _cut(self, _: object) -> float:
        return self.cut

    @cached_property
    def _start(self) -> float:
        """A usual level: that after a median jump from 0, but well inside the buffer."""
        return min(self.length / 2, self._jumps.size_with_tail(self._jumps.masses.sum() / 2) or LOW_LEVEL * self.length)

    @cached_property
    def speed(self) -> float:
        """At which a high level falls: by the mean drift, and by diffusion over the distance b."""
        variance = sum(share * float(regime.variance) for share, regime in self._regimes)
        variance += self._jumps.masses @ np.minimum(abs(self._jumps.values), self.length) ** 2
        mean = sum(share * as_float(regime.mean) for share, regime in self._regimes if share)
        return abs(mean) + variance / self.b or math.inf

    def _running(self, levels: Floats) -> Floats:
        return np.zeros(levels.size) if self.reward.running is None else self.reward.running(levels)

    def _draining(self, levels: Floats, mean: float) -> Floats:
        """The running reward, less `mean` per unit time, on the way from each level down to the usual one."""
        ends = self._start, levels.max(initial=self._start)
        grid = np.union1d(np.linspace(*ends, LEVELS), np.geomspace(*ends, LEVELS))
        excess = self._running(np.minimum((grid[1:] + grid[:-1]) / 2, self.b)) - mean if grid.size > 1 else 0.0
        totals = np.interp(levels, grid, np.append(0.0, np.cumsum(excess * np.diff(grid))))
        return totals / (self.speed + self.discount * np.maximum(levels, 0))

    def _jump_rewards(self, mean: float) -> tuple[Floats, Floats]:
        """The rate of each size of jump, and what one such adds to the total."""
        sizes = np.clip(self._jumps.values, -FARTHEST * self.length, FARTHEST * self.length)
        at_once = self.reward.of_jumps(np.full(sizes.size, self._start), sizes, self.b)
        return self._jumps.masses, at_once + self._draining(np.minimum(self._start + sizes, self.b), mean)

    def _state_rewards(self, X: Modulated, mean: float, time: float) -> tuple[Floats, Floats]:
        """The same for the excursions of the chain from its likeliest state that reach a state which is seldom seen."""
        pi, reward, rates, rewards = stationary_law(X), self.reward, [np.zeros(0)], [np.zeros(0)]
        for i, mean_stay in enumerate(_time_per_excursion(switching_rates(X), pi)):
            if not 0 < time * pi[i] < WELL_SEEN * mean_stay:
                continue
            regime, stays = X.regimes_with_switch_jumps[i], mean_stay * STAYS
            jumps = Pilot.of(superposed(jump_streams(regime, self._cut)), REGIME_DRAWS)
            sizes = np.clip(jumps.values, -self.length, self.length)  # larger ones are judged as jumps
            drift = as_float(regime.drift) + float(jumps.masses @ sizes)
            variance = float(regime.variance) + jumps.masses @ sizes**2
            spread = np.minimum(np.sqrt(variance * stays), variance / -drift if drift < 0 else math.inf)
            rises = max(drift, 0) * stays + spread
            levels = np.minimum(rises, self.b)
            running = self._running(levels) * (reward.state in (None, i)) - mean
            pushes = max(reward.top) * (rises - levels) + max(reward.bottom) * max(-drift, 0) * stays
            rates.append(pi[i] / mean_stay * STAY_CHANCES)
            rewards.append(running * stays + pushes + self._draining(levels, mean))
        return np.concatenate(rates), np.concatenate(rewards)

    def reviewed(
        self,
        estimate: Estimate,
        time: float,
        mean: float,
        score: Callable[[Floats], Floats] = np.positive,
        per_unit_time: float = 1.0,
    ) -> Estimate:
        """The estimate from a run of that total time, with a doubt if it has none and may have missed such events.

        `mean` is the mean reward per unit time. The estimate, times `per_unit_time`, is the time average of the `score`
        of each cycle's reward less that mean.
        """
        spread = time * per_unit_time * estimate.stderr

        def matter(rates: Floats, rewards: Floats) -> bool:
            return conspicuous_sum(time * rates, score(rewards), CONSPICUOUS * spread) > TOLERATED_BIAS * spread

        if estimate.doubts:
            return estimate
        with np.errstate(all="ignore"):
            if self.X.pooled.jumps and matter(*self._jump_rewards(mean)):
                return estimate.doubting(LARGE_JUMPS)
            if isinstance(self.X, Modulated) and matter(*self._state_rewards(self.X, mean, time)):
                return estimate.doubting(RARE_STATES)
        return estimate

    def large_jumps(self, X: Levy, time: float) -> LargeJumps:
        """The oversampling of the jumps that a run of that total time does not see well."""
        streams = jump_streams(X, self._cut)
        total = sum(rate for rate, _ in streams)
        size = self._jumps.size_with_tail(min(WELL_SEEN / time, LARGEST_SHARE * total))
        return LargeJumps(superposed((rate / total, draw) for rate, draw in streams), size)


def _time_per_excursion(rates: Floats, pi: Floats) -> Floats:
    """For each state, the mean time in it during an excursion from the likeliest state that reaches it.

    That is pi[i] times the mean time of a round trip, which the fundamental matrix Z of the chain gives.
    """
    likeliest, generator = pi.argmax(), rates - np.diag(rates.sum(1))
    Z = np.linalg.pinv(rates.max() * pi - generator, rcond=0)
    return Z.diagonal() - Z[likeliest] + pi / pi[likeliest] * (Z[likeliest, likeliest] - Z[:, likeliest])
