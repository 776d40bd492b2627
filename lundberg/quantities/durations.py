"""How long a Lévy process, a walk or a modulated process takes to cross a level, or to leave an interval."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from ..contexts.base import Context, Level
from ..errors import NoClosedForm, ParameterError, Unsupported
from ..estimators import durations as estimators
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.durations import problems
from ..solvers.durations.finiteness import why_infinite
from ..solvers.durations.modulated_exit import ModulatedExit
from ..solvers.durations.solver import CrossingTime, ExitTime, ExitWithin, TimeMoment, starting_regimes
from ..solvers.levy.lattices import lattice_span
from ..solvers.levy.path_properties import bounded_variation, creeps_down, creeps_up, falls, rises
from ..solvers.modulated import chain
from ..solvers.modulated.problems import exit_top
from ..symbolic.levy import Levy
from ..symbolic.modulated import Modulated
from ..symbolic.walks import Walk
from . import HORIZON, REAL, modulated, processes, walks
from .modulated_horizons import JUST_BELOW, exit_within

ZERO, ONE = sp.S.Zero, sp.S.One
MOST_TIME_MOMENTS = 20
"""The work grows like the fourth power of the order of the moment, and the cancellation grows too."""
NEVER_PASSED = (
    "The level is never passed, as the process cannot rise that far, so the time has no law given that it is. "
    "Add upward jumps or a Brownian term."
)


def note_moments(ctx: Context, event: str, k: int) -> None:
    """Explains how the moment follows from the transform of the time of that event."""
    ctx.note(
        rf"Let $\tau$ be {event}, and $k = {k}$. The moment $E[\tau^k; \tau < \infty]$ is $(-1)^k k!$ times the "
        r"coefficient of $q^k$ in $E e^{-q \tau}$. Dividing by the constant term, $P(\tau < \infty)$, conditions on "
        "its being finite."
    )


def diverges(ctx: Context, reason: str | None) -> bool:
    """Whether there is a reason for the moment to be infinite. If so, it joins the explanation."""
    if reason is not None:
        ctx.note(reason)
    return reason is not None


def crossing_time_moment(ctx: Context, X: Levy, x: Level, k: int) -> Number:
    """E[tau^k | tau < inf], for the first time tau that X exceeds x."""
    if k == 0:
        return ONE
    if ctx.negative(x) or (creeps_up(ctx, X) and ctx.zero(x)):
        ctx.note("The level is passed at once.")
        return ZERO
    if not rises(ctx, X):
        raise ParameterError(NEVER_PASSED)
    if diverges(ctx, why_infinite(ctx, X, k)):
        return sp.oo
    note_moments(ctx, "the first time above the level $x$", k)
    return problems.CROSSING_TIME.solve(ctx, CrossingTime(X, x, k))


def crossing_steps_moment(ctx: Context, walk: Walk, x: Level, k: int) -> Number:
    """E[N^k | N < inf], for the first step N after which the walk exceeds x."""
    walks.note_embedding(ctx)
    if k > 1:
        ctx.note(
            r"The time $\tau$ of the $N$-th step is then a sum of $N$ exponential times, so $E \tau^j$ is the mean of "
            r"$N (N + 1) \cdots (N + j - 1)$. With Stirling's numbers $S(k, j)$ of the second kind, "
            r"$E N^k = \sum_j (-1)^{k - j} S(k, j) E \tau^j$."
        )
    if (highest := crossing_time_moment(ctx, walk.embedded, x, k)) is sp.oo or k < 2:
        return highest
    lower = [((-1) ** (k - j) * stirling(k, j), crossing_time_moment(ctx, walk.embedded, x, j)) for j in range(1, k)]
    return ctx.weighted_sum([(ONE, highest), *lower])


def _level_to_exceed(ctx: Context, X: Levy, upper: sp.Expr) -> sp.Expr | None:
    """The level that X first exceeds when it first reaches `upper`; None if it can land on `upper` off any lattice."""
    if (span := lattice_span(ctx, X)) is not None:
        return (sp.ceiling(upper / span) - 1) * span
    return None if X.atoms and X.variance == X.drift == 0 else upper


def _two_barriers(ctx: Context, X: Levy, lower: sp.Expr, upper: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The start and the top, once the bottom is moved to 0. A process that never falls may be given any bottom."""
    if lower is -sp.oo and falls(ctx, X):
        raise Unsupported("This process can land exactly on upper. Give a finite lower, or cross a level just below.")
    start = upper if lower is -sp.oo else -lower
    ctx.note(
        rf"Move the interval to $[0, b)$ with $b = {sp.latex(start + upper)}$, so that the process starts at "
        rf"$x = {sp.latex(start)}$. Let $T$ be the time at which it leaves."
    )
    return start, start + upper


