"""The rare values of a law: how to draw them with weights, and whether an average can do without that.

A sample cannot show what it missed. So the question is put to a pilot sample that is drawn from the model with weights,
and that reaches every tail probability which a float can hold.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial, singledispatch

import numpy as np
from numpy.random import Generator

from ...errors import Unsupported
from ...numeric.arithmetic import Floats
from ...numeric.simulation import strata, variates
from ...numeric.simulation.batches import Draws, Trial
from ...numeric.simulation.densities import Coordinate, TabulatedDensity
from ...numeric.simulation.paths import StepCounter
from ...numeric.simulation.strata import Strata, WeightedSampler, conspicuous_sum, usual_spread
from ...results import Estimate
from ...routes.simulate import Simulation
from ...symbolic.jumps import CompoundPoisson, Infinite
from ...symbolic.laws import base, continuous, counting, discrete, phase_type
from ...symbolic.laws.density import Continuous
from ...symbolic.levy import Levy
from .caching import cached_by_identity
from .samplers import absorption, as_float, atoms_in_floats, sampler, tabulated_jumps, tabulated_law

DEPTH = 600.0
"""Strata reach the probability exp(-600), near the end of the range of a float."""
EDGE_DEPTH, EDGE_SHARE = 500.0, 1e-3
"""If this share of an average comes from weights below exp(-500), more of it may lie beyond the strata."""
PILOT_DRAWS = 4000
"""Some ten of them then fall in each tenfold range of tail probabilities down to 1e-20."""
CONSPICUOUS = 0.3
"""In standard errors. A run holds at most ten draws that each move it by this much."""
HARMLESS_BIAS = 0.2
"""In standard errors. A 95% interval that is off by this much still covers 94.5% of the time."""
MOST_COUNTS = 1_000_000
"""A Poisson or negative binomial law that spreads over more values is not cut into strata."""
COUNT_DEVIATIONS = 40
"""The standard deviations at which a normal density has fallen by more than exp(-DEPTH)."""

Score = Callable[[Floats, Floats], Floats]
"""From draws y and their log weights w to `f(y) exp(w)`, in a way that does not overflow where f alone would."""


def strata_of_table(table: TabulatedDensity) -> Strata:
    """A stratum for each cell."""
    return Strata(table.shares, table.midpoints, table.within)


@cached_by_identity
def strata_of(law: base.Law) -> Strata:
    """The law as narrow strata. Whatever cannot be cut up, such as a phase-type law, stays one stratum."""
    try:
        return _strata(law)
    except Unsupported:
        return _one_stratum(law)


def _typical_value(law: base.Law) -> float:
    return float(np.median(sampler(law, 0.0)(np.random.default_rng(0), PILOT_DRAWS)))


@singledispatch
def _strata(law: base.Law) -> Strata:
    return _one_stratum(law)


@_strata.register(continuous.Uniform)
def _one_stratum(law: base.Law) -> Strata:
    return Strata.whole(sampler(law, 0.0), _typical_value(law))


@_strata.register
def _continuous(law: Continuous) -> Strata:
    return strata_of_table(tabulated_law(law, np.zeros_like, lambda: 1.0, DEPTH))


@_strata.register
def _normal(law: continuous.Normal) -> Strata:
    half = strata_of_table(TabulatedDensity(lambda u: -np.exp(2 * u) / 2, Coordinate(0.0, math.inf), depth=DEPTH))
    mean, sd = float(law.mean), float(law.sd)
    return Strata.mixture([0.5, 0.5], [half.scaled(sd), half.scaled(-sd)]).plus(lambda _, n: np.full(n, mean), mean)


@_strata.register
def _discrete(law: discrete.Discrete) -> Strata:
    return Strata.of_atoms(*atoms_in_floats(law))


@_strata.register
def _counting(law: counting.Counting) -> Strata:
    weight, ratio = float(law.weight), float(law.ratio)
    mean, sd = weight / (1 - ratio), math.sqrt(weight) / (1 - ratio)
    end = mean + COUNT_DEVIATIONS * sd + DEPTH / (min(-math.log(ratio), 1) if ratio else 1)
    if end > MOST_COUNTS:
        return _one_stratum(law)
    k = np.arange(math.ceil(end))
    logs = np.append(0.0, np.cumsum(np.log((weight + ratio * k[:-1]) / k[1:])))
    return Strata.of_atoms(float(law.step) * k, np.exp(logs - np.logaddexp.reduce(logs)))


@_strata.register
def _negative(law: base.Negative) -> Strata:
    return strata_of(law.law).scaled(-1.0)


@_strata.register
def _mixture(law: base.Mixture) -> Strata:
    return Strata.mixture([as_float(p) for p, _ in law.parts], [strata_of(part) for _, part in law.parts])


@_strata.register
def _sum(law: base.Sum) -> Strata:
    """Those of the term whose values range the widest."""
    *others, widest = sorted(law.terms, key=lambda term: np.ptp(strata_of(term).values))
    rest = partial(variates.added, [sampler(term, 0.0) for term in others])
    return strata_of(widest).plus(rest, sum(map(_typical_value, others)))


def weighted_sampler(law: base.Law) -> WeightedSampler:
    """Weighted draws of the law that oversample both tails, and each rare component, term or phase."""
    if isinstance(law, base.Negative):
        return partial(strata.scaled, -1.0, weighted_sampler(law.law))
    if isinstance(law, base.Sum):
        return partial(strata.combined, np.add, [weighted_sampler(term) for term in law.terms])
    if isinstance(law, base.Mixture):
        parts = [weighted_sampler(part) for _, part in law.parts]
        return partial(strata.mixed, [as_float(p) for p, _ in law.parts], parts)
    if isinstance(law, phase_type.PhaseType):
        return partial(strata.absorption_times, absorption(law, 0.0))
    return strata_of(law).tail_sampler()


def jump_streams(X: Levy, cut: Callable[[Infinite], float]) -> list[tuple[float, WeightedSampler]]:
    """The rate of each stream of jumps, and weighted draws of them. Of infinitely many, those above `cut(part)`."""
    streams = [(as_float(p.rate), weighted_sampler(p.jumps)) for p in X.jumps if isinstance(p, CompoundPoisson)]
    for sign, part in X.infinite_parts:
        rate, draw = _large_jumps(part, cut(part))
        streams.append((rate, partial(strata.scaled, sign, draw)))
    return streams


@cached_by_identity
def _large_jumps(part: Infinite, cut: float) -> tuple[float, WeightedSampler]:
    table = tabulated_jumps(part, cut, np.zeros_like, DEPTH)
    return table.mass, strata_of_table(table).tail_sampler()


def superposed(streams: Iterable[tuple[float, WeightedSampler]]) -> WeightedSampler:
    """Weighted draws from the sum of the streams. The mean weight is their total rate."""
    listed = list(streams)
    return partial(strata.mixed, [rate for rate, _ in listed], [draw for _, draw in listed])


@dataclass(frozen=True)
class Pilot:
    """A law or a Lévy measure as a weighted sample. It is the same in every run, so that it adds no noise to one."""

    values: Floats
    log_masses: Floats

    @classmethod
    def of(cls, draw: WeightedSampler, size: int = PILOT_DRAWS) -> Pilot:
        """From that many weighted draws."""
        values, log_weights = draw(np.random.default_rng(0), size)
        return cls(values, log_weights - math.log(size))

    @property
    def masses(self) -> Floats:
        return np.exp(self.log_masses)

    def size_with_tail(self, mass: float) -> float:
        """The least absolute value that has less than that mass above it."""
        order = np.argsort(-abs(self.values))
        return float(abs(self.values[order[np.searchsorted(self.masses[order].cumsum()[:-1], mass)]]))

    def integral(self, score: Score) -> float:
        """Of the function that `score` weights."""
        with np.errstate(all="ignore"):
            return float(score(self.values, self.log_masses).sum())

    def sum_is_normal(self, n: int, score: Score, *, centre: float = 0.0, variance: float = 0.0) -> bool:
        """Whether the error bar holds for a sum of the scores less `centre`, each coming n times its mass on average.

        `variance` is that of an independent normal term in each of the n draws.
        """
        with np.errstate(all="ignore"):
            counts, scores = n * self.masses, score(self.values, np.zeros(self.values.size)) - centre
            spread = math.hypot(usual_spread(counts, scores), math.sqrt(n * variance))
            bias = conspicuous_sum(counts, scores, CONSPICUOUS * spread)
            return math.isfinite(spread) and bias <= HARMLESS_BIAS * spread

    def average_is_normal(self, n: int, score: Score) -> bool:
        """Whether the error bar holds for the plain average of n draws from the law."""
        return self.sum_is_normal(n, score, centre=self.integral(score) / self.masses.sum())

    def range_doubts(self, score: Score) -> tuple[str, ...]:
        """A doubt if the integral rests on values at the very end of the strata."""
        with np.errstate(all="ignore"):
            terms = abs(score(self.values, self.log_masses))
            if terms[self.log_masses < -EDGE_DEPTH].sum() <= EDGE_SHARE * terms.sum():
                return ()
        return ("The average rests on values whose probability is beyond the range of a float. Use .value().",)


def power(k: int) -> Score:
    """The score of y^k."""
    return lambda y, log_weights: (y * np.exp(log_weights / k)) ** k


def exponential(s: float) -> Score:
    """The score of exp(s y)."""
    return lambda y, log_weights: np.exp(s * y + log_weights)


def average(simulation: Simulation, plain: Trial, method: str, draw: WeightedSampler, score: Score) -> Estimate:
    """The mean of `plain`; or, if its error bar would not hold, the same mean from the score of weighted draws."""
    pilot = Pilot.of(draw)
    if simulation.tilt == 0 or pilot.average_is_normal(simulation.planned_paths, score):
        return simulation.run(plain, method)

    def trial(rng: Generator, size: int, _: StepCounter) -> Draws:
        values, log_weights = draw(rng, size)
        return Draws(score(values, log_weights), np.exp(log_weights))

    return simulation.run(trial, f"{method}, with the tails oversampled").doubting(*pilot.range_doubts(score))


def difference_of_copies(draw: WeightedSampler) -> WeightedSampler:
    """Weighted draws of `(Y - Y')/sqrt(2)` for an independent copy Y'. Their second moment is the variance of Y."""
    halves = [partial(strata.scaled, sign * math.sqrt(0.5), draw) for sign in (1, -1)]
    return partial(strata.combined, np.add, halves)


def smallest_rise(law: base.Law) -> float:
    """The least positive value that the law takes or comes near; `inf` if it has none."""
    if isinstance(law, base.Mixture):
        return min(smallest_rise(part) for _, part in law.parts)
    if law.atoms():
        values = np.array(list(law.atoms()), float)
        return float(values[values > 0].min(initial=math.inf))
    low, high = (as_float(end) for end in law.support())
    return max(low, 0.0) if high > 0 else math.inf
