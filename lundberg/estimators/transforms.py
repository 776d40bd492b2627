"""Laplace transforms by simulation: of any simulated quantity, and of the stationary law of a reflection.

A quantity is simulated at the nodes of a trapezoid rule in the logarithm of its variable. The nodes are shifted at
random, which makes the rule unbiased, and independent shifts give its error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np
import sympy as sp

from ..errors import Unsupported
from ..numeric.arithmetic import Floats
from ..numeric.simulation.batches import DEFAULT_PATHS
from ..numeric.simulation.reflected_paths import Reward
from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.levy import Reflection
from .techniques.delta_method import LARGEST_LOG
from .techniques.regenerative import average, decay_rate, drifts_to_top
from .techniques.stationary_moments import mean_reward
from .techniques.tilts import DOUBLES

STEP, FIRST_NODE = 0.75, -2.75
"""Of the rule in y, where the level is exp(y - exp(-y)) units. For a smooth function the step leaves a relative error
of 1e-5, and the first node lies 1e-8 units from 0."""
SHIFTS, MOST_SHIFTS = 10, 400
"""Independent rules, whose spread is the error. A run with `rtol` may take up to the second number."""
USUAL_NODES, FEWEST_PATHS = 10, 400
"""The paths are shared out as if each rule had so many nodes, but no node has fewer than the second number."""
LAST_SHARE, LEAST_EXPONENT = 1e-5, 4
"""A rule ends at a term with this share of its sum, once s times the level exceeds the second number."""
LONGEST_BANDS = 25
"""In units of 1/gamma: the distance from the usual barrier up to which rare levels are reached by a tilt."""

Term = tuple[float, Estimate]
"""A node's weight, and the quantity there."""


def _rule(simulation: Simulation, at: Callable[[Simulation, sp.Expr], Estimate], s: float) -> Iterator[Term]:
    """The terms of one rule with a random shift."""
    shift, unit, total = np.random.default_rng(simulation.seed).random(), min(1 / s, 1) / 4, 0.0
    for k in count():
        y = FIRST_NODE + (k + shift) * STEP
        level = unit * math.exp(y - math.exp(-y))
        if s * level > LARGEST_LOG:
            if total:
                raise Unsupported("The integrand does not die out within the range of a float. Use .value().")
            return
        weight = STEP * level * (1 + math.exp(-y)) * math.exp(-s * level)
        estimate = at(simulation.part(k), sp.Rational(f"{level:.6g}"))
        total += abs(term := weight * estimate.mean)
        yield weight, estimate
        if s * level > LEAST_EXPONENT and abs(term) <= LAST_SHARE * total != 0:
            return


