"""How much a result from a sample of claims would change with another sample: the percentile bootstrap."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ParameterError, Unsupported
from ..inputs.parameters import Seed, flag, real, whole
from ..numeric.arithmetic import Floats
from ..numeric.compound_geometric import RuinCurve, ruin_curve
from ..quantities.quantity import Quantity
from ..routes.simulate import seed_sequence
from ..routes.value import floats, warn
from ..solvers.laws.large_samples import condensed
from ..symbolic.laws.discrete import Empirical
from ..symbolic.risk import Renewal, Risk

TOLERANCE = 1e-4
"""On the sample itself, the grid must give the package's own value to this relative error; for a small
probability, which varies over orders of magnitude between resamples, its logarithm.
"""
CELLS = [2**k for k in range(9, 18)]
"""The sizes of grid that are tried, in turn. Each resample is solved on the first that is fine enough."""
MOST_RESAMPLES = 100_000
RANK_SLACK = 1e-9
"""Keeps a rank such as 1000 * 0.05 / 2 whole despite the rounding of floats."""
TRIAL_LOAD = 0.95
"""The load at which a grid is tried if ruin is certain for the sample: near 1, where the curve is hardest."""
LEAST_SCALE = 1e-250
"""Smaller probabilities are compared absolutely, as they are near underflow."""
EXPONENTIAL_BEYOND = 16
"""Beyond this many largest claims, the ruin probability is a pure exponential."""


@dataclass(frozen=True, repr=False, eq=False)
class Bootstrap:
    """A value from a sample of claims, with its percentile bootstrap interval.

    `RiskModel.ruin_interval` and `RiskModel.capital_interval` return one. It unpacks as `low, high`. For an array
    argument the value and the ends are arrays.

    Attributes:
        value: The result for the sample itself.
        low: The lower end of the interval.
        high: The upper end of the interval.
        level: The confidence level.
        replicates: The value from each resample, along the first axis.

    Examples:
        >>> model = lb.RiskModel(premium=4, rate=1, claims=lb.Empirical([1, 2], counts=[10, 10]))
        >>> low, high = model.ruin_interval(0, resamples=99, seed=1)
        >>> low < 3 / 8 < high
        True
    """

    value: Any
    low: Any
    high: Any
    level: float
    replicates: Floats

    def __iter__(self) -> Iterator[Any]:
        return iter((self.low, self.high))

    def __repr__(self) -> str:
        value, low, high = (
            np.array2string(np.asarray(x), separator=", ", formatter={"all": "{:.4g}".format})
            for x in (self.value, self.low, self.high)
        )
        return f"{value} ({100 * self.level:g}% bootstrap interval {low} to {high}; {len(self.replicates)} resamples)"


def bootstrap(
    model: Risk | Renewal, quantity: Quantity, level: float, resamples: int, seed: Seed, vary_rate: bool
) -> Bootstrap:
    """The percentile interval of `quantity`, which is a ruin probability or a capital of that model."""
    if not isinstance(model.claims, Empirical):
        raise Unsupported(f"The bootstrap resamples data, but the claims are {model.claims}. Use Empirical(data).")
    if not isinstance(model, Risk):
        raise Unsupported("The bootstrap is for Poisson arrivals. Give rate in place of waits.")
    question, share, vary_rate = quantity._question, real("level", level), flag("vary_rate", vary_rate)
    if not 0 < share < 1:
        raise ParameterError(f"level must lie between 0 and 1, but got {level}. Write 95% as 0.95.")
    count = whole("resamples", resamples, 1, MOST_RESAMPLES)
    if (count + 1) * (1 - share) < 2 - RANK_SLACK:
        raise ParameterError(f"{count} resamples cannot show the ends of an interval of level {level}. Take more.")
    question.require_numbers("value")
    rng, (value, problem, *_) = np.random.default_rng(seed_sequence(seed)), floats(question)
    if problem:
        warn(problem)

    atoms, n = condensed(model.claims).atoms(), len(model.claims.values)
    sizes, probs = (np.array(list(column), float) for column in (atoms, atoms.values()))
    ((name, argument),) = ((k, x) for k, x in question.arguments.items() if k in ("u", "probability"))
    at = np.asarray(getattr(argument, "floats", argument), float)
    if not np.isfinite(at).all():
        raise ParameterError("u must be finite. Change u.")
    solve = _solver(model, sizes, probs, at, np.asarray(value), capital=name == "probability")
    draws = (rng.poisson(n * probs) if vary_rate else rng.multinomial(n, probs / probs.sum()) for _ in range(count))
    replicates = np.array([solve(counts / n) for counts in draws])
    # Order statistics, as a capital may be infinite.
    rank = int((count + 1) * (1 - share) / 2 + RANK_SLACK)
    low, high = np.sort(replicates, 0)[[rank - 1, -rank]]
    if not question.shape:
        low, high = float(low), float(high)
    return Bootstrap(value, low, high, share, replicates)


def _solver(
    model: Risk, sizes: Floats, probs: Floats, at: Floats, value: Floats, *, capital: bool
) -> Callable[[Floats], Floats]:
    """A function from the probabilities of the sizes to the answer, on the first grid that suits the sample."""
    intensity, diffusion = float(model.rate / model.premium), float(model.sigma**2 / (2 * model.premium))
    farthest = EXPONENTIAL_BEYOND * (sizes.max() + diffusion) or 1.0
    read = RuinCurve.capital if capital else RuinCurve.probability
    needed = np.max(2 * value if capital else at, initial=0)
    first_reach = min(max(float(needed), float(probs @ sizes) + diffusion), farthest) or farthest

    def solve(weights: Floats, cells: int) -> Floats:
        reach = first_reach
        while True:
            found = read(ruin_curve(sizes, intensity * weights, diffusion, reach, cells), at)
            if not capital or reach >= farthest or not (np.isfinite(found) & (found > reach)).any():
                return found
            reach, cells = 2 * reach, min(2 * cells, 4 * CELLS[-1])

    # If ruin is certain for the sample, the grid is tried on fewer claims, against a finer one.
    load = intensity * probs @ sizes
    trial = probs if load < 1 else probs * TRIAL_LOAD / load
    target = value if load < 1 else solve(trial, 2 * CELLS[-1])
    scale = np.maximum(target, LEAST_SCALE)
    scale = scale if capital else scale * np.maximum(-np.log(scale), 1)
    for cells in CELLS:
        error = np.max(abs(solve(trial, cells) - target) / scale, initial=0)
        if error <= TOLERANCE:
            break
    else:
        warn(f"The resamples are solved to a relative error of about {error:.0e} only. Ask for one level at a time.")
    return lambda weights: solve(weights, cells)
