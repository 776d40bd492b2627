"""The overshoot of a first passage: creeping, the phase at the level, and draws of its law.

Paths run under the Lundberg tilt, as for the passage itself. Without a Lundberg root, a process with no downward jumps
is followed from record to record.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from numpy.random import Generator

from ..errors import Unsupported
from ..numeric.arithmetic import Floats
from ..numeric.simulation import batches
from ..numeric.simulation.overshoots import AcceptedOvershoots, LadderOvershoots, PhasePassage
from ..numeric.simulation.paths import StepCounter, TooManySteps
from ..results import Estimate
from ..routes.simulate import OutOfReach, Simulation
from ..solvers.laws.derived import Draws
from ..solvers.levy.levy_measure import jump_tail_in_floats
from ..solvers.overshoots.phases import upward_phases
from ..solvers.overshoots.problem import ZERO, Interval
from ..solvers.residues import float_matrix
from ..symbolic.levy import Levy
from .passages import passage
from .techniques import ladders
from .techniques.delta_method import delta_method
from .techniques.lattices import tie_margin
from .techniques.samplers import TAIL_TOLERANCE, as_float, paths, small_jumps_note
from .techniques.small_jumps import first_cut, with_small_jumps
from .techniques.tilts import DOUBLES, PassagePlan, lundberg_tilt, tilted_measure

LEAST_ACCEPTANCE = 2e-3
"""If a smaller share of the paths gives a draw, a sample of the usual size would take minutes."""
PILOT_PATHS = 2000
"""They measure the share that is kept, to a few paths at its least."""
SPARE_PATHS, MOST_AT_ONCE = 1.1, 200_000
"""A round runs this multiple of the paths that should suffice, so that one is usually enough, but no more than fit."""
FITTED_POINTS = 4
"""For each phase, the points of the tail of the jumps from which the weights of the phases are read."""


def _by_passage(simulation: Simulation, interval: Interval, q: sp.Expr, event: ladders.Overshoot) -> Estimate:
    """The discounted chance of leaving at the top with such an overshoot."""
    X, above, below, strict = interval
    slack = 2 * tie_margin(X)
    if not strict and event != ladders.ANY:
        event = ladders.Overshoot(event.size + slack, event.above)
    lower = -below + sp.Rational(slack * strict)
    return passage(simulation, X, above, lower=lower, q=q, overshoot=event, closed=not strict)


def creeping(simulation: Simulation, interval: Interval, q: sp.Expr) -> Estimate:
    """The discounted chance of leaving at the top with no overshoot."""
    return _by_passage(simulation, interval, q, ladders.Overshoot(0.0, False))


def tail(simulation: Simulation, interval: Interval, y: sp.Expr) -> Estimate:
    """The chance of an overshoot above y, given that the top is passed, as a ratio of two passages."""
    total = _by_passage(simulation.part(0), interval, ZERO, ladders.ANY)
    if not total.mean > 2 * total.stderr:
        raise OutOfReach("Too few paths pass the level for a ratio. Raise n, or use .value().")
    beyond = _by_passage(simulation.part(1), interval, ZERO, ladders.Overshoot(float(y), True))
    return delta_method(lambda whole, part: part / whole, [total, beyond])


def _phase_weights(X: Levy, T: Floats) -> Floats:
    """The rate of the upward jumps that start in each phase. For parts of sums it is read from their tail."""
    from scipy.linalg import expm

    if X.phases is not None:
        return np.array(X.phases.up.weights, float)
    reach = np.linalg.solve(-T, np.ones(len(T))).max()
    points = reach * np.arange(1, FITTED_POINTS * len(T) + 1) / (2 * len(T))
    tails = jump_tail_in_floats(X, 0, TAIL_TOLERANCE)(points)
    weights, _, rank, _ = np.linalg.lstsq(np.array([expm(T * y).sum(1) for y in points]), tails)
    if rank < len(T):
        raise Unsupported("The tail of the jumps does not tell their phases apart. Use fewer phases.")
    return weights


def in_phase(simulation: Simulation, interval: Interval, phase: int, q: sp.Expr) -> Estimate:
    """The discounted chance of leaving at the top by a jump that is in that phase at the level."""
    X, above, below, _ = interval
    T = float_matrix(upward_phases(X))
    plan = PassagePlan.choose(simulation, X, above, -float(below), sp.oo, q, lundberg_tilt(X, q))
    theta, weights = plan.theta, _phase_weights(X, T)

    def estimate(run: Simulation, cut: float) -> Estimate:
        process = paths(X, theta, cut)
        growth = paths(X, 0.0, cut).exponent(process, theta) - float(q)
        trial = PhasePassage(process, float(above), plan.floor, plan.end, theta, growth, weights, T, phase)
        return run.run(trial, plan.method(), -theta * float(above), tilted_measure(X, theta))

    return with_small_jumps(simulation, X, _shortest_length(interval), estimate).doubting(*plan.doubts)


def _shortest_length(interval: Interval) -> float:
    return min(float(end) or math.inf for end in (interval.above, interval.below))


def has_likely_paths(interval: Interval) -> bool:
    """Whether paths end, under the Lundberg tilt if there is one, and need no small jumps left out."""
    X = interval.X
    return X.rate is not sp.oo and (DOUBLES.positive(X.mean) or bool(lundberg_tilt(X)))


def _candidates(interval: Interval) -> tuple[Callable[[Generator, int, StepCounter], Floats], str]:
    """What gives the overshoots of the paths that are kept, with the name of its method."""
    X, above, below, strict = interval
    theta, margin = lundberg_tilt(X), tie_margin(X) * (1 if strict else -1)
    if below is sp.oo and not (theta or DOUBLES.positive(X.mean)):
        if X.jumps_down or X.activity >= 1:
            raise Unsupported("Without a Lundberg root or a lower barrier a path may never end. Use .value().")
        fall, load = -as_float(X.drift), as_float(1 - X.mean / X.drift)
        records = LadderOvershoots(ladders.height_sampler(X, 0.0), load, float(X.variance) / (2 * fall), float(above))
        return records, "ladder heights that pass the level"
    cut = first_cut(X, _shortest_length(interval)) if X.rate is sp.oo else 0.0
    accepted = AcceptedOvershoots(paths(X, theta, cut), float(above) + margin, margin - float(below), theta)

    def overshoots(rng: Generator, size: int, counter: StepCounter) -> Floats:
        found = accepted(rng, size, counter) + margin
        return np.where(found > abs(margin), found, 0.0)

    return overshoots, "paths that pass the level" + (small_jumps_note(cut) if cut else "")


def draws(interval: Interval) -> Draws:
    """Draws of the overshoot, given that the top is passed."""
    candidates, method = _candidates(interval)

    def attempt(rng: Generator, size: int, counter: StepCounter) -> Floats:
        try:
            return candidates(rng, size, counter)
        except TooManySteps:
            raise OutOfReach("A path needs too many steps to pass the level. Use .value().") from None

    pilot = StepCounter(batches.PILOT_ROUNDS)
    acceptance = attempt(np.random.default_rng(0), PILOT_PATHS, pilot).size / PILOT_PATHS
    if acceptance < LEAST_ACCEPTANCE:
        raise OutOfReach("Too few paths pass the level to draw its overshoot. Use .value(), or simulate sf.")

    def sampler(rng: Generator, size: int) -> Floats:
        found = np.zeros(0)
        while found.size < size:
            wanted = min(math.ceil(SPARE_PATHS * (size - found.size) / acceptance), MOST_AT_ONCE)
            found = np.append(found, attempt(rng, wanted, StepCounter(batches.BATCH_ROUNDS)))
        return found[:size]

    return Draws(sampler, method, pilot.steps / (acceptance * PILOT_PATHS))
