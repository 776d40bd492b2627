"""Tails, moments, quantiles and tail means of a law, from its draws alone.

A level in a far tail takes the law's weighted draws, if it has any. A quantile is that of the weighted sample, and its
error comes from the levels at which the sample's tail is some standard errors off its target (Woodruff's interval).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy as sp
from numpy.random import Generator

from ..errors import Unsupported
from ..numeric.arithmetic import Floats
from ..numeric.simulation import batches
from ..numeric.simulation.paths import StepCounter
from ..numeric.simulation.strata import Weighted
from ..results import Estimate
from ..routes.simulate import MOST_BUDGETS, Simulation
from ..routes.value import approximate
from ..solvers.laws.derived import Derived, WeightedDraws
from .draws import half_squared_difference, refuse_tilt
from .techniques.root_finding import COVERING_DEVIATIONS, LATTICE_DEVIATIONS, WRONG_STEP
from .techniques.samplers import as_float

TIE = 1e-12
"""A draw that is relatively so close to a level is taken to be at it: sums of atoms are rounded."""
NEARLY_UNDERFLOWING = 1e-280
"""If draws are so close to 0, others have been rounded to it."""
CROWD_WIDTH, CROWD_SHARE = 1e4, 0.001
"""A density piles up at a level if that share of the draws lies outside its margin, but within so many margins."""
PILOT_STEPS = 2_000_000
"""The most random steps that are spent on finding that out."""
PILOT_DRAWS = 4000
"""Of each round of the search for a far quantile."""
PILOT_TAIL = 0.02
"""Each round moves to the level that this share of its draws exceed, some eighty of them."""
FEWEST_BEYOND = 4
"""With fewer of a plain round beyond the quantile, plain draws are too few to find it."""
MOST_ROUNDS = 40
"""Of that search. A round gains at least a factor of 50 in the tail, and under a tilt far more."""
MOST_KEPT = 5_000_000
"""Draws that a quantile sorts. They are all held in memory."""


def _unweighted(law: Derived) -> WeightedDraws:
    sampler, method, steps = law.draws()
    return WeightedDraws(lambda rng, size: Weighted(sampler(rng, size), np.zeros(size)), method, steps)


def _aimed(simulation: Simulation, law: Derived, level: float, *, above: bool) -> WeightedDraws:
    """The draws that see that side of the level best; with `tilt=0`, the plain ones."""
    refuse_tilt(simulation)
    return (simulation.tilt is None and law.weighted_draws(level, above=above)) or _unweighted(law)


def _average(simulation: Simulation, draws: WeightedDraws, score: Callable[[Floats], Floats]) -> Estimate:
    """E score(Y). The weights are taken relative to the largest that scores in a pilot, so that none underflows."""
    values, log_weights = draws.sampler(np.random.default_rng(0), batches.PILOT_PATHS)
    scoring = log_weights[(score(values) != 0) & np.isfinite(log_weights)]
    log_scale = float(scoring.max()) if scoring.size else 0.0

    def trial(rng: Generator, size: int, counter: StepCounter) -> batches.Draws:
        counter.count(round(size * draws.steps))
        values, log_weights = draws.sampler(rng, size)
        scores = score(values)
        weighted = scores * np.exp(log_weights - log_scale, where=scores != 0, out=np.zeros(size))
        return batches.Draws(weighted, crude_squares=weighted * scores)

    return simulation.run(trial, draws.method, log_scale)


def _require_moment(law: Derived, order: int, *, lower: bool = True) -> None:
    if min(law.tail_indices()[not lower :]) <= order:
        raise Unsupported(f"Moment {order} is infinite, so the average has no standard error. Use .value().")


def _margin(law: Derived, level: float) -> tuple[float, bool]:
    """The distance within which a draw counts as lying at the level; and whether draws that do not may be that near.

    Rounded atoms lie well within it. A density with a pole there, like a gamma law's with a small shape, lies on both
    sides of it; at the level 0 floats can still tell those draws from the level.
    """
    if not any(law.breakpoints()):
        return 0.0, False
    sampler, _, steps = law.draws()
    size = max(min(PILOT_DRAWS, int(PILOT_STEPS / steps)), batches.PILOT_PATHS)
    distances = abs(sampler(np.random.default_rng(0), size) - level)

    def piled_up(low: float, high: float) -> bool:
        return bool(((low < distances) & (distances < high)).mean() > CROWD_SHARE)

    margin = TIE * (abs(level) + as_float(law.typical_size()))
    crowded = piled_up(margin, CROWD_WIDTH * margin)
    if level == 0 and (crowded or piled_up(0, TIE * margin)):
        return 0.0, piled_up(0, NEARLY_UNDERFLOWING)
    return margin, crowded


def probability(simulation: Simulation, law: Derived, x: sp.Expr, *, above: bool) -> Estimate:
    """P(Y > x), or P(Y <= x). Where the other side is the rare one, that is simulated."""
    low, high = law.support()
    if x.is_infinite or x < low or x >= high:
        return simulation.certain(bool(x is -sp.oo or x < low) == above, "the level is out of range")
    margin, crowded = _margin(law, as_float(x))
    level = as_float(x) + margin
    rare_side = next((side for side in (above, not above) if law.weighted_draws(level, above=side)), above)
    draws = _aimed(simulation, law, level, above=rare_side)
    estimate = _average(simulation, draws, lambda y: 1.0 * ((y > level) == rare_side))
    if crowded:
        estimate = estimate.doubting(
            "Many draws are within rounding of the level, and may count wrongly. Use .value()."
        )
    return estimate if rare_side == above else estimate.affine(-1, 1)


def moment(simulation: Simulation, law: Derived, k: int = 1) -> Estimate:
    """E Y^k."""
    _require_moment(law, 2 * k)
    refuse_tilt(simulation)
    return _average(simulation, _unweighted(law), lambda y: y**k)


def variance(simulation: Simulation, law: Derived) -> Estimate:
    """The variance of Y."""
    _require_moment(law, 4)
    refuse_tilt(simulation)
    sampler, method, steps = law.draws()

    def trial(rng: Generator, size: int, counter: StepCounter) -> Floats:
        counter.count(round(2 * size * steps))
        return half_squared_difference(lambda: sampler(rng, size))

    return simulation.run(trial, method)


def mgf(simulation: Simulation, law: Derived, s: sp.Expr) -> Estimate:
    """E exp(s Y). The formula only tells whether the draws can be trusted: it gives their variance."""
    refuse_tilt(simulation)
    if s == 0:
        return simulation.certain(1, "exp(0 Y) is 1")
    if (second := approximate(lambda ctx: law.mgf(ctx, 2 * s))) == math.inf:
        raise Unsupported(f"exp({s} Y) has infinite variance, so its average has no standard error. Use .value().")
    rate = as_float(s)
    estimate = _average(simulation, _unweighted(law), lambda y: np.exp(rate * y))
    if estimate.n * estimate.mean**2 >= simulation.least_effective_size * second:
        return estimate
    return estimate.doubting("The average rests on values too rare for these draws. Raise n, or use .value().")


def stop_loss(simulation: Simulation, law: Derived, d: sp.Expr) -> Estimate:
    """E max(Y - d, 0)."""
    if d >= law.support()[1]:
        return simulation.certain(0, "the level is out of range")
    if law.tail_indices()[1] <= 1 or d is -sp.oo:
        return simulation.certain(math.inf, "the mean is infinite")
    level = as_float(d)
    draws = _aimed(simulation, law, level, above=True)
    if simulation.tilt == 0 or not law.weighted_draws(level, above=True):
        _require_moment(law, 2, lower=False)
    return _average(simulation, draws, lambda y: np.maximum(y - level, 0))


class _SampleTail:
    """A weighted sample, in order from its far end, with the running estimate of the tail and its standard error."""

    def __init__(self, sample: Weighted, *, above: bool) -> None:
        order = np.argsort(-sample.values if above else sample.values)
        self.values, self.n = sample.values[order], order.size
        self.weights = np.exp(sample.log_weights[order]) / self.n
        self.tails = np.cumsum(self.weights)

    def place(self, share: float) -> int:
        """The first place at which the tail exceeds that share."""
        return min(int(np.searchsorted(self.tails, share, "right")), self.n - 1)

    def level(self, share: float) -> float:
        return float(self.values[self.place(share)])

    def effective_size(self, share: float) -> float:
        """Kish's size of the part of the sample that makes up that share."""
        relative = self.weights[: self.place(share) + 1] / share
        return float(relative.sum() ** 2 / (relative**2).sum())


