"""The route of `.simulate()`: hand an estimator the user's settings, run its trials, and judge what comes back."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import SeedSequence

from ..errors import ParameterError, Unsupported
from ..inputs.limits import MOST_JOBS, MOST_PATHS
from ..inputs.parameters import real, whole
from ..numeric.simulation import batches
from ..numeric.simulation.batches import Moments, Trial
from ..numeric.simulation.paths import TooManySteps
from ..results import Estimate
from ..symbolic.measures import Measure
from .precision_lock import precision_lock, precision_lock_released
from .progress import Progress
from .question import Question

LEAST_EFFECTIVE_SIZE = 20
"""An estimate that rests on fewer paths is too skewed for its standard error."""
SMALL_RUN_SHARE = 0.1
"""A run of a few paths is doubted only if less than this share of them carry it: its size is the user's own choice."""
STOPPING_MARGIN = 5
"""A run with `rtol` goes on to this many times the least effective size, as stopping early favours a low variance."""
MOST_BUDGETS = 200
"""With `rtol` and no `n`, a run stops at this many times the default number of paths."""
UNSEEN_PATHS = 1.5
"""The standard error allows for this many paths that would score otherwise, even where all that were drawn agree.

The 95% interval then reaches three such paths, and one run in twenty sees none of three that are due.
"""
FEWEST_FULL_SCORES = 5
"""If all the scores add up to fewer of the size that is possible, the paths that matter most may be the unseen ones."""
FEWEST_PLANNED_PATHS = 1000
"""Estimators are chosen as for at least so many paths. With fewer, weights would add more skew than they remove."""
SMALLEST_FLOAT = 1e-300
"""Just above the floats that have lost digits to underflow."""


class Planned(Exception):
    """Ends a dry run, and carries its change of measure."""


class OutOfReach(Unsupported):
    """The paths of this estimator are too long. Another estimator may still serve."""


