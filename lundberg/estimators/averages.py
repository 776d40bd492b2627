"""The stationary law of a reflected Lévy process and its rates of loss, each as a long-run reward per unit time."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import sympy as sp

from ..errors import Unsupported
from ..numeric.arithmetic import Floats
from ..numeric.simulation.reflected_paths import FREE, Prices, Reward
from ..results import Estimate
from ..routes.simulate import Simulation
from ..solvers.levy.levy_measure import jump_tail_in_floats
from ..solvers.levy.path_properties import bounded_variation, creeps_down, creeps_up, rises
from ..symbolic.levy import Levy, Reflection
from .techniques import ladders
from .techniques.lattices import lattice_span, tie_margin
from .techniques.regenerative import average, drifts_to_top, natural_length
from .techniques.root_finding import least_level, solve_decreasing
from .techniques.samplers import TAIL_TOLERANCE
from .techniques.stationary_moments import central_moment
from .techniques.tilts import DOUBLES, lundberg_tilt


def probability(simulation: Simulation, V: Reflection, x: sp.Expr, *, above: bool) -> Estimate:
    """P(V > x), or P(V <= x). The time on the far side of x is simulated, as only that can be rare."""
    X = V.process
    if DOUBLES.negative(x) or x is sp.oo or not DOUBLES.positive(V.b - x) or (x == 0 and creeps_up(DOUBLES, X)):
        return simulation.certain(DOUBLES.positive(x) != above, "the process spends no time beyond that level")

    def complemented(estimate: Estimate, of_above: bool) -> Estimate:
        return estimate if of_above == above else estimate.affine(-1, 1)

    # With one barrier, V has the law of the maximum of X.
    maximum = V.b is sp.oo and DOUBLES.negative(X.mean) and rises(DOUBLES, X)
    if maximum and simulation.tilt is None and ladders.preferred(X, root := lundberg_tilt(X)):
        return complemented(ladders.passage(simulation, X, float(x), root, ladders.ANY), True)
    if maximum and X.tail_index <= 2:
        raise Unsupported("The length of a cycle has infinite variance, so there is no standard error. Use .value().")
    if x == 0 and X.rate is sp.oo and X.drift != 0:
        # The small jumps that are left out would add to the time at 0, but not to the push there.
        return complemented(barrier_rate(simulation, V, "continuous", top=False).affine(-1 / float(X.drift)), False)
    level, far_above = float(x) + tie_margin(X), not drifts_to_top(V)

    def by_cycles() -> Estimate:
        return average(simulation, V, Reward(running=lambda v: 1.0 * ((v > level) == far_above)), level)

    return complemented(ladders.as_fallback(simulation, X, level, by_cycles) if maximum else by_cycles(), far_above)


def prob_full(simulation: Simulation, V: Reflection) -> Estimate:
    """P(V = b). With infinitely many jumps it is the continuous push there, over the drift."""
    if V.b is sp.oo or creeps_down(DOUBLES, V.process):
        return simulation.certain(0, "the process spends no time at b")
    if V.process.rate is sp.oo and V.process.drift != 0:
        return barrier_rate(simulation, V, "continuous", top=True).affine(1 / float(V.process.drift))
    b = float(V.b) - tie_margin(V.process)
    return average(simulation, V, Reward(running=lambda v: 1.0 * (v >= b)), None if drifts_to_top(V) else b)


def density(simulation: Simulation, V: Reflection, x: sp.Expr) -> Estimate:
    """The stationary density at x: the local time there by Tanaka's formula, or the rate of level crossings."""
    X, level = V.process, float(x)
    if DOUBLES.negative(x) or x is sp.oo or DOUBLES.negative(V.b - x):
        return simulation.certain(0, "the level is out of range")
    if X.rate is sp.oo:
        raise Unsupported("With infinitely many jumps the paths give no density. Simulate sf.")
    drift, half_variance = float(X.drift), float(X.variance) / 2
    side = -1.0 if drifts_to_top(V) else 1.0

    def beyond(v: Floats) -> Floats:
        """The distance past the level on its far side, or 0."""
        return np.maximum(side * (v - level), 0)

    if half_variance:
        push = Prices(continuous=1 / half_variance)
        reward = Reward(
            running=lambda v: -side * drift / half_variance * (beyond(v) > 0),
            transition=lambda before, after: (beyond(before) - beyond(after)) / half_variance,
            top=push if side > 0 else FREE,
            bottom=push if side < 0 else FREE,
        )
    elif drift:
        inside = min(level, np.nextafter(float(V.b), 0))
        reward = Reward(transition=lambda before, after: (1.0 * (before > inside) - (after > inside)) / drift)
    else:
        raise Unsupported("A pure jump process crosses no level continuously, so paths give no density. Simulate sf.")
    return average(simulation, V, reward, level)


