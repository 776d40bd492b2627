"""First passages of a Lévy process, and the exits and scale functions that they give.

Paths run under the tilt that makes passage certain, and each scores its likelihood ratio at that time.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import sympy as sp

from ..errors import Unsupported
from ..numeric.simulation.modulation import Process
from ..numeric.simulation.passage import Passage
from ..results import Estimate
from ..routes.simulate import Simulation
from ..solvers.levy.path_properties import creeps_down, creeps_up, rises
from ..symbolic.levy import Levy, Reflection
from ..symbolic.modulated import Modulated
from . import averages
from .techniques import ladders
from .techniques.delta_method import delta_method
from .techniques.lattices import TIE_MARGIN, tie_margin
from .techniques.modulation import process_of, stationary_law
from .techniques.small_jumps import with_small_jumps
from .techniques.tilts import DOUBLES, PassagePlan, lundberg_tilt, smallest_jump_up, tilted_measure

ZERO = sp.S.Zero
ALWAYS_PASSED = "with a mean of zero every level is passed, though not in finite mean time"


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
    """E exp(-q tau) on the event that X passes `upper` with such an overshoot, before `lower` and by `horizon`.

    If `closed`, reaching `upper` counts as passing it.
    """
    if DOUBLES.negative(upper) or (upper == 0 and creeps_up(DOUBLES, X)):
        return simulation.certain(overshoot.indicator(np.array([-float(upper)]))[0], "the level is passed at the start")
    if upper is sp.oo or not rises(DOUBLES, X) or (lower == 0 and creeps_down(DOUBLES, X)):
        return simulation.certain(0, "the level cannot be reached")
    root, of_maximum = lundberg_tilt(X, q), lower is -sp.oo and horizon is sp.oo and q == 0
    if of_maximum and simulation.tilt is None and ladders.preferred(X, root):
        return ladders.passage(simulation, X, float(upper), root, overshoot)

    def by_paths() -> Estimate:
        return along_paths(simulation, X, (lower, upper), horizon, q, root, overshoot, closed=closed)

    if of_maximum and overshoot == ladders.ANY and not closed:
        return ladders.as_fallback(simulation, X, float(upper), by_paths)
    return by_paths()


def require_escape(X: Levy | Modulated) -> None:
    """Refuses a process whose paths may stay between two levels for ever."""
    if isinstance(X, Modulated) and X.confined:
        raise Unsupported("The jumps at the switches cancel, so a path may never end. Give a horizon, or use .value().")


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
    """What `passage` gives, from paths in time. `root` is the Lundberg tilt, and a chain starts in `state`."""
    lower, upper = barriers
    if horizon is sp.oo:
        require_escape(X)
    plan = PassagePlan.choose(simulation, X, upper, float(lower) - tie_margin(X.pooled), horizon, q, root)
    if isinstance(X, Modulated) and (drifts := [regime.drift for regime in X.regimes if regime.drift > 0]):
        # A path that drifts up to the level just at the horizon has passed it, so it gets the time to clear the margin.
        margin = max(tie_margin(X.pooled), TIE_MARGIN * float(upper))
        plan = replace(plan, end=plan.end + 2 * margin / float(min(drifts)))
    theta, top = plan.theta, float(upper) + tie_margin(X.pooled) * (-1 if closed else 1)

    def estimate(run: Simulation, cut: float) -> Estimate:
        process = process_of(X, theta, cut, state)
        growth = (process_of(X, 0.0, cut).exponent(process, theta) if theta else 0.0) - float(q)  # type: ignore[arg-type]
        unit = plan.log_unit(growth)
        trial = Passage(process, top, plan.floor, plan.end, theta, growth, overshoot.indicator, float(q), log_unit=unit)
        possible = _possible_score(X, process, plan, growth, overshoot) if theta and run.tilt is None else 0.0
        return run.run(trial, plan.method(), unit - theta * top, tilted_measure(X, theta), possible)

    length = min(float(upper) or math.inf, -plan.floor or math.inf, 1 / abs(theta) if theta else math.inf)
    return with_small_jumps(simulation, X.pooled, length, estimate).doubting(*plan.doubts)


def _possible_score(
    X: Levy | Modulated, process: Process, plan: PassagePlan, growth: float, overshoot: ladders.Overshoot
) -> float:
    """The score of a path that passes by a small jump; under modulation, in the likeliest state that can rise."""
    if isinstance(X, Levy):
        return plan.possible_score(growth, overshoot.least(smallest_jump_up(X)))
    state = next((i for i in np.argsort(-stationary_law(X)) if rises(DOUBLES, X.regimes[i])), None)
    if state is None:
        return 0.0
    score = plan.possible_score(growth, overshoot.least(smallest_jump_up(X.regimes[state])))
    return score * math.exp(-float(np.max(process.log_eigenvector(np.array([state])))))


def crossing(simulation: Simulation, X: Levy, x: sp.Expr, horizon: sp.Expr = sp.oo, q: sp.Expr = ZERO) -> Estimate:
    """E[exp(-q tau); tau <= horizon] for the first passage above x.

    With neither a Lundberg root nor ladder heights, the chance of ever passing is the tail of the reflected process.
    """
    if horizon is sp.oo and q == 0 and x is not sp.oo and not DOUBLES.negative(x) and rises(DOUBLES, X):
        if DOUBLES.zero(X.mean):
            return simulation.certain(1, ALWAYS_PASSED)
        if DOUBLES.negative(X.mean) and not simulation.tilt and not (lundberg_tilt(X) or ladders.apply_to(X)):
            return averages.probability(simulation, Reflection(X, sp.oo), x, above=True)
    return passage(simulation, X, x, horizon=horizon, q=q)


def exit_top(
    simulation: Simulation, X: Levy, lower: sp.Expr, upper: sp.Expr, q: sp.Expr, horizon: sp.Expr = sp.oo
) -> Estimate:
    """The discounted chance of reaching `upper` by the horizon, before falling below `lower`."""
    if lower is -sp.oo:
        return crossing(simulation, X, upper - sp.Rational(2 * tie_margin(X)), horizon, q)
    return passage(simulation, X, upper, lower=lower, horizon=horizon, q=q, closed=True)


def _scale_tilt(X: Levy, q: sp.Expr) -> tuple[float, Levy]:
    """The largest root of kappa = q, and the process tilted by it, which drifts upwards."""
    if X.jumps_up or not rises(DOUBLES, X) or (q == 0 and DOUBLES.zero(X.mean)):
        raise Unsupported("Scale functions are simulated for no upward jumps, and q > 0 or a mean other than 0.")
    root = lundberg_tilt(X, q)
    return root, X.tilt(sp.Rational(root))


def scale_function(simulation: Simulation, X: Levy, x: sp.Expr, q: sp.Expr) -> Estimate:
    """W(x): under the tilt by the root of kappa = q, `exp(root x)/mean` times the chance of never falling below -x."""
    root, process = _scale_tilt(X, q)
    factor = math.exp(root * float(x)) / float(process.mean)
    return crossing(simulation, process.mirror, x).affine(-factor, factor)


def second_scale_function(simulation: Simulation, X: Levy, x: sp.Expr, q: sp.Expr) -> Estimate:
    """Z(x): `q W(x)/root` plus the discounted chance of falling below -x."""
    if q == 0 and not X.jumps_up:
        return simulation.certain(1, "q = 0")
    first = scale_function(simulation.part(0), X, x, q).affine(float(q) / _scale_tilt(X, q)[0])
    second = crossing(simulation.part(1), X.mirror, x, q=q)
    return delta_method(lambda w, falling: w + falling, [first, second])
