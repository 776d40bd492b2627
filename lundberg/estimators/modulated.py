"""Markov additive processes, free and reflected."""

import math
from functools import partial

import numpy as np
import sympy as sp

from ..errors import Unsupported
from ..numeric.simulation.modulation import Modulation
from ..numeric.simulation.runs import Reward
from ..results import Estimate
from ..routes.simulate import Simulation
from ..routes.value import approximate
from ..solvers.modulated.matrices import rises, stationary_weights
from ..symbolic.modulated import Modulated, ModulatedReflection
from . import averages, draws
from .parts.modulation import any_paths
from .parts.small_jumps import nudge, with_small_jumps
from .parts.tilts import FACTS, efficient_tilt
from .passages import along_paths

ZERO = sp.S.Zero


def mean(simulation: Simulation, X: Modulated) -> Estimate:
    """Of X(1), with the chain in its stationary law."""
    draws.require_moment(X.pooled, 2)

    def estimate(run: Simulation, cut: float) -> Estimate:
        process = any_paths(X, 0.0, cut)
        if not isinstance(process, Modulation):
            return draws.moment(run, X.regimes[0])
        return run.run(
            lambda rng, size, meter: process.advance(rng, process.start(rng, size), 1.0), "independent draws"
        )

    return with_small_jumps(simulation, X.pooled, math.inf, estimate)


def crossing(
    simulation: Simulation, X: Modulated, x: sp.Expr, horizon: sp.Expr, q: sp.Expr, state: int | None
) -> Estimate:
    if FACTS.negative(x) or x is sp.oo or not rises(FACTS, X):
        return simulation.certain(FACTS.negative(x), "it is decided at the start")
    if horizon is sp.oo and q == 0 and FACTS.zero(X.mean):
        return simulation.certain(1, "with a mean of zero every level is passed, though not in finite mean time")
    return along_paths(simulation, X, (-sp.oo, x), horizon, q, efficient_tilt(X, q), state=state)


def exit_top(
    simulation: Simulation, X: Modulated, lower: sp.Expr, upper: sp.Expr, q: sp.Expr, state: int | None
) -> Estimate:
    if lower is -sp.oo or upper is sp.oo or not rises(FACTS, X):
        return crossing(simulation, X, upper, sp.oo, q, state)
    return along_paths(simulation, X, (lower, upper), sp.oo, q, efficient_tilt(X, q), closed=True, state=state)


def _share(simulation: Simulation, V: ModulatedReflection, level: float, state: int | None, *, above: bool) -> Estimate:
    """The time on the far side of the level is simulated, as that is the one that can be rare."""
    far_above = not averages.crowded_top(V)
    if state is not None and above != far_above:
        return averages.average(simulation, V, Reward(lambda v: 1.0 * ((v > level) == above), state=state))
    estimate = averages.average(simulation, V, Reward(lambda v: 1.0 * ((v > level) == far_above), state=state), level)
    return estimate if above == far_above else estimate.affine(-1, 1)


def probability(
    simulation: Simulation, V: ModulatedReflection, x: sp.Expr, state: int | None, *, above: bool
) -> Estimate:
    if FACTS.negative(x) or x is sp.oo or not FACTS.positive(V.b - x):
        whole = 1.0 if state is None else approximate(lambda ctx: stationary_weights(ctx, V.process, state)[state])
        return simulation.certain(whole * (FACTS.negative(x) == above), "the level is out of range")
    return _share(simulation, V, float(x) + nudge(V.process.pooled) * (x != 0), state, above=above)


def prob_full(simulation: Simulation, V: ModulatedReflection, state: int | None) -> Estimate:
    if V.b is sp.oo:
        return simulation.certain(0, "there is no upper barrier")
    return _share(simulation, V, float(V.b) * (1 - 1e-12), state, above=True)


def moment(simulation: Simulation, V: ModulatedReflection, state: int | None, k: int = 1) -> Estimate:
    return averages.average(averages.for_moment(simulation, V, k), V, Reward(lambda v: np.power(v, k), state=state))


def quantile(simulation: Simulation, V: ModulatedReflection, p: sp.Expr) -> Estimate:
    return averages.quantile(simulation, V, p, partial(probability, state=None))


def barrier_rate(simulation: Simulation, V: ModulatedReflection, part: str | None, *, top: bool) -> Estimate:
    X = V.process if top else V.process.mirror
    if (top and V.b is sp.oo) or not rises(FACTS, X):
        return simulation.certain(0, "the process cannot push on that barrier")
    if X.pooled.tail_index <= 2 and part != "continuous":
        raise Unsupported("The pushes have infinite variance, so there is no standard error. Use a lighter tail.")
    prices, rare = (1.0 * (part != "jumps"), 1.0 * (part != "continuous")), float(V.b) if top else 0.0
    reward = Reward(top=prices) if top else Reward(bottom=prices)
    return averages.average(simulation, V, reward, None if top == averages.crowded_top(V) else rare)


prob_empty = partial(probability, x=ZERO, above=False)