def _mean_time_to_pass(ctx: Context, X: Levy, x: sp.Expr) -> Number:
    """E tau, where tau is infinite if X never exceeds x."""
    if x is not sp.oo and ctx.positive(X.mean):
        ctx.note("Only one barrier can be met, so this is the mean time to cross it.")
        return crossing_time_moment(ctx, X, x, 1)
    if x is not sp.oo and creeps_up(ctx, X) and ctx.zero(x):
        return ZERO
    ctx.note("The process does not drift towards a barrier that it can meet, so the mean time is infinite.")
    return sp.oo


def mean_exit_time(ctx: Context, X: Levy, lower: sp.Expr, upper: sp.Expr) -> Number:
    """E T, for the first exit T from [lower, upper)."""
    if creeps_down(ctx, X) and lower is not -sp.oo and ctx.zero(lower):
        ctx.note("The process goes below 0 at once.")
        return ZERO
    if upper is sp.oo or not rises(ctx, X):
        return _mean_time_to_pass(ctx, X.mirror, -lower)
    if lower is -sp.oo or not falls(ctx, X):
        level = _level_to_exceed(ctx, X, upper)
        if level is not None or not ctx.positive(X.mean):
            return _mean_time_to_pass(ctx, X, upper if level is None else level)
    return problems.EXIT_TIME.solve(ctx, ExitTime(X, *_two_barriers(ctx, X, lower, upper)))


def _bottom_is_out_of_reach(ctx: Context, X: Levy, lower: sp.Expr, upper: sp.Expr, horizon: sp.Expr) -> bool:
    """Whether no path can fall below `lower` and then reach `upper` by the horizon."""
    if lower is -sp.oo or not falls(ctx, X):
        return True
    if not bounded_variation(ctx, X) or (X.jumps_up and X.jumps_down):
        return False
    return not ctx.negative(X.drift * horizon - lower if X.jumps_up else upper - lower - X.drift * horizon)


def exit_probability(
    ctx: Context, X: Levy, lower: sp.Expr, upper: sp.Expr, q: sp.Expr, horizon: sp.Expr = sp.oo
) -> Number:
    """E[exp(-q T); X(T) >= upper, T <= horizon], for the first exit T from [lower, upper)."""
    at_once = horizon is not sp.oo and creeps_down(ctx, X) and lower is not -sp.oo and ctx.zero(lower)
    if horizon is sp.oo or upper is sp.oo or at_once or not rises(ctx, X):
        return processes.exit_probability(ctx, X, lower, upper, q)
    if ctx.zero(horizon):
        return ZERO
    if _bottom_is_out_of_reach(ctx, X, lower, upper, horizon) and (x := _level_to_exceed(ctx, X, upper)) is not None:
        ctx.note("No path can meet the bottom and still reach the top in time, so only the top matters.")
        return processes.crossing_probability(ctx, X, x, horizon, q)
    return problems.EXIT_WITHIN_TIME.solve(ctx, ExitWithin(X, *_two_barriers(ctx, X, lower, upper), horizon, q))


def exit_probability_of_a_walk(
    ctx: Context, walk: Walk, lower: sp.Expr, upper: sp.Expr, q: sp.Expr, horizon: sp.Expr = sp.oo
) -> Number:
    """The same, where T and the horizon count steps."""
    X, (least, most) = walk.embedded, walk.increment.support()
    if horizon is sp.oo or upper is sp.oo or not rises(ctx, X):
        return walks.EXIT.formula(ctx, walk, lower=lower, upper=upper, q=q)
    if not horizon.is_number:
        raise NoClosedForm("The number of steps must be a number")
    if (steps := sp.floor(horizon)) == 0 or (most is not sp.oo and ctx.negative(steps * most - upper)):
        ctx.note("The top cannot be reached in so few steps.")
        return ZERO
    safe = lower is -sp.oo or steps == 1 or (least is not -sp.oo and not ctx.negative((steps - 1) * least - lower))
    if safe and (x := _level_to_exceed(ctx, X, upper)) is not None:
        ctx.note("No path can meet the bottom before its last step, so only the top matters.")
        return walks.crossing_probability(ctx, walk, x, steps, q)
    return problems.EXIT_WITHIN_STEPS.solve(ctx, ExitWithin(X, *_two_barriers(ctx, X, lower, upper), steps, q))


def modulated_crossing_time(ctx: Context, X: Modulated, x: sp.Expr, k: int, state: int | None = None) -> Number:
    """E[tau^k | tau < inf], from that state or from the stationary law."""
    if len(X) == 1 or k == 0 or ctx.negative(x):
        return crossing_time_moment(ctx, X.regimes[0], x, k)
    if not (chain.rises(ctx, X) and modulated.can_pass(ctx, X, x, state)):
        raise ParameterError(NEVER_PASSED)
    if ctx.zero(x) and all(creeps_up(ctx, regime) for regime in starting_regimes(X, state)):
        return ZERO
    if diverges(ctx, why_infinite(ctx, X, k)):
        return sp.oo
    note_moments(ctx, "the first time above the level $x$", k)

    def transform(ctx: Context, q: sp.Expr) -> Number:
        return modulated.crossing_probability(ctx, X, x, sp.oo, q, state)

    return problems.MODULATED_TIME.solve(ctx, TimeMoment(transform, k))


