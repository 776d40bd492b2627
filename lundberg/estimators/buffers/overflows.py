"""The overflow time of a reflected process."""

import math
from dataclasses import replace

import sympy as sp

from ...errors import ParameterError
from ...numeric.simulation.buffers import FirstCycle, Overflow
from ...numeric.simulation.runs import Buffer, Reward, Tilt
from ...results import Estimate
from ...routes.simulate import Simulation
from ...solvers.levy.path_properties import rises
from ...symbolic.levy import Levy, Reflection
from ...symbolic.measures import Measure
from ..averages import RARE, inspection_rate
from ..parts.samplers import paths
from ..parts.small_jumps import nudge, with_small_jumps
from ..parts.tilts import FACTS, efficient_tilt, hurried_tilt, require_inside

ZERO = sp.S.Zero


def decided(simulation: Simulation, V: Reflection, start: sp.Expr, at_once: float, never: float) -> Estimate | None:
    if FACTS.positive(start - V.b):
        raise ParameterError(f"start must lie in [0, b], but it is above b = {V.b}. Change start.")
    if start == V.b or V.b is sp.oo or not rises(FACTS, V.process):
        return simulation.certain(at_once if start == V.b else never, "it is decided at the start")
    return None


def _tilt(X: Levy, theta: float, cut: float, level: float, q: float = 0.0) -> Tilt | None:
    return (
        Tilt(tilted := paths(X, theta, cut), theta, paths(X, 0.0, cut).exponent(tilted, theta) - q, level)
        if theta
        else None
    )


def overflow(simulation: Simulation, V: Reflection, start: sp.Expr, t: sp.Expr = sp.oo, q: sp.Expr = ZERO) -> Estimate:
    if (known := decided(simulation, V, start, 1, 0)) is not None:
        return known
    if t == 0 or (t is sp.oo and q == 0):
        return simulation.certain(t is sp.oo, "it is decided at the start")
    X, room = V.process, V.b - start
    best = max(efficient_tilt(X, q), hurried_tilt(X, room / t) if t is not sp.oo else 0.0)
    theta = simulation.tilt if simulation.tilt is not None else best * (best * float(room) > 2 * RARE)
    require_inside(X.strip(), theta)
    b, length = float(V.b) - nudge(X), min(float(V.b), 1 / abs(theta) if theta else math.inf)

    def estimate(run: Simulation, cut: float) -> Estimate:
        process = paths(X, 0.0, cut)
        buffer = Buffer(b, inspection_rate(process, length) if theta else 1 / float(t) + float(q), Reward())
        trial = Overflow(buffer, process, float(start), float(t), float(q), _tilt(X, theta, cut, b, float(q)))
        method = f"one cycle of each path under the tilt {theta:.6g}" if theta else "paths to overflow"
        return run.run(trial, method, -theta * (b - float(start)), Measure(V, sp.Float(theta, 6)))

    return with_small_jumps(simulation, X, length, estimate)


def mean_overflow_time(simulation: Simulation, V: Reflection, start: sp.Expr) -> Estimate:
    """If overflow is rare: from 0 it is the mean length of a cycle over the chance that one overflows."""
    if (known := decided(simulation, V, start, 0, math.inf)) is not None:
        return known
    X, gamma = V.process, efficient_tilt(V.process)
    theta = simulation.tilt if simulation.tilt is not None else gamma * (gamma * float(V.b) > RARE)
    require_inside(X.strip(), theta)
    b, length = float(V.b) - nudge(X), min(float(V.b), 1 / gamma if gamma else math.inf)

    def estimate(run: Simulation, cut: float) -> Estimate:
        process = paths(X, 0.0, cut)
        buffer = Buffer(b, inspection_rate(process, length), Reward())
        if not theta:
            return run.run(FirstCycle(buffer, process, float(start), False), "paths to overflow")
        trial = FirstCycle(buffer, process, 0.0, True, tilt=_tilt(X, theta, cut, b))
        rate = run.part(0).run(
            trial, f"regeneration cycles under the tilt {theta:.6g}", -theta * b, Measure(V, sp.Float(theta, 6))
        )
        restart = replace(
            rate,
            mean=1 / rate.mean if rate.mean else math.inf,
            stderr=rate.stderr / rate.mean / rate.mean if rate.mean else math.inf,
        )
        if start == 0 or not rate.mean:
            return restart
        first = run.part(1).run(FirstCycle(buffer, process, float(start), True, restart.mean), rate.method)
        return replace(
            restart, mean=first.mean, stderr=math.hypot(first.stderr, first.mean * float(restart.relative_error))
        )

    return with_small_jumps(simulation, X, length, estimate)
