"""Long-run averages of a reflected process, over regeneration cycles."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ..errors import Unsupported
from ..numeric.simulation.cycles import Cycles
from ..numeric.simulation.modulation import Paths
from ..numeric.simulation.runs import Buffer, Reward, Tilt
from ..results import Estimate
from ..routes.simulate import FEWEST_HITS, FEWEST_SKEWED_HITS, Simulation
from ..solvers.levy.levy_measure import jump_tail_in_floats
from ..solvers.levy.path_properties import bounded_variation, creeps_down, creeps_up, resting_level, rises
from ..solvers.modulated import matrices as modulated
from ..symbolic.levy import Levy, Reflection
from ..symbolic.measures import Measure
from .parts import ladders
from .parts.inverses import inverse, least_level
from .parts.modulation import any_paths
from .parts.samplers import TAIL_TOLERANCE, as_float
from .parts.small_jumps import nudge, with_small_jumps
from .parts.tilts import FACTS, efficient_tilt, require_inside, variance_doubts

RARE = 2.0
"""The tilt is used for levels at which Lundberg's bound is below exp(-RARE)."""


def crowded_top(V: Reflection) -> bool:
    """Whether the process spends its time near b, so that cycles should start there."""
    return FACTS.positive(V.process.mean)


def inspection_rate(process: Paths, length: float) -> float:
    """A few in the time that the continuous motion takes over that length."""
    rate = 2 * np.mean((process.sigma / length) ** 2 + abs(process.drift) / length)
    return float(rate or np.mean(process.rate) or 1.0)


def average(
    simulation: Simulation, V: Reflection, reward: Reward | Callable[[float], Reward], rare: float | None = None
) -> Estimate:
    """`rare` is a level that separates all of the reward from the barrier where the process spends its time.

    The reward may depend on the size below which jumps are not simulated.
    """
    X, b, chosen = V.process, float(V.b), simulation.tilt
    if V.b is sp.oo and not FACTS.negative(X.mean):
        raise Unsupported("The process drifts off to infinity, so it has no cycles. Use .value(), or a finite b.")
    if chosen:
        require_inside(X.strip(), chosen)
    if crowded_top(V):
        X = X.mirror
        rare, chosen = None if rare is None else b - rare, chosen and -chosen
    moving = resting_level(FACTS, V) is None if isinstance(X, Levy) else modulated.rises(FACTS, X)
    gamma = efficient_tilt(X) if moving else 0.0
    if chosen and rare is None:
        raise Unsupported("This average is not over a rare event, so it is taken without a tilt. Leave out tilt.")
    theta = chosen if chosen is not None else gamma if rare is not None and gamma * rare > RARE else 0.0
    length = min(b, 1 / gamma if gamma else math.inf)
    length = length if math.isfinite(length) else spread_of(X)
    method = "regeneration cycles" + (f" under the tilt {-theta if crowded_top(V) else theta:.6g}" if theta else "")

    def estimate(run: Simulation, cut: float) -> Estimate:
        process, tilt, earned = any_paths(X, 0.0, cut), None, reward if isinstance(reward, Reward) else reward(cut)
        if theta:
            tilted = any_paths(X, theta, cut)
            tilt = Tilt(tilted, theta, process.exponent(tilted, theta), rare or 0.0)  # type: ignore[arg-type]
        buffer = Buffer(b, inspection_rate(process, length), earned.mirrored(b) if crowded_top(V) else earned)
        cycles = Cycles(process, buffer, tilt)
        return run.run(
            cycles, method, -theta * (rare or 0.0), Measure(V, sp.Float(-theta if crowded_top(V) else theta, 6))
        )

    doubts = variance_doubts(X, chosen, gamma) if chosen else ()
    return with_small_jumps(simulation, X.pooled, length, estimate).doubting(*doubts)


