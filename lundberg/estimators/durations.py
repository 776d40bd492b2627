"""Crossing and exit times, from paths that are exact between their jumps.

A conditional moment is a ratio: the mean of `tau^k` times the likelihood ratio, over the mean of that ratio. Under the
Lundberg tilt every path crosses, however rare that is without it. Heavy-tailed claims have no tilt, and go by ladder
heights; other heavy tails go by plain paths, which are given up at a depth whose effect is stated.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import sympy as sp

from ..errors import Unsupported
from ..numeric.simulation.batches import Trial
from ..numeric.simulation.ladder_times import LadderTimes, falling_time_polynomial
from ..numeric.simulation.passage import ExitTime, Passage
from ..numeric.simulation.walks import WalkPassage
from ..results import Estimate
from ..routes.simulate import Simulation
from ..solvers.durations.finiteness import spare_moments, why_infinite
from ..solvers.durations.solver import starting_regimes
from ..solvers.levy.levy_measure import jump_tail_in_floats
from ..solvers.levy.path_properties import creeps_down, creeps_up, rises
from ..solvers.modulated import chain
from ..symbolic.levy import Levy
from ..symbolic.measures import Measure
from ..symbolic.modulated import Modulated
from ..symbolic.risk import Renewal, Risk
from ..symbolic.walks import Walk
from . import passages, walks
from .techniques import ladders
from .techniques.ladders import ANY
from .techniques.lattices import tie_margin
from .techniques.modulation import process_of
from .techniques.samplers import TAIL_TOLERANCE, as_float, sampler
from .techniques.small_jumps import with_small_jumps
from .techniques.tilts import DOUBLES, PassagePlan, exponent, lundberg_tilt, tilted_measure

ZERO = sp.S.Zero
DEPTHS = np.array([32, 64, 128, 256, 512])
"""Without a tilt, paths are given up so many typical jumps further below the start than the level is above it."""
SIZES = np.exp2(np.arange(-40, 45, 0.25))
"""The tail of the jumps is sampled at these, which cover any common unit of length, to choose among those depths."""
NEGLIGIBLE_SHARE = 1e-3
"""The first depth that takes no more than this from the moment is chosen. That is less than the usual noise."""
LEAST_INDEX, LARGEST_INDEX = 0.05, 1.0
"""Of the tail from which the depths of ladder jumps are drawn. It is half of what the variance allows."""
INFINITE_VARIANCE = "The time has too heavy a tail for that power of it to have a variance, so the error bar is void."


def _can_rise(X: Levy | Modulated) -> bool:
    return rises(DOUBLES, X) if isinstance(X, Levy) else chain.rises(DOUBLES, X)


def _ratio(simulation: Simulation, trial: Trial, method: str, measure: Measure | None = None) -> Estimate:
    """The mean of the trial's values over that of its lengths, which are the weights of the paths."""
    moments = simulation.sample(trial, measure)
    if not moments.total_length:
        raise Unsupported("No path crossed the level, so there is no time to average. Raise n, or use .value().")
    return simulation.estimate(moments, method, measure=measure)


def _decided(simulation: Simulation, model: Levy | Modulated | Renewal, k: int, *, at_once: bool) -> Estimate | None:
    """The moment, if it needs no paths."""
    if k == 0:
        return simulation.certain(1, "the order is 0")
    if at_once:
        return simulation.certain(0, "the level is passed at the start")
    perturbed = isinstance(model, Renewal) and model.sigma != 0
    if not (perturbed or _can_rise(model.surplus if isinstance(model, Renewal) else model)):
        raise Unsupported("No path crosses the level, so there is no time to average. Add upward jumps.")
    return simulation.certain(math.inf, "the moment diverges") if why_infinite(DOUBLES, model, k) else None


def _without_a_tilt(X: Levy, level: float, k: int) -> tuple[PassagePlan, float]:
    """For a negative mean: the plan that gives paths up at some depth, and about the share of the moment that is lost.

    A path at the depth d has taken a time in proportion to d, and crosses at the rate of the jumps above d + level.
    """
    tail = jump_tail_in_floats(X, 0, TAIL_TOLERANCE)
    lost = np.cumsum((SIZES ** (k + 1) * tail(SIZES + level))[::-1])[::-1]
    length = float(SIZES[np.argmax(SIZES * tail(SIZES))])
    shares = np.interp(depths := level + length * DEPTHS, SIZES, lost) / (lost[0] or 1)
    chosen = min(np.count_nonzero(shares > NEGLIGIBLE_SHARE), DEPTHS.size - 1)
    return PassagePlan(0.0, -float(depths[chosen]), math.inf), float(shares[chosen])


def _with_doubts(estimate: Estimate, model: Levy | Modulated | Renewal, k: int, lost_share: float) -> Estimate:
    """The estimate from paths, with the doubts that heavy tails raise."""
    if lost_share * estimate.mean > estimate.stderr / 2:
        return estimate.doubting(
            f"Paths were given up at a depth from which about {lost_share:.1%} of the moment is still to come, so the "
            "estimate is low. Use .value()."
        )
    return estimate if DOUBLES.positive(spare_moments(DOUBLES, model, 2 * k)) else estimate.doubting(INFINITE_VARIANCE)


