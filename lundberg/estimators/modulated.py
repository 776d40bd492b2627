"""Markov additive processes, free and reflected. Their paths run in the same estimators as those of a Lévy process."""

import math
from functools import partial

import sympy as sp

from ..errors import Unsupported
from ..numeric.simulation.modulation import Modulation
from ..numeric.simulation.reflected_paths import Reward
from ..results import Estimate
from ..routes.simulate import Simulation
from ..solvers.modulated.chain import rises
from ..symbolic.modulated import Modulated, ModulatedReflection
from . import averages, draws
from .passages import ALWAYS_PASSED, along_paths, require_escape
from .techniques.lattices import tie_margin
from .techniques.modulation import process_of, stationary_law
from .techniques.poisson_sums import PoissonSum
from .techniques.regenerative import average, drifts_to_top
from .techniques.small_jumps import with_small_jumps
from .techniques.stationary_moments import central_moment
from .techniques.tilts import DOUBLES, lundberg_tilt

ZERO = sp.S.Zero
JUST_BELOW = 1 - 1e-12
"""A level above this share of b is b itself, up to rounding."""


def mean(simulation: Simulation, X: Modulated) -> Estimate:
    """E X(1), with the chain in its stationary law."""
    draws.require_moment(X.pooled, 2)
    if len(X) == 1:
        return draws.moment(simulation, X.regimes[0])
    same_mean = PoissonSum.with_mean_of(list(zip(stationary_law(X), X.regimes_with_switch_jumps, strict=True)))
    if simulation.tilt is None and not same_mean.mean_is_normal(simulation.planned_paths):
        return same_mean.cumulant(simulation, 1)

    def estimate(run: Simulation, cut: float) -> Estimate:
        process = process_of(X, 0.0, cut)
        assert isinstance(process, Modulation)
        return run.run(lambda rng, size, _: process.advance(rng, process.start(rng, size), 1.0), draws.METHOD)

    return with_small_jumps(simulation, X.pooled, math.inf, estimate)


def crossing(
    simulation: Simulation, X: Modulated, x: sp.Expr, horizon: sp.Expr, q: sp.Expr, state: int | None
) -> Estimate:
    """E[exp(-q tau); tau <= horizon] for the first passage above x, from that state or from the stationary law."""
    if DOUBLES.negative(x) or x is sp.oo or not rises(DOUBLES, X):
        return simulation.certain(DOUBLES.negative(x), "it is decided at the start")
    if x >= X.ceiling(state):
        return simulation.certain(0, "no sequence of switches leads that high")
    if horizon is sp.oo and q == 0 and DOUBLES.zero(X.mean):
        require_escape(X)
        return simulation.certain(1, ALWAYS_PASSED)
    # A path that falls further than X can ever rise is given up.
    return along_paths(simulation, X, (x - 2 * X.ceiling(), x), horizon, q, lundberg_tilt(X, q), state=state)


def exit_top(
    simulation: Simulation,
    X: Modulated,
    lower: sp.Expr,
    upper: sp.Expr,
    q: sp.Expr,
    state: int | None,
    horizon: sp.Expr = sp.oo,
) -> Estimate:
    """The discounted chance of reaching `upper` by the horizon, before falling below `lower`."""
    if lower is -sp.oo or upper is sp.oo or not rises(DOUBLES, X):
        return crossing(simulation, X, upper - sp.Rational(2 * tie_margin(X.pooled)), horizon, q, state)
    return along_paths(simulation, X, (lower, upper), horizon, q, lundberg_tilt(X, q), closed=True, state=state)


def _share(simulation: Simulation, V: ModulatedReflection, level: float, state: int | None, *, above: bool) -> Estimate:
    """The share of time on one side of the level. That on the far side is simulated, as only that can be rare."""
    far_above = not drifts_to_top(V)
    if state is not None and above != far_above:
        return average(simulation, V, Reward(lambda v: 1.0 * ((v > level) == above), state=state))
    estimate = average(simulation, V, Reward(lambda v: 1.0 * ((v > level) == far_above), state=state), level)
    return estimate if above == far_above else estimate.affine(-1, 1)


def probability(
    simulation: Simulation, V: ModulatedReflection, x: sp.Expr, state: int | None, *, above: bool
) -> Estimate:
    """P(V > x) or P(V <= x), jointly with that state if one is given."""
    if DOUBLES.negative(x) or x is sp.oo or not DOUBLES.positive(V.b - x):
        whole = 1.0 if state is None else stationary_law(V.process)[state]
        return simulation.certain(whole * (DOUBLES.negative(x) == above), "the level is out of range")
    return _share(simulation, V, float(x) + tie_margin(V.process.pooled) * (x != 0), state, above=above)


def prob_full(simulation: Simulation, V: ModulatedReflection, state: int | None) -> Estimate:
    """P(V = b), jointly with that state if one is given."""
    if V.b is sp.oo:
        return simulation.certain(0, "there is no upper barrier")
    return _share(simulation, V, JUST_BELOW * float(V.b), state, above=True)


def moment(simulation: Simulation, V: ModulatedReflection, state: int | None, k: int = 1) -> Estimate:
    """E V^k, or its part from that state."""
    return central_moment(simulation, V, k, state=state)


def quantile(simulation: Simulation, V: ModulatedReflection, p: sp.Expr) -> Estimate:
    """The least x with P(V <= x) >= p."""
    return averages.quantile(simulation, V, p, partial(probability, state=None))


def barrier_rate(simulation: Simulation, V: ModulatedReflection, part: str | None, *, top: bool) -> Estimate:
    """The push per unit time at one barrier, or a part of it."""
    X = V.process if top else V.process.mirror
    if (top and V.b is sp.oo) or not rises(DOUBLES, X):
        return simulation.certain(0, "the process cannot push on that barrier")
    if X.pooled.tail_index <= 2 and part != "continuous":
        raise Unsupported("The pushes have infinite variance, so there is no standard error. Use a lighter tail.")
    return average(simulation, V, averages.push_reward(part, top=top), averages.far_barrier(V, top=top))


prob_empty = partial(probability, x=ZERO, above=False)