def _towards_quantile(simulation: Simulation, law: Derived, share: float, *, above: bool) -> WeightedDraws:
    """Draws that are aimed at the level with that share of the law beyond it, found in rounds of short runs."""
    refuse_tilt(simulation)
    draws, rng = _unweighted(law), np.random.default_rng(simulation.part(0).seed)
    for _ in range(MOST_ROUNDS if simulation.tilt is None and share < PILOT_TAIL else 0):
        pilot, reach = _SampleTail(draws.sampler(rng, PILOT_DRAWS), above=above), int(PILOT_TAIL * PILOT_DRAWS)
        level = float(pilot.values[max(pilot.place(share), reach)])
        # That level may not yet count as rare, where the furthest draw does.
        aimed = law.weighted_draws(level, above=above)
        if aimed is None and pilot.place(share) < FEWEST_BEYOND:
            aimed = law.weighted_draws(float(pilot.values[0]), above=above)
        draws = aimed or draws
        if aimed is None or pilot.place(share) >= reach:
            break
    return draws


def quantile(simulation: Simulation, law: Derived, p: sp.Expr) -> Estimate:
    """The least x with P(Y <= x) >= p."""
    low, high = law.support()
    if low == high:
        return simulation.certain(as_float(low), "the law has one value")
    above = bool(p > sp.S.Half)
    share = as_float(1 - p if above else p)
    draws = _towards_quantile(simulation, law, share, above=above)
    if simulation.dry:
        return _average(simulation, draws, np.sign)
    affordable = max(int(batches.STEP_BUDGET / draws.steps), batches.FEWEST_PATHS)
    n = min(simulation.n or min(batches.DEFAULT_PATHS, affordable), MOST_KEPT)
    estimate = _sample_quantile(simulation, draws, n, share, above=above)
    if not simulation.rtol or estimate.stderr <= simulation.rtol * abs(estimate.mean):
        return estimate
    if simulation.n is None:
        shortfall = estimate.stderr / (simulation.rtol * abs(estimate.mean) or estimate.stderr)
        n = int(min(2 * n * min(shortfall**2, MOST_BUDGETS), MOST_KEPT))
        estimate = _sample_quantile(simulation, draws, n, share, above=above)
    reached = estimate.stderr <= simulation.rtol * abs(estimate.mean)
    return estimate if reached else estimate.doubting(f"rtol={simulation.rtol} was not reached in {n} paths.")