def modulated_exit_time(ctx: Context, X: Modulated, lower: sp.Expr, upper: sp.Expr, state: int | None = None) -> Number:
    """E T, from that state or from the stationary law."""
    if len(X) == 1:
        return mean_exit_time(ctx, X.regimes[0], lower, upper)
    if lower == 0 and all(creeps_down(ctx, regime) for regime in starting_regimes(X, state)):
        return ZERO
    sides = [(Y, x) for Y, x in ((X, upper), (X.mirror, -lower)) if x is not sp.oo and chain.rises(ctx, Y)]
    if X.confined:
        starts = chain.starting_weights(ctx, X, state)
        if any(X.ceiling(i) < upper and X.mirror.ceiling(i) <= -lower for i in starts):
            ctx.note("The process is a function of the state, and from some start all its levels lie inside.")
            return sp.oo
        # Any end that is out of its range will do in place of an infinite one.
        lower, upper = sp.Max(lower, -2 * X.ceiling()), sp.Min(upper, 2 * X.ceiling())
    elif len(sides) < 2:
        if not sides or not ctx.positive(sides[0][0].mean):
            return sp.oo
        if sides[0][0] is not X or not chain.may_rest_on_a_level(X):
            return modulated_crossing_time(ctx, *sides[0], 1, state)
        if chain.rises(ctx, X.mirror):
            return _mean_time_to_reach(ctx, X, upper, state)
        lower = -upper  # A process that never falls may be given any bottom.
    weights = chain.starting_weights(ctx, X, state)

    def transform(ctx: Context, q: sp.Expr) -> Number:
        if q == 0:
            return ONE
        top = modulated.exit_probability(ctx, X, lower, upper, q, state)
        if not chain.rises(ctx, X.mirror):
            return top
        return ctx.number(top) + exit_top(ctx, X.mirror, weights, upper, upper - lower, q)

    return problems.MODULATED_EXIT_TIME.solve(ctx, ModulatedExit(X, weights, -lower, upper - lower, transform))


def _mean_time_to_reach(ctx: Context, X: Modulated, upper: sp.Expr, state: int | None) -> Number:
    """The mean of the first time that X is at least `upper`, for a positive mean."""
    if diverges(ctx, why_infinite(ctx, X, 1)):
        return sp.oo
    note_moments(ctx, "the first time at or above the upper end", 1)

    def transform(ctx: Context, q: sp.Expr) -> Number:
        return modulated.exit_probability(ctx, X, -sp.oo, upper, q, state)

    return problems.MODULATED_TIME.solve(ctx, TimeMoment(transform, 1))


def modulated_exit_probability(
    ctx: Context, X: Modulated, lower: sp.Expr, upper: sp.Expr, q: sp.Expr, state: int | None, horizon: sp.Expr = sp.oo
) -> Number:
    """E[exp(-q T); X(T) >= upper, T <= horizon], from that state or from the stationary law."""
    if horizon is sp.oo:
        return modulated.exit_probability(ctx, X, lower, upper, q, state)
    if len(X) == 1:
        return exit_probability(ctx, X.regimes[0], lower, upper, q, horizon)
    if upper is sp.oo or not chain.rises(ctx, X):
        return sp.S.Zero
    if lower is not -sp.oo:
        return exit_within(ctx, X, lower, upper, horizon, q, state)
    if chain.may_rest_on_a_level(X):
        ctx.record("the limit of the chance of passage from the left")
        upper *= JUST_BELOW
    return modulated.crossing_probability(ctx, X, upper, horizon, q, state)


class Durations(NamedTuple):
    """The definitions for one kind of process."""

    crossing_time_moment: Definition
    mean_exit_time: Definition
    exit_probability: Definition


_BARRIERS = {name: processes.EXIT.rules[name] for name in ("lower", "upper")}
_EXIT = replace(processes.EXIT, rules={**processes.EXIT.rules, "horizon": HORIZON})
_EXIT_TIME = Definition(mean_exit_time, _BARRIERS, estimator=estimators.exit_time)

BY_KIND = {
    Levy: Durations(
        Definition(crossing_time_moment, {"x": REAL}, ("x",), estimators.crossing_time, tilted=True),
        _EXIT_TIME,
        replace(_EXIT, formula=exit_probability),
    ),
    Walk: Durations(
        Definition(crossing_steps_moment, {"x": REAL}, ("x",), estimators.crossing_time, tilted=True),
        walks.of("embedded", _EXIT_TIME),
        replace(_EXIT, formula=exit_probability_of_a_walk, estimator=estimators.exit_of_a_walk),
    ),
    Modulated: Durations(
        Definition(modulated_crossing_time, {"x": REAL}, (), estimators.crossing_time, tilted=True),
        replace(_EXIT_TIME, formula=modulated_exit_time),
        replace(_EXIT, formula=modulated_exit_probability, estimator=modulated.EXIT.estimator),
    ),
}
