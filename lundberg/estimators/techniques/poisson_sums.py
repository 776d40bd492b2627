"""Moments and transforms of a sum over the points of a Poisson process: an increment of a Lévy process, or shot noise.

Plain draws of the sum miss its rare large points. But by Campbell's theorem each cumulant, and the logarithm of the
mgf, is an integral over one point. That is estimated from weighted draws, which see them all.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from numpy.random import Generator

from ...numeric.arithmetic import Floats
from ...numeric.simulation.paths import StepCounter
from ...numeric.simulation.strata import Strata, WeightedSampler, usual_spread
from ...results import Estimate
from ...routes.simulate import Simulation
from ...symbolic.jumps import Infinite
from ...symbolic.levy import Levy
from .delta_method import delta_method
from .rare_values import Pilot, Score, jump_streams, power, superposed
from .samplers import affordable_cut, continuous_part

METHOD = "single jumps with the tails oversampled, by Campbell's theorem"
DRAWS_PER_KURTOSIS = 30
"""An average is nearly normal once it has about this many draws for each unit of their kurtosis."""
KURTOSIS_POWER = 3
"""The kurtosis of a positive score T is about `E T^2/(E T)^2` to this power: 2.5 if gamma, 4 if lognormal."""
NEGLIGIBLE_JUMP = 1e-5
"""In units of the largest common jump. The smaller ones of bounded variation have under 1e-5 of the variance."""


@dataclass(frozen=True)
class PoissonSum:
    """`shift`, plus a centred normal term with that `variance`, plus the sum of the points."""

    points: WeightedSampler
    """Draws from their intensity, so that the mean weight is the mean number of points."""
    shift: float = 0.0
    variance: float = 0.0

    @classmethod
    def of_process(cls, X: Levy) -> PoissonSum:
        """X(1). The smallest of infinitely many jumps go into the shift and the normal term."""
        return cls(superposed(jump_streams(X, _cut)), *continuous_part(X, _cut))

    @classmethod
    def with_mean_of(cls, regimes: Sequence[tuple[float, Levy]]) -> PoissonSum:
        """A sum with the mean of a process that spends those shares of its time in those regimes.

        Its points are their jumps, and the differences of their drifts from that of the likeliest.
        """
        shares = np.array([share for share, _ in regimes])
        drifts, variances = np.array([continuous_part(regime, _cut) for _, regime in regimes]).T
        usual = drifts[shares.argmax()]
        states = Strata.of_atoms(drifts - usual, shares).tail_sampler()
        jumps = [(share * rate, draw) for share, regime in regimes for rate, draw in jump_streams(regime, _cut)]
        return cls(superposed([(1.0, states), *jumps]), usual, shares @ variances)

    @cached_property
    def pilot(self) -> Pilot:
        return Pilot.of(self.points)

    def _rough_cumulant(self, k: int) -> float:
        return self.pilot.integral(power(k)) + {1: self.shift, 2: self.variance}.get(k, 0.0)

    def mean_is_normal(self, n: int) -> bool:
        """Whether the error bar holds for the average of n plain draws of the sum."""
        return self.pilot.sum_is_normal(n, power(1), variance=self.variance)

    def variance_is_normal(self, n: int) -> bool:
        """The same for their squared deviations, to which the small points add the variance of a chi-square."""
        usual = self.variance + usual_spread(n * self.pilot.masses, self.pilot.values) ** 2 / n
        return self.mean_is_normal(n) and self.pilot.sum_is_normal(n, power(2), variance=2 * usual * usual)

    def moment_is_normal(self, n: int, k: int) -> bool:
        """The same for their k-th powers. One large point may skew those, and so may many common ones."""
        if k <= 1:
            return not k or self.mean_is_normal(n)
        with np.errstate(all="ignore"):
            moments = np.array(_moments([self._rough_cumulant(j) for j in range(1, 2 * k + 1)]))
            log_ratio = np.log(moments[2 * k]) - 2 * np.log(abs(moments[k]))
        return _enough_draws(n, log_ratio) and self.mean_is_normal(n) and self.pilot.sum_is_normal(n, power(k))

    def mgf_is_normal(self, n: int, s: float) -> bool:
        """The same for T = exp(s sum), where `log(E T^2/(E T)^2)` is the integral of `(exp(s y) - 1)^2`."""
        normal = s * s * self.variance
        log_ratio = normal + self.pilot.integral(lambda y, log_weights: _expm1(s)(y, log_weights / 2) ** 2)
        return _enough_draws(n, log_ratio) and self.pilot.sum_is_normal(n, _expm1(s), variance=normal)

    def _integral(self, simulation: Simulation, score: Score, normal_part: float) -> Estimate:
        """Of the score over the points, plus `normal_part` as the mean of a multiple of a squared normal draw."""

        def trial(rng: Generator, size: int, _: StepCounter) -> Floats:
            return score(*self.points(rng, size)) + normal_part * rng.standard_normal(size) ** 2

        return simulation.run(trial, METHOD).doubting(*self.pilot.range_doubts(score))

    def cumulant(self, simulation: Simulation, k: int) -> Estimate:
        """The k-th cumulant of the sum."""
        return self._integral(simulation, power(k), self.variance * (k == 2)).affine(1, self.shift * (k == 1))

    def moment(self, simulation: Simulation, k: int) -> Estimate:
        """Its k-th moment, from an independent run for each cumulant."""
        cumulants = [self.cumulant(simulation.part(j), j) for j in range(1, k + 1)]
        return delta_method(lambda *values: _moments(values)[k], cumulants)

    def cgf(self, simulation: Simulation, s: float) -> Estimate:
        """log E exp(s sum)."""
        return self._integral(simulation, _expm1(s), s * s * self.variance / 2).affine(1, s * self.shift)


def _cut(part: Infinite) -> float:
    """The size below which jumps are not drawn. Compensated ones keep their variance, so theirs can be larger."""
    return affordable_cut(part, 1.0) if part.compensated else NEGLIGIBLE_JUMP * float(sp.Min(part.unit(), 1))


def _expm1(s: float) -> Score:
    """The score of `exp(s y) - 1`."""
    return lambda y, log_weights: -np.sign(s * y) * np.expm1(-abs(s * y)) * np.exp(np.maximum(s * y, 0) + log_weights)


def _enough_draws(n: int, log_ratio: float) -> bool:
    """Whether the average of n positive scores is nearly normal, given the logarithm of `E T^2 / (E T)^2`."""
    return bool(KURTOSIS_POWER * log_ratio <= math.log(n / DRAWS_PER_KURTOSIS))


def _moments(cumulants: Sequence[float]) -> list[float]:
    """The moments from order 0 on, given the cumulants from order 1 on."""
    moments = [1.0]
    for n in range(len(cumulants)):
        moments.append(sum(math.comb(n, j) * cumulants[j] * moments[n - j] for j in range(n + 1)))
    return moments