def _sample_quantile(simulation: Simulation, draws: WeightedDraws, n: int, share: float, *, above: bool) -> Estimate:
    rng = np.random.default_rng(simulation.seed)
    parts = [draws.sampler(rng, min(batches.BATCH, n - start)) for start in range(0, n, batches.BATCH)]
    sample = _SampleTail(Weighted(*map(np.concatenate, zip(*parts, strict=True))), above=above)
    level, size = sample.level(share), sample.effective_size(share)
    noise = share * math.sqrt(max(1 / size - 1 / n, 1 / n))

    def reach(deviations: float) -> Floats:
        return abs(np.array([sample.level(share + sign * deviations * noise) for sign in (-1, 1)]) - level)

    at_level = abs(sample.values - level) <= TIE * abs(level)
    if np.count_nonzero(at_level) == 1 and reach(COVERING_DEVIATIONS).any():
        stderr = float(reach(COVERING_DEVIATIONS).mean()) / COVERING_DEVIATIONS
    else:  # At an atom, the interval holds every step that is not ruled out.
        others = abs(sample.values[~at_level] - level)
        step = float(others.min()) if others.size else abs(level) or 1.0
        stderr = max(float(reach(LATTICE_DEVIATIONS).max()) / COVERING_DEVIATIONS, math.sqrt(WRONG_STEP) * step)
    estimate = Estimate(level, stderr, n, f"{draws.method}, their quantile", effective_size=size)
    if size >= simulation.least_effective_size:
        return estimate
    return estimate.doubting(
        f"In effect {size:.0f} of {n} draws lie beyond the quantile, so its standard error is only a guess. Raise n, "
        "or use .value()."
    )


def tail_mean(simulation: Simulation, law: Derived, p: sp.Expr) -> Estimate:
    """`q + E max(Y - q, 0)/(1 - p)` for a simulated quantile q, whose error drops out as that is least there."""
    if law.tail_indices()[1] <= 1:
        return simulation.certain(math.inf, "the mean is infinite")
    level = quantile(replace(simulation.part(1), rtol=None), law, p)
    if not math.isfinite(level.mean):
        return level
    estimate = stop_loss(simulation, law, sp.Rational(level.mean)).affine(1 / as_float(1 - p), level.mean)
    return (estimate if estimate.n else level).doubting(*(level.doubts if estimate.n else ()))
