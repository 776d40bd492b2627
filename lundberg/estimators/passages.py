"""First passages, under the tilt that makes them certain."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy as sp

from ..errors import ParameterError, Unsupported
from ..numeric.arithmetic import Floats
from ..numeric.simulation.passage import Passage
from ..results import Estimate
from ..routes.simulate import Simulation
from ..solvers.base import creeps_down, creeps_up, rises
from ..symbolic.levy import Levy
from .samplers import paths
from .tilts import FACTS, efficient_tilt, exponent, require_inside, slope

ZERO = sp.S.Zero
HOPELESS = 21.0
"""Crude sampling gives a path up when Lundberg's bound has fallen by exp(-HOPELESS), below 1e-9."""


def passage(
    simulation: Simulation,
    X: Levy,
    upper: sp.Expr,
    *,
    lower: sp.Expr = -sp.oo,
    horizon: sp.Expr = sp.oo,
    q: sp.Expr = ZERO,
    payoff: Callable[[Floats], Floats] = np.ones_like,
) -> Estimate:
    """E[exp(-q tau) payoff(overshoot)] on passing `upper` before `lower` and `horizon`."""
    if FACTS.negative(upper) or (upper == 0 and creeps_up(FACTS, X)):
        return simulation.certain(payoff(np.array([-float(upper)]))[0], "the level is passed at the start")
    if upper is sp.oo or not rises(FACTS, X) or (lower == 0 and creeps_down(FACTS, X)):
        return simulation.certain(0, "the level cannot be reached")
    best = efficient_tilt(X, q)
    theta = best if simulation.tilt is None else simulation.tilt
    if simulation.tilt:
        require_inside(X.strip(), theta)
    growth, floor = exponent(X, theta) - float(q), float(lower)
    doubts: tuple[str, ...] = ()
    if lower is -sp.oo and horizon is sp.oo:
        if not theta and FACTS.negative(X.mean):
            floor = -HOPELESS / best
        elif theta and theta != best and slope(X, theta) <= 0:
            raise ParameterError(
                f"Under tilt={theta} the process does not drift upwards, so the run would never end. Use {best:.6g}."
            )
        elif theta != best and growth - float(q) + _least_exponent(X, best) > 0:
            doubts = (f"Under tilt={theta} there is infinite variance, so the error bar is void. Use {best:.6g}.",)
    trial = Passage(paths(X, theta), float(upper), floor, float(horizon), theta, growth, payoff)
    method = f"first passage under the tilt {theta:.6g}" if theta else "first passage, crude"
    estimate = simulation.run(trial, method, -theta * float(upper))
    return replace(estimate, doubts=doubts + estimate.doubts)


def _least_exponent(X: Levy, root: float) -> float:
    from scipy.optimize import minimize_scalar

    return (
        minimize_scalar(lambda s: exponent(X, s), bounds=(0, root), options={"xatol": 1e-6 * root}).fun if root else 0.0
    )


def crossing(simulation: Simulation, X: Levy, x: sp.Expr, horizon: sp.Expr = sp.oo, q: sp.Expr = ZERO) -> Estimate:
    if horizon is sp.oo and q == 0 and x is not sp.oo and FACTS.zero(X.mean) and rises(FACTS, X):
        return simulation.certain(1, "with a mean of zero every level is passed, though not in finite mean time")
    return passage(simulation, X, x, horizon=horizon, q=q)


def exit_top(simulation: Simulation, X: Levy, lower: sp.Expr, upper: sp.Expr, q: sp.Expr) -> Estimate:
    return crossing(simulation, X, upper, q=q) if lower is -sp.oo else passage(simulation, X, upper, lower=lower, q=q)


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
    if q == 0:
        return simulation.certain(1, "q = 0")
    first = scale_function(simulation.part(0), X, x, q).affine(float(q) / _scale_tilt(X, x, q)[0])
    second = crossing(simulation.part(1), X.mirror, x, q=q)
    return replace(second, mean=first.mean + second.mean, stderr=math.hypot(first.stderr, second.stderr))