@dataclass(frozen=True)
class Simulation:
    """The user's settings, and the means by which an estimator runs a trial under them."""

    n: int | None
    seed: SeedSequence
    rtol: float | None
    tilt: float | None
    jobs: int
    dry: bool = False
    """Stop before the first path, by raising `Planned`."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Arguments that only some estimators take."""
    least_effective_size: int = LEAST_EFFECTIVE_SIZE
    """Below it an estimate is doubted. An estimator with skewed scores raises it."""

    @classmethod
    def parse(cls, n: Any, seed: Any, rtol: Any, tilt: Any, jobs: Any) -> Simulation:
        """The settings from the arguments of `.simulate()`. Raises `ParameterError` for one that is not valid."""
        rtol, tilt = (None if x is None else real(name, x) for name, x in (("rtol", rtol), ("tilt", tilt)))
        if rtol is not None and not 0 < rtol < 1:
            raise ParameterError(f"rtol must lie between 0 and 1, but got {rtol}. Write 1% as 0.01.")
        paths = None if n is None else whole("n", n, 2, MOST_PATHS)
        return cls(paths, seed_sequence(seed), rtol, tilt, workers(jobs))

    @property
    def planned_paths(self) -> int:
        """The number of paths for which an estimator must be sound. A run with `rtol` may stop after one batch."""
        paths = self.n or batches.DEFAULT_PATHS
        return max(min(paths, batches.BATCH) if self.rtol else paths, FEWEST_PLANNED_PATHS)

    def part(self, index: int) -> Simulation:
        """The same settings on an independent stream."""
        return replace(self, seed=batches.stream(batches.stream(self.seed, 0), index))

    def certain(self, value: float, reason: str) -> Estimate:
        """A value that is known without any path."""
        return Estimate(float(value), 0.0, 0, f"no paths are needed: {reason}")

    def run(
        self,
        trial: Trial,
        method: str,
        log_scale: float = 0.0,
        measure: Measure | None = None,
        possible_score: float = 0.0,
    ) -> Estimate:
        """The mean of the trial, times `exp(log_scale)`.

        `possible_score` is one that the model allows a path to have. The error then allows for a few such, seen or not.
        """
        return self.estimate(self.sample(trial, measure), method, log_scale, measure, possible_score)

    def sample(self, trial: Trial, measure: Measure | None = None) -> Moments:
        """The moments of the scores of as many paths as the settings ask for."""
        if self.dry:
            raise Planned(measure if measure and measure.theta else None)
        try:
            paths = batches.affordable_paths(trial, self.seed, batches.FEWEST_PATHS if self.n is None else 0)
            most, enough = self.n or paths * (MOST_BUDGETS if self.rtol else 1), self._enough if self.rtol else None
            with precision_lock_released(), Progress(None if self.rtol else most, "paths") as progress:
                moments = batches.run(trial, most, self.seed, self.jobs, enough, progress.advance)
        except TooManySteps:
            raise OutOfReach(
                "Simulation is out of reach: a path needs too many steps, as happens with a mean near zero or a "
                "level that is very many jumps away. Use .value() or .reference()."
            ) from None
        if not np.isfinite(moments.products).all():
            raise Unsupported("The paths score beyond the range of a float. Use .value() or .reference().")
        return moments

    def estimate(
        self,
        moments: Moments,
        method: str,
        log_scale: float = 0.0,
        measure: Measure | None = None,
        possible_score: float = 0.0,
    ) -> Estimate:
        """The estimate from those moments, with the doubts that the sample itself raises."""
        if not log_scale < math.log(sys.float_info.max):
            raise Unsupported("The likelihood ratio is beyond the range of a float. Use .value() or .reference().")
        scale = math.exp(log_scale)
        unseen_score = max(abs(moments.mean), possible_score * moments.n / moments.total_length) or 1.0
        mean, stderr = scale * moments.mean, scale * math.hypot(moments.stderr, UNSEEN_PATHS * unseen_score / moments.n)
        small_run, doubts = SMALL_RUN_SHARE * moments.n, []
        if moments.effective_size < min(self.least_effective_size, small_run):
            doubts.append(
                f"In effect {moments.effective_size:.0f} of {moments.n} paths saw the event, so the standard error "
                "is only a guess. Raise n, or use .value()."
            )
        elif moments.absolute_sum < min(FEWEST_FULL_SCORES, SMALL_RUN_SHARE * small_run) * possible_score:
            doubts.append(
                "A path that passes by small steps would outweigh all that were drawn, so the estimate may be far too "
                "low. Raise n, or use .value()."
            )
        elif moments.mean and abs(mean) < SMALLEST_FLOAT:
            doubts.append(f"The estimate, {moments.mean:.3g} exp({log_scale:.6g}), is beyond the range of a float.")
        if self.rtol and not self._enough(moments):
            doubts.append(f"rtol={self.rtol} was not reached in {moments.n} paths. Raise n.")
        measure = measure if measure and measure.theta else None
        return Estimate(
            mean, stderr, moments.n, method, tuple(doubts), moments.effective_size, moments.gain(log_scale), measure
        )

    def _enough(self, moments: Moments) -> bool:
        """Whether a run with `rtol` may stop."""
        settled = moments.effective_size > STOPPING_MARGIN * self.least_effective_size
        return settled and moments.stderr <= (self.rtol or 0.0) * abs(moments.mean)


def workers(jobs: Any) -> int:
    """The argument `jobs` as joblib takes it."""
    if not (count := whole("jobs", jobs, -1, MOST_JOBS)):
        raise ParameterError("jobs must be a number of workers, or -1 for every core, but got 0.")
    return count


def seed_sequence(seed: Any) -> SeedSequence:
    """The argument `seed` as a seed sequence. A generator is drawn from, and None takes fresh entropy."""
    if isinstance(seed, np.random.Generator):
        return SeedSequence(seed.integers(2**63, size=2).tolist())
    if isinstance(seed, SeedSequence):
        return seed
    return SeedSequence(None if seed is None else whole("seed", seed, 0))


def simulate(question: Question, simulation: Simulation) -> Estimate:
    """The estimate of the quantity. Each entry of an array is simulated on a stream of its own."""
    estimator = question.definition.estimator
    if estimator is None:
        raise Unsupported(
            "This quantity is no average over paths, so it has no simulation. Use .exact(), .value() or .reference()."
        )
    question.require_numbers("simulate")
    if not question.grids:
        with precision_lock(), batches.default_float_errors():
            return estimator(simulation, question.model, **question.arguments)
    with Progress(math.prod(question.shape), "entries") as progress:
        parts = [simulate(element, simulation.part(k)) for k, element in enumerate(progress.over(question.elements()))]
    arrays: dict[str, Any] = {
        name: np.reshape([getattr(part, name) for part in parts], question.shape)
        for name in ("mean", "stderr", "effective_size", "gain")
    }
    sampled = min((part for part in parts if part.n), key=lambda part: part.n, default=Estimate(0, 0, 0, "no paths"))
    return replace(sampled, doubts=tuple(dict.fromkeys(d for p in parts for d in p.doubts)), **arrays)