def moment(simulation: Simulation, V: Reflection, k: int = 1) -> Estimate:
    """E V^k."""
    return central_moment(simulation, V, k)


def variance(simulation: Simulation, V: Reflection) -> Estimate:
    """The variance of V: the mean square about an independent estimate of the mean, less that estimate's variance."""
    centre = central_moment(simulation.part(0), V, 1)
    spread = central_moment(simulation.part(1), V, 2, centre.mean)
    # Paths that all missed the rare highs agree on the spread, but their mean shows how few counted.
    return spread.affine(1, -(centre.stderr**2)).doubting(*(() if spread.doubts else centre.doubts))


def push_reward(part: str | None, *, top: bool) -> Reward:
    """The reward that is the push at one barrier: all of it, or its part by "jumps" or the "continuous" one."""
    prices = Prices(continuous=1.0 * (part != "jumps"), jumps=1.0 * (part != "continuous"))
    return Reward(top=prices) if top else Reward(bottom=prices)


def far_barrier(V: Reflection, *, top: bool) -> float | None:
    """The level of that barrier if the process drifts away from it, so that pushes there may be rare."""
    if top == drifts_to_top(V):
        return None
    return float(V.b) if top else 0.0


def barrier_rate(simulation: Simulation, V: Reflection, part: str | None, *, top: bool) -> Estimate:
    """The push per unit time at one barrier, or a part of it: the loss rate at the top."""
    if top and V.b is sp.oo:
        return simulation.certain(0, "there is no upper barrier")
    X, b = V.process if top else V.process.mirror, float(V.b)
    if not ((part != "continuous" and X.jumps_up) or (part != "jumps" and creeps_up(DOUBLES, X))):
        return simulation.certain(0, "the process cannot push on the barrier in that way")
    if part and not bounded_variation(DOUBLES, X) and X.rate is sp.oo:
        raise Unsupported(
            "The split of the push depends on the smallest jumps, which are not simulated. Leave out part."
        )
    if X.tail_index <= 1 and part != "continuous":
        return simulation.certain(math.inf, "the jumps have no mean")
    if X.strip().high != 0 or part == "continuous":
        return average(simulation, V, push_reward(part, top=top), far_barrier(V, top=top))

    def conditional_reward(cut: float) -> Reward:
        """Heavy overshoots may have no variance, so each level earns their mean per unit time instead."""
        tail, stop_loss = (jump_tail_in_floats(X, order, TAIL_TOLERANCE) for order in (0, 1))
        rate_above_cut = tail(np.array([cut]))[0] if cut else 0.0

        def mean_overshoot(v: Floats) -> Floats:
            distance = b - v if top else v
            return stop_loss(np.maximum(distance, cut)) + rate_above_cut * np.maximum(cut - distance, 0)

        prices = Prices(continuous=1.0 * (part != "jumps"))
        return Reward(mean_overshoot, top=prices if top else FREE, bottom=FREE if top else prices)

    return average(simulation, V, conditional_reward)


def quantile(
    simulation: Simulation, V: Reflection, p: sp.Expr, probability: Callable[..., Estimate] = probability
) -> Estimate:
    """The least x with P(V <= x) >= p, by a search over simulations of that `probability`."""
    if not 0 < p < 1:
        raise Unsupported("The ends of the range cannot be simulated. Use .value().")

    def tail(run: Simulation, x: sp.Expr) -> Estimate:
        return probability(run, V, x, above=True)

    guess = min(float(V.b) / 2, natural_length(V.process))
    return least_level(simulation, tail, float(1 - p), guess, lattice_span(V))


def buffer_size(simulation: Simulation, X: Levy, loss_rate: sp.Expr) -> Estimate:
    """The b at which the loss rate is the given one, by a search over simulations of that rate."""
    if not DOUBLES.positive(loss_rate - X.mean):
        return simulation.certain(math.inf, "the loss rate is at least the mean")

    def loss(run: Simulation, b: sp.Expr) -> Estimate:
        return barrier_rate(run, Reflection(X, b), None, top=True)

    return solve_decreasing(simulation, loss, float(loss_rate), natural_length(X), math.inf)