def probability(simulation: Simulation, V: Reflection, x: sp.Expr, *, above: bool) -> Estimate:
    """The share of time on the far side of x is simulated, as that is the one that can be rare."""
    if FACTS.negative(x) or x is sp.oo or not FACTS.positive(V.b - x) or (x == 0 and creeps_up(FACTS, V.process)):
        return simulation.certain(FACTS.positive(x) != above, "the process spends no time beyond that level")
    X = V.process
    if V.b is sp.oo and FACTS.negative(X.mean) and rises(FACTS, X):
        if simulation.tilt is None and ladders.serve(X, root := efficient_tilt(X)):
            return ladders.passage(simulation, X, float(x), root, ladders.ANY).affine(*((1, 0) if above else (-1, 1)))
        if X.tail_index <= 2:
            raise Unsupported(
                "The length of a cycle has infinite variance, so there is no standard error. Use .value()."
            )
    if x == 0 and X.rate is sp.oo and X.drift != 0:
        # The small jumps that are left out would add to the time at 0, but not to the push there.
        empty = barrier_rate(simulation, V, "continuous", top=False).affine(-1 / float(X.drift))
        return empty.affine(-1, 1) if above else empty
    level, far_above = float(x) + nudge(X), not crowded_top(V)
    estimate = average(simulation, V, Reward(running=lambda v: 1.0 * ((v > level) == far_above)), level)
    if far_above and level and X.strip().high == 0:
        estimate = _with_large_jumps(estimate, X, level / 2)
    return estimate if above == far_above else estimate.affine(-1, 1)


def prob_full(simulation: Simulation, V: Reflection) -> Estimate:
    if V.b is sp.oo or creeps_down(FACTS, V.process):
        return simulation.certain(0, "the process spends no time at b")
    if V.process.rate is sp.oo and V.process.drift != 0:
        return barrier_rate(simulation, V, "continuous", top=True).affine(1 / float(V.process.drift))
    b = float(V.b) - nudge(V.process)
    return average(simulation, V, Reward(running=lambda v: 1.0 * (v >= b)), None if crowded_top(V) else b)


def density(simulation: Simulation, V: Reflection, x: sp.Expr) -> Estimate:
    """The local time at x by Tanaka's formula, or with no Brownian term the rate of level crossings."""
    X, level = V.process, float(x)
    if FACTS.negative(x) or x is sp.oo or FACTS.negative(V.b - x):
        return simulation.certain(0, "the level is out of range")
    if X.rate is sp.oo:
        raise Unsupported("With infinitely many jumps the paths give no density. Simulate sf.")
    drift, half_variance = float(X.drift), float(X.variance) / 2
    side = -1.0 if crowded_top(V) else 1.0

    def beyond(v: np.ndarray) -> np.ndarray:
        return side * (v - level)

    if half_variance:
        push = (1 / half_variance, 0.0)
        reward = Reward(
            running=lambda v: -side * drift / half_variance * (beyond(v) > 0),
            jump=lambda before, after: (np.maximum(beyond(before), 0) - np.maximum(beyond(after), 0)) / half_variance,
            top=push if side > 0 else (0.0, 0.0),
            bottom=push if side < 0 else (0.0, 0.0),
        )
    elif drift:
        inside = min(level, np.nextafter(float(V.b), 0))
        reward = Reward(jump=lambda before, after: (1.0 * (before > inside) - (after > inside)) / drift)
    else:
        raise Unsupported("A pure jump process crosses no level continuously, so paths give no density. Simulate sf.")
    return average(simulation, V, reward, level)


def moment(simulation: Simulation, V: Reflection, k: int = 1) -> Estimate:
    return average(for_moment(simulation, V, k), V, Reward(running=lambda v: v**k))


def for_moment(simulation: Simulation, V: Reflection, k: int) -> Simulation:
    """With one barrier the longest cycles earn the most, and a run that has missed them looks the steadiest."""
    if V.b is not sp.oo:
        return simulation
    if V.process.pooled.tail_index <= 2 * k + 2:
        raise Unsupported("The reward of a cycle has infinite variance, so there is no standard error. Use .value().")
    return replace(simulation, fewest_hits=FEWEST_SKEWED_HITS)


def variance(simulation: Simulation, V: Reflection) -> Estimate:
    """The spread round an independent estimate of the mean, less that estimate's own variance."""
    simulation = for_moment(simulation, V, 2)
    centre = moment(simulation.part(0), V)
    spread = average(simulation.part(1), V, Reward(running=lambda v: (v - centre.mean) ** 2))
    # Paths that all missed the rare highs agree on the spread, but their mean shows how few counted.
    return spread.affine(1, -(centre.stderr**2)).doubting(*(() if spread.doubts else centre.doubts))


