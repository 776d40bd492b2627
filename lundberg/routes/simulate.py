"""Estimates: hand an estimator the user's settings, and judge what comes back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import SeedSequence

from ..errors import ParameterError, Unsupported
from ..inputs.limits import MOST_JOBS, MOST_PATHS
from ..inputs.parameters import real, whole
from ..numeric.simulation import batches
from ..numeric.simulation.paths import TooManySteps
from ..results import Estimate
from ..symbolic.measures import Measure
from .precision_lock import precision_lock, precision_lock_released
from .progress import Progress
from .question import Question

FEWEST_HITS = 20
"""An estimate that rests on fewer paths than this has no reliable standard error."""
FEWEST_SKEWED_HITS = 100
"""The same, where a path scores a high power of its length."""
MOST_BUDGETS = 200
"""With `rtol` and no `n`, a run stops at this many times the default number of paths."""


class Planned(Exception):
    """Carries the change of measure of a dry run."""


@dataclass(frozen=True)
class Simulation:
    n: int | None
    seed: SeedSequence
    rtol: float | None
    tilt: float | None
    jobs: int
    dry: bool = False
    """Stop before the first path, by raising `Planned`."""
    options: Mapping[str, Any] = field(default_factory=dict)
    fewest_hits: int = FEWEST_HITS

    @classmethod
    def parse(cls, n: Any, seed: Any, rtol: Any, tilt: Any, jobs: Any) -> Simulation:
        rtol, tilt = (None if x is None else real(name, x) for name, x in (("rtol", rtol), ("tilt", tilt)))
        if rtol is not None and not 0 < rtol < 1:
            raise ParameterError(f"rtol must lie between 0 and 1, but got {rtol}. Write 1% as 0.01.")
        paths = None if n is None else whole("n", n, 2, MOST_PATHS)
        return cls(paths, seed_sequence(seed), rtol, tilt, workers(jobs))

    def part(self, index: int) -> Simulation:
        """The same settings on an independent stream."""
        return replace(self, seed=batches.stream(batches.stream(self.seed, 0), index))

    def certain(self, value: float, reason: str) -> Estimate:
        return Estimate(float(value), 0.0, 0, f"no paths are needed: {reason}")

    def run(
        self, trial: batches.Trial, method: str, log_scale: float = 0.0, measure: Measure | None = None
    ) -> Estimate:
        """The mean of the trial, times `exp(log_scale)`."""
        measure = measure if measure and measure.theta else None
        if self.dry:
            raise Planned(measure)
        rtol = self.rtol
        enough = (
            None
            if rtol is None
            else lambda m: m.effective_size > 5 * self.fewest_hits and m.stderr <= rtol * abs(m.mean)
        )
        try:
            paths = batches.affordable_paths(trial, self.seed, batches.FEWEST_PATHS if self.n is None else 0)
            most = self.n or paths * (MOST_BUDGETS if rtol else 1)
            with precision_lock_released(), Progress(None if rtol else most, "paths") as progress:
                moments = batches.run(trial, most, self.seed, self.jobs, enough, progress.advance)
        except TooManySteps:
            raise Unsupported(
                "Simulation is out of reach: a path needs too many steps, as happens with a mean near zero or a "
                "level that is very many jumps away. Use .value() or .reference()."
            ) from None
        if not np.isfinite(moments.products).all():
            raise Unsupported("The paths score beyond the range of a float. Use .value() or .reference().")
        scale = math.exp(log_scale)
        # Paths that all agree do not rule out one in n that would not.
        mean, stderr = scale * moments.mean, scale * math.hypot(moments.stderr, (moments.mean or 1) / moments.n)
        doubts = []
        if moments.effective_size < min(self.fewest_hits, moments.n / 10):
            doubts.append(
                f"In effect {moments.effective_size:.0f} of {moments.n} paths saw the event, so the standard error "
                "is only a guess. Raise n, or use .value()."
            )
        elif moments.mean and abs(mean) < 1e-300:
            doubts.append(f"The estimate, {moments.mean:.3g} exp({log_scale:.6g}), is beyond the range of a float.")
        if enough is not None and not enough(moments):
            doubts.append(f"rtol={rtol} was not reached in {moments.n} paths. Raise n.")
        return Estimate(
            mean, stderr, moments.n, method, tuple(doubts), moments.effective_size, moments.gain(log_scale), measure
        )


def workers(jobs: Any) -> int:
    if not (count := whole("jobs", jobs, -1, MOST_JOBS)):
        raise ParameterError("jobs must be a number of workers, or -1 for every core, but got 0.")
    return count


def seed_sequence(seed: Any) -> SeedSequence:
    if isinstance(seed, np.random.Generator):
        return SeedSequence(seed.integers(2**63, size=2).tolist())
    if isinstance(seed, SeedSequence):
        return seed
    return SeedSequence(None if seed is None else whole("seed", seed, 0))


def simulate(question: Question, simulation: Simulation) -> Estimate:
    estimator = question.definition.estimator
    if estimator is None:
        raise Unsupported(
            "This quantity is no average over paths, so it has no simulation. Use .exact(), .value() or .reference()."
        )
    question.require_numbers("simulate")
    if not question.grids:
        with precision_lock():
            return estimator(simulation, question.model, **question.arguments)
    with Progress(math.prod(question.shape), "entries") as progress:
        parts = [simulate(element, simulation.part(k)) for k, element in enumerate(progress.over(question.elements()))]
    arrays: dict[str, Any] = {
        name: np.reshape([getattr(part, name) for part in parts], question.shape)
        for name in ("mean", "stderr", "effective_size", "gain")
    }
    sampled = min((part for part in parts if part.n), key=lambda part: part.n, default=Estimate(0, 0, 0, "no paths"))
    return replace(sampled, doubts=tuple(dict.fromkeys(d for p in parts for d in p.doubts)), **arrays)
