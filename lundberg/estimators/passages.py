"""First passages, under the tilt that makes them certain."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import sympy as sp

from ..errors import Unsupported
from ..numeric.simulation.passage import Passage
from ..results import Estimate
from ..routes.simulate import Simulation
from ..solvers.levy.path_properties import creeps_down, creeps_up, rises
from ..symbolic.levy import Levy, Reflection
from ..symbolic.measures import Measure
from ..symbolic.modulated import Modulated
from . import averages
from .parts import ladders
from .parts.modulation import any_paths
from .parts.small_jumps import nudge, with_small_jumps
from .parts.tilts import FACTS, Plan, efficient_tilt

ZERO = sp.S.Zero


def passage(
    simulation: Simulation,
    X: Levy,
    upper: sp.Expr,
    *,
    lower: sp.Expr = -sp.oo,
    horizon: sp.Expr = sp.oo,
    q: sp.Expr = ZERO,
    overshoot: ladders.Overshoot = ladders.ANY,
    closed: bool = False,
) -> Estimate:
    """E exp(-q tau) on passing `upper`, or reaching it if `closed`, with such an overshoot, before
    `lower` and `horizon`.
    """
    if FACTS.negative(upper) or (upper == 0 and creeps_up(FACTS, X)):
        return simulation.certain(overshoot.indicator(np.array([-float(upper)]))[0], "the level is passed at the start")
    if upper is sp.oo or not rises(FACTS, X) or (lower == 0 and creeps_down(FACTS, X)):
        return simulation.certain(0, "the level cannot be reached")
    root, forever = efficient_tilt(X, q), lower is -sp.oo and horizon is sp.oo
    if forever and q == 0 and simulation.tilt is None and ladders.serve(X, root):
        return ladders.passage(simulation, X, float(upper), root, overshoot)
    return along_paths(simulation, X, (lower, upper), horizon, q, root, overshoot, closed=closed)


def along_paths(
    simulation: Simulation,
    X: Levy | Modulated,
    barriers: tuple[sp.Expr, sp.Expr],
    horizon: sp.Expr,
    q: sp.Expr,
    root: float,
    overshoot: ladders.Overshoot = ladders.ANY,
    *,
    closed: bool = False,
    state: int | None = None,
) -> Estimate:
    lower, upper = barriers
    plan = Plan.make(simulation, X, upper, float(lower) - nudge(X.pooled), horizon, q, root)
    theta, top = plan.theta, float(upper) + nudge(X.pooled) * (-1 if closed else 1)

    def estimate(run: Simulation, cut: float) -> Estimate:
        process = any_paths(X, theta, cut, state)
        growth = (any_paths(X, 0.0, cut).exponent(process, theta) if theta else 0.0) - float(q)  # type: ignore[arg-type]
        trial = Passage(process, top, plan.floor, plan.end, theta, growth, overshoot.indicator, float(q))
        return run.run(trial, plan.method(), -theta * top, Measure(X, sp.Float(theta, 6)))

    length = min(float(upper) or math.inf, -plan.floor or math.inf, 1 / abs(theta) if theta else math.inf)
    return with_small_jumps(simulation, X.pooled, length, estimate).doubting(*plan.doubts)


def crossing(simulation: Simulation, X: Levy, x: sp.Expr, horizon: sp.Expr = sp.oo, q: sp.Expr = ZERO) -> Estimate:
    if horizon is sp.oo and q == 0 and x is not sp.oo and not FACTS.negative(x) and rises(FACTS, X):
        if FACTS.zero(X.mean):
            return simulation.certain(1, "with a mean of zero every level is passed, though not in finite mean time")
        if FACTS.negative(X.mean) and not simulation.tilt and not (efficient_tilt(X) or ladders.serve(X, 0.0)):
            return averages.probability(simulation, Reflection(X, sp.oo), x, above=True)
    return passage(simulation, X, x, horizon=horizon, q=q)


def exit_top(simulation: Simulation, X: Levy, lower: sp.Expr, upper: sp.Expr, q: sp.Expr) -> Estimate:
    return (
        crossing(simulation, X, upper, q=q)
        if lower is -sp.oo
        else passage(simulation, X, upper, lower=lower, q=q, closed=True)
    )


def _scale_tilt(X: Levy, x: sp.Expr, q: sp.Expr) -> tuple[float, Levy]:
    """The largest root of kappa = q, and the process tilted by it, which drifts upwards."""
    if X.jumps_up or not rises(FACTS, X) or (q == 0 and FACTS.zero(X.mean)):
        raise Unsupported("Scale functions are simulated for no upward jumps, and q > 0 or a mean other than 0.")
    root = efficient_tilt(X, q)
    return root, X.tilt(sp.Rational(root))


def scale_function(simulation: Simulation, X: Levy, x: sp.Expr, q: sp.Expr) -> Estimate:
    """Under that tilt, W(x) is `exp(root x)/mean` times the chance of never falling below -x."""
    root, process = _scale_tilt(X, x, q)
    factor = math.exp(root * float(x)) / float(process.mean)
    return crossing(simulation, process.mirror, x).affine(-factor, factor)


def second_scale_function(simulation: Simulation, X: Levy, x: sp.Expr, q: sp.Expr) -> Estimate:
    """Z(x) is `q W(x)/root` plus the discounted chance of falling below -x."""
    if q == 0 and not X.jumps_up:
        return simulation.certain(1, "q = 0")
    first = scale_function(simulation.part(0), X, x, q).affine(float(q) / _scale_tilt(X, x, q)[0])
    second = crossing(simulation.part(1), X.mirror, x, q=q)
    return replace(second, mean=first.mean + second.mean, stderr=math.hypot(first.stderr, second.stderr))
