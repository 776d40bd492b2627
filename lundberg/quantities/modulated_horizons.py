"""Passage of a Markov additive process within a time. What the speed of its paths decides is settled here."""

from __future__ import annotations

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import exact_level
from ..methods import Table
from ..numeric.arithmetic import Number
from ..solvers.levy.path_properties import creeps_up
from ..solvers.modulated.chain import starting_weights
from ..solvers.modulated_horizons import problems
from ..solvers.transient.problem import ONE, ZERO, Statistic, Transient, largest_gain, under_modulation
from ..solvers.transient.straight_paths import straight_mass
from ..symbolic.modulated import Modulated

JUST_BELOW = 1 - sp.S.Half**400
"""Reaching a level is passing this share of it. On a lattice the chance is constant there, and else in doubles."""


def _passage(ctx: Context, table: Table[Transient], problem: Transient, distance: sp.Expr) -> Number:
    """The discounted chance of rising that far within the time, from the table unless only the fastest path can."""
    gain = largest_gain(problem)
    if gain is sp.oo or ctx.positive(gain - distance):
        return table.solve(ctx, problem)
    if ctx.positive(distance - gain):
        ctx.note("Not even the highest drift rises that far in the time.")
        return ZERO
    ctx.note("Only a path that keeps the highest drift, and never jumps, rises that far in the time.")
    return ctx.weighted_sum([(sp.exp(-problem.q * problem.t), straight_mass(ctx, problem, gain / problem.t))])


def crossing_within(ctx: Context, X: Modulated, x: Level, horizon: sp.Expr, q: sp.Expr, state: int | None) -> Number:
    """E[exp(-q tau); tau <= horizon] for the first passage tau above x >= 0, if X rises and the horizon is finite."""
    level, weights = exact_level(x), starting_weights(ctx, X, state)
    at_once = [w for i, w in weights.items() if level == 0 and creeps_up(ctx, X.regimes[i])]
    if len(at_once) == len(weights):
        ctx.note("The process rises above 0 at once.")
        return ONE
    if ctx.zero(horizon):
        return ctx.weighted_sum([(ONE, w) for w in at_once])
    problem = under_modulation(X, sp.oo, ZERO, horizon, state).asking(Statistic.TAIL, level)
    return _passage(ctx, problems.MAXIMUM, problem._replace(q=q), level)


def exit_within(
    ctx: Context, X: Modulated, lower: sp.Expr, upper: sp.Expr, horizon: sp.Expr, q: sp.Expr, state: int | None
) -> Number:
    """E[exp(-q T); X(T) >= upper, T <= horizon] for the first exit T from [lower, upper), all of them finite."""
    falls_at_once = all(creeps_up(ctx, X.mirror.regimes[i]) for i in starting_weights(ctx, X, state))
    if ctx.zero(horizon) or (falls_at_once and ctx.zero(lower)):
        return ZERO
    return _passage(ctx, problems.EXIT, under_modulation(X, upper - lower, -lower, horizon, state)._replace(q=q), upper)


def overflow_within(ctx: Context, X: Modulated, b: sp.Expr, start: sp.Expr, t: sp.Expr, state: int | None) -> Number:
    """P(w <= t) for the first time w that the reflection is at b, from a start below it; t is positive and finite."""
    return _passage(ctx, problems.OVERFLOW, under_modulation(X, b, start, t, state), b - start)
