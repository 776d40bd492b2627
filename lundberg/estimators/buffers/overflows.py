"""The overflow time of a reflected process: its law, its transform and its mean.

If overflow is common, whole paths are run. If it is rare, it is reached within one regeneration cycle under a tilt.
"""

import math
from dataclasses import replace

import sympy as sp

from ...errors import ParameterError, Unsupported
from ...numeric.simulation.buffers import Overflow, OverflowRate, OverflowTime
from ...numeric.simulation.reflected_paths import Buffer, Reward, Tilt
from ...results import Estimate
from ...routes.simulate import Simulation
from ...solvers.levy.path_properties import rises
from ...solvers.modulated import chain
from ...symbolic.levy import Levy, Reflection
from ...symbolic.modulated import Modulated
from ..techniques.lattices import tie_margin
from ..techniques.modulation import process_of
from ..techniques.regenerative import METHOD, inspection_rate
from ..techniques.small_jumps import with_small_jumps
from ..techniques.tilts import (
    DOUBLES,
    RARE_EXPONENT,
    lundberg_tilt,
    method_name,
    require_inside,
    saddlepoint_tilt,
    smallest_jump_up,
    tilted_measure,
)

ZERO = sp.S.Zero
WHOLE_PATHS = "paths to overflow"
RARE_IN_TIME = 2 * RARE_EXPONENT
"""A path has many cycles in which to overflow, so Lundberg's bound for one must be lower before a tilt gains."""


def require_start_inside(V: Reflection, start: sp.Expr) -> None:
    """Raises `ParameterError` if the start is above b."""
    if DOUBLES.positive(start - V.b):
        raise ParameterError(f"start must lie in [0, b], but it is above b = {V.b}. Change start.")


def _decided(simulation: Simulation, V: Reflection, start: sp.Expr, at_once: float, never: float) -> Estimate | None:
    """One of the two values, if overflow comes at once or never; otherwise None."""
    require_start_inside(V, start)
    if (
        start == V.b
        or V.b is sp.oo
        or not (chain.rises if isinstance(V.process, Modulated) else rises)(DOUBLES, V.process)
    ):
        return simulation.certain(at_once if start == V.b else never, "it is decided at the start")
    return None


def _require_overflow(V: Reflection) -> None:
    """Refuses a buffer that is larger than any rise of its process."""
    if isinstance(V.process, Modulated) and V.process.ceiling() < V.b:
        raise Unsupported("No path gets from 0 to b, so a path may never overflow. Use .value().")


def _tilt(X: Levy | Modulated, theta: float, cut: float, level: float, q: float = 0.0) -> Tilt:
    tilted = process_of(X, theta, cut)
    return Tilt(tilted, theta, process_of(X, 0.0, cut).exponent(tilted, theta) - q, level)  # type: ignore[arg-type]


def _possible_score(simulation: Simulation, X: Levy | Modulated, theta: float) -> float:
    """That of a cycle which overflows by a small jump, under a tilt that is not the user's; 0 under modulation."""
    return math.exp(-theta * smallest_jump_up(X)) if theta and simulation.tilt is None and isinstance(X, Levy) else 0.0


def overflow(
    simulation: Simulation,
    V: Reflection,
    start: sp.Expr,
    t: sp.Expr = sp.oo,
    q: sp.Expr = ZERO,
    state: int | None = None,
) -> Estimate:
    """E[exp(-q tau); tau <= t] for the overflow time tau."""
    if (known := _decided(simulation, V, start, 1, 0)) is not None:
        return known
    if t is sp.oo and q == 0:
        _require_overflow(V)
    if t == 0 or (t is sp.oo and q == 0):
        return simulation.certain(t is sp.oo, "it is decided at the start")
    X, distance = V.process, V.b - start
    best = max(lundberg_tilt(X, q), saddlepoint_tilt(X, distance / t) if t is not sp.oo else 0.0)
    theta = simulation.tilt if simulation.tilt is not None else best * (best * float(distance) > RARE_IN_TIME)
    require_inside(X.strip(), theta)
    b, length = float(V.b) - tie_margin(X.pooled), min(float(V.b), 1 / abs(theta) if theta else math.inf)
    method = method_name("one cycle of each path", theta) if theta else WHOLE_PATHS

    def estimate(run: Simulation, cut: float) -> Estimate:
        process, tilt = process_of(X, 0.0, cut, state), _tilt(X, theta, cut, b, float(q)) if theta else None
        buffer = Buffer(b, inspection_rate(process, length) if theta else 1 / float(t) + float(q), Reward())
        trial = Overflow(buffer, process, float(start), float(t), float(q), tilt)
        log_scale = -theta * (b - float(start))
        return run.run(trial, method, log_scale, tilted_measure(V, theta), _possible_score(run, X, theta))

    return with_small_jumps(simulation, X.pooled, length, estimate)


def mean_overflow_time(simulation: Simulation, V: Reflection, start: sp.Expr, state: int | None = None) -> Estimate:
    """E tau. If overflow is rare, that from 0 is the mean length of a cycle over the chance that one overflows."""
    if (known := _decided(simulation, V, start, 0, math.inf)) is not None:
        return known
    _require_overflow(V)
    X, gamma = V.process, lundberg_tilt(V.process)
    theta = simulation.tilt if simulation.tilt is not None else gamma * (gamma * float(V.b) > RARE_EXPONENT)
    require_inside(X.strip(), theta)
    b, length = float(V.b) - tie_margin(X.pooled), min(float(V.b), 1 / gamma if gamma else math.inf)

    def estimate(run: Simulation, cut: float) -> Estimate:
        process = process_of(X, 0.0, cut, state)
        buffer = Buffer(b, inspection_rate(process, length), Reward())
        if not theta:
            return run.run(OverflowTime(buffer, process, float(start)), WHOLE_PATHS)
        trial, method = OverflowRate(buffer, process, _tilt(X, theta, cut, b)), method_name(METHOD, theta)
        rate = run.part(0).run(trial, method, -theta * b, tilted_measure(V, theta), _possible_score(run, X, theta))
        if not rate.mean:
            return replace(rate, mean=math.inf, stderr=math.inf)
        from_zero = replace(rate, mean=1 / rate.mean, stderr=rate.stderr / rate.mean / rate.mean)
        if start == 0 and isinstance(X, Levy):
            return from_zero
        first = run.part(1).run(OverflowTime(buffer, process, float(start), from_zero.mean), method)
        stderr = math.hypot(first.stderr, first.mean * float(from_zero.relative_error))
        return replace(from_zero, mean=first.mean, stderr=stderr, doubts=from_zero.doubts or first.doubts)

    return with_small_jumps(simulation, X.pooled, length, estimate)
