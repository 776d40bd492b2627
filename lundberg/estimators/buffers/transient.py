"""A reflected process or walk at a time: draws of its level, under a tilt for a far one, and its mean loss.

The paths are exact, with no grid in time. Only infinitely many small jumps are replaced by their moments.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import sympy as sp

from ...errors import Unsupported
from ...numeric.simulation.reflected_levels import InSteps, InTime, Levels, Motion, Route
from ...results import Estimate
from ...routes.simulate import Simulation
from ...solvers.laws.derived import Draws, WeightedDraws
from ...solvers.levy.path_properties import rises
from ...solvers.transient.problem import Transient
from ...symbolic.convex import convex_of
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.levy import Levy
from ...symbolic.walks import Walk
from ..draws import refuse_tilt
from ..techniques.modulation import process_of
from ..techniques.samplers import affordable_cut, as_float, sampler, small_jumps_note
from ..techniques.small_jumps import with_small_jumps
from ..techniques.tilts import DOUBLES, exponent, lundberg_tilt, saddlepoint_tilt

METHOD = "reflected paths"
RARE_EXPONENT = 4
"""A level is aimed at if Chernoff's bound on each route to it is below exp(-4), which is about 2%."""
UNTILTED_SHARE = 0.1
"""Of the paths, so that no weight exceeds its inverse."""
DURATIONS = 2.0 ** (np.arange(-4, 3) / 2)
"""The lengths of the final rise that are tried, as multiples of the likeliest."""
NEGLIGIBLE_ROUTE = 8
"""A route is left out if its bound is so many e-folds below that of the best."""


def _motion(problem: Transient, theta: float, cut: float) -> Motion:
    X, b = problem.X, float(problem.b)
    if problem.in_steps and isinstance(steps := X.jumps[0], CompoundPoisson):
        return InSteps(sampler(steps.jumps, theta), b)
    return InTime(process_of(problem.chain or X, theta, cut, problem.state), b)


def _levels(problem: Transient, cut: float) -> Levels:
    return Levels(_motion(problem, 0.0, cut), as_float(problem.start), as_float(problem.t))


def _cut(problem: Transient) -> float:
    """The size below which infinitely many jumps are not drawn; 0 if there are finitely many."""
    return max((affordable_cut(part, as_float(problem.t)) for _, part in problem.X.infinite_parts), default=0.0)


def _words(method: str, cut: float) -> str:
    return method + (small_jumps_note(cut) if cut else "")


def draws(problem: Transient) -> Draws:
    """Draws of V(t)."""
    cut = _cut(problem)
    return Draws(_levels(problem, cut), _words(METHOD, cut))


def _ways_up(problem: Transient, X: Levy, height: float, from_start: float) -> list[tuple[float, float, float]]:
    """The ways for X to rise by the height in a last stretch of time, or by `from_start` in all of it.

    Each is a duration, the tilt under which that rise is typical, and the logarithm of Chernoff's bound on its chance.
    """
    t, first = as_float(problem.t), X.jumps[0] if X.jumps else None
    model = Walk(first.jumps) if problem.in_steps and isinstance(first, CompoundPoisson) else X
    stretches = [(t, from_start)]
    if 0 < height < math.inf and rises(DOUBLES, X):
        # With a negative mean the likeliest rise is under the Lundberg tilt; otherwise it takes all the time.
        gamma = lundberg_tilt(X)
        speed = DOUBLES.to_float(model.tilt(sp.Rational(gamma)).mean) if gamma else 0.0
        likeliest = min(height / speed, t) if speed > 0 else t
        durations = {float(math.ceil(d)) if problem.in_steps else float(d) for d in likeliest * DURATIONS}
        stretches += [(d, height) for d in sorted(durations) if d < t]
    found = []
    for duration, rise in stretches:
        speed = sp.Rational(rise / duration)
        if DOUBLES.positive(convex_of(model).high.slope - speed):
            theta = saddlepoint_tilt(model, speed)
            found.append((duration, theta, duration * exponent(model, theta) - theta * rise))
    return found


def weighted_draws(problem: Transient, level: float, *, above: bool) -> WeightedDraws | None:
    """Draws of V(t) that often lie on that side of the level; None if it is not rare, or if no tilt leads there."""
    sign, X = (1, problem.X) if above else (-1, problem.X.mirror)
    if problem.chain or not DOUBLES.positive(X.strip().high):
        return None
    start, t, cut = as_float(problem.start), as_float(problem.t), _cut(problem)
    ways = _ways_up(problem, X, level if above else float(problem.b) - level, sign * (level - start))
    if not ways or (best := max(bound for *_, bound in ways)) > -RARE_EXPONENT:
        return None
    kept = [way for way in ways if way[2] > best - NEGLIGIBLE_ROUTE]
    levels = _levels(problem, cut)
    routes = [Route(UNTILTED_SHARE, t, 0.0, 0.0, levels.motion)]
    for duration, theta, _ in kept:
        motion = _motion(problem, sign * theta, cut)
        if isinstance(motion, InTime) and isinstance(levels.motion, InTime):
            growth = levels.motion.process.exponent(motion.process, sign * theta)  # type: ignore[arg-type]
        else:
            growth = math.log1p(exponent(X, theta))
        routes.append(Route((1 - UNTILTED_SHARE) / len(kept), t - duration, sign * theta, growth, motion))
    return WeightedDraws(partial(levels.by_routes, routes), _words(f"{METHOD}, tilted from a random moment on", cut))


def mean_loss(simulation: Simulation, problem: Transient) -> Estimate:
    """E U(t), for a finite b and a positive time."""
    refuse_tilt(simulation)
    if problem.X.tail_index <= 2:
        raise Unsupported("The loss has infinite variance, so its average has no standard error. Use .value().")

    def estimate(run: Simulation, cut: float) -> Estimate:
        return run.run(_levels(problem, cut).losses, METHOD)

    return with_small_jumps(simulation, problem.X, float(problem.b), estimate)