def at_random_levels(simulation: Simulation, at: Callable[[Simulation, sp.Expr], Estimate], s: sp.Expr) -> Estimate:
    """The integral of `exp(-s v)` times the quantity that `at(simulation, v)` estimates."""
    if not DOUBLES.positive(s):
        raise Unsupported("A transform is simulated only for a positive s. Use .value().")
    paths = max((simulation.n or DEFAULT_PATHS) // (SHIFTS * USUAL_NODES), FEWEST_PATHS)
    settings, rules = replace(simulation, n=paths, rtol=None), []
    for k in range(MOST_SHIFTS):
        rules.append(list(_rule(settings.part(k), at, float(s))))
        if len(rules) % SHIFTS == 0:
            estimate = _pooled(rules)
            if simulation.rtol is None or estimate.stderr <= simulation.rtol * abs(estimate.mean):
                return estimate
    return estimate.doubting(f"rtol={simulation.rtol} was not reached in {estimate.n} paths. Raise n.")


def _pooled(rules: list[list[Term]]) -> Estimate:
    """The mean of the rules. Its error is their spread, but at least that which their paths state."""
    sums, terms = [sum(w * e.mean for w, e in rule) for rule in rules], [term for rule in rules for term in rule]
    if not math.isfinite(mean := float(np.mean(sums))):
        return Estimate(mean, 0.0, 0, "no paths are needed: the quantity is infinite")
    of_paths = math.hypot(*(w * e.stderr for w, e in terms)) / len(rules)
    stderr = max(float(np.std(sums, ddof=1)) / math.sqrt(len(rules)), of_paths)
    # Far nodes seldom see their event, but only those doubts count that could move the sum.
    doubted = [(w * e.stderr / len(rules), e.doubts) for w, e in terms if e.doubts]
    doubts = max(doubted)[1] if math.hypot(*(error for error, _ in doubted)) > stderr / 2 else ()
    method = max(terms, key=lambda term: (term[1].n > 0, abs(term[0] * term[1].mean)))[1].method
    paths, sizes = sum(e.n for _, e in terms), sum(e.effective_size for _, e in terms)
    return Estimate(mean, stderr, paths, f"{method}, at the nodes of randomly shifted quadrature rules", doubts, sizes)


def _require_cycles(V: Reflection, order: int) -> None:
    """Refuses one barrier with jumps that lack that moment."""
    if V.b is sp.oo and V.process.pooled.tail_index <= order:
        raise Unsupported("The reward of a cycle has infinite variance, so there is no standard error. Use .value().")


def _exponential_reward(
    simulation: Simulation, V: Reflection, rate: float, running: Callable[[Floats], Floats], state: int | None
) -> Estimate:
    """The mean of a running reward that grows like exp(`rate` V)."""
    _require_cycles(V, 2)
    gamma, outwards, b = decay_rate(V), -rate if drifts_to_top(V) else rate, float(V.b)
    if V.b is sp.oo and rate > 0 and 2 * rate >= gamma:
        raise Unsupported(f"exp({rate:g} V) has infinite variance, so its average has no standard error. Use .value().")
    if outwards > 0 and outwards * b > LARGEST_LOG / 2 and V.b is not sp.oo and 2 * outwards >= gamma:
        raise Unsupported("The paths score beyond the range of a float. Use .value() or .reference().")
    reward = Reward(running, state=state)
    if not gamma or outwards <= 0:
        return average(simulation, V, reward)
    estimate = mean_reward(simulation, V, reward)
    if 2 * outwards < gamma or gamma * b < LONGEST_BANDS:
        return estimate
    return estimate.doubting("The average rests on levels too rare for these cycles. Use .value().")


def stationary_mgf(simulation: Simulation, V: Reflection, s: sp.Expr, state: int | None = None) -> Estimate:
    """E exp(s V), or its part from that state. The level is measured from the barrier at which cycles start."""
    rate, origin = float(s), float(V.b) if drifts_to_top(V) and V.b is not sp.oo else 0.0
    if abs(rate * origin) > LARGEST_LOG:
        raise Unsupported("The estimate is beyond the range of a float. Use .reference().")
    estimate = _exponential_reward(simulation, V, rate, lambda v: np.exp(rate * (v - origin)), state)
    return estimate.affine(math.exp(rate * origin))


def stationary_tail(simulation: Simulation, V: Reflection, s: sp.Expr, state: int | None = None) -> Estimate:
    """The transform of P(V > x), which is the mean of (1 - exp(-s V))/s."""
    if (rate := float(s)) == 0:
        return stationary_stop_loss(simulation, V, sp.S.Zero, state)
    return _exponential_reward(simulation, V, -rate, lambda v: -np.expm1(-rate * v) / rate, state)


def stationary_stop_loss(simulation: Simulation, V: Reflection, d: sp.Expr, state: int | None = None) -> Estimate:
    """E max(V - d, 0), or its part from that state."""
    if d is sp.oo or not DOUBLES.positive(V.b - d):
        return simulation.certain(0, "the level is out of range")
    if d is -sp.oo:
        return simulation.certain(math.inf, "the retention is minus infinity")
    _require_cycles(V, 4)
    level = float(d)
    reward = Reward(lambda v: np.maximum(v - level, 0), state=state)
    return average(simulation, V, reward, None if drifts_to_top(V) or level <= 0 else level)
