"""Importance sampling under a law that the user proposes (the rare-event notes, (2), (3) and section 1.2).

Each term, step or claim is drawn from the proposal g in place of its law f, and a path is weighted by the product of
f/g over its draws, up to the time at which it stops. The second moment of the score is a mean under the measure f^2/g
of each draw. For a passage with no horizon it is finite only if the transform of that measure, over one step, is at
most 1 at some s >= 0. For an exponential tilt this is the condition kappa(theta) + min kappa <= 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ..errors import ParameterError, Unsupported
from ..numeric.arithmetic import Floats
from ..numeric.simulation import batches
from ..numeric.simulation.paths import INSTANT, StepCounter, TooManySteps
from ..numeric.simulation.proposals import Scores, Weighted, WeightedPassage, WeightedSum
from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.jumps import CompoundPoisson
from ..symbolic.laws.base import Law
from ..symbolic.laws.phase_type import Exponential
from ..symbolic.levy import Levy
from ..symbolic.measures import Measure, Proposal
from ..symbolic.walks import Walk
from .techniques.lattices import tie_margin
from .techniques.likelihood_ratios import Ratios
from .techniques.samplers import as_float
from .techniques.tilts import DOUBLES

ZERO = sp.S.Zero
METHOD = "importance sampling from the proposal"
SEARCH_OCTAVES, SEARCH_ROUNDS = 40, 20
"""The least of a convex transform is sought at so many powers of two, and then by so many halvings."""
LONG_WAITS = 1e6
"""A wait beyond the horizon scores 0 unless the path creeps. A decay of this many per horizon stands for that."""
TRANSFORM_ERROR = 1e-6
"""Of the logarithm of that transform."""
INFINITE_VARIANCE = (
    "Under this proposal the weights have infinite variance{}, so the standard error means nothing and the estimate "
    "may be far too low. {}"
)
TOO_LIGHT = INFINITE_VARIANCE.format(
    ", as the integral of f^2/g diverges", "Give the proposal a heavier tail, or take a Mixture of it and the law."
)
TOO_STRONG = INFINITE_VARIANCE.format(
    " on long paths", "Choose a proposal nearer to the tilt at the Lundberg root, or leave it out."
)


@dataclass(frozen=True)
class Payoff:
    """A function of a draw that is 0 outside (low, high]."""

    function: Callable[[Floats], Floats]
    log_size: Callable[[Floats], Floats] = np.zeros_like
    low: float = -np.inf
    high: float = np.inf

    @classmethod
    def tail(cls, law: Law, x: sp.Expr, *, above: bool) -> Payoff:
        """The indicator that a sum of draws from the law is above x, or else that it is not."""
        level = as_float(x) + tie_margin(Walk(law).embedded)
        low, high = (level, np.inf) if above else (-np.inf, level)
        return cls(lambda y: 1.0 * ((y > level) == above), low=low, high=high)

    @classmethod
    def excess(cls, d: sp.Expr) -> Payoff:
        """max(y - d, 0)."""
        level = as_float(d)
        return cls(lambda y: np.maximum(y - level, 0), lambda y: np.log1p(abs(y)), low=level)

    @classmethod
    def power(cls, k: int) -> Payoff:
        """y^k."""
        return cls(lambda y: y**k, lambda y: k * np.log1p(abs(y)))


@dataclass(frozen=True)
class Stream:
    """A path with a drift and a Brownian variance, which jumps after each wait; or with no waits, a walk."""

    jumps: Law
    waits: Law | None = None
    drift: sp.Expr = ZERO
    variance: sp.Expr = ZERO

    @classmethod
    def of_process(cls, X: Levy) -> Stream:
        """Raises `Unsupported` unless the process has one stream of jumps, at a finite rate."""
        if len(X.jumps) != 1 or not isinstance(part := X.jumps[0], CompoundPoisson):
            raise Unsupported(
                "A proposal needs a process with one CompoundPoisson term and no other jumps. Join several into one, "
                "with a Mixture of their laws; or use tilt."
            )
        return cls(part.jumps, Exponential(sp.S.One, part.rate), X.drift, X.variance)

    @property
    def mean_step(self) -> sp.Expr:
        """The mean move from one jump to the next."""
        return self.jumps.moment(1) + (self.drift * self.waits.moment(1) if self.waits and self.drift != 0 else ZERO)


def _run(simulation: Simulation, scores: Scores, proposal: Proposal, doubt: str | None) -> Estimate:
    """The estimate from those scores. A pilot run finds their size, as their squares may be below that of a float."""
    if simulation.tilt is not None:
        raise ParameterError("Give proposal or tilt, but not both.")
    try:
        rng = np.random.default_rng(batches.stream(simulation.seed, 0))
        payoffs, logs = scores(rng, batches.FEWEST_PATHS, StepCounter(batches.PILOT_ROUNDS))
    except TooManySteps:
        raise Unsupported("Under this proposal a path needs too many steps. Give it a larger mean.") from None
    seen = logs[(payoffs != 0) & (logs > -np.inf)]
    log_scale = float(seen.max()) if seen.size else 0.0
    estimate = simulation.run(Weighted(scores, log_scale), METHOD, log_scale)
    return replace(estimate, measure=Measure(proposal, ZERO)).doubting(*filter(None, [doubt]))


def of_a_sum(
    simulation: Simulation, law: Law, proposal: Law, payoff: Payoff, count: sp.Expr = sp.S.One, *, poisson: bool = False
) -> Estimate:
    """The mean payoff of the sum of `count` copies of the law, or of a Poisson number of them with that mean."""
    alone = count == 1 and not poisson
    ratios = Ratios.of(law, proposal, *((payoff.low, payoff.high) if alone else ()))
    moments = (
        term.log_second_moment(lambda y: 2 * payoff.log_size(y))
        for term in ratios.terms
        if term.law != term.proposal or alone
    )
    doubt = TOO_LIGHT if np.inf in moments else None
    scores = WeightedSum(ratios, as_float(count), payoff.function, poisson)
    return _run(simulation, scores, Proposal((("term", law, proposal),), "one" if alone else "sum"), doubt)


def passage(
    simulation: Simulation,
    stream: Stream,
    proposal: Stream,
    upper: sp.Expr,
    horizon: sp.Expr = sp.oo,
    q: sp.Expr = ZERO,
    lower: sp.Expr | None = None,
) -> Estimate:
    """E[exp(-q tau); tau <= horizon], for the passage tau above `upper`; with `lower`, for a walk's exit at the top."""
    if (proposal.drift, proposal.variance) != (stream.drift, stream.variance):
        raise ParameterError(
            "The proposal may change the jumps and their times, but must keep the drift or premium and sigma. To "
            "change those, use tilt."
        )
    if upper is sp.oo or DOUBLES.negative(upper):
        return simulation.certain(upper is not sp.oo, "the level is out of range")
    bottom = -np.inf if lower is None else as_float(lower)
    creeps = stream.variance != 0 or DOUBLES.positive(stream.drift)
    ends_anyway = horizon is not sp.oo or bottom > -np.inf or (creeps and q != 0)
    if not (ends_anyway or DOUBLES.positive(proposal.mean_step)):
        raise ParameterError(
            f"Under the proposal the mean step is {as_float(proposal.mean_step):.6g}, so a path might never pass the "
            "level. Choose a proposal that drifts upwards, or give a horizon."
        )
    jumps = Ratios.of(stream.jumps, proposal.jumps)
    waits = Ratios.of(stream.waits, proposal.waits) if stream.waits and proposal.waits else None
    drift, variance, discount = map(as_float, (stream.drift, stream.variance, q))

    def log_transform(s: float) -> float:
        """Of one step under f^2/g, with the square of the discount, or the discount itself where it is a killing."""
        in_time = s * drift + variance * s**2 / 2 - discount * (1 if creeps else 2)
        in_time -= LONG_WAITS / max(as_float(horizon), INSTANT) * (not creeps)
        return jumps.log_transform(s) + (waits.log_transform(in_time) if waits else in_time)

    least = _least(log_transform, 1 / _typical_size(proposal.jumps))
    doubt = TOO_LIGHT if least == np.inf else None
    if horizon is sp.oo and least > TRANSFORM_ERROR:
        doubt = doubt or (TOO_STRONG if bottom == -np.inf else TOO_STRONG.replace("weights have", "weights may have"))
    margin = tie_margin(Walk(stream.jumps).embedded) if stream.variance == 0 else 0.0
    top = as_float(upper) + (margin if lower is None else -margin)  # An exit is at the upper level or above it.
    scores = WeightedPassage(
        jumps, top, as_float(horizon), discount, bottom - margin, waits, drift, math.sqrt(variance)
    )
    changes = [("jump" if waits else "step", stream.jumps, proposal.jumps)]
    changes += (
        [("wait", stream.waits, proposal.waits)]
        if stream.waits and proposal.waits and stream.waits != proposal.waits
        else []
    )
    return _run(simulation, scores, Proposal(tuple(changes), "passage"), doubt)


def _typical_size(law: Law) -> float:
    """The size of a draw, within a few powers of ten."""
    return max((abs(as_float(bump.centre)) + as_float(bump.width) for bump in law.bumps()), default=0.0) or 1.0


def _least(convex: Callable[[float], float], unit: float) -> float:
    """The least value on s >= 0 of a convex function that may be infinite; or the first found that is not positive."""
    values: dict[float, float] = {}

    def at(s: float) -> float:
        return values[s] if s in values else values.setdefault(s, np.nan_to_num(convex(s), nan=np.inf, posinf=np.inf))

    powers = sorted(range(-SEARCH_OCTAVES // 2, SEARCH_OCTAVES // 2), key=abs)
    if any(at(s) <= 0 for s in (0.0, *(unit * 2.0**k for k in powers))):
        return min(values.values())
    best = min(values, key=at)
    low, high = best / 2, 2 * best
    for _ in range(SEARCH_ROUNDS):
        points = [low, (low + best) / 2, best, (best + high) / 2, high]
        k = min((2, 1, 3), key=[at(s) for s in points].__getitem__)
        low, best, high = points[k - 1 : k + 2]
    return at(best)