def _by_ladders(simulation: Simulation, X: Levy, level: float, k: int) -> Estimate:
    """The moment for a process with upward jumps of bounded variation, none downwards, and a negative mean."""
    c, (density, tail) = -as_float(X.drift), (jump_tail_in_floats(X, order, TAIL_TOLERANCE) for order in (0, 1))
    outflow = as_float(X.mean - X.drift)
    trial = LadderTimes(
        load=outflow / c,
        heights=ladders.height_sampler(X, 0.0),
        density=lambda y: density(y) / c,
        tail=lambda y: tail(y) / c,
        creep=as_float(X.variance) / (2 * c),
        level=level,
        scale=as_float(X.cumulant(2) - X.variance) / (2 * outflow),
        index=max(float(min(X.tail_index - k - 1, LARGEST_INDEX)), LEAST_INDEX),
        polynomial=falling_time_polynomial([as_float(X.cumulant(n)) for n in range(1, k + 1)], k),
    )
    estimate = _ratio(simulation, trial, "ladder heights and depths, conditioned on the last")
    return estimate if X.tail_index - k - 1 > LEAST_INDEX else estimate.doubting(INFINITE_VARIANCE)


def crossing_time(
    simulation: Simulation, model: Levy | Walk | Modulated, x: sp.Expr, k: int, state: int | None = None
) -> Estimate:
    """E[tau^k | tau < inf], for the first time, or step, tau above x."""
    X = model.embedded if isinstance(model, Walk) else model
    at_once = DOUBLES.negative(x) or (x == 0 and all(creeps_up(DOUBLES, part) for part in starting_regimes(X, state)))
    if decided := _decided(simulation, X, k, at_once=at_once):
        return decided
    passages.require_escape(X)
    root, level, lost = lundberg_tilt(X), float(x) + tie_margin(X.pooled), 0.0
    if isinstance(model, Levy) and simulation.tilt is None and not root and ladders.apply_to(model):
        return _by_ladders(simulation, model, level, k)
    if root or simulation.tilt or DOUBLES.positive(X.mean):
        plan = PassagePlan.choose(simulation, model, x, -math.inf, sp.oo, ZERO, root)
    else:
        plan, lost = _without_a_tilt(X.pooled, level, k)
    theta, method = plan.theta, plan.method("crossing times")

    def estimate(run: Simulation, cut: float) -> Estimate:
        trial: Trial
        if isinstance(model, Walk):
            steps, per_step = sampler(model.increment, theta), exponent(model, theta)
            trial = WalkPassage(steps, level, plan.floor, math.inf, theta, per_step, 0.0, ANY.indicator, power=k)
        else:
            process = process_of(model, theta, cut, state)
            growth = process_of(model, 0.0, cut).exponent(process, theta) if theta else 0.0  # type: ignore[arg-type]
            trial = Passage(process, level, plan.floor, math.inf, theta, growth, ANY.indicator, power=k)
        return _ratio(run, trial, method, tilted_measure(model, theta))

    length = min(level or math.inf, 1 / abs(theta) if theta else math.inf)
    return _with_doubts(with_small_jumps(simulation, X.pooled, length, estimate), X, k, lost).doubting(*plan.doubts)


def ruin_time(simulation: Simulation, model: Risk | Renewal, u: sp.Expr, k: int) -> Estimate:
    """E[tau^k | tau < inf], for the time of ruin tau."""
    if isinstance(model, Risk):
        return crossing_time(simulation, model.surplus, u, k)
    if decided := _decided(simulation, model, k, at_once=DOUBLES.negative(u) or (u == 0 and model.sigma != 0)):
        return decided
    root, lost = walks.renewal_tilt(model, 0.0), 0.0
    if root or simulation.tilt or DOUBLES.positive(model.surplus.mean):
        plan, _ = walks.renewal_plan(simulation, model, u, sp.oo, ZERO, root)
    else:
        plan, lost = _without_a_tilt(model.surplus, float(u), k)
    trial = replace(walks.renewal_trial(model, u, plan, ZERO, 0.0, ANY), power=k)
    estimate = _ratio(simulation, trial, plan.method("times of ruin"), tilted_measure(model, plan.theta, 0.0))
    return _with_doubts(estimate, model, k, lost).doubting(*plan.doubts)


def exit_time(
    simulation: Simulation, X: Levy | Modulated, lower: sp.Expr, upper: sp.Expr, state: int | None = None
) -> Estimate:
    """E T, for the first exit T from [lower, upper)."""
    if simulation.tilt:
        raise Unsupported("Every path leaves, so an exit time is simulated without a tilt. Leave out tilt.")
    if lower == 0 and all(creeps_down(DOUBLES, part) for part in starting_regimes(X, state)):
        return simulation.certain(0, "the process goes below 0 at once")
    passages.require_escape(X)
    sides = [Y for Y, x in ((X, upper), (X.mirror, -lower)) if x is not sp.oo and _can_rise(Y)]
    if len(sides) < 2 and not (sides and DOUBLES.positive(sides[0].mean)):
        return simulation.certain(math.inf, "the process does not drift towards a barrier that it can meet")
    margin = tie_margin(X.pooled)

    def estimate(run: Simulation, cut: float) -> Estimate:
        trial = ExitTime(process_of(X, 0.0, cut, state), float(upper) - margin, float(lower) - margin)
        return run.run(trial, "exit times")

    found = with_small_jumps(simulation, X.pooled, min(float(upper), -float(lower) or math.inf), estimate)
    return found if len(sides) == 2 else _with_doubts(found, sides[0], 1, 0.0)


def exit_of_a_walk(
    simulation: Simulation, walk: Walk, lower: sp.Expr, upper: sp.Expr, q: sp.Expr, horizon: sp.Expr = sp.oo
) -> Estimate:
    """The discounted chance of reaching `upper` within so many steps, before falling below `lower`."""
    if horizon is sp.oo:
        return passages.exit_top(simulation, walk.embedded, lower, upper, sp.exp(q) - 1)
    return walks.crossing(simulation, walk, upper, horizon, q, lower=lower, closed=True)