def barrier_rate(simulation: Simulation, V: Reflection, part: str | None, *, top: bool) -> Estimate:
    if top and V.b is sp.oo:
        return simulation.certain(0, "there is no upper barrier")
    X = V.process if top else V.process.mirror
    if not ((part != "continuous" and X.jumps_up) or (part != "jumps" and creeps_up(FACTS, X))):
        return simulation.certain(0, "the process cannot push on the barrier in that way")
    if part and not bounded_variation(FACTS, X) and X.rate is sp.oo:
        raise Unsupported(
            "The split of the push depends on the smallest jumps, which are not simulated. Leave out part."
        )
    if X.tail_index <= 1 and part != "continuous":
        return simulation.certain(math.inf, "the jumps have no mean")
    prices = (1.0 * (part != "jumps"), 1.0 * (part != "continuous"))
    rare, b = None if top == crowded_top(V) else float(V.b) * top, float(V.b)
    if X.strip().high != 0 or part == "continuous":
        return average(simulation, V, Reward(top=prices) if top else Reward(bottom=prices), rare)

    def conditioned(cut: float) -> Reward:
        """Heavy overshoots may have no variance, so each level earns their mean instead."""
        tail, stop_loss = (jump_tail_in_floats(X, order, TAIL_TOLERANCE) for order in (0, 1))
        steepest = tail(np.array([cut]))[0] if cut else 0.0

        def mean_overshoot(v: np.ndarray) -> np.ndarray:
            room = b - v if top else v
            return stop_loss(np.maximum(room, cut)) + steepest * np.maximum(cut - room, 0)

        return Reward(mean_overshoot, **{"top" if top else "bottom": (prices[0], 0.0)})  # type: ignore[arg-type]

    estimate = average(simulation, V, conditioned)
    return _with_large_jumps(estimate, X, b / 2) if math.isfinite(b) else estimate


def _with_large_jumps(estimate: Estimate, X: Levy, size: float) -> Estimate:
    """Under a heavy tail, much of a rare average comes from jumps of that size."""
    common, large = jump_tail_in_floats(X, 0, TAIL_TOLERANCE)(np.array([min(2 * size, spread_of(X)) / 25, size]))
    if estimate.n * large >= FEWEST_HITS * common * 5:
        return estimate
    return estimate.doubting(
        "Too few cycles held a large jump, so the estimate is likely low. Raise n, or use .value()."
    )


def spread_of(X: Any) -> float:
    """A length on the scale of the process."""
    spread = (
        as_float(X.cumulant(2)) / (abs(as_float(X.mean)) or 1)
        if min(X.pooled.tail_index, X.pooled.mirror.tail_index) > 2
        else 1.0
    )
    return spread or 1.0


def quantile(
    simulation: Simulation, V: Reflection, p: sp.Expr, probability: Callable[..., Estimate] = probability
) -> Estimate:
    if not 0 < p < 1:
        raise Unsupported("The ends of the range cannot be simulated. Use .value().")
    guess = min(float(V.b) / 2, spread_of(V.process))
    return least_level(simulation, lambda run, x: probability(run, V, x, above=True), float(1 - p), guess, _span(V))


def _span(V: Reflection) -> sp.Expr | None:
    """If V only visits the multiples of a length, the largest such."""
    X = V.process
    still = all(part.drift == part.variance == 0 for part in getattr(X, "regimes", [X]))
    if not still or (span := X.pooled.span) is None or V.b is sp.oo:
        return span if still else None
    if not (V.b / span).is_Rational:
        raise Unsupported("The process jumps on two lattices, one from each barrier. Simulate cdf, or use .value().")
    return span / (V.b / span).q


def buffer_size(simulation: Simulation, X: Levy, loss_rate: sp.Expr) -> Estimate:
    if not FACTS.positive(loss_rate - X.mean):
        return simulation.certain(math.inf, "the loss rate is at least the mean")

    def loss(run: Simulation, b: sp.Expr) -> Estimate:
        return barrier_rate(run, Reflection(X, b), None, top=True)

    return inverse(simulation, loss, float(loss_rate), spread_of(X), math.inf)
